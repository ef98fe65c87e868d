# SPDX-License-Identifier: MIT
"""The exceptions, and what to do about each errno."""

import contextlib
import errno
import logging
import os
from collections.abc import Iterator

LOCAL = "set KLRU_BACKEND=local for a cache within this process alone"
# A put with one of these was right, and found no room.
_NO_ROOM = (errno.EMSGSIZE, errno.EFBIG, errno.ENOMEM, errno.EDQUOT)

log = logging.getLogger("klru")


class Error(OSError):
    """The cache cannot be used. The message says what to do."""


class TooLargeError(Error, ValueError):
    """The cache takes no value of this size."""


class UntrustedError(Error):
    """A value is pickled, and another user could have written it."""


class _DeniedError(Error, PermissionError):
    pass


def _advice(error: OSError) -> str:
    if error.errno == errno.ENODEV:
        return f"{error.strerror}. To develop, {LOCAL}"
    if error.strerror != os.strerror(error.errno):
        return error.strerror
    return {
        errno.EBADF: "it has been closed",
        errno.EACCES: "no permission; the cache's owner can give it with 'klru tune --mode'",
        errno.EMSGSIZE: "the key or the value is longer than the cache takes; a value has at "
                        "most 16 MiB",
        errno.EFBIG: "the value is larger than the whole cache",
        errno.EOPNOTSUPP: "it was made without versions; destroy it",
        errno.EDQUOT: "the module or the instance is at its memory ceiling; shrink a cache, or "
                      "raise max_memory",
        errno.ENOMEM: "out of memory, in the kernel or in the cgroup that pays for the cache",
        errno.EIDRM: "it has been destroyed",
        errno.ENOLCK: "too many values are being computed at once",
        errno.ENOTTY: "the loaded module is older than this package; update and reload it",
    }.get(error.errno, error.strerror)


def explain(error: OSError, name: str) -> Exception:
    """Return the exception for an error of a backend."""
    if error.errno == errno.EDOM:
        return ValueError("the value is not a 64-bit integer")
    if error.errno == errno.EOVERFLOW:
        return OverflowError("the sum is beyond 64 bits")
    kind = {errno.EMSGSIZE: TooLargeError, errno.EFBIG: TooLargeError,
            errno.EACCES: _DeniedError}.get(error.errno, Error)
    return kind(error.errno, f"klru cache {name!r}: {_advice(error)}")


@contextlib.contextmanager
def unless_full() -> Iterator[None]:
    """Turn the error of a put that found no room into a warning."""
    try:
        yield
    except Error as error:
        if error.errno not in _NO_ROOM:
            raise
        log.warning("a value is not stored: %s", error.strerror)
