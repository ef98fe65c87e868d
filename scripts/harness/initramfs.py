# SPDX-License-Identifier: GPL-2.0
"""Pack the guest's first file system in memory."""

import os
import stat
from pathlib import Path


def _member(name: str, mode: int, data: bytes) -> bytes:
    """Return one member of a cpio archive in the "newc" format."""
    def padded(part: bytes) -> bytes:
        return part + bytes(-len(part) % 4)

    fields = [0, mode, 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(name) + 1, 0]
    header = "070701" + "".join(f"{field:08x}" for field in fields)
    return padded(f"{header}{name}\0".encode()) + padded(data)


def create(programs: list[Path]) -> int:
    """Return a descriptor of an archive with PROGRAMS in its root."""
    fd = os.memfd_create("initramfs")
    with open(fd, "wb", closefd=False) as archive:
        for path in programs:
            archive.write(_member(path.name, stat.S_IFREG | 0o755,
                                  path.read_bytes()))
        archive.write(_member("TRAILER!!!", 0, b""))
    return fd
