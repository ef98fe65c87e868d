# SPDX-License-Identifier: GPL-2.0
"""The host's terminal, as far as the guest's command shares it."""

import os
import termios
import tty


def _in_foreground() -> bool:
    try:
        return os.tcgetpgrp(0) == os.getpgrp()
    except OSError:
        return False


class Terminal:
    """Knows which standard streams the guest should see as a terminal."""

    def __init__(self) -> None:
        # Reading the terminal from the background would stop this process.
        self.has_input = not os.isatty(0) or _in_foreground()
        self.fds = [fd for fd in (1, 2) if os.isatty(fd)]
        self.interactive = _in_foreground() and 1 in self.fds
        self._saved = termios.tcgetattr(0) if self.interactive else None

    def streams(self) -> str:
        return "".join(map(str, self.fds)) + ("0" if self.interactive else "")

    def size(self) -> tuple[int, int]:
        """Return the rows and the columns."""
        return termios.tcgetwinsize(self.fds[0]) if self.fds else (0, 0)

    def hand_over(self, with_signals: bool) -> None:
        """Pass keys on unprocessed; Ctrl-C too, if WITH_SIGNALS."""
        if not self.interactive:
            return
        tty.setraw(0, termios.TCSANOW)
        mode = termios.tcgetattr(0)
        mode[tty.OFLAG] |= termios.OPOST
        if not with_signals:
            mode[tty.LFLAG] |= termios.ISIG
        termios.tcsetattr(0, termios.TCSANOW, mode)

    def restore(self) -> None:
        if self._saved:
            termios.tcsetattr(0, termios.TCSADRAIN, self._saved)
