# SPDX-License-Identifier: MIT
"""A backend for cachelib. For Flask-Caching, set CACHE_TYPE to "klru.cachelib.flask"."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from cachelib import BaseCache

from . import _lenient
from ._cache import Cache
from ._errors import unless_full


class KlruCache(BaseCache):  # type: ignore[misc]
    """OPTIONS are the keyword arguments of klru.Cache."""

    def __init__(self, name: str = "cachelib", default_timeout: Any = 300, key_prefix: str = "",
                 **options: Any):
        super().__init__(default_timeout)
        self.cache = Cache(name, **options)
        self.key_prefix = key_prefix

    def _ttl(self, timeout: Any) -> float:
        """A timeout of 0 is no expiry, and one below that has passed."""
        seconds = self.default_timeout if timeout is None else timeout
        seconds = seconds.total_seconds() if isinstance(seconds, timedelta) else seconds
        return float(seconds) if seconds >= 0 else 0.001

    def get(self, key: str) -> Any:
        return self.cache.get(self.key_prefix + key)

    def get_many(self, *keys: str) -> list[Any]:
        found = self.cache.get_many(self.key_prefix + key for key in keys)
        return [found.get(self.key_prefix + key) for key in keys]

    def has(self, key: str) -> bool:
        return self.key_prefix + key in self.cache

    def set(self, key: str, value: Any, timeout: Any = None) -> bool:
        return _lenient.set(self.cache, self.key_prefix + key, value, self._ttl(timeout))

    def set_many(self, mapping: Mapping[str, Any], timeout: Any = None) -> list[str]:
        values = {self.key_prefix + key: value for key, value in mapping.items()}
        failed = frozenset(_lenient.set_many(self.cache, values, self._ttl(timeout)))
        return [key for key in mapping if self.key_prefix + key not in failed]

    def add(self, key: str, value: Any, timeout: Any = None) -> bool:
        return _lenient.add(self.cache, self.key_prefix + key, value, self._ttl(timeout))

    def delete(self, key: str) -> bool:
        return self.cache.delete(self.key_prefix + key)

    def clear(self) -> bool:
        if self.key_prefix:
            self.cache.delete_prefix(self.key_prefix)
        else:
            self.cache.clear()
        return True

    def inc(self, key: str, delta: int = 1) -> int | None:
        with unless_full():
            return self.cache.incr(self.key_prefix + key, delta, 0, self._ttl(None))
        return None

    def dec(self, key: str, delta: int = 1) -> int | None:
        return self.inc(key, -delta)


def flask(app: Any, config: Mapping[str, Any], args: list[Any],
          options: dict[str, Any]) -> KlruCache:
    """Make the cache of a Flask application. CACHE_OPTIONS may give another name."""
    defaults = {"key_prefix": config.get("CACHE_KEY_PREFIX") or ""}
    return KlruCache(*args, **defaults | ({} if args else {"name": "flask"}) | options)
