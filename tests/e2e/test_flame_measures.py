"""The measures and `k_integral`, against closed forms and flames on a fine grid."""
import numpy as np
import pytest

import abeld
from support import fields, measures
from support.infrared_rig import planck

STEP, WIDTH = 0.02, 0.3
X = STEP * (np.arange(121) - 60.3)
Z = STEP * np.arange(100)
MEASURED = {"output.measures": True}


def ball(height=0.9, noise=0.001, seed=1):
    """The projection of k = exp(-(d / WIDTH)^2), at the distance d from a point on the axis."""
    q = np.sqrt(np.pi) * WIDTH * np.exp(-(X**2 + (Z[:, None] - height) ** 2) / WIDTH**2)
    return q + noise * np.random.default_rng(seed).standard_normal(q.shape)


def invert(q, settings=(), planes=("k",), **more):
    more = more or {"preset": "live"}
    return abeld.invert(q, quantity="optical_depth", step=STEP, axis=60.3, planes=list(planes),
                        settings=MEASURED | dict(settings), **more)


def assert_near(result, expected, share=0.01):
    for name, value in expected.items():
        found, bar = result.attributes[name], result.attributes[f"{name}_uncertainty"]
        assert abs(found - value) < 3 * bar < 3 * share * max(value, WIDTH), name


OUTLINE = WIDTH * np.sqrt(np.log(10))


@pytest.mark.parametrize("preset", ["live", "best"])
def test_a_ball_has_the_measures_of_its_formula(preset):
    result = invert(ball(), {"source.wavelength_um": 0.86}, ["soot_fraction"], preset=preset)
    total = np.pi**1.5 * WIDTH**3
    assert_near(result, {"peak_k": 1, "flame_radius": OUTLINE, "flame_height": 2 * OUTLINE,
                         "total_k": total})
    assert_near(result, {"peak_r": 0, "peak_z": 0.9}, share=0.05)
    for soot, of_k in ("peak_soot_fraction", "peak_k"), ("total_soot", "total_k"):
        for name in "", "_uncertainty":
            expected = 1e-5 * result.attributes[of_k + name]
            assert result.attributes[soot + name] == pytest.approx(expected)
    assert list(result.planes) == ["soot_fraction"]


def test_the_height_counts_from_the_base_and_needs_the_tip_in_view():
    assert_near(invert(ball(), {"mesh.base_row": 70}), {"flame_height": 0.5 + OUTLINE})
    assert_near(invert(ball(1.9)), {"flame_height": Z[-1] - 1.9 + OUTLINE})
    assert np.isnan(invert(ball(0.1), {"mesh.base_row": 70}).attributes["flame_height"])


@pytest.mark.filterwarnings("ignore::abeld.InversionWarning")
def test_a_burner_is_left_out_of_the_total_and_an_opaque_core_makes_it_unknown():
    q = ball()
    q[-6:, 40:80] = np.nan
    assert_near(invert(q), {"total_k": np.pi**1.5 * WIDTH**3})
    q[40:50, 55:65] = np.nan
    result = invert(q, planes=["k_integral"])
    assert np.isnan(result.attributes["total_k"])
    assert np.isnan(result.planes["k_integral"][45]).all()
    q[:, 50:70] = np.nan
    assert np.isnan([invert(q).attributes[name] for name in measures.NAMES]).all()
    q[:, 4:-4] = np.nan
    assert invert(q).flags == {"opaque", "bad_rays"}


@pytest.mark.parametrize("more", [
    {"preset": "live"}, {"method": "spline"}, {"method": "spline", "regularization": "smooth"},
    {"preset": "live", "settings": {"inversion.lag": 8}},
    {"preset": "live", "settings": {"calibration.edge_columns": 4}}])
def test_a_lines_integral_scatters_as_its_bars_say(more):
    lines = ball(noise=0)[45] + 0.003 * np.random.default_rng(1).standard_normal((200, 1, len(X)))
    result = invert(lines, planes=["k_integral", "k_integral_uncertainty"], **more)
    truth = np.pi * WIDTH**2 * -np.expm1(-(result.r / WIDTH) ** 2)
    off = (result.planes["k_integral"] - truth)[..., 1:]
    bars = result.planes["k_integral_uncertainty"][..., 1:]
    assert 0.6 < np.sqrt(np.mean((off / bars) ** 2)) < 1.4
    off = result.attributes["total_k"] - np.pi * WIDTH**2
    assert 0.6 < np.sqrt(np.mean((off / result.attributes["total_k_uncertainty"]) ** 2)) < 1.4
    assert "flame_height" not in result.attributes


def test_the_peak_of_a_noisy_ridge_is_not_its_luckiest_node():
    ring = fields.render(lambda r, z: fields.ring(r, 0.5, 0.1) + 0 * z, rows=1, nodes=61)[1]
    q = np.interp(abs(X), np.linspace(0, 1, 61), ring[0])
    frames = q + 0.005 * np.random.default_rng(1).standard_normal((24, 200, len(X)))
    result = invert(frames, method="spline")
    luckiest = result.k[..., :50].max(axis=(1, 2)).mean() - 1
    assert luckiest > 0.02 and abs(result.attributes["peak_k"].mean() - 1) < luckiest / 2


def test_the_steps_error_enters_each_measure_as_a_change_of_the_step_does():
    def found(step, error):
        return abeld.invert(ball(), quantity="optical_depth", step=step, axis=60.3, preset="live",
                            settings=MEASURED | {"uncertainty.step": error}).attributes

    plain, doubted, moved = found(STEP, 0), found(STEP, 0.02), found(1.0001 * STEP, 0)
    for name in measures.NAMES:
        expected = np.hypot(plain[f"{name}_uncertainty"], 200 * (moved[name] - plain[name]))
        assert doubted[f"{name}_uncertainty"] == pytest.approx(expected, rel=0.02), name


@pytest.mark.release_only
@pytest.mark.filterwarnings("ignore::abeld.InversionWarning")
@pytest.mark.parametrize("preset, draws", [("live", 7), ("best", 2)])
def test_over_random_flames_and_dirt_the_errors_are_of_the_size_of_the_bars(preset, draws):
    found = measures.errors_over_bars({"inversion.preset": preset}, draws=draws)
    for name, ratios in found.items():
        known = ratios[~np.isnan(ratios)] if name == "flame_height" else ratios
        assert known.size >= ratios.size / 4 and 0.6 < np.sqrt(np.mean(known**2)) < 1.4, name


@pytest.mark.parametrize("preset", ["live", "best"])
def test_a_hot_ring_in_a_smooth_flame_is_not_smoothed_away(preset):
    def kelvin(r):
        return 1200 + 800 * np.exp(-(((r * r - 0.3) / 0.4) ** 2))

    radius = np.linspace(0.5, 1, 48)[:, None]
    r = np.hypot(X[:, None], np.arange(-0.998, 1, 0.004)) / radius[..., None]
    piece = 0.004 * 0.75 * np.clip(1 - r * r, 0, None) ** 2 / radius[..., None]
    depth = np.cumsum(piece, axis=-1)
    glow = (planck(kelvin(r)) * piece * np.exp(piece / 2 - depth)).sum(axis=-1) / 2
    random = np.random.default_rng(1)
    active, passive = (random.normal(light, np.sqrt(light + 64))
                       for light in (1e4 * np.exp(-depth[..., -1]) + glow, glow))
    result = abeld.invert(
        active, passive=passive, preset=preset, step=STEP, axis=60.3,
        planes=["temperature", "temperature_uncertainty"],
        settings={"source.intensity": 1e4, "source.wavelength_um": 3.9, "detector.gain": 0.5,
                  "detector.electrons_per_count": 1, "detector.read_noise": 8, **MEASURED})
    inside = result.r / radius < 0.7
    off = (result.planes["temperature"] - kelvin(result.r / radius))[inside]
    assert np.abs(off).mean() < 10
    assert np.mean(np.abs(off) < 2 * result.planes["temperature_uncertainty"][inside]) > 0.9
    assert_near(result, {"peak_temperature": 2000})
