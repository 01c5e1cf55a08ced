"""The numbers that sum a flame up, as `output.measures` gives them."""

from __future__ import annotations

import math
from typing import Any

#: In the order of Measure, in pipeline/result.hpp.
MEASURES = (
    "peak_k", "peak_r", "peak_z", "peak_temperature", "flame_height", "flame_radius", "total_k",
    "peak_soot_fraction", "total_soot",
)


def with_bar(name: str) -> tuple[str, str]:
    return name, f"{name}_uncertainty"


def spell_out(attributes: dict[str, Any]) -> None:
    """Gives each measure of a header, and its error bar, its own key, with NaN if unknown."""
    for name, field in zip(MEASURES, attributes.get("measures", "").split(",")):
        attributes.update(zip(with_bar(name), map(float, field.split())))
    for name in filter(None, attributes.get("unknown", "").split(",")):
        attributes[name] = math.nan
    for name in attributes.keys() & MEASURES:
        attributes.setdefault(with_bar(name)[1], math.nan)
