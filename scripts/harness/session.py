# SPDX-License-Identifier: GPL-2.0
"""One run of QEMU: relay the command's streams and collect the verdict.

The frames are those of scripts/guest/guest.h.
"""

import contextlib
import math
import os
import select
import signal
import socket
import struct
import subprocess
import threading
import time
from collections.abc import Iterable
from pathlib import Path

from .console import Console
from .host import say
from .qemu import Machine
from .snapshot import Snapshot
from .terminal import Terminal

TIMED_OUT = 124
GUEST_FAILED = 125

JOB, STDIN, WINDOW = b"jiw"
READY, STARTED, STDOUT, STDERR, TERMINAL, PROBLEM, VERDICT = b"rsoetpv"
HEADER = struct.Struct("<HH")
FRAME_MAX = 32000
# A kernel that has reported trouble may never finish the command.
SECONDS_AFTER_REPORT = 30
SECONDS_FOR_CONSOLE = 5

Job = Iterable[tuple[str, str | Path | int]]


def _write_all(fd: int, data: bytes) -> None:
    while data:
        select.select([], [fd], [])
        with contextlib.suppress(BlockingIOError):
            data = data[os.write(fd, data):]


class Session:
    """Runs a guest once. A SHELL gets Ctrl-C and outlives kernel reports."""

    def __init__(self, job: Job, console: Console, terminal: Terminal,
                 snapshot: Snapshot | None, shell: bool):
        self._job = job
        self._snapshot = snapshot
        self._console = console
        self._terminal = terminal
        self._shell = shell
        self._channel, self._guest_channel = socket.socketpair()
        self._serial, self._guest_serial = socket.socketpair()
        self._sending = threading.Lock()
        self._received = b""
        self._problems: list[str] = []
        self._booted = bool(snapshot and snapshot.resumes)
        self._started = False
        self._status: int | None = None

    def run(self, machine: Machine, initramfs: int, timeout: float) -> int:
        """Return the command's status, TIMED_OUT or GUEST_FAILED."""
        qemu = self._start(machine, initramfs)
        end = time.monotonic() + timeout
        try:
            if self._snapshot and self._snapshot.resumes:
                self._send_job()
            self._relay(end)
        finally:
            qemu.kill()
            qemu.wait()
            self._terminal.restore()
        if self._status is None and time.monotonic() >= end:
            return self._fail(f"timed out after {timeout:g} s", TIMED_OUT)
        if self._snapshot and not self._started and not self._problems:
            self._snapshot.discard()
        if self._console.report:
            return self._fail(f"the kernel reported: {self._console.headline}")
        if self._status is None:
            return self._fail("the guest stopped without a verdict")
        if self._problems:
            return self._fail(self._problems[0].partition("\n")[0].rstrip(":"))
        return self._status

    def tripped_while_booting(self) -> bool:
        """Tell whether the kernel, before klru, hit a breakpoint of its own.

        It sets them while it patches its code. With several emulated CPUs,
        QEMU 7.2 now and then runs one after its removal.
        """
        return not self._booted and "int3" in self._console.headline

    def _start(self, machine: Machine,
               initramfs: int) -> subprocess.Popen[bytes]:
        fds = [initramfs, self._guest_serial.detach(),
               self._guest_channel.detach()]
        command = ["setpriv", "--pdeathsig", "KILL", *machine.command(*fds)]
        if self._snapshot:
            fds.append(self._snapshot.fd)
            command += self._snapshot.options
        qemu = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=2,
                                pass_fds=fds, process_group=0)
        for fd in fds:
            os.close(fd)
        return qemu

    def _fail(self, reason: str, status: int = GUEST_FAILED) -> int:
        if excerpt := self._console.excerpt():
            say(f"from the guest's console:\n{excerpt}")
        for problem in dict.fromkeys([*self._problems, reason]):
            say(problem.rstrip())
        return status

    def _relay(self, end: float) -> None:
        sources = {self._channel: self._receive,
                   self._serial: self._console.feed}
        while sources and (self._status is None or not self._console.ended):
            now = time.monotonic()
            if self._status is not None:
                end = min(end, now + SECONDS_FOR_CONSOLE)
            elif self._console.report and not self._shell:
                end = min(end, now + SECONDS_AFTER_REPORT)
            if now >= end:
                return
            wait = None if math.isinf(end) else end - now
            for source in select.select(list(sources), [], [], wait)[0]:
                try:
                    data = source.recv(1 << 16)
                except ConnectionResetError:
                    data = b""
                if data:
                    sources[source](data)
                else:
                    del sources[source]

    def _receive(self, data: bytes) -> None:
        self._received += data
        while len(self._received) >= HEADER.size:
            kind, size = HEADER.unpack_from(self._received)
            end = HEADER.size + size
            if len(self._received) < end:
                return
            self._handle(kind, self._received[HEADER.size:end])
            self._received = self._received[end:]

    def _handle(self, kind: int, payload: bytes) -> None:
        if kind == READY:
            self._booted = True
            if self._snapshot and not self._console.report:
                self._snapshot.save()
            self._send_job()
        elif kind == STARTED:
            self._started = True
            self._terminal.hand_over(with_signals=self._shell)
            threading.Thread(target=self._relay_input, daemon=True).start()
            if self._terminal.interactive:
                signal.signal(signal.SIGWINCH, lambda *_: threading.Thread(
                    target=self._relay_size, daemon=True).start())
        elif kind in (STDOUT, STDERR):
            _write_all(1 if kind == STDOUT else 2, payload)
        elif kind == TERMINAL:
            _write_all(self._terminal.fds[0], payload)
        elif kind == PROBLEM:
            self._problems.append(payload.decode(errors="replace"))
        elif kind == VERDICT:
            self._status = payload[0]

    def _send(self, kind: int, payload: bytes) -> None:
        with self._sending, contextlib.suppress(ConnectionError):
            self._channel.sendall(HEADER.pack(kind, len(payload)) + payload)

    def _send_job(self) -> None:
        items = [*self._job, ("time", math.ceil(time.time())),
                 ("seed", os.urandom(32).hex())]
        job = b"".join(os.fsencode(f"{name}={value}\0") for name, value in items)
        for start in range(0, len(job), FRAME_MAX):
            self._send(JOB, job[start:start + FRAME_MAX])
        self._send(JOB, b"")

    def _relay_input(self) -> None:
        with contextlib.suppress(OSError):
            while (self._terminal.has_input and select.select([0], [], [])
                   and (data := os.read(0, FRAME_MAX))):
                self._send(STDIN, data)
        self._send(STDIN, b"")

    def _relay_size(self) -> None:
        self._send(WINDOW, struct.pack("<4H", *self._terminal.size(), 0, 0))
