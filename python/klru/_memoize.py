# SPDX-License-Identifier: MIT
"""Functions whose results a cache keeps."""

import functools
import inspect
from collections.abc import Awaitable, Callable
from types import MethodType
from typing import Any, ParamSpec, Protocol, TypeVar, cast

from . import _identity, _keys
from ._calls import Parameters
from ._load import Load, Terms
from ._store import MISS, Store

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result", covariant=True)

# Bytes of a function's name that its keys show.
_NAME_MAX = 100


class Memoized(Protocol[Arguments, Result]):
    """What Cache.memoize() makes of a function."""

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result: ...

    def __get__(self, instance: Any, owner: Any = None) -> "Memoized[..., Result]": ...

    def invalidate(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> bool:
        """Delete the result for these arguments, also one that is being computed."""

    def cache_clear(self) -> int:
        """Delete every result of this function, also those of its other versions."""


class _Proxy:
    """Passes for a function or a bound method, with inspect too."""

    def __init__(self, target: Any):
        self._target = target

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        return type(self._target)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._target(*args, **kwargs)

    def __getattribute__(self, name: str) -> Any:
        if name in ("__doc__", "__module__", "__dict__"):
            return getattr(self._target, name)
        return object.__getattribute__(self, name)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._target, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "_target":
            object.__setattr__(self, name, value)
        else:
            setattr(self._target, name, value)

    def __eq__(self, other: object) -> bool:
        return bool(self._target == getattr(other, "_target", other))

    def __hash__(self) -> int:
        return hash(self._target)

    def __repr__(self) -> str:
        return repr(self._target)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self._target.__reduce__()


class _BoundMethod(_Proxy):
    """Python's own would pass the object to the method, but not to its invalidate()."""

    def invalidate(self, *args: Any, **kwargs: Any) -> Any:
        return self._target.invalidate(self._target.__self__, *args, **kwargs)


class _Method(_Proxy):
    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self._target
        return _BoundMethod(MethodType(self._target, instance))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self._target.__qualname__


def _picked(value: Any) -> None:
    """The parameters that a call has left once a key function has picked from it."""


def _is_in_class(function: Any) -> bool:
    scopes = getattr(function, "__qualname__", "").split(".")[:-1]
    return bool(scopes) and scopes[-1] != "<locals>" and not inspect.ismethod(function)


def wrap(store: Store, function: Callable[Arguments, Result], terms: Terms, name: str | None,
         version: Any, key: Callable[..., Any] | None) -> Memoized[Arguments, Result]:
    """A key is NAME:IDENTITY:REVISION(ARGUMENTS), of which the middle two are digests."""
    if isinstance(function, (staticmethod, classmethod)):
        raise TypeError(f"write @{type(function).__name__} above @cache.memoize()")
    identity, changes = _identity.identify(function, name)
    revision = _identity.revision(function, key) if version is None else _keys.describe(version)
    shown = _keys.to_bytes(identity.name)[:_NAME_MAX].decode(errors="ignore")
    family = f"{shown}:{_keys.digest(identity.text, 8)}:"
    prefix = ""
    parameters = Parameters(_picked if key else cast(Any, function))
    complete, all_plain = parameters.complete, _keys.PLAIN.issuperset
    # The map does not show whether an entry is stale.
    quick = not terms.stale_ms

    def key_of(args: tuple[Any, ...], kwargs: dict[str, Any]) -> bytes:
        nonlocal prefix
        if not prefix:
            # An entry does not say how much of its TTL is the stale part.
            made = f"{family}{_keys.digest(f'{revision} {terms.stale_ms}{changes()}', 6)}("
            # Another thread's first call may have changed the objects meanwhile.
            prefix = prefix or made
        if key:
            args, kwargs = (key(*args, **kwargs),), {}
        if len(args) == complete and not kwargs and all_plain(map(type, args)):
            data = f"{prefix}{','.join(map(repr, args))})".encode()
        else:
            data = f"{prefix}{parameters.describe(args, kwargs)})".encode()
        return data if len(data) <= store.longest_key else _keys.encode(data, store.longest_key)

    def plain(*args: Any, **kwargs: Any) -> Any:
        data = key_of(args, kwargs)
        if quick and (value := store.try_get(data)) is not MISS:
            return value
        return Load(store, data, terms).run(lambda: function(*args, **kwargs))

    async def coroutine(*args: Any, **kwargs: Any) -> Any:
        data = key_of(args, kwargs)
        if quick and (value := store.try_get(data)) is not MISS:
            return value
        return await Load(store, data, terms).run_async(
            lambda: cast(Awaitable[Any], function(*args, **kwargs)))

    def invalidate(*args: Any, **kwargs: Any) -> Any:
        # Under another decorator, some arguments may come from that.
        if not key and not hasattr(function, "__wrapped__"):
            parameters.check(args, kwargs)
        return store.call("delete", key_of(args, kwargs))

    wrapper: Any = functools.wraps(function)(
        coroutine if inspect.iscoroutinefunction(function) else plain)
    wrapper.invalidate = invalidate
    wrapper.cache_clear = lambda: store.call("delete_prefix",
                                             _keys.prefix(family, store.longest_key))
    _identity.memoized[wrapper] = identity
    if _is_in_class(function):
        wrapper = _Method(wrapper)
    return cast(Memoized[Arguments, Result], wrapper)
