"""A user's program, written against every name that the Python package of release 0.2.0 exports.

Arguments: the daemon's input, output and control endpoints, the public key of its CURVE sockets,
this client's key file, and a file of stored results. The flame is k = exp(-r^2).
"""

import copy
import pickle
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import abeld

frames, results, control, server_key, key_file, stored = sys.argv[1:]
r = np.linspace(0, 5, 251)
k = np.exp(-r * r)
q = np.sqrt(np.pi) * k
image = np.tile(np.concatenate([q[:0:-1], q]), (12, 1))


def assert_near(values, truth, tolerance=1e-6):
    assert np.abs(values - truth).max() < tolerance


def use_the_daemon():
    curve = abeld.Curve(key_file, server_key)
    options = {"timeout": 60, "socket": "pull", "queue": 10, "curve": curve, "latest_only": True}
    with abeld.Receiver(endpoint=results, **options) as receiver:
        with abeld.Sender(endpoint=frames, socket="push", bind=False, curve=curve) as sender:
            sender.wait_for_daemon(60)
            while abeld.status(endpoint=control, timeout=60, curve=curve)["subscribers"] == 0:
                pass
            sender.send(pixels=np.full((2, 251), 1000.0), regime="reference")
            sender.send(np.full((2, 251), 50.0), "passive")
            sender.send(50 + 1000 * np.exp(-np.array([q, q])), "active", frame=7)
            result = receiver.receive()
    assert isinstance(result, abeld.Result) and (result.source_frame, receiver.lost) == (7, 0)
    assert_near(result.k, k)
    assert_near(result.z, [0, 0.02])

    status = abeld.status(control, timeout=60, curve=curve)
    assert (status["reference_frames"], status["dark_frames"], status["capturing"]) == (1, 0, "")
    assert status["calibration_warning"] == status["capture_problem"] == ""
    assert not status["setting_up"] and status["outcomes"]["dropout"] == 0
    for name in "cancel", "undo":
        assert abeld.command(name=name, endpoint=control, timeout=60, curve=curve)["ok"]
    try:
        abeld.command("page", control, timeout=60, curve=curve)
        raise AssertionError("a daemon without a page gave its link")
    except abeld.ControlError:
        pass

    with abeld.open_results(path=stored) as opened:
        assert isinstance(opened, abeld.StoredResults) and list(opened.z) == [0, 1, 2]


def use_forward_and_invert():
    assert_near(abeld.forward(k=k, step=0.02), q)
    assert_near(abeld.forward([k, k], r=r, method="quadrature"), q, 0.03)

    line = abeld.invert(q, quantity="optical_depth", r=r, method="spline")
    assert isinstance(line, abeld.Inversion) and line.z is None and line.unit == "cm"
    assert_near(line.k, k)
    assert_near(abeld.invert(np.exp(-q), quantity="transmittance", step=0.02).k, k, 0.02)
    smooth = {"regularization": "smooth", "alpha": "discrepancy", "noise": 1e-4}
    assert abeld.invert(q, quantity="emission", step=0.02, **smooth).attributes["alpha"] > 0

    Path("rig.toml").write_text("mesh.base_row = 11\n")
    result = abeld.invert(
        active=60 + 1000 * np.exp(-image),
        passive=60 + 0 * image,
        reference=1010 + 0 * image,
        dark=10 + 0 * image,
        quantity="intensity",
        step=0.02,
        axis="auto",
        unit="mm",
        method="spline",
        planes=["k", "q", "k_left"],
        settings={"mesh": {"count": 240}, "mesh.tilt_deg": 0},
        config="rig.toml",
    )
    assert list(result.planes) == ["k", "q", "k_left"] and result.k.shape == (12, 240)
    assert_near(result.k, k[:240], 1e-3)
    assert_near(result.r, r[:240])
    assert_near(result.z, 0.02 * np.arange(11, -1, -1))
    assert_near(result.attributes["axis"], 250, 0.01)
    assert result.flags == frozenset() and result.frame_flags == [frozenset()]
    assert isinstance(result.notes, list) and "12 x 240" in repr(result)

    assert result.plot().get_xlabel() == "r (mm)"
    axes = plt.subplots()[1]
    assert result.plot(plane="q", frame=0, ax=axes) is axes
    dataset = result.to_xarray()
    assert dataset["k"].dims == ("z", "r") and dataset["k"].attrs["units"] == "1/mm"


def use_the_presets():
    noisy = image[:, ::5] + np.random.default_rng(1).normal(0, 0.01, (12, 101))
    for preset, kind in ("live", np.float32), ("best", np.float64):
        options = {"quantity": "optical_depth", "step": 0.1, "axis": 50, "preset": preset}
        result = abeld.invert(noisy, **options, planes=["k", "uncertainty"])
        assert result.k.dtype == kind and (result.planes["uncertainty"][:, :20] > 0).all()
        assert_near(result.k, k[::5], 0.05)


def use_an_inverter():
    inverter = abeld.Inverter(reference=np.full(251, 1000.0), step=0.02, method="spline")
    active, passive = 50 + 1000 * np.exp(-q), np.full(251, 50.0)
    assert_near(inverter(active=active, passive=passive).k, k)
    for twin in copy.copy(inverter), pickle.loads(pickle.dumps(inverter)):
        assert_near(twin(active).k, k)
    stack = inverter(np.array([[active], [active]]))
    assert stack.k.shape == (2, 1, 251) and len(stack.attributes["source_frame"]) == 2

    settings = {"source.intensity": 1000, "pairing.mode": "interpolate"}
    inverter = abeld.Inverter(step=0.02, method="spline", settings=settings)
    assert inverter.feed(passive - 10, "passive", time=0.0) == inverter.feed(active, time=0.1) == []
    (due,) = inverter.feed(frame=passive + 10, regime="passive", time=0.2)
    assert_near(due.k, k)
    assert inverter.feed(active + 10, time=0.3) == []
    (last,) = inverter.flush()
    assert_near(last.k, k)


def use_the_errors():
    assert issubclass(abeld.InputError, ValueError)
    assert issubclass(abeld.InversionWarning, UserWarning)
    try:
        abeld.invert(q, quantity="optical_depth", step=-1)
        raise AssertionError("a negative step was accepted")
    except abeld.InputError as error:
        assert "step" in str(error)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        holed = np.where(np.arange(251) == 30, np.nan, q)
        assert "bad_rays" in abeld.invert(holed, quantity="optical_depth").flags
    assert abeld.InversionWarning in [warning.category for warning in caught]


plt.switch_backend("agg")
use_the_daemon()
use_forward_and_invert()
use_the_presets()
use_an_inverter()
use_the_errors()
print("passed")
