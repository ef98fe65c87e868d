#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The alert rules, judged by promtool, and the units that write their metrics."""

import json
import re
import subprocess
from functools import cache
from pathlib import Path

from lib.command import in_guest
from lib.promtool import promtool
from lib.tap import KLRU, ROOT, case, cases, equal, main

RULES = ROOT / "packaging/alerts.yml"
SERVICE = (ROOT / "packaging/klru-metrics.service.in").read_text().replace(
    "@BINDIR@", str(KLRU.parent))
EVICTED = 'klru_removals_total{cache="c",cause="evicted"}'
RECLAIMED = 'klru_removals_total{cache="c",cause="reclaimed"}'
FAILED = 'klru_failed_puts_total{cache="c",cause="size"}'
HITS, MISSES = 'klru_hits_total{cache="c"}', 'klru_misses_total{cache="c"}'
DOUBLED = 'klru_estimated_hit_ratio{cache="c",size_factor="2"}'
AGE = 'klru_eviction_age_seconds{cache="c"}'
LOST = 'klru_notices_lost_total{cache="c"}'
WRITTEN = 'node_textfile_mtime_seconds{file="/var/lib/prometheus/node-exporter/klru.prom"}'

# A sample a minute for three hours, in promtool's notation.
HEALTHY = {
    HITS: "0+9000x180", MISSES: "0+1000x180", EVICTED: "0+1000x180", RECLAIMED: "7x180",
    AGE: "900x180", FAILED: "7x180", LOST: "7x180", WRITTEN: "0+60x180",
    'klru_estimated_hit_ratio{cache="c",size_factor="1"}': "0.7x180", DOUBLED: "0.75x180",
    "klru_memory_bytes": "80x180", "klru_memory_ceiling_bytes": "100x180",
}
# What differs from that, and the one alert that then fires.
STORIES = {
    "a healthy cache": ({}, None),
    "an idle cache": ({HITS: "9x180", MISSES: "9x180", EVICTED: "9x180"}, None),
    "a cache made anew": ({HITS: "0+9000x170 0+9000x9", MISSES: "0+1000x170 0+1000x9"}, None),
    "one failed put": ({FAILED: "0x177 1x2"}, None),
    "a moment of pressure": ({RECLAIMED: "0x177 9999x2"}, None),
    "an old curve": ({DOUBLED: "0.9x180", EVICTED: "9x180"}, None),
    "more room would help": ({DOUBLED: "0.9x180"}, "KlruCacheTooSmall"),
    "entries go unread": ({HITS: "0+100x180"}, "KlruCacheThrashing"),
    "victims get younger": ({AGE: "900x120 60x59"}, "KlruEvictingSooner"),
    "misses rise": ({MISSES: "0+1000x150 159000+9000x29"}, "KlruHitRatioFell"),
    "puts keep failing": ({FAILED: "0+1x180"}, "KlruPutsFailing"),
    "lasting pressure": ({RECLAIMED: "0+50x180"}, "KlruLosingEntriesToMemoryPressure"),
    "little memory left": ({"klru_memory_bytes": "95x180"}, "KlruNearMemoryCeiling"),
    "a slow subscriber": ({LOST: "0x177 1x2"}, "KlruNoticesLost"),
    "the timer stopped": ({WRITTEN: "0+60x160 9600x19"}, "KlruMetricsStale"),
}


def succeeds(*command):
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert not done.returncode, done.stdout
    return done.stdout


@cases(STORIES)
def only_the_right_alert_fires(story):
    changes, alert = story
    Path("story.yml").write_text(json.dumps({"rule_files": [str(RULES)], "tests": [{
        "interval": "1m",
        "input_series": [{"series": series, "values": values}
                         for series, values in (HEALTHY | changes).items()],
        "promql_expr_test": [{
            "expr": 'count by (alertname) (ALERTS{alertstate="firing"})', "eval_time": "3h",
            "exp_samples": [{"labels": f'{{alertname="{alert}"}}', "value": 1}] if alert else [],
        }],
    }]}))
    succeeds(promtool(), "test", "rules", "story.yml")


@case
def each_rule_has_a_story():
    equal(set(re.findall(r"- alert: (\w+)", RULES.read_text())),
          {alert for _, alert in STORIES.values() if alert})


@cache
def textfiles():
    """Return what the service leaves with the module loaded, and then without it."""
    command = re.search(r"^ExecStart=(.*)", SERVICE, re.M)[1]
    return in_guest(f"""
        cd "$(mktemp -d)"
        klru create c --capacity 100 --exact --mrc=total
        for round in $(seq 10); do seq -f '%g\tv' 150; done | klru put c --lines - --if-miss
        {command} && cat *.prom
        echo ---
        klru destroy c && rmmod klru && ! {command} && cat *.prom
    """).split("---\n")


@case
def the_service_writes_every_series_of_the_stories():
    written = {line.split()[0] for line in textfiles()[0].splitlines()}
    equal(HEALTHY.keys() - written, {WRITTEN})


@case
def a_run_that_fails_leaves_the_last_file_whole():
    equal(textfiles()[1], textfiles()[0])


@case
def systemd_accepts_the_units():
    Path("klru-metrics.service").write_text(SERVICE)
    timer = Path("klru-metrics.timer")
    timer.write_text((ROOT / "packaging" / timer).read_text())
    said = succeeds("systemd-analyze", "verify", "--man=no", "./klru-metrics.service", f"./{timer}")
    assert "klru-metrics" not in said, said


main()
