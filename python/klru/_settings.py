# SPDX-License-Identifier: MIT
"""The keyword arguments of Cache, which are the options of `klru create`, as fields."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from . import _units
from ._abi import POLICIES, SETTINGS

DEFAULT_MAX_BYTES = 64 << 20
_STATS_BITS = 0o30000


class Settings(NamedTuple):
    """VALUES are those of a new cache. The bits in GIVEN apply to one that exists, too."""

    values: dict[str, int]
    given: dict[str, int]


class _Setting(NamedTuple):
    field: str
    parse: Callable[[Any], int]
    bits: int = -1


def _up_to(most: int) -> Callable[[Any], int]:
    def parse(value: Any) -> int:
        if (number := _units.size(value)) > most:
            raise ValueError(f"it is at most {most}")
        return number
    return parse


def _one_of(numbers: Mapping[Any, int]) -> Callable[[Any], int]:
    def parse(value: Any) -> int:
        if value not in list(numbers):
            raise ValueError(f"it is one of {', '.join(map(str, numbers))}")
        return numbers[value]
    return parse


def _switch(on: int, off: int = 0) -> Callable[[Any], int]:
    return _one_of({True: on, False: off})


def _user(value: Any) -> int:
    import pwd  # which not every system has
    try:
        return pwd.getpwnam(value).pw_uid if _is_name(value) else _ID(value)
    except KeyError:
        raise ValueError("there is no such user") from None


def _group(value: Any) -> int:
    import grp
    try:
        return grp.getgrnam(value).gr_gid if _is_name(value) else _ID(value)
    except KeyError:
        raise ValueError("there is no such group") from None


def _is_name(value: Any) -> bool:
    return isinstance(value, str) and not value.isdigit()


def _mode(value: Any) -> int:
    mode = int(value, 8) if isinstance(value, str) else _units.size(value)
    if mode & ~(0o777 | _STATS_BITS):
        raise ValueError("give octal digits up to 777, such as 0o760")
    return mode


_AMOUNT, _ID = _up_to(1 << 62), _up_to((1 << 32) - 2)
_PARSERS: dict[str, Callable[[Any], int]] = {
    "COUNT": _AMOUNT, "BYTES": _AMOUNT, "SHARDS": _AMOUNT, "TIME": _units.milliseconds,
    "SWITCH": _switch(1), "FLAG": _switch(1), "USER": _user, "GROUP": _group, "MODE": _mode,
    "POLICY": _one_of({name: number for number, name in enumerate(POLICIES)}),
    "CURVE": _one_of({False: 0, True: 1, "off": 0, "live": 1, "total": 2}),
}


def _keywords() -> Iterator[tuple[str, _Setting]]:
    """Whatever is on or off goes by both NAME and no_NAME."""
    for field, _, kind, option in SETTINGS:
        name = field if kind == "FLAG" else option.replace("-", "_")
        yield name, _Setting(field, _PARSERS[kind], 0o777 if kind == "MODE" else -1)
        if kind in ("SWITCH", "FLAG", "CURVE"):
            opposite = name[3:] if name.startswith("no_") else f"no_{name}"
            yield opposite, _Setting(field, _switch(0, 1))


_SETTINGS = {
    **dict(_keywords()),
    "gid": _Setting("gid", _group),
    "stats_for": _Setting("mode", _one_of({"readers": 0, "group": 0o20000, "all": 0o10000}),
                          _STATS_BITS),
}


def parse(options: Mapping[str, Any], has_users: bool) -> Settings:
    """Without HAS_USERS the owner and the group are left out: a laptop has no www-data."""
    values = {"weights": 1, "expiry": 1, "versions": 1,
              "mapped": int(not options.get("fast_hash") and not options.get("mutable"))}
    given: dict[str, int] = {}
    for name, value in options.items():
        if name not in _SETTINGS:
            raise TypeError(f"Cache has no setting {name!r}; 'klru create --help' lists them")
        field, convert, bits = _SETTINGS[name]
        if value is None or (field in ("uid", "gid") and not has_users):
            continue
        try:
            number = convert(value)
        except ValueError as error:
            raise ValueError(f"{name} cannot be {value!r}: {error}") from None
        values[field] = values.get(field, 0o700 if field == "mode" else 0) & ~bits | number
        # The mapping changes no result, so a cache that exists serves with or without it.
        if field != "mapped":
            given[field] = given.get(field, 0) | bits | number
    if not values.keys() & {"capacity", "max_bytes"}:
        values["max_bytes"] = DEFAULT_MAX_BYTES
    return Settings(values, given)
