# SPDX-License-Identifier: GPL-2.0
"""The tables of a run. A partial run leaves out the rows that it did not measure."""

from collections.abc import Iterable, Iterator

from . import targets
from .measure import SHARING_CPUS
from .results import PUBLISHED_UNITS, Key, Results
from .table import Table, number
from .workloads import BATCHES, SHARDS, SUBJECTS, WORKLOADS

SWEPT = {workload.name for workload in WORKLOADS if workload.sweep}

# What the estimate assumes of a machine.
CORES = 64
INSTRUCTIONS_PER_NS = 4
LINE_TRANSFER_NS = 60


def _cell(results: Results, key: Key) -> str:
    spread = results.spread(key) or 0
    return number(results.median(key)) + (f" ±{spread:.0%}" if spread > 0.005 else "")


def _scaled(results: Results, key: Key, factor: float) -> str:
    value = results.median(key)
    return "" if value is None else number(value * factor)


def _measured(rows: Iterable[list[str]], labels: int = 1) -> list[list[str]]:
    return [row for row in rows if any(row[labels:])]


def _workloads(results: Results, unit: str) -> list[str]:
    return list(dict.fromkeys(key.workload for key in results.samples
                              if key.unit == unit and key.workload not in SWEPT))


def by_subject(results: Results, title: str, unit: str) -> Table:
    return Table(title, ["Workload", *SUBJECTS], _measured(
        [name, *(_cell(results, Key(name, subject, 1, unit)) for subject in SUBJECTS)]
        for name in _workloads(results, unit)))


def wall(results: Results) -> Table:
    rows = ([name, str(threads),
             *(_cell(results, Key(name, subject, threads, "ns")) for subject in SUBJECTS)]
            for name in _workloads(results, "ns") for threads in results.threads("ns"))
    return Table("Nanoseconds per operation", ["Workload", "CPUs", *SUBJECTS],
                 _measured(rows, 2))


def _sharers(results: Results) -> Iterator[Key]:
    for name in _workloads(results, "shared writes"):
        keys = (Key(name, subject, SHARING_CPUS, "shared writes") for subject in SUBJECTS)
        yield from (key for key in keys if key in results.samples)


def _estimate(results: Results, writes: Key) -> float | None:
    """Return millions of operations a second on CORES cores."""
    instructions = results.median(Key(writes.workload, writes.subject))
    shared, hottest = results.median(writes), results.median(writes._replace(unit="hottest line"))
    if instructions is None or shared is None or hottest is None:
        return None
    core_ns = instructions / INSTRUCTIONS_PER_NS + shared * LINE_TRANSFER_NS
    return float(f"{1000 / max(core_ns / CORES, hottest * LINE_TRANSFER_NS):.2g}")


def sharing(results: Results) -> Table:
    rows = [[key.workload, key.subject,
             *(_scaled(results, key._replace(unit=unit), 1000)
               for unit in ("locks", "shared writes", "hottest line"))]
            for key in _sharers(results)]
    return Table(f"In 1,000 operations on {SHARING_CPUS} CPUs",
                 ["Workload", "Subject", "Shard locks", "Writes to shared lines",
                  "To the hottest line"], rows, labels=2)


def estimate(results: Results) -> Table:
    def cell(name: str, subject: str) -> str:
        value = _estimate(results, Key(name, subject, SHARING_CPUS, "shared writes"))
        return "" if value is None else f"{value:,.0f}"

    return Table(f"Estimate, not measured: millions of operations a second on {CORES} cores",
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
    cpus = max(results.threads("ns"), default=1)

    def row(count: int) -> list[str]:
        key = Key(f"read-through-shards-{count}")
        shared = key._replace(threads=SHARING_CPUS)
        return [str(count), _cell(results, key),
                _cell(results, key._replace(threads=cpus, unit="ns")),
                _scaled(results, key._replace(unit="hit ratio"), 100),
                _scaled(results, shared._replace(unit="hottest line"), 1000),
                _scaled(results, shared._replace(unit="overhead"), 1 / 1024)]

    return Table("read-through, by the number of shards",
                 ["Shards", "Instructions", f"ns on {cpus} CPUs", "Hits, %",
                  "Writes to the hottest line in 1,000", "Overhead, KiB"],
                 _measured(map(row, SHARDS)))


def hit_ratios(results: Results) -> Table:
    return Table("Hits, %", ["Workload", *SUBJECTS], _measured(
        [name, *(_scaled(results, Key(name, subject, 1, "hit ratio"), 100) for subject in SUBJECTS)]
        for name in _workloads(results, "hit ratio")))


def _rivals(key: Key) -> Iterator[Key]:
    """Yield the peers' figures for the same work; a bare table is no cache."""
    name = key.workload.removesuffix("-defaults").removesuffix("-no-pool")
    name = name.removesuffix("-32-shards")
    yield from (Key(name, subject, key.threads, key.unit) for subject in SUBJECTS
                if subject not in ("klru", "rhashtable"))
    if name == key.workload:
        yield Key(f"{name}-local-lists", "bpf-lru", key.threads, key.unit)


def losses(results: Results) -> Table:
    rows = []
    for key in results.samples:
        ours = results.median(key)
        if key.subject != "klru" or key.unit not in ("instructions", "bytes") or not ours:
            continue
        better = [f"{rival.subject}{' with local lists' * rival.workload.endswith('-lists')} "
                  f"({ours / theirs:.2f})"
                  for rival in _rivals(key) if (theirs := results.median(rival)) and theirs < ours]
        if better:
            rows.append([key.workload, ", ".join(better)])
    return Table("Where a peer takes fewer instructions or bytes",
                 ["Workload", "Peer (klru over it)"], rows, labels=2)


def tables(results: Results) -> dict[str, Table]:
    """Return every table, by the name that docs/performance.md has for it."""
    return {
        "instructions": by_subject(results, "Instructions per operation", "instructions"),
        "wall": wall(results),
        "memory": by_subject(results, "Bytes per entry", "bytes"),
        "hit-ratios": hit_ratios(results),
        "sharing": sharing(results),
        "estimate": estimate(results),
        "filter": filter_sweep(results),
        "batch": batch_sweep(results),
        "shards": shard_sweep(results),
        "losses": losses(results),
        "targets": targets.table(results),
    }
