#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""klru stats --prometheus, made in a guest and judged on the host by Prometheus's promtool."""

import subprocess
from functools import cache

from lib.command import in_guest
from lib.promtool import promtool
from lib.tap import case, equal, main

SCRIPT = r"""
klru stats --prometheus
echo ---
klru create a.b-c --capacity 100 --exact --mrc=total
klru create idle --policy adaptive
for round in $(seq 10); do seq -f '%g	v' 150; done | klru put a.b-c --lines - --if-miss
klru get a.b-c 150 >/dev/null
klru del a.b-c 150
klru put a.b-c heavy v --weight 101
odd=/tmp/$'a"b\\c\nd\xff'
cp "$(command -v klru)" "$odd" && "$odd" create odd
klru stats --prometheus
echo ---
klru instance create web --max-memory 8M
klru create web/a.b-c --capacity 100 --mrc && klru put web/a.b-c k v
klru stats --prometheus
"""


@cache
def exports():
    return in_guest(SCRIPT).split("---\n")


def check_metrics(text):
    done = subprocess.run([promtool(), "check", "metrics"], input=text, text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    return done.returncode, done.stdout


@case
def the_samples_are_the_counters():
    samples = dict(line.split() for line in exports()[1].splitlines() if line[0] != "#")
    expected = {
        'klru_caches': "3",
        'klru_hidden_caches': "0",
        'klru_failed_puts_total{cache="a.b-c",cause="size"}': "1",
        'klru_failed_puts_total{cache="a.b-c",cause="ceiling"}': "0",
        r'klru_cache_origin_info{cache="odd",kind="named",uid="0",maker="a\"b\\\\c\\nd\\xff",'
        'cgroup="/"}': "1",
        'klru_cache_info{cache="a.b-c",policy="lru",shards="1"}': "1",
        'klru_entries{cache="a.b-c"}': "99",
        'klru_entries{cache="idle"}': "0",
        'klru_hits_total{cache="a.b-c"}': "1",
        'klru_misses_total{cache="a.b-c"}': "1500",
        'klru_removals_total{cache="a.b-c",cause="evicted"}': "1400",
        'klru_removals_total{cache="a.b-c",cause="deleted"}': "1",
        'klru_moved_total{cache="idle"}': "0",
        'klru_compacted_bytes_total{cache="idle"}': "0",
    }
    equal({name: samples[name] for name in expected}, expected)
    assert int(samples['klru_held_bytes{cache="idle"}']) > 0
    assert 0.88 < float(samples['klru_estimated_hit_ratio{cache="a.b-c",size_factor="2"}']) < 0.92


@case
def an_instance_has_a_label_and_totals_of_its_own():
    assert "instance" not in exports()[1]
    samples = dict(line.split() for line in exports()[2].splitlines() if line[0] != "#")
    expected = {
        'klru_caches': "3",
        'klru_entries{cache="a.b-c"}': "99",
        'klru_entries{cache="web/a.b-c",klru_instance="web"}': "1",
        'klru_instance_caches{klru_instance="web"}': "1",
        'klru_instance_max_caches{klru_instance="web"}': "128",
        'klru_instance_memory_ceiling_bytes{klru_instance="web"}': str(8 << 20),
    }
    equal({name: samples[name] for name in expected}, expected)
    assert 0 < int(samples['klru_instance_memory_bytes{klru_instance="web"}']) < 8 << 20


@case
def promtool_accepts_the_export_with_and_without_caches_and_instances():
    equal([check_metrics(text) for text in exports()], [(0, "")] * 3)


@case
def promtool_would_notice_a_badly_named_counter():
    status, complaint = check_metrics(exports()[1].replace("klru_hits_total", "klru_hits"))
    assert status and "klru_hits" in complaint, complaint


main()
