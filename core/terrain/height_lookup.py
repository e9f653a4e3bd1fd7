"""The terrain's height under scattered points, for their height above the ground."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.threads import map_threads
from ..geometry.boxes import widened
from .cell_means import BLOCK, CellMeans, Window, blocks_of, cell_keys
from .planes import Neighbourhood


class HeightLookup:
    """Beyond the model, it gives the height of the nearest ground."""

    def __init__(self, heights: Callable[[Window], Floats], means: CellMeans) -> None:
        self._heights, self._means = heights, means
        self._grids: dict[Window, Floats] = {}
        self._ground: Neighbourhood | None = None

    def __call__(self, column: Floats, row: Floats) -> Floats:
        heights = np.full(len(row), np.nan)
        if not len(self._means) or not len(row):
            return heights
        keys = cell_keys(column / BLOCK, row / BLOCK)
        order = np.argsort(keys, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)

        def look_up(group: Ints) -> None:
            (block,) = blocks_of(cell_keys(column[group[:1]], row[group[:1]]))
            heights[group] = self._bilinear(block, column[group], row[group])

        map_threads(look_up, groups)
        beyond = np.isnan(heights)
        if beyond.any():
            self._ground = self._ground or Neighbourhood(self._means.points())
            heights[beyond] = self._ground.nearest(np.column_stack([column[beyond], row[beyond]]))
        return heights

    def _bilinear(self, block: Window, column: Floats, row: Floats) -> Floats:
        window = widened(block, 3)
        if block not in self._grids:
            self._grids[block] = extrapolated(self._heights(window)).astype(np.float32)
        return bilinear(self._grids[block], window, column, row)


def bilinear(heights: Floats, window: Window, column: Floats, row: Floats) -> Floats:
    """At places that lie between the centres of the window's cells."""
    grid, width = heights.ravel(), window[2] - window[0]
    x, y = column - (window[0] + 0.5), row - (window[1] + 0.5)
    left, top = x.astype(np.intp), y.astype(np.intp)
    x, y, cell = x - left, y - top, top * width + left
    upper, lower = (grid[at] + x * (grid[at + 1] - grid[at]) for at in (cell, cell + width))
    return np.asarray(upper + y * (lower - upper))


def extrapolated(heights: Floats) -> Floats:
    """Continue the slope for one cell into no-data, for the points beyond the last centre."""
    for turned in (heights, heights.T):
        forward, backward = 2 * turned[1:-1] - turned[:-2], 2 * turned[1:-1] - turned[2:]
        np.copyto(turned[2:], forward, where=np.isnan(turned[2:]))
        np.copyto(turned[:-2], backward, where=np.isnan(turned[:-2]))
    return heights
