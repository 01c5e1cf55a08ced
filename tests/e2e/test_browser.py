"""The page in headless Chromium."""

import subprocess
from pathlib import Path

import h5py
import pytest

from support.processes import ABELD, abeld, free_endpoint, free_port
from support.truth import error_of, true_k

pytestmark = pytest.mark.release_only


def node(script, *words):
    command = ["node", Path(__file__).with_name(script), *map(str, words)]
    return subprocess.check_output(command, timeout=400, text=True)


def test_the_demos_page():
    node("live_view.mjs", ABELD, free_port())


def test_from_the_fake_camera_through_the_pages_buttons_to_the_true_k(lab):
    Path("rig.toml").write_text(
        f"""
        input.endpoint = "{free_endpoint()}"
        grab = {{camera = "fake", features = ["PixelFormat=Mono12p"], regime_line = 0}}
        web = {{listen = "127.0.0.1:{free_port()}", control = true}}
        mesh = {{step = 0.02, axis = "auto", base_row = 95}}
        inversion.preset = "live"
        output.planes = ["k", "uncertainty"]
        detector.dark_level = 100
        sim = {{rows = 96, columns = 128, flame = "sooting", flicker = 0, gain_spread = 0.03}}
        """
    )
    daemon = lab.daemon({"output.socket": "pub"}, "rig.toml", receive=False)
    lab.start("grab", "-c", "rig.toml")
    peak = node("set_up_rig.mjs", daemon.ctl("page").stdout.strip(), ABELD).split()
    daemon.stop()

    truth = true_k("rig.toml")
    assert float(peak[2]) == pytest.approx(truth.max(), rel=0.1)
    abeld("replay", "state/abeld/recordings", "-o", "k.h5")
    with h5py.File("k.h5") as file:
        k = file["entry/data/k"][:]
    assert len(k) >= 20 and max(error_of(each, truth) for each in k) < 0.08
    assert error_of(k.mean(axis=0), truth) < 0.04
