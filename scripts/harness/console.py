# SPDX-License-Identifier: GPL-2.0
"""Watch the guest's console for the kernel's reports of trouble."""

import collections
import re
from typing import TextIO

# The OOM killer, failed allocations and injected faults are not here: tests
# cause them on purpose, and judge the outcome themselves.
REPORT = re.compile(
    r"\bWARNING:|\bBUG[: ]|\bOops\b|\bUBSAN:|\bODEBUG:|Kernel panic"
    r"|general protection fault|Unable to handle kernel|Internal error:"
    r"|detected (expedited )?stall|INFO: task .* blocked"
    r"|INFO: trying to register non-static key|list_\w+ corruption")
END = "init: end of the console"
CONTEXT_LINES = 10
REPORT_LINES = 200
TAIL_LINES = 40


class Console:
    """Keeps the first report and the latest lines, and copies all to LOG."""

    def __init__(self, log: TextIO | None):
        self.report: list[str] = []
        self.headline = ""
        self.ended = False
        self._log = log
        self._tail: collections.deque[str] = collections.deque([], TAIL_LINES)
        self._partial = b""

    def feed(self, data: bytes) -> None:
        *lines, self._partial = (self._partial + data).split(b"\n")
        for line in lines:
            self._add(line.decode(errors="replace").rstrip())

    def excerpt(self) -> str:
        return "\n".join(self.report or self._tail)

    def _add(self, line: str) -> None:
        if END in line:
            self.ended = True
            return
        if self._log:
            print(line, file=self._log, flush=True)
        if not self.report and REPORT.search(line):
            self.headline = re.sub(r"^\[.*?\] ", "", line)
            self.report = [*list(self._tail)[-CONTEXT_LINES:], line]
        elif 0 < len(self.report) < REPORT_LINES:
            self.report.append(line)
        self._tail.append(line)
