"""Tables and matrices as R, pandas, MATLAB and Origin write them."""

import gzip
import io
from pathlib import Path

import h5py
import numpy as np
import pytest

from support import flames
from support.checks import assert_close
from support.images import PIXELS, read_with_messages
from support.processes import SHARED, abeld

X = np.arange(10) / 4
Q = 0.6 * np.exp(-X * X) - 0.6 * np.exp(-X[-1] ** 2)
K = flames.quadrature(Q, X)


def lines(pattern, *columns):
    return "".join(pattern.format(i, i + 1, *row) + "\n" for i, row in enumerate(zip(*columns)))


def invert(text, **options):
    Path("t.txt").write_text(text)
    return read(abeld("invert", "t.txt", **options))


def read(done):
    return np.genfromtxt(io.StringIO(done.stdout), delimiter=",", names=True)


ROWS = lines("{2},{3}", X, Q)
LAYOUTS = {
    "R": '"x" "q"\n' + lines('"{1}" {2} {3}', X, Q),
    "R without names": '"V1" "V2"\n' + lines('"{1}" {2} {3}', X, Q),
    "R's CSV": '"","x","q"\n' + lines('"{1}",{2},{3}', X, Q),
    "pandas": "0,1\n" + ROWS,
    "pandas with its index": ",0,1\n" + lines("{0},{2},{3}", X, Q),
    "MATLAB": "Var1,Var2\n" + ROWS,
    "MATLAB's vectors": "".join(",".join(map(str, row)) + "\n" for row in (X, Q)),
    "Origin": "Position\tOptical depth\nmm\t\n\tHAB 20 mm\n" + ROWS.replace(",", "\t"),
    "transmittance": "x,Transmission (%)\n" + lines("{2},{3}", X, 100 * np.exp(-Q)),
    "intensities": "x,I,I0\n" + lines("{2},{3},50", X, 50 * np.exp(-Q)),
    "emission": "r,emission (a.u.)\n" + ROWS,
    "a z that stays": "x,q,z\n" + lines("{2},{3},7", X, Q),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_profile(layout):
    result = invert(LAYOUTS[layout])
    assert result.dtype.names == ("r", "k") and np.array_equal(result["r"], X)
    assert_close(result["k"], K, atol=1e-13)


def test_values_that_need_a_setting():
    absorbance = "x,absorbance\n" + lines("{2},{3}", X, Q / np.log(10))
    assert "input.absorbance=decadic" in abeld("invert", "-", input=absorbance, status=2).stderr
    emission = {"input.quantity": "emission", "detector.dark_level": 9}
    for text, settings in (
        (absorbance, {"input.absorbance": "decadic"}),
        (lines("{2} {3}", X, np.exp(-Q)), {"input.quantity": "transmittance"}),
        ("x,counts\n" + lines("{2},{3}", X, Q + 9), emission),
        (lines("{2}", Q), {"mesh.step": 0.25}),
        ("q\n" + lines("{2}", [*Q[:0:-1], *Q]), {"mesh.step": 0.25, "mesh.axis": 9}),
    ):
        assert_close(invert(text, settings=settings)["k"], K, atol=1e-13, err_msg=text)
    Path("t.csv.gz").write_bytes(gzip.compress(ROWS.encode()))
    assert_close(read(abeld("invert", "t.csv.gz"))["k"], K, atol=1e-13)


def test_a_pandas_series_and_a_mistyped_first_row():
    assert_close(invert(",0\n" + lines("{0},{2}", Q))["k"], K / 4, atol=1e-13)
    wide = "x,q_1mm,q_2mm\nn/a,1,1\n" + lines("{2},{3},{3}", X, Q)
    assert "line 2" in abeld("invert", "-", input=wide, status=2).stderr


def test_a_first_ray_of_0_and_1_is_kept():
    assert list(invert("0,1\n0.5,0.8\n1.0,0.4\n1.5,0.0\n")["r"]) == [0, 0.5, 1, 1.5]


def test_heights():
    wide = lines("{2},{3},{4}", X, Q, Q / 2)
    long = "x (cm),q,z (mm)\n" + lines("{2},{3},20", X, Q / 2) + lines("{2},{3},10", X, Q)
    origin = "x,q,q\ncm,,\n,HAB 10 mm,HAB 20 mm\n" + wide
    for text in long, origin, "x_cm,q_10mm,q_20mm\n" + wide, "x,1,2\n" + wide:
        result = invert(text)
        assert list(result["z"]) == [1] * 10 + [2] * 10, text
        assert_close(result["k"], [*K, *K / 2], atol=1e-13)
    abeld("invert", "t.txt", "-o", "k.h5", "--plot", "k.svg")
    with h5py.File("k.h5") as file:
        assert_close(file["entry/data/k"][0], [K, K / 2], atol=1e-13)
        assert list(file["entry/data/z"]) == [1, 2]
    assert len(invert(long + "3,0,10\n")) == 21
    assert "different radii" in abeld("invert", "t.txt", "-o", "k.npy", status=2).stderr


def test_labels_of_a_matrix_are_not_pixels():
    rows = [" ".join(map(str, row)) for row in PIXELS]
    numbers = " ".join(map(str, range(37)))
    for text in (
        f"{numbers}\n" + lines("{2}", rows),
        (f" {numbers}\n" + lines("{0} {2}", rows)).replace(" ", ","),
        " ".join(f'"V{i + 1}"' for i in range(37)) + "\n" + lines('"{1}" {2}', rows),
    ):
        Path("m.txt").write_text(text)
        pixels, messages = read_with_messages("m.txt")
        assert np.array_equal(pixels, PIXELS) and "not taken as pixels" in messages
    smooth = 100 - np.outer(np.ones(8), np.hanning(30))
    np.savetxt("s.asc", np.c_[600 + 0.0537 * np.arange(8), smooth])
    pixels, messages = read_with_messages("s.asc", "--set=input.columns=[1,30]")
    assert_close(pixels, smooth)
    assert "input.columns = [1, 30]" in messages


def test_the_shared_tables():
    folder = SHARED / "faults/tables"
    if not folder.exists():
        pytest.skip("../shared/faults is absent")
    clean = read(abeld("invert", folder / "clean.csv"))["k"]
    given = {"absorbance": "input.absorbance=decadic", "whole-scan-from-a-stage": "mesh.axis=auto"}
    q = "--set=input.quantity=optical_depth"
    matrix = abeld("invert", folder / "matrix-clean.csv", q).stdout
    assert np.loadtxt(io.StringIO(matrix), delimiter=",").shape == (5, 12)
    for path in sorted(folder.iterdir()):
        if path.stem.startswith("matrix"):
            assert abeld("invert", path, q).stdout == matrix, path
            continue
        result = read(abeld("invert", path, f"--set={given.get(path.stem, 'mesh.unit=mm')}"))
        if path.stem == "pandas-numbered-header":
            assert result["r"][0] == 0.125
        elif path.stem == "whole-scan-from-a-stage":
            assert result["r"][-1] == pytest.approx(1.375)
        else:
            assert_close(result["k"][:12], clean, atol=1e-12, err_msg=path.name)
