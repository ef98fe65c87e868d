#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Write a first corpus for fuzz_readers into the directory given."""

import gzip
import lzma
import struct
import subprocess
import sys
from pathlib import Path

# The fields of struct choices.
CHOICES = {
    "detect": bytes(11),
    "weighted": bytes([0, 0, 0, 0, 0, 0, 1, 0, 0, 1, 0]),
    "timed": bytes([0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2]),
    "by-name": bytes([0, 0, 0, 0, 5, 6, 1, 0, 0, 0, 0]),
    "two-columns": bytes([0, 0, 0, 0, 8, 0, 0, 0, 0, 1, 2]),
    "client": bytes([0, 0, 0, 0, 12, 0, 0, 0, 0, 1, 0]),
}

TEXTS = [
    "".join(f"{n % 50}\n" for n in range(500)),
    "A title\r\n\r\n1\r\n*\r\n2\r\n18446744073709551615\r\n",
    'key\n"a ""b"""\nc\n1.23457E+11\n',
    "1 3 0 0\n18446744073709551614 2 0 1\n",
    'A title,,\ntime,key,size\ns,,B\n1,"a\nb",5.12e2\n2,c,512.0\n,,\nTotal,,1024\n',
    "sep=;\nClé;bytes\na;1,0\nb;2\nClé;bytes\n",
    "x\ty\na\tb\na\tc\n",
    "key size\n" + "".join(f"{n} {n + 1}\n" for n in range(300)),
    "k" * 2500 + "\na\n",
    "key,op,size,op_count\na,GET,0,2\na,SET,5,1\nb,getdel,1,3\n,PING,,9\na,DELETE,0,1\n",
    "0,a,1,0,7,get,0\n0,a,b,3,9,7,set,60\n1,a,1,0,7,delete,0\n",
    '2026-01-02 10:00:00,123 get a\n2026-01-02 10:00:01,456 set b "slow, path\n',
    'v:80 ::1 - a b [02/Jan/2026:10:00:00 +0000] "GET /a?b=\\" HTTP/1.1" 200 5 "-" "c d"\n'
    '::1 - - [02/Jan/2026:10:00:00 +0000] "-" 408 -\n',
    "#Version: 1.0\n#Fields: cs-method cs-uri-stem cs-uri-query sc-bytes\nGET /a b 5\n"
    '#Fields: bytes cs-uri\n-\t"/a b"\n',
    '{"key": "a\\u00e9\\ud83d\\ude00", "size": 5e2, "op": "get", "a": {"b": [1, null, {}]}}\n'
    '{"op": "set", "key": 7, "size": true, "op_count": 2}\n',
    'OK\n1.5 [0 lua] "MGET" "a\\x00\\"" ""\n+1.6 [3 [::1]:5] "mset" "a" "1" "b" "2"\n'
    '1.7 [0 unix:/s] "GETDEL" "a\\n"\n',
    '1.5 [0 lua] "SET" "a" "1" "NX" "PXAT" "2500"\n1.6 [0 lua] "GETEX" "a" "PERSIST"\n'
    '2 [1 lua] "EXPIRE" "a" "5"\n3 [1 lua] "FLUSHDB"\n',
    'Jan  2 10:00:00 h haproxy[1]: ::1:5 [02/Jan/2026:10:00:00.120] f b/s 1/0/2/9/12 200 5 {a b} '
    '"GET /a HTTP/1.1"\nh2 2026-01-02T10:00:00.1Z lb ::1:5 - 0 0 0 304 - 3 5 "GET /a HTTP/2.0" -\n'
    '[2026-01-02T10:00:00Z] "HEAD /a HTTP/2" 200 - 0 5 1\n',
    '{"time": "2026-01-02 10:00:00+01:00", "r": "GET /a HTTP/1.1", "status": 206, "size": 1}\n',
    "date,time,op,uri,args,ttl_ms\n2026-01-02,10:00:00,gat,/a,b,5\n2026-01-02,10:00:01,flush_all\n",
]


def zstd(data: bytes) -> bytes:
    return subprocess.run(["zstd", "-c"], input=data, capture_output=True, check=True).stdout


def main() -> None:
    files = [text.encode(encoding) for text in TEXTS
             for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-32")]
    files.append(b"".join(struct.pack("<IQIq", n, n % 7, 512, -1) for n in range(60)))
    files += [pack(file) for file in files[::4] for pack in (gzip.compress, lzma.compress, zstd)]
    corpus = Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, file in enumerate(files):
        for name, choices in CHOICES.items():
            (corpus / f"seed-{number}-{name}").write_bytes(choices + file)


if __name__ == "__main__":
    main()
