#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Which keys separate processes make. Each has a local cache, and prints what that holds."""

from pathlib import Path

from lib.tap import case, equal
from package import main, python

HEAD = "import klru\ncache = klru.Cache('c', backend='local')\n"
LOAD = HEAD + "@cache.memoize()\ndef load():\n    return WHO\nWHO = {}\nload()\nprint(*cache)\n"
SETS = HEAD + """
import collections, dataclasses
TAGS = frozenset("red green blue cyan pink grey".split())

@dataclasses.dataclass(frozen=True)
class Filter:
    tags: frozenset

class Tags(set):
    pass

def make(tags):
    @cache.memoize()
    def search(what):
        return what in {"a", "b", "c", "d"} if what == "" else len(tags)
    return search

for what in (TAGS, set(TAGS), Tags(TAGS), Filter(TAGS), [{"k": Filter(TAGS)}],
             Filter(TAGS - {"red"}), {Filter(TAGS), Filter(frozenset("xyz"))},
             collections.OrderedDict(k=TAGS)):
    make(TAGS)(what)
print(*cache, sep="\\n")
"""


@case
def a_set_has_one_key_in_every_worker_wherever_it_is():
    Path("sets.py").write_text(SETS)
    [keys] = {python("sets.py", PYTHONHASHSEED=seed) for seed in "123"}
    equal(len(keys.splitlines()), 8)


@case
def two_scripts_keep_their_own_results():
    for who in (1, 2):
        Path(f"script{who}.py").write_text(LOAD.format(who))
    runs = [["script1.py"], ["script2.py"], ["-c", LOAD.format(1)], ["-c", LOAD.format(2)]]
    keys = [python(*run) for run in runs]
    equal(len(set(keys)), 4)
    equal([python(*run) for run in runs], keys)


@case
def a_module_has_the_same_keys_in_a_new_directory_and_when_it_is_run():
    for release in "12":
        Path(release).mkdir()
        Path(release, "app.py").write_text("# A comment.\n" * int(release) + LOAD.format(1))
    run = "import runpy, sys; sys.path.insert(0, '{}'); {}"
    equal(python("-c", run.format(1, "import app")),
          python("-c", run.format(2, "runpy.run_module('app', run_name='__main__')")))


main()
