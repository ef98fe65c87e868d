#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Caches that persist: klru apply --dump and --restore, and klru.service under a real systemd."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from lib.command import PATIENCE_S, eventually, fields, fill, keys, klru, main, run, says
from lib.tap import KLRU, ROOT, case, equal, skip

SYSTEMD = "/lib/systemd/systemd"
CGROUPS = Path("/sys/fs/cgroup")
CONF = b"[a]\npersist\n[b]\npersist\n[c]\n"


def dump_and_lose():
    os.makedirs("state", exist_ok=True)
    klru("apply -", data=CONF)
    for name in "abc":
        fill(name, "xy")
    equal(klru("apply - --dump state", data=CONF), b"a: dumped\nb: dumped\n")
    for name in "abc":
        klru("destroy", name)


@case
def a_bad_dump_costs_only_its_own_entries():
    dump_and_lose()
    os.truncate("state/a.persist", os.path.getsize("state/a.persist") - 1)
    klru("apply - --restore state --dry-run", data=CONF)
    done = run("apply - --restore state", data=CONF)
    equal((done.returncode, done.stdout), (0, b"a: created\nb: restored\nc: created\n"))
    assert b"cut short" in done.stderr and b"'a' begins empty" in done.stderr, done.stderr
    equal((keys("a"), keys("b"), os.listdir("state")), ([], ["x", "y"], []))


@case
def a_section_with_no_limit_keeps_the_size_that_the_program_chose():
    conf = b"[a]\npersist"
    os.makedirs("state", exist_ok=True)
    klru("create a --max-bytes 256M")
    equal(klru("apply -", data=conf), b"a: unchanged\n")
    klru("apply - --dump state", data=conf)
    klru("destroy a")
    equal(klru("apply - --restore state", data=conf), b"a: restored\n")
    fields("info a", max_bytes=256 << 20)
    klru("create a --update --max-bytes 128M")
    fields("info a", max_bytes=128 << 20)


@case
def no_dump_outlasts_a_start_that_failed_or_was_cut_off():
    dump_and_lose()
    os.rename("state/a.persist", "taken")
    says("unknown setting", "apply - --restore state", data=CONF + b"typo")
    os.rename("taken", "state/a.persist-taken")
    equal(klru("apply - --restore state", data=CONF), b"a: created\nb: created\nc: created\n")
    equal(os.listdir("state"), [])


@case
def a_stranger_s_cache_is_not_dumped_but_the_others_are():
    os.mkdir("few")
    klru("create a --owner 99")
    klru("create b")
    done = run("apply - --dump few", data=CONF + b"persist")
    equal((done.returncode, done.stdout), (2, b"b: dumped\nc: absent\n"))
    assert b"cannot dump 'a': it belongs to user 99" in done.stderr
    equal(os.listdir("few"), ["b.persist"])


@contextmanager
def systemd(conf, **units):
    """Boot a systemd that has only klru's unit and UNITS, in namespaces. Yields its systemctl."""
    for directory in "units", "etc/klru", "lib":
        shutil.rmtree(directory, ignore_errors=True)
        os.makedirs(directory)
    unit = (ROOT / "packaging/klru.service.in").read_text().replace("@BINDIR@", str(KLRU.parent))
    Path("units/klru.service").write_text(unit)
    for name, text in units.items():
        Path(f"units/{name}.service").write_text(text)
    for target in "sysinit", "basic", "shutdown":
        Path(f"units/{target}.target").write_text("[Unit]\nDefaultDependencies=no\n")
    Path("units/web.slice").write_text("[Slice]\nMemoryMax=200M\n")
    Path("units/default.target").write_text("[Unit]\nWants=web.slice\n")
    Path("etc/klru/test.conf").write_text(conf)
    Path("etc/machine-id").write_text(f"{1:032x}\n")
    outer = subprocess.Popen(
        ["unshare", "--mount-proc", "--pid", "--kill-child", "sh", "-ec", f"""
            mount -t tmpfs run /run; mount --bind lib /var/lib; mount --bind etc /etc
            export container=test SYSTEMD_UNIT_PATH="$PWD/units"
            exec {SYSTEMD} --log-target=null --show-status=no"""], stdin=subprocess.DEVNULL)
    children = Path(f"/proc/{outer.pid}/task/{outer.pid}/children")
    try:
        eventually(children.read_text)
        pid = children.read_text().split()[0]
        eventually(lambda: (CGROUPS / "web.slice/memory.max").exists())
        yield lambda *words: subprocess.run(
            ["nsenter", "--target", pid, "--mount", "--pid", "systemctl", *words], check=True)
    finally:
        outer.kill()
        outer.wait()
        eventually(lambda: all("populated 0" in path.read_text()
                               for path in CGROUPS.glob("*.s*/cgroup.events")))
        for path in sorted(CGROUPS.glob("*.s*/**"), reverse=True):
            path.rmdir()


def reload_module():
    subprocess.run(["rmmod", "klru"], check=True)
    subprocess.run(["insmod", f"{os.environ['KLRU_MODULES']}/klru.ko"], check=True)


def kill_once_it_writes(*arguments):
    # On one CPU, whatever holds up this process holds up the command too.
    cpus = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cpus)])
    process = subprocess.Popen(["nice", "-n19", KLRU, *arguments])
    deadline = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline and process.poll() is None:
        process.send_signal(signal.SIGSTOP)
        with suppress(OSError):
            if any(path.is_file() and "/lib/klru/" in os.readlink(path) and path.stat().st_size
                   for path in Path(f"/proc/{process.pid}/fd").iterdir()):
                break
        process.send_signal(signal.SIGCONT)
        time.sleep(0.002)
    process.kill()
    os.sched_setaffinity(0, cpus)
    equal(process.wait(), -signal.SIGKILL)


@case
def the_unit_carries_a_cache_over_a_reload_of_the_module_but_not_over_a_crash():
    if not shutil.which(SYSTEMD):
        skip("systemd is not installed")
    dump = Path("lib/klru/kept.persist")
    charged = CGROUPS / "web.slice/memory.current"
    with systemd("[kept]\npersist\ncgroup = /web.slice\n[lost]\n") as systemctl:
        systemctl("start", "klru")
        klru("put kept --lines -", data=b"".join(b"%d\t%10000d\n" % (i, i) for i in range(400)))
        fill("lost", "x")
        systemctl("stop", "klru")
        good = dump.read_bytes()
        equal((dump.parent.stat().st_mode & 0o777, dump.stat().st_mode & 0o777), (0o700, 0o600))
        kill_once_it_writes("dump", "kept", dump)
        equal(os.listdir(dump.parent), [dump.name])
        assert dump.read_bytes() == good

        reload_module()
        eventually(lambda: int(charged.read_text()) < 1000000)
        systemctl("start", "klru")
        fields("stats kept", entries=400)
        equal((int(klru("get kept 7")), keys("lost")), (7, []))
        assert int(charged.read_text()) > 4000000

        klru("del kept 7")
        systemctl("restart", "klru")
        fields("stats kept", entries=399)
        equal(os.listdir(dump.parent), [])

        # As in a crash, the cache is lost with no dump.
        reload_module()
        systemctl("restart", "klru")
        equal(keys("kept"), [])


SERVICE = f"""
[Unit]
Requires=klru.service
After=klru.service
[Service]
User=shop
MemoryMax=24M
Environment=KLRU_DEVICE=/dev/klru-shop
ExecStartPre={KLRU} put pages --lines /etc/entries
ExecStart=sleep infinity
"""


@case
def a_service_pays_for_its_instance_s_cache_which_outlasts_a_reload_of_the_module():
    if not shutil.which(SYSTEMD):
        skip("systemd is not installed")
    charged = CGROUPS / "system.slice/shop.service/memory.current"

    def service_pays():
        return int(charged.read_text()) > 4000000 and fields(
            "info shop/pages", cgroup="/system.slice/shop.service", cgroup_removed=False)

    with systemd("[instance shop]\nowner = 1000\n[shop/pages]\npersist\n",
                 shop=SERVICE) as systemctl:
        Path("etc/passwd").write_text("shop:x:1000:1000::/:\n")
        Path("etc/entries").write_text("".join(f"{i}\t{i:10000}\n" for i in range(400)))
        systemctl("start", "shop")
        eventually(service_pays)
        fill("shop/pages", ["old"])
        systemctl("restart", "shop")
        eventually(service_pays)
        systemctl("stop", "klru")
        reload_module()
        systemctl("start", "shop")
        eventually(service_pays)
        equal(klru("get shop/pages old"), b"vold")
        systemctl("stop", "shop")
    klru("instance destroy shop")


main()
