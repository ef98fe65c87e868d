# SPDX-License-Identifier: GPL-2.0
"""The kernel's own checks. Each returns its findings, if any."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from . import build, kernels, layers
from .host import CPUS, ROOT, Failure, locked, run
from .kernel_source import source_tree
from .lint_user import in_parallel, together
from .sources import Sources

# Advice to use what only the kernel provides, or to avoid what libc demands.
KERNEL_ONLY_ADVICE = [
    "ARRAY_SIZE", "BIT_MACRO", "CAMELCASE", "ENOSYS", "NEW_TYPEDEFS",
    "PREFER_ALIGNED", "PREFER_DEFINED_ATTRIBUTE_MACRO", "PREFER_FALLTHROUGH",
    "PREFER_KERNEL_TYPES", "SSCANF_TO_KSTRTO", "STRCPY", "STRNCPY", "VOLATILE",
]

# Debian 12's sparse cannot parse the headers of 6.12.
SPARSE_KERNEL = "6.1"
SPARSE_CANARY = """
#include <linux/rhashtable.h>
int canary(int __user *pointer);
int canary(int __user *pointer) { return *pointer; }
"""


def _in_groups(command: Sequence[str | Path], files: list[Path]) -> str:
    """Starting checkpatch takes as long as checking an average file."""
    return in_parallel(lambda group: together(command, group),
                       [files[first::CPUS] for first in range(CPUS)])


def checkpatch(sources: Sources) -> str:
    script = source_tree("6.12") / "scripts/checkpatch.pl"
    relaxed = ["--ignore", ",".join(KERNEL_ONLY_ADVICE)]
    kernel_c = [file for file in sources.c if file not in sources.user_c]
    output = (_in_groups([script], kernel_c)
              + _in_groups([script, *relaxed], sources.user_c))
    for litter in ROOT.glob(".checkpatch-camelcase.*"):
        litter.unlink(missing_ok=True)
    return output


def kernel_doc(sources: Sources) -> str:
    script = kernels.find("6.12").build / "scripts/kernel-doc"
    return together([script, "-none", "-Wall", "-Werror"], sources.c)


def _compile(name: str, sources: Sources, *arguments: str, others: bool = True) -> str:
    """Build from scratch klru.ko, and the OTHERS with code in SOURCES; return the output."""
    assert name in build.LINTED_KERNELS
    if not sources.kernel_c:
        return ""
    wanted = {str(path.parent) for path in sources.kernel_c if others}
    modules = build.Modules(kernels.find(name))
    with locked(modules.output / ".lock", f"linting against {name}"):
        modules.forget()
        output = modules.kbuild("", *arguments)
        for directory in build.module_directories():
            if directory == "kunit" and directory in wanted:
                output += _compile_kunit(modules, arguments)
            elif directory in wanted:
                output += modules.kbuild(directory, *arguments)
    return output.replace(f"{modules.objects}/", "")


def _compile_kunit(modules: build.Modules, arguments: tuple[str, ...]) -> str:
    """Stock kernels have KUnit's headers, but none of its symbols."""
    output = modules.kbuild("kunit", *arguments, "CONFIG_KUNIT=y",
                            "KCFLAGS=-DCONFIG_KUNIT", "KBUILD_MODPOST_WARN=1")
    return "".join(line for line in output.splitlines(keepends=True)
                   if not line.endswith(" undefined!\n")
                   and "unresolved symbol warnings" not in line)


def warnings(sources: Sources) -> str:
    # The other modules take as long again, and users do not build them.
    return _compile("6.12", sources) + _compile("latest", sources, others=False)


def _module_files(sources: Sources) -> list[Path]:
    """Return those of SOURCES that belong to klru.ko."""
    others = [*build.module_directories(), "bench/native"]
    return [file for file in sources.c if layers.depth(file) is not None
            or file in sources.kernel_c and not any(map(file.is_relative_to, others))]


def layering(sources: Sources) -> str:
    """Check the whole module if SOURCES has any of it, as a circle has no one place."""
    if not _module_files(sources):
        return ""
    modules = build.Modules(kernels.find("6.12"))
    modules.build()
    with locked(modules.output / ".lock", "building for 6.12"):
        return "\n".join(layers.check(ROOT, _module_files(Sources([ROOT])), modules.objects))


def _prove_sparse() -> None:
    """Sparse goes quiet on headers that it cannot parse, so plant a fault."""
    with tempfile.TemporaryDirectory() as directory:
        Path(directory, "Kbuild").write_text("obj-m := canary.o\n")
        Path(directory, "canary.c").write_text(SPARSE_CANARY)
        output = run("make", "-s", "-C", kernels.find(SPARSE_KERNEL).build,
                     f"M={directory}", "C=1", "canary.o")
    if "dereference of noderef expression" not in output:
        raise Failure(f"sparse missed a planted fault:\n{output}")


def sparse(sources: Sources) -> str:
    if sources.kernel_c:
        _prove_sparse()
    return _compile(SPARSE_KERNEL, sources, "C=1")
