# SPDX-License-Identifier: GPL-2.0
"""A guest that boots from its own disk, through UEFI, shim and GRUB, and its serial console."""

import os
import shutil
import sys
import time
from pathlib import Path

import pexpect

from harness import boot_modules, initramfs, qemu
from harness.host import Failure, has_kvm

FIRMWARE = Path("/usr/share/OVMF")
MODULES = ["virtio_pci", "virtio_blk", "crc32c_generic", "ext4", "efivarfs"]
KERNEL_ARGUMENTS = (f"{qemu.KERNEL_ARGUMENTS['any']} {qemu.KERNEL_ARGUMENTS['x86_64']} quiet rw "
                    "systemd.mask=timers.target systemd.default_timeout_start_sec=600")
PROMPT = r"\[status (\d+)\] "
PASSWORD = "once"
ANSWERS = {r"Do you want to continue\? \[Y/n\]": "y", r"input password( again)?: ": PASSWORD}
DOWN, ENTER = "\x1b[B", "\r"
PATIENCE = 30 * 60


class Machine:
    """The guest whose disk and system partition are in WORK. Its user, admin, may use sudo."""

    def __init__(self, work: Path):
        self._work = work
        self._start = time.monotonic()
        self._qemu: pexpect.spawn | None = None
        # The firmware's variables. Only the second has keys, and so Secure Boot.
        shutil.copy(FIRMWARE / "OVMF_VARS_4M.fd", work / "plain.vars")
        shutil.copy(FIRMWARE / "OVMF_VARS_4M.ms.fd", work / "secure.vars")

    @property
    def _console(self) -> pexpect.spawn:
        assert self._qemu
        return self._qemu

    def boot(self, build: Path, secure: bool) -> None:
        """Start the kernel whose unpacked headers are in BUILD, and wait for the shell."""
        release = build.name.removeprefix("linux-headers-")
        if self._qemu:
            self.power_off()
        self._announce(f"== Linux {release}, {'with' if secure else 'without'} Secure Boot")
        self._install_kernel(build.parents[2], release)
        cpu = ["max", "-accel", "kvm"] if has_kvm() else [qemu.EMULATED_X86]
        self._qemu = pexpect.spawn("qemu-system-x86_64", [
            "-machine", "q35,smm=on", "-cpu", *cpu, "-accel", "tcg,thread=multi",
            "-smp", os.environ.get("JOBS", "2"), "-m", "2048",
            "-nodefaults", "-no-user-config", "-display", "none", "-serial", "stdio",
            "-global", "driver=cfi.pflash01,property=secure,value=on",
            "-drive", f"if=pflash,format=raw,readonly=on,file={FIRMWARE}/OVMF_CODE_4M.secboot.fd",
            "-drive", f"if=pflash,format=raw,file={'secure' if secure else 'plain'}.vars",
            "-drive", "if=virtio,format=raw,cache=unsafe,file=disk",
            "-drive", "if=virtio,format=raw,readonly=on,file=fat:esp",
        ], cwd=self._work, timeout=PATIENCE, encoding="utf-8", codec_errors="replace")
        self._qemu.logfile_read = (self._work / "console").open("a")
        self._wait_for(PROMPT)

    def _install_kernel(self, unpacked: Path, release: str) -> None:
        esp, modules = self._work / "esp", self._work / "modules"
        shutil.rmtree(modules, ignore_errors=True)
        boot_modules.collect(unpacked, release, modules, MODULES)
        archive = initramfs.create([Path(__file__).with_name("init"), self._work / "busybox",
                                    *modules.iterdir()])
        shutil.copyfile(f"/proc/self/fd/{archive}", esp / "initrd")
        os.close(archive)
        shutil.copyfile(unpacked / f"boot/vmlinuz-{release}", esp / "vmlinuz")
        (esp / "EFI/debian").mkdir(exist_ok=True)
        (esp / "EFI/debian/grub.cfg").write_text(
            f"linux /vmlinuz {KERNEL_ARGUMENTS}\ninitrd /initrd\nboot\n")

    def _announce(self, text: str) -> None:
        print(f"{time.monotonic() - self._start:5.0f} s  {text}", file=sys.stderr, flush=True)

    def _wait_for(self, *patterns: str) -> int:
        """Return which of the PATTERNS the console shows next."""
        troubles = ["bad shim signature", "grub> ", "Kernel panic", pexpect.EOF, pexpect.TIMEOUT]
        found: int = self._console.expect([*patterns, *troubles])
        if found >= len(patterns):
            raise Failure(f"the guest did not show {patterns[0]!r}, but "
                          f"{self._console.after!r}; see {self._work}/console")
        return found

    def attempt(self, line: str) -> tuple[int, str]:
        """Type LINE, and answer its questions. Return its status and what it printed."""
        self._announce(f"$ {line}")
        self._console.sendline(line)
        printed = ""
        while True:
            question = self._wait_for(PROMPT, *ANSWERS)
            printed += self._console.before.replace("\r", "")
            if not question:
                return int(self._console.match[1]), printed
            self._console.sendline([*ANSWERS.values()][question - 1])

    def run(self, *lines: str) -> None:
        for line in lines:
            self.expect(line, "")

    def expect(self, line: str, text: str, fails: bool = False) -> None:
        """LINE must print TEXT, among other things."""
        status, printed = self.attempt(line)
        if bool(status) != fails or text not in printed:
            wanted = f", and not {text!r}" if text not in printed else ""
            raise Failure(f"that gave status {status}, and printed this{wanted}:\n{printed}")

    def log_in_again(self) -> None:
        self._console.sendline("exit")
        self._wait_for(PROMPT)

    def reboot_and_enrol(self, line: str) -> None:
        """Reboot with LINE, and go through shim's menus to enrol the key that is waiting."""
        self.run("sudo steps kernel_is_quiet")
        self._announce(f"$ {line}")
        self._console.sendline(line)
        for text, keys in (("Press any key", [" "]), ("Enroll MOK", [DOWN, ENTER]),
                           ("View key", [DOWN, ENTER]), ("Enroll the key", [DOWN, ENTER]),
                           ("Password", [*PASSWORD, ENTER]), ("Reboot", [ENTER])):
            self._wait_for(text)
            for key in keys:
                # The firmware has no queue to speak of.
                time.sleep(1)
                self._console.send(key)
        self._wait_for(PROMPT)

    def power_off(self) -> None:
        self.run("sudo steps kernel_is_quiet")
        self._console.sendline("sudo poweroff")
        self._wait_for("reboot: Power down")
        self._console.expect(pexpect.EOF)
        self.close()

    def close(self) -> None:
        if self._qemu:
            self._qemu.close(force=True)
        self._qemu = None
