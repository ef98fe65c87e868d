# SPDX-License-Identifier: GPL-2.0
"""Judge the output of one test, in TAP or in KUnit's KTAP."""

import re
from dataclasses import dataclass, field


@dataclass
class Tally:
    """Counts of cases, with a description of each failure."""

    passed: int = 0
    skipped: int = 0
    failures: list[str] = field(default_factory=list)

    def add(self, other: "Tally", origin: str) -> None:
        self.passed += other.passed
        self.skipped += other.skipped
        self.failures += [f"{origin}: {text}" for text in other.failures]

    def __str__(self) -> str:
        return (f"{self.passed} passed, {len(self.failures)} failed, "
                f"{self.skipped} skipped")


def _count(lines: list[str], finished: bool) -> Tally:
    tally = Tally()
    plans = []
    cases = 0
    for line in lines:
        skip = re.search(r"#\s*skip", line, re.IGNORECASE)
        if plan := re.match(r"1\.\.(\d+)\s*(#|$)", line):
            plans.append(int(plan[1]))
            tally.skipped += bool(skip and not plans[-1])
        elif line.startswith("Bail out!"):
            tally.failures.append(line)
        elif re.match(r"(not )?ok( |$)", line):
            cases += 1
            if skip:
                tally.skipped += 1
            elif line.startswith("ok"):
                tally.passed += 1
            else:
                tally.failures.append(line)

    if not finished:
        tally.failures.append(f"did not finish, after {cases} cases")
    elif not plans:
        tally.failures.append("printed no plan")
    elif sum(plans) != cases:
        tally.failures.append(f"planned {sum(plans)} cases but ran {cases}")
    elif not cases and not tally.skipped:
        tally.failures.append("ran no case")
    return tally


def judge(lines: list[str], status: int | None, ktap: bool) -> Tally:
    """Count the cases of a test that exited with STATUS, or never did."""
    # KTAP's top level lists suites; their cases are indented once.
    tally = _count([line[4:] for line in lines if line.startswith(" " * 4)]
                   if ktap else lines, finished=status is not None)
    if ktap and not tally.failures:
        tally.failures += [line for line in lines if line.startswith("not ok")]
    if status and not tally.failures:
        tally.failures.append(f"exited with status {status}")
    return tally
