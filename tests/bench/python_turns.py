"""The Python side of python.cpp.

Frames come on standard input, each after a line with its regime, type and shape. An empty line
ends them, and is answered with a checksum of the first result. Each further line is answered with
the nanoseconds a call takes, k included, over a turn of about a millisecond.
"""

import collections
import struct
import sys
import time
import warnings
import zlib

import numpy as np


def read_frames():
    frames = collections.defaultdict(list)
    while words := sys.stdin.buffer.readline().decode().split():
        regime, kind, rows, columns = words
        frame = np.empty((int(rows), int(columns)), kind)
        sys.stdin.buffer.readinto(frame)
        frames[regime].append(frame.squeeze())
    return frames


def answer(number):
    sys.stdout.buffer.write(struct.pack("d", number))
    sys.stdout.buffer.flush()


def main(package, task):
    sys.path.insert(0, package)
    import abeld

    warnings.simplefilter("ignore", abeld.InversionWarning)
    frames = read_frames()
    if task == "line":
        inverter = abeld.Inverter(quantity="optical_depth", step=0.01)
        pairs, count = [(line, None) for line in frames["active"]], 256
    else:
        calibration = {name: frames[name] for name in ("reference", "dark")}
        settings = {"mesh.count": 320, "detector.gain": 0.5, "source.wavelength_um": 3.9}
        inverter = abeld.Inverter(
            step=0.01, axis=319.5, preset="live", settings=settings, **calibration
        )
        pairs, count = list(zip(frames["active"], frames["passive"])), 2
    answer(zlib.crc32(inverter(*pairs[0]).k))

    turn = 0
    while sys.stdin.buffer.readline():
        for _ in range(2):  # The first warms the caches.
            turn += count
            inputs = [pairs[(turn + i) % len(pairs)] for i in range(count)]
            start = time.perf_counter_ns()
            for active, passive in inputs:
                inverter(active, passive).k
            taken = time.perf_counter_ns() - start
        answer(taken / count)


if __name__ == "__main__":
    main(*sys.argv[1:])
