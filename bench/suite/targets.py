# SPDX-License-Identifier: GPL-2.0
"""The figures that klru is held to."""

from typing import NamedTuple

from .results import Key, Results
from .table import Table, number
from .workloads import WORKLOADS


class Target(NamedTuple):
    """A bound on a figure, divided by OVER or with LESS taken off."""

    text: str
    figure: Key
    must: float
    aim: float | None = None
    over: Key | None = None
    less: Key | None = None
    scale: int = 1
    at_least: bool = False

    def value(self, results: Results) -> float | None:
        figure = results.median(self.figure)
        over = results.median(self.over) if self.over else 1
        less = results.median(self.less) if self.less else 0
        if figure is None or over is None or less is None:
            return None
        return (figure - less) / over * self.scale

    def reaches(self, value: float, bound: float) -> bool:
        return value >= bound if self.at_least else value <= bound


def _beat(workload: str, peer: str, must: float, aim: float) -> Target:
    return Target(f"{workload}: instructions over {peer}", Key(workload), must, aim,
                  over=Key(workload, peer))


def _cost(base: str, suffix: str, must: float) -> Target:
    return Target(f"{base}-{suffix}: instructions over {base}", Key(f"{base}-{suffix}"), must,
                  over=Key(base))


TARGETS = [
    _beat("hit", "bpf-lru", 0.90, 0.70),
    _beat("evict", "bpf-lru", 1.00, 0.70),
    _beat("read-through", "bpf-lru", 1.00, 0.70),
    Target("read-through: wall time on 2 CPUs over locked-lru",
           Key("read-through", "klru", 2, "ns"), 0.50, 0.33,
           over=Key("read-through", "locked-lru", 2, "ns")),
    _beat("user-get", "bpf-lru", 0.60, 0.45),
    _beat("user-get", "memcached", 0.05, 0.035),
    _beat("user-batch", "memcached", 0.20, 0.10),
    *(Target(f"{name}: over bpf-lru", Key(name, unit="bytes"), 1.05, 0.80,
             over=Key("memory", "bpf-lru", unit="bytes"))
      for name in ("memory", "memory-32-shards")),
    Target("hit: throughput of 2 CPUs over 1", Key("hit", "klru", 1, "ns"), 1.7,
           over=Key("hit", "klru", 2, "ns"), at_least=True),
    Target("hit: shard locks in 1,000, on 8 CPUs", Key("hit", "klru", 8, "locks"), 20, scale=1000),
    Target("hit-one-key: shared writes in 1,000, on 8 CPUs",
           Key("hit-one-key", "klru", 8, "shared writes"), 0, scale=1000),
    *(_cost(workload.name.removesuffix("-10x"), "10x", 1.3)
      for workload in WORKLOADS if workload.name.endswith("-10x")),
    _cost("hit", "adaptive", 1.5),
    _cost("hit", "curve", 1.15),
    Target("memory-adaptive: bytes more than memory", Key("memory-adaptive", unit="bytes"), 16,
           less=Key("memory", unit="bytes")),
]


def missed(results: Results) -> list[Target]:
    return [target for target in TARGETS if (value := target.value(results)) is not None
            and not target.reaches(value, target.must)]


def table(results: Results) -> Table:
    rows, failed = [], missed(results)
    for target in TARGETS:
        if (value := target.value(results)) is not None:
            sign = "≥" if target.at_least else "≤"
            rows.append([target.text, number(value), f"{sign} {target.must:g}",
                         f"{sign} {target.aim:g}" if target.aim else "",
                         "FAIL" if target in failed else "pass"])
    return Table("Targets", ["klru", "Measured", "Must reach", "Aim", "Result"], rows)
