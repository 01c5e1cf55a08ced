"""Replaying recordings."""

import json

import h5py

from .processes import abeld, run_abeld


def stored_pairs(path):
    """Each result as (source frame, bytes of k), through all entries."""
    with h5py.File(path) as file:
        entries = [file[name]["data"] for name in sorted(file, key=lambda name: (len(name), name))]
        return [
            (frame, k.tobytes())
            for data in entries
            for frame, k in zip(data["source_frame"][:], data["k"][:])
        ]


def replay(*words, output="out.h5", settings=None):
    abeld("replay", *words, "-o", output, settings=settings)
    return stored_pairs(output)


def replay_part(path, output="out.h5"):
    """For a recording that was cut at a chance moment, and is refused if that left it no frame."""
    done = run_abeld("replay", path, "-o", output)
    if done.returncode == 0:
        return stored_pairs(output)
    assert done.returncode == 2 and "no frame could be read" in done.stderr, done.stderr
    assert not summary(path)["shapes"]
    return []


def as_pair(result):
    return result[0]["ndattr"]["source_frame"], result[1].tobytes()


def summary(*paths):
    return json.loads(abeld("replay", *paths, "--summary", "--json").stdout)
