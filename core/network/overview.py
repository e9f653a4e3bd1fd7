"""From the cells to cells four times as wide, where a whole roof or hill is in view; and back."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats
from ..base.threads import PIECE, map_pieces, map_threads
from .candidates import CANDIDATES, Candidates
from .features import CONTEXT, squashed
from .planes import Planes
from .predictions import Prediction

FACTOR = 4
_POSSIBLE = 0.3  # a probability of ground
_LAST = np.float32(1e4)  # metres, which put a cell behind all others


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

        self.best = first.best(fine)
        z, east, north, support, ground, noise = map_threads(
            lambda values: fine.of_each(values, self.best),
            (fine.z, fine.east, fine.north, fine.support, first.ground, first.noise),
        )
        averaged = (fine.count, fine.early, ground, first.noise[0], first.roof, first.deck)
        self.chosen = np.empty((3, len(cells)), np.int32)
        means = np.empty((len(averaged), len(cells)), np.float32)
        filled, top, highest = np.empty((3, len(cells)), np.float32)

        def summarise(part: slice) -> None:
            own = children[:, part]

            def of_children(values: Floats, fill: float) -> Floats:
                return np.where(own < 0, np.float32(fill), values.take(own))

            heights, likelihood = of_children(z, 0), of_children(ground, 0)
            orders = (
                heights + _LAST * (of_children(noise, 0) >= 0.5),
                -likelihood,
                np.where(likelihood > _POSSIBLE, -heights, heights + _LAST),
            )
            for chosen, order in zip(self.chosen, orders):
                least = np.where(own < 0, np.inf, order).argmin(axis=0)
                chosen[part] = np.take_along_axis(own, least[None], axis=0)[0]
            filled[part] = (own >= 0).sum(axis=0)
            for mean, values in zip(means, averaged):
                mean[part] = of_children(values, 0).sum(axis=0) / filled[part]
            top[part], highest[part] = (of_children(v, -np.inf).max(axis=0) for v in (fine.top, z))

        map_pieces(summarise, len(cells), PIECE // FACTOR**2)
        count, early, *shares = means
        self.candidates = Candidates(
            cells,
            z[self.chosen],
            self._east[self.chosen] + east[self.chosen] / FACTOR,
            self._north[self.chosen] + north[self.chosen] / FACTOR,
            support[self.chosen],
            top,
            count,
            early,
        )
        self.start = Prediction.at_start(self.candidates)
        self.start.ground, self.start.noise = ground[self.chosen], noise[self.chosen]
        relief = highest - self.candidates.z[0]
        self.context = np.array([*shares, filled / FACTOR**2, squashed(relief)])

    def guide(self, wide: Prediction, terrain: Planes) -> Floats:
        """The context of the fine cells: how high they lie above the `terrain` of the wide ones."""
        fine, verdicts = self._fine, (wide.ground.max(axis=0), wide.roof, wide.deck)
        context = np.empty((CONTEXT, len(self._parent)), np.float32)

        def hand_down(part: slice) -> None:
            parent = self._parent[part]
            planes = Planes(*(values.take(parent) for values in vars(terrain).values()))
            under = planes.at(
                self._east[part] + fine.east[:, part] / FACTOR,
                self._north[part] + fine.north[:, part] / FACTOR,
            )
            context[:CANDIDATES, part] = squashed(np.nan_to_num(fine.z[:, part] - under))
            context[CANDIDATES:, part] = [values.take(parent) for values in verdicts]

        map_pieces(hand_down, len(self._parent), PIECE // 4)
        return context
