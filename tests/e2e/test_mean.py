"""The mean of a run, against the time mean of flames that NumPy makes."""

import copy
import csv
import functools
import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image

import abeld as package
from support import arrays
from support import infrared_rig as rig
from support.manual import examples
from support.processes import abeld

pytestmark = pytest.mark.filterwarnings("ignore::abeld.InversionWarning")

R = rig.STEP * np.arange(65)
SIZES = np.linspace(0.8, 1.2, 101)
WITHOUT_NOISE = {
    key: value for key, value in rig.SETTINGS.items() if "noise" not in key and "electr" not in key
}


def truth(size, r=R):
    """k and T of the rig's flame at each size."""
    return rig.Rig(1, 0.5 / np.pi).truth(r, np.arcsin(np.asarray(size)[..., None] - 1))


@functools.cache
def rays():
    """The source's light that comes through, and the flame's own, at each of SIZES."""
    k, kelvin = truth(SIZES[:, None], rig.RADII[:65])
    depth = np.cumsum(0.004 * k, axis=-1)
    glow = (rig.planck(kelvin) * 0.004 * k * np.exp(0.002 * k - depth)).sum(axis=-1)
    half = np.array([rig.planck(rig.SOURCE_K) * np.exp(-depth[..., -1]), glow])
    return rig.GAIN * np.concatenate([half, half[..., -2:0:-1]], axis=-1)


def filmed(size, size_when_passive=None, rows=24, seed=1):
    """Active and passive frames, and a reference and a dark image of 16 frames each."""
    random = np.random.default_rng(seed)

    def counts(light):
        light = 270 + light[:, None].astype("f4")
        noise = random.standard_normal((len(light), rows, rig.COLUMNS), "f4")
        return np.rint(1200 + light + np.sqrt(light / 300 + 9) * noise).astype("u2")

    def at(size, table):
        return np.transpose([np.interp(size, SIZES, column) for column in table.T])

    unlit = np.zeros((16, rig.COLUMNS))
    return {
        "active": counts(at(size, rays().sum(axis=0))),
        "passive": counts(at(size if size_when_passive is None else size_when_passive, rays()[1])),
        "reference": counts(unlit + rig.GAIN * rig.planck(rig.SOURCE_K)),
        "dark": counts(unlit),
    }


def inverted(frames, settings=rig.SETTINGS, preset="live", **more):
    planes = ["k", "temperature"]
    return package.invert(**frames, preset=preset, planes=planes, settings=settings, **more)


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype="f8")))


def covered(mean, plane, expected, where=np.s_[:]):
    bar = mean.planes["uncertainty" if plane == "k" else f"{plane}_uncertainty"]
    return np.mean((abs(mean.planes[plane] - expected) < 2 * bar)[:, where])


def flicker(pages, lead=0.0):
    return 1 + 0.1 * np.sin(2 * np.pi * 0.117 * (np.arange(pages) - lead))


def dome(x, height=0.01):
    """k and its projection, on a mesh of pixels."""
    return height * np.exp(-((x / 9) ** 2)), height * 9 * np.sqrt(np.pi) * np.exp(-((x / 9) ** 2))


X = np.arange(-32, 33.0)
K, Q = dome(X[32:])[0], dome(X)[1]
DEPTHS = {"quantity": "optical_depth", "axis": 32, "method": "spline"}


def noise(size, pages, rows=8, seed=2):
    return np.random.default_rng(seed).normal(0, size, (pages, rows, len(X)))


@pytest.mark.release_only
@pytest.mark.parametrize("settings", [rig.SETTINGS, WITHOUT_NOISE], ids=["detector", "estimated"])
def test_a_steady_flame_keeps_the_references_noise_in_its_bars(settings):
    result = inverted(filmed(np.ones(300)), settings)
    mean, (k, kelvin) = result.mean(), truth(1)
    assert covered(mean, "k", k) >= 0.9 and covered(mean, "temperature", kelvin, np.s_[:33]) >= 0.9
    assert rms(mean.planes["uncertainty"]) < 3 * rms(mean.k - k)
    # The reference's noise is most of either error, so there is little to gain here.
    assert rms(mean.k - k) < 1.1 * rms(result.k.mean(axis=0, dtype="f8") - k)
    assert rms(mean.planes["k_fluctuation"]) < 0.6 * rms(result.k.std(axis=0))
    assert mean.attributes["frames"] == 300 and mean.attributes["effective_frames"] > 150
    assert not mean.flags


@pytest.mark.release_only
@pytest.mark.parametrize("preset", ["live", "best"])
def test_a_long_run_gets_sharper(preset):
    k = 0.02 * np.exp(-(((X[32:] - np.linspace(20, 12, 16)[:, None]) / 2) ** 2))
    q = package.forward(k)[:, abs(X).astype(int)]
    result = package.invert(q + noise(0.03, 32, 16), **DEPTHS, preset=preset)
    mean = result.mean()
    assert rms(mean.k - k) < 0.6 * rms(result.k.mean(axis=0) - k)
    assert covered(mean, "k", k) >= 0.9


def test_a_flickering_flames_mean_is_that_of_k_and_of_the_emission():
    size = flicker(256)
    mean, (k, kelvin) = inverted(filmed(size, rows=16)).mean(), truth(size)
    radiance = (k * rig.planck(kelvin))[:, :30].mean(axis=0) / k[:, :30].mean(axis=0)
    expected = 14387.7688 / 3.9 / np.log1p(1.191042972e8 / 3.9**5 / radiance)
    assert rms(mean.k - k.mean(axis=0)) < 3e-4  # The mean of the light is off by 1e-3.
    assert rms((mean.planes["temperature"][:, :30] - expected)[:, 3:]) < 3
    assert rms(mean.planes["k_fluctuation"] - k.std(axis=0)) < 0.02 * rms(k.std(axis=0))
    found = mean.planes["temperature_fluctuation"][:, 15:27]
    assert rms(found - kelvin.std(axis=0)[15:27]) < 0.1 * rms(kelvin.std(axis=0)[15:27])


def test_averaging_by_phase_rids_the_mean_of_the_pairings_error():
    frames, (k, _) = filmed(flicker(1000), flicker(1000, 0.5), rows=4), truth(flicker(1000))
    by_phase = {"averaging.mode": "phase", "averaging.frequency_hz": 0.117, "averaging.phases": 32}
    mean = inverted(frames, {**rig.SETTINGS, **by_phase, "averaging.count": 100}).mean()
    assert mean.attributes["frames"] == 1000
    assert rms(mean.k - k.mean(axis=0)) < 6e-4  # Paired frames are off by 1.6e-3.
    assert rms(mean.planes["k_fluctuation"] - k.std(axis=0)) < 0.05 * rms(k.std(axis=0))


@pytest.mark.parametrize("sigma, pages", [(0.06, 500), (0.4, 1000)])
def test_the_logarithm_of_noise_leaves_no_bias(sigma, pages):
    signal = np.exp(-Q) + noise(sigma, pages)
    result = package.invert(signal, quantity="transmittance", axis=32, planes=["q"])
    assert abs(np.mean(result.mean().planes["q"] - Q[32:])) < sigma**2 / 4 / (1 + 10 * sigma)


@pytest.mark.parametrize("choice", [{"preset": "live"}, {"noise": 0.001}])
def test_spikes_and_bad_rays_in_single_frames_do_not_spoil_it(choice):
    clean = Q + noise(0.001, 100)
    dirty, random = clean.copy(), np.random.default_rng(3)
    for page in range(0, 100, 2):
        row, column = random.integers(8), random.integers(63)
        dirty[page, row, column: column + random.integers(1, 4)] += random.choice([5, -1, np.nan])
    dirty[1::10, 3, 40] = 2
    expected, found = (package.invert(q, **DEPTHS, **choice).mean() for q in (clean, dirty))
    bar = rms(expected.planes["uncertainty"])
    assert rms(found.k - expected.k) < 0.3 * bar and rms(found.planes["uncertainty"]) < 1.2 * bar
    assert rms(found.planes["k_fluctuation"]) < 1.5 * rms(expected.planes["k_fluctuation"])
    assert "bad_rays" in found.flags - expected.flags


def test_single_photons_are_not_taken_for_spikes():
    counts = np.random.default_rng(4).poisson(Q, (400, 8, len(X))).astype("u2")
    mean = package.invert(counts, quantity="emission", axis=32, planes=["q"]).mean()
    folded = (counts[..., 32:] + counts[..., 32::-1]).mean(axis=0) / 2
    assert np.allclose(mean.planes["q"], folded, rtol=0, atol=1e-12)


def test_a_wandering_axis_is_followed():
    q = dome(X - np.linspace(-3, 3, 60)[:, None, None])[1] + noise(1e-4, 60)
    settings = {"mesh.axis_frames": 1, "mesh.count": 27}
    followed, fixed = (
        package.invert(q, **{**DEPTHS, "axis": axis}, settings=settings).mean()
        for axis in ("auto", 32)
    )
    assert rms(followed.k - K[:27]) < 0.1 * rms(fixed.k - K[:27])


@pytest.mark.parametrize("memory, effective", [(0, 512), (0.9, 27)])
def test_the_bar_of_a_wandering_flames_mean_is_its_scatter_over_runs(memory, effective):
    random, ratios, counts = np.random.default_rng(5), [], []
    for run in range(24):
        height = [random.normal()]
        for step in random.normal(0, np.sqrt(1 - memory**2), 511):
            height.append(memory * height[-1] + step)
        q = Q * (1 + 0.1 * np.array(height))[:, None, None] + noise(1e-4, 512, 1, run)
        mean = package.invert(q, **DEPTHS, settings={"runtime.threads": 1}).mean()
        ratios.append((mean.k - K)[0, 5] / mean.planes["uncertainty"][0, 5])
        counts.append(mean.attributes["effective_frames"])
    assert 0.6 < rms(ratios) < 1.4 and effective / 2 < np.median(counts) <= 1.5 * effective


def test_one_passive_frame_and_the_calibration_do_not_average_out():
    frames = filmed(np.ones(100), rows=8)
    own = inverted(frames).mean()
    shared = inverted({**frames, "passive": frames["passive"][0]}).mean()
    assert covered(shared, "k", truth(1)[0]) >= 0.9
    assert rms(shared.planes["uncertainty"]) > 2 * rms(own.planes["uncertainty"])
    planes = inverted(frames, {**rig.SETTINGS, "uncertainty.step": 0.01}).mean().planes
    assert np.allclose(planes["k_systematic"], 0.01 * abs(planes["k"]), atol=1e-5)
    assert (planes["uncertainty"] >= planes["k_systematic"]).all()


@pytest.mark.parametrize(
    "settings",
    [
        {"inversion.method": "derivative", "mesh.side": "left"},
        {"smoothing.p": 0.99, "smoothing.count": 20},
        {"inversion.regularization": "tikhonov", "inversion.alpha": 0.1, "input.bin_rows": 2},
        {"mesh.orientation": "horizontal", "mesh.axis": 11, "input.columns": [2, 20]},
    ],
)
def test_the_mean_of_equal_frames_is_their_result(settings):
    given = arrays.rig(1)
    given |= {name: given[name].repeat(12, axis=0) for name in ("active", "passive")}
    result = package.invert(**given, settings={"mesh.axis": 40, **settings})
    mean = result.mean()
    assert rms(mean.k - result.k[0]) < 1e-9 * rms(result.k)
    assert (mean.planes["k_fluctuation"] == 0).all()


@pytest.mark.parametrize("choice", [{"preset": "live"}, {"regularization": "smooth"}])
def test_blank_frames_have_a_blank_mean(choice):
    assert not package.invert(np.zeros((6, 8, 65)), **DEPTHS, **choice).mean().k.any()


def test_the_lens_is_undone():
    optics = {"optics.blur_px": 2.0, "optics.distance": 300.0}
    k = 0.02 * np.exp(-(((X[32:] - np.linspace(16, 12, 16)[:, None]) / 4) ** 2))
    q = package.forward(k, settings=optics)[:, abs(X).astype(int)] + noise(0.003, 16, 16)
    given = {**DEPTHS, "preset": "live", "settings": optics}
    mean, by_hand = package.invert(q, **given).mean(), package.invert(q.mean(axis=0), **given)
    assert rms(mean.k - k) < 1.1 * rms(by_hand.k - k)
    assert rms(mean.k - k) < 0.5 * rms(package.invert(q, **DEPTHS, preset="live").mean().k - k)


def test_averaging_and_the_lag_leave_it_as_it_is():
    q = Q + noise(0.003, 40, 1)
    plain = package.invert(q, **DEPTHS, preset="live").mean()
    for settings in {"averaging.count": 8, "averaging.mode": "running"}, {"inversion.lag": 4}:
        mean = package.invert(q, **DEPTHS, preset="live", settings=settings).mean()
        assert all(np.array_equal(mean.planes[name], plain.planes[name]) for name in plain.planes)


@pytest.mark.threads
def test_the_program_writes_it_in_every_format_with_any_number_of_threads():
    np.save("q.npy", Q + noise(0.003, 20, 24))
    settings = {"input.quantity": "optical_depth", "mesh.axis": 32, "inversion.preset": "live"}

    def run(*words, threads=1):
        more = {**settings, "runtime.threads": threads}
        return abeld("invert", "q.npy", "--mean", *words, settings=more)

    assert "the mean of 20 frames" in run("-o", "1.npy", "--measures", "table.csv").stderr
    run("-o", "3.npy", "--plot", "mean.svg", "--set", "output.measures=true", threads=3)
    planes = np.load("1.npy")
    assert planes.shape == (3, 24, 33) and planes.tobytes() == np.load("3.npy").tobytes()
    assert rms(planes[0] - K) < 0.01 * K[0]
    assert "the mean of 20 frames" in Path("mean.svg").read_text()
    (line,) = csv.DictReader(Path("table.csv").read_text().splitlines())
    assert float(line["peak_k"]) == pytest.approx(K[0], rel=0.05)
    run("-o", "mean.tif")
    assert Image.open("mean.tif").n_frames == 3
    assert run().stdout.startswith("frame,row,r,k,uncertainty,k_fluctuation\n")


@pytest.mark.release_only
@pytest.mark.parametrize("preset", ["live", "best"])
def test_python_agrees_with_the_program(preset):
    frames = filmed(flicker(12), rows=16)
    settings = {**rig.SETTINGS, "uncertainty.gain": 0.01, "inversion.preset": preset}
    settings |= {"output.planes": ["k", "temperature"]}
    for name, array in frames.items():
        np.save(f"{name}.npy", array)
    words = [word for name in frames for word in (f"--{name}", f"{name}.npy")]
    abeld("invert", *words, "--mean", "-o", "mean.h5", settings=settings)
    active, passive = frames.pop("active"), frames.pop("passive")
    inverter = package.Inverter(**frames, settings=settings)
    result = inverter(active, passive)
    inverter(active[::-1], passive)
    mean = result.mean()
    with h5py.File("mean.h5") as file:
        data = {name: item[:] for name, item in file["entry/data"].items()}
    assert {"temperature_fluctuation", "temperature_systematic"} <= mean.planes.keys()
    arrays.assert_same(mean, data)
    assert data["frames"] == 12 and data["effective_frames"] == mean.attributes["effective_frames"]


def test_python_says_what_has_no_mean():
    q = Q + noise(0.003, 10)
    result = package.invert(q, **DEPTHS)
    assert len(pickle.dumps(result)) < 1.2 * result.k.nbytes + 8000
    for other in pickle.loads(pickle.dumps(result)), copy.copy(result):
        with pytest.raises(package.InputError, match="take the mean first"):
            other.mean()
    mean = pickle.loads(pickle.dumps(result.mean()))
    assert mean.attributes["frames"] == 10
    for single in mean, package.invert(q[0], **DEPTHS):
        with pytest.raises(package.InputError, match="needs a stack"):
            single.mean()
    q[4] = 0
    with pytest.raises(package.InputError, match="have changed"):
        result.mean()
    with pytest.raises(package.InputError, match="needs a whole run"):
        package.invert(q, **DEPTHS, planes=["k_fluctuation"])


def test_a_table_has_no_mean():
    Path("table.csv").write_text("x,q\n0,1\n1,0.5\n2,0.1\n3,0\n")
    assert "needs a series" in abeld("invert", "table.csv", "--mean", status=2).stderr


def test_a_replay_goes_on_through_a_new_reference_and_keeps_shapes_apart(lab):
    settings = {"record.directory": "night", "inversion.method": "spline", "mesh.axis": 32}
    camera, daemon = lab.rig({**settings, "averaging.count": 2, "pairing.max_age_s": 600})
    for source, shape, scale in (1000, (2, 65), 1), (1000, (3, 65), 5), (2000, (2, 65), 3):
        camera.send(np.full(shape, float(source)), "reference")
        for _ in range(4):
            camera.send_pair(np.broadcast_to(scale * Q, shape), source)
    daemon.wait_for_messages(27)
    daemon.stop()
    abeld("replay", "night", "--mean", "-o", "mean.h5", "--plot", "mean.png")
    with h5py.File("mean.h5") as file:
        longer, shorter = file["entry/data"], file["entry2/data"]
        assert (longer["frames"][0], shorter["frames"][0]) == (8, 4)
        assert rms(longer["k"][0] - 2 * K) < 1e-3 * K[0] > rms(shorter["k"][0] - 5 * K)
        assert rms(longer["k_fluctuation"][0] - np.sqrt(8 / 7) * K) < 0.01 * K[0]
    abeld("replay", "night", "--mean", "--frames", "0:8", "-o", "part.h5")
    with h5py.File("part.h5") as file:
        assert rms(file["entry/data/k"][0] - K) < 1e-3 * K[0]
    refused = abeld("replay", "night", "--mean", "--frames", "99:", "-o", "none.h5", status=2)
    assert "there is no mean" in refused.stderr and not Path("none.h5").exists()


@pytest.mark.release_only
def test_the_manuals_example(capsys):
    (code,) = examples("docs/mean.md", "python")
    exec(code, {})
    k, bar, fluctuation, frames, effective = map(float, capsys.readouterr().out.split())
    assert abs(k - 1) < 2 * bar < 0.02 and fluctuation == pytest.approx(0.1, rel=0.1)
    assert frames == 400 and effective > 200


@pytest.mark.filterwarnings("ignore::abeld.InversionWarning")
def test_a_blow_out_is_in_the_bar_of_the_total_but_does_not_blank_the_mean():
    lit = np.arange(100)[:, None, None] < 50
    mean = package.invert(lit * Q + noise(0.001, 100), quantity="optical_depth", axis=32,
                          preset="live", settings={"output.measures": True}).mean()
    assert "no_flame" not in mean.flags
    assert mean.attributes["total_k_uncertainty"] > 0.1 * mean.attributes["total_k"] > 0
