#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The trace readers give the right requests or name the cause. --dump needs no module."""

import bz2
import gzip
import io
import lzma
import random
import struct
import subprocess
import tarfile
import zipfile
from pathlib import Path

from lib.tap import case, cases, equal, main
from lib.traces import check, lines, peak_memory, refused, run

KEYS = [0, 7, 2**63, 7, 2**64 - 1, 0, 1234567, 2**63]
SIZES = [512, 1, 4096, 1, 70000, 512, 2**32 - 1, 4096]
HEADER = ["time", "lbn", "size"]
ROWS = [[100 + n, key, size] for n, (key, size) in enumerate(zip(KEYS, SIZES))]
WEIGHTED = [f"{key}\t{size}" for key, size in zip(KEYS, SIZES)]
BY_NAME = ["--key-column", "lbn", "--size-column", "size", "--weighted"]
BY_NUMBER = ["--key-column", "2", "--size-column", "3", "--weighted"]


def table(rows=(HEADER, *ROWS), delimiter=",", cell="{}"):
    return lines(delimiter.join(cell.format(value) for value in row) for row in rows)


def oracle(keys=KEYS, sizes=SIZES, start=100):
    return b"".join(struct.pack("<IQIq", start + n, key, size, -1)
                    for n, (key, size) in enumerate(zip(keys, sizes)))


def zstd(data, *options):
    return subprocess.run(["zstd", "-c", *options], input=data, capture_output=True,
                          check=True).stdout


PACKERS = {"gzip": gzip.compress, "xz": lzma.compress, "zstd": zstd}
FORMATS = {
    "keys": lines(KEYS),
    "lirs": "*\n" + lines(KEYS[:3]) + "\n*\r\n" + lines(KEYS[3:]),
    "arc": lines(f"{key} 1 0 {n}" for n, key in enumerate(KEYS)),
    "oracle": oracle(),
    "csv": table([["time", "key", "size"], *ROWS]),
    "tsv": table([["time", "key", "size"], *ROWS], "\t"),
}
SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "UTF-16 with CRLF in gzip": lambda t: gzip.compress(t.replace("\n", "\r\n").encode("utf-16")),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "mixed line ends": lambda text: text.replace("\n", "\r\n", 3),
    "no last line end": lambda text: text.rstrip("\n"),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n  \n"),
    "trailing spaces": lambda text: text.replace("\n", " \n"),
}
TABLES = {
    "semicolons": table(delimiter=";"),
    "tabs": table(delimiter="\t"),
    "bars": table(delimiter="|"),
    "aligned with spaces": table(delimiter=" ", cell="{:>22}"),
    "quotes": table(cell='"{}"'),
    "quotes and semicolons": table(delimiter=";", cell='"{}"'),
    "spaces after commas": table(delimiter=", ", cell='"{}"'),
    "header in capitals": table([["TIME", "Lbn", "SIZE "], *ROWS]),
    "header as a comment": "# " + table(),
    "trailing delimiter": table().replace("\n", ",\n"),
    "rows of bare delimiters": table().replace("\n", "\n,,\n"),
    "declared delimiter": "sep=;\n" + table(delimiter=";"),
    "decimal commas": table([HEADER, *([f"{t},5", k, f"{s},0"] for t, k, s in ROWS)], ";"),
    "sizes with a point": table([HEADER, *([t, k, f"{s}.0"] for t, k, s in ROWS)]),
    "sizes with an exponent": table([HEADER, *([t, k, f"{s:.9E}"] for t, k, s in ROWS)]),
    "line break in a field": table([HEADER, *(['"a,\n""b"""', k, s] for _, k, s in ROWS)]),
    "missing value in the first row": table([HEADER, ["n/a", *ROWS[0][1:]], *ROWS[1:]]),
}
TITLES = {
    "title": "Disk trace\n\n",
    "title with commas": "Disk trace, rack 4, Monday, night\n",
    "title with a stray quote": '"Disk trace\n',
    "padded title": "Disk trace,,\n,,\n",
    "details of the export": "Exported,2024-01-31\nRows,8,\n\n",
    "row of group names": "when,request,request\n",
    "comments": "# one\n# two\n" * 10,
}


@cases({name: name for name in FORMATS})
def formats_give_the_same_keys(name):
    data = FORMATS[name] if name == "oracle" else FORMATS[name].encode()
    check(data, KEYS)
    check(data, KEYS, "--format", name)
    for pack in PACKERS.values():
        check(pack(data), KEYS)
    Path("a file").write_bytes(data)
    check("", KEYS, "a file")


@cases({name: FORMATS[name] for name in ("oracle", "csv", "tsv")})
def formats_give_the_same_sizes(data):
    check(data, WEIGHTED, "--weighted")


@cases(SAVED)
def saving_changes_nothing(save):
    for name in FORMATS.keys() - {"oracle"}:
        check(save(FORMATS[name]), KEYS)
    check(save(table()), WEIGHTED, *BY_NAME)


@cases(TABLES)
def table_reads_as_the_clean_one(text):
    check(text, WEIGHTED, *BY_NAME)
    check(text, WEIGHTED, *BY_NUMBER)
    check(text, WEIGHTED, "--weighted", warning="took column 2")


@cases(TITLES)
def title_is_skipped_with_a_warning(title):
    for options in (BY_NAME, BY_NUMBER, ["--weighted"]):
        check(title + table(), WEIGHTED, *options, warning="line 1: skipped")


LIST = list(range(40))
READ_AS = {
    "quoted list": (lines(f'"{key}"' for key in KEYS), KEYS, []),
    "list with a header": ("Key\n" + lines(KEYS), KEYS, []),
    "list with a named header": ("who\na\nb\n", ["a", "b"], ["--key-column", "WHO"]),
    "list with a declared header": ("who\na\nb\n", ["a", "b"], ["--header"]),
    "list without its header": ("key\n1\n", ["key", "1"], ["--no-header"]),
    "usual name that recurs is a key": ("key\na\nkey\n", ["key", "a", "key"], []),
    "keys are bytes": ("7\n07\nA\na\n1e20\n*\n", ["7", "07", "A", "a", "1e20", "*"], []),
    "keys that look like numbers": ("key,n\na,1\n1e+20,2\n", ["a", "1e+20"], []),
    "keys past 2^64": (lines([2**64, 2**70]), [2**64, 2**70], []),
    "keys with spaces": ("GET /a\n#include <b>\n", ["GET /a", "#include <b>"], []),
    "a few keys with commas": ("a,b\nc\nd\n", ["a,b", "c", "d"], []),
    "literal lines": ('key\n"1"\n1,2\n*\n', ["key", '"1"', "1,2", "*"], ["--format", "keys"]),
    "legacy code page": (b"caf\xe9\n\x1b[m\n", ["caf\\xe9", "\\x1b[m"], []),
    "UTF-16 beyond ASCII": ("é\n日本\n😀\n".encode("utf-16"), ["é", "日本", "😀"], []),
    "joined files with marks": ("a\n".encode("utf-8-sig") * 2, ["a", "a"], []),
    "star after the sample": (lines(range(999)) + "*\n5\n", [*range(999), 5], []),
    "LIRS blocks are numbers": ("007\n", [7], ["--format", "lirs"]),
    "ARC runs of blocks": ("10 3 0 0\n9 2 0 1\n", [10, 11, 12, 9, 10], []),
    "record that begins like UTF-16": (oracle(start=0xFEFF + 2**16), KEYS, []),
    "table without a header": (table(ROWS), WEIGHTED, BY_NUMBER),
    "columns in another order": (table(row[::-1] for row in (HEADER, *ROWS)), WEIGHTED, BY_NAME),
    "header in another script": ("Ключ,n\na,1\n", ["a"], ["--key-column", "ключ"]),
    "quotes within keys": ('key,n\n"a""b",1\na"b,2\n"c" d,3\n', ['a"b', 'a"b', '"c" d'], []),
    "words that recur": ("a,x\nb,y\na,z\n", ["a", "b", "a"], ["--key-column", "1"]),
    "words with a header": ("a,x\nb,y\n", ["b"], ["--key-column", "1", "--header"]),
    "words without one": ("a,x\nb,y\n", ["a", "b"], ["--key-column", "1", "--no-header"]),
    "given delimiter": ("1:a,b\n2:c,d\n", ["a,b", "c,d"], ["--delimiter=:", "--key-column=2"]),
    "raised size": ("key,size\na,0\nb,9\n", ["a\t2", "b\t9"], ["--weighted", "--min-size=2"]),
    "sizes that are not asked for": ("key,size\na,1\nb,?\nc,0\n", ["a", "b", "c"], []),
}


@cases(READ_AS)
def is_read_without_warning(item):
    data, expected, options = item
    check(data, expected, *options)


GUESSED = {
    "title above a list": ("Disk trace\n\n" + lines(KEYS), KEYS, [], "line 1: skipped 'Disk"),
    "title and header above a list": ("A, b c\nlbn\n" + lines(KEYS), KEYS, [], "line 1: skipped"),
    "word above many numbers": ("sector\n" + lines(LIST), LIST, [], "line 1: skipped 'sector'"),
    "word above a few numbers": ("x\n1\n2\n", ["x", 1, 2], [], "line 1: counted 'x'"),
    "word that stands apart": ("Trace\n\n1\n2\n", [1, 2], [], "line 1: skipped 'Trace'"),
    "word apart from a header": ("Trace\n\nkey\na\nb\n", ["a", "b"], [], "line 1: skipped"),
    "title above an empty cell": ('My keys\n""\nurl\n/a\n', ["/a"], [], "line 1: skipped"),
    "title above words": ("My keys\na\nb\n", ["My keys", "a", "b"], [], "line 1: counted"),
    "keys that end in a number": ("a 1\nb 2\n", ["a 1", "b 2"], [], "--delimiter space"),
    "title above ARC": ("Disk trace\n" + FORMATS["arc"], KEYS, [], "line 1: skipped"),
    "title above bare rows": ("Trace\n" + table(ROWS), WEIGHTED, BY_NUMBER, "line 1: skipped"),
    "word among numbers": (lines(LIST) + "end\n", [*LIST, "end"], [], "line 41: counted 'end'"),
    "header above words": ("url\n/a\n/b\n", ["/a", "/b"], [], "line 1: took 'url'"),
    "unknown header": (table([["a", "b", "c"], *ROWS]), WEIGHTED, BY_NUMBER, "line 1: took"),
    "units": (table([HEADER, ["s", "", "B"], *ROWS]), WEIGHTED, BY_NAME, "line 2: skipped 's,,B'"),
    "totals": (table() + "Total,99,99\n", WEIGHTED, BY_NAME, "line 10: skipped 'Total,99,99'"),
    "total among words": ("key,n\na,1\ntotal,1\n", ["a", "total"], [], "line 3: counted 'total,1'"),
    "word in a column of numbers": (table([["n", "key"], *enumerate([*LIST, "n/a"])]),
                                    [*LIST, "n/a"], [], "line 42: counted 'n/a'"),
    "rounded key": ("key,n\n1,1\n1.23457E+11,2\n", [1, "1.23457E+11"], [], "line 3: a spreadsheet"),
    "joined tables": (table() * 2, WEIGHTED * 2, BY_NAME, "line 10: skipped a repeat"),
    "sizes without --weighted": (table(), KEYS, BY_NAME[:-1], "only with --weighted"),
}


@cases(GUESSED)
def guess_is_reported(item):
    data, expected, options, warning = item
    check(data, expected, *options, warning=warning)


def archive(kind):
    file = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(file, "w") as out:
            out.writestr("trace", "1\n")
    else:
        with tarfile.open(fileobj=file, mode="w:gz") as out:
            out.addfile(tarfile.TarInfo("trace"))
    return file.getvalue()


def sized(size):
    return f"key;size\na;1\nb;{size}\n", ["--weighted"]


REFUSED = {
    "empty file": ("", [], "empty"),
    "header alone": ("time,key\n", [], "no requests"),
    "no key column": ("a,b\n1,2\n", [], "line 1:", "1 'a', 2 'b'", "--key-column"),
    "two key columns": ("url,lbn\na,2\n", [], "line 1:", "--key-column"),
    "bare columns of numbers": ("1 20 300\n2 21 300\n", [], "line 1:", "--key-column"),
    "four columns that are not ARC": ("1 20 300 1\n2 21 400 0\n", [], "line 1:", "--key-column"),
    "unknown column": (table(), ["--key-column", "x"], "line 1:", "'x'", "2 'lbn'"),
    "column past the last": (table(), ["--key-column", "4"], "line 1:", "no column '4'"),
    "column 0": (table(), ["--key-column", "0"], "from 1"),
    "column of a list": ("1\n2\n", ["--key-column", "2"], "line 1:", "no column '2'"),
    "column of records": (oracle(), ["--key-column", "2"], "'oracle' has no"),
    "name used twice": ("key,KEY\n1,2\n", ["--key-column", "key"], "line 1:", "2 columns"),
    "two delimiters": ("1,2;3\n4,5;6\n", ["--key-column", "1"], "line 1:", "--delimiter"),
    "header or request": ("a,x\nb,y\n", ["--key-column", "1"], "line 1:", "--no-header"),
    "short row": (table() + "109,5", BY_NAME, "line 10:", "2 of the table's 3"),
    "short first row": ("1,5\n" + table(ROWS), BY_NUMBER, "line 1:"),
    "cut last row": (table() + "109,5", [], "line 10:", "truncated"),
    "comma in a size": ("key,size\na,1\nb,1,024\nc,1\n", ["--weighted"], "line 3:", "3 columns"),
    "header short of all rows": ("key,n\n1,a,5\n2,b,6\n", ["--key-column=key"], "line 2:", "3 col"),
    "open quote": ('key,n\na,1\n"b,2\nc,3\n', [], "line 3:", "quote"),
    "empty key after a line break": ('n,key\r\n"1\r\n",a\r\n2,\r\n', [], "line 4:", "empty"),
    "code fence": ("```\na\n```\n", [], "line 1:", "fence"),
    "sizes of a list": (lines(KEYS), ["--weighted"], "no sizes"),
    "sizes of ARC": (FORMATS["arc"], ["--weighted"], "no sizes"),
    "no size column": ("key,n\na,1\n", ["--weighted"], "line 1:", "--size-column"),
    "size of 0": (*sized(0), "line 3:", "--min-size"),
    "negative size": (*sized(-1), "line 3:", "'-1'"),
    "fractional size": (*sized("1.5"), "line 3:", "whole number"),
    "size with a unit": (*sized("4K"), "line 3:", "'4K'"),
    "missing size": (*sized(""), "line 3:", "column 2"),
    "thousands or fraction": (*sized("4.000"), "line 3:", "thousands"),
    "size over the limit": (*sized(2**62 + 1), "line 3:", "2^62"),
    "size that would wrap": (*sized(2**64 + 1), "line 3:", "limit"),
    "wide row": ("key,n\na,1\nb,2\nc" + "," * 1024, [], "line 4:", "1024 columns"),
    "NUL": ("abc\ndef\ng\0h\n", [], "line 3:", "NUL"),
    "zeros": (bytes(4800), [], "line 1:", "not text"),
    "array of numbers": (struct.pack("<300Q", *range(300)), [], "line 1:", "not text"),
    "word in LIRS": ("1\n2x\n", ["--format", "lirs"], "line 2:", "'2x'"),
    "LIRS block past 2^64": (lines([1, 2**64]), ["--format", "lirs"], "line 2:", "limit"),
    "short ARC line": (FORMATS["arc"] + "5 1", [], "line 9:", "four"),
    "no ARC blocks": ("5 1 0 0\n1 0 0 1\n", [], "line 2:", "block count"),
    "too many ARC blocks": (f"1 {2**20 + 1} 0 0\n", [], "line 1:", "1048576"),
    "ARC blocks that would wrap": (f"{2**64 - 1} 2 0 0\n", [], "line 1:", "limit"),
    "cut record": (oracle()[:-5], [], "record 8:", "19 of its 24"),
    "records of size 0 alone": (oracle([1], [0]), ["--format=oracle"], "size 0", "--min-size"),
    "text as records": ("12345\n" * 8, ["--format", "oracle"], "record 1:", "not oracleGeneral"),
    "cut UTF-16": ("a\nb\nc".encode("utf-16")[:-1], [], "line 3:", "truncated"),
    "bad UTF-16": ("a\n".encode("utf-16") + b"\0\xdcb\0", [], "line 2:", "UTF-16 data is corrupt"),
    "UTF-16 without a mark": (lines(KEYS).encode("utf-16-le"), [], "line 1:", "UTF-16", "iconv"),
    "bzip2": (bz2.compress(b"1\n"), [], "bzcat"),
    "zip": (archive("zip"), [], "zip archive"),
    "tar": (archive("tar"), [], "tar archive"),
    "unknown format": ("1\n", ["--format", "xml"], "'xml'", "oracle"),
    "missing file": ("", ["absent"], "'absent'", "No such file"),
    "directory": ("", ["."], "Is a directory"),
    "escape in a message": ("a\x1b[2J,b\n1,2\n", [], "a\\x1b[2J"),
}


@cases(REFUSED)
def is_refused_with_the_cause(item):
    data, options, *words = item
    refused(run("--dump", *options, data=data), *words)


@case
def file_name_settles_what_content_cannot():
    Path("odd.LIS").write_text("5 2 1 9\n1 1 0 3\n")
    check("", [5, 6, 1], "odd.LIS")
    Path("one.csv").write_text("customer\na\n")
    check("", ["customer", "a"], "one.csv", warning="--header skips it")


@case
def records_of_size_0_are_skipped_and_counted():
    data = oracle([1, 2, 3, 4, 5], [9, 0, 0, 0, 8])
    check(data, [1, 5], warning="size 0, skipped: 3")
    check(data, ["1\t9", "5\t8"], "--weighted", warning="size 0, skipped: 3")
    check(data, ["1\t9", "2\t2", "3\t2", "4\t2", "5\t8"], "--weighted", "--min-size=2")


@cases({
    "time, id, size and a flag": [(100 + n, 7 + n % 3, 1, 0) for n in range(6)],
    "time, id, 0 and a serial number": [(100 + n, 7 + n % 3, 0, n) for n in range(6)],
    "sparse times": [(1000 * n, 7 + n % 3, 0, n) for n in range(40)],
    "client, id, size and time": [(9 - n % 2, 7 + n % 3, 512, 100 + n) for n in range(6)],
})
def four_numbers_may_be_arc_or_a_table(rows):
    data = table(rows, " ")
    refused(run("--dump", data=data), "line 1:", "--format arc", "--key-column")
    check(data, [row[1] for row in rows], "--key-column=2")
    check(data, [first + n for first, count, *_ in rows for n in range(count)], "--format=arc")


@case
def arc_that_reads_a_disk_in_order_is_no_table():
    check(lines(f"{8 * n} 8 0 {n}" for n in range(40)), range(320))
    check(lines(f"{n} 1 0 0" for n in range(40)), range(40))


@case
def endless_line_is_refused_at_once():
    refused(run("--dump", "/dev/zero", timeout=120), "line 1:")


@cases({str(length): length for length in (256, 65537, 700000)})
def keys_have_any_length(length):
    keys = ["k" * length + end for end in "aba"]
    check(lines(keys), keys)
    check(gzip.compress(lines(range(300)).encode() + lines(keys).encode()), [*range(300), *keys],
          "--format", "keys")
    check(("n,key\r\n" + "".join(f'1,"{key}\n"\r\n' for key in keys)).encode("utf-16"),
          [f"{key}\\n" for key in keys])


@case
def line_over_the_limit_is_refused():
    data = zstd(b"a\n" * 300) + zstd(b"k" * 2**20) * 257
    refused(run("--dump", data=data), "line 301:", f"{2**28} bytes")


@case
def huge_window_is_refused():
    refused(run("--dump", data=zstd(b"1\n", "--long=30")), "256 MiB")


def long_list():
    numbers = random.Random(1)
    return [numbers.getrandbits(40) for _ in range(60000)]


@cases(PACKERS)
def joined_archives_are_read_whole(pack):
    check(pack(b"1\n2") + pack(b"") + pack(b"3\n4\n"), [1, 23, 4])


@case
def zeros_after_gzip_are_padding():
    data = gzip.compress(b"1\n2\n")
    for length in (1, 512, 600000):
        check(data + bytes(length), [1, 2])
    check(data + bytes(9) + data, [1, 2, 1, 2])
    refused(run("--dump", data=data + bytes(9) + b"this is no archive"), "corrupt")


@case
def every_skippable_frame_of_zstd_is_skipped():
    for kind in range(16):
        frame = struct.pack("<II", 0x184D2A50 + kind, 3) + b"9\n9"
        check(frame + zstd(b"1\n") + frame + zstd(b"2\n") + frame, [1, 2])


@cases(PACKERS)
def damaged_archive_is_refused(pack):
    keys = long_list()
    data = pack(lines(keys).encode())
    check(data, keys)
    for length in (8, len(data) // 2, len(data) - 1):
        done = run("--dump", data=data[:length])
        refused(done, "truncated")
        whole = done.stdout.decode().split()
        equal(whole, [str(key) for key in keys[:len(whole)]])
        if whole:
            refused(done, f"line {len(whole) + 1}:")
    refused(run("--dump", data=data[:-2] + bytes([data[-2] ^ 1]) + data[-1:]), "corrupt")
    refused(run("--dump", data=data + b"this is no archive"), "corrupt")


@case
def rows_survive_the_edges_of_buffers():
    keys = [f"é😀\n{key}" for key in long_list()]
    text = "key,n\r\n" + "".join(f'"{key}",1\r\n' for key in keys)
    for encoding in ("utf-8", "utf-16"):
        check(text.encode(encoding), [key.replace("\n", "\\n") for key in keys])
        refused(run("--dump", data=(text + "x").encode(encoding)), f"line {2 * len(keys) + 2}:")


@cases({"plain": bytes, **PACKERS})
def ten_times_the_requests_take_no_more_memory(pack):
    keys = long_list()
    chunk = pack(lines(keys).encode())
    small, _ = peak_memory(["--dump"], [chunk] * 3)
    large, output = peak_memory(["--dump"], [chunk] * 30)
    equal(output.count(b"\n"), 30 * len(keys))
    print(f"# {small} kB, then {large} kB")
    # One byte kept for each request would add three times this.
    assert large <= small + 512


if __name__ == "__main__":
    main()
