#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The backends for other libraries as users set them up, with the versions that Debian has."""

import importlib
import threading

from lib.command import eventually
from lib.tap import case, equal
from package import Call, klru, main


@case
def flask_caching_caches_a_view():
    import flask
    import flask_caching

    app, runs = flask.Flask("app"), []
    cache = flask_caching.Cache(app, config={"CACHE_TYPE": "klru.cachelib.flask",
                                             "CACHE_OPTIONS": {"max_bytes": "1M"}})
    app.route("/")(cache.cached(timeout=60)(lambda: runs.append(1) or "page"))
    equal(([app.test_client().get("/").text for _ in range(2)], runs), (["page"] * 2, [1]))
    equal((cache.set("k", 1), cache.set("k", bytes(2 << 20)), cache.get("k")), (True, False, None))
    klru.Cache("flask")["another's"] = 1
    equal((cache.clear(), list(klru.Cache("flask"))), (True, ["another's"]))


@case
def two_dogpile_regions_create_a_value_once():
    importlib.import_module("klru.dogpile")
    make_region, gate = importlib.import_module("dogpile.cache").make_region, threading.Event()
    one, two = (make_region().configure("klru", arguments={"name": "c", "lock_timeout": 3600})
                for _ in range(2))
    first = Call(one.get_or_create, "k", lambda: one.set("held", 1) or gate.wait())
    eventually(lambda: two.get("held"))
    second = Call(two.get_or_create, "k", lambda: "again")
    eventually(lambda: klru.Cache("c").stats()["lease_waits"])
    gate.set()
    equal((first.result(), second.result()), (True, True))


@case
def two_limiters_share_one_limit():
    importlib.import_module("klru.limits")
    limits = importlib.import_module("limits")
    storages = [limits.storage.storage_from_string("klru://c?max_bytes=1M") for _ in range(2)]
    limiters = list(map(limits.strategies.FixedWindowRateLimiter, storages))
    limit = limits.parse("3/hour")
    equal([limiter.hit(limit, "alice") for limiter in limiters * 2], [True, True, True, False])
    equal([limiters[0].get_window_stats(limit, who)[1] for who in ("alice", "bob")], [0, 3])
    equal(klru.Cache("c").stats()["max_bytes"], 1 << 20)


main()
