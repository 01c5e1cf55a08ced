"""The flag no_flame: up for noise and dirt alone, and down for whatever flame can be seen."""

import re

import h5py
import numpy as np
import pytest

from support import dirt
from support.processes import abeld

NO_FLAME = 1 << 17
CAMERA, LINE = (24, 129), (1, 129)


def flagged(frames, settings):
    """The share of these frames, whose axis is the middle column."""
    np.save("frames.npy", frames)
    settings = {"mesh.axis": frames.shape[-1] // 2, **settings}
    abeld("invert", "frames.npy", "-o", "k.h5", settings=settings)
    with h5py.File("k.h5") as file:
        flags = file["entry/data/flags"][:]
    assert len(flags) == len(frames)
    return np.mean(flags & NO_FLAME > 0)


def in_light(q, settings=None):
    return flagged(np.exp(-q), {"input.quantity": "transmittance", **(settings or {})})


def noise(shape, count):
    return 1e-3 * np.random.default_rng(1).standard_normal((count, *shape))


def flame(shape, radius, rows=slice(None), hollow=0.0, shift=0):
    """The projection of a disc or a ring, with a peak of 1."""
    x = (np.arange(shape[1]) - shape[1] // 2 - shift) / radius
    chord = np.sqrt(np.maximum(1 - x**2, 0)) - np.sqrt(np.maximum(hollow**2 - x**2, 0))
    q = np.zeros(shape)
    q[rows] = chord / chord.max()
    return q


@pytest.mark.parametrize("shape", [CAMERA, LINE])
@pytest.mark.parametrize("axis", [64, 63.5])
def test_noise_drift_and_a_noisy_reference_are_no_flame(shape, axis):
    frames = noise(shape, 301)
    drift = np.linspace(-0.02, 0.02, 300)[:, None, None]
    assert in_light(frames[1:] - frames[0] + drift, {"mesh.axis": axis}) == 1


@pytest.mark.parametrize(
    "settings",
    [
        {"inversion.regularization": "smooth", "inversion.alpha": "auto"},
        {"smoothing.p": 0.01},
        {"inversion.preset": "live"},
        {"inversion.preset": "live", "inversion.lag": 4},
        {"input.quantity": "emission", "inversion.precision": "float32"},
    ],
)
def test_each_line_is_judged_alone_whatever_inverts_it(settings):
    frames = noise(LINE, 40)
    frames[:10] += 0.05 * flame(LINE, 30)
    assert in_light(frames, settings) == 0.75


@pytest.mark.release_only
@pytest.mark.parametrize("kind", dirt.KINDS)
def test_dirt_is_no_flame_under_a_preset_and_hides_none(kind):
    shape, random = (96, 161), np.random.default_rng(2)
    frames = noise(shape, 8) + [0.004 * dirt.KINDS[kind](random, shape) for _ in range(8)]
    assert in_light(frames, {"inversion.preset": "live"}) == 1
    assert in_light(frames + 0.04 * flame(shape, 30), {"inversion.preset": "live"}) == 0


@pytest.mark.parametrize(
    "q",
    [
        pytest.param(0.6e-3 * flame(CAMERA, 30), id="under the noise of a pixel"),
        pytest.param(1.5e-3 * flame(CAMERA, 48, hollow=0.9), id="a faint shell"),
        pytest.param(3e-3 * flame(LINE, 30), id="a faint line"),
        pytest.param(6e-3 * flame((200, 257), 4, slice(101, 107)), id="tiny"),
        pytest.param(5e-3 * flame((64, 257), 20, shift=60), id="beside the axis"),
        pytest.param(0.1 * flame(CAMERA, 80), id="wider than the field"),
    ],
)
def test_a_flame_that_can_be_seen_is_one(q):
    assert in_light(q + noise(q.shape, 10)) == 0


@pytest.mark.parametrize("columns", [21, 33, 65, 101, 257])
@pytest.mark.parametrize("scale", [1e-200, -1e200])
def test_a_flame_without_noise_is_one(columns, scale):
    radii = np.linspace(0.8, columns / 2, 15)
    frames = [flame((1, columns), r, hollow=hollow) for r in radii for hollow in (0, 0.5, 0.9)]
    assert flagged(scale * np.array(frames), {"input.quantity": "optical_depth"}) == 0


def test_each_blow_out_is_logged_and_chatter_is_counted(lab):
    camera, daemon = lab.rig({"source.intensity": 1000, "mesh.axis": 64})
    for index, q in enumerate(noise(LINE, 60)):
        camera.send_pair(q[0] + (index % 2 == 0) * flame(LINE, 30)[0])
        assert daemon.receive()[0]["ndattr"]["flags"] == ("no_flame" if index % 2 else "")
    daemon.stop()
    lines = re.findall(r"results are (no longer |)flagged no_flame from frame (\d+)", daemon.log)
    assert lines[:4] == [("", "3"), ("no longer ", "5"), ("", "7"), ("no longer ", "9")]
    assert lines[-1] == ("", "119") and len(lines) < 20
