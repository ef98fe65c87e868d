# SPDX-License-Identifier: MIT
"""libklru for Python."""

from . import _abi

def Handle(device: bytes, name: str, values: dict[str, int], given: dict[str, int],
           /) -> _abi.Handle: ...
