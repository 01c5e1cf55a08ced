"""`abeld sim` and `abeld run` as two processes, and `abeld demo`."""

import json
import os
import pty
import re
import subprocess

import numpy as np
import pytest
import zmq

from support import flames
from support.checks import assert_close
from support.processes import ABELD, ROOT, abeld, decode, free_endpoint, open_socket, sets, until

pytestmark = pytest.mark.threads


def simulate(lab, settings, config=None):
    """Returns the simulator and the daemon, whose results are already being received."""
    settings = {"input.endpoint": free_endpoint(), **settings}
    daemon = lab.daemon(settings, config)
    return lab.start("sim", *(["-c", config] if config else []), *sets(settings)), daemon


@pytest.mark.parametrize(
    "example, limit", [("line-array", 0.03), ("camera", 0.02), ("paper-rig", 0.03)]
)
def test_each_example_recovers_the_simulated_flame(lab, example, limit):
    truth = lab.keep(open_socket(zmq.SUB, subscribe=b""))
    endpoint = free_endpoint()
    truth.connect(endpoint)
    settings = {"sim.truth_endpoint": endpoint, "input.max_lag_s": 600}
    _, daemon = simulate(lab, settings, ROOT / f"config/{example}.toml")
    found, known = [], []
    for _ in range(10):
        header, k = decode(truth.recv_multipart())
        known.append(k)
        found.append(daemon.receive_from(header["frame"])[1][0])
    assert flames.error(np.array(found), np.array(known)) < limit


STEADY = {
    "source.intensity": 1000,
    "sim.columns": 65,
    "sim.pixel_type": "float64",
    "sim.flame": "dome",
    "sim.radius": 64,
    "sim.optical_depth": 16 / 15,
    "sim.flicker": 0,
    "sim.noise": False,
    "sim.rate_hz": 2000,
    "sim.frames": 600,
    "input.max_lag_s": 600,
}


def run_through(lab, settings, waiting=0):
    """Checks every result of a steady flame; returns the simulator's counts and the status."""
    simulator, daemon = simulate(lab, {**STEADY, **settings})
    simulator.wait()
    sent = json.loads(simulator.output)
    status = daemon.wait_for_messages(sent["messages"], waiting)
    assert status["counters"]["received"] == sent["messages"]
    assert status["counters"]["results"] > 200
    for _ in range(status["counters"]["results"]):
        k = daemon.receive()[1]
        assert_close(k, flames.quadrature(flames.dome_q(65)[: len(k)]), atol=1e-7)
    return sent["faults"], status


@pytest.mark.parametrize(
    "fault, counter",
    [
        ("lost", "frames_missing"),
        ("repeated", "frames_repeated"),
        ("reordered", "frames_late"),
        ("malformed", "malformed"),
        ("restart", "camera_restarts"),
        ("reshape", None),
        ("stall", None),
        ("burst", None),
    ],
)
def test_under_each_fault_the_counters_add_up_and_results_are_right(lab, fault, counter):
    settings = {f"sim.faults.{fault}": 0.02, "sim.faults.stall_s": 0.02}
    faults, status = run_through(lab, settings)
    counts = {**status["counters"], **status["outcomes"]}
    assert faults[fault] > 0
    if counter:
        assert counts[counter] == faults[fault]
    assert counts["frames_missing"] - counts["frames_late"] == faults.get("lost", 0)


def test_the_frame_counter_wraps_without_loss(lab):
    counters = run_through(lab, {"sim.first_frame": 2**31 - 100})[1]["counters"]
    assert (counters["frames_missing"], counters["camera_restarts"]) == (0, 0)


def test_the_regime_from_a_shutter_bit(lab):
    labels = {"pairing.attribute": "shutter", "pairing.values.1": "active"}
    status = run_through(lab, {**labels, "pairing.values.0": "passive", "sim.labels": "shutter"})[1]
    assert status["outcomes"]["inverted"] == 300


def test_the_regime_from_two_endpoints(lab):
    two = {"input.passive_endpoint": free_endpoint(), "pairing.regime_from": "endpoint"}
    assert run_through(lab, two, waiting=1)[1]["outcomes"]["inverted"] == 299


def test_the_regime_from_the_level(lab):
    rough = {"sim.faults.lost": 0.05, "sim.transitions": 0.05}
    status = run_through(lab, {"pairing.regime_from": "level", **rough})[1]
    assert status["outcomes"]["transition"] > 10


def first_pair(lab, settings):
    """The passive and the active frame, over the source's intensity."""
    given = {**STEADY, "sim.flame": "none", "sim.rows": 40, "sim.frames": 2, "input.socket": "pull"}
    given |= {"input.endpoint": free_endpoint(), **settings}
    frames = lab.keep(open_socket(zmq.PULL))
    frames.connect(given["input.endpoint"])
    simulator = lab.start("sim", *sets(given))
    pair = [decode(frames.recv_multipart())[1] / 1000 for _ in range(2)]
    simulator.wait()
    return pair


def test_dirt_on_the_source_needs_its_light_and_that_of_the_detector_does_not(lab):
    fringes = {"fringes": 0.25, "fringe_period_px": 13, "fringe_angle_deg": 0}
    blinking = {"blinking_pixels": 0.1, "blink_chance": 1, "blink_counts": 30}
    dirt = {f"sim.dirt.{key}": value for key, value in (fringes | blinking).items()}
    passive, active = first_pair(lab, {**dirt, "sim.burner_rows": 4, "sim.burner_radius": 20.5})
    assert set(passive.flat) == {0, 0.03} and passive.mean() == pytest.approx(0.003, rel=0.2)
    light = active - passive
    assert_close(abs(np.fft.rfft(light[:36]) / 65)[:, [0, 5]], [[1, 0.125]] * 36)
    assert not light[36:, :21].any() and light[36:, 21:].all()


@pytest.mark.parametrize(
    "key, value, words",
    [
        ("sim.dirt.speckle", 1.5, "between 0 and 1"),
        ("sim.dirt.speckle_grain_px", 0, "between 0.5 and 32"),
        ("sim.dirt.fringe_period_px", 1, "between 2 and"),
        ("sim.dirt.dust", 0.5, "whole number"),
        ("sim.dirt.vibration_px", -1, "between 0 and"),
        ("sim.burner_rows", 3, "sim.rows is 0"),
    ],
)
def test_impossible_dirt_is_refused(key, value, words):
    error = abeld("sim", settings={"input.endpoint": free_endpoint(), key: value}, status=2).stderr
    assert key in error and words in error


def test_the_demo_prints_a_summary():
    summary = abeld("demo", "--seconds", 2, settings={"sim.calibration_frames": 16}).stdout
    assert "live view: http://127.0.0.1:" in summary and "\x1b" not in summary
    assert float(re.search(r"error ([\d.]+) %", summary)[1]) < 4


def test_the_demo_draws_on_a_terminal_and_gives_it_back():
    screen, terminal = pty.openpty()
    with subprocess.Popen([ABELD, "demo"], stdout=terminal) as demo:
        os.close(terminal)
        seen = bytearray()
        until(lambda: seen.extend(os.read(screen, 65536)) or seen.count(b"us a frame") > 2)
        demo.terminate()
        until(lambda: seen.extend(os.read(screen, 65536)) or b"results from" in seen)
    os.close(screen)
    assert demo.returncode == 0
    assert re.search("[\u2801-\u28ff]", seen.decode(errors="ignore")) and b"\x1b[?1049l" in seen
