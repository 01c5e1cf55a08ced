"""Averaging by phase, from Python, the command line and the daemon."""

import functools
import os

import h5py
import numpy as np
import pytest

import abeld as package
from support import infrared_rig
from support.manual import command
from support.processes import abeld, free_endpoint
from support.recordings import as_pair, replay

BY_PHASE = {"averaging.mode": "phase", "averaging.count": 1000000}
AUTO = {**BY_PHASE, "averaging.frequency_hz": "auto"}
PLANES = ["k", "uncertainty", "temperature", "temperature_uncertainty"]


@functools.cache
def one_cycle_of_light():
    rig = infrared_rig.Rig(0.1, flicker_hz=1)
    return np.array([[rig.light(phase, on) for phase in np.arange(257) / 256] for on in (0, 1)])


class DriftingRig(infrared_rig.Rig):
    """Its frequency rises by `drift` in 20 s. The light comes from a table, which is quicker."""

    def __init__(self, drift=0.0, flicker_hz=11.7):
        super().__init__(0.1, flicker_hz)
        self.drift = drift

    def light(self, time_s, source_on, lit=True):
        if not lit:
            return super().light(time_s, source_on, lit)
        index, rest = divmod(self.flicker_hz * time_s * (1 + self.drift * time_s / 40) % 1 * 256, 1)
        return [1 - rest, rest] @ one_cycle_of_light()[int(source_on), int(index):][:2]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.release_only
@pytest.mark.parametrize(
    "frequency, drift, rows",
    [(11.7, 0, slice(None)), ("auto", 0.05, slice(None)), ("auto", -0.05, 0)],
)
def test_the_cycle_of_an_infrared_flame(frequency, drift, rows):
    rig = DriftingRig(drift)
    reference, dark = (frames[:, rows].reshape(64, -1, 128) for frames in rig.calibration())
    settings = {**BY_PHASE, "averaging.phases": 32, "averaging.frequency_hz": frequency}
    inverter = package.Inverter(
        reference=reference, dark=dark, preset="live", planes=PLANES,
        settings=infrared_rig.SETTINGS | settings,
    )
    for frame, regime, time_s in rig.stream(4000):
        assert inverter.feed(frame[rows], regime, time=time_s) == []
    results = inverter.flush()
    phases = np.array([result.attributes["phase"] for result in results])
    assert list(phases) == list((np.arange(32) + 0.5) / 32)
    assert not any(result.flags for result in results)
    if frequency == "auto":
        assert results[0].attributes["frequency_hz"] == pytest.approx(11.7 * (1 + drift / 2), 0.01)
        phases += 0.25  # The flame is brightest when it is widest.

    k, k_bar, kelvin, kelvin_bar = (
        np.array([result.planes[plane] for result in results]).reshape(32, -1, len(results[0].r))
        for plane in PLANES
    )
    true_k, true_kelvin = rig.truth(results[0].r, phases[:, None, None] / 11.7)
    assert np.isfinite(kelvin[np.broadcast_to(true_k > 0.1, k.shape)]).all()
    known = np.isfinite(kelvin)
    assert rms(k - true_k) < 0.01 * rms(true_k) and rms((kelvin - true_kelvin)[known]) < 10
    assert np.mean(abs(k - true_k) < 2 * k_bar) > 0.85
    if frequency != "auto":  # The bars leave out the error of where "auto" puts phase 0.
        assert np.mean((abs(kelvin - true_kelvin) < 2 * kelvin_bar)[known]) > 0.85


def glowing_stack(wave):
    """Pages of a flame's own light, whose k on the axis is 1 + `wave` / 5."""
    dome = np.sqrt(np.pi) * 6 * np.exp(-((np.arange(24) / 6) ** 2))
    return (1 + wave[:, None, None] / 5) * np.tile(dome, (2, 1))


GLOW = {"input.quantity": "emission", "mesh.axis": 0, "inversion.method": "spline"}


@pytest.mark.parametrize("frequency", [0.0585, "auto"])
def test_a_stack_is_timed_by_its_pages(frequency):
    np.save("stack.npy", glowing_stack(np.cos(2 * np.pi * 0.0585 * np.arange(300))))
    settings = {**GLOW, **BY_PHASE, "averaging.frequency_hz": frequency}
    said = abeld("invert", "stack.npy", "-o", "cycle.h5", settings=settings).stderr
    assert ("found to be 0.058" in said) == (frequency == "auto")
    with h5py.File("cycle.h5") as file:
        data = file["entry/data"]
        expected = 1 + np.cos(2 * np.pi * (np.arange(16) + 0.5) / 16) / 5
        assert data["k"][:, 0, 0] == pytest.approx(expected, abs=0.002)


def test_a_stack_says_why_it_has_no_cycle():
    np.save("stack.npy", glowing_stack(np.random.default_rng(1).standard_normal(300)))
    for frequency, why in (("auto", "the flame is not periodic"), (11.7, "in cycles a page")):
        settings = {**GLOW, **BY_PHASE, "averaging.frequency_hz": frequency}
        assert why in abeld("invert", "stack.npy", "-o", "x.h5", settings=settings, status=2).stderr


@pytest.mark.release_only
def test_python_says_that_a_flame_is_not_periodic():
    stack = glowing_stack(np.random.default_rng(1).standard_normal(300))
    with pytest.raises(ValueError, match="the flame is not periodic"):
        package.invert(stack, settings=GLOW | AUTO)


@pytest.mark.parametrize(
    "settings, complaint",
    [
        (BY_PHASE, "needs averaging.frequency_hz"),
        ({**AUTO, "averaging.phases": 1}, "between 2 and 1024"),
        ({**BY_PHASE, "averaging.frequency_hz": 0}, "must be above 0"),
        ({**BY_PHASE, "averaging.frequency_hz": "fast"}, 'a frequency or "auto"'),
        ({**AUTO, "inversion.preset": "live", "inversion.lag": 4}, "sorts apart"),
    ],
)
def test_wrong_settings_are_refused(settings, complaint):
    assert complaint in abeld("check", settings=settings, status=2).stderr


def send_chopped(camera, count, flicker):
    for _ in range(count):
        time_s = camera.frame / 200
        q = (1 + flicker * np.cos(2 * np.pi * 11.7 * time_s)) * np.exp(-((np.arange(24) / 6) ** 2))
        is_on = np.sin(2 * np.pi * 47.3 * time_s) > 0
        pixels = 100 + 300 * q + is_on * 1000 * np.exp(-q)
        camera.send(pixels, "active" if is_on else "passive", timeStamp=time_s)


@pytest.mark.threads
def test_the_daemon_accounts_for_every_frame_and_replays_bit_for_bit(lab):
    settings = {**AUTO, "averaging.count": 8, "source.intensity": 1000, "input.overload": "wait"}
    camera, daemon = lab.rig({**settings, "record.directory": "rec", "record.file_mb": 0.1})
    send_chopped(camera, 200, flicker=0)
    send_chopped(camera, 700, flicker=0.1)
    status = daemon.wait_for_messages(900, waiting=60)
    assert 80 <= status["outcomes"]["not_periodic"] <= 120
    daemon.wait_for_log("the flame is not periodic")
    live = daemon.stop_and_receive()
    assert len(live) >= 340 / 8 and len(os.listdir("rec")) > 2
    assert live[-1][0]["ndattr"]["frequency_hz"] == pytest.approx(11.7, abs=0.05)
    assert replay("rec", settings={"runtime.threads": 3}) == list(map(as_pair, live))

    given = {**BY_PHASE, "averaging.frequency_hz": 11.7}
    cycle = replay("rec", "--frames", "300:800", settings=given)
    assert len(cycle) == 16 and all(300 <= frame <= 800 for frame, _ in cycle)
    with h5py.File("out.h5") as file:
        k = file["entry/data/k"][:, 2]
    expected = 1 + 0.1 * np.cos(2 * np.pi * (np.arange(16) + 0.5) / 16)
    assert k / k.mean() == pytest.approx(expected, abs=0.001)


@pytest.mark.release_only
def test_the_manual_s_example_follows_the_simulator_s_drift(lab):
    settings = {"input.endpoint": free_endpoint(), "source.intensity": 3000, "sim.columns": 64}
    settings |= {"sim.rate_hz": 2000, "sim.frames": 1200, "sim.flicker": 0.1, "sim.flicker_hz": 117}
    settings |= {"sim.flicker_drift": 0.05, "sim.drift_period_s": 1.2, "input.overload": "wait"}
    daemon = lab.daemon({**settings, "record.directory": "run"})
    abeld("sim", settings=settings)
    daemon.wait_for_messages(1200)
    daemon.stop()
    abeld(*command("docs/cycle.md", "replay"))
    with h5py.File("cycle.h5") as file:
        data = file["entry/data"]
        assert list(data["phase"]) == list((np.arange(16) + 0.5) / 16)
        # The mean of half a period of a sine is 2 / pi.
        assert data["frequency"][:].mean() == pytest.approx(117 * (1 + 0.1 / np.pi), rel=0.005)
    assert os.path.getsize("cycle.png") > 1000
