"""The presets on two-sided frames as real cameras give them, with nothing told about the noise."""

import dataclasses
import functools
import re

import numpy as np
import pytest

from support import dirt, fields
from support.dirt import CENTRE, COLUMNS, KINDS
from support.fields import FLAMES, PYABEL_ERRORS, Score
from support.flames import geometric_mean
from support.processes import ROOT

pytestmark = pytest.mark.release_only

PRESETS = pytest.mark.parametrize("preset", ["live", "best"])
LAST_DIGIT = 0.01

# The most error over PyAbel's, in the geometric mean: over all kinds of dirt, and for any one.
LIMITS = {"live": (0.95, 1.1), "best": (0.55, 0.75)}

# The NumPy rival's error over PyAbel's on the four flames. It converts the limits for the others.
RIVAL = dict(zip(KINDS, (0.92, 0.94, 0.99, 0.81, 0.95, 0.75)))


@functools.cache
def summary(family, preset):
    return dirt.Summary(dirt.FAMILIES[family](), preset)


def test_the_rival_is_harder_than_pyabel():
    for kind, ratio in RIVAL.items():
        trials = [trial for trial in dirt.shared_trials() if trial.kind == kind]
        ratios = [dirt.stand_in_error(trial.view) / trial.pyabel_error for trial in trials]
        assert geometric_mean(ratios) == pytest.approx(ratio, abs=LAST_DIGIT)


@PRESETS
@pytest.mark.parametrize("family", dirt.FAMILIES)
class TestInDirt:
    def test_the_error(self, family, preset):
        errors = summary(family, preset).errors
        if family != "four flames":
            errors = {kind: error * RIVAL[kind] for kind, error in errors.items()}
        overall, each = LIMITS[preset]
        assert {kind: error for kind, error in errors.items() if not error <= each} == {}
        assert geometric_mean(list(errors.values())) <= overall

    def test_the_error_bars_hold_and_are_not_wide(self, family, preset):
        found = summary(family, preset)
        assert {kind: share for kind, share in found.coverages.items() if not share >= 0.9} == {}
        assert found.worst_coverage >= 0.7
        assert found.widest <= 2.5

    def test_there_is_no_flag(self, family, preset):
        assert summary(family, preset).flags == {}

    def test_the_manual_has_these_figures(self, family, preset):
        page = (ROOT / "docs/methods.md").read_text()
        block = re.search(r"<!-- dirt -->(.*?)<!-- end -->", page, re.DOTALL)[1]
        header, _, *rows = [line.split(" | ") for line in re.findall(r"\| (.*) \|", block)]
        cells = {row[0]: row[header.index(f"{family}, `{preset}`")] for row in rows}
        found = summary(family, preset)
        for kind in KINDS:
            error, covered = map(float, re.findall(r"[\d.]+", cells[kind]))
            assert found.errors[kind] <= error + LAST_DIGIT, kind
            assert found.coverages[kind] >= covered / 100 - LAST_DIGIT, kind


# What release 4a09da0 gave on the same frames with the axis upright and on a pixel: the error over
# PyAbel's (geometric mean and worst), and the mean share of nodes covered.
WHITE_NOISE = {"live": (0.860, 1.10, 0.967), "best": (0.420, 0.546, 0.968)}
# Off the grid the nodes see other noise, which moves a single frame's error by about this much.
LUCK = 0.03


@functools.cache
def off_the_grid(name, tilt_deg):
    """With 8 more columns on each side, so that a tilted flame stays in view."""
    return dirt.render(FLAMES[name], CENTRE + 8.5, tilt_deg, columns=COLUMNS + 17)


def two_sided_noise(half_q, columns):
    """For each of fields.trials, noise whose even part is that trial's own, so that the luck of the
    draw is the same as PyAbel's. The odd part and the outer columns are other draws."""
    def draws(seed):
        return np.array(fields.trials(half_q, seed)) - half_q

    even, odd = (np.dstack([draws(seed), draws(seed + 1)])[..., :columns // 2] for seed in (1, 3))
    return np.dstack([(even - odd)[..., ::-1], even + odd])


@PRESETS
@pytest.mark.parametrize("tilt_deg", [0, 2])
def test_an_axis_between_pixels_costs_nothing_in_white_noise(preset, tilt_deg):
    ratios, scores = [], []
    for (name, pyabel_errors), (_, half_q) in zip(PYABEL_ERRORS.items(), fields.four_flames()):
        view = off_the_grid(name, tilt_deg)
        for noise, pyabel in zip(two_sided_noise(half_q, view.q.shape[1]), pyabel_errors):
            planes, flags = dataclasses.replace(view, q=view.q + noise).measure(preset)
            assert flags == []
            scores.append(Score(planes, view.truth))
            ratios.append(scores[-1].error / pyabel)
    typical, worst, covered = WHITE_NOISE[preset]
    assert geometric_mean(ratios) <= typical
    assert np.max(ratios) <= worst + LUCK
    assert np.mean([score.coverage for score in scores]) >= covered - 0.015
    assert np.min([score.coverage for score in scores]) >= 0.85
    assert np.max([score.width for score in scores]) <= 2.5


LOPSIDED = 0.05
LOPSIDED_NOISE = 0.005, 0.02

# The errors of release 4a09da0, built with g++ 12, on lopsided(name) at each level of noise.
LOPSIDED_ERRORS = {
    "live": {
        "sooting": (0.01998, 0.04286),
        "cone": (0.01776, 0.04865),
        "plume": (0.002965, 0.007497),
        "puffs": (0.008151, 0.0215),
    },
    "best": {
        "sooting": (0.009244, 0.01831),
        "cone": (0.007321, 0.01735),
        "plume": (0.001868, 0.004868),
        "puffs": (0.004075, 0.009697),
    },
}


@functools.cache
def lopsided(name):
    """Its axis is 0.2 px from where abeld is told that it is."""
    view = dirt.render(FLAMES[name], CENTRE + 0.2, lopsided=LOPSIDED)
    return [dirt.View(fields.noisy(view.q, level), view.truth) for level in LOPSIDED_NOISE]


@PRESETS
def test_a_lopsided_flame_is_not_smoothed_more_and_its_bars_reach_both_sides(preset):
    ratios, coverage = [], []
    for name, released_errors in LOPSIDED_ERRORS[preset].items():
        for view, released in zip(lopsided(name), released_errors):
            planes, _ = view.measure(preset)
            ratios.append(Score(planes, view.truth).error / released)
            coverage += [Score(planes, k).coverage for k in dirt.k_of_sides(view.truth, LOPSIDED)]
    assert np.max(ratios) <= 1.25
    assert np.mean(coverage) >= 0.9 and np.min(coverage) >= 0.7
