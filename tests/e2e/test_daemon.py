"""`abeld run` between a camera and subscribers of the test's own."""

import json
import signal

import numpy as np
import pytest
import zmq

from support import flames
from support.checks import assert_close
from support.processes import abeld, decode, free_endpoint, open_socket, until

pytestmark = pytest.mark.threads

Q = flames.dome_q(40)
SOURCE = {"source.intensity": 1000}


def check_next_pair(camera, daemon, q=Q):
    k = daemon.receive_from(camera.send_pair(q))[1]
    assert_close(k, flames.quadrature(q), atol=1e-12)


def test_a_result_has_the_documented_header(lab):
    settings = {"mesh.step": 0.5, "mesh.unit": 'a "b"', "output.planes": ["q", "k"]}
    camera, daemon = lab.rig({**SOURCE, **settings, "input.rows": [1, 2]})
    q = np.outer([1, 2, 3], Q)
    for count in range(2):
        camera.send(0 * q, "passive")
        camera.send(1000 * np.exp(-q), "active", frame=70 + count, timeStamp=1166594400.1234567)
        header, data = daemon.receive()
        assert header == {
            "htype": "array-1.0",
            "type": "float64",
            "shape": [2, 2, 40],
            "frame": count,
            "timeStamp": 1166594400.1234567,
            "ndattr": {
                "source_frame": 70 + count,
                "flags": "",
                "planes": "q,k",
                "unit": 'a "b"',
                "r_first": 0,
                "r_last": 19.5,
                "r_step": 0.5,
                "first_row": 1,
                "row_step": 1,
            },
        }
        assert_close(data, [q[1:], 2 * flames.quadrature(q[1:])], atol=1e-12)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_it_logs_its_status_and_ends_cleanly(lab, how):
    camera, daemon = lab.rig({**SOURCE, "log.status_s": 0.1, "input.silence_s": 0.2})
    camera.send(Q, "active")
    check_next_pair(camera, daemon)
    daemon.wait_for_log("losses: no_passive 1")
    daemon.wait_for_log("the camera is silent")
    assert not daemon.wait_until(lambda status: status["silent_s"] > 0.3)["flowing"]
    daemon.stop(how)
    assert "no passive frame" in daemon.log and "stopped" in daemon.log


def test_anything_may_start_first_and_the_camera_may_restart(lab):
    ends = {"input.endpoint": free_endpoint(), "output.endpoint": free_endpoint()}
    subscriber = lab.keep(open_socket(zmq.SUB, subscribe=b""))
    subscriber.connect(ends["output.endpoint"])
    daemon = lab.daemon({**SOURCE, **ends, "output.socket": "pub"}, receive=False)
    for scale in 1, 2, 3:
        camera = until(lambda: bind_again(lab, ends["input.endpoint"]))
        camera.wait_for_daemon()
        until(lambda: camera.send_pair(scale * Q) and subscriber.poll(100))
        while not np.allclose(decode(subscriber.recv_multipart())[1], flames.quadrature(scale * Q)):
            pass
        camera.socket.close()
        daemon.wait_until(lambda status: status["cameras"] == 0)
    counters = daemon.status()["counters"]
    assert (counters["camera_restarts"], counters["frames_missing"]) == (2, 0)
    assert counters["input_resets"] == 0


def bind_again(lab, endpoint):
    try:
        return lab.camera(endpoint)
    except zmq.ZMQError:  # The last socket lets go of the port in the background.
        return None


def test_malformed_messages_are_counted_logged_and_skipped(lab):
    camera, daemon = lab.rig(SOURCE)
    header, pixels = camera.message(Q, "active")
    bad = {
        "1 part": [header],
        "64 parts": [header] + [pixels] * 500,
        "not valid JSON": [header.replace(b"active", b'a 5" burner'), pixels],
        "payload has 319": [header, pixels[1:]],
        '"lz4"': camera.message(Q, "active", encoding="lz4"),
        "64 KiB": camera.message(Q, "active", note="x" * 70000),
        r"x\x0a2026 error: forged": camera.message(Q, "x\n2026 error: forged"),
    }
    for _ in range(50):
        for parts in bad.values():
            camera.socket.send_multipart(parts)
    check_next_pair(camera, daemon)
    assert daemon.status()["outcomes"]["malformed"] == 50 * len(bad)
    daemon.stop()
    for cause in bad:
        assert daemon.log.count(cause) == 1, cause


@pytest.mark.parametrize("mib", [65, 129])
def test_a_message_over_the_size_limit(lab, mib):
    camera, daemon = lab.rig(SOURCE)
    camera.send(np.zeros((mib, 1 << 20), "u1"), "active")
    daemon.wait_for_log("limit of 64 MiB")
    if mib > 128:
        camera.wait_for_daemon()
    check_next_pair(camera, daemon)
    status = daemon.status()
    assert status["outcomes"]["malformed"] + status["counters"]["input_resets"] == 1


def test_a_change_of_shape_is_followed(lab):
    camera, daemon = lab.rig(SOURCE)
    check_next_pair(camera, daemon)
    camera.send(np.ones(50), "active")
    check_next_pair(camera, daemon, flames.dome_q(50))
    check_next_pair(camera, daemon, np.outer([1, 2], Q))
    assert daemon.status()["outcomes"]["no_passive"] == 1


def test_peers_may_come_and_go_at_any_moment(lab):
    camera, daemon = lab.rig({**SOURCE, "output.socket": "pub", "output.buffer_mb": 0.1})
    for _ in range(200):
        with open_socket(zmq.SUB, subscribe=b"") as visitor:
            visitor.connect(daemon.endpoints["output"])
            camera.send_pair(Q)
            daemon.status()
    check_next_pair(camera, daemon)


def test_a_subscriber_that_stalls_after_frames_have_grown_is_cut_off(lab):
    camera, daemon = lab.rig({**SOURCE, "output.socket": "pub", "output.buffer_mb": 2})
    until(lambda: camera.send_pair(Q) and daemon.results.poll(100))
    stalled = lab.keep(open_socket(zmq.SUB, subscribe=b"", rcvhwm=1, rcvbuf=4096))
    stalled.connect(daemon.endpoints["output"])
    tall = np.outer(np.ones(600), Q)
    until(lambda: camera.send_pair(tall) and "stalled subscriber" in daemon.log)

    def sees_a_new_result():
        number = camera.send_pair(Q)
        while daemon.results.poll(100):
            if daemon.receive()[0]["ndattr"]["source_frame"] == number:
                return True

    until(sees_a_new_result)
    check_next_pair(camera, daemon)


@pytest.mark.release_only
def test_a_stalled_subscriber_costs_bounded_memory_and_starves_nobody(lab):
    camera, daemon = lab.rig({**SOURCE, "output.socket": "pub", "output.buffer_mb": 8})
    q = np.outer(np.ones(600), Q)
    until(lambda: camera.send_pair(q) and daemon.results.poll(100))
    stalled = lab.keep(open_socket(zmq.SUB, subscribe=b"", rcvhwm=1, rcvbuf=4096))
    stalled.connect(daemon.endpoints["output"])
    daemon.wait_until(lambda status: status["subscribers"] == 2)
    before = daemon.memory_kib()
    counts = [daemon.receive_from(camera.send_pair(q))[0]["frame"] for _ in range(600)]  # 115 MB
    assert counts == list(range(counts[0], counts[0] + 600))
    assert daemon.memory_kib() - before < 20_000
    check_next_pair(camera, daemon, q)


def test_overload_is_shed_and_counted_but_calibration_is_kept(lab):
    slow = {**flames.AUTO, "input.buffer_mb": 1, "output.planes": ["q", "sigma"]}
    camera, daemon = lab.rig({**SOURCE, **slow, "inversion.noise": 0.01})
    q = np.outer(np.ones(16), flames.dome_q(150))
    daemon.receive_from(camera.send_pair(q))
    active = camera.message(50 + 1000 * np.exp(-q), "active")
    for count in range(1500):
        camera.socket.send_multipart(active)
        if count == 700:
            camera.send(np.full(q.shape, 500.0), "reference")
    outcomes = daemon.wait_for_messages(1503)["outcomes"]
    assert outcomes["shed"] > 0 and outcomes["reference"] == 1
    assert_close(daemon.receive_from(camera.send_pair(q, 500))[1][0], q, atol=1e-12)


def test_pull_waits_and_threads_change_no_bit(lab):
    q = np.random.default_rng(0).random((50, 70))
    outputs = []
    for runtime in {}, {"runtime.threads": 3, "runtime.cpus": [0], "runtime.busy_poll": True}:
        camera = lab.camera(kind=zmq.PUSH)
        ends = {"input.endpoint": camera.endpoint, "input.socket": "pull", "input.buffer_mb": 0.1}
        daemon = lab.daemon({**SOURCE, **ends, **runtime})
        for scale in range(40):
            camera.send_pair(q * scale / 40)
        outputs.append([daemon.receive()[1].tobytes() for _ in range(40)])
        daemon.stop()
    assert outputs[0] == outputs[1]


def test_a_port_in_use_is_a_clear_failure(lab):
    taken = {"input.endpoint": free_endpoint(), "output.endpoint": lab.camera().endpoint}
    assert "Address already in use" in abeld("run", settings=taken, status=1).stderr


def test_the_status_is_json_for_scripts_and_lines_for_people(lab):
    camera, daemon = lab.rig(SOURCE)
    check_next_pair(camera, daemon)
    status = json.loads(daemon.ctl("status", "--json").stdout)
    assert status["counters"]["results"] == 1
    assert all(status["latency"][stage]["count"] for stage in ("decode", "invert", "total"))
    assert "inverted: 1, passive: 1" in daemon.ctl("status").stdout
