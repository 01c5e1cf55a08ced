"""Nothing blocks, nothing received is lost, and nothing stale passes for fresh."""

import json
import re
import signal
import threading
import time
import urllib.error
import urllib.request
from pathlib import Path

import numpy as np
import pytest
import zmq

import abeld as package
from support import flames
from support.processes import abeld, decode, free_endpoint, free_port, open_socket, until
from support.recordings import as_pair, replay, summary

pytestmark = pytest.mark.threads

Q = flames.dome_q(40)
SOURCE = {"source.intensity": 1000}
# At 2,000 nodes, set-up for these takes many seconds.
SLOW_SET_UP = {**SOURCE, **flames.AUTO, "inversion.noise": 0.01, "output.planes": ["k", "sigma"]}
WIDE = flames.dome_q(2000)


def health(address):
    try:
        return 200, urllib.request.urlopen(f"http://{address}/healthz").read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def stream(lab, camera, rate_hz):
    """Sends stamped pairs from a thread, until the event that it returns is set."""
    done = threading.Event()

    def send():
        while not done.wait(1 / rate_hz):
            camera.send(0 * Q, "passive", timeStamp=time.time())
            camera.send(1000 * np.exp(-Q), "active", timeStamp=time.time())

    thread = threading.Thread(target=send)
    thread.start()
    lab.finally_call(thread.join)
    lab.finally_call(done.set)
    return done


@pytest.mark.release_only
def test_a_long_set_up_blocks_nothing(lab):
    web = f"127.0.0.1:{free_port()}"
    camera, daemon = lab.rig({**SLOW_SET_UP, "web.listen": web, "input.max_lag_s": 0.2})
    daemon.receive_from(camera.send_pair(Q))
    for _ in range(5):
        camera.send_pair(WIDE)
    status = daemon.wait_for_messages(12)
    assert status["setting_up"] and status["outcomes"]["shed"] >= 5
    assert health(web) == (503, "setting up for frames of 2000\n")
    daemon.receive_from(camera.send_pair(Q))
    assert daemon.status()["setting_up"]


@pytest.mark.release_only
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
@pytest.mark.parametrize("overload", ["shed", "wait"])
def test_messages_are_recorded_while_they_wait_for_a_set_up(lab, how, overload):
    patient = {"input.max_lag_s": 600, "input.overload": overload, "record.directory": "rec"}
    camera, daemon = lab.rig({**SLOW_SET_UP, **patient})
    for pair in range(60):
        camera.send_pair(WIDE[: 2000 - 10 * (pair % 3)])
    status = daemon.wait_until(lambda status: status["counters"]["recorded"] == 120)
    assert status["setting_up"] and status["waiting"] == 119
    daemon.stop(how)
    assert "set up for" not in daemon.log
    facts = summary("rec")
    assert (facts["messages"], facts["shed"]) == (120, 119 if how == signal.SIGTERM else 0)
    assert how == signal.SIGKILL or "shed 119" in daemon.log


@pytest.mark.release_only
def test_a_set_up_for_frames_that_no_longer_come_is_given_up(lab):
    camera, daemon = lab.rig({**SLOW_SET_UP, "input.max_lag_s": 0.3})
    camera.send_pair(WIDE)
    until(lambda: camera.send_pair(Q) and daemon.results.poll(100))
    daemon.wait_for_log("gave up setting up for frames of 2000")
    assert not daemon.status()["setting_up"]


def test_shapes_that_take_turns_are_set_up_once(lab):
    camera, daemon = lab.rig({**SOURCE, "log.level": "debug"})
    for pair in range(12):
        daemon.receive_from(camera.send_pair(Q[: 40 - pair % 3]))
    daemon.stop()
    assert daemon.log.count("set up for frames") == 3


@pytest.mark.release_only
def test_replay_follows_what_became_of_messages_that_were_recorded_ahead(lab):
    """Some are shed and some not, across files, with a reload and a capture while they wait."""
    Path("rig.toml").write_text("mesh.step = 1")
    stateful = {"pairing.mode": "interpolate", "averaging.count": 2, "averaging.mode": "running"}
    small = {"record.directory": "rec", "record.file_mb": 0.2, "input.max_lag_s": 0.4}
    camera, daemon = lab.rig({**SLOW_SET_UP, **stateful, **small}, config="rig.toml")
    q = flames.dome_q(900)
    rng = np.random.default_rng(1)

    def send_until(condition):
        until(lambda: camera.send_pair(q * rng.random()) and condition(daemon.status()))

    send_until(lambda status: status["outcomes"]["shed"] > 0)
    daemon.ask("dark", frames=2)
    send_until(lambda status: status["counters"]["results"] > 20)
    Path("rig.toml").write_text("mesh.step = 2")
    daemon.popen.send_signal(signal.SIGHUP)
    send_until(lambda status: status["counters"]["reloads"])
    daemon.wait_for_messages(camera.frame, waiting=1)
    live = [as_pair((header, planes[0])) for header, planes in daemon.stop_and_receive()]
    assert b"waiting" in b"".join(path.read_bytes() for path in Path("rec").iterdir())
    assert summary("rec")["damage"] == [] and replay("rec") == live


@pytest.mark.release_only
def test_large_frames_from_two_endpoints_are_recorded_from_mid_stream(lab):
    active, passive = lab.camera(), lab.camera()
    ends = {"input.endpoint": active.endpoint, "input.passive_endpoint": passive.endpoint}
    settings = {"pairing.regime_from": "endpoint", "mesh.count": 64, "record.file_mb": 64}
    daemon = lab.daemon({**SOURCE, **ends, **settings})
    frame = np.full((2048, 2048), 500, "u2")
    for camera in active, passive:
        camera.wait_for_daemon()
    for pair in range(50):
        if pair == 36:
            daemon.ctl("record", "start", "rec")
        passive.send(0 * frame, None, timeStamp=pair / 10)
        active.send(frame, None, timeStamp=pair / 10 + 0.05)
        daemon.wait_for_messages(2 * pair + 2, waiting=1)
    daemon.ctl("record", "stop")
    counters = daemon.status()["counters"]
    assert (counters["recorded"], counters["unrecorded"]) == (28, 0)
    assert all(path.stat().st_size <= 64 << 20 for path in Path("rec").iterdir())
    assert len(replay("rec")) == 14


def test_a_stop_flushes_the_frames_that_wait_and_so_does_replay(lab):
    camera, daemon = lab.rig({**SOURCE, "pairing.mode": "interpolate", "record.directory": "rec"})
    camera.send(0 * Q, "passive")
    for count in range(20):
        camera.send(1000 * np.exp(-Q * count / 20), "active")
    daemon.wait_for_messages(21, waiting=20)
    daemon.stop()
    assert "20 results" in daemon.log
    assert [as_pair(daemon.receive()) for _ in range(20)] == replay("rec")


def queue_results_for_a_slow_reader(lab, output, settings):
    camera, daemon = lab.rig({**SOURCE, "output.endpoint": output, **settings}, receive=False)
    reader = lab.keep(open_socket(zmq.PULL, rcvhwm=10, rcvbuf=65536))
    reader.connect(daemon.endpoints["output"])
    daemon.wait_until(lambda status: status["subscribers"])
    q = flames.dome_q(1000)
    for batch in range(1, 21):
        for _ in range(100):
            camera.send_pair(q)
        status = daemon.wait_for_messages(200 * batch)
    assert status["counters"]["results"] == 2000
    daemon.popen.send_signal(signal.SIGTERM)
    return daemon, reader


@pytest.mark.release_only
@pytest.mark.parametrize("output", ["tcp://127.0.0.1:*", "ipc://results"])
def test_a_stop_waits_for_a_slow_reader(lab, output):
    daemon, reader = queue_results_for_a_slow_reader(lab, output, {"output.drain_s": 60})
    for count in range(2000):
        assert reader.poll(5000) and decode(reader.recv_multipart())[0]["frame"] == count
        time.sleep(0.001)  # The reader's own slowness.
    daemon.wait()
    assert "losses: none" in daemon.log


@pytest.mark.release_only
@pytest.mark.parametrize("output", ["tcp://127.0.0.1:*", "ipc://results"])
def test_a_stop_counts_what_a_reader_has_not_taken_in_time(lab, output):
    daemon, reader = queue_results_for_a_slow_reader(lab, output, {"output.drain_s": 0.2})
    daemon.wait()
    arrived = 0
    while reader.poll(1000):
        arrived += len(reader.recv_multipart()) // 2
    counted = int(re.search(r"losses: results_undelivered (\d+)", daemon.log)[1])
    assert arrived < 2000 <= arrived + counted < 2050


@pytest.mark.release_only
@pytest.mark.parametrize("client", ["package", "short queues"])
def test_with_latest_only_a_slow_reader_stays_fresh(lab, client):
    """It reads one result in ten, so without skipping it would fall 360 behind."""
    settings = {**SOURCE, "output.socket": "pub", "output.latest_only": True}
    camera, daemon = lab.rig(settings, receive=False)
    if client == "package":
        receiver = lab.keep(package.Receiver(daemon.endpoints["output"], latest_only=True))
    else:
        socket = lab.keep(open_socket(zmq.SUB, subscribe=b"", rcvhwm=1, rcvbuf=16384))
        socket.connect(daemon.endpoints["output"])
    daemon.wait_until(lambda status: status["subscribers"])
    for _ in range(40):
        for _ in range(10):
            camera.send_pair(flames.dome_q(1000))
            daemon.wait_for_messages(camera.frame)
        if client == "package":
            frame = receiver.receive().frame
        else:
            frame = decode(socket.recv_multipart())[0]["frame"]
    assert 400 - frame < (10 if client == "package" else 200)  # 200 is a second at 200 a second.


@pytest.mark.release_only
@pytest.mark.parametrize("overload", ["shed", "wait"])
def test_frames_held_up_by_a_stall_are_shed_or_show_in_the_latency(lab, overload):
    camera, daemon = lab.rig({**SOURCE, "input.max_lag_s": 0.2, "input.overload": overload})
    done = stream(lab, camera, 200)
    daemon.wait_until(lambda status: status["counters"]["results"] > 200)
    daemon.popen.send_signal(signal.SIGSTOP)
    stalled_at, first_held = time.time(), camera.frame
    until(lambda: time.time() > stalled_at + 2)
    resumed_at, held = time.time(), camera.frame - first_held
    daemon.popen.send_signal(signal.SIGCONT)
    until(lambda: time.time() > resumed_at + 0.5)
    done.set()
    status = daemon.wait_for_messages(camera.frame)
    stamps = [daemon.receive()[0]["timeStamp"] for _ in range(status["counters"]["results"])]
    late = sum(stalled_at + 0.05 < stamp < resumed_at - 0.3 for stamp in stamps)
    if overload == "shed":
        assert late == 0 and status["outcomes"]["shed"] > 0.7 * held
    else:
        assert late > 0.3 * held and status["latency"]["total"]["p99_us"] > 1.5e6


@pytest.mark.release_only
def test_a_camera_whose_clock_pauses_with_it_loses_nothing(lab):
    settings = {"input.endpoint": free_endpoint(), "input.max_lag_s": 1, "sim.frames": 800}
    settings |= {"sim.rate_hz": 400, "sim.faults.stall": 0.004, "sim.faults.stall_s": 1.2}
    daemon = lab.daemon({**SOURCE, **settings})
    sent = json.loads(abeld("sim", settings={**SOURCE, **settings}).stdout)
    assert sent["faults"]["stall"] > 0
    assert daemon.wait_for_messages(800)["outcomes"]["shed"] == 0


def test_a_rebind_that_keeps_failing_is_reported(lab):
    Path("sockets").mkdir()
    web = f"127.0.0.1:{free_port()}"
    output = {"output.endpoint": "ipc://sockets/out", "output.socket": "pub", "output.buffer_mb": 2}
    camera, daemon = lab.rig({**SOURCE, **output, "web.listen": web})
    until(lambda: camera.send_pair(Q) and daemon.results.poll(100))
    stalled = lab.keep(open_socket(zmq.SUB, subscribe=b"", rcvhwm=1))
    stalled.connect("ipc://sockets/out")
    daemon.wait_until(lambda status: status["subscribers"] == 2)
    Path("sockets").rename("moved")
    until(lambda: camera.send_pair(np.outer(np.ones(600), Q)) and "stalled sub" in daemon.log)
    daemon.wait_for_log("error: output: cannot bind ipc://sockets/out")
    assert "cannot bind" in daemon.status()["last_problem"] and "cannot bind" in health(web)[1]
    Path("moved").rename("sockets")
    daemon.wait_for_log("working again")


def test_an_oversized_message_to_a_bound_input_is_counted(lab):
    ends = {"input.bind": True, "input.socket": "pull", "input.endpoint": free_endpoint()}
    daemon = lab.daemon(ends)
    for count, size in enumerate([10, 129 << 20, 10, 129 << 20, 10]):
        with open_socket(zmq.PUSH) as camera:
            camera.connect(ends["input.endpoint"])
            camera.send_multipart([b"{}", bytes(size)])
            daemon.wait_until(
                lambda status: status["counters"]["received"] + status["counters"]["input_resets"]
                > count
            )
    counters = daemon.wait_until(lambda status: status["cameras"] == 0)["counters"]
    assert (counters["received"], counters["input_resets"]) == (3, 2)
    daemon.wait_for_log("limit of 64 MiB")


def test_a_recording_folder_that_is_not_there_yet_is_worth_a_restart():
    Path("mount").write_text("not a folder")
    ends = {"input.endpoint": free_endpoint(), "output.endpoint": free_endpoint()}
    done = abeld("run", settings={**ends, "record.directory": "mount/rec"}, status=1)
    assert "record.directory" in done.stderr and "cannot be written" in done.stderr
