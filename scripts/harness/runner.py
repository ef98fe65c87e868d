# SPDX-License-Identifier: GPL-2.0
"""Run one suite on one kernel, reporting each test as it ends."""

import os
import subprocess
import threading
import time
from pathlib import Path
from typing import NamedTuple

from . import build, coverage, kernels, suites, tap
from .host import BUILD, ROOT, SCRIPTS, Failure, clean_environment

LOGS = BUILD / "logs"
EXCERPT_LINES = 40
_printing = threading.Lock()


class Settings(NamedTuple):
    """What all the suites of one invocation have in common."""

    timeout: str
    gcov: bool
    verbose: bool
    soak: bool
    latest_start: float


def _print(text: str) -> None:
    with _printing:
        print(text, flush=True)


def _excerpt(lines: list[str]) -> str:
    """Return the outermost lines that say more than that a case passed."""
    telling = [line for line in lines
               if line.strip() and not line.lstrip().startswith("ok ")]
    if len(telling) > 2 * EXCERPT_LINES:
        telling[EXCERPT_LINES:-EXCERPT_LINES] = ["..."]
    return "".join(f"\n    | {line}" for line in telling)


class Run:
    """A suite on a kernel, or on the host."""

    def __init__(self, suite: suites.Suite, kernel: str, settings: Settings):
        self._suite = suite
        self._kernel = kernel
        self._settings = settings
        self._label = f"{Path(kernel).name}/{suite.name}"
        self._log = LOGS / f"{self._label}.log"
        self._tally = tap.Tally()

    def execute(self) -> tuple[str, tap.Tally]:
        """Return this run's label and its results."""
        self._log.parent.mkdir(parents=True, exist_ok=True)
        try:
            if (time.monotonic() > self._settings.latest_start
                    and suites.SOAK not in self._suite.kernels):
                self._tally.skipped += len(self._suite.tests)
                _print(f"skip  {self._label:24} out of time; run it with "
                       f"make soak SUITE={self._suite.name}")
            elif self._kernel == suites.HOST:
                self._follow(self._host_command())
            else:
                self._follow(self._guest_command())
        except Failure as error:
            self._fail("set-up", "failed", str(error).splitlines())
        return self._label, self._tally

    def _programs(self, output: Path) -> list[Path]:
        return [suites.script(test) if "." in test
                else output / "tests" / test for test in self._suite.tests]

    def _host_command(self) -> list[str | Path]:
        build.user_space("tools")
        build.user_space("tests")
        return ["timeout", "--verbose", self._settings.timeout,
                build.guest_programs("x86_64") / "run-tests",
                *self._programs(BUILD)]

    def _guest_command(self) -> list[str | Path]:
        kernel = kernels.find(self._kernel)
        modules = build.Modules(kernel, "gcov" if self._settings.gcov else "")
        command: list[str | Path] = [
            SCRIPTS / "vm", "--kernel", self._kernel, "--no-build",
            "--timeout", self._settings.timeout,
            "--console", self._log.with_suffix(".console"),
            *self._suite.options]
        if self._settings.soak and self._suite.cpus() > 4:
            # Each CPU is a thread, so it would starve the guest beside it.
            command = ["nice", "-n", "6", *command]
        if self._settings.gcov:
            counts = coverage.new_run(self._suite.name)
            command += ["--gcov", "--share", counts,
                        "--", SCRIPTS / "guest/with-gcov", counts]
        else:
            command.append("--")
        return [*command, build.guest_programs(kernel.arch) / "run-tests",
                *self._build_tests(modules)]

    def _build_tests(self, modules: build.Modules) -> list[Path]:
        if self._suite.name == suites.KUNIT.name:
            modules.build(["kunit"])
            return [modules.output / test for test in self._suite.tests]
        modules.build(name for name in build.extra_modules(modules.kernel)
                      if name.startswith(("tests", "examples")))
        if modules.kernel.arch == "arm64":
            return self._cross_build()
        build.user_space("tools")
        build.user_space("tests")
        return self._programs(BUILD)

    def _cross_build(self) -> list[Path]:
        """Return the tests that are static arm64 programs; skip the others."""
        build.user_space("tests", "arm64")
        programs = []
        for program in self._programs(BUILD / "arm64"):
            if BUILD in program.parents and program.exists():
                programs.append(program)
            else:
                self._judge(program.name, time.monotonic(), ["1..0 # SKIP"], 0)
        return programs

    def _follow(self, command: list[str | Path]) -> None:
        """Split the output at the markers that run-tests prints."""
        environment = clean_environment() | {
            "KLRU_BUILD": str(BUILD), "KLRU_KERNEL": self._kernel,
            "PATH": f"{BUILD}/tools:{os.environ['PATH']}"}
        test, start = "", 0.0
        lines: list[str] = []
        began = time.monotonic()
        with self._log.open("w", buffering=1) as log, subprocess.Popen(
                command, cwd=ROOT, env=environment, stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                errors="replace") as process:
            for line in process.stdout or ():
                log.write(line)
                line = line.rstrip()
                if line.startswith("@@ begin "):
                    test, start, lines = Path(line).name, time.monotonic(), []
                elif line.startswith("@@ end "):
                    self._judge(test, start, lines, int(line.split()[2]))
                    test, lines = "", []
                else:
                    lines.append(line)
                    if self._is_shown(line):
                        _print(f"{self._label}: {line}")
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        if test:
            self._judge(test, start, lines, None)
        elif process.returncode or self._tally == tap.Tally():
            reason = lines[-1] if lines else f"status {process.returncode}"
            self._fail("guest", reason, lines)
        _print(f"took  {self._label:49} {time.monotonic() - began:6.1f} s  "
               f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU time")

    def _is_shown(self, line: str) -> bool:
        if self._settings.verbose:
            return bool(line)
        return (self._settings.soak and line.startswith("# ")
                and suites.SOAK in self._suite.kernels)

    def _judge(self, test: str, start: float, lines: list[str],
               status: int | None) -> None:
        tally = tap.judge(lines, status, ktap=test.endswith(".ko"))
        self._tally.add(tally, test)
        verdict = "FAIL" if tally.failures else "pass" if tally.passed else "skip"
        _print(f"{verdict}  {self._label:24} {test:24} "
               f"{time.monotonic() - start:6.1f} s  {tally}"
               + (self._details(lines) if tally.failures else ""))

    def _fail(self, stage: str, reason: str, lines: list[str]) -> None:
        self._tally.failures.append(f"{stage}: {reason}")
        _print(f"FAIL  {self._label:24} {stage}{self._details(lines)}")

    def _details(self, lines: list[str]) -> str:
        return f"{_excerpt(lines)}\n    log: {self._log.relative_to(ROOT)}"
