# SPDX-License-Identifier: GPL-2.0
"""Check that the module's files depend only downwards, and never in a circle."""

import os
import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from .host import run

# Top first. A pattern's * also matches a slash.
LAYERS = [
    ["lru_module.c"],
    ["dev/*", "bpf/*"],
    ["lru_core.[ch]"],
    ["lru_debugfs.[ch]"],
    ["sizing/*"],
    ["cache/*"],
    ["lru_shard.[ch]"],
    ["shard/*"],
    ["policy/*"],
    ["store/*"],
    ["include/*"],
]
INCLUDE = re.compile(r'\s*#\s*include\s*(["<])([^">]+)')
UNDEFINED = ("U", "v", "w")


class Use(NamedTuple):
    """One file's dependence on another, and the words that report it."""

    user: Path
    used: Path
    text: str


def depth(file: Path) -> int | None:
    """Return how many layers are above FILE, or None if it is in none."""
    for number, patterns in enumerate(LAYERS):
        if any(fnmatchcase(str(file), pattern) for pattern in patterns):
            return number
    return None


def _includes(root: Path, file: Path) -> Iterator[Use]:
    for number, line in enumerate((root / file).read_text().splitlines(), 1):
        if not (match := INCLUDE.match(line)):
            continue
        beside = [str(file.parent)] if match[1] == '"' else []
        for directory in [*beside, ".", "include"]:
            header = Path(os.path.normpath(Path(directory, match[2])))
            if (root / header).is_file():
                yield Use(file, header, f"{file}:{number}: includes {header}")
                break


def _calls(objects: dict[Path, Path]) -> Iterator[Use]:
    """Yield each use of a function or variable that another of OBJECTS defines."""
    symbols: list[tuple[Path, str, str]] = []
    for file, built in objects.items():
        for line in run("nm", "--portability", "--extern-only", "--quiet", built).splitlines():
            name, kind = line.split()[:2]
            symbols.append((file, name, kind))
    homes = {name: file for file, name, kind in symbols if kind not in UNDEFINED}
    for file, name, kind in symbols:
        if kind in UNDEFINED and name in homes:
            yield Use(file, homes[name], f"{file}: uses {name} of {homes[name]}")


def _goes_up(use: Use) -> bool:
    user, used = depth(use.user), depth(use.used)
    return user is not None and used is not None and used < user


def _shortest_circle(start: Path, graph: dict[Path, dict[Path, Use]]) -> list[Use]:
    routes: dict[Path, list[Use]] = {start: []}
    queue = [start]
    for here in queue:
        for there, use in graph.get(here, {}).items():
            if there == start:
                return [*routes[here], use]
            if there not in routes:
                routes[there] = [*routes[here], use]
                queue.append(there)
    return []


def _circles(uses: list[Use]) -> list[list[Use]]:
    """Return a circle through each file that is on one. NAME.c and NAME.h are one file."""
    graph: dict[Path, dict[Path, Use]] = {}
    for use in uses:
        user, used = use.user.with_suffix(""), use.used.with_suffix("")
        if user != used:
            graph.setdefault(user, {}).setdefault(used, use)
    circles: dict[frozenset[Use], list[Use]] = {}
    for start in sorted(graph):
        if circle := _shortest_circle(start, graph):
            circles.setdefault(frozenset(circle), circle)
    return list(circles.values())


def check(root: Path, files: list[Path], objects: Path) -> list[str]:
    """Return the findings for FILES of the tree ROOT, compiled into the tree OBJECTS."""
    uses = [use for file in files for use in _includes(root, file)]
    included = {use.used for use in uses}
    findings = [f"{file}: is in no layer" for file in sorted({*files, *included})
                if depth(file) is None]

    built = {file: objects / file.with_suffix(".o") for file in files
             if file.suffix == ".c" and file not in included}
    findings += [f"{file}: was not compiled, so its calls are unknown"
                 for file in built if not built[file].exists()]
    uses += _calls({file: path for file, path in built.items() if path.exists()})

    findings += [f"{use.text}, which is in a higher layer" for use in uses if _goes_up(use)]
    # A use that goes up would be reported again with every circle that it closes.
    for circle in _circles([use for use in uses if not _goes_up(use)]):
        findings.append("\n    ".join([f"a circle of {len(circle)} files:",
                                       *(use.text for use in circle)]))
    return findings
