# SPDX-License-Identifier: GPL-2.0
"""Read tests/suites, and choose what runs on which kernel."""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

from .host import ROOT, Failure
from .kernel_source import Recipe
from .kernels import KERNELS

HOST = "host"
SOAK = "soak"
# "all" leaves these out.
BY_NAME_ONLY = [HOST, "latest"]
SCALING = re.compile(r"\bscaled\(|FULL_SCALE")
DEFAULT_KERNELS = ["debug", "6.1", "6.12", "rt", "latest"]
MATRIX_KERNELS = ["debug-6.1", "debug-rt", "kcsan", "arm64"]


class Suite(NamedTuple):
    """The tests of one guest, and that guest's scripts/vm options."""

    name: str
    kernels: list[str]
    options: list[str]
    tests: list[str]

    def cpus(self) -> int:
        return int(dict(zip(self.options, self.options[1:])).get("--cpus", 2))

    def runs_on(self, kernel: str) -> bool:
        return kernel in self.kernels or ("all" in self.kernels
                                          and kernel not in BY_NAME_ONLY)


KUNIT = Suite("kunit", [name for name, kernel in KERNELS.items()
                        if isinstance(kernel, Recipe)], ["--cpus", "4"],
              [f"{path.stem}.ko" for path in sorted(ROOT.glob("kunit/*_kunit.c"))])


def _parse(line: str) -> Suite | None:
    words = shlex.split(line, comments=True)
    if not words:
        return None
    if "--" not in words[2:-1]:
        raise ValueError("expected NAME KERNELS [VM_OPTIONS] -- TEST...")
    split = words.index("--")
    kernels = words[1].split(",")
    if unknown := set(kernels) - {*KERNELS, HOST, SOAK, "all"}:
        raise ValueError(f"unknown kernel {', '.join(sorted(unknown))}")
    return Suite(words[0], kernels, words[2:split], words[split + 1:])


def read() -> list[Suite]:
    path = ROOT / "tests/suites"
    suites = [KUNIT]
    for number, line in enumerate(path.read_text().splitlines(), 1):
        try:
            if suite := _parse(line):
                suites.append(suite)
        except ValueError as error:
            raise Failure(f"{path}:{number}: {error}") from None
    return suites


def select(kernels: list[str], names: list[str],
           tests: list[str]) -> list[tuple[Suite, str]]:
    """Pair suites with KERNELS; NAMES and TESTS, if any, narrow the choice."""
    suites = read()
    if unknown := set(names) - {suite.name for suite in suites}:
        raise Failure(f"no suite is called {', '.join(sorted(unknown))}; "
                      "scripts/test --list shows them")
    if names:
        suites = [suite for suite in suites if suite.name in names]
    if tests:
        suites = [suite._replace(tests=chosen) for suite in suites
                  if (chosen := [test for test in suite.tests
                                 if {test, test.partition(".")[0]} & {*tests}])]
    runs = [(suite, kernel) for kernel in kernels for suite in suites
            if suite.runs_on(kernel)]
    if not runs and len(kernels) == 1 and (names or tests):
        # Asked for by name, a suite also runs on a kernel that it omits.
        runs = [(suite, kernels[0]) for suite in suites]
    if not runs:
        raise Failure("no test matches; scripts/test --list shows them")
    return runs


def _sources(test: str) -> list[Path]:
    return list(ROOT.glob(f"tests/*/{test}" if "." in test else f"tests/*/{test}.c"))


def script(test: str) -> Path:
    """Return the script called TEST, whichever folder of tests/ has it."""
    found = _sources(test)
    if len(found) != 1:
        raise Failure(f"expected one tests/*/{test}, but found {len(found)}")
    return found[0]


def _scales(test: str) -> bool:
    return any(SCALING.search(source.read_text()) for source in _sources(test))


def for_soak(runs: list[tuple[Suite, str]]) -> list[tuple[Suite, str]]:
    """Keep one run of each test that has a full scale, the stress tests first.

    Those get the debug kernel. Full counts would take the others hours there.
    """
    kept = []
    for suite, kernel in runs:
        fast = SOAK not in suite.kernels and suite.runs_on("6.12")
        tests = list(filter(_scales, suite.tests))
        if tests and kernel in (HOST, "6.12" if fast else "debug"):
            kept.append((suite._replace(tests=tests), kernel))
    if not kept:
        raise Failure("none of those tests has a full scale")
    return sorted(kept, key=lambda run: SOAK not in run[0].kernels)
