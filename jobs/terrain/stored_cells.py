"""A cloud's cells on disk, so that any window can be read without the rest."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import Any, Callable, Generic, TypeVar, Union

import numpy as np

from ...core.geometry.boxes import touching
from ...core.terrain.cell_means import CellMeans, Window, cell_keys, key_cells
from ...core.terrain.cloud_cells import CellTops, CloudCells, SplitCells
from ...formats.files.bins import RUN, Runs, bin_writer, merged, read_runs, read_table

T = TypeVar("T", CellMeans, CellTops)

BIN = 128  # cells
_MEAN = np.dtype([("x", "<i4"), ("y", "<i4"), ("values", "<f8", (4,))])
_TOP = np.dtype([("x", "<i4"), ("y", "<i4"), ("values", "<f8")])
_KINDS = {"": _MEAN, "-objects": _TOP, "-water": _MEAN, "-bounds": _MEAN}
_RECORDS = (*_KINDS.values(),) * 2
_FINE = "-fine"
_BATCH = 1 << 20  # cells read before they are joined


def cell_files(path: Path) -> list[Path]:
    """Of each kind of cells; then the same for the finer cells, if any."""
    return [path.with_name(path.name + size + ending) for size in ("", _FINE) for ending in _KINDS]


@contextmanager
def cell_store(path: Path | None) -> Iterator[Callable[[CloudCells], None]]:
    """Yields the function that stores some more cells."""

    def add(cells: CloudCells, first: int = 0) -> None:
        if isinstance(cells, SplitCells):
            add(cells.fine, len(_KINDS))
        keys = (cells.ground.keys, cells.objects.keys, cells.water.keys, cells.bounds.keys)
        values = (
            cells.ground.sums.T,
            cells.objects.heights,
            cells.water.sums.T,
            cells.bounds.sums.T,
        )
        for writer, (column, row), own in zip(writers[first:], map(key_cells, keys), values):
            writer.add({"x": column, "y": row, "values": own})

    with ExitStack() as stack:
        files = zip(cell_files(path) if path else (), _RECORDS)
        writers = [stack.enter_context(bin_writer(file, record, BIN)) for file, record in files]
        yield add


class StoredKind(Generic[T]):
    def __init__(self, paths: Sequence[Path], kind: type[T], record: Any) -> None:
        self._paths: Sequence[Path] = paths
        self._record: Any = record
        self._kind: type[T] = kind
        self._runs: Runs = np.concatenate([np.empty(0, RUN), *map(read_table, paths, count())])

    def sketch(self) -> CellMeans:
        """Two corners per bin, which have the extent of the cells and show their strays."""
        bins = merged(self._runs)
        corners = bins["box"].reshape(-1, 2)
        sums = np.zeros((4, len(corners)))
        sums[0] = np.repeat(bins["count"], 2) / 2
        return CellMeans.joined([CellMeans(cell_keys(*corners.T), sums)])

    def inside(self, window: Window) -> T:
        runs = self._runs[touching(self._runs["box"], window)]
        groups = runs["source"].astype(np.int64) << 32 | np.cumsum(runs["count"]) // _BATCH
        parts: list[T] = []
        for group in np.split(runs, np.flatnonzero(np.diff(groups)) + 1) if len(runs) else ():
            parts.append(self._read(group))
            if sum(map(len, parts)) > 2 * len(parts[0]) + _BATCH:  # a shuffled file repeats cells
                parts = [self._kind.joined(parts)]
        return self._kind.joined(parts).inside(window)

    def _read(self, runs: Runs) -> T:
        cells = read_runs(self._paths[runs["source"][0]], runs, self._record)
        return self._kind(cell_keys(cells["x"], cells["y"]), cells["values"].T)


class StoredCells:
    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = paths
        ground, objects, water, bounds = (
            [cell_files(path)[kind] for path in paths] for kind in range(len(_KINDS))
        )
        self.ground = StoredKind(ground, CellMeans, _MEAN)
        self.objects = StoredKind(objects, CellTops, _TOP)
        self.water = StoredKind(water, CellMeans, _MEAN)
        self.bounds = StoredKind(bounds, CellMeans, _MEAN)

    @property
    def fine(self) -> StoredCells:
        return StoredCells([path.with_name(path.name + _FINE) for path in self._paths])

    def inside(self, window: Window) -> CloudCells:
        return CloudCells(
            self.ground.inside(window),
            self.objects.inside(window),
            self.water.inside(window),
            self.bounds.inside(window),
        )


AnyCells = Union[CloudCells, StoredCells]
