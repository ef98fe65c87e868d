#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""klru create, tune, purge, clear and destroy, and the errors that say what to do."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

from lib.command import eventually, fields, fill, keys, klru, main, objects, run, says
from lib.tap import KLRU, case, equal

NOBODY = 65534
MODULES = Path(os.environ["KLRU_MODULES"])

LIVE_OPTIONS = """--capacity 2K --max-bytes 1.5M --ttl 2h --idle 1d --filter --mrc=total
    --admit-k 5 --history 77 --batch 7 --tuner-ceiling 8MiB --tuner-floor 100 --tuner-rate 9
    --tuner-cooldown 1.5h --reclaim-floor 64K --no-reclaim --owner nobody --group 12 --mode 764"""
LIVE_SETTINGS = dict(
    capacity=2048, max_bytes=3 << 19, ttl_ms=7200_000, idle_ms=86400_000, filter=True, mrc="total",
    admit_k=5, history=77, batch=7, tuner_ceiling=8 << 20, tuner_floor=100, tuner_rate=9,
    tuner_cooldown_ms=5400_000, reclaim_floor=64 << 10, reclaim=False, uid=NOBODY, gid=12,
    mode="0764")


@case
def the_defaults_take_weights_ttls_and_versions():
    klru("create c")
    fields("info c", policy="lru", capacity=0, max_bytes=64 << 20, weights=True, expiry=True,
           versions=True, exact=False, max_key=255, max_value=16 << 20, uid=0, mode="0700")


@case
def every_setting_reaches_the_module_through_create():
    klru("create a --policy lru-k --shards 4", LIVE_OPTIONS)
    fields("info a", policy="lru-k", shards=4, **LIVE_SETTINGS)
    klru("create b --capacity 9 --policy adaptive --exact --fixed --pool --max-key 8 "
         "--max-value 0 --no-weights --no-expiry --no-versions")
    fields("info b", policy="adaptive", shards=1, exact=True, fixed=True, pool=True, max_key=8,
           max_value=0, weights=False, expiry=False, versions=False)


@case
def tune_changes_the_settings_named_and_no_others():
    klru("create c --capacity 500 --policy lru-k")
    klru("tune c", LIVE_OPTIONS)
    before = fields("info c", **LIVE_SETTINGS)
    klru("tune c --no-filter --no-mrc --reclaim --ttl 0")
    equal(fields("info c"), before | dict(filter=False, mrc="off", reclaim=True, ttl_ms=0))


@case
def a_lower_capacity_keeps_the_newest():
    klru("create c --capacity 5 --policy fifo")
    fill("c", "abcde")
    klru("get c a")
    klru("tune c --capacity 2")
    equal(keys("c"), ["d", "e"])


@case
def the_reason_of_the_module_is_passed_on():
    klru("create c --capacity 5")
    for line, word in {"tune c --capacity 0": "capacity", "tune c --admit-k 3": "lru-k",
                       "create d --exact --shards 4": "shard"}.items():
        done = run(line)
        equal(done.returncode, 2)
        assert word in done.stderr.decode().lower(), done.stderr
    fields("info c", capacity=5, admit_k=0)


@case
def purge_counts_the_idle_entries_that_it_removes():
    klru("create c")
    fill("c", "abc")
    equal(klru("purge c"), b"0\n")
    equal(klru("purge c --idle 1d"), b"0\n")
    counts = []
    eventually(lambda: counts.append(int(klru("purge c --idle 1ms"))) or not keys("c"))
    equal(sum(counts), 3)
    fields("stats c", expirations=3)


@case
def clear_keeps_the_cache_and_destroy_does_not():
    klru("create c")
    says("it exists already; 'klru tune'", "create c")
    fill("c", "abc")
    klru("clear c")
    fields("stats c", entries=0, cleared=3)
    klru("destroy c")
    says("no such cache; 'klru list'", "get c a")


@case
def the_filter_and_the_pool_show_in_the_statistics():
    klru("create c --capacity 100 --filter --pool --max-key 8 --max-value 8")
    assert fields("stats c")["spare_bytes"] > 0
    fill("c", range(100))
    klru("get c --lines -", data=b"".join(b"x%d\n" % n for n in range(200)), status=1)
    stats = fields("stats c", misses=200, allocations=0)
    assert stats["filtered"] == 200 - stats["false_positives"] > 150, stats


@case
def the_tuner_shows_why_it_grew():
    klru("create c --capacity 100")
    assert b"The self-tuner is off" in klru("tuner c")
    klru("tune c --tuner-ceiling 16M --tuner-rate 1")
    eventually(lambda: fill("c", range(500)) or objects("tuner c"))
    first = objects("tuner c")[0]
    equal((first["reason"], first["old_size"], first["new_size"]), ("grew", 100, 150))
    assert b"grew: evictions passed the rate" in klru("tuner c")


@contextmanager
def nobody():
    """Give the arguments that run the command as another user, who may not see the checkout."""
    copy = shutil.copy(KLRU, "/dev/shm/klru")
    try:
        yield dict(executable=copy, user=NOBODY, group=NOBODY, cwd="/")
    finally:
        os.unlink(copy)


@case
def a_user_outside_the_group_is_told_to_join_it():
    with nobody() as user:
        says("run 'sudo usermod -aG klru $USER'", "list", extra_groups=[], **user)


@case
def the_mode_decides_what_another_user_may_do():
    klru("create c")
    klru("put c k v")
    with nobody() as user:
        user["extra_groups"] = [os.stat("/dev/klru").st_gid]
        says("can give it with 'klru tune --mode'", "get c k", **user)
        equal(klru("list", **user), b"")
        klru("tune c --mode 740 --group", str(NOBODY))
        equal(klru("get c k", **user), b"v")
        says("cannot put into 'c': no permission", "put c k w", **user)
        says("cannot clear 'c': no permission", "clear c", **user)
        klru("tune c --mode 720")
        equal([(row["name"], row["entries"]) for row in objects("list", **user)], [("c", None)])
        equal(objects("stats", **user), [])
        klru("create own", **user)
        says("owner", "tune own --owner root", **user)


@case
def a_missing_module_is_told_apart_from_a_missing_cache():
    subprocess.run(["rmmod", "klru"], check=True)
    try:
        says("the klru module is not loaded; run 'sudo modprobe klru'", "get c k")
        subprocess.run(["insmod", MODULES / "klru.ko", "max_caches=1", "max_memory=1048576"],
                       check=True)
        fields("info", max_caches=1, memory_ceiling=1 << 20, policies="lru fifo lru-k adaptive")
        klru("create c")
        says("the parameter max_caches", "create d")
        says("max_memory", "put c k --value-file -", data=bytes(1 << 20))
    finally:
        subprocess.run(["rmmod", "klru"])
        subprocess.run(["insmod", MODULES / "klru.ko"], check=True)


main()
