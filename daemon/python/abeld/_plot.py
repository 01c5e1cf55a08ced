"""Inversion.plot. Matplotlib is imported only from here."""

from __future__ import annotations

from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np

from ._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ._inversion import Inversion, Layout


def _label(name: str, unit: str) -> str:
    return (f"{name} ({unit})" if unit else name).replace("$", r"\$")


def plot(result: Inversion, layout: Layout, plane: str, frame: int, ax: Axes | None) -> Axes:
    planes = result.planes
    if plane not in planes:
        raise InputError(f"there is no plane {plane!r}, only {', '.join(planes)}; see planes=")
    rows, heights, flags = "row", None, result.flags
    if planes[plane].ndim == 3 and planes[plane].shape[1] == 1:
        planes = {name: values[:, 0] for name, values in planes.items()}
        rows, heights = "frame", result.attributes["source_frame"]
    elif planes[plane].ndim == 3:
        planes = {name: values[frame] for name, values in planes.items()}
        flags = result.frame_flags[frame]
    if rows == "row" and result.z is not None:
        rows, heights = _label("z", result.unit), result.z

    if ax is None:
        ax = plt.subplots()[1]
    values = np.atleast_2d(planes[plane])
    label = _label(layout.titles[plane], layout.units[plane])
    if len(values) == 1:
        (line,) = ax.plot(result.r, values[0])
        if bar := layout.error_bar(plane):
            error = planes[bar].ravel()
            low, high = values[0] - 2 * error, values[0] + 2 * error
            ax.fill_between(result.r, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
        ax.set_ylabel(label)
    else:
        if heights is None:
            heights = np.arange(len(values))
        mesh = ax.pcolormesh(result.r, heights, values, shading="nearest", rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=label)
        ax.set_ylabel(rows)
        if heights is result.z:
            ax.set_aspect("equal")
        if (heights[0] < heights[-1]) != ax.yaxis_inverted():  # The first row goes on top.
            ax.invert_yaxis()
    ax.set_xlabel(_label("r", result.unit))
    if flags:
        ax.set_title("flagged " + ", ".join(sorted(flags)), color="firebrick")
    return ax
