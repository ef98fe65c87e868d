# SPDX-License-Identifier: GPL-2.0
"""Build what is stale into build/, safely beside other callers.

Kbuild writes next to its sources, so each kernel gets a mirror of the tree,
made of symbolic links, in build/KERNEL/obj. Finished modules are published in
build/KERNEL. A stamp of the inputs spares an up-to-date target even the
start-up of make, which for Kbuild takes seconds.
"""

import os
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from .host import BUILD, CPUS, ROOT, SCRIPTS, locked, need, run, say
from .kernel_source import CROSS_COMPILE
from .kernels import Kernel, find
from .sources import module_folders

EXTRA_MODULES = ["kunit", "tests/kmod", "examples", "bench/kmod"]
MODULE_PATTERNS = ["Kbuild*", "*.c", "*.h"]
# These always get W=1, so that the tests can use the objects that lint leaves.
LINTED_KERNELS = ["6.1", "6.12", "latest"]
# Debian's headers for 6.1 lack this.
RESOLVE_BTFIDS = "tools/bpf/resolve_btfids/resolve_btfids"


def _files(directory: str) -> list[Path]:
    return [Path(parent, name) for parent, _, names in os.walk(ROOT / directory)
            for name in names
            if not name.startswith(".") and not name.endswith(".pyc")]


def _module_sources(top: str = "") -> list[Path]:
    """Return klru's own sources, and those under the directory TOP."""
    folders = [*module_folders(), *([top] if top else [])]
    nearby = [*ROOT.iterdir(), *(path for folder in folders for path in _files(folder))]
    return _files("include") + [
        path for path in nearby if not path.match("*.mod.c")
        and not path.name.startswith(".")
        and any(path.match(pattern) for pattern in MODULE_PATTERNS)]


def refresh(stamp: Path, what: str, inputs: Iterable[Path],
            make: Callable[[], object]) -> None:
    """Call MAKE unless STAMP shows that it has succeeded on these INPUTS."""
    with locked(stamp.with_suffix(".lock"), f"building {what}"):
        state = "".join(f"{path} {path.stat().st_mtime_ns}\n"
                        for path in sorted(inputs) if path.exists())
        if stamp.exists() and stamp.read_text() == state:
            return
        need("vm")
        say(f"building {what}")
        stamp.unlink(missing_ok=True)
        make()
        stamp.write_text(state)


def publish(module: Path, directory: Path) -> None:
    """Copy MODULE to DIRECTORY, where a running guest may be reading the old file."""
    os.replace(shutil.copy(module, directory / ".partial"), directory / module.name)


def module_directories() -> list[str]:
    """Return the directories of the modules that use klru."""
    return [str(path.parent.relative_to(ROOT)) for pattern in EXTRA_MODULES
            for path in sorted(ROOT.glob(f"{pattern}/Kbuild"))]


def extra_modules(kernel: Kernel) -> list[str]:
    """Return the module directories that can be built for KERNEL."""
    kunit = kernel.has("KUNIT") or kernel.has("KUNIT", "m")
    return [name for name in module_directories() if kunit or name != "kunit"]


class Modules:
    """klru.ko and the modules that use it, for one kernel."""

    def __init__(self, kernel: Kernel, variant: str = ""):
        self.kernel = kernel
        self.name = f"{kernel.name}-{variant}" if variant else kernel.name
        self.output = BUILD / self.name
        self.objects = self.output / "obj"
        self._variant = variant

    def build(self, extras: Iterable[str] = ()) -> None:
        """Bring klru.ko and the modules in the directories EXTRAS up to date."""
        with locked(self.output / ".lock", f"building for {self.name}"):
            for directory in ["", *extras]:
                self._build(directory)

    def forget(self) -> None:
        """Make the next build start from scratch. The caller holds the lock."""
        for stamp in self.output.glob(".*.stamp"):
            stamp.unlink()
        shutil.rmtree(self.objects, ignore_errors=True)

    def kbuild(self, directory: str, *arguments: str, target: str = "modules") -> str:
        """Run Kbuild on the mirror of DIRECTORY and return what it prints."""
        self._mirror(directory.partition("/")[0])
        if directory:
            # Only KUnit's suites may include the private headers.
            private = f" -I{self.objects}" if directory == "kunit" else ""
            arguments += (f"KBUILD_EXTRA_SYMBOLS={self.objects}/Module.symvers",
                          f"KCPPFLAGS=-I{self.objects}/include{private}")
        else:
            arguments += (*self._btf_settings(), f"KLRU_GCOV={int(self._variant == 'gcov')}")
        return self.make(self.objects / directory, *arguments, target=target)

    def make(self, objects: Path, *arguments: str, target: str = "modules") -> str:
        """Run Kbuild in the directory OBJECTS and return what it prints."""
        command = ["make", "-s", f"-j{CPUS}", "-C", str(self.kernel.build),
                   f"M={objects}", "cmd_btf_ko="]
        if (arch := self.kernel.arch) != "x86_64":
            command += [f"ARCH={arch}", f"CROSS_COMPILE={CROSS_COMPILE[arch]}"]
        if self.kernel.name in LINTED_KERNELS:
            command.append("W=1")
        # Debian's kernels get source lines alone, which saves a fifth of the time.
        # The kfuncs and the tracepoints need their types, for BTF.
        sparing = "$(if $(filter kfuncs watch,$(basetarget)),-g2,-g1)"
        debug = sparing if self.kernel.module_root else "-g2"
        return run(*command, *arguments, f"CFLAGS_MODULE={debug}", target)

    def _btf_settings(self) -> list[str]:
        settings = [f"cmd_btf_ko={ROOT}/bpf/add-btf", f"KLRU_VMLINUX={self.kernel.vmlinux}"]
        if self.kernel.name == "6.1":
            settings.append(f"RESOLVE_BTFIDS={find('6.12').build / RESOLVE_BTFIDS}")
        return settings

    def _build(self, directory: str) -> None:
        def make() -> None:
            if directory:
                # Otherwise Kbuild keeps the old versions of klru's symbols.
                (self.objects / directory / "Module.symvers").unlink(missing_ok=True)
            if warnings := self.kbuild(directory).rstrip():
                say(warnings)
            for module in (self.objects / directory).glob("*.ko"):
                publish(module, self.output)

        inputs = _module_sources(directory.partition("/")[0])
        stamp = f".{directory.replace('/', '-') or 'klru'}.stamp"
        refresh(self.output / stamp, f"{directory or 'klru.ko'} for {self.name}",
                [*inputs, self.kernel.build / "Module.symvers"], make)

    def _mirror(self, top: str) -> None:
        for link in list(self.objects.rglob("*")):
            if link.is_symlink() and not link.exists():
                link.unlink()
        for source in _module_sources(top):
            link = self.objects / source.relative_to(ROOT)
            if link.resolve() != source.resolve():
                link.parent.mkdir(parents=True, exist_ok=True)
                link.unlink(missing_ok=True)
                link.symlink_to(os.path.relpath(source, link.parent))


def user_space(directory: str, target: str = "all") -> None:
    """Run the Makefile of DIRECTORY, such as tools or tests."""
    inputs = {*_files(directory), *_files("tools"), *_files("include"),
              *_files("examples"), *_files("python")}

    def make() -> None:
        # Any of these Makefiles may build the library.
        with locked(BUILD / ".user-space.lock"):
            run("make", "-s", f"-j{CPUS}", "-C", ROOT / directory, f"O={BUILD}",
                target)

    refresh(BUILD / directory / f".{target}.stamp", directory, inputs, make)


def guest_programs(arch: str) -> Path:
    """Build init and run-tests for ARCH, and return their directory."""
    output = BUILD / "guest" / arch
    refresh(output / ".stamp", f"the guest's init for {arch}",
            _files("scripts/guest"),
            lambda: run("make", "-s", "-C", SCRIPTS / "guest", f"O={output}",
                        f"CC={CROSS_COMPILE[arch]}gcc"))
    return output
