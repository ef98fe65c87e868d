#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""klru list, stats, shards, top and mrc."""

import os
import signal
from pathlib import Path

from lib.command import Terminal, eventually, fields, fill, klru, main, objects, says, start
from lib.tap import case, equal


def rows(output, separator=None):
    return [line.split(separator) for line in output.decode().splitlines()]


def used_cache():
    klru("create c --capacity 4 --exact")
    fill("c", "abcdeff")
    klru("get c --lines -", data=b"a\nd\ne\nf\n", status=1)


@case
def stats_agree_in_every_format_and_with_debugfs():
    used_cache()
    stats = fields("stats c", name="c", capacity=4, entries=4, weight=4, hits=3, misses=1,
                   evictions=2, replacements=1, hit_ratio=0.75, fill=1)
    # Work in the background changes these.
    unsteady = "pending_bytes", "spare_bytes", "held_bytes", "lock_acquisitions"
    counters = {name: str(value) for name, value in stats.items()
                if name not in ("name", "hit_ratio", "fill", *unsteady)}
    for view in klru("stats c --raw"), Path("/sys/kernel/debug/klru/c/stats").read_bytes():
        equal({name: value for name, value in rows(view) if name in counters}, counters)
    assert ["hit", "ratio", "75.0%"] in rows(klru("stats c"))


@case
def stats_and_top_show_the_memory_held_and_what_compaction_did() -> None:
    klru("create c")
    klru("put c --lines -", data=b"".join(b"%d\t%s\n" % (n, b"v" * 700) for n in range(2000)))
    full = fields("stats c", moved=0, compacted_bytes=0)
    assert full["held_bytes"] >= 2000 * 700 + full["overhead_bytes"], full
    equal(list(full)[32:35], ["held_bytes", "moved", "compacted_bytes"])
    top = dict(zip(*rows(klru("top --interval 100ms --count 1"))[3:5]))
    assert top["HELD"][-1] == "M", top
    assert abs(float(top["HELD"][:-1]) - full["held_bytes"] / (1 << 20)) < 0.2, (top, full)

    klru("del c --lines -", data=b"".join(b"%d\n" % n for n in range(2000) if n % 4))
    eventually(lambda: fields("stats c")["held_bytes"] < full["held_bytes"] * 2 / 3)
    eventually(lambda: fields("stats c")["compacted_bytes"])
    assert fields("stats c", entries=500)["moved"]


@case
def list_gives_names_to_a_pipe_and_a_table_to_a_person():
    equal(klru("list"), b"")
    used_cache()
    klru("create B --policy fifo")
    equal(klru("list"), b"B\nc\n")
    equal(rows(klru("list --raw"), "\t")[0][:8],
          ["B", "fifo", "0", str(64 << 20), "0", "0", "-", "0700"])
    # HELD BYTES falls when the removed entries are freed.
    eventually(lambda: not fields("stats c")["pending_bytes"])
    table = Terminal("list").finish()
    equal(table, klru("list --long").decode().splitlines())
    equal([line.split()[:3] for line in table],
          [["NAME", "POLICY", "CAPACITY"], ["B", "fifo", "none"], ["c", "lru", "4"]])
    equal([stats["name"] for stats in objects("stats")], ["B", "c"])


@case
def the_shards_add_up_to_the_cache():
    klru("create c --capacity 100 --shards 4")
    fill("c", range(150))
    shards = objects("shards c")
    equal([shard["shard"] for shard in shards], [0, 1, 2, 3])
    equal([sum(shard[name] for shard in shards) for name in ("entries", "inserts", "evictions")],
          [100, 150, 50])


@case
def top_puts_the_busiest_cache_first_and_shows_its_interval():
    klru("create a-quiet")
    used_cache()
    with start("top --interval 100ms") as top:
        # The first table proves that the earlier calls lie before the intervals.
        first = [top.stdout.readline().decode().split() for _ in range(6)]
        top.send_signal(signal.SIGSTOP)
        os.waitpid(top.pid, os.WUNTRACED)
        klru("get c --lines -", data=b"a\nf\n" * 500, status=1)
        top.send_signal(signal.SIGCONT)
        previous = []
        for line in top.stdout:
            row = line.decode().split()
            if row[:1] == ["c"] and row[5] != "-":
                break
            previous = row
        top.terminate()
    equal([row[0] for row in first[3:]], ["NAME", "a-quiet", "c"])
    equal(first[5][5:16], ["-"] + ["0"] * 9 + ["root"])
    equal(previous[0], "NAME")
    busy = dict(zip(previous, row))
    equal([busy[title] for title in ("ENTRIES", "FILL", "HIT%", "PUTS")],
          ["4", "100%", "50.0", "0"])
    assert busy["GETS"] != "0"


@case
def top_fits_the_terminal_and_gives_it_back():
    for name in "a" * 63, "b", "c", "d":
        klru("create", name)
    terminal = Terminal("top --interval 1h", rows=8)
    terminal.read_until(b"... and 2 more")
    terminal.resize(24, 200)
    terminal.process.send_signal(signal.SIGWINCH)
    terminal.read_until(b"a" * 63)
    os.write(terminal.master, b"q")
    lines = terminal.finish()
    assert max(map(len, lines[:7])) == 80 and "a~a" in lines[4], lines
    assert terminal.text.endswith(b"\033[?25h") and terminal.echoes
    equal(terminal.process.returncode, 0)


@case
def mrc_says_when_it_is_off_or_has_too_few_samples():
    used_cache()
    says("'klru tune c --mrc' turns it on", "mrc c")
    klru("tune c --mrc")
    klru("get c f")
    assert b"Too few samples" in klru("mrc c")
    fields("mrc c", few_samples=True, lookups=1)
    klru("mrc c --reset")
    fields("mrc c", lookups=0)


@case
def mrc_shows_that_doubling_would_hold_a_loop():
    klru("create c --capacity 160 --mrc=total")
    fill("c", list(range(240)) * 10, "--if-miss")
    curve = fields("mrc c", capacity=160, unit="weight", few_samples=False, lookups=2400)["mrc"]
    ratios = {point["capacity"]: point["hit_ratio"] for point in curve}
    equal((min(ratios), max(ratios)), (10, 1280))
    assert ratios[160] < 0.02 and abs(ratios[320] - 0.9) < 0.02, ratios
    for locale, block in ("C", "#"), ("C.UTF-8", "\u2588"):
        lines = Terminal("mrc c", columns=70, LC_ALL=locale).finish()
        [present] = [line for line in lines if line.endswith("<- present")]
        [double] = [line for line in lines if line.startswith("  2x")]
        assert present.split()[:2] == ["1x", "160"] and block not in present and block in double
        assert max(map(len, lines)) <= 70, lines
        assert lines[-3].startswith("Doubling to 320 would raise the hit ratio"), lines
        assert lines[-2].startswith("Halving to 80 would leave the hit ratio"), lines


main()
