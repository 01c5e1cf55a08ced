"""Emission, transmittance, the two sides, columns and heights."""

import h5py
import numpy as np
import pytest

import abeld as package
from support.checks import assert_close
from support.processes import abeld

X = np.arange(-80.0, 81)
R = X[80:]


def ring(r):
    return np.exp(-(((r - 40) / 8) ** 2))


Q = 0.5 * ring(np.hypot(X[:, None], np.arange(0.125, 80, 0.25))).sum(axis=1)
RIG = {"mesh.axis": 80, "mesh.step": 1, "inversion.method": "spline"}
DETECTOR = {"detector.electrons_per_count": 1, "detector.read_noise": 3}


def invert(settings, output="k.npy", **images):
    words = []
    for name, pixels in images.items():
        np.save(f"{name}.npy", pixels)
        words += [f"--{name}", f"{name}.npy"]
    done = abeld("invert", *words, "-o", output, settings={**RIG, **settings})
    assert "warning" not in done.stderr
    return np.load(output) if output.endswith(".npy") else h5py.File(output)["entry/data"]


def test_emission_uses_the_background_and_the_gains_and_is_labelled():
    gains = np.random.default_rng(0).uniform(0.8, 1.2, (4, 161))
    np.save("gains.npy", gains)
    settings = {"input.quantity": "emission", "calibration.gain_map": "gains.npy"}
    background = 100 + X / 10 + 0 * gains
    for name in "dark", "passive":
        images = {"active": background + 30 * gains * Q, name: background}
        data = invert(settings, f"{name}.h5", **images)
        assert_close(data["k"][0], np.tile(30 * ring(R), (4, 1)), atol=1e-3)
        assert data["k"].attrs["units"] == "counts/cm"
        assert data["k"].attrs["long_name"].startswith("emission coefficient")


@pytest.mark.parametrize("noise", [{}, DETECTOR])
def test_an_emission_ring_is_recovered_as_well_as_an_absorbing_one(noise):
    random = np.random.default_rng(1)
    q = np.tile(Q / Q.max(), (48, 1))

    def error(light, scale, settings):
        pixels = random.poisson(light) + random.normal(100, 3, q.shape)
        common = {"inversion.preset": "live", "detector.dark_level": 100, **noise}
        planes = {"output.planes": ["k", "uncertainty"]}
        k, bar = invert({**common, **planes, **settings}, active=pixels) * Q.max() / scale
        assert np.mean(abs(k - ring(R)) < 2 * bar, where=ring(R) > 0.1) > 0.7
        return np.sqrt(np.mean((k - ring(R)) ** 2))

    absorbing = error(1000 * np.exp(-q), 1, {"source.intensity": 1000})
    assert error(1000 * q, 1000, {"input.quantity": "emission"}) <= absorbing < 0.02


@pytest.mark.parametrize("quantity", ["transmittance", "emission"])
def test_live(lab, quantity):
    camera, daemon = lab.rig({**RIG, "input.quantity": quantity, "mesh.base_row": 9})
    q = np.tile(Q / 50, (2, 1))
    if quantity == "emission":
        camera.send(0 * q + 7, "passive")
    camera.send(q + 7 if quantity == "emission" else np.exp(-q), "active")
    header, k = daemon.receive()
    assert_close(k[1], ring(R) / 50, atol=1e-6)
    assert header["ndattr"].get("quantity", "transmittance") == quantity
    assert (header["ndattr"]["z_first"], header["ndattr"]["z_step"]) == (9, -1)


# A preset estimates the noise from both sides, so it smooths a little differently.
@pytest.mark.parametrize("preset, within", [({}, 0), ({"inversion.preset": "live"}, 2e-3)])
def test_each_side_is_what_a_run_of_that_side_gives(preset, within):
    noise = np.random.default_rng(2).normal(0, 0.1, (16, 161))
    q = Q * np.where(X < 0, 1, 1.05) + noise
    settings = {"input.quantity": "optical_depth", **preset}
    planes = invert({**settings, "output.planes": ["k_right", "k", "k_left"]}, active=q)
    for side, k in zip(("right", "both", "left"), planes):
        assert_close(k, invert({**settings, "mesh.side": side}, active=q), rtol=0, atol=within)


def test_a_side_is_nan_beyond_its_rays():
    settings = {"input.quantity": "optical_depth", "mesh.axis": 70, "output.planes": ["k_left"]}
    k = invert(settings, active=Q[10:])
    assert_close(k[:71], ring(R[:71]), atol=1e-3)
    assert np.isnan(k[71:]).all() and len(k) == 81


@pytest.mark.parametrize("axis", [85, "auto"])
def test_columns_and_heights(axis):
    pixels = np.pad(np.tile(Q, (6, 1)), ((0, 0), (5, 9)), constant_values=500)
    settings = {"input.quantity": "optical_depth", "input.columns": [5, 165], "mesh.axis": axis}
    settings |= {"mesh.step": 0.5, "input.bin_rows": 2, "mesh.base_row": 5.5}
    invert(settings, "k.h5", active=pixels)
    with package.open_results("k.h5") as results:
        assert_close(results["k"][0, 1], 2 * ring(R), atol=1e-3)
        assert list(results.z) == [2.5, 1.5, 0.5] and results["z"].attrs["units"] == "cm"
        assert axis != "auto" or results["axis"][0] == pytest.approx(85)
