#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The package installs outside the checkout, and works from there."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from lib.command import in_guest
from lib.tap import ROOT, case, equal, main, skip

PIP = ["/usr/bin/python3", "-m", "pip", "--isolated", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
USE = "import klru; c = klru.Cache('c'); c['k'] = {1}; print(c['k'], klru.__file__)"


def check(*command, **environment):
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert not done.returncode, (done.stdout + done.stderr)[-1500:]
    return done.stdout


@case
def a_wheel_from_a_git_url_installs_and_works():
    """pip builds such a wheel whenever it installs from a URL."""
    if not (ROOT / ".git").exists():
        skip("this is no git checkout")
    check(*PIP, "wheel", *OFFLINE, f"git+file://{ROOT}#subdirectory=python")
    [wheel] = Path().glob("klru-*-cp310-abi3-*.whl")
    check(*PIP, "install", *OFFLINE, "--root-user-action=ignore", "--target=site", wheel)
    assert all(Path("site/klru", name).exists() for name in ("py.typed", "_klru.pyi", "django.py"))
    equal(in_guest(f'cd /; PYTHONPATH={os.getcwd()}/site /usr/bin/python3 -c "{USE}"'),
          f"{{1}} {os.getcwd()}/site/klru/__init__.py\n")


REFUSED = """
import klru
try:
    klru.Cache("c")
except klru.Error as error:
    print(error)
"""
TESTS = """
import klru, pytest
imported = klru.Cache("imported")

@pytest.mark.parametrize("round", range(2))
def test_fresh(klru_cache, round):
    assert klru_cache.add("k", 1) and imported.add("k", 1)
"""


@case
def without_a_compiler_it_installs_and_the_local_backend_and_the_fixture_work():
    shutil.copytree(ROOT / "python", "source", ignore=shutil.ignore_patterns("build"))
    check(*PIP, "install", *OFFLINE, "--root-user-action=ignore", "--target=plain", "./source",
          CC="false")
    equal(list(Path("plain").rglob("*.so")), [])
    site = {"PYTHONPATH": str(Path("plain").resolve())}
    refusal = check(PIP[0], "-c", REFUSED, **site, KLRU_BACKEND="")
    assert "without its extension" in refusal and "KLRU_BACKEND=local" in refusal, refusal
    Path("test_it.py").write_text(TESTS)
    assert "2 passed" in check(PIP[0], "-m", "pytest", "test_it.py", **site, KLRU_BACKEND="local")


@case
def the_extension_uses_nothing_that_newer_headers_compile_for_newer_pythons_alone():
    """test_python_versions.py has the real thing, which needs those Pythons."""
    for file in ROOT.glob("python/src/*.c"):
        equal(re.findall(r'Py_RETURN_\w+|"[^"\n]*[syzu]#[^"\n]*"', file.read_text()), [])


main()
