"""A doubtful calibration stays marked, a good one stays within reach, and neither is lost."""

import resource
from pathlib import Path

import numpy as np
import pytest

from support.checks import assert_close
from support.processes import abeld, free_endpoint, until

pytestmark = pytest.mark.threads

FLAME = np.exp(-(((np.arange(101) - 50) / 15) ** 2))
CLEAR = 0 * FLAME
BLACK = 50


class Rig:
    """A daemon that can be restarted on its stored calibration."""

    def __init__(self, lab, **settings):
        self.lab = lab
        self.settings = {"output.endpoint": free_endpoint(), "output.planes": ["q"], **settings}
        self.settings |= {"mesh.axis": 50, "state.directory": "kept", "input.max_lag_s": 600}
        self.camera, self.daemon = lab.rig(self.settings)

    def restart(self):
        self.daemon.stop()
        self.daemon.results.close()  # Or it would connect to the next daemon too.
        self.camera, self.daemon = self.lab.rig(self.settings)

    def do(self, command, **arguments):
        reply = self.daemon.ask(command, **arguments)
        assert reply["ok"], reply
        return reply["message"]

    def capture(self, regime, light, glow=None):
        """One frame, after a passive one if there is a glow."""
        self.do(regime, frames=1)
        if glow is not None:
            self.camera.send(BLACK + CLEAR + glow, "passive")
        self.camera.send(BLACK + CLEAR + light, "passive" if regime == "dark" else "active")
        return self.daemon.wait_until(
            lambda status: status["left_to_capture"] == 0 and not status.get("saving_calibration")
        )

    def warning(self):
        return self.daemon.status()["calibration_warning"]

    def source(self):
        """The reference less the dark frame, on the axis."""
        number = self.camera.send_pair(CLEAR, source=100)
        return 100 * np.exp(self.daemon.receive_from(number)[1][0])

    def limit_files(self, size):
        """In place of a full disk. The log is a file too, and must stay under it."""
        limits = size, resource.RLIM_INFINITY
        resource.prlimit(self.daemon.popen.pid, resource.RLIMIT_FSIZE, limits)


@pytest.fixture
def rig(lab):
    """With a good dark frame, and a good reference of 1000."""
    rig = Rig(lab)
    rig.capture("dark", 0)
    assert rig.capture("reference", 1000)["calibration_warning"] == ""
    return rig


BAD_CAPTURES = {
    "darkened": ("reference", 1000 * np.exp(-FLAME)),
    "passive frames": ("reference", 1000, 400 * FLAME),
    "no brighter": ("reference", np.random.default_rng(1).normal(0, 2, 101)),
    "during the dark": ("dark", 200 * FLAME),
}


@pytest.mark.parametrize("words", BAD_CAPTURES)
def test_a_warning_stays_with_its_frames_and_the_last_good_ones_are_kept(rig, words):
    for _ in range(3):
        warning = rig.capture(*BAD_CAPTURES[words])["calibration_warning"]
        assert words in warning
    rig.do("reload")
    assert rig.warning() == warning
    rig.restart()
    assert rig.warning() == warning and warning in rig.daemon.log
    rig.capture(*BAD_CAPTURES[words])

    assert words not in rig.do("undo") and rig.warning() == ""
    assert_close(rig.source(), 1000)
    rig.restart()
    assert rig.warning() == ""
    assert warning in rig.do("undo") and rig.warning() == warning
    rig.do("forget")
    assert rig.warning() == ""


def test_a_warning_is_ended_only_by_new_frames_of_its_kind(rig):
    rig.capture("reference", 1000, 400 * FLAME)
    assert "passive frames" in rig.capture("dark", 0)["calibration_warning"]
    assert rig.capture("reference", 1000)["calibration_warning"] == ""

    # So faint a glow shows only beside a passive frame.
    assert rig.capture("dark", 10 * FLAME)["calibration_warning"] == ""
    assert "during the dark" in rig.capture("reference", 1000, 0)["calibration_warning"]
    assert "during the dark" in rig.capture("reference", 1000)["calibration_warning"]
    assert rig.capture("dark", 0)["calibration_warning"] == ""


def test_forgetting_lets_a_source_that_has_changed_pass(rig):
    aged = 1000 * np.exp(-0.045 * FLAME)
    assert "darkened" in rig.capture("reference", aged)["calibration_warning"]
    rig.do("forget")
    assert rig.capture("reference", aged)["calibration_warning"] == ""


def test_a_file_brings_its_own_warning_and_ends_that_of_the_frames_it_replaces(lab):
    np.save("lamp.npy", 1000 * np.exp(-FLAME))
    rig = Rig(lab, **{"calibration.reference": "lamp.npy"})
    assert "darker" in rig.warning()
    for level, take_up in (1000, lambda: rig.do("reload")), (1100, rig.restart):
        assert "passive frames" in rig.capture("reference", 900, 400 * FLAME)["calibration_warning"]
        np.save("lamp.npy", level + CLEAR)
        take_up()
        assert rig.warning() == ""


def test_replay_repeats_the_warning(rig):
    rig.do("record-start", directory="rec")
    rig.source()
    rig.capture("reference", 1000, 400 * FLAME)
    rig.source()
    rig.daemon.stop()
    assert abeld("replay", "rec", "-o", "k.h5").stderr.count("passive frames") == 1
    np.save("lamp.npy", 1000 + CLEAR)
    replaced = abeld("replay", "rec", "-o", "k.h5", settings={"calibration.reference": "lamp.npy"})
    assert "in doubt" not in replaced.stderr


def stored():
    return {file.name: file.read_bytes() for file in Path("kept").iterdir()}


@pytest.mark.parametrize("change", ["capture", "undo"])
def test_what_cannot_be_saved_is_reported_and_saved_later(rig, change):
    rig.capture("reference", 1200)
    Path("kept").rename("away")
    Path("kept").write_text("not a folder")
    if change == "capture":
        rig.capture("reference", 1000)
    else:
        rig.do("undo")
    status = rig.daemon.wait_until(lambda status: not status.get("saving_calibration"))
    assert "not saved" in status["calibration_warning"] and status["calibration_unsaved"]
    assert "kept" in status["calibration_warning"] and "not saved" in rig.daemon.log
    assert_close(rig.source(), 1000)

    Path("kept").unlink()
    status = rig.daemon.wait_until(lambda status: not status["calibration_unsaved"])
    assert status["calibration_warning"] == ""
    rig.restart()
    assert_close(rig.source(), 1000)
    rig.do("undo")
    assert_close(rig.source(), 1200)


def test_a_full_disk_leaves_the_stored_files_whole_and_a_stop_tries_once_more(rig):
    before = stored()
    # There is room for the file of the calibration before, but not for that of these images.
    rig.limit_files(100_000)
    rig.do("reference", frames=1)
    rig.camera.send(np.full((200, 101), 1050.0), "active")
    rig.daemon.wait_until(lambda status: "File too large" in status["calibration_warning"])
    until(lambda: {file.name for file in Path("kept").iterdir()} == set(before))
    assert {name: Path("kept", name).read_bytes() for name in before} == before

    rig.limit_files(resource.RLIM_INFINITY)
    rig.daemon.stop()
    assert max(map(len, stored().values())) > 200 * 101 * 8


def test_ctl_fails_if_its_capture_cannot_be_saved(lab):
    Path("kept").write_text("not a folder")
    rig = Rig(lab)
    ctl = lab.start("ctl", "reference", 1, f"--set=control.endpoint={rig.daemon.control}")
    rig.daemon.wait_until(lambda status: status["left_to_capture"])
    rig.camera.send(1050 + CLEAR, "active")
    ctl.wait(status=1)
    assert "in use is not saved" in ctl.log and ctl.output == ""
