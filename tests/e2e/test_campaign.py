"""`--measures`: one table for many files."""

import csv
from pathlib import Path

import h5py
import numpy as np
import tifffile

from support.processes import abeld

DEPTH = {"input.quantity": "optical_depth", "mesh.step": 0.1}


def table(path="table.csv"):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def column(name):
    return [row[name] for row in table()]


def flame(rows, columns, axis, peak=1.0):
    """The projection of k = peak exp(-r^2), at a step of 0.1."""
    x = 0.1 * (np.arange(columns) - axis)
    return np.tile(peak * np.sqrt(np.pi) * np.exp(-(x**2)), (rows, 1))


def stored(path, name):
    with h5py.File(path) as file:
        return np.concatenate([file[entry]["data"][name][:] for entry in sorted(file)])


def test_each_file_is_a_case_with_its_own_size_and_axis():
    tifffile.imwrite("case_1.tif", flame(12, 101, 50))
    tifffile.imwrite("case_2.tif", [flame(12, 101, 51)] * 2)
    tifffile.imwrite("case_10.tif", flame(20, 121, 58))
    words = ["invert", "case_*.tif", "--axis", "auto", "--measures", "table.csv"]
    assert abeld(*words, settings=DEPTH).stdout == ""
    assert column("file") == ["case_1.tif", "case_2.tif", "case_2.tif", "case_10.tif"]
    assert column("frame") == ["0", "0", "1", "0"]
    assert set(column("flags")) == {""}
    abeld(*words, "-o", "all.h5", settings=DEPTH)
    assert np.all(abs(stored("all.h5", "axis") - [50, 51, 51, 58]) < 0.02)
    assert list(stored("all.h5", "source_frame")) == [0, 1, 2, 3]
    said = abeld(*words, "-o", "all.npy", settings=DEPTH, status=2).stderr
    assert "case_10.tif" in said and "write .h5" in said


def test_cases_are_averaged_apart_and_take_their_own_passive_files():
    for name, pages, glow in ("a", 3, 10), ("b", 2, 500):
        np.save(f"on_{name}.npy", [glow + 1000 * np.exp(-flame(4, 41, 0))] * pages)
        np.save(f"off_{name}.npy", np.full((4, 41), float(glow)))
    settings = {"source.intensity": 1000, "averaging.count": 2, "output.planes": ["q"]}
    words = ["on_*.npy", "--passive", "off_*.npy", "--measures", "table.csv", "-o", "q.h5"]
    abeld("invert", *words, settings=settings)
    assert column("file") == ["on_a.npy", "on_b.npy"]
    assert np.all(abs(stored("q.h5", "q") - flame(4, 41, 0)) < 1e-12)


def test_files_of_one_page_stay_a_run_when_they_are_averaged():
    for number in range(4):
        np.save(f"f{number}.npy", flame(4, 41, 0))
    abeld("invert", "f*.npy", "--measures", "table.csv", settings={**DEPTH, "averaging.count": 2})
    assert column("file") == ["f1.npy", "f3.npy"]


def test_tables_give_a_line_for_each_height_and_their_names_stay_text():
    x = np.arange(41) * 0.1
    q = flame(1, 41, 0)[0]
    np.savetxt('=1+1,"a".txt', np.c_[x, q], header="x(mm) q", comments="")
    np.savetxt("b.txt", np.c_[x, q, 2 * q], header="x(mm) q_10mm q_20mm", comments="")
    abeld("invert", "*.txt", "--measures", "table.csv")
    assert column("file") == ['./=1+1,"a".txt', "b.txt", "b.txt"]
    assert column("z") == ["nan", "10", "20"] and set(column("unit")) == {"mm"}

    before = Path("table.csv").read_bytes()
    Path("c.txt").write_text("x,q\n0,1\n1,oops\n2,0\n3,0\n")
    assert "c.txt" in abeld("invert", "*.txt", "--measures", "table.csv", status=2).stderr
    assert "is an input" in abeld("invert", "[bt]*", "--measures", "table.csv", status=2).stderr
    assert "end in .csv" in abeld("invert", "b.txt", "--measures", "c.txt", status=2).stderr
    assert Path("table.csv").read_bytes() == before and not list(Path().glob(".*"))

    np.save("image.npy", flame(4, 41, 0))
    abeld("invert", "image.npy", "--measures", "table.csv", settings={**DEPTH, "mesh.unit": "=A1"})
    assert column("unit") == ["'=A1"]


def test_a_replay_gives_each_result_its_file_and_time(lab):
    settings = {"source.intensity": 1000, "mesh.step": 0.1, "record.directory": "night"}
    camera, daemon = lab.rig(settings)
    for peak in 0.5, 1:
        camera.send_pair(flame(1, 41, 0, peak)[0])
    live = [daemon.receive()[0] for _ in range(2)]
    daemon.stop()
    abeld("replay", "night", "--measures", "table.csv")
    assert column("file") == 2 * [str(path) for path in Path("night").glob("*.mcap")]
    assert column("frame") == [str(header["ndattr"]["source_frame"]) for header in live]
    assert list(map(float, column("time"))) == [header["timeStamp"] for header in live]
