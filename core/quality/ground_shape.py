"""The shape of a ground class in one window of cells: its planes, its gaps and its roughness."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Bools, Floats
from ..network.candidates import Candidates, columns_of
from ..network.lattice import CellWindow
from ..network.planes import MovingPlanes, Planes, spread
from ..network.predictions import BLUNDER
from ..network.stages import FINE

_FARTHEST = 24  # cells; the distance to the ground is measured up to here
_OUT_OF_REACH = 12  # cells from the ground, beyond which its planes mean little
_LOWEST_ROOF = 3.0  # metres
_SCATTER = 0.1  # metres between two terrains that are the same


@dataclass(frozen=True)
class GroundShape:
    """Rasters. Each cell has one point: its ground, or else its minimum."""

    point: Floats  # height in metres; east and north of the cell's centre, in cells
    is_ground: Bools
    is_filled: Bools
    planes: MovingPlanes  # where no ground is within reach, they lie on the minima

    @classmethod
    def of(
        cls, candidates: Candidates, window: CellWindow, ground: Floats, minima: Floats
    ) -> GroundShape:
        """`ground` is a height for each of the `candidates`' cells, or NaN; `minima` has no NaN."""
        own, heights = window.members, ground[window.members]
        is_ground = ~np.isnan(heights)
        heights = np.where(is_ground, heights, minima[own])
        z, east, north = columns_of((candidates.z, candidates.east, candidates.north), own)
        # The candidates rise, so this counts up to the one that is nearest to the height.
        nearest = (heights > (z[:-1] + z[1:]) / 2).sum(axis=0)
        east, north = (candidates.of_each(values, nearest) for values in (east, north))
        rasters = window.of_members(heights, east, north, is_ground, np.ones_like(heights))
        point, (has_ground, is_filled) = rasters[:3], rasters[3:] > 0
        weight = has_ground + 1e-12 * is_filled
        planes = MovingPlanes(point[0], point[1], point[2], weight, FINE.levels)
        return cls(point, has_ground, is_filled, planes)

    @cached_property
    def _others(self) -> Planes:
        return self.planes.fit_to_others()[0]

    @cached_property
    def rise(self) -> Floats:
        """Metres from the plane through the ground around each cell, up to the cell's point."""
        return np.asarray((self.point[0] - self._others.at(*self.point[1:])) * self.is_filled)

    @property
    def slope(self) -> Floats:
        """Metres over one cell."""
        return np.asarray(np.sqrt(self._others.east**2 + self._others.north**2))

    @cached_property
    def gap(self) -> Floats:
        """Cells to the nearest ground."""
        return distance_to(self.is_ground)

    def relief(self, levels: int) -> Floats:
        """Metres by which the nearest ground varies in height, looking 2 ** `levels` cells far."""
        z = self.point[0] - self.point[0][self.is_filled].mean()
        mean, square = spread(np.array([z, z * z]), self.is_ground, levels)
        return np.asarray(np.sqrt((square - mean * mean).clip(0)))

    def above(self, other: GroundShape) -> Floats:
        """Metres by which this terrain lies above the other, or 0 where they agree."""
        own = np.where(self.is_ground, self.point[0], self.planes.fit().at(*other.point[1:]))
        others = np.where(other.is_ground, other.point[0], other.planes.fit().at(*self.point[1:]))
        # The middle of a wide roof is out of reach of the other's ground, and a storey above it.
        is_far = self.is_ground & (other.gap > _OUT_OF_REACH)
        off = np.where(is_far, np.maximum(own - others, _LOWEST_ROOF), own - others)
        size = np.abs(off)
        return np.asarray(np.sign(off) * np.where(size > BLUNDER, size, (size - _SCATTER).clip(0)))


def distance_to(cells: Bools) -> Floats:
    from scipy import ndimage

    if not cells.any():
        return np.full(cells.shape, _FARTHEST, np.float32)
    return np.asarray(np.minimum(ndimage.distance_transform_edt(~cells), _FARTHEST), np.float32)


def mean_over(rasters: Any, counted: Bools, side: int) -> Floats:
    """The mean of the `counted` cells in a square around each cell. The others must hold 0."""
    return np.asarray(_sum_over(rasters, side) / np.maximum(_sum_over(counted, side), 1))


def _sum_over(rasters: Any, side: int) -> Floats:
    """`side` is odd. Shifted sums are several times faster than scipy's filter."""
    rows, columns = rasters.shape[-2:]
    edges = [(0, 0)] * (rasters.ndim - 2) + [(side // 2, side // 2)] * 2
    padded = np.pad(rasters.astype(np.float32, copy=False), edges)
    by_row = padded[..., :rows, :].copy()
    for step in range(1, side):
        by_row += padded[..., step : step + rows, :]
    total = by_row[..., :columns].copy()
    for step in range(1, side):
        total += by_row[..., step : step + columns]
    return np.asarray(total)
