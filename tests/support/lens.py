"""The flames of fields.py through a lens, by following each ray. Lengths are in their radius."""

import functools

import numpy as np
from scipy.ndimage import gaussian_filter

from . import fields

AXIS = 128.4
STEP = 1 / (fields.NODES - 1)
MIDDLE = (fields.ROWS - 1) / 2
INNER = slice(32, -32)  # Rows whose rays stay in the frame, with the lens 8 radii away.
COLUMNS = np.arange(2 * fields.NODES - 1)


def along_rays(x, rows, distance=None, level=MIDDLE, points=96):
    """For each row, the radii and the heights of points along the rays from the lens to the pixels
    at `x`, and the length of ray that each stands for. The points run away from the lens."""
    x = np.asarray(x)[:, None]
    flat = np.hypot(x, distance or 1e7)
    nearest = x * (distance or 1e7) / flat
    half = np.sqrt(np.maximum(1 - nearest**2, 0))
    way = half * ((np.arange(points) + 0.5) * 2 / points - 1)
    share = ((distance or 1e7) ** 2 / flat + way) / flat
    radii = np.hypot(nearest, way)
    for row in rows:
        length = 2 * half / points * np.hypot(1, (row - level) * STEP / flat)
        yield radii, (level + (row - level) * share) / (fields.ROWS - 1), length


def project(field, x, rows=range(fields.ROWS), **lens):
    return np.array([(field(r, z) * length).sum(1) for r, z, length in along_rays(x, rows, **lens)])


def blurred(q, blur):
    """`blur` is in pixels, for rows and then columns. It acts on the light."""
    return -np.log(gaussian_filter(np.exp(-q), blur, mode="nearest"))


@functools.cache
def sharp_view(field, distance):
    """k for an optical depth of 0.8, and its q."""
    x = (COLUMNS - AXIS) * STEP
    scale = 0.8 / project(field, x, range(0, fields.ROWS, 8)).max()
    k = field(np.linspace(0, 1, fields.NODES)[None], np.linspace(0, 1, fields.ROWS)[:, None])
    return scale * k, scale * project(field, x, distance=distance)


def view(field, distance=None, blur=0, noise=0.008):
    k, q = sharp_view(field, distance)
    return k, blurred(q, blur) + noise * np.random.default_rng(1).standard_normal(q.shape)


def settings(distance=None, blur=0):
    return {"mesh.step": STEP, "mesh.axis": AXIS, "optics.distance": distance,
            "optics.blur_px": blur}


def peak_ratio(k, truth):
    """The mean over the rows that have a flame."""
    lit = truth.max(axis=1) > 0.3 * truth.max()
    return np.mean(k.max(axis=1)[lit] / truth.max(axis=1)[lit])
