#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""klru-memcached's sockets, options, limits and log."""

import os
import re
import resource
import socket
import subprocess
from pathlib import Path

from gateway import GATEWAY, Server, found, gateway, main, packet, setting
from lib.command import eventually, klru
from lib.tap import FULL_SCALE, case, cases, equal

MIB = 1 << 20
TOO_LARGE = b"SERVER_ERROR object too large for cache\r\n"


def refuses(text, *arguments):
    done = subprocess.run([GATEWAY, *arguments], capture_output=True, text=True, timeout=120)
    assert done.returncode == 2 and text in done.stderr, done


def peak_bytes(server):
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) << 10


@case
def by_default_it_has_one_socket_for_its_owner_alone():
    klru("create c")
    path = os.path.abspath("klru-memcached-c.sock")
    server = Server([GATEWAY, "c"], path, env={"XDG_RUNTIME_DIR": os.getcwd()}, umask=0)
    equal((server.ask("mn"), os.stat(path).st_mode & 0o777), (b"MN\r\n", 0o600))
    for table in "tcp", "tcp6", "udp", "udp6":
        equal([line for line in Path("/proc/net", table).read_text().splitlines()[1:]
               if line.split()[9] != "0"], [])
    refuses("another server does", "c", "--socket", path)
    server.process.terminate()
    equal((server.process.wait(), os.path.exists(path)), (0, False))
    equal(os.stat(gateway("--socket-mode", "660").address).st_mode & 0o777, 0o660)


@case
def bad_arguments_are_explained():
    klru("create c")
    Path("file").write_text("kept")
    for text, *arguments in (
            ("make it with 'klru create none'", "none"), ("bad name", "a/b"), ("one cache",),
            ("is no socket", "c", "--socket", "file"), ("1 to 107 bytes", "c", "--socket", ""),
            ("No such file", "c", "--socket", "no/where"), ("memcached's options", "c", "-m", "64"),
            ("one --socket or one --listen", "c", "--socket", "s", "--listen", "127.0.0.1:1"),
            ("octal", "c", "--socket-mode", "9"), ("from 1 to", "c", "--max-connections", "-1"),
            *(("an IP address and a port", "c", "--listen", address)
              for address in ("11211", ":11211", "127.0.0.1"))):
        refuses(text, *arguments)
    equal(Path("file").read_text(), "kept")


@case
def requests_may_arrive_in_any_pieces():
    klru("create c")
    server = gateway()
    for request, reply in ((setting(b"k", b"a\r\nb", 1), b"STORED\r\n"),
                           (b"mg k v\r\n", b"VA 4\r\na\r\nb\r\n"), (packet(0, b"k"), b"a\r\nb")):
        client = server.connect()
        for byte in request:
            client.socket.send(bytes([byte]))
            server.ask("mn")
        client.socket.shutdown(socket.SHUT_WR)
        assert client.read().endswith(reply)


@case
def the_longest_value_is_served_and_a_longer_one_refused():
    klru("create c")
    server = gateway()
    longest = int(server.client.stats("settings")["item_size_max"])
    value = bytes(range(256)) * (longest // 256)
    equal(server.ask(setting(b"k", value) + b"get k\r\n"),
          b"STORED\r\n" + found(b"k", value) + b"END\r\n")
    equal(server.ask(setting(b"k", b"x", command=b"append") + b"mg k s\r\n"),
          TOO_LARGE + b"HD s%d\r\n" % longest)
    equal(server.ask(setting(b"k", value + b"x") + b"mg k\r\n"), TOO_LARGE + b"EN\r\n")
    server.client.socket.sendall(b"set k 0 0 2000000000\r\n")
    equal(server.client.read(TOO_LARGE), b"")
    server.client.socket.close()
    eventually(lambda: server.connect().stats()["buffered_bytes"] == "0")


@case
def long_replies_come_whole_and_in_order():
    klru("create c")
    server = gateway()
    values = {b"k%d" % i: b"%d" % i * (60_000 if i % 100 == 7 else 1) for i in range(2500)}
    server.ask(b"".join(setting(*item).replace(b"\r", b" noreply\r", 1) for item in values.items()))
    equal(server.ask(b"get %s\r\n" % b" ".join(values)),
          b"".join(found(*item) for item in values.items()) + b"END\r\n")
    names = [b"k1007", b"k1"] * 10
    equal(server.ask(b"".join(b"mg %s v\r\n" % name for name in names)),
          b"".join(b"VA %d\r\n%s\r\n" % (len(values[name]), values[name]) for name in names))
    equal(server.connect().ask_binary(b"".join(packet(0x09, name) for name in names)),
          [(0, bytes(4) + values[name]) for name in names])


@cases({"of any command": b"x" * 9000, "of a get": b"get" + b" k" * (2 * MIB + 9000)})
def a_line_past_the_limit_ends_only_its_connection(line):
    klru("create c")
    server = gateway()
    client = server.connect()
    equal((client.ask(line), client.closed), (b"CLIENT_ERROR line too long\r\n", True))
    equal(server.ask("mn"), b"MN\r\n")


@case
def a_connection_past_the_limit_is_refused():
    klru("create c")
    server = gateway("--max-connections", "2")
    second = server.connect()
    equal(server.connect().read(), b"ERROR Too many open connections\r\n")
    equal((second.ask("quit"), server.connect().ask("mn")), (b"", b"MN\r\n"))


@case
def a_client_that_does_not_read_is_held_back_and_then_closed():
    klru("create c")
    server = gateway("--reply-seconds", "1")
    server.ask(setting(b"k", bytes(100_000)))
    deaf = server.connect()
    deaf.socket.sendall(b"get k\r\n" * 5000)
    eventually(lambda: server.client.stats()["slow_kicks"] == "1")
    assert len(deaf.read()) < MIB and peak_bytes(server) < 8 * MIB
    assert "does not read" in server.log()


@case
def when_the_buffers_are_full_the_longest_stalled_client_goes():
    klru("create c")
    server = gateway("--buffer-mib", "1")
    request = setting(b"k", bytes(300_000))
    clients = [server.connect() for _ in range(5)]
    for count, client in enumerate(clients, 1):
        client.socket.sendall(request[:-9])
        eventually(lambda: int(server.client.stats()["bytes_read"]) > count * 300_000)
    assert 0 < int(server.client.stats()["buffered_bytes"]) <= MIB
    equal((clients[0].read(), clients[-1].ask(request[-9:])), (b"", b"STORED\r\n"))


@case
def a_thousand_connections_take_little_memory():
    resource.setrlimit(resource.RLIMIT_NOFILE, (2048, 2048))
    klru("create c")
    server = gateway()
    clients = [server.connect() for _ in range(1000)]
    for client in clients:
        client.socket.sendall(setting(b"k", bytes(10_000)) + b"get k\r\nget unfinished")
    for client in clients:
        equal(client.read(b"END\r\n"), b"STORED\r\n" + found(b"k", bytes(10_000)))
    equal(server.client.stats()["curr_connections"], "1001")
    if FULL_SCALE:
        server.ask(setting(b"small", bytes(1000)))
        for client in clients:
            client.socket.sendall(b"\r\n" + b"get small\r\n" * 2000)
        eventually(lambda: int(server.client.stats()["buffered_bytes"]) > 4 * MIB and
                   server.client.stats()["get_hits"] == server.client.stats()["get_hits"])
    print(f"# at most {peak_bytes(server) / MIB:.1f} MiB")
    assert peak_bytes(server) < 32 * MIB


@case
def the_log_has_keys_as_text_and_cannot_be_flooded():
    klru("create c --max-value 4")
    server = gateway()
    request = packet(0x01, b"a\n\x1b[2J\xff", bytes(8), b"too long")
    equal(server.connect().ask_binary(request * 500), [(3, b"Too large.")] * 500)
    lines = server.log().splitlines()
    assert "klru-memcached: cannot store 'a%0A%1B%5B2J%FF': object too large for cache" in lines
    assert len(lines) < 250


main()
