# SPDX-License-Identifier: GPL-2.0
"""Servers that speak memcached's protocol, and a bare client, for the tests in this folder."""

import os
import socket
import struct
import subprocess
from contextlib import suppress
from pathlib import Path

from lib import tap
from lib.command import PATIENCE_S, destroy_caches, eventually

GATEWAY = tap.BUILD / "tools/klru-memcached"
HEADER = struct.Struct(">BBHBBHIIQ")
# No test asks for the version, so its reply shows that all before it have come.
TEXT_END = b"version\r\n", b"VERSION 1.6.18\r\n"
BINARY_END = tuple(HEADER.pack(magic, 0x0a, 0, 0, 0, 0, 0, 0xe0e0e0e0, 0) for magic in (0x80, 0x81))

_processes, _sockets = [], []


def packet(opcode, key=b"", extras=b"", value=b"", cas=0, opaque=0):
    body = extras + key + value
    return HEADER.pack(0x80, opcode, len(key), len(extras), 0, 0, len(body), opaque, cas) + body


def packets(data):
    """Return the fields of each header, and the body after them."""
    found, at = [], 0
    while at < len(data):
        fields = HEADER.unpack_from(data, at)
        at += HEADER.size + fields[6]
        found.append((*fields, data[at - fields[6]:at]))
    return found


def setting(key, value, flags=0, expiry=0, command=b"set"):
    return b"%s %s %d %d %d\r\n%s\r\n" % (command, key, flags, expiry, len(value), value)


def found(key, value, flags=0):
    return b"VALUE %s %d %d\r\n%s\r\n" % (key, flags, len(value), value)


class Client:
    def __init__(self, address):
        self.socket = socket.socket(socket.AF_INET if type(address) is tuple else socket.AF_UNIX)
        _sockets.append(self.socket)
        self.socket.connect(address)
        self.socket.settimeout(PATIENCE_S)
        self.closed = False

    def read(self, end=None):
        """Return what comes before END, or before the server closes."""
        data = bytearray()
        with suppress(ConnectionResetError):
            while piece := self.socket.recv(1 << 18):
                data += piece
                if end and data.endswith(end):
                    return bytes(data[:-len(end)])
        self.closed = True
        return bytes(data)

    def ask(self, requests, end=TEXT_END):
        """Return all replies to REQUESTS. A string is one line."""
        if type(requests) is str:
            requests = requests.encode() + b"\r\n"
        with suppress(BrokenPipeError, ConnectionResetError):
            self.socket.sendall(requests + end[0])
        return self.read(end[1])

    def ask_binary(self, requests):
        """Return the status and the body of each reply."""
        return [(fields[5], fields[-1]) for fields in packets(self.ask(requests, BINARY_END))]

    def stats(self, group=""):
        *lines, last = self.ask(f"stats {group}").decode().splitlines()
        tap.equal(last, "END")
        return {name: value for _, name, value in map(str.split, lines)}


class Server:
    """A process that has begun to listen at ADDRESS."""

    def __init__(self, command, address, **more):
        self.address = address
        self._log = Path(f"log-{len(_processes)}")
        with self._log.open("w") as log:
            self.process = subprocess.Popen(command, stderr=log, **more)
        _processes.append(self.process)
        eventually(self._answers)

    def _answers(self):
        assert self.process.poll() is None, self.log()
        with suppress(FileNotFoundError, ConnectionRefusedError):
            self.client = self.connect()
            self.ask = self.client.ask
            return True

    def connect(self):
        return Client(self.address)

    def log(self):
        return self._log.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()


def gateway(*options, cache="c", path=None, under=(), program=GATEWAY):
    path = os.path.abspath(path or f"socket-{len(_processes)}")
    return Server([*under, program, cache, "--socket", path, *options], path)


def tcp_gateway(cache="c"):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = free.getsockname()
    return Server([GATEWAY, cache, "--listen", "%s:%d" % address], address)


def _tidy():
    while _sockets:
        _sockets.pop().close()
    for process in _processes:
        process.kill()
        process.wait()
    destroy_caches()


def main():
    tap.main(_tidy)
