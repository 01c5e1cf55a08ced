"""Where measures and phases go: the table of `--measures`, files, pictures and Python."""

import csv
import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile

import abeld as package
from support.processes import PATIENCE_S, abeld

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
    for name, truth in ("peak_k", [1] * 4), ("total_k", np.pi * 0.1 * np.array([12, 12, 12, 20])):
        values = np.array(column(name), float)
        assert np.all(abs(values / truth - 1) < 0.1)
        assert list(values) == list(stored("all.h5", name))
    assert set(column("peak_temperature")) == {"nan"}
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


@pytest.mark.parametrize(
    "quantity, rows, units",
    [
        ("optical_depth", 8, {"peak_k": "1/mm", "total_k": "mm^2", "flame_height": "mm"}),
        ("optical_depth", None, {"peak_r_uncertainty": "mm", "total_k_uncertainty": "mm"}),
        ("emission", 8, {"peak_k": "counts/mm", "total_k": "counts mm^2"}),
    ],
)
@pytest.mark.release_only
@pytest.mark.filterwarnings("ignore::abeld.InversionWarning")
def test_measures_have_units_in_files_and_in_xarray(quantity, rows, units):
    q = flame(rows, 61, 0) if rows else flame(1, 61, 0)[0]
    np.save("q.npy", q)
    settings = {"input.quantity": quantity, "mesh.step": 0.1, "mesh.unit": "mm"}
    settings["output.measures"] = True
    abeld("invert", "q.npy", "-o", "k.h5", settings=settings)
    dataset = pickle.loads(pickle.dumps(package.invert(q, settings=settings))).to_xarray()
    with package.open_results("k.h5") as results:
        assert {name: results[name].attrs["units"] for name in units} == units
        assert abs(results["peak_k"][0] - 1) < 0.1
    assert {name: dataset[name].attrs["units"] for name in units} == units
    assert abs(dataset["peak_k"] - 1) < 0.1
    assert np.isnan(package.invert(0 * q, settings=settings).attributes["peak_k"])


def test_a_receiver_has_nan_for_the_measures_of_no_flame(lab):
    settings = {"source.intensity": 1000, "mesh.step": 0.1, "output.measures": True}
    camera, daemon = lab.rig(settings, receive=False)
    endpoint = daemon.endpoints["output"]
    receiver = lab.keep(package.Receiver(endpoint, socket="pull", timeout=PATIENCE_S))
    daemon.wait_until(lambda status: status["subscribers"])
    camera.send_pair(flame(1, 61, 0)[0])
    assert abs(receiver.receive().attributes["peak_k"] - 1) < 0.1
    camera.send_pair(np.zeros(61))
    result = receiver.receive()
    assert np.isnan([result.attributes[key] for key in ("peak_k", "peak_k_uncertainty")]).all()


def test_a_cycle_is_one_file_one_table_and_one_picture():
    peaks = 1 + 0.5 * np.sin(2 * np.pi * 0.1013 * np.arange(160))
    np.save("run.npy", [flame(6, 61, 0, peak) for peak in peaks])
    settings = {"averaging.mode": "phase", "averaging.phases": 8, "averaging.count": 1000}
    settings |= {**DEPTH, "averaging.frequency_hz": 0.1013}
    words = ["-o", "cycle.h5", "--plot", "cycle.svg", "--measures", "table.csv"]
    abeld("invert", "run.npy", *words, settings=settings)
    phases = stored("cycle.h5", "phase")
    assert sorted(phases) == list((np.arange(8) + 0.5) / 8)
    assert list(map(float, column("phase"))) == list(phases)
    expected = 1 + 0.5 * np.sin(2 * np.pi * phases)
    assert np.all(abs(np.array(column("peak_k"), float) - expected) < 0.1)
    picture = Path("cycle.svg").read_text()
    assert "the cycle in 8 phases, from 8 results" in picture and "k at 8 phases" in picture
