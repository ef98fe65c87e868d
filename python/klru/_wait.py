# SPDX-License-Identifier: MIT
"""Waiting for the end of a lease, so that whatever else shares the thread goes on.

Each function returns the news of the lease, which is RUNNING if the time ran out.
"""

import contextlib
import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from ._abi import Handle

# Tasks or greenlets of one thread that have a descriptor each for one key. Any more share one,
# since a thousand of them would use up the descriptors of their process.
WATCHES_MAX = 16
# Between two looks at a watch that has no descriptor.
_POLL_S = 0.005
_STEP_MAX_S = 3600.0


class _Watch:
    """A watch, and how a scheduler sleeps on it."""

    def __init__(self, handle: Handle, key: bytes, scheduler: Any):
        self.users = 0
        self._handle = handle
        self._watch = handle.watch(key)
        self._stop: Callable[[], object] = lambda: None
        self.polled = not isinstance(self._watch, int)
        try:
            self._start(scheduler)
        except BaseException:
            self.close()
            raise

    def _start(self, scheduler: Any) -> None:
        pass

    def sleep(self, seconds: float) -> Any:
        self._handle.news(self._watch, math.ceil(seconds * 1000))

    def news(self) -> int:
        return self._handle.news(self._watch, 0)

    def steps(self, until: float) -> Iterator[float]:
        """Yield how long to sleep, for as long as the lease runs and there is time."""
        while not self.news() and (left := until - time.monotonic()) > 0:
            yield min(left, _POLL_S if self.polled else _STEP_MAX_S)

    def close(self) -> None:
        self._stop()
        self._handle.unwatch(self._watch)


class _GeventWatch(_Watch):
    def _start(self, hub: Any) -> None:
        from gevent.event import Event

        self._ended = Event()
        if not self.polled:
            readable = hub.loop.io(self._watch, 1)
            readable.start(self._ended.set)
            self._stop = readable.close

    def sleep(self, seconds: float) -> None:
        self._ended.wait(seconds)


class _EventletWatch(_Watch):
    def _start(self, hub: Any) -> None:
        from eventlet.event import Event

        ended = self._ended = Event()
        if not self.polled:
            def wake(*unused: object) -> None:
                if not ended.ready():
                    ended.send()

            listener = hub.add(hub.READ, self._watch, wake, wake, None)
            self._stop = lambda: hub.remove(listener)

    def sleep(self, seconds: float) -> None:
        self._ended.wait(seconds)


class _AsyncioWatch(_Watch):
    def _start(self, loop: Any) -> None:
        ended = self._ended = loop.create_future()
        if not self.polled:
            loop.add_reader(self._watch, lambda: ended.done() or ended.set_result(None))
            self._stop = lambda: loop.remove_reader(self._watch)

    async def sleep(self, seconds: float) -> None:
        await sys.modules["asyncio"].wait([self._ended], timeout=seconds)


# By scheduler, handle and key. Only the scheduler's thread uses its lists.
_watches: dict[tuple[object, Handle, bytes], list[_Watch]] = {}


@contextlib.contextmanager
def _watching(kind: type[_Watch], scheduler: object, handle: Handle,
              key: bytes) -> Iterator[_Watch]:
    place = scheduler, handle, key
    watches = _watches.get(place, [])
    if len(watches) < WATCHES_MAX or watches[-1].news():
        watches.append(kind(handle, key, scheduler))
        _watches[place] = watches
    watch = watches[-1]
    watch.users += 1
    try:
        yield watch
    finally:
        watch.users -= 1
        if not watch.users:
            watches.remove(watch)
            if not watches:
                del _watches[place]
            watch.close()


def _scheduler() -> tuple[type[_Watch], object]:
    """A thread has a hub if greenlets can run in it, with or without monkey-patching."""
    if (gevent := sys.modules.get("gevent._hub_local")) and (hub := gevent.get_hub_if_exists()):
        if not _is_eventlet_thread():
            return _GeventWatch, hub
    if (hubs := sys.modules.get("eventlet.hubs")) and hasattr(hubs._threadlocal, "hub"):
        return _EventletWatch, hubs.get_hub()
    return _Watch, object()


def _is_eventlet_thread() -> bool:
    return type(sys.modules["greenlet"].getcurrent()).__module__.startswith("eventlet")


def yields() -> bool:
    """Whether block() lets other greenlets of this thread run."""
    return _scheduler()[0] is not _Watch


def block(handle: Handle, key: bytes, until: float) -> int:
    with _watching(*_scheduler(), handle, key) as watch:
        for seconds in watch.steps(until):
            watch.sleep(seconds)
        return watch.news()


async def suspend(handle: Handle, key: bytes, until: float) -> int:
    import asyncio  # which takes longer to import than all of this package

    with _watching(_AsyncioWatch, asyncio.get_running_loop(), handle, key) as watch:
        for seconds in watch.steps(until):
            await watch.sleep(seconds)
        return watch.news()
