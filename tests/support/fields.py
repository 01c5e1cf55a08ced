"""Flames k(r, z) for a camera: r in [0, 1], z in [0, 1] from the burner up."""

import functools

import numpy as np

from . import flames
from .flames import error, ring

ROWS, NODES = 384, 129


def step(t):
    return .5 * (1 + np.tanh(t))


def inside(r, edge, width):
    """1 within the edge and 0 beyond; even in r."""
    return step((edge - r) / width) + step((edge + r) / width) - 1


def sooting(r, z, edge=.8, tip=.9, sharp=.025, wing=.13, fill=.55):
    """Wings with a sharp outer edge, which close into a filled tip."""
    a = edge * np.sqrt(np.maximum(1 - (z / tip) ** 2, 0))
    wings = ring(r, a, wing) * np.exp(-((z - .5) / .25) ** 2) * a / edge * 2
    core = fill * step((z - .5) / .1)
    return (wings + core) * inside(r, a, sharp) * step((z - .08) / .05)


FLAMES = {
    "sooting": sooting,
    "cone": lambda r, z: ring(r, .7 * (1 - z / .8), .04) * step((.8 - z) / .02),
    "plume": lambda r, z: np.exp(-(r / (.15 + .2 * z)) ** 2) / (1 + 2 * z) * (1 - r * r) ** 2,
    "puffs": lambda r, z: flames.window(r) * (
        ring(r, .45 + .15 * np.sin(14 * z), .08 + .04 * z) * (1 + .4 * np.cos(9 * z))
    ),
}


def render(field, rows=ROWS, nodes=NODES):
    """The true k and its projection q, both [rows, nodes]."""
    x, z = np.linspace(0, 1, nodes), np.linspace(0, 1, rows)
    points, weights = np.polynomial.legendre.leggauss(200)
    half = np.sqrt(np.maximum(1 - x * x, 0))
    radii = np.hypot(x[:, None], half[:, None] * (points + 1) / 2)
    q = np.array([half * (field(radii, height) @ weights) for height in z])
    return field(x[None], z[:, None]), q


def noisy(q, level, seed=1):
    return q + level * q.max() * np.random.default_rng(seed).standard_normal(q.shape)


def streaky(q, level, seed=1):
    """Noise averaged over five rows, as after an author's or a camera's own filtering."""
    white = np.random.default_rng(seed).standard_normal((len(q) + 4, q.shape[1]))
    return q + level * q.max() * sum(white[i:i + len(q)] for i in range(5)) / np.sqrt(5)


def trials(q, seed=1):
    """Four noisy images. PYABEL_ERRORS refers to those of the default seed."""
    return [*(noisy(q, level, seed) for level in (.01, .03, .1)), streaky(q, .02, seed)]


# PyAbel f4459a7 on each trial. It is the least error, picked knowing the truth, of `daun`, `basex`
# and a blurred `three_point` over their parameters, each after a vertical blur of 0 to 32 rows.
PYABEL_ERRORS = {
    "sooting": [0.03235, 0.05749, 0.1067, 0.06883],
    "cone": [0.05088, 0.09519, 0.1894, 0.1194],
    "plume": [0.00917, 0.01574, 0.03133, 0.02035],
    "puffs": [0.02283, 0.0449, 0.09283, 0.05646],
}


def random_flame(random, kind):
    """One of six kinds, with its sizes drawn at random."""
    draw = random.uniform
    if kind == 0:
        shape = draw((.45, .6, .015, .06, .2), (.9, 1.1, .05, .2, .9))
        return lambda r, z: sooting(r, z, *shape)
    if kind == 1:  # A thin sheet that closes.
        a, t, w, p = draw((.4, .6, .025, .6), (.85, 1.3, .09, 1.5))
        return lambda r, z: ring(r, a * np.clip(1 - z / t, 0, None) ** p, w) * step((t - z) / .03)
    if kind == 2:  # A jet that widens.
        (a, b, c), p = draw((.1, 0, 0), (.35, .3, 3)), random.choice([2, 2, 4])
        return lambda r, z: np.exp(-(r / (a + b * z)) ** p) / (1 + c * z) * flames.window(r)
    if kind == 3:  # A wavy ring about a core.
        a, b, f, w, g, h = draw((.3, .03, 5, .06, 4, 0), (.6, .2, 18, .16, 12, .5))
        return lambda r, z: flames.window(r) * (
            ring(r, a + b * np.sin(f * z + g), w) * (1 + .4 * np.cos(g * z))
            + h * ring(r, 0, .3) / 2
        )
    if kind == 4:  # The shell about a droplet.
        a, s, w, c = draw((.4, 1, .03, 0), (.8, 2.5, .1, .4))
        return lambda r, z: ring(d := np.hypot(r, (z - .5) * s), a, w) + c * inside(d, a, 2 * w)
    a, b, w, v = draw((.15, .5, .05, .04), (.35, .7, .12, .1))  # Two rings.
    return lambda r, z: flames.window(r) ** .5 * (
        ring(r, a * (1 + z / 2), w) * (1 - z) + ring(r, b * (1 - z * z / 3), v) * np.sin(3 * z) ** 2
    )


# The constants of `field`, `adaptive` and `uncertainty` were chosen on random_family(TUNING_SEED).
TUNING_SEED = 1
UNSEEN_SEED = 2


@functools.cache
def random_family(seed, count=12):
    random = np.random.default_rng(seed)
    return [render(random_flame(random, index % 6)) for index in range(count)]


@functools.cache
def four_flames():
    return [render(flame) for flame in FLAMES.values()]


def invert(q, preset, settings=None):
    return flames.invert(q, {"mesh.step": 1 / 128, "inversion.preset": preset, **(settings or {})})


def blur_matrix(size, width):
    """Gaussian, mirrored at both ends."""
    at = np.arange(size)
    images = (at, -1 - at, 2 * size - 1 - at)
    weights = sum(flames.bell(at[:, None] - image, 2 ** .5 * width + 1e-9) for image in images)
    return weights / weights.sum(axis=1, keepdims=True)


def rival_operators():
    hats, forward = np.eye(NODES), flames.projected_hats(NODES)
    slope = np.diff(hats, axis=0, append=0)

    def tikhonov(penalty):
        return np.linalg.solve(forward.T @ forward + penalty, forward.T)

    def even_blur(width):
        mirrored = hats[abs(np.arange(1 - NODES, NODES))]
        return blur_matrix(2 * NODES - 1, width)[NODES - 1:] @ mirrored

    bend = np.diff(hats[abs(np.arange(-1, NODES))], 2, axis=0)
    operators = [tikhonov(alpha * slope.T @ slope) for alpha in np.logspace(-5, 1, 13)]
    operators += [tikhonov(alpha * bend.T @ bend) for alpha in np.logspace(-4, 3, 15)]
    return operators + [tikhonov(1e-12 * hats) @ even_blur(w) for w in np.geomspace(.7, 10, 14)]


@functools.cache
def rival_parts():
    """The vertical blurs, each radial operator M as a row, and each M'M as a row."""
    operators = np.array(rival_operators())
    squares = operators.transpose(0, 2, 1) @ operators
    blurs = [blur_matrix(ROWS, width) for width in np.geomspace(1, 32, 11)]
    return blurs, operators.reshape(len(operators), -1), squares.reshape(len(operators), -1)


def stand_in_error(q, truth):
    """In PyAbel's place where there is no figure: a vertical blur, and then Tikhonov's method or a
    radial blur, with both strengths picked knowing the truth."""
    blurs, operators, squares = rival_parts()
    # |B M' - K|^2 is expanded, so that no operator has to be applied to an image B.
    least = np.min([
        squares @ (image.T @ image).ravel() - 2 * operators @ (truth.T @ image).ravel()
        for image in (blur @ q for blur in blurs)
    ])
    return np.sqrt(1 + least / np.sum(truth**2))


class Score:
    """Of one image's k and uncertainty, over the nodes where k is above a tenth of its peak."""

    def __init__(self, planes, truth):
        k, uncertainty = planes
        self.error = error(k, truth)
        flame = truth > .1 * truth.max()
        covered = abs(k - truth) <= 2 * uncertainty
        self.coverage = covered[flame].mean()
        self.width = np.linalg.norm(uncertainty[flame]) / np.linalg.norm((k - truth)[flame])
        rows = np.flatnonzero(truth.max(axis=1) > .3 * truth.max())
        peaks = rows, truth[rows].argmax(axis=1)
        self.peak_coverage = covered[peaks].mean()
        self.peak_ratio = (k[peaks] / truth[peaks]).mean()


def scores(family, preset, settings=None):
    settings = {"output.planes": ["k", "uncertainty"], **(settings or {})}
    return [Score(invert(noisy_q, preset, settings), k) for k, q in family for noisy_q in trials(q)]


def stand_in_errors(family):
    return np.array([stand_in_error(noisy_q, k) for k, q in family for noisy_q in trials(q)])


def lag_errors(family):
    """With the rows as a line array's frames, at each level of white noise."""
    def lagged(q):
        return invert(q[:, None], "live", {"inversion.lag": 16}).reshape(q.shape)

    return np.array([[error(lagged(y), k) for y in trials(q)[:3]] for k, q in family])
