#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""klru.Cache, on either backend."""

import copy
import json
import marshal
import math
import os
import pickle
from datetime import timedelta
from types import SimpleNamespace

from lib.command import eventually
from lib.tap import case, equal
from package import LOCAL, klru, main, raises, same, warnings

VALUES = [b"", "", b"42", "42", 42, -1 << 63, 1 << 63, True, None, 1.5, "h\u00e9\udc80",
          b"\x80\x05N.", bytearray(b"x"), (1, "a"), {"k": [None]}, b"v" * 5000, "t" * (1 << 20)]


@case
def each_value_comes_back_with_its_own_type():
    for mapped in (True, False):
        cache = klru.Cache(f"c{mapped}", mapped=mapped)
        equal(cache.set_many(dict(enumerate(VALUES))), [])
        many = cache.get_many([*range(len(VALUES)), "absent"])
        equal(len(many), len(VALUES))
        for key, value in enumerate(VALUES):
            cache["k"] = value
            for got in (cache["k"], cache.get_and_touch("k", ttl=5), cache.pop("k"), many[key]):
                same(got, value)
        equal(cache.stats()["mapped_hits"] > 0, mapped and not LOCAL)


@case
def a_cache_without_room_for_ttls_takes_them_and_is_no_conflict():
    klru.Cache("c", no_expiry=True).set("k", 1, ttl=3600)
    assert 0 < klru.Cache("c", expiry=True, no_weights=True).ttl("k") <= 3600


@case
def it_is_a_mapping():
    cache = klru.Cache("c", capacity=5000)
    long, longer = "k" * 300, "k" * 300 + "x"
    cache.update({"a": 1, b"\xff": 2, 3: None, "": 4, long: 5, longer: 6})
    equal([cache[key] for key in ("a", "\udcff", "3", "", long, longer)], [1, 2, None, 4, 5, 6])
    equal((len(cache), 3 in cache, "b" in cache, 1.5 in cache), (6, True, False, False))
    equal({cache[key] for key in cache}, set(cache.values()))
    equal((cache.delete_prefix("kkk"), cache.setdefault("a", 9), cache.pop("b", 7)), (2, 1, 7))
    del cache["a"]
    for use in (cache.__getitem__, cache.__delitem__, cache.pop, cache.incr):
        raises(KeyError, "a", use, "a")
    raises(TypeError, "not tuple", cache.get, (1,))
    equal(cache.add_many({n: n for n in range(3000)}), [3])
    equal((cache.touch_many([1, "b"], 5), cache.delete_many(range(-5, 3000))), (1, 3000))
    cache.clear()
    equal(dict(cache), {})


@case
def times_are_seconds_timedeltas_or_text():
    cache = klru.Cache("c")

    def hours():
        return round(cache.ttl("k") / 3600)

    assert cache.add("k", 1, ttl=7200) and not cache.add("k", 2)
    equal((cache.incr("k", 5, ttl=1), cache.set("k", 0, keep_ttl=True), hours()), (6, True, 2))
    equal((cache.touch("k", 0), cache.ttl("k"), cache.ttl("other")), (True, math.inf, None))
    equal((cache.touch("k", timedelta(hours=3)), hours(), cache.touch("other")), (True, 3, False))
    equal((cache.set("k", 1, "1d"), hours()), (True, 24))
    equal((klru.Cache("c", ttl=timedelta(hours=5)).set("k", 1), hours()), (True, 5))
    cache.set("k", 1, ttl=1e-9)
    eventually(lambda: "k" not in cache)
    for bad in (-1, math.nan, timedelta(seconds=-1), "soon"):
        raises(ValueError, "0 or more seconds", cache.set, "k", 1, ttl=bad)
    raises(TypeError, "0 or more seconds", cache.set, "k", 1, ttl=[1])


@case
def bad_input_names_its_cause():
    cache = klru.Cache("c")
    cache.update(text="x", top=(1 << 63) - 1)
    raises(ValueError, "not a 64-bit integer", cache.incr, "text")
    raises(OverflowError, "64 bits", cache.incr, "top")
    raises(klru.TooLargeError, "16 MiB", cache.set, "text", bytes(17 << 20))
    equal((cache["text"], cache.set_many({"a": bytes(17 << 20), "b": 1})), ("x", ["a"]))
    raises(klru.Error, "a name is", klru.Cache, "a/b")
    raises(klru.Error, "policy, which is fixed", klru.Cache, "c", policy="fifo")
    raises(ValueError, "max_bytes cannot be -1", klru.Cache, "c", max_bytes=-1)
    raises(ValueError, "such as '64M'", klru.Cache, "c", max_bytes="lots")
    raises(ValueError, "one of lru, fifo", klru.Cache, "c", policy="best")
    raises(klru.Error, "differs in exact", klru.Cache, "c", exact=True)
    raises(klru.Error, "belong to the lru-k policy", klru.Cache, "d", admit_k=3)
    raises(klru.Error, "a name is", klru.Cache, "n" * 64)
    raises(TypeError, "no setting 'size'", klru.Cache, "c", size=1)
    raises(ValueError, "kernel or local", klru.Cache, "c", backend="redis")


@case
def workers_make_a_destroyed_cache_again():
    cache = klru.Cache("c", capacity=9)
    for use in (lambda: cache.get("k"), lambda: cache.set("k", 1), lambda: cache.set_many({1: 1}),
                lambda: cache.get_or_set("j", klru.Cache("c").destroy) or len(cache)):
        cache["k"] = (1,)
        klru.Cache("c").destroy()
        use()
        equal(cache.stats()["capacity"], 9)
        assert cache.get("k") != (1,)


@case
def the_least_recently_used_entry_goes_at_either_limit():
    for policy, kept in (("lru", "acd"), ("fifo", "bcd")):
        cache = klru.Cache(policy, capacity=3, policy=policy, exact=True)
        cache.update(a=1, b=2, c=3)
        cache["d"] = cache["a"]
        equal("".join(sorted(cache)), kept)
    cache = klru.Cache("c", max_bytes="1M")
    cache.update({n: bytes(100_000) for n in range(30)})
    assert 29 in cache and 5 < len(cache) < 11, len(cache)
    raises(klru.TooLargeError, "whole cache", cache.set, "k", bytes(1 << 20))
    equal(klru.Cache("c", ttl=5).stats()["max_bytes"], 1 << 20)


@case
def a_value_has_up_to_16_mib():
    cache, value = klru.Cache("c"), os.urandom(4099) * 4094
    cache["k"] = value = value[:16 << 20]
    assert len(value) == 16 << 20 and cache["k"] == cache.get_or_set("k", None) == value


class Basket:
    pass


def is_a_miss(cache, store):
    for use in (lambda: cache.get("k", "miss") == "miss", lambda: "k" not in cache,
                lambda: cache.get_many(["k"]) == {}, lambda: cache.ttl("k") is None,
                lambda: cache.get_and_touch("k") is None, lambda: not cache.items(),
                lambda: cache.pop("k", "miss") == "miss" and list(cache) == ["k"],
                lambda: cache.add("k", [1]) and cache["k"] == [1],
                lambda: cache.add_many({"k": [1]}) == [] and cache["k"] == [1],
                lambda: cache.get_or_set("k", [1]) == [1] == cache["k"]):
        store()
        with warnings("counts as a miss"):
            assert use()


@case
def a_value_of_a_lost_class_is_a_miss():
    cache, kind = klru.Cache("c"), Basket

    def store():
        globals()["Basket"] = kind
        cache["k"] = kind()
        del globals()["Basket"]

    is_a_miss(cache, store)


@case
def a_value_in_another_serializers_form_is_a_miss():
    credulous = SimpleNamespace(dumps=marshal.dumps, loads=lambda data: [1])
    for writer, reader in ((None, json), (json, None), (json, credulous), (marshal, json)):
        is_a_miss(klru.Cache("c", serializer=reader),
                  lambda: klru.Cache("c", serializer=writer).set("k", [2]))
    compact = SimpleNamespace(dumps=lambda value: json.dumps(value, indent=0), loads=json.loads)
    klru.Cache("c", serializer=compact)["k"] = [3]
    equal(klru.Cache("c", serializer=json)["k"], [3])


@case
def lru_k_turns_away_a_set_but_no_add_and_no_count():
    cache = klru.Cache("c", policy="lru-k", admit_k=3)
    equal([cache.set("set", 1) for _ in range(3)], [False, False, True])
    equal([cache.add("add", 1), cache.add("add", 2), cache["add"]], [True, False, 1])
    equal([cache.add_many({"add": 1, "new": 2}), cache.incr("n", initial=0)], [["add"], 1])


@case
def a_closed_cache_says_so_and_keeps_its_entries():
    with klru.Cache("c") as cache:
        cache["k"] = 1
    cache.close()
    for use in (cache.get, cache.delete, cache.setdefault, lambda key: cache.set(key, 1)):
        raises(klru.Error, "closed", use, "k")
    equal(klru.Cache("c")["k"], 1)


@case
def a_copy_is_the_same_cache():
    cache = klru.Cache("c", serializer=json)
    cache["k"] = (1,)
    for twin in (pickle.loads(pickle.dumps(cache)), copy.deepcopy(cache)):
        equal((twin["k"], twin.backend), ([1], "local" if LOCAL else "kernel"))
        twin.close()
    equal(cache["k"], [1])


main()
