#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The benchmark's arithmetic, verdicts and files, on invented replies. Needs no guest."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

from lib.tap import ROOT, case, cases, equal, main

sys.path.insert(0, str(ROOT / "bench"))
from suite import docs, measure, native, report, targets  # noqa: E402
from suite.guest import Failure  # noqa: E402
from suite.results import Key, Results  # noqa: E402
from suite.workloads import EVICT, HIT, MISS, MIXED, MODES, READ_THROUGH, WHOLE_RUN  # noqa: E402

REPLY = dict.fromkeys(["busy_ns", "deferred_ns", "elapsed_ns", "bytes", "hits", "locks",
                       "shared_writes", "hottest_line_writes", "overhead_bytes", "moved", "max",
                       *measure.PERCENTILES], 10**6)


def results_of(samples):
    results = Results()
    results.samples = samples
    return results


def results_from(replies):
    results = Results()
    for job, reply in replies:
        for name, unit, value in measure.samples(job, reply):
            results.add(Key(name, job.subject, job.threads, unit), value)
    return results


def turns(race, times):
    """Return the samples of RACE on 2 CPUs, where TIMES has each subject's ns in each round."""
    hits = int(sum(race.hit_ratios()) * race.ops)
    return native.samples(race, "\n".join(
        json.dumps({"entrant": race.subjects.index(subject), "threads": 2, "hits": hits,
                    "ns": ns * 2 * race.ops}) for subject in times for ns in times[subject]))


def whole_run(timed=False):
    results = results_from((job, REPLY) for workload in WHOLE_RUN if workload.op != "python"
                           for mode in workload.modes for job in measure.plan(workload, mode, None))
    measure.add_python(results, [{"subject": subject, "get": 1, "set": 1}
                                 for subject in measure.guest.PYTHON_SUBJECTS])
    for race in native.RACES * timed:
        for key, value in turns(race, dict.fromkeys(race.subjects, [50])):
            results.add(key, value)
            results.add(key._replace(threads=1), value)
    return results


def listed(*options):
    """Return the modes of each workload that bench/run would measure."""
    text = subprocess.check_output([ROOT / "bench/run", "--list", *options], text=True)
    return {words[0]: [word for word in words if word in MODES]
            for words in map(str.split, text.splitlines()[2:])}


@case
def deferred_work_counts():
    job = measure.Job(EVICT, "klru", "instructions", 1, 0)
    reply = {"busy_ns": 700 * job.ops(), "deferred_ns": 50 * job.ops()}
    equal(list(measure.samples(job, reply)), [("evict", "instructions", 750)])


@case
def a_time_is_over_the_operations_of_all_cpus_and_is_taken_only_on_request():
    equal(list(turns(native.EVICT, {"klru": [60]})), [(Key("evict", "klru", 2, "native-ns"), 60)])
    assert "hit-4m" not in listed()
    equal(listed("--native")["hit-4m"], ["native"])


@case
def a_ratio_of_times_is_taken_within_each_round():
    results = Results()
    for key, value in turns(native.HIT, {"klru": [10, 90, 45], "bpf-lru": [20, 100, 30]}):
        results.add(key, value)
    equal(report.timed_headline(results).rows, [["Hit", "0.90", ""]])


@case
def a_race_with_too_few_hits_is_refused():
    try:
        list(native.samples(native.HIT, '{"entrant": 0, "threads": 1, "ns": 1, "hits": 5}'))
    except Failure as error:
        assert "klru in hit hit 5 times" in str(error), error
    else:
        raise AssertionError("accepted")


@case
def subjects_take_turns_on_the_same_fresh_keys():
    jobs = list(measure.plan(EVICT, "instructions", 2))
    equal([job.subject for job in jobs],
          ["klru", "klru-fixed", "bpf-lru", "locked-lru",
           "klru-fixed", "bpf-lru", "locked-lru", "klru"])
    equal([job.line().split("seed=")[1].split()[0] for job in jobs], list("11112222"))


@cases({"one miss among hits": (HIT, HIT.ops - 1), "one hit among misses": (MISS, 1)})
def wrong_work_is_refused(row):
    workload, hits = row
    try:
        measure.check(measure.Job(workload, "klru", "instructions", 1, 0), {"hits": hits})
    except Failure as error:
        assert f"hit {hits} times" in str(error), error
    else:
        raise AssertionError("accepted")


@cases({"klru": ("klru", ["defaults"]),
        "klru-fixed": ("klru-fixed", ["fixed", "pool", "fast-hash"])})
def a_subject_has_its_flags_and_no_others(row):
    words = measure.Job(HIT, row[0], "instructions", 1, 0).line().split()
    equal(words[0], "subject=klru")
    equal([word for word in words if "=" not in word], row[1])


@case
def servers_get_the_whole_mixed_load():
    lines = {job.line().partition(" ")[2].replace("defaults", "")
             for job in measure.plan(MIXED, "instructions", None)}
    equal(len(lines), 1)


@case
def the_mixed_load_must_make_klru_compact():
    job, reply = measure.Job(MIXED, "klru", "instructions", 1, 0), {"hits": 7, "probes": 10}
    measure.check(job, {**reply, "moved": 1})
    measure.check(job._replace(subject="redis"), reply)
    try:
        measure.check(job, {**reply, "moved": 0})
    except Failure as error:
        assert "moved no entry" in str(error), error
    else:
        raise AssertionError("accepted")


@case
def the_mixed_hit_ratio_is_of_gets():
    job = measure.Job(MIXED, "klru", "instructions", 1, 0)
    reply = {**REPLY, "busy_ns": 900 * job.ops(), "deferred_ns": 0, "hits": 3, "probes": 4,
             "moved": 12, "p50": 2000, "p99.9": 3000, "max": 4000}
    equal(report.mixed(results_from([(job, reply)])).rows,
          [["klru", "900", "75.0%", "12", "2,000", "3,000", "4,000"]])


@case
def a_read_through_figure_has_the_hit_ratio_of_its_own_run():
    job = measure.Job(READ_THROUGH, "klru", "instructions", 1, 0)
    results = results_from([(job, {"busy_ns": 300 * job.ops(), "deferred_ns": 0,
                                   "hits": 0.7 * job.ops()})])
    for key, value in turns(native.READ_THROUGH, {"klru": [500]}):
        results.add(key, value)
    assert "300 (70.0%)" in report.in_kernel(results).rows[0]
    assert "500 (1.00; 52%)" in report.published(results)["native"].rows[0]


@cases({"at the bound": ([1, 50, 500], "pass"), "past it": ([1, 51, 52], "FAIL")})
def a_target_goes_by_the_median(row):
    results = results_of({Key("user-get"): row[0], Key("user-get", "bpf-lru"): [100]})
    equal([cells[-1] for cells in targets.table(results, whole=False).rows], [row[1]])


@case
def a_whole_run_measures_every_target_but_native_times():
    rows = targets.table(whole_run(), whole=True).rows
    equal([cells[-1] == "not measured" for cells in rows],
          [target.figure.unit == "native-ns" for target in targets.TARGETS])
    assert all(cells[-1] != "not measured" for cells in targets.table(whole_run(True), True).rows)


@case
def the_json_has_medians_in_its_three_units():
    whole_run(timed=True).publish(Path("bench.json"))
    records = json.loads(Path("bench.json").read_text())
    equal({record["unit"] for record in records}, {"instructions", "native-ns", "bytes"})
    assert {"workload": "memory", "subject": "klru", "threads": 1, "unit": "bytes", "median": 1,
            "min": 1, "max": 1, "repeats": 1} in records
    equal({record["workload"] for record in records
           if "hit_ratio" in record and record["unit"] == "instructions"},
          {"read-through", "read-through-adaptive", "read-through-local-lists", "mixed"})


@case
def updating_the_docs_replaces_only_the_figures():
    docs.PAGE, docs.README = (Path(shutil.copy(path, ".")) for path in (docs.PAGE, docs.README))
    docs.CHART = Path("chart.svg")
    before = {path: path.read_text() for path in (docs.PAGE, docs.README)}
    results = whole_run(timed=True)
    results.samples |= {Key("user-get"): [222], Key("hit", "klru", 1, "native-ns"): [40]}
    docs.update(results)
    for path, text in before.items():
        equal(docs.PART.sub("", path.read_text()), docs.PART.sub("", text))
    assert "| user-get | 222 |" in docs.PAGE.read_text()
    assert "| hit | 1 | 40.0 (0.80) |" in docs.PAGE.read_text()
    assert "| Get from a program | 222 |" in docs.README.read_text()
    assert "| Hit | 0.80 | 1.00 |" in docs.README.read_text()
    assert "klru-adaptive, 2 CPUs" in ElementTree.parse(docs.CHART).getroot().itertext()


@case
def sweeps_and_further_modes_run_only_on_request():
    equal(list(listed()), [workload.name for workload in WHOLE_RUN])
    assert {"miss", "miss-filter", "hit-10x"} <= listed("--sweep").keys()
    equal(listed("-w", "miss,hit-10x"), {"miss": ["instructions"], "hit-10x": ["instructions"]})
    equal(listed("-w", "hit-large", "-m", "sharing"), {"hit-large": ["sharing"]})


@cases({
    "workload": (["-w", "hti"], "no workload matches 'hti'"),
    "subject": (["-s", "lru"], "'lru' is none of klru"),
    "setting": (["--set", "shards"], "'shards' is none of shards=N"),
    "repeats": (["-r", "0"], "'0' is not a positive number"),
    "empty selection": (["-w", "miss", "-s", "redis"], "nothing is measured"),
    "docs from a part": (["-w", "hit", "--update-docs"], "for whole runs"),
})
def a_bad_option_is_named(row):
    done = subprocess.run([ROOT / "bench/run", "--list", *row[0]], capture_output=True, text=True)
    equal(done.returncode, 2)
    assert row[1] in done.stderr, done.stderr


main()
