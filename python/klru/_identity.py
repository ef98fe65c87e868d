# SPDX-License-Identifier: MIT
"""What tells a function from every other, in all processes, and from its former selves.

A function is known by its name, and by the values that it had captured when it was
decorated: those of its closure, and of the decorators under memoize(). Its revision is
a digest of its instructions, and of what has changed in those values by its first call.
"""

import contextlib
import dis
import enum
import functools
import inspect
import itertools
import os
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from . import _keys

_SCRIPTS = (None, "__main__", "__mp_main__", "<run_path>")
_SESSION = os.urandom(16).hex()
# They hold no data that a result could depend on.
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
# The flags of a code object that say how it is called.
_CALL_FLAGS = (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS | inspect.CO_GENERATOR |
               inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR)


class Identity:
    """NAME is for people. TEXT is unique, while the OBJECTS that were captured live."""

    def __init__(self, name: str, text: str, objects: list[Any]):
        self.name = name
        self.text = text
        self.objects = objects
        # Called when no function has this identity any more.
        self.release: Callable[[], None] | None = None

    def __del__(self) -> None:
        if self.release and not sys.is_finalizing():
            self.release()


# Each memoized function, and each identity that is in use.
memoized: "weakref.WeakKeyDictionary[Any, Identity]" = weakref.WeakKeyDictionary()
_in_use: "weakref.WeakValueDictionary[str, Identity]" = weakref.WeakValueDictionary()
# By the digest of a text, the lowest number that may still be given out.
_first_number: dict[str, int] = {}
_lock = threading.RLock()


def _layers(function: Any) -> list[Any]:
    """Return FUNCTION and all that it wraps, the outermost first."""
    layers: list[Any] = []
    while function is not None and not any(function is layer for layer in layers):
        layers.append(function)
        if isinstance(function, MethodType):
            function = function.__func__
        elif isinstance(function, functools.partial):
            function = function.func
        else:
            function = getattr(function, "__wrapped__", None)
    return layers


def _instructions(code: CodeType) -> Iterator[Any]:
    """Yield what the code does, without its lines, its file and its docstring."""
    yield (code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount,
           code.co_flags & _CALL_FLAGS, code.co_names, code.co_varnames, code.co_freevars,
           getattr(code, "co_exceptiontable", b""))
    steps = list(dis.get_instructions(code))
    for step, following in itertools.zip_longest(steps, steps[1:]):
        if following and following.argval == "__firstlineno__":
            continue
        if step.opcode not in dis.hasconst or step.arg is None:
            yield step.opname, step.arg
        elif isinstance(constant := code.co_consts[step.arg], CodeType):
            yield list(_instructions(constant))
        else:
            yield step.opname, _keys.describe(constant)


def revision(*functions: Any) -> str:
    """Describe the code of FUNCTIONS, and of those that they wrap or have in their closures."""
    found: list[Any] = []
    codes = []
    pending = [layer for function in functions for layer in _layers(function)]
    for layer in pending:
        if any(layer is other for other in found) or not callable(layer):
            continue
        found.append(layer)
        if type(layer) is not FunctionType:
            codes.append(getattr(type(layer).__call__, "__code__", None))
        elif layer not in memoized:
            codes.append(layer.__code__)
            for value in _variables(layer, strict=False).values():
                pending += _layers(value) if type(value) is FunctionType else []
    return repr([list(_instructions(code)) for code in codes if isinstance(code, CodeType)])


def _module(function: Any) -> tuple[str, str]:
    """Return its name, and what tells it from others of that name. Each script is __main__."""
    name, space = getattr(function, "__module__", None), getattr(function, "__globals__", {})
    if name not in _SCRIPTS:
        return str(name), ""
    if (spec := space.get("__spec__")) and spec.name not in _SCRIPTS:
        return spec.name, ""
    if os.path.isfile(path := space.get("__file__") or ""):
        return "__main__", os.path.realpath(path)
    if sys.argv[:1] == ["-c"] and len(sys.orig_argv) > len(sys.argv):
        return "__main__", sys.orig_argv[-len(sys.argv)]
    return "__main__", _SESSION


def _is_named(function: Any) -> bool:
    """Whether its name leads to it. functools.wraps() gives a wrapper the name of another."""
    first, *rest = function.__qualname__.split(".")
    found = getattr(_layers(function)[-1], "__globals__", {}).get(first)
    for name in rest:
        found = getattr(found, name, None)
    return any(layer is function for layer in _layers(found))


def _is_being_defined(function: Any) -> bool:
    """Whether this is the @ above a def that runs once, so that its name is its own."""
    return "<" not in function.__qualname__ and not _is_named(function)


def _setting(value: Any, fresh: bool, within: tuple[int, ...] = ()) -> str:
    """Describe what cannot change, and give only the type of the rest.

    Lists, sets and dictionaries count while they are FRESH, before calls can have filled them.
    """
    kind = type(value)
    if isinstance(value, type):
        return f"class {value.__qualname__}"
    if isinstance(value, enum.Enum):
        return f"{kind.__qualname__}.{value.name}={_setting(value.value, False)}"
    if isinstance(value, (tuple, frozenset)) or (fresh and kind in (list, set, dict)):
        if id(value) in within:
            return "..."
        parts = [_setting(part, fresh, (*within, id(value)))
                 for part in (value.items() if kind is dict else value)]
        ordered = sorted(parts) if isinstance(value, (set, frozenset)) else parts
        return f"{kind.__name__}({','.join(ordered)})"
    # What is hashed by its value, as a Decimal or a date is, does not change.
    by_value = getattr(kind, "__hash__") not in (None, object.__hash__) and not callable(value)
    if kind in _keys.PLAIN or by_value:
        with contextlib.suppress(TypeError):
            return _keys.describe(value)
    return kind.__name__


class _Captures:
    """Describes what a function has captured, and gathers the objects that could change."""

    def __init__(self, layers: list[Any]):
        self.objects: list[Any] = []
        # Those of them that count by all that they hold.
        self.described: list[Any] = []
        self._seen = list(layers)

    def _stand_in(self, value: Any) -> str | None:
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, _LOCKS):
            return "lock"
        if type(value) is FunctionType and value in memoized:
            return memoized[value].text
        for place, seen in enumerate(self._seen):
            if value is seen:
                return f"seen {place}"
        if type(value) is FunctionType:
            self._seen.append(value)
            anonymous = not _is_named(value)
            return repr((_module(value), value.__qualname__, anonymous and revision(value),
                         self.of(value, strict=anonymous)))
        if isinstance(value, type) and "<" in value.__qualname__:
            self._seen.append(value)
            members = {name: member for name, member in vars(value).items()
                       if type(member) is FunctionType or not name.startswith("_")}
            return _keys.describe((value.__qualname__, value.__bases__, members), self._stand_in)
        return None

    def _describe(self, name: str, value: Any, strict: bool, fresh: bool) -> str:
        if type(value) in _keys.PLAIN:
            return repr(value)
        if not isinstance(value, FunctionType) and not any(value is s for s in self._seen):
            self.objects.append(value)
            if strict:
                self.described.append(value)
        if not strict:
            return _setting(value, fresh)
        try:
            return _keys.describe(value, self._stand_in)
        except TypeError as error:
            raise TypeError(f"it depends on {name!r} ({error})") from error

    def of(self, layer: Any, strict: bool, fresh: bool = False) -> list[str]:
        """Without STRICT, its name tells the function apart, and only its settings count."""
        if type(layer) is FunctionType:
            found = {} if layer in memoized else _variables(layer, strict)
        elif isinstance(owner := getattr(layer, "__self__", None), (type, ModuleType)):
            found = {"its class": owner}
        elif owner is not None:
            raise TypeError(f"it is bound to one {type(owner).__name__} of many")
        elif isinstance(layer, type):
            found = {}
        else:
            found = {name: value for name, value in getattr(layer, "__dict__", {}).items()
                     if not name.startswith("__") and not inspect.isroutine(value)}
        return [self._describe(name, value, strict, fresh) for name, value in found.items()]


def _variables(function: FunctionType, strict: bool) -> dict[str, Any]:
    code, found = function.__code__, {}
    for name, cell in zip(code.co_freevars, function.__closure__ or ()):
        if name not in (code.co_name, "__class__"):
            try:
                found[name] = cell.cell_contents
            except ValueError:
                if strict:
                    raise TypeError(f"it depends on {name!r}, which has no value yet") from None
    # A default can carry a factory's argument, as a closure does.
    names = reversed(code.co_varnames[:code.co_argcount])
    defaults = zip(names, reversed(function.__defaults__ or ()))
    return found | dict(defaults) | (function.__kwdefaults__ or {})


def _same(ours: Any, theirs: Any) -> bool:
    """Whether two objects that are alike now will stay so."""
    try:
        return ours is theirs or len({ours, theirs}) == 1
    except TypeError:
        return False


def _state(objects: list[Any]) -> str | None:
    try:
        return _keys.digest(_keys.describe(objects, _Captures([])._stand_in))
    except TypeError:
        return None


def _retire(family: str, number: int, objects: list[Any], state: str | None) -> None:
    """If OBJECTS have changed, the results under NUMBER are right for no later closure."""
    if _state(objects) != state:
        _first_number[family] = max(_first_number.get(family, 0), number + 1)


def _unique(identity: Identity, described: list[Any], state: str | None) -> Identity:
    """Two closures may hold objects that are alike for now. They are numbered as they come."""
    text, family = identity.text, _keys.digest(identity.text)
    with _lock:
        for number in itertools.count(_first_number.get(family, 0)):
            identity.text = f"{text} {number}"
            twin = _in_use.setdefault(identity.text, identity)
            # The number may have been retired since this loop began.
            if (all(map(_same, twin.objects, identity.objects)) and
                    number >= _first_number.get(family, 0)):
                break
    if twin is identity and described:
        twin.release = functools.partial(_retire, family, number, described, state)
    return twin


def _refusal(function: Any, why: object) -> TypeError:
    return TypeError(
        f"klru cannot tell {getattr(function, '__qualname__', function)} from other functions "
        f"like it: {why}; give memoize() a name that only this one has, with name=")


def identify(function: Callable[..., Any], name: str | None) -> tuple[Identity, Callable[[], str]]:
    """A NAME takes the place of all that could be found out.

    The second result describes the captured objects if they have changed since this call.
    """
    if name:
        return Identity(name, repr(name), []), str
    layers = _layers(function)
    inner = layers[-1]
    try:
        if any(isinstance(layer, functools.partial) for layer in layers) or getattr(
                inner, "__qualname__", "<lambda>").endswith("<lambda>"):
            raise TypeError("it has no name of its own")
        captures = _Captures(layers)
        made = "<" in inner.__qualname__
        wrapped_later = not _is_being_defined(inner)
        parts = [captures.of(layer, made if layer is inner else wrapped_later, not wrapped_later)
                 for layer in layers]
    except TypeError as error:
        raise _refusal(function, error) from None
    module, place = _module(inner)
    name = f"{module}.{inner.__qualname__}"
    described, state = captures.described, _state(captures.described)

    def changes() -> str:
        if (now := _state(described)) == state:
            return ""
        if now is None:
            raise _refusal(function, "what it has captured can no longer be pickled")
        return now

    identity = Identity(name, repr((name, place, parts)), captures.objects)
    return _unique(identity, described, state), changes
