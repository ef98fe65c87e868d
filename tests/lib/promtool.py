# SPDX-License-Identifier: GPL-2.0
"""Prometheus's promtool, for tests on the host."""

import shutil
import sys
import tempfile
from pathlib import Path

from .tap import ROOT, skip

sys.path.append(str(ROOT / "scripts"))
from harness import apt, host  # noqa: E402


def promtool():
    """Debian's package is only unpacked, as installing it would start a server."""
    path = Path(shutil.which("promtool") or host.CACHE / "promtool")
    if not path.exists():
        package = "prometheus" if host.debian_release() == "bookworm" else "promtool"
        with tempfile.TemporaryDirectory(dir=host.CACHE) as directory:
            try:
                apt.SYSTEM.unpack([package], Path(directory))
            except host.Failure:
                skip("promtool is not installed, and its package cannot be downloaded")
            Path(directory, "usr/bin/promtool").rename(path)
    return path
