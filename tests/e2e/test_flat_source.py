"""The pixels' gains from an even source."""

import numpy as np
import pytest

import abeld as package
from support.checks import assert_close

Q = np.tile(0.31 * np.exp(-((np.arange(96) / 14) ** 2)), (12, 1))
GAINS = np.where(np.indices(Q.shape).sum(axis=0) % 2, 0.9, 1.1)
GLOW = 0.5 * 1.191042972e8 / 3.9**5 / np.expm1(14387.77 / 3.9 / 1800) * (1 - np.exp(-Q))
RIG = {
    "calibration.flat_source": True,
    "source.wavelength_um": 3.9,
    "detector.gain": 0.5,
    "mesh.step": 0.02,
    "inversion.method": "spline",
    "output.planes": ["temperature"],
}


@pytest.mark.filterwarnings("ignore::abeld.InversionWarning")
@pytest.mark.parametrize(
    "where, share, settings",
    [
        (np.s_[6:], 0.6, {"input.rows": [0, 5]}),
        (np.s_[:, 64:], 0.6, {"input.columns": [0, 63]}),
        (np.s_[6:], 0.6, {"calibration.mask": "mask.npy"}),
        (np.s_[6:, ::9], 4, {"calibration.find_bad_pixels": True}),
        (np.s_[:, 64:], 0.01, {"mesh.count": 60}),
        (np.s_[6:], 0.01, {}),
    ],
    ids=["rows", "columns", "mask", "bad pixels", "beyond the mesh", "unlit"],
)
def test_pixels_that_do_not_see_the_even_source_leave_the_temperature_alone(where, share, settings):
    lamp = np.full(Q.shape, 20000.0)
    lamp[where] *= share
    np.save("mask.npy", (lamp != 20000).astype("u1"))
    result = package.invert(
        GAINS * (lamp * np.exp(-Q) + GLOW),
        passive=GAINS * GLOW,
        reference=GAINS * lamp,
        settings={**RIG, **settings},
    )
    assert_close(result.planes["temperature"][:6, :15], 1800, atol=2)
