from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile

from support import flames
from support.checks import assert_close
from support.images import PIXELS, SETTINGS, fits, read_by_abeld
from support.processes import SHARED, abeld


@pytest.mark.parametrize("kind", ["u1", "u2", "i2", "u4", "i4", "f4", "f8"])
def test_tiff_and_npy_of_every_type_order_and_layout(kind):
    pixels = PIXELS.astype(kind)
    for options in (
        {"byteorder": ">"},
        {"compression": "zlib", "rowsperstrip": 4},
        {"tile": (16, 16), "bigtiff": True, "byteorder": ">", "compression": "zlib"},
    ):
        tifffile.imwrite("in.tif", pixels, **options)
        assert np.array_equal(read_by_abeld("in.tif"), PIXELS), options
    for array in pixels, np.asfortranarray(pixels.astype(">" + kind)):
        np.save("in.npy", array)
        assert np.array_equal(read_by_abeld("in.npy"), PIXELS)


def test_a_fortran_stack_of_more_pages_than_are_read_at_once():
    stack = np.random.default_rng(1).integers(1, 100, (5000, 2, 6), "u2")
    np.save("stack.npy", np.asfortranarray(stack))
    assert np.array_equal(read_by_abeld("stack.npy"), stack)


def test_stacks_fits_and_text():
    stack = np.array([PIXELS + page for page in range(5)], "u2")
    tifffile.imwrite("stack.tif", stack, photometric="minisblack")
    np.save("stack.npy", np.asfortranarray(stack))
    Path("stack[1].fits").write_bytes(fits((stack.astype(int) - 32768).astype("i2"), BZERO=32768))
    for name in "stack.tif", "stack.npy", "stack[1].fits":
        assert np.array_equal(read_by_abeld(name), stack), name

    Path("in.fits").write_bytes(fits(PIXELS.astype("f4")))
    np.savetxt("in.txt", PIXELS, header="made by a test")
    german = "\r\n".join(";".join(f"{value},0" for value in row) for row in PIXELS)
    Path("in.csv").write_text("Kamera 1\r\n" + german, "utf-16")
    for name in "in.fits", "in.txt", "in.csv":
        assert np.array_equal(read_by_abeld(name), PIXELS), name


def test_a_colour_image_asks_for_a_channel():
    colour = np.stack([PIXELS + 1, PIXELS, PIXELS + 2], axis=-1).astype("u1")
    tifffile.imwrite("rgb.tif", colour, photometric="rgb")
    planar = np.moveaxis(colour, -1, 0)
    tifffile.imwrite("planar.tif", planar, photometric="rgb", planarconfig="separate")
    np.save("rgb.npy", colour)
    for name in "rgb.tif", "planar.tif", "rgb.npy":
        refusal = abeld("invert", "--active", name, "-o", "k.npy", settings=SETTINGS, status=2)
        assert "--channel red, green or blue" in refusal.stderr and name in refusal.stderr
        assert np.array_equal(read_by_abeld(name, "--channel", "green"), PIXELS)


def test_bad_files_are_named_and_leave_no_output():
    np.save("a.npy", PIXELS)
    np.save("small.npy", PIXELS[1:])
    tifffile.imwrite("whole.tif", PIXELS.astype("u2"))
    Path("torn.tif").write_bytes(Path("whole.tif").read_bytes()[:-200])
    Path("torn.npy").write_bytes(Path("a.npy").read_bytes()[:-1])
    before = set(Path().iterdir())
    for option in "--passive", "--reference", "--dark":
        words = ["--active", "a.npy", option, "small.npy", "-o", "k.tif"]
        message = abeld("invert", *words, settings=SETTINGS, status=2).stderr
        assert "small.npy is 18 x 37, but a.npy is 19 x 37" in message
    for name in "torn.tif", "torn.npy":
        done = abeld("invert", "--active", name, "-o", "k.h5", settings=SETTINGS, status=2)
        assert name in done.stderr
    assert set(Path().iterdir()) == before


def test_four_frames_give_the_same_k_in_every_output_format():
    q = np.outer([1, 0.5, 0.2], flames.dome_q(30))
    dark, glow, source = 100 + 0 * q, 300 * q, 2000 + np.arange(30.0)
    frames = {"active": glow + source * np.exp(-q), "passive": glow, "reference": source, "dark": 0}
    words = []
    for name, light in frames.items():
        np.save(f"{name}.npy", dark + light)
        words += [f"--{name}", f"{name}.npy"]
    readers = {
        "npy": np.load,
        "tif": tifffile.imread,
        "csv": lambda name: np.loadtxt(name, delimiter=","),
        "h5": lambda name: h5py.File(name)["entry/data/k"][0],
    }
    for ending, read in readers.items():
        abeld("invert", *words, "-o", f"k.{ending}")
        assert_close(read(f"k.{ending}"), flames.quadrature(q), atol=1e-13)


def test_a_chopped_stack_is_sorted_by_level():
    q = flames.dome_q(40)
    np.save("stack.npy", np.array([[50 + on * 1000 * np.exp(-q)] * 2 for on in [0, 1] * 20]))
    settings = {"source.intensity": 1000, "pairing.regime_from": "level"}
    abeld("invert", "--active", "stack.npy", "-o", "k.npy", settings=settings)
    k = np.load("k.npy")
    assert len(k) >= 14
    assert_close(k, np.broadcast_to(flames.quadrature(q), k.shape), atol=1e-13)


class TestDroplet:
    FOLDER = SHARED / "data/droplet"
    REFERENCE, ACTIVE = FOLDER / "E073C09A_00134.tif", FOLDER / "E073C09A_00195.tif"
    SETTINGS = {
        "input.rows": [240, 335],
        "mesh.axis": 471.6,
        "mesh.side": "right",
        "mesh.step": 0.002956,
        "mesh.count": 161,
    }
    pytestmark = pytest.mark.skipif(not FOLDER.exists(), reason="../shared/data is absent")

    @staticmethod
    def check(k):
        assert k.shape == (96, 161)
        for row, node, peak in (280, 53, 7.30856), (326, 76, 11.93782):
            assert 41 + np.argmax(k[row - 240, 41:]) == node
            assert k[row - 240, node] == pytest.approx(peak, abs=1e-5)

    def test_from_files(self):
        words = ["--active", self.ACTIVE, "--reference", self.REFERENCE, "-o", "k.npy"]
        abeld("invert", *words, settings={**self.SETTINGS, "pairing.mode": "none"})
        self.check(np.load("k.npy"))

    def test_streamed(self, lab):
        camera, daemon = lab.rig(self.SETTINGS)
        camera.send(tifffile.imread(self.REFERENCE), "reference")
        camera.send(np.zeros((1024, 1024), "u2"), "passive")
        camera.send(tifffile.imread(self.ACTIVE), "active")
        self.check(daemon.receive()[1])


def test_fits_with_unused_axes():
    Path("in.fits").write_bytes(fits(PIXELS.astype("i2")[None, None]))
    assert np.array_equal(read_by_abeld("in.fits"), PIXELS)


def test_binning_leaves_out_a_dead_pixel_but_not_the_noise_of_a_dim_ray():
    pixels = np.array([[100.0, 3, 100, 128]] * 4)
    pixels[1, :2] = 0, -1
    np.save("in.npy", pixels)
    binned = {**SETTINGS, "input.bin_rows": 4}
    done = abeld("invert", "--active", "in.npy", "-o", "out.npy", settings=binned)
    assert_close(128 * np.exp(-np.load("out.npy")), [[100, 2, 100, 128]])
    assert "bad_rays" in done.stderr
