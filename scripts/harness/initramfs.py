# SPDX-License-Identifier: GPL-2.0
"""Pack the guest's first file system in memory."""

import os
import stat
from collections.abc import Iterable
from pathlib import Path

Job = Iterable[tuple[str, str | Path | int]]


def _member(name: str, mode: int, data: bytes) -> bytes:
    """Return one member of a cpio archive in the "newc" format."""
    def padded(part: bytes) -> bytes:
        return part + bytes(-len(part) % 4)

    fields = [0, mode, 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(name) + 1, 0]
    header = "070701" + "".join(f"{field:08x}" for field in fields)
    return padded(f"{header}{name}\0".encode()) + padded(data)


def create(init: Path, modules: list[Path], job: Job) -> int:
    """Return a descriptor of an archive with which INIT carries out JOB."""
    items = [*job, *(("boot-module", module.name) for module in modules)]
    files = {path.name: path.read_bytes() for path in [init, *modules]}
    files["job"] = b"".join(os.fsencode(f"{name}={value}\0")
                            for name, value in items)
    fd = os.memfd_create("initramfs")
    with open(fd, "wb", closefd=False) as archive:
        for name, data in files.items():
            archive.write(_member(name, stat.S_IFREG | 0o755, data))
        archive.write(_member("TRAILER!!!", 0, b""))
    return fd
