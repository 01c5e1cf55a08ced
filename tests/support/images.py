"""Writing image files, and seeing what abeld makes of them."""

import struct

import numpy as np

from .processes import abeld

PIXELS = np.random.default_rng(0).integers(20, 120, (19, 37))
SETTINGS = {"source.intensity": 128, "output.planes": ["q"]}


def read_with_messages(path, *words):
    """The pixels, as abeld understood them, and what it said."""
    done = abeld("invert", "--active", path, "-o", "out.npy", *words, settings=SETTINGS)
    return np.round(128 * np.exp(-np.load("out.npy")), 9), done.stderr


def read_by_abeld(path, *words):
    return read_with_messages(path, *words)[0]


def fits(array, extension=False, **extra):
    cards = {"XTENSION": "IMAGE"} if extension else {"SIMPLE": True}
    cards["BITPIX"] = array.itemsize * (-8 if array.dtype.kind == "f" else 8)
    cards["NAXIS"] = array.ndim
    cards |= {f"NAXIS{i + 1}": size for i, size in enumerate(array.shape[::-1])}
    cards |= ({"PCOUNT": 0, "GCOUNT": 1} if extension else {}) | extra

    def card(key, value):
        text = f"'{value:8}'" if isinstance(value, str) else f"{str(value):>20}"
        return f"{key:8}= {'T'.rjust(20) if value is True else text}".ljust(80)

    header = "".join(card(key, value) for key, value in cards.items()) + "END"
    data = array.astype(array.dtype.newbyteorder(">")).tobytes()
    return header.ljust(2880).encode() + data + bytes(-len(data) % 2880)


def spe(stack, lightfield=False):
    """LightField's has a time stamp after each frame."""
    pages, rows, columns = stack.shape
    header = bytearray(4100)
    for offset, value in (42, columns), (108, 3), (656, rows), (1446, pages):
        struct.pack_into("<H", header, offset, value)
    if not lightfield:
        return header + stack.tobytes()
    data = b"".join(page.tobytes() + bytes(8) for page in stack)
    struct.pack_into("<f", header, 1992, 3)
    struct.pack_into("<Q", header, 678, 4100 + len(data))
    xml = f"""<SpeFormat version="3.0"><DataFormat><DataBlock type="Frame" count="{pages}"
        pixelFormat="MonochromeUnsigned16" stride="{len(data) // pages}"><DataBlock type="Region"
        width="{columns}" height="{rows}"/></DataBlock></DataFormat></SpeFormat>"""
    return header + data + xml.encode()
