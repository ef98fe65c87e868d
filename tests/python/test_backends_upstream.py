#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The tests that cachelib, dogpile.cache and limits have for their own backends.

Each library comes with its tests from Debian 13's source, and meets the local backend.
"""

import importlib
import sys
from types import SimpleNamespace

import pytest

from lib import tap
from package import main
from upstream import source

sys.path[:0] = map(str, (
    source("cachelib", "src"), source("cachelib", "tests"),
    source("python-dogpile.cache", "dogpile").parent,
    source("python-limits", "limits").parent, source("python-limits", "tests").parent))
# These two start servers for the libraries' other backends.
sys.modules["xprocess"] = SimpleNamespace(ProcessStarter=object)
sys.modules["pytest_lazy_fixtures"] = SimpleNamespace(lf=str)


def theirs(module, name):
    return getattr(importlib.import_module(module), name)


def tests_of(suite):
    return {name: name for name in dir(suite) if name.startswith("test_")}


class Cachelib(theirs("common", "CommonTests"), theirs("clear", "ClearTests"),
               theirs("has", "HasTests")):
    cache_factory = theirs("klru.cachelib", "KlruCache")


@tap.cases(tests_of(Cachelib))
def cachelib(name):
    getattr(Cachelib(), name)()


class Dogpile(*(theirs("dogpile.testing.fixtures", f"_Generic{part}TestSuite")
                for part in ("Backend", "Mutex"))):
    backend = "klru"


class DogpileWithJson(theirs("dogpile.testing.fixtures", "_GenericSerializerTestSuite"), Dogpile):
    pass


@tap.cases({name: (Dogpile if hasattr(Dogpile, name) else DogpileWithJson, name)
            for name in tests_of(DogpileWithJson)})
def dogpile(test):
    suite, name = test
    if name == "test_region_expire" and not tap.FULL_SCALE:
        tap.skip("it fails if the machine stalls for a second")
    importlib.import_module("klru.dogpile")
    suite.setup_class()
    getattr(suite(), name)()


Limits = theirs("tests.test_storage", "TestConcreteStorages")


@tap.cases(tests_of(Limits))
def limits(name):
    try:
        getattr(Limits(), name)("klru://c", {}, theirs("klru.limits", "KlruStorage"), None)
    except pytest.skip.Exception as reason:
        tap.skip(reason)


@tap.case
def a_sliding_window_counter_admits_its_limit():
    storage = theirs("klru.limits", "KlruStorage")()
    limiter = theirs("limits.strategies", "SlidingWindowCounterRateLimiter")(storage)
    limit = theirs("limits", "parse")("3/10 years")
    tap.equal([limiter.hit(limit, cost=cost) for cost in (2, 2, 1, 1)], [True, False, True, False])


main()
