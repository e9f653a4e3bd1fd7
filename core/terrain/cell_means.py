"""The ground reduced to one mean point per raster cell. Empty cells cost nothing.

Places are counted in cells: a cell's centre is at (column + 0.5, row + 0.5). Heights are metres.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..geometry.boxes import overlap
from ..geometry.components import number_components
from ..geometry.points import TICKS
from ..geometry.ranges import expand_ranges

Window = tuple[int, int, int, int]  # first column, first row, and the column and row after the last

BLOCK = 512  # cells each way
MOST_CELLS_FROM_ZERO = 2**31 - 2**20
_STEPS = 4096  # per cell; whole steps add up exactly, so the order of the points does not matter
_STRAY_SHARE, _STRAY_POINTS = 0.01, 1000


def cell_keys(column: Floats, row: Floats) -> Ints:
    """One number per cell, rising row by row."""
    return (np.floor(row).astype(np.int64) << 32) + np.floor(column).astype(np.int64) + 2**31


def key_cells(keys: Ints) -> tuple[Ints, Ints]:
    return (keys & 0xFFFFFFFF) - 2**31, keys >> 32


def distinct_keys(keys: Ints) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse, but without a sort where the cells lie close together."""
    column, row = key_cells(keys)
    if not len(keys) or (int(np.ptp(column)) + 1) * (int(np.ptp(row)) + 1) > 4 * len(keys):
        distinct, place = np.unique(keys, return_inverse=True)
        return distinct, place
    left, top, width = column.min(), row.min(), np.ptp(column) + 1
    cell = (row - top) * width + (column - left)
    filled = np.zeros(cell.max() + 1, bool)
    filled[cell] = True
    row, column = np.divmod(np.flatnonzero(filled), width)
    return cell_keys(column + left, row + top), (np.cumsum(filled) - 1).take(cell)


def index_inside(keys: Ints, window: Window) -> Ints:
    """Which of the sorted keys are of cells in the window."""
    rows = np.arange(window[1], window[3])
    ends = (cell_keys(np.full(len(rows), column), rows) for column in window[::2])
    return expand_ranges(*(np.searchsorted(keys, end) for end in ends))[1]


def cells_within(keys: Ints, window: Window) -> tuple[Ints, Ints]:
    """Row and column in an array over the window."""
    column, row = key_cells(keys)
    return row - window[1], column - window[0]


def cell_mask(keys: Ints, window: Window) -> Bools:
    mask = np.zeros((window[3] - window[1], window[2] - window[0]), bool)
    mask[cells_within(keys[index_inside(keys, window)], window)] = True
    return mask


def cut_into_blocks(
    window: Window, column: int = 0, row: int = 0, size: int = BLOCK
) -> list[Window]:
    """The blocks that meet the window, on a lattice with a corner at that column and row."""
    if window[0] >= window[2] or window[1] >= window[3]:
        return []
    lefts = range(window[0] - (window[0] - column) % size, window[2], size)
    tops = range(window[1] - (window[1] - row) % size, window[3], size)
    return [(left, top, left + size, top + size) for top, left in itertools.product(tops, lefts)]


def blocks_of(keys: Ints) -> list[Window]:
    column, row = key_cells(keys)
    corners = key_cells(np.unique(cell_keys(column // BLOCK, row // BLOCK)))
    return [(x, y, x + BLOCK, y + BLOCK) for x, y in (np.column_stack(corners) * BLOCK).tolist()]


def blocks_within(extent: Window, areas: Iterable[Window], size: int = BLOCK) -> list[Window]:
    """The blocks of `extent`, counted from its corner, that meet any of the areas."""
    found = {
        overlap(block, extent)
        for area in areas
        for block in cut_into_blocks(overlap(area, extent), extent[0], extent[1], size)
    }
    return sorted(found, key=lambda block: (block[1], block[0]))


@dataclass(frozen=True)
class CellMeans:
    keys: Ints  # sorted
    sums: Floats  # four rows: points, steps east and south within the cell, height in ticks

    def __len__(self) -> int:
        return len(self.keys)

    @classmethod
    def of(cls, column: Floats, row: Floats, height: Floats) -> CellMeans:
        steps = [np.rint((at - np.floor(at)) * _STEPS).clip(max=_STEPS - 1) for at in (column, row)]
        values = [np.ones(len(row)), *steps, np.rint(height * TICKS)]
        return cls._summed(cell_keys(column, row), values)

    @classmethod
    def joined(cls, parts: Sequence[CellMeans]) -> CellMeans:
        keys = np.concatenate([np.empty(0, np.int64), *(part.keys for part in parts)])
        return cls._summed(keys, np.hstack([np.empty((4, 0)), *(part.sums for part in parts)]))

    @classmethod
    def _summed(cls, keys: Ints, values: Sequence[Floats] | Floats) -> CellMeans:
        keys, cell = distinct_keys(keys)
        return cls(keys, np.array([np.bincount(cell, value, len(keys)) for value in values], float))

    def take(self, which: Bools | Ints) -> CellMeans:
        return CellMeans(self.keys[which], self.sums[:, which])

    def inside(self, window: Window) -> CellMeans:
        return self.take(index_inside(self.keys, window))

    def points(self) -> Floats:
        """Column, row and height of each mean."""
        column, row = key_cells(self.keys)
        east, south, ticks = self.sums[1:] / self.sums[0]
        return np.column_stack([column + east / _STEPS, row + south / _STEPS, ticks / TICKS])

    def extent(self) -> Window:
        column, row = key_cells(self.keys)
        return (int(column.min()), int(row[0]), int(column.max()) + 1, int(row[-1]) + 1)

    def count(self) -> int:
        return int(self.sums[0].sum())

    def without_strays(self, distance: int) -> CellMeans:
        """Leave out small groups of points that lie over `distance` cells from all the others."""
        from scipy.spatial import cKDTree

        if not len(self):
            return self
        column, row = key_cells(self.keys)
        keys, block = distinct_keys(cell_keys(column // distance, row // distance))
        pairs = cKDTree(np.column_stack(key_cells(keys))).query_pairs(1.5, output_type="ndarray")
        group = number_components(len(keys), *pairs.T)[block]
        sizes = np.bincount(group, self.sums[0])
        stray = sizes < min(_STRAY_SHARE * sizes.max(), _STRAY_POINTS)
        return self.take(~stray[group]) if stray.any() else self
