"""What users wrote or stored with a release keeps working. Files in released/ never change."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest

import abeld as package
from support.checks import assert_close
from support.processes import BIN, ROOT, abeld, free_endpoint, free_port

RELEASE = ROOT / "tests/released/0.1.0"


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("recording", sorted(RELEASE.glob("*.mcap")), ids=lambda path: path.stem)
def test_a_recording_gives_the_results_that_were_published(recording):
    assert "damage            none" in abeld("replay", recording, "--summary").stdout
    abeld("replay", recording, "-o", "out.h5")
    with package.open_results("out.h5") as now:
        with package.open_results(recording.with_suffix(".h5")) as then:
            assert len(now) == len(then) >= 2 and np.isfinite(then["k"]).all()
            assert [now.flags(i) for i in range(len(now))] == [
                then.flags(i) for i in range(len(then))
            ]
            for name in "k", "source_frame", "time", "axis", "tilt", "r", "row":
                is_optional = name in ("axis", "tilt")  # NaN where the axis was given.
                assert_close(now[name], then[name], atol=1e-11, equal_nan=is_optional, err_msg=name)


def test_results_keep_everything_that_they_had():
    def layout(path):
        found = set()
        with h5py.File(path) as file:
            file.visititems(lambda name, item: found.update([name, *map(name.__add__, item.attrs)]))
            return found | set(file.attrs)

    abeld("replay", RELEASE / "capture.mcap", "-o", "out.h5")
    assert layout(RELEASE / "capture.h5") <= layout("out.h5")


def test_captured_calibration_is_taken_up(lab):
    port = free_port()
    Path("kept").mkdir()
    shutil.copy(RELEASE / "captured.calibration", f"kept/tcp-127.0.0.1-{port}.calibration")
    settings = {"state.directory": "kept", "output.endpoint": f"tcp://127.0.0.1:{port}"}
    settings |= {"mesh.axis": 12.3, "output.planes": ["q"], "pairing.mode": "none"}
    camera, daemon = lab.rig(settings)
    then = np.load(RELEASE / "captured.npz")
    camera.send(then["frame"], None)
    assert_close(daemon.receive()[1], then["q"], atol=1e-12)


def flat(table, prefix=""):
    for key, value in table.items():
        name = prefix + key
        yield from flat(value, f"{name}.") if isinstance(value, dict) else [(name, value)]


@pytest.mark.parametrize("name", ["every_key.toml", "other_keys.toml"])
def test_every_setting_is_still_understood(name):
    shutil.copy(RELEASE / name, name)
    np.save("image.npy", np.ones((4, 4)))
    abeld("keygen", "own.key")
    understood = dict(flat(tomllib.loads(abeld("check", "-c", name).stdout)))
    for key, value in flat(tomllib.loads(Path(name).read_text())):
        assert understood[key] in (value, str(Path(str(value)).resolve())), key


def test_no_default_has_changed():
    then = dict(flat(tomllib.loads((RELEASE / "defaults.toml").read_text())))
    now = dict(flat(tomllib.loads(abeld("check").stdout)))
    keys = [
        key
        for name in ("every_key.toml", "other_keys.toml")
        for key, _ in flat(tomllib.loads((RELEASE / name).read_text()))
    ]
    assert set(then) <= set(keys)
    assert {key: now[key] for key in keys if key in now} == then


def test_a_python_program_still_runs(lab):
    keys = {name: abeld("keygen", name).stdout.strip() for name in ("daemon.key", "client.key")}
    ends = {f"{name}.endpoint": free_endpoint() for name in ("input", "output", "control")}
    settings = {**ends, "security.key_file": "daemon.key", "input.bind": True, "mesh.step": 0.02}
    settings |= {"input.socket": "pull", "inversion.method": "spline"}
    for name in "input", "output", "control":
        settings |= {f"{name}.curve": True, f"{name}.allowed_keys": [keys["client.key"]]}
    lab.daemon(settings, receive=False)
    words = [*ends.values(), keys["daemon.key"], "client.key", RELEASE / "capture.h5"]
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "daemon/python")}
    assert run(sys.executable, RELEASE / "program.py", *words, env=environment) == "passed\n"


@pytest.mark.release_only
def test_a_cpp_program_still_compiles_and_runs_and_no_more_is_exported():
    run("cmake", "--install", BIN.parent, "--prefix", "prefix")
    (library,) = Path("prefix").resolve().rglob("libabeld_pipeline.so")
    words = [RELEASE / "program.cpp", library, f"-Wl,-rpath,{library.parent}"]
    run("g++", "-std=c++20", "-Iprefix/include", *words, "-o", "program")
    assert run("./program") == "0 failures\n"
    symbols = run("nm", "--dynamic", "--demangle", "--defined-only", library).splitlines()
    documented = r"abeld::(Pipeline::[^:(]+\(|Result::at|\w+_transform|paper_error|\w+Error$)"
    assert symbols and [line for line in symbols if not re.search(documented, line)] == []
