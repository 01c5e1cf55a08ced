"""A gamma hides no change of pixel type, and what the daemon holds outlasts a change of it."""

from pathlib import Path

import numpy as np
import pytest

import abeld as package
from support.checks import assert_close
from support.processes import abeld

SHADOW = np.tile(np.exp(-np.linspace(0, 4, 40) ** 2), (2, 1))
LAMP, ACTIVE, PASSIVE = 0.9 + 0 * SHADOW, 0.9 - 0.2 * SHADOW, 0.1 + 0.2 * SHADOW
GAMMA = {"detector.gamma": 2.2, "output.planes": ["q"]}


def pixels(share, kind):
    if np.dtype(kind).kind == "f":
        return share.astype(kind)
    return np.rint(share * np.iinfo(kind).max).astype(kind)


def true_q(gamma, kind):
    def light(share):
        share = pixels(share, kind) / pixels(np.ones(1), kind).astype(float)
        return ((share + 0.055) / 1.055) ** 2.4 if gamma == "srgb" else share**gamma

    return -np.log((light(ACTIVE) - light(PASSIVE)) / light(LAMP))


def replayed_q(settings=None):
    abeld("replay", "night", "-o", "replayed.h5", settings=settings)
    with package.open_results("replayed.h5") as results:
        return results["q"][:]


def test_a_reference_of_another_pixel_type_is_refused():
    np.save("lamp.npy", pixels(LAMP, "u1"))
    np.save("flame.npy", pixels(ACTIVE, "u2"))
    done = abeld("invert", "flame.npy", "--reference", "lamp.npy", settings=GAMMA, status=2)
    assert "lamp.npy has uint8 pixels" in done.stderr


def test_a_dark_frame_of_another_pixel_type_is_left_out_and_flagged():
    images = {"reference": pixels(LAMP, "u2"), "dark": pixels(PASSIVE, "u1")}
    with pytest.warns(package.InversionWarning):
        result = package.invert(pixels(ACTIVE, "u2"), **images, settings=GAMMA)
    assert "unfit_calibration" in result.flags
    assert_close(result.planes["q"], -2.2 * np.log(ACTIVE / LAMP), atol=1e-4)


def test_frames_are_not_paired_across_a_change_of_pixel_type():
    inverter = package.Inverter(quantity="emission", settings=GAMMA)
    inverter.feed(pixels(PASSIVE, "u1"), "passive")
    with pytest.raises(package.InputError, match="last passive frame was 2 x 40 uint8"):
        inverter(pixels(ACTIVE, "u2"))
    with pytest.warns(package.InversionWarning, match="no passive frame"):
        assert inverter.feed(pixels(ACTIVE, "u2")) == []


def test_frames_are_not_averaged_across_a_change_of_pixel_type():
    settings = {**GAMMA, "pairing.mode": "none", "averaging.count": 2}
    inverter = package.Inverter(quantity="emission", settings=settings)
    fed = [inverter.feed(pixels(0.9 * SHADOW, kind)) for kind in ("u1", "u2", "u2")]
    assert list(map(len, fed)) == [0, 0, 1]
    assert_close(fed[2][0].planes["q"], 65535 * (0.9 * SHADOW) ** 2.2, atol=1.1)


CHANGES = [(1, 2.2, "u2"), (2.2, 1, "u1"), (1.8, "srgb", "u2"), ("srgb", 2.2, "f4")]
HOLDS = {
    "passive frame": {},
    "active frame": {"pairing.mode": "interpolate"},
    "mean": {"averaging.count": 2},
    "line": {"inversion.lag": 1, "inversion.regularization": "field"},
}


@pytest.mark.parametrize("held", HOLDS)
@pytest.mark.parametrize("before, after, kind", CHANGES)
def test_what_is_held_outlasts_a_reload_with_another_gamma(lab, held, before, after, kind):
    def send(share, regime):
        camera.send(pixels(share, kind)[0], regime)

    Path("rig.toml").write_text(f"detector.gamma = {before!r}")
    settings = {"output.planes": ["q"], "record.directory": "night", **HOLDS[held]}
    camera, daemon = lab.rig(settings, config="rig.toml")
    send(LAMP, "reference")
    send(PASSIVE, "passive")
    if held != "passive frame":
        send(ACTIVE, "active")
    daemon.wait_for_messages(camera.frame, waiting=1)
    Path("rig.toml").write_text(f"detector.gamma = {after!r}")
    assert daemon.ask("reload")["ok"]
    send(ACTIVE, "active")
    send(PASSIVE, "passive")
    daemon.wait_for_messages(camera.frame, waiting=1)

    live = np.array([q for _, q in daemon.stop_and_receive()])
    assert len(live) == (1 if held in ("passive frame", "mean") else 2)
    assert_close(live, np.broadcast_to(true_q(after, kind)[0], live.shape), atol=2e-6)
    assert_close(replayed_q(), live, rtol=0)


def test_a_replay_with_another_gamma_recodes_the_passive_frame_of_its_checkpoint(lab):
    camera, daemon = lab.rig(GAMMA)
    camera.send(pixels(LAMP, "u2"), "reference")
    camera.send(pixels(PASSIVE, "u2"), "passive")
    daemon.wait_for_messages(2)
    daemon.ctl("record", "start", "night")
    camera.send(pixels(ACTIVE, "u2"), "active")
    daemon.receive()
    daemon.stop()
    for gamma in 1, 1.5:
        assert_close(replayed_q({"detector.gamma": gamma})[0], true_q(gamma, "u2"), atol=2e-6)
