"""The same pixels from files that other software wrote."""

import bz2
import gzip
import struct
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image, ImageCms, PngImagePlugin

from support.checks import assert_close
from support.images import PIXELS, SETTINGS, fits, read_by_abeld, read_with_messages, spe
from support.processes import abeld

BYTES, WORDS = PIXELS.astype("u1"), (PIXELS * 300).astype("u2")
STACK = np.array([PIXELS + page for page in range(5)], "u2")


def refusal(name):
    return abeld("invert", "--active", name, "-o", "k.npy", settings=SETTINGS, status=2).stderr


def matlab_73(name, **arrays):
    with h5py.File(name, "w", userblock_size=512) as file:
        for key, array in arrays.items():
            file[key] = array.T
    with open(name, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def test_pictures_are_told_by_content():
    for kind in "png", "bmp", "ppm":
        for mode in "L", "RGB":
            Image.fromarray(BYTES).convert(mode).save("in.dat", kind)
            assert np.array_equal(read_by_abeld("in.dat"), PIXELS), (kind, mode)
        Image.fromarray(np.dstack([BYTES // 2, BYTES, 0 * BYTES])).save("in.dat", kind)
        assert np.array_equal(read_by_abeld("in.dat", "--channel", "green"), PIXELS), kind
    for kind in "png", "ppm":
        Image.fromarray(WORDS.astype("i4")).save("in.dat", kind)
        assert_close(read_by_abeld("in.dat"), WORDS)
    Image.fromarray(BYTES).convert("LA").save("alpha.png")
    Image.fromarray(BYTES).quantize(256).save("palette.png")
    np.savetxt("text.pgm", PIXELS, "%d", header="P2\n# by hand\n37 19\n255", comments="")
    for name in "alpha.png", "palette.png", "text.pgm":
        assert np.array_equal(read_by_abeld(name), PIXELS), name


def test_jpeg_is_read_as_pillow_reads_it_with_warnings():
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(BYTES).save("in.jpg", quality=95, exif=exif)
    pixels, messages = read_with_messages("in.jpg")
    assert np.array_equal(pixels, Image.open("in.jpg"))
    assert all(word in messages for word in ("lossy", "detector.gamma", "on its side"))


def test_arrays():
    half = (PIXELS / 4).astype("f2")
    np.save("half.npy", half.astype(">f2"))
    tifffile.imwrite("half.tif", half)
    with h5py.File("half.h5", "w") as file:
        file["a"] = half
    for name in "half.npy", "half.tif", "half.h5":
        assert np.array_equal(read_by_abeld(name), half), name

    np.savez_compressed("in.npz", x=np.arange(37), frames=np.asfortranarray(STACK))
    pages_last = np.moveaxis(STACK, 0, -1)
    scipy.io.savemat("plain.mat", {"note": "text", "frames": pages_last, "dx": 0.1})
    scipy.io.savemat("packed.mat", {"frames": pages_last.astype(float)}, do_compression=True)
    matlab_73("new.mat", frames=pages_last, dx=np.ones((1, 1)))
    Path("winspec.spe").write_bytes(spe(STACK))
    Path("lightfield.spe").write_bytes(spe(STACK, lightfield=True))
    Path("in.fits.gz").write_bytes(gzip.compress(fits(STACK.astype("i2"))))
    for name in ("in.npz", "plain.mat", "packed.mat", "new.mat", "winspec.spe", "lightfield.spe"):
        assert np.array_equal(read_by_abeld(name), STACK), name
    assert np.array_equal(read_by_abeld("in.fits.gz"), STACK)
    np.savetxt("in.txt.bz2", PIXELS)
    assert np.array_equal(read_by_abeld("in.txt.bz2"), PIXELS)


def test_one_of_several_arrays_is_named_after_a_colon():
    arrays = {"dark": 0 * PIXELS + 1, "flame": PIXELS}
    np.savez("in.npz", **arrays)
    scipy.io.savemat("in.mat", arrays)
    with h5py.File("in.h5", "w") as file:
        for name, array in arrays.items():
            file.create_dataset(f"entry/data/{name}", data=array, compression="gzip")
    for name, member in ("in.npz", "flame"), ("in.mat", "flame"), ("in.h5", "/entry/data/flame"):
        assert f'"{member}"' in refusal(name) and "no such image" in refusal(f"{name}:other")
        assert np.array_equal(read_by_abeld(f"{name}:{member}"), PIXELS)
    scipy.io.savemat("struct.mat", {"x": np.arange(37), "shot": {"flame": PIXELS, "note": "a"}})
    scipy.io.savemat("cells.mat", {"f": np.array([PIXELS[1:], PIXELS], object)})
    for name in "struct.mat", "struct.mat:shot.flame", "cells.mat:f{2}":
        assert np.array_equal(read_by_abeld(name), PIXELS), name
    with h5py.File("in.h5", "a") as file:
        file.attrs["default"], file["entry"].attrs["default"] = "entry", np.bytes_("data")
        file["entry/data"].attrs["signal"] = "flame"
    assert np.array_equal(read_by_abeld("in.h5"), PIXELS)


def test_files_that_declare_too_much_or_are_cut_short_are_refused():
    header = b"IHDR" + struct.pack(">IIBBBBB", 60000, 60000, 16, 0, 0, 0, 0)
    chunk = b"\0\0\0\r" + header + struct.pack(">I", zlib.crc32(header))
    Path("huge.png").write_bytes(b"\x89PNG\r\n\x1a\n" + chunk + b"\0\0\0\0IDAT")
    Path("huge.pgm").write_bytes(b"P5 60000 60000 255 ")
    Path("huge.bmp").write_bytes(b"BM" + struct.pack("<8xIIiiHH24x", 54, 40, 60000, 60000, 1, 24))
    with h5py.File("huge.h5", "w") as file:
        file.create_dataset("a", (60000, 60000), "f8", chunks=True)
    with zipfile.ZipFile("huge.npz", "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("a.npy", bytes(1000))
    sizes = Path("huge.npz").read_bytes().replace(struct.pack("<I", 1000), b"\0\0\0\x7f")
    Path("huge.npz").write_bytes(sizes)
    for path in Path().glob("huge.*"):
        assert "limit" in refusal(path), path

    for kind in "png", "bmp", "pgm", "jpg":
        Image.fromarray(BYTES).save(f"torn.{kind}")
    scipy.io.savemat("torn.mat", {"a": PIXELS})
    scipy.io.savemat("torn.z.mat", {"a": PIXELS}, do_compression=True)
    np.savez("torn.npz", a=PIXELS)
    matlab_73("torn.h5", a=PIXELS)
    Path("torn.spe").write_bytes(spe(STACK))
    Path("torn.bz2").write_bytes(bz2.compress(fits(PIXELS.astype("i2"))))
    for path in Path().glob("torn.*"):
        path.write_bytes(path.read_bytes()[:-100])
        assert path.name in refusal(path)

    Image.fromarray(BYTES).save("in.gif")
    assert "PNG, JPEG, BMP" in abeld("invert", "in.gif", status=2).stderr


@pytest.mark.parametrize("gamma", ["srgb", 2.2])
def test_a_declared_gamma_is_reported_and_can_be_undone(gamma):
    share = BYTES / 255
    light = share**2.2 if gamma == 2.2 else ((share + 0.055) / 1.055) ** 2.4
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", struct.pack(">I", 45455))
    Image.fromarray(BYTES).save("in.png", pnginfo=chunks)
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(BYTES).save("in.tif", icc_profile=profile)
    name = "in.png" if gamma == 2.2 else "in.tif"
    assert f"{gamma}" in read_with_messages(name)[1].split("set detector.gamma to")[1][:9]

    Image.fromarray(0 * BYTES + 200).save("lamp.png")
    lamp = (200 / 255) ** 2.2 if gamma == 2.2 else ((200 / 255 + 0.055) / 1.055) ** 2.4
    words = [name, "--reference", "lamp.png", "-o", "q.npy"]
    done = abeld("invert", *words, settings={"detector.gamma": gamma, "output.planes": ["q"]})
    assert_close(np.load("q.npy"), np.log(lamp / light), atol=1e-6)
    assert "gamma" not in done.stderr


def test_few_of_8_bits_are_warned_of():
    Image.fromarray(BYTES // 8).save("dim.png")
    Image.fromarray(BYTES).save("good.png")
    assert "8 bits" in read_with_messages("dim.png")[1]
    assert "8 bits" not in read_with_messages("good.png")[1]
