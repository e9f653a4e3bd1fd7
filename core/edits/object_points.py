"""Which ground return an object point means."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Bools, Ints
from ..geometry.cells import in_cells_of
from ..geometry.points import TICKS, Points
from ..steps.evidence import Evidence
from .clicks import ObjectPoints

_NEAR = 1.5  # cells within which a click is on a return
_THAT_RETURN = 0.1  # metres; with a height and a reach of 0, no neighbour stands in for it
_UPRIGHT = 3.0  # a metre of height counts as this much distance, so a car is not the road
_SPIKE = 0.5  # metres off the ground around it; such a point shows in a hillshade from afar
_AFAR = 5.0  # metres
_NEIGHBOURS = 9


def aim(objects: ObjectPoints, points: Points, ground: Bools, evidence: Evidence) -> Ints:
    """For each object point, the ground return that it hits, or -1.

    A point on something that is not ground hits none, so it does no harm once its blunder is gone.
    """
    from scipy.spatial import cKDTree

    cells, sound = evidence.candidates.cells, objects.sound()
    places, near = np.column_stack([objects.x, objects.y]) * sound[:, None], _NEAR * cells.metres
    returns = in_cells_of(points.x, points.y, max(near, _AFAR), places, around=True)
    returns = returns[ground[returns]]
    returns = returns[np.lexsort((points.z[returns], points.y[returns], points.x[returns]))]
    found, xyz = np.append(returns, -1), points.take(returns).metres()
    tree = cKDTree(xyz[:, :2])
    away, nearest = tree.query(places, distance_upper_bound=max(near, _AFAR))
    # Under trees, a click on a spike in the hillshade may be metres from the return that makes it.
    means_it = away < near
    for click in np.flatnonzero(np.isfinite(away) & ~means_it):
        around = tree.query(xyz[nearest[click], :2], min(_NEIGHBOURS, len(xyz)))[1]
        means_it[click] = abs(xyz[nearest[click], 2] - np.median(xyz[around, 2])) > _SPIKE
    in_plan = np.where(means_it, found[nearest], -1)

    # Without a height, a click on a roof that is gone must not take the street beside it.
    cell = cells.find(*np.floor(places / cells.metres).astype(np.int64).T)
    is_built = evidence.prediction.roof[cell] + evidence.prediction.deck[cell] > 0.5
    is_below = points.z[in_plan] / TICKS < evidence.candidates.z[0, cell] - _SPIKE
    in_plan[(cell >= 0) & is_built & is_below] = -1

    given = objects.has_height(np.where(in_plan >= 0, points.z[in_plan] / TICKS, np.nan))
    clicks = np.column_stack([places, _UPRIGHT * np.where(given, objects.z, 0)])
    away, in_space = cKDTree(xyz * (1, 1, _UPRIGHT)).query(clicks, distance_upper_bound=near)
    in_space[(objects.reaches() == 0) & (away > _THAT_RETURN)] = len(returns)
    return np.asarray(np.where(sound, np.where(given, found[in_space], in_plan), -1))
