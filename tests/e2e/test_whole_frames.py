"""The presets `live` and `best`, on flames whose k is known."""

import re

import numpy as np
import pytest
import tifffile

from support import fields, flames
from support.checks import assert_close
from support.fields import PYABEL_ERRORS, Score, four_flames, invert, noisy
from support.flames import AUTO, error, geometric_mean
from support.processes import ROOT, SHARED, abeld

pytestmark = pytest.mark.release_only

NAMES = "live", "best"
PRESETS = pytest.mark.parametrize("preset", NAMES)
PYABEL = np.ravel(list(PYABEL_ERRORS.values()))
BARS = {"output.planes": ["k", "uncertainty"]}
MANUAL = (ROOT / "docs/methods.md").read_text()
LAST_DIGIT = 0.01  # Of the manual's figures.


def check(flames_name, preset, scores, rival_errors):
    """Holds the scores to their row of the manual's table."""
    row = re.search(rf"^\| {flames_name} \| `{preset}` \|(.*)$", MANUAL, re.MULTILINE)[1]
    typical, worst, *shares = map(float, re.findall(r"[\d.]+", row))
    ratios = np.array([score.error for score in scores]) / rival_errors
    assert geometric_mean(ratios) <= typical + LAST_DIGIT
    assert ratios.max() <= worst + LAST_DIGIT
    coverage = np.array([score.coverage for score in scores])
    found = coverage.mean(), coverage.min(), np.mean([score.peak_coverage for score in scores])
    assert np.all(found >= np.array(shares) / 100 - LAST_DIGIT)
    assert np.max([score.width for score in scores]) <= 2.5


@PRESETS
def test_four_flames_against_pyabel(preset):
    check("four flames", preset, fields.scores(four_flames(), preset), PYABEL)


def test_flames_that_no_constant_was_chosen_on():
    assert geometric_mean(fields.stand_in_errors(four_flames()) / PYABEL) < 1
    family = fields.random_family(fields.UNSEEN_SEED)
    rival_errors = fields.stand_in_errors(family)
    for preset in NAMES:
        check("twelve random", preset, fields.scores(family, preset), rival_errors)


def test_a_line_array_is_smoothed_over_time():
    claim = float(re.search(r"lag of 16, the four flames give (\d\.\d+)", MANUAL)[1])
    ratios = fields.lag_errors(four_flames()) / PYABEL.reshape(4, 4)[:, :3]
    assert geometric_mean(ratios) <= claim + LAST_DIGIT


@PRESETS
@pytest.mark.parametrize("margin", [0, 256])
def test_soot_peaks_are_right_whatever_the_margins(preset, margin):
    k, q = four_flames()[0]
    planes = invert(noisy(np.pad(q, ((0, 0), (0, margin))), 0.03), preset, BARS)
    assert Score(planes[..., :fields.NODES], k).peak_ratio == pytest.approx(1, abs=0.03)


@PRESETS
def test_thin_shells_are_not_taken_for_noise(preset):
    def shells(r):
        return sum(flames.bell(400 * r - centre, 1.5) for centre in range(150, 351, 25))

    points = (np.arange(8000) + 0.5) / 8000
    x = np.arange(400)[:, None] / 400
    half = np.sqrt(1 - x * x)
    q = 800 * (half * shells(np.hypot(x, half * points))).mean(axis=1)
    counts = np.random.default_rng(1).poisson(4 * q, (32, 400)) / 4
    k = invert(counts, preset, {"mesh.step": 1})
    assert k[:, 150:351:25].mean() == pytest.approx(1, abs=0.15)


@PRESETS
def test_counted_photons_with_empty_margins(preset):
    k, q = four_flames()[2]
    counted = np.random.default_rng(1).poisson(200 * q / q.max()) * q.max() / 200
    even = noisy(q, 200 ** -0.5)
    assert error(invert(counted, preset), k) < 1.3 * error(invert(even, preset), k)


@PRESETS
def test_rays_count_by_their_own_noise(preset):
    k, q = four_flames()[0]
    noise = np.full(fields.NODES, 0.01 * q.max())
    draw = np.random.default_rng(1).standard_normal(q.shape)
    even = error(invert(q + noise * draw, preset), k)
    noise[40:44] *= 100
    assert error(invert(q + noise * draw, preset, {"inversion.noise": list(noise)}), k) < 1.5 * even


@PRESETS
def test_stripes_down_the_whole_frame_are_noise(preset):
    k, q = four_flames()[0]
    stripes = 0.01 * q.max() * np.random.default_rng(2).standard_normal(fields.NODES)
    striped = noisy(q, 0.03) + stripes
    score = Score(invert(striped, preset, BARS), k)
    assert score.error < error(flames.invert(striped, {"mesh.step": 1 / 128, **AUTO}), k)
    assert score.coverage > 0.8


@PRESETS
def test_a_dead_row_does_not_spoil_its_neighbours(preset):
    k, q = four_flames()[0]
    spoilt, near = noisy(q, 0.03), [197, 198, 199, 201, 202, 203]
    whole = invert(spoilt, preset)
    spoilt[200] = np.nan
    assert error(invert(spoilt, preset)[near], k[near]) < 1.3 * error(whole[near], k[near])


@pytest.mark.parametrize("settings", [AUTO, *({"inversion.preset": name} for name in NAMES)])
def test_more_averaging_against_one_reference_never_does_harm(settings):
    k, q = (plane[::3] for plane in four_flames()[0])
    random = np.random.default_rng(1)
    np.save("reference.npy", random.poisson(2000, q.shape).astype("u2"))
    np.save("active.npy", random.poisson(2000 * np.exp(-q), (30, *q.shape)).astype("u2"))
    rig = {"pairing.mode": "none", "mesh.step": 1 / 128, **settings}
    for known in {}, {"detector.electrons_per_count": 1}:
        errors = []
        for count in 1, 5, 30:
            words = "--active", "active.npy", "--reference", "reference.npy", "-o", "k.npy"
            abeld("invert", *words, settings={**rig, **known, "averaging.count": count})
            errors.append(error(np.load("k.npy"), k))
        assert errors[0] > errors[1] > errors[2]


def test_on_single_profiles_adaptive_is_no_worse_than_smooth():
    profiles = [(k[row], q[row]) for k, q in four_flames() for row in (100, 180, 260)]
    r = np.linspace(0, 1, fields.NODES)
    profiles += [(flame(r), flames.project(flame, r)) for flame in flames.random_flames(8, 7)]
    ratios = []
    for k, q in profiles:
        for level in 0.01, 0.05:
            lines = noisy(np.tile(q, (20, 1, 1)), level)
            smooth = flames.invert(lines, {"mesh.step": r[1], **AUTO})
            ratios.append(error(invert(lines, "best"), k) / error(smooth, k))
    assert geometric_mean(ratios) <= 1


@PRESETS
class TestOtherGeometries:
    @staticmethod
    def check(preset, q, k, mesh):
        """It beats smoothing each row alone, and its error bars hold."""
        score = Score(flames.invert(q, {"inversion.preset": preset, **mesh, **BARS}), k)
        assert score.error < 0.75 * error(flames.invert(q, {**AUTO, **mesh}), k)
        assert score.coverage > 0.8

    @staticmethod
    def project(x, z):
        def chord(row, height):
            return flames.project(lambda r: fields.sooting(r, height), np.minimum(abs(row), 1))

        return noisy(np.array([chord(row, height) for row, height in zip(x, z)]), 0.03)

    def test_an_uneven_mesh(self, preset):
        r = np.sin(np.linspace(0, 1.2, 110)) / np.sin(1.2)
        z = np.linspace(0, 1, 200)
        q = self.project([r] * len(z), z)
        self.check(preset, q, fields.sooting(r, z[:, None]), {"mesh.nodes": list(r)})

    @pytest.mark.parametrize("side", ["both", "left"])
    def test_a_tilted_flame(self, preset, side):
        cosine, sine = np.cos(np.radians(1.5)), np.sin(np.radians(1.5))
        down, across = np.arange(200)[:, None] - 99.5, np.arange(221) - 110.3
        x, along = (across * cosine - down * sine) / 100, down * cosine + across * sine
        radii = np.hypot(x[..., None], (np.arange(100) + 0.5) / 100)
        q = noisy(fields.sooting(radii, along[..., None] / 199 + 0.5).sum(axis=-1) / 50, 0.03)
        z = down[:, 0] / cosine / 199 + 0.5
        mesh = {"mesh.axis": 110.3, "mesh.tilt_deg": 1.5, "mesh.step": 0.01, "mesh.count": 101}
        k = fields.sooting(np.linspace(0, 1, 101), z[:, None])
        self.check(preset, q, k, {**mesh, "mesh.side": side})

    @pytest.mark.parametrize("rows", [3, 8])
    def test_few_rows(self, preset, rows):
        k, q = (plane[180:180 + rows] for plane in four_flames()[0])
        self.check(preset, noisy(q, 0.03), k, {"mesh.step": 1 / 128})


@PRESETS
def test_a_measured_soot_shell(preset):
    folder = SHARED / "data/droplet"
    if not folder.exists():
        pytest.skip("../shared/data is absent")
    reference, active = (tifffile.imread(folder / f"E073C09A_00{n}.tif") for n in (134, 195))
    np.save("reference.npy", reference)
    np.save("active.npy", active)
    settings = {"input.rows": [240, 335], "mesh.axis": 471.6, "mesh.side": "right"}
    settings |= {"mesh.step": 0.002956, "mesh.count": 161, "pairing.mode": "none"}
    words = "--active", "active.npy", "--reference", "reference.npy", "-o", "k.npy"
    abeld("invert", *words, "--preset", preset, settings=settings)
    k = np.load("k.npy")
    # Dasch's three-point method, which does not smooth, has these peaks once q is interpolated to
    # degree 7. After linear interpolation it has 7.59 and 11.04, as PyAbel does.
    for row, node, peak in (280, 54, 8.02), (326, 76, 12.54):
        assert 41 + np.argmax(k[row - 240, 41:]) == pytest.approx(node, abs=1)
        assert k[row - 240, 41:].max() == pytest.approx(peak, rel=0.2)


class TestNonNegative:
    def test_a_profile_meets_the_conditions_for_the_constrained_minimum(self):
        r = np.arange(60.0)
        q = noisy(flames.project(flames.OTHERS["hollow"], r / 59)[None], 0.1)[0]
        settings = {"inversion.regularization": "tikhonov", "inversion.alpha": 0.5}
        free = flames.invert(q, settings)
        k = flames.invert(q, {**settings, "inversion.non_negative": True})[:-1]
        paths = flames.paths(r)
        gradient = paths.T @ (paths @ k - q[:-1] / 2) + 0.5 * k
        held = k < 1e-12
        assert k.min() >= 0 and held.sum() > 5 and abs(k - free[:-1].clip(0)).max() > 1e-4
        assert_close(gradient[~held], 0, atol=1e-8)
        assert gradient[held].min() > -1e-8

    @PRESETS
    def test_a_frame_fits_its_data_better_than_a_clamp_would(self, preset):
        k, q = four_flames()[1]
        free = invert(noisy(q, 0.1), preset)
        held = invert(noisy(q, 0.1), preset, {"inversion.non_negative": True})
        assert free.min() < 0 <= held.min()
        assert error(held, k) < error(free, k)
        r = np.linspace(0, 1, fields.NODES)
        assert abs((held - k) @ r).mean() < abs((free.clip(0) - k) @ r).mean()


class TestResidual:
    def test_it_is_q_less_the_projection_of_k(self):
        q = noisy(flames.dome_q(50)[None], 0.02)[0]
        settings = {"inversion.regularization": "smooth", "output.planes": ["k", "residual"]}
        k, residual = flames.invert(q, settings)
        expected = q[:-1] - 2 * flames.paths(np.arange(50.0)) @ k[:-1]
        assert_close(residual[:-1], expected, atol=1e-12)
        assert abs(expected).max() > 0.01

    @PRESETS
    def test_it_is_flagged_when_far_above_the_noise(self, lab, preset):
        _, q = four_flames()[0]
        settings = {"inversion.preset": preset, "output.planes": ["k", "residual"]}
        settings |= {"inversion.non_negative": True, "source.intensity": 1000}
        camera, daemon = lab.rig(settings)
        header, (_, residual) = daemon.receive_from(camera.send_pair(noisy(q, 0.01)))
        assert "misfit" not in header["ndattr"]["flags"]
        assert residual.std() == pytest.approx(0.01 * q.max(), rel=0.1)
        # No flame can be more transparent than the air.
        header, _ = daemon.receive_from(camera.send_pair(noisy(q, 0.01) - 0.5 * q[::-1]))
        assert "misfit" in header["ndattr"]["flags"]


def test_noisy_data_without_smoothing_gets_advice_once(lab):
    _, q = four_flames()[0]
    camera, daemon = lab.rig({"source.intensity": 1000})
    daemon.receive_from(camera.send_pair(q))
    assert "preset" not in daemon.log
    daemon.stop()
    camera, daemon = lab.rig({"source.intensity": 1000})
    for seed in range(5):
        daemon.receive_from(camera.send_pair(noisy(q, 0.03, seed)))
    (advice,) = [line for line in daemon.log.splitlines() if "preset" in line]
    assert "live" in advice and "best" in advice
