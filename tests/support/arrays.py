"""The Python package beside the program. This also runs as a script, against an installed one."""

import itertools
import sys
import warnings

import h5py
import numpy as np

from . import flames
from .processes import abeld

CHOICES = [{"method": name} for name in ("quadrature", "refined", "derivative", "spline")]
CHOICES += [{"preset": "live"}, {"preset": "best"}, {"regularization": "smooth", "alpha": "auto"}]


def rig(pages=3, rows=24, columns=81, seed=1):
    """A chopped camera's noisy counts of a dome, whose axis is the middle column."""
    random = np.random.default_rng(seed)
    x = np.abs(np.linspace(-1.15, 1.15, columns)).clip(max=1)
    q = flames.project(flames.window, x) * np.linspace(1, 0.6, rows)[:, None]
    lamp = 20000 * random.uniform(0.9, 1.1, q.shape)

    def counts(light, count):
        return (random.poisson(light, (count, *q.shape)) + 500).astype(np.uint16)

    glow = 900 * q
    return {
        "active": counts(lamp * np.exp(-q) + glow, pages),
        "passive": counts(glow, pages),
        "reference": counts(lamp, 4),
        "dark": counts(0 * q, 4),
    }


def by_program(arrays, settings):
    """Each plane, with a page for each result, and r."""
    words = []
    for name, array in arrays.items():
        np.save(f"{name}.npy", array)
        words += [f"--{name}", f"{name}.npy"]
    abeld("invert", *words, "-o", "program.h5", settings=settings)
    with h5py.File("program.h5") as file:
        return {name: item[:] for name, item in file["entry/data"].items()}


def assert_same(result, program):
    for name, plane in result.planes.items():
        assert np.isfinite(plane).any() and plane.dtype == program[name].dtype
        assert plane.tobytes() == program[name].tobytes(), name
    assert np.array_equal(result.r, program["r"])


def compare_every_choice(package):
    stack = rig()
    image = {name: array[0] for name, array in stack.items()}
    line = {name: array[3] for name, array in image.items()}
    for arrays, choice in itertools.product((stack, image, line), CHOICES):
        settings = {f"inversion.{key}": value for key, value in choice.items()}
        program = by_program(arrays, {**settings, "mesh.step": 0.03, "mesh.axis": 40})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", package.InversionWarning)
            assert_same(package.invert(**arrays, **choice, step=0.03, axis=40), program)


if __name__ == "__main__":
    import abeld as installed

    assert installed.__file__.startswith(sys.argv[1]), installed.__file__
    compare_every_choice(installed)
