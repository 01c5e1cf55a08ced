"""Finds the files that settings name, so that `reprocess` can tell when one has changed.

It may find more files than the program reads, such as the notes in a folder of frames, but never
fewer. The forms of a name are those of pipeline/formats/images/series.hpp.
"""

from __future__ import annotations

import glob
import hashlib
import json
import os
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import h5py

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

#: The sections that name what a running daemon writes, or what a replay has no use for.
_NOT_READ = ("record.", "log.", "state.", "security.")


def _decode(data: bytes) -> str:
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _strings(key: str, value: object) -> Iterator[str]:
    """Any string may be a name, so that a new setting needs no entry here."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _strings(f"{key}.{name}" if key else name, item)
    elif isinstance(value, str) and value and not key.startswith(_NOT_READ):
        yield value


def _names(config: Path | None, assignments: Sequence[str]) -> Iterator[str]:
    if config:
        try:
            table = tomllib.loads(_decode(config.read_bytes()))
        except tomllib.TOMLDecodeError as error:
            raise ValueError(f"{config} is not valid TOML: {error}") from None
        yield from (os.path.join(config.parent, name) for name in _strings("", table))
    for assignment in assignments:
        key, _, written = (part.strip() for part in assignment.partition("="))
        try:
            value = tomllib.loads(f"value = {written}")["value"]
        except tomllib.TOMLDecodeError:
            value = written
        yield from _strings(key, value if isinstance(value, (str, dict)) else written)


def _expand(name: str) -> list[str]:
    """A folder, a list or a pattern as its files. Any of those may end in ":member"."""
    if os.path.isdir(name):
        return [entry.path for entry in os.scandir(name) if not entry.name.startswith(".")]
    if name.startswith("@") and os.path.isfile(name[1:]):
        lines = _decode(Path(name[1:]).read_bytes()).splitlines()
        folder = os.path.dirname(name[1:])
        return [name[1:], *(os.path.join(folder, line.strip()) for line in lines if line.strip())]
    # Python's patterns lack some of C's, so those become wider ones.
    wider = re.sub(r"%\d*d|\[[^/]*\]|\\.", "*", name)
    return [name, *(file for stem in _stems(wider) for file in glob.glob(stem))]


def _stems(name: str) -> list[str]:
    return [name, *(name[: colon.start()] for colon in re.finditer(":", name))]


def _linked(file: str) -> Iterator[str]:
    """The files in which an HDF5 file keeps data."""
    names: list[str] = []

    def look_at(_: str, item: object) -> None:
        if isinstance(item, h5py.Group):
            links = (item.get(name, getlink=True) for name in item)
            names.extend(link.filename for link in links if isinstance(link, h5py.ExternalLink))
        elif isinstance(item, h5py.Dataset) and item.is_virtual:
            names.extend(source.file_name for source in item.virtual_sources())
        elif isinstance(item, h5py.Dataset):
            names.extend(name for name, _, _ in item.external or ())

    if h5py.is_hdf5(file):
        with h5py.File(file, "r") as opened:
            look_at("/", opened)
            opened.visititems(look_at)
    for name in names:
        # HDF5 looks in these places.
        beside = (os.path.join(os.path.dirname(file), n) for n in (name, os.path.basename(name)))
        yield from (name, *beside)


def _checksum(file: str) -> str:
    digest = hashlib.sha256()
    with open(file, "rb") as opened:
        while block := opened.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def named_files(config: Path | None, assignments: Sequence[str]) -> dict[str, str]:
    """The checksum of each file, by its name. Raises ValueError if `config` is not TOML."""
    found: dict[str, str] = {}
    followed: set[str] = set()
    waiting = [file for name in _names(config, assignments) for file in _expand(name)]
    while waiting:
        for file in filter(os.path.isfile, _stems(waiting.pop())):
            found[file] = _checksum(file)
            if (real := os.path.realpath(file)) not in followed:
                followed.add(real)
                waiting += _linked(file)
    return found
