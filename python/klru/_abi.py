# SPDX-License-Identifier: MIT
"""What a backend offers. The numbers are those of <linux/klru.h>."""

import pkgutil
import re
from typing import Any, Protocol

KEY_MAX = 255
VALUE_MAX = 16 << 20
TIME_MAX_MS = 1 << 40
ITEMS_MAX = 1024
ADMIT_MAX = 255

POLICIES = ("lru", "fifo", "lru-k", "adaptive")

GET_PEEK = 1 << 0
IF_ABSENT = 1 << 1
IF_VERSION = 1 << 3
PUT_KEEP_TTL = 1 << 7
GET_TAKE = 1 << 8
GET_TOUCH = 1 << 9
IF_LEASE = 1 << 10
PUT_TYPE = 1 << 12
TYPE_BYTES, TYPE_NUMBER, TYPE_TEXT = range(3)

# Read as text, since the local backend must do without a compiler.
_TABLE = (pkgutil.get_data(__name__, "klru_fields.h") or b"").decode()
# For each setting and flag: its name, its KLRU_SET_* bit or "0", its kind and its option.
SETTINGS: list[tuple[str, str, str, str]] = [
    *re.findall(r'\nKLRU_SETTING\((\w+), (\w+), (\w+),[^"]*"(.*?)"', _TABLE),
    *((name, "0", "FLAG", option)
      for name, option in re.findall(r'\nKLRU_FLAG\((\w+),[^"]*"([^"]+)",', _TABLE))]
STATISTICS: list[str] = re.findall(r"\nKLRU_STAT\((\w+),", _TABLE)

# The operations of Handle.many().
GET, PUT, DELETE = range(3)
# What Handle.news() says of a lease.
RUNNING, ENDED, GIVEN_UP = range(3)

# What a get gives: a value, the type and the bytes of another value, or None for a miss.
Raw = bytes | str | int | tuple[int, bytes] | None
# That, the entry's version, and the milliseconds that it has left or 0.
Entry = tuple[Raw, int, int]


class Handle(Protocol):
    """An open cache. A call that fails raises OSError, and a TTL of -1 is the cache's.

    A backend makes one from a name, the settings of a new cache, and for each setting the
    bits that also apply to a cache that exists.
    """

    def try_get(self, key: bytes, /) -> Raw:
        """Get if that is cheap. Otherwise return None, and count nothing."""

    def get(self, key: bytes, /) -> Raw: ...

    def get_and(self, key: bytes, flags: int, ttl_ms: int, /) -> Entry: ...

    def lease_get(self, key: bytes, lease_ms: int, /) -> Entry:
        """On a miss the version is a lease's token. ETIMEDOUT if another caller has the lease."""

    def watch(self, key: bytes, /) -> Any:
        """Return a watch on the key's lease. If that is an int, it is a descriptor to poll."""

    def news(self, watch: Any, wait_ms: int, /) -> int:
        """Return the state of the lease, after blocking for at most that long while it runs."""

    def unwatch(self, watch: Any, /) -> None: ...

    def put(self, key: bytes, value: bytes, flags: int, ttl_ms: int, version: int = 0, /) -> int:
        """Return 0, or the errno of a condition that does not hold."""

    def delete(self, key: bytes, flags: int = 0, version: int = 0, /) -> bool: ...

    def touch(self, key: bytes, ttl_ms: int, /) -> bool: ...

    def incr(self, key: bytes, delta: int, ttl_ms: int, makes: bool,
             initial: int, /) -> int | None: ...

    def many(self, operation: int, requests: tuple[tuple[Any, ...], ...], /) -> list[Any]:
        """Return what each get gives, or the errno of each put or delete."""

    def config(self) -> dict[str, int]: ...

    def access(self) -> tuple[int, int]:
        """Return the owner and the mode."""

    def stats(self) -> list[int]: ...

    def keys(self) -> list[bytes]: ...

    def delete_prefix(self, prefix: bytes, /) -> int: ...

    def clear(self) -> None: ...

    def destroy(self) -> None: ...
