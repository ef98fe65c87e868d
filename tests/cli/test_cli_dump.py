#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""klru dump and restore, as a user meets them."""

import gzip
import os
import resource
import struct
import time
import zlib
from pathlib import Path

from lib.command import Terminal, fields, fill, keys, klru, main, objects, run, says
from lib.tap import KLRU, ROOT, case, cases, equal

SAMPLE = (ROOT / "tests/cli/version-1.dump").read_bytes()
HOUR_MS = 3600000


def dump_of(entries, ago_ms=0, version=1, flags=14, idle_ms=0, uid=0, gid=0, mode=0o700,
            **named):
    """Write a dump of the cache c from docs/design.md alone. Entries are (key, TTL, idle time)."""
    settings = struct.pack("<64sQ16I9Q", b"c", len(entries), flags, *[0] * 12, uid, gid, mode,
                           100, 0, 0, idle_ms, *[0] * 5)
    if version > 1:
        settings = settings[:72] + b"".join(name.encode() + struct.pack("<xQ", value)
                                            for name, value in named.items())
    body = struct.pack("<Q", int(time.time() * 1000) - ago_ms) + b"".join(
        struct.pack("<3BI3Q", len(key), 0, 0, 1, 1, ttl, idle) + key.encode() + b"v"
        for key, ttl, idle in entries)
    pieces = [b"\x89klru\r\n\x1a" + struct.pack("<I", version)]
    for kind, block in enumerate([settings, body, struct.pack("<Q", len(entries))], 1):
        pieces += [struct.pack("<2I", kind, len(block)), block]
    return b"".join(piece + struct.pack("<I", zlib.crc32(b"".join(pieces[:i + 1])))
                    for i, piece in enumerate(pieces))


def names():
    return os.listdir("/sys/kernel/debug/klru")


def settings(name):
    return Path(f"/sys/kernel/debug/klru/{name}/settings").read_text().split("\nmaker")[0]


def ttl_of(key):
    return int(klru("get c --print ttl_ms", key))


@case
def version_1_is_restored_for_good():
    equal(klru("restore -", data=SAMPLE), b"sample: restored 3 entries; 1 had expired\n")
    fields("info sample", policy="lru-k", capacity=1000, max_bytes=1 << 20, shards=2, max_key=40,
           max_value=5000, mapped=True, map_bytes=65536, map_value=100, ttl_ms=60000, batch=9,
           admit_k=1, history=77, filter=True, mrc="total", reclaim=False, reclaim_floor=4096,
           tuner_ceiling=2 << 20, tuner_floor=500, tuner_rate=33, tuner_cooldown_ms=44000, uid=12,
           gid=34, mode="0750", stats_for="all")
    found = objects("get sample --lines -", data=b"a\\x00b\nFrance\nvisits\n")
    equal([(entry["value"], entry["weight"]) for entry in found],
          [("", 1), ("Paris", 7), ("42", 1)])
    equal(found[0]["ttl_ms"], 0)


@case
def settings_go_by_name_and_an_unknown_one_costs_no_entry():
    entries = [("k", 0, 0)]
    done = run("restore -", data=dump_of(entries, version=2, exact=1, unused=0, capacity=7))
    equal((done.stdout, done.stderr), (b"c: restored 1 entry\n", b""))
    fields("info c", capacity=7, exact=True, batch=32)
    done = run("restore - --as d", data=dump_of(entries, version=2, colour=3, capacity=7))
    equal(done.stdout, b"d: restored 1 entry\n")
    assert b"settings such as 'colour' are left out" in done.stderr, done.stderr


@cases({options: options for options in (
    "--mapped --idle 1h --policy adaptive --mode 640 --owner 5",
    "--fixed --pool --max-key 1 --max-value 2 --capacity 9 --no-weights --no-expiry --no-versions",
)})
def settings_come_back(options):
    klru("create c", options)
    fill("c", "ab")
    before = settings("c")
    dump = klru("dump c -")
    klru("destroy c")
    klru("restore -", data=dump)
    equal((settings("c"), keys("c")), (before, ["a", "b"]))


@case
def the_longest_key_and_value_come_back():
    key, value = "k" * 255, os.urandom(4096) * 4096
    klru("create c")
    klru("put c --value-file -", key, data=value)
    klru("restore - --as d", data=klru("dump c -"))
    assert klru("get d", key) == value


@case
def time_passes_for_ttls_and_idle_entries():
    entries = [("never", 0, 0), ("long", 3 * HOUR_MS, 0), ("short", HOUR_MS, 0),
               ("idle", 0, 3 * HOUR_MS), ("dozing", 0, 2 * HOUR_MS)]
    equal(klru("restore -", data=dump_of(entries, HOUR_MS, idle_ms=4 * HOUR_MS)),
          b"c: restored 3 entries; 2 had expired\n")
    equal(klru("purge c --idle 2h"), b"1\n")
    equal((keys("c"), ttl_of("never")), (["long", "never"], 0))
    assert 1.9 * HOUR_MS < ttl_of("long") <= 2 * HOUR_MS


@case
def a_clock_that_went_back_lengthens_no_ttl():
    done = run("restore -", data=dump_of([("k", HOUR_MS, 0)], -5 * HOUR_MS))
    assert b"behind the dump of 'c', so no time counts" in done.stderr, done.stderr
    assert 0.9 * HOUR_MS < ttl_of("k") <= HOUR_MS


BAD_FILES = {
    "it is cut short, after": SAMPLE[:-1],
    "it is damaged: a checksum is wrong": SAMPLE.replace(b"Paris", b"Parks"),
    "it has version 3 of the format, and needs a newer klru": dump_of([], version=3),
    "it is damaged: the settings are missing":
        dump_of([], version=2, **{"cut" + 11 * "\0": 1}),
    "it is damaged: an entry has a field that is out": dump_of([("k", 0, 0), ("", 0, 0)]),
    "it is compressed; pipe it through zcat": gzip.compress(SAMPLE),
    "it is not a dump": b"France\tParis\n",
}


@cases({cause: cause for cause in BAD_FILES})
def a_bad_file_is_refused_by_name(cause):
    Path("bad").write_bytes(BAD_FILES[cause])
    says(f"cannot restore 'bad': {cause}", "restore bad")
    equal(names(), [])


@case
def an_existing_cache_keeps_its_settings_and_a_bad_dump_leaves_it_alone():
    klru("create sample --max-value 2")
    Path("cut").write_bytes(SAMPLE[:-1])
    says("'cut': it is cut short", "restore cut")
    says("the standard input: it is cut short", "restore -", data=SAMPLE[:-1])
    says("it exists, so --ttl does not apply", "restore - --ttl 1h", data=SAMPLE)
    klru("put sample visits 43")
    says("it exists and has entries", "restore -", data=SAMPLE)
    done = run("restore - --merge", data=SAMPLE)
    equal(done.stdout, b"sample: restored 1 entry; 1 had expired; it had 1 already\n")
    assert b"cannot take 1 of the entries" in done.stderr
    equal(klru("get sample visits"), b"43")


@case
def a_stranger_who_took_the_name_gets_no_entries():
    klru("create sample --owner 99")
    says("it exists and belongs to user 99", "restore -", data=SAMPLE)
    says("it exists and belongs to user 99", "restore - --merge", data=SAMPLE)
    klru("restore - --owner 99", data=SAMPLE)
    fields("stats sample", entries=3)


@case
def options_replace_settings_and_what_followed_from_them():
    klru("restore - --policy fifo --exact --capacity 8 --mode 700", data=SAMPLE)
    fields("info sample", policy="fifo", shards=1, admit_k=0, tuner_floor=8, mode="0700",
           stats_for="all", max_key=40)


@case
def a_user_becomes_the_owner_and_shares_with_no_other_group():
    def become_user():
        os.setgroups([])
        os.setresgid(7, 7, 7)
        os.setresuid(7, 7, 7)

    Path("/dev/shm/klru").write_bytes(KLRU.read_bytes())
    os.chmod("/dev/shm/klru", 0o755)
    os.chmod("/dev/klru", 0o666)
    try:
        more = dict(executable="/dev/shm/klru", preexec_fn=become_user)
        klru("restore -", data=dump_of([("k", 0, 0)], uid=3, gid=4, mode=0o764), **more)
        fields("info c", uid=7, gid=7, mode="0704")
        klru("create secret --stats-for all")
        says("cannot dump 'secret': no permission", "dump secret -", **more)
    finally:
        os.chmod("/dev/klru", 0o660)


@case
def the_file_is_private_and_whole_or_as_it_was():
    os.mkdir("out")
    Path("out/real").write_text("old")
    os.symlink("real", "out/link")
    klru("create c")
    fill("c", range(500))
    says("cannot write 'out/link': File too large", "dump c out/link",
         preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)))
    equal(Path("out/real").read_text(), "old")
    klru("dump c out/link", umask=0o277)
    equal((sorted(os.listdir("out")), os.stat("out/real").st_mode), (["link", "real"], 0o100600))
    equal(klru("restore out/real --as d"), b"d: restored 500 entries\n")
    says("cannot write '/dev/full': No space left", "dump c /dev/full")


@case
def a_terminal_gets_progress_and_no_dump():
    klru("restore -", data=SAMPLE)
    assert "not for a terminal" in Terminal("dump sample -").finish()[0]
    assert "keys listed" in "".join(Terminal("dump sample shown").finish())
    shown = Terminal("restore shown --as d").finish()
    assert "entries read" in "".join(shown)
    equal(shown[-1], "d: restored 3 entries")


main()
