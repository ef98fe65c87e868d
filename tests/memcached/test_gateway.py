#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""klru-memcached among the other users of its cache, and among other gateways."""

import os
import re
import shutil
import struct
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from gateway import GATEWAY, found, gateway, main, packet, setting, tcp_gateway
from lib.command import eventually, fields, fill, keys, klru
from lib.tap import FULL_SCALE, PACKAGES, case, cases, equal

sys.path.insert(0, str(PACKAGES))
from klru import Cache  # noqa: E402

KINDS = {"plain": "", "mapped": "--mapped"}
NOBODY = ["setpriv", "--reuid=65534", "--regid=0", "--clear-groups"]


@case
def memccapable_passes_all_its_tests():
    klru("create c")
    host, port = tcp_gateway().address
    done = subprocess.run(["memccapable", "-t", "120", "-h", host, "-p", str(port)],
                          capture_output=True, text=True)
    assert not done.returncode, done.stdout + done.stderr
    equal(done.stdout.count("[pass]"), 54)


@cases(KINDS)
def values_and_counters_are_the_same_to_everyone(options):
    klru("create c --ttl 1h", options)
    ask, cache = gateway().ask, Cache("c")
    value = bytes(range(256))
    equal(ask(setting(b"a", value) + setting(b"f", b"x", 0x01020304)), b"STORED\r\n" * 2)
    equal((klru("get c a"), cache["a"], ask("mg a t")), (value, value, b"HD t-1\r\n"))
    equal((klru("get c f"), cache.get("f")), (b"x\1\2\3\4\0", None))
    cache["text"], cache["n"] = "é", 100
    equal(ask("get text f n"), found(b"text", "é".encode()) + found(b"f", b"x", 0x01020304)
          + found(b"n", b"100") + b"END\r\n")
    equal((ask("decr n 91"), cache["n"], cache.incr("n"), ask("incr n 1")),
          (b"9\r\n", 9, 10, b"11\r\n"))
    cache["n"] = -1
    assert ask("incr n 1").startswith(b"CLIENT_ERROR cannot increment")
    klru("put c w a --weight 3 --ttl 100h")
    equal(ask(setting(b"w", b"b", command=b"append")), b"STORED\r\n")
    entry = fields("get c w", weight=3)
    assert entry["ttl_ms"] > 99 * 3600_000
    equal(ask("mg w c v"), b"VA 2 c%s\r\nab\r\n" % klru("get c w --print version").strip())


@case
def changes_from_all_sides_at_once_are_all_kept():
    klru("create c")
    rounds, cache = 20_000 if FULL_SCALE else 1500, Cache("c")
    cache["n"], cache["list"] = 0, b""
    with ThreadPoolExecutor() as pool:
        work = [pool.submit(gateway().ask, b"incr n 1 noreply\r\nappend list 0 0 1 noreply\r\n"
                            b"%s\r\n" % letter * rounds) for letter in (b"a", b"b")]
        own = 0
        while not all(job.done() for job in work):
            cache.incr("n")
            own += 1
    equal([job.result() for job in work], [b"", b""])
    equal((cache["n"], sorted(cache["list"])), (2 * rounds + own, sorted(b"ab" * rounds)))


@cases(KINDS)
def one_client_wins_across_gateways_and_restarts(options):
    klru("create c", options)
    one, other = gateway(), gateway()
    equal((one.ask("mg k N1000 v"), other.ask("mg k N1000 v"), other.ask("mg k")),
          (b"VA 0 W\r\n\r\n", b"VA 0 Z\r\n\r\n", b"HD Z\r\n"))
    equal(one.ask(b"ms k 3 T1000\r\nold\r\n"), b"HD\r\n")
    cas = other.ask("mg k c")[4:-2]
    equal((one.ask("mg k R10"), one.ask("mg k R2000")), (b"HD\r\n", b"HD W\r\n"))
    one.kill()
    one = gateway()
    equal((one.ask("mg k R2000"), other.ask("mg k R2000 c"), klru("get c k")),
          (b"HD Z\r\n", b"HD c%s Z\r\n" % cas, b"old"))
    equal((one.ask("md k I"), other.ask("mg k v"), one.ask("mg k v")),
          (b"HD\r\n", b"VA 3 X W\r\nold\r\n", b"VA 3 Z X\r\nold\r\n"))
    equal((other.ask(b"ms k 4 I C%s\r\nlate\r\n" % cas), one.ask("mg k v")),
          (b"HD\r\n", b"VA 4 Z X\r\nlate\r\n"))
    equal((other.ask(b"ms k 3\r\nnew\r\n"), one.ask("mg k v")), (b"HD\r\n", b"VA 3\r\nnew\r\n"))
    requests = b"".join(b"mg new%d N1000 k\r\n" % i for i in range(300))
    with ThreadPoolExecutor() as pool:
        replies = b"".join(pool.map(lambda server: server.ask(requests), (one, other)))
    equal(sorted(map(int, re.findall(rb"knew(\d+) W", replies))), list(range(300)))


@case
def entries_expire_at_relative_and_absolute_times():
    klru("create c")
    ask, start = gateway().ask, time.time()
    ask(setting(b"relative", b"x", expiry=1) + setting(b"absolute", b"x", expiry=start + 2)
        + setting(b"touched", b"x") + setting(b"kept", b"x", expiry=1000)
        + setting(b"far", b"x", expiry=1 << 32) + b"gat 1 touched\r\ntouch kept 0\r\n")
    eventually(lambda: keys("c") == ["far", "kept"])
    assert time.time() > start + 1
    equal(ask("mg kept t"), b"HD t-1\r\n")
    equal(ask(b"ma n N0 J9\r\nma n t T1000 v\r\n"), b"HD\r\nVA 2 t-1\r\n10\r\n")
    assert 0 < fields("get c n")["ttl_ms"] <= 1000_000


@cases({"by its gateway": "lives", "by a successor": "restarts", "by another gateway": "dies"})
def a_delayed_flush_is_carried_out(fate):
    klru("create c")
    asked, start = gateway(), time.time()
    other = gateway() if fate == "dies" else asked
    equal(asked.ask(setting(b"k", b"x") + b"flush_all 2\r\n"), b"STORED\r\nOK\r\n")
    if fate == "lives":
        asked.ask(b"md bWVtY2FjaGVkIGZsdXNo b\r\n")  # As if its entry were evicted.
    else:
        asked.kill()
        other = gateway() if fate == "restarts" else other
    eventually(lambda: other.ask("mg k") == b"EN\r\n")
    assert time.time() > start + 1.99
    equal(keys("c"), [])


@case
def a_multi_get_is_one_batch_in_each_dialect():
    klru("create c")
    names = [b"k%d" % i for i in range(64)]
    fill("c", [name.decode() for name in names])
    server = gateway(under=["strace", "-D", "-o", "calls", "-e", "ioctl", "-e", "raw=ioctl"])
    equal(server.ask(b"get %s\r\n" % b" ".join(names)).count(b"VALUE"), 64)
    equal(server.ask(b"".join(b"mg %s v k q\r\n" % name for name in names)).count(b"VA"), 64)
    equal(len(server.connect().ask_binary(b"".join(packet(0x0d, name) for name in names))), 64)
    server.process.terminate()
    eventually(lambda: "exited" in Path("calls").read_text())
    equal(re.findall(r"bd13, .* = (\w+)", Path("calls").read_text()), ["0x40"] * 3)
    fields("stats c", hits=3 * 64)


@case
def reads_use_the_mapping():
    klru("create c --mapped")
    ask = gateway().ask
    ask(setting(b"a", b"1") + setting(b"b", b"2", 5) + setting(b"long", bytes(5000)))
    equal(ask("get a none long b"),
          found(b"a", b"1") + found(b"long", bytes(5000)) + found(b"b", b"2", 5) + b"END\r\n")
    equal((ask("get a"), ask("mg b f v")), (found(b"a", b"1") + b"END\r\n", b"VA 1 f5\r\n2\r\n"))
    fields("stats c", mapped_hits=4, hits=5, misses=1)


@case
def no_acknowledged_write_is_lost_when_the_gateway_is_killed():
    klru("create c")
    server, acknowledged = gateway(path="kept"), [[], [], []]

    def write(number):
        client = server.connect()
        with suppress(OSError):
            while not client.closed:
                names = [b"%d-%d" % (number, len(acknowledged[number]) + i) for i in range(20)]
                replies = client.ask(b"".join(setting(name, name * 9, number) for name in names))
                acknowledged[number] += names[:replies.count(b"STORED\r\n")]

    with ThreadPoolExecutor() as pool:
        pool.map(write, range(3))
        eventually(lambda: min(map(len, acknowledged)) >= 300)
        server.kill()
    ask = gateway(path="kept").ask
    for number, names in enumerate(acknowledged):
        equal(ask(b"get %s\r\n" % b" ".join(names)),
              b"".join(found(name, name * 9, number) for name in names) + b"END\r\n")


@cases(KINDS)
def it_carries_on_when_the_cache_is_made_again(options):
    klru("create c", options)
    server = gateway()
    server.ask(setting(b"a", b"old"))
    klru("destroy c")
    equal(server.ask(b"get a b\r\n" + setting(b"a", b"x")),
          b"SERVER_ERROR the cache does not exist\r\n" * 2)
    equal(server.connect().ask_binary(packet(0, b"a")), [(0x84, b"the cache does not exist")])
    klru("create c --owner 99")
    assert b"made again by another user" in server.ask(setting(b"a", b"secret"))
    for value in b"new", b"newer":
        klru("destroy c")
        klru("create c", options)
        klru("put c b", value.decode())
        equal(server.ask("get a b"), found(b"b", value) + b"END\r\n")
    klru("destroy c")
    descriptors = Path(f"/proc/{server.process.pid}/fd")
    eventually(lambda: not any("klru" in os.path.realpath(fd) for fd in descriptors.iterdir()))


@case
def a_cache_that_lacks_something_serves_the_rest_and_names_the_cause():
    klru("create c --no-versions --no-expiry --max-key 4")
    ask = gateway().ask
    equal(ask(setting(b"a", b"x") + b"gat 0 a longer\r\ntouch a 0\r\ndelete longer\r\n"),
          b"STORED\r\n" + found(b"a", b"x") + b"END\r\nTOUCHED\r\nNOT_FOUND\r\n")
    equal(ask(setting(b"b", b"x", flags=1) + setting(b"b", b"x", expiry=9)),
          b"SERVER_ERROR the cache was made without versions\r\nSTORED\r\n")
    klru("create picky --policy lru-k")
    equal(gateway(cache="picky").ask(setting(b"a", b"x") * 2 + b"ma n N0 J7 v\r\n"),
          b"NOT_STORED\r\nSTORED\r\nVA 1\r\n7\r\n")


@case
def a_flush_takes_the_right_to_administer():
    klru("create c --mode 760")
    os.chmod(".", 0o770)
    os.chmod("/dev/klru", 0o660)
    ask = gateway(under=NOBODY, program=shutil.copy(GATEWAY, ".")).ask
    equal(ask(setting(b"a", b"x")), b"STORED\r\n")
    for command in "flush_all", "flush_all 9":
        assert ask(command).startswith(b"SERVER_ERROR no permission")
    equal(keys("c"), ["a"])


@case
def the_statistics_are_those_that_the_exporter_reads():
    klru("create c --max-bytes 8M")
    server = gateway("--max-connections", "77")
    server.ask(setting(b"n", b"1") + b"get n n x\r\nincr n 1\r\ndecr x 1\r\ntouch n 0\r\n"
               b"cas n 0 0 1 1\r\nx\r\ndelete x\r\n")
    stats = server.client.stats() | server.client.stats("slabs") | server.client.stats("items")
    expected = dict(
        cmd_get=3, get_hits=2, get_misses=1, cmd_set=2, cas_badval=1, cas_hits=0, cas_misses=0,
        incr_hits=1, incr_misses=0, decr_hits=0, decr_misses=1, touch_hits=1, touch_misses=0,
        delete_hits=0, delete_misses=1, cmd_flush=0, curr_items=1, total_items=2, evictions=0,
        limit_maxbytes=8 << 20, curr_connections=1, accepting_conns=1, pid=server.process.pid)
    equal({name: int(stats[name]) for name in expected}, expected)
    assert all(int(stats[name]) for name in ("bytes", "bytes_read", "time", "total_malloced"))
    assert re.fullmatch(r"\d+\.\d{6}", stats["rusage_user"])
    equal(server.client.stats("settings")["maxconns"], "77")
    binary = server.connect()
    assert (0, b"get_hits2") in binary.ask_binary(packet(0x10))
    equal(binary.ask_binary(packet(0x05, b"n", struct.pack(">QQI", 1, 0, 0))),
          [(0, struct.pack(">Q", 3))])
    equal((server.ask("stats reset"), server.client.stats()["incr_hits"]), (b"RESET\r\n", "0"))


main()
