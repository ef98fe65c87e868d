#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""A klru.Cache stays in the instance that it was opened in."""

import os
import pickle
from pathlib import Path
from unittest.mock import patch

from lib import tap
from lib.command import destroy_caches, klru as command
from lib.tap import case, equal
from package import fork, join, klru, raises


def chosen(name):
    return patch.dict(os.environ, KLRU_DEVICE=f"/dev/klru-{name}")


def two_instances():
    command("instance create web")
    command("instance create shop")
    with chosen("web"):
        return klru.Cache("c")


@case
def a_cache_is_made_again_in_its_own_instance_also_after_a_fork():
    cache = two_instances()
    with chosen("shop"):
        command("destroy c", env={"KLRU_DEVICE": "/dev/klru-web"})
        join(fork(cache.set, "child", 1))
        cache["parent"] = 2
    equal((command("list"), sorted(cache)), (b"web/c\n", ["child", "parent"]))


@case
def a_pickled_cache_keeps_its_instance():
    web, host = two_instances(), klru.Cache("c")
    web["k"], host["k"] = "web", "host"
    with chosen("shop"):
        equal([copy["k"] for copy in pickle.loads(pickle.dumps([web, host]))], ["web", "host"])


@case
def the_argument_wins_and_equal_keys_of_two_instances_are_computed_apart():
    web = two_instances()
    with chosen("web"):
        shop = klru.Cache("c", device=Path("/dev/klru-shop"))
    equal(shop.device, "/dev/klru-shop")
    equal(web.get_or_set("k", lambda: shop.get_or_set("k", 1) + 1), 2)
    equal((web["k"], shop["k"]), (2, 1))


@case
def a_destroyed_instance_is_an_error_until_it_is_made_again():
    cache = two_instances()
    cache["k"] = 1
    command("instance destroy web")
    raises(klru.Error, "/dev/klru-web is missing: there is no such instance", cache.get, "k")
    command("instance create web")
    equal((cache.get("k"), command("list")), (None, b"web/c\n"))


def tidy():
    for name in command("instance list").split():
        command("instance destroy", name)
    destroy_caches()


tap.main(tidy)
