# SPDX-License-Identifier: GPL-2.0
"""Times on the real processor: the races of bench/native, and their samples."""

import json
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, replace

from .guest import BUILD, ROOT, Failure, say
from .results import HIT_RATIOS, Key, Results
from .workloads import CAPACITY

UNIT = "native-ns"
ROUNDS = 15
MAP = "bpf-lru"
SUBJECTS = ("klru", "klru-adaptive", "klru-shared", "klru-fixed", "klru-ioctl", "klru-batch",
            "klru-mapped", "klru-mutable", MAP, "bpf-local-lists", "bpf-resizable",
            "locked-lru")
# A subject that is another one, with another operation.
ALIASES = {"klru-batch": "klru-ioctl:get-many"}


@dataclass(frozen=True)
class Race:
    """A workload and those who do it in turns. The rest is what race.c takes."""

    name: str
    subjects: tuple[str, ...]
    op: str
    fill: int
    universe: int
    warmup: int
    capacity: int = CAPACITY
    key_len: int = 8
    value_len: int = 8
    ops: int = 1 << 17  # for each CPU in each round

    def scaled(self, factor: float) -> "Race":
        return replace(self, capacity=int(self.capacity * factor), fill=int(self.fill * factor),
                       universe=max(int(self.universe * factor), 1),
                       warmup=int(self.warmup * factor))

    def large(self) -> "Race":
        """Return the same work in a cache that is too large for the processor's."""
        return replace(self.scaled(64), name=f"{self.name}-4m")

    def flows(self) -> "list[Race]":
        return [replace(self, name=f"{self.name}-{family}", key_len=length, subjects=("klru", MAP))
                for family, length in (("ipv4", 13), ("ipv6", 37))]

    def hit_ratios(self) -> tuple[float, float]:
        """Return the bounds outside which a subject has not done this work."""
        return {"get": (0.99, 1), "packet": (0.99, 1), "read-through": (0.1, 0.95),
                "mixed": (0.5, 0.95)}.get(self.op, (0, 0))


CACHES = ("klru", "klru-adaptive", "klru-shared", "klru-fixed", MAP)
# BPF's map evicts before it is full.
HIT = Race("hit", (*CACHES, "bpf-resizable", "locked-lru"), "get", fill=CAPACITY // 8 * 7,
           universe=CAPACITY // 8 * 7, warmup=4 * CAPACITY)
READ_THROUGH = Race("read-through", (*CACHES, "bpf-local-lists", "locked-lru"), "read-through",
                    fill=CAPACITY, universe=16 * CAPACITY, warmup=4 * CAPACITY)
EVICT = replace(READ_THROUGH, name="evict", op="put-new", universe=1, warmup=2 * CAPACITY)
PROGRAM = replace(HIT, name="program-get",
                  subjects=("klru", "klru-ioctl", "klru-batch", "klru-mapped"))
HOT_PUT = replace(HIT, name="hot-put", subjects=("klru", MAP), op="put", universe=1)
# Keys are whole words here: those of IPv4 and IPv6 flows, with their padding.
PACKETS = [replace(HIT, name=f"packet-{family}", subjects=("klru-mutable", MAP), op="packet",
                   key_len=length, value_len=24) for family, length in (("ipv4", 16), ("ipv6", 40))]
BASIC = [HIT, READ_THROUGH, EVICT]
FLOWS = [*HIT.flows(), *READ_THROUGH.flows()]
RACES = [
    *(race for base in (*BASIC, *FLOWS, PROGRAM) for race in (base, base.large())),
    Race("shapes", ("klru", "klru-adaptive", "klru-shared", MAP), "mixed", fill=CAPACITY,
         universe=4 * CAPACITY, warmup=8 * CAPACITY, key_len=64, value_len=2000),
    HOT_PUT,
    replace(HOT_PUT, name="hot-incr", op="incr"),
    *PACKETS,
]


def build(races: list[Race]) -> None:
    resizable = any("bpf-resizable" in race.subjects for race in races)
    if subprocess.call([ROOT / "scripts/build-native", *["--resizable"] * resizable]):
        raise Failure("the native runner did not build")


def samples(race: Race, output: str) -> Iterator[tuple[Key, float]]:
    """Yield each round's time, over the operations of all CPUs together, and its hit ratio."""
    least, most = race.hit_ratios()
    for turn in map(json.loads, output.splitlines()):
        key = Key(race.name, race.subjects[turn["entrant"]], turn["threads"], UNIT)
        ops = race.ops * key.threads
        if not least <= turn["hits"] / ops <= most:
            raise Failure(f"{key.subject} in {race.name} hit {turn['hits']} times in {ops}; "
                          f"the ratio should be from {least} to {most}")
        yield key, turn["ns"] / ops
        if 0 < most < 1:
            yield key._replace(unit=HIT_RATIOS["native"]), turn["hits"] / ops


def run(race: Race, rounds: int) -> str:
    numbers = (race.capacity, race.key_len, race.value_len, race.fill, race.universe, race.warmup,
               race.ops, rounds)
    done = subprocess.run(
        [str(BUILD / "native/race"), *map(str, numbers),
         *(ALIASES.get(subject, f"{subject}:{race.op}") for subject in race.subjects)],
        stdout=subprocess.PIPE, text=True)
    if done.returncode:
        raise Failure(f"{race.name} ended with status {done.returncode}")
    return done.stdout


def measure(results: Results, races: list[Race], rounds: int | None) -> None:
    for race in races:
        say(f"native: {race.name}")
        for key, value in samples(race, run(race, rounds or ROUNDS)):
            results.add(key, value)
