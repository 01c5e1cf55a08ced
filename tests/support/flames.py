"""Flames with known k, and plain NumPy versions of what abeld is compared with."""

import functools

import numpy as np

from .processes import abeld


def window(r):
    return np.clip(1 - r * r, 0, None) ** 2


def bell(u, width):
    return np.exp(-((u / width) ** 2))


def ring(r, radius, width):
    return bell(r - radius, width) + bell(r + radius, width)


PHANTOMS = {
    "dome": window,
    "core": lambda r: window(r) * bell(r, 0.3),
    "annulus": lambda r: window(r) * (ring(r, 0.55, 0.09) + 0.25 * bell(r, 0.4)),
    "shoulder": lambda r: window(r) * (1 + 12 * r * r),
}

# PyAbel f4459a7, relative L2 error. Clean, at 33 and 129 nodes: its best method. At 1 % and 10 %
# noise on 129 nodes: the best of daun and basex over degree, penalty and strength.
PYABEL = {
    "dome": (5.07e-08, 2.41e-08, 0.0121, 0.0755),
    "core": (2.65e-06, 9.47e-09, 0.0206, 0.0966),
    "annulus": (0.000229, 6.47e-07, 0.026, 0.142),
    "shoulder": (1.28e-06, 6.5e-08, 0.0176, 0.0916),
}

OTHERS = {
    "gaussian": lambda r: bell(r, 0.35),
    "plateau": lambda r: np.exp(-((r / 0.6) ** 6)),
    "hollow": lambda r: window(r) * ring(r, 0.4, 0.18),
    "two rings": lambda r: window(r) * (ring(r, 0.25, 0.12) + 1.5 * ring(r, 0.68, 0.12)),
    "cosine": lambda r: np.cos(np.pi * r / 2) ** 2,
    "halo": lambda r: window(r) * (0.3 + 1 / (1 + (r / 0.25) ** 2)),
}


def random_flames(count, seed):
    """One to three rings of any radius and width, which nothing has been tuned to."""
    random = np.random.default_rng(seed)

    def make():
        rings = random.uniform((0, 0.1, 0.2), (0.75, 0.4, 1), (random.integers(1, 4), 3))
        power = random.uniform(0.75, 1.5)
        return lambda r: window(r) ** power * sum(h * ring(r, at, wide) for at, wide, h in rings)

    return [make() for _ in range(count)]


def two_ring_flames(count, seed):
    def make(a, b, c, d, height):
        return lambda r: window(r) * (ring(r, a, c) + height * ring(r, b, d))

    limits = (0.15, 0.55, 0.07, 0.07, 0.5), (0.4, 0.8, 0.14, 0.14, 1.5)
    return [make(*sizes) for sizes in np.random.default_rng(seed).uniform(*limits, (count, 5))]


SPLINE = {"inversion.method": "spline"}
AUTO = {**SPLINE, "inversion.regularization": "smooth", "inversion.alpha": "auto"}


def project(k, x):
    """q of a flame of radius 1, by Gauss-Legendre along each chord."""
    points, weights = np.polynomial.legendre.leggauss(200)
    half = np.sqrt((1 - x) * (1 + x))[:, None]
    return (k(np.hypot(half * (points + 1) / 2, x[:, None])) * weights * half).sum(axis=1)


def dome_q(nodes):
    return 16 / 15 * window(np.linspace(0, 1, nodes)) ** 1.25


def paths(r):
    """The paper's matrix A."""
    chords = np.sqrt(np.clip((r[None, :] - r[:-1, None]) * (r[None, :] + r[:-1, None]), 0, None))
    return np.diff(chords, axis=1)


def quadrature(q, r=None):
    """The paper's first method along the last axis; the step is 1 unless r is given."""
    r = np.arange(float(q.shape[-1])) if r is None else r
    k = np.linalg.solve(paths(r), q[..., :-1].T / 2).T
    last = k[..., -1] + (k[..., -1] - k[..., -2]) * (r[-1] - r[-2]) / (r[-2] - r[-3])
    return np.concatenate([k, last[..., None]], axis=-1)


def clamped_cubic(q):
    """The exact inversion for an even cubic spline that ends flat at 0, as PyAbel's `daun` has."""
    n = len(q)
    r = np.linspace(0, 1, n)

    def b_spline(u):
        return np.clip(2 - abs(u), 0, None) ** 3 - 4 * np.clip(1 - abs(u), 0, None) ** 3

    def basis(j):
        weights = {j: 1} if j < n - 2 else {n - 2: 1, n - 1: -0.5, n: 1}
        return lambda x: sum(
            w * (b_spline(x / r[1] - i) + b_spline(x / r[1] + i)) for i, w in weights.items()
        )

    functions = [basis(j) for j in range(n - 1)]
    forward = np.array([project(function, r[:-1]) for function in functions]).T
    return np.linalg.solve(forward, q[:-1]) @ [function(r) for function in functions]


def invert(q, settings):
    """Rows of q through `abeld invert`, in the current folder."""
    np.save("q.npy", q)
    given = {"input.quantity": "optical_depth", **settings}
    abeld("invert", "--active", "q.npy", "-o", "k.npy", settings=given)
    return np.load("k.npy")


def error(k, truth):
    return np.sqrt(np.mean((k - truth) ** 2) / np.mean(truth**2))


def clean_error(flame, nodes, settings):
    r = np.linspace(0, 1, nodes)
    return error(invert(project(flame, r), {"mesh.step": r[1], **settings}), flame(r))


@functools.cache
def projected_hats(nodes):
    """The matrix from a piecewise linear k to q."""
    mesh = np.linspace(0, 1, nodes)
    return np.array([project(lambda r: np.interp(r, mesh, hat), mesh) for hat in np.eye(nodes)]).T


class NoisyTrial:
    """Seeded draws on 129 nodes, with noise at a share of the largest q."""

    def __init__(self, flame, share, draws=400):
        self.r = np.linspace(0, 1, 129)
        self.truth = flame(self.r)
        q = project(flame, self.r)
        self.noise = share * q.max()
        self.q = q + np.random.default_rng(1).normal(0, self.noise, (draws, len(q)))

    def error(self, settings, known=True):
        noise = {"inversion.noise": self.noise if known else "auto"}
        return error(invert(self.q, {"mesh.step": self.r[1], **noise, **settings}), self.truth)

    def tuned_error(self):
        """Tikhonov on a piecewise linear k, as in Daun et al., with the penalty (k or k') and its
        strength picked knowing the truth. It stands in for PyAbel where there is no figure."""
        hats = np.eye(len(self.r))
        forward = projected_hats(len(self.r))
        slope = np.diff(hats, axis=0, append=0)
        return min(
            error(self.q @ np.linalg.solve(normal, forward.T).T, self.truth)
            for penalty in (hats, slope.T @ slope)
            for alpha in np.logspace(-6, 2, 41)
            for normal in [forward.T @ forward + alpha * penalty]
        )


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))
