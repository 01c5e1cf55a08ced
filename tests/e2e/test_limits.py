"""Large and hostile inputs end in a result or a clear refusal, and no input is overwritten."""

import resource
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

from support.checks import assert_close
from support.processes import ROOT, abeld

LONG_KEY = ".".join("a" * 100_000)


def capped(*words, megabytes=1000, **options):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (megabytes << 20,) * 2)

    return abeld(*words, preexec_fn=cap, **options)


def test_deep_settings_are_refused():
    quoted = ".".join(['","'] * 100_000)
    deep = "[" * 100 + "]" * 100
    for text in f"{LONG_KEY} = 1", f"[{LONG_KEY}]", f"a = {{{quoted} = 1}}", f"a = {deep}":
        Path("rig.toml").write_text(f"b = '''it's''''  # don't\n{text}")
        assert "rig.toml:2" in (message := abeld("check", "-c", "rig.toml", status=2).stderr)
        assert "8 dotted parts" in message and len(message) < 300
    abeld("check", f"--set=mesh.step={{{LONG_KEY[:100_001]}=1}}", status=2)
    Path("rig.toml").write_text(f'[mesh]  # {"." * 20}\nunit = "{"." * 20}"\nnodes = [0.5,1.5,2.5]')
    abeld("check", "-c", "rig.toml")


def test_a_daemon_outlives_a_reload_of_such_settings(lab):
    Path("rig.toml").write_text("")
    daemon = lab.daemon({}, config="rig.toml")
    Path("rig.toml").write_text(f"{LONG_KEY} = 1")
    assert "8 dotted parts" in daemon.ask("reload")["error"]
    assert daemon.status()["counters"]["reloads_refused"] == 1


@pytest.mark.release_only
def test_a_reference_stack_is_averaged_page_by_page():
    with tifffile.TiffWriter("lamp.tif") as file:
        for page in range(200):
            file.write(np.full((512, 512), 999.0 + 2 * (page % 2)), compression="zlib")
    np.save("a.npy", np.full((512, 512), 500.0))
    words = ["--active", "a.npy", "--reference", "lamp.tif", "-o", "q.npy"]
    capped("invert", *words, megabytes=300, settings={"output.planes": ["q"], "runtime.threads": 1})
    assert_close(np.load("q.npy"), np.full((512, 512), np.log(2)))


@pytest.mark.release_only
def test_text_that_is_too_large_is_refused_early():
    Path("t.csv").write_text("1,2\n" * (15 << 20))
    assert "limited to 200000 lines" in capped("invert", "t.csv", status=2).stderr
    words = ["invert", "--active", "m.txt", "-o", "k.npy", "--set=source.intensity=9"]
    Path("m.txt").write_text(("1 " * 2000 + "\n") * 26_000)
    assert "26000 x 2000 is over the limit" in capped(*words, status=2).stderr
    with open("m.txt", "w") as file:
        file.truncate(300 << 20)
    assert "256 MiB" in capped(*words, megabytes=100, status=2).stderr


def test_no_output_replaces_an_input():
    shutil.copy(ROOT / "tests/data/recording-v1.mcap", "x.h5")
    Path("t.svg").write_text("x,q\n0,2\n1,1\n2,0\n")
    Path("link.svg").symlink_to("t.svg")
    Path("rig.csv").write_text("")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for words in (
        "replay x.h5 -o x.h5",
        "invert t.svg --plot t.svg",
        "invert link.svg --plot ./t.svg",
        "invert t.svg -c rig.csv -o rig.csv",
    ):
        assert "is an input" in abeld(*words.split(), status=2).stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
