# SPDX-License-Identifier: GPL-2.0
"""Checks of user-space code. Each returns its findings, if any."""

import subprocess
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from . import compile_commands
from .host import BUILD, CPUS, ROOT
from .sources import Sources

Item = TypeVar("Item")

# For the files that no Makefile builds by default, such as fuzzers.
UNLISTED_FILE_FLAGS = ["-std=gnu11", "-D_GNU_SOURCE", "-Iinclude/uapi",
                       "-Itools", "-Itools/libklru"]


def findings(command: Sequence[str | Path]) -> str:
    """Return what COMMAND prints if it fails, and otherwise nothing."""
    done = subprocess.run(command, errors="replace", stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT)
    if not done.returncode:
        return ""
    return done.stdout or f"{command[0]} exited with {done.returncode}\n"


def together(command: Sequence[str | Path], files: list[Path]) -> str:
    return findings([*command, *files]) if files else ""


def in_parallel(check: Callable[[Item], str], items: list[Item]) -> str:
    with ThreadPoolExecutor(CPUS) as pool:
        return "".join(pool.map(check, items))


def shellcheck(sources: Sources) -> str:
    return together(["shellcheck", "--external-sources", "--format=gcc",
                     "--source-path=SCRIPTDIR"], sources.shell)


def flake8(sources: Sources) -> str:
    return together(["flake8"], sources.python)


def mypy(sources: Sources) -> str:
    # Each top directory is a program of its own, with its own module names.
    tops = sorted({path.parts[0] for path in sources.python} - {"tests"})
    return "".join(
        together(["env", "MYPYPATH=python:scripts", "mypy", "--strict", "--scripts-are-modules",
                  "--config-file=.mypy.ini",
                  f"--cache-dir={BUILD}/mypy/{top}"],
                 [path for path in sources.python if path.parts[0] == top])
        for top in tops)


def clang_tidy(sources: Sources) -> str:
    commands = compile_commands.user_space()

    def check(file: Path) -> str:
        path = ROOT / file
        command = commands.get(path) or compile_commands.Command(
            path, ROOT, UNLISTED_FILE_FLAGS)
        return findings(["env", "-C", command.directory, "clang-tidy", "--quiet",
                         path, "--", "-Wall", *command.flags])

    return in_parallel(check, [path for path in sources.user_c
                               if path.suffix == ".c"
                               and not path.match("*.bpf.c")])
