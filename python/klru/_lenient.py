# SPDX-License-Identifier: MIT
"""Stores as frameworks expect them: lack of room is no error, and leaves no older value."""

from collections.abc import Mapping
from typing import Any

from ._cache import Cache
from ._errors import unless_full
from ._units import Time


def set(cache: Cache, key: str, value: Any, ttl: Time | None) -> bool:
    with unless_full():
        if cache.set(key, value, ttl):
            return True
    cache.delete(key)
    return False


def add(cache: Cache, key: str, value: Any, ttl: Time | None) -> bool:
    with unless_full():
        return cache.add(key, value, ttl)
    return False


def set_many(cache: Cache, values: Mapping[str, Any], ttl: Time | None) -> list[str]:
    """Return the keys that were not stored."""
    failed = cache.set_many(values, ttl)
    cache.delete_many(failed)
    return failed
