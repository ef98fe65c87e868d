# SPDX-License-Identifier: GPL-2.0
"""The modules that a distribution's kernel needs before it can see the host's files."""

import re
import subprocess
from collections.abc import Sequence
from pathlib import Path

from .host import Failure, run

REQUIRED = ["virtio_pci", "virtio_console", "9pnet_virtio", "9p"]
# Without it, the guest's /tmp starts empty.
OPTIONAL = ["overlay"]
DECOMPRESSORS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd"}


def decompress(data: bytes, origin: Path) -> bytes:
    """Return the ELF file in DATA, which was read from ORIGIN."""
    if data.startswith(b"\x7fELF"):
        return data
    for magic, program in DECOMPRESSORS.items():
        if data.startswith(magic):
            done = subprocess.run([program, "-dc"], input=data, capture_output=True)
            if done.returncode:
                raise Failure(f"{origin} is damaged: {done.stderr.decode().strip()}")
            return done.stdout
    raise Failure(f"{origin} is compressed with none of {', '.join(DECOMPRESSORS.values())}")


def _files(root: Path, release: str, name: str) -> list[Path]:
    """Return the module NAME after those that it needs, or nothing if it is built in."""
    try:
        plan = run("/sbin/modprobe", "-C", "/dev/null", "-d", root, "-S", release,
                   "--show-depends", name)
    except Failure as error:
        if name in OPTIONAL:
            return []
        raise Failure(f"Linux {release} cannot be a guest without the module {name}, which "
                      f"may be in a package of extra modules; {error}") from None
    return [*map(Path, re.findall(r"^insmod (.*\.ko\S*)", plan, re.MULTILINE))]


def collect(root: Path, release: str, target: Path,
            names: Sequence[str] = (*REQUIRED, *OPTIONAL)) -> None:
    """Copy them from ROOT/lib/modules to TARGET, decompressed and numbered in loading order."""
    paths = [path for name in names for path in _files(root, release, name)]
    target.mkdir()
    for number, path in enumerate(dict.fromkeys(paths)):
        name = path.name.partition(".")[0]
        (target / f"{number:02}-{name}.ko").write_bytes(decompress(path.read_bytes(), path))
