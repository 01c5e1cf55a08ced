"""The daemon's pipeline, run in this process."""

from __future__ import annotations

import math
import numbers
import os
import time as clock
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arguments import KEYWORDS, FileName, assignments, pixels, settings_file, word
from ._errors import InputError, InversionWarning, without_extension
from ._inversion import RECORD, Inversion
from ._run import Run

if TYPE_CHECKING:
    from ._native import _Results

_not_loaded: ImportError | None = None
try:
    import abeld._native as _native
except ImportError as error:
    _not_loaded = error

Method = Literal["quadrature", "refined", "derivative", "spline"]
Regime = Literal["active", "passive", "reference", "dark", "unknown"]


def _require_extension() -> None:
    if _not_loaded:
        raise without_extension(_not_loaded)


def _warn(messages: list[str] | None, depth: int) -> None:
    """`depth` counts the calls between the user's and this one."""
    for message in messages or ():
        warnings.warn(message, InversionWarning, stacklevel=2 + depth)


def _finish(active: NDArray[Any], passive: NDArray[Any] | None, results: _Results) -> Inversion:
    """Of a call that has something to say."""
    data, layout, records, messages, stack = results
    if data.ndim == 4:
        data = data[: len(records) // RECORD.itemsize]
    run = None if stack is None else Run(stack, active, passive)
    result = Inversion(data, layout, records, run)
    if "opaque" in result.flags and not np.isfinite(active).any():
        raise InputError("active has nothing but NaN or infinity")
    _warn(messages, 2)
    return result


def _one_by_one(results: _Results | None) -> list[Inversion]:
    if results is None:
        return []
    data, layout, records, messages, _ = results
    _warn(messages, 2)
    size = RECORD.itemsize
    return [
        Inversion(data[i].copy() if len(data) > 1 else data[i], layout, records[at: at + size])
        for i, at in enumerate(range(0, len(records), size))
    ]


class Inverter:
    """Inverts many frames with one set-up. It takes the keywords of `invert`.

    It remembers what the daemon would: the calibration, the last passive frame, the axis that it
    found, a running average, and the lines of `inversion.lag`. A pickled copy goes on from there.

    It reads contiguous arrays in place, and lets other threads run meanwhile. Threads that share
    one Inverter take turns; give each a `copy.copy` to have them work at once. It uses one CPU
    unless `runtime.threads` is set.
    """

    def __init__(
        self,
        *,
        reference: ArrayLike | FileName | None = None,
        dark: ArrayLike | FileName | None = None,
        quantity: str | None = None,
        step: float | None = None,
        axis: float | Literal["auto"] | None = None,
        r: ArrayLike | None = None,
        unit: str | None = None,
        preset: Literal["live", "best"] | None = None,
        method: Method | None = None,
        regularization: str | None = None,
        alpha: float | Literal["auto", "discrepancy"] | None = None,
        noise: ArrayLike | Literal["auto"] | None = None,
        planes: Sequence[str] | None = None,
        settings: Mapping[str, object] | None = None,
        config: FileName | None = None,
    ) -> None:
        self._start(locals(), once=False)

    def _start(self, given: Mapping[str, Any], once: bool) -> None:
        _require_extension()
        keywords = {keyword: given[keyword] for keyword in KEYWORDS}
        self._settings = settings_file(given["config"]), assignments(keywords, given["settings"])
        reference, dark = (
            None if isinstance(given[name], str | os.PathLike | None) else pixels(name, given[name])
            for name in ("reference", "dark")
        )
        self._core = _native.create(*self._settings, reference, dark, once)

    def __call__(self, active: ArrayLike, passive: ArrayLike | None = None) -> Inversion:
        """Like `invert`. Without `passive`, the last one that was given is used."""
        active = pixels("active", active)
        passive = None if passive is None else pixels("passive", passive)
        results = self._core.invert(active, passive)
        data, layout, records, messages, _ = results
        if messages is None and data.ndim < 4:
            return Inversion(data, layout, records)
        return _finish(active, passive, results)

    def feed(
        self, frame: ArrayLike, regime: Regime = "active", *, time: float | None = None
    ) -> list[Inversion]:
        """Takes one frame as the daemon would, and returns the results that are then due.

        Use it where results come late or seldom: with `inversion.lag`, `averaging.count` or
        interpolated pairing. Without a chopper, set `pairing.mode` to "none". `time` is the
        frame's, in seconds, and the present by default.
        """
        if time is not None and not math.isfinite(time):
            raise InputError(f"time is {time}")
        seconds = clock.monotonic() if time is None else float(time)
        return _one_by_one(self._core.feed(pixels("frame", frame), word(regime), seconds))

    def flush(self) -> list[Inversion]:
        """The results of the frames that were fed, and still wait for later ones."""
        return _one_by_one(self._core.flush())

    def __getstate__(self) -> tuple[Any, ...]:
        return self._settings, self._core.save()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        _require_extension()
        self._settings, saved = state
        self._core = _native.restore(*self._settings, *saved)


def invert(
    active: ArrayLike,
    *,
    passive: ArrayLike | None = None,
    reference: ArrayLike | FileName | None = None,
    dark: ArrayLike | FileName | None = None,
    quantity: str | None = None,
    step: float | None = None,
    axis: float | Literal["auto"] | None = None,
    r: ArrayLike | None = None,
    unit: str | None = None,
    preset: Literal["live", "best"] | None = None,
    method: Method | None = None,
    regularization: str | None = None,
    alpha: float | Literal["auto", "discrepancy"] | None = None,
    noise: ArrayLike | Literal["auto"] | None = None,
    planes: Sequence[str] | None = None,
    settings: Mapping[str, object] | None = None,
    config: FileName | None = None,
) -> Inversion:
    """Inverts Abel's equation for a profile, an image or a stack, as `abeld invert` does.

    Args:
        active: `[columns]`, `[rows, columns]` or `[pages, rows, columns]`, of any real type. Each
            row is a cut across the axis. A line array's stream is `[pages, 1, columns]`. Pixels
            that are NaN, masked or saturated are bad rays, which are bridged and flagged.
        passive: With the source off. One frame for all pages, or one before each.
        reference: With the source on and no flame: a frame, a stack to average, or a file.
        dark: With neither, likewise.
        quantity: What the pixels are. The default is "intensity", which needs `reference`.
            "optical_depth" and "emission" are projections already.
        step: The pixel pitch at the flame (1). Rows with another pitch take "mesh.row_step" in
            `settings`.
        axis: The column of the axis, or "auto". The default is the first column.
        r: In place of `step`, each column's distance from the axis.
        unit: The name of the unit of length ("cm").
        preset: Smoothing with nothing to tune: "live" is quick, and "best" keeps sharp edges.
        method: "spline" is the most exact. Without a preset, the default is "quadrature".
        regularization: With `alpha`, in place of a preset.
        noise: The standard deviation of q: one, one for each column, or "auto".
        planes: What to compute, such as ["k", "uncertainty"].
        settings: Any key of docs/settings.md, such as {"mesh.side": "left"}.
        config: A settings file. The other arguments win over it.

    Raises:
        InputError: For a shape or a setting that cannot be used. It is a ValueError.
        TypeError: For what is not an array of real numbers.

    Warns:
        InversionWarning: For each flag, and for frames that gave no result.

    Each call does the set-up anew. In a loop, use an `Inverter`.
    """
    given = dict(locals())
    inverter = Inverter.__new__(Inverter)
    inverter._start(given, once=True)
    active = pixels("active", active)
    passive = None if passive is None else pixels("passive", passive)
    return _finish(active, passive, inverter._core.invert(active, passive))


def forward(
    k: ArrayLike,
    *,
    step: float | None = None,
    r: ArrayLike | None = None,
    method: Literal["quadrature", "refined", "spline"] = "spline",
    quantity: str | None = None,
    settings: Mapping[str, object] | None = None,
) -> NDArray[np.float64]:
    """The projection q of k, in the model that `method` inverts. It has the shape of k.

    The last dimension of k runs from the axis outward, on nodes `step` apart (1), or at the radii
    `r`. k must have fallen to 0 at the outermost node, which is not used. To come back to k,
    give `invert` the same method.

    `settings` may have the keys "optics.*" and "mesh.row_step", as for `invert`. The last two
    dimensions of k are then a frame, and q is what that camera gives. Blur acts on the light,
    exp(-q), unless `quantity` is "emission".
    """
    _require_extension()
    if np.ma.is_masked(k):  # type: ignore[no-untyped-call]
        raise InputError("k has masked values")
    values = np.require(pixels("k", k), np.float64, ["C", "A"])
    if values.ndim == 0 or values.size == 0:
        raise InputError(f"k has the shape {values.shape}, and so no profile")
    if not np.isfinite(values).all():
        where = np.argwhere(~np.isfinite(values))[0].tolist()
        raise InputError(f"k{where} is {values[tuple(where)]}")
    if r is not None and step is not None:
        raise InputError("give step or r, not both")
    if step is not None and not (isinstance(step, numbers.Real) and 0 < step < math.inf):
        raise InputError(f"step must be a number above 0, but is {step!r}")
    nodes = values.shape[-1]
    radii = np.arange(nodes) * float(step or 1) if r is None else pixels("r", r)
    if radii.shape != (nodes,):
        raise InputError(f"r has the shape {radii.shape}, but k has {nodes} nodes")
    q = np.empty(values.shape)
    rows = values.shape[-2] if values.ndim > 1 else 1
    camera = _camera({"step": step, "r": r, "method": method, "quantity": quantity}, settings)
    _native.forward(radii.tolist(), word(method), values, q, rows, camera)
    return q


def _camera(
    keywords: dict[str, object], settings: Mapping[str, object] | None
) -> list[tuple[str, str]]:
    """Settings under which `invert` would undo the optics that `forward` is given, if any."""
    given = assignments({}, settings)
    for assignment, _ in given:
        if not assignment.startswith(("optics.", "mesh.row_step=")):
            key = assignment.partition("=")[0]
            raise InputError(f"settings has {key}, but forward takes optics.* and mesh.row_step")
    if not given and keywords["quantity"] is None:
        return []
    defaults = {"quantity": keywords["quantity"] or "optical_depth", "regularization": "smooth"}
    return given + assignments({**keywords, **defaults}, None)
