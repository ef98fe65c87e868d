#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The logs of servers and programs give the right reads, writes and deletes, or name the cause."""

import gzip
import json
import re
from collections.abc import Callable
from typing import NamedTuple

from lib.tap import case, cases, equal, main
from lib.traces import check, lines, refused, run


class Log(NamedTuple):
    text: str
    expected: list[str]
    options: str = ""
    warning: str | None = None


def write(key: str) -> str:
    return f"{key}\twrite"


def delete(key: str) -> str:
    return f"{key}\tdelete"


def hit(request: str, size: object = 70, client: str = "192.0.2.7 - -", rest: str = "",
        status: int = 200) -> str:
    return f'{client} [09/Feb/2025:23:59:58 -0500] "{request}" {status} {size}{rest}\n'


def haproxy(request: str, captured: str, answer: str = "200 70") -> str:
    return ("Feb  9 23:59:59 lb haproxy[7]: 192.0.2.7:6000 [09/Feb/2025:23:59:58.250] www~ app/a "
            f'0/0/1/-1/3 {answer} - - ---- 1/1/0/0/0 0/0 {{{captured}}} "{request}"\n')


def balancer(request: str, kind: str = "https ", answer: str = "200 200 31 70") -> str:
    return (f"{kind}2025-02-09T23:59:58.250000Z app/lb/1 192.0.2.7:6000 192.0.2.9:80 0.0 0.1 0.0 "
            f'{answer} "{request}" "Bot 2" - -\n')


def objects(*values: object) -> str:
    return lines(map(json.dumps, values))


def monitor(*commands: str, client: str = "0 192.0.2.7:6000") -> str:
    return lines(f"1739163598.000042 [{client}] {command}" for command in commands)


AGENT = ' "https://example.org/?a,b" "Bot/2 (x, y; \\"z\\") [1] \\"GET /no\\" 200 1"'
PAGES = hit("GET /p HTTP/1.1") + hit("GET /q?a=1,2 HTTP/2.0", 9, rest=AGENT)
IIS = ("#Software: A server\n#Fields: time cs-method cs-uri-stem cs-uri-query c-ip sc-bytes\n"
       "23:59:58 GET /p - ::1 70\n23:59:58 POST /p - ::1 1\n23:59:59 GET /p a=1 ::1 -\n")
PROXIED = haproxy("GET /p HTTP/1.1", "Bot/2") + haproxy("GET /q HTTP/2.0", "Bot/2 (x; y)")
REQUESTS = objects(*({"uri": "/index.php", "line": line} for line in (
    "GET /p?a HTTP/1.1", "POST /q HTTP/1.1", "", "GET /p?a HTTP/2.0")))
TWITTER = "5,a,1,0,9,get,0\n5,a,1,40,9,set,30\n6,b,c,3,7,2,gets,0\n7,a,1,0,9,delete,0\n"

LOGS = {
    "access: common and combined": Log(PAGES, ["/p", "/q?a=1,2"]),
    "access: sizes": Log(PAGES, ["/p\t70", "/q?a=1,2\t9"], "--weighted"),
    "access: responses without a body": Log(
        hit("GET /p HTTP/1.1", "-") + hit("HEAD /q HTTP/1.1", 0), ["/p\t1", "/q\t-"], "--weighted"),
    "access: responses that are not the object": Log(
        hit("HEAD /p HTTP/1.1") + hit("GET /p HTTP/1.1", status=304)
        + hit("GET /p HTTP/1.1", status=206) + hit("PUT /p HTTP/1.1"),
        ["/p\t-"] * 3 + [write("/p\t-")], "--weighted"),
    "access: HAProxy": Log(
        "Feb  9 23:59:58 lb haproxy[7]: Proxy www started.\n" + PROXIED
        + "Feb  9 23:59:59 lb haproxy[7]: Server app/b is DOWN\n" + haproxy("<BADREQ>", "", "400 9")
        + haproxy("GET /p HTTP/1.1", "", "304 90") + haproxy("GET /p HTTP/1.1", "", "200 +90"),
        ["/p\t70", "/q\t70", "/p\t-", "/p\t-"], "--weighted", "as a title"),
    "access: clients of HAProxy": Log(PROXIED, ["192.0.2.7,/p", "192.0.2.7,/q"],
                                      "--key-column=host,path"),
    "access: load balancers of AWS": Log(
        balancer("GET https://h:443/p HTTP/2.0") + balancer("GET https://h:443/p HTTP/1.1", "")
        + balancer("- - - ", answer="400 - 0 9") + balancer("POST https://h:443/p HTTP/1.1")
        + balancer("GET https://h:443/q HTTP/1.1", answer="304 304 31 90"),
        ["https://h:443/p\t70"] * 2 + ["https://h:443/q\t-"], "--weighted"),
    "access: Envoy, Istio and S3": Log(
        '[2025-02-09T23:59:58.250Z] "GET /p HTTP/2" 200 - 0 70 3 2 "-" "Bot"\n'
        '[2025-02-09T23:59:58.250Z] "GET /p HTTP/2" 200 - via_upstream - "-" 0 70 3 2 "-"\n'
        'me b [09/Feb/2025:23:59:58 +0000] 192.0.2.7 me 1 REST.GET.OBJECT p "GET /p HTTP/1.1" 200 '
        '- 70 70 9 8 "-"\n', ["/p\t70"] * 3, "--weighted"),
    "access: a format of one's own": Log(
        '192.0.2.7 [09/Feb/2025:23:59:58 -0500] "shop" "GET /p HTTP/1.1" 200 70\n'
        'level=info request="GET /p HTTP/2.0" status=200\n', ["/p", "/p"]),
    "access: their least size": Log(hit("GET /p", "-"), ["/p\t50"], "--weighted --min-size=50"),
    "access: odd targets": Log(
        hit('GET /a\\"b HTTP/1.1') + hit("GET /a b HTTP/1.0") + hit("GET /old")
        + hit('GET /a" b HTTP/1.1') + hit("GET http://h/[1] HTTP/1.1", rest=' "-" "-" 0.25 x=1'),
        ['/a\\\\"b', "/a b", "/old", '/a" b', "http://h/[1]"]),
    "access: requests that are none": Log(
        hit("-") + hit("") + hit("\\x16\\x03 \\x01") + hit("GET /p HTTP/1.1"), ["/p"]),
    "access: methods": Log(
        "".join(hit(f"{method} /p HTTP/1.1") for method in ("POST", "GET", "PUT", "DELETE")),
        ["/p", write("/p"), delete("/p")]),
    "access: every method": Log(hit("POST /p HTTP/1.1") + hit("-"), ["/p"], "--op-column=none"),
    "access: clients": Log(
        "".join(hit("GET /p?q HTTP/1.1", client=client) for client in (
            "2001:db8::1 - Ann B Lee", "shop:443 192.0.2.7 - -", "192.0.2.7 id ann")),
        [",2001:db8::1,Ann B Lee,/p", "shop:443,192.0.2.7,-,/p", ",192.0.2.7,ann,/p"],
        "--key-column=vhost,host,user,path"),
    "access: numbered columns": Log(
        PAGES, ["/p", "/q?a=1,2"], "--key-column=6", "between blanks"),
    "access: cut at the top": Log('1" 200 7\n' + PAGES, ["/p", "/q?a=1,2"], "", "as a title"),
    "w3c: path and query": Log(IIS, ["/p", "/p?a=1"]),
    "w3c: sizes": Log(IIS, ["/p\t70", "/p?a=1\t-"], "--weighted"),
    "w3c: chosen columns": Log(IIS, ["::1,/p"] * 2, "--key-column=c-ip,3"),
    "w3c: fields that change": Log(
        IIS + '#Date: 2025-02-10\n#Fields: x-note cs-uri\n"a ""b"" c" /q?z\n',
        ["/p", "/p?a=1", "/q?z"]),
    "w3c: tabs": Log("#Fields: cs(User-Agent) cs-uri-stem\nA bot\t/p\n", ["/p"]),
    "w3c: commas": Log("#Fields: note,key\na b,k\n", ["k"]),
    "jsonl: members in any order": Log(
        objects({"key": "a", "size": 5}, {"size": 6.0, "n": {"key": "x"}, "key": "b"}),
        ["a\t5", "b\t6"], "--weighted"),
    "jsonl: escapes": Log('{"key": "\\u00e9\\ud83d\\ude00\\/"}\n{"k\\u0065y": "é😀/"}\n'
                          '{"key": "a\\u0000\\"\\n"}\n', ["é😀/", "é😀/", 'a\\x00"\\n']),
    "jsonl: long numbers": Log(objects({"key": 2**70}, {"key": 2**70 + 1}),
                               [str(2**70), str(2**70 + 1)]),
    "jsonl: dotted paths": Log(
        objects({"a": {"id": 1, "b": {"id": "x"}}, "c": [None, {}, 7]},
                {"c": [0, [1], 8], "a.b": {"id": "y"}}),
        ["x,7", "y,8"], "--key-column=.a.b.id,c.2"),
    "jsonl: a nested usual name": Log(
        objects(*({"request": {"method": method, "uri": "/p"}} for method in ("POST", "GET"))),
        ["/p"], "", "'request.uri'"),
    "jsonl: request lines": Log(REQUESTS, ["/p?a", "/p?a"]),
    "jsonl: request lines given": Log(REQUESTS, ["/p?a", "/q", "/p?a"],
                                      "--key-column=line --op-column=none"),
    "jsonl: the method of a request line": Log(REQUESTS, ["/index.php"] * 2, "--key-column=uri"),
    "jsonl: a rewritten path": Log(objects({"uri": "/index.php", "request_uri": "/p"}), ["/p"]),
    "jsonl: a path and its query": Log(
        objects({"uri": "/p", "args": "a=1"}, {"uri": "/p", "args": ""}), ["/p?a=1", "/p"], "",
        "'uri'"),
    "jsonl: operations": Log(
        objects({"note": "start"}, {"op": "SET", "key": "a"}, {"key": "a"},
                {"op": "del", "key": "a"}), [write("a"), "a", delete("a")]),
    "jsonl: wide and deep": Log(
        '{"a": %s, "b": %s, "key": "k"}\n' % (list(range(3000)), "[" * 9999 + "]" * 9999), ["k"]),
    "jsonl: invalid lines": Log('{"key": "a"}\n{"key": \nstop\n{"key": null}\n{"key": "b"}\n',
                                ["a", "b"], "--skip-invalid", "skipped: 3"),
    "monitor: keys of each command": Log(
        "OK\n" + monitor('"MSET" "a" "1" "b" "2"', '"mget" "a" "b"', '"HGET" "h" "field"',
                         '"SETEX" "c" "60" "v"', '"EXPIRE" "c" "5"', '"UNLINK" "a" "b"',
                         '"GETDEL" "c"', '"CLIENT" "LIST"', '"GET"'),
        [write("a"), write("b"), "a", "b", "h", write("c"), delete("a"), delete("b"), "c",
         delete("c")]),
    "monitor: escapes": Log(monitor(r'"GET" "a\" \"b"', r'"GET" "\xc3\xa9\n\\"', '"GET" ""'),
                            ['a" "b', "é\\n\\\\", "0\\x00"]),
    "monitor: clients and databases": Log(
        "".join(monitor('"GET" "a"', client=client)
                for client in ("0 lua", "0 [::1]:6000", "12 unix:/run/redis.sock")),
        ["a", "a", "12\\x00a"]),
    "monitor: from a socket": Log("+OK\n+" + monitor('"GET" "a"'), ["a"]),
    "monitor: a large value": Log(monitor(f'"SET" "a" "{"v" * 600000}"', '"GET" "a"'),
                                  [write("a"), "a"]),
    "twitter: keys": Log(TWITTER, ["a", write("a"), "b,c", delete("a")]),
    "twitter: sizes": Log(TWITTER, ["a\t-", write("a\t41"), "b,c\t10", delete("a")], "--weighted"),
    "table: repeated rows": Log(
        "op,op_count,key,size\nGET,2,a,0\nSET,2,a,8\nGET,0,b,1\nDELETE,1,a,\n",
        ["a\t-", "a\t-", *[write("a\t8")] * 2, delete("a")], "--weighted"),
    "table: writes only after the sample": Log(
        "key,cmd\n" + "a,get\n" * 300 + "a,set\n", ["a"] * 300 + [write("a")]),
    "table: from a spreadsheet": Log("Key,Op,Op Count\ntotal,get,2\nTotal,,2\n", ["total"] * 2,
                                     "", "skipped 'Total"),
    "table: a time in the title": Log("Saved at 23:59:59\n23:59:57;a\n23:59:58;b\n", ["a", "b"],
                                      "--key-column=2", "as a title"),
    "table: TTLs without times": Log("key,ttl\na,5\n", ["a"], "", "nothing will expire"),
    "table: a row without a time": Log("key,time,ttl\na,1,5\nb,n/a,5\nc,2,5\n", ["a", "b", "c"], "",
                                       "the clock stands still"),
    "table: dates of a spreadsheet": Log("key,time,ttl\na,45717.25,5\n", ["a"], "", "not a spread"),
    "table: times that do not matter": Log("key,time\na,soon\n", ["a"], "--header"),
    "table: unknown operation": Log("key,op\na,get\nb,frob\n", ["a"], "", "skipped 'frob'"),
    "table: codes for operations": Log("key,op\na,2a\nb,28\n", ["a", "b"], "", "no known"),
    "table: operations under another name": Log(
        "key,what\na,Read\nb,Write\n", ["a", "b"], "", "give --op-column 2"),
    "table: operations under a vague name": Log(
        "key,type\na,Read\nb,Write\n", ["a", write("b")], "", "--op-column none"),
    "table: tags": Log("key,type,tag\na,get,get\nb,info,scan\nc,scan,info\n", ["a", "b", "c"]),
    "table: tags without a header": Log("1,a,get\n2,b,info\n3,c,scan\n", ["a", "b", "c"],
                                        "--key-column=2"),
    "table: request lines": Log(
        'n,line,status,size\n1,"GET /p HTTP/1.1",200,70\n2,POST /p HTTP/1.1,200,1\n3,-,400,0\n'
        '4,"GET /p HTTP/2.0",304,0\n', ["/p\t70", "/p\t-"], "--weighted"),
    "keys: request lines": Log("GET /p HTTP/1.1\nPOST /q HTTP/1.1\nGET /p HTTP/2.0\n", ["/p"] * 2),
    "table: operations ignored": Log("key,op,op_count\na,get,2\nb,set,2\n", ["a", "b"],
                                     "--op-column=none"),
    "table: letters": Log("1,R,a\n2,W,b\n", ["a", "b"], "--key-column=3", "--op-column 2"),
    "table: letters given": Log("1,R,a\n2,W,b\n", ["a", write("b")],
                                "--key-column=3 --op-column=2"),
    "table: keys that are commands": Log("n,key\n1,get\n2,set\n", ["get", "set"]),
    "table: typed commands": Log("PING\nset a 1\nget a\ndel a\n", [write("a"), "a", delete("a")],
                                 "", "took column 2"),
    "table: parts of a key stay apart": Log(
        'x,y,n\n1,23,0\n12,3,0\n"a,b",c,0\na,"b,c",0\n"a""",,0\na",,0\n',
        ["1,23", "12,3", '"a,b",c', 'a,"b,c"', '"a""",', '"a""",'], "--key-column=x,Y"),
    "table: a name with a comma": Log('"x,y",x,y\n1,2,3\n', ["1"], "--key-column=x,y"),
    "table: rows of unequal length": Log(
        "n,key,note\n1,a\n2,b,x,y\n3,c,x\n", ["a", "b", "c"], "", "read from the left"),
    "table: the same without a header": Log(
        "1,a\n2,b,x,y\n3,c,x,y\n", ["a", "b", "c"], "--key-column=2", "read from the left"),
    "keys: hash tags": Log("{u1}:a\n{u2}:a\n", ["{u1}:a", "{u2}:a"]),
    "keys: titles": Log("2001 A Space Odyssey\n12 Monkeys\n1 2 3\nUp\n",
                        ["2001 A Space Odyssey", "12 Monkeys", "1 2 3", "Up"]),
    "keys: reads alone": Log("GET /a\nGET /b\n", ["GET /a", "GET /b"]),
}
SAVED: list[Callable[[str], bytes]] = [
    str.encode,
    lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    lambda text: ("\n" + text.replace("\n", "\n\n \n")).encode("utf-16"),
    lambda text: gzip.compress(text.encode()),
]


@cases(LOGS)
def log_is_read_however_it_was_saved(log: Log) -> None:
    for save in SAVED:
        check(save(log.text), log.expected, *log.options.split(), warning=log.warning)


@cases({name: name for name in ("access", "w3c", "jsonl", "monitor", "twitter")})
def format_can_be_named(name: str) -> None:
    log = next(log for title, log in LOGS.items() if title.startswith(name))
    check(log.text, log.expected, "--format", name, *log.options.split())
    refused(run("--dump", "--format", name, data="a\nb\n"), "line 1:")


@cases({stamp: stamp for stamp in (
    "23:59:5{}.250", "2025-02-09T23:59:5{}Z", "2025-02-09 23:59:5{},250 INFO", "173916359{}.25",
    "[2025-02-09 23:59:5{}]", "Feb  9 23:59:5{} host app[7]:")})
def timestamped_log_needs_its_key_column(stamp: str) -> None:
    tails = ['a slow path, "twice', "b", "a fetch, again", "c took 5 ms, or more", "b", "a " * 2000]
    text = lines(f"{stamp.format(n)} probe {tail}" for n, tail in enumerate(tails))
    refused(run("--dump", data=text), "--key-column", "--format keys")
    check(text, "abacba", f"--key-column={len(stamp.split()) + 2}")


def timed(text: str, *options: str) -> list[list[str]]:
    done = run("--dump", "--ttl=1h", *options, data=text)
    assert done.returncode == 0 and not done.stderr, done.stderr
    return [line.split("\t") for line in done.stdout.decode().splitlines()]


def steps(rows: list[list[str]]) -> list[float]:
    times = [float(row[-1].removeprefix("time=")) for row in rows]
    return [round(later - earlier, 6) for earlier, later in zip(times, times[1:])]


@cases({
    "seconds": ("time", "7", "68.5"),
    "milliseconds since 1970": ("ts", "1739163598000", "1739163659500"),
    "microseconds since 1970": ("ts", "1739163598000000", "1739163659500000"),
    "nanoseconds since 1970": ("ts", "1739163598000000000", "1739163659500000000"),
    "ticks of Windows": ("Timestamp", "128166372000000000", "128166372615000000"),
    "a unit in the name": ("time_ms", "0", "61500"),
    "ISO 8601": ("@timestamp", "2025-02-28T23:59:58Z", "2025-03-01T01:00:59.500+01:00"),
    "a web server's": ("time_local", "09/Mar/2025:01:59:58 -0500", "09/Mar/2025:03:00:59.5 -0400"),
    "a date and a time": ("date;time", "2024-12-31;23:59:58", "2025-01-01;00:00:59,500"),
    "midnight without a date": ("time", "23:59:58", "00:00:59.500"),
})
def clock_is_read(item: tuple[str, str, str]) -> None:
    equal(steps(timed("key;{}\na;{}\nb;{}\n".format(*item))), [61.5])


@cases({
    "access": (hit("GET /p HTTP/1.1"),), "HAProxy": (haproxy("GET /p HTTP/1.1", ""),),
    "AWS": (balancer("GET /p HTTP/1.1"),),
    "w3c": ("#Fields: date time cs-uri\n2025-02-09 23:59:58 /p\n",),
    "jsonl": (objects({"key": 1, "at": "2025-02-09 23:59:58"}), "--time-column=at"),
    "columns": ("Feb  9 23:59:58 host a\n", "--key-column=5"),
})
def each_log_has_a_clock(item: tuple[str, ...]) -> None:
    text, *options = item
    equal(steps(timed(text.replace(":58", ":51") + text, *options)), [7])


@case
def clock_does_not_go_back() -> None:
    equal(steps(timed("key,time\na,900\nb,898\nc,901\n")), [0, 1])
    assert b"line 3: the time goes back" in run("--dump", "--ttl=1",
                                                data="key,time\na,900\nb,1\n").stderr


@cases({command: (command, expected) for command, expected in {
    "SET a 1 nx EX 10": ["write ttl=10"],
    "SET a EX": ["write"],
    "SET a EX PX 1500": ["write ttl=1.5"],
    "SET a 1 EXAT 1010": ["write ttl=10"],
    "SET a 1 PXAT 999000": ["delete"],
    "SETEX a 10 persist": ["write ttl=10"],
    "PSETEX a 10 1": ["write ttl=0.01"],
    "HSET a EX 10": ["write"],
    "EXPIRE a 10": ["expire ttl=10"],
    "PEXPIREAT a 1010000": ["expire ttl=10"],
    "EXPIRE a -1": ["delete"],
    "PERSIST a": ["expire ttl=none"],
    "GETEX a EX 10": ["ttl=10", "expire ttl=10"],
    "GETEX a": [""],
    "FLUSHALL ASYNC": ["flush"],
}.items()})
def ttl_of_redis_is_read(item: tuple[str, list[str]]) -> None:
    command, expected = item
    quoted = " ".join(f'"{word}"' for word in command.split())
    rows = timed(f'1000.0 [0 lua] "GET" "z"\n1000.0 [0 lua] {quoted}\n')[1:]
    said = [" ".join(word for word in row[1:] if "time=" not in word) for row in rows]
    equal([re.sub(r"(\.0+|(?<=[1-9])0+)$", "", text) for text in said], expected)


@cases({
    "cut access line": (PAGES + PAGES[:50], "", "line 3:", "access log", "--skip-invalid"),
    "unknown field": (PAGES, "--key-column=address", "'address'", "'target'"),
    "delimiter of an access log": (PAGES, "--format=access --delimiter=,", "no header or delim"),
    "no reads": (hit("POST /p HTTP/1.1"), "", "none of its operations", "--op-column none"),
    "cut W3C row": (IIS + "23:59:59 GET /p", "", "line 6:", "3 of the log's 6"),
    "W3C without a target": ("#Fields: time c-ip\n1 2\n", "", "2 'c-ip'", "--key-column"),
    "cut JSON": ('{"key": 1}\n{"key": 2', "", "line 2:", "not valid JSON"),
    "two objects on a line": ('{"key": 1}\n{"key": 2} {"key": 3}\n', "", "line 2:", "trailing"),
    "missing member": (objects({"key": 1}, {"k": 2}), "", "line 2:", "member 'key'"),
    "object for a key": (objects({"key": 1}, {"key": {"a": 2}}), "", "line 2:", "no text or"),
    "unknown member": (objects({"a": {"b": 1}, "c": 2}), "--key-column=a", "'a'", "'a.b'"),
    "two likely members": (objects({"url": 1, "page": 2}), "", "'url'", "'page'", "--key-column"),
    "size in words": (objects({"key": 1, "size": "big"}), "--weighted", "line 1:", "'big'"),
    "JSON array": (json.dumps([{"key": 1}, {"key": 2}]), "", "jq -c"),
    "indented JSON": (json.dumps({"key": 1, "n": 2}, indent=2), "", "jq -c"),
    "cut MONITOR line": (monitor('"GET" "a"', '"GET" "b\\"'), "", "line 2:", "MONITOR"),
    "sizes of MONITOR": (monitor('"GET" "a"'), "--weighted", "no sizes"),
    "two columns of operations": ("1,get,set,a\n2,get,get,b\n", "--key-column=4",
                                  "column 2 and column 3", "--op-column"),
    "two operation columns given": ("key,a,b\nk,get,get\n", "--op-column=a,b", "one column"),
    "huge op_count": (f"key,op_count\na,{2**40}\n", "", "line 2:", "op_count"),
    "row without the key": ("1:00:00 x a\n1:00:01 x\n", "--key-column=3", "line 2:", "column 3"),
    "unknown part of a key": ("x,y\n1,2\n", "--key-column=x,z", "no column 'z'"),
    "too many parts": ("x,y\n1,2\n", "--key-column=1" + ",1" * 16, "at most 16"),
    "shifted request": (PROXIED, "--key-column=19", "line 2:", "shifted", "column 21"),
    "access log without sizes": ('x "GET /p HTTP/1.1"\n', "--weighted", "--size-column"),
    "TTL without a clock": ("key,n\na,1\n", "--ttl=1", "--ttl", "--time-column"),
    "TTL for a list": ("a\nb\n", "--ttl=1", "no times"),
    "day or month": ("key,time\na,01/02/2025 10:00:00\n", "--ttl=1", "line 2:", "01/02/2025"),
    "TTL in words": ("key,time,ttl\na,1,long\n", "", "line 2:", "'long'", "--time-column"),
    "escape in a path": (objects({"a\x1b[2J": 1, "b": 2}), "", "a\\x1b[2J"),
})
def log_is_refused_with_the_cause(item: tuple[str, ...]) -> None:
    text, options, *words = item
    refused(run("--dump", *options.split(), data=text), *words)


if __name__ == "__main__":
    main()
