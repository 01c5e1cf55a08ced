"""Two-sided frames of q with what real cameras add, and a rival to compare with on them."""

import dataclasses
import functools
import importlib.util
import sys
from unittest import mock

import h5py
import numpy as np
import pytest
from scipy import ndimage

from . import fields
from .fields import NODES, ROWS
from .flames import geometric_mean, projected_hats
from .processes import SHARED, abeld

COLUMNS, CENTRE = 2 * NODES - 1, NODES - 1

# Each pattern is in units of a trial's strength, which is about 2 % of the largest q.


def speckle(random, shape, finest, coarsest):
    """White noise under a Gaussian blur whose deviation, in pixels, lies between the two."""
    grain = random.uniform(finest, coarsest)
    blurred = ndimage.gaussian_filter(random.standard_normal(shape), grain, mode="wrap")
    return blurred * 2 * np.sqrt(np.pi) * grain


def fringes(random, shape):
    """One to three bent sets, each at least 10 degrees from both the rows and the columns."""
    row, column = np.indices(shape)
    total, count = np.zeros(shape), random.integers(1, 4)
    for _ in range(count):
        degrees, period, bend, phase = random.uniform((10, 6, -2e-4, 0), (80, 48, 2e-4, 1))
        turn = np.exp(1j * np.radians(degrees + 90 * random.integers(2)))
        place = (column + 1j * row) / turn
        total += np.cos(2 * np.pi * (phase + (place.real + bend * place.imag**2) / period))
    return total * np.sqrt(2 / count)


def blinkers(random, shape):
    """Single pixels that are far off either way, and the short bright tracks of cosmic rays."""
    total = np.zeros(shape)
    count = round(total.size * random.uniform(0.0007, 0.004))
    heights = random.uniform(4, 35, count) * random.choice([-1, 1], count)
    total.flat[random.choice(total.size, count, replace=False)] = heights
    for _ in range(random.integers(2, 10)):
        angle, steps = random.uniform(0, np.pi), np.arange(random.integers(2, 9))
        track = random.uniform(0, shape) + np.outer(steps, (np.sin(angle), np.cos(angle)))
        total[tuple((track.astype(int) % shape).T)] = -random.uniform(8, 30)
    return total


def dust(random, shape):
    """Round shadows. None is on the axis, where it would be its own mirror image."""
    row, column = np.indices(shape)
    total, middle = np.zeros(shape), (shape[1] - 1) / 2
    for _ in range(random.integers(3, 10)):
        at, out, radius, depth = random.uniform((0, 12, 1.7, 4), (shape[0], middle, 5, 17))
        distance = np.hypot(row - at, column - middle - out * random.choice([-1, 1]))
        total += depth * np.exp(-((distance / radius) ** 2))
    return total


def row_noise(random, shape):
    return np.broadcast_to(random.standard_normal(shape[0])[:, None], shape)


KINDS = {
    "fine speckle": functools.partial(speckle, finest=0.7, coarsest=1.5),
    "coarse speckle": functools.partial(speckle, finest=1.5, coarsest=3.5),
    "fringes": fringes,
    "blinkers": blinkers,
    "dust": dust,
    "row noise": row_noise,
}


@dataclasses.dataclass(eq=False)
class View:
    """A frame of q, where its axis is, and the true k on the nodes and rows of the result."""

    q: np.ndarray
    truth: np.ndarray
    axis: float = CENTRE
    tilt_deg: float = 0

    @property
    def mesh(self):
        return {"mesh.axis": self.axis, "mesh.tilt_deg": self.tilt_deg, "mesh.count": NODES}

    def invert(self, preset, settings=None):
        return fields.invert(self.q, preset, {**self.mesh, **(settings or {})})

    def measure(self, preset):
        """k with its uncertainty, and the names of the flags."""
        given = {"input.quantity": "optical_depth", "output.planes": ["k", "uncertainty"]}
        given |= {"mesh.step": 1 / CENTRE, **self.mesh}
        np.save("q.npy", self.q)
        abeld("invert", "q.npy", "-o", "k.h5", "--preset", preset, settings=given)
        with h5py.File("k.h5") as file:
            data, flags = file["entry/data"], file["entry/data/flags"]
            bits = zip(flags.attrs["flag_meanings"], flags.attrs["flag_masks"])
            raised = [name for name, mask in bits if flags[0] & mask]
            return (data["k"][0], data["uncertainty"][0]), raised


@dataclasses.dataclass(eq=False)
class Trial:
    flame: str
    kind: str
    view: View
    pyabel_error: float | None = None

    @functools.cached_property
    def rival_error(self):
        """PyAbel's where it was measured, and otherwise that of the stand-in."""
        return self.pyabel_error or stand_in_error(self.view)


def both_sides(half):
    return half[:, abs(np.arange(COLUMNS) - CENTRE)]


def slope_of(truth, lopsided):
    """Of a gain along x that differs by `lopsided` between the flame's two edges."""
    edge = np.flatnonzero(truth.max(axis=0) > 0.1 * truth.max())[-1] / CENTRE
    return lopsided / (2 * edge)


def render(field, axis=CENTRE, tilt_deg=0, lopsided=0, columns=COLUMNS):
    """Integrates along each pixel's own ray, so nothing is interpolated.

    The axis and the tilt mean what `mesh.axis` and `mesh.tilt_deg` do. A lopsided flame is denser
    on the right by that share, from edge to edge, and its `truth` is the mean around the axis.
    """
    cosine, sine = np.cos(np.radians(tilt_deg)), np.sin(np.radians(tilt_deg))
    down, across = np.arange(ROWS)[:, None] - (ROWS - 1) / 2, np.arange(columns) - axis
    x = (across * cosine - down * sine) / CENTRE
    z = (down * cosine + across * sine) / (ROWS - 1) + 0.5
    points, weights = np.polynomial.legendre.leggauss(128)

    def rays(x, z):
        half = np.sqrt(np.maximum(1 - x * x, 0))
        radii = np.sqrt(x[:, None] ** 2 + np.outer(half, (points + 1) / 2) ** 2)
        return half * (field(radii, z[:, None]) @ weights)

    q = np.array([rays(*row) for row in zip(x, z)])
    truth = field(np.linspace(0, 1, NODES)[None], down / cosine / (ROWS - 1) + 0.5)
    return View(q * (1 + slope_of(truth, lopsided) * x), truth, axis, tilt_deg)


def k_of_sides(truth, lopsided):
    """What the left and the right side of a lopsided flame give, each inverted alone."""
    forward = projected_hats(NODES)[:-1, :-1]
    x = np.linspace(0, 1, NODES)[:-1]
    odd = np.linalg.solve(forward, x[:, None] * (forward @ truth[:, :-1].T)).T
    odd = slope_of(truth, lopsided) * np.pad(odd, ((0, 0), (0, 1)))
    return truth - odd, truth + odd


def soiled(view, kind, random):
    """With 0.3 to 0.8 % of white noise and 1.2 to 3 % of the pattern, of the largest q."""
    white, strength = view.q.max() * random.uniform((0.003, 0.012), (0.008, 0.03))
    shape = view.q.shape
    added = white * random.standard_normal(shape) + strength * KINDS[kind](random, shape)
    return dataclasses.replace(view, q=view.q + added)


# Constants are chosen on random_trials(TUNING_SEED), and figures come from the other family.
TUNING_SEED = fields.TUNING_SEED
UNSEEN_SEED = fields.UNSEEN_SEED


@functools.cache
def random_trials(seed, count=12):
    """Every kind of dirt on each flame of fields.random_family(seed, count)."""
    return [
        Trial(f"random {index}", kind, soiled(View(both_sides(q), k), kind, random))
        for index, (k, q) in enumerate(fields.random_family(seed, count))
        for number, kind in enumerate(KINDS)
        for random in [np.random.default_rng([seed, index, number])]
    ]


@functools.cache
def shared_trials():
    """The 24 frames that PyAbel was tuned on. It skips the test where they are absent."""
    path = SHARED / "reference/real_frames.py"
    if not path.exists():
        pytest.skip("../shared/reference is absent")
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    with mock.patch.dict(sys.modules, fields=fields):
        with mock.patch.object(sys, "dont_write_bytecode", True):
            spec.loader.exec_module(module)
    return [
        Trial(name, kind, View(image, k), pyabel)
        for name, (k, q) in zip(fields.FLAMES, fields.four_flames())
        for kind, image, pyabel in zip(module.DIRT, module.trials(q), module.PYABEL_ERRORS[name])
    ]


def stand_in_error(view):
    """The least error of fields.stand_in_error on the mean of the two sides, over three ways to
    prepare the frame: as it is, after a 3 x 3 median, and with each row's margins taken off."""
    assert (view.axis, view.tilt_deg, view.q.shape[1]) == (CENTRE, 0, COLUMNS)
    margins = np.hstack([view.q[:, :8], view.q[:, -8:]]).mean(axis=1, keepdims=True)
    prepared = view.q, ndimage.median_filter(view.q, 3), view.q - margins
    folded = [(image[:, CENTRE:] + image[:, CENTRE::-1]) / 2 for image in prepared]
    return min(fields.stand_in_error(half, view.truth) for half in folded)


class Summary:
    """Of a preset on some trials. Errors are over the rival's, and each dict is by kind of dirt."""

    def __init__(self, trials, preset):
        results = [trial.view.measure(preset) for trial in trials]
        scores = [fields.Score(planes, t.view.truth) for t, (planes, _) in zip(trials, results)]
        ratios = np.array([score.error / t.rival_error for t, score in zip(trials, scores)])
        coverage = np.array([score.coverage for score in scores])
        kinds = np.array([trial.kind for trial in trials])
        self.error = geometric_mean(ratios)
        self.errors = {kind: geometric_mean(ratios[kinds == kind]) for kind in KINDS}
        self.coverage = coverage.mean()
        self.coverages = {kind: coverage[kinds == kind].mean() for kind in KINDS}
        self.worst_coverage = coverage.min()
        self.widest = np.max([score.width for score in scores])
        self.flags = {(t.flame, t.kind): flags for t, (_, flags) in zip(trials, results) if flags}


FAMILIES = {"four flames": shared_trials, "twelve random": lambda: random_trials(UNSEEN_SEED)}
