"""The cells that hold returns, and the blocks in which the network works through them.

Cells and blocks are fixed to the coordinate system, so a place gets the same result in any tile.
Only cells with returns are stored, so the cost follows the points and not their bounding box.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.threads import map_pieces
from ..geometry.boxes import overlap, widened, within
from ..geometry.cells import number_cells
from ..geometry.points import TICKS
from ..geometry.ranges import expand_ranges

CellBox = tuple[int, int, int, int]  # the first column and row, and the last
EVERYWHERE: CellBox = (-(2**30), -(2**30), 2**30, 2**30)


@dataclass(frozen=True)
class CellWindow:
    """A rectangle of the lattice, as a raster whose first row is the southern one."""

    corner: tuple[int, int]  # its south-west cell
    shape: tuple[int, int]
    members: Ints  # the cells in it
    places: Ints  # where each member lies in the flattened raster

    def raster(self, values: Any, fill: float = 0.0) -> Floats:
        """Lays out `values`, whose last axis runs over all cells of the lattice."""
        rows = values.reshape(-1, values.shape[-1])
        raster = np.empty((len(rows), self.shape[0] * self.shape[1]), np.float32)
        sources, empty = self._sources
        for band, row in zip(raster, rows):
            if row.dtype == band.dtype:
                row.take(sources, out=band, mode="clip")  # in this mode, it needs no buffer
            else:
                band[:] = row.take(sources)
            band[empty] = fill
        return raster.reshape(*values.shape[:-1], *self.shape)

    @cached_property
    def _sources(self) -> tuple[Ints, Ints]:
        """The cell for each place of the raster, and the places that have none."""
        sources = np.full(self.shape[0] * self.shape[1], -1, np.intp)
        sources[self.places] = self.members
        return sources, np.flatnonzero(sources < 0)

    def of_members(self, *columns: Any) -> Floats:
        """Lays out columns that hold a value for each member, as one raster each."""
        rasters = np.zeros((len(columns), self.shape[0] * self.shape[1]), np.float32)
        for raster, values in zip(rasters, columns):
            raster[self.places] = values
        return rasters.reshape(-1, *self.shape)

    def part(self, chosen: Bools) -> CellWindow:
        """The same rectangle, with only some of its members."""
        return CellWindow(self.corner, self.shape, self.members[chosen], self.places[chosen])

    def sample(self, raster: Any) -> Any:
        """The other way: the raster's values at the members."""
        return raster.reshape(*raster.shape[:-2], -1).take(self.places, axis=-1)


class Cells:
    """Square cells of `size` ticks, sorted row by row."""

    def __init__(self, column: Ints, row: Ints, size: int) -> None:
        self.column, self.row, self.size = column, row, size
        self._keys = _keys(column, row)

    def __len__(self) -> int:
        return len(self.row)

    @property
    def metres(self) -> float:
        return self.size / TICKS

    @classmethod
    def of(cls, x: Ints, y: Ints, size: int, among: Bools | None = None) -> tuple[Cells, Ints]:
        """The cells that hold one of the points `among`; and each point's cell, or -1."""
        numbers, bound = number_cells(x, y, size)
        member: Ints = np.full(bound, -1, np.int32 if len(x) < 2**31 else np.int64)

        def mark(part: slice) -> None:
            which = np.arange(part.start, part.stop)
            which = which if among is None else which[among[part]]
            member[numbers[which]] = which

        map_pieces(mark, len(x))
        filled = member >= 0
        ranks = np.where(filled, np.cumsum(filled, dtype=np.int32) - 1, -1).astype(np.int32)
        map_pieces(lambda part: np.copyto(numbers[part], ranks.take(numbers[part])), len(x))
        member = member[filled]
        return cls(x[member] // size, y[member] // size, size), numbers.astype(np.int32, copy=False)

    def take(self, which: Ints | Bools) -> Cells:
        return Cells(self.column[which], self.row[which], self.size)

    def coarser(self, factor: int) -> tuple[Cells, Ints]:
        """Cells that are `factor` times as wide, and the one that each of these lies in."""
        cells, parent = Cells.of(self.column, self.row, factor)
        return Cells(cells.column, cells.row, self.size * factor), parent

    def find(self, column: Ints, row: Ints) -> Ints:
        """The cell at each place, or -1."""
        keys = _keys(column, row)
        place = np.searchsorted(self._keys, keys)
        return np.where(self._keys.take(place, mode="clip") == keys, place, -1)

    def window(self, left: int, bottom: int, columns: int, rows: int) -> CellWindow:
        return self._window_of(
            self._within(left, bottom, columns, rows), left, bottom, columns, rows
        )

    def blocks(self, side: int, among: Bools | None = None) -> list[tuple[int, int]]:
        """The south-west cell of each block of `side` cells that holds one of `among`.

        The fullest come first, so that the threads finish together.
        """
        chosen = slice(None) if among is None else among
        column, row = self.column[chosen], self.row[chosen]
        if not len(row):
            return []
        blocks, block_of_cell = Cells.of(column, row, side)
        blocks = blocks.take(np.argsort(-np.bincount(block_of_cell[::16], minlength=len(blocks))))
        return [(c * side, r * side) for c, r in zip(blocks.column.tolist(), blocks.row.tolist())]

    def around_block(
        self, corner: tuple[int, int], side: int, margin: int, step: int, crop: CellBox = EVERYWHERE
    ) -> tuple[CellWindow, Bools]:
        """The block's cells and `margin` more on each side; and which members are the block's own.

        The block is first cut to the `crop`. Empty edges are left out, in multiples of `step`.
        """
        block = overlap((*corner, corner[0] + side - 1, corner[1] + side - 1), crop)
        left, bottom, right, top = widened(block, margin)
        members = self._within(left, bottom, right - left + 1, top - bottom + 1)
        (left, columns), (bottom, rows) = (
            (
                int(axis.min()) // step * step,
                int(axis.max() // step - axis.min() // step + 1) * step,
            )
            for axis in (self.column[members], self.row[members])
        )
        window = self._window_of(members, left, bottom, columns, rows)
        return window, within(self.column[members], self.row[members], block)

    def _window_of(
        self, members: Ints, left: int, bottom: int, columns: int, rows: int
    ) -> CellWindow:
        places = (self.row[members] - bottom) * columns + (self.column[members] - left)
        return CellWindow((left, bottom), (rows, columns), members, places.astype(np.intp))

    def _within(self, left: int, bottom: int, columns: int, rows: int) -> Ints:
        row = np.arange(bottom, bottom + rows)
        starts, ends = (
            np.searchsorted(self._keys, _keys(np.full(rows, column), row))
            for column in (left, left + columns)
        )
        return expand_ranges(starts, ends)[1]


def _keys(column: Ints, row: Ints) -> Ints:
    return (row.astype(np.int64) << 32) + column
