"""`abeld calibrate` on a blackbody's frames, which are made in NumPy."""

import resource
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from pytest import approx
from scipy.ndimage import gaussian_filter

from support.calibration import (BACKGROUND, BAND, BLACK, ELECTRONS, GAIN, READ_NOISE, Calibration,
                                 Detector, planck, refusal)
from support.manual import command
from support.processes import abeld

# The pipeline counts the background's shot noise, and the rounding, as read noise.
DARK_NOISE = np.sqrt(READ_NOISE**2 + BACKGROUND / ELECTRONS + 1 / 12)


def radiance_error(found, detector, kelvin):
    """Each pixel's relative error, for new frames that are read as the manual says."""
    counts = found.linear(detector.frames(planck(kelvin), 200).mean(axis=0))
    light = counts - found.linear(found.image("dark"))
    return light / found["detector.gain"] / found.image("gain_map") / planck(kelvin) - 1


def test_the_manuals_command_measures_a_detector_that_compresses():
    detector = Detector(compression=0.03)
    for name, radiance in [("dark", 0)] + [(f"bb{t}", planck(t)) for t in (900, 1100, 1300)]:
        Path(name).mkdir()
        for number, frame in enumerate(detector.frames(radiance, 16)):
            Image.fromarray(frame).save(f"{name}/{number}.tif")
    Path("rig.toml").write_text("source.wavelength_um = 3.9\ndetector.saturation = 16383\n")
    *words, _, folder = command("docs/calibrate.md", "calibrate -c rig.toml")[1:]
    found = Calibration(*words, folder=folder)
    for kelvin in 800, 1200, 1500:
        error = radiance_error(found, detector, kelvin)
        assert abs(error.mean()) < 0.002 and error.std() < 0.002
    assert found["detector.gain"] == approx(GAIN, rel=0.003)
    assert found["detector.electrons_per_count"] == approx(ELECTRONS, rel=0.03)
    assert found["detector.read_noise"] == approx(DARK_NOISE, rel=0.03)
    pairs = np.array(found["detector.linearity"])
    assert (np.diff(pairs, axis=0) > 0).all() and list(pairs[[0, -1], 0]) == [0, 16383]
    assert not found.image("mask").any() and found.warnings == ""
    assert len(np.unique(Image.open(found.folder / "fit.png").convert("L"))) > 100


@pytest.mark.release_only
@pytest.mark.parametrize("shape, temperatures, options", [
    ((24, 64), (900, 1100, 1300), {}),
    ((24, 64), (1300,), {}),
    ((24, 64), (900, 1300), {"dark": False}),
    ((24, 64), (900, 1100, 1300), {"dark": False}),
    ((24, 64), (900, 1100, 1300), {"count": 1}),
    ((24, 64), (900, 1300), {"background": 700}),
    ((24, 64), (900, 1100, 1300), {"background": 320}),
    ((1, 256), (700, 900, 1100, 1300, 1500), {"count": 40}),
])
def test_a_linear_detector_gets_no_table(shape, temperatures, options):
    detector = Detector(shape)
    found = Calibration(*detector.blackbody(temperatures, **options), settings=BAND)
    assert found["detector.gain"] == approx(GAIN, rel=5e-4) and found["uncertainty.gain"] < 1e-3
    assert "detector.linearity" not in found.keys and "detector.linearity" in found.said
    assert np.std(found.image("gain_map") - detector.gains) < 0.003
    assert not found.image("mask").any() and found.warnings == ""
    assert ("calibration.dark" in found.keys) == options.get("dark", True)
    if options.get("count") == 1:
        assert "detector.read_noise" not in found.keys
    else:
        assert found["detector.electrons_per_count"] == approx(ELECTRONS, rel=0.08)


@pytest.mark.parametrize("compression, temperatures, options", [
    (0.03, (900, 1100, 1300), {"background": 500}),
    (0.03, (900, 1100, 1300), {"dark": False}),
    (-0.03, (900, 1100, 1300), {"count": 1}),
    (0.15, (700, 900, 1100, 1300, 1450, 1600), {}),
])
def test_the_table_makes_the_counts_linear(compression, temperatures, options):
    detector = Detector(compression=compression)
    found = Calibration(*detector.blackbody(temperatures, **options), settings=BAND)
    radiance = np.array([0, 1000, 3000, 6000, 9000])
    counts = np.array([found.linear(detector.frames(each)).mean() for each in radiance])
    assert (counts[1:] - counts[0]) / found["detector.gain"] == approx(radiance[1:], rel=0.003)
    if options.get("count") != 1:
        assert found["detector.electrons_per_count"] == approx(ELECTRONS, rel=0.06)


def test_bad_pixels_are_masked_and_spoil_nothing():
    detector = Detector((40, 64), compression=0.03)
    detector.gains[3, 4] = detector.gains[:, 50] = detector.gains[20:26, 20:26] = 0
    detector.gains[5, 9] = 0.3
    detector.offsets[7, 7] = 900
    detector.read_noise[9, 30] = 60
    words = detector.blackbody()
    for name in Path().glob("*.npy"):
        frames = np.load(name)
        frames[:, 11, 11], frames[:, 12, 40] = 3000, 65535
        frames[:, 30, 5] = np.minimum(frames[:, 30, 5], 7000)
        frames[4, 15, 15] += 300 * (name.stem == "bb900")  # A cosmic ray is not the pixel's fault.
        np.save(name, frames)
    bad = detector.gains < 0.5
    bad[[7, 9, 11, 12, 30], [7, 30, 11, 40, 5]] = True
    found = Calibration(*words, settings=BAND)
    assert np.array_equal(found.image("mask"), bad)
    assert "2 stuck, 1 hot, 1 noisy, 78 dead, 1 not linear" in found.said
    assert abs(radiance_error(found, detector, 1200)[~bad]).max() < 0.006
    assert found["detector.read_noise"] == approx(DARK_NOISE, rel=0.03)


@pytest.mark.parametrize("shape, background",
                         [((64, 64), 270), ((64, 64), 3000), ((1, 200), 270)])
def test_a_blackbody_that_fills_part_of_the_frame(shape, background):
    detector = Detector(shape)
    rows, columns = np.indices(shape)
    radius = np.hypot(rows - shape[0] // 2, columns - 36)
    view = 0.02 + 0.98 * gaussian_filter(1.0 * (radius < 22), 1.5)
    words = detector.blackbody(view=view, count=40, background=background)
    found = Calibration(*words, settings=BAND)
    gains = found["detector.gain"] * found.image("gain_map")
    assert gains[radius < 13] == approx(GAIN * detector.gains[radius < 13], rel=0.003)
    assert (found.image("gain_map")[view < 0.99] == 1).all() and not found.image("mask").any()
    assert "do not see the blackbody" in found.warnings


def test_vignetting_is_part_of_the_gain_map():
    detector = Detector((16, 200))
    view = np.exp(-(((np.arange(200) - 100) / 75) ** 2))
    found = Calibration(*detector.blackbody(view=view), settings=BAND)
    gains = found["detector.gain"] * found.image("gain_map") / (GAIN * detector.gains * view)
    assert gains[:, view > 0.35] == approx(1, rel=0.006)


def test_the_gain_is_the_mean_of_the_pixels_in_use():
    detector = Detector()
    detector.gains[:, :20] *= 0.8
    window = {"input.rows": [2, 17], "input.columns": [4, 23], "mesh.orientation": "horizontal"}
    found = Calibration(*detector.blackbody(), settings={**BAND, **window})
    assert found["detector.gain"] == approx(GAIN * detector.gains[4:, 2:18].mean(), rel=5e-4)
    assert abs(radiance_error(found, detector, 1200)).max() < 0.005


@pytest.mark.release_only
@pytest.mark.parametrize("top, stated", [(16383, True), (16383, False), (15000, False)])
def test_a_saturated_temperature_is_left_out(top, stated):
    words = Detector(top=top).blackbody((900, 1100, 1300, 1700, 1900))
    settings = {**BAND, **({"detector.saturation": top} if stated else {})}
    found = Calibration(*words, settings=settings)
    assert "1700 K is left out" in found.warnings and "1900 K is left out" in found.warnings
    assert (f"detector.saturation = {top}" in found.warnings) != stated
    assert found["detector.gain"] == approx(GAIN, rel=5e-4) and not found.image("mask").any()
    assert "saturated at every" in refusal(
        "--blackbody", "1900=bb1900.npy", "--dark", "dark.npy", settings=settings)


def test_a_drifting_level_is_no_noise():
    view = 1 + 0.02 * np.linspace(-1, 1, 12)[:, None, None]
    found = Calibration(*Detector().blackbody(view=view), settings=BAND)
    assert found["detector.electrons_per_count"] == approx(ELECTRONS, rel=0.04)
    assert found["detector.gain"] == approx(GAIN, rel=1e-3)
    assert "settle" in found.warnings and 0.005 < found["uncertainty.gain"] < 0.02


def test_the_blackbodys_own_errors_enter_the_gains():
    words = Detector().blackbody((1100,), view=0.95)
    errors = ["--emissivity=0.95", "--emissivity-error=0.01", "--temperature-error=3"]
    found = Calibration(*words, *errors, settings=BAND)
    assert found["detector.gain"] == approx(GAIN, rel=5e-4)
    expected = np.hypot(0.01 / 0.95, planck(1103) / planck(1100) - 1)
    assert found["uncertainty.gain"] == approx(expected, rel=0.05)


def test_a_bend_that_the_temperatures_errors_could_explain_is_warned_of():
    Detector(compression=0.03).blackbody((900, 1100, 1300))
    words = ["--blackbody", "900=bb900.npy", "1100=bb1100.npy", "1300=bb1300.npy"]
    found = Calibration(*words, "--dark", "dark.npy", "--temperature-error=2", settings=BAND)
    assert "detector.linearity" not in found.keys and "is in no error bar" in found.warnings


def test_stated_errors_of_temperature_are_not_taken_for_a_bend():
    Detector().blackbody((901, 1099, 1301))
    words = ["--blackbody", "900=bb901.npy", "1100=bb1099.npy", "1300=bb1301.npy"]
    words += ["--dark", "dark.npy"]
    found = Calibration(*words, "--temperature-error=1", settings=BAND)
    assert "detector.linearity" not in found.keys
    assert abs(found["detector.gain"] / GAIN - 1) < found["uncertainty.gain"] < 0.006
    assert "give --temperature-error" in Calibration(*words, settings=BAND, folder="b").warnings


def test_a_gamma_is_undone_first():
    detector = Detector(compression=0.03)
    words = detector.blackbody()
    for name in Path().glob("*.npy"):
        np.save(name, np.rint(65535 * (np.load(name) / 65535) ** (1 / 2.2)).astype("u2"))
    found = Calibration(*words, settings={**BAND, "detector.gamma": 2.2})
    assert found["detector.gain"] == approx(GAIN, rel=0.003)
    assert found["detector.electrons_per_count"] == approx(ELECTRONS, rel=0.04)
    assert found["detector.saturation"] == 65535
    dark = 65535 * (found.image("dark") / 65535) ** 2.2
    assert dark.mean() == approx(BLACK + BACKGROUND, abs=1)


def test_recordings_of_a_chopped_blackbody(lab):
    detector = Detector()
    camera, daemon = lab.rig()
    for count, kelvin in enumerate((900, 1300), 1):
        daemon.ctl("record", "start", str(Path(f"bb{kelvin}").resolve()))
        for on, off in zip(detector.frames(planck(kelvin)), detector.frames(0)):
            camera.send(on, "active")
            camera.send(off, "passive")
        daemon.wait_for_messages(24 * count)
        daemon.ctl("record", "stop")
    found = Calibration("--blackbody", "900=bb900", "1300=bb1300", "--dark=bb900", settings=BAND)
    assert found["detector.gain"] == approx(GAIN, rel=5e-4) and found.said.count("12 frames") == 3
    assert found["detector.electrons_per_count"] == approx(ELECTRONS, rel=0.04)


def test_the_written_settings_stand_alone_and_can_be_added_to():
    detector = Detector(compression=0.03)
    words = detector.blackbody()
    Path("lab").mkdir()
    np.save("lab/lamp.npy", detector.frames(10000, 50))
    np.save("lab/mask.npy", np.arange(24 * 64).reshape(24, 64) // 2 == 1)
    Path("lab/rig.toml").write_text("""
        source.wavelength_um = 3.9
        calibration = {reference = "lamp.npy", mask = "mask.npy"}
        pairing.values = {"a \\"b\\"" = "active"}
        log.file = ""
        mesh = {axis = 32, unit = "mm"}
        output.planes = ["q"]""")
    first = Calibration("-c", "lab/rig.toml", *words, "--step=0.5", folder="lab/a")
    assert first["pairing.values"] == {'a "b"': "active"} and first["log.file"] == ""
    assert first["mesh.step"] == 0.5 and first.image("mask").sum() == 2
    shutil.move("lab", "moved")
    np.save("flame.npy", detector.frames(10000 * np.exp(-0.8), 1))
    abeld("invert", "flame.npy", "-c", "moved/a/rig.toml", "-o", "q.npy")
    assert np.load("q.npy").mean() == approx(0.8, abs=0.002)  # 0.789 without the table.

    before = {path.name: path.read_bytes() for path in Path("moved/a").iterdir()}
    again = Calibration("-c", "moved/a/rig.toml", *words, folder="moved/a")
    assert again["detector.linearity"] == first["detector.linearity"]
    assert again["detector.gain"] == first["detector.gain"]
    before["earlier.toml"] = before.pop("rig.toml")
    assert all((again.folder / name).read_bytes() == data for name, data in before.items())

    one = Calibration("-c", "moved/a/rig.toml", "--blackbody", "1300=bb1300.npy", folder="b")
    assert one["detector.linearity"] == first["detector.linearity"]
    assert one["detector.gain"] == approx(first["detector.gain"], rel=3e-4)
    assert np.array_equal(one.image("dark"), again.image("dark"))


def test_nothing_is_lost():
    words = Detector().blackbody()
    Path("rig.toml").write_text("source.wavelength_um = 3.9")
    assert "not from abeld calibrate" in abeld("calibrate", *words, "-o", ".", status=2).stderr
    Calibration(*words, settings=BAND)
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    done = abeld("calibrate", "-c", "rig.toml", *words, "-o", "out", status=1,
                 preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000)))
    assert "File too large" in done.stderr
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_bad_input_is_named():
    detector = Detector()
    words = detector.blackbody()
    np.save("small.npy", detector.frames(0)[:, :8])
    np.save("dark2.npy", detector.frames(0))
    np.save("chopped.npy", detector.frames(planck(900) * (np.arange(12) % 2)[:, None, None]))
    assert "source.wavelength_um" in refusal(*words)
    assert "micrometres" in refusal(*words, settings={"source.wavelength_um": 3900})
    assert "input.rows" in refusal(*words, settings={**BAND, "input.rows": [0, 24]})
    assert "--blackbody, --edge or --rod" in refusal("--dark=dark.npy")
    celsius = "627{0}=bb900.npy 827{0}=bb1100.npy 1027{0}=bb1300.npy --dark dark.npy"
    for line, cause in [
        (celsius.format(""), "Celsius"),
        ("100=bb900.npy --dark dark.npy", "100C="),
        ("bb900.npy", "KELVIN=FRAMES"),
        ("900=bb900.npy 1100F=bb1100.npy", "KELVIN=FRAMES"),
        ("900=", "has no frames"),
        ("900=absent.npy", "absent.npy"),
        ("900=bb900.npy", "give --dark"),
        ("900=bb900.npy --dark small.npy", "8 x 64"),
        ("900=bb900.npy small.npy --dark dark.npy", "8 x 64"),
        ("900=dark2.npy --dark dark.npy", "no brighter than --dark"),
        ("900=bb1100.npy 1100=bb900.npy --dark dark.npy", "no brighter than the blackbody at 900"),
        ("900=chopped.npy --dark dark.npy", "stop the chopper"),
        ("900=bb900.npy --emissivity 95", "from 0.01 to 1"),
    ]:
        assert cause in refusal("--blackbody", *line.split(), settings=BAND), line
    found = Calibration("--blackbody", *celsius.format("C").split(), settings=BAND)
    assert found["detector.gain"] == approx(GAIN, rel=1e-3)
