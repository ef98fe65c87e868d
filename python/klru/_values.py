# SPDX-License-Identifier: MIT
"""Values, as bytes with a type."""

import json
import pickle
from typing import Any, Protocol

from ._abi import PUT_TYPE, TYPE_BYTES, TYPE_NUMBER, TYPE_TEXT

# The first types that the kernel leaves to programs. `klru put --type json` knows the second.
PICKLED, JSON, SERIALIZED = 3, 4, 5

_BYTES, _NUMBER, _TEXT = (kind * PUT_TYPE for kind in (TYPE_BYTES, TYPE_NUMBER, TYPE_TEXT))
_SAMPLE = {"a": [1.5, None, "b"]}


class Serializer(Protocol):
    """What stores values other than bytes, text and integers, such as the module json."""

    def dumps(self, value: Any, /) -> bytes | str: ...

    def loads(self, data: bytes, /) -> Any: ...


def type_of(serializer: Serializer | None) -> int:
    """Whatever writes JSON shares a type with the module json, as orjson does."""
    if serializer is None:
        return PICKLED
    try:
        return JSON if json.loads(serializer.dumps(_SAMPLE)) == _SAMPLE else SERIALIZED
    except Exception:
        return SERIALIZED


def encode(value: Any, serializer: Serializer | None, serialized: int) -> tuple[bytes, int]:
    """Return a value's bytes, and the flags with which to put them."""
    kind = type(value)
    if kind is str:
        return value.encode(errors="surrogatepass"), _TEXT
    if kind is bytes:
        return value, _BYTES
    if kind is int and -1 << 63 <= value < 1 << 63:
        return b"%d" % value, _NUMBER
    data = pickle.dumps(value, 5) if serializer is None else serializer.dumps(value)
    return data.encode() if isinstance(data, str) else bytes(data), serialized * PUT_TYPE
