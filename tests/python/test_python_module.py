#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""What klru.Cache does only with the module: other processes, other users and the command."""

import json
import multiprocessing
import os
import pwd
import re
import resource
import shlex
import signal
import threading
import time
from pathlib import Path

from lib.command import eventually, fields, klru as command
from lib.tap import case, equal
from package import fork, join, klru, main, raises, same, warnings


@case
def the_command_reads_bytes_text_and_integers():
    cache = klru.Cache("c", max_bytes=8 << 20, ttl=3600)
    cache.update(b=b"\xff", t="h\u00e9", n=-7)
    equal([command("get c", key) for key in "btn"], [b"\xff", "h\u00e9".encode(), b"-7"])
    command("incr c n 10")
    command("put c raw 5")
    same(cache["n"], 3)
    same(cache["raw"], b"5")
    fields("info c", max_bytes=8 << 20, ttl_ms=3600000, mapped=True)


@case
def only_the_settings_that_are_given_change():
    command("create c --capacity 7 --mrc")
    klru.Cache("c", ttl=2)["k"] = "v"
    fields("info c", capacity=7, mrc="live", ttl_ms=2000, mapped=False)


def count(start):
    os.read(start, 1)
    cache = klru.Cache("c")
    threads = [threading.Thread(target=lambda: [cache.incr("n", initial=0) for _ in range(100)])
               for _ in range(3)]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]


@case
def workers_that_start_at_once_share_one_cache():
    start, go = os.pipe()
    workers = [fork(count, start) for _ in range(6)]
    os.write(go, bytes(6))
    join(*workers)
    equal(command("get c n"), b"1800")


def as_user(function):
    def run():
        os.setgroups([])
        os.setgid(1000)
        os.setuid(1000)
        function()
    join(fork(run))


def as_member(function):
    """As a user who may open the device."""
    os.chmod("/dev/klru", 0o666)
    try:
        as_user(function)
    finally:
        os.chmod("/dev/klru", 0o660)


@case
def nothing_is_unpickled_that_another_user_could_write():
    def squat():
        klru.Cache("theirs").update(pickled=(1,), text="t")

    as_member(squat)
    mine = klru.Cache("mine")
    mine["pickled"] = (1,)
    equal(mine["pickled"], (1,))
    for name, owner, mode in [("theirs", 1000, 700), ("mine", 0, 760), ("mine", 0, 701)]:
        command(f"tune {name} --mode {mode}")
        cache = klru.Cache(name, owner=owner)
        for use in (cache.get, lambda key: cache.get_many([key]), cache.setdefault):
            raises(klru.UntrustedError, "trusted=True", use, "pickled")
        equal(klru.Cache(name, owner=owner, trusted=True)["pickled"], (1,))
    safe = klru.Cache("theirs", owner=1000, serializer=json)
    equal((safe.get("pickled"), safe["text"]), (None, "t"))
    equal([safe.get_or_set("pickled", [2]), command("get theirs pickled")], [[2], b"[2]"])


@case
def the_error_says_what_to_do():
    as_user(lambda: raises(PermissionError, "usermod -aG klru", klru.Cache, "c"))
    for advice in ("modprobe klru", "KLRU_BACKEND=local"):
        join(fork(lambda: (os.chroot("."), raises(klru.Error, advice, klru.Cache, "c"))))


@case
def one_process_computes_and_another_takes_over_when_it_is_killed():
    cache = klru.Cache("c")

    @cache.memoize(lease=3600)
    def slow():
        cache[f"holder{cache.incr('runs', initial=0)}"] = os.getpid()
        eventually(lambda: "go" in cache)
        return os.getpid()

    workers = [fork(lambda: equal(slow(), cache["holder2"])) for _ in range(5)]
    eventually(lambda: "holder1" in cache and cache.stats()["lease_waits"] >= 4)
    raises(TimeoutError, "still computing", cache.memoize(wait=0.01)(slow.__wrapped__))
    os.kill(cache["holder1"], signal.SIGKILL)
    eventually(lambda: "holder2" in cache)
    cache["go"] = 1
    join(*set(workers) - {cache["holder1"]})
    equal(cache["runs"], 2)


@case
def a_wait_lets_threads_run_and_signals_through():
    cache, main_thread = klru.Cache("c"), threading.get_ident()
    holder = fork(cache.get_or_set, "k", lambda: (cache.set("held", 1), time.sleep(1000)))
    eventually(lambda: "held" in cache)
    signal.signal(signal.SIGUSR1, signal.default_int_handler)
    threading.Thread(target=lambda: (eventually(lambda: cache.stats()["lease_waits"]),
                                     signal.pthread_kill(main_thread, signal.SIGUSR1))).start()
    raises(KeyboardInterrupt, "", cache.get_or_set, "k", 1)
    os.kill(holder, signal.SIGKILL)
    equal(cache.get_or_set("k", 1), 1)


@case
def another_users_cache_is_refused_unless_its_owner_is_named():
    command("create squatted --owner 99 --mode 777")
    command("create closed --owner 99")
    command("create roots --mode 706")

    def service():
        for name in ("squatted", "closed"):
            raises(PermissionError, "belongs to user 99", klru.Cache, name)
        raises(PermissionError, "belongs to user 99", klru.Cache, "squatted", owner=1000)
        klru.Cache("squatted", owner=99)["k"] = "shared"
        klru.Cache("roots")["k"] = "shared"

    as_member(service)
    raises(PermissionError, "belongs to user 99", klru.Cache, "squatted")
    equal([command("get squatted k"), command("get roots k")], [b"shared"] * 2)


@case
def a_name_that_a_stranger_takes_after_a_destroy_is_refused_too():
    cache = klru.Cache("c")
    command("destroy c")
    command("create c --owner 99 --mode 777")
    raises(PermissionError, "belongs to user 99", cache.set, "secret", 1)
    fields("stats c", entries=0)


@case
def after_a_run_under_sudo_the_first_error_has_the_command_that_mends_it():
    mend = "klru tune c --owner 1000"
    klru.Cache("c", max_bytes="8M")["k"] = (1,)
    as_member(lambda: raises(PermissionError, f"'sudo {mend}'", klru.Cache, "c"))
    command(*shlex.split(mend)[1:])
    as_member(lambda: equal(klru.Cache("c", max_bytes="9M")["k"], (1,)))


@case
def apply_tunes_a_cache_that_python_made():
    klru.Cache("c")["k"] = "v"
    equal(command("apply -", data=b"[c]\nmax-bytes = 8M"), b"c: tuned max_bytes\n")
    fields("info c", max_bytes=8 << 20, mapped=True)
    equal(command("get c k"), b"v")


@case
def every_option_of_create_is_a_setting():
    daemon = pwd.getpwnam("daemon")
    klru.Cache("c", capacity="1K", max_bytes="1.5M", ttl="5m", idle=7, reclaim_floor="4KiB",
               no_reclaim=True, tuner_ceiling="2M", tuner_floor=9, tuner_rate=8, tuner_cooldown=6,
               batch=5, policy="lru-k", admit_k=3, history=4, filter=True, mrc="total", shards=2,
               owner="daemon", group="daemon", mode=0o740, stats_for="all", max_key=99,
               max_value="1K", map_bytes="64K", map_value=100, no_weights=True)
    fields("info c", capacity=1024, max_bytes=3 << 19, ttl_ms=300000, idle_ms=7000,
           reclaim_floor=4096, reclaim=False, tuner_ceiling=2 << 20, tuner_floor=9, tuner_rate=8,
           tuner_cooldown_ms=6000, batch=5, policy="lru-k", admit_k=3, history=4, filter=True,
           mrc="total", shards=2, uid=daemon.pw_uid, gid=daemon.pw_gid, mode="0740",
           stats_for="all", max_key=99, max_value=1024, map_bytes=65536, map_value=100,
           weights=False, expiry=True)
    klru.Cache("c", owner="daemon", stats_for="group", reclaim=True)
    fields("info c", mode="0740", stats_for="group", reclaim=True, capacity=1024)
    raises(ValueError, "no such user", klru.Cache, "d", owner="nobody-at-all")
    options = set(re.findall(r"--([a-z-]+)", command("create --help").decode())) - {"update"}
    klru.Cache("d", **{option.replace("-", "_"): None for option in options})


@case
def stats_has_every_field_of_the_command():
    cache = klru.Cache("c", mapped=False)
    cache.update(a=1, b=2)
    cache.get("a"), cache.get("x"), cache.delete("b")

    def agree():
        theirs = fields("stats c")
        return cache.stats() == {name: value for name, value in theirs.items()
                                 if name not in ("name", "hit_ratio", "fill")}

    eventually(agree)


@case
def json_that_the_command_stored_is_read():
    cache = klru.Cache("c", serializer=json)
    for kind, text, value in [("json", b'{"a": [null]}', {"a": [None]}), ("json", b'"s"', "s"),
                              ("text", b"5", "5"), ("number", b"-5", -5), ("bytes", b"5", b"5")]:
        command("put c k --type", kind, "--", text)
        same(cache["k"], value)
    command("put c k [] --type json")
    with warnings("another serializer"):
        assert "k" not in klru.Cache("c")


def square(cache, number):
    cache[number] = [number ** 2]
    return cache.incr("calls", initial=0)


@case
def a_cache_can_be_passed_to_a_pool():
    cache = klru.Cache("c", max_bytes="8M", serializer=json)
    command("tune c --max-bytes 9M")
    with multiprocessing.get_context("fork").Pool(2) as pool:
        equal(sorted(pool.starmap(square, [(cache, n) for n in range(4)])), [1, 2, 3, 4])
    equal((cache[3], cache.stats()["max_bytes"]), ([9], 9 << 20))


def address_space():
    return int(re.search(r"VmSize:\s*(\d+)", Path("/proc/self/status").read_text())[1]) << 10


@case
def caches_take_little_address_space_and_close_gives_it_back():
    def under_a_limit():
        before, descriptors = address_space(), len(os.listdir("/proc/self/fd"))
        resource.setrlimit(resource.RLIMIT_AS, (before + (1400 << 20),) * 2)
        caches = [klru.Cache(f"c{n}") for n in range(5)]
        for cache in caches:
            cache["k"] = 1
            eventually(lambda: cache["k"] and cache.stats()["mapped_hits"])
        assert address_space() - before < 64 << 20
        [cache.close() for cache in caches]
        assert address_space() - before < 4 << 20
        equal(len(os.listdir("/proc/self/fd")), descriptors)

    join(fork(under_a_limit))


@case
def a_waiter_without_a_descriptor_to_spare_computes_for_itself():
    cache = klru.Cache("c")
    holder = fork(cache.get_or_set, "k", lambda: (cache.set("held", 1), time.sleep(1000)))
    eventually(lambda: "held" in cache)
    join(fork(lambda: (resource.setrlimit(resource.RLIMIT_NOFILE, (0, 0)),
                       equal(cache.get_or_set("k", "mine"), "mine"))))
    os.kill(holder, signal.SIGKILL)


main()
