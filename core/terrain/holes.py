"""The holes that stay in a DTM, found on a coarse tally while its blocks pass."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints
from ..geometry.points import TICKS
from .cell_means import BLOCK, Window, index_inside, key_cells
from .cloud_cells import CloudCells

_MOST_SQUARES = 4_000_000
_SQUARES_PER_GAP = 16
_GENTLEST = 0.1  # the slope that is reckoned with beyond level ground
_GUESSED = 2.0  # metres; terrain beyond the last ground that may be further off is reported


@dataclass(frozen=True)
class Hole:
    """In cells."""

    column: float
    row: float
    area: float
    width: float  # a widest gap of this size bridges it
    enclosed: bool  # else it lies under objects at the edge of the ground


@dataclass(frozen=True)
class Fringe:
    """The heights under objects far beyond the last ground. In cells, with the farthest place."""

    column: float
    row: float
    area: float
    distance: float


class HoleTally:
    """`gap` is the widest gap that is filled, in cells."""

    def __init__(self, extent: Window, gap: float) -> None:
        self._extent, self._gap = extent, gap
        size = (extent[3] - extent[1], extent[2] - extent[0])
        finest = max(gap / _SQUARES_PER_GAP, math.sqrt(size[0] * size[1] / _MOST_SQUARES), 1)
        self._side = min(2 ** math.ceil(math.log2(finest)), BLOCK)  # so no block shares a square
        spans = (np.diff(np.arange(0, n, self._side), append=n).astype(np.int32) for n in size)
        self._empty = np.outer(*spans)  # cells of each square that have no height
        self._ground, self._covered, self._filled = np.zeros((3, *self._empty.shape), bool)
        self._heights = np.full(self._empty.shape, np.nan, np.float32)  # of some ground in each

    def add_returns(self, cells: CloudCells) -> None:
        def squares(keys: Ints) -> tuple[Ints, tuple[Ints, Ints]]:
            index = index_inside(keys, self._extent)
            (column, row), (left, top) = key_cells(keys[index]), self._extent[:2]
            return index, ((row - top) // self._side, (column - left) // self._side)

        self._covered[squares(cells.objects.keys)[1]] = True
        index, at = squares(cells.ground.keys)
        self._ground[at] = True
        self._heights[at] = cells.ground.sums[3, index] / cells.ground.sums[0, index] / TICKS

    def add_heights(self, row: int, column: int, heights: Floats) -> None:
        """Of one block, at this row and column of the extent."""
        filled = np.isfinite(heights).astype(np.int32)
        for axis, length in enumerate(heights.shape):
            filled = np.add.reduceat(filled, np.arange(0, length, self._side), axis)
        top, left = row // self._side, column // self._side
        squares = slice(top, top + filled.shape[0]), slice(left, left + filled.shape[1])
        self._empty[squares] -= filled
        self._filled[squares] = filled > 0

    def holes(self) -> list[Hole]:
        """The largest first. No-data that is open to the outside is a hole only under objects."""
        from scipy import ndimage

        if not self._ground.any():
            return []
        groups = ndimage.label(np.pad(self._empty > 0, 1, constant_values=True))[0]
        outside = (groups == groups[0, 0])[1:-1, 1:-1]
        enclosed = (self._empty > 0) & ~outside
        blank = outside & self._covered & (self._empty == self._side**2)
        if not (enclosed | blank).any():
            return []
        away = ndimage.distance_transform_edt(~self._ground)
        holes = []
        for inner, squares in ((True, enclosed), (False, blank)):
            number, _ = ndimage.label(squares)
            # By hole, and within each by the distance from the ground.
            row, column = np.nonzero(squares)
            order = np.lexsort((away[squares], number[squares]))
            middles = order[np.cumsum(np.bincount(number[squares])[1:]) - 1]
            areas = np.bincount(number[squares], self._empty[squares])[1:]
            for y, x, area in zip(row[middles], column[middles], areas.tolist()):
                width = 2 * (float(away[y, x]) + math.sqrt(2)) * self._side
                if width > self._gap and (inner or area > (self._gap / 4) ** 2):
                    place = np.add(self._extent[:2], (np.array([x, y]) + 0.5) * self._side)
                    holes.append(Hole(float(place[0]), float(place[1]), area, width, inner))
        return sorted(holes, key=lambda hole: -hole.area)

    def fringe(self, size: float) -> Fringe | None:
        """Nothing is bridged there, so the DTM is a guess. `size` is a cell's width in metres."""
        from scipy import ndimage
        from scipy.spatial import ConvexHull

        bare = self._covered & ~self._ground & self._filled
        if not (bare.any() and self._ground.any()):
            return None
        places = np.argwhere(bare)
        edge = np.argwhere(self._ground & ~ndimage.binary_erosion(self._ground))
        corners = (edge[:, None] + 0.5 * np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])).reshape(
            -1, 2
        )
        beyond = np.zeros(len(places))
        for *normal, offset in ConvexHull(corners).equations:
            np.maximum(beyond, places @ normal + offset, out=beyond)
        places, beyond = places[beyond > 0], beyond[beyond > 0]
        if not len(places):
            return None
        padded = np.pad(self._heights, 1, constant_values=np.nan)
        beside = (padded[2:, 1:-1], padded[:-2, 1:-1], padded[1:-1, 2:], padded[1:-1, :-2])
        rise = np.fmax.reduce([np.abs(other - self._heights) for other in beside])
        rise = np.fmax(rise, _GENTLEST * self._side * size)
        nearest = ndimage.distance_transform_edt(~self._ground, None, False, True)
        is_far = beyond * rise[tuple(nearest[:, places[:, 0], places[:, 1]])] > _GUESSED
        if not is_far.any():
            return None
        row, column = (places[beyond.argmax()] + 0.5) * self._side
        area, distance = len(places) * self._side**2, float(beyond.max()) * self._side
        return Fringe(self._extent[0] + column, self._extent[1] + row, area, distance)
