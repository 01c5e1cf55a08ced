"""Every way in and out is told the same about what a measurement is."""

import pickle
import re
import tomllib
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import abeld as package
from support.checks import assert_close
from support.processes import ROOT, abeld

matplotlib.use("agg")

Q = np.exp(-np.linspace(0, 4, 40) ** 2)
#: The pixels for Q, the default pairing, and the labels of k and q.
ABSORPTION = "absorption coefficient", "1/cm", "optical depth", ""
EMISSION = "emission coefficient", "counts/cm", "projected emission", "counts"
MODELS = {
    "intensity": (np.exp(-Q), "latest", ABSORPTION),
    "transmittance": (np.exp(-Q), "none", ABSORPTION),
    "optical_depth": (Q, "none", ABSORPTION),
    "emission": (Q, "latest", EMISSION),
}


@pytest.mark.parametrize("quantity", MODELS)
def test_a_quantity_has_one_pairing_and_one_set_of_labels(quantity):
    pixels, pairing, (k_title, k_unit, q_title, q_unit) = MODELS[quantity]
    settings = {"input.quantity": quantity, "mesh.step": 0.1, "output.planes": ["k", "q"]}
    settings |= {"source.intensity": 1} if quantity == "intensity" else {}
    assert tomllib.loads(abeld("check", settings=settings).stdout)["pairing"]["mode"] == pairing

    np.save("in.npy", pixels)
    abeld("invert", "in.npy", "-o", "out.h5", "--plot", "out.svg", settings=settings)
    result = package.invert(pixels, settings=settings)
    assert_close(result.planes["q"], Q, atol=1e-15)
    with package.open_results("out.h5") as stored:
        for plane, title, unit in ("k", k_title, k_unit), ("q", q_title, q_unit):
            label = f"{title} ({unit})" if unit else title
            assert (stored[plane].attrs["long_name"], stored[plane].attrs["units"]) == (label, unit)
            assert result.plot(plane).get_ylabel() == label
    drawn = Path("out.svg").read_text()
    assert f"k ({k_unit}) ± uncertainty" in drawn and f"{q_title} q" in drawn


def test_passive_frames_are_refused_by_a_quantity_that_is_not_in_counts():
    with pytest.raises(package.InputError, match='"optical_depth", so passive= would not be used'):
        package.invert(Q, passive=Q, quantity="optical_depth")


@pytest.mark.parametrize(
    "planes, bar", [(["k", "sigma"], "sigma"), (["sigma", "uncertainty", "k"], "uncertainty")]
)
def test_files_and_plots_take_the_same_error_bar(planes, bar):
    settings = {"input.quantity": "optical_depth", "output.planes": planes}
    settings |= {"inversion.noise": 0.01, "inversion.regularization": "smooth"}
    np.save("in.npy", Q)
    abeld("invert", "in.npy", "-o", "out.h5", settings=settings)
    result = package.invert(Q, settings=settings)
    with package.open_results("out.h5") as stored:
        assert stored["k_errors"] == stored[bar]

    older = pickle.loads(pickle.dumps(result))
    del older._layout._error_bars  # As a release pickled it.
    for each in result, older:
        (band,) = each.plot().collections
        top = band.get_paths()[0].vertices[:, 1].max()
        assert top == pytest.approx(np.max(result.k + 2 * result.planes[bar]))


def test_only_the_table_of_models_tests_a_quantity_by_name():
    test = re.compile(r"(==|!=|case) *Quantity::|Quantity::\w+ *[=!]=")
    sources = [
        path for folder in ("pipeline", "daemon", "sim") for path in (ROOT / folder).rglob("*.?pp")
    ]
    assert len(sources) > 100
    assert [path.name for path in sources if test.search(path.read_text())] == []
