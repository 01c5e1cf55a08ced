"""Stores what a release writes, so that later releases can be held to reading it.

    cd tests
    ABELD_BIN=BUILD/bin PYTHONPATH=BUILD/python python3 -m released.make_fixtures released/VERSION

Each recording starts in mid-stream, so its results depend on the state in its first checkpoint.
Beside it goes the release's own HDF5 replay, which is checked here against the live results.
The programs and the files of keys are not made here.
"""

import contextlib
import os
import pickle
import shutil
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

import abeld as package
from support import mcap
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


def hollow_flame(rows, columns):
    """q and k of a tapering difference of Gaussians, with its axis on the middle column."""
    wide = columns / 7 * np.linspace(1, 0.7, rows)[:, None]
    r = np.arange(columns) - columns // 2
    terms = [(weight, a, np.exp(-((r / a) ** 2))) for weight, a in ((1, wide), (-0.7, 0.6 * wide))]
    q = sum(weight * np.sqrt(np.pi) * a * bell for weight, a, bell in terms)
    k = sum(weight * bell for weight, _, bell in terms)
    return q / q.max(), k[:, columns // 2:] / q.max()


def noisy_counts(q):
    return np.rint(20000 * np.exp(-q - RANDOM.normal(0, 0.01, q.shape))).astype("u2")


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
        self.send_pixels(counts(light), regime, camera, timeStamp=stamp)

    def send_pixels(self, pixels, regime, camera=0, **fields):
        self.cameras[camera].send(pixels, regime, **fields)
        self.sent += 1
        self.daemon.wait_for_messages(self.sent, waiting=32)

    def pairs(self, count, q, labelled=True):
        for _ in range(count):
            self.send(0, "passive" if labelled else None)
            self.send(LAMP * np.exp(-q), "active" if labelled else None)

    def results(self):
        return self.daemon.status()["counters"]["results"]

    @contextlib.contextmanager
    def recording(self, stem, until_stop=False):
        before = self.results()
        self.daemon.ctl("record", "start", stem.name)
        yield
        if until_stop:
            received = self.daemon.stop_and_receive()
        else:
            self.daemon.ctl("record", "stop")
            received = [self.daemon.receive() for _ in range(self.results())]
        names = received[0][0]["ndattr"]["planes"].split(",")
        live = [planes[0] if len(names) > 1 else planes for _, planes in received[before:]]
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
    for count, (regime, light) in enumerate([("dark", 0), ("reference", LAMP)], 1):
        stream.daemon.ask(regime, frames=2)
        stream.send(light, None)
        stream.send(light, None)
        until(lambda: stream.daemon.log.count("saved the captured") == count)
    frame = counts(LAMP * np.exp(-FLAME))
    stream.cameras[0].send(frame, None)
    np.savez(folder / "captured.npz", frame=frame, q=stream.daemon.receive()[1])
    (file,) = Path("kept").glob("*.calibration")
    shutil.copy(file, folder / "captured.calibration")

    # A lit reference on top of it, so that the good one is what `undo` goes back to.
    stream.daemon.ask("reference", frames=1)
    stream.send(LAMP * np.exp(-FLAME), None)
    until(lambda: stream.daemon.log.count("saved the captured") == 3)
    assert stream.daemon.status()["calibration_warning"]
    shutil.copy(file, folder / "lit.calibration")
    shutil.copy(f"{file}.previous", folder / "lit.calibration.previous")


def events(stack, folder):
    """Frames wait behind one whose set-up never ends. It is shed, and a stop flushes the last."""
    Path("2000").touch()
    os.environ["ABELD_HOLD_SET_UP"] = os.getcwd()
    stack.callback(os.environ.pop, "ABELD_HOLD_SET_UP")
    # A release that cannot hold a set-up takes many seconds for this one.
    settings = {"inversion.method": "spline", "inversion.regularization": "smooth"}
    settings |= {"inversion.alpha": 0.1, "inversion.noise": 0.01, "output.planes": ["k", "sigma"]}
    settings |= {"source.intensity": 21000, "mesh.axis": 12, "pairing.mode": "interpolate"}
    stream = Stream(stack, {**settings, "input.max_lag_s": 1})
    stream.pairs(2, FLAME)
    with stream.recording(folder / "events", until_stop=True):
        stream.pairs(1, FLAME / 2)
        stream.send_pixels(np.full(2000, 9000, "u2"), "active")
        time.sleep(0.7)  # So that the next frames are under half of the lag when that is shed.
        stream.pairs(2, FLAME / 3)
        stream.daemon.wait_for_messages(stream.sent, waiting=1)
        stream.daemon.ctl("reload")
        stream.pairs(1, FLAME / 4)
    stored = mcap.records((folder / "events.mcap").read_bytes()[8:])
    last_parts = {content[34:] for opcode, content in stored if opcode == 5}
    assert last_parts >= {b"waiting", b"taken", b"shed", b"flushed"}


def smoothed(stack, stem, settings, q, k, before):
    """A flame that grows, with `before` frames ahead of its recording, and its true k."""
    settings |= {"source.intensity": 20000, "pairing.mode": "none", "mesh.axis": q.shape[-1] // 2}
    stream = Stream(stack, {**settings, "output.planes": ["k", "q", "uncertainty"]})
    scales = np.linspace(0.8, 1, before + (8 if "inversion.lag" in settings else 2))

    def send(frames):
        for scale in frames:
            stream.send_pixels(noisy_counts(scale * q), "active", timeStamp=0.01 * stream.sent)
            stream.daemon.wait_for_messages(stream.sent, waiting=settings.get("inversion.lag", 0))

    send(scales[:before])
    with stream.recording(stem, until_stop=True):
        send(scales[before:])
    with h5py.File(f"{stem}.h5") as replayed:
        np.save(stem, np.multiply.outer(scales[replayed["entry/data/source_frame"][:]], k))


def presets(stack, folder):
    """Each on images, and on a line array with lines that wait for their lag to end."""
    q, k = hollow_flame(24, 65)
    for preset in "live", "best":
        settings = {"inversion.preset": preset}
        smoothed(stack, folder / preset, settings.copy(), q, k, before=1)
        smoothed(stack, folder / f"{preset}-lag", {**settings, "inversion.lag": 4}, q[0], k[0], 12)


def pickles(_, folder):
    """Inverters in mid-stream, with their next frames and what they then make of them."""
    Path("rig.toml").write_text('averaging = {count = 3, mode = "running"}\nmesh.unit = "mm"\n')
    images = {"reference": counts(LAMP), "dark": counts(0)}
    plain = package.Inverter(**images, axis="auto", step=0.5, config="rig.toml")
    plain(counts(LAMP * np.exp(-FLAME)), counts(50))
    (folder / "inverter.pickle").write_bytes(pickle.dumps(plain))
    frame = counts(LAMP * np.exp(-FLAME / 2))
    result = plain(frame)
    (folder / "inversion.pickle").write_bytes(pickle.dumps(result))

    q = hollow_flame(1, 65)[0][0]
    settings = {"inversion.lag": 4, "pairing.mode": "none", "source.intensity": 20000}
    lagging = package.Inverter(preset="live", axis=32, planes=["k", "q"], settings=settings)
    for number in range(10):
        lagging.feed(noisy_counts(q), time=0.01 * number)
    (folder / "inverter-lag.pickle").write_bytes(pickle.dumps(lagging))
    waiting = [line.planes["q"] for line in lagging.flush()]
    axis = result.attributes["axis"]
    np.savez(folder / "inverters.npz", frame=frame, k=result.k, axis=axis, waiting=waiting)


def defaults(_, folder):
    (folder / "defaults.toml").write_text(abeld("check").stdout)


def main():
    folder = Path(sys.argv[1]).resolve()
    makers = images_axis_and_capture, gain_map_and_dark, chopper_lock, two_endpoints
    folder.mkdir(exist_ok=True)
    for make in *makers, captured_calibration, events, presets, pickles, defaults:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            with contextlib.ExitStack() as stack:
                make(stack, folder)


if __name__ == "__main__":
    main()
