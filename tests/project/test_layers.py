#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The check of the module's layers and the command's, on small planted trees. Needs no guest."""

import subprocess
import sys
import tempfile
from pathlib import Path

from lib.tap import ROOT, case, cases, equal, main

sys.path.insert(0, str(ROOT / "scripts"))
from harness import layers, layers_user  # noqa: E402

TOP_FIRST = ["lru_module.c", "dev/a.h", "lru_core.h", "lru_debugfs.h", "cache/a.h",
             "lru_shard.h", "shard/a.h", "policy/a.h", "store/a.h", "include/a.h"]
UP = ", which is in a higher layer"


def function(name, *callees):
    declarations = "".join(f"void {callee}(void);\n" for callee in callees)
    return f"{declarations}void {name}(void) {{ {''.join(f'{c}(); ' for c in callees)}}}\n"


def findings(tree, compiled=True, check=layers.check):
    root = Path(tempfile.mkdtemp(dir="."))
    for name, text in tree.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    for name in tree:
        if compiled and name.endswith(".c"):
            subprocess.run(["gcc", "-c", "-I.", "-Iinclude", "-Iklru", name,
                            "-o", f"{name[:-2]}.o"], cwd=root, check=True)
    return check(root, [Path(name) for name in tree], root)


@case
def a_clean_tree_has_no_findings():
    equal(findings({
        "lru_module.c": '#include "cache/get.h"\n' + function("load", "get", "find", "printk"),
        "bpf/kfuncs.c": function("kfunc", "ioctl"),
        "dev/ioctl.c": function("ioctl", "get"),
        "cache/get.h": "#include <stddef.h>\n#include <linux/klru.h>\n",
        "cache/get.c": '#include "cache/get.h"\n' + function("get", "find"),
        "shard/table.c": function("find"),
        "store/empty.c": "",
        "include/linux/klru.h": "",
    }), [])


@case
def a_call_up():
    equal(findings({"cache/get.c": function("get", "find"),
                    "shard/table.c": function("find", "get")}),
          [f"shard/table.c: uses get of cache/get.c{UP}"])


@case
def a_variable_of_a_higher_layer():
    equal(findings({"lru_module.c": "int limit;\n",
                    "store/span.c": "extern int limit;\nint *pointer = &limit;\n"}),
          [f"store/span.c: uses limit of lru_module.c{UP}"])


@cases({"from the root": '#include "cache/get.h"', "relative": '#include "../cache/get.h"',
        "in brackets": "# include <cache/get.h>"})
def an_include_up(line):
    equal(findings({"cache/get.h": "", "shard/table.h": f"\n{line}\n"}),
          [f"shard/table.h:2: includes cache/get.h{UP}"])


@case
def each_layer_is_below_the_one_before():
    for upper, lower in zip(TOP_FIRST, TOP_FIRST[1:]):
        equal(findings({upper: f'#include "{lower}"\n', lower: ""}), [])
        equal(findings({upper: "", lower: f'#include "{upper}"\n'}),
              [f"{lower}:1: includes {upper}{UP}"])


@case
def a_circle_of_calls_is_reported_once():
    equal(findings({"cache/a.c": function("a", "b"), "cache/b.c": function("b", "c"),
                    "cache/c.c": function("c", "a"), "cache/d.c": function("d", "a")}),
          ["a circle of 3 files:\n    cache/a.c: uses b of cache/b.c\n"
           "    cache/b.c: uses c of cache/c.c\n    cache/c.c: uses a of cache/a.c"])


@case
def a_source_and_its_header_close_a_circle_as_one_file():
    equal(findings({"shard/a.c": function("a", "b"), "shard/a.h": "",
                    "shard/b.c": function("b"), "shard/b.h": '#include "shard/a.h"\n'}),
          ["a circle of 2 files:\n    shard/a.c: uses b of shard/b.c\n"
           "    shard/b.h:1: includes shard/a.h"])


@case
def a_file_in_no_layer():
    equal(findings({"lru_stray.c": "", "misc/stray.h": ""}),
          ["lru_stray.c: is in no layer", "misc/stray.h: is in no layer"])


@case
def a_source_without_an_object_does_not_pass_unchecked():
    equal(findings({"cache/get.c": function("get")}, compiled=False),
          ["cache/get.c: was not compiled, so its calls are unknown"])


@cases({
    "a clean tree": ({
        "klru/main.c": '#include "cli.h"\n' + function("start", "replay"), "klru/cli.h": "",
        "klru/replay/run.c": '#include "trace/trace.h"\n' + function("replay", "next", "die"),
        "klru/output/error.c": function("die"), "trace/trace.c": function("next"),
        "trace/trace.h": ""}, []),
    "a call up": ({"klru/main.c": function("usage"), "klru/output/a.c": function("a", "usage")},
                  [f"klru/output/a.c: uses usage of klru/main.c{UP}"]),
    "an include up": ({"klru/dump/a.h": "", "klru/client/b.h": '#include "dump/a.h"\n'},
                      [f"klru/client/b.h:1: includes klru/dump/a.h{UP}"]),
    "a reader that prints": ({"klru/output/a.c": function("a"), "trace/row.c": function("b", "a")},
                             [f"trace/row.c: uses a of klru/output/a.c{UP}"]),
    "a circle": ({"trace/arc.c": function("a", "b"), "trace/list.c": function("b", "a")},
                 ["a circle of 2 files:\n    trace/arc.c: uses b of trace/list.c\n"
                  "    trace/list.c: uses a of trace/arc.c"]),
    "no layer": ({"klru/misc/a.h": ""}, ["klru/misc/a.h: is in no layer"]),
})
def the_command_has_layers_too(item):
    tree, expected = item
    equal(findings(tree, check=layers_user.check), expected)


main()
