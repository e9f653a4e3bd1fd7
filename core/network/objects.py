"""The object stage: is a return that is not ground a plant, a building, low relief, or none?

One cell may hold a wall, a roof and a branch above both. So a U-Net describes each cell with its
surroundings, and two dense layers then judge each return by that description and by its own height.
"""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from ..base.arrays import Bools, Bytes, Floats, Ints
from ..base.progress import SILENT, Progress
from ..base.threads import pieces
from ..geometry.cells import NO_FLOOR, lower_to
from ..geometry.points import TICKS, Points
from ..geometry.ranges import expand_ranges
from .candidates import Candidates
from .features import FEATURES, Features, features_of, squashed
from .lattice import Cells, CellWindow
from .predictions import Prediction
from .stages import BLOCK, OBJECTS, in_blocks
from .weights import RETURN_LAYERS, Network

CELL_FEATURES, RETURN_FEATURES = FEATURES + 14, 16
_SQUARE = 1 << OBJECTS.levels  # cells; every window is made of whole squares
_SLABS, _SLABS_PER_UNIT = 32, 10  # of a cell, on the scale of `squashed`
_AT_ONCE = 1 << 13  # returns


class ObjectKind(IntEnum):
    OTHER = 0  # cars, wires, decks, and whatever is in doubt
    PLANT = 1
    BUILDING = 2
    RELIEF = 3  # a low wall, a bank or a mound that the filter did not take for ground


# A later kind wins.
_LEAST_PROBABILITY = {ObjectKind.PLANT: 0.55, ObjectKind.RELIEF: 0.38, ObjectKind.BUILDING: 0.5}


def object_kinds(
    points: Points,
    among: Bools,
    candidates: Candidates,
    prediction: Prediction,
    network: Network,
    progress: Progress = SILENT,
) -> Bytes:
    """The `ObjectKind` of each return `among` these. The `prediction` is the filter's."""
    kinds = np.zeros(len(points), np.uint8)
    if not among.any():
        return kinds
    returns, context = ReturnsByPlace(points, among, candidates.cells.size), context_of(prediction)

    def judge(window: CellWindow, own: Bools) -> None:
        which = returns.within(window)
        if not len(which):
            return
        features = features_of(candidates, prediction, context, window, OBJECTS.levels)
        view = ObjectView(points.take(which), window, candidates.cells.size, features)
        described = network.stages[OBJECTS.name](view.rasters, features.fit.exists[0])
        described = np.ascontiguousarray(described.reshape(len(described), -1).T)
        first = window.members[own.argmax()]
        judged = np.flatnonzero(view.in_block(candidates.cells, first, BLOCK))
        for part in pieces(len(judged), _AT_ONCE):
            some = judged[part]
            log_odds = network.stages[RETURN_LAYERS](
                view.of_returns(some), described[view.places[some]]
            )
            kinds[which[some]] = _decided(log_odds)

    in_blocks(candidates.cells, OBJECTS, judge, progress)
    return kinds


def context_of(prediction: Prediction) -> Floats:
    """What the object stage is told of the filter's verdict on each cell."""
    verdicts = (prediction.roof, prediction.deck, prediction.too_high, prediction.too_low)
    return np.array([*verdicts, squashed(prediction.error), squashed(prediction.band)])


class ReturnsByPlace:
    """Finds the returns of a window without a pass over the whole cloud."""

    def __init__(self, points: Points, among: Bools, size: int) -> None:
        which = np.flatnonzero(among)
        self._squares, square = Cells.of(points.x[which], points.y[which], size * _SQUARE)
        which |= square.astype(np.int64) << 32
        which.sort()
        self._starts = np.searchsorted(which, np.arange(len(self._squares) + 1) << 32)
        self._order = which.astype(np.uint32)

    def within(self, window: CellWindow) -> Ints:
        sides = (*window.corner, *window.shape[::-1])
        squares = self._squares.window(*(side // _SQUARE for side in sides)).members
        places = expand_ranges(self._starts[squares], self._starts[squares + 1])[1]
        return self._order[places].astype(np.intp)


class ObjectView:
    """The features of a window's cells and of its `returns`. `size` is a cell's, in ticks."""

    def __init__(self, returns: Points, window: CellWindow, size: int, features: Features) -> None:
        (rows, columns), (left, bottom) = window.shape, window.corner
        self._column, self._row = returns.x // size, returns.y // size
        self.places = ((self._row - bottom) * columns + self._column - left).astype(np.intp)
        self._east, self._north = (
            (axis & size - 1).astype(np.float32) / size - 0.5 for axis in (returns.x, returns.y)
        )
        self._z = returns.z.astype(np.float32) / TICKS
        self._last = np.ones(len(returns), bool) if returns.last is None else returns.last
        self._shape, self._features = window.shape, features
        fit, terrain = features.fit, features.planes.height
        self._best = np.where(fit.exists[0], fit.best[0], terrain).ravel()
        self._count = np.bincount(self.places, minlength=rows * columns).astype(np.float32)
        self._low, self._top = (self._lowest(sign * returns.z, sign) for sign in (1, -1))
        self._rise = self._z - self._low[self.places]
        self._residuals = self._off_the_cells_planes()
        slab = np.minimum(squashed(self._rise) * _SLABS_PER_UNIT, _SLABS - 3).astype(np.intp)
        self._slab = self.places * _SLABS + slab + 1
        self._in_slab = np.bincount(self._slab, minlength=rows * columns * _SLABS)
        self.rasters = np.concatenate([features.rasters, self._more_rasters()])

    def in_block(self, cells: Cells, member: int, side: int) -> Bools:
        """Which returns lie in the same block as this cell."""
        is_level = self._row // side == cells.row[member] // side
        return np.asarray(is_level & (self._column // side == cells.column[member] // side))

    def of_returns(self, which: Ints) -> Floats:
        """(RETURN_FEATURES, returns)"""
        at, (z, east, north) = (
            self.places[which],
            (v[which] for v in (self._z, self._east, self._north)),
        )
        fit, planes, slab = self._features.fit, self._features.planes, self._slab[which]
        height, per_east, per_north = (values.take(at) for values in vars(planes).values())
        # An eave is level with the roof in the next cell, and a branch is not.
        beside = (at + np.where(east > 0, 1, -1), at + np.where(north > 0, 1, -1) * self._shape[1])
        heights = [
            z - height - per_east * east - per_north * north,
            z - self._best[at],
            self._top[at] - z,
            self._rise[which],
            self._residuals[which],
            *((z - fit.z[rank].take(at)) * fit.exists[rank].take(at) for rank in (1, 2)),
            *(z - of.take(cell, mode="clip") for cell in beside for of in (self._best, self._top)),
        ]
        around = self._in_slab[slab - 1] + self._in_slab[slab + 1] + 1
        counts = np.log(np.array([self._in_slab[slab], around], np.float32)) / 2
        others = np.array([self._last[which], 2 * east, 2 * north], np.float32)
        return np.concatenate([squashed(np.array(heights)), counts, others])

    def _lowest(self, ticks: Ints, sign: int) -> Floats:
        least = np.full(len(self._count), NO_FLOOR)
        lower_to(least, self.places, ticks)
        return np.where(self._count > 0, np.float32(sign / TICKS) * least, self._best).astype("f4")

    def _mean(self, values: Floats | Bools) -> Floats:
        sums = np.bincount(self.places, values, len(self._count)).astype(np.float32)
        return np.asarray(sums / np.maximum(self._count, 1))

    def _off_the_cells_planes(self) -> Floats:
        """Each return's residual. A plane takes the gentler slope, so a wall does not tilt it."""
        rise = self._mean(self._rise)
        means, residuals = (self._low + rise).reshape(self._shape), self._rise - rise[self.places]
        for axis, offsets in ((1, self._east), (0, self._north)):
            before, after = means - np.roll(means, 1, axis), np.roll(means, -1, axis) - means
            slope = np.clip(0, np.minimum(before, after), np.maximum(before, after))
            residuals -= slope.take(self.places) * (offsets - self._mean(offsets)[self.places])
        return np.asarray(residuals)

    def _more_rasters(self) -> Floats:
        terrain, is_filled = self._features.planes.height.ravel(), self._count > 0
        top = self._top.reshape(self._shape)
        is_known = is_filled.reshape(self._shape) | self._features.fit.exists[0]
        steps = [
            ((np.roll(top, by, axis) - top) * (is_known & np.roll(is_known, by, axis))).ravel()
            for axis in (0, 1)
            for by in (1, -1)
        ]
        heights = [
            (self._top - terrain) * is_filled,
            (self._low - terrain) * is_filled,
            self._top - self._low,
            self._mean(self._rise),
            4 * self._mean(np.abs(self._residuals)),
            *steps,
            2 * (steps[0] + steps[1]),
            2 * (steps[2] + steps[3]),
        ]
        others = np.array([is_filled, np.log1p(self._count) / 3, 2 * self._mean(~self._last)])
        return np.concatenate([squashed(np.array(heights)), others]).reshape(-1, *self._shape)


def _decided(log_odds: Floats) -> Bytes:
    odds = np.exp(log_odds - log_odds.max(axis=0))
    total, kinds = odds.sum(axis=0), np.zeros(log_odds.shape[1], np.uint8)
    for kind, least in _LEAST_PROBABILITY.items():
        kinds[odds[kind] > least * total] = kind
    return kinds
