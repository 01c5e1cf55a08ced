import http.client
import json
import re
import socket
import subprocess

import numpy as np
import pytest

from support import flames
from support.checks import assert_close
from support.processes import free_port, until
from support.viewers import UPGRADE, ask, read_view, shake_hands

pytestmark = pytest.mark.threads

Q = flames.dome_q(40)


class Site:
    def __init__(self, lab, settings=None):
        self.port = free_port()
        self.keep = lab.keep
        listen = {"web.listen": f"127.0.0.1:{self.port}", "source.intensity": 1000}
        self.camera, self.daemon = lab.rig({**listen, **(settings or {})})

    def get(self, path, method="GET", **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        connection.request(method, path, headers=headers)
        with connection.getresponse() as response:
            return response.status, response.read().decode()

    def connect(self):
        return self.keep(socket.create_connection(("127.0.0.1", self.port), 60))

    def viewer(self):
        stream = self.keep(self.connect().makefile("rwb"))
        return stream, shake_hands(stream)


def test_metrics_pass_promtool_and_health_follows_the_frames(lab):
    site = Site(lab, {"input.silence_s": 1, "mesh.unit": '"} 1 # <b>'})
    assert site.get("/healthz")[0] == 503
    until(lambda: site.camera.send_pair(Q) and site.get("/healthz")[0] == 200)
    until(lambda: site.get("/healthz")[0] == 503)
    metrics = site.get("/metrics")[1]
    subprocess.run(["promtool", "check", "metrics"], input=metrics, text=True, check=True)
    results = site.daemon.status()["counters"]["results"]
    assert f"\nabeld_results_total {results}\n" in metrics
    assert f'\nabeld_latency_seconds_bucket{{le="+Inf"}} {results}\n' in metrics


def test_requests_from_elsewhere_and_requests_to_change_are_refused(lab):
    site = Site(lab, {"web.allowed_hosts": ["rig.example"]})
    assert site.get("/")[0] == site.get("/", Host="RIG.example:80")[0] == 200
    assert site.get("/", Host="other.example")[0] == 403
    assert site.get("/metrics", Host="127.0.0.1.other.example")[0] == 403
    for origin in "http://other.example", "null", "http://127.0.0.1:1":
        assert site.get("/ws", Origin=origin, **UPGRADE)[0] == 403
    assert site.get("/", "POST")[0] == 405
    assert site.get("/../etc/passwd")[0] == site.get("/camera.toml")[0] == 404
    assert site.get("/", Padding="x" * 20000)[0] == 431


def test_connections_and_viewers_are_bounded(lab):
    site = Site(lab)
    assert [site.viewer()[1] for _ in range(17)] == [101] * 16 + [503]
    idle = [site.connect() for _ in range(80)]
    assert idle[-1].recv(1) == b""
    for connection in idle:
        connection.close()
    site.daemon.receive_from(site.camera.send_pair(Q))


def test_a_viewer_gets_its_row_and_one_that_never_reads_holds_nothing_up(lab):
    site = Site(lab)
    q = np.outer(np.arange(1, 301) / 300, Q)
    stuck, viewer = site.viewer()[0], site.viewer()[0]
    for _ in range(500):
        ask(stuck, b"{}")

    def look():
        ask(viewer, b'{"profile":149}')
        site.daemon.receive_from(site.camera.send_pair(q))
        return read_view(viewer)["frame"]

    for _ in range(10):
        frame = until(look)
    assert_close(frame["planes"]["k"], flames.quadrature(Q / 2), atol=1e-7)
    assert_close(frame["rays"]["q"], Q / 2, atol=1e-7)
    assert frame["rays"]["passive"] == [50] * 40


def test_a_viewer_is_told_units_error_bars_and_heights(lab):
    settings = {"input.quantity": "emission", "source.intensity": None, "inversion.noise": 1}
    settings |= {"output.planes": ["k", "sigma"], "mesh.step": 0.1, "mesh.row_step": 0.5}
    site = Site(lab, {**settings, "pairing.mode": "none"})
    viewer = site.viewer()[0]

    def look():
        ask(viewer, b"{}")
        site.camera.send(np.tile(1 + 100 * Q, (5, 1)), "active")
        site.daemon.receive()
        return read_view(viewer)["frame"]

    frame = until(look)
    labels = frame["labels"]
    units = {plane: label["unit"] for plane, label in labels.items()}
    assert units == {"k": "counts/cm", "sigma": "counts/cm", "q": "counts"}
    assert labels["q"]["title"] == "projected emission"
    assert (labels["k"]["error"]["plane"], labels["sigma"]["error"]) == ("sigma", None)
    assert frame["peak"]["uncertainty"] == frame["planes"]["sigma"][frame["peak"]["node"]]
    assert frame["image"]["z"] == [0, 2]


def test_the_raw_frame_is_shown_before_there_is_any_result(lab):
    site = Site(lab, {"source.intensity": None, "input.rows": [10, 899], "mesh.axis": 350})
    lit = np.arange(900 * 700, dtype="u2").reshape(900, 700) % 3000 + 1000
    lit[101, 333] = 4095
    site.camera.send(lit, "active", valid_bits=12)
    site.camera.send(lit // 9, "passive", valid_bits=12)
    site.daemon.wait_for_messages(2)
    viewer = site.viewer()[0]
    view = until(lambda: ask(viewer, b"{}") or (view := read_view(viewer))["raw"] and view)
    raw = view["raw"]
    assert (raw["top"], raw["saturated"], raw["stride"], view["frame"]) == (4095, 1, 2, None)
    assert (raw["aim"]["axis"], raw["aim"]["rows"]) == (350, [10, 899])
    assert raw["histogram"] == list(np.histogram(lit[lit < 4095], 128, (0, 4095))[0])
    expected = lit[::2, ::2] - 1000
    expected[50, 166] = 65535
    assert (raw["low"], raw["step"], view["rest"]) == (1000, 1, expected.tobytes())


COMMANDS = ["dark", "reference", "cancel", "undo", "record-start", "record-stop"]


def secret_of(site):
    return site.daemon.ask("page")["message"].partition("#")[2]


def post(site, command, secret, **headers):
    return site.get(f"/command/{command}", "POST", Authorization=f"Bearer {secret}", **headers)


def assert_untouched(site):
    status = site.daemon.status()
    assert status["left_to_capture"] == 0 and not status["recording"]["on"]
    assert not re.search("taking the next|no capture|recording", site.daemon.log)


def test_without_web_control_there_is_no_secret_and_no_command(lab):
    site = Site(lab)
    assert secret_of(site) == ""
    assert {post(site, command, "")[0] for command in COMMANDS} == {405}
    assert_untouched(site)


def test_no_command_works_without_the_secret_or_from_another_origin(lab):
    site = Site(lab, {"web.control": True, "log.status_s": 0})
    secret, other = secret_of(site), secret_of(Site(lab, {"web.control": True}))
    assert len(secret) == 32 and other != secret
    viewer = site.viewer()[0]
    for command in COMMANDS:
        for wrong in "", other, secret[:-1], secret + "0", secret.upper() + " x":
            assert post(site, command, wrong)[0] == 403
        assert site.get(f"/command/{command}?secret={secret}", "POST")[0] == 403
        assert site.get(f"/command/{command}", Authorization=f"Bearer {secret}")[0] == 404
        assert site.get(f"/command/{command}", "OPTIONS")[0] == 405
        for origin in "http://other.example", "null", "http://127.0.0.1:1":
            assert post(site, command, secret, Origin=origin)[0] == 403
        assert post(site, command, secret, Host="other.example")[0] == 403
        ask(viewer, json.dumps({"command": command, "secret": secret}).encode())
        assert secret not in str(read_view(viewer))
    for more in "stop", "reload", "forget", "page", "record-start?directory=x", "record-start/x":
        assert post(site, more, secret)[0] == 404
    assert_untouched(site)
    told = [site.get(path)[1] for path in ("/", "/metrics", "/healthz", "/guide.js")]
    assert secret not in "".join([*told, site.daemon.log, str(site.daemon.status())])

    assert post(site, "record-start", secret, Origin=f"http://127.0.0.1:{site.port}")[0] == 200
    site.camera.send_pair(Q)
    status = site.daemon.wait_until(lambda status: status["recording"]["file"])
    assert "state/abeld/recordings/abeld-" in status["recording"]["file"]


def test_a_capture_from_the_page_is_given_up_when_no_frame_comes(lab):
    site = Site(lab, {"web.control": True, "input.silence_s": 0.2})
    assert json.loads(post(site, "reference", secret_of(site))[1])["ok"]
    status = site.daemon.wait_until(lambda status: status["capture_problem"])
    assert status["left_to_capture"] == 0 and "as it was" in status["capture_problem"]
    k = site.daemon.receive_from(site.camera.send_pair(Q))[1]
    assert_close(k, flames.quadrature(Q), atol=1e-9)
