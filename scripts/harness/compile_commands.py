# SPDX-License-Identifier: GPL-2.0
"""Learn how each C file is compiled, from the Makefiles and from Kbuild."""

import re
import shlex
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .build import Modules
from .host import BUILD, ROOT, clean_environment

USER_SPACE = ["tools", "tests", "examples", "bench", "bench/native", "python",
              "scripts/guest"]
MARKER = "klru-compiler"
# What decides how a file parses; the rest may be options that only gcc knows.
PARSING_FLAG = re.compile(r"-([DUI].|std=|m64$|nostdinc$|fshort-wchar$)")
FLAGS_WITH_VALUE = ("-I", "-include", "-isystem", "-iquote", "-idirafter")


class Command(NamedTuple):
    """The flags of FILE, whose paths are relative to DIRECTORY."""

    file: Path
    directory: Path
    flags: list[str]


def _parse(line: str, directory: Path) -> Iterator[Command]:
    words = shlex.split(line)
    flags = [word for previous, word in zip(["", *words], words)
             if PARSING_FLAG.match(word) or word in FLAGS_WITH_VALUE
             or previous in FLAGS_WITH_VALUE]
    for word in words:
        if word.endswith(".c") and (directory / word).exists():
            yield Command((directory / word).resolve(), directory, flags)


def user_space() -> dict[Path, Command]:
    """Return the first command that a dry run of make shows for each file."""
    commands: dict[Path, Command] = {}
    for directory in (ROOT / name for name in USER_SPACE):
        if not (directory / "Makefile").exists():
            continue
        plan = subprocess.run(
            ["make", "-nBk", f"O={BUILD}", f"CC={MARKER}"], cwd=directory,
            env=clean_environment(), capture_output=True, text=True).stdout
        for line in re.findall(f"^{MARKER} .*", plan.replace("\\\n", " "),
                               re.MULTILINE):
            for command in _parse(line, directory):
                commands.setdefault(command.file, command)
    return commands


def kernel_space(modules: Modules) -> Iterator[Command]:
    """Yield the commands with which MODULES were last built."""
    for record in sorted(modules.objects.rglob(".*.o.cmd")):
        line = record.read_text().partition("\n")[0].partition(" := ")[2]
        for command in _parse(line.partition(";")[0], modules.kernel.build):
            if ROOT in command.file.parents and BUILD not in command.file.parents:
                yield command
