"""`reprocess` keeps a part only for as long as every file that went into it is unchanged."""

import contextlib
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest

from abeld import reprocess
from support.processes import ABELD, ROOT
from support.recordings import replay, stored_pairs

pytestmark = pytest.mark.release_only

RECORDING = ROOT / "tests/released/0.1.0/unchopped.mcap"


@pytest.fixture
def replays(monkeypatch):
    """Runs the replays here, in place of a cluster that takes seconds to start, and lists them."""
    made = []

    def run(_client, commands, _done):
        made.extend(subprocess.run(command, check=True) for command in commands.values())

    monkeypatch.setattr(reprocess, "_connect", lambda *_: contextlib.nullcontext())
    monkeypatch.setattr(reprocess, "_run", run)
    Path("rig/refs").mkdir(parents=True)
    return made


def run_reprocess(*words):
    return reprocess.main([str(RECORDING), "-o", "joined.h5", "--abeld", ABELD, *words])


def write(name, level):
    image = np.full((3, 24), level, "u2")
    if name.endswith(".h5"):
        with h5py.File(name, "w") as file:
            file["lamp"] = image
    elif name.endswith(".npz"):
        np.savez(name, lamp=image, other=0 * image)
    else:
        np.save(name, image)


def assert_noticed(replays, words, change):
    """Done once, found done, and after the change done again, as a plain replay does it."""
    assert run_reprocess(*words) == run_reprocess(*words) == 0 and len(replays) == 1
    before = stored_pairs("joined.h5")
    change()
    assert run_reprocess(*words) == 0
    assert before != stored_pairs("joined.h5") == replay(RECORDING, *words)


@pytest.mark.parametrize(
    "value, file",
    [
        ("rig/refs", "r1.npy"),
        ("rig/refs/r*.npy", "r1.npy"),
        ("rig/*/r[[:digit:]].npy", "r1.npy"),
        ("rig/refs/r%03d.npy", "r001.npy"),
        ("rig/refs/r1.npz:lamp", "r1.npz"),
        ("rig/refs/r?.npz:lamp", "r1.npz"),
        ("@rig/list.txt", "r1.npy"),
        (r'"rig/refs/\u00e9.npy"', "é.npy"),
        ("rig/master.h5:linked", "r1.h5"),
        ("rig/virtual.h5", "r1.h5"),
    ],
)
def test_a_change_is_noticed_however_the_file_is_named(replays, value, file):
    Path("rig/list.txt").write_text("refs/r1.npy\r\n")
    with h5py.File("rig/master.h5", "w") as master:
        master["linked"] = h5py.ExternalLink("refs/r1.h5", "lamp")
    with h5py.File("rig/virtual.h5", "w") as master:
        layout = h5py.VirtualLayout((3, 24), "u2")
        layout[:] = h5py.VirtualSource("refs/r1.h5", "lamp", (3, 24))
        master.create_virtual_dataset("lamp", layout)
    write(f"rig/refs/{file}", 20000)
    words = ["--set", f"calibration.reference={value}"]
    assert_noticed(replays, words, lambda: write(f"rig/refs/{file}", 26000))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("change", ["add", "remove"])
def test_a_folder_is_found_from_the_settings_file(replays, encoding, change):
    Path("rig/rig.toml").write_text("[calibration]\nreference = 'refs'\n", encoding)
    write("rig/refs/1.npy", 20000)
    write("rig/refs/2.npy", 21000)
    changes = {
        "add": lambda: write("rig/refs/3.npy", 26000),
        "remove": Path("rig/refs/2.npy").unlink,
    }
    assert_noticed(replays, ["-c", "rig/rig.toml"], changes[change])


def test_what_the_daemon_writes_is_no_reason_to_start_again(replays):
    Path("rig/rig.toml").write_text("record.directory = 'refs'\nlog.file = 'refs/abeld.log'\n")
    for line in "one", "two":
        Path("rig/refs/abeld.log").write_text(line)
        assert run_reprocess("-c", "rig/rig.toml") == 0 and len(replays) == 1


def test_parts_are_not_kept_if_a_file_changes_while_they_are_made(replays, monkeypatch, capsys):
    run = reprocess._run
    monkeypatch.setattr(reprocess, "_run", lambda *given: [write("r.npy", 26000), run(*given)])
    write("r.npy", 20000)
    assert run_reprocess("--set", "calibration.reference=r.npy") == 1 and len(replays) == 1
    assert "r.npy changed" in capsys.readouterr().err and not list(Path("joined.parts").iterdir())
