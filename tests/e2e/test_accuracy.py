import re

import numpy as np
import pytest

from support import flames
from support.checks import assert_close
from support.flames import AUTO, OTHERS, PHANTOMS, PYABEL, SPLINE, NoisyTrial
from support.processes import abeld

pytestmark = pytest.mark.release_only


@pytest.mark.parametrize("name", PHANTOMS)
def test_spline_has_a_tenth_of_pyabels_error_on_clean_data(name):
    for nodes, best in zip((33, 129), PYABEL[name]):
        assert flames.clean_error(PHANTOMS[name], nodes, SPLINE) <= 0.1 * best


def test_spline_holds_up_to_the_edge_of_a_coarse_mesh():
    r = np.linspace(0, 1, 33)
    ratios = [
        flames.clean_error(flame, 33, SPLINE)
        / flames.error(flames.clamped_cubic(flames.project(flame, r)), flame(r))
        for flame in [OTHERS["two rings"], *flames.two_ring_flames(24, seed=4)]
    ]
    assert ratios[0] < 1
    assert flames.geometric_mean(ratios) < 0.25


@pytest.mark.parametrize("known", [True, False], ids=["noise given", "noise estimated"])
def test_automatic_smoothing_beats_pyabels_best_tuning(known):
    ratios = [
        NoisyTrial(flame, share).error(AUTO, known) / best
        for name, flame in PHANTOMS.items()
        for share, best in zip((0.01, 0.1), PYABEL[name][2:])
    ]
    assert flames.geometric_mean(ratios) <= 0.8
    assert max(ratios) <= 1.15


def test_it_does_so_on_other_flames_too():
    # First, that the stand-in is no weaker than PyAbel where PyAbel's figures are known.
    stand_in = [
        NoisyTrial(flame, share).tuned_error() / best
        for name, flame in PHANTOMS.items()
        for share, best in zip((0.01, 0.1), PYABEL[name][2:])
    ]
    assert flames.geometric_mean(stand_in) < 1.05
    trials = [NoisyTrial(flame, share) for flame in OTHERS.values() for share in (0.01, 0.1)]
    ratios = [trial.error(AUTO) / trial.tuned_error() for trial in trials]
    assert flames.geometric_mean(ratios) <= 0.8
    assert max(ratios) <= 1.15


def test_smooth_meets_the_discrepancy_it_is_given():
    trial = NoisyTrial(PHANTOMS["core"], 0.01, draws=3)
    settings = {"inversion.regularization": "smooth", "inversion.alpha": "discrepancy"}
    k = flames.invert(trial.q, {**settings, "inversion.delta": 0.03, "mesh.step": trial.r[1]})
    residuals = k[:, :-1] @ flames.paths(trial.r).T - trial.q[:, :-1] / 2
    assert_close(np.linalg.norm(residuals, axis=1), 0.03, rtol=1e-9)


@pytest.mark.parametrize("width", [0.3, 0.05, 0.004])
@pytest.mark.parametrize("noise", ["auto", 1e-3])
def test_leaving_out_modes_does_not_change_a_long_profile(width, noise):
    r = np.linspace(0, 1, 600)
    q = flames.project(lambda x: flames.window(x) * flames.ring(x, 0.5, width), r)
    np.save("q.npy", q + np.random.default_rng(1).normal(0, 1e-3, len(r)))
    settings = {**AUTO, "input.quantity": "optical_depth", "inversion.noise": noise}
    said = abeld("invert", "--active", "q.npy", "-o", "auto.npy", settings=settings).stderr
    alpha = float(re.search(r"alpha = ([^,\s]+)", said)[1])
    fixed = flames.invert(np.load("q.npy"), {**AUTO, "inversion.alpha": alpha})
    assert flames.error(np.load("auto.npy"), fixed) < 1e-4
    assert 599 * fixed.max() == pytest.approx(flames.window(0.5), rel=0.25)
