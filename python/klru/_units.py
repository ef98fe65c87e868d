# SPDX-License-Identifier: MIT
"""Times and sizes, as numbers or as the command takes them."""

import math
import re
from datetime import timedelta
from typing import Any

from ._abi import TIME_MAX_MS

Time = float | timedelta | str
Size = int | str

_SECONDS = {"ms": 0.001, "": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}
_TIME = re.compile(r"(\d+(?:\.\d+)?) ?(ms|[smhd]?)")
_SIZE = re.compile(r"(\d+)(\.\d+)? ?(?:([kmgt])(?:i?b)?|b)?", re.IGNORECASE)


def seconds(time: Time) -> float:
    number: Any = time
    if isinstance(time, timedelta):
        number = time.total_seconds()
    elif isinstance(time, str):
        match = _TIME.fullmatch(time.strip())
        number = float(match[1]) * _SECONDS[match[2]] if match else math.nan
    try:
        if number >= 0:
            return float(number)
        kind: type[Exception] = ValueError
    except TypeError:
        kind = TypeError
    raise kind(f"a time is 0 or more seconds, a timedelta, or text such as '5m', not {time!r}")


def milliseconds(time: Time | None) -> int:
    """None stands for the cache's own time, and 0 or infinity for no limit."""
    if time is None:
        return -1
    ms = 1000 * (time if type(time) is int and time >= 0 else seconds(time))
    return math.ceil(ms) if ms <= TIME_MAX_MS else 0


def size(amount: Any) -> int:
    """Raise ValueError unless it is a whole number, perhaps with K, M, G or T."""
    if isinstance(amount, str) and (match := _SIZE.fullmatch(amount.strip())):
        unit = 1 << 10 * " kmgt".index((match[3] or " ").lower())
        part = float(match[2] or 0) * unit
        if not part or part >= 1:
            return int(match[1]) * unit + int(part)
    elif isinstance(amount, (int, float)) and 0 <= amount < math.inf and amount == int(amount):
        return int(amount)
    raise ValueError("give a whole number, or text such as '64M'")
