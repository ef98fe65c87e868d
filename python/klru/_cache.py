# SPDX-License-Identifier: MIT
"""The class that users see."""

import errno
import inspect
import itertools
import math
import os
from collections.abc import (Callable, ItemsView, Iterable, Iterator, Mapping, MutableMapping,
                             ValuesView)
from typing import Any, TypeVar

from . import _abi, _errors, _keys, _load, _memoize, _settings, _values
from ._keys import Key
from ._load import LEASE, Load
from ._memoize import Arguments, Memoized, Result
from ._store import MISS, Store, choose_backend, choose_device
from ._units import Size, Time, milliseconds

AnyKey = TypeVar("AnyKey", bound=Key)
AnyCache = TypeVar("AnyCache", bound="Cache")


class Cache(MutableMapping[Key, Any]):
    """A named cache that all processes of a user share.

    It is attached to, or made. The settings are the options of `klru create`, with _ for -.
    Those that are given are applied to an existing cache too, and the others stay as they
    are. A new cache holds 64 MiB unless it is given max_bytes or a capacity, which counts
    entries. A time is in seconds, a timedelta, or text such as "5m".

    DEVICE, or KLRU_DEVICE, chooses an instance, such as /dev/klru-web.
    With the backend "local", or KLRU_BACKEND=local, the cache is within this process.
    """

    def __init__(self, name: str, *, max_bytes: Size | None = None, capacity: Size | None = None,
                 ttl: Time | None = None, serializer: _values.Serializer | None = None,
                 trusted: bool = False, backend: str | None = None,
                 device: str | os.PathLike[str] | None = None, **settings: Any):
        if not name or not isinstance(name, str):
            raise ValueError("a cache needs a name, by which all workers find it")
        backend = choose_backend(backend)
        settings.update(max_bytes=max_bytes, capacity=capacity, ttl=ttl)
        self._store = Store(name, backend, choose_device(device),
                            _settings.parse(settings, backend != "local"), serializer, trusted)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is the same cache, opened again."""
        return object.__new__, (type(self),), vars(self)

    def close(self) -> None:
        """Let go of the cache, which keeps its entries. This object is of no use afterwards."""
        self._store.close()

    def __enter__(self: AnyCache) -> AnyCache:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def backend(self) -> str:
        return self._store.backend

    @property
    def device(self) -> str:
        return self._store.device

    @property
    def name(self) -> str:
        return self._store.name

    def __repr__(self) -> str:
        return f"klru.Cache({self.name!r})"

    # Comparing entries would read both caches whole.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def _key(self, key: Key) -> bytes:
        if type(key) is str and key.isascii() and 0 < len(key) <= self._store.longest_key:
            return key.encode()
        return _keys.encode(key, self._store.longest_key)

    def _get_and(self, key: Key, flags: int, default: Any, ttl: Time | None = None) -> Any:
        handle, (raw, _, _) = self._store.fetch("get_and", self._key(key), flags, milliseconds(ttl))
        return self._store.decode(handle, key, raw, default)

    def get(self, key: Key, default: Any = None) -> Any:
        store = self._store
        handle = store.handle
        # The usual key and the usual result take no further call of Python code.
        try:
            raw = handle.get(key.encode() if type(key) is str else self._key(key))
        except (OSError, UnicodeError):
            handle, raw = store.fetch("get", self._key(key))
        if raw is None:
            return default
        return raw if type(raw) is not tuple else store.decode(handle, key, raw, default)

    def get_and_touch(self, key: Key, default: Any = None, ttl: Time | None = None) -> Any:
        """Get and touch, atomically."""
        return self._get_and(key, _abi.GET_TOUCH, default, ttl)

    def ttl(self, key: Key) -> float | None:
        """Return the seconds that an entry has left: math.inf with no expiry, None for a miss."""
        handle, (raw, _, left_ms) = self._store.fetch("get_and", self._key(key), _abi.GET_PEEK, -1)
        if not self._store.holds_value(handle, key, raw):
            return None
        return left_ms / 1000 if left_ms else math.inf

    def set(self, key: Key, value: Any, ttl: Time | None = None, *,
            keep_ttl: bool = False) -> bool:
        """Store a value. A TTL of None is the cache's, and 0 is none.

        The result is false only if the policy lru-k has not admitted the key yet.
        """
        store = self._store
        data, flags = _values.encode(value, store.serializer, store.serialized)
        if keep_ttl:
            flags |= _abi.PUT_KEEP_TTL
        ttl_ms = -1 if ttl is None else milliseconds(ttl)
        try:
            return not store.handle.put(self._key(key), data, flags, ttl_ms)
        except OSError as error:
            if error.errno != errno.EIDRM:
                raise _errors.explain(error, store.name) from None
        return not store.call("put", self._key(key), data, flags, ttl_ms)

    def add(self, key: Key, value: Any, ttl: Time | None = None) -> bool:
        """Store a value if a get would miss, and return whether it would."""
        return self._add(self._key(key), *self._store.encode(value), milliseconds(ttl))

    def _add(self, key: bytes, data: bytes, flags: int, ttl_ms: int) -> bool:
        store = self._store
        # Callers take false to mean that the key is in use, so this insists until lru-k admits it.
        for _ in range(_abi.ADMIT_MAX + 1):
            code = store.call("put", key, data, flags | _abi.IF_ABSENT, ttl_ms)
            if code == errno.EEXIST:
                handle, (raw, version, _) = store.fetch("get_and", key, _abi.GET_PEEK, -1)
                if store.holds_value(handle, key, raw):
                    return False
                if raw is not None:
                    code = store.call("put", key, data, flags | _abi.IF_VERSION, ttl_ms, version)
            if not code:
                return True
        return False

    def delete(self, key: Key) -> bool:
        """Return whether the key was there."""
        return bool(self._store.call("delete", self._key(key)))

    def touch(self, key: Key, ttl: Time | None = None) -> bool:
        """Begin an entry's TTL anew, and return whether it is there."""
        return bool(self._store.call("touch", self._key(key), milliseconds(ttl)))

    def incr(self, key: Key, delta: int = 1, initial: int | None = None,
             ttl: Time | None = None) -> int:
        """Add to an integer atomically, and return the sum.

        An absent key starts from INITIAL, with the TTL; without INITIAL it is a KeyError.
        """
        request = self._key(key), delta, milliseconds(ttl), initial is not None, initial or 0
        # A count must not be lost to lru-k.
        for tries_left in reversed(range(_abi.ADMIT_MAX)):
            try:
                total: int | None = self._store.call("incr", *request)
                break
            except _errors.Error as error:
                if error.errno != errno.ECANCELED or not tries_left:
                    raise
        if total is None:
            raise KeyError(key)
        return total

    def _many(self, operation: int,
              requests: Iterable[tuple[Any, ...]]) -> Iterator[tuple[_abi.Handle, Any]]:
        rest = iter(requests)
        while batch := tuple(itertools.islice(rest, _abi.ITEMS_MAX)):
            handle, results = self._store.fetch("many", operation, batch)
            yield from ((handle, result) for result in results)

    def get_many(self, keys: Iterable[AnyKey]) -> dict[AnyKey, Any]:
        """Return the keys that are there, with their values."""
        keys = list(keys)
        found = zip(keys, self._many(_abi.GET, ((self._key(key),) for key in keys)))
        return {key: value for key, (handle, raw) in found
                if (value := self._store.decode(handle, key, raw)) is not MISS}

    def _put_many(self, values: Mapping[AnyKey, Any], ttl: Time | None,
                  flags: int) -> list[AnyKey]:
        ttl_ms = milliseconds(ttl)
        puts = [(self._key(key), *self._store.encode(value)) for key, value in values.items()]
        requests = [(key, data, kind | flags, ttl_ms) for key, data, kind in puts]
        failed = []
        for key, put, (_, code) in zip(values, puts, self._many(_abi.PUT, requests)):
            if flags & _abi.IF_ABSENT and code in (errno.EEXIST, errno.ECANCELED):
                with _errors.unless_full():
                    code = not self._add(*put, ttl_ms)
            if code:
                failed.append(key)
        return failed

    def set_many(self, values: Mapping[AnyKey, Any], ttl: Time | None = None) -> list[AnyKey]:
        """Return the keys that could not be stored."""
        return self._put_many(values, ttl, 0)

    def add_many(self, values: Mapping[AnyKey, Any], ttl: Time | None = None) -> list[AnyKey]:
        """Return the keys that were there, or could not be stored."""
        return self._put_many(values, ttl, _abi.IF_ABSENT)

    def delete_many(self, keys: Iterable[Key]) -> int:
        """Return how many of the keys were there."""
        codes = [code for _, code in self._many(_abi.DELETE, ((self._key(key),) for key in keys))]
        for code in set(codes) - {0, errno.ENOENT}:
            raise _errors.explain(OSError(code, os.strerror(code)), self.name)
        return codes.count(0)

    def touch_many(self, keys: Iterable[Key], ttl: Time | None = None) -> int:
        """Return how many of the keys are there."""
        return sum(self.touch(key, ttl) for key in keys)

    def incr_many(self, deltas: Mapping[AnyKey, int], initial: int | None = None,
                  ttl: Time | None = None) -> dict[AnyKey, int]:
        """Return the sums. Each is atomic by itself."""
        return {key: self.incr(key, delta, initial, ttl) for key, delta in deltas.items()}

    def delete_prefix(self, prefix: str | bytes) -> int:
        """Delete every key that begins with PREFIX, and return how many there were."""
        return int(self._store.call("delete_prefix", _keys.prefix(prefix, self._store.longest_key)))

    def get_or_set(self, key: Key, default: Any, ttl: Time | None = None, *,
                   lease: Time = LEASE, wait: Time | None = None) -> Any:
        """Return the key's value. On a miss, one caller stores DEFAULT while the others wait.

        DEFAULT is called if it can be; for a coroutine function, await the result of
        this. After LEASE seconds another caller takes over. After WAIT, a caller that
        waits gets a TimeoutError.
        """
        if inspect.iscoroutinefunction(default):
            return self.aget_or_set(key, default, ttl, lease=lease, wait=wait)
        value = self._store.try_get(data := self._key(key))
        if value is not MISS:
            return value
        load = Load(self._store, data, _load.terms(ttl, lease, wait))
        return load.run(default if callable(default) else lambda: default)

    async def aget_or_set(self, key: Key, default: Any, ttl: Time | None = None, *,
                          lease: Time = LEASE, wait: Time | None = None) -> Any:
        """As get_or_set(), but the wait does not block the event loop."""
        async def compute() -> Any:
            result = default() if callable(default) else default
            return await result if inspect.isawaitable(result) else result

        value = self._store.try_get(data := self._key(key))
        if value is not MISS:
            return value
        return await Load(self._store, data, _load.terms(ttl, lease, wait)).run_async(compute)

    def memoize(self, ttl: Time | None = None, *, stale: Time | None = None,
                version: int | str | None = None, name: str | None = None,
                key: Callable[..., Any] | None = None, lease: Time = LEASE,
                wait: Time | None = None
                ) -> Callable[[Callable[Arguments, Result]], Memoized[Arguments, Result]]:
        """Decorate a function or a coroutine function with get_or_set().

        Its results are stored under what tells it from other functions, or NAME; under its
        code, or VERSION; and under its arguments, or what KEY makes of them. For STALE
        seconds after the TTL, callers get the old result while one of them computes anew.
        """
        if callable(ttl):
            raise TypeError("write @cache.memoize(), with parentheses")
        terms = _load.terms(ttl, lease, wait, stale)
        return lambda function: _memoize.wrap(self._store, function, terms, name, version, key)

    def stats(self) -> dict[str, int]:
        """Return the totals of all processes, by the names that `klru stats --json` has."""
        return dict(zip(_abi.STATISTICS, self._store.call("stats")))

    def clear(self) -> None:
        self._store.call("clear")

    def destroy(self) -> None:
        """Remove the cache. The next call, here or in another process, makes it anew."""
        self._store.call("destroy")

    def __getitem__(self, key: Key) -> Any:
        value = self.get(key, MISS)
        if value is MISS:
            raise KeyError(key)
        return value

    def __setitem__(self, key: Key, value: Any) -> None:
        self.set(key, value)

    def __delitem__(self, key: Key) -> None:
        if not self.delete(key):
            raise KeyError(key)

    def __contains__(self, key: object) -> bool:
        return isinstance(key, (str, bytes, int)) and self.ttl(key) is not None

    def __iter__(self) -> Iterator[str]:
        """Give the keys as text, and a long one as it is stored."""
        return (key.decode(errors="surrogateescape") for key in self._store.call("keys"))

    def __len__(self) -> int:
        return self.stats()["entries"]

    def pop(self, key: Key, default: Any = MISS) -> Any:
        """Get and delete, atomically. A value that cannot be read here stays."""
        store, data = self._store, self._key(key)
        while True:
            handle, (raw, version, _) = store.fetch("get_and", data, _abi.GET_PEEK, -1)
            if type(raw) is not tuple:
                value = self._get_and(data, _abi.GET_TAKE, MISS)
                break
            value = store.decode(handle, key, raw)
            if value is MISS or store.call("delete", data, _abi.IF_VERSION, version):
                break
        if value is MISS and default is MISS:
            raise KeyError(key)
        return default if value is MISS else value

    def setdefault(self, key: Key, default: Any = None) -> Any:
        return self.get_or_set(key, lambda: default)

    def _present(self) -> Iterator[tuple[Key, Any]]:
        return ((key, value) for key in self
                if (value := self._get_and(key, _abi.GET_PEEK, MISS)) is not MISS)

    # An entry may go between its listing and its get. These two also leave the order alone.
    def items(self) -> ItemsView[Key, Any]:
        return dict(self._present()).items()

    def values(self) -> ValuesView[Any]:
        return dict(self._present()).values()
