# SPDX-License-Identifier: GPL-2.0
"""Turn workloads into the driver's jobs, and its replies into samples."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from . import guest
from .guest import Failure, Reply
from .results import HIT_RATIOS, Key, Results
from .workloads import OURS, SERVERS, Workload

SHARING_CPUS = 8
PERCENTILES = ("p50", "p99", "p99.9")
# Puts that wait for compaction are too few for any percentile.
MIXED_LATENCIES = ("p50", "p99.9", "max")
# A server's operation costs about this many of the others'.
SERVER_DIVISOR = 16
WORTH_A_BOOT = 50

GUESTS = {
    "instructions": ["--icount", "--memory", "1024"],
    "memory": ["--cpus", "1", "--memory", "1024"],
    "sharing": ["--cpus", str(SHARING_CPUS), "--memory", "1024"],
}
CALIBRATION = ("subject=calibration op=get threads=1 key_len=8 value_len=8 ops=65536", 65536_000)


class Job(NamedTuple):
    """One measurement."""

    workload: Workload
    subject: str
    mode: str
    threads: int
    repeat: int

    def shortened(self) -> bool:
        """Return whether a part of the operations will do, as it does where all of them hit."""
        return self.subject in SERVERS and not self.workload.may_miss()

    def ops(self) -> int:
        """Return the timed operations of each thread."""
        ops = self.workload.ops
        if self.shortened():
            return ops // SERVER_DIVISOR
        if self.mode == "sharing":
            return ops * 2 // self.threads
        return ops

    def line(self) -> str:
        w = self.workload
        ways = ({"bpf-lru": "bpf-program", "klru-fixed": "klru"} if w.in_kernel else
                {"bpf-lru": "bpf-syscall", "klru": "libklru", "klru-mapped": "libklru"})
        if w.from_bpf:
            ways |= dict.fromkeys(OURS, "kfuncs")
        warmup = self.ops() // 4 if self.shortened() else w.warmup
        return (f"subject={ways.get(self.subject, self.subject)} op={w.op} "
                f"threads={self.threads} capacity={w.capacity} megabytes={w.megabytes} "
                f"key_len={w.key_len} value_len={w.value_len} fill={w.fill} "
                f"universe={w.universe} warmup={warmup} ops={self.ops()} seed={self.repeat + 1} "
                f"{OURS.get(self.subject, '')} {w.settings}")


def plan(workload: Workload, mode: str, repeats: int | None) -> Iterator[Job]:
    """Yield the jobs so that subjects take turns, and each goes first in turn."""
    threads, usual = (SHARING_CPUS, 1) if mode == "sharing" else (1, workload.repeats)
    for repeat in range(repeats or usual):
        first = repeat % len(workload.subjects)
        for subject in workload.subjects[first:] + workload.subjects[:first]:
            yield Job(workload, subject, mode, threads, repeat)


def check(job: Job, reply: Reply) -> None:
    """Refuse the figures of a subject that did other work than was asked."""
    ops = reply.get("probes") or job.ops() * job.threads
    name = f"{job.subject} in {job.workload.name}"
    least, most = job.workload.hit_ratios()
    if not least <= reply["hits"] / ops <= most:
        raise Failure(f"{name} hit {reply['hits']} times in {ops}; "
                      f"the ratio should be from {least} to {most}")
    if reply.get("marked_ops", ops) != ops:
        raise Failure(f"the plugin saw {reply['marked_ops']} of the {ops} operations of {name}")
    if job.workload.op == "mixed" and job.subject in OURS and not reply["moved"]:
        raise Failure(f"{name} moved no entry, so compaction was not at work")


def samples(job: Job, reply: Reply) -> Iterator[tuple[str, str, float]]:
    """Yield the workload's name, a unit and a value for all that REPLY tells."""
    name, ops = job.workload.name, job.ops() * job.threads
    unit = "instructions"
    if job.mode == "memory":
        yield name, "bytes", reply["bytes"] / job.workload.fill
    elif job.mode == "sharing":
        yield name, "shared writes", reply["shared_writes"] / ops
        yield name, "hottest line", reply["hottest_line_writes"] / ops
        if "locks" in reply:
            yield name, "locks", reply["locks"] / ops
            yield name, "overhead", reply["overhead_bytes"]
    elif job.workload.op == "timed-put":
        for percentile in PERCENTILES:
            yield f"{name}-{percentile}", unit, reply[percentile]
    else:
        yield name, unit, (reply["busy_ns"] + reply["deferred_ns"]) / ops
    if job.workload.may_miss():
        yield name, HIT_RATIOS[job.mode], reply["hits"] / reply.get("probes", ops)
    if reply.get("mapped"):
        yield name, "mapped", reply["mapped"] / reply["gets"]
    if job.workload.op == "mixed":
        for rank in MIXED_LATENCIES:
            yield f"{name}-put-{rank}", unit, reply[rank]
        if "moved" in reply:
            yield name, "moved", reply["moved"]


def _check_calibration(reply: Reply) -> None:
    counted, true = reply["busy_ns"] + reply["deferred_ns"], CALIBRATION[1]
    if not true <= counted <= 1.02 * true:
        raise Failure(f"the guest counted {counted} instructions in a loop of {true}")


def _run_guest(jobs: list[Job]) -> list[tuple[Job, Reply]]:
    mode = jobs[0].mode
    lines = [CALIBRATION[0]] * (mode == "instructions") + [job.line() for job in jobs]
    title = f"{mode} ({jobs[0].workload.name} to {jobs[-1].workload.name})"
    with tempfile.TemporaryDirectory(dir=guest.PROGRAMS) as scratch:
        replies = guest.run(title, GUESTS[mode], lines, Path(scratch),
                            plugin="sharing" if mode == "sharing" else "")
    if mode == "instructions":
        _check_calibration(replies.pop(0))
    for job, reply in zip(jobs, replies):
        check(job, reply)
    return list(zip(jobs, replies))


def _halves(jobs: list[Job]) -> list[list[Job]]:
    """Split a long list where no workload is parted from its peers or its variants."""
    if len(jobs) < WORTH_A_BOOT:
        return [jobs]
    return [[job for job in jobs if job.workload.in_kernel == side] for side in (False, True)]


def add_python(results: Results, replies: list[Reply]) -> None:
    for reply in replies:
        for call in sorted(reply.keys() - {"subject"}):
            results.add(Key(f"python-{call}", reply["subject"]), reply[call])


def measure(jobs: list[Job]) -> Results:
    """Count in guests side by side, which the host's load does not disturb."""
    def of(mode: str) -> list[Job]:
        return [job for job in jobs if job.mode == mode and job.workload.op != "python"]

    counts = [*_halves(of("instructions")), of("sharing"), of("memory")]
    with ThreadPoolExecutor(guest.CORES) as pool:
        running = pool.map(_run_guest, filter(None, counts))
        wants_python = any(job.workload.op == "python" for job in jobs)
        python = pool.submit(guest.run_python).result() if wants_python else []
        done = list(running)

    results = Results()
    add_python(results, python)
    for replies in done:
        for job, reply in replies:
            for name, unit, value in samples(job, reply):
                results.add(Key(name, job.subject, job.threads, unit), value)
    return results
