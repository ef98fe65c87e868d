# SPDX-License-Identifier: MIT
"""The local backend: caches within this process, for machines without the module.

It answers as the module does, with the same errno values. Settings that concern the
kernel's memory, its CPUs or other users are kept, and have no effect.
"""

import errno
import functools
import itertools
import math
import os
import re
import threading
import time
from collections import Counter, OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from . import _abi
from ._abi import POLICIES, Entry, Raw

# About what the module's entries take beside their keys and values.
_OVERHEAD = 80
_HISTORY = 1 << 16
_POLL_S = 0.002
_FIXED = [name for name, bit, _, _ in _abi.SETTINGS
          if bit == "0" and name not in ("weights", "expiry")]
_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,62}")
_NUMBER = re.compile(rb"-?[0-9]{1,19}")

# Guards everything here. Nothing blocks under it.
_lock = threading.RLock()
_caches: dict[tuple[bytes, str], "Cache"] = {}
_versions = itertools.count(1)

Method = TypeVar("Method", bound=Callable[..., Any])


def _error(code: int, reason: str = "") -> OSError:
    return OSError(code, reason or os.strerror(code))


def _now_ms() -> float:
    return time.monotonic() * 1000


@dataclass(slots=True)
class _Item:
    data: bytes
    kind: int
    version: int
    expires: float
    used: float

    def raw(self) -> Raw:
        try:
            if self.kind == _abi.TYPE_TEXT:
                return self.data.decode(errors="surrogatepass")
            if self.kind == _abi.TYPE_NUMBER:
                return int(self.data)
        except ValueError:
            pass
        return self.data if self.kind == _abi.TYPE_BYTES else (self.kind, self.data)


@dataclass(eq=False)
class _Watch:
    key: bytes
    since: float
    news: int = _abi.RUNNING


@dataclass
class _Lease:
    token: int
    deadline: float
    watches: set[_Watch] = field(default_factory=set)


def _call(method: Method) -> Method:
    """Make a method atomic, and have it fail once the cache is destroyed."""
    @functools.wraps(method)
    def call(self: "Cache", *args: Any) -> Any:
        with _lock:
            if _caches.get(self.place) is not self:
                raise _error(errno.EIDRM)
            return method(self, *args)
    return cast(Method, call)


class Cache:
    """A cache, which is also its own _abi.Handle."""

    def __init__(self, place: tuple[bytes, str], config: Counter[str]):
        self.place = place
        self._config = config
        self._items: OrderedDict[bytes, _Item] = OrderedDict()  # the next to be evicted first
        self._puts: OrderedDict[bytes, int] = OrderedDict()  # of keys that lru-k has turned away
        self._leases: dict[bytes, _Lease] = {}
        self._counts: Counter[str] = Counter()

    def tune(self, values: dict[str, int], given: dict[str, int]) -> None:
        config = self._config.copy()
        for name, bits in given.items():
            config[name] = config[name] & ~bits | values[name] & bits
        for name in _FIXED:
            if config[name] != self._config[name]:
                raise _error(errno.EEXIST,
                             f"the cache exists, and differs in {name}, which is fixed")
        self._config = _checked(config)
        self._make_room()

    def _need_versions(self) -> None:
        if not self._config["versions"]:
            raise _error(errno.EOPNOTSUPP)

    def _expiry(self, ttl_ms: int) -> float:
        ttl_ms = self._config["ttl_ms"] if ttl_ms < 0 else ttl_ms
        return _now_ms() + ttl_ms if ttl_ms else math.inf

    def _remove(self, key: bytes, cause: str) -> None:
        self._counts["bytes"] -= _OVERHEAD + len(key) + len(self._items.pop(key).data)
        self._counts[cause] += 1

    def _find(self, key: bytes) -> _Item | None:
        if not 0 < len(key) <= self._config["max_key"]:
            raise _error(errno.EMSGSIZE if key else errno.EINVAL)
        item = self._items.get(key)
        if item and _now_ms() >= min(item.expires,
                                     item.used + (self._config["idle_ms"] or math.inf)):
            self._remove(key, "expirations")
            return None
        return item

    def _use(self, key: bytes, item: _Item) -> None:
        item.used = _now_ms()
        if POLICIES[self._config["policy"]] != "fifo":
            self._items.move_to_end(key)

    def _make_room(self) -> None:
        while (len(self._items) > (self._config["capacity"] or math.inf) or
               self._counts["bytes"] > (self._config["max_bytes"] or math.inf)):
            oldest = next(iter(self._items))
            if item := self._find(oldest):
                self._counts["eviction_age_ms"] = int(_now_ms() - item.used)
                self._remove(oldest, "evictions")

    def _admits(self, key: bytes) -> bool:
        if POLICIES[self._config["policy"]] != "lru-k":
            return True
        puts = self._puts.pop(key, 0) + 1
        if puts >= (self._config["admit_k"] or 2):
            return True
        self._puts[key] = puts
        if len(self._puts) > (self._config["history"] or _HISTORY):
            self._puts.popitem(last=False)
        self._counts["not_admitted"] += 1
        return False

    def _lease(self, key: bytes) -> _Lease | None:
        lease = self._leases.get(key)
        if lease and lease.deadline <= _now_ms():
            self._counts["lease_takeovers"] += bool(lease.watches)
            self._end_lease(key)
            return None
        return lease

    def _end_lease(self, key: bytes, news: int = _abi.ENDED) -> None:
        if lease := self._leases.pop(key, None):
            for watch in lease.watches:
                self._end_watch(watch, news)

    def _end_watch(self, watch: _Watch, news: int) -> None:
        watch.news = news
        self._counts["lease_wait_ms"] += round(_now_ms() - watch.since)

    def try_get(self, key: bytes) -> Raw:
        with _lock:
            return self.get(key) if key in self._items and self._find(key) else None

    def get(self, key: bytes) -> Raw:
        return self.get_and(key, 0, -1)[0]

    @_call
    def get_and(self, key: bytes, flags: int, ttl_ms: int) -> Entry:
        item = self._find(key)
        if not flags & _abi.GET_PEEK:
            self._counts["hits" if item else "misses"] += 1
            if item:
                self._use(key, item)
        if flags & _abi.GET_TAKE:
            self.delete(key)
        elif flags & _abi.GET_TOUCH:
            self.touch(key, ttl_ms)
        if not item:
            return None, 0, 0
        left = 0 if item.expires == math.inf else max(math.ceil(item.expires - _now_ms()), 1)
        return item.raw(), item.version if self._config["versions"] else 0, left

    @_call
    def lease_get(self, key: bytes, lease_ms: int) -> Entry:
        entry = self.get_and(key, 0, -1)
        if entry[0] is not None:
            return entry
        if self._lease(key):
            raise _error(errno.ETIMEDOUT)
        lease = self._leases[key] = _Lease(next(_versions), _now_ms() + lease_ms)
        return None, lease.token, 0

    @_call
    def watch(self, key: bytes) -> _Watch:
        watch = _Watch(key, _now_ms())
        if lease := self._lease(key):
            lease.watches.add(watch)
            self._counts["lease_waits"] += 1
        else:
            watch.news = _abi.ENDED
        return watch

    def news(self, watch: _Watch, wait_ms: int) -> int:
        if wait_ms and not watch.news:
            time.sleep(min(wait_ms / 1000, _POLL_S))
        with _lock:
            self._lease(watch.key)
            return watch.news

    def unwatch(self, watch: _Watch) -> None:
        with _lock:
            if not self.news(watch, 0):
                self._leases[watch.key].watches.remove(watch)
                self._end_watch(watch, _abi.ENDED)
                self._counts["lease_timeouts"] += 1

    def _measure(self, key: bytes, data: bytes) -> int:
        config, cost = self._config, _OVERHEAD + len(key) + len(data)
        lengths = len(key), len(data)
        if (len(data) > config["max_value"] or
                config["fixed"] and lengths != (config["max_key"], config["max_value"])):
            code = errno.EMSGSIZE
        elif cost > (config["max_bytes"] or math.inf):
            code = errno.EFBIG
        else:
            return cost
        self._counts["failed_size"] += 1
        raise _error(code)

    @_call
    def put(self, key: bytes, data: bytes, flags: int, ttl_ms: int, version: int = 0) -> int:
        old, lease, expires = self._find(key), self._lease(key), self._expiry(ttl_ms)
        if flags >= _abi.PUT_TYPE or flags & _abi.IF_VERSION:
            self._need_versions()
        cost = self._measure(key, data)
        if not flags & _abi.IF_LEASE:
            self._end_lease(key)
            lease = None
        elif not lease or lease.token != version:
            return errno.ESTALE
        if old and flags & _abi.IF_ABSENT:
            return errno.EEXIST
        if flags & _abi.IF_VERSION and (not old or old.version != version):
            return errno.ESTALE if old else errno.ENOENT
        if old:
            expires = old.expires if flags & _abi.PUT_KEEP_TTL else expires
            self._remove(key, "replacements")
        elif (lease and lease.watches) or self._admits(key):
            self._counts["inserts"] += 1
        else:
            return errno.ECANCELED
        self._items[key] = _Item(data, flags // _abi.PUT_TYPE, next(_versions), expires, _now_ms())
        self._counts["bytes"] += cost
        self._end_lease(key)
        self._make_room()
        return 0

    @_call
    def delete(self, key: bytes, flags: int = 0, version: int = 0) -> bool:
        item, lease = self._find(key), self._lease(key)
        if flags & _abi.IF_LEASE:
            if not lease or lease.token != version:
                return False
            self._counts["lease_takeovers"] += bool(lease.watches)
            self._end_lease(key, _abi.GIVEN_UP)
            return True
        if flags & _abi.IF_VERSION:
            self._need_versions()
        self._end_lease(key)
        if not item or (flags & _abi.IF_VERSION and item.version != version):
            return False
        self._remove(key, "deletions")
        return True

    @_call
    def touch(self, key: bytes, ttl_ms: int) -> bool:
        item, expires = self._find(key), self._expiry(ttl_ms)
        if item:
            self._use(key, item)
            if ttl_ms >= 0 or self._config["ttl_ms"]:
                item.expires = expires
        return item is not None

    @_call
    def incr(self, key: bytes, delta: int, ttl_ms: int, makes: bool, initial: int) -> int | None:
        if not all(-1 << 63 <= number < 1 << 63 for number in (delta, initial)):
            raise OverflowError("int too big to convert")
        if not isinstance(delta + initial, int):
            raise TypeError("an integer is required")
        item = self._find(key)
        self._end_lease(key)
        if not item and not makes:
            return None
        if item and not (_NUMBER.fullmatch(item.data) and -1 << 63 <= int(item.data) < 1 << 63):
            raise _error(errno.EDOM)
        total = delta + (int(item.data) if item else initial)
        if not -1 << 63 <= total < 1 << 63:
            raise _error(errno.EOVERFLOW)
        kind = _abi.TYPE_NUMBER if self._config["versions"] else _abi.TYPE_BYTES
        if code := self.put(key, b"%d" % total, _abi.PUT_KEEP_TTL | kind * _abi.PUT_TYPE, ttl_ms):
            raise _error(code)
        return total

    def many(self, operation: int, requests: tuple[tuple[Any, ...], ...]) -> list[Any]:
        def change(*request: Any) -> int:
            try:
                if operation == _abi.PUT:
                    return self.put(*request)
                return 0 if self.delete(*request) else errno.ENOENT
            except OSError as error:
                return error.errno

        return [self.get(*request) if operation == _abi.GET else change(*request)
                for request in requests]

    @_call
    def config(self) -> dict[str, int]:
        return dict(self._config)

    @_call
    def access(self) -> tuple[int, int]:
        return 0, self._config["mode"]

    @_call
    def stats(self) -> list[int]:
        entries = len(self.keys())
        counts = {**self._counts, "entries": entries, "weight": entries,
                  "held_bytes": self._counts["bytes"], "capacity": self._config["capacity"],
                  "max_bytes": self._config["max_bytes"]}
        return [counts.get(name, 0) for name in _abi.STATISTICS]

    @_call
    def keys(self) -> list[bytes]:
        return [key for key in list(self._items) if self._find(key)]

    def _drop(self, prefix: bytes, cause: str) -> int:
        for key in [key for key in self._leases if key.startswith(prefix)]:
            self._end_lease(key)
        doomed = [key for key in self.keys() if key.startswith(prefix)]
        for key in doomed:
            self._remove(key, cause)
        return len(doomed)

    @_call
    def delete_prefix(self, prefix: bytes) -> int:
        return self._drop(prefix, "deletions")

    @_call
    def clear(self) -> None:
        self._drop(b"", "cleared")

    @_call
    def destroy(self) -> None:
        self.clear()
        del _caches[self.place]

    def forget_leases(self) -> None:
        for key in list(self._leases):
            self._end_lease(key)


def _checked(config: Counter[str]) -> Counter[str]:
    """Refuse what the module would, so that a mistake shows before the deploy."""
    for wrong, reason in (
            (not config["capacity"] and not config["max_bytes"],
             "a cache needs a capacity, a limit on bytes, or both"),
            ((config["admit_k"] or config["history"]) and POLICIES[config["policy"]] != "lru-k",
             "admit_k and history belong to the lru-k policy"),
            (config["admit_k"] > _abi.ADMIT_MAX, f"admit_k is at most {_abi.ADMIT_MAX}"),
            (config["max_key"] > _abi.KEY_MAX, f"max_key is at most {_abi.KEY_MAX}"),
            (config["max_value"] > _abi.VALUE_MAX, f"max_value is at most {_abi.VALUE_MAX}")):
        if wrong:
            raise _error(errno.EINVAL, reason)
    return config


def open_cache(device: bytes, name: str, values: dict[str, int], given: dict[str, int]) -> Cache:
    if not _NAME.fullmatch(name):
        raise _error(errno.EINVAL, "a name is up to 63 of A-Z a-z 0-9 _ - . "
                     "and has no - or . first")
    place = device, name
    with _lock:
        if place in _caches:
            _caches[place].tune(values, given)
        else:
            config = Counter({"mode": 0o700} | values)
            config["max_key"] = config["max_key"] or _abi.KEY_MAX
            if not config["fixed"] and not config["pool"]:
                config["max_value"] = config["max_value"] or _abi.VALUE_MAX
            _caches[place] = Cache(place, _checked(config))
        return _caches[place]


def destroy_all() -> None:
    with _lock:
        for cache in list(_caches.values()):
            cache.destroy()


def _after_fork() -> None:
    """The child has a copy of each cache, but not the threads that hold its leases."""
    global _lock
    _lock = threading.RLock()
    for cache in _caches.values():
        cache.forget_leases()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: _lock.acquire(), after_in_parent=lambda: _lock.release(),
                        after_in_child=_after_fork)
