#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Prefixes, hex, create --update, and whose caches are: run in one guest, judged on the host."""

import json
from functools import cache

from lib.command import in_guest
from lib.tap import case, equal, main

# Each session begins with no cache. "status" follows a command whose exit status matters.
PRELUDE = r"""
status() { echo "status $?"; }
cp "$(command -v klru)" /dev/shm/klru
chmod 666 /dev/klru
nobody() { setpriv --reuid 65534 --regid 65534 --clear-groups /dev/shm/klru "$@"; }
"""
SESSIONS = dict(
    prefix=r"""
        klru create c
        printf '%s\tv\n' user:1:a user:1:b user:10 other 'n\x00ul' | klru put c --lines -
        klru keys c --prefix user:1:
        klru keys c --prefix 'n\x00' --escaped
        klru del c --prefix user:1:; status
        klru del c --prefix user:1:; status
        klru del c --hex --prefix 6e00
        klru keys c""",
    hex=r"""
        klru create c
        klru put c --hex 00FF 0a00
        printf '61\t\n' | klru put c --hex --lines -
        klru get c --hex 00ff
        klru keys c --hex | klru get c --hex --lines -
        klru keys c --hex --json --prefix 00
        klru get c --hex --json 00ff | cut -d, -f1,2
        klru watch c --hex --values --count 1 2>&1 | { read -r; klru del c --hex 00ff; cat; }
        printf 'zz\n' | klru del c --hex --lines -; status""",
    update=r"""
        klru create c --update --capacity 5 --ttl 1h --mode 750 --stats-for all; status
        klru put c k v
        klru create c --update --max-bytes 1M --mode 740; status
        klru info c --json
        klru get c k; echo
        klru create c --update --policy fifo; status
        klru tune c --mode 700
        nobody create c --update --ttl 2h; status""",
    monitor=r"""
        klru create secret
        klru create c --mode 750
        klru put c k v
        klru tune c --stats-for all
        klru info c --raw | grep -E '^(mode|stats_for)'
        nobody stats --prometheus 2>/tmp/err | grep -E '^klru_(hidden|entries)'; cat /tmp/err
        nobody top --interval 100ms --count 1 | sed -n '1s/,.*//p'
        nobody get c k; status""",
    whose=r"""
        mkdir /sys/fs/cgroup/$'web\e'
        echo +memory > /sys/fs/cgroup/cgroup.subtree_control
        mkfifo /tmp/trace
        (echo 0 > /sys/fs/cgroup/$'web\e'/cgroup.procs
         exec klru replay --capacity 10 --format keys < /tmp/trace &> /dev/null) &
        exec 3> /tmp/trace; seq 100000 >&3
        until klru info --raw | grep -q '^caches.1'; do sleep 0.1; done
        echo $!
        klru list --json
        klru list --long
        klru top --interval 100ms --count 1 | tail -1
        name=$(klru list --raw | cut -f1)
        klru get "$name" 1
        klru list | wc -l
        unshare --pid --fork klru list --json
        exec 3>&-; wait""",
    top=r"""
        klru create c --capacity 10
        klru put c k v
        klru top --json --interval 100ms | {
            read -r; klru put c k v --weight 11 2>/dev/null; grep -vm1 '"failed_puts_per_s": 0.0'; }
        klru list --json""",
)


@cache
def transcripts():
    script = PRELUDE + "".join(
        f'({text}\n) 2>&1\nfor name in $(klru list); do klru destroy "$name"; done; echo @@\n'
        for text in SESSIONS.values())
    return {name: text.splitlines() for name, text in zip(SESSIONS, in_guest(script).split("@@\n"))}


def check_members(line, **expected):
    found = json.loads(line) if isinstance(line, str) else line
    equal({name: found[name] for name in expected}, expected)
    return found


@case
def keys_are_listed_and_deleted_by_prefix():
    equal(transcripts()["prefix"], ["user:1:a", "user:1:b", r"n\x00ul", "2", "status 0", "0",
                                    "status 0", "1", "other", "user:10"])


@case
def hex_goes_in_and_out_of_every_command_on_entries():
    equal(transcripts()["hex"], [
        "0a00", "00ff\t0a00", "61\t", '{"key": "00ff"}', '{"key": "00ff", "value": "0a00"',
        "deleted\t00ff\t0a00",
        "klru: stdin, line 1: bad hex 'zz': expected two of 0-9 a-f for each byte", "status 2"])


@case
def update_keeps_the_entries_and_names_what_it_cannot_do():
    made, updated, info, value, fixed, fixed_status, denied, denied_status = transcripts()["update"]
    equal([made, updated, value, fixed_status, denied_status],
          ["status 0", "status 0", "v", "status 2", "status 2"])
    check_members(info, capacity=5, max_bytes=1 << 20, ttl_ms=3600000, mode="0740", stats_for="all")
    assert "differs in policy" in fixed and "no permission" in denied, (fixed, denied)


@case
def a_monitor_reads_statistics_but_no_value_and_is_told_what_it_misses():
    lines = transcripts()["monitor"]
    equal(lines[:4], ["mode\t0750", "stats_for\tall", "klru_hidden_caches 1",
                      'klru_entries{cache="c"} 1'])
    assert "the statistics of 1 of the 2 caches" in lines[4], lines
    equal(lines[5], "klru: 2 caches (1 hidden from you)")
    assert "no permission" in lines[6] and lines[7] == "status 2", lines


@case
def root_sees_whose_an_anonymous_cache_is():
    pid, listed, _, row, top, refusal, names, contained = transcripts()["whose"]
    name = check_members(listed, kind="anonymous", uid=0, maker="klru", pid=int(pid), exited=False,
                         cgroup=r"/web\x1b")["name"]
    equal([row.split()[0], *row.split()[-4:]],
          [name, "root", "anonymous", f"klru[{pid}]", r"/web\x1b"])
    equal([top.split()[0], *top.split()[-2:]], [name, "root", f"klru[{pid}]"])
    assert "an anonymous cache shows only its statistics" in refusal, refusal
    equal(names, "0")
    check_members(contained, name=name, pid=None)


@case
def top_gives_json_with_the_failed_puts_of_its_interval():
    frame, listed = transcripts()["top"]
    frame = check_members(frame, hidden_caches=0)
    [row] = frame["caches"]
    check_members(row, name="c", entries=1, fill=0.1, hit_ratio=None, puts_per_s=0)
    equal(round(row["failed_puts_per_s"] * frame["interval_ms"] / 1000), 1)
    check_members(listed, failed_puts=1)


main()
