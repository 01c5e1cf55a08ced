"""`abeld grab` with frames of 512 x 640 uint16, through the daemon, all on this machine."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time

import numpy as np

from support import flames
from support.processes import ABELD, Daemon, free_endpoint, free_port, sets, until
from support.viewers import ask, read_view, shake_hands

SECONDS = 10
RIG = {"source.intensity": 20000, "mesh.axis": 319.5, "inversion.precision": "float32"}
RIG |= {"pairing.regime_from": "level", "output.socket": "pub"}
FAKE = {"sim.rows": 512, "sim.columns": 640, "sim.rate_hz": 1000, "sim.loop": 2, "sim.flicker": 0}
PIPE = ["--stdin", "--shape=512x640", "--type=uint16"]
PYTHON_LOOP = """
import fcntl, json, sys, zmq
fcntl.fcntl(0, fcntl.F_SETPIPE_SZ, 1 << 20)
with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
    socket.sndhwm = 100
    socket.bind(sys.argv[1])
    header = json.dumps({"type": "uint16", "shape": [512, 640]}).encode()
    while data := sys.stdin.buffer.read(512 * 640 * 2):
        socket.send_multipart([header, data], copy=False)
"""


def write_frames():
    """A hundred, chopped."""
    q = flames.project(flames.window, np.abs(np.linspace(-1.15, 1.15, 640)).clip(max=1))
    light = np.array([500 * q, 20000 * np.exp(-q) + 500 * q])[:, None] * np.ones((512, 1))
    pair = np.random.default_rng(1).poisson(light).astype("u2")
    np.tile(pair, (50, 1, 1)).tofile("frames.raw")


def send(command, from_pipe):
    """Returns what the sender prints."""
    if not from_pipe:
        return subprocess.run(command, capture_output=True, check=True).stdout
    with subprocess.Popen(["cat", *["frames.raw"] * 10 * SECONDS], stdout=subprocess.PIPE) as cat:
        return subprocess.run(command, capture_output=True, check=True, stdin=cat.stdout).stdout


@contextlib.contextmanager
def viewers(port, count):
    """Yields a list that gets an entry for each view."""
    views, done = [], threading.Event()

    def watch():
        with socket.create_connection(("127.0.0.1", port)) as link, link.makefile("rwb") as stream:
            shake_hands(stream)
            while not done.is_set():
                ask(stream, b"{}")
                views.append(read_view(stream)["frame"] is not None)

    threads = [threading.Thread(target=watch) for _ in range(count)]
    for thread in threads:
        thread.start()
    try:
        yield views
    finally:
        done.set()
        for thread in threads:
            thread.join()


def is_idle(status):
    return status["silent_s"] > 0.3 and not status["waiting"]


def hold(from_pipe, viewer_count, changes):
    port = free_port()
    settings = {**RIG, "input.endpoint": free_endpoint(), "web.listen": f"127.0.0.1:{port}"}
    settings |= changes
    piped, length = [ABELD, "grab", *PIPE, "--rate=1000", *sets(settings)], f"--seconds={SECONDS}"
    with Daemon(settings, receive=False) as daemon, viewers(port, viewer_count) as views:
        fake = [ABELD, "grab", "--camera=fake", *sets({**settings, **FAKE})]
        send([*fake, "--seconds=2"], False)  # Frames may be shed during the set-up.
        daemon.wait_until(is_idle)
        daemon.ask("reset")
        views.clear()
        start = time.monotonic()
        counts = json.loads(send(piped if from_pipe else [*fake, length], from_pipe))
        taken = time.monotonic() - start
        status = daemon.wait_until(is_idle)
    received, shed = status["counters"]["received"], status["outcomes"]["shed"]
    missing = status["counters"]["frames_missing"]
    lost = counts["unsent"] + counts["incomplete"] + counts["missing"] + missing + shed
    print(
        f"{'a pipe' if from_pipe else 'the fake camera':<17}{''.join(changes.values()):<8}"
        f"{viewer_count:>7}{sum(views) / taken / max(viewer_count, 1):>9.1f}{taken:>7.1f}"
        f"{counts['sent']:>8}{received:>10}{lost:>6}{counts['sent'] - received - missing:>11}"
    )


def flat_out(peer):
    """Frames a second, into a daemon that only counts them."""
    settings = {"input.endpoint": free_endpoint(), "input.socket": "pull", "input.rows": [0, 0]}
    with Daemon({**settings, "output.socket": "pub"}, receive=False) as daemon:
        ours = [ABELD, "grab", *PIPE, *sets(settings)]
        theirs = [sys.executable, "-c", PYTHON_LOOP, settings["input.endpoint"]]
        start = time.monotonic()
        send(theirs if peer else ours, True)
        until(lambda: daemon.status()["counters"]["received"] == 1000 * SECONDS)
        return 1000 * SECONDS / (time.monotonic() - start)


def main():
    write_frames()
    print("from             preset  viewers  views/s      s    sent  received  lost  uncounted")
    for from_pipe in True, False:
        for changes in {}, {"inversion.preset": "live"}:
            for viewer_count in 0, 4, 16:
                hold(from_pipe, viewer_count, changes)
    rates = np.median([[flat_out(False), flat_out(True)] for _ in range(3)], axis=0)
    print("flat out from a pipe: {:.0f} frames/s; a pyzmq loop: {:.0f}".format(*rates))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["XDG_STATE_HOME"] = folder
        main()
