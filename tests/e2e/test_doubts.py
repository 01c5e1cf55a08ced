"""Inputs that would give a wrong number are corrected, flagged or warned of."""

import io
from pathlib import Path

import numpy as np
import pytest

from support.checks import assert_close
from support.processes import abeld, free_endpoint

X = np.arange(101.0)
Q = 0.5 * np.exp(-(((X - 50) / 15) ** 2))
K_ON_AXIS = 0.5 / 15 / np.sqrt(np.pi)
RIG = {"mesh.axis": 50, "mesh.step": 1, "inversion.method": "spline"}


def invert(settings, **images):
    words = []
    for name, pixels in images.items():
        np.save(f"{name}.npy", pixels)
        words += [f"--{name}", f"{name}.npy"]
    return abeld("invert", *words, "-o", "k.npy", settings={**RIG, **settings}).stderr


def table(x, q, settings):
    np.savetxt("t.csv", np.c_[x, q], delimiter=",", header="x,q", comments="")
    done = abeld("invert", "t.csv", settings={"inversion.method": "spline", **settings})
    return np.loadtxt(io.StringIO(done.stdout), delimiter=",", skiprows=1), done.stderr


def test_a_table_follows_mesh_axis():
    x = 13 + X / 4
    assert "mesh.axis" in table(x, Q, {})[1]
    for axis in 25.5, "auto":
        result, messages = table(x, Q, {"mesh.axis": axis})
        assert result[0, 1] == pytest.approx(4 * K_ON_AXIS, rel=1e-3) and "warning" not in messages
    result, messages = table(X[:51], Q[50:], {"mesh.axis": "auto"})
    assert result[0, 1] == pytest.approx(K_ON_AXIS, rel=1e-3) and "not symmetric" in messages


def test_a_table_whose_sides_interleave_is_checked_for_asymmetry():
    x = X - 50.25
    for shift, is_flagged in (0, False), (4, True):
        messages = table(x, np.exp(-(((x - shift) / 15) ** 2)), {})[1]
        assert ("flagged asymmetric" in messages) == is_flagged


@pytest.mark.parametrize("top", [1023, 4095, 65520, 3000])
def test_clipping_is_noticed_in_a_frame_and_in_a_reference(top):
    def shot(light):
        noise = np.random.default_rng(0).normal(1, 0.01, (8, 101))
        return np.minimum(np.rint(top * light * noise), top).astype("u2")

    dim, bright = shot(0.8 * np.exp(-Q)), shot(1.2 * np.exp(-Q))
    assert "warning" not in invert({}, active=dim, reference=shot(0.8))
    assert "clipped" in invert({"source.intensity": 1.2 * top}, active=bright)
    assert "clipped" in invert({}, active=dim, reference=shot(1.0))
    dim[::2, 9], bright[0, 0] = top, 65534  # Hot pixels are not clipping, and do not hide it.
    assert "clipped" not in invert({"source.intensity": 0.8 * top}, active=dim)
    assert "clipped" in invert({"source.intensity": 1.2 * top}, active=bright)
    known = {"source.intensity": 1.2 * top, "detector.saturation": top}
    assert "clipped" not in invert(known, active=bright)


def test_edge_columns_hide_neither_a_wide_flame_nor_a_changed_exposure():
    settings = {"source.intensity": 1000, "calibration.edge_columns": 6}
    assert "warning" not in invert(settings, active=1030 * np.exp(-Q))
    assert "flagged drift" in invert(settings, active=1200 * np.exp(-Q))
    wide = 0.2 * np.exp(-(((X - 50) / 42) ** 2))
    assert "flagged edge" in invert(settings, active=1000 * np.exp(-wide))


def test_dropouts_with_nothing_before_them_are_found_afterwards():
    passive, lamp = np.full((2, 4, 3, 101), 100.0)
    active = passive + 100 * np.exp(-Q)
    passive[0] = lamp[0, 1:] = lamp[2, 2:] = 0
    messages = invert({"averaging.count": 2}, active=active, passive=passive, reference=lamp)
    assert "any result that used it" in messages and "2 pages have zeros" in messages
    assert_close(np.load("k.npy")[..., 0], K_ON_AXIS, rtol=1e-3)


def test_implausible_and_unused_inputs_are_named():
    q = {"input.quantity": "optical_depth", "detector.dark_level": 20}
    messages = invert(q, active=Q, dark=Q, reference=Q)
    for name in "dark.npy (calibration.dark)", "(calibration.reference)", "dark_level":
        assert f"{name} is not used" in messages
    soot = {"source.wavelength_um": 632.8, "output.planes": ["soot_fraction"]}
    messages = abeld("check", settings=soot).stderr
    assert "is 0.6328 meant" in messages and "warning: mesh.step is not set" in messages
    sound = {**soot, "source.wavelength_um": 0.6328, "mesh.step": 0.005}
    assert abeld("check", settings=sound).stderr == ""
    assert "calibration.dark is not used" in table(X, Q, {"calibration.dark": "dark.npy"})[1]


def test_the_daemon_warns_of_settings_and_counts_dropouts(lab):
    camera, daemon = lab.rig({"source.intensity": 1000, "source.wavelength_um": 3900})
    daemon.wait_for_log("is 3.9 meant")
    camera.send_pair(Q)
    camera.send(0 * Q, "passive")
    camera.send(50 + 1000 * np.exp(-Q), "active")
    (header, first), (_, second) = daemon.receive(), daemon.receive()
    assert np.array_equal(first, second) and header["ndattr"]["flags"] == "off_axis"
    assert daemon.status()["outcomes"]["dropout"] == 1


class TestReference:
    @pytest.fixture(autouse=True)
    def settings(self):
        self.rig = {"output.endpoint": free_endpoint(), "output.planes": ["q"], "mesh.axis": 50}

    @staticmethod
    def source_in_force(camera, daemon):
        camera.send(0 * Q + 50, "passive")
        camera.send(0 * Q + 150, "active")
        return 100 * np.exp(daemon.receive_from(camera.frame - 1)[1][0])

    @staticmethod
    def capture(camera, daemon, light, glow=0 * Q):
        assert daemon.ask("reference", frames=1)["ok"]
        camera.send(glow + 50, "passive")
        camera.send(light + 0 * Q, "active")
        return daemon.wait_until(lambda status: status["left_to_capture"] == 0)

    def test_a_restart_keeps_the_newest_however_it_came(self, lab):
        camera, daemon = lab.rig(self.rig)
        self.capture(camera, daemon, 1000)
        assert_close(self.source_in_force(camera, daemon), 1000)
        camera.send(0 * Q + 1100, "reference")
        assert_close(self.source_in_force(camera, daemon), 1100)
        daemon.stop()
        daemon.results.close()  # Or it would connect to the next daemon too.
        camera, daemon = lab.rig(self.rig)
        assert_close(self.source_in_force(camera, daemon), 1100)
        daemon.ctl("undo")
        assert_close(self.source_in_force(camera, daemon), 1000)

    def test_labelled_frames_are_saved_without_a_stop(self, lab):
        camera, daemon = lab.rig(self.rig)
        camera.send(0 * Q + 1100, "reference")
        daemon.wait_until(lambda _: list(Path("state/abeld").glob("*.calibration")))

    def test_a_dark_frame_with_light_in_it_is_warned_of(self, lab):
        camera, daemon = lab.rig(self.rig)
        bowl = 20 * Q / Q.max()  # The camera's own pattern.
        for light, words in (bowl + 10 * Q, "glows"), (1000, "no brighter"), (bowl, ""):
            assert daemon.ask("dark", frames=1)["ok"]
            camera.send(50 + light + 0 * Q, "passive")
            daemon.wait_until(lambda status: status["left_to_capture"] == 0)
            warning = self.capture(camera, daemon, 1000, bowl)["calibration_warning"]
            assert words in warning and bool(words) == bool(warning)

    def test_a_lit_one_is_warned_of_and_can_be_undone(self, lab):
        camera, daemon = lab.rig(self.rig)
        daemon.ctl("undo", status=2)
        assert "darker" in self.capture(camera, daemon, 900 * np.exp(-Q))["calibration_warning"]
        assert self.capture(camera, daemon, 1000)["calibration_warning"] == ""
        assert "glows" in self.capture(camera, daemon, 1000, 400 * Q)["calibration_warning"]
        status = self.capture(camera, daemon, 1000 * np.exp(-Q / 10))
        assert "darkened" in status["calibration_warning"]
        daemon.wait_for_log("abeld ctl undo")
        daemon.ctl("undo")
        assert_close(self.source_in_force(camera, daemon), 1000)
        assert daemon.status()["calibration_warning"] == ""
