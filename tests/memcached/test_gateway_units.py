#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The units of klru-memcached under a real systemd, and its manual."""

import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

from gateway import GATEWAY, Client, found, main, setting
from lib.command import eventually, klru
from lib.tap import ROOT, case, equal, skip

SYSTEMD = "/lib/systemd/systemd"
CGROUPS = Path("/sys/fs/cgroup")
GROUP, USER = 900, 901
FILES = {
    "etc/machine-id": f"{1:032x}\n",
    "etc/passwd": f"root:x:0:0::/:/bin/sh\nklru-memcached:x:{USER}:{USER}::/:/bin/false\n",
    "etc/group": f"root:x:0:\nklru:x:{GROUP}:\nklru-memcached:x:{USER}:\n",
    "units/default.target": "[Unit]\nWants=klru-memcached@c.socket\n",
    "units/klru.service": "[Service]\nType=oneshot\nRemainAfterExit=yes\nExecStart=/bin/true\n",
    "units/sysinit.target": "[Unit]\nDefaultDependencies=no\n",
    **{f"units/klru-memcached@.{kind}":
       (ROOT / f"packaging/klru-memcached@.{kind}{suffix}").read_text().replace("@BINDIR@", "/opt")
       for kind, suffix in (("socket", ""), ("service", ".in"))},
}
# It has namespaces of its own, and sees none of the machine's units or settings.
BOOT = f"""
    for top in etc opt run; do mount --bind $top /$top; done
    container=test SYSTEMD_UNIT_PATH=$PWD/units exec {SYSTEMD} --log-target=null --show-status=no"""


def use_the_socket(path):
    equal((path.stat().st_mode & 0o777, path.stat().st_uid), (0o600, 0))
    client = Client(str(path))
    equal(client.ask(setting(b"k", b"kept") + b"flush_all 999\r\n"), b"STORED\r\nOK\r\n")
    [pid] = next(CGROUPS.glob("**/klru-memcached@c.service/cgroup.procs")).read_text().split()
    status = dict(re.findall(r"(\w+):\t(\w+)", Path(f"/proc/{pid}/status").read_text()))
    equal(status["Uid"], str(USER))
    equal([int(status[name], 16) for name in ("CapBnd", "NoNewPrivs", "Seccomp")], [0, 1, 2])
    assert os.readlink(f"/proc/{pid}/ns/net") != os.readlink("/proc/self/ns/net")
    os.kill(int(pid), signal.SIGKILL)
    equal(client.read(), b"")
    client = Client(str(path))
    equal(client.ask("get k"), found(b"k", b"kept") + b"END\r\n")
    equal(client.stats()["max_connections"], "4000")


@case
def the_socket_starts_a_confined_gateway_and_outlives_it():
    if not shutil.which(SYSTEMD):
        skip("systemd is not installed")
    for directory in "etc", "opt", "run", "units":
        os.mkdir(directory)
    for name, text in FILES.items():
        Path(name).write_text(text)
    shutil.copy(GATEWAY, "opt")
    os.chown("/dev/klru", 0, GROUP)
    os.chmod("/dev/klru", 0o660)
    klru(f"create c --mapped --owner {USER}")
    init = subprocess.Popen(["unshare", "--mount-proc", "--pid", "--kill-child", "sh", "-ec", BOOT],
                            stdin=subprocess.DEVNULL)
    try:
        path = Path("run/klru-memcached-c.sock")
        listening = re.compile(rf"00010000 0001 01 +\d+ /{path}")
        eventually(lambda: listening.search(Path("/proc/net/unix").read_text()))
        use_the_socket(path)
    finally:
        init.kill()
        init.wait()


@case
def the_manuals_have_every_option():
    page = ROOT / "man/klru-memcached.1"
    options = set(re.findall(r"^  (--[a-z-]+)", subprocess.check_output([GATEWAY, "--help"],
                                                                        text=True), re.M))
    for text in page.read_text().replace("\\-", "-"), (ROOT / "docs/memcached.md").read_text():
        equal(options - set(re.findall(r"--[a-z-]+", text)), set())
    equal(subprocess.check_output(["groff", "-t", "-man", "-ww", "-z", "-Tutf8", page],
                                  stderr=subprocess.STDOUT), b"")


main()
