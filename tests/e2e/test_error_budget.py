"""The calibration's part of each error bar, against what a change of that input really does."""

import numpy as np
import pytest

import abeld as package
from support.checks import assert_close
from support.processes import abeld

pytestmark = pytest.mark.filterwarnings("ignore::abeld.InversionWarning")

BARS = {
    "k": "uncertainty",
    "temperature": "temperature_uncertainty",
    "soot_fraction": "soot_fraction_uncertainty",
}
PARTS = [f"{plane}_systematic" for plane in BARS]
INPUTS = {"gain": "detector.gain", "step": "mesh.step", "extinction": "soot.extinction"}
ERRORS = {"uncertainty.gain": 0.02, "uncertainty.step": 0.01, "uncertainty.extinction": 0.15}
RIG = {
    "detector.gain": 0.2,
    "mesh.step": 0.01,
    "soot.extinction": 8.6,
    "source.wavelength_um": 3.9,
    "inversion.method": "spline",
    "output.planes": [*BARS, *BARS.values()],
}
PLANCK = {"source.temperature_k": 1300}


def counts(kelvin):
    return 0.2 * 1.191042972e8 / 3.9**5 / np.expm1(14387.76877 / 3.9 / kelvin)


THROUGH = np.tile(np.exp(-0.6 * np.exp(-np.linspace(0, 4, 60) ** 2)), (12, 1))
LAMP = counts(1300) + 0 * THROUGH
PASSIVE = counts(1900) * (1 - THROUGH)
ACTIVE = PASSIVE + LAMP * THROUGH
NOISE = np.random.default_rng(3).normal(0, 2, (2, *THROUGH.shape))
FLAME = np.s_[:, :20]


def planes(settings, reference=None, noisy=False):
    active, passive = ACTIVE + noisy * NOISE[0], PASSIVE + noisy * NOISE[1]
    settings = {**RIG, **settings}
    return package.invert(active, passive=passive, reference=reference, settings=settings).planes


@pytest.mark.parametrize(
    "name, settings, reference, rtol",
    [
        ("step", {}, LAMP, 1e-4),
        ("extinction", {}, LAMP, 1e-4),
        ("gain", {}, LAMP, 1e-4),
        ("gain", PLANCK, LAMP, 1e-4),
        ("gain", {"source.intensity": counts(1300)}, None, 1e-4),
        ("gain", {**PLANCK, "calibration.edge_columns": 4}, None, 1e-4),
        # The budget leaves out what the offset of q does to the self-absorption.
        ("gain", PLANCK, None, 0.05),
        ("gain", {**PLANCK, "inversion.method": "derivative"}, None, 0.05),
    ],
)
def test_each_part_is_the_finite_difference_of_its_input(name, settings, reference, rtol):
    key, error = INPUTS[name], 0.02
    up, down = (planes({**settings, key: RIG[key] * (1 + by)}, reference) for by in (1e-3, -1e-3))
    asked = {f"uncertainty.{name}": error, "output.planes": [*BARS, *PARTS]}
    found = planes({**settings, **asked}, reference)
    for plane in BARS:
        change = np.abs(up[plane] - down[plane])[FLAME] / 2e-3 * error
        floor = 1e-7 * found[plane][FLAME].max()
        assert_close(found[f"{plane}_systematic"][FLAME], change, rtol=rtol, atol=floor)


def test_emission_takes_the_errors_of_gain_and_step():
    found = package.invert(PASSIVE, quantity="emission", planes=["k", PARTS[0]], settings=ERRORS)
    assert_close(found.planes["k_systematic"], np.hypot(0.02, 0.01) * np.abs(found.k), rtol=1e-12)


@pytest.mark.parametrize(
    "settings, rtol",
    [
        ({"output.planes": [*BARS, *BARS.values(), "sigma"], "inversion.noise": "auto"}, 1e-9),
        ({"output.planes": [*BARS, *list(BARS.values())[1:]]}, 1e-9),
        ({"inversion.preset": "live", "inversion.precision": "float32"}, 1e-4),
    ],
)
def test_the_bars_add_their_parts_in_quadrature_and_nothing_else_changes(settings, rtol):
    plain = planes({**PLANCK, **settings}, noisy=True)
    whole = planes({**PLANCK, **settings, **ERRORS}, noisy=True)
    parts = {bar: f"{plane}_systematic" for plane, bar in BARS.items() if bar in plain}
    assert list(whole) == [*plain, *parts.values()]
    for name, values in plain.items():
        if name in parts:
            assert whole[parts[name]][FLAME].min() > 0
            expected = np.hypot(values, whole[parts[name]])
            assert_close(whole[name][FLAME], expected[FLAME], rtol=rtol)
        else:
            assert whole[name].tobytes() == values.tobytes()


def test_the_soot_has_the_relative_bar_of_k_and_is_drawn_with_it():
    result = package.invert((ACTIVE + NOISE[0])[0], passive=PASSIVE[0], settings={**RIG, **PLANCK})
    bars = result.planes
    assert_close(bars["soot_fraction_uncertainty"], bars["uncertainty"] * 3.9e-4 / 8.6, rtol=1e-12)
    assert len(result.plot("soot_fraction").collections) == 1


def test_hdf5_stores_the_parts_and_other_results_have_the_planes_that_were_asked_for(lab):
    settings = {**RIG, **PLANCK, **ERRORS}
    expected = planes({**PLANCK, **ERRORS})
    camera, daemon = lab.rig({**settings, "record.directory": "night"})
    camera.send(PASSIVE, "passive")
    camera.send(ACTIVE, "active")
    assert len(daemon.receive()[1]) == 6
    daemon.stop()
    np.save("active.npy", ACTIVE)
    np.save("passive.npy", PASSIVE)
    columns = np.c_[0.01 * np.arange(60), ACTIVE[0], PASSIVE[0]]
    np.savetxt("table.txt", columns, header="x active passive")
    images = ["invert", "active.npy", "--passive", "passive.npy"]
    for command in images, ["invert", "table.txt"], ["replay", "night"]:
        abeld(*command, "-o", "out.h5", settings=None if "replay" in command else settings)
        with package.open_results("out.h5") as stored:
            for part in PARTS:
                assert_close(stored[part][:].ravel()[:20], expected[part][0, :20], rtol=1e-6)
            assert stored["soot_fraction_errors"] == stored["soot_fraction_uncertainty"]
    abeld(*images, "-o", "out.npy", settings=settings)
    assert len(np.load("out.npy")) == 6


@pytest.mark.parametrize("key", ERRORS)
@pytest.mark.parametrize("value", [-0.01, 3])
def test_an_error_outside_0_to_1_is_refused(key, value):
    with pytest.raises(package.InputError, match=f"{key} is relative.*between 0 and 1"):
        planes({key: value}, LAMP)
