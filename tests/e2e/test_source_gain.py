"""A blackbody source and a reference frame give each pixel's gain."""

import numpy as np
import pytest

import abeld as package
from support.checks import assert_close
from support.processes import abeld

SOURCE = {"source.temperature_k": 1300, "source.wavelength_um": 3.9}
SETTINGS = {**SOURCE, "output.planes": ["temperature"], "inversion.method": "spline"}


def planck(kelvin):
    return 1.191042972e8 / 3.9**5 / np.expm1(14387.76877 / 3.9 / kelvin)


# A flame at one temperature emits the share of Planck's radiance that it absorbs.
THROUGH = np.exp(-0.6 * np.exp(-np.linspace(0, 4, 60) ** 2))
GAINS = 0.2 * np.random.default_rng(1).uniform(0.8, 1.2, (2, 60))
DARK = 100 + 0 * GAINS
LAMP = DARK + GAINS * planck(1300)
PASSIVE = DARK + GAINS * planck(1900) * (1 - THROUGH)
ACTIVE = PASSIVE + (LAMP - DARK) * THROUGH


def assert_flame_temperature(kelvin):
    assert_close(kelvin[..., :20], 1900 + 0 * kelvin[..., :20], atol=0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("extra", [{}, {"calibration.gain_map": "gains.npy"}])
def test_the_temperature_needs_no_gain(extra):
    np.save("gains.npy", GAINS / 0.2)
    frames = {"passive": PASSIVE, "reference": LAMP, "dark": DARK}
    result = package.invert(ACTIVE, **frames, settings={**SETTINGS, **extra})
    assert_flame_temperature(result.planes["temperature"])


def test_files_without_a_reference_are_refused_with_both_remedies():
    np.save("active.npy", ACTIVE)
    np.save("passive.npy", PASSIVE)
    done = abeld("invert", "active.npy", "--passive", "passive.npy", settings=SETTINGS, status=2)
    assert "give --reference, or set detector.gain" in done.stderr


def test_a_stream_waits_for_its_reference():
    inverter = package.Inverter(settings=SETTINGS)
    inverter.feed(PASSIVE, "passive")
    with pytest.warns(package.InversionWarning, match="take reference frames.*detector.gain"):
        assert inverter.feed(ACTIVE) == []
    inverter.feed(DARK, "dark")
    inverter.feed(LAMP, "reference")
    (result,) = inverter.feed(ACTIVE)
    assert_flame_temperature(result.planes["temperature"])
