# SPDX-License-Identifier: GPL-2.0
"""The tables of a run. A partial run leaves out the rows that it did not measure."""

from collections.abc import Iterable

from . import native
from .measure import MIXED_LATENCIES, SHARING_CPUS
from .results import PUBLISHED_UNITS, Key, Results
from .table import Table, number
from .workloads import BATCHES, MIXED, OURS, PYTHON_SUBJECTS, SHARDS, SUBJECTS, WORKLOADS

# These have tables of their own.
SET_APART = (MIXED.name, "python-", "hit-batch-", "read-through-shards-")
FROM_A_PROGRAM = tuple(workload.name for workload in WORKLOADS if not workload.in_kernel)
# Of the instruction counts inside the kernel, the manual has those that no time stands for.
UNTIMED = ("-from-bpf", "-latency-")
TIMED_HEADLINES = {"hit": "Hit", "read-through": "Get, and put if it misses",
                   "evict": "Put that evicts"}
HEADLINES = [
    ("Hit, from a BPF program", Key("hit-from-bpf")),
    ("A packet's update of its flow, from a BPF program", Key("packet-from-bpf")),
    ("Get from a program", Key("user-get")),
    ("Get from a program, with `--mapped`", Key("user-get", "klru-mapped")),
    ("Put from a program", Key("user-put")),
    ("Bytes for each of a million entries", Key("memory", unit="bytes")),
]

# What the estimate assumes of a machine.
CORES = 64
INSTRUCTIONS_PER_NS = 4
LINE_TRANSFER_NS = 60


def _hits(results: Results, key: Key) -> str:
    ratio = results.hit_ratio(key) or results.median(key._replace(unit="mapped"))
    return "" if ratio is None else f" ({ratio:.1%})"


def _cell(results: Results, key: Key) -> str:
    spread = results.spread(key) or 0
    return (number(results.median(key)) + (f" ±{spread:.0%}" if spread > 0.005 else "")
            + _hits(results, key))


def _scaled(results: Results, key: Key, factor: float) -> str:
    value = results.median(key)
    return "" if value is None else number(value * factor)


def _measured(rows: Iterable[list[str]], labels: int = 1) -> list[list[str]]:
    return [row for row in rows if any(row[labels:])]


def _workloads(results: Results, unit: str) -> list[str]:
    return list(dict.fromkeys(key.workload for key in results.samples
                              if key.unit == unit and not key.workload.startswith(SET_APART)))


def by_subject(results: Results, title: str, unit: str, inside: bool = True) -> Table:
    return Table(title, ["Workload", *SUBJECTS], _measured(
        [name, *(_cell(results, Key(name, subject, 1, unit)) for subject in SUBJECTS)]
        for name in _workloads(results, unit) if (name not in FROM_A_PROGRAM) == inside))


def headline(results: Results) -> Table:
    subjects = {"bpf-lru": "BPF's LRU map", "memcached": "memcached"}
    return Table("Headline figures", ["", "klru", *subjects.values()], _measured(
        [text, *(number(results.median(key._replace(subject=subject)))
                 for subject in (key.subject, *subjects))]
        for text, key in HEADLINES))


def mixed(results: Results) -> Table:
    def row(key: Key) -> list[str]:
        ratio, moved = results.hit_ratio(key), results.median(key._replace(unit="moved"))
        return [key.subject, number(results.median(key)), "" if ratio is None else f"{ratio:.1%}",
                "" if moved is None else f"{moved:,.0f}",
                *(number(results.median(key._replace(workload=f"{key.workload}-put-{rank}")))
                  for rank in MIXED_LATENCIES)]

    return Table("The mixed load",
                 ["Subject", "Instructions", "Hits", "Entries moved",
                  *(f"Put, {rank}" for rank in MIXED_LATENCIES)],
                 _measured(row(Key(MIXED.name, subject)) for subject in SUBJECTS))


def python(results: Results) -> Table:
    return Table("Instructions per call from Python", ["Call", *PYTHON_SUBJECTS], _measured(
        [call, *(_cell(results, Key(f"python-{call}", subject)) for subject in PYTHON_SUBJECTS)]
        for call in ("get", "set", "memoized")))


def times(results: Results, title: str, races: list[native.Race]) -> Table:
    def cell(key: Key) -> str:
        ratio = (results.ratio(key, key._replace(subject=native.MAP))
                 or results.ratio(key, key._replace(subject="klru")))
        if ratio is None:
            return ""
        hits = results.hit_ratio(key)
        return (f"{number(results.median(key))} ({ratio:.2f}"
                + ("" if hits is None else f"; {hits:.0%}") + ")")

    names = [race.name + size for race in races for size in ("", "-4m")]
    rows = ([name, str(threads),
             *(cell(Key(name, subject, threads, native.UNIT)) for subject in native.SUBJECTS)]
            for name in names for threads in results.threads(native.UNIT))
    return Table(f"Nanoseconds on the real processor, {title}",
                 ["Workload", "CPUs", *native.SUBJECTS], _measured(rows, 2))


def timed_headline(results: Results) -> Table:
    threads = results.threads(native.UNIT)
    columns = [(size, entries, cpus) for size, entries in (("", "65,536"), ("-4m", "4 million"))
               for cpus in sorted({*threads[:1], *threads[-1:]})]

    def cell(key: Key) -> str:
        ratio = results.ratio(key, key._replace(subject=native.MAP))
        return "" if ratio is None else f"{ratio:.2f}"

    return Table("klru's time over that of BPF's LRU map",
                 ["", *(f"{entries} entries, 1 CPU" if cpus == 1 else f"{cpus} CPUs"
                        for _, entries, cpus in columns)],
                 _measured([text, *(cell(Key(name + size, "klru", cpus, native.UNIT))
                                    for size, _, cpus in columns)]
                           for name, text in TIMED_HEADLINES.items()))


def _estimate(results: Results, writes: Key) -> float | None:
    """Return millions of operations a second on CORES cores.

    This is a ceiling: it leaves out misses on reading, and waiting for locks.
    """
    instructions = results.median(Key(writes.workload, writes.subject))
    shared, hottest = results.median(writes), results.median(writes._replace(unit="hottest line"))
    if instructions is None or shared is None or hottest is None:
        return None
    core_ns = instructions / INSTRUCTIONS_PER_NS + shared * LINE_TRANSFER_NS
    return float(f"{1000 / max(core_ns / CORES, hottest * LINE_TRANSFER_NS):.2g}")


def sharing(results: Results) -> Table:
    def cell(name: str, subject: str) -> str:
        key = Key(name, subject, SHARING_CPUS, "shared writes")
        if key not in results.samples:
            return ""
        hottest = _scaled(results, key._replace(unit="hottest line"), 1000)
        return f"{_scaled(results, key, 1000)} / {hottest}{_hits(results, key)}"

    return Table(f"Writes to shared lines / to the hottest, in 1,000 operations on {SHARING_CPUS} "
                 "CPUs (and hits)", ["Workload", *SUBJECTS],
                 [[name, *(cell(name, subject) for subject in SUBJECTS)]
                  for name in _workloads(results, "shared writes")])


def locks(results: Results) -> Table:
    return Table(f"Shard locks in 1,000 operations on {SHARING_CPUS} CPUs", ["Workload", *OURS],
                 [[name, *(_scaled(results, Key(name, subject, SHARING_CPUS, "locks"), 1000)
                           for subject in OURS)] for name in _workloads(results, "locks")])


def estimate(results: Results) -> Table:
    def cell(name: str, subject: str) -> str:
        value = _estimate(results, Key(name, subject, SHARING_CPUS, "shared writes"))
        return "" if value is None else f"{value:,.0f}"

    return Table(f"Estimate, not measured: millions of operations a second on {CORES} cores, at "
                 f"{INSTRUCTIONS_PER_NS} instructions a ns and {LINE_TRANSFER_NS} ns a shared line",
                 ["Workload", *SUBJECTS],
                 _measured([name, *(cell(name, subject) for subject in SUBJECTS)]
                           for name in _workloads(results, "shared writes")))


def filter_sweep(results: Results) -> Table:
    rows = []
    for key in results.samples:
        if key.workload.endswith("-filter") and key.unit in PUBLISHED_UNITS:
            base = key._replace(workload=key.workload.removesuffix("-filter"))
            off, on = results.median(base), results.median(key)
            if off and on:
                rows.append([f"{base.workload}, {key.unit}", f"{on / off - 1:+.0%}"])
    return Table("What the filter changes", ["Workload", "With the filter"], rows)


def batch_sweep(results: Results) -> Table:
    def row(length: int) -> list[str]:
        key = Key(f"hit-batch-{length}")
        return [str(length), _cell(results, key),
                *(_scaled(results, key._replace(threads=SHARING_CPUS, unit=unit), 1000)
                  for unit in ("locks", "shared writes"))]

    return Table("hit, by the length of a batch",
                 ["Batch", "Instructions", "Shard locks in 1,000", "Shared writes in 1,000"],
                 _measured(map(row, BATCHES)))


def shard_sweep(results: Results) -> Table:
    def row(count: int) -> list[str]:
        key = Key(f"read-through-shards-{count}")
        shared = key._replace(threads=SHARING_CPUS)
        return [str(count), _cell(results, key),
                _scaled(results, shared._replace(unit="hottest line"), 1000),
                _scaled(results, shared._replace(unit="overhead"), 1 / 1024)]

    return Table("read-through, by the number of shards",
                 ["Shards", "Instructions (and hits)", "Writes to the hottest line in 1,000",
                  "Overhead, KiB"],
                 _measured(map(row, SHARDS)))


def in_kernel(results: Results) -> Table:
    return by_subject(results, "Instructions per operation in the kernel (and hits)",
                      "instructions")


def published(results: Results) -> dict[str, Table]:
    """Return the tables of docs/performance.md, by the names that it has for them."""
    others = [race for race in native.RACES if race not in native.BASIC + native.FLOWS
              and not race.name.startswith(native.PROGRAM.name) and not race.name.endswith("-4m")]
    kernel = in_kernel(results)
    return {
        "native": times(results, "over BPF's map", native.BASIC),
        "flows": times(results, "with the keys of flows", native.FLOWS),
        "shapes": times(results, "with real shapes and with one hot key", others),
        "native-program": times(results, "from a program", [native.PROGRAM]),
        "kernel": kernel._replace(rows=[row for row in kernel.rows
                                        if any(part in row[0] for part in UNTIMED)]),
        "program": by_subject(results, "Instructions per operation from a program",
                              "instructions", inside=False),
        "mixed": mixed(results),
        "python": python(results),
        "memory": by_subject(results, "Bytes per entry", "bytes"),
        "sharing": sharing(results),
    }


def tables(results: Results) -> list[Table]:
    """Return every table that has rows."""
    others = (locks, estimate, filter_sweep, batch_sweep, shard_sweep)
    every = [*(published(results) | {"kernel": in_kernel(results)}).values(),
             *(table(results) for table in others)]
    return [table for table in every if table.rows]
