"""One point for each cell: its lowest return that is no noise, or its lowest on the ground."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..geometry.cells import in_cells_of
from ..geometry.neighbours import PointSet
from ..geometry.points import TICKS, Points
from ..network.candidates import Candidates
from ..network.predictions import Prediction

_NEAR = 12  # cells around a click


class CellMinima(PointSet):
    """Their places are true to 1/64 of a cell, and their heights exactly."""

    def __init__(self, candidates: Candidates, prediction: Prediction, cell_of_point: Ints) -> None:
        cells, self.candidate = candidates.cells, prediction.best(candidates)
        self._candidates, self.cell_of_point, self.cell_size = (
            candidates,
            cell_of_point,
            cells.metres,
        )
        x, y = (
            (index * cells.size + (self.of(offset) + 0.5) * np.float64(cells.size)).astype(np.int32)
            for index, offset in ((cells.column, candidates.east), (cells.row, candidates.north))
        )
        super().__init__(x, y, (self.of(candidates.z) * TICKS).astype(np.int32))
        self.weight: Floats = self.of(prediction.ground)  # a priori: the probability of ground

    def of(self, values: Any) -> Any:
        """From a value for each candidate, that of each minimum."""
        return self._candidates.of_each(values, self.candidate)

    def near(self, places: Floats) -> Ints:
        """The minima among which a few clicks find their nearest, without a search of them all."""
        some = in_cells_of(self.x, self.y, _NEAR * self.cell_size, places, around=True)
        return some if len(some) > _NEAR**2 else np.arange(len(self))

    def sources(self, points: Points) -> Ints:
        """The point that each is. Of several at the same height, the nearest."""
        cells = self.cell_of_point
        level = np.flatnonzero((cells >= 0) & (points.z == self.z[cells]))
        sources = np.zeros(len(self), np.intp)
        sources[cells[level]] = level
        tied = level[np.bincount(cells[level])[cells[level]] > 1]
        own, x, y = cells[tied], points.x[tied], points.y[tied]
        order = np.lexsort((y, x, np.abs(x - self.x[own]) + np.abs(y - self.y[own]), own))
        nearest = order[np.diff(own[order], prepend=-1) != 0]
        sources[own[nearest]] = tied[nearest]
        return sources
