# SPDX-License-Identifier: MIT
"""What a backend offers. The numbers are those of <linux/klru.h>."""

from typing import Any, Protocol

KEY_MAX = 255
VALUE_MAX = 16 << 20
TIME_MAX_MS = 1 << 40
ITEMS_MAX = 1024
ADMIT_MAX = 255

POLICIES = ("lru", "fifo", "lru-k", "adaptive")
FLAGS = {"exact": 1 << 0, "weights": 1 << 1, "expiry": 1 << 2, "versions": 1 << 3,
         "fixed": 1 << 4, "pool": 1 << 5, "fast_hash": 1 << 6, "mapped": 1 << 10, "bpf": 1 << 11}

GET_PEEK = 1 << 0
IF_ABSENT = 1 << 1
IF_VERSION = 1 << 3
PUT_KEEP_TTL = 1 << 7
GET_TAKE = 1 << 8
GET_TOUCH = 1 << 9
IF_LEASE = 1 << 10
PUT_TYPE = 1 << 12
TYPE_BYTES, TYPE_NUMBER, TYPE_TEXT = range(3)

# The fields of struct klru_stats, in its order.
STATISTICS = """
    capacity max_bytes entries weight bytes hits misses inserts evictions expirations replacements
    deletions cleared reclaimed not_admitted promotions dropped_promotions batch_drains
    lock_acquisitions filtered false_positives allocations throttled pending_bytes spare_bytes
    overhead_bytes notices_lost tuner_grows tuner_shrinks held_bytes moved compacted_bytes
    failed_ceiling failed_memory failed_size failed_busy failed_invalid denied_writes mapped_hits
    lease_waits lease_wait_ms lease_takeovers lease_timeouts eviction_age_ms""".split()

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
