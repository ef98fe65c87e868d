# SPDX-License-Identifier: GPL-2.0
"""Test cases in Python, reported in TAP."""

import os
import sys
import tempfile
import traceback
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("KLRU_BUILD", ROOT / "build"))
KLRU = BUILD / "tools/klru"
PACKAGES = BUILD / "python"
FULL_SCALE = os.environ.get("KLRU_SCALE") == "full"

_cases = []


class _Skip(Exception):
    pass


def case(function):
    _cases.append((function.__name__, function))
    return function


def cases(table):
    """Make a case of each item of TABLE: a name, and the function's argument."""
    def register(function):
        for name, argument in table.items():
            _cases.append((f"{function.__name__}: {name}", lambda a=argument: function(a)))
        return function
    return register


def skip(reason):
    raise _Skip(reason)


def equal(got, expected):
    if got != expected:
        ours, theirs = repr(got), repr(expected)
        start = max(len(os.path.commonprefix([ours, theirs])) - 120, 0)
        cut = "..." if start else ""
        raise AssertionError(f"got {cut}{ours[start:]:.180}, expected {cut}{theirs[start:]:.180}")


def main(tidy=lambda: None):
    """Run the cases, or those with an argument in their name, in a scratch directory.

    TIDY is called after each case, whatever its result.
    """
    chosen = [c for c in _cases if any(word in c[0] for word in sys.argv[1:] or [""])]
    failed = False
    print(f"1..{len(chosen)}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for number, (name, function) in enumerate(chosen, 1):
            try:
                function()
                print(f"ok {number} - {name}", flush=True)
            except _Skip as reason:
                print(f"ok {number} - {name} # SKIP {reason}", flush=True)
            except Exception:
                failed = True
                for line in traceback.format_exc(limit=-3).splitlines():
                    print(f"# {line[:400]}")
                print(f"not ok {number} - {name}", flush=True)
            tidy()
    sys.exit(failed)
