# SPDX-License-Identifier: GPL-2.0
"""What the tests of klru replay share: running it, and reporting cases in TAP."""

import json
import os
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("KLRU_BUILD", ROOT / "build"))
KLRU = BUILD / "tools/klru"
FULL_SCALE = os.environ.get("KLRU_SCALE") == "full"

_cases = []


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


def main():
    """Run the cases, or those with an argument in their name, in a scratch directory."""
    chosen = [c for c in _cases if any(word in c[0] for word in sys.argv[1:] or [""])]
    failed = False
    print(f"1..{len(chosen)}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for number, (name, function) in enumerate(chosen, 1):
            try:
                function()
                print(f"ok {number} - {name}", flush=True)
            except Exception:
                failed = True
                for line in traceback.format_exc(limit=-2).splitlines():
                    print(f"# {line[:400]}")
                print(f"not ok {number} - {name}", flush=True)
    sys.exit(failed)


def equal(got, expected):
    assert got == expected, f"got {got!r:.180}, expected {expected!r:.180}"


def run(*arguments, data=b"", **more):
    data = data.encode() if isinstance(data, str) else data
    return subprocess.run([KLRU, "replay", *map(str, arguments)], input=data,
                          capture_output=True, **more)


def replay(*arguments, data=b""):
    """Return the objects that a successful replay prints."""
    done = run(*arguments, "--json", data=data)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def refused(done, *words):
    """Check that a run failed, with a message that has all of WORDS."""
    message = done.stderr.decode()
    assert done.returncode == 2, f"status {done.returncode}: {message} {done.stdout[:80]}"
    assert all(word in message for word in words), f"{words} not in: {message}"


def peak_memory(arguments, chunks):
    """Return the most kB that a replay had resident while CHUNKS were piped in, and its output."""
    with tempfile.TemporaryFile() as output, subprocess.Popen(
            [KLRU, "replay", *arguments], stdin=subprocess.PIPE, stdout=output) as process:
        for chunk in chunks:
            process.stdin.write(chunk)
        process.stdin.flush()
        # The figure of wait4() would include this interpreter, from before the exec.
        status = Path(f"/proc/{process.pid}/status").read_text()
        process.stdin.close()
        equal(process.wait(), 0)
        output.seek(0)
        return int(status.split("VmHWM:")[1].split()[0]), output.read()
