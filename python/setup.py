# SPDX-License-Identifier: MIT
"""The extension has libklru compiled in, so a wheel needs nothing else.

Where the extension cannot be built, the package installs without it, for the local backend.
"""

import os
import re
import sys
import sysconfig
from glob import glob
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

VERSION = re.findall(r'KLRU_VERSION\s+"(.*?)"', Path("src/uapi/linux/klru.h").read_text())[0]
# A free-threaded Python has no stable ABI, and gets a wheel of its own.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")
MACROS = [("_GNU_SOURCE", "1"), *([("Py_LIMITED_API", "0x030a0000")] if STABLE_ABI else [])]

EXTENSION = Extension(
    "klru._klru", sorted(glob("src/*.c") + glob("src/libklru/*.c")),
    include_dirs=["src/libklru", "src/uapi"], depends=glob("src/**/*.h", recursive=True),
    define_macros=MACROS, extra_compile_args=["-fvisibility=hidden"],
    py_limited_api=STABLE_ABI, optional=True)


class BuildExtension(build_ext):  # type: ignore[misc]
    def get_ext_filename(self, name: str) -> str:
        """Python 3.15 would add the platform to the suffix, and no older one looks for that."""
        if STABLE_ABI:
            return os.path.join(*name.split(".")) + ".abi3.so"
        return str(super().get_ext_filename(name))


if sys.platform == "linux":
    setup(version=VERSION, ext_modules=[EXTENSION], cmdclass={"build_ext": BuildExtension},
          options={"bdist_wheel": {"py_limited_api": "cp310"}} if STABLE_ABI else {})
else:
    setup(version=VERSION)
