# SPDX-License-Identifier: GPL-2.0
"""Fetch and unpack Debian packages without installing them."""

import re
import subprocess
from pathlib import Path

from .host import CACHE, Failure, debian_release, locked, need, run, say

KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
# Read after the machine's configuration, whose proxies therefore still apply.
PRIVATE_CONFIG = """\
Dir::State "{home}";
Dir::State::Lists "{home}/lists";
Dir::State::Status "/dev/null";
Dir::Cache "{home}";
Dir::Cache::PkgCache "pkgcache.bin";
Dir::Etc::SourceList "{home}/sources.list";
Dir::Etc::SourceParts "/dev/null";
Dir::Etc::Preferences "/dev/null";
Dir::Etc::PreferencesParts "/dev/null";
APT::Default-Release "{release}";
APT::Get::AllowUnauthenticated "false";
Acquire::AllowInsecureRepositories "false";
#clear APT::Update;
"""


class Archive:
    """The packages that this machine's apt knows."""

    origin = "the test kernels come from Debian's main archive and its security archive"
    remedy = "run scripts/deps --update and try again"

    def _options(self) -> list[str]:
        return []

    def update(self) -> None:
        need("--update")

    def prepare(self) -> None:
        """Update the lists if nobody else does."""

    def _record(self, package: str) -> str:
        def show() -> str:
            return subprocess.run(
                ["apt-cache", *self._options(), "show", "--no-all-versions", package],
                capture_output=True, text=True).stdout

        record = show()
        if not record:
            self.update()
            record = show()
        if not record:
            raise Failure(f"apt knows no package {package}; {self.origin}")
        return record

    def _field(self, package: str, name: str) -> str:
        match = re.search(rf"^{name}: (.*)", self._record(package), re.MULTILINE)
        return match[1] if match else ""

    def names(self, prefix: str) -> list[str]:
        """Return the packages that apt could download whose names start with PREFIX."""
        return run("apt-cache", *self._options(), "pkgnames", prefix).split()

    def version(self, package: str) -> str:
        """Return the version of PACKAGE that apt would install."""
        return self._field(package, "Version")

    def dependency(self, package: str, prefix: str) -> str:
        """Return the dependency of PACKAGE whose name starts with PREFIX."""
        for word in re.split(r"[ ,|]+", self._field(package, "Depends")):
            if word.startswith(prefix):
                return word
        raise Failure(f"{package} depends on no {prefix}* package")

    def unpack(self, packages: list[str], directory: Path) -> None:
        """Put the files of PACKAGES under DIRECTORY."""
        more = f" and {len(packages) - 1} more" if packages[1:] else ""
        say(f"downloading {packages[0]}{more}")
        try:
            run("apt-get", *self._options(), "download", *packages, cwd=directory)
        except Failure as error:
            raise Failure(f"{error}\nIf that version has left the archive, "
                          f"{self.remedy}.") from None
        for file in sorted(directory.glob("*.deb")):
            run("dpkg-deb", "-x", file, directory)
            file.unlink()


class Private(Archive):
    """Lists of Debian's archive in an apt state of their own. The last suite is preferred."""

    remedy = "try again"

    def __init__(self, name: str, kind: str, suites: list[str]):
        self.origin = f"it comes from Debian's {suites[-1]}"
        self._kind = kind
        self._suites = suites
        self._home = CACHE / "apt" / name

    def _options(self) -> list[str]:
        return ["-c", str(self._home / "apt.conf")]

    def prepare(self) -> None:
        self.update()

    def update(self) -> None:
        with locked(self._home / "update.lock"):
            self._update()

    def _update(self) -> None:
        address = _debian_address()
        target = "Packages" if self._kind == "deb" else "Sources"
        (self._home / "lists/partial").mkdir(parents=True, exist_ok=True)
        (self._home / "apt.conf").write_text(
            PRIVATE_CONFIG.format(home=self._home, release=self._suites[-1]))
        (self._home / "sources.list").write_text("".join(
            f"{self._kind} [arch=amd64 target={target} signed-by={KEYRING}] "
            f"{address} {suite} main\n" for suite in self._suites))
        say(f"reading the package lists of {self._suites[-1]}")
        run("apt-get", *self._options(), "update", "--error-on=any")

    def download_source(self, package: str, directory: Path) -> None:
        self.update()
        say(f"downloading the source of {package}")
        run("apt-get", *self._options(), "source", "--download-only", package, cwd=directory)


class Backports(Private):
    """A Debian release and its backports."""

    def __init__(self, release: str):
        super().__init__(release, "deb", [release, f"{release}-backports"])

    def with_dependencies(self, package: str) -> list[str]:
        """Return PACKAGE and all that it needs on an empty system."""
        plan = run("apt-get", *self._options(), "install", "--simulate",
                   "--no-install-recommends", package)
        return re.findall(r"^Inst (\S+)", plan, re.MULTILINE)


SYSTEM = Archive()


def with_linux(series: str) -> Archive:
    """Return the archive with that series of Linux. Only Debian 12 has 6.1."""
    if series == "7":
        return Backports("trixie")
    if series == "6.1" and debian_release() != "bookworm":
        return Private("bookworm", "deb", ["bookworm"])
    return SYSTEM


def source_folder(package: str, folder: str, release: str | None = None) -> Path:
    """Return FOLDER of the upstream source of PACKAGE, in this machine's Debian or RELEASE."""
    if not (release := release or debian_release()):
        raise Failure(f"fetching the source of {package} needs Debian 12 or 13")
    home = CACHE / "source" / f"{package}-{release}"
    with locked(CACHE / "locks" / home.name):
        if not (home / folder).exists():
            home.mkdir(parents=True, exist_ok=True)
            Private(f"{release}-source", "deb-src", [release]).download_source(package, home)
            run("tar", "-xf", *home.glob("*.orig.tar.?z"), "-C", home, "--strip-components=1",
                "--wildcards", "--no-wildcards-match-slash", f"*/{folder}")
    return home / folder


def _debian_address() -> str:
    """Return where this machine's apt finds Debian's main archive."""
    def known() -> list[str]:
        listing = run("apt-get", "indextargets", "--format", "$(REPO_URI)",
                      "Origin: Debian", "Label: Debian")
        return re.findall(r"^(?!cdrom:)[\w+]+:\S+$", listing, re.MULTILINE)

    if not known():
        SYSTEM.update()
    if not (addresses := known()):
        raise Failure("none of apt's sources is Debian's main archive")
    return addresses[0]
