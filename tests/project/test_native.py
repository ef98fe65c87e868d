#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The native runner builds, and every race gives right values in a small cache. No times."""

import sys
from dataclasses import replace

from lib.tap import ROOT, case, cases, equal, main

sys.path.insert(0, str(ROOT / "bench"))
from suite import guest, native  # noqa: E402

# That map would take the source of another kernel.
RACES = {race.name: replace(race.scaled(1 / 8), ops=1 << 13, subjects=tuple(
    subject for subject in race.subjects if subject != "bpf-resizable"))
    for race in native.RACES if not race.name.endswith("-4m")}


@case
def the_runner_builds():
    native.build(list(RACES.values()))


@cases(RACES)
def each_subject_does_the_work_on_one_cpu_and_on_all(race):
    keys = {key for key, _ in native.samples(race, native.run(race, 1))}
    for cpus in (1, guest.CORES):
        equal({key.subject for key in keys if key.threads == cpus}, set(race.subjects))


main()
