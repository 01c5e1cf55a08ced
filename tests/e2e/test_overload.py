"""Nothing blocks, nothing received is lost, and nothing stale passes for fresh."""

import re
import signal
import subprocess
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
WIDE = flames.dome_q(60)
# No frame is too late, however slow the machine, unless a test sets a lag of its own.
SOURCE = {"source.intensity": 1000, "input.max_lag_s": 600}
HASTY = {**SOURCE, "input.max_lag_s": 0.05}


@pytest.fixture
def held(monkeypatch):
    """The set-up for WIDE lasts until this file is deleted."""
    monkeypatch.setenv("ABELD_HOLD_SET_UP", str(Path.cwd()))
    file = Path(str(len(WIDE)))
    file.touch()
    return file


def health(address):
    try:
        return 200, urllib.request.urlopen(f"http://{address}/healthz").read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def send_until(camera, daemon, q, condition):
    """Any one pair may be shed, so it goes on sending."""
    return daemon.wait_until(lambda status: camera.send_pair(q) and condition(status))


def test_a_long_set_up_blocks_nothing(lab, held):
    web = f"127.0.0.1:{free_port()}"
    camera, daemon = lab.rig({**HASTY, "web.listen": web})
    send_until(camera, daemon, Q, lambda status: status["counters"]["results"])
    send_until(camera, daemon, WIDE, lambda status: status["setting_up"])
    before = daemon.wait_for_messages(camera.frame)
    for _ in range(5):
        camera.send_pair(WIDE)
    status = daemon.wait_for_messages(camera.frame)
    assert status["setting_up"] and status["outcomes"]["shed"] >= before["outcomes"]["shed"] + 5
    until(lambda: health(web) == (503, "setting up for frames of 60\n"))
    results = status["counters"]["results"]
    status = send_until(camera, daemon, Q, lambda status: status["counters"]["results"] > results)
    assert status["setting_up"]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
@pytest.mark.parametrize("overload", ["shed", "wait"])
def test_messages_are_recorded_while_they_wait_for_a_set_up(lab, held, how, overload):
    settings = {"input.overload": overload, "record.directory": "rec", "log.level": "debug"}
    if overload == "wait":
        settings["output.drain_s"] = 0  # Else the stop gives up after a second of its own.
    camera, daemon = lab.rig({**SOURCE, **settings})
    for pair in range(60):
        camera.send_pair(WIDE[: 60 - 10 * (pair % 3)])
    status = daemon.wait_until(lambda status: status["counters"]["recorded"] == 120)
    assert status["setting_up"] and status["waiting"] == 119
    daemon.stop(how)
    assert "set up for" not in daemon.log
    facts = summary("rec")
    assert (facts["messages"], facts["shed"]) == (120, 119 if how == signal.SIGTERM else 0)
    assert how == signal.SIGKILL or "shed 119" in daemon.log


def test_a_set_up_for_frames_that_no_longer_come_is_given_up(lab, held):
    camera, daemon = lab.rig(HASTY)
    send_until(camera, daemon, WIDE, lambda status: status["setting_up"])
    status = send_until(camera, daemon, Q, lambda status: status["counters"]["results"])
    assert "gave up setting up for frames of 60" in daemon.log and not status["setting_up"]


def test_shapes_that_take_turns_are_set_up_once(lab):
    camera, daemon = lab.rig({**SOURCE, "log.level": "debug"})
    for pair in range(12):
        daemon.receive_from(camera.send_pair(Q[: 40 - pair % 3]))
    daemon.stop()
    assert daemon.log.count("set up for frames") == 3


def test_replay_follows_what_became_of_messages_that_were_recorded_ahead(lab, held):
    """Some are shed and some not, across files, with a capture and a reload while they wait."""
    Path("rig.toml").write_text("mesh.step = 1")
    stateful = {"pairing.mode": "interpolate", "averaging.count": 2, "averaging.mode": "running"}
    small = {"record.directory": "rec", "record.file_mb": 0.02, "input.buffer_mb": 0.04}
    settings = {**SOURCE, **stateful, **small, "output.planes": ["k", "q"]}
    camera, daemon = lab.rig(settings, config="rig.toml")
    rng = np.random.default_rng(1)

    def send_pairs(count):
        for _ in range(count):
            camera.send_pair(WIDE * rng.random())
        return daemon.wait_until(lambda status: status["counters"]["recorded"] == camera.frame)

    status = send_pairs(30)
    assert status["setting_up"] and status["outcomes"]["shed"] > 0 and status["waiting"] >= 10
    assert daemon.ask("dark", frames=2)["ok"]
    Path("rig.toml").write_text("mesh.step = 2")
    assert daemon.ask("reload")["ok"]
    held.unlink()
    assert daemon.wait_for_messages(camera.frame, waiting=1)["outcomes"]["dark"] == 2
    assert send_pairs(5)["counters"]["results"] >= 2
    daemon.wait_for_messages(camera.frame, waiting=1)
    assert len(list(Path("rec").iterdir())) > 2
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
    daemon, reader = queue_results_for_a_slow_reader(lab, output, {"output.drain_s": 600})
    for count in range(2000):
        # The daemon is stopping, and still there with more results than the kernel could hold.
        if count in (0, 100, 200):
            with pytest.raises(subprocess.TimeoutExpired):
                daemon.popen.wait(0.25)
        assert decode(reader.recv_multipart())[0]["frame"] == count
    daemon.wait()
    assert "losses: none" in daemon.log


@pytest.mark.release_only
@pytest.mark.parametrize("output", ["tcp://127.0.0.1:*", "ipc://results"])
def test_a_stop_counts_what_a_reader_has_not_taken_in_time(lab, output):
    daemon, reader = queue_results_for_a_slow_reader(lab, output, {"output.drain_s": 0.05})
    daemon.wait()
    counted = int(re.search(r"losses: results_undelivered (\d+)", daemon.log)[1])
    arrived = 0
    while arrived + counted < 2000 or reader.poll(100):
        arrived += len(reader.recv_multipart()) // 2
    assert arrived < 2000 and arrived + counted < 2050


@pytest.mark.release_only
@pytest.mark.parametrize("client", ["package", "short queues"])
def test_with_latest_only_a_slow_reader_stays_fresh(lab, client):
    """It reads one result in ten, so without skipping it would be 360 behind, and then more."""
    settings = {**SOURCE, "output.socket": "pub", "output.latest_only": True}
    camera, daemon = lab.rig(settings, receive=False)
    if client == "package":
        receiver = lab.keep(package.Receiver(daemon.endpoints["output"], latest_only=True))
    else:
        socket = lab.keep(open_socket(zmq.SUB, subscribe=b"", rcvhwm=1, rcvbuf=16384))
        socket.connect(daemon.endpoints["output"])
    daemon.wait_until(lambda status: status["subscribers"])
    q = flames.dome_q(1000)

    def results_behind():
        for _ in range(10):
            camera.send_pair(q)
            daemon.wait_for_messages(camera.frame)
        if client == "package":
            return camera.frame // 2 - receiver.receive().frame
        return camera.frame // 2 - decode(socket.recv_multipart())[0]["frame"]

    for _ in range(39):
        results_behind()
    until(lambda: results_behind() < (10 if client == "package" else 200))


class StampingCamera:
    """Sends frames whose stamps tell when they were taken.

    The daemon believes stamps only after a quarter of a second in step with its own clock, which a
    busy machine can upset. So a test tries again until it sees what only believed stamps can cause.
    tests/daemon/backlog_test.cpp has the exact figures, on a made-up clock.
    """

    STALL_S = 0.4

    def __init__(self, lab, overload):
        settings = {"input.max_lag_s": 0.2, "input.overload": overload, "pairing.mode": "none"}
        self.camera, self.daemon = lab.rig({**SOURCE, **settings})
        self.behind_s = 0

    def send(self, taken_at):
        self.camera.send(1000 * np.exp(-Q), "active", timeStamp=taken_at - self.behind_s)

    def status(self):
        return self.daemon.wait_for_messages(self.camera.frame)

    def stream(self, seconds):
        end = time.monotonic() + seconds
        until(lambda: self.send(time.monotonic()) or time.monotonic() > end)
        return self.status()

    def stall(self):
        """A steady stream, and then 40 frames that were held up. The status before and after."""
        before = self.stream(0.3)
        began = time.monotonic()
        time.sleep(self.STALL_S)
        for taken_at in np.linspace(began, time.monotonic(), 40):
            self.send(taken_at)
        return before, self.status()

    def pause(self):
        """Its clock stops with it, so the frames that follow are not late."""
        self.stream(0.3)
        began = time.monotonic()
        time.sleep(self.STALL_S)
        self.behind_s += time.monotonic() - began
        return self.stream(0.1)


@pytest.mark.release_only
def test_frames_held_up_by_a_stall_are_shed_but_not_those_after_a_pause(lab):
    camera = StampingCamera(lab, "shed")

    def sheds_only_late_frames():
        before, after = (status["outcomes"]["shed"] for status in camera.stall())
        # Down to half the lag is three quarters of them, and more while the daemon makes sure.
        return 28 <= after - before < 40 and camera.pause()["outcomes"]["shed"] == after

    until(sheds_only_late_frames)


@pytest.mark.release_only
def test_frames_held_up_by_a_stall_show_in_the_latency_where_none_is_shed(lab):
    camera = StampingCamera(lab, "wait")
    until(lambda: camera.stall()[1]["latency"]["total"]["p99_us"] > 0.75e6 * camera.STALL_S)
    assert camera.status()["counters"]["results"] == camera.camera.frame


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
