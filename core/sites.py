"""A set of points that can be asked for neighbours, and work on those neighbours in pieces."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Callable

import numpy as np

from .arrays import Bools, Floats, Ints
from .cells import lowest_in_cells, to_ticks
from .points import TICKS
from .threads import map_pieces

_FITS_PER_PIECE = 8192  # with a dozen neighbours each, a piece's arrays stay in cache
_METRE = np.float32(1 / TICKS)


class Around:
    """The neighbours of some sites, nearest first. Arrays are (neighbours, sites), in metres."""

    def __init__(self, sites: Sites, centres: Ints, neighbours: Ints) -> None:
        self.centres = centres
        self.neighbours = np.ascontiguousarray(neighbours, dtype=np.intp)
        self.dx, self.dy, self.dz = (
            (axis.take(self.neighbours) - axis[centres]).astype(np.float32) * _METRE
            for axis in (sites.x, sites.y, sites.z)
        )
        self.squared = self.dx * self.dx + self.dy * self.dy

    @cached_property
    def distance(self) -> Floats:
        return np.asarray(np.sqrt(self.squared))


class Sites:
    """Points in ticks."""

    def __init__(self, x: Ints, y: Ints, z: Ints) -> None:
        self.x, self.y, self.z = x, y, z

    def __len__(self) -> int:
        return len(self.x)

    def plan(self, which: Any = slice(None)) -> Floats:
        """x and y in metres."""
        return np.column_stack([self.x[which], self.y[which]]) / TICKS

    def tree(self, which: Any = slice(None)) -> Any:
        from scipy.spatial import cKDTree

        # Balancing costs more to build than it saves on points that are spread this evenly.
        return cKDTree(self.plan(which), balanced_tree=False, compact_nodes=False)

    def lowest(self, cell: float, among: Bools | None = None) -> Ints:
        """The lowest site of each cell of this size in metres."""
        return lowest_in_cells(self.x, self.y, self.z, to_ticks(cell), among)[0]

    def nearest(self, centres: Ints, among: Ints, count: int, skip: int = 0) -> Ints:
        """The `count` nearest of `among` for each centre, after the first `skip`; fewer if few."""
        count = min(count + skip, len(among))
        skip = min(skip, count - 1)
        tree = self.tree(among)
        found = np.empty((count - skip, len(centres)), np.int32)

        def query(part: slice) -> None:
            ranks = tree.query(self.plan(centres[part]), k=count)[1].reshape(-1, count)
            found[:, part] = among[ranks[:, skip:]].T

        map_pieces(query, len(centres), _FITS_PER_PIECE)
        return found

    def judge(
        self, centres: Ints, neighbours: Ints, work: Callable[[Around], Sequence[Any]]
    ) -> list[Any]:
        """Run `work` on the neighbourhoods piece by piece, and join the arrays that it returns."""

        def piece(part: slice) -> Sequence[Any]:
            return work(Around(self, centres[part], neighbours[:, part]))

        results = map_pieces(piece, len(centres), _FITS_PER_PIECE) or [piece(slice(0, 0))]
        return [np.concatenate(arrays, axis=-1) for arrays in zip(*results)]
