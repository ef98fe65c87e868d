# SPDX-License-Identifier: MIT
"""Keys, as the kernel takes them, and values as text for them. Each is the same in any process."""

import hashlib
import io
import pickle
from collections.abc import Callable
from typing import Any

Key = str | bytes | int
DIGEST_BYTES = 16
# What the digest takes of a long key.
DIGEST_TEXT = 1 + 2 * DIGEST_BYTES
# The types whose repr() says all there is.
PLAIN = frozenset((type(None), str, bytes, int, float, bool))

# Gives the text for an object that it knows, or None.
StandIn = Callable[[Any], str | None]


def digest(data: bytes | str, size: int = DIGEST_BYTES) -> str:
    data = data.encode(errors="surrogatepass") if isinstance(data, str) else data
    return hashlib.blake2b(data, digest_size=size).hexdigest()


def to_bytes(key: Key) -> bytes:
    if isinstance(key, str):
        return key.encode(errors="surrogateescape")
    if isinstance(key, bytes):
        return bytes(key)
    if isinstance(key, int):
        return b"%d" % key
    raise TypeError(f"a key is str, bytes or int, not {type(key).__name__}")


def encode(key: Key, longest: int) -> bytes:
    """A key that is empty or too long keeps its beginning, and ends in a digest."""
    data = to_bytes(key)
    if 0 < len(data) <= longest:
        return data
    return data[:max(longest - DIGEST_TEXT, 0)] + b"#" + digest(data).encode()


def prefix(text: str | bytes, longest: int) -> bytes:
    data, most = to_bytes(text), longest - DIGEST_TEXT
    if not 0 < len(data) <= most:
        raise ValueError(f"a prefix has 1 to {most} bytes, which is what a long key keeps")
    return data


class _Pickler(pickle.Pickler):
    """A set's order differs between processes, so wherever one is, it is written sorted."""

    def __init__(self, file: io.BytesIO, stand_in: StandIn | None):
        super().__init__(file, 5)
        self.fast = True  # or equal values differ by which of their parts are shared
        self._stand_in = stand_in

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, (set, frozenset)):
            members = sorted(_describe(member, self._stand_in) for member in value)
            return type(value), members, getattr(value, "__dict__", None)
        return self._stand_in and self._stand_in(value)


def _describe(value: Any, stand_in: StandIn | None) -> str:
    kind = type(value)
    if kind in PLAIN:
        return repr(value)
    if kind in (tuple, list, set, frozenset):
        parts = [_describe(part, stand_in) for part in value]
        return f"{kind.__name__}({','.join(parts if kind in (tuple, list) else sorted(parts))})"
    if kind is dict:
        return f"dict({_describe(list(value.items()), stand_in)})"
    # A repr() may leave something out, or show only an address.
    file = io.BytesIO()
    _Pickler(file, stand_in).dump(value)
    return f"{kind.__name__}:{digest(file.getvalue())}"


def describe(value: Any, stand_in: StandIn | None = None) -> str:
    """Return text that only an equal value of the same type has, or raise TypeError."""
    try:
        return _describe(value, stand_in)
    except Exception as error:
        raise TypeError(f"cannot make a key from a {type(value).__name__}: {error}") from error
