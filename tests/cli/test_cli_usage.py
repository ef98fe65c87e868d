#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""What the klru command does before it needs the module: help, bad input and completion."""

import re
import subprocess
from pathlib import Path

from lib.command import help_texts, klru, says
from lib.tap import KLRU, ROOT, case, cases, equal, main

HELP = help_texts()


@cases({name: name for name in HELP})
def help_has_an_example_and_the_manual_has_every_option(name):
    text = HELP[name]
    assert text.startswith(f"usage: klru {name}")
    assert f"klru {name}" in text.split("\nExample:\n")[1]
    assert max(map(len, text.splitlines())) <= 80
    equal((klru("help", name), klru(name, "-h")), (text.encode(), text.encode()))
    manual = (ROOT / "man/klru.1").read_text().replace("\\-", "-")
    assert f"\n.SS {name} " in manual or f"\n.SS {name}\n" in manual
    equal(set(re.findall(r"--[a-z-]+", text)) - set(re.findall(r"--[a-z-]+", manual)), set())


@case
def the_library_exports_and_its_manual_describes_every_function():
    header = (ROOT / "tools/libklru/libklru.h").read_text()
    declared = set(re.findall(r"^(?!static)\w.*?\b(klru_\w+)\(", header, re.M))
    symbols = subprocess.check_output(["nm", "-D", KLRU.with_name("libklru.so")], text=True)
    equal(set(re.findall(r" T (\w+)@@LIBKLRU_", symbols)), declared)
    described = re.findall(r"klru_\w+", (ROOT / "man/libklru.3").read_text())
    equal(set(re.findall(r"(klru_\w+)\(", header)) - {"klru_len32", *described}, set())


@cases({page: page for page in ("klru.1", "libklru.3")})
def groff_accepts(page):
    done = subprocess.run(["groff", "-t", "-man", "-ww", "-z", "-Tutf8", ROOT / "man" / page],
                          capture_output=True)
    equal((done.returncode, done.stderr), (0, b""))


BAD_INPUT = {
    "": "usage: klru COMMAND",
    "frob": "unknown command 'frob'",
    "get c": "too few arguments: get takes NAME KEY\nTry 'klru get --help'.",
    "put c k two words": "unexpected argument 'words'",
    "get c k --frob": "unknown or ambiguous option '--frob'",
    "get c k --peek=1": "'--peek=1' takes no value",
    "create c --capacity": "'--capacity' needs a value",
    "create c --capacity -1": "bad --capacity '-1': expected a whole number from 0 to",
    "create c --capacity 1.5": "bad --capacity '1.5'",
    "create c --capacity 1,000": "bad --capacity '1,000'",
    "create c --capacity 18446744073709551617": "bad --capacity",
    "create c --max-bytes 16777216T": "bad --max-bytes '16777216T': expected a size",
    "create c --max-bytes 1X": "with K, M, G or T",
    "create c --ttl 5min": "with ms, s, m, h or d",
    "create c --ttl 0.0001s": "bad --ttl",
    "create c --shards 3": "a power of two from 1 to 256",
    "create c --policy mru": "expected lru, fifo, lru-k or adaptive",
    "create c --mode 800": "octal digits",
    "create c --owner no.such.user": "no such user",
    "create c --pool --max-key 8": "need both --max-key and --max-value",
    "create a/b": "bad cache name 'a/b'",
    "create .hidden": "bad cache name",
    "create " + "n" * 64: "use 1 to 63",
    "tune c": "nothing to change",
    "tune c --policy fifo": "--policy is fixed when a cache is created",
    "put c k v --weight 0": "bad --weight '0'",
    "put c k v --if-absent --if-present": "only one of",
    "put c " + "k" * 256 + " v": "it has 256 bytes, and a key has 1 to 255",
    "put c k --value-file missing": "cannot open 'missing': No such file",
    "put c k --value-file .": "cannot read '.': Is a directory",
    "put c --key-file - --value-file -": "cannot both come from stdin",
    "put c --lines - --if-version 1": "does not go with --lines",
    r"get c --escaped a\x4": r"bad escape '\x4'",
    "get c --hex 6": "bad hex '6'",
    "put c --hex 61 0x62": "bad hex '0x62'",
    "get c --hex --escaped 61": "only one of --escaped and --hex",
    "keys c --hex --null": "only one of --null and --hex",
    "keys c --prefix a --prefix b": "only once",
    "keys c --prefix " + "k" * 256: "it has 256 bytes, and a key has at most 255",
    "del c --prefix=": "an empty --prefix would delete every key",
    "del c k --prefix p": "unexpected argument 'k'",
    "del c --prefix p --if-version 1": "--prefix does not go with",
    "create @1": "bad cache name '@1'",
    "tune c --stats-for me": "expected readers, group or all",
    "tune c --update": "unknown or ambiguous option",
    "stats --json --prometheus": "only one output format",
    "watch c --cause evicted,lost": "bad --cause 'lost'",
    "watch c --queue 1K": "from 8 KiB to 16 MiB",
    "dump c": "too few arguments: dump takes NAME FILE",
    "restore missing": "cannot restore 'missing': No such file",
    "restore .": "cannot restore '.': Is a directory",
    "restore -": "cannot restore the standard input: it is empty",
    "restore - --as a/b": "bad cache name 'a/b'",
    "restore - --capacity x": "bad --capacity 'x'",
    "apply --dump a --restore a": "only one of --dump and --restore",
    "instance": "instance takes create, list, tune, destroy or cdi",
    "instance frob": "unknown action 'frob'",
    "instance create": "too few arguments: create takes NAME\nTry 'klru instance --help'.",
    "instance create ../x": "bad instance name '../x'",
    "instance destroy " + "n" * 64: "use 1 to 63",
    "instance create i --max-memory 1K": "bad --max-memory '1K'",
    "instance create i --max-caches 0": "bad --max-caches '0'",
    "instance create i --group no.such.group": "no such group",
    "instance tune i": "nothing to change",
    "get a/b/c k": "bad cache name 'a/b/c'",
    "get ../b k": "bad cache name '../b'",
    "get ../@1 k": "bad cache name '../@1'",
    "get no-such/b k": "there is no instance 'no-such'",
    "top --interval 0": "from 100ms to 1h",
}


@cases({line[:44] or "nothing": line for line in BAD_INPUT})
def bad_input_is_named(line):
    says(BAD_INPUT[line], line)


@case
def a_message_cannot_drive_a_terminal():
    says(r"bad cache name '\x1b[2J\n'", "create", b"\033[2J\n")


@cases({f"U+{code:04X}": chr(code).encode() for code in (
    0xad, 0x34f, 0x180e, 0x200d, 0x206f, 0x3164, 0xfe0f, 0xfff9, 0x1fffe, 0xe0001, 0xe0041,
    0xe0100)})
def an_invisible_character_is_escaped(text):
    escaped = "".join(f"\\x{byte:02x}" for byte in text)
    says(f"bad cache name 'é{escaped}'", "create", "é".encode() + text)


COMPLETIONS = {
    "tu": "tune tuner",
    "help de": "del destroy",
    "get ": "first second",
    "get --print version s": "second",
    "get --print = version s": "second",
    "get first ": "",
    "create ": "",
    "apply one.conf tra": "trace",
    "tune first --no-": "--no-filter --no-mrc --no-reclaim",
    "create c --policy lr": "lru lru-k",
    "create c --mrc = t": "total",
    "create c --capacity ": "",
    "create c --u": "--update",
    "tune first --stats-for g": "group",
    "del first --p": "--prefix",
    "watch first --cause evicted,re": "evicted,replaced evicted,reclaimed",
    "put first k --value-file tr": "trace",
    "replay tr": "trace",
    "instance c": "create cdi",
    "instance destroy s": "second",
    "instance create ": "",
    "instance tune first --max-": "--max-memory --max-caches",
    "dump s": "second",
    "dump first tr": "trace",
    "restore tr": "trace",
    "replay trace --key-": "--key-column",
}


@cases({f"'{line}'": line for line in COMPLETIONS})
def bash_completes(line):
    Path("trace").touch()
    script = """source "$1"; real=$2; shift 2
        klru() { if [[ $* == *list ]]; then printf '%s\\n' first second; else "$real" "$@"; fi; }
        COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        _klru klru "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
        echo "${COMPREPLY[*]}"
    """
    offered = subprocess.check_output(
        ["bash", "-c", script, "bash", ROOT / "tools/klru/klru.bash", KLRU, "klru",
         *line.split(" ")], text=True, stderr=subprocess.STDOUT)
    equal(offered.strip(), COMPLETIONS[line])


main()
