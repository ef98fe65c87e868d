# SPDX-License-Identifier: GPL-2.0
"""Build small test kernels from Debian's linux-source packages."""

import hashlib
import shutil
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

from . import apt
from .host import (CACHE, CPUS, SCRIPTS, Failure, clean_environment, locked,
                   need, run, say)

CROSS_COMPILE = {"x86_64": "", "arm64": "aarch64-linux-gnu-"}
IMAGES = {"x86_64": "arch/x86/boot/bzImage", "arm64": "arch/arm64/boot/Image"}

# The sanitizers cover every external module, but of the kernel only the
# directories that handle klru's memory. That shortens the build and the boot.
SANITIZED = {
    "KASAN": "kernel kernel/% lib lib/% mm fs fs/debugfs net/netfilter",
    "UBSAN": "lib",
    "KCSAN": "lib",
}
# These are checkers themselves, and run for every lock or allocation. They
# are compiled for speed and not sanitized; the locks that they check still are.
CHECKERS = ("kernel/locking/lockdep kernel/stacktrace kernel/extable "
            "lib/debugobjects lib/smp_processor_id mm/kmemleak mm/kasan/% "
            "arch/x86/kernel/stacktrace arch/x86/kernel/unwind_frame")
PROGRESS_SECONDS = 30


class Recipe(NamedTuple):
    """A kernel series, and the fragments in scripts/configs to apply."""

    series: str
    arch: str
    fragments: str

    def options(self) -> list[str]:
        names = ["base", self.arch, *self.fragments.split()]
        return [line for name in names
                for line in (SCRIPTS / "configs" / f"{name}.config")
                .read_text().splitlines() if line.startswith("CONFIG_")]

    def digest(self) -> str:
        text = repr((self.series, sorted(self.options()), SANITIZED, CHECKERS))
        return hashlib.sha256(text.encode()).hexdigest()[:12]

    def version(self) -> str:
        archive = apt.with_linux(self.series)
        archive.prepare()
        return archive.version(_package(archive, self.series))

    def provide(self, directory: Path) -> None:
        """Build the kernel in DIRECTORY, resuming an interrupted build."""
        need("kernel", *(["arm64"] if self.arch == "arm64" else []))
        output = directory / "build"
        output.mkdir(parents=True, exist_ok=True)
        make = ["make", "-C", str(source_tree(self.series)), f"O={output}",
                f"ARCH={self.arch}",
                f"CROSS_COMPILE={CROSS_COMPILE[self.arch]}"]
        _configure(make, output, self.options())
        _compile([*make, f"-j{CPUS}", Path(IMAGES[self.arch]).name, "modules"], directory)


def _package(archive: apt.Archive, series: str) -> str:
    """Return the package with the source of SERIES, or of the newest that begins so."""
    package = f"linux-source-{series}"
    return package if "." in series else max(
        archive.names(f"{package}."), key=lambda name: int(name.rpartition(".")[2]))


def source_tree(series: str) -> Path:
    """Return the unpacked source of SERIES, which builds leave untouched."""
    archive = apt.with_linux(series)
    package = _package(archive, series)
    tree = CACHE / "source" / archive.version(package)
    with locked(CACHE / "locks" / package, f"unpacking {package}"):
        if not tree.exists():
            scratch = tree.with_name(f"{tree.name}.partial")
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir(parents=True)
            archive.unpack([package], scratch)
            say(f"unpacking {package}")
            run("tar", "-I", "xz -T0", "-xf", f"usr/src/{package}.tar.xz",
                cwd=scratch)
            (scratch / package).rename(tree)
            shutil.rmtree(scratch)
    return tree


def _configure(make: list[str], output: Path, options: list[str]) -> None:
    wanted = output / "wanted.config"
    wanted.write_text("\n".join(options) + "\n")
    run(*make, f"KCONFIG_ALLCONFIG={wanted}", "allnoconfig")
    lost = set(options) - set((output / ".config").read_text().splitlines())
    if lost:
        raise Failure(f"Kconfig refused: {' '.join(sorted(lost))}")


def _compile(make: list[str], directory: Path) -> None:
    checker = f"$(filter {CHECKERS},$(obj)/$(basetarget))"
    make = [*make, f"CFLAGS_KERNEL=$(if {checker},-O2)"]
    # Unlike arguments, the environment yields to the kernel's own opt-outs.
    environment = clean_environment()
    for tool, covered in SANITIZED.items():
        environment[f"{tool}_SANITIZE"] = (
            f"$(if {checker},n,$(if $(filter {covered},$(obj)),,n))")

    log = directory / "build.log"
    say(f"compiling {directory.name}, once; the log is {log}")
    start = time.monotonic()
    with log.open("w") as sink, subprocess.Popen(
            make, env=environment, stdin=subprocess.DEVNULL, stdout=sink,
            stderr=sink) as build:
        while build.returncode is None:
            try:
                build.wait(PROGRESS_SECONDS)
            except subprocess.TimeoutExpired:
                say(f"{log.read_text().count('  CC ')} files compiled in "
                    f"{time.monotonic() - start:.0f} s, of about 1200")
    if build.returncode:
        tail = "\n".join(log.read_text().splitlines()[-30:])
        raise Failure(f"the kernel did not build:\n{tail}")
