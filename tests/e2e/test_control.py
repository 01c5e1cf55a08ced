import os
import signal
import socket
import stat
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest
import zmq

from support import flames
from support.checks import assert_close
from support.processes import ABELD, ROOT, abeld, free_endpoint, open_socket, sets, until

pytestmark = pytest.mark.threads

Q = flames.dome_q(40)


def write_settings(step):
    Path("rig.tmp").write_text(f"source.intensity = 1000\nmesh.step = {step}\n")
    Path("rig.tmp").replace("rig.toml")


def test_reloading_under_load_loses_no_frame(lab):
    write_settings(1)
    camera, daemon = lab.rig({"input.max_lag_s": 600}, config="rig.toml")
    done = threading.Event()
    numbers = []

    def stream():
        while not done.wait(0.0005):
            numbers.append(camera.send_pair(Q))

    sender = threading.Thread(target=stream)
    sender.start()
    try:
        for step in range(2, 12):
            write_settings(step)
            if step % 2:
                daemon.ctl("reload")
            else:
                daemon.popen.send_signal(signal.SIGHUP)
            status = daemon.wait_until(lambda status: status["counters"]["reloads"] == step - 1)
            daemon.wait_until(
                lambda now: now["counters"]["results"] > status["counters"]["results"]
            )
    finally:
        done.set()
        sender.join()

    steps = []
    for number in numbers:
        header, k = daemon.receive()
        steps.append(header["ndattr"]["r_step"])
        assert header["ndattr"]["source_frame"] == number
        assert_close(k * steps[-1], flames.quadrature(Q), atol=1e-12)
    assert steps == sorted(steps) and set(steps) >= set(range(2, 12))


def test_bad_settings_are_refused_and_the_old_ones_stay(lab):
    write_settings(2)
    camera, daemon = lab.rig(config="rig.toml")
    daemon.receive_from(camera.send_pair(Q))
    for text, cause in {
        "mesh.step = -1": "rig.toml:1: mesh.step",
        "mesh.step =": "not valid TOML",
        "mesh.count = 500": "only 40 nodes fit",
        "input.bind = true": "restart",
        'calibration.dark = "absent.npy"': "absent.npy",
    }.items():
        Path("rig.toml").write_text(text)
        assert cause in daemon.ctl("reload", status=2).stderr
        k = daemon.receive_from(camera.send_pair(Q))[1]
        assert_close(2 * k, flames.quadrature(Q), atol=1e-12)
    assert daemon.status()["counters"]["reloads_refused"] == 5


def test_captured_calibration_survives_a_reload_and_a_restart(lab):
    settings = {"output.endpoint": free_endpoint(), "output.planes": ["q"]}
    camera, daemon = lab.rig(settings)
    for name, source in ("dark", 0), ("reference", 700):
        waiting = lab.start("ctl", name, 3, f"--set=control.endpoint={daemon.control}")
        daemon.wait_until(lambda status: status["left_to_capture"] == 3)
        for _ in range(3):
            camera.send_pair(0 * Q, source, glow=20)
        waiting.wait()
    daemon.ctl("reload")
    assert_close(daemon.receive_from(camera.send_pair(Q, 700))[1], Q, atol=1e-12)
    daemon.stop()
    daemon.results.close()  # Or it would reconnect to the next daemon, and take its results.

    camera, daemon = lab.rig(settings)
    assert_close(daemon.receive_from(camera.send_pair(Q, 700))[1], Q, atol=1e-12)
    daemon.ctl("forget")
    camera.send_pair(Q)
    daemon.wait_until(lambda status: status["outcomes"]["no_source"] == 1)
    until(lambda: not list(Path("state/abeld").iterdir()))


def test_a_capture_that_gets_no_frames_is_cancelled(lab):
    camera, daemon = lab.rig({"source.intensity": 1000, "output.planes": ["q"]})
    control = {"control.endpoint": daemon.control}
    waiting = lab.start("ctl", "dark", "--timeout", 60, *sets(control))
    daemon.wait_until(lambda status: status["left_to_capture"])
    assert "still waits" in daemon.ask("reference")["error"]
    daemon.ctl("cancel")
    waiting.popen.wait(60)
    done = abeld("ctl", "reference", "--timeout", 2, settings=control, status=1)
    assert "cancelled" in done.stderr
    assert_close(daemon.receive_from(camera.send_pair(Q))[1], Q, atol=1e-12)


def test_a_reload_can_follow_the_camera_to_another_size(lab):
    Path("rig.toml").write_text("mesh.count = 40\nmesh.axis = 0")
    camera, daemon = lab.rig({"source.intensity": 1000}, config="rig.toml")
    daemon.receive_from(camera.send_pair(Q))
    q = flames.dome_q(3)
    camera.send_pair(q)
    daemon.wait_until(lambda status: status["outcomes"]["unfit"] == 2)
    Path("rig.toml").write_text("mesh.nodes = [0, 1, 2]")
    daemon.ctl("reload")
    k = daemon.receive_from(camera.send_pair(q))[1]
    assert_close(k, flames.quadrature(q), atol=1e-12)


@pytest.mark.parametrize("regime", ["reference", "dark"])
def test_calibration_of_another_size_is_flagged(lab, regime):
    camera, daemon = lab.rig({"source.intensity": 1000})
    camera.send(np.full(30, 500.0), regime)
    assert daemon.receive_from(camera.send_pair(Q))[0]["ndattr"]["flags"] == "unfit_calibration"
    daemon.wait_for_log("another size")


def test_calibration_files_are_read_again_when_they_change(lab):
    np.save("reference.npy", np.full(40, 400.0))
    camera, daemon = lab.rig({"calibration.reference": "reference.npy", "output.planes": ["q"]})
    assert_close(daemon.receive_from(camera.send_pair(Q, 400))[1], Q, atol=1e-12)
    np.save("reference.npy", np.full(40, 900.0))
    daemon.ctl("reload")
    assert_close(daemon.receive_from(camera.send_pair(Q, 900))[1], Q, atol=1e-12)


def test_reset_bad_requests_and_stop(lab):
    camera, daemon = lab.rig({"source.intensity": 1000, "pairing.mode": "interpolate"})
    camera.send_pair(Q)
    daemon.wait_for_messages(2, waiting=1)
    daemon.ctl("reset")
    assert daemon.status()["counters"]["received"] == 1  # The frame that still waits.
    assert "no command" in daemon.ask("dance")["error"]
    assert "frames must be" in daemon.ask("dark", frames=-1)["error"]
    assert "nowhere to record" in daemon.ctl("record", "start", status=2).stderr
    daemon.ctl("stop")
    daemon.wait()
    gone = {"control.endpoint": daemon.control}
    assert "no answer" in abeld("ctl", "status", "--timeout", 0.1, settings=gone, status=1).stderr


def test_two_daemons_do_not_collide(lab):
    outputs = [{"output.endpoint": free_endpoint()} for _ in range(2)]
    daemons = [lab.rig({**output, "control.endpoint": None})[1] for output in outputs]
    for output, daemon in zip(outputs, daemons):
        assert (
            f'"pid":{daemon.popen.pid},' in abeld("ctl", "status", "--json", settings=output).stdout
        )
        path = Path(daemon.endpoints["control"].removeprefix("ipc://"))
        assert [stat.S_IMODE(item.stat().st_mode) for item in (path, path.parent)] == [0o600, 0o700]

    thief = {"input.endpoint": free_endpoint(), "output.endpoint": free_endpoint()}
    thief["control.endpoint"] = daemons[0].endpoints["control"]
    assert "another abeld" in abeld("run", settings=thief, status=1).stderr
    assert daemons[0].status()["pid"] == daemons[0].popen.pid


class TestCurve:
    @pytest.fixture(autouse=True)
    def make_keys(self):
        self.keys = {name: abeld("keygen", name).stdout.strip() for name in ("own", "ok", "other")}

    def secured(self, *sections):
        settings = {"security.key_file": "own", "source.intensity": 1000}
        for section in sections:
            settings |= {f"{section}.curve": True, f"{section}.allowed_keys": [self.keys["ok"]]}
        return settings

    def options(self, name):
        return {
            "curve_secretkey": Path(name).read_bytes().strip(),
            "curve_publickey": self.keys[name].encode(),
            "curve_serverkey": self.keys["own"].encode(),
        }

    def test_keys_are_private_and_never_overwritten(self):
        assert stat.S_IMODE(os.stat("own").st_mode) == 0o600
        abeld("keygen", "own", status=2)

    def test_an_unlisted_subscriber_gets_nothing(self, lab):
        camera, daemon = lab.rig({**self.secured("output"), "output.socket": "pub"}, receive=False)
        listed, *others = [
            lab.keep(open_socket(zmq.SUB, subscribe=b"", **options))
            for options in (self.options("ok"), self.options("other"), {})
        ]
        for subscriber in listed, *others:
            subscriber.connect(daemon.endpoints["output"])
        daemon.wait_until(lambda status: status["counters"]["handshakes_failed"] >= 2)
        for _ in range(20):
            until(lambda: camera.send_pair(Q) and listed.poll(100))
            listed.recv_multipart()
        assert not any(subscriber.poll(100) for subscriber in others)
        assert daemon.status()["subscribers"] == 1

    def test_an_unlisted_camera_is_not_heard(self, lab):
        ends = {"input.bind": True, "input.socket": "pull", "input.endpoint": free_endpoint()}
        daemon = lab.daemon({**self.secured("input"), **ends})
        for name in "other", "ok":
            camera = lab.keep(open_socket(zmq.PUSH, **self.options(name)))
            camera.connect(ends["input.endpoint"])
            camera.send(name.encode())
            daemon.wait_until(lambda status: status["counters"]["handshakes_failed"] >= 1)
        assert daemon.wait_for_messages(1)["counters"]["received"] == 1

    def test_the_simulator_admits_its_daemon(self, lab):
        settings = {"input.endpoint": free_endpoint(), "input.curve": True}
        daemon = lab.daemon({**settings, **self.secured(), "input.server_key": self.keys["ok"]})
        lab.start(
            "sim",
            *(f"--set={key}={str(value).lower()}" for key, value in settings.items()),
            "--set=security.key_file=ok",
            f'--set=input.allowed_keys=["{self.keys["own"]}"]',
        )
        assert daemon.receive()[0]["frame"] == 0

    def test_control_over_tcp(self, lab):
        control = {"control.endpoint": free_endpoint()}
        assert "CURVE" in abeld("run", settings=control, status=2).stderr
        _, daemon = lab.rig({**self.secured("control"), **control}, receive=False)
        client = {**control, "control.curve": True, "control.server_key": self.keys["own"]}
        stranger = {**client, "security.key_file": "other"}
        abeld("ctl", "stop", "--timeout", 0.5, settings=stranger, status=1)
        abeld("ctl", "stop", "--timeout", 60, settings={**client, "security.key_file": "ok"})
        daemon.wait()


def test_an_open_address_is_warned_about(lab):
    # In a network namespace of its own, where nothing else can reach it.
    isolated = ["unshare", "--map-root-user", "--net"]
    if subprocess.run([*isolated, "true"], capture_output=True).returncode != 0:
        pytest.skip("network namespaces are not available")
    settings = ["--set=output.endpoint=tcp://*:5556", "--set=control.endpoint=ipc://control"]
    with subprocess.Popen([*isolated, ABELD, "run", *settings], stderr=subprocess.PIPE) as daemon:
        first_line = daemon.stderr.readline()
        daemon.terminate()
    assert b"warning" in first_line and b"without CURVE" in first_line


def test_systemd_is_told_of_readiness_and_life(lab, monkeypatch):
    systemd = lab.keep(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind("notify")
    systemd.settimeout(60)
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    _, daemon = lab.rig()
    assert [systemd.recv(999), systemd.recv(999)] == [b"READY=1", b"WATCHDOG=1"]
    daemon.stop()
    until(lambda: systemd.recv(999) == b"STOPPING=1")


@pytest.mark.release_only
@pytest.mark.parametrize("unit", ["abeld.service", "abeld@.service"])
def test_the_units_are_valid_and_hardened(unit):
    copy = Path(unit.replace("@", "@one")).resolve()
    copy.write_text((ROOT / "config" / unit).read_text().replace("/usr/bin/abeld", ABELD))
    for task in ["verify", "--man=no"], ["security", "--offline=true", "--threshold=20"]:
        done = subprocess.run(["systemd-analyze", *task, copy], capture_output=True, text=True)
        assert done.returncode == 0 and copy.name not in done.stderr, done.stdout + done.stderr


def test_log_files_rotate(lab):
    _, daemon = lab.rig({"log.file": "abeld.log", "log.file_mb": 0.001, "log.files": 3})
    for _ in range(100):
        daemon.ask("reset")
    daemon.stop()
    sizes = [path.stat().st_size for path in Path().glob("abeld*.log")]
    assert len(sizes) == 3 and max(sizes) < 1100
