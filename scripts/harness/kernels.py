# SPDX-License-Identifier: GPL-2.0
"""The test kernels by name, and their cache.

CACHE/kernels/NAME-DIGEST-VERSION holds a kernel. The link NAME-DIGEST appears
when it is complete, so finding a cached kernel takes neither apt nor a lock.
"""

import hashlib
from pathlib import Path

from .host import CACHE, Failure, debian_release, locked
from .kernel_installed import Installed
from .kernel_source import IMAGES, Recipe
from .kernel_stock import Backport, Stock

KERNELS: dict[str, Recipe | Stock] = {
    "debug": Recipe("6.12", "x86_64", "preempt lockdep memory debug bpf"),
    "6.1": Stock("6.1", "amd64"),
    "6.12": Stock("6.12", "amd64"),
    "rt": Stock("6.12", "rt-amd64"),
    "latest": Backport("7", "amd64", "trixie"),
    "debug-6.1": Recipe("6.1", "x86_64", "preempt lockdep memory 6.1"),
    "debug-rt": Recipe("6.12", "x86_64", "rt lockdep bpf"),
    "kcsan": Recipe("6.12", "x86_64", "preempt kcsan"),
    "arm64": Recipe("6.12", "arm64", "preempt"),
}
# The kernel that this machine runs.
OWN = "host"
BOOT_OPTIONS = ["BLK_DEV_INITRD", "DEVTMPFS", "TMPFS", "VIRTIO_CONSOLE",
                "NET_9P_VIRTIO", "9P_FS"]


class Kernel:
    """A kernel that modules can be built against and QEMU can boot."""

    def __init__(self, name: str, build: Path, home: Path | None = None):
        self.name = name
        self.build = build
        self._config = (build / ".config").read_text()
        self.arch = "arm64" if self.has("ARM64") else "x86_64"
        self.boot_modules = sorted(home.glob("boot-modules/*")) if home else []
        self.module_root = home / "root" if home and (home / "root").exists() else None
        # For OWN, this is only good for its BTF: it may be no ELF file, or absent.
        self.vmlinux = (home if home and self.module_root else build) / "vmlinux"
        if home and name == OWN:
            self.image = home / "bzImage"
        elif self.module_root:
            self.image = self.vmlinux
        else:
            self.image = build / IMAGES[self.arch]

    def has(self, option: str, value: str = "y") -> bool:
        return f"\nCONFIG_{option}={value}\n" in self._config

    def check_bootable(self) -> None:
        if not self.image.exists():
            raise Failure(f"there is no kernel image at {self.image}")
        bus = "VIRTIO_MMIO" if self.arch == "arm64" else "VIRTIO_PCI"
        missing = [f"CONFIG_{option}=y" for option in [bus, *BOOT_OPTIONS]
                   if not (self.has(option) or self.module_root and self.has(option, "m"))]
        if missing:
            raise Failure(f"to be a guest, {self.build} needs "
                          f"{' '.join(missing)}")


def default() -> str:
    return "6.12" if debian_release() else OWN


def _provider(name: str) -> Recipe | Stock | Installed:
    return Installed() if name == OWN else KERNELS[name]


def _link(name: str) -> Path:
    return CACHE / "kernels" / f"{name}-{_provider(name).digest()}"


def is_cached(name: str) -> bool:
    return _link(name).exists()


def needs_compiling(name: str) -> bool:
    return isinstance(KERNELS.get(name), Recipe) and not is_cached(name)


def check_obtainable(name: str) -> None:
    if name in KERNELS and not debian_release():
        raise Failure(f"kernel {name} needs Debian 12 or 13. Here, use 'make demo', "
                      f"'scripts/vm --kernel {OWN}' or a kernel's build directory")


def _provide(name: str, refresh: bool) -> None:
    check_obtainable(name)
    link, provider = _link(name), _provider(name)
    with locked(CACHE / "locks" / link.name, f"preparing kernel {name}"):
        if link.exists() and not refresh:
            return
        home = link.with_name(f"{link.name}-{provider.version()}")
        if link.exists() and link.resolve() == home:
            return
        provider.provide(home)
        link.unlink(missing_ok=True)
        link.symlink_to(home.name)


def find(name: str, refresh: bool = False) -> Kernel:
    """Return the kernel called NAME, or the one built in directory NAME."""
    if name in (*KERNELS, OWN):
        if refresh or not is_cached(name):
            _provide(name, refresh)
        home = _link(name).resolve()
        return Kernel(name, (home / "build").resolve(), home)

    build = Path(name).resolve()
    if not (build / ".config").exists():
        raise Failure(f"'{name}' is neither a kernel build directory nor one "
                      f"of {', '.join([*KERNELS, OWN])}")
    digest = hashlib.sha256(bytes(build)).hexdigest()[:8]
    return Kernel(f"local-{digest}", build)
