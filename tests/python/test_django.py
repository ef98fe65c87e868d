#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Run Django's tests, from Debian's source packages.

The Django of Debian 13 meets the module in a guest, and this machine's the local backend.
At full scale, each meets both.
"""

import subprocess
import sys

from lib.tap import FULL_SCALE, ROOT
from upstream import source

CASES = ROOT / "tests/python/django_cases.py"
GUEST = [ROOT / "scripts/vm", "--timeout", "15m", "--"]

installed = [source("python-django", "tests/cache", None).parent]
newer = [source("python-django", folder).parent for folder in ("tests/cache", "django")]
# The host goes first, and compiles what the guest would have to.
runs = {"Debian 13's, local": [CASES, *newer], "installed, local": [CASES, *installed],
        "Debian 13's, module": [*GUEST, CASES, *newer]}
if FULL_SCALE:
    runs["installed, module"] = [*GUEST, CASES, *installed]

count, failed = 0, False
for title, command in runs.items():
    done = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True)
    lines = [line for line in done.stdout.splitlines() if not line.startswith("1..")]
    for line in [*lines, f"{'not ' * bool(done.returncode)}ok 0 - the run ends well"]:
        verdict, dash, name = line.partition(" - ")
        if dash and verdict.startswith(("ok ", "not ok ")):
            count += 1
            line = f"{verdict.rpartition(' ')[0]} {count} - {title}: {name}"
        print(line, flush=True)
    failed |= bool(done.returncode)
print(f"1..{count}")
sys.exit(failed)
