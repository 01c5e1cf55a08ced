"""What users get, used outside the checkout."""

import re
import shutil
import sys
from pathlib import Path

import pytest

from support.installs import compare_installed, run
from support.manual import examples
from support.processes import BIN, ROOT

pytestmark = pytest.mark.release_only


def demo_error(*command, **options):
    summary = run(*command, "demo", "--seconds", 2, **options)
    return float(re.search(r"error ([\d.]+) %", summary)[1])


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    """The .deb, and the /usr that it unpacks to."""
    folder = tmp_path_factory.mktemp("package")
    run("cpack", "--config", BIN.parent / "CPackConfig.cmake", "-B", folder, cwd=folder)
    (deb,) = folder.glob("*.deb")
    run("dpkg-deb", "--extract", deb, folder)
    return deb, folder / "usr"


def test_the_package_runs_the_demo_and_names_what_it_needs(package):
    deb, usr = package
    assert demo_error(usr / "bin/abeld") < 4
    assert "libzmq5" in run("dpkg-deb", "--field", deb, "Depends")
    assert str(ROOT) not in run("readelf", "--dynamic", usr / "bin/abeld")
    for example in ROOT.glob("config/*.toml"):
        run(usr / "bin/abeld", "check", "-c", usr / "share/abeld" / example.name)


def test_the_man_page_has_every_command(package):
    (page,) = package[1].glob("share/man/man1/abeld.1*")
    text = run("man", "--warnings", "--local-file", page)
    commands = re.findall(r"^  ([a-z]+)  ", run(BIN / "abeld", "--help"), re.MULTILINE)
    assert len(commands) == 10 and "warning" not in text
    assert all(re.search(rf"^ +{command}\b", text, re.MULTILINE) for command in commands)


@pytest.mark.parametrize("name", ["abeld.service", "abeld@.service", "abeld-grab.service"])
def test_systemd_finds_the_units_valid_and_hardened(package, name):
    usr = package[1]
    unit = Path(name.replace("@", "@north")).resolve()
    unit.write_text((usr / "lib/systemd/system" / name).read_text().replace("=/usr/", f"={usr}/"))
    assert run("systemd-analyze", "verify", "--man=no", unit) == ""
    run("systemd-analyze", "security", "--offline=yes", "--threshold=20", unit)


def test_a_separate_project_links_the_library():
    run("cmake", "--install", BIN.parent, "--prefix", "prefix")
    Path("CMakeLists.txt").write_text(examples("docs/library.md", "cmake")[0])
    Path("example.cpp").write_text(examples("docs/library.md", "cpp")[0])
    run("cmake", "-G", "Ninja", "-B", "build", f"-DCMAKE_PREFIX_PATH={Path('prefix').resolve()}")
    run("cmake", "--build", "build")
    assert run("build/example").split() == ["1", "1"]


def test_the_package_gives_debians_python_the_inversion(package):
    assert "/usr/lib/python3/dist-packages" in sys.path
    compare_installed(package[1] / "lib/python3/dist-packages")


def test_a_clone_builds_and_runs_the_demo():
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    run("git", "clone", "--quiet", ROOT.as_uri(), "clone")
    if (BIN.parent / "boost").exists():  # Saves downloading it again.
        shutil.copytree(BIN.parent / "boost", "clone/build/boost")
    assert demo_error("./dev", cwd="clone") < 4
