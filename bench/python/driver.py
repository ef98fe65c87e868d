# SPDX-License-Identifier: GPL-2.0
"""In a guest whose nanoseconds are instructions: what gets and sets cost from Python.

Prints a JSON object for each subject. The loop counts too, and so does a server.
"""

import functools
import json
import os
import random
import subprocess
import time
from collections.abc import Callable
from typing import Any

import diskcache
import pylibmc
import redis

import klru

KEYS = 1000
VALUE = b"v" * 100
MEMCACHED, REDIS = "/run/bench-memcached", "/run/bench-redis"

Get = Callable[[str], Any]
Set = Callable[[str, bytes], Any]


def profile(name: str, page: int) -> bytes:
    return VALUE


def measure(subject: str, get: Get, put: Set | None, count: int,
            memoized: Callable[[str, int], bytes] | None = None) -> None:
    names = [f"user:{number}:profile" for number in range(KEYS)]
    keys = random.Random(1).choices(names, [1 / (rank + 1) for rank in range(KEYS)], k=count)
    for name in names:
        assert (put(name, VALUE) if put else get(name)) and get(name) == VALUE
    figures: dict[str, Any] = {"subject": subject}
    start = time.monotonic_ns()
    for key in keys:
        get(key)
    figures["get"] = (time.monotonic_ns() - start) / count
    if put:
        start = time.monotonic_ns()
        for key in keys:
            put(key, VALUE)
        figures["set"] = (time.monotonic_ns() - start) / count
    if memoized:
        assert all(memoized(name, 1) == VALUE for name in names * 2)
        start = time.monotonic_ns()
        for key in keys:
            memoized(key, 1)
        figures["memoized"] = (time.monotonic_ns() - start) / count
    print(json.dumps(figures), flush=True)


def serve(path: str, program: str, *arguments: str) -> "subprocess.Popen[bytes]":
    server = subprocess.Popen(arguments, executable=program)
    while not os.path.exists(path):
        assert server.poll() is None, f"{program} has ended"
        time.sleep(0.05)
    return server


def main() -> None:
    cache = klru.Cache("bench")
    measure("klru", cache.get, cache.set, 20000, cache.memoize()(profile))
    measure("lru_cache", functools.lru_cache(KEYS)(lambda key: VALUE), None, 20000,
            functools.lru_cache(KEYS)(profile))

    server = serve(MEMCACHED, f"{os.environ['KLRU_BUILD']}/bench/memcached", "memcached", "-s",
                   MEMCACHED, "-u", "root", "-t", "1", "-C", "-o", "no_lru_crawler")
    client = pylibmc.Client([MEMCACHED])
    measure("pylibmc", client.get, client.set, 2000)
    server.kill()

    server = serve(REDIS, "/usr/bin/redis-check-rdb", "redis-server", "--port", "0", "--unixsocket",
                   REDIS, "--save", "", "--latency-tracking", "no", "--logfile", "/dev/null")
    client = redis.Redis(unix_socket_path=REDIS, single_connection_client=True)
    measure("redis-py", client.get, client.set, 1000)
    server.kill()

    client = diskcache.Cache("/dev/shm/bench-diskcache")
    measure("diskcache", client.get, client.set, 1000, client.memoize()(profile))


if __name__ == "__main__":
    main()
