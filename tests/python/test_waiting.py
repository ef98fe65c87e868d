#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Callers that meet a computation under way, on either backend."""

import asyncio
import contextvars
import gc
import os
import threading
import time

from lib.command import PATIENCE_S, eventually
from lib.tap import FULL_SCALE, case, cases, equal, skip
from package import LOCAL, Call, klru, main, python, raises, warnings


def counts(cache):
    stats = cache.stats()
    return [stats[f"lease_{name}"] for name in ("waits", "takeovers", "timeouts")]


@case
def coroutines_wait_without_blocking_the_loop():
    cache, runs = klru.Cache("c"), []

    async def scene():
        gate = asyncio.Event()

        @cache.memoize(lease=3600)
        async def fetch(key):
            runs.append(key)
            await (fetch(key) if key == "loop" else gate.wait())
            return key

        tasks = [asyncio.create_task(fetch("k")) for _ in range(5)]
        while counts(cache)[0] < 4:
            await asyncio.sleep(0.01)
        tasks[0].cancel()
        tasks[4].cancel()
        gate.set()
        equal(await asyncio.gather(*tasks[1:4]), ["k"] * 3)
        [error] = await asyncio.gather(fetch("loop"), return_exceptions=True)
        assert isinstance(error, RecursionError), error
        equal(await cache.get_or_set("later", gate.wait), True)

    gc.collect()
    descriptors = len(os.listdir("/proc/self/fd"))
    asyncio.run(scene())
    equal((runs, len(os.listdir("/proc/self/fd"))), (["k", "k", "loop"], descriptors))


@case
def a_holder_that_has_lost_its_lease_leaves_the_next_one_alone():
    cache = klru.Cache("c")

    async def scene():
        gate = asyncio.Event()

        async def start():
            task = asyncio.create_task(cache.aget_or_set("k", gate.wait, lease=3600))
            await asyncio.sleep(0)
            return task

        first = await start()
        cache.delete("k")
        second = await start()
        first.cancel()
        await asyncio.wait([first])
        gate.set()
        await second

    asyncio.run(scene())
    equal(dict(cache), {"k": True})


@case
def one_thread_takes_over_from_a_holder_that_is_interrupted():
    cache, gate, runs = klru.Cache("c"), threading.Event(), []

    def interrupted():
        cache.set("held", 1)
        gate.wait()
        raise KeyboardInterrupt

    def compute():
        runs.append(1)
        # Three have waited and asked why the lease ended, and two of them wait again.
        eventually(lambda: len(runs) > 1 or counts(cache)[0] >= 3 + 3 + 2)
        return "done"

    first = Call(raises, KeyboardInterrupt, "", cache.get_or_set, "k", interrupted, lease=3600)
    eventually(lambda: "held" in cache)
    others = [Call(cache.get_or_set, "k", compute, lease=3600) for _ in range(3)]
    eventually(lambda: counts(cache)[0] == 3)
    gate.set()
    equal(([call.result() for call in (first, *others)], runs), ([None] + ["done"] * 3, [1]))


@case
def a_thousand_coroutines_wait_on_few_descriptors():
    cache = klru.Cache("c")

    async def scene():
        gate = asyncio.Event()
        tasks = [asyncio.create_task(cache.aget_or_set("k", gate.wait, lease=3600))
                 for _ in range(1000)]
        await asyncio.sleep(0)
        assert len(os.listdir("/proc/self/fd")) < 50
        [task.cancel() for task in tasks[1:500]]
        gate.set()
        equal(await asyncio.gather(*tasks[500:]), [True] * 500)

    asyncio.run(scene())
    equal(cache.stats()["inserts"], 1)


@case
def a_plain_call_does_not_wait_for_a_task_of_its_own_loop():
    cache = klru.Cache("c")

    async def scene():
        gate = asyncio.Event()
        holder = asyncio.create_task(cache.aget_or_set("k", gate.wait, lease=3600))
        await asyncio.sleep(0)
        plain = cache.get_or_set("k", "plain")
        gate.set()
        return plain, await holder, cache["k"]

    equal(Call(asyncio.run, scene()).result(), ("plain", True, True))


@case
def nor_for_any_other_holder_that_needs_its_thread():
    cache = klru.Cache("c")

    def compute():
        return contextvars.Context().run(cache.get_or_set, "k", "inner"), "outer"

    equal(Call(cache.get_or_set, "k", compute, lease=3600).result(), ("inner", "outer"))


def fail():
    raise LookupError("failed")


@cases({"raises": fail, "cannot be pickled": threading.Lock,
        "is too large": lambda: bytes(2 << 20)})
def callers_go_on_together_after_a_computation_that(finish):
    cache, gate, together = klru.Cache("c", max_bytes="1M"), threading.Event(), threading.Barrier(3)

    def later():
        together.wait(PATIENCE_S)
        return finish()

    first = Call(cache.get_or_set, "k", lambda: (cache.set("held", 1), gate.wait(), finish())[2],
                 lease=3600)
    eventually(lambda: "held" in cache)
    others = [Call(cache.get_or_set, "k", later, lease=3600) for _ in range(3)]
    eventually(lambda: counts(cache)[0] == 3)
    gate.set()
    equal([type(call.result()) for call in others], [type(first.result())] * 3)
    equal(counts(cache), [3, 1, 0])


@case
def computations_that_outlast_their_lease_do_not_queue_up():
    cache, together = klru.Cache("c"), threading.Barrier(6)
    calls = [Call(cache.get_or_set, "k", lambda: together.wait(PATIENCE_S) >= 0, lease=0.3)
             for _ in range(6)]
    equal([call.result() for call in calls], [True] * 6)
    assert counts(cache)[0] <= 2 * 5, counts(cache)


@case
def waits_their_time_and_time_outs_are_counted():
    cache, gate = klru.Cache("c"), threading.Event()
    holder = Call(cache.get_or_set, "k", lambda: cache.set("held", 1) and gate.wait(), lease=3600)
    eventually(lambda: "held" in cache)
    raises(TimeoutError, "still computing", cache.get_or_set, "k", 1, wait=0)
    waiter = Call(cache.get_or_set, "k", 1)
    eventually(lambda: counts(cache)[0] == 2)
    time.sleep(0.1)
    gate.set()
    equal((holder.result(), waiter.result(), counts(cache)), (True, True, [2, 0, 1]))
    assert cache.stats()["lease_wait_ms"] >= 99


GREENLETS = """
import os, sys, klru
{start}
cache, runs = klru.Cache("c"), []

def compute():
    runs.append(1)
    while cache.stats()["misses"] < 101:
        green.sleep(0.01)
    assert len(os.listdir("/proc/self/fd")) < 50
    return "value"

def ask(**terms):
    try:
        return cache.get_or_set("k", compute, lease=3600, **terms)
    except TimeoutError:
        return "late"

calls = [green.spawn(ask) for _ in range(99)]
green.sleep(0.01)
answers = [ask(wait=0.01), ask(), *(call.{join}() for call in calls)]
print(answers.count("late"), answers.count("value"), len(runs))
"""


@cases({"gevent": ("import gevent as green", "get"),
        "gevent, patched": ("import gevent.monkey, gevent as green; green.monkey.patch_all()",
                            "get"),
        "eventlet": ("import os; os.environ['EVENTLET_NO_GREENDNS'] = 'yes'; "
                     "import eventlet as green; green.monkey_patch()", "wait")})
def greenlets_yield_to_the_holder_under(library):
    if "patch_all" in library[0] and not (LOCAL or FULL_SCALE):
        skip("test_gunicorn.py has this with the module")
    equal(python("-c", GREENLETS.format(start=library[0], join=library[1])), "1 100 1\n")


class Report:
    """A function whose results are stale at once, and whose runs wait for their steps."""

    def __init__(self):
        self.cache = klru.Cache("c")
        self.steps, self.entered = [lambda: "old"], threading.Semaphore(0)
        self.call = self.cache.memoize(ttl=0.001, stale=3600, name="report")(self.compute)
        equal(self.call(), "old")
        time.sleep(0.05)

    def compute(self):
        return self.steps.pop()()

    def refresh(self, finish):
        self.gate = threading.Event()
        self.steps.append(lambda: (self.entered.release(), self.gate.wait(), finish())[2])
        call = Call(self.call)
        assert self.entered.acquire(timeout=PATIENCE_S)
        return call


@case
def one_caller_refreshes_while_the_others_get_the_stale_value():
    report = Report()
    refresher = report.refresh(lambda: "new")
    equal([Call(report.call).result() for _ in range(3)], ["old"] * 3)
    report.gate.set()
    equal((refresher.result(), list(report.cache.values())), ("new", ["new"]))
    equal(counts(report.cache), [0, 0, 0])


@case
def a_refresh_that_fails_leaves_the_stale_value():
    report = Report()
    refresher = report.refresh(fail)
    with warnings("LookupError: failed"):
        report.gate.set()
        equal(refresher.result(), "old")
    report.steps += [lambda: "new", fail]
    equal([report.call(), report.call()], ["old", "new"])


@case
def an_invalidation_during_a_refresh_wins():
    report = Report()
    refresher = report.refresh(lambda: "outdated")
    assert report.call.invalidate()
    report.gate.set()
    equal((refresher.result(), len(report.cache)), ("outdated", 0))
    report.steps.append(fail)
    raises(LookupError, "failed", report.call)


@case
def a_result_is_fresh_for_the_ttl_and_gone_after_the_stale_time():
    cache = klru.Cache("c")

    async def count():
        return cache.incr("runs", initial=0)

    fresh = cache.memoize(ttl=3600, stale=3600, name="fresh")(count)
    stale = cache.memoize(ttl=0.001, stale=3600, name="stale")(count)
    equal([asyncio.run(fresh()) for _ in range(2)], [1, 1])
    equal({round(cache.ttl(key) / 3600) for key in cache if key != "runs"}, {2})
    equal([time.sleep(0.05) or asyncio.run(stale()) for _ in range(2)], [2, 3])
    raises(ValueError, "give a ttl too", cache.memoize, stale=5)


main()
