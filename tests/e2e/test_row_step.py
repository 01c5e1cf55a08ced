"""Rows with a pitch of their own."""

from pathlib import Path

import numpy as np
import pytest

import abeld as package
from support.checks import assert_close
from support.processes import ROOT, abeld, free_endpoint
from support.truth import error_of, true_k

STEP = 0.02
RIG = {"input.quantity": "optical_depth", "mesh.step": STEP, "inversion.method": "spline"}


def width(height):
    return 0.3 + 0.06 * height


def cone(rows, row_step, tilt_deg):
    """q of k = exp(-(r / width)^2) about column 80, and the true k square to the axis.

    The tilt is the angle in the frame.
    """
    angle = np.arctan(np.tan(np.radians(tilt_deg)) * STEP / row_step)
    right = STEP * (np.arange(161) - 80)
    down = row_step * (np.arange(rows) - (rows - 1) / 2)[:, None]
    x = right * np.cos(angle) - down * np.sin(angle)
    a = width(right * np.sin(angle) + down * np.cos(angle))
    q = np.sqrt(np.pi) * a * np.exp(-((x / a) ** 2))
    return q, np.exp(-((STEP * np.arange(50) / width(down / np.cos(angle))) ** 2))


@pytest.mark.parametrize("found", [False, True])
@pytest.mark.parametrize("rows, row_step, tilt_deg", [(70, 0.06, 18), (300, 0.008, -4)])
@pytest.mark.parametrize("orientation", ["vertical", "horizontal"])
def test_cuts_are_square_to_the_axis_at_the_flame(rows, row_step, tilt_deg, found, orientation):
    q, truth = cone(rows, row_step, tilt_deg)
    settings = {**RIG, "mesh.row_step": row_step, "mesh.count": 50, "mesh.orientation": orientation}
    settings |= {"mesh.axis": "auto"} if found else {"mesh.axis": 80, "mesh.tilt_deg": tilt_deg}
    settings |= {"output.planes": ["k_left", "k_right"]}
    result = package.invert(q if orientation == "vertical" else q.T, settings=settings)
    assert result.flags == set()
    # Interpolating leaves some error. Cuts that are square in the frame are 0.015 off or more.
    for k in result.planes.values():
        assert_close(k[rows // 8: -rows // 8, 3:], truth[rows // 8: -rows // 8, 3:], atol=0.006)
    assert not found or result.attributes["tilt_deg"] == pytest.approx(tilt_deg, abs=0.05)


@pytest.mark.parametrize(
    "mesh", [{"mesh.step": STEP}, {"mesh.nodes": list(np.linspace(0, 1, 30) ** 1.2 * 2)}]
)
def test_heights_are_the_same_live_in_replay_in_files_and_in_python(lab, mesh):
    settings = {"input.quantity": "optical_depth", **mesh, "mesh.row_step": 0.5}
    settings |= {"input.rows": [1, 6], "input.bin_rows": 2}
    heights = [0.75, 1.75, 2.75]
    q = np.tile(np.exp(-np.linspace(0, 4, 30) ** 2), (8, 1))

    live = {**settings, "record.directory": "night", "output.endpoint": free_endpoint()}
    camera, daemon = lab.rig(live, receive=False)
    with package.Receiver(live["output.endpoint"], socket="pull", timeout=60) as receiver:
        daemon.wait_until(lambda status: status["subscribers"] == 1)
        camera.send(q, None)
        assert list(receiver.receive().z) == heights
    daemon.stop()

    np.save("q.npy", q)
    abeld("replay", "night", "-o", "replayed.h5")
    abeld("invert", "q.npy", "-o", "inverted.h5", "--plot", "k.svg", settings=settings)
    for name in "replayed.h5", "inverted.h5":
        with package.open_results(name) as stored:
            assert list(stored.z) == heights
    assert "z = 1.75 cm" in Path("k.svg").read_text()
    assert list(package.invert(q, settings=settings).z) == heights


def test_the_simulator_sees_its_flame_through_such_pixels(lab):
    Path("rig.toml").write_text(
        f"""
        input.endpoint = "{free_endpoint()}"
        mesh = {{step = 0.02, row_step = 0.06, axis = 64, tilt_deg = 18}}
        inversion.method = "spline"
        sim = {{rows = 64, radius = 0.9, flame = "dome", noise = false, flicker = 0}}
        """
    )
    daemon = lab.daemon({}, "rig.toml")
    lab.start("sim", "-c", "rig.toml")
    k, truth = daemon.receive()[1], true_k("rig.toml")
    assert error_of(k[8:-8], truth[8:-8]) < 0.002


def test_a_released_recording_takes_a_pitch_and_keeps_its_k():
    recording = ROOT / "tests/released/0.1.0/capture.mcap"
    abeld("replay", recording, "-o", "plain.h5")
    abeld("replay", recording, "-o", "out.h5", settings={"mesh.row_step": 3, "mesh.base_row": 10})
    with package.open_results("out.h5") as now, package.open_results("plain.h5") as plain:
        assert list(now.z) == list(3 * (10.0 - now["row"][:]))
        assert_close(now["k"], plain["k"], rtol=0)


@pytest.mark.parametrize(
    "settings, status, message",
    [
        ({"mesh.row_step": 0}, 2, "mesh.row_step must be above 0"),
        ({"mesh.row_step": 1e-9}, 2, "mesh.row_step must be within a factor"),
        ({"mesh.row_step": 0.03}, 0, "mesh.step is not set"),
    ],
)
def test_a_doubtful_pitch_is_named(settings, status, message):
    assert message in abeld("check", settings=settings, status=status).stderr
