#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Which calls share a result, on either backend."""

import asyncio
import decimal
import enum
import functools
import gc
import inspect
import json
import os
import pickle
import socket
import threading
from pathlib import Path

from lib.tap import case, equal
from package import klru, main, raises, same, warnings

cache = klru.Cache("c")
prices = {}


@case
def memoize_keeps_none_but_no_exception():
    calls = []

    @cache.memoize(ttl=60)
    def look(*args, **kwargs):
        """Doc."""
        calls.append(args)
        if args == ("fail",):
            raise LookupError("failed")
        return look("loop") if args == ("loop",) else None

    distinct = [(1,), (1.0,), (True,), ("1",), (b"1",), ((1,),), ([1],), (1, 2), (Path("a"),),
                (Path("b"),), ("x" * 999,), ({"a": 1},), ()]
    equal([look(*args) for args in distinct * 2], [None] * 2 * len(distinct))
    equal((look(a=1, b=2), look(b=2, a=1), len(calls)), (None, None, len(distinct) + 1))
    equal(cache.stats()["misses"], len(calls))
    for _ in range(2):
        raises(LookupError, "failed", look, "fail")
        raises(RecursionError, "its own value", look, "loop")
    raises(TypeError, "key function", look, threading.Lock())
    equal((look.__doc__, look.invalidate(1), look.cache_clear()), ("Doc.", True, len(distinct)))
    equal(cache.get_or_set("big", lambda: bytes(17 << 20)), bytes(17 << 20))


def runs():
    return cache.incr("runs", initial=0)


@case
def every_spelling_of_a_call_has_one_key():
    @cache.memoize()
    def find(id, page=1, *more, deep=False, **rest):
        return runs()

    equal({find(7), find(id=7), find(7, 1), find(page=1, id=7), find(7, deep=False)}, {1})
    equal([find(7, 2), find(7, 1, 2), find(7, deep=True), find(7, x=1), find(1, 7)],
          [2, 3, 4, 5, 6])
    equal((find.invalidate(page=1, id=7), find(7)), (True, 7))
    raises(TypeError, "multiple values", find, 7, id=7)
    raises(TypeError, "missing 1 required", find)
    raises(TypeError, "lacks the argument 'id'", find.invalidate)

    @cache.memoize()
    def pair(a, b, /, **rest):
        return runs()

    equal([pair(1, 2), pair(1, 2), pair(1, 2, a=1), pair("1,2", 2), pair(1, 2.0)],
          [8, 8, 9, 10, 11])
    equal((pair.invalidate(1, 2), pair.cache_clear(), find(7)), (True, 3, 7))


@cache.memoize()
def with_odd_defaults(n, seen=[], out=threading.Lock()):
    seen.append(n)
    return runs()


@case
def a_default_needs_no_key_and_may_change():
    equal([with_odd_defaults(1), with_odd_defaults(2), with_odd_defaults(n=1)], [1, 2, 1])


class Shop:
    def __init__(self, tenant):
        self.tenant = tenant

    def invoice(self, number):
        return self.tenant, number

    @cache.memoize()
    def price(self, item, count=1):
        """Doc."""
        return self.tenant, prices[item] * count

    @cache.memoize()
    async def later(self):
        return runs()

    @staticmethod
    @cache.memoize()
    def static(item):
        return runs()

    @classmethod
    @cache.memoize()
    def of_class(cls, item=None):
        return runs()


@case
def a_bound_method_needs_a_name():
    north, south = Shop("north"), Shop("south")
    raises(TypeError, "name=", cache.memoize(), north.invoice)
    raises(TypeError, "name=", cache.memoize(), functools.partial(Shop.invoice, north))
    raises(TypeError, "name=", cache.memoize(), lambda: 1)
    equal([cache.memoize(name=shop.tenant)(shop.invoice)(1) for shop in (north, south)],
          [("north", 1), ("south", 1)])


@case
def invalidate_on_a_method_drops_that_objects_result():
    north, south = Shop("north"), Shop("south")
    prices["tea"] = 3
    equal([north.price("tea"), south.price("tea")], [("north", 3), ("south", 3)])
    prices["tea"] = 4
    assert north.price.invalidate("tea")
    equal([north.price("tea"), south.price("tea")], [("north", 4), ("south", 3)])
    equal((Shop.price.invalidate(south, item="tea"), south.price("tea")), (True, ("south", 4)))
    equal((Shop.static(1), north.static(1), north.static.invalidate(1)), (1, 1, True))
    equal((Shop.of_class(1), north.of_class(1)), (2, 2))
    try:
        assert Shop.of_class.invalidate(1)
    except TypeError:  # from Python 3.13 on
        assert Shop.of_class.invalidate(Shop, 1)


@case
def a_memoized_method_is_still_a_method():
    shop = Shop("north")
    prices["tea"] = 3
    assert inspect.ismethod(shop.price) and inspect.iscoroutinefunction(shop.later)
    equal((shop.price, shop.price.__doc__, shop.price.__name__), (shop.price, "Doc.", "price"))
    equal(str(inspect.signature(shop.price)), "(item, count=1)")
    equal(pickle.loads(pickle.dumps(shop.price))("tea"), ("north", 3))
    equal([asyncio.run(shop.later()) for _ in range(2)], [1, 1])


def closure(captured):
    @cache.memoize()
    def tell():
        return runs(), repr(captured)
    return tell


def by_default(captured):
    @cache.memoize()
    def tell(what=captured):
        return runs(), repr(what)
    return tell


def tagged(tag):
    def decorate(function):
        @functools.wraps(function)
        def wrapper(*args, **kwargs):
            return function(*args, **kwargs), repr(tag)
        return wrapper
    return decorate


def nested(captured):
    def helper():
        return repr(captured)

    @cache.memoize()
    def tell():
        return runs(), helper()
    return tell


@case
def closures_share_results_only_if_they_captured_the_same():
    for make in (closure, by_default, nested, lambda tag: cache.memoize()(tagged(tag)(runs))):
        values = ["north", "south", 1, 1.0, {"a": 1}, {"a": 2}, Shop("a"), Shop("b"), json, os]
        first = [make(value)() for value in values]
        equal([text for _, text in first], list(map(repr, values)))
        equal([make(value)() for value in values], first)
        with socket.socket(socket.AF_UNIX) as connection:
            raises(TypeError, "name=", make, connection)


@case
def closures_over_objects_that_are_alike_for_now_stay_apart():
    north, south = [], []
    functions = closure(north), closure(south)
    north.append("north"), south.append("south")
    equal([function()[1] for function in functions], ["['north']", "['south']"])


@case
def a_variable_that_has_no_value_yet_is_refused():
    def tell():
        return late

    raises(TypeError, "'late', which has no value yet", cache.memoize(), tell)
    late = 1


@cache.memoize()
@tagged(threading.local())
def decorated(id):
    return runs()


@case
def a_decorator_on_a_def_may_hold_anything():
    equal([decorated(7)[0], decorated(id=7)[0], decorated.invalidate(7)], [1, 1, True])


@case
def a_decorator_may_add_or_take_an_argument():
    def with_db(function):
        return functools.wraps(function)(lambda *args, **kwargs: function("db", *args, **kwargs))

    def with_token(function):
        return functools.wraps(function)(lambda token, *args, **kwargs: function(*args, **kwargs))

    @cache.memoize()
    @with_db
    def orders(db, user, page=1, limit=20):
        return page, limit

    @cache.memoize()
    @with_token
    def bills(user, page=1, limit=20):
        return page, limit

    equal([orders(7, 2), orders(7, 2, 1), orders(7, limit=2)], [(2, 20), (2, 1), (1, 2)])
    equal([bills("t", 7, 5), bills("t", 7, limit=5)], [(5, 20), (1, 5)])
    assert orders.invalidate(7, 2)


def scoped(shop):
    def decorate(function):
        @functools.wraps(function)
        def wrapper():
            return function(), shop.tenant
        return wrapper
    return decorate


def cached(fetch):
    @cache.memoize()
    def get():
        return fetch()
    return get


@case
def a_captured_wrapper_is_not_known_by_the_name_that_it_took():
    for tenant, run in ("a", 1), ("b", 2), ("a", 1):
        equal(cached(scoped(Shop(tenant))(runs))(), (run, tenant))
        gc.collect()


@case
def a_closure_whose_object_was_filled_later_leaves_its_results_to_no_other():
    for tenant in "abc":
        settings = {}
        tell = closure(settings)
        settings["tenant"] = tenant
        equal(tell()[1], repr(settings))
        del tell
        gc.collect()
    for _ in range(2):
        equal(closure({"tenant": "d"})()[0], 4)
        gc.collect()


@case
def closures_of_two_workers_that_are_filled_after_decorating_stay_apart():
    def worker(tenant):
        settings = {}
        tell = closure(settings)
        settings["tenant"] = tenant
        return settings, tell

    # Each is emptied before it goes, so that the next finds no trace of it, as in a new process.
    for tenant, run in zip("aba", (1, 2, 1)):
        settings, tell = worker(tenant)
        equal(tell(), (run, repr(settings)))
        settings.clear()
        del tell
        gc.collect()
    settings, tell = worker(socket.socket(socket.AF_UNIX))
    with settings["tenant"]:
        raises(TypeError, "name=", tell)


@case
def a_changed_setting_of_a_decorator_misses():
    def release(setting):
        space = {"__name__": "shop", "cache": cache, "tag": tagged(setting), "runs": runs}
        exec("@cache.memoize()\n@tag\ndef f():\n    return runs()", space)
        result = space["f"]()[0]
        space.clear()
        gc.collect()
        return result

    def settings():
        loop = []
        loop.append(loop)
        return [("name", "salary"), ("name",), ["name", "salary"], ["name"], {"a": 1}, {"a": 2},
                frozenset("a"), frozenset("b"), decimal.Decimal(1), decimal.Decimal(2),
                *enum.Enum("Role", "USER ADMIN"), KeyError, OSError, loop,
                (1, threading.local()), (2, threading.local())]

    for _ in range(2):
        equal([release(setting) for setting in settings()], list(range(1, 18)))


def deploy(body, options=""):
    space = {"__name__": "shop", "cache": cache, "runs": runs}
    exec(f"{body.partition('def ')[0]}@cache.memoize({options})\ndef {body.partition('def ')[2]}",
         space)
    return space["f"]


@case
def a_changed_body_misses_and_a_moved_or_commented_one_hits():
    old = "def f(x):\n    return runs(), [x + 1 for _ in {1, 2}]"
    equal(deploy(old)(1), (1, [2, 2]))
    for text in ("\n\n" + old, old.replace(":\n", ":\n    # Why.\n\n"),
                 old.replace(":\n", ':\n    """Doc."""\n')):
        equal(deploy(text)(1), (1, [2, 2]))
    for run, (before, after) in enumerate([("+ 1", "+ 2"), ("+ 1", "- 1"), ("+ 1", "+ 1.0"),
                                           ("{1, 2}", "{1, 3}"), ("x + 1", "abs(x)"),
                                           ("x + 1", "int(x)")], 2):
        equal(deploy(old.replace(before, after))(1)[0], run)
    equal(deploy(old).cache_clear(), 7)


@case
def so_does_a_changed_body_under_a_decorator_that_hides_it():
    def release(text):
        space = {"__name__": "shop"}
        exec(f"def f():\n    return {text}", space)
        inner = space["f"]

        def wrapper():
            return inner()
        return cache.memoize()(wrapper)()

    equal([release(1), release(2)], [1, 2])


@case
def version_takes_the_decision_over():
    old, new = "def f():\n    return runs()", "def f():\n    return -runs()"
    equal([deploy(old, "version=1")(), deploy(new, "version=1")(), deploy(new, "version=2")()],
          [1, 1, -2])
    equal([deploy(old, "name='n'")(), deploy(new, "name='n'")()], [3, -4])


@case
def a_result_that_cannot_be_serialized_is_returned():
    lock = threading.Lock()
    for serializer in (None, json):
        with warnings("is not stored"):
            assert klru.Cache("c", serializer=serializer).get_or_set("k", lambda: lock) is lock
    equal(cache.get_or_set("k", 1, wait=0), 1)


@case
def with_json_the_first_call_returns_what_later_ones_will():
    @klru.Cache("c", serializer=json).memoize()
    def rows():
        return {1: (runs(),)}

    for _ in range(2):
        same(rows(), {"1": [1]})


main()
