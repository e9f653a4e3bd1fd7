"""From the cells to cells four times as wide, where a whole roof or hill is in view; and back."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from .candidates import Candidates
from .features import squashed
from .planes import Planes
from .predictions import Prediction

FACTOR = 4
_POSSIBLE = 0.3  # a probability of ground


class Overview:
    """A wide cell has three of its cells as candidates.

    They are the lowest, the likeliest to be ground, and the highest that may be ground.
    """

    def __init__(self, fine: Candidates, first: Prediction) -> None:
        cells, self._parent = fine.cells.coarser(FACTOR)
        self._fine, column, row = fine, fine.cells.column % FACTOR, fine.cells.row % FACTOR
        self._east, self._north = (
            (axis.astype(np.float32) + 0.5) / FACTOR - 0.5 for axis in (column, row)
        )
        children = np.full((FACTOR**2, len(cells)), -1, np.int32)
        children[row * FACTOR + column, self._parent] = np.arange(len(row))

        def of_children(values: Any, fill: float) -> Floats:
            return np.asarray(np.append(values, np.float32(fill)).take(children))

        def child_with_least(values: Floats) -> Ints:
            return np.asarray(fine.of_each(children, of_children(values, np.inf).argmin(axis=0)))

        def mean(values: Floats) -> Floats:
            return np.asarray(of_children(values, 0).sum(axis=0) / filled)

        self.best = first.best(fine)
        z, east, north, support, ground, noise = (
            fine.of_each(values, self.best)
            for values in (fine.z, fine.east, fine.north, fine.support, first.ground, first.noise)
        )
        last = np.float32(1e4)  # metres, which put a cell behind all others
        self.chosen = np.array(
            [
                child_with_least(z + last * (noise >= 0.5)),
                child_with_least(-ground),
                child_with_least(np.where(ground > _POSSIBLE, -z, z + last)),
            ]
        )
        filled = (children >= 0).sum(axis=0).astype(np.float32)
        self.candidates = Candidates(
            cells,
            z[self.chosen],
            (self._east + east / FACTOR)[self.chosen],
            (self._north + north / FACTOR)[self.chosen],
            support[self.chosen],
            top=of_children(fine.top, -np.inf).max(axis=0),
            count=mean(fine.count),
            early=mean(fine.early),
        )
        self.start = Prediction.at_start(self.candidates)
        self.start.ground, self.start.noise = ground[self.chosen], noise[self.chosen]
        relief = of_children(z, -np.inf).max(axis=0) - self.candidates.z[0]
        shares = (mean(values) for values in (ground, first.noise[0], first.roof, first.deck))
        self.context = np.array([*shares, filled / FACTOR**2, squashed(relief)])

    def guide(self, wide: Prediction, terrain: Planes) -> Floats:
        """The context of the fine cells: how high they lie above the `terrain` of the wide ones."""
        fine, parent = self._fine, self._parent
        planes = Planes(terrain.height[parent], terrain.east[parent], terrain.north[parent])
        under = planes.at(self._east + fine.east / FACTOR, self._north + fine.north / FACTOR)
        verdicts = (values[parent] for values in (wide.ground.max(axis=0), wide.roof, wide.deck))
        return np.array([*squashed(np.nan_to_num(fine.z - under)), *verdicts])
