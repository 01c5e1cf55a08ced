"""Replaying recordings."""

import json

import h5py

from .processes import abeld


def replay(*words, output="out.h5", settings=None):
    """Each result as (source frame, bytes of k), through all entries."""
    abeld("replay", *words, "-o", output, settings=settings)
    with h5py.File(output) as file:
        entries = [file[name]["data"] for name in sorted(file, key=lambda name: (len(name), name))]
        return [
            (frame, k.tobytes())
            for data in entries
            for frame, k in zip(data["source_frame"][:], data["k"][:])
        ]


def replay_part(path, output="out.h5"):
    """For a recording that was cut at a chance moment, and is refused if that left it no frame."""
    try:
        return replay(path, output=output)
    except AssertionError as refusal:
        if "no frame could be read" not in str(refusal) or summary(path)["shapes"]:
            raise
        return []


def as_pair(result):
    return result[0]["ndattr"]["source_frame"], result[1].tobytes()


def summary(*paths):
    return json.loads(abeld("replay", *paths, "--summary", "--json").stdout)
