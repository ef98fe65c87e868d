# SPDX-License-Identifier: GPL-2.0
"""The samples of a run, and the files that hold them."""

import json
import statistics
from pathlib import Path
from typing import NamedTuple

PUBLISHED_UNITS = ("instructions", "native-ns", "bytes")
# The mode that each figure comes from, and the unit under which each mode keeps its own hit ratios.
MODE_OF = {"instructions": "instructions", "native-ns": "native", "shared writes": "sharing"}
HIT_RATIOS = {mode: f"hit ratio, {mode}" for mode in MODE_OF.values()}


class Key(NamedTuple):
    """What a figure is of."""

    workload: str
    subject: str = "klru"
    threads: int = 1
    unit: str = "instructions"


class Results:
    """Every repeat of every figure, and descriptions of the machines that gave some."""

    def __init__(self) -> None:
        self.samples: dict[Key, list[float]] = {}
        self.machine = {"host": "", "guest": ""}

    def add(self, key: Key, value: float) -> None:
        self.samples.setdefault(key, []).append(value)

    def median(self, key: Key) -> float | None:
        return statistics.median(self.samples[key]) if key in self.samples else None

    def ratio(self, key: Key, over: Key) -> float | None:
        """Return one figure over another: for times, the median of that within each round."""
        if key not in self.samples or over not in self.samples:
            return None
        if key.unit == "native-ns":
            return statistics.median(a / b for a, b in zip(self.samples[key], self.samples[over]))
        return statistics.median(self.samples[key]) / statistics.median(self.samples[over])

    def spread(self, key: Key) -> float | None:
        """Return half the range over the median, if there are repeats."""
        values, median = self.samples.get(key, []), self.median(key)
        return (max(values) - min(values)) / 2 / median if median and values[1:] else None

    def hit_ratio(self, key: Key) -> float | None:
        """Return that of the operations behind a figure, if they could miss."""
        mode = MODE_OF.get(key.unit)
        return self.median(key._replace(unit=HIT_RATIOS[mode])) if mode else None

    def threads(self, unit: str) -> list[int]:
        return sorted({key.threads for key in self.samples if key.unit == unit})

    def _record(self, key: Key) -> dict[str, object]:
        values = self.samples[key]
        record = {**key._asdict(), "median": self.median(key), "min": min(values),
                  "max": max(values), "repeats": len(values), "hit_ratio": self.hit_ratio(key),
                  "moved": self.median(key._replace(unit="moved"))}
        return {name: value for name, value in record.items() if value is not None}

    def publish(self, path: Path) -> None:
        records = [json.dumps(self._record(key)) for key in self.samples
                   if key.unit in PUBLISHED_UNITS]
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
