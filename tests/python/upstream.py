# SPDX-License-Identifier: GPL-2.0
"""Other projects' sources, from Debian's archive."""

import importlib
import sys

from lib.tap import ROOT

sys.path.insert(0, str(ROOT / "scripts"))
CACHE = importlib.import_module("harness.host").CACHE


def source(package, folder, release="trixie"):
    """A RELEASE of None is this machine's."""
    return importlib.import_module("harness.apt").source_folder(package, folder, release)
