#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Fetch memcached and Dalli, build a client in Go, and run peer_cases.py with them in a guest.

The cases have a FULL_SCALE.
"""

import os
import sys
from pathlib import Path

from lib.tap import BUILD, ROOT

sys.path.insert(0, str(ROOT / "scripts"))
from harness import apt, host  # noqa: E402

HERE = Path(__file__).resolve().parent
PEERS = BUILD / "memcached-peers"

PEERS.mkdir(parents=True, exist_ok=True)
# Debian 12 has the memcached whose protocol the gateway speaks. Its Dalli has no meta dialect yet.
for release, package in ("bookworm", "memcached"), ("trixie", "ruby-dalli"):
    if not (PEERS / "usr/share/doc" / package).exists():
        native = release == host.debian_release()
        archive = apt.SYSTEM if native else apt.Private(f"{release}-peers", "deb", [release])
        archive.prepare()
        archive.unpack([package], PEERS)
host.run("env", "GO111MODULE=off", "GOPATH=/usr/share/gocode", f"GOCACHE={host.CACHE}/go",
         "go", "build", "-o", PEERS / "go-client", HERE / "client.go")
os.execv(ROOT / "scripts/vm", ["vm", "--timeout", "30m", "--env", f"KLRU_PEERS={PEERS}", "--",
                               HERE / "peer_cases.py", *sys.argv[1:]])
