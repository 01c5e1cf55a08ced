"""abeld.invert, Inverter and forward."""

import copy
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import abeld as package
from support import arrays, flames
from support.checks import assert_close
from support.processes import BIN, PATIENCE_S, abeld

pytestmark = pytest.mark.release_only
strict = pytest.mark.filterwarnings("error::abeld.InversionWarning")
lenient = pytest.mark.filterwarnings("ignore::abeld.InversionWarning")

R = np.linspace(0, 1, 65)
Q = flames.dome_q(65)
DEPTH = {"quantity": "optical_depth", "step": R[1]}


def test_every_method_and_preset_gives_the_programs_bits():
    arrays.compare_every_choice(package)


@lenient
@pytest.mark.parametrize(
    "rows, settings",
    [
        (24, {"mesh.axis": "auto", "inversion.preset": "live", "output.planes": ["k", "residual"]}),
        (24, {"averaging.count": 4, "mesh.base_row": 20, "input.bin_rows": 2}),
        (24, {"pairing.mode": "interpolate", "detector.gamma": 1.1}),
        (1, {"inversion.lag": 4, "inversion.preset": "live"}),
    ],
)
def test_a_stack_is_the_programs_stream(rows, settings):
    given, settings = arrays.rig(10, rows), {"mesh.axis": 40, **settings}
    result, program = package.invert(**given, settings=settings), arrays.by_program(given, settings)
    arrays.assert_same(result, program)
    assert np.array_equal(result.attributes["source_frame"], program["source_frame"])
    assert np.array_equal(result.z, program["z"])


@strict
def test_closed_forms_in_both_directions():
    assert_close(package.invert(Q, **DEPTH, method="spline").k, flames.window(R), atol=1e-9)
    heights = np.array([1.0, 2, 3])[:, None, None] * np.ones((3, 2, 1))
    assert_close(package.forward(heights * flames.window(R), step=R[1]), heights * Q, atol=1e-9)
    r = R**1.3
    q = flames.project(flames.window, r)
    assert_close(package.forward(flames.window(r), r=r), q, atol=1e-6)
    k = package.invert(q, quantity="optical_depth", r=r).k
    assert_close(k, flames.quadrature(q, r), atol=1e-11)
    assert_close(package.forward(k, r=r, method="quadrature"), q, atol=1e-12)


@pytest.mark.parametrize("kind", [*"bBhHiIlLqQefdg", ">u2", ">f8", ">f2"])
def test_any_type_order_and_stride(kind):
    counts = np.rint(100 * Q * np.random.default_rng(1).uniform(0.5, 1, (2, 5, 1)))
    expected = flames.quadrature(counts.reshape(10, -1)).reshape(counts.shape)
    given = counts.astype(kind)
    wide = np.zeros((4, 10, 130), kind)
    wide[::-2, ::2, ::-2] = given
    odd = np.zeros(given.nbytes + 1, np.uint8)[1:].view(kind).reshape(given.shape)
    odd[:] = given
    frozen = np.broadcast_to(given, given.shape)
    for view in np.asfortranarray(given), wide[::-2, ::2, ::-2], odd, frozen, counts.tolist():
        assert_close(package.invert(view, quantity="emission").k, expected, atol=1e-11)


def test_flags_are_warnings_at_the_callers_line():
    stack = np.ma.masked_array(np.tile(Q, (3, 2, 1)))
    stack[1, 0, 20] = np.ma.masked
    for call in package.Inverter(**DEPTH), lambda given: package.invert(given, **DEPTH):
        with pytest.warns(package.InversionWarning, match="1 of 3 results .* bad_rays") as caught:
            result = call(stack)
        assert caught[0].filename == __file__ and result.flags == {"bad_rays"}
        assert result.frame_flags == [set(), {"bad_rays"}, set()] and "bad_rays" in repr(result)
    with pytest.warns(package.InversionWarning, match="reference .* is not used"):
        package.invert(Q, **DEPTH, reference=np.ones(65))


@pytest.mark.parametrize(
    "settings",
    [{"mesh.stpe": 1}, {"mesh.step": -1}, {"mesh.count": 99}, {"inversion.alpha": 1}]
    + [{"output.planes": ["k", "x"]}, {"calibration.mask": "absent.tif"}, {"mesh.axis": "middle"}],
)
def test_bad_settings_get_the_programs_message(settings):
    np.save("q.npy", Q)
    settings = {"input.quantity": "optical_depth", **settings}
    said = abeld("invert", "q.npy", settings=settings, status=2).stderr.strip()
    with pytest.raises(package.InputError) as raised:
        package.invert(Q, settings=settings)
    assert str(raised.value) == said.replace("abeld: --set", "settings")


@strict
def test_a_settings_file_and_calibration_files():
    given = arrays.rig(1)
    Path("rig").mkdir()
    np.save("rig/lamp.npy", given["reference"])
    np.save("dark.npy", given["dark"])
    Path("rig/rig.toml").write_text('calibration.reference = "lamp.npy"\n[mesh]\naxis=40\nstep=9')
    inverter = package.Inverter(config="rig/rig.toml", dark=Path("dark.npy"), step=2)
    stored = pickle.dumps(inverter)
    for name in "rig/lamp.npy", "rig/rig.toml", "dark.npy":
        os.remove(name)
    expected = package.invert(**given, settings={"mesh": {"axis": 40, "step": 2}}).k
    for each in inverter, pickle.loads(stored):
        assert_close(each(given["active"], given["passive"]).k, expected, rtol=0)


@lenient
def test_an_inverter_and_its_copies_keep_the_streams_state():
    given = arrays.rig(8)
    active, passive = given.pop("active"), given.pop("passive")[0]
    given |= {"axis": "auto", "settings": {"averaging": {"count": 3, "mode": "running"}}}
    expected = package.invert(active, passive=passive, **given).k
    inverter = package.Inverter(**given)
    lent = passive.copy()
    first = inverter(active[0], lent)
    lent[:] = 9999  # As a camera's driver reuses its buffers.
    for page in range(1, 8):
        inverter = copy.copy(inverter) if page % 2 else inverter
        assert_close(inverter(active[page]).k, expected[page], rtol=0)
    assert_close(first.k, expected[0], rtol=0)


@lenient
def test_fed_frames_give_their_results_late():
    given = arrays.rig(40, 1)
    options = {"axis": 40, "preset": "live", "settings": {"inversion.lag": 8}}
    expected = package.invert(**given, **options).k
    inverter, results = package.Inverter(**options), []
    for regime in "dark", "reference":
        assert not any([inverter.feed(frame, regime, time=-1) for frame in given[regime]])
    for page in range(40):
        results += inverter.feed(given["passive"][page], "passive", time=page - 0.5)
        results += inverter.feed(given["active"][page], time=page)
        assert len(results) == max(0, page - 7)
    with pytest.raises(package.InputError, match="flush"):
        inverter(given["active"][0], given["passive"][0])
    with pytest.raises(package.InputError, match="flush"):
        copy.copy(inverter).feed(np.ones(200))
    results += copy.copy(inverter).flush()
    assert_close([result.k for result in results], expected, rtol=0)


@lenient
def test_the_passive_frame_is_kept_however_it_came():
    given = arrays.rig(1)
    active, passive = given.pop("active")[0], given.pop("passive")[0]
    expected = package.invert(active, passive=passive, **given, axis=40).k
    for give in (
        lambda inverter: inverter.feed(passive, "passive"),
        lambda inverter: inverter(active, passive.astype(float)),
    ):
        inverter = package.Inverter(**{key: given[key].mean(axis=0) for key in given}, axis=40)
        give(inverter)
        with pytest.raises(package.InputError, match="give passive again"):
            inverter(active[1:])
        assert_close(inverter(active).k, expected, atol=1e-12)


@lenient
def test_masks_and_mixed_types_do_not_upset_a_gamma():
    glow = np.rint(np.tile(30000 * Q + 9, (4, 1))).astype("u2")
    options = {"quantity": "emission", "settings": {"detector.gamma": 2.2}}
    expected = package.invert(glow, **options).k
    masked = np.ma.masked_array(glow)
    masked[0, 20] = np.ma.masked
    result = package.invert([masked, masked], **options)
    assert_close(result.k[1, 1:], expected[1:], rtol=0)
    assert "bad_rays" in result.flags
    with pytest.raises(package.InputError, match="needs detector.saturation"):
        package.invert(glow, passive=np.ones(glow.shape), **options)


BUSY = """
import abeld, numpy, os, signal, threading, time
inverter = abeld.Inverter(quantity="emission", settings={"averaging.count": 10**6})
endless = numpy.broadcast_to(numpy.zeros(50), (10**10, 1, 50))
def start(work):
    threading.Thread(target=work, daemon=True).start()
    time.sleep(0.3)
def refused(error):
    try:
        inverter(endless)
    except error:
        print("refused", flush=True)
"""


@pytest.mark.parametrize(
    "script",
    [
        "start(lambda: [inverter.feed(line, 'passive') for line in endless]); print('refused')",
        "signal.signal(signal.SIGALRM, lambda *_: inverter.flush()); signal.alarm(1)\n"
        "refused(RuntimeError)",
        "signal.signal(signal.SIGALRM, signal.default_int_handler)\n"
        "start(lambda: inverter(endless)); signal.alarm(1); refused(KeyboardInterrupt)",
        "start(lambda: inverter(endless))\n"
        "os.wait() if os.fork() else (refused(RuntimeError), os._exit(0))",
    ],
    ids=["exit", "handler", "waiting", "fork"],
)
def test_a_busy_inverter_neither_hangs_nor_aborts_python(script):
    environment = {**os.environ, "PYTHONPATH": str(BIN.parent / "python")}
    command = [sys.executable, "-c", BUSY + script]
    assert subprocess.check_output(command, env=environment, timeout=PATIENCE_S) == b"refused\n"


def test_a_contiguous_stack_is_not_copied():
    stack = np.tile(Q, (200, 20, 1))
    inverter = package.Inverter(**DEPTH)
    tracemalloc.start()
    inverter(stack)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert stack.nbytes <= peak < 1.1 * stack.nbytes  # The result alone.


@lenient
def test_another_thread_runs_meanwhile_and_ctrl_c_ends_a_stack():
    image = np.tile(Q, (200, 1)) + np.random.default_rng(1).normal(0, 0.01, (200, 65))
    endless = np.broadcast_to(image, (10**8, *image.shape))
    inverter = package.Inverter(**DEPTH, settings={"averaging.count": 50000})
    inverter(endless[:50000])
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        inverter(endless)
    assert_close(inverter(endless[:50000]).k[0], flames.quadrature(image, R), atol=1e-7)


@strict
def test_threads_share_an_inverter_and_a_fork_inherits_one():
    inverter = package.Inverter(**DEPTH, settings={"runtime.threads": 2})
    images = np.tile(Q, (40, 128, 1)) * np.arange(1, 41)[:, None, None]
    expected = flames.quadrature(Q, R) * np.arange(1, 41)[:, None]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda image: inverter(image).k[5], images))
    assert_close(found, expected, atol=1e-10)
    child = multiprocessing.get_context("fork").Process(target=inverter, args=[images], daemon=True)
    child.start()
    child.join(PATIENCE_S)
    assert child.exitcode == 0


def test_results_as_xarray_and_as_plots():
    import matplotlib

    matplotlib.use("agg")
    options = {"axis": 40, "step": 0.1, "unit": "mm", "planes": ["k", "uncertainty"]}
    result = pickle.loads(pickle.dumps(package.invert(**arrays.rig(), **options, preset="live")))
    data = result.to_xarray()
    assert data.k.dims == ("frame", "z", "r") and data.k.units == "1/mm" and data.r.units == "mm"
    assert_close(data.uncertainty.sel(frame=2, z=result.z[4]), result.planes["uncertainty"][2, 4])
    axes = result.plot(frame=1)
    assert_close(axes.collections[0].get_array().ravel(), result.k[1].ravel())
    assert axes.get_ylabel() == "z (mm)" and axes.yaxis_inverted() and axes.get_aspect() == 1

    line = package.invert(Q, **DEPTH, noise=0.01, planes=["k", "uncertainty"], unit="$\\m$")
    axes = line.plot()
    axes.figure.savefig("line.png")
    assert_close(axes.lines[0].get_xydata().T, [line.r, line.k])
    assert len(axes.collections) == 1 and line.to_xarray().k.dims == ("r",)
    assert package.invert(np.tile(Q, (9, 1, 1)), **DEPTH).plot().get_ylabel() == "frame"
