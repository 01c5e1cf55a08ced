"""Joins results files end to end as HDF5 virtual datasets, which copy no data."""

from __future__ import annotations

import itertools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Sequence

import h5py
import numpy as np

from ._stored import entry_name, open_file

AXES = ("r", "row", "z")


@dataclass
class Piece:
    """One entry of one file."""

    path: Path
    entry: str
    count: int
    layout: object
    settings: list[tuple[int, str]]


def _pieces(path: Path) -> list[Piece]:
    pieces = []
    with open_file(path) as file:
        for name in map(entry_name, range(len(file))):
            data, history = file[name]["data"], file[name]["settings_history"]
            layout = [
                (key, item.dtype, item.shape[1:], item.attrs["units"])
                + ((item[:].tobytes(),) if key in AXES else ())
                for key, item in data.items()
            ]
            settings = list(zip(history.attrs["first_result"], history.asstr()[:]))
            pieces.append(Piece(path, name, len(data["source_frame"]), layout, settings))
    return pieces


def _write_settings(entry: h5py.Group, pieces: list[Piece]) -> None:
    starts: list[int] = []
    texts: list[str] = []
    offset = 0
    for piece in pieces:
        for start, text in piece.settings:
            if not texts or texts[-1] != text:
                starts.append(offset + start)
                texts.append(text)
        offset += piece.count
    history = entry.create_dataset("settings_history", data=texts, dtype=h5py.string_dtype())
    history.attrs["first_result"] = starts


def _write_entry(entry: h5py.Group, pieces: list[Piece], folder: Path) -> None:
    with open_file(pieces[0].path) as file:
        model = file[pieces[0].entry]
        entry.attrs.update(model.attrs)
        for name in model.keys() & {"program_name", "settings", "start_time"}:
            model.copy(name, entry)
        _write_settings(entry, pieces)
        data = entry.create_group("data")
        data.attrs.update(model["data"].attrs)
        total = sum(piece.count for piece in pieces)
        for name, item in model["data"].items():
            if name in AXES or total == 0:
                model["data"].copy(name, data)
                continue
            layout = h5py.VirtualLayout((total, *item.shape[1:]), item.dtype)
            start = 0
            for piece in pieces:
                # Relative, so that the file and its parts can be moved together. HDF5 gives % a
                # meaning in these names.
                source = os.path.relpath(piece.path, folder).replace("%", "%%")
                shape = (piece.count, *item.shape[1:])
                place = slice(start, start + piece.count)
                layout[place] = h5py.VirtualSource(source, f"{piece.entry}/data/{name}", shape)
                start += piece.count
            missing = np.nan if item.dtype.kind == "f" else 0
            data.create_virtual_dataset(name, layout, missing).attrs.update(item.attrs)


def join(parts: Sequence[Path], output: Path) -> int:
    """Writes what one replay of all the parts' recordings would have; returns the results."""
    everything = [piece for part in parts for piece in _pieces(part)]
    pieces = [piece for piece in everything if piece.count > 0] or everything[:1]
    partial = output.with_name(f".{output.name}.{os.getpid()}.partial")
    try:
        with h5py.File(partial, "w") as file, open_file(parts[0]) as model:
            file.attrs.update(model.attrs)
            for index, (_, run) in enumerate(itertools.groupby(pieces, lambda p: p.layout)):
                _write_entry(file.create_group(entry_name(index)), list(run), output.parent)
        partial.replace(output)
    finally:
        partial.unlink(missing_ok=True)
    return sum(piece.count for piece in pieces)
