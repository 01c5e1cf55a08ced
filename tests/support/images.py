"""Writing image files, and seeing what abeld makes of them."""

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
