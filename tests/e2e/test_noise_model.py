"""What the noise model does beyond whole two-sided frames, and what it must leave alone."""

import functools
import warnings

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import abeld
from support import dirt, fields
from support.dirt import CENTRE, COLUMNS, KINDS, both_sides
from support.fields import ROWS, Score, four_flames
from support.flames import error
from support.processes import SHARED

pytestmark = pytest.mark.release_only

PRESETS = pytest.mark.parametrize("preset", ["live", "best"])
COARSE = pytest.mark.parametrize("kind", ["fine speckle", "coarse speckle", "fringes"])
R = np.linspace(0, 1, fields.NODES)


def soil(q, kind=None):
    """With 0.5 % of white noise, which is the same draw for every kind, and 2 % of the dirt."""
    random = np.random.default_rng(5)
    white = 0.005 * random.standard_normal(q.shape)
    return q + q.max() * (white + (0.02 * KINDS[kind](random, q.shape) if kind else 0))


def invert(q, preset=None, axis=CENTRE, **more):
    settings = {"input.quantity": "optical_depth", "mesh.step": R[1], "mesh.axis": axis}
    settings |= {"output.planes": ["k", "uncertainty"]}
    settings |= {"inversion.preset": preset} if preset else {}
    settings |= {key.replace("__", "."): value for key, value in more.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return abeld.invert(q, settings=settings)


def score(result, k):
    return Score([result.planes[name].reshape(k.shape) for name in ("k", "uncertainty")], k)


def assert_bars_hold(result, k, least=0.85, allowed=frozenset()):
    found = score(result, k)
    assert found.coverage >= least and found.width <= 2.5 and result.flags <= allowed


@functools.cache
def sooting():
    k, q = four_flames()[0]
    return k, both_sides(q)


@PRESETS
@COARSE
def test_one_side_takes_its_noise_from_the_margins(preset, kind):
    k, q = four_flames()[0]
    assert_bars_hold(invert(soil(q, kind), preset, axis=0), k)


@COARSE
def test_one_side_without_margins_takes_it_from_what_changes_fast(kind):
    height = 1 + 0.4 * np.sin(np.linspace(0, 5, ROWS))[:, None]
    q = height * 4 / 3 * (1 - R * R) ** 1.5
    assert_bars_hold(invert(soil(q, kind), "best", axis=0), height * (1 - R * R))


@COARSE
def test_a_given_noise_knows_nothing_of_speckle(kind):
    k, q = sooting()
    assert_bars_hold(invert(soil(q, kind), "best", inversion__noise=0.005 * q.max()), k)


@pytest.mark.parametrize("kind", ["coarse speckle", "fringes", "blinkers"])
def test_a_line_array_with_a_lag(kind):
    k, q = sooting()
    result = invert(soil(q, kind)[:, None], "live", inversion__lag=16)
    assert_bars_hold(result, k, least=0.75, allowed={"no_flame"})
    assert not any(flags for flags, line in zip(result.frame_flags, q) if line.max() > q.max() / 3)


@COARSE
@pytest.mark.parametrize("regularization", ["none", "smooth"])
def test_the_bars_of_a_row_by_row_solver_widen_to_the_sides(kind, regularization):
    k, q = sooting()
    settings = {"inversion__method": "spline", "inversion__regularization": regularization}
    assert_bars_hold(invert(soil(q, kind), **settings), k, least=0.75)


@pytest.mark.parametrize("kind", KINDS)
def test_a_tilted_axis_between_pixels(kind):
    view = dirt.render(fields.sooting, CENTRE + 0.5, 2)
    result = invert(soil(view.q, kind), "best", view.axis, mesh__tilt_deg=2, mesh__count=len(R))
    assert_bars_hold(result, view.truth)
    upright = invert(soil(sooting()[1], kind), "best")
    assert error(result.k, view.truth) < 2 * error(upright.k, sooting()[0])


@pytest.mark.parametrize("kind", KINDS)
def test_dirt_neither_hides_a_fault_nor_passes_for_one(kind):
    q = sooting()[1]
    dirty, x = soil(q, kind), np.arange(COLUMNS) - CENTRE
    assert invert(dirty, "live", axis=CENTRE - 8).flags == {"asymmetric"}
    assert invert(dirty + q * (x / 60 - 1), "live").flags == {"asymmetric", "no_flame"}
    assert invert(dirty + q * x / 60, "live").flags == {"asymmetric"}
    assert invert(dirty[:, 58:199], "live", axis=70).flags == {"edge"}
    assert invert(dirty - q, "live").flags == {"no_flame"}


@PRESETS
@pytest.mark.parametrize("axis", [0, CENTRE])
def test_hot_pixels_are_counted_and_leave_no_trace(preset, axis):
    k, q = sooting()
    clean = soil(q[:, CENTRE - axis:])
    hot = clean.copy()
    hot[[20, 150, 200, 300], axis + np.array([70, 30, 0, 120])] += 0.5 * q.max()
    before, after = invert(clean, preset, axis), invert(hot, preset, axis)
    assert "spots" not in before.attributes and after.attributes["spots"] == 4
    assert np.abs(after.k - before.k).max() < 0.01 * k.max()


@PRESETS
@pytest.mark.parametrize("axis", [0, CENTRE])
@pytest.mark.parametrize("radius", [0, 40])
def test_a_small_feature_on_both_sides_stays(preset, axis, radius):
    def bead(r, row):
        return 3 * np.exp(-((r * CENTRE - radius) ** 2 + (row - 60) ** 2) / (2 * 1.7**2))

    q = both_sides(fields.render(lambda r, z: bead(r, z * (ROWS - 1)))[1]) + sooting()[1]
    result = invert(soil(q[:, CENTRE - axis:]), preset, axis)
    assert "spots" not in result.attributes
    # `live` smooths it as it does the rest of the flame.
    assert result.k[60, radius] > 3 * (0.2 if preset == "live" else 0.4)


def test_hot_pixels_do_not_reach_the_temperature():
    """A flame of one temperature shines as much as it absorbs, by Kirchhoff's law."""
    k, q = (0.8 * plane / sooting()[1].max() for plane in sooting())
    planck = 1.191042972e8 / 3.9**5 / np.expm1(14387.76877 / (3.9 * 1800))
    random = np.random.default_rng(1)
    glow = planck * -np.expm1(-q)
    passive, active = (light + random.normal(0, 20, q.shape) for light in (0, 2e4 * np.exp(-q)))
    passive, active = passive + glow, active + glow
    for frame in passive, active:
        frame[[150, 200, 250], [60, 190, 110]] += 8000
    settings = {"source.intensity": 2e4, "source.wavelength_um": 3.9, "detector.gain": 1}
    settings |= {"mesh.axis": CENTRE, "mesh.step": R[1], "inversion.preset": "live"}
    result = abeld.invert(active, passive=passive, planes=["temperature"], settings=settings)
    assert np.abs(result.planes["temperature"][k > 0.3 * k.max()] - 1800).max() < 60


@PRESETS
def test_any_number_of_threads_gives_the_same_bits(preset):
    view = dirt.render(fields.sooting, CENTRE + 0.3, 1, lopsided=0.05)
    q = view.q + sum(soil(view.q, kind) - view.q for kind in KINDS) / 2
    one, three = (invert(q, preset, "auto", runtime__threads=n) for n in (1, 3))
    assert one.attributes == three.attributes and one.attributes["spots"] > 50
    for name, plane in one.planes.items():
        assert np.isfinite(plane).all() and np.array_equal(plane, three.planes[name])


@PRESETS
def test_noise_that_is_cut_from_measured_frames(preset):
    folder = SHARED / "data/droplet"
    if not folder.exists():
        pytest.skip("../shared/data is absent")
    reference, active = (tifffile.imread(folder / f"E073C09A_00{n}.tif") for n in (134, 195))
    noise = np.log(reference[10:394, 700:957] / active[10:394, 700:957])
    noise = 0.02 * (noise - noise.mean()) / noise.std()
    scores = []
    for k, half in four_flames():
        q = both_sides(half) + half.max() * noise
        scores.append(score(invert(q, preset), k))
        blurred = ndimage.gaussian_filter(q, 2)
        assert scores[-1].error < error(invert(blurred, inversion__method="spline").k, k)
    assert np.mean([found.coverage for found in scores]) >= 0.88


@PRESETS
@pytest.mark.parametrize("axis", [0, CENTRE])
def test_dirt_is_treated_alike_in_any_unit_and_sign(preset, axis):
    q = sooting()[1][:, CENTRE - axis:]
    q = q + sum(soil(q, kind) - q for kind in KINDS) / 2
    plain = invert(q, preset, axis)
    for factor in -1.0, 2.0**70, -(2.0**-60):
        scaled = invert(factor * q, preset, axis)
        assert scaled.flags == plain.flags
        assert scaled.attributes["spots"] == plain.attributes["spots"]
        assert error(scaled.k / factor, plain.k) < 1e-4
        assert error(scaled.planes["uncertainty"] / abs(factor), plain.planes["uncertainty"]) < 1e-3


@PRESETS
def test_sides_that_cancel_to_rounding_give_a_number_and_a_flag(preset):
    ramp = np.tile(0.1 * (np.arange(COLUMNS) - 128.3), (40, 1))
    result = invert(ramp, preset, axis=128.3, inversion__noise=1e-30, mesh__count=120)
    assert np.isfinite(result.k).all() and "asymmetric" in result.flags
