"""Review spots: where the uncertainty puts most of the DTM at risk."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools
from ..geometry.components import number_components
from ..geometry.neighbours import PointSet
from ..geometry.points import TICKS
from .causes import CAUSES, ROOF_REMAINS, TWO_SURFACES
from .uncertainty import Uncertainty

MOST_SPOTS = 200  # of one cloud or tile

_RADIUS = 10.0  # metres, with cells of 1 m: about what one look takes in, and one edit corrects
_TALLEST = 4.0  # metres; so that one tall tree does not outrank a field
_LEAST_RISK = 0.05  # of a cell that counts
_LIKELY = 0.3  # the risk at a spot's own cell, at least
_LEAST_STAKE = 1.0  # cubic metres of blunders to be expected in a view, with cells of 1 m
_MOST_CELLS = 100_000
_TOUCHING = 25  # cells, at most, that are summed as one error


@dataclass(frozen=True)
class Spot:
    x: float
    y: float
    z: float
    reason: str
    stake: float  # the priority: the volume of the blunders to be expected there, in cubic metres
    radius: float


def review_spots(
    minima: PointSet,
    cell_size: float,
    uncertainty: Uncertainty,
    wanted: Bools,
    limit: int = MOST_SPOTS,
) -> list[Spot]:
    """Best first, and no two in one view. Only the `wanted` cells count."""
    volume = uncertainty.need * np.minimum(uncertainty.size, _TALLEST) * cell_size**2
    cells = np.flatnonzero(wanted & (uncertainty.need > _LEAST_RISK))
    cells = cells[np.argsort(-volume[cells], kind="stable")[:_MOST_CELLS]]
    if not len(cells):
        return []
    tree, volume, cause = minima.tree(cells), volume[cells], uncertainty.cause[cells]
    # Risks that touch are likely one error; scattered ones would each need an edit of their own.
    near = tree.query(tree.data, k=_TOUCHING, distance_upper_bound=3 * cell_size)[1]
    peak = np.append(volume, 0)[near].sum(axis=1) * np.sqrt(uncertainty.need[cells])
    # One click takes a whole roof, however large.
    is_whole = np.append(
        np.isin(cause, [CAUSES.index(c) for c in (ROOF_REMAINS, TWO_SURFACES)]), False
    )
    starts, ranks = np.nonzero(is_whole[:-1, None] & is_whole[near])
    whole = number_components(len(cells), starts, near[starts, ranks])
    radius, spots = _RADIUS * cell_size**0.5, []
    seen = np.zeros(len(cells), bool)
    for best in np.argsort(-peak, kind="stable")[: 50 * limit].tolist():
        if seen[best] or uncertainty.need[cells[best]] < _LIKELY:
            continue
        view = np.array(tree.query_ball_point(tree.data[best], radius))
        if is_whole[best]:
            own = whole == whole[best]
            view = np.union1d(view, near[own][near[own] < len(cells)])
        view = view[~seen[view]]
        seen[view] = True
        stake = float(volume[view].sum())
        if stake > _LEAST_STAKE * cell_size:
            x, y, z = (float(axis[cells[best]]) / TICKS for axis in (minima.x, minima.y, minima.z))
            why = CAUSES[np.bincount(cause[view], volume[view]).argmax()]
            spots.append(Spot(x, y, z, why, stake, radius))
    return sorted(spots, key=lambda spot: -spot.stake)[:limit]
