"""Includes point one way, in the order that docs/architecture.md gives."""

import re

import pytest

from support.processes import ROOT

pytestmark = pytest.mark.release_only

PIPELINE = ["base", "abel", "stream", "rays", "planes", "measures", "plan", "engine"]
PIPELINE += ["mean", "formats"]
DAEMON = ["base", "net", "recording", "service", "web", "settings", "batch", "offline"]
DAEMON += ["calibrate", "grab", "cli", "python"]
ORDER = [f"pipeline/{name}/" for name in PIPELINE] + ["sim/"]
ORDER += [f"daemon/{name}/" for name in DAEMON]


def test_a_folder_includes_only_those_before_it():
    backward = [
        f"{path.name} includes {included}"
        for level, folder in enumerate(ORDER)
        for path in (ROOT / folder).rglob("*.?pp")
        for included in re.findall(r'#include "(.+)"', path.read_text())
        if included.startswith(tuple(ORDER[level + 1:]))
    ]
    assert all((ROOT / folder).is_dir() for folder in ORDER) and backward == []
