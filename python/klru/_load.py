# SPDX-License-Identifier: MIT
"""Computing a value once for all processes, under a lease."""

import contextlib
import errno
import math
import threading
import time
from collections.abc import Awaitable, Callable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

from . import _abi, _errors, _keys, _wait
from ._store import MISS, Store
from ._units import Time, milliseconds, seconds

LEASE = 60.0
# What a look gives while another caller has the lease.
_BUSY: Any = object()
# Without a lease or a watch, a caller can still compute its own value.
_NO_LEASE = (errno.ENOLCK, errno.ENOMEM, errno.EDQUOT, errno.EMFILE, errno.ENFILE)
# How many holders may vanish or be overtaken before a caller stops waiting.
_LOSSES_MAX = 2
# How long those who wait can learn that a holder was cancelled.
_CANCELLED_MS = 1000

# What this thread or task is computing. A task that it starts may outlast that.
_computing: ContextVar[tuple["Load", ...]] = ContextVar("klru", default=())
# Who holds a lease, by thread, cache and key.
_holders: dict[tuple[int, object, bytes], "Load"] = {}


class Terms(NamedTuple):
    """An entry lives for TTL_MS, and is stale during the last STALE_MS of that."""

    ttl_ms: int
    lease_ms: int
    wait: float
    stale_ms: int


def terms(ttl: Time | None, lease: Time, wait: Time | None, stale: Time | None = None) -> Terms:
    ttl_ms, stale_ms = milliseconds(ttl), 0
    if stale is not None and seconds(stale):
        if ttl_ms <= 0:
            raise ValueError("stale is the time after a ttl; give a ttl too")
        stale_ms = min(milliseconds(stale) or _abi.TIME_MAX_MS, _abi.TIME_MAX_MS - ttl_ms)
    return Terms(ttl_ms + stale_ms, milliseconds(lease) or _abi.TIME_MAX_MS,
                 math.inf if wait is None else seconds(wait), stale_ms)


class Load:
    """One caller's attempt to get a key's value, which it may have to compute."""

    # What it holds: the lease on _leased, and during a refresh the old value and its version.
    _token = 0
    _old: Any = MISS
    _version = 0
    _losses = 0
    _active = False
    _in_coroutine = False

    def __init__(self, store: Store, key: bytes, terms: Terms):
        self._store = store
        self._handle = store.handle
        self._key = self._leased = key
        self._terms = terms
        self._until = time.monotonic() + terms.wait
        for load in _computing.get():
            if load._active and (load._store.identity, load._key) == (store.identity, key):
                raise RecursionError(f"computing {key!r} needs its own value")

    def _warn(self, what: str, error: BaseException) -> None:
        _errors.log.warning("klru cache %r: %r %s: %s", self._store.name, self._key, what,
                            error if isinstance(error, _errors.Error) else repr(error))

    def _lease(self) -> Any:
        """Return the entry under _leased; or MISS, with the lease if one can be had; or _BUSY."""
        try:
            self._handle, entry = self._store.fetch("lease_get", self._leased, self._terms.lease_ms)
        except _errors.Error as error:
            if error.errno == errno.ETIMEDOUT:
                self._handle = self._store.handle
                return _BUSY
            if error.errno not in _NO_LEASE:
                raise
            self._warn("is computed without a lease", error)
            return MISS
        if entry[0] is not None:
            return entry
        self._token = entry[1]
        return MISS

    def _look(self) -> Any:
        """Return the value; or MISS if this caller is to compute it; or _BUSY."""
        while (entry := self._lease()) is not MISS:
            if entry is _BUSY:
                return _BUSY if self._losses < _LOSSES_MAX else MISS
            raw, version, left_ms = entry
            value = self._store.decode(self._handle, self._key, raw)
            if value is MISS:
                self._store.call("delete", self._key, _abi.IF_VERSION, version)
            elif 0 < left_ms <= self._terms.stale_ms and self._begin_refresh(version):
                self._old, self._version = value, version
                break
            else:
                return value
        return MISS

    def _beside(self, purpose: bytes) -> bytes:
        return _keys.encode(self._key + b"\0" + purpose, self._store.longest_key)

    def _begin_refresh(self, version: int) -> bool:
        """A key that is there has no lease, so that of another key decides who refreshes."""
        self._leased = self._beside(b"refresh")
        self._lease()
        # Another caller may have finished its refresh since the look.
        if self._token and self._store.call("get_and", self._key, _abi.GET_PEEK, -1)[1] != version:
            self._release(cancelled=False)
        return bool(self._token)

    def _release(self, cancelled: bool) -> None:
        """Give up by the token, since the key may have a new holder by now.

        To those who wait that is a failure, and they all go on. A brief lease on
        another key tells them of a cancellation, after which one takes over.
        """
        token, self._token = self._token, 0
        if token and cancelled and self._old is MISS:
            with contextlib.suppress(OSError):
                self._handle.lease_get(self._beside(b"cancelled"), _CANCELLED_MS)
        if token:
            with contextlib.suppress(OSError):
                self._handle.delete(self._leased, _abi.IF_LEASE, token)

    @contextlib.contextmanager
    def _waiting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno in _NO_LEASE:
                self._losses = _LOSSES_MAX
            elif error.errno != errno.EIDRM:
                raise

    def _hear(self, news: int) -> None:
        if news == _abi.RUNNING:
            raise TimeoutError(errno.ETIMEDOUT, "another caller is still computing the value")
        failed = (news == _abi.GIVEN_UP and
                  _wait.block(self._handle, self._beside(b"cancelled"), 0) != _abi.RUNNING)
        self._losses = _LOSSES_MAX if failed else self._losses + 1

    @contextlib.contextmanager
    def _holding(self) -> Iterator[None]:
        """During a refresh, this swallows an exception: the caller then returns the old value."""
        outer = _computing.set((*_computing.get(), self))
        self._active, cancelled, place = True, False, self._place()
        if self._token and self._old is MISS:
            _holders[place] = self
        try:
            yield
        except Exception as error:
            if self._old is MISS:
                raise
            _errors.log.warning("klru cache %r: %r keeps its stale value", self._store.name,
                                self._key, exc_info=error)
        except BaseException:
            # A cancellation says nothing about the computation.
            cancelled = True
            raise
        finally:
            self._active = False
            if _holders.get(place) is self:
                del _holders[place]
            self._release(cancelled)
            # A coroutine that is dropped is closed in some other context.
            with contextlib.suppress(ValueError):
                _computing.reset(outer)

    def _keep(self, value: Any) -> Any:
        """Return the value as later callers will get it, whether or not it can be stored."""
        store = self._store
        try:
            data, flags = store.encode(value)
            if store.serializer is not None and flags == store.serialized * _abi.PUT_TYPE:
                value = store.serializer.loads(data)
        except Exception as error:
            self._warn("is not stored", error)
            return value
        try:
            if self._old is not MISS:
                self._handle.put(self._key, data, flags | _abi.IF_VERSION, self._terms.ttl_ms,
                                 self._version)
            elif self._token and not self._handle.put(self._key, data, flags | _abi.IF_LEASE,
                                                      self._terms.ttl_ms, self._token):
                self._token = 0
        except OSError as error:
            self._warn("is not stored", _errors.explain(error, store.name))
        return value

    def _place(self) -> tuple[int, object, bytes]:
        return threading.get_native_id(), self._store.identity, self._key

    def _would_stop_holder(self) -> bool:
        """Whether the holder needs the very thread that a wait would block."""
        holder = _holders.get(self._place())
        return holder is not None and (holder._in_coroutine or not _wait.yields())

    def run(self, compute: Callable[[], Any]) -> Any:
        while (value := self._look()) is _BUSY and not self._would_stop_holder():
            with self._waiting():
                self._hear(_wait.block(self._handle, self._key, self._until))
        if value is not MISS and value is not _BUSY:
            return value
        with self._holding():
            return self._keep(compute())
        return self._old

    async def run_async(self, compute: Callable[[], Awaitable[Any]]) -> Any:
        while (value := self._look()) is _BUSY:
            with self._waiting():
                self._hear(await _wait.suspend(self._handle, self._key, self._until))
        if value is not MISS:
            return value
        self._in_coroutine = True
        with self._holding():
            return self._keep(await compute())
        return self._old
