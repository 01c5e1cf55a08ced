"""Real processes and sockets for the tests. The clients use only zmq and numpy."""

import itertools
import json
import os
import re
import signal
import socket
import subprocess
import time
from pathlib import Path

import numpy as np
import zmq

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
BIN = Path(os.environ.get("ABELD_BIN", ROOT / "build/bin"))
ABELD = str(BIN / "abeld")
PATIENCE_S = int(os.environ.get("ABELD_TEST_PATIENCE_S", 60))

# libzmq is not instrumented, so its lock-free queues would look like races.
os.environ["TSAN_OPTIONS"] = (
    "halt_on_error=1 ignore_noninstrumented_modules=1 "
    f"suppressions='{ROOT}/tests/support/tsan-ignore.txt'"
)
os.environ["ASAN_OPTIONS"] = "exitcode=66"
os.environ["LSAN_OPTIONS"] = (
    f"print_suppressions=0 suppressions='{ROOT}/tests/support/lsan-ignore.txt'"
)
os.environ["UBSAN_OPTIONS"] = "exitcode=66 print_stacktrace=1"

CONTEXT = zmq.Context.instance()
NUMBERS = itertools.count()
HELD_PORTS = []


def sets(settings):
    return [f"--set={key}={json.dumps(value)}" for key, value in (settings or {}).items()]


def run_abeld(*words, settings=None, **options):
    command = [ABELD, *map(str, words), *sets(settings)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def abeld(*words, status=0, **options):
    """Runs a command to its end, and checks its exit status."""
    done = run_abeld(*words, **options)
    assert done.returncode == status, done.stderr
    return done


def until(condition, what="the condition"):
    """Returns the first true value of `condition`."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.005)
    return value


def free_port():
    """The port stays bound, or the kernel could give it to the next socket that asks for any.

    Nothing listens on it, so a server that sets SO_REUSEADDR, as ours do, can still take it.
    """
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    HELD_PORTS.append(holder)
    return holder.getsockname()[1]


def free_endpoint():
    return f"tcp://127.0.0.1:{free_port()}"


def open_socket(kind, **options):
    opened = CONTEXT.socket(kind)
    patience = {"rcvtimeo": 1000 * PATIENCE_S, "sndtimeo": 1000 * PATIENCE_S}
    for name, value in {"linger": 0, "sndhwm": 0, "rcvhwm": 0, **patience, **options}.items():
        setattr(opened, name, value)
    return opened


def decode(parts):
    text, payload = parts
    assert len(text) < 1024
    header = json.loads(text)
    return header, np.frombuffer(payload, header["type"]).reshape(header["shape"])


class Process:
    def __init__(self, *words):
        name = f"process-{next(NUMBERS)}"
        self._out, self._err = Path(f"{name}.out").resolve(), Path(f"{name}.err").resolve()
        with self._out.open("w") as out, self._err.open("w") as err:
            self.popen = subprocess.Popen([ABELD, *map(str, words)], stdout=out, stderr=err)

    @property
    def output(self):
        return self._out.read_text()

    @property
    def log(self):
        return self._err.read_text()

    def wait_for_log(self, text):
        def logged():
            assert self.popen.poll() is None or text in self.log, self.log
            return text in self.log

        until(logged, f"{text!r} in the log")

    def wait(self, status=0):
        assert self.popen.wait(PATIENCE_S) == status, self.log

    def stop(self, how=signal.SIGTERM):
        self.popen.send_signal(how)
        self.wait(-how if how == signal.SIGKILL else 0)

    def memory_kib(self, field="VmRSS"):
        status = Path(f"/proc/{self.popen.pid}/status").read_text()
        return int(status.split(f"{field}:")[1].split()[0])

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        try:
            if failure:
                print(self.log)
            if self.popen.returncode is None:
                self.stop()
        finally:
            self.popen.kill()


class Camera:
    def __init__(self, endpoint="tcp://127.0.0.1:*", kind=zmq.XPUB):
        self.socket = open_socket(kind)
        if kind == zmq.XPUB:
            self.socket.xpub_verbose = 1
        self.socket.bind(endpoint)
        self.endpoint = self.socket.last_endpoint.decode()
        self.frame = 0

    def wait_for_daemon(self):
        while self.socket.recv() != b"\1":
            pass

    def message(self, pixels, regime, **fields):
        header = {"htype": "array-1.0", "type": pixels.dtype.name, "shape": pixels.shape}
        header |= {"frame": self.frame, "ndattr": {"regime": regime}, **fields}
        self.frame += 1
        return [json.dumps(header).encode(), pixels.tobytes()]

    def send(self, pixels, regime, **fields):
        self.socket.send_multipart(self.message(pixels, regime, **fields))

    def send_pair(self, q, source=1000, glow=50):
        """Returns the active frame's number."""
        self.send(np.full(np.shape(q), float(glow)), "passive")
        self.send(glow + source * np.exp(-q), "active")
        return self.frame - 1

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()


class Daemon(Process):
    """`abeld run`. Unless told otherwise its output is PUSH, so that no result can be missed."""

    def __init__(self, settings, config=None, receive=True):
        self.control = f"ipc://control-{next(NUMBERS)}"
        defaults = {"output.endpoint": "tcp://127.0.0.1:*", "output.socket": "push"}
        self.settings = {**defaults, "control.endpoint": self.control, **settings}
        self.settings = {key: value for key, value in self.settings.items() if value is not None}
        super().__init__("run", *(["-c", config] if config else []), *sets(self.settings))
        self.results = None
        try:
            self.wait_for_log("is ready")
        except AssertionError:
            self.popen.kill()
            raise
        ready = self.log.split("is ready: ")[1].splitlines()[0]
        self.endpoints = dict(part.split() for part in ready.split(", "))
        if receive:
            pushes = self.settings.get("output.socket") == "push"
            self.results = open_socket(zmq.PULL) if pushes else open_socket(zmq.SUB, subscribe=b"")
            self.results.connect(self.endpoints["output"])
            self.wait_until(lambda status: status["subscribers"] == 1)

    def ask(self, command, **arguments):
        with open_socket(zmq.REQ) as control:
            control.connect(self.endpoints["control"])
            control.send_json({"command": command, **arguments})
            return control.recv_json()

    def status(self):
        """Also checks that every message received is in exactly one counter."""
        status = self.ask("status")
        counters, outcomes = status["counters"], status["outcomes"]
        assert counters["received"] == sum(outcomes.values()) + status["waiting"]
        assert outcomes["inverted"] == counters["results"] + counters["results_dropped"]
        return status

    def wait_until(self, condition):
        return until(lambda: condition(status := self.status()) and status, "the daemon's status")

    def wait_for_messages(self, count, waiting=0):
        return self.wait_until(
            lambda status: status["counters"]["received"] >= count and status["waiting"] <= waiting
        )

    def ctl(self, *words, status=0):
        settings = {"control.endpoint": self.endpoints["control"]}
        return abeld("ctl", *words, "--timeout", PATIENCE_S, settings=settings, status=status)

    def receive(self):
        return decode(self.results.recv_multipart())

    def receive_from(self, source_frame):
        while True:
            header, data = self.receive()
            if header["ndattr"]["source_frame"] == source_frame:
                return header, data

    def stop_and_receive(self, taken=0):
        """The results after those `taken`, with the ones that the stop itself brings out."""
        self.stop()
        total = int(re.findall(r"received, (\d+) results\)", self.log)[-1])
        return [self.receive() for _ in range(total - taken)]

    def __exit__(self, *failure):
        if self.results:
            self.results.close()
        super().__exit__(*failure)
