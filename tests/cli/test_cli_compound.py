#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""klru incr, touch and memo, and the options of get and put that go with them."""

import os
import tempfile
from pathlib import Path

from lib.command import PATIENCE_S, eventually, fields, klru, main, run, says, start
from lib.tap import case, equal


def ttl_hours(key):
    return round(fields("get c", key)["ttl_ms"] / 3600000)


def shell(script):
    return ["-- sh -c", script.encode()]


@case
def incr_prints_the_sum():
    klru("create c")
    klru("incr c n", status=1)
    equal(klru("incr c n --initial 10 --ttl 2h"), b"11\n")
    equal(klru("incr c n -20 --initial 10 --ttl 5h"), b"-9\n")
    equal((klru("get c n"), ttl_hours("n")), (b"-9", 2))
    says("would overflow", "incr c n -9223372036854775800")
    says("bad DELTA '1x'", "incr c n 1x")
    says("bad --initial", "incr c n --initial 9223372036854775808")
    klru("put c n text")
    says("not a 64-bit number", "incr c n")


@case
def a_ttl_is_set_kept_and_removed():
    klru("create c")
    klru("touch c k", status=1)
    klru("put c k 1")
    klru("touch c k --ttl 3h")
    klru("put c k 2 --keep-ttl")
    equal(ttl_hours("k"), 3)
    equal((klru("get c k --ttl 5h"), ttl_hours("k")), (b"2", 5))
    klru("touch c k --ttl 0")
    equal(ttl_hours("k"), 0)
    klru("create bare --no-expiry")
    klru("put bare k v")
    klru("touch bare k --ttl 1h")
    assert 0 < int(klru("get bare k --print ttl_ms")) <= 3600000


@case
def one_caller_adds_and_one_takes():
    klru("create c")
    equal(klru("put c k first --or-get"), b"")
    equal(klru("put c k second --or-get", status=1), b"first")
    says("only one of", "get c k --take --peek")
    equal(klru("get c k --take"), b"first")
    klru("get c k --take", status=1)


@case
def memo_stores_only_a_success():
    klru("create c")
    equal(klru("memo c k", *shell("echo half; exit 3"), status=3), b"half\n")
    equal(klru("memo c k", *shell("kill -9 $$"), status=137), b"")
    says("cannot run 'no-such-command'", "memo c k -- no-such-command")
    says("-- COMMAND", "memo c k")
    equal(klru("memo c k --ttl 1h -- echo --ttl"), b"--ttl\n")
    equal((klru("memo c k -- false"), ttl_hours("k")), (b"--ttl\n", 1))


@case
def memo_prints_what_it_cannot_store():
    klru("create c")
    for line, size, why in [(["-- head -c 17000000 /dev/zero"], 17000000, "longer than"),
                            (["--lease 1ms", *shell("sleep 0.1; echo")], 1, "ran out")]:
        done = run("memo c k", *line)
        equal((done.returncode, len(done.stdout)), (0, size))
        assert why in done.stderr.decode(), done.stderr
        klru("get c k", status=1)


@case
def memo_runs_once_for_all_and_outlives_a_killed_caller():
    klru("create c")
    with tempfile.TemporaryDirectory() as folder:
        runs, gate = Path(folder, "runs"), Path(folder, "gate")
        os.mkfifo(gate)
        runs.touch()
        first = start("memo c k", *shell(f"echo $$ >> {runs}; exec sleep 1000"))
        eventually(runs.read_text)
        others = [start("memo c k", *shell(f"echo >> {runs}; cat {gate}")) for _ in range(4)]
        eventually(lambda: fields("stats c")["lease_waits"] == 4)
        says("still computing", "memo c k --wait 0 -- true", status=1)
        first.kill()
        gate.write_text("value")
        equal([other.communicate()[0] for other in others], [b"value"] * 4)
        equal(runs.read_text().count("\n"), 2)
        os.kill(int(runs.read_text().split()[0]), 9)
        first.communicate()


@case
def after_a_failed_command_the_others_run_theirs_together():
    klru("create c")
    with tempfile.TemporaryDirectory() as folder:
        runs, gate = Path(folder, "runs"), Path(folder, "gate")
        os.mkfifo(gate)
        runs.touch()
        first = start("memo c k", *shell(f"echo >> {runs}; cat {gate}; exit 3"))
        eventually(runs.read_text)
        together = f"echo >> {runs}; until [ $(wc -l < {runs}) = 4 ]; do sleep 0.2; done; exit 4"
        others = [start("memo c k", *shell(together)) for _ in range(3)]
        eventually(lambda: fields("stats c")["lease_waits"] == 3)
        gate.write_text("")
        equal([caller.wait(PATIENCE_S) for caller in (first, *others)], [3, 4, 4, 4])
    fields("stats c", lease_takeovers=1, lease_timeouts=0)


main()
