"""Straight profiles through a set of points, in four directions."""

from __future__ import annotations

import numpy as np

from ..geometry.cells import to_ticks
from ..geometry.neighbours import PointSet
from .profiles import Profiles

DIRECTIONS = ((1, 0), (0, -1), (1, 1), (1, -1))  # east, north
_WIDEST_GAP = 40.0  # metres; a profile starts anew beyond it
_DIAGONAL = 1.5  # near √2, but keeps the strips on the lattice of origins


def transects(point_set: PointSet, width: float, direction: tuple[int, int]) -> Profiles:
    """The points in order, along strips of this width in metres."""
    (east, north), x, y = direction, point_set.x.astype(np.int64), point_set.y.astype(np.int64)
    strip = (y * east - x * north) // to_ticks(width * (_DIAGONAL if east and north else 1))
    order = np.argsort((strip << 33) + (x * east + y * north), kind="stable")
    steps = np.hypot(*np.diff(point_set.plan(order), axis=0).T)
    return Profiles.split(order, (np.diff(strip[order]) != 0) | (steps >= _WIDEST_GAP), "")
