# SPDX-License-Identifier: GPL-2.0
"""The figures that klru is held to."""

from typing import NamedTuple

from . import native
from .guest import CORES
from .measure import SHARING_CPUS
from .results import Key, Results
from .table import Table, number
from .workloads import MEMORIES, PYTHON_PEERS


class Target(NamedTuple):
    """An upper bound on one figure, or on that divided by another."""

    figure: Key
    over: Key | None
    must: float
    aim: float | None = None

    def text(self) -> str:
        figure, over = self.figure, self.over
        cpus = f" on {figure.threads} CPUs" if figure.threads > 1 else ""
        other = "" if over is None else ", over " + (
            over.subject if over.subject != figure.subject else over.workload)
        return f"{figure.subject} {figure.workload}, {figure.unit}{cpus}{other}"

    def value(self, results: Results) -> float | None:
        return results.ratio(self.figure, self.over) if self.over else results.median(self.figure)


def _beat(figure: Key, peer: str, must: float, aim: float | None) -> Target:
    return Target(figure, figure._replace(subject=peer), must, aim)


def _in_time(name: str, subject: str, peer: str, must: float, aim: float | None) -> list[Target]:
    """Return the target for both sizes of cache, on one CPU and on two."""
    return [_beat(Key(name + size, subject, cpus, native.UNIT), peer, must, aim)
            for size in ("", "-4m") for cpus in sorted({1, min(CORES, 2)})]


TARGETS = [
    *_in_time("hit", "klru", "bpf-lru", 0.95, 0.70),
    *_in_time("read-through", "klru", "bpf-lru", 0.95, 0.65),
    *_in_time("evict", "klru", "bpf-lru", 0.90, 0.50),
    *(target for race in native.FLOWS
      for target in _in_time(race.name, "klru", "bpf-lru", 1.00, None)),
    *_in_time("read-through", "klru-adaptive", "klru", 1.25, None),
    _beat(Key("program-get-4m", "klru-batch", 1, native.UNIT), "klru", 0.70, 0.40),
    Target(Key("hit", "klru", SHARING_CPUS, "shared writes"), None, 0.02),
    _beat(Key("read-through", "klru", SHARING_CPUS, "shared writes"), "bpf-lru", 1.25, 1.00),
    *(_beat(Key(memory.name, unit="bytes"), "bpf-lru", 1.05, 0.80) for memory in MEMORIES),
    _beat(Key("user-get"), "bpf-lru", 0.50, 0.42),
    _beat(Key("user-put"), "bpf-lru", 0.70, 0.50),
    _beat(Key("user-incr"), "memcached", 0.06, None),
    *(_beat(Key(name, "klru-memcached"), "memcached", 1.00, 0.70)
      for name in ("user-get", "user-put")),
    _beat(Key("user-batch", "klru-memcached"), "memcached", 0.60, None),
    _beat(Key("user-get", "klru-mapped"), "bpf-lru", 0.12, 0.07),
    _beat(Key("user-put", "klru-mapped"), "klru", 1.30, None),
    *(_beat(Key(name), peer, must, None)
      for name, must in (("python-get", 0.10), ("python-set", 0.25)) for peer in PYTHON_PEERS),
    _beat(Key("hit-from-bpf"), "bpf-lru", 1.25, 0.95),
    _beat(Key("evict-from-bpf"), "bpf-lru", 1.00, None),
    _beat(Key("packet-from-bpf"), "bpf-lru", 1.50, 1.10),
]


def missed(results: Results) -> list[Target]:
    return [target for target in TARGETS if (target.value(results) or 0) > target.must]


def table(results: Results, whole: bool) -> Table:
    """Only a WHOLE run lists the targets that it did not measure."""
    rows, failed = [], missed(results)
    for target in TARGETS:
        value = target.value(results)
        if whole or value is not None:
            verdict = "not measured" if value is None else "FAIL" if target in failed else "pass"
            rows.append([target.text(), number(value), f"{target.must:.2f}",
                         f"{target.aim:.2f}" if target.aim else "", verdict])
    return Table("Targets", ["Ratio", "Measured", "Must reach", "Aim", "Result"], rows)
