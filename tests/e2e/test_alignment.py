"""calibration.align, by each way in."""

import numpy as np
import pytest

import abeld as package
from support import arrays
from support.recordings import as_pair, replay

ROWS, COLUMNS = np.indices((48, 121))
TRUE_K = 0.01 * np.exp(-((np.arange(56) / 15) ** 2))
Q = 0.01 * 15 * np.sqrt(np.pi) * np.exp(-(((COLUMNS - 60) / 15) ** 2))
SPECKS = np.random.default_rng(4).uniform((0, 0), Q.shape, (20, 2))
SHIFTS = [(0, 1), (-1.4, 0.3), (2.2, -3.1)]
RIG = {
    "pairing.mode": "none",
    "mesh.axis": 60,
    "mesh.count": 56,
    "mesh.step": 1,
    "inversion.method": "spline",
    "calibration.align": True,
}


def lamp(down=0, right=0):
    """Through a dirty window that has moved so far."""
    distances = [np.hypot(ROWS - down - row, COLUMNS - right - column) for row, column in SPECKS]
    return 40000 * np.exp(-sum(0.2 * np.exp(-((each / 3) ** 2)) for each in distances))


def counts(light):
    return light.round().astype(np.uint16)


REFERENCE = counts(lamp())
ACTIVE = np.array([counts(lamp(*shift) * np.exp(-Q)) for shift in SHIFTS])


def error(k):
    """The worst, over the peak. Dirt that is not in the reference moves into the outer rows."""
    return np.abs(k[..., 6:-6, :] - TRUE_K).max() / TRUE_K.max()


@pytest.mark.filterwarnings("ignore::abeld.InversionWarning")
@pytest.mark.release_only  # The extension is always the release build's.
def test_files_and_arrays_are_aligned_alike():
    given = {"active": ACTIVE, "reference": REFERENCE}
    program = arrays.by_program(given, RIG)
    assert error(program["k"]) < 0.05
    assert error(arrays.by_program(given, {**RIG, "calibration.align": False})["k"]) > 1
    arrays.assert_same(package.invert(**given, settings=RIG), program)


def test_a_stream_is_aligned_and_replays_its_bits(lab):
    recording = {"source.intensity": None, "record.directory": "rec", "record.file_mb": 0.01}
    camera, daemon = lab.rig({**RIG, **recording, "runtime.threads": 1})
    camera.send(REFERENCE, "reference")
    live = []
    for frame in ACTIVE:
        camera.send(frame, "active")
        live.append(daemon.receive())
        assert error(live[-1][1]) < 0.05
    daemon.stop()
    assert replay("rec", settings={"runtime.threads": 3}) == list(map(as_pair, live))
