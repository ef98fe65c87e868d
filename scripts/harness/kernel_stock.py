# SPDX-License-Identifier: GPL-2.0
"""Unpack Debian's own kernels and their headers."""

import lzma
import re
import shutil
import struct
import subprocess
from pathlib import Path
from typing import NamedTuple

from . import apt
from .host import Failure, need, run

# What the guest needs to reach the host's files and streams.
BOOT_MODULES = ["virtio_pci", "virtio_console", "9pnet_virtio", "9p",
                "overlay"]


class Stock(NamedTuple):
    """A Debian kernel: the newest release of a series and flavour."""

    series: str
    flavour: str

    def digest(self) -> str:
        return "stock"

    def _offered(self) -> list[tuple[str, str]]:
        images = apt.names(f"linux-image-{self.series}.")
        found = []
        for headers in apt.names(f"linux-headers-{self.series}."):
            release = headers.removeprefix("linux-headers-")
            if re.fullmatch(rf"[\d.-]+(\+deb\d+)?-{self.flavour}", release):
                found += [(release, image) for suffix in ("", "-unsigned")
                          if (image := f"linux-image-{release}{suffix}") in images]
        return found

    def newest(self) -> tuple[str, str]:
        """Return the newest release that has headers and an image, and that image.

        The meta-packages cannot tell: until a new upload is signed, they name
        the release before it, whose headers have left the archive.
        """
        if not self._offered():
            need("--update")
        offered = self._offered()
        if not offered:
            raise Failure(f"apt knows no {self.series} kernel for {self.flavour} with its "
                          f"headers; {apt.ORIGIN}")
        return max(offered, key=lambda pair: [*map(int, re.findall(r"\d+", pair[0]))])

    def version(self) -> str:
        return apt.version(f"linux-headers-{self.newest()[0]}")

    def provide(self, directory: Path) -> None:
        """Lay out build/, vmlinux and boot-modules/ in DIRECTORY."""
        need("vm")
        shutil.rmtree(directory, ignore_errors=True)
        root = directory / "root"
        root.mkdir(parents=True)
        release, image = self.newest()
        headers = f"linux-headers-{release}"
        common = apt.dependency(headers, "linux-headers-")
        for package in (image, headers, common, apt.dependency(headers, "linux-kbuild-")):
            apt.unpack(package, root)

        build = root / "usr/src" / headers
        makefile = build / "Makefile"
        makefile.write_text(
            makefile.read_text().replace("/usr/src/", f"{root}/usr/src/"))
        # With this file present, every module's build would need pahole.
        (build / "vmlinux").unlink(missing_ok=True)
        (directory / "build").symlink_to(build.relative_to(directory))
        _extract_vmlinux(root / "boot" / f"vmlinuz-{release}",
                         directory / "vmlinux")
        _collect_boot_modules(root, release, directory / "boot-modules")


def _decompress(data: bytes) -> bytes:
    if data.startswith(b"\xfd7zXZ"):
        return lzma.LZMADecompressor().decompress(data)
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        return subprocess.run(["zstd", "-dc"], input=data, check=True,
                              stdout=subprocess.PIPE).stdout
    raise Failure("the kernel is compressed with neither xz nor zstd")


def _extract_vmlinux(image: Path, vmlinux: Path) -> None:
    """Decompress a bzImage once, which spares every boot from doing it."""
    data = image.read_bytes()
    setup_size = (data[0x1f1] + 1) * 512
    offset, length = struct.unpack_from("<II", data, 0x248)
    start = setup_size + offset
    # The payload's last four bytes are its size, not part of the stream.
    vmlinux.write_bytes(_decompress(data[start:start + length - 4]))


def _collect_boot_modules(root: Path, release: str, target: Path) -> None:
    """Copy BOOT_MODULES and what they need, numbered in loading order."""
    if not (root / "lib/modules").exists():
        (root / "lib").symlink_to("usr/lib")
    run("/sbin/depmod", "-b", root, release)
    plan = run("/sbin/modprobe", "-C", "/dev/null", "-d", root, "-S", release,
               "--show-depends", "-a", *BOOT_MODULES)
    paths = re.findall(r"^insmod (.*\.ko\S*)", plan, re.MULTILINE)
    target.mkdir()
    for number, path in enumerate(map(Path, dict.fromkeys(paths))):
        data = path.read_bytes()
        name = path.name.partition(".")[0]
        (target / f"{number:02}-{name}.ko").write_bytes(
            data if path.suffix == ".ko" else _decompress(data))
