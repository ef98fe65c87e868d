# SPDX-License-Identifier: GPL-2.0
"""The commands of docs/install.md, with a record of those that have been taken."""

import re
from pathlib import Path

BLOCK = re.compile(r"^```(?:sh|make)\n(.*?)^```$", re.M | re.S)


class Manual:
    """One page. Blocks are named by their section, so that their words stand only there."""

    def __init__(self, page: Path):
        self._text = page.read_text()
        self._taken: set[str] = set()
        self._sections = {section.partition("\n")[0]: BLOCK.findall(section)
                          for section in self._text.split("\n## ")}

    def blocks(self, section: str) -> list[list[str]]:
        """Return the lines of each sh or make block of SECTION."""
        self._taken.add(section)
        return [block.splitlines() for block in self._sections[section]]

    def quoted(self, beginning: str) -> str:
        """Return the first piece of code in the prose that has this BEGINNING."""
        match = re.search(f"`({re.escape(beginning)}[^`]*)`", self._text)
        if not match:
            raise LookupError(f"the manual quotes nothing that begins with {beginning!r}")
        return match[1]

    def left_out(self) -> list[str]:
        """Return the sections whose blocks nobody has taken."""
        return [name for name, blocks in self._sections.items()
                if blocks and name not in self._taken]
