#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Other Pythons, from conda-forge: wheels that one builds, and the tests under another."""

import shutil
import subprocess
from pathlib import Path

from lib.command import in_guest
from lib.tap import BUILD, ROOT, cases, equal, main, skip
from upstream import CACHE

PYTHONS = {"oldest": "python=3.10", "newest": "python>=3.14,<4.0a0", "3.12": "python=3.12",
           "free-threaded": "python-freethreading"}
# A reference that a call fails to take shows only when None has run out of them.
USE = """
import sys, klru
cache = klru.Cache("none")
before = sys.getrefcount(None)
for _ in range(1000):
    cache.get_many(["absent"]), cache._store.call("incr", b"absent", 1, -1, False, 0)
assert sys.getrefcount(None) > before - 500
print(getattr(sys, "_is_gil_enabled", lambda: True)())
cache.destroy()
"""


def check(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert not done.returncode, (done.stdout + done.stderr)[-1500:]


def python(which):
    home = CACHE / "python" / which
    if not (home / "bin/pip").exists():
        if not shutil.which("micromamba"):
            skip("micromamba is not installed")
        check("micromamba", "create", "--yes", "--prefix", home, "--override-channels",
              "--channel=conda-forge", PYTHONS[which], "pip", "setuptools", "wheel")
    return home / "bin/python"


@cases({"newest on oldest": ("newest", "oldest"), "3.12 on oldest": ("3.12", "oldest"),
        "oldest on newest": ("oldest", "newest"), "free-threaded": ("free-threaded",) * 2})
def a_wheel_passes_the_tests(pair):
    builder, runner = map(python, pair)
    work = Path("-".join(pair)).resolve()
    shutil.copytree(ROOT / "python", work / "source", ignore=shutil.ignore_patterns("build"))
    check(builder, "-m", "pip", "wheel", "--no-index", "--no-build-isolation", "--wheel-dir", work,
          work / "source")
    check(runner, "-m", "pip", "install", "--no-index", "--target", work / "python",
          *work.glob("*.whl"))
    (work / "tools").symlink_to(BUILD / "tools")
    (work / "use.py").write_text(USE)
    printed = in_guest(f"""set -e
        export KLRU_BUILD={work} PYTHONPATH={work}/python
        {runner} {work}/use.py
        cd {ROOT}/tests/python
        {runner} test_python.py >&2
        {runner} test_memoize.py >&2
        {runner} test_waiting.py coroutines plain together stale refresh counted >&2""")
    equal(printed, f"{pair[1] != 'free-threaded'}\n")


main()
