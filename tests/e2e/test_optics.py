"""Blur and perspective, against rays that NumPy follows."""
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import abeld
from support import fields, lens
from support.infrared_rig import planck
from support.lens import INNER

PLANES = ["k", "uncertainty", "residual"]
SMOOTH = {"inversion.method": "spline", "inversion.regularization": "smooth"}
SOLVERS = {"live": {"inversion.preset": "live"}, "best": {"inversion.preset": "best"},
           "smooth": SMOOTH}


def invert(q, solver, settings, planes=PLANES, quantity="optical_depth"):
    return abeld.invert(q, quantity=quantity, planes=planes, settings=SOLVERS[solver] | settings)


def covered(result, k):
    return np.abs(result.k - k) < 2 * result.planes["uncertainty"]


@pytest.mark.release_only
@pytest.mark.parametrize("name", fields.FLAMES)
def test_best_undoes_blur_and_perspective(name):
    def seen(*optics):
        k, q = lens.view(fields.FLAMES[name], *optics)
        result = invert(q, "best", lens.settings(*optics))
        assert not result.flags
        return k, result, fields.error(result.k[INNER], k[INNER])

    ideal = seen()[2]
    k, result, error = seen(None, 1.5)
    assert error < 2 * ideal
    assert lens.peak_ratio(result.k[INNER], k[INNER]) == pytest.approx(1, abs=0.02)
    assert seen(8)[2] < 1.5 * ideal
    k, result, error = seen(8, 1.5)
    assert error < 2 * ideal
    assert covered(result, k)[INNER][k[INNER] > 0.05 * k.max()].mean() > 0.85
    assert covered(result, k)[:24].mean() > 0.85 and covered(result, k)[-24:].mean() > 0.85
    assert result.planes["residual"][INNER].std() < 0.008 / np.sqrt(2)


@pytest.mark.release_only
@pytest.mark.parametrize("solver", ["live", "smooth"])
def test_the_other_solvers_do_too(solver):
    k, ideal = lens.view(fields.FLAMES["cone"])
    q = lens.view(fields.FLAMES["cone"], 8, 1.5)[1]
    result = invert(q, solver, lens.settings(8, 1.5))
    least = fields.error(invert(ideal, solver, lens.settings()).k[INNER], k[INNER])
    assert fields.error(result.k[INNER], k[INNER]) < 1.5 * least
    assert covered(result, k)[INNER][k[INNER] > 0.05 * k.max()].mean() > 0.85
    assert result.planes["residual"][INNER].std() < 0.008 / np.sqrt(2) and not result.flags


@pytest.mark.release_only
def test_a_frame_without_noise_does_not_have_the_models_errors_sharpened():
    k, q = lens.view(fields.FLAMES["cone"], 8, 1.5, noise=0)
    result = invert(q, "live", lens.settings(8, 1.5), ["k"])
    assert fields.error(result.k[INNER], k[INNER]) < 0.01


def slanted(r, z):
    """A shell that narrows quickly, for the first 96 rows."""
    return 2 * fields.ring(r, 0.55 - 0.9 * z, 0.07)


@pytest.mark.parametrize("horizontal", [False, True])
def test_the_lens_is_placed_in_the_frames_own_rows(horizontal):
    x = (np.arange(0, 257, 2) - 128.6) * lens.STEP
    q = lens.blurred(lens.project(slanted, x, range(96), distance=5, level=-120), (3, 1))
    settings = {"mesh.step": 2 * lens.STEP, "mesh.row_step": lens.STEP, "mesh.axis": 64.3,
                "input.rows": [8, 95], "input.bin_rows": 2, "optics.blur_px": [1, 3],
                "optics.distance": 5, "optics.centre_row": -120,
                "mesh.orientation": "horizontal" if horizontal else "vertical"}
    q += 0.002 * np.random.default_rng(1).standard_normal(q.shape)

    def error(changes):
        result = invert(q.T if horizontal else q, "best", settings | changes, ["k"])
        k = slanted(result.r[None], result.z[:, None] / lens.STEP / (fields.ROWS - 1))
        return fields.error(result.k[12:-12], k[12:-12])

    assert error({}) < 0.02 < error({"optics.centre_row": -90})


def thin(r, z=0):
    return 1.5 * fields.ring(r, 0.6, 0.05) + 0 * z


@pytest.mark.parametrize("solver, more", [
    ("smooth", {}), ("smooth", {"inversion.non_negative": True}), ("best", {}),
    ("live", {"inversion.lag": 4}), ("smooth", {"mesh.nodes": "listed"})])
def test_a_line_array_gets_the_blur_and_the_fan(solver, more):
    x = (lens.COLUMNS - lens.AXIS) * lens.STEP
    q = lens.blurred(lens.project(thin, x, [lens.MIDDLE], distance=3), (0, 2))
    lines = q + 0.002 * np.random.default_rng(1).standard_normal((12, *q.shape))
    settings = lens.settings(3, 2) | more
    if "mesh.nodes" in more:
        settings |= {"mesh.nodes": x, "mesh.step": None, "mesh.axis": None}
    result = invert(lines, solver, settings)
    k = thin(result.r)
    assert fields.error(result.k.mean(axis=0)[0], k) < 0.02
    assert covered(result, k).mean() > 0.85 and result.planes["residual"].std() < 0.002


def test_a_blur_that_is_stated_far_too_large_is_flagged():
    x = (lens.COLUMNS - lens.AXIS) * lens.STEP
    noise = 1e-4 * np.random.default_rng(1).standard_normal((24, len(x)))
    with pytest.warns(abeld.InversionWarning, match="optics.blur_px is far too large"):
        invert(lens.project(thin, x, range(24)) + noise, "live", lens.settings(None, 12), ["k"])


def test_the_fan_needs_no_regularisation():
    q = lens.project(thin, np.linspace(0, 1, 129), [lens.MIDDLE], distance=3, points=400)[0]
    result = abeld.invert(q, quantity="optical_depth", step=lens.STEP, method="spline",
                          settings={"optics.distance": 3})
    assert fields.error(result.k, thin(result.r)) < 1e-4


def test_emission_is_blurred_as_it_is():
    x = (lens.COLUMNS - lens.AXIS) * lens.STEP
    light = gaussian_filter(1000 * lens.project(thin, x, [lens.MIDDLE])[0], 2)
    light += 0.2 * np.random.default_rng(1).standard_normal(light.shape)
    result = invert(light, "smooth", lens.settings(None, 2), ["k"], "emission")
    assert fields.error(result.k, 1000 * thin(result.r)) < 0.01


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_temperature_is_seen_through_the_same_lens(solver):
    def kelvin(r, z):
        return 900 + 1100 * np.exp(-(((r - 0.58 + 0.9 * z) / 0.15) ** 2))

    x = (np.arange(0, 257, 2) - 128.6) * lens.STEP
    passed, glow = [], []
    for r, z, length in lens.along_rays(x, range(0, 96, 2), distance=6, level=-60, points=200):
        piece = slanted(r, z) * length
        depth = np.cumsum(piece, axis=1)
        passed.append(np.exp(-depth[:, -1]))
        glow.append((planck(kelvin(r, z)) * piece * np.exp(piece / 2 - depth)).sum(axis=1))
    random = np.random.default_rng(1)
    active, passive = (gaussian_filter(light, 1.5, mode="nearest") + random.normal(0, 5, (48, 129))
                       for light in (2e4 * np.array(passed) + glow, np.array(glow)))

    def errors(optics):
        settings = {"mesh.step": 2 * lens.STEP, "mesh.axis": 64.3, "source.intensity": 2e4,
                    "source.wavelength_um": 3.9, "detector.gain": 1, **SOLVERS[solver], **optics}
        result = abeld.invert(active, passive=passive, planes=["temperature"], settings=settings)
        r, z = result.r[None], result.z[12:-12, None] / lens.STEP / (fields.ROWS - 1)
        off = (result.planes["temperature"][12:-12] - kelvin(r, z))[slanted(r, z) > 0.6]
        return np.sqrt(np.mean(off**2))

    told = errors({"optics.blur_px": 1.5, "optics.distance": 6, "optics.centre_row": -30})
    assert told < 10 and errors({}) > 3 * told


def test_forward_gives_what_the_camera_sees():
    r, rows = np.linspace(0, 1, 129), np.arange(96)
    k = slanted(r[None], rows[:, None] / (fields.ROWS - 1))
    sharp = lens.project(slanted, np.r_[-r[:0:-1], r], rows, distance=6, level=-40, points=200)
    optics = {"optics.blur_px": [2, 1], "optics.distance": 6, "optics.centre_row": -40}
    for quantity, q in ((None, lens.blurred(sharp, (1, 2))),
                        ("emission", gaussian_filter(sharp, (1, 2)))):
        found = abeld.forward([k, k], step=r[1], quantity=quantity, settings=optics)
        assert np.abs(found - q[:, 128:])[:, 16:-24].max() < 2e-4
    with pytest.raises(abeld.InputError, match="settings has mesh.axis"):
        abeld.forward(k, settings={"mesh.axis": 3})


@pytest.mark.parametrize("settings, message", [
    ({"optics.blur_px": 1, "inversion.regularization": "none"}, "choose a preset"),
    ({"optics.blur_px": [1, -1]}, "between 0 and 32"),
    ({"optics.blur_px": [1, 1, 1]}, r"\[across, along\]"),
    ({"optics.distance": 0}, "for parallel rays, unset it"),
    ({"optics.distance": 20}, "under 2 times the mesh's radius of 19"),
    ({"optics.centre_row": 3}, "no effect without optics.distance"),
    ({"optics.distance": 99, "inversion.method": "derivative"}, 'choose "spline"'),
    ({"optics.distance": 99, "smoothing.p": 0.5, "inversion.alpha": 1}, "place of smoothing.p"),
    ({"optics.distance": 99, "mesh.nodes": np.arange(20)}, "needs mesh.row_step"),
])
def test_what_cannot_honour_the_optics_is_refused_with_the_remedy(settings, message):
    with pytest.raises(abeld.InputError, match=message):
        invert(np.zeros((4, 20)), "smooth", settings, ["k"])


@pytest.mark.filterwarnings("ignore::abeld.InversionWarning")
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("shape", [(1, 3), (2, 3), (3, 5), (9, 20)])
def test_tiny_empty_and_opaque_frames_give_numbers(solver, shape):
    optics = {"optics.blur_px": 6, "optics.distance": 40}
    assert np.all(invert(np.zeros(shape), solver, optics).k == 0)
    q = np.random.default_rng(1).uniform(0, 1, shape)
    q[0, 0] = np.nan
    result = invert(q, solver, optics)
    assert all(np.isfinite(result.planes[plane][1:]).all() for plane in PLANES)
