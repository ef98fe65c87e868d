#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Two containers under crun, one of them rootless, each with an instance from klru instance cdi."""

import json
import os
import shutil
import subprocess
from functools import cache
from pathlib import Path

from lib.command import PATIENCE_S, fields, klru
from lib.tap import KLRU, case, equal, main, skip

HOME = Path("/run/containers")
USER = 1000
# Both run this, with the same names.
PROGRAM = r"""
klru create pages --update --max-bytes 1G
case $1 in
fill) seq -f "%g	$HOSTED" 2000 | klru put pages --lines - ;;
flood) seq -f "%g	$(printf %8000s)" 3000 9000 | klru put pages --lines - ;;
read) klru list; seq 2000 | klru get pages --lines - | cut -f2 | uniq -c ;;
others) klru instance list 2>&1 || klru stats --prometheus ;;
esac
"""


def add_device(config, name, rootless):
    """Do what Podman, Docker and containerd do with a device of a CDI file."""
    described = json.loads(klru("instance cdi", "--rootless" * rootless))
    [edits] = [each["containerEdits"] for each in described["devices"] if each["name"] == name]
    for node in edits.get("deviceNodes", []):
        number = os.stat(node["hostPath"]).st_rdev
        device = {"type": "c", "major": os.major(number), "minor": os.minor(number)}
        config["linux"]["devices"].append(device | {"path": node["path"]})
        config["linux"]["resources"]["devices"].append(
            device | {"allow": True, "access": node["permissions"]})
    config["mounts"] += [{"source": mount["hostPath"], "destination": mount["containerPath"],
                          "type": mount["type"], "options": mount["options"]}
                         for mount in edits.get("mounts", [])]


def bind(source, destination):
    return {"source": str(source), "destination": destination, "type": "bind",
            "options": ["rbind", "ro"]}


def configuration(name, rootless):
    linux = {"devices": [], "namespaces": [
        {"type": kind} for kind in ["pid", "mount", "ipc", "uts"] + ["user"] * rootless]}
    if rootless:
        mapping = [{"containerID": 0, "hostID": USER, "size": 1}]
        linux |= {"uidMappings": mapping, "gidMappings": mapping}
    else:
        linux |= {"cgroupsPath": f"/{name}", "resources": {
            "memory": {"limit": 64 << 20}, "devices": [{"allow": False, "access": "rwm"}]}}
    config = {
        "ociVersion": "1.0.0", "root": {"path": "root"}, "linux": linux,
        "process": {"cwd": "/", "user": {"uid": 0, "gid": 0},
                    "env": ["PATH=/klru:/usr/bin", f"HOSTED={name}"]},
        "mounts": [{"source": "proc", "destination": "/proc", "type": "proc"},
                   {"source": "tmpfs", "destination": "/dev", "type": "tmpfs"},
                   bind("/usr", "/usr"), bind(HOME / "bin", "/klru")],
    }
    add_device(config, name, rootless)
    return config


class Container:
    def __init__(self, name, rootless):
        owner = USER if rootless else 0
        klru("instance create", name, f"--max-memory 16M --owner {owner}")
        self.name, self.bundle = name, HOME / name
        self.user = {"user": owner, "group": owner, "extra_groups": []}
        self.config = configuration(name, rootless)
        self.options = ["--cgroup-manager", "disabled" if rootless else "cgroupfs"]
        (self.bundle / "root").mkdir(parents=True)
        for link in "lib", "lib64":
            (self.bundle / "root" / link).symlink_to(f"usr/{link}")
        for path in self.bundle, self.bundle / "root":
            os.chown(path, owner, owner)

    def run(self, step):
        """Start it, and return the words that it has printed by its end."""
        self.config["process"]["args"] = ["sh", "-ec", PROGRAM, "sh", step]
        (self.bundle / "config.json").write_text(json.dumps(self.config))
        done = subprocess.run(
            ["crun", "--root", self.bundle / "state", *self.options, "run", self.name],
            cwd=self.bundle, stdin=subprocess.DEVNULL, capture_output=True, text=True,
            timeout=PATIENCE_S, **self.user)
        assert not done.returncode, done.stderr
        return done.stdout.split()


@cache
def containers():
    if not shutil.which("crun"):
        skip("crun is not installed")
    (HOME / "bin").mkdir(parents=True)
    shutil.copy(KLRU, HOME / "bin")
    klru("create of-the-host")
    both = Container("web", rootless=False), Container("shop", rootless=True)
    for container in both:
        container.run("fill")
    return both


@case
def each_finds_its_own_entries_after_a_restart():
    for container in containers():
        equal(container.run("read"), ["pages", "2000", container.name])
    equal(klru("list").split(), [b"of-the-host", b"shop/pages", b"web/pages"])
    fields("info shop/pages", uid=USER)


@case
def neither_sees_the_other_instances():
    for container in containers():
        seen = " ".join(container.run("others"))
        assert "inside an instance" in seen and "klru_caches 1 " in seen, seen
        assert "klru_instance" not in seen and "of-the-host" not in seen, seen


@case
def one_floods_its_instance_and_the_other_loses_nothing():
    web, shop = containers()
    for flooder, other in (web, shop), (shop, web):
        other.run("fill")
        before = fields("stats", f"{other.name}/pages")
        flooder.run("flood")
        flooded = fields("stats", f"{flooder.name}/pages")
        assert flooded["entries"] < 2100 and flooded["held_bytes"] <= 16 << 20, flooded
        fields("stats", f"{other.name}/pages",
               **{name: before[name] for name in ("entries", "evictions", "reclaimed")})
        equal(other.run("read"), ["pages", "2000", other.name])


main()
