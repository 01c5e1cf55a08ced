import json
import random
import resource
import shutil
import signal
import struct
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest
import zmq

from support import flames
from support.checks import assert_close
from support.processes import ABELD, ROOT, Daemon, Process, abeld, decode, free_endpoint
from support.processes import open_socket, sets, until
from support.recordings import as_pair, replay, replay_part, summary

pytestmark = pytest.mark.threads

Q = flames.dome_q(40)
RECORDING = {"source.intensity": 1000, "record.directory": "rec"}

# Every kind of state: calibration, waiting frames, a running mean and a tracked axis.
STATEFUL = {
    "pairing.mode": "interpolate",
    "averaging.count": 3,
    "averaging.mode": "running",
    "mesh.axis": "auto",
    "sim.columns": 64,
    "sim.rate_hz": 400,
    "sim.faults.malformed": 0.02,
    "sim.faults.lost": 0.02,
    **flames.AUTO,
}


def record(lab, pairs=20, settings=None):
    """A finished recording of a flame that grows; returns the live results."""
    camera, daemon = lab.rig({**RECORDING, **(settings or {})})
    live = [as_pair(daemon.receive_from(camera.send_pair(Q * n / pairs))) for n in range(pairs)]
    daemon.stop()
    return live


def test_the_mcap_library_finds_every_message_byte_for_byte(lab):
    camera, daemon = lab.rig(RECORDING)
    sent = [camera.message(Q, "passive"), [b""], [b"\xff{", b"", b"third"]]
    for count, parts in enumerate(sent):
        camera.socket.send_multipart(parts)
        daemon.wait_until(lambda status: status["counters"]["recorded"] > count)
    daemon.ctl("record", "stop")
    (path,) = Path("rec").iterdir()
    script = Path(__file__).with_name("read_mcap.mjs")
    found = json.loads(subprocess.check_output(["node", script, path]))
    assert [message["topic"] for message in found["messages"]] == ["/checkpoint"] + ["/input"] * 3
    for message, parts in zip(found["messages"][1:], sent):
        framing = struct.pack(f"<I{len(parts)}Q", len(parts), *map(len, parts))
        assert bytes.fromhex(message["data"]) == framing + b"".join(parts)
    assert (found["streamed"], found["counted"], found["ended"]) == (4, 4, True)
    assert found["chunks"] == [""] * 4
    assert found["metadata"]["abeld"]["format_version"] == "2"
    assert "intensity = 1000" in found["metadata"]["abeld"]["settings"]


def test_replay_gives_the_live_bits_across_files_reloads_and_captures(lab):
    settings = {**STATEFUL, "input.endpoint": free_endpoint(), "record.file_mb": 0.01}
    Path("rig.toml").write_text("")
    daemon = lab.daemon({**settings, "record.directory": "rec"}, "rig.toml")
    simulator = lab.start("sim", *sets(settings))
    live = []
    for change in "mesh.step = 0.5", 'inversion.precision = "float32"', "mesh.count = 20", "":
        live += [as_pair(daemon.receive()) for _ in range(30)]
        Path("rig.toml").write_text(change)
        daemon.ctl("reload")
        daemon.ctl("dark", 2)
    simulator.stop()
    status = daemon.wait_for_messages(json.loads(simulator.output)["messages"], waiting=31)
    live += map(as_pair, daemon.stop_and_receive(taken=len(live)))

    files = sorted(Path("rec").iterdir())
    assert len(files) > 5
    assert replay("rec") == live
    assert [result for file in files for result in replay_part(file)] == live
    facts = summary("rec")
    assert (facts["messages"], facts["damage"]) == (status["counters"]["received"], [])


def test_a_file_of_malformed_messages_is_refused_alone_but_not_among_others(lab):
    camera, daemon = lab.rig(RECORDING)
    live = [as_pair(daemon.receive_from(camera.send_pair(Q)))]
    daemon.ctl("record", "stop")
    daemon.ctl("record", "start")
    camera.socket.send_multipart([b"{}", b"", b"third"])
    daemon.wait_for_messages(3)
    daemon.stop()
    files = sorted(Path("rec").iterdir())
    assert "3 parts" in abeld("replay", files[1], "-o", "out.h5", status=2).stderr
    assert replay("rec") == live
    assert [replay_part(file) for file in files] == [live, []]


def test_a_lag_loses_no_result_at_a_reload_or_a_stop_and_replays_its_bits(lab):
    settings = {"inversion.preset": "live", "inversion.lag": 8, "record.file_mb": 0.01}
    Path("rig.toml").write_text("")
    camera, daemon = lab.rig({**RECORDING, **settings, "pairing.max_age_s": 100}, config="rig.toml")
    noise = np.random.default_rng(1)
    sent = []
    for change in "mesh.step = 0.5", "mesh.count = 30", "":
        sent += [camera.send_pair(Q + noise.normal(0, 0.02, len(Q))) for _ in range(30)]
        daemon.wait_for_messages(2 * len(sent), waiting=8)
        Path("rig.toml").write_text(change)
        daemon.ctl("reload")
    daemon.stop()
    live = [as_pair(daemon.receive()) for _ in sent]
    assert [frame for frame, _ in live] == sent
    assert replay("rec") == live


def kill_and_replay(seed):
    settings = {**STATEFUL, "input.endpoint": free_endpoint(), "sim.seed": seed}
    recording = {"record.directory": f"rec-{seed}", "record.file_s": 0.6}
    with Daemon({**settings, **recording}) as daemon, Process("sim", *sets(settings)):
        live = [(time.monotonic(), as_pair(daemon.receive()))]
        daemon.wait_until(lambda status: status["recording"]["file"])
        moment = time.monotonic() + random.Random(seed).uniform(0, 2)
        while time.monotonic() < moment:
            if daemon.results.poll(1):
                live.append((time.monotonic(), as_pair(daemon.receive())))
        killed = time.monotonic()
        daemon.stop(signal.SIGKILL)
    replayed = replay_part(f"rec-{seed}", output=f"out-{seed}.h5")
    assert len(replayed) >= sum(seen < killed - 1 for seen, _ in live)
    assert all(again == result for again, (_, result) in zip(replayed, live))
    return len(replayed)


@pytest.mark.release_only
def test_sigkill_at_50_random_moments():
    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(kill_and_replay, range(50))) > 2000


def test_a_full_disk_is_an_alarm_and_recording_resumes(lab):
    camera, daemon = lab.rig(RECORDING)
    live = []

    def stream_until(condition):
        def step():
            live.append(as_pair(daemon.receive_from(camera.send_pair(Q * random.random()))))
            return condition(daemon.status())

        until(step)

    stream_until(lambda status: status["counters"]["recorded"] > 0)
    # No file may grow, which to the daemon is the same as a full disk.
    resource.prlimit(daemon.popen.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    stream_until(lambda status: status["recording"]["alarm"] and status["counters"]["unrecorded"])
    resource.prlimit(daemon.popen.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    stream_until(lambda status: not status["recording"]["alarm"])
    daemon.ctl("record", "stop")

    counters = daemon.status()["counters"]
    assert counters["recorded"] + counters["unrecorded"] == counters["received"]
    replayed = replay("rec")
    assert set(replayed) < set(live) and replayed[-1] == live[-1]
    assert f"{counters['unrecorded']} messages are missing" in " ".join(summary("rec")["damage"])


def test_a_disk_too_slow_for_the_queue_loses_recording_but_no_result(lab):
    camera, daemon = lab.rig({**RECORDING, "record.buffer_mb": 0.001, "input.max_lag_s": 600})
    numbers = [camera.send_pair(Q * n / 500) for n in range(500)]
    live = [as_pair(daemon.receive()) for _ in numbers]
    assert "too slow" in daemon.status()["recording"]["alarm"]
    daemon.ctl("record", "stop")
    counters = daemon.status()["counters"]
    assert counters["unrecorded"] > 0 and counters["recorded"] + counters["unrecorded"] == 1000
    assert set(replay("rec")) < set(live)


def test_files_are_never_overwritten_and_deleted_only_within_a_limit(lab):
    small = {"record.file_mb": 0.004}
    record(lab, settings=small)
    Path("rec/notes.mcap").write_text("mine")
    first = {path: path.read_bytes() for path in Path("rec").iterdir()}
    record(lab, settings=small)
    assert all(path.read_bytes() == content for path, content in first.items())
    record(lab, settings={**small, "record.keep_mb": 0.03})
    assert set(first) & set(Path("rec").iterdir()) == {Path("rec/notes.mcap")}
    assert 2 < len(list(Path("rec").iterdir())) < 8


def test_recording_starts_in_mid_stream_with_the_state_in_force(lab):
    camera, daemon = lab.rig()
    camera.send(np.full(40, 800.0), "reference")
    daemon.receive_from(camera.send_pair(Q))
    daemon.ctl("record", "start", "later")
    camera.send(50 + 800 * np.exp(-Q), "active")
    live = as_pair(daemon.receive())
    daemon.ctl("record", "stop")
    assert replay("later") == [live]


def test_changed_settings_ranges_and_the_nexus_layout(lab):
    live = record(lab, settings={"record.file_mb": 0.004})
    assert replay("rec", "--frames", "5:11") == live[2:6]
    assert replay("rec", "--from", 1000) == []
    assert replay("rec", "--until", 1000) == live
    assert len(replay("rec", settings={"pairing.mode": "interpolate"})) == len(live)

    replay("rec", settings={"mesh.step": 0.5, "mesh.unit": "µm", "output.planes": ["k", "q"]})
    with h5py.File("out.h5") as file:
        data = file["entry/data"]
        assert file.attrs["format_version"] == 1 and data.attrs["NX_class"] == "NXdata"
        assert data.attrs["signal"] == "k" and list(data.attrs["axes"]) == ["time", "r"]
        assert [data[name].attrs["units"] for name in ("k", "r", "time")] == ["1/µm", "µm", "s"]
        assert_close(data["k"][10], flames.quadrature(Q), atol=1e-12)
        assert np.array_equal(data["r"], np.arange(40) / 2)
        assert list(data["flags"]) == [1 << 17] + [0] * 19  # The flame grows from nothing.
        assert "step = 0.5" in file["entry/settings"].asstr()[()]
        assert file["entry/program_name"].attrs["version"] in abeld("--version").stdout


def test_nexus_readers_find_the_error_bars_the_other_planes_and_the_time():
    recording = ROOT / "tests/released/0.1.0/unchopped.mcap"
    for errors, planes in ("sigma", ["k", "sigma"]), ("uncertainty", ["k", "sigma", "uncertainty"]):
        replay(recording, settings={"output.planes": planes, "inversion.noise": 0.01})
        with h5py.File("out.h5") as file:
            data = file["entry/data"]
            assert data["k_errors"] == data[errors]
            assert list(data.attrs["auxiliary_signals"]) == planes[1:]
            assert file["entry/start_time"].asstr()[()][:16] == summary(recording)["start"][:16]


def test_damage_costs_only_the_chunks_it_touches(lab):
    camera, daemon = lab.rig(RECORDING)
    live = []
    for count in range(1, 5):
        live.append(as_pair(daemon.receive_from(camera.send_pair(Q * count))))
        daemon.wait_until(lambda status: status["counters"]["recorded"] == 2 * count)
    daemon.stop()
    (path,) = Path("rec").iterdir()
    content = bytearray(path.read_bytes())
    content[content.index(b'"frame": 3')] ^= 1
    path.write_bytes(content[: content.index(b'"frame": 7')])
    assert replay("rec") == [live[0], live[2]]
    said = abeld("replay", "rec", "-o", "out.h5").stderr
    assert all(text in said for text in ("are damaged", "messages are missing", "cut short"))


def test_a_lost_checkpoint_is_reported(lab):
    camera, daemon = lab.rig(RECORDING)
    daemon.receive_from(camera.send_pair(Q))
    daemon.ctl("reload")
    daemon.receive_from(camera.send_pair(Q))
    daemon.stop()
    (path,) = Path("rec").iterdir()
    content = bytearray(path.read_bytes())
    content[content.index(b"intensity = 1000", content.index(b'"frame": 1'))] ^= 1
    path.write_bytes(content)
    assert "settings or calibration may be lost" in abeld("replay", "rec", "-o", "out.h5").stderr


def test_files_out_of_order_or_named_twice(lab):
    record(lab, settings={"record.file_mb": 0.004})
    first, second, *_ = sorted(Path("rec").iterdir())
    assert "in order?" in abeld("replay", second, first, "-o", "out.h5").stderr
    assert "named twice" in abeld("replay", "rec", first, "-o", "out.h5", status=2).stderr


def test_changed_averaging_and_pairing_carry_on_from_file_to_file(lab):
    record(lab, pairs=21, settings={"record.file_mb": 0.003})
    record(lab, pairs=21, settings={"record.directory": "whole"})
    assert len(replay("rec", settings={"averaging.count": 7})) == 3
    running = {"averaging.count": 7, "averaging.mode": "running"}
    for change in {"averaging.count": 7}, running, {"pairing.mode": "interpolate"}:
        assert replay("rec", settings=change) == replay("whole", settings=change)
    last = max(Path("rec").iterdir())
    assert "start afresh" in abeld("replay", last, "-o", "out.h5", settings=running).stderr


def test_calibration_that_was_mislabelled_live_lasts_through_a_replay(lab):
    camera, daemon = lab.rig({"record.directory": "rec", "record.file_mb": 0.002})
    camera.send(np.full(40, 1000.0), "lamp")
    numbers = [camera.send_pair(Q) for _ in range(10)]
    daemon.wait_for_messages(21)
    daemon.stop()
    replayed = replay("rec", settings={"pairing.values.lamp": "reference"})
    assert [frame for frame, _ in replayed] == numbers


def test_a_calibration_file_replaces_the_recorded_image_only_if_it_is_new(lab):
    np.save("old.npy", np.full(40, 400.0))
    np.save("new.npy", np.full(40, 500.0))
    Path("rig.toml").write_text('calibration.reference = "old.npy"\noutput.planes = ["k"]')
    camera, daemon = lab.rig({**RECORDING, "record.file_mb": 0.002}, config="rig.toml")
    camera.send(np.full(40, 700.0), "reference")
    live = [as_pair(daemon.receive_from(camera.send_pair(Q, 700))) for _ in range(6)]
    daemon.stop()
    assert replay("rec", "-c", "rig.toml") == live
    for name, source in ("new.npy", 500), ("old.npy", 400), ("", 1000):
        replayed = replay("rec", f"--set=calibration.reference={name}")
        expected = flames.quadrature(Q + np.log(source / 700))
        k = [np.frombuffer(data) for _, data in replayed]
        assert_close(k, [expected] * 6, atol=1e-12)


def test_deleting_the_recording_is_reported_and_a_new_one_begins(lab):
    camera, daemon = lab.rig(RECORDING)
    daemon.ctl("record", "start", "rec/")  # The same folder, under another spelling.
    camera.send_pair(Q)
    daemon.wait_until(lambda status: status["counters"]["recorded"] == 2)
    shutil.rmtree("rec")
    daemon.wait_for_log("was deleted")
    daemon.wait_until(lambda status: camera.send_pair(Q) and not status["recording"]["alarm"])
    daemon.stop()
    assert replay("rec")


def test_output_appears_only_when_complete(lab):
    record(lab, pairs=300)
    Path("out.h5").write_text("earlier results")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    done = abeld("replay", "rec", "-o", "out.h5", status=1, preexec_fn=limit)
    assert "File too large" in done.stderr
    assert Path("out.h5").read_text() == "earlier results" and not list(Path().glob(".*partial"))


@pytest.mark.parametrize("speed", [0, 4])
def test_a_recording_is_sent_again_without_loss(lab, speed):
    live = record(lab, pairs=200)
    endpoint = free_endpoint()
    daemon = lab.daemon({"source.intensity": 1000, "input.endpoint": endpoint})
    started = time.monotonic()
    abeld("replay", "rec", "--to", endpoint, "--speed", speed)
    assert speed == 0 or time.monotonic() - started > summary("rec")["duration_s"] / speed
    assert [as_pair(daemon.receive()) for _ in live] == live


@pytest.mark.parametrize("kind, bind", [("sub", False), ("pull", False), ("pull", True)])
def test_a_slow_reader_on_an_ipc_socket_gets_the_end_of_the_stream(lab, kind, bind):
    record(lab, pairs=50)
    reader = lab.keep(open_socket(getattr(zmq, kind.upper()), rcvhwm=1))
    if kind == "sub":
        reader.subscribe(b"")
    (reader.bind if bind else reader.connect)("ipc://stream")
    ends = sets({"input.socket": kind, "input.bind": bind})
    sender = lab.start("replay", "rec", "--to", "ipc://stream", "--speed", 0, *ends)
    assert reader.poll(60_000)
    with pytest.raises(subprocess.TimeoutExpired):
        sender.popen.wait(0.5)
    assert [decode(reader.recv_multipart())[0]["frame"] for _ in range(100)] == list(range(100))
    sender.wait()


@pytest.mark.release_only
def test_a_long_recording_replays_in_constant_memory_and_waits_for_a_slow_reader(lab):
    camera, daemon = lab.rig(RECORDING)
    q = np.outer(np.ones(400), Q)
    for _ in range(800):  # 200 MB
        daemon.receive_from(camera.send_pair(q))
    daemon.stop()

    def peak_kib(*words):
        command = ["/usr/bin/time", "-f", "%M", ABELD, "replay", "rec", "-o", "out.h5", *words]
        return int(subprocess.run(command, capture_output=True, check=True).stderr.split()[-1])

    assert peak_kib() < peak_kib("--frames", ":100", "--until", "0.3") + 15_000

    endpoint = free_endpoint()
    reader = lab.keep(open_socket(zmq.SUB, subscribe=b"", rcvhwm=1))
    reader.connect(endpoint)
    sender = lab.start("replay", "rec", "--to", endpoint, "--speed", 0)
    assert reader.poll(60_000)
    with pytest.raises(subprocess.TimeoutExpired):
        sender.popen.wait(1)
    assert [decode(reader.recv_multipart())[0]["frame"] for _ in range(1600)] == list(range(1600))
    sender.wait()


def test_files_of_format_version_1_still_open():
    """They were written by a daemon in mid-stream, so the recording starts from a saved state."""
    import abeld as package

    abeld("replay", ROOT / "tests/data/recording-v1.mcap", "-o", "out.h5")
    for path in "out.h5", ROOT / "tests/data/results-v1.h5":
        with package.open_results(path) as results:
            assert list(results["source_frame"]) == [3, 5, 7]
            expected = flames.quadrature(np.outer([1, 2, 3], flames.dome_q(8)))
            assert_close(results["k"], expected, atol=1e-12)
