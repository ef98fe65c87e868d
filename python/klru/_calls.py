# SPDX-License-Identifier: MIT
"""The arguments of a call as text, which is the same however the call spells them."""

import inspect
from collections.abc import Callable, Mapping
from inspect import Parameter
from typing import Any

from . import _keys

# No value is described like this.
_ABSENT = "?"


class Parameters:
    """Those of one function."""

    def __init__(self, function: Callable[..., Any]):
        own, inner = _parameters(function, False), _parameters(function, True)
        # A decorator that passes arguments on leaves it to the function to name them.
        self._borrowed = len(inner) > len(own) and all(
            ours.name == theirs.name for ours, theirs in zip(own, inner)
            if ours.kind != ours.KEYWORD_ONLY)
        every = inner if self._borrowed else own
        # It may add some too, so a default that is left out differs from one that is given.
        mark = _ABSENT if self._borrowed else ""
        self._positional = [p for p in every if p.kind != p.KEYWORD_ONLY]
        self._named = [p for p in every if p.kind == p.KEYWORD_ONLY]
        # Described once, so that a default which the function changes keeps its key.
        self._defaults = {p.name: (p.default, mark + _describe_default(p.default))
                          for p in every if p.default is not p.empty}
        # With this many positional arguments and no others, nothing is left to fill in.
        self.complete = -1 if self._named else len(self._positional)

    def _describe(self, name: str | None, value: Any) -> str:
        if not self._borrowed and name in self._defaults and value is self._defaults[name][0]:
            return self._defaults[name][1]
        try:
            return _keys.describe(value)
        except TypeError as error:
            raise TypeError(f"{error}; give memoize() a key function, with key=") from error

    def _take(self, parameter: Parameter, rest: dict[str, Any]) -> str:
        name = parameter.name
        if name in rest and parameter.kind != parameter.POSITIONAL_ONLY:
            return self._describe(name, rest.pop(name))
        return self._defaults[name][1] if name in self._defaults else _ABSENT

    def describe(self, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> str:
        """A call that does not fit gets text of its own; the function will refuse it."""
        rest = dict(kwargs)
        parts = [self._describe(p.name, value) for p, value in zip(self._positional, args)]
        parts += [self._take(p, rest) for p in self._positional[len(args):]]
        parts += [self._describe(None, value) for value in args[len(self._positional):]]
        parts += [f"{p.name}={self._take(p, rest)}" for p in self._named]
        parts += [f"{name!r}={self._describe(None, rest[name])}" for name in sorted(rest)]
        return ",".join(parts)

    def check(self, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> None:
        """Raise TypeError if no call can have had these arguments."""
        for parameter in self._positional[len(args):] + self._named:
            if parameter.name not in kwargs and parameter.name not in self._defaults:
                raise TypeError(f"invalidate() lacks the argument {parameter.name!r}")
        if args and self._positional and self._positional[0].name == "cls":
            if not isinstance(args[0], type):
                raise TypeError("invalidate() needs the class as its first argument")


def _parameters(function: Callable[..., Any], follow_wrapped: bool) -> list[Parameter]:
    try:
        every = inspect.signature(function, follow_wrapped=follow_wrapped).parameters.values()
    except (TypeError, ValueError):
        return []
    return [p for p in every if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]


def _describe_default(value: Any) -> str:
    try:
        return _keys.describe(value)
    except TypeError:
        return "default"
