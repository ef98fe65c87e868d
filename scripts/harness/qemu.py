# SPDX-License-Identifier: GPL-2.0
"""The QEMU command line for a guest."""

from pathlib import Path
from typing import NamedTuple

from . import host
from .kernels import Kernel

# Emulated AVX and byte-wise "rep movsb" are slow, so "max" is not used. SMAP
# catches stray accesses to user memory, and RDRAND seeds the guest at once.
EMULATED_X86 = ("qemu64,+ssse3,+sse4.1,+sse4.2,+popcnt,+smap,+smep,+rdrand,"
                "+rdtscp,+fsgsbase,+arat")
KERNEL_ARGUMENTS = {
    # With norandmaps, QEMU need not translate libc again for every process.
    "any": "loglevel=5 panic=-1 oops=panic nokaslr norandmaps mitigations=off "
           "printk.devkmsg=on random.trust_cpu=on cryptomgr.notests audit=0 "
           "kunit.enable=1",
    # A busy host would fail the guest's checks of its timers.
    "x86_64": "console=ttyS0 reboot=t no_timer_check tsc=reliable",
    "arm64": "console=ttyAMA0",
}


class Export(NamedTuple):
    """A host directory that the guest can mount over 9p."""

    tag: str
    path: Path
    writable: bool


class Machine(NamedTuple):
    """A guest's hardware and kernel."""

    kernel: Kernel
    cpus: int
    memory: int
    nodes: int
    icount: bool
    append: list[str]
    exports: list[Export]
    gdb_socket: Path | None
    plugin: str | None
    disk: int | None = None

    def command(self, initramfs: int, console: int, channel: int) -> list[str]:
        """Return the command, given a file and two sockets as descriptors."""
        arch = self.kernel.arch
        bus = "device" if arch == "arm64" else "pci"
        arguments = [KERNEL_ARGUMENTS["any"], KERNEL_ARGUMENTS[arch]]
        command = [
            emulator(self.kernel), *self._processor(),
            "-nodefaults", "-no-user-config", "-no-reboot", "-display", "none",
            *self._topology(), "-m", str(self.memory),
            "-kernel", str(self.kernel.image),
            "-initrd", f"/proc/self/fd/{initramfs}",
            "-append", " ".join(arguments + self.append),
            "-chardev", f"socket,id=console,fd={console}",
            "-serial", "chardev:console",
            "-chardev", f"socket,id=channel,fd={channel}",
            "-device", f"virtio-serial-{bus},max_ports=2",
            "-device", "virtserialport,chardev=channel,nr=1",
        ]
        for tag, path, writable in self.exports:
            command += [
                "-fsdev", f"local,id={tag},path={_escape(path)},"
                "security_model=none,multidevs=remap,"
                f"readonly={'off' if writable else 'on'}",
                "-device", f"virtio-9p-{bus},fsdev={tag},mount_tag={tag}"]
        if self.disk:
            # QEMU keeps what is written in a temporary file with no name.
            command += [
                "-drive", "if=none,id=disk,snapshot=on,format=raw,file.driver=null-co,"
                f"file.read-zeroes=on,file.size={self.disk}M",
                "-device", f"virtio-blk-{bus},drive=disk"]
        if self.gdb_socket:
            command += ["-chardev", "socket,id=gdb,server=on,wait=off,"
                        f"path={_escape(self.gdb_socket)}",
                        "-gdb", "chardev:gdb"]
        if self.plugin:
            command += ["-plugin", self.plugin]
        return command

    def uses_kvm(self) -> bool:
        return (self.kernel.arch == "x86_64" and not self.icount
                and not self.plugin and host.has_kvm())

    def _topology(self) -> list[str]:
        """CPU N is on node N, modulo the number of nodes."""
        if self.nodes == 1:
            return ["-smp", str(self.cpus)]
        # Linux warns of a socket whose cores are on different nodes.
        options = ["-smp", f"{self.cpus},sockets={self.cpus}"]
        for node in range(self.nodes):
            cpus = "".join(f",cpus={cpu}" for cpu in range(node, self.cpus, self.nodes))
            options += [
                "-object", f"memory-backend-ram,id=node{node},size={self.memory // self.nodes}M",
                "-numa", f"node,memdev=node{node}{cpus}"]
        return options

    def _processor(self) -> list[str]:
        emulate = ["-accel", "tcg,thread=multi"]
        if self.icount:
            emulate = ["-accel", "tcg,thread=single",
                       "-icount", "shift=0,sleep=off"]
        if self.kernel.arch == "arm64":
            return ["-machine", "virt,gic-version=3", "-cpu", "cortex-a72",
                    *emulate]
        board = ["-machine", "q35,smm=off,vmport=off,sata=off,smbus=off"]
        if self.uses_kvm():
            # QEMU takes the first accelerator that works.
            return [*board, "-cpu", "max", "-accel", "kvm", *emulate]
        return [*board, "-cpu", EMULATED_X86, *emulate]


def emulator(kernel: Kernel) -> str:
    return f"qemu-system-{'aarch64' if kernel.arch == 'arm64' else 'x86_64'}"


def _escape(path: Path) -> str:
    return str(path).replace(",", ",,")
