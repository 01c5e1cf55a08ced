"""HDF5 results, from `abeld replay`, `abeld invert` and `abeld.reprocess`."""

from __future__ import annotations

import os
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

FORMAT_VERSION = 1


def open_file(path: str | os.PathLike[str]) -> h5py.File:
    file = h5py.File(path, "r")
    version = file.attrs.get("format_version")
    if version is None or version > FORMAT_VERSION:
        file.close()
        raise ValueError(f"{path} is not abeld results of a format up to {FORMAT_VERSION}")
    return file


def entry_name(index: int) -> str:
    return "entry" if index == 0 else f"entry{index + 1}"


class StoredResults:
    """One entry of a results file. `results["k"]` is an h5py dataset, read as it is sliced."""

    def __init__(self, path: str | os.PathLike[str], entry: int = 0) -> None:
        self._file = open_file(path)
        #: A file has a further entry wherever the mesh or the planes changed.
        self.entries: int = len(self._file)
        self._entry = self._file[entry_name(entry)]
        self._data = self._entry["data"]
        self.r: NDArray[np.float64] = self._data["r"][:]
        #: The height of each row, where there is one.
        self.z: NDArray[np.float64] | None = self._data["z"][:] if "z" in self._data else None
        self.unit: str = self._data["r"].attrs["units"]
        #: As TOML, at the first result.
        self.settings: str = self._entry["settings"].asstr()[()]
        # HDF5 would give fill values, without a word, for a part that is missing.
        frames = self._data["source_frame"]
        for source in frames.virtual_sources() if frames.is_virtual else []:
            part = os.path.join(os.path.dirname(path), source.file_name)
            if not os.path.exists(part):
                self.close()
                raise FileNotFoundError(f"{path} refers to {part}, which is missing")

    def __len__(self) -> int:
        return len(self._data["source_frame"])

    def __getitem__(self, name: str) -> Any:
        return self._data[name]

    def flags(self, index: int) -> frozenset[str]:
        flags = self._data["flags"]
        meanings = zip(flags.attrs["flag_meanings"], flags.attrs["flag_masks"])
        return frozenset(name for name, mask in meanings if flags[index] & mask)

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> StoredResults:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_results(path: str | os.PathLike[str], entry: int = 0) -> StoredResults:
    return StoredResults(path, entry)
