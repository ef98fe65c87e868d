# SPDX-License-Identifier: GPL-2.0
"""Read tests/suites, and choose what runs on which kernel."""

import re
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from .host import ROOT, Failure
from .kernel_source import Recipe
from .kernels import KERNELS

HOST = "host"
SOAK = "soak"
CHECK = "check"
ALL = [name for name in KERNELS if name != "latest"]
SCALING = re.compile(r"\bscaled\(|FULL_SCALE")
# "make test" compiles no kernel but the first. The slow guests start first.
TEST_KERNELS = ["debug", "6.12", "6.1", "latest", HOST]
CHECK_KERNELS = ["6.12", HOST]


class Suite(NamedTuple):
    """The tests of one guest, and that guest's scripts/vm options.

    "make test" runs it on KERNELS, and "make test-matrix" on FURTHER.
    """

    name: str
    kernels: list[str]
    further: list[str]
    options: list[str]
    tests: list[str]

    def cpus(self) -> int:
        return int(dict(zip(self.options, self.options[1:])).get("--cpus", 2))

    def runs_on(self, kernel: str) -> bool:
        return kernel in self.kernels or self.repeats_on(kernel)

    def is_tested_on(self, kernel: str) -> bool:
        return kernel in self.kernels

    def repeats_on(self, kernel: str) -> bool:
        return kernel in self.further and kernel not in self.kernels

    def is_checked_on(self, kernel: str) -> bool:
        return kernel in self.kernels and CHECK in self.kernels


# Whether a suite is to run on a kernel.
Rule = Callable[[Suite, str], bool]

KUNIT = Suite("kunit", ["debug"],
              [name for name, kernel in KERNELS.items() if isinstance(kernel, Recipe)],
              ["--cpus", "4"],
              [f"{path.stem}.ko" for path in sorted(ROOT.glob("kunit/*_kunit.c"))])


def _parse(line: str) -> Suite | None:
    words = shlex.split(line, comments=True)
    if not words:
        return None
    if "--" not in words[2:-1]:
        raise ValueError("expected NAME KERNELS[+FURTHER] [VM_OPTIONS] -- TEST...")
    split = words.index("--")
    first, _, second = words[1].partition("+")
    kernels = first.split(",")
    further = second.replace("all", ",".join(ALL)).split(",") if second else []
    if unknown := set(further) - {*KERNELS}:
        raise ValueError(f"unknown kernel {', '.join(sorted(unknown))}")
    if set(kernels) - {*TEST_KERNELS, SOAK, CHECK} or not set(kernels) & {*TEST_KERNELS}:
        raise ValueError(f"'{first}' must name some of {', '.join(TEST_KERNELS)}; "
                         "other kernels go after a '+', for make test-matrix")
    if CHECK in kernels and split > 2:
        raise ValueError("the suites of make check share a guest, so they can have no options")
    return Suite(words[0], kernels, further, words[2:split], words[split + 1:])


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


def select(kernels: list[str], rule: Rule, names: list[str],
           tests: list[str]) -> list[tuple[Suite, str]]:
    """Pair suites with KERNELS by RULE; NAMES and TESTS, if any, narrow the choice."""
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
            if rule(suite, kernel)]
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


def for_check(runs: list[tuple[Suite, str]]) -> list[tuple[Suite, str]]:
    """Join the suites of each kernel, so that they take one guest."""
    tests: dict[str, list[str]] = {}
    for suite, kernel in runs:
        tests.setdefault(kernel, []).extend(suite.tests)
    return [(Suite(CHECK, [kernel], [], [], tests[kernel]), kernel) for kernel in tests]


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
