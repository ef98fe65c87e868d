#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""klru-memcached beside memcached, and under Debian's clients. test_gateway_peers.py runs it."""

import os
import subprocess
from pathlib import Path
from random import Random

from conversations import Binary, Meta, Text
from gateway import Server, gateway, main, packet, setting
from lib.command import klru
from lib.tap import FULL_SCALE, case, cases, equal

HERE = Path(__file__).resolve().parent
PEERS = Path(os.environ["KLRU_PEERS"])
SEED = int(os.environ.get("KLRU_SEED", 1))
STEPS = 10_000 if FULL_SCALE else 1000
# The gateway forgets a win after a minute, so both begin afresh well within one.
STEPS_TO_A_FLUSH = 100
MIB = 1 << 20


def memcached():
    path = os.path.abspath(f"memcached-{os.urandom(4).hex()}")
    server = Server([PEERS / "usr/bin/memcached", "-s", path, "-u", "root", "-t", "1"], path)
    # The tests take 1 for a CAS that no entry has.
    equal(server.ask(setting(b"first", b"")), b"STORED\r\n")
    return server


def converse(server, dialect):
    """Yield the requests of each step, and the replies as they are to be compared."""
    random, cas_of, client = Random(SEED), {}, server.connect()
    for number in range(STEPS):
        if not number % STEPS_TO_A_FLUSH:
            equal(server.ask("flush_all"), b"OK\r\n")
        if client.closed:
            client.socket.close()
            client = server.connect()
        conversation = dialect(random, cas_of)
        requests = conversation.step()
        replies = conversation.masked(requests, client.ask(requests, dialect.end))
        yield requests, (replies, client.closed)


@cases({"text": (Text, ""), "meta": (Meta, "--mapped"), "binary": (Binary, "")})
def the_replies_are_those_of_memcached(how):
    dialect, options = how
    klru("create c", options)
    steps = zip(converse(gateway(), dialect), converse(memcached(), dialect))
    for number, ((requests, ours), (_, theirs)) in enumerate(steps):
        if ours != theirs:
            print(f"# KLRU_SEED={SEED}, step {number}: {requests!r:.1500}")
            equal(ours, theirs)


@case
def counters_wrap_around_and_stop_at_zero_as_in_memcached():
    klru("create c")
    edges = 0, 1, (1 << 63) - 1, 1 << 63, (1 << 64) - 1
    requests = b"".join(setting(b"n", b"%d" % start) + b"%s n %d\r\n" % (command, delta)
                        for start in edges for delta in edges for command in (b"incr", b"decr"))
    requests += setting(b"n", b"-4") + b"incr n 5\r\nincr n %d\r\n" % (1 << 64)
    equal(gateway().ask(requests), memcached().ask(requests))


@case
def a_value_that_is_too_large_is_refused_as_by_memcached():
    klru("create c --max-value 1M")
    value, replies = bytes(MIB + 1), []
    for server in gateway(), memcached():
        text = b"".join(setting(b"k", b"old") + store + b"get k\r\n" for store in (
            setting(b"k", value), setting(b"k", value, command=b"replace"),
            b"ms k %d\r\n%s\r\n" % (len(value), value)))
        binary = packet(0x11, b"k", bytes(8), b"old") + packet(0x01, b"k", bytes(8), value)
        replies += [(server.ask(text), server.connect().ask_binary(binary + packet(0, b"k")))]
    equal(*replies)


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    equal((done.returncode, done.stdout, done.stderr), (0, "done\n", ""))


@case
def pymemcache_works():
    from pymemcache import serde
    from pymemcache.client.base import Client

    klru("create c")
    client = Client(gateway().address, serde=serde.pickle_serde)
    values = {"bytes": b"\xff", "text": "é", "number": 5, "object": {"a": [1]}}
    equal((client.set_many(values), client.get_many([*values, "none"])), ([], values))
    equal((client.incr("number", 2), client.get("number")), (7, 7))
    cas = client.gets("text")[1]
    equal([client.cas("text", new, cas) for new in "ab"], [True, False])
    equal((client.touch("text", 9, False), client.delete("text", False)), (True, True))
    equal((klru("get c bytes"), client.stats()[b"curr_items"]), (b"\xff", 3))


@case
def php_works_and_keeps_its_sessions():
    klru("create c")
    extensions = [f"-dextension={name}" for name in ("igbinary", "msgpack", "memcached")]
    run("php", "-n", *extensions, HERE / "client.php", gateway().address)
    equal(klru("get c memc.sess.key.abc"), b"visits|i:2;")


@case
def dalli_works_in_the_meta_and_binary_dialects():
    klru("create c")
    [library] = PEERS.glob("**/gems/dalli-*/lib")
    run("ruby", "--disable-gems", "-I", library, HERE / "client.rb", gateway().address)
    equal((klru("get c meta:raw"), klru("get c binary:raw")), (b"<ab", b"<ab"))


@case
def gomemcache_works():
    klru("create c")
    run(PEERS / "go-client", gateway().address)
    equal(klru("get c n"), b"12")


main()
