# SPDX-License-Identifier: MIT
"""libklru for Python."""

from . import _abi

def Handle(name: str, values: dict[str, int], given: dict[str, int], /) -> _abi.Handle: ...
