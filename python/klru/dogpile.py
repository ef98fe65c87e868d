# SPDX-License-Identifier: MIT
"""The backend "klru" for dogpile.cache."""

import errno
import math
from collections.abc import Iterable, Mapping
from typing import Any

from dogpile.cache import register_backend
from dogpile.cache.api import NO_VALUE, BytesBackend

from . import _abi, _errors, _lenient, _load, _wait
from ._cache import Cache


class _Mutex:
    """The lease of a key that is never stored. It ends with a holder that is killed."""

    def __init__(self, cache: Cache, key: str, lease_ms: int):
        self._store = cache._store
        self._key = cache._key(f"lock\0{key}")
        self._lease_ms = lease_ms
        self._token = 0

    def acquire(self, wait: bool = True) -> bool:
        while True:
            try:
                self._token = self._store.call("lease_get", self._key, self._lease_ms)[1]
                return True
            except _errors.Error as error:
                if error.errno != errno.ETIMEDOUT:
                    raise
            if not wait:
                return False
            _wait.block(self._store.handle, self._key, math.inf)

    def release(self) -> None:
        self._store.call("delete", self._key, _abi.IF_LEASE, self._token)

    def locked(self) -> bool:
        return _wait.block(self._store.handle, self._key, 0) == _abi.RUNNING


class KlruBackend(BytesBackend):  # type: ignore[misc]
    """ARGUMENTS are those of klru.Cache, and lock_timeout, which is 60 seconds by default."""

    def __init__(self, arguments: Mapping[str, Any]):
        options: dict[str, Any] = {"name": "dogpile", **arguments}
        self._lease_ms = _load.terms(None, options.pop("lock_timeout", _load.LEASE), None).lease_ms
        self.cache = Cache(**options)

    def has_lock_timeout(self) -> bool:
        return True

    def get_mutex(self, key: str) -> _Mutex:
        return _Mutex(self.cache, key, self._lease_ms)

    def get_serialized(self, key: str) -> Any:
        return self.cache.get(key, NO_VALUE)

    def get_serialized_multi(self, keys: Iterable[str]) -> list[Any]:
        found = self.cache.get_many(keys := list(keys))
        return [found.get(key, NO_VALUE) for key in keys]

    def set_serialized(self, key: str, value: bytes) -> None:
        _lenient.set(self.cache, key, value, None)

    def set_serialized_multi(self, mapping: Mapping[str, bytes]) -> None:
        _lenient.set_many(self.cache, mapping, None)

    def delete(self, key: str) -> None:
        self.cache.delete(key)

    def delete_multi(self, keys: Iterable[str]) -> None:
        self.cache.delete_many(keys)


register_backend("klru", __name__, "KlruBackend")
