# SPDX-License-Identifier: GPL-2.0
"""Build the driver, and run jobs through it in a guest."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .workloads import PYTHON_SUBJECTS

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"
PROGRAMS = BUILD / "bench"
CORES = len(os.sched_getaffinity(0))
SECONDS_PER_JOB = 60

Reply = dict[str, Any]


class Failure(Exception):
    """An error whose message tells the user all there is to know."""


def say(message: str) -> None:
    erase = "\r\033[K" if sys.stderr.isatty() else ""
    print(f"{erase}bench: {message}", file=sys.stderr, flush=True)


def build() -> None:
    PROGRAMS.mkdir(parents=True, exist_ok=True)
    # scripts/vm takes this lock to build libklru.
    make = ["flock", str(BUILD / ".user-space.lock"), "make", "-s", "-C", str(ROOT / "bench")]
    environment = {name: value for name, value in os.environ.items() if name != "MAKEFLAGS"}
    if subprocess.call([*make, f"O={BUILD}"], stdout=sys.stderr, env=environment):
        raise Failure("the driver did not build; 'scripts/deps bench' installs what it needs")


def run(title: str, options: Sequence[str], jobs: Sequence[str], scratch: Path,
        plugin: str = "", afterwards: str = "true") -> list[Reply]:
    """Return the driver's reply to each job, with PLUGIN's.

    The guest can write to the directory SCRATCH, where the shell command
    AFTERWARDS runs.
    """
    counts = scratch / "plugin.json"
    command = [str(ROOT / "scripts/vm"), "--kernel", "6.12", "--module", str(ROOT / "bench/kmod"),
               "--share", str(scratch), "--timeout", f"{300 + SECONDS_PER_JOB * len(jobs)}s",
               *options]
    if plugin:
        paths = [str(path).replace(",", ",,") for path in (PROGRAMS / f"{plugin}.so", counts)]
        command += ["--plugin", ",out=".join(paths)]
    command += ["--", "sh", "-ec", 'cd "$1"; : >started; insmod "$KLRU_MODULES/klru_bench.ko"; '
                f'"$KLRU_BUILD/bench/klru-bench" <jobs; {afterwards}', "sh", str(scratch)]
    (scratch / "jobs").write_text("".join(f"{job}\n" for job in jobs))

    start = time.monotonic()
    status, replies = _boot(title, command, len(jobs))
    if not (scratch / "started").exists():
        raise Failure("the guest did not start")
    if len(replies) < len(jobs):
        raise Failure(f"the guest stopped at this job: {jobs[len(replies)]}")
    if status:
        raise Failure(f"the guest ended with status {status}")
    if plugin:
        for reply, line in zip(replies, counts.read_text().splitlines(), strict=True):
            reply.update(json.loads(line))
    say(f"{title}: done in {time.monotonic() - start:.0f} s")
    return replies


def run_python() -> list[Reply]:
    """Return what the Python driver says of each of its subjects."""
    status, replies = _boot("python", [
        str(ROOT / "scripts/vm"), "--icount", "--timeout", "10m",
        "--env", f"PYTHONPATH={BUILD}/python", "--", "/usr/bin/python3",
        str(ROOT / "bench/python/driver.py")], len(PYTHON_SUBJECTS))
    if status:
        raise Failure(f"the Python driver ended with status {status}")
    return replies


def _boot(title: str, command: list[str], jobs: int) -> tuple[int, list[Reply]]:
    replies = []
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                          text=True) as vm:
        for line in vm.stdout or ():
            if line.endswith("}\n"):
                replies.append(json.loads(line))
                _progress(title, len(replies), jobs)
    return vm.returncode, replies


def _progress(title: str, done: int, total: int) -> None:
    if sys.stderr.isatty():
        print(f"\r\033[Kbench: {title}: {done} of {total}", end="", file=sys.stderr, flush=True)
    elif done % 50 == 0:
        say(f"{title}: {done} of {total}")
