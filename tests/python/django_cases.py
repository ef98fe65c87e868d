#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""For test_django.py: Django's own tests of cache backends, and ours. argv has their folders."""

import asyncio
import importlib
import sys
import unittest
from datetime import timedelta
from pathlib import Path

from lib import tap
from package import LOCAL, klru, warnings

sys.path[:0], sys.argv[1:] = sys.argv[1:], []
django = importlib.import_module("django")
settings = importlib.import_module("django.conf").settings
KlruCache = importlib.import_module("klru.django").KlruCache

BACKEND = {"BACKEND": "klru.django.KlruCache", "LOCATION": "django"}
settings.configure(
    SECRET_KEY="test", INSTALLED_APPS=["cache"], CACHES={"default": BACKEND}, ALLOWED_HOSTS=["*"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    DEFAULT_AUTO_FIELD="django.db.models.AutoField", ROOT_URLCONF=__name__, USE_I18N=False,
    SESSION_ENGINE="django.contrib.sessions.backends.cache",
    MIDDLEWARE=["django.contrib.sessions.middleware.SessionMiddleware"])
django.setup()
theirs = importlib.import_module("cache.tests")
with django.db.connection.schema_editor() as editor:
    editor.create_model(theirs.Poll)


# Culling is for backends that drop a fraction of their entries at once; memcached's skips it too.
@django.test.override_settings(
    CACHES=theirs.caches_setting_for_tests(base=BACKEND, exclude={"cull", "zero_cull"}))
class Cases(theirs.BaseCacheTests, django.test.TestCase):
    pass


@tap.cases({name: name for name in unittest.defaultTestLoader.getTestCaseNames(Cases)})
def django_test(name):
    result = unittest.TestResult()
    unittest.TestSuite([Cases(name)]).run(result)
    assert result.wasSuccessful(), (result.errors + result.failures)[0][1]
    if result.skipped:
        tap.skip(result.skipped[0][1])


def visit(request):
    request.session["visits"] = request.session.get("visits", 0) + 1
    return django.http.HttpResponse(request.session["visits"])


@importlib.import_module("django.views.decorators.cache").cache_page(60)
def page(request):
    return django.http.HttpResponse(klru.Cache("django").incr("renders", initial=0))


urlpatterns = [django.urls.path("visit", visit), django.urls.path("page", page)]


@tap.case
def sessions_and_cached_pages_work():
    alice, bob = django.test.Client(), django.test.Client()
    tap.equal([client.get("/visit").content for client in (alice, alice, bob)], [b"1", b"2", b"1"])
    tap.equal([client.get("/page").content for client in (alice, bob)], [b"1", b"1"])


@tap.case
def a_value_that_is_too_large_leaves_no_older_one():
    theirs.cache.set("k", "old")
    theirs.cache.set("k", bytes(17 << 20))
    tap.equal(theirs.cache.get("k"), None)


@tap.case
def a_store_that_finds_no_memory_is_no_error_and_leaves_no_older_value():
    if LOCAL:
        tap.skip("only the module has a ceiling")
    ceiling, cache = Path("/sys/module/klru/parameters/max_memory"), theirs.cache
    before = ceiling.read_text()
    for store, refusal in ((lambda value: cache.set("k", value), None),
                           (lambda value: cache.set_many({"k": value}), ["k"]),
                           (lambda value: cache.delete("k") and cache.add("k", value), False)):
        cache.set("k", "old")
        ceiling.write_text("4M")
        try:
            tap.equal(store(bytes(8 << 20)), refusal)
        finally:
            ceiling.write_text(before)
        tap.equal(cache.get("k"), None)
    assert cache.cache.stats()["failed_ceiling"] >= 3


@tap.case
def sessions_work_under_lru_k():
    caches = {"default": {**BACKEND, "LOCATION": "door", "OPTIONS": {"policy": "lru-k"}}}
    with django.test.override_settings(CACHES=caches):
        client = django.test.Client()
        tap.equal([client.get("/visit").content for _ in range(2)], [b"1", b"2"])


@tap.case
def timeouts_take_a_timedelta():
    cache = KlruCache("times", {"TIMEOUT": timedelta(hours=2)})
    cache.set("a", 1), cache.set("b", 1, timedelta(hours=3)), cache.set("c", 1, timedelta(-1))
    tap.equal({key: round(cache.cache.ttl(key) / 3600) for key in cache.cache},
              {":1:a": 2, ":1:b": 3})


@tap.case
def the_async_methods_are_atomic_compute_once_and_report_failures():
    cache, runs = KlruCache("async", {"OPTIONS": {"max_bytes": "1M"}}), []

    async def compute():
        runs.append(1)
        await asyncio.sleep(0.05)
        return "page"

    async def scene():
        await cache.aset("count", 0, 7200)
        await asyncio.gather(*(cache.aincr("count") for _ in range(50)))
        tap.equal((await cache.adecr("count"), round(cache.cache.ttl(":1:count") / 3600)), (49, 2))
        pages = await asyncio.gather(*(cache.aget_or_set("page", compute) for _ in range(10)))
        tap.equal((pages, runs), (["page"] * 10, [1]))
        tap.equal(await cache.aset_many({"page": bytes(2 << 20), "small": 1}), ["page"])
        tap.equal(await cache.aget_many(["page", "small"]), {"small": 1})
        with warnings("not stored"):
            tap.equal(await cache.aadd("page", bytes(2 << 20)), False)

    asyncio.run(scene())


tap.main()
