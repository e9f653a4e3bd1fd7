"""The blocks of a survey's rasters, kept between runs under a digest of all that made them."""

from __future__ import annotations

import hashlib
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.base.arrays import Floats
from ...formats.files.output import whole_file


def digest_of(arrays: Iterable[Any]) -> str:
    whole = hashlib.sha256()
    for array in map(np.ascontiguousarray, arrays):
        whole.update(repr(array.shape).encode())
        whole.update(array.reshape(-1).view(np.uint8).data)
    return whole.hexdigest()[:32]


class Heights(NamedTuple):
    layers: Floats  # the DTM, and perhaps the DSM
    far_ground: str  # its digest, if a wide roof was bridged from it


class KeptBlocks:
    """`version` stands for whatever all blocks depend on."""

    def __init__(self, folder: Path, version: str) -> None:
        self._folder, self._version = folder, version
        self.paths: set[Path] = set()  # of the blocks of this run
        self.new: set[Path] = set()

    def get(self, key: str) -> Heights | None:
        self.paths.add(self._path(key))
        damage = (OSError, EOFError, ValueError, KeyError, RuntimeError, zipfile.BadZipFile)
        with suppress(*damage), self._path(key).open("rb") as file, np.load(file) as stored:
            # numpy reads as far as an array's header says, so it may never reach the checksum.
            if stored.zip.testzip() is None:
                return Heights(stored["layers"], str(stored["far_ground"]))
        return None

    def put(self, key: str, heights: Heights) -> None:
        with whole_file(self._path(key)) as draft:
            np.savez(draft, layers=heights.layers, far_ground=heights.far_ground)
        self.new.add(self._path(key))

    def _path(self, key: str) -> Path:
        return self._folder / f"{self._version}-{key}.npz"
