"""The shell and the holes of a polygon, also where they are not valid."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Bools
from .points import FARTHEST, TICKS
from .polygons import Polygons
from .polylines import Polylines

_BESIDE = 0.1  # of an edge
_SHORTEST = 0.1  # metres of an edge that tells on which side it lies


def shells_of(rings: Polylines) -> Bools:
    """Which ring of each polygon is its shell: the widest, since not every writer puts it first."""
    left, bottom, right, top = rings.boxes().T
    order = np.lexsort((-(right - left) * (top - bottom), rings.owners))
    shells = np.zeros(len(rings), bool)
    shells[order[np.unique(rings.owners[order], return_index=True)[1]]] = True
    return shells


def stray_holes(rings: Polylines) -> tuple[Bools, Bools]:
    """Which rings are holes that reach out of their shell, and which lie wholly outside it."""
    reaching, outside = np.zeros((2, len(rings)), bool)
    is_hole = ~shells_of(rings)
    if is_hole.any():
        holes = rings.take(is_hole)
        shells = Polygons(rings.take(~is_hole & np.isin(rings.owners, holes.owners)))
        # Just beside each corner, since a valid hole may touch its shell with one.
        start, end = holes.xyz[:, :2], holes.xyz[holes.successors(closed=True), :2]
        ring = np.repeat(np.arange(len(holes)), holes.lengths)
        told = (np.abs(end - start).max(axis=1) > _SHORTEST) & (np.abs(start) < FARTHEST).all(
            axis=1
        )
        places = (start + _BESIDE * (end - start))[told].clip(-FARTHEST, FARTHEST)
        place, owner = shells.holding(*np.rint(places * TICKS).astype(np.int64).T)
        ring = ring[told]
        inside = ring[place[owner == holes.owners[ring[place]]]]
        within, tried = (np.bincount(some, minlength=len(holes)) for some in (inside, ring))
        reaching[is_hole], outside[is_hole] = within < tried, (within == 0) & (tried > 0)
    return reaching, outside
