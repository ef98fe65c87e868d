# SPDX-License-Identifier: GPL-2.0
"""The package that was built, and processes that use it.

In a guest the tests use the module, and on the host the local backend.
"""

import importlib
import logging
import os
import subprocess
import sys
import threading
import traceback
from contextlib import contextmanager

from lib import tap
from lib.command import PATIENCE_S, destroy_caches

LOCAL = "KLRU_MODULES" not in os.environ
os.environ["KLRU_BACKEND"] = "local" if LOCAL else "kernel"
os.environ["PYTHONPATH"] = str(tap.PACKAGES)
sys.path.insert(0, str(tap.PACKAGES))
klru = importlib.import_module("klru")


def fork(function, *arguments):
    pid = os.fork()
    if pid:
        return pid
    try:
        function(*arguments)
        os._exit(0)
    except BaseException:
        print("".join(f"# {line}\n" for line in traceback.format_exc().splitlines()), flush=True)
        os._exit(1)


def join(*pids):
    tap.equal([os.waitpid(pid, 0)[1] for pid in pids], [0] * len(pids))


def raises(kind, text, function, *arguments, **more):
    try:
        function(*arguments, **more)
    except kind as error:
        assert text in str(error), error
    else:
        raise AssertionError(f"no {kind.__name__}")


def same(got, expected):
    tap.equal((type(got), got), (type(expected), expected))


class Log(logging.Handler):
    lines = []

    def emit(self, record):
        self.lines.append(self.format(record))


logging.getLogger("klru").addHandler(Log(logging.WARNING))


@contextmanager
def warnings(text):
    Log.lines.clear()
    yield
    assert any(text in line for line in Log.lines), Log.lines


class Call(threading.Thread):
    """A call in a thread of its own. Its result is what it returns or raises."""

    def __init__(self, function, *arguments, **more):
        super().__init__(daemon=True)
        self.call = lambda: function(*arguments, **more)
        self.start()

    def run(self):
        try:
            self.outcome = self.call()
        except Exception as error:
            self.outcome = error

    def result(self):
        self.join(PATIENCE_S)
        assert not self.is_alive(), "the call hangs"
        return self.outcome


def python(*arguments, **environment):
    """Return what another Python prints."""
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True,
                          env=os.environ | environment, timeout=5 * PATIENCE_S)
    assert not done.returncode, done.stderr[-1500:]
    return done.stdout


def tidy():
    if LOCAL:
        importlib.import_module("klru._local").destroy_all()
    else:
        destroy_caches()


def main():
    tap.main(tidy)
