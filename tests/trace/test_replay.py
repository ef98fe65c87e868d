#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""klru replay through the module, on traces whose results are known."""

import math
import os
import pty
import random
import subprocess
from collections import Counter, OrderedDict
from contextlib import suppress
from pathlib import Path

from lib.tap import FULL_SCALE, KLRU, case, cases, equal, main, skip
from lib.traces import lines, peak_memory, refused, replay, run

VIEWS = Path("/sys/kernel/debug/klru")


def model(requests, capacity, policy="lru"):
    """Return the sizes of the requests that hit."""
    cache, weight, hits = OrderedDict(), 0, []
    for key, size in requests:
        if key in cache:
            hits.append(size)
            if policy == "lru":
                cache.move_to_end(key)
        elif size <= capacity:
            cache[key] = size
            weight += size
            while weight > capacity:
                weight -= cache.popitem(last=False)[1]
    return hits


def skewed_keys():
    """Return enough keys for two whole batches and part of a third."""
    numbers = random.Random(7)
    return [int(numbers.expovariate(1 / 40)) for _ in range(2500)]


@case
def each_policy_and_capacity_matches_a_model():
    keys = skewed_keys()
    results = replay("-", "--capacity", "1,50", "--policy", "lru,fifo", "--exact", data=lines(keys))
    equal([(r["capacity"], r["policy"]) for r in results],
          [(1, "lru"), (1, "fifo"), (50, "lru"), (50, "fifo")])
    for result in results:
        hits = len(model([(key, 1) for key in keys], result["capacity"], result["policy"]))
        equal((result["requests"], result["hits"], result["misses"]), (2500, hits, 2500 - hits))
        assert abs(result["hit_ratio"] - hits / 2500) < 1e-4


@case
def weights_match_a_model_and_oversized_requests_miss():
    requests = [(key, 1 + key * 37 % 1100) for key in skewed_keys()]
    data = "key,size\n" + lines(f"{key},{size}" for key, size in requests)
    results = replay("--capacity", "1K,16K", "--weighted", "--exact", data=data)
    equal([result["capacity"] for result in results], [1024, 16384])
    for result in results:
        hits = model(requests, result["capacity"])
        equal((result["hits"], result["hit_bytes"]), (len(hits), sum(hits)))
        equal(result["request_bytes"], sum(size for _, size in requests))
        equal(result["too_large"], sum(size > result["capacity"] for _, size in requests))
    assert results[0]["too_large"]


@case
def put_that_is_not_admitted_is_a_miss():
    results = replay("--capacity", 10, "--policy", "all", "--admit-k", 3, data="a\n" * 10)
    equal({result["policy"]: result["misses"] for result in results},
          {"lru": 1, "fifo": 1, "lru-k": 3, "adaptive": 1})


@case
def keys_that_differ_in_any_byte_are_apart():
    keys = [0, "00", 2**32, 2**63, 2**64]
    keys += ["k" * length + end for length in (254, 255, 9999) for end in "ab"]
    result, = replay("--capacity", 100, "--shards", 4, data=lines(keys * 2))
    equal((result["hits"], result["misses"]), (11, 11))


@case
def curve_of_a_loop_steps_at_its_length():
    result, = replay("--capacity", 256, "--mrc", data=lines(list(range(400)) * 10))
    equal((result["mrc"][0]["capacity"], result["mrc"][-1]["capacity"]), (16, 2048))
    for point in result["mrc"]:
        if not 200 < point["capacity"] < 800:
            assert abs(point["hit_ratio"] - (0.9 if point["capacity"] > 400 else 0)) < 0.1, point


@case
def table_compares_the_caches():
    done = run("--capacity", "1,2", "--exact", data="a\nb\n" * 1000)
    equal((done.returncode, done.stderr), (0, b""))
    equal([line.split() for line in done.stdout.decode().splitlines()[1:3]],
          [["1", "lru", "2,000", "0", "2,000", "0.00%"],
           ["2", "lru", "2,000", "1,998", "2", "99.90%"]])


@cases({"by entries": (40, []), "by size": (900, ["--weighted"])})
def operations_match_a_model(item: tuple[int, list[str]]) -> None:
    capacity, options = item
    choices = random.Random(3)
    rows = [(choices.choice(["get"] * 5 + ["set", "set", "delete", "ping"]), key,
             choices.choice([5, 20, 70] * 9 + [1000])) for key in skewed_keys()]
    cache: dict[int, int] = {}
    hits = 0
    for op, key, size in rows:
        fits = not options or size <= capacity
        hits += op == "get" and key in cache and fits
        if op != "ping":
            cache.pop(key, None)
            if op != "delete" and fits:
                cache[key] = size if options else 1
            while sum(cache.values()) > capacity:
                del cache[next(iter(cache))]
    data = "op,key,size\n" + lines(",".join(map(str, row)) for row in rows)
    result, = replay("--capacity", capacity, "--exact", *options, data=data)
    counts = Counter(op for op, _, _ in rows)
    equal([result[name] for name in ("hits", "requests", "writes", "deletes", "skipped")],
          [hits, counts["get"], counts["set"], counts["delete"], counts["ping"]])


def web_log(*rows):
    return lines(f'::1 - - [09/Feb/2025:10:00:00 +0000] "{method} {path} HTTP/1.1" {status} {size}'
                 for method, path, status, size in map(str.split, rows))


FILM, PAGE = "GET /film 200 9000", "GET /page 200 600"


@cases({
    "a 304 first": (["GET /film 304 -"] * 3 + [FILM] * 2, 0, {"too_large": 5}),
    "a HEAD first": (["HEAD /film 200 0", FILM, FILM], 0, {"too_large": 3}),
    "an error first": (["GET /film 503 20", "GET /film 503 20", FILM], 0, {"too_large": 3}),
    "ranges": ([FILM, "GET /film 206 9", "GET /film 206 9"], 0, {"too_large": 3}),
    "a 304 that fits": (["GET /page 304 -", PAGE], 1, {"hit_bytes": 600}),
    "a 304 after eviction": ([PAGE, "GET /b 200 600", "GET /page 304 -", "GET /b 304 -"], 0, {}),
    "an object that grows": (["GET /page 200 9", "GET /b 200 600", PAGE, "GET /b 200 600"], 1, {}),
    "one that outgrows the cache": (["GET /film 200 9", FILM, "GET /film 304 -"], 0, {}),
    "no size at all": (["GET /film 304 -"] * 3, 0, {"sizeless": 3}),
    "nothing but errors": (["GET /gone 404 20"] * 3, 2, {"sizeless": 0}),
})
def entry_weighs_what_its_object_does(item):
    rows, hits, more = item
    result, = replay("--capacity=1K", "--weighted", data=web_log(*rows))
    equal({name: result[name] for name in ("hits", *more)}, {"hits": hits, **more})


@case
def object_over_the_limit_on_a_value_is_a_miss():
    options, data = ["--capacity=1G", "--weighted"], web_log(*["GET /film 200 90000000"] * 3)
    result, = replay(*options, data=data)
    equal((result["hits"], result["too_large"]), (0, 3))
    assert b"on a value, counted as misses: 3" in run(*options, data=data).stdout
    equal(replay(*options, "--max-value=100M", data=data)[0]["hits"], 2)


def redis_log(commands):
    return lines(f"{time} [{database} lua] " + " ".join(f'"{word}"' for word in words.split())
                 for time, database, words in commands)


def redis_hits(commands, capacity, default=math.inf):
    """A model of LRU in which entries expire. A miss stores with the key's last TTL."""
    cache, ttls, hits = {}, {}, 0
    for time, database, words in commands:
        command, name, *rest = *words.split(), None
        key = database, name
        cache = {k: deadline for k, deadline in cache.items() if deadline > time
                 and command != "FLUSHALL" and (command, k[0]) != ("FLUSHDB", database)}
        hits += command == "GET" and key in cache
        if command in ("SET", "EXPIRE", "PERSIST"):
            ttls[key] = (math.inf if command == "PERSIST" else
                         int(rest[-2]) if len(rest) > 2 or command == "EXPIRE" else default)
            deadline = time + ttls[key]
            if command == "SET" or cache.get(key, deadline) != deadline:
                cache.pop(key, None)
                cache[key] = deadline
        elif command in ("GET", "INCR"):
            deadline = cache.pop(key, None)
            if not deadline or (command, deadline) == ("INCR", math.inf):
                deadline = time + ttls.get(key, default)
            cache[key] = deadline
        if len(cache) > capacity:
            del cache[next(iter(cache))]
    return hits


@cases({"the log's own": (math.inf, []), "--ttl for the rest": (20, ["--ttl=20s"])})
def ttls_and_flushes_match_a_model(item):
    default, options = item
    choices = random.Random(5)
    words = ["GET @"] * 12 + ["SET @ v", "SET @ v EX 5", "SET @ v EX 40", "INCR @", "EXPIRE @ 9",
                              "PERSIST @"]
    commands = [(n // 8, choices.choice([0, 3]), choices.choice(words).replace("@", str(key // 4)))
                for n, key in enumerate(skewed_keys())]
    for place, flush in ((700, "FLUSHDB"), (1500, "FLUSHALL")):
        commands[place] = (place // 8, 3, flush)
    results = replay("--capacity=15,200", "--exact", *options, data=redis_log(commands))
    equal([result["hits"] for result in results],
          [redis_hits(commands, capacity, default) for capacity in (15, 200)])


@case
def timer_outlasts_those_of_evicted_entries():
    rows = [(0, key) for n in range(4500) for key in ("hot", n)] + [(9, "hot"), (10, "hot")]
    result, = replay("--capacity=4", "--exact", "--ttl=10s",
                     data="time,key\n" + lines(f"{time},{key}" for time, key in rows))
    equal((result["hits"], result["span_ms"]), (4500, 10000))


@case
def ttls_of_a_table_are_followed_unless_its_times_are_ignored():
    data = "0,a,1,5,9,set,30\n29,a,1,5,9,get,0\n30,a,1,5,9,get,0\n"
    equal([replay("--capacity=9", *options, data=data)[0]["hits"]
           for options in ([], ["--time-column=none"])], [1, 2])


@case
def curve_has_the_cost_of_a_ttl():
    commands = [(n // 10, 0, f"GET {key}") for n, key in enumerate(skewed_keys()[:1200])]
    result, = replay("--capacity=16", "--mrc", "--ttl=15s", data=redis_log(commands))
    for point in result["mrc"][::7]:
        assert abs(point["hit_ratio"] - redis_hits(commands, point["capacity"], 15) / 1200) < 1e-3


@case
def report_states_how_the_file_was_read() -> None:
    data = 'op,"a\x1b[2J""",op_count\nget,k,2\nset,k,3\ndel,k,4\nping,,5\nget\n'
    options = ["--capacity=9", "--key-column=2", "--skip-invalid"]
    equal(run(*options, data=data).stdout.decode().splitlines()[3:], [
        "Format: csv; key: column 'a\\x1b[2J\"\"'; operation: column 'op'",
        "Reads: 2; writes: 3; deletes: 4; others, skipped: 5",
        "Only reads are requests; --op-column none makes each row one.",
        "Invalid lines, skipped: 1"])
    result, = replay(*options, data=data)
    equal((result["format"], result["key"], result["skipped"]),
          ("csv", "column 'a\\x1b[2J\"\"'", 6))
    assert run("--capacity=9", data="a\na\n").stdout.endswith(b"keys; key: the whole line\n")


@case
def trace_without_a_repeated_key_is_pointed_out() -> None:
    done = run("--capacity=1", "--json", data=lines(range(3000)))
    assert done.returncode == 0 and b"no key ever repeats" in done.stderr, done.stderr
    assert b"--key-column" in done.stderr
    done = run("--capacity=1", "--json", data=lines([*range(3000), 0]))
    assert b'"hits": 0,' in done.stdout and not done.stderr, done


@case
def long_trace_is_searched_for_repeats_by_a_sample() -> None:
    if not FULL_SCALE:
        skip("it takes two million requests; set KLRU_SCALE=full")
    assert b"repeats in a sample" in run("--capacity=1", data=lines(range(10**6))).stderr
    equal(run("--capacity=1", data=lines([*range(10**6), *range(100)])).stderr, b"")


@case
def terminal_gets_a_progress_bar_that_is_erased():
    Path("trace").write_text("a\n" * 2048)
    master, slave = pty.openpty()
    done = subprocess.run([KLRU, "replay", "trace", "--capacity=1", "--json"],
                          stdout=subprocess.PIPE, stderr=slave, check=True)
    os.close(slave)
    shown = b""
    with suppress(OSError):
        while chunk := os.read(master, 4096):
            shown += chunk
    os.close(master)
    assert b"# " in shown and b" 50%  1,024 requests" in shown, shown
    assert shown.endswith(b"  \r") and b"\r" not in done.stdout, shown


@case
def bad_line_gives_no_result_and_leaves_no_cache():
    before = set(VIEWS.iterdir())
    done = run("--capacity", 10, "--json", data="a\n" * 2000 + "b\0")
    refused(done, "line 2001:")
    equal((done.stdout, set(VIEWS.iterdir()) - before), (b"", set()))


@case
def sizes_whose_sum_would_wrap_are_refused():
    done = run("--capacity", 10, "--weighted", data="key,size\n" + f"a,{2**62}\n" * 4)
    refused(done, "request 4:", "limit")


@cases({
    "no capacity": ([], "--capacity"),
    "capacity of 0": (["--capacity=5,0"], "'0'"),
    "thousands separator": (["--capacity=10,000"], "thousands"),
    "unknown policy": (["--capacity=1", "--policy=lru,mru"], "'mru'"),
    "too many caches": (["--capacity=1"] * 17 + ["--policy=all"], "at most 64"),
    "exact with shards": (["--capacity=9", "--exact", "--shards=4"], "shard"),
    "K without lru-k": (["--capacity=1", "--admit-k=3"], "lru-k"),
})
def bad_option_is_refused(item):
    options, word = item
    refused(run(*options, data="a\n"), word)


@case
def ten_times_the_requests_take_no_more_memory():
    if Path("/sys/kernel/debug/kmemleak").exists():
        skip("it measures the command, and takes a minute on a debug kernel")

    # Long keys fill the buffers with few requests.
    def chunks(count):
        return (lines(f"{n}-{i % 2999:0200}" for i in range(3000)).encode() for n in range(count))

    def measure_caches():
        views = [dict(map(str.split, (view / "stats").read_text().splitlines()))
                 for view in set(VIEWS.iterdir()) - others]
        equal(len(views), 4)
        cached.append(sum(int(view["bytes"]) + int(view["overhead_bytes"]) for view in views))

    others, cached = set(VIEWS.iterdir()), []
    options = ["--capacity=100", "--policy=all", "--mrc", "--json"]
    small, _ = peak_memory(options, chunks(1), measure_caches)
    large, output = peak_memory(options, chunks(10), measure_caches)
    print(f"# the command: {small} kB, then {large} kB; its caches: {cached} bytes")
    equal(output.count(b'"requests": 30000,'), 4)
    assert large <= small + 512 and cached[1] <= cached[0] * 1.05


if __name__ == "__main__":
    main()
