# SPDX-License-Identifier: MIT
"""The fixture klru_cache, which pytest finds once the package is installed."""

import os
from collections.abc import Iterator

import pytest

from . import _local
from ._cache import Cache


@pytest.fixture  # type: ignore[misc]
def klru_cache() -> Iterator[Cache]:
    """A new, empty cache, on the backend that KLRU_BACKEND names.

    The local backend's other caches start empty too, such as those of imported modules.
    The kernel's other caches are left alone, since a real service may be using them.
    """
    _local.destroy_all()
    name = f"pytest-{os.urandom(8).hex()}"
    cache = Cache(name)
    yield cache
    cache.close()
    with Cache(name, backend=cache.backend, device=cache.device) as again:
        again.destroy()
