"""The measures of docs/measures.md, worked out on a fine grid from a flame's formula."""

import functools

import numpy as np

import abeld
from . import dirt, fields

STEP = 1 / (fields.NODES - 1)
HEIGHT = (fields.ROWS - 1) * STEP
UNSEEN_SEED = 12  # The measures were developed on lower seeds.
NAMES = ["peak_k", "peak_r", "peak_z", "flame_height", "flame_radius", "total_k"]


def last_fall(values, level, step):
    """Over the lines of `values`, the farthest place where one falls through the level."""
    top = values.max(axis=0)
    last = np.flatnonzero(top > level)[-1]
    if last == len(top) - 1:
        return np.nan
    return step * (last + (top[last] - level) / (top[last] - top[last + 1]))


def true_measures(field, fine=4):
    r = np.linspace(0, 1, fine * (fields.NODES - 1) + 1)
    z = np.linspace(0, HEIGHT, fine * (fields.ROWS - 1) + 1)
    k = field(r[None], z[:, None] / HEIGHT)
    row, node = np.unravel_index(k.argmax(), k.shape)
    level = k.max() / 10
    ends = [last_fall(k.T, level, z[1]), last_fall(k[::-1].T, level, z[1])]
    height = np.nan if np.isnan(ends).all() else np.nan_to_num(ends, nan=HEIGHT).sum() - HEIGHT
    total = np.trapz(2 * np.pi * r * k[::fine], r).sum() * STEP
    return dict(zip(NAMES, (k.max(), r[node], z[row], height, last_fall(k, level, r[1]), total)))


@functools.cache
def random_flames(seed, count):
    random = np.random.default_rng(seed)
    formulas = [fields.random_flame(random, index % 6) for index in range(count)]
    return [(fields.render(formula), true_measures(formula)) for formula in formulas]


def errors_over_bars(settings, seed=UNSEEN_SEED, count=48, kinds=(None, *dirt.KINDS), draws=7):
    """For each measure, over random flames that each get `draws` of the kinds of dirt in turn.
    None is white noise alone."""
    inverter = abeld.Inverter(
        quantity="optical_depth", step=STEP, axis=dirt.CENTRE,
        planes=["k_integral", "k_integral_uncertainty"],
        settings={"output.measures": True, **settings})
    found = {name: [] for name in [*NAMES, "k_integral"]}
    for index, ((k, q), truth) in enumerate(random_flames(seed, count)):
        rings = 2 * np.pi * np.linspace(0, 1, fields.NODES) * k
        integral = STEP * (np.cumsum(rings, axis=1) - rings / 2 - np.gradient(rings, axis=1) / 12
                           + rings[:, 1:2] / 12)
        for number in range(draws):
            kind = kinds[(index * draws + number) % len(kinds)]
            random = np.random.default_rng([seed, index, number])
            view = dirt.View(dirt.both_sides(q), k)
            white = fields.noisy(view.q, random.uniform(0.003, 0.03), random)
            result = inverter(dirt.soiled(view, kind, random).q if kind else white)
            for name, value in truth.items():
                off = result.attributes[name] - value
                found[name].append(off / result.attributes[f"{name}_uncertainty"])
            off = (result.planes["k_integral"] - integral)[:, 1:]
            found["k_integral"].append(
                np.sqrt(np.mean((off / result.planes["k_integral_uncertainty"][:, 1:]) ** 2)))
    return {name: np.reshape(ratios, (count, draws)) for name, ratios in found.items()}
