import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import abeld as package
from support import flames
from support.checks import assert_close
from support.installs import run
from support.processes import ABELD, ROOT, abeld, free_endpoint, sets, until

pytestmark = pytest.mark.release_only


def test_frames_go_in_and_results_come_out(lab):
    r = np.linspace(0, 1, 90) ** 1.3
    q = flames.project(flames.window, r)
    camera = lab.keep(package.Sender("tcp://127.0.0.1:*"))
    settings = {"source.intensity": 1, "mesh.nodes": list(r), "output.planes": ["k", "q"]}
    daemon = lab.daemon({**settings, "input.endpoint": camera.endpoint}, receive=False)
    results = lab.keep(package.Receiver(daemon.endpoints["output"], socket="pull", timeout=60))
    daemon.wait_until(lambda status: status["subscribers"])
    camera.wait_for_daemon(60)
    camera.send(np.zeros(90, ">f8"), "passive")
    for _ in range(12):
        camera.send(np.exp(-q)[::-1].copy()[::-1], "active", gain=np.int16(3))
    *_, (_, last) = zip(range(12), results)
    assert (last.frame, last.source_frame, last.flags, results.lost) == (11, 12, frozenset(), 0)
    assert np.array_equal(last.r, r)
    assert_close(last.k, flames.quadrature(q, r), atol=1e-11)

    assert package.status(daemon.control)["counters"]["results"] == 12
    with pytest.raises(package.ControlError, match="no command"):
        package.command("dance", daemon.control)
    with pytest.raises(TimeoutError), package.Receiver(free_endpoint(), timeout=0.01) as silent:
        silent.receive()


def record_campaign(lab, changes=None):
    settings = {"input.endpoint": free_endpoint(), "input.socket": "pull", "sim.rate_hz": 0}
    settings |= {"sim.frames": 600, "sim.rows": 8, "pairing.mode": "interpolate"}
    settings |= {"record.directory": "rec", "record.file_mb": 0.15, **(changes or {})}
    daemon = lab.daemon(settings)
    lab.start("sim", *sets(settings)).wait()
    daemon.wait_for_messages(settings["sim.frames"], waiting=1)
    daemon.stop()
    return sorted(Path("rec").iterdir())


def contents(path):
    with h5py.File(path) as file:
        found = {name: item[:].tobytes() for name, item in file["entry/data"].items()}
        return found, list(file["entry/settings_history"]), list(file)


def test_a_campaign_on_two_workers_one_of_them_killed_equals_one_replay(lab):
    files = record_campaign(lab)
    # In place of abeld: it notes each call, and on the third file kills the worker that made it.
    Path("traitor").write_text(
        f'#!/bin/sh\necho "$PPID $2" >> {Path.cwd()}/calls\n'
        f'if [ "$2" = "{files[2].resolve()}" ] && mkdir {Path.cwd()}/killed 2> /dev/null; then\n'
        f"  kill -{signal.SIGKILL:d} $PPID; exit 1\nfi\n"
        f'exec {ABELD} "$@"\n'
    )
    Path("traitor").chmod(0o755)
    changes = sets(flames.AUTO)
    command = [sys.executable, "-m", "abeld.reprocess", "rec", "-o", "joined.h5", "--workers", "2"]
    command += ["--abeld", str(Path("traitor").resolve()), *changes]
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "daemon/python")}

    def reprocess(*words):
        Path("calls").write_text("")
        done = subprocess.run([*command, *words], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return [line.split() for line in Path("calls").read_text().splitlines()], done.stderr

    calls, progress = reprocess()
    assert Path("killed").exists() and len({worker for worker, _ in calls}) >= 2
    assert f"[{len(files)}/{len(files)}]" in progress
    abeld("replay", "rec", "-o", "single.h5", *changes)
    assert contents("joined.h5") == contents("single.h5")

    sorted(Path("joined.parts").iterdir())[4].unlink()
    with pytest.raises(FileNotFoundError):
        package.open_results("joined.h5")
    assert [file for _, file in reprocess()[0]] == [str(files[4].resolve())]
    os.mkdir("moved")
    for name in "joined.h5", "joined.parts":
        shutil.move(name, "moved")
    with package.open_results("moved/joined.h5") as results:
        assert results["k"].is_virtual and len(results) == 284
    assert contents("moved/joined.h5") == contents("single.h5")

    files[3].unlink()
    assert f"warning: {files[4].name} is not the file" in reprocess("-o", "moved/joined.h5")[1]


@pytest.mark.parametrize(
    "changes, share",
    [
        ({"pairing.mode": "latest"}, 0),
        ({"averaging.count": 5, "averaging.mode": "running"}, 1e-9),
        ({"mesh.axis": "auto"}, 0.005),
        ({"inversion.preset": "live", "inversion.lag": 16}, 0.005),
    ],
    ids=str,
)
def test_each_task_warms_up_on_the_file_before(lab, changes, share):
    line = {"sim.rows": 0, "sim.frames": 5000, "sim.axis": 64, "mesh.axis": 64}
    assert len(record_campaign(lab, {**line, "record.file_mb": 0.6023, "sim.axis_wander": 1})) >= 3
    words = ["rec", "-o", "joined.h5", "--workers", "2", "--abeld", ABELD, *sets(changes)]
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "daemon/python")}
    assert "afresh" not in run(sys.executable, "-m", "abeld.reprocess", *words, env=environment)
    abeld("replay", "rec", "-o", "single.h5", settings=changes)
    with package.open_results("joined.h5") as joined, package.open_results("single.h5") as single:
        assert list(joined["source_frame"]) == list(single["source_frame"])
        k = single["k"][:]
        assert_close(joined["k"][:], k, rtol=0, atol=share * k.max())


def test_files_shorter_than_the_lag_lose_no_result(lab):
    record_campaign(lab, {"sim.rows": 0, "record.file_mb": 0.03})
    changes = {"inversion.preset": "live", "inversion.lag": 100}
    words = ["rec", "-o", "joined.h5", "--workers", "2", "--abeld", ABELD, *sets(changes)]
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "daemon/python")}
    run(sys.executable, "-m", "abeld.reprocess", *words, env=environment)
    with package.open_results("joined.h5") as joined:
        assert list(joined["source_frame"]) == list(range(33, 600, 2))


def test_a_scheduler_of_the_labs_own(lab):
    from distributed import LocalCluster

    record_campaign(lab)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with LocalCluster(n_workers=1, protocol="tcp", **local) as cluster:
        until(lambda: cluster.scheduler.workers)
        words = ["rec", "-o", "joined.h5", "--abeld", ABELD]
        words += ["--scheduler", cluster.scheduler_address]
        environment = {**os.environ, "PYTHONPATH": str(ROOT / "daemon/python")}
        subprocess.run(
            [sys.executable, "-m", "abeld.reprocess", *words], env=environment, check=True
        )
    abeld("replay", "rec", "-o", "single.h5")
    assert contents("joined.h5") == contents("single.h5")
