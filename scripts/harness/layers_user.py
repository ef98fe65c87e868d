# SPDX-License-Identifier: GPL-2.0
"""Check that the files of the klru command depend only downwards, and never in a circle."""

import os
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path

from . import build
from .host import BUILD, ROOT
from .layers import INCLUDE, Use, _calls, _circles
from .sources import Sources

TOOLS = ROOT / "tools"
FOLDERS = ["klru", "trace"]


def _trace(names: str) -> list[str]:
    return [f"trace/{name}.[ch]" for name in names.split()]


# Top first, relative to tools/.
LAYERS = [
    ["klru/main.c"],
    ["klru/cmd/*", "klru/replay/*"],
    ["klru/apply/*"],
    ["klru/dump/*"],
    ["klru/client/*"],
    ["klru/input/*", "klru/output/*"],
    ["klru/*.h"],
    _trace("trace detect"),
    _trace("access arc jsonl list monitor oracle table w3c"),
    _trace("delimiter header formats"),
    _trace("record layout columns"),
    _trace("text reader"),
    _trace("row operation clock field decode stream request"),
]


def depth(file: Path) -> int | None:
    """Return how many layers are above FILE, or None if it is in none."""
    for number, patterns in enumerate(LAYERS):
        if any(fnmatchcase(str(file), pattern) and len(file.parts) == len(Path(pattern).parts)
               for pattern in patterns):
            return number
    return None


def _includes(root: Path, file: Path, files: list[Path]) -> Iterator[Use]:
    for number, line in enumerate((root / file).read_text().splitlines(), 1):
        if match := INCLUDE.match(line):
            places = (Path(os.path.normpath(Path(directory, match[2])))
                      for directory in (str(file.parent), "klru", "."))
            if header := next((place for place in places if place in files), None):
                yield Use(file, header, f"{file}:{number}: includes {header}")


def check(root: Path, files: list[Path], objects: Path) -> list[str]:
    """Return the findings for FILES of the tree ROOT, compiled into the tree OBJECTS."""
    depths = {file: found for file in files if (found := depth(file)) is not None}
    findings = [f"{file}: is in no layer" for file in files if file not in depths]
    uses = [use for file in files for use in _includes(root, file, files)]
    uses += _calls({file: objects / file.with_suffix(".o") for file in files
                    if file.suffix == ".c"})
    upwards = [use for use in uses if {use.user, use.used} <= depths.keys()
               and depths[use.used] < depths[use.user]]
    findings += [f"{use.text}, which is in a higher layer" for use in upwards]
    return findings + ["\n    ".join([f"a circle of {len(circle)} files:",
                                      *(use.text for use in circle)])
                       for circle in _circles([use for use in uses if use not in upwards])]


def layering(sources: Sources) -> str:
    """Check the whole command if SOURCES has any of it, as a circle has no one place."""
    whole = Sources([TOOLS / folder for folder in FOLDERS]).c
    if set(whole).isdisjoint(sources.c):
        return ""
    build.user_space("tools")
    return "\n".join(check(TOOLS, [file.relative_to("tools") for file in whole],
                           BUILD / "tools/obj"))
