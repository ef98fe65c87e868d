# SPDX-License-Identifier: MIT
"""A cache backend for Django. OPTIONS are the keyword arguments of klru.Cache."""

import contextlib
from collections.abc import Callable, Coroutine, Iterable, Mapping
from datetime import timedelta
from typing import Any

from django.core.cache.backends.base import DEFAULT_TIMEOUT, BaseCache

from . import _lenient
from ._cache import Cache

# Django makes a backend for each thread and task.
_caches: dict[tuple[str, str], Cache] = {}


def _directly(name: str) -> Callable[..., Coroutine[Any, Any, Any]]:
    """Return a method's async form. It waits for no server, so it needs no thread.

    Django's own aincr() is a get and a set, and its aset_many() hides failures.
    """
    async def method(self: "KlruCache", *args: Any, **kwargs: Any) -> Any:
        return getattr(self, name)(*args, **kwargs)

    method.__name__ = f"a{name}"
    return method


class KlruCache(BaseCache):  # type: ignore[misc]
    def __init__(self, location: str, params: dict[str, Any]):
        super().__init__(params)
        if isinstance(params.get("TIMEOUT"), timedelta):
            self.default_timeout = params["TIMEOUT"].total_seconds()
        self._name = location or "django"
        self._options = {"capacity" if name == "MAX_ENTRIES" else name: value
                         for name, value in params.get("OPTIONS", {}).items()
                         if name != "CULL_FREQUENCY"}
        self._identity = (self._name, repr(self._options))

    @property
    def cache(self) -> Cache:
        """Opened at its first use, so that a management command needs no module."""
        if self._identity not in _caches:
            _caches[self._identity] = Cache(self._name, **self._options)
        return _caches[self._identity]

    def _key(self, key: Any, version: int | None) -> str:
        full: str = self.make_key(key, version)
        self.validate_key(full)
        return full

    def _ttl(self, timeout: Any) -> float | None:
        """Return klru's TTL, or None if the entry has expired already."""
        seconds = self.default_timeout if timeout is DEFAULT_TIMEOUT else timeout
        if isinstance(seconds, timedelta):
            seconds = seconds.total_seconds()
        return 0 if seconds is None else seconds if seconds > 0 else None

    def get(self, key: Any, default: Any = None, version: int | None = None) -> Any:
        return self.cache.get(self._key(key, version), default)

    def set(self, key: Any, value: Any, timeout: Any = DEFAULT_TIMEOUT,
            version: int | None = None) -> None:
        """As with memcached, a value that finds no room is no error, and leaves no older one."""
        key, ttl = self._key(key, version), self._ttl(timeout)
        if ttl is None:
            self.cache.delete(key)
        else:
            _lenient.set(self.cache, key, value, ttl)

    def add(self, key: Any, value: Any, timeout: Any = DEFAULT_TIMEOUT,
            version: int | None = None) -> bool:
        key, ttl = self._key(key, version), self._ttl(timeout)
        return key not in self.cache if ttl is None else _lenient.add(self.cache, key, value, ttl)

    def get_or_set(self, key: Any, default: Any, timeout: Any = DEFAULT_TIMEOUT,
                   version: int | None = None) -> Any:
        """One worker computes the value, and the others wait for it."""
        ttl = self._ttl(timeout)
        if ttl is None:
            return super().get_or_set(key, default, timeout, version)
        return self.cache.get_or_set(self._key(key, version), default, ttl)

    async def aget_or_set(self, key: Any, default: Any, timeout: Any = DEFAULT_TIMEOUT,
                          version: int | None = None) -> Any:
        ttl = self._ttl(timeout)
        if ttl is None:
            return super().get_or_set(key, default, timeout, version)
        return await self.cache.aget_or_set(self._key(key, version), default, ttl)

    def touch(self, key: Any, timeout: Any = DEFAULT_TIMEOUT, version: int | None = None) -> bool:
        key, ttl = self._key(key, version), self._ttl(timeout)
        return self.cache.delete(key) if ttl is None else self.cache.touch(key, ttl)

    def delete(self, key: Any, version: int | None = None) -> bool:
        return self.cache.delete(self._key(key, version))

    def has_key(self, key: Any, version: int | None = None) -> bool:
        return self._key(key, version) in self.cache

    def incr(self, key: Any, delta: int = 1, version: int | None = None) -> int:
        """Atomic for 64-bit integers. Other values are added to as Python does it."""
        full = self._key(key, version)
        try:
            with contextlib.suppress(ValueError, OverflowError, TypeError):
                return self.cache.incr(full, delta)
            total: int = self.cache[full] + delta
        except KeyError:
            raise ValueError(f"Key '{key}' not found") from None
        self.cache.set(full, total, keep_ttl=True)
        return total

    def get_many(self, keys: Iterable[Any], version: int | None = None) -> dict[Any, Any]:
        given = {self._key(key, version): key for key in keys}
        return {given[key]: value for key, value in self.cache.get_many(given).items()}

    def set_many(self, data: Mapping[Any, Any], timeout: Any = DEFAULT_TIMEOUT,
                 version: int | None = None) -> list[Any]:
        given, ttl = {self._key(key, version): key for key in data}, self._ttl(timeout)
        if ttl is None:
            self.cache.delete_many(given)
            return []
        failed = _lenient.set_many(self.cache, {key: data[given[key]] for key in given}, ttl)
        return [given[key] for key in failed]

    def delete_many(self, keys: Iterable[Any], version: int | None = None) -> None:
        self.cache.delete_many([self._key(key, version) for key in keys])

    def clear(self) -> None:
        self.cache.clear()

    aget = _directly("get")
    aset = _directly("set")
    aadd = _directly("add")
    atouch = _directly("touch")
    adelete = _directly("delete")
    ahas_key = _directly("has_key")
    aincr = _directly("incr")
    adecr = _directly("decr")
    aget_many = _directly("get_many")
    aset_many = _directly("set_many")
    adelete_many = _directly("delete_many")
