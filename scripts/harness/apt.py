# SPDX-License-Identifier: GPL-2.0
"""Fetch and unpack Debian packages without installing them."""

import re
import subprocess
from pathlib import Path

from .host import Failure, need, run, say

ORIGIN = "the test kernels come from Debian 12 and its security archive"


def _record(package: str) -> str:
    def show() -> str:
        return subprocess.run(
            ["apt-cache", "show", "--no-all-versions", package],
            capture_output=True, text=True).stdout

    record = show()
    if not record:
        need("--update")
        record = show()
    if not record:
        raise Failure(f"apt knows no package {package}; {ORIGIN}")
    return record


def _field(package: str, name: str) -> str:
    match = re.search(rf"^{name}: (.*)", _record(package), re.MULTILINE)
    return match[1] if match else ""


def names(prefix: str) -> list[str]:
    """Return the packages that apt could download whose names start with PREFIX."""
    return run("apt-cache", "pkgnames", prefix).split()


def version(package: str) -> str:
    """Return the version of PACKAGE that apt would install."""
    return _field(package, "Version")


def dependency(package: str, prefix: str) -> str:
    """Return the dependency of PACKAGE whose name starts with PREFIX."""
    for word in re.split(r"[ ,|]+", _field(package, "Depends")):
        if word.startswith(prefix):
            return word
    raise Failure(f"{package} depends on no {prefix}* package")


def download(package: str, directory: Path) -> Path:
    """Download PACKAGE into DIRECTORY and return the file."""
    say(f"downloading {package}")
    try:
        run("apt-get", "download", package, cwd=directory)
    except Failure as error:
        raise Failure(f"{error}\nIf that version has left the archive, "
                      "run scripts/deps --update and try again.") from None
    return next(directory.glob(f"{package}_*.deb"))


def unpack(package: str, directory: Path) -> None:
    """Put the files of PACKAGE under DIRECTORY."""
    archive = download(package, directory)
    run("dpkg-deb", "-x", archive, directory)
    archive.unlink()
