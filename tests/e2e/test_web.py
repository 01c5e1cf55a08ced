import http.client
import json
import socket
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest

from support import flames
from support.checks import assert_close
from support.processes import ABELD, free_port, until

pytestmark = pytest.mark.threads

Q = flames.dome_q(40)
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}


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
        """A WebSocket, as a file, and the status of its handshake."""
        stream = self.keep(self.connect().makefile("rwb"))
        lines = [f"{name}: {value}" for name, value in {"Host": "localhost", **UPGRADE}.items()]
        stream.write("\r\n".join(["GET /ws HTTP/1.1", *lines, "", ""]).encode())
        stream.flush()
        status = int(stream.readline().split()[1])
        while stream.readline().strip():
            pass
        return stream, status


def ask(stream, request):
    stream.write(struct.pack("!BB4x", 0x81, 0x80 | len(request)) + request)
    stream.flush()


def read_view(stream):
    message, last = b"", False
    while not last:
        kind, size = stream.read(2)
        if size >= 126:
            size = int.from_bytes(stream.read(2 if size == 126 else 8), "big")
        message, last = message + stream.read(size), kind & 0x80
    return json.loads(message[4:][: int.from_bytes(message[:4], "little")])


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


@pytest.mark.release_only
def test_the_page_in_a_browser():
    script = Path(__file__).with_name("live_view.mjs")
    subprocess.run(["node", script, ABELD, str(free_port())], check=True, timeout=240)
