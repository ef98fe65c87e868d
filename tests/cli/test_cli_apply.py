#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""klru apply."""

import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from lib.command import fields, fill, keys, klru, main, run, says
from lib.tap import KLRU, case, cases, equal

CGROUPS = Path("/sys/fs/cgroup")
MAX_CACHES = Path("/sys/module/klru/parameters/max_caches")


def apply(text, options=""):
    return klru("apply -", options, data=text.encode()).decode().splitlines()


def names():
    return klru("list").decode().split()


@contextmanager
def cgroup(name, controllers=""):
    (CGROUPS / "cgroup.subtree_control").write_text("+memory")
    path = CGROUPS / name
    path.mkdir()
    try:
        (path / "cgroup.subtree_control").write_text(controllers)
        yield path
    finally:
        path.rmdir()


@case
def it_makes_then_tunes_and_keeps_the_entries():
    text = "\ufeff# two\r\n[a]\r\n ttl = 30m # why\r\nmapped\r\nmode=760\r\n\r\n[ b ]\r\nmrc"
    equal(apply(text, "--dry-run"), ["a: would create", "b: would create"])
    equal(names(), [])
    klru("create other")
    equal(apply(text), ["a: created", "b: created"])
    fields("info a", ttl_ms=1800000, mapped=True, mode="0760", mrc="off")
    fields("info b", ttl_ms=0, mapped=False, mode="0700", mrc="live", max_bytes=64 << 20)
    equal(apply(text), ["a: unchanged", "b: unchanged"])
    fill("b", "xy")
    equal(apply("[b]\nidle = 1h", "--dry-run"), ["b: would tune idle_ms, mrc"])
    fields("info b", idle_ms=0)
    equal(apply("[b]\nidle = 1h"), ["b: tuned idle_ms, mrc"])
    fields("info b", idle_ms=3600000, mrc="off")
    equal((keys("b"), names()), (["x", "y"], ["a", "b", "other"]))


@case
def what_the_file_names_outlasts_a_start_up_script():
    klru("create a")
    klru("tune a --idle 1h")
    equal(apply("[a]\nmax-bytes = 64M"), ["a: tuned idle_ms"])
    says("keeps the max_bytes", "create a --update --max-bytes 8M --idle 2h", status=0)
    fields("info a", max_bytes=64 << 20, idle_ms=7200000)


# Each follows four good lines.
ERRORS = {
    "a bad value": ("[c]\nttl = soon", ":6: bad --ttl 'soon'"),
    "an unknown setting": ("[c]\n\x1bsize = 1", r":6: unknown setting '\x1bsize'"),
    "a missing value": ("[c]\nttl", ":6: ttl needs a value"),
    "a needless value": ("[c]\nmapped = no", ":6: mapped takes no value"),
    "a command line": ("[c]\n--ttl 1s", ":6: bad setting '--ttl 1s': write OPTION = VALUE"),
    "a bad heading": ("[c", ":5: bad heading"),
    "a bad name": ("[a/b]", ":5: bad cache name"),
    "a name twice": ("[new]", ":5: 'new' is described already, on line 1"),
    "half a pool": ("[c]\npool\n[d]", ":5: --pool and --fixed need"),
    "a NUL": ("\0", ":5: a NUL byte"),
    "a long line": ("#" * 4097, ":5: the line is over the limit"),
    "what the module refuses": ("[c]\nadmit-k = 3", ":5: cannot create 'c'"),
    "a tune that it refuses": ("[bare]\nno-versions\nadmit-k = 3", ":5: cannot tune 'bare'"),
    "a fixed setting": ("[bare]",
                        ":5: cannot tune 'bare': the cache exists, and differs in versions"),
    "a missing cgroup": ("[c]\ncgroup = /none", ":6: cannot use the cgroup '/none'"),
    "a relative cgroup": ("[c]\ncgroup = web", ":6: bad cgroup"),
}


@cases(ERRORS)
def an_error_gives_its_line_and_changes_nothing(error):
    lines, message = error
    klru("create old --capacity 5")
    klru("create bare --no-versions")
    says("standard input" + message, "apply -",
         data=f"[new]\n\n[old]\ncapacity = 1\n{lines}".encode())
    equal(names(), ["bare", "old"])
    fields("info old", capacity=5)


@case
def a_create_that_fails_undoes_those_before_it():
    klru("create old --capacity 5")
    before = MAX_CACHES.read_text()
    MAX_CACHES.write_text("2")
    try:
        says(":4: cannot create 'b'", "apply -", data=b"[old]\ncapacity = 1\n[a]\n[b]")
    finally:
        MAX_CACHES.write_text(before)
    equal(names(), ["old"])
    fields("info old", capacity=5)


@case
def another_users_cache_is_not_adopted_unasked():
    klru("create c --owner 1000")
    says("it belongs to user 1000", "apply -", data=b"[c]")
    says("it belongs to user 1000", "apply -", data=b"[c]\nowner = 0")
    says("it belongs to user 1000", "create c --update")
    equal(apply("[c]\nowner = 1000\nttl = 1h"), ["c: tuned ttl_ms"])


@case
def a_conflict_names_the_setting():
    klru("create c")
    says("differs in mapped", "apply -", data=b"[c]\nmapped")


@case
def room_for_weights_and_ttls_is_no_conflict():
    klru("create c --no-expiry")
    equal(apply("[c]\nno-weights\nttl = 1h"), ["c: tuned ttl_ms"])


@case
def the_default_files_are_those_in_etc():
    def with_etc():
        return subprocess.run(
            ["unshare", "-m", "sh", "-c", 'mount --bind "$1" /etc && "$0" apply 2>&1', KLRU, etc],
            stdout=subprocess.PIPE, text=True).stdout

    with tempfile.TemporaryDirectory() as etc:
        assert "nothing to do" in with_etc()
        Path(etc, "klru").mkdir()
        for name, text in {"2.conf": "[a]", "1.conf": "[b]", "1.conf.old": "[c]"}.items():
            Path(etc, "klru", name).write_text(text)
        equal(with_etc(), "b: created\na: created\n")
        Path(etc, "klru/3.conf").write_text("\nttl = 1s")
        assert "/etc/klru/3.conf:2: 'ttl' stands before any [NAME]" in with_etc()


@cases({"a leaf": "", "a slice": "+memory"})
def the_chosen_cgroup_pays(controllers):
    with cgroup("web", controllers) as web:
        apply("[a]\ncgroup = /web\n[b]")
        equal([path for path in web.iterdir() if path.is_dir()], [])
        for name in "ba":
            for key in "wxyz":
                klru("put", name, key, "--value-file -", data=bytes(1000000))
            equal(int((web / "memory.current").read_text()) > 4000000, name == "a")
        equal(run("apply -", data=b"[a]\ncgroup = /web").stderr, b"")
        assert b"'/' pays for 'b'" in run("apply -", data=b"[b]\ncgroup = /web").stderr


main()
