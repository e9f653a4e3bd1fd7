"""The few returns of each cell that the network chooses from.

The lowest return of a cell is not enough, because it may be low noise. So the last returns of a
cell are split into layers from the bottom up, and the lowest return of each layer is a candidate.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.threads import PIECE, map_pieces, map_threads, thread_count
from ..geometry.points import TICKS, Points
from .lattice import Cells

CANDIDATES = 3  # in each cell
LAYER = TICKS // 4  # the thickness of a layer

# A return is packed into one integer: its cell, its height, and its place within the cell.
# One sort then orders the returns of all cells by height, and puts copies side by side.
_PLACE_BITS, _HEIGHT_BITS = 5, 24
_STEPS, _HEIGHT_SHIFT = 1 << _PLACE_BITS, 2 * _PLACE_BITS
_CELL_SHIFT = _HEIGHT_SHIFT + _HEIGHT_BITS
_HIGHEST = (1 << _HEIGHT_BITS) - 1  # 16 km


@dataclass
class Candidates:
    """Arrays of the shape (CANDIDATES, cells) or (cells,). Heights are in metres."""

    cells: Cells
    z: Floats  # NaN where the cell has no further candidate
    east: Floats  # of the cell's centre, in cells
    north: Floats
    support: Floats  # the number of returns in the candidate's layer
    top: Floats  # the highest last return of the cell
    count: Floats  # of its last returns
    early: Floats  # the share of its returns that a later one followed

    def of_each(self, values: Any, chosen: Ints) -> Any:
        """From `values` per candidate, those of the `chosen` candidate of each cell."""
        picked, higher = values[0].copy(), np.flatnonzero(chosen)  # most are the lowest
        picked[higher] = values[chosen[higher], higher]
        return picked

    def take(self, which: Ints | Bools) -> Candidates:
        cells, *arrays = vars(self).values()
        return Candidates(cells.take(which), *columns_of(arrays, which))


def columns_of(arrays: Iterable[Floats], which: Ints | Bools) -> list[Floats]:
    """`values[..., which]` of each array, but five times as fast."""
    index = np.flatnonzero(which) if which.dtype == bool else which
    return [values.take(index, axis=-1) for values in arrays]


class SortedReturns:
    """The returns that can be ground, by cell and by height. Copies of a return count once."""

    def __init__(self, points: Points, size: int, eligible: Bools | None) -> None:
        self.cells, self.cell_of_point = Cells.of(points.x, points.y, size, eligible)
        self._points, self._eligible = points, eligible
        some = slice(None, None, len(points) // 9999 + 1)
        some = some if eligible is None or eligible[some].any() else slice(None)
        heights = points.z[some] if eligible is None else points.z[some][eligible[some]]
        self._floor = int(np.median(heights)) - _HIGHEST // 2
        self._packed = _sorted_without_copies(map_pieces(self._pack_eligible, len(points)))
        firsts = np.arange(len(self.cells) + 1, dtype=np.int64) << _CELL_SHIFT
        bounds = np.searchsorted(self._packed, firsts)
        self._ends = bounds[1:]
        # Per cell, where each candidate's layer starts, and where the last one ends.
        self._starts = self._layers(bounds[:-1], self._ends)
        self.candidates = Candidates(
            self.cells,
            *self._describe(self._starts),
            top=self._unpack(self._packed[self._ends - 1])[0],
            count=np.diff(bounds).astype(np.float32),
            early=self._early_share(),
        )

    def move_up(self, chosen: Bools) -> Bools:
        """Makes the highest candidate of the `chosen` cells their lowest. Says which moved."""
        moved = chosen & (self._starts[-1] < self._ends)
        which, candidates = np.flatnonzero(moved), self.candidates
        self._starts[:, which] = self._layers(self._starts[-2, which], self._ends[which])
        columns = (candidates.z, candidates.east, candidates.north, candidates.support)
        for values, new in zip(columns, self._describe(self._starts[:, which])):
            values[:, which] = new
        return np.asarray(moved)

    def sources(self) -> Ints:
        """The point that each candidate is, or -1."""
        wanted = np.where(np.isnan(self.candidates.z), -1, self._packed_at(self._starts[:-1]))
        sources = np.full(wanted.shape, -1)

        def match(part: slice) -> None:
            which = self._eligible_of(part)
            packed, cells = self._pack(which), self.cell_of_point[which]
            for source, keys in zip(sources, wanted):
                found = np.flatnonzero(keys.take(cells) == packed)
                source[cells[found]] = which[found]

        map_pieces(match, len(self._points))
        return sources

    def _eligible_of(self, part: slice) -> Ints:
        if self._eligible is None:
            return np.arange(part.start, part.stop)
        return np.flatnonzero(self._eligible[part]) + part.start

    def _pack_eligible(self, part: slice) -> Ints:
        return self._pack(part if self._eligible is None else self._eligible_of(part))

    def _pack(self, which: Any) -> Ints:
        points, size = self._points, self.cells.size
        shift = size.bit_length() - 1 - _PLACE_BITS  # the size is a power of two
        place = (points.x[which] & size - 1) >> shift << _PLACE_BITS
        place |= (points.y[which] & size - 1) >> shift
        packed = self.cell_of_point[which].astype(np.int64) << _HEIGHT_BITS
        packed |= np.clip(points.z[which] - self._floor, 0, _HIGHEST - LAYER)
        packed <<= _HEIGHT_SHIFT
        packed |= place
        return np.asarray(packed)

    def _packed_at(self, places: Ints) -> Ints:
        return np.asarray(self._packed.take(places, mode="clip"))

    def _unpack(self, packed: Ints) -> tuple[Floats, Floats, Floats]:
        z = ((packed >> _HEIGHT_SHIFT & _HIGHEST) + self._floor).astype(np.float32) / TICKS
        east, north = (
            ((packed >> shift & _STEPS - 1).astype(np.float32) + 0.5) / _STEPS - 0.5
            for shift in (_PLACE_BITS, 0)
        )
        return z, east, north

    def _layers(self, first: Ints, ends: Ints) -> Ints:
        starts = np.repeat(ends[None], CANDIDATES + 1, axis=0)
        starts[0] = first

        def split(part: slice) -> None:
            for start, following in zip(starts[:, part], starts[1:, part]):
                open_ = np.flatnonzero(start + 1 < ends[part])
                ceiling = (self._packed[start[open_]] >> _HEIGHT_SHIFT) + LAYER << _HEIGHT_SHIFT
                following[open_] = np.searchsorted(self._packed, ceiling)

        map_pieces(split, len(ends))
        return starts

    def _describe(self, starts: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        """The height, east, north and support of each candidate."""
        described = np.empty((4, CANDIDATES, starts.shape[1]), np.float32)

        def describe(part: slice) -> None:
            support = np.diff(starts[:, part], axis=0)
            z, east, north = self._unpack(self._packed_at(starts[:-1, part]))
            exists = support > 0
            described[0, :, part], described[3, :, part] = np.where(exists, z, np.nan), support
            described[1, :, part], described[2, :, part] = east * exists, north * exists

        map_pieces(describe, starts.shape[1], PIECE // 4)
        return described[0], described[1], described[2], described[3]

    def _early_share(self) -> Floats:
        points, count = self._points, len(self.cells)
        if points.last is None:
            return np.zeros(count, np.float32)
        is_last = points.last

        def counts(part: slice) -> Ints:
            slots = (self.cell_of_point[part] + 1) * 2 + is_last[part]
            slots = slots if points.usable is None else slots[points.usable[part]]
            return np.bincount(slots, minlength=2 * count + 2).astype(np.int32)

        parts = map_pieces(counts, len(points), max(4 * count, PIECE))  # each has a whole table
        early, last = np.sum(parts, axis=0)[2:].reshape(-1, 2).T
        return np.asarray(early / (early + last), np.float32)


def _sorted_without_copies(parts: list[Ints]) -> Ints:
    packed = np.concatenate(parts)
    parts.clear()
    middle = len(packed) // 2 if thread_count() > 1 else 0
    if middle:
        packed.partition(middle)
    map_threads(np.ndarray.sort, (packed[:middle], packed[middle:]))
    differs = packed[1:] != packed[:-1]
    return packed if differs.all() else packed[np.append(True, differs)]
