"""All that the rasters need of a cloud, per cell. Places and heights are as in `cell_means`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..geometry.cells import lower_to
from ..geometry.points import TICKS
from .cell_means import CellMeans, Window, cell_keys, distinct_keys, index_inside, key_cells

_STEPS = 64  # each way within a cell


@dataclass(frozen=True)
class CellTops:
    """The highest return of each cell.

    Its place in the cell is kept in the digits of its height below one tick. So the larger number
    is the higher return, and its place comes with it.
    """

    keys: Ints  # sorted
    heights: Floats

    def __len__(self) -> int:
        return len(self.keys)

    @classmethod
    def of(cls, column: Floats, row: Floats, height: Floats) -> CellTops:
        east, south = (np.floor(at * _STEPS).astype(np.int64) % _STEPS for at in (column, row))
        ticks = np.rint(height * TICKS) + (east * _STEPS + south) / _STEPS**2
        return cls.joined([cls(cell_keys(column, row), ticks / TICKS)])

    @classmethod
    def joined(cls, parts: Sequence[CellTops]) -> CellTops:
        keys = np.concatenate([np.empty(0, np.int64), *(part.keys for part in parts)])
        heights = np.concatenate([np.empty(0), *(part.heights for part in parts)])
        keys, cell = distinct_keys(keys)
        depths = np.full(len(keys), np.inf)
        lower_to(depths, cell, -heights)
        return cls(keys, -depths)

    def inside(self, window: Window) -> CellTops:
        index = index_inside(self.keys, window)
        return CellTops(self.keys[index], self.heights[index])

    def points(self) -> Floats:
        """Column, row and height of each."""
        column, row = key_cells(self.keys)
        ticks, place = np.divmod(self.heights * TICKS, 1)
        east, south = (np.array(np.divmod(place * _STEPS**2, _STEPS)) + 0.5) / _STEPS
        return np.column_stack([column + east, row + south, ticks / TICKS])

    def take(self, which: Bools) -> CellTops:
        return CellTops(self.keys[which], self.heights[which])


@dataclass(frozen=True)
class CloudCells:
    ground: CellMeans
    objects: CellTops = CellTops.joined([])  # what is neither ground, water nor noise
    water: CellMeans = CellMeans.joined([])
    bounds: CellMeans = CellMeans.joined([])  # on request: the uncertainty, in place of heights

    @classmethod
    def joined(cls, parts: Sequence[CloudCells]) -> CloudCells:
        if len(parts) == 1:
            return parts[0]
        kinds = (
            CellMeans.joined([part.ground for part in parts]),
            CellTops.joined([part.objects for part in parts]),
            CellMeans.joined([part.water for part in parts]),
            CellMeans.joined([part.bounds for part in parts]),
        )
        fine = [part.fine for part in parts if isinstance(part, SplitCells)]
        return SplitCells(*kinds, CloudCells.joined(fine)) if fine else CloudCells(*kinds)

    def inside(self, window: Window) -> CloudCells:
        kinds = (self.ground, self.objects, self.water, self.bounds)
        return CloudCells(*(kind.inside(window) for kind in kinds))  # type: ignore[arg-type]


@dataclass(frozen=True)
class SplitCells(CloudCells):
    """Wide cells, with the same returns in finer ones for the heights of the canopy."""

    fine: CloudCells = CloudCells(CellMeans.joined([]))
