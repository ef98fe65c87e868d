#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""klru put, get, del, keys and watch."""

import json
import random
import signal
import subprocess
import time
from pathlib import Path

from lib.command import (PATIENCE_S, Terminal, entries, eventually, fields, fill, keys, klru, main,
                         objects, run, says, start)
from lib.tap import KLRU, case, equal

EVERY_BYTE = bytes(range(256))


@case
def a_value_passes_between_processes():
    klru("create c")
    equal(klru("put c France Paris"), b"")
    equal(klru("get c France"), b"Paris")
    klru("del c France")
    equal(klru("get c France", status=1), b"")
    klru("del c France", status=1)


@case
def a_get_promotes_and_a_peek_does_not():
    klru("create c --capacity 3 --exact")
    fill("c", "abc")
    klru("get c a")
    equal(klru("get c b --peek"), b"vb")
    klru("put c d 1")
    equal(keys("c"), ["a", "c", "d"])
    fields("stats c", hits=1, misses=0, evictions=1)


@case
def an_unmet_condition_exits_1_and_changes_nothing():
    klru("create c")
    says("'k' is not in 'c'", "put c k 0 --if-present", status=1)
    klru("put c k 1 --if-absent")
    says("'k' is already in 'c'", "put c k 2 --if-absent", status=1)
    says("'k' is already in 'c'", "put c k 2 --if-miss", status=1)
    fields("stats c", hits=1, replacements=0)
    klru("put c k 3 --if-present")
    equal(klru("get c k"), b"3")


@case
def a_stale_version_neither_puts_nor_deletes():
    klru("create c")
    klru("put c k 1")
    old = klru("get c k --print version").decode()
    klru("put c k 2 --if-version", old)
    says("has changed since version", "put c k 3 --if-version", old, status=1)
    says("has changed since version", "del c k --if-version", old, status=1)
    klru("del c k --if-version", str(fields("get c k", value="2")["version"]))
    equal(keys("c"), [])


@case
def racing_shells_lose_no_increment():
    klru("create c")
    klru("put c n 0")
    script = """for i in 1 2 3; do
        until v=$("$0" get c n --print version) && n=$("$0" get c n) &&
              "$0" put c n $((n + 1)) --if-version "$v" 2>/dev/null; do :; done
    done"""
    for shell in [subprocess.Popen(["sh", "-c", script, KLRU]) for _ in range(2)]:
        equal(shell.wait(PATIENCE_S), 0)
    equal(klru("get c n"), b"6")


@case
def a_weight_evicts_until_it_fits():
    klru("create c --capacity 5 --exact")
    fill("c", "abcde")
    klru("put c f 1 --weight 3")
    says("the weight 6 is more than the whole capacity of 5", "put c g 1 --weight 6")
    equal(keys("c"), ["d", "e", "f"])
    equal(klru("get c f --print weight"), b"3\n")


@case
def a_put_takes_the_default_ttl_or_its_own():
    klru("create c --ttl 1d")
    klru("put c default 1")
    klru("put c never 1 --ttl 0")
    klru("put c brief 1 --ttl 1ms")
    assert 23 * 3600_000 < int(klru("get c default --print ttl_ms")) <= 24 * 3600_000
    fields("get c never", ttl_ms=0)
    eventually(lambda: fields("stats c")["expirations"] == 1)
    klru("get c brief", status=1)


@case
def lru_k_says_when_it_does_not_admit():
    klru("create c --capacity 9 --policy lru-k --admit-k 3")
    for _ in range(2):
        says("'k' is not admitted yet", "put c k v", status=1)
    klru("put c k v")
    fields("stats c", entries=1, not_admitted=2)


@case
def the_longest_binary_key_and_value_come_back_whole():
    value = random.Random(1).randbytes(4096) * 4096
    Path("key").write_bytes(EVERY_BYTE[:255])
    klru("create c")
    klru("put c --key-file key --value-file -", data=value)
    says("longer than the limit of 16 MiB", "put c --key-file key --value-file /dev/zero")
    assert klru("get c --key-file -", data=EVERY_BYTE[:255]) == value
    listed = klru("keys c")[:-1]
    assert listed.isascii() and listed.decode().isprintable(), listed
    klru("del c --escaped", listed)
    fields("stats c", entries=0)


@case
def empty_values_and_dashes_need_no_care():
    klru("create c")
    klru("put c -1", b"")
    klru("put c -- --help -h")
    equal(klru("get c -1"), b"")
    equal(klru("get c -- --help"), b"-h")


@case
def keys_are_printed_as_text_in_every_format():
    klru("create c")
    for key in b"a\nb", "é\"\\".encode(), "\033[2J\u202e".encode():
        klru("put c", key, "v")
    listed = ["\\x1b[2J\\xe2\\x80\\xae", "a\\nb", "é\"\\\\"]
    equal(keys("c"), listed)
    equal([found["key"] for found in objects("keys c")], listed)
    equal(klru("keys c --null").split(b"\0")[1], b"a\nb")
    klru(r"put c --escaped \x00 v")
    says("holds a NUL", "keys c --null")


@case
def a_value_cannot_drive_a_terminal():
    klru("create c")
    klru("put c k", b"one\033[2J\ntwo")
    equal(Terminal("get c k").finish(), ["one\\x1b[2J", "two"])
    equal(Terminal("get c other").finish(), ["klru: 'other' is not in 'c'"])


@case
def lines_copy_a_cache_in_batches():
    names = sorted(f"key{number}" for number in range(1000))
    klru("create a")
    klru("create b")
    fill("a", names)
    equal(keys("a"), names)
    klru("put a large --value-file -", data=EVERY_BYTE * 40)
    listing = klru("keys a")
    Path("saved").write_bytes(klru("get a --peek --lines -", data=listing))
    assert Path("saved").read_bytes().startswith(entries(names))
    fields("stats a", hits=0)
    klru("put b --lines saved --weight 2")
    fields("stats b", entries=1001, weight=2002)
    assert klru("get b large") == EVERY_BYTE * 40
    says("not found: 1 of 1,002", "del b --lines -", data=listing + b"other", status=1)
    fields("stats b", entries=0)


@case
def lines_may_come_from_another_system():
    klru("create c")
    klru("put c --lines -", data=b"\xef\xbb\xbfa\t1\r\n\r\nb\t\r\nc\t3")
    found = objects("get c --lines -", data=b"a\nb\nmissing\nc\n", status=1)
    equal([(entry["key"], entry["value"]) for entry in found], [("a", "1"), ("b", ""), ("c", "3")])


@case
def a_malformed_line_stops_the_run_and_a_refused_one_does_not():
    klru("create c --max-value 4")
    for line, cause in {b"b": "no tab", b"b\t1\t2": "a tab too many", b"\t1": "bad key ''",
                        b"b\t\\q": "bad escape '\\q'", b"b\0": "a NUL byte"}.items():
        says(f"stdin, line 2: {cause}", "put c --lines -", data=b"a\t1\n" + line + b"\nz\t1\n")
    says("line 1: longer than any", "put c --lines -", data=b"k" * (5 << 20))
    equal(keys("c"), ["a"])
    says("line 1: cannot put into 'c': the value has 5 bytes", "put c --lines -",
         data=b"b\t12345\nz\t1\n")
    equal(keys("c"), ["a", "z"])


@case
def a_refused_put_names_the_limit_of_its_cache():
    klru("create small --max-bytes 64K --max-key 4 --no-weights --no-expiry --no-versions")
    says("the key has 5 bytes, and this cache takes at most 4", "put small 12345 v")
    says("needs more than the cache's 64 KiB", "put small k --value-file -", data=bytes(1 << 17))
    klru("put small k v --weight 2 --ttl 1h")
    equal(int(klru("get small k --print weight")), 2)
    says("created with --no-versions", "put small k v --if-version 1")
    klru("create fixed --capacity 8 --fixed --max-key 1 --max-value 2")
    says("the value has 1 bytes, and this cache takes exactly 2", "put fixed k v")


@case
def a_full_disk_is_an_error():
    klru("create c")
    klru("put c k v")
    with open("/dev/full", "wb") as full:
        done = subprocess.run([KLRU, "get", "c", "k"], stdout=full, stderr=subprocess.PIPE)
    equal((done.returncode, done.stderr),
          (2, b"klru: cannot write the output: No space left on device\n"))


def watch(options=""):
    watcher = start("watch c", options)
    equal(watcher.stderr.readline(), b"klru: watching 'c'\n")
    return watcher


def watched(watcher):
    output, _ = watcher.communicate(timeout=PATIENCE_S)
    equal(watcher.returncode, 0)
    return output.decode().splitlines()


@case
def watch_prints_each_removal_until_the_cache_is_destroyed():
    klru("create c --capacity 2 --exact")
    everything, chosen = watch("--values"), watch("--cause deleted,expired --count 2 --json")
    fill("c", "abcc")
    equal(everything.stdout.readline(), b"evicted\ta\tva\n")
    klru("del c b")
    klru("put c d --value-file - --ttl 1ms", data=b"x" * 5000)
    equal([json.loads(line) for line in watched(chosen)],
          [{"cause": "deleted", "key": "b", "length": 2},
           {"cause": "expired", "key": "d", "length": 5000}])
    klru("destroy c")
    equal(everything.stdout.read().decode().splitlines(),
          ["replaced\tc\tvc", "deleted\tb\tvb",
           f"expired\td\t{'x' * 4096}\t(cut from 5000 bytes)", "cleared\tc\tvc"])
    equal(everything.wait(), 0)


@case
def watch_accounts_for_notices_that_overflowed():
    klru("create c --capacity 1")
    watcher = watch("--queue 8K")
    watcher.send_signal(signal.SIGSTOP)
    eventually(lambda: ") T " in Path(f"/proc/{watcher.pid}/stat").read_text())
    fill("c", range(1000))
    run("destroy c")
    watcher.send_signal(signal.SIGCONT)
    notices = [line.split("\t") for line in watched(watcher)]
    lost = [int(count) for cause, count in notices if cause == "lost"]
    assert lost
    equal(sum(lost) + len(notices) - len(lost), 1000)


@case
def a_value_must_be_of_the_type_that_put_gives_it():
    klru("create c")
    for kind, good, number, bads in [("json", b'{"a": 1}', 4, [b"{a: 1}", b"1 2", b""]),
                                     ("number", b"-7", 1, [b"07", b"9223372036854775808"]),
                                     ("text", "\u00e9".encode(), 2, [b"\xe9"])]:
        klru("put c k --type", kind, "--", good)
        for bad in bads:
            says(f"--type {kind} takes", "put c k --type", kind, bad)
        entry = fields("get c k", value=good.decode())
        equal(entry["version"] % 8, number)
    says("line 2: bad value 'x'", "put c --lines - --type number", data=b"a\t1\nb\tx\n")
    equal(fields("get c a")["version"] % 8, 1)
    says("expected bytes, text, number or json", "put c k v --type xml")


@case
def keys_shows_sizes_ttls_idle_times_and_the_largest():
    klru("create c")
    klru("put c --lines -", data=b"a\t\nb\\n\t" + b"v" * 2048 + b"\nc\tvv\n")
    klru("put c d vvv --ttl 10h")
    time.sleep(0.3)
    listed = objects("keys c --long")
    equal([(entry["key"], entry["length"], round(entry["ttl_ms"] / 3600000)) for entry in listed],
          [("a", 0, 0), ("b\\n", 2048, 0), ("c", 2, 0), ("d", 3, 10)])
    assert all(entry["idle_ms"] >= 100 for entry in listed), listed
    head, *rows = (line.split() for line in klru("keys c --largest 2").decode().splitlines())
    equal((head, [row[:3] + row[4:] for row in rows]),
          (["SIZE", "TTL", "IDLE", "KEY"], [["2", "KiB", "none", "b\\n"], ["3", "B", "9h", "d"]]))
    equal(klru("keys c --long --raw --prefix c").split(b"\t")[::3], [b"2", b"c\n"])
    says("--null goes with neither", "keys c --long --null")
    fields("stats c", hits=0, misses=0)


main()
