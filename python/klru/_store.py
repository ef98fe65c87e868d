# SPDX-License-Identifier: MIT
"""A cache's connection: opening it, opening it again, and which values can be read."""

import errno
import importlib
import os
import pickle
from collections.abc import Callable
from types import ModuleType
from typing import Any, NoReturn, cast

from . import _abi, _errors, _values
from ._abi import Handle
from ._settings import Settings

BACKENDS = ("kernel", "local")
DEVICE = "/dev/klru"
MISS: Any = object()
OPEN_TRIES = 16
# The rights of group and others to write, or to give themselves that right.
OTHERS_MAY_WRITE = 0o033


def choose_backend(backend: str | None) -> str:
    """Only the user chooses the local one: a rate limit would then count per worker."""
    chosen = backend or os.environ.get("KLRU_BACKEND") or "kernel"
    if chosen not in BACKENDS:
        raise ValueError(f"{'backend' if backend else 'KLRU_BACKEND'} is kernel or local, "
                         f"not {chosen!r}")
    return chosen


def choose_device(device: str | os.PathLike[str] | None) -> str:
    """It is chosen once, so that no later change of directory or environment moves a cache."""
    chosen = os.fspath(device or os.environ.get("KLRU_DEVICE") or DEVICE)
    if "\0" in chosen:
        raise ValueError(f"device cannot be {chosen!r}: it is a path")
    return os.path.abspath(chosen)


def _opener(backend: str) -> Callable[[bytes, str, dict[str, int], dict[str, int]], Handle]:
    if backend == "local":
        from ._local import open_cache
        return open_cache
    try:
        from ._klru import Handle as open_handle
    except ImportError as error:
        raise _errors.Error(errno.ENOSYS, "klru was installed without its extension, which needs "
                            "Linux, a C compiler and Python's headers; install it again with "
                            f"those. To develop, {_errors.LOCAL}") from error
    return open_handle


class _Closed:
    """Stands in for the handle of a cache that has been closed."""

    def try_get(self, key: bytes) -> None:
        return None

    def __getattr__(self, name: str) -> NoReturn:
        raise OSError(errno.EBADF, os.strerror(errno.EBADF))


class Store:
    """Threads need no lock: each call keeps alive the handle that it uses."""

    def __init__(self, name: str, backend: str, device: str, settings: Settings,
                 serializer: _values.Serializer | str | None, trusted: bool, tune: bool = True):
        self.name = name
        self.backend = backend
        self.device = device
        self.identity = backend, device, name
        self.settings = settings
        if isinstance(serializer, str):
            serializer = cast(_values.Serializer, importlib.import_module(serializer))
        self.serializer = None if serializer is pickle else serializer
        self.serialized = _values.type_of(self.serializer)
        self.trusted = trusted
        self._open(settings.given if tune else {})

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy attaches by name. It does not undo what an operator has tuned since."""
        serializer: Any = self.serializer
        if isinstance(serializer, ModuleType):
            serializer = serializer.__name__
        return Store, (self.name, self.backend, self.device, self.settings, serializer,
                       self.trusted, False)

    def _open(self, given: dict[str, int]) -> None:
        open_handle = _opener(self.backend)
        for tries_left in reversed(range(OPEN_TRIES)):
            try:
                handle = open_handle(os.fsencode(self.device), self.name, self.settings.values,
                                     given)
                self.longest_key = handle.config()["max_key"]
                self.handle = handle
                return
            except OSError as error:
                if not tries_left or error.errno != errno.EIDRM:
                    raise _errors.explain(error, self.name) from None

    def close(self) -> None:
        self.handle = cast(Handle, _Closed())

    def fetch(self, method: str, *args: Any) -> tuple[Handle, Any]:
        """Call a method of the handle, on a new cache if the old one has been destroyed.

        The handle comes back too, since decode() must judge the cache that a value came from.
        """
        tries = 0
        while True:
            handle = self.handle
            try:
                result = getattr(handle, method)(*args)
                if method == "many" and args[0] != _abi.GET and errno.EIDRM in result:
                    raise OSError(errno.EIDRM, os.strerror(errno.EIDRM))
                return handle, result
            except OSError as error:
                tries += 1
                if error.errno != errno.EIDRM or tries == OPEN_TRIES:
                    raise _errors.explain(error, self.name) from None
            if self.handle is handle:
                self._open(self.settings.given)

    def call(self, method: str, *args: Any) -> Any:
        return self.fetch(method, *args)[1]

    def encode(self, value: Any) -> tuple[bytes, int]:
        return _values.encode(value, self.serializer, self.serialized)

    def _may_unpickle(self, handle: Handle) -> bool:
        try:
            uid, mode = handle.access()
        except OSError as error:
            if error.errno == errno.EIDRM:
                return False
            raise _errors.explain(error, self.name) from None
        if (uid and uid != os.geteuid()) or mode & OTHERS_MAY_WRITE:
            raise _errors.UntrustedError(
                errno.EPERM, f"klru cache {self.name!r} (uid {uid}, mode {mode:04o}) can be "
                "written by another user, who could run code through a pickled value; "
                "use a serializer such as json, or pass trusted=True")
        return True

    def decode(self, handle: Handle, key: object, raw: Any, default: Any = MISS,
               warn: bool = True) -> Any:
        """Return the value that HANDLE gave. One that cannot be read here is a miss."""
        if type(raw) is not tuple:
            return default if raw is None else raw
        kind, data = raw
        if kind != self.serialized:
            why = "it is in another serializer's form"
        elif self.serializer is None and not self.trusted and not self._may_unpickle(handle):
            return default
        else:
            try:
                return (self.serializer or pickle).loads(data)
            except Exception as error:
                why = repr(error)
        if warn:
            _errors.log.warning("klru cache %r: %r counts as a miss: %s", self.name, key, why)
        return default

    def try_get(self, key: bytes) -> Any:
        """Look in the map alone. After a MISS a load looks again, and that counts."""
        handle = self.handle
        raw = handle.try_get(key)
        if type(raw) is tuple:
            return self.decode(handle, key, raw, warn=False)
        return MISS if raw is None else raw

    def holds_value(self, handle: Handle, key: object, raw: Any) -> bool:
        """Whether a get would not miss."""
        try:
            return self.decode(handle, key, raw) is not MISS
        except _errors.UntrustedError:
            return True
