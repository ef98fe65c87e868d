#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Write inputs for fuzz_gateway.c into the directory that the argument names."""

import sys
from pathlib import Path
from random import Random

from conversations import Binary, Meta, Text
from gateway import packet

corpus = Path(sys.argv[1])
corpus.mkdir(parents=True, exist_ok=True)
random = Random(1)
seeds = [b"".join(dialect(random, {}).step() for _ in range(4))
         for dialect in (Text, Meta, Binary) for _ in range(100)]
seeds += [b"stats\r\nstats settings\r\nstats slabs\r\nstats reset\r\nflush_all 9\r\nversion\r\n",
          b"get L a L L !a\r\n" + b"mg L v\r\n" * 4 + b"me L\r\n", b"get" + b" a" * 4200 + b"\r\n",
          b"set a 0 0 99999999\r\n", packet(0x10) + packet(0x0d, b"L") * 4 + packet(0x09, b"!b")]
for number, seed in enumerate(seeds):
    (corpus / f"seed-{number}").write_bytes(bytes([random.choice([0, 1, 14, 255])]) + seed)
