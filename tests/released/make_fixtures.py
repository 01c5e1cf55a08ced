"""Stores what a release writes, so that later releases can be held to reading it.

    cd tests && ABELD_BIN=RELEASE/bin python3 -m released.make_fixtures released/VERSION

Each recording starts in mid-stream, so its results depend on the state in its first checkpoint.
Beside it goes the release's own HDF5 replay, which is checked here against the live results.
"""

import contextlib
import shutil
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

from support.processes import Camera, Daemon, abeld, until

SHAPE = (3, 24)
RANDOM = np.random.default_rng(1)
X = np.arange(SHAPE[1]) - 12.3 - 0.2 * np.arange(-1, 2)[:, None]
FLAME = 0.8 * np.exp(-((X / 4) ** 2))
LAMP = RANDOM.uniform(20000, 22000, SHAPE)
DARK = RANDOM.uniform(300, 400, SHAPE)
CALIBRATED = {"mesh.axis": 12.3, "output.planes": ["q"], "pairing.mode": "none"}


def counts(light):
    return np.rint(DARK + light + RANDOM.uniform(0, 20, SHAPE)).astype("u2")


class Stream:
    """A daemon, its cameras, and a clock for their time stamps."""

    def __init__(self, stack, settings, endpoints=1):
        self.cameras = [stack.enter_context(Camera()) for _ in range(endpoints)]
        ends = zip(["input.endpoint", "input.passive_endpoint"], self.cameras)
        ends = {key: camera.endpoint for key, camera in ends}
        self.daemon = stack.enter_context(Daemon({"state.directory": "state", **settings, **ends}))
        for camera in self.cameras:
            camera.wait_for_daemon()
        self.sent = 0

    def send(self, light, regime, camera=0, time_s=None):
        stamp = 0.01 * self.sent if time_s is None else time_s
        self.cameras[camera].send(counts(light), regime, timeStamp=stamp)
        self.sent += 1
        self.daemon.wait_for_messages(self.sent, waiting=32)

    def pairs(self, count, q, labelled=True):
        for _ in range(count):
            self.send(0, "passive" if labelled else None)
            self.send(LAMP * np.exp(-q), "active" if labelled else None)

    def results(self):
        return self.daemon.status()["counters"]["results"]

    @contextlib.contextmanager
    def recording(self, stem):
        before = self.results()
        self.daemon.ctl("record", "start", stem.name)
        yield
        self.daemon.ctl("record", "stop")
        live = [self.daemon.receive()[1] for _ in range(self.results())][before:]
        (file,) = Path(stem.name).iterdir()
        shutil.copy(file, f"{stem}.mcap")
        abeld("replay", file, "-o", f"{stem}.h5")
        with h5py.File(f"{stem}.h5") as replayed:
            assert len(live) >= 2
            np.testing.assert_array_equal(replayed["entry/data/k"], live)


def images_axis_and_capture(stack, folder):
    """`latest`, a block half full, all four images, a found axis, and a capture under way."""
    mask = np.zeros(SHAPE)
    mask[1, 5] = 1
    images = {"gain_map": LAMP / 21000, "mask": mask}
    for name, image in images.items():
        np.save(name, image)
    settings = {f"calibration.{name}": f"{name}.npy" for name in images}
    stream = Stream(stack, {**settings, "mesh.axis": "auto", "averaging.count": 3})
    for regime, light in ("dark", 0), ("dark", 0), ("reference", LAMP):
        stream.send(light, regime)
    stream.pairs(6, FLAME)
    # Too faint to find an axis in, so the results use the stored one.
    stream.pairs(2, FLAME / 400)
    stream.daemon.ask("reference", frames=3)
    stream.pairs(1, 0)
    with stream.recording(folder / "capture"):
        stream.send(LAMP, "active")
        stream.send(LAMP, "active")
        stream.send(LAMP * np.exp(-FLAME / 400), "active")
        stream.pairs(3, FLAME / 400)


def gain_map_and_dark(stack, folder):
    """Without reference frames or a chopper, the gain map and the dark frame shape k."""
    np.save("gains", LAMP / 21000)
    settings = {"source.intensity": 21000, "calibration.gain_map": "gains.npy"}
    stream = Stream(stack, {**settings, "pairing.mode": "none", "mesh.axis": 12.3})
    stream.send(0, "dark")
    with stream.recording(folder / "unchopped"):
        for scale in 1, 2:
            stream.send(LAMP * np.exp(-scale * FLAME), "active")


def chopper_lock(stack, folder):
    """`interpolate` with a frame waiting, a running mean, and a lock on the chopper's levels."""
    settings = {"pairing.mode": "interpolate", "pairing.regime_from": "level", "mesh.axis": 12.3}
    settings |= {"averaging.count": 4, "averaging.mode": "running", "source.intensity": 21000}
    stream = Stream(stack, settings)
    stream.pairs(12, FLAME, labelled=False)
    with stream.recording(folder / "chopper"):
        stream.pairs(3, FLAME / 2, labelled=False)


def two_endpoints(stack, folder):
    """Passive frames that ran ahead, and then active frames that wait for theirs."""
    settings = {"pairing.regime_from": "endpoint", "mesh.axis": 12.3, "source.intensity": 21000}
    stream = Stream(stack, settings, endpoints=2)
    for time_s in 0.0, 0.1, 0.2, 0.3:
        stream.send(1000 * time_s, None, camera=1, time_s=time_s)
    stream.send(LAMP * np.exp(-FLAME), None, time_s=0.02)
    with stream.recording(folder / "passive-ahead"):
        for time_s in 0.12, 0.18, 0.32, 0.36:
            stream.send(LAMP * np.exp(-FLAME), None, time_s=time_s)
    stream.daemon.stop()
    stream = Stream(stack, {**settings, "pairing.mode": "interpolate"}, endpoints=2)
    stream.send(0, None, camera=1, time_s=0.0)
    for time_s in 0.02, 0.07:
        stream.send(LAMP * np.exp(-FLAME), None, time_s=time_s)
    with stream.recording(folder / "active-ahead"):
        stream.send(500, None, camera=1, time_s=0.1)


def captured_calibration(stack, folder):
    """The state file, and an active frame with the q that the daemon then makes of it."""
    stream = Stream(stack, {**CALIBRATED, "state.directory": "kept"})
    for regime, light in ("dark", 0), ("reference", LAMP):
        stream.daemon.ask(regime, frames=2)
        stream.send(light, None)
        stream.send(light, None)
    frame = counts(LAMP * np.exp(-FLAME))
    stream.cameras[0].send(frame, None)
    np.savez(folder / "captured.npz", frame=frame, q=stream.daemon.receive()[1])
    until(lambda: stream.daemon.log.count("saved the captured") == 2)
    (file,) = Path("kept").iterdir()
    shutil.copy(file, folder / "captured.calibration")


def main():
    folder = Path(sys.argv[1]).resolve()
    makers = images_axis_and_capture, gain_map_and_dark, chopper_lock, two_endpoints
    for make in *makers, captured_calibration:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            with contextlib.ExitStack() as stack:
                make(stack, folder)


if __name__ == "__main__":
    main()
