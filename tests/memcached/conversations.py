# SPDX-License-Identifier: GPL-2.0
"""Random requests in each dialect, good and malformed, and how to compare the replies.

A step is a few pipelined requests about one key, or a multi-get. It is made once for each
server from the same seed, since each has its own CAS numbers. What is left out or masked here
is a difference that man/klru-memcached.1 lists.
"""

import base64
import re
import struct
import time

from gateway import BINARY_END, HEADER, TEXT_END, packet, packets

# memcached may pad a counter with spaces, so the bytes of these keys are never read or extended.
COUNTERS = [b"n0", b"n1"]
OTHERS = [b"a", b"b", b"caf\xc3\xa9\t", b"noreply", b"k" * 186, b"l" * 250]
# memcached refuses a counter of 2^63 or more if some memory after it holds a minus sign. So
# those are left to a case with a fresh server.
NUMBERS = [b"0", b"7", b"100", b"+5", b" 12", b"3 apples", b"1.5", b"", b"%d" % (1 << 64)]
VALUES = [b"", b"x", b"two words", b"z\r\nEND\r\n", b"y\0\x80\xff", b"w" * 3000]
DELTAS = [0, 1, 9, 1000]
FLAGS = [0, 0, 1, 65536, (1 << 32) - 1]
# Times are multiples of this, so that the length of a run does not show in a rounded TTL.
UNIT = 100_000
FUTURE = [0, 0, UNIT, 3 * UNIT, 25 * UNIT, int(time.time()) + 2 * UNIT]
PAST = 30 * 86400 + 1
JUNK = [b"x", b"-5", b"1x", b"noreply", b"99999999999999999999", b"\t", b"x\0y"]


class Conversation:
    end = TEXT_END

    def __init__(self, random, cas_of):
        """CAS_OF has, for each key, the CAS numbers that this server has given."""
        self.random, self.pick = random, random.choice
        self.key = self.pick(COUNTERS + OTHERS)
        self.counts = self.key in COUNTERS
        self.seen = cas_of.setdefault(self.key, [])

    def chance(self, share):
        return self.random.random() < share

    def cas(self):
        return self.pick([*self.seen[-1:] * 4, *self.seen[-3:], 0, 1])

    def value(self):
        return self.pick(NUMBERS if self.counts else VALUES)

    def expiry(self, past=(-1, PAST)):
        return self.pick(past if self.chance(0.1) else FUTURE)

    def note(self, cas):
        self.seen.append(int(cas))
        return min(int(cas), 1)

    def step(self):
        if self.chance(0.2):
            return self.malformed()
        if self.chance(0.1):
            self.seen = []
            return self.multi_get(self.random.choices(OTHERS, k=self.random.randint(2, 30)))
        return b"".join(self.request() for _ in range(self.random.randint(1, 3)))


class Text(Conversation):
    oddities = [b"", b" ", b"GET a", b"bogus", b"get", b"gat 5", b"gat x a", b"m", b"mx a", b"quit",
                b"GET / HTTP/1.1", b"stats bogus", b"verbosity", b"verbosity 0", b"verbosity x",
                b"flush_all x", b"flush_all 0 noreply", b"flush_all -1", b"flush_all 1 2 3",
                b"delete a 0", b"delete a 5", b"delete a 0 noreply", b"delete a noreply 0",
                b"get a " + b"k" * 251, b"  get  a   b ", b"get a\0 b", b"get a\nget b"]

    def parts(self):
        """Return the words of a request, and its data or None."""
        quiet = [b"noreply"] * self.chance(0.2)
        name = self.pick([b"set", b"set", b"add", b"replace", b"cas", b"cas", b"prepend", b"incr",
                          b"delete", b"touch", *([b"incr", b"decr"] * 2 if self.counts else
                                                 [b"append", b"get", b"gets", b"gets", b"gats"])])
        if name in (b"get", b"gets"):
            return [name, self.key], None
        if name == b"gats":
            return [self.pick([b"gat", name]), b"%d" % self.expiry(), self.key], None
        if name == b"delete":
            return [name, self.key, *quiet], None
        if name in (b"incr", b"decr", b"touch"):
            number = self.expiry() if name == b"touch" else self.pick(DELTAS)
            return [name, self.key, b"%d" % number, *quiet], None
        data = self.value()
        numbers = [self.pick(FLAGS), self.expiry(), len(data), *[self.cas()] * (name == b"cas")]
        return [name, self.key, *(b"%d" % number for number in numbers), *quiet], data

    def request(self, parts=None):
        words, data = parts or self.parts()
        return b" ".join(words) + b"\r\n" + (b"" if data is None else data + b"\r\n")

    def multi_get(self, keys):
        name = self.pick([b"get", b"gets", b"gat %d" % self.expiry()])
        return self.request(([name, *keys], None))

    def malformed(self):
        words, data = self.parts()
        how = self.random.randrange(6)
        if how == 0:
            return self.pick(self.oddities) + b"\r\n"
        if how == 1:
            words = words[:self.random.randrange(len(words))]
        elif how == 2:
            words += self.random.choices(JUNK, k=self.pick([1, 1, 2, 25]))
        elif how == 3 and len(words) > 2:
            words[self.random.randrange(2, len(words))] = self.pick(JUNK)
        elif how == 4 and data is not None:
            data = self.pick([data + b"more", data[:-1]]) + b"?\r\n"
        else:
            words = [b"k" * 251 if word is self.key else word for word in words]
        return self.request((words, data))

    def masked(self, requests, replies):
        return re.sub(rb"(?m)^(VALUE [^ ]+ \d+ \d+ )(\d+)",
                      lambda match: b"%s%d" % (match[1], self.note(match[2])), replies)


class Meta(Text):
    oddities = [b"mn", b"mn x", b"mg a v v", b"mg a Q", b"mg a T", b"mg a Fx", b"mg a Cx R",
                b"mg a Jx", b"mg a Dx", b"mg a M", b"mg a b", b"md a q q", b"ma a MX", b"ma a Dx",
                b"ms a 1 MX\r\nx", b"ms a x", b"ms a -1", b"me", b"me none", b"mg a" + b" v" * 18,
                *(start + b" O" + b"o" * 32 for start in (b"mg a", b"md a")),
                b"ms a 1 O" + b"o" * 32 + b"\r\nx"]

    def some(self, *flags):
        return [flag for flag in flags if self.chance(0.3)]

    def parts(self):
        name = self.pick([b"mg", b"mg", b"mg", b"ms", b"ms", b"md", b"ma"]
                         + [b"ma"] * 3 * self.counts)
        flags = self.some(b"q", b"k", b"O" + b"o" * self.pick([0, 3, 31]), b"Pproxy")
        times = self.some(b"T%d" % self.expiry())
        data = self.value() if name == b"ms" else None
        if name == b"mg":
            flags += self.some(b"c", b"f", b"t", b"u")
            if not self.counts:
                flags += self.some(b"s", b"v", b"R%d" % (self.pick([1, 5, 51]) * UNIT // 2))
                times += self.some(b"N%d" % self.expiry())
        elif name == b"ms":
            modes = b"SERP" if self.counts else b"SSERPA"
            flags += self.some(b"c", b"F%d" % self.pick(FLAGS), b"M%c" % self.pick(modes))
        elif name == b"ma":
            flags += self.some(b"c", b"t", b"v", b"D%d" % self.pick(DELTAS),
                               b"J%d" % self.pick(DELTAS), b"M%c" % self.pick(b"I+D-"))
            # memcached loses a T if the number grows longer.
            times = self.some(b"N%d" % self.expiry()) * self.counts
        if name != b"mg":
            flags += self.some(b"C%d" % self.cas())
            flags += [b"I"] * (self.chance(0.5) and not self.counts)
        # The TTL of an entry that has just expired is a nonsense in memcached.
        if any(flag[1:] in (b"-1", b"%d" % PAST) for flag in times):
            flags = [flag for flag in flags if flag != b"t"]
        flags, key = flags + times, self.key
        # memcached returns the key of a hit as it was stored, in base64 or not.
        if len(key) < 187 and name != b"ms" and (name, b"k" in flags) != (b"mg", True):
            if self.chance(0.2):
                flags, key = [*flags, b"b"], base64.b64encode(key)
        self.random.shuffle(flags)
        return [name, key, *[b"%d" % len(data or b"")] * (name == b"ms"), *flags], data

    def multi_get(self, keys):
        flags = b" ".join([b"k", *self.some(b"v", b"f", b"q", b"c", b"t")])
        return b"".join(b"mg %s %s\r\n" % (key, flags) for key in keys) + b"mn\r\n"

    def masked(self, requests, replies):
        replies = re.sub(rb" c(\d+)", lambda match: b" c%d" % self.note(match[1]), replies)
        replies = re.sub(rb" t(\d+)", lambda match: b" t%d" % round(int(match[1]) / UNIT), replies)
        # A win by R is shown only to a get that has R or N.
        if re.search(rb"(?m)^mg (?!.* [RN]-?\d)", requests):
            replies = replies.replace(b" Z\r\n", b"\r\n")
        return replies


class Binary(Conversation):
    end = BINARY_END

    def request(self):
        opaque, cas = self.random.getrandbits(31), self.cas() if self.chance(0.3) else 0
        expiry = self.expiry(past=[PAST])
        store = struct.pack(">II", self.pick(FLAGS), expiry), self.value()
        count = struct.pack(">QQI", self.pick(DELTAS), self.pick(DELTAS),
                            expiry if self.counts and self.chance(0.7) else (1 << 32) - 1), b""
        touch, bare, join = (struct.pack(">I", expiry), b""), (b"", b""), (b"", self.value())
        choices = [(b"\x01\x01\x02\x03\x11\x12\x13", store)] * 3 + [
            (b"\x04\x14", bare), (b"\x1c", touch), (b"\x0f\x1a", join),
            (b"\x05\x06\x15\x16", count)]
        choices += choices[-1:] * 3 if self.counts else [
            (b"\x00\x09\x0c\x0d", bare), (b"\x1d\x1e\x23\x24", touch), (b"\x0e\x19", join)]
        opcodes, (extras, value) = self.pick(choices)
        return packet(self.pick(opcodes), self.key, extras, value, cas, opaque)

    def multi_get(self, keys):
        return b"".join(packet(self.pick(b"\x00\x09\x0c\x0d"), key, opaque=number)
                        for number, key in enumerate(keys))

    def malformed(self):
        opcode = self.pick([*range(0x07), 0x09, *range(0x0a, 0x10), *range(0x11, 0x17), 0x1c])
        return self.pick([
            packet(self.pick([0x1b, 0x20, 0x30, 0xff])),
            packet(0x40, value=self.value()),
            packet(opcode, self.key, bytes(self.pick([1, 9, 21]))),
            packet(opcode, b"k" * 251),
            packet(opcode, extras=bytes(self.pick([0, 4, 8, 20]))),
            packet(self.pick(b"\x00\x04\x07\x08\x0a\x0b"), self.key, value=b"x"),
            HEADER.pack(0x80, opcode, 3, 0, 0, 0, 2, 0, 0) + b"key",
            packet(self.pick(b"\x07\x17\x08\x18\x0a\x0b")),
            packet(0x10, b"bogus"),
            packet(0x0a) + b"\x81" * 24])

    def masked(self, requests, replies):
        return [(*fields, self.note(cas), body) for *fields, cas, body in packets(replies)]
