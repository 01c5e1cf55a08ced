"""`abeld calibrate` on pictures of edges and rods, blurred by SciPy on a finer grid."""

import numpy as np
import pytest
from pytest import approx
from scipy.ndimage import gaussian_filter

from support.calibration import BAND, Calibration, Detector, refusal
from support.manual import command

FINE = 7


def picture(shape, blur, degrees, width=np.inf, length=np.inf, aspect=1):
    """The share of the light that passes an edge or a rod, with `blur` as (down, across)."""
    y, x = (np.indices(np.multiply(shape, FINE)) + 0.5) / FINE - np.reshape(shape, (2, 1, 1)) / 2
    y, angle = aspect * y, np.radians(degrees)
    distance = (x - 0.3) * np.cos(angle) - y * np.sin(angle)
    inside = distance if width == np.inf else width / 2 - abs(distance)
    light = 1 - np.clip(FINE * inside + 0.5, 0, 1) * (y < length)
    light = gaussian_filter(light, FINE * np.broadcast_to(blur, 2), mode="nearest")
    return light[FINE // 2::FINE, FINE // 2::FINE]


def save(name, light, count=1):
    np.save(name, Detector(light.shape).frames(6000 * light, count))
    return name


@pytest.mark.release_only
@pytest.mark.parametrize("blur, degrees", [(0.6, 5), (1.5, 0), (1.5, 192), (4, -20), (2, 94)])
def test_the_blur_of_an_edge(blur, degrees):
    light = picture((64, 80), blur, degrees) * np.linspace(0.9, 1.1, 80)
    light[[10, 30, 33], [40, 38, 41]] = 2
    found = Calibration("--edge", save("edge.npy", light))
    assert found["optics.blur_px"] == approx(blur, rel=0.04) and found.warnings == ""


def test_a_pixels_own_area_is_part_of_the_blur():
    sharp = np.clip(np.arange(40) - 20 + np.arange(50)[:, None] / 10, 0, 1)
    assert Calibration("--edge", save("edge.npy", sharp))["optics.blur_px"] == approx(0.3, abs=0.04)


@pytest.mark.parametrize("orientation, blur", [("vertical", [1, 2]), ("horizontal", [2, 1])])
def test_two_edges_give_both_directions(orientation, blur):
    edges = [save(f"{degrees}.npy", picture((64, 64), (2, 1), degrees)) for degrees in (15, 80)]
    found = Calibration("--edge", *edges, settings={"mesh.orientation": orientation})
    assert found["optics.blur_px"] == approx(blur, rel=0.03)


@pytest.mark.parametrize("degrees, bright, length",
                         [(0, 0, 99), (12, 1, 99), (-4, 0, 0), (87, 0, 99)])
def test_a_rod_gives_the_step(degrees, bright, length):
    light = picture((80, 80), 1.5, degrees, width=20.4, length=length)
    save("rod.npy", 1 - light if bright else light)
    found = Calibration("--rod", "0.306=rod.npy")
    assert found["optics.blur_px"] == approx(1.5, rel=0.04)
    assert abs(found["mesh.step"] / 0.015 - 1) < 2 * found["uncertainty.step"] < 0.006


def test_a_drawn_rod_without_blur_or_noise():
    np.save("rod.npy", np.tile(1.0 * (abs(np.arange(64) - 30) < 10), (20, 1)))
    found = Calibration("--rod", "1.9=rod.npy")
    assert found["mesh.step"] == approx(0.1, rel=0.002) and found["optics.blur_px"] < 0.3


def test_rows_with_a_pitch_of_their_own():
    save("rod.npy", picture((40, 80), 1, 12, width=20, aspect=2))
    found = Calibration("--rod", "2=rod.npy", settings={"mesh.row_step": 0.2})
    assert found["mesh.step"] == approx(0.1, rel=0.004)
    save("level.npy", picture((40, 80), 1, 87, width=20, aspect=2))
    found = Calibration("--rod", "2=level.npy", settings={"mesh.row_step": 1, "mesh.step": 0.1})
    assert found["mesh.row_step"] == approx(0.2, rel=0.008) and found["mesh.step"] == 0.1


def test_a_line_array_with_a_reference_and_an_aperture():
    lamp = picture((1, 160), 1.2, 0, width=100)
    lamp = (1 - lamp) * (1 + 0.1 * np.sin(np.arange(160) / 3))
    save("lamp.npy", lamp, 30), save("dark.npy", 0 * lamp, 30)
    save("rod.npy", lamp * picture((1, 160), 1.2, 0, width=30), 30)
    assert "4 edges; give --reference" in refusal("--rod", "3=rod.npy")
    found = Calibration("--rod", "3=rod.npy", "--reference=lamp.npy", "--dark=dark.npy")
    assert found["mesh.step"] == approx(0.1, rel=1e-3)
    assert found["optics.blur_px"] == approx(1.2, rel=0.01)


def test_the_manuals_rod_adds_to_a_blackbodys_calibration():
    detector = Detector((32, 64), compression=0.2)
    first = Calibration(*detector.blackbody((900, 1100, 1300, 1500)), folder="rig-calibration",
                        settings={**BAND, "optics.blur_px": [3, 2]})
    np.save("rod.npy", detector.frames(12000 * picture((32, 64), 1.5, 3, width=20), 4))
    *words, _, folder = command("docs/calibrate.md", "calibrate -c rig-calibration/rig.toml")[1:]
    found = Calibration(*words, folder=folder)
    # As read, the rod looks 0.3 px narrower.
    assert found["mesh.step"] == approx(0.015, rel=0.002)
    assert found["uncertainty.step"] == approx(0.001 / 0.3, rel=0.15)
    assert found["optics.blur_px"] == approx([1.5, 2], rel=0.01)
    del first.keys["optics.blur_px"]
    assert {key: found[key] for key in first.keys} == first.keys


def test_pictures_that_show_something_else_are_refused():
    save("flat.npy", np.ones((48, 48)))
    save("edge.npy", picture((48, 48), 1, 5))
    save("leaning.npy", picture((48, 48), 1, 40))
    save("rod.npy", picture((48, 48), 1, 5, width=12))
    save("wire.npy", picture((48, 48), 2, 5, width=4))
    np.save("nan.npy", np.full((48, 48), np.nan))
    np.save("tiny.npy", np.eye(2))
    for line, cause in [
        ("--edge flat.npy", "flat.npy: no edge"),
        ("--edge tiny.npy", "no edge"),
        ("--edge nan.npy", "nan.npy"),
        ("--edge rod.npy", "use --rod"),
        ("--edge leaning.npy", "within 30"),
        ("--edge edge.npy --set detector.saturation=5000", "saturated"),
        ("--edge edge.npy --reference tiny.npy", "2 x 2"),
        ("--edge edge.npy --set calibration.mask=tiny.npy", "calibration.mask is 2 x 2"),
        ("--rod 1=edge.npy", "use --edge"),
        ("--rod 1=wire.npy", "too thin"),
        ("--rod 3mm=rod.npy", "mesh.unit"),
        ("--rod 0=rod.npy", "above 0"),
    ]:
        assert cause in refusal(*line.split()), line
