"""The Python package, installed in each way and used outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support.installs import compare_installed, run
from support.processes import ROOT, free_endpoint, sets

pytestmark = pytest.mark.release_only

OFFLINE = ["--no-index", "--no-build-isolation", "--no-deps", "--no-cache-dir"]
# With the flags of the tests' own build, ccache has the objects already.
BUILD = {**os.environ, "CMAKE_ARGS": "-DCMAKE_COMPILE_WARNING_AS_ERROR=ON"}


def pip(*words, **options):
    return run(sys.executable, "-m", "pip", *words, *OFFLINE, **options)


def copy_of_the_sources():
    ignored = shutil.ignore_patterns("build", "*.egg-info")
    for name in "pipeline", "sim", "daemon":
        shutil.copytree(ROOT / name, f"source/{name}", ignore=ignored)
    shutil.copy(ROOT / "CMakeLists.txt", "source")
    return "./source/daemon/python"


def test_from_a_wheel():
    pip("wheel", copy_of_the_sources(), env=BUILD)
    shutil.rmtree("source")
    pip("install", "--target", "site", *Path().glob("abeld-*-linux_*.whl"))
    assert Path("site/abeld/py.typed").exists() and Path("site/abeld/_native.pyi").exists()
    compare_installed("site")


def test_from_a_git_url():
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    pip("install", "--target", "site", f"git+{ROOT.as_uri()}#subdirectory=daemon/python", env=BUILD)
    compare_installed("site")


@pytest.mark.parametrize("lack", [{"PATH": "/nowhere"}, {"CXX": "/nowhere/c++"}], ids=str)
def test_without_a_compiler_the_client_works_and_invert_says_what_to_install(lab, lack):
    pip("install", "--target", "site", copy_of_the_sources(), env={**os.environ, **lack})
    settings = {"input.endpoint": free_endpoint(), "output.socket": "pub"}
    daemon = lab.daemon(settings, receive=False)
    lab.start("sim", *sets(settings))
    code = "import abeld, sys; k = abeld.Receiver(sys.argv[1], timeout=60).receive().k\n"
    command = [sys.executable, "-c", code + "print(k.shape); abeld.invert(k)"]
    done = subprocess.run(
        [*command, daemon.endpoints["output"]],
        env={**os.environ, "PYTHONPATH": "site"},
        capture_output=True,
        text=True,
    )
    assert done.stdout == "(129,)\n"
    assert "ImportError: this abeld is only" in done.stderr and "apt install g++" in done.stderr
