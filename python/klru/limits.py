# SPDX-License-Identifier: MIT
"""A storage for the library limits, and so for Flask-Limiter. Importing this adds klru://NAME."""

import math
import time
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from limits import storage

from ._cache import Cache
from ._errors import Error

# Versions before 4.1 have no such strategy.
_Sliding: Any = getattr(storage, "SlidingWindowCounterSupport", object)


class KlruStorage(storage.Storage, _Sliding):  # type: ignore[misc]
    """For fixed windows and sliding window counters. OPTIONS and the query go to klru.Cache."""

    STORAGE_SCHEME = ["klru"]
    base_exceptions = Error

    def __init__(self, uri: str = "klru://", wrap_exceptions: bool = False, **options: Any):
        super().__init__(uri, wrap_exceptions=wrap_exceptions)
        parts = urlsplit(uri)
        query: dict[str, Any] = dict(parse_qsl(parts.query))
        self.cache = Cache(parts.netloc or "limits", **query | options)

    def incr(self, key: str, expiry: float, elastic_expiry: bool = False, amount: int = 1) -> int:
        count = self.cache.incr(key, amount, 0, expiry)
        if elastic_expiry:
            self.cache.touch(key, expiry)
        return count

    def get(self, key: str) -> int:
        return int(self.cache.get(key, 0))

    def get_expiry(self, key: str) -> float:
        return time.time() + (self.cache.ttl(key) or 0)

    def check(self) -> bool:
        try:
            return bool(self.cache.stats())
        except Error:
            return False

    def reset(self) -> int:
        return self.cache.delete_many(list(self.cache))

    def clear(self, key: str) -> None:
        self.cache.delete(key)

    def _windows(self, key: str, expiry: int) -> tuple[str, str, float]:
        """Return the keys of the last window and of this one, and the time that this has left."""
        number, passed = divmod(time.time(), expiry)
        return f"{key}/{number - 1:.0f}", f"{key}/{number:.0f}", expiry - passed

    def get_sliding_window(self, key: str, expiry: int) -> tuple[int, float, int, float]:
        last, this, left = self._windows(key, expiry)
        before = self.get(last)
        return before, left if before else 0, self.get(this), left + expiry

    def acquire_sliding_window_entry(self, key: str, limit: int, expiry: int,
                                     amount: int = 1) -> bool:
        last, this, left = self._windows(key, expiry)
        room = limit - math.floor(self.get(last) * left / expiry)
        if self.get(this) + amount > room:
            return False
        if self.incr(this, left + expiry, amount=amount) <= room:
            return True
        # Another worker came between.
        self.incr(this, left + expiry, amount=-amount)
        return False

    def clear_sliding_window(self, key: str, expiry: int) -> None:
        self.cache.delete_many(self._windows(key, expiry)[:2])
