import io
import xml.etree.ElementTree as ElementTree
from pathlib import Path

import numpy as np
import pytest

from support import flames
from support.checks import assert_close
from support.processes import SHARED, abeld

X = np.array([0, 0.3, 0.55, 0.9, 1.2, 1.6])
Q = np.array([0.6, 0.65, 0.62, 0.4, 0.1, 0])


def table(**columns):
    rows = (",".join(map(repr, map(float, row))) for row in zip(*columns.values()))
    return "\n".join([",".join(columns), *rows])


def invert(text, *words, **options):
    done = abeld("invert", "-", *words, input=text, **options)
    return np.genfromtxt(io.StringIO(done.stdout), delimiter=",", names=True)


def test_the_shared_cases():
    cases = sorted(SHARED.glob("cases/*"))
    if not cases:
        pytest.skip("../shared/cases is absent")
    expected = abeld("invert", SHARED / "cases/clean.csv").stdout
    faults = {"bad-short-row.csv": ("line 8", "missing"), "bad-typo.csv": ("line 6", "0.7x1")}
    for case in cases:
        if case.name in faults:
            done = abeld("invert", case, status=2)
            assert all(text in done.stderr for text in faults[case.name]) and not done.stdout
        else:
            assert abeld("invert", case).stdout == expected, case


def test_the_digits_read_back_exactly():
    result = invert(table(x=X / 3, q=Q), settings={"output.planes": ["k", "q"]})
    assert result.dtype.names == ("r", "k", "q")
    assert np.array_equal(result["r"], X / 3) and np.array_equal(result["q"], Q)
    assert_close(result["k"], flames.quadrature(Q, X / 3), atol=1e-13)


def test_intensities_take_i0_from_a_column_or_the_settings():
    glow, source = 40 + X, 900 + 50 * X
    with_reference = table(x=X, passive=glow, active=glow + source * np.exp(-Q), reference=source)
    without = table(x=X, active=glow + 900 * np.exp(-Q), passive=glow)
    for result in invert(with_reference), invert(without, settings={"source.intensity": 900}):
        assert_close(result["k"], flames.quadrature(Q, X), atol=1e-13)
    assert "I0 is not known" in abeld("invert", "-", input=without, status=2).stderr


def test_a_sigma_column_goes_with_its_row():
    sigma = 0.01 + 0.02 * X
    text = table(x=X[::-1], q=Q[::-1], sigma=sigma[::-1])
    expected = np.linalg.norm(flames.quadrature(np.diag(sigma), X), axis=0)
    result = invert(text, settings={"output.planes": ["sigma"]})
    assert_close(result["sigma"], expected, rtol=1e-12)


def test_a_raised_edge_gives_one_warning_with_the_cause():
    done = abeld("invert", "-", input=table(x=X, q=Q + 0.5))
    assert done.stderr.count("warning") == 1
    assert "too narrow" in done.stderr and "drifted" in done.stderr


def test_the_plot_has_both_curves_the_band_and_the_unit_as_text():
    unit = "</text><script>&"
    invert(table(x=X, q=Q), "--plot", "k.svg", settings={"mesh.unit": unit})
    elements = list(ElementTree.parse("k.svg").iter())
    tags = [element.tag.split("}")[1] for element in elements]
    assert (tags.count("polyline"), tags.count("polygon"), tags.count("script")) == (2, 1, 0)
    assert any(unit in (element.text or "") for element in elements)


def test_bad_usage_ends_with_status_2():
    Path("t.csv").write_text(table(x=X, q=Q))
    for words in (
        [],
        ["invert"],
        ["invert", "absent.csv"],
        ["invert", "t.csv", "-o", "t.csv"],
        ["invert", "t.csv", "--set", "inversion.metod=spline"],
        ["invert", "t.csv", "--frobnicate"],
        ["check", "-c", "absent.toml"],
        ["replay", "t.csv", "-o", "out.h5"],
        ["ctl", "dance"],
    ):
        assert abeld(*words, status=2).stderr
    assert [path.name for path in Path().iterdir()] == ["t.csv"]


@pytest.mark.parametrize("offset", [1e-4, 0.01])
def test_sides_that_nearly_mirror_each_other_are_averaged(offset):
    x = np.linspace(-4, 4, 81) + offset
    q = np.sqrt(np.pi) * np.exp(-x * x) * (1 + 0.02 * x)
    result = invert(table(x=x, q=q), "--set=inversion.method=spline")
    assert_close(result["r"], [offset, *np.arange(1, 41) / 10], atol=1e-12)
    assert_close(result["k"], np.exp(-result["r"] ** 2), atol=0.02)


def test_positions_that_differ_only_by_rounding_are_refused():
    done = abeld("invert", "-", input="x,q\n0,1\n1e-16,1\n1,0.5\n2,0\n", status=2)
    assert "the column x has the position 1e-16 twice" in done.stderr
