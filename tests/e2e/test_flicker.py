"""The error that pairing makes when the flame moves, in the error bars and in the flags."""

import functools
import pickle

import numpy as np
import pytest

import abeld as package
from support.infrared_rig import SETTINGS, Rig

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PLANES = ["k", "uncertainty", "temperature", "temperature_uncertainty"]
MODES = ["latest", "interpolate"]
ROW_BY_ROW = {"inversion.regularization": "smooth", "inversion.precision": "float64"}
BLIND = 2  # Results before there are passive frames to compare.


@functools.cache
def recorded(flicker, flicker_hz=11.7):
    rig = Rig(flicker, flicker_hz)
    return rig, rig.calibration(), list(rig.stream(100))


def run(recording, settings, planes=PLANES, view=lambda frame: frame, stream=None, restart=False):
    _, calibration, frames = recording
    reference, dark = (np.stack([np.atleast_2d(view(f)) for f in each]) for each in calibration)
    inverter = package.Inverter(
        reference=reference, dark=dark, preset="live", planes=planes, settings=SETTINGS | settings
    )
    results = []
    for number, (frame, regime, time_s) in enumerate(stream or frames):
        if restart and number % 7 == 3:
            inverter = pickle.loads(pickle.dumps(inverter))
        results += inverter.feed(view(frame), regime, time=time_s)
    return results + (inverter.flush() if "inversion.lag" in settings else [])


def truths(recording, r):
    rig, _, frames = recording
    return np.array([rig.truth(r, time_s) for _, regime, time_s in frames if regime == "active"])


def judge(results, truth, plane="k", bar="uncertainty"):
    """The share of each result that two bars cover, and the rms bar over the rms error."""
    errors = np.array([result.planes[plane] - true for result, true in zip(results, truth)])
    bars = np.array([result.planes[bar] for result in results])
    known = np.isfinite(errors)
    assert known.all() if plane == "k" else known.mean() > 0.25
    covered = [np.mean(abs(e[at]) <= 2 * b[at]) for e, b, at in zip(errors, bars, known)]
    return np.array(covered), np.linalg.norm(bars[known]) / np.linalg.norm(errors[known])


def flagged(results):
    return ["unsteady" in result.flags for result in results]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "flicker, settings, view",
    [
        ((0.1,), {}, np.asarray),
        ((0.03, 7.0), {"input.bin_rows": 3}, np.asarray),
        ((0.1,), {"mesh.orientation": "horizontal"}, np.transpose),
        ((0.1,), {}, lambda frame: frame[0]),
        ((0.1,), {"inversion.lag": 8}, lambda frame: frame[0]),
        ((0.1,), ROW_BY_ROW, lambda frame: frame[:10]),
    ],
    ids=["camera", "binned", "on its side", "line", "lag", "row by row"],
)
def test_two_bars_cover_each_frame_of_a_flickering_flame(mode, flicker, settings, view):
    recording = recorded(*flicker)
    results = run(recording, {"pairing.mode": mode, **settings}, view=view)[BLIND:]
    k, kelvin = truths(recording, results[0].r)[BLIND:].swapaxes(0, 1)
    assert len(results) > 40 and all(flagged(results))
    for covered, width in (judge(results, k), judge(results, kelvin, *PLANES[2:])):
        assert covered.min() >= 0.85 and 0.8 < width < 2.5


@pytest.mark.parametrize("mode", MODES)
def test_a_second_endpoint_may_run_ahead(mode):
    recording = recorded(0.1)
    ahead = sorted(recording[2], key=lambda each: each[2] - 0.15 * (each[1] == "passive"))
    settings = {"pairing.mode": mode, "pairing.regime_from": "endpoint"}
    results = run(recording, settings | {"pairing.shared_clock": True}, stream=ahead)[4:]
    covered, width = judge(results, truths(recording, results[0].r)[4:, 0])
    assert len(results) > 40 and all(flagged(results))
    assert covered.mean() > 0.9 and 0.8 < width < 2.5


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("averaging", ["block", "running"])
def test_the_bars_of_an_average_shrink_as_its_error_does(mode, averaging):
    recording = recorded(0.1)
    settings = {"pairing.mode": mode, "averaging.mode": averaging, "averaging.count": 8}
    results = run(recording, settings)
    k = truths(recording, results[0].r)[:, 0]
    if averaging == "block":
        means = k[: len(results) * 8].reshape(len(results), 8, -1).mean(axis=1)
    else:
        means = k.copy()
        for i in range(1, len(k)):
            means[i] = means[i - 1] + (k[i] - means[i - 1]) / min(i + 1, 8)
    later = len(results) // 3
    covered, width = judge(results[later:], means[later:])
    assert all(flagged(results[later:])) and covered.mean() > 0.9 and 0.8 < width < 3


def test_soot_gets_the_error_too_and_sigma_does_not():
    planes = ["k", "sigma", "soot_fraction", "soot_fraction_uncertainty"]
    recording = recorded(0.1)
    results = run(recording, {}, planes)[BLIND:]
    k = truths(recording, results[0].r)[BLIND:, 0]
    assert judge(results, k * 3.9e-4 / 8.6, *planes[2:])[0].min() >= 0.85
    assert judge(results, k, bar="sigma")[1] < 0.05


@pytest.mark.parametrize("mode", MODES)
def test_without_bars_k_and_the_flag_are_the_same(mode):
    plain, full = (run(recorded(0.1), {"pairing.mode": mode}, planes) for planes in (["k"], PLANES))
    assert flagged(plain) == flagged(full) == [False] * BLIND + [True] * (len(full) - BLIND)
    assert all(np.array_equal(a.k, b.k) for a, b in zip(plain, full, strict=True))


@pytest.mark.parametrize("planes", [["k"], PLANES])
def test_the_flag_follows_a_flame_that_starts_and_stops_flickering(planes):
    calm, moving = recorded(0.0)[2], recorded(0.1)[2]
    parts = enumerate([calm, moving, moving, calm, calm, calm, calm])
    stream = [(frame, regime, at + i / 2) for i, part in parts for frame, regime, at in part]
    flags = flagged(run(recorded(0.0), {}, planes, lambda frame: frame[0], stream))
    each = len(flags) // 7
    assert not any(flags[:each]) and flags[3 * each - 1] and not any(flags[-each:])


DIRT = {
    "none": lambda random, time_s: 0,
    "drift": lambda random, time_s: 200 * np.sin(3 * time_s) + time_s * np.arange(128),
    "hot pixels": lambda random, time_s: 3000 * (random.random((24, 128)) < 0.005),
    "row noise": lambda random, time_s: 30 * random.standard_normal((24, 1)),
    "column noise": lambda random, time_s: 10 * random.standard_normal(128),
}


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("dirt", DIRT)
def test_a_steady_flame_has_no_flag_and_the_bars_of_its_noise(mode, dirt):
    recording = recorded(0.0)
    random = np.random.default_rng(2)
    stream = [
        (np.rint(frame + DIRT[dirt](random, time_s)).astype("u2"), regime, time_s)
        for frame, regime, time_s in recording[2]
    ]
    results = run(recording, {"pairing.mode": mode}, stream=stream)
    assert not any(flagged(results))
    # The last pair by itself has no history to widen its bars.
    active = np.flatnonzero([regime == "active" for _, regime, _ in stream])[len(results) - 1]
    start = max(i for i in range(active) if stream[i][1] == "passive")
    alone = run(recording, {"pairing.mode": mode}, stream=stream[start:])[-1]
    for bar in PLANES[1::2]:
        assert np.array_equal(results[-1].planes[bar], alone.planes[bar], equal_nan=True)


@pytest.mark.parametrize(
    "settings, planes",
    [
        ({"pairing.mode": "interpolate", "averaging.count": 3, "inversion.lag": 4}, PLANES),
        ({"averaging.mode": "running", "averaging.count": 4}, PLANES),
        ({}, ["k"]),
    ],
)
def test_a_saved_state_goes_on_with_the_same_bits(settings, planes):
    straight, restarted = (
        run(recorded(0.1), settings, planes, lambda frame: frame[0], restart=restart)
        for restart in (False, True)
    )
    assert any(flagged(straight)) and flagged(straight) == flagged(restarted)
    for one, other in zip(straight, restarted, strict=True):
        assert all(one.planes[name].tobytes() == other.planes[name].tobytes() for name in planes)
