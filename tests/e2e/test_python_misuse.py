"""Whatever it is given, the package answers, or raises an error that says why."""

import pickle
import random
import re
import tomllib
import warnings

import numpy as np
import pytest

import abeld as package
from support import flames
from support.processes import abeld

pytestmark = pytest.mark.release_only

Q = flames.dome_q(33)
DEPTH = {"quantity": "optical_depth"}


@pytest.mark.parametrize(
    "active, options, error, words",
    [
        (3.0, DEPTH, ValueError, "0 dimensions"),
        (np.zeros((2, 2, 2, 9)), DEPTH, ValueError, "4 dimensions"),
        (np.zeros((0, 9)), DEPTH, ValueError, "empty"),
        (np.zeros((40, 50, 3)), DEPTH, ValueError, "colour image"),
        (np.broadcast_to(0.0, (4000, 4000)), DEPTH, ValueError, "64 MiB"),
        ([[1, 2], [3]], DEPTH, ValueError, "rectangular"),
        (Q * np.nan, DEPTH, ValueError, "nothing but NaN"),
        (Q + 0j, DEPTH, TypeError, "real numbers"),
        (None, DEPTH, TypeError, "real numbers"),
        ("flame.tif", DEPTH, TypeError, "read the file"),
        (Q, {}, ValueError, "give reference="),
        (Q, {"reference": Q[1:]}, ValueError, "reference is 32, but active is 33"),
        (Q, {"reference": Q, "passive": np.zeros((5, 1, 33))}, ValueError, "passive has 5"),
        (Q, {**DEPTH, "step": np.nan}, ValueError, "step=: mesh.step"),
        (Q, {**DEPTH, "step": object()}, TypeError, "mesh.step must be a number"),
        (Q, {**DEPTH, "step": 1, "settings": {"mesh.step": 2}}, ValueError, "given twice"),
        (Q, {**DEPTH, "settings": "rig.toml"}, TypeError, "config="),
    ],
)
def test_common_mistakes_are_named(active, options, error, words):
    with pytest.raises(error, match=words):
        package.invert(active, **options)


@pytest.mark.parametrize(
    "k, options, words",
    [
        ([[1, 2, 0], [1, np.nan, 0]], {}, r"k\[1, 1\] is nan"),
        (Q, {"step": 0}, "above 0"),
        (Q, {"r": Q}, "increas"),
        (Q, {"r": [0, 1]}, "33 nodes"),
        (Q, {"method": "derivative"}, "no forward"),
        (Q, {"method": "basex"}, "method .*spline"),
    ],
)
def test_mistakes_with_forward(k, options, words):
    with pytest.raises(package.InputError, match=words):
        package.forward(k, **options)


VALUES = [0, 1, 2, 3, 7, -1, 0.5, 1e-300, 1e300, 2**62, 2**70, np.nan, np.inf, True, None, b"x", 1j]
VALUES += [[], [1, 2], [2, 1], [[1]], [0, np.nan], "", "auto", "\0", "\udc80", 'a"\n', {1: 2}]
WORDS = {
    "input.quantity": ["intensity", "transmittance", "optical_depth", "emission"],
    "inversion.method": ["refined", "derivative", "spline"],
    "inversion.preset": ["live", "best"],
    "inversion.regularization": ["tikhonov", "smooth", "field", "adaptive"],
    "inversion.lag": [0, 3],
    "inversion.non_negative": [True],
    "mesh.axis": ["auto", 4, 7.5],
    "mesh.orientation": ["horizontal"],
    "averaging.count": [2, 3],
    "pairing.mode": ["interpolate", "none"],
    "pairing.regime_from": ["level", "endpoint"],
    "smoothing.p": [0.9],
    "output.planes": [["k", "uncertainty", "residual"], ["temperature"], ["k_left", "q"], []],
}


def pipeline_keys():
    printed = re.sub(r"# (\w+) is not set", r"\1 = 0", abeld("check").stdout)
    others = ("sim", "record", "log", "control", "security", "state", "web")
    sections = {name: keys for name, keys in tomllib.loads(printed).items() if name not in others}
    return [f"{section}.{key}" for section, keys in sections.items() for key in keys]


def any_array(chance, shape):
    numbers = np.random.default_rng(chance.getrandbits(32))
    if chance.random() < 0.1:
        shape = [chance.choice([0, 1, 2, 3, 5, 17]) for _ in range(chance.randrange(5))]
    values = np.array(numbers.uniform(1, 100, shape) * chance.choice([1] * 9 + [0, -1, 1e300]))
    if chance.random() < 0.3:
        spoilt = numbers.random(shape) < chance.choice([0.02, 0.5, 1])
        values[spoilt] = chance.choice([np.nan, np.inf, -np.inf, 0])
    values = values.astype(chance.choice(["f8"] * 9 + [*"?bHqefgDOS", ">u2"]))
    return chance.choice([np.asarray, np.asarray, np.asfortranarray, np.flip])(values)


def check(result):
    for plane in result.planes.values():
        assert plane.shape[-1] == len(result.r)
    assert repr(result) and np.isfinite(result.r).all()
    return 1


def use_once(chance, keys):
    """Returns how many results there were."""
    settings = {"source.intensity": 200, "source.wavelength_um": 3.9, "detector.gain": 1}
    for key in chance.sample(sorted(WORDS), chance.randrange(4)):
        settings[key] = chance.choice(WORDS[key])
    for key in chance.sample(keys, chance.choice([0, 0, 1, 2])):
        settings[key] = chance.choice(VALUES)
    frame = [chance.choice([1, 2, 9]), chance.choice([3, 8, 17, 40])]
    shape = chance.choice([frame[1:], frame, [6, *frame]])

    def maybe(odds, shape):
        return any_array(chance, shape) if chance.random() < odds else None

    calibration = {"reference": maybe(0.3, shape), "dark": maybe(0.2, shape)}
    inverter = package.Inverter(settings=settings, **calibration)
    regimes = ["active"] * 4 + ["passive", "passive", "dark", "reference", "unknown", "on"]
    steps = [
        lambda: [inverter(any_array(chance, shape), maybe(0.5, shape))],
        lambda: inverter.feed(any_array(chance, shape[-2:]), chance.choice(regimes)),
        lambda: inverter.flush(),
    ]
    results = 0
    for step in chance.choices(steps, chance.choice([[9, 1, 1], [1, 9, 1]]), k=6):
        if chance.random() < 0.1:
            inverter = pickle.loads(pickle.dumps(inverter))
        results += attempt(lambda: sum(map(check, step())))
    return results


def attempt(action):
    try:
        return action()
    except (package.InputError, TypeError) as error:
        assert len(str(error).split()) >= 3 and "incompatible function" not in str(error)
        return 0


@pytest.mark.parametrize("seed", range(3))
def test_random_arrays_and_settings(seed):
    chance, keys = random.Random(seed), pipeline_keys()
    results = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in range(1500):
            results += attempt(lambda: use_once(chance, keys))
            options = {chance.choice(["step", "r", "method"]): chance.choice(VALUES)}
            attempt(lambda: package.forward(any_array(chance, [3, 9]), **options))
    assert results > 500  # So not everything was refused.
