# SPDX-License-Identifier: GPL-2.0
"""The samples of a run, and the files that hold them."""

import json
import statistics
from pathlib import Path
from typing import NamedTuple

PUBLISHED_UNITS = ("instructions", "ns", "bytes")


class Key(NamedTuple):
    """What a figure is of."""

    workload: str
    subject: str = "klru"
    threads: int = 1
    unit: str = "instructions"


class Results:
    """Every repeat of every figure, and a description of the machine."""

    def __init__(self) -> None:
        self.samples: dict[Key, list[float]] = {}
        self.machine = ""

    def add(self, key: Key, value: float) -> None:
        self.samples.setdefault(key, []).append(value)

    def median(self, key: Key) -> float | None:
        return statistics.median(self.samples[key]) if key in self.samples else None

    def spread(self, key: Key) -> float | None:
        """Return half the range over the median, if there are repeats."""
        values, median = self.samples.get(key, []), self.median(key)
        return (max(values) - min(values)) / 2 / median if median and values[1:] else None

    def threads(self, unit: str) -> list[int]:
        return sorted({key.threads for key in self.samples if key.unit == unit})

    def publish(self, path: Path) -> None:
        records = [json.dumps({**key._asdict(), "median": statistics.median(values),
                               "min": min(values), "max": max(values), "repeats": len(values)})
                   for key, values in self.samples.items() if key.unit in PUBLISHED_UNITS]
        path.write_text("[\n" + ",\n".join(records) + "\n]\n")

    def save(self, path: Path) -> None:
        path.write_text(json.dumps({"machine": self.machine,
                                    "samples": list(self.samples.items())}))

    @classmethod
    def load(cls, path: Path) -> "Results":
        saved, results = json.loads(path.read_text()), cls()
        results.machine = saved["machine"]
        results.samples = {Key(*key): values for key, values in saved["samples"]}
        return results
