"""What FITS and TIFF headers say beyond the size is followed, or else reported."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

from support.images import PIXELS, fits, read_by_abeld, read_with_messages

STACK = np.array([PIXELS + page for page in range(4)], "u2")
FOLLOW = "--set=input.follow_orientation=true"


def saturated(top):
    pixels = PIXELS.copy()
    pixels[5, 10:15] = top
    return pixels


def is_saturated(path):
    pixels, messages = read_with_messages(path)
    assert np.array_equal(pixels[6], PIXELS[6])
    return np.isnan(pixels[5, 10:15]).all() and "opaque" in messages


def test_fits_keeps_its_saturation_with_blank_or_a_scale():
    shifted = (saturated(65535) - 32768).astype("i2")
    Path("blank.fits").write_bytes(fits(shifted, BZERO=32768, BLANK=-32768))
    doubled = np.minimum(2 * saturated(20000), 32767).astype("i2")
    Path("scaled.fits").write_bytes(fits(doubled, BSCALE=0.5))
    assert is_saturated("blank.fits") and is_saturated("scaled.fits")


def test_fits_extensions_are_pages_if_they_are_frames():
    first, *others = STACK.astype("i2")
    frames = [fits(page, True, EXTNAME=f"FRAME{i}") for i, page in enumerate(others)]
    errors = fits(first, True, EXTNAME="ERR")
    Path("in.fits").write_bytes(b"".join([fits(first, EXTNAME="FRAME"), errors, *frames]))
    pixels, messages = read_with_messages("in.fits")
    assert np.array_equal(pixels, STACK) and '"ERR"' in messages


@pytest.mark.parametrize("order", ["BOTTOM-UP", "TOP-DOWN"])
def test_fits_row_order(order):
    Path("in.fits").write_bytes(fits(PIXELS.astype("i2"), ROWORDER=order))
    pixels, messages = read_with_messages("in.fits")
    assert np.array_equal(pixels, PIXELS) and ("ROWORDER" in messages) == (order == "BOTTOM-UP")
    upright = PIXELS[::-1] if order == "BOTTOM-UP" else PIXELS
    assert np.array_equal(read_by_abeld("in.fits", FOLLOW), upright)


def test_tiff_orientation():
    # What the TIFF specification says of each, undone.
    p = PIXELS.astype("u2")
    stored = [p[:, ::-1], p[::-1, ::-1], p[::-1], p.T, np.rot90(p), np.rot90(p, 2).T]
    for tag, pixels in enumerate([*stored, np.rot90(p, -1)], 2):
        tifffile.imwrite("in.tif", pixels, extratags=[(274, "H", 1, tag)])
        assert np.array_equal(read_by_abeld("in.tif", FOLLOW), PIXELS), tag
    found, messages = read_with_messages("in.tif")
    assert np.array_equal(found, pixels) and "input.follow_orientation" in messages


def test_a_12_bit_tiff_saturates_at_4095():
    bits = np.unpackbits(saturated(4095).astype(">u2").view("u1").reshape(19, 37, 2), axis=2)
    tifffile.imwrite("in.tif", np.packbits(bits[:, :, 4:].reshape(19, -1), axis=1), metadata=None)
    with tifffile.TiffFile("in.tif", mode="r+b") as file:
        file.pages[0].tags["ImageWidth"].overwrite(37)
        file.pages[0].tags["BitsPerSample"].overwrite(12)
    assert is_saturated("in.tif")


def test_white_is_zero_and_palettes():
    tifffile.imwrite("white.tif", (255 - PIXELS).astype("u1"), photometric="miniswhite")
    greys = np.random.default_rng(1).permutation(256)
    samples = np.argsort(greys)[PIXELS].astype("u1")
    tifffile.imwrite("grey.tif", samples, colormap=np.array([257 * greys] * 3, "u2"))
    rainbow = np.array([257 * greys, 257 * greys[::-1], 0 * greys], "u2")
    tifffile.imwrite("false.tif", PIXELS.astype("u1"), colormap=rainbow)
    for name, said in ("white", "WhiteIsZero"), ("grey", "palette"), ("false", "palette"):
        pixels, messages = read_with_messages(f"{name}.tif")
        assert np.array_equal(pixels, PIXELS) and said in messages, name
    tifffile.imwrite("colour.tif", samples, colormap=rainbow)
    assert np.array_equal(read_by_abeld("colour.tif", "--channel", "red"), PIXELS)


def test_imagej_signed_images_and_channels():
    shift = {"cf": 0, "c0": -32768.0, "c1": 1.0}
    tifffile.imwrite("signed.tif", (PIXELS + 32768).astype("u2"), imagej=True, metadata=shift)
    assert np.array_equal(read_by_abeld("signed.tif"), PIXELS)
    tifffile.imwrite("in.tif", STACK.reshape(2, 2, 19, 37), imagej=True, metadata={"axes": "TCYX"})
    assert "2 ImageJ channels" in read_with_messages("in.tif")[1]
    assert np.array_equal(read_by_abeld("in.tif", "--channel", "green"), STACK[1::2])


def test_stacks_behind_one_directory():
    tifffile.imwrite("imagej.tif", STACK, imagej=True, truncate=True, byteorder=">")
    tifffile.imwrite("shaped.tif", STACK, truncate=True, photometric="minisblack")
    planes = [(33629, "2I", 4, (1, 1) * 4)]
    tifffile.imwrite("metamorph.tif", STACK[0], extratags=planes, metadata=None)
    with open("metamorph.tif", "ab") as file:
        file.write(STACK[1:].tobytes())
    for name in "imagej.tif", "shaped.tif", "metamorph.tif":
        assert np.array_equal(read_by_abeld(name), STACK), name
