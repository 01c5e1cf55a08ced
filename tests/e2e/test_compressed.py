"""Frames packed by the codecs' own libraries, called as areaDetector's codec plugin calls them."""

import json

import bitshuffle
import blosc
import lz4.block
import numpy as np
import pytest

from support import flames
from support.checks import assert_close
from support.recordings import as_pair, replay, summary

EMISSION = {"input.quantity": "emission", "pairing.mode": "none", "output.planes": ["k", "q"]}
CODECS = [
    ("lz4", lambda pixels: lz4.block.compress(pixels.tobytes(), store_size=False)),
    ("bslz4", lambda pixels: bitshuffle.compress_lz4(pixels).tobytes()),
    ("blosc", lambda pixels: blosc.compress(pixels.tobytes(), pixels.itemsize)),
    ("blosc", lambda pixels: blosc.compress(pixels.tobytes(), 2, 5, blosc.BITSHUFFLE, "zstd")),
]


def send(camera, like, encoding, payload, **fields):
    header = camera.message(like, "active", encoding=encoding, **fields)[0]
    camera.socket.send_multipart([header, payload])


def counts(shape, kind):
    top = min(np.iinfo(kind).max, 4000) - 9 if np.dtype(kind).kind != "f" else 4000
    noise = np.random.default_rng(1).integers(1, 8, shape)
    return (np.rint(0.9 * top * flames.dome_q(shape[-1])) + noise).astype(kind)


def test_every_codec_type_and_size_gives_the_pixels_back_live_and_in_replay(lab):
    camera, daemon = lab.rig({**EMISSION, "record.directory": "rec"})
    results = []
    for shape in (7,), (131,), (67, 131), (64, 128):
        for kind in "u1", "u2", "i4", "f4", "f8":
            pixels = counts(shape, kind)
            for encoding, pack in CODECS:
                for payload in {pack(pixels), pack(pixels).ljust(pixels.nbytes, b"\xa5")}:
                    send(camera, pixels, encoding, payload)
                    header, (k, q) = daemon.receive()
                    assert_close(q, pixels, rtol=0)
                    results.append(as_pair((header, k)))
    daemon.stop()
    assert replay("rec") == results


def test_a_payload_of_another_size_or_a_damaged_one_is_counted_and_skipped(lab):
    camera, daemon = lab.rig({**EMISSION, "record.directory": "rec"})
    pixels = counts((64, 128), "u2")
    for encoding, pack in CODECS:
        good = pack(pixels)
        misfits = pack(pixels[1:]), pack(np.tile(pixels, 2))
        for bad in *misfits, good[:-1], good[:3], good + b"x", b"":
            send(camera, pixels, encoding, bad)
        send(camera, pixels, encoding, good)
        assert daemon.receive()[0]["ndattr"]["source_frame"] == camera.frame - 1
    assert daemon.status()["outcomes"]["malformed"] == 24
    daemon.stop()
    assert 'not "bslz4" data of 64 x 128 uint16' in daemon.log
    assert summary("rec")["regimes"]["malformed"] == 24 and len(replay("rec")) == 4


@pytest.mark.release_only
def test_the_size_limit_is_on_what_a_frame_unpacks_to(lab):
    camera, daemon = lab.rig(EMISSION)
    huge = np.zeros((20000, 8192), "u2")
    for encoding, pack in CODECS[:3]:
        payload = pack(huge)
        header = {"type": "uint16", "encoding": encoding}
        for shape in huge.shape, (8, 32):
            camera.socket.send_multipart([json.dumps({**header, "shape": shape}).encode(), payload])
    assert daemon.wait_for_messages(6)["outcomes"]["malformed"] == 6
    assert daemon.memory_kib("VmHWM") < 100_000
    daemon.wait_for_log("over the limit of 64 MiB")


def test_a_camera_says_where_it_saturates(lab):
    camera, daemon = lab.rig({**EMISSION, "record.directory": "rec"})
    pixels = counts((65,), "u2")
    results = []
    for hot, bits, flags in (4094, 12, ""), (4095, None, ""), (4095, 12, "bad_rays"):
        pixels[30] = hot
        send(camera, pixels, "", pixels.tobytes(), valid_bits=bits)
        header, (k, q) = daemon.receive()
        assert ("bad_rays" in header["ndattr"]["flags"]) == bool(flags) == (q[30] < 4000)
        results.append(as_pair((header, k)))
    daemon.stop()
    assert replay("rec") == results
