"""Streams faulty frames through a daemon that records, reloads and serves its metrics meanwhile,
and fails unless its memory stays flat and its counters add up."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import urllib.request

import numpy as np
import zmq

from support.processes import Daemon, Process, free_endpoint, free_port, open_socket, sets

FAULTS = ["lost", "repeated", "reordered", "malformed", "restart", "reshape", "burst"]
ALLOWED_GROWTH = 0.05


def soak(frames):
    """Returns the daemon's resident MiB and open files each second."""
    web = f"127.0.0.1:{free_port()}"
    rig = {"input.endpoint": free_endpoint(), "input.socket": "pull", "source.intensity": 20000}
    stream = {f"sim.faults.{fault}": 0.001 for fault in FAULTS}
    stream |= {"sim.faults.stall": 1e-5, "sim.faults.stall_s": 0.05, "sim.rate_hz": 0}
    stream |= {"sim.frames": frames, "sim.first_frame": 2**31 - 100}
    running = {"record.directory": "rec", "record.file_mb": 32, "record.keep_mb": 128}
    running |= {"web.listen": web, "output.socket": "pub", "state.directory": "state"}
    samples = []
    with contextlib.ExitStack() as stack:
        daemon = stack.enter_context(Daemon({**rig, **running}, receive=False))
        stalled = stack.enter_context(open_socket(zmq.SUB, subscribe=b"", rcvhwm=1))
        stalled.connect(daemon.endpoints["output"])
        simulator = stack.enter_context(Process("sim", *sets({**rig, **stream})))
        while simulator.popen.poll() is None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                simulator.popen.wait(1)
            assert daemon.ask("reload")["ok"]
            urllib.request.urlopen(f"http://{web}/metrics").read()
            files = len(os.listdir(f"/proc/{daemon.popen.pid}/fd"))
            samples.append((daemon.memory_kib() / 1024, files))
        simulator.wait()
        sent = json.loads(simulator.output)
        status = daemon.wait_for_messages(sent["messages"])
        assert status["counters"]["received"] == sent["messages"]
        print(
            json.dumps(sent),
            json.dumps(status["counters"]),
            json.dumps(status["outcomes"]),
            sep="\n",
        )
    return np.array(samples)


def main():
    frames = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        samples = soak(frames)
    if len(samples) < 10:
        sys.exit("the soak was too short to judge; give more frames")
    tenths = np.array([np.median(part, axis=0) for part in np.array_split(samples, 10)])
    print("resident MiB in each tenth:", *(f"{mib:.1f}" for mib in tenths[:, 0]))
    print("open files in each tenth:", *(f"{files:.0f}" for files in tenths[:, 1]))
    # The first half leaves time for the queues to fill.
    if np.any(tenths[-1] > (1 + ALLOWED_GROWTH) * tenths[:5].max(axis=0)):
        sys.exit("memory or open files grew")


if __name__ == "__main__":
    main()
