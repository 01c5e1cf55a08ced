"""The presets with an axis between pixels, a tilt, and sides of unequal length."""
import numpy as np
import pytest

import abeld

PRESETS = pytest.mark.parametrize("preset", ["live", "best"])


def distances(shape, axis, tilt_deg):
    """Of each pixel from the axis."""
    rows, columns = np.indices(shape)
    tilt = np.radians(tilt_deg)
    return (columns - axis) * np.cos(tilt) - (rows - (shape[0] - 1) / 2) * np.sin(tilt)


def invert(q, preset, axis, tilt_deg):
    return abeld.invert(q, quantity="optical_depth", axis=axis, preset=preset,
                        planes=["k", "uncertainty"], settings={"mesh.tilt_deg": tilt_deg})


@PRESETS
@pytest.mark.parametrize("axis, tilt_deg", [(64.3, 0), (64.5, 0), (64.5, 2)])
def test_a_thin_ring_keeps_its_peak_and_its_error_bars(preset, axis, tilt_deg):
    def ring(r):
        return 0.5 ** ((r - 24) ** 2 / 4)  # 4 pixels wide at half its height

    x = distances((48, 129), axis, tilt_deg)
    q = ring(np.hypot(x[..., None], np.arange(0.25, 40, 0.5))).sum(axis=-1)
    q += 0.001 * q.max() * np.random.default_rng(1).standard_normal(q.shape)
    result = invert(q, preset, axis, tilt_deg)
    truth = ring(result.r)
    assert result.k[:, 24].mean() == pytest.approx(1, abs=0.003)
    covered = np.abs(result.k - truth) < 2 * result.planes["uncertainty"]
    assert covered[:, truth > 0.1].mean() > 0.85


@PRESETS
@pytest.mark.filterwarnings("ignore:the result is flagged edge")
def test_sloping_stray_light_makes_no_shell_where_the_shorter_side_ends(preset):
    x = distances((100, 241), 70, 3)
    q = 18 * np.sqrt(np.pi) * np.exp(-(x / 18) ** 2) + 0.025 * (np.arange(241) - 70)
    q += 0.06 * np.random.default_rng(1).standard_normal(q.shape)
    result = invert(q, preset, 70, 3)
    assert np.abs(result.k - np.exp(-(result.r / 18) ** 2))[:, 30:100].max() < 0.05
