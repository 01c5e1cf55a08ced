"""The result of an inversion in this process."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError, InversionWarning
from ._measures import MEASURES, with_bar

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset

    from ._run import Run

Array = NDArray[np.floating[Any]]

_FIGURES = ("alpha", "noise", "axis", "tilt_deg", "asymmetry", "spots", "phase", "frequency_hz")
_COUNTS = ("frames", "effective_frames")
_NUMBERS = (*_FIGURES, "measured", *(key for name in MEASURES for key in with_bar(name)), *_COUNTS)
_PICKLED = ("_data", "_layout", "_records")
#: As in native/collector.hpp.
RECORD = np.dtype([("source_frame", "i8"), ("flags", "u8"), *((name, "f8") for name in _NUMBERS)])


class Layout:
    """What the results of one set-up share."""

    #: An older pickle lacks it, and then the extension is asked.
    _error_bars: dict[str, list[str]] | None = None

    def __init__(
        self,
        planes: list[tuple[str, str, str]],
        r: bytes,
        z: bytes,
        unit: str,
        notes: list[str],
        measure_units: dict[str, str],
    ) -> None:
        from ._native import error_bars, flag_names

        self.index = {name: index for index, (name, _, _) in enumerate(planes)}
        self.titles = {name: title for name, title, _ in planes}
        self.units = {name: plane_unit for name, _, plane_unit in planes}
        self.units |= {key: unit for name, unit in measure_units.items() for key in with_bar(name)}
        self.r = np.frombuffer(r)
        self.z = np.frombuffer(z) if z else None
        self.unit = unit
        self.notes = notes
        self.flag_names = flag_names
        self._error_bars = error_bars

    def error_bar(self, plane: str) -> str | None:
        """The best of the planes here that are standard deviations of this one."""
        if self._error_bars is None:
            from ._native import error_bars

            self._error_bars = error_bars
        return next((name for name in self._error_bars[plane] if name in self.index), None)

    def flags(self, bits: int) -> frozenset[str]:
        return frozenset(name for bit, name in enumerate(self.flag_names) if bits >> bit & 1)


class Inversion:
    """What `invert` and `Inverter` return.

    A plane is `[nodes]` for a profile, `[rows, nodes]` for an image and `[results, rows, nodes]`
    for a stack. Nodes run from the axis outward. NaN marks what could not be known.
    """

    __slots__ = (*_PICKLED, "_run")

    def __init__(self, data: Array, layout: Layout, records: bytes, run: Run | None = None) -> None:
        self._data = data
        self._layout = layout
        self._records = records
        self._run = run

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        return None, {name: getattr(self, name) for name in _PICKLED}

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        """An earlier release's records have fewer figures."""
        data, layout, stored = (state[1][name] for name in _PICKLED)
        count = len(data) if data.ndim == 4 else 1
        words = np.full((count, RECORD.itemsize // 8), np.nan).view("u8")
        known = np.frombuffer(stored, "u8").reshape(count, -1 if count else 0)
        words[:, : known.shape[1]] = known
        self._data, self._layout, self._records = data, layout, words.tobytes()
        self._run = None

    def _plane(self, name: str) -> Array:
        index = self._layout.index[name]
        plane: Array = self._data[index] if self._data.ndim < 4 else self._data[:, index]
        return plane

    @property
    def k(self) -> Array:
        """The coefficient that `quantity` gives, such as that of absorption in 1/`unit`."""
        if "k" not in self._layout.index:
            raise AttributeError("there is no k, since planes= leaves it out; see .planes")
        return self._plane("k")

    @property
    def planes(self) -> dict[str, Array]:
        """Each plane that was asked for, by name.

        An error bar that `uncertainty.gain`, `.step` or `.extinction` has widened brings the
        plane with their part of it, such as `k_systematic`.
        """
        return {name: self._plane(name) for name in self._layout.index}

    @property
    def r(self) -> Array:
        """The radius of each node, in `unit`."""
        return self._layout.r

    @property
    def z(self) -> Array | None:
        """The height of each row, in `unit`.

        None for a profile, or on an uneven mesh without `mesh.row_step`.
        """
        return self._layout.z

    @property
    def unit(self) -> str:
        """Of lengths."""
        return self._layout.unit

    @property
    def flags(self) -> frozenset[str]:
        """What is doubtful, in any frame. Each flag also came as a warning, with its remedy."""
        return frozenset().union(*self.frame_flags)

    @property
    def frame_flags(self) -> list[frozenset[str]]:
        """The flags of each result of a stack."""
        records = np.frombuffer(self._records, RECORD)
        return [self._layout.flags(bits) for bits in records["flags"].tolist()]

    @property
    def attributes(self) -> dict[str, Any]:
        """`source_frame`, and any of `alpha`, `noise`, `axis`, `tilt_deg`, `asymmetry`, `spots`.

        Each is a number, or for a stack an array. `source_frame` is the page that a result is of.
        Averaging by phase adds `phase`, and `frequency_hz` where that is found. `output.measures`
        adds each measure, such as `peak_k` and `peak_k_uncertainty`, with NaN where it is unknown.
        A mean has `frames` and `effective_frames`.
        """
        records = np.frombuffer(self._records, RECORD)
        names = ["source_frame"]
        names += (name for name in (*_FIGURES, *_COUNTS) if not np.isnan(records[name]).all())
        measured = np.bitwise_or.reduce(np.nan_to_num(records["measured"]).astype(int))
        for bit, measure in enumerate(MEASURES):
            names += with_bar(measure) if measured >> bit & 1 else ()
        is_stack = self._data.ndim == 4
        return {name: records[name].copy() if is_stack else records[name].item() for name in names}

    @property
    def notes(self) -> list[str]:
        """Remarks on settings that are often as meant, and so are not warnings."""
        return list(self._layout.notes)

    def mean(self) -> Inversion:
        """The mean flame of a stack, as `abeld invert --mean` gives it. See docs/mean.md.

        The frames are averaged and then solved once, so this is sharper than `k.mean(axis=0)`. It
        adds the error bars, `k_fluctuation` and, with the temperature, `temperature_fluctuation`.

        It goes through the arrays of the call again, so this object keeps them alive, and they must
        not have changed. For part of a run, invert that slice of the arrays.

        Raises:
            InputError: If this is not of a stack, or was pickled or copied, which leaves the frames
                behind. Also if the arrays are seen to have changed.
        """
        if self._data.ndim < 4:
            raise InputError(
                "this is one result, and mean() needs a stack; invert [pages, rows, columns], or "
                "[pages, 1, columns] for a line array"
            )
        if self._run is None:
            raise InputError(
                "mean() needs the frames, and a pickled or copied Inversion does not have them; "
                "take the mean first, and pickle that"
            )
        data, layout, records, messages, _ = self._run.mean()
        layout.notes = self.notes
        for message in messages or ():
            warnings.warn(message, InversionWarning, stacklevel=2)
        return Inversion(data, layout, records)

    def plot(self, plane: str = "k", *, frame: int = 0, ax: Axes | None = None) -> Axes:
        """Draws a plane with Matplotlib, and returns the axes.

        A profile is a line, with a band of two standard deviations if the plane's error bar was
        asked for too, as `uncertainty` or `sigma` is for k. An image is a map in true aspect. A
        line array's stream is a map against time, and of any other stack `frame` is drawn.
        """
        from ._plot import plot

        return plot(self, self._layout, plane, frame, ax)

    def to_xarray(self) -> Dataset:
        """The planes and measures with their units, over the coordinates `frame`, `z` and `r`."""
        import xarray

        layout = self._layout
        dimensions = ("frame", "row" if self.z is None else "z", "r")[4 - self._data.ndim:]
        coordinates: dict[str, Any] = {"r": ("r", self.r, {"units": self.unit})}
        if self.z is not None and "z" in dimensions:
            coordinates["z"] = ("z", self.z, {"units": self.unit})
        figures = self.attributes
        # Measures have units, so they are variables where the other figures are not.
        along = ("frame",) if "frame" in dimensions else ()
        measures = {
            key: (along, figures.pop(key), {"units": layout.units[key]})
            for key in list(figures)
            if key in layout.units
        }
        if "frame" in dimensions:
            coordinates["frame"] = figures.pop("source_frame")
            figures["flags"] = [",".join(sorted(flags)) for flags in self.frame_flags]
            coordinates |= {name: ("frame", figures.pop(name)) for name in list(figures)}
        variables = {
            key: (dimensions, data, {"long_name": layout.titles[key], "units": layout.units[key]})
            for key, data in self.planes.items()
        }
        attributes = {**figures, "flags": ",".join(sorted(self.flags))}
        return xarray.Dataset({**variables, **measures}, coordinates, attributes)

    def __repr__(self) -> str:
        planes = self.planes
        shape = " x ".join(map(str, next(iter(planes.values())).shape))
        flags = f", flagged {', '.join(sorted(self.flags))}" if self.flags else ""
        reach = f"r to {self.r[-1]:g} {self.unit}"
        head = f"<Inversion: {', '.join(planes)} of {shape}, {reach}{flags}>"
        return "\n".join([head, *(f"note: {note}" for note in self.notes)])
