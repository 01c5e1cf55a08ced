"""What users wrote or stored with a release keeps working. Files in released/ never change."""

import contextlib
import os
import pickle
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
from support import mcap
from support.checks import assert_close
from support.processes import BIN, ROOT, abeld, free_endpoint, free_port

RELEASED = ROOT / "tests/released"
RELEASES = sorted(path.parent for path in RELEASED.glob("*/program.py"))
RECORDINGS = sorted(RELEASED.glob("*/*.mcap"))
# Those that a preset smoothed have the true k beside them.
SMOOTHED = [path for path in RECORDINGS if path.with_suffix(".npy").exists()]
SECOND = RELEASED / "0.2.0"


def each(name, paths):
    return pytest.mark.parametrize(name, paths, ids=lambda path: str(path.relative_to(RELEASED)))


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@contextlib.contextmanager
def replayed(recording):
    """Today's results and the release's, which are of the same frames on the same mesh."""
    abeld("replay", recording, "-o", "out.h5")
    with package.open_results("out.h5") as now:
        with package.open_results(recording.with_suffix(".h5")) as then:
            assert len(now) == len(then) >= 2 and np.isfinite(then["k"]).all()
            for name in "source_frame", "time", "r", *(["row"] if then["k"].ndim == 3 else []):
                assert_close(now[name], then[name], rtol=1e-15, err_msg=name)
            yield now, then


def flags_of(results):
    return [results.flags(index) for index in range(len(results))]


@each("recording", [path for path in RECORDINGS if path not in SMOOTHED])
def test_a_recording_gives_the_results_that_were_published(recording):
    assert "damage            none" in abeld("replay", recording, "--summary").stdout
    with replayed(recording) as (now, then):
        assert flags_of(now) == flags_of(then)
        for name in "k", "axis", "tilt":
            is_optional = name != "k"  # NaN where the axis was given.
            assert_close(now[name], then[name], atol=1e-11, equal_nan=is_optional, err_msg=name)


@each("recording", SMOOTHED)
def test_a_preset_measures_the_same_rays_and_is_no_less_accurate(recording):
    """This holds however they smooth. With a lag, the first lines come from the checkpoint."""
    truth = np.load(recording.with_suffix(".npy"))
    with replayed(recording) as (now, then):
        assert flags_of(now) == flags_of(then)
        assert_close(now["q"], then["q"], rtol=0, atol=8 * np.finfo(then["q"].dtype).eps)
        error, released = (np.linalg.norm(results["k"] - truth) for results in (now, then))
        # So few nodes leave some chance in the comparison of two good estimates.
        assert error < 1.15 * released < 0.05 * np.linalg.norm(truth)
        assert np.mean(np.abs(now["k"] - truth) < 2 * now["uncertainty"][:]) > 0.85


def test_there_is_a_file_of_every_released_format():
    def contents(path, opcode):
        return [body for op, body in mcap.records(path.read_bytes()[8:]) if op == opcode]

    def versions(path):
        """Of the recording, and of the state in its first checkpoint."""
        (metadata,) = contents(path, 12)
        (channel,) = (body[:2] for body in contents(path, 4) if b"/checkpoint" in body)
        checkpoint = next(body[22:] for body in contents(path, 5) if body[:2] == channel)
        state = checkpoint[20 + int.from_bytes(checkpoint[4:12], "little"):]
        return int(re.search(rb"format_version\x01\0{3}(\d)", metadata)[1]), state[0]

    assert {versions(path) for path in RECORDINGS} >= {(1, 1), (2, 2)}
    stored = [path.read_bytes() for path in RELEASED.glob("*/*.calibration")]
    assert {(data[:20], data[32]) for data in stored} >= {
        (b"abeld calibration 1\n", state) for state in (1, 2)
    }
    events = {body[34:] for body in contents(SECOND / "events.mcap", 5)}
    assert events >= {b"waiting", b"taken", b"shed", b"flushed"}


@each("stored", [RELEASES[0] / "capture.h5", SECOND / "capture.h5", SECOND / "best.h5"])
def test_results_keep_everything_that_they_had(stored):
    def layout(path):
        found = set()
        with h5py.File(path) as file:
            file.visititems(lambda name, item: found.update([name, *map(name.__add__, item.attrs)]))
            return found | set(file.attrs)

    abeld("replay", stored.with_suffix(".mcap"), "-o", "out.h5")
    assert layout(stored) <= layout("out.h5")


def rig_with(lab, calibration):
    port = free_port()
    Path("kept").mkdir()
    for file in calibration.parent.glob(f"{calibration.name}*"):
        shutil.copy(file, f"kept/tcp-127.0.0.1-{port}{''.join(file.suffixes)}")
    settings = {"state.directory": "kept", "output.endpoint": f"tcp://127.0.0.1:{port}"}
    return lab.rig({**settings, "mesh.axis": 12.3, "output.planes": ["q"], "pairing.mode": "none"})


def assert_calibrated_as_in(release, camera, daemon):
    then = np.load(release / "captured.npz")
    camera.send(then["frame"], None)
    assert_close(daemon.receive()[1], then["q"], atol=1e-12)
    assert daemon.status()["calibration_warning"] == ""


@each("release", RELEASES)
def test_captured_calibration_is_taken_up(lab, release):
    assert_calibrated_as_in(release, *rig_with(lab, release / "captured.calibration"))


def test_a_lit_reference_that_was_stored_without_its_warning_gets_it_and_can_be_undone(lab):
    camera, daemon = rig_with(lab, SECOND / "lit.calibration")
    assert "darkened" in daemon.status()["calibration_warning"]
    daemon.ctl("undo")
    assert_calibrated_as_in(SECOND, camera, daemon)


@pytest.mark.release_only
def test_pickled_inverters_go_on_from_where_they_were():
    then = np.load(SECOND / "inverters.npz")
    now = pickle.loads((SECOND / "inverter.pickle").read_bytes())(then["frame"])
    assert_close(now.k, then["k"], atol=1e-11)
    assert now.unit == "mm"
    assert_close(now.attributes["axis"], then["axis"], rtol=1e-11)

    lines = pickle.loads((SECOND / "inverter-lag.pickle").read_bytes()).flush()
    assert [line.attributes["source_frame"] for line in lines] == [6, 7, 8, 9]
    assert_close([line.planes["q"] for line in lines], then["waiting"], atol=1e-6)


@pytest.mark.release_only
def test_a_pickled_result_can_still_be_read_and_drawn():
    from matplotlib.figure import Figure

    result = pickle.loads((SECOND / "inversion.pickle").read_bytes())
    assert_close(result.to_xarray()["k"], np.load(SECOND / "inverters.npz")["k"], rtol=0)
    assert result.plot(ax=Figure().subplots()).get_xlabel() == "r (mm)"


def flat(table, prefix=""):
    for key, value in table.items():
        name = prefix + key
        yield from flat(value, f"{name}.") if isinstance(value, dict) else [(name, value)]


@each("file", sorted(RELEASED.glob("*/*_key*.toml")))
def test_every_setting_is_still_understood(file):
    name = shutil.copy(file, file.name)
    np.save("image.npy", np.ones((4, 4)))
    abeld("keygen", "own.key")
    understood = dict(flat(tomllib.loads(abeld("check", "-c", name).stdout)))
    for key, value in flat(tomllib.loads(Path(name).read_text())):
        assert understood[key] in (value, str(Path(str(value)).resolve())), key


@each("release", RELEASES)
def test_no_default_has_changed(release):
    printed = (release / "defaults.toml").read_text()
    then = dict(flat(tomllib.loads(printed)))
    every = dict(flat(tomllib.loads(re.sub(r"# (\w+) is not set", r"\1 = 0", printed))))
    files = release.glob("*_key*.toml")
    assert set(every) <= {key for file in files for key, _ in flat(tomllib.loads(file.read_text()))}
    now = dict(flat(tomllib.loads(abeld("check").stdout)))
    assert {key: now[key] for key in every if key in now} == then


@pytest.mark.parametrize(
    "release, package_folder",
    [
        (RELEASES[0], ROOT / "daemon/python"),  # It needs only the client.
        pytest.param(SECOND, BIN.parent / "python", marks=pytest.mark.release_only),
    ],
    ids=["0.1.0", "0.2.0"],
)
def test_a_python_program_still_runs(lab, release, package_folder):
    keys = {name: abeld("keygen", name).stdout.strip() for name in ("daemon.key", "client.key")}
    ends = {f"{name}.endpoint": free_endpoint() for name in ("input", "output", "control")}
    settings = {**ends, "security.key_file": "daemon.key", "input.bind": True, "mesh.step": 0.02}
    settings |= {"input.socket": "pull", "inversion.method": "spline"}
    for name in "input", "output", "control":
        settings |= {f"{name}.curve": True, f"{name}.allowed_keys": [keys["client.key"]]}
    lab.daemon(settings, receive=False)
    words = [*ends.values(), keys["daemon.key"], "client.key", release / "capture.h5"]
    environment = {**os.environ, "PYTHONPATH": str(package_folder)}
    assert run(sys.executable, release / "program.py", *words, env=environment) == "passed\n"


@pytest.mark.release_only
def test_a_cpp_program_still_compiles_and_runs_and_no_more_is_exported():
    run("cmake", "--install", BIN.parent, "--prefix", "prefix")
    (library,) = Path("prefix").resolve().rglob("libabeld_pipeline.so")
    for release in RELEASES:
        words = [release / "program.cpp", library, f"-Wl,-rpath,{library.parent}"]
        run("g++", "-std=c++20", "-Iprefix/include", *words, "-o", "program")
        assert run("./program") == "0 failures\n"
    symbols = run("nm", "--dynamic", "--demangle", "--defined-only", library).splitlines()
    documented = r"abeld::(Pipeline::[^:(]+\(|Result::at|\w+_transform|paper_error|\w+Error$)"
    assert symbols and [line for line in symbols if not re.search(documented, line)] == []
