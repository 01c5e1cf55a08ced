"""From what users pass to what the extension takes."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import InputError

FileName = str | os.PathLike[str]

#: The setting that each keyword stands for.
KEYWORDS = {
    "quantity": "input.quantity",
    "step": "mesh.step",
    "axis": "mesh.axis",
    "r": "mesh.nodes",
    "unit": "mesh.unit",
    "preset": "inversion.preset",
    "method": "inversion.method",
    "regularization": "inversion.regularization",
    "alpha": "inversion.alpha",
    "noise": "inversion.noise",
    "planes": "output.planes",
    "reference": "calibration.reference",
    "dark": "calibration.dark",
}
_LISTS_OF_PAIRS = frozenset({"detector.linearity"})
_PIXEL_TYPES = frozenset(np.dtype(code) for code in "bBhHiIlLqQfd")


def pixels(name: str, given: ArrayLike) -> NDArray[Any]:
    """The array itself, if the pipeline has its type. Masked pixels become NaN, or saturated."""
    if type(given) is np.ndarray and given.dtype in _PIXEL_TYPES:
        return given
    if isinstance(given, (str, os.PathLike)):
        raise TypeError(f"{name} must be an array; read the file first, or use `abeld invert`")
    masked: Any = np.ma
    try:
        if isinstance(given, (list, tuple)) and any(map(masked.isMaskedArray, given)):
            given = masked.stack(given)
        array = np.asarray(given)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, but has {array.dtype}")
    native = array.dtype.newbyteorder("=")
    if native not in _PIXEL_TYPES:
        native = np.dtype(np.float32 if native.itemsize < 4 else np.float64)
    array = array.astype(native, copy=False)
    if masked.is_masked(given):
        array = array.copy()
        array[masked.getmaskarray(given)] = np.nan if native.kind == "f" else np.iinfo(native).max
    return array


def word(given: object) -> str:
    """A name for the extension to look up, and to quote if it is none."""
    return str(given).encode(errors="replace").decode()


def _toml(key: str, value: object, depth: int = 0) -> str:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, (str, bool)):
        return word(json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f"))
    if isinstance(value, (int, float, np.floating)):
        return repr(int(value) if isinstance(value, int) and abs(value) < 2**63 else float(value))
    if isinstance(value, (list, tuple, range)) and depth < (2 if key in _LISTS_OF_PAIRS else 1):
        return "[" + ",".join(_toml(key, item, depth + 1) for item in value) + "]"
    raise TypeError(
        f"{key} must be a number, a string, a bool or a list of those, not {type(value).__name__}"
    )


def _flatten(settings: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in settings.items():
        if not isinstance(key, str) or "=" in key or not key.isprintable():
            raise InputError(f"settings: {key!r} is not a setting")
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def assignments(
    keywords: Mapping[str, object], settings: Mapping[str, object] | None
) -> list[tuple[str, str]]:
    """Each setting as `--set` would give it, with what messages call its origin."""
    if not isinstance(settings, Mapping | None):
        raise TypeError("settings must be a dict; a settings file is given with config=")
    given = {key: (value, "settings") for key, value in _flatten(settings or {})}
    for keyword, value in keywords.items():
        if value is None:
            continue
        if KEYWORDS[keyword] in given:
            raise InputError(f"{KEYWORDS[keyword]} is given twice: in settings, and as {keyword}=")
        if keyword not in ("reference", "dark") or isinstance(value, (str, os.PathLike)):
            given[KEYWORDS[keyword]] = value, f"{keyword}="
    return [
        (f"{key}={'' if value is None else _toml(key, value)}", origin)
        for key, (value, origin) in given.items()
    ]


def settings_file(config: FileName | None) -> tuple[bytes, bytes, bytes] | None:
    """Its name, its text, and the folder that its paths are relative to."""
    if config is None:
        return None
    path = Path(config)
    return os.fsencode(path), path.read_bytes(), os.fsencode(path.absolute().parent)
