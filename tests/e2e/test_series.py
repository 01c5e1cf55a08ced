"""Folders, patterns and lists of files; the command line; pictures."""

import csv
import shlex
import subprocess
import xml.etree.ElementTree as ElementTree
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image

from support.checks import assert_close
from support.manual import command
from support.processes import ABELD, ROOT, SHARED, abeld

X = np.arange(101.0)
Q = np.outer(np.linspace(0.2, 1, 12), np.exp(-(((X - 50) / 15) ** 2)))
NUMBERS = [1, 2, 9, 10, 11, 100]
RIG = {"mesh.axis": 50, "output.planes": ["q"]}


def write_series():
    for folder in "run", "lamp":
        Path(folder).mkdir()
    for number in NUMBERS:
        tifffile.imwrite(f"run/f{number}.tif", number + 1000 * np.exp(-Q * number / 100))
        tifffile.imwrite(f"glow_{number}.tif", number + 0 * Q)
        np.save(f"lamp/{number}.npy", 1000 + number - np.mean(NUMBERS) + 0 * Q)
    Path("run/notes.txt").write_text("propane")
    Path("run/list.txt").write_text("".join(f"f{number}.tif\r\n" for number in NUMBERS))
    return [f"run/f{number}.tif" for number in NUMBERS]


def test_a_series_is_taken_in_natural_order_and_keeps_its_names():
    files = write_series()
    others = ["--passive", *sorted(Path().glob("glow_*")), "--reference", "lamp"]
    for active in ["run"], ["run/f*.tif"], ["run/f%d.tif"], ["@run/list.txt"], sorted(files):
        abeld("invert", *active, *others, "-o", "q.h5", settings=RIG)
        with h5py.File("q.h5") as file:
            expected = np.multiply.outer(NUMBERS, Q[:, 50:]) / 100
            assert_close(file["entry/data/q"], expected, atol=1e-12)
            assert list(file["entry/data/source_file"].asstr()) == files
    for output in "q.npy", "q.tif", "q.csv":
        abeld("invert", "run", *others, "-o", output, settings=RIG)
    assert Path("q.npy.files.txt").read_text().split() == files
    assert [page.tags["DocumentName"].value for page in tifffile.TiffFile("q.tif").pages] == files
    assert list(dict.fromkeys(row["file"] for row in csv.DictReader(open("q.csv")))) == files

    assert "is an input" in abeld("invert", "run", *others, "-o", files[2], status=2).stderr
    tifffile.imwrite("run/f5.tif", Q[1:])
    message = abeld("invert", "run", "--reference", "lamp", "-o", "k.h5", status=2).stderr
    assert "run/f5.tif is 11 x 101" in message


def test_short_options_and_hints():
    Path("rig.toml").write_text("[mesh]\nunit = 'mm'")
    printed = abeld("check", "rig.toml", "--step", 0.5, "--axis", -0.5).stdout
    assert all(line in printed for line in ('unit = "mm"', "step = 0.5", "axis = -0.5"))
    for option, key in ("--method", "inversion.method"), ("--bin-rows", "input.bin_rows"):
        assert f"--set {key}=" in abeld("invert", "a.tif", option, "2", status=2).stderr


@pytest.mark.release_only
def test_bash_completion():
    def complete(*words):
        script = f"""source {ROOT}/config/abeld.bash; COMP_WORDS=({shlex.join([ABELD, *words])})
            COMP_CWORD={len(words)}; _abeld; echo "${{COMPREPLY[@]}}" """
        return subprocess.check_output(["bash", "-c", script], text=True).split()

    assert complete("inv") == ["invert"] and complete("invert", "--pl") == ["--plot"]
    assert complete("run", "--set", "mesh.ax") == ["mesh.axis=", "mesh.axis_frames="]
    assert complete("run", "--set", "=", "detector.gam") == ["detector.gamma="]


def words_in(path):
    return " ".join(element.text or "" for element in ElementTree.parse(path).iter())


def test_a_picture_says_what_it_shows_and_leaves_the_results_alone():
    np.save("a.npy", 1000 * np.exp(-Q - 0.1))
    words = ["invert", "a.npy", "--axis=auto", "--step=0.5", "--set=source.intensity=1000"]
    abeld(*words, "-o", "alone.npy")
    abeld(*words, "-o", "k.npy", "--plot", "k.svg")
    assert Path("k.npy").read_bytes() == Path("alone.npy").read_bytes()
    said = ["axis at 50.0", "absorption coefficient k (1/cm)", "z (cm)", "Flagged edge: q is not"]
    assert [text for text in said if text not in words_in("k.svg")] == []
    maps = ElementTree.parse("k.svg").findall(".//{*}image")[:2]
    aspects = [float(image.get("height")) / float(image.get("width")) for image in maps]
    assert aspects == pytest.approx([12 / 101] * 2, rel=1e-3)

    abeld("replay", ROOT / "tests/released/0.1.0/chopper.mcap", "--plot", "replay.svg")
    assert "the strongest of" in words_in("replay.svg")
    assert ".png or .svg" in abeld(*words, "--plot", "k.pdf", status=2).stderr


def test_the_readmes_command():
    for name, light in ("flame.png", np.exp(-Q)), ("lamp.png", 1 + 0 * Q):
        Image.fromarray(np.rint(3000 * light).astype("i4")).save(name)
    assert "warning" not in abeld(*command("README.md", "invert")).stderr
    picture = np.asarray(Image.open("k.png").convert("RGB"))
    assert picture.shape[1] > 1000 and len(np.unique(picture.reshape(-1, 3), axis=0)) > 300


@pytest.mark.skipif(not (SHARED / "data").exists(), reason="../shared/data is absent")
def test_the_readmes_command_on_the_droplet():
    for name, number in ("flame.png", 195), ("lamp.png", 134):
        Path(name).symlink_to(SHARED / f"data/droplet/E073C09A_00{number}.tif")
    # Hardware shades the left half of its reference.
    half = {"input.rows": [240, 335], "mesh.axis": 471.6, "mesh.side": "right", "mesh.count": 161}
    abeld(*command("README.md", "invert"), "-o", "k.npy", settings=half)
    assert 41 + np.argmax(np.load("k.npy")[326 - 240, 41:]) == pytest.approx(76, abs=1)
    assert Image.open("k.png").width > 1000
