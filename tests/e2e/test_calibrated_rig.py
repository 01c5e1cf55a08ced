"""From the simulator's blackbody through `abeld calibrate` to a flame, live and in replay.

Only the simulator knows the gain, the black level, the noise, the compression and the pixels.
"""

from pathlib import Path

import h5py
import numpy as np
import pytest

from support.processes import abeld, free_endpoint, sets
from support.truth import true_k

pytestmark = pytest.mark.release_only

ROWS, STEP, RADIUS, PAIRS = 48, 0.02, 1.0, 4
RIG = f"""
input = {{socket = "pull", overload = "wait"}}
source.wavelength_um = 3.9
detector.saturation = 16383
mesh = {{step = {STEP}, axis = 63.4}}
inversion.preset = "best"
"""
TRUTH = {
    "source.intensity": 10000,
    "detector.electrons_per_count": 1,  # which is 1 % of noise on the source
    "detector.read_noise": 8,
    "sim.gain": 0.55,
    "sim.dark_level": 1200,
    "sim.compression": 0.03,
    "sim.gain_spread": 0.03,
    "sim.rows": ROWS,
    "sim.columns": 128,
    "sim.radius": RADIUS,
    "sim.optical_depth": 0.8,
    "sim.flicker": 0,
    "sim.rate_hz": 1000,
}


def show(lab, daemon, frames, scene):
    """The simulator sends so many frames, and the daemon takes them all."""
    received = daemon.status()["counters"]["received"]
    given = {**TRUTH, **scene, "sim.frames": frames, "input.endpoint": daemon.endpoints["input"]}
    simulator = lab.start("sim", "-c", "rig.toml", *sets(given))
    daemon.wait_for_messages(received + frames)
    simulator.wait()


def calibrate(lab):
    """Writes calibrated/rig.toml."""
    Path("rig.toml").write_text(RIG)
    daemon = lab.daemon({"input.endpoint": free_endpoint()}, "rig.toml")
    kelvins = [900, 1300, 1700, 1950]
    targets = {f"bb{t}": {"sim.target": "blackbody", "sim.blackbody_k": t} for t in kelvins}
    for name, target in {**targets, "dark": {"sim.target": "dark"}}.items():
        assert daemon.ask("record-start", directory=str(Path(name).resolve()))["ok"]
        show(lab, daemon, 32, target)
        assert daemon.ask("record-stop")["ok"]
    daemon.stop()
    frames = ["--blackbody", *(f"{t}=bb{t}" for t in kelvins), "--dark", "dark"]
    return abeld("calibrate", "-c", "rig.toml", *frames, "-o", "calibrated")


def watch(lab, config, scene, settings, recording):
    """The live results, as [pairs, planes, rows, nodes]."""
    given = {"input.endpoint": free_endpoint(), "record.directory": recording, **settings}
    daemon = lab.daemon({**given, "output.planes": ["k", "temperature"]}, config)
    show(lab, daemon, 2 * 32 + 2 * PAIRS, {**scene, "sim.calibration_frames": 32})
    results = daemon.stop_and_receive()
    assert len(results) == PAIRS
    return np.array([planes for _, planes in results])


def errors(results, scene):
    """Of k, relative, and of T, wherever k is over a fifth of the peak and off the frame's ends."""
    k = true_k("rig.toml", {**TRUTH, **scene, "input.socket": "sub"})
    height = np.linspace(1, 0, ROWS)[:, None]
    r = STEP * np.arange(k.shape[1]) / (RADIUS * (1 - height**2 / 2))
    kelvin = 2000 * (0.6 + 0.4 * np.exp(-(((r**2 - 0.3) / 0.4) ** 2)))
    inside = (k > k.max() / 5) & (abs(height - 0.5) < 0.4)
    return (results[:, 0] - k)[:, inside] / k[inside].mean(), (results[:, 1] - kelvin)[:, inside]


def test_a_calibrated_rig_gives_the_true_k_and_t_live_and_in_replay(lab):
    calibrate(lab)
    # The simulator follows these settings too.
    for name, lens in [("ideal", {}), ("lens", {"optics.blur_px": 1.5, "optics.distance": 8})]:
        live = watch(lab, "calibrated/rig.toml", lens, lens, name)
        k_error, t_error = errors(live, {})
        assert abs(k_error.mean()) < 0.01 and abs(t_error.mean()) < 5, name

        abeld("replay", name, "-o", f"{name}.h5")
        with h5py.File(f"{name}.h5") as file:
            replayed = np.stack([file["entry/data/k"], file["entry/data/temperature"]], axis=1)
        assert replayed.tobytes() == live.tobytes()

    # Even the true gain leaves it far off, if the detector is taken to be linear.
    linear = watch(lab, "rig.toml", {}, {"detector.gain": TRUTH["sim.gain"]}, "linear")
    k_error, t_error = errors(linear, {})
    assert abs(k_error.mean()) > 0.01 and abs(t_error.mean()) > 5
