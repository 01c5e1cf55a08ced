"""`abeld grab`, from pipes and from the fake camera. Nothing here may look for a real one."""

import json
import re
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import zmq

from support import flames
from support.checks import assert_close
from support.processes import (
    ABELD, PATIENCE_S, Daemon, abeld, decode, free_endpoint, open_socket, sets, until
)

STILL = {"sim.noise": False, "sim.flicker": 0, "sim.flame": "dome", "sim.rate_hz": 500}
LINE = {"grab.regime_line": 0}


def listen(lab, settings):
    socket = lab.keep(open_socket(zmq.SUB, subscribe=b""))
    socket.connect(settings.setdefault("input.endpoint", free_endpoint()))
    return lambda: decode(socket.recv_multipart())


def start_fake(lab, settings):
    receive = listen(lab, settings)
    return lab.start("grab", "--camera", "fake", *sets(settings)), receive


def counts_of(grab):
    grab.stop()
    return json.loads(grab.output)


def pipe(frames, *words, settings, tail=b"", status=0):
    shape = "x".join(map(str, frames.shape[1:]))
    command = [ABELD, "grab", "--stdin", "--shape", shape, "--type", frames.dtype.name, *words]
    done = subprocess.run(
        command + sets(settings), input=frames.tobytes() + tail, capture_output=True, timeout=300
    )
    assert done.returncode == status, done.stderr
    return done


@pytest.mark.parametrize("address", ["ipc://frames", None])
def test_a_pipes_whole_frames_all_arrive_and_a_torn_one_is_reported(lab, address):
    frames = np.random.default_rng(1).integers(0, 4096, (600, 256, 320), dtype="u2")
    settings = {"input.endpoint": address or free_endpoint(), "grab.bit_depth": 12}
    slow = lab.keep(open_socket(zmq.SUB, subscribe=b"", rcvhwm=2))
    slow.connect(settings["input.endpoint"])
    frames.tofile("frames.raw")
    with open("frames.raw", "ab") as file:
        file.write(b"torn")
    command = [ABELD, "grab", "--stdin", "--shape=256x320", "--type=uint16", *sets(settings)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    grab = lab.keep(subprocess.Popen(command, stdin=lab.keep(open("frames.raw")), **pipes))
    lab.finally_call(grab.kill)
    for number, expected in enumerate(frames):
        header, pixels = decode(slow.recv_multipart())
        assert (header["frame"], header["valid_bits"]) == (number, 12)
        assert np.array_equal(pixels, expected)
    out, err = grab.communicate(timeout=PATIENCE_S)
    assert json.loads(out).items() >= {"sent": 600, "unsent": 0, "incomplete": 1}.items()
    assert grab.returncode == 0 and "torn: it has 4 of 163840 bytes" in err


@pytest.mark.parametrize("kind", ["sub", "pull"])
def test_a_pipe_feeds_the_daemon_at_a_given_rate(lab, kind):
    settings = {"input.endpoint": free_endpoint(), "input.socket": kind, "pairing.mode": "none"}
    daemon = lab.daemon({**settings, "input.quantity": "optical_depth"})
    lines = np.outer(np.arange(1, 21), flames.dome_q(40))
    assert b"warning" not in pipe(lines, "--rate=400", settings=settings).stderr
    for number, q in enumerate(lines):
        header, k = daemon.receive()
        assert header["timeStamp"] == number / 400
        assert_close(k, flames.quadrature(q), atol=1e-11)


def test_a_receiver_that_leaves_a_pipe_early_is_warned_of(lab):
    settings = {"input.endpoint": free_endpoint()}
    np.zeros((600, 256, 256), "u1").tofile("frames.raw")  # They all fit the queue.
    command = [ABELD, "grab", "--stdin", "--shape=256x256", "--type=uint8", *sets(settings)]
    grab = subprocess.Popen(command, stdin=lab.keep(open("frames.raw")), stderr=subprocess.PIPE)
    lab.finally_call(grab.kill)
    with open_socket(zmq.SUB, subscribe=b"", rcvhwm=2, rcvbuf=65536) as leaver:
        leaver.connect(settings["input.endpoint"])
        until(lambda: "pos:\t39321600" in Path(f"/proc/{grab.pid}/fdinfo/0").read_text())
    assert b"hung up before the end" in grab.communicate(timeout=PATIENCE_S)[1]


def test_a_silent_pipe_can_be_stopped_and_an_empty_one_is_an_error(lab):
    settings = {}
    receive = listen(lab, settings)
    done = pipe(np.zeros((0, 5), "u1"), settings=settings, status=2)
    assert b"no whole frame" in done.stderr and b"cannot tell these frames' regime" in done.stderr
    command = [ABELD, "grab", "--stdin", "--shape=2", "--type=uint8", *sets(settings)]
    grab = lab.keep(subprocess.Popen(command, stdin=subprocess.PIPE))
    grab.stdin.write(b"abc")
    grab.stdin.flush()
    assert receive()[1].tobytes() == b"ab"
    grab.send_signal(signal.SIGTERM)
    assert grab.wait(PATIENCE_S) == 0


@pytest.mark.parametrize(
    "words, cause",
    [
        ([], "--stdin, or a camera"),
        (["--stdin", "--type=uint8"], "--shape"),
        (["--stdin", "--type=uint8", "--shape=5x"], "ROWSxCOLUMNS"),
        (["--stdin", "--type=uint8", "--shape=99999x99999"], "64 MiB"),
        (["--stdin", "--type=gray", "--shape=5"], "float32"),
        (["--camera=fake", "--set=grab.features=Exposure=1"], "no such feature"),
        (["--camera=fake", "--set=grab.features=ExposureTimeAbs=long"], "takes a number"),
        (["--camera=fake", "--set=grab.features=Width=5000"], '"Width=5000", which cannot'),
        (["--camera=fake", "--set=grab.features=SensorWidth=5"], '"SensorWidth=5", which cannot'),
        (["--camera=fake", "--set=grab.features=PixelFormat=Mono13"], "Mono16, Mono10"),
        (["--camera=fake", "--set=grab.features=PixelFormat=RGB8"], "monochrome"),
    ],
)
def test_bad_usage_is_named(words, cause):
    settings = {"input.endpoint": free_endpoint()}
    assert cause in abeld("grab", *words, settings=settings, status=2).stderr


@pytest.mark.parametrize("name", "8 10 12 14 16 10Packed 12Packed 10p 12p 14p".split())
def test_each_pixel_format_gives_the_simulators_counts(lab, name):
    bits = int(name.rstrip("Packedp"))
    rig = {**STILL, "sim.rows": 7, "sim.columns": 33, "sim.gain_spread": 0.1}
    rig |= {"source.intensity": 0.9 * 2**bits, "detector.saturation": 2**bits - 1}
    features = {"grab.features": [f"PixelFormat=Mono{name}"], **LINE}
    grab, receive = start_fake(lab, {**rig, **features})
    simulated = listen(lab, rig)
    lab.start("sim", *sets(rig))
    for _ in range(2):
        (header, pixels), (expected_header, expected) = receive(), simulated()
        assert np.array_equal(pixels, expected) and header["ndattr"] == expected_header["ndattr"]
    assert header["valid_bits"] == bits and pixels.max() == 2**bits - 1
    assert "warning" not in grab.log


def test_features_are_set_in_order_and_those_that_spoil_k_are_warned_of(lab):
    features = ["Width=20", "OffsetX=100", "Height=3", "TriggerSoftware", "TestBoolean=true"]
    features += ["Gamma=2.2", "ExposureAuto=Continuous", "GainAuto=Continuous", "ExposureAuto=Off"]
    settings = {**STILL, **LINE, "sim.rows": 9, "grab.features": features}
    settings |= {"pairing.attribute": "Shutter", "pairing.values.1": "active"}
    grab, receive = start_fake(lab, {**settings, "grab.active_high": False})
    header, pixels = receive()
    assert pixels.shape == (3, 20) and header["ndattr"] == {"Shutter": 1} and pixels.max() < 15000
    assert "Gamma is 2.2" in grab.log and "GainAuto is Continuous" in grab.log
    assert "ExposureAuto" not in grab.log


def test_a_line_scan_cameras_blocks_are_sent_line_by_line(lab):
    settings = {**STILL, "sim.rate_hz": 20, "pairing.regime_from": "level"}
    settings["grab.features"] = ["DeviceScanType=Linescan", "Height=200"]
    receive = start_fake(lab, settings)[1]
    headers, lines = zip(*(receive() for _ in range(1000)))
    assert [header["frame"] for header in headers] == list(range(1000))
    assert np.shape(lines) == (1000, 129) and [line[-1] > 0 for line in lines] == [0, 1] * 500
    for block in np.reshape([header["timeStamp"] for header in headers], (5, 200))[1:]:
        assert block[1] > block[0]
        assert_close(np.diff(block), block[1] - block[0], atol=1e-6)


def test_lost_and_incomplete_frames_are_counted_here_and_by_the_daemon(lab):
    settings = {**STILL, **LINE, "input.endpoint": free_endpoint(), "source.intensity": 20000}
    daemon = lab.daemon(settings)
    faults = {"sim.faults.lost": 0.03, "sim.faults.torn": 0.03, "sim.first_frame": 65400}
    grab = lab.start("grab", "--camera=fake", *sets({**settings, **faults}))
    daemon.wait_for_messages(400, waiting=400)  # The camera's 16-bit counter wraps on the way.
    counts = counts_of(grab)
    counters = daemon.wait_for_messages(counts["sent"])["counters"]
    assert counts["incomplete"] > 3 and counts["missing"] > 3 and "incomplete" in grab.log
    assert counters["received"] == counts["sent"] and counters["camera_restarts"] == 0
    # The last buffer may be incomplete, which no later number shows.
    assert counts["incomplete"] + counts["missing"] - counters["frames_missing"] in (0, 1)


def test_a_lost_camera_is_set_up_again_and_a_lost_daemon_is_counted(lab):
    settings = {**STILL, **LINE, "input.endpoint": free_endpoint(), "source.intensity": 20000}
    settings |= {"grab.features": ["Width=120"], "sim.faults.restart": 0.01, "log.status_s": 0.1}
    grab = lab.start("grab", "--camera=fake", *sets(settings))
    with Daemon(settings) as daemon:
        status = daemon.wait_until(lambda status: status["counters"]["camera_restarts"] >= 2)
        for _ in range(status["counters"]["results"]):
            assert daemon.receive()[1].shape == (120,)
    until(lambda: re.search(r" [1-9]\d* unsent", grab.log))
    assert lab.daemon(settings).receive()[1].shape == (120,)
    assert counts_of(grab)["reconnects"] >= 2 and "waiting for the camera" in grab.log
