"""Writes well-formed inputs for the fuzz targets to start from, a folder for each."""

import io
import sys
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from support.images import fits, spe
from support.mcap import rewrite

ROOT = Path(__file__).resolve().parents[2]
RECORDING = (ROOT / "tests/data/recording-v1.mcap").read_bytes()


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def tiff(array, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, array, **options)
    return file.getvalue()


def picture(kind):
    file = io.BytesIO()
    Image.new("L", (5, 3), 9).save(file, kind)
    return file.getvalue()


SEEDS = {
    "wire": [
        b'{"htype":"array-1.0","type":"uint16","shape":[2,2],"frame":17,"timeStamp":1.25,'
        b'"ndattr":{"regime":"active","a":[1,{"b":null}]}}\n12345678',
        b'{"htype":["chunk-1.0"],"dtype":"<f4","shape":[1],"encoding":"",'
        b'"ndattr":{"regime":{"value":1.0},"n":"\\u00e9"}}\n1234',
        b'{"type":"uint16","shape":[2],"valid_bits":12,"encoding":"lz4"}\n\x401234',
        b'{"type":"uint8","shape":[9],"encoding":"bslz4"}\n\0\0\0\x09\x80123456789',
        b'{"type":"uint8","shape":[2],"encoding":"blosc"}\n'
        b"\2\1\x13\1\2\0\0\0\2\0\0\0\x12\0\0\0ab",
        b'{"type":"int8","shape":[1],"timeStamp":-nan(ind),'
        b'"ndattr":{"p":"C:\\","regime":{ "value":\1,"dataType":"int8"}}}\n1',
    ],
    "mcap": [RECORDING, *(rewrite(RECORDING, way, False, True) for way in ("zstd", "lz4", None))],
    "table": [
        b"x,q\n0,0.6\n0.5,0.4\n1,0\n",
        b'Title\r\n\r\n"X [mm]";Active;passive;sigma\r\n0;1.234,5;1;0,1\r\n1;2;1;1\r\n-2;3;1;1\r\n',
        "# x (cm) q\ncm -\n0 1e-1\n1 2D0\n2 \u22123\nend\n".encode("utf-16"),
        b'"x" "q"\n"1" 0 1\n"2" 1 2\n"3" 2 0\n',
        b",0,1\n0,0.0,1.0\n1,1.0,0.5\n2,2.0,0.0\n",
        b"x,q,q\nmm,,\n,HAB 1 mm,HAB 2 mm\n0,1,1\n1,1,--\n2,0,0\n3,0,0\n",
        b"x,absorbance,z\n0,1,1\n1,1,1\n2,0,1\n0,1,2\n1,1,2\n2,0,2\n",
        b"0,1,2,3\n9,5,5,5\n8,5,5,5\n7,5,5,5\n6,5,5,5\n",
        b"x\t0\t1\t2\nq\t3\t2\t1\n",
    ],
    "image": [
        tiff(np.ones((3, 2, 5), "u2"), imagej=True, truncate=True, metadata={"cf": 0}),
        tiff(np.ones((2, 2, 5), "u1"), truncate=True, photometric="miniswhite"),
        tiff(np.ones((2, 5), "u1"), colormap=np.ones((3, 256), "u2"), extratags=[(274, "H", 1, 6)]),
        fits(np.ones((2, 3), "i2"), BLANK=1, ROWORDER="BOTTOM-UP"),
        *(picture(kind) for kind in ("png", "jpeg", "bmp", "ppm")),
        b"P2 2 1 # two\n 4095 7 9",
        *(spe(np.ones((2, 2, 3), "u2"), lightfield) for lightfield in (False, True)),
        npy(np.arange(6, dtype="<u2")),
        npy(np.asfortranarray(np.ones((2, 3, 5), ">f4"))),
        npy(np.ones((2, 2, 3), "u1")),
    ],
    "settings": [path.read_bytes() for path in sorted(ROOT.glob("config/*.toml"))]
    + [b"-output.planes=k,q", b'-pairing.values={1="active"}', b"-mesh.nodes=[-1,0,2,3]"],
}

for target, seeds in SEEDS.items():
    folder = Path(sys.argv[1]) / target
    folder.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (folder / f"seed-{number}").write_bytes(seed)
