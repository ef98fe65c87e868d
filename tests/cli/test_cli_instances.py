#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""klru instance, KLRU_DEVICE, names as in web/pages, and instances in the files of klru apply."""

import json
import os
import shutil
import socket
import subprocess
from pathlib import Path

from lib import tap
from lib.command import destroy_caches, eventually, fields, fill, keys, klru, objects, run, says
from lib.tap import KLRU, case, equal

USER = {"user": 1000, "group": 1000, "extra_groups": []}
CONF = b"""
[web/pages]
persist
[instance web]
max-memory = 16M
owner = 1000
[instance shop]
[shop/pages]
persist
[pages]
persist
"""


def inside(name):
    return {"env": os.environ | {"KLRU_DEVICE": f"/dev/klru-{name}"}}


def lines(*arguments, **more):
    return klru(*arguments, **more).decode().splitlines()


def three_of_one_name():
    klru("instance create web --owner 1000 --max-memory 8M")
    klru("instance create shop")
    for name, more in ("host", {}), ("web", inside("web") | USER), ("shop", inside("shop")):
        klru("create pages", **more)
        klru("put pages k", name, **more)


@case
def an_instance_is_made_tuned_and_destroyed():
    klru("instance create web --max-memory 8M --max-caches 1 --owner 1000")
    fields("instance list", name="web", max_memory=8 << 20, max_caches=1, caches=0, uid=1000,
           gid=0, mode="0600", device="/dev/klru-web")
    says("it exists already", "instance create web --owner 7")
    klru("create web/a")
    says("the instance's max_caches", "create web/b")
    klru("instance tune web --max-memory 4M --group 7")
    fields("instance list", max_memory=4 << 20, max_caches=1, caches=1, uid=1000, gid=7,
           mode="0660")
    assert "4 MiB" in lines("instance list --long")[1].replace(".0", "")
    says("there is no such instance", "instance tune we --mode 666")
    klru("instance destroy web")
    equal((lines("instance list"), os.path.exists("/dev/klru-web")), ([], False))
    says("there is no such instance", "instance destroy web")


@case
def what_root_makes_in_an_instance_is_for_its_owner():
    klru("instance create web --owner 1000")
    klru("create web/pages")
    klru("create web/private --owner 0")
    klru("create web/private --update --ttl 1h")
    klru("put pages k v", **inside("web"), **USER)
    says("no permission", "put private k v", **inside("web"), **USER)


@case
def a_create_that_cannot_set_the_owner_leaves_nothing():
    done = subprocess.run(["setpriv", "--bounding-set=-chown", KLRU, "instance", "create", "web",
                           "--owner", "1000"], capture_output=True)
    assert done.returncode == 2 and b"cannot set the owner of /dev/klru-web" in done.stderr, done
    squatter = Path("/dev/klru-taken")
    squatter.touch()
    says("/dev/klru-taken is not its device", "instance create taken --owner 1000")
    equal((lines("instance list"), squatter.stat().st_uid), ([], 0))
    squatter.unlink()


@case
def root_sees_and_names_the_caches_of_all():
    three_of_one_name()
    names = ["pages", "shop/pages", "web/pages"]
    equal(lines("list"), names)
    assert os.path.exists("/sys/kernel/debug/klru-web/pages/stats")
    equal([klru("get", name, "k") for name in names], [b"host", b"shop", b"web"])
    [frame] = objects("top --count 1 --interval 100ms")
    for rows in objects("list"), objects("stats"), frame["caches"]:
        equal([(row["name"], row.get("instance")) for row in rows],
              list(zip(names, [None, "shop", "web"])))
    equal([row["gets_per_s"] for row in frame["caches"]], [0, 0, 0])
    equal(frame["instances"][1]["max_memory"], 8 << 20)
    table = lines("top --count 1 --interval 100ms")
    assert "2 instances" in table[1] and table[6].startswith("web/pages "), table
    klru("restore - --as shop/copy", data=klru("dump web/pages -"))
    equal(klru("get copy k", **inside("shop")), b"web")


@case
def from_inside_nothing_of_others_is_seen():
    three_of_one_name()
    equal(lines("list", **inside("web")), ["pages"])
    exported = klru("stats --prometheus", **inside("web"))
    assert b"instance" not in exported and b"klru_memory_ceiling_bytes 8388608" in exported
    says("no other can be named", "get shop/pages k", **inside("web"))
    says("inside an instance", "instance list", **inside("web"))
    says("no permission to open /dev/klru-shop; root can give it", "list", **inside("shop"), **USER)
    says("that takes root", "instance create mine", **USER)


@case
def an_error_names_the_device():
    klru("instance create web --owner 1000")
    klru("create web/pages --owner 0")
    says("run 'sudo klru tune web/pages --owner 1000'", "create pages --update", **inside("web"),
         **USER)
    node = os.stat("/dev/klru-web")
    os.mknod("/dev/kept", node.st_mode, node.st_rdev)
    klru("instance destroy web")
    for device, text in (("/dev/kept", "/dev/kept is of a destroyed instance"),
                         ("/dev/klru-web", "/dev/klru-web is missing: there is no such instance"),
                         ("/dev/null", "/dev/null is not a device of klru"),
                         ("/", "cannot open /: Is a directory"),
                         ("w\033b", r"w\x1bb is missing; KLRU_DEVICE is a path")):
        for command in "list", "create c --update":
            says(text, command, env={"KLRU_DEVICE": device})
    os.unlink("/dev/kept")
    equal(lines("list", env={"KLRU_DEVICE": ""}), [])


@case
def a_program_with_raised_rights_ignores_the_variable():
    three_of_one_name()
    os.mkdir("raised")
    subprocess.run(["mount", "-t", "tmpfs", "raised", "raised"], check=True)
    os.chmod(shutil.copy(KLRU, "raised"), 0o4755)
    got = subprocess.run(["./klru", "get", "pages", "k"], cwd="raised", capture_output=True,
                         **inside("web"), **USER).stdout
    subprocess.run(["umount", "raised"], check=True)
    equal(got, b"host")


@case
def the_gateway_serves_the_instance_s_cache():
    three_of_one_name()
    command = [KLRU.with_name("klru-memcached"), "pages", "--socket", "gateway"]
    with subprocess.Popen(command, **inside("shop")) as gateway:
        try:
            with socket.socket(socket.AF_UNIX) as client:
                eventually(lambda: not client.connect_ex("gateway"))
                client.sendall(b"get k\r\n")
                equal(client.recv(100), b"VALUE k 0 4\r\nshop\r\nEND\r\n")
        finally:
            gateway.terminate()
    assert b"/dev/klru-gone is missing" in subprocess.run(command, capture_output=True,
                                                          **inside("gone")).stderr


@case
def the_cdi_file_has_each_instance_whose_name_it_can_hold():
    says("there is no instance", "instance cdi")
    for name in "1st", "odd_":
        klru("instance create", name)
    done = run("instance cdi")
    assert b"'odd_' is left out" in done.stderr
    equal(json.loads(done.stdout), {"cdiVersion": "0.5.0", "kind": "klru/instance", "devices": [{
        "name": "1st", "containerEdits": {"deviceNodes": [
            {"path": "/dev/klru", "hostPath": "/dev/klru-1st", "permissions": "rw"}]}}]})


@case
def equal_names_persist_apart():
    names = ["web/pages", "shop/pages", "pages"]
    equal(lines("apply - --dry-run", data=CONF)[:3], [
        "instance web: would create", "instance shop: would create", "web/pages: would create"])
    equal(lines("instance list"), [])
    klru("apply -", data=CONF)
    for name in names:
        fill(name, [f"of-{name}"])
    os.mkdir("state")
    equal(lines("apply - --dump state", data=CONF), [f"{name}: dumped" for name in names])
    tidy()
    equal(lines("apply - --restore state", data=CONF)[2:], [f"{name}: restored" for name in names])
    equal([keys(name) for name in names], [[f"of-{name}"] for name in names])
    equal(lines("keys pages", **inside("web"), **USER), ["of-web/pages"])
    equal(lines("apply -", data=CONF.replace(b"16M", b"8M\nmode = 660"))[:2],
          ["instance web: tuned max_memory, mode", "instance shop: unchanged"])
    equal(objects("instance list")[1]["max_memory"], 8 << 20)


@case
def a_file_with_an_error_changes_no_instance():
    klru("instance create web --max-memory 8M --max-caches 1")
    before = objects("instance list")
    too_many = b"[instance new]\nmax-caches = 1\n[new/a]\n[new/b]\n"
    for text, conf in (("input:11: cannot create 'new/b'",
                        b"[instance web]\nmax-memory = 4M\nmax-caches = 5\nowner = 7\n"
                        b"[web/a]\n[web/b]\n\n" + too_many),
                       ("input:2: unknown setting 'ttl'", b"[instance a]\nttl = 1"),
                       ("input:2: 'a' is described already", b"[instance a]\n[instance a]"),
                       ("input:1: bad cache name 'no/a': there is no instance", b"[no/a]")):
        says(text, "apply -", data=conf)
    equal(objects("instance list"), before)
    equal(lines("apply -", data=b"[instance]"), ["instance: created"])


def tidy():
    for name in lines("instance list"):
        klru("instance destroy", name)
    destroy_caches()


tap.main(tidy)
