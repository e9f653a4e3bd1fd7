"""Where each fixed point lies: at its given height, or on the return that the analyst means."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.threads import map_pieces
from ..geometry.cells import in_cells_of
from ..geometry.neighbours import PointSet
from ..geometry.points import TICKS, Points
from ..steps.evidence import Evidence
from .clicks import FixedPoints

_PIECE, _STRIP = 8192, 30.0  # clicks, and metres
_FARTHEST_RETURN = 5.0  # metres, or three cells
_OWN_RETURN = 0.1  # metres from a fixed point within which a return is the point itself
_CELLS_TRIED, _CELLS_BESIDE = 80, 9  # the nearest minima to a click, under foliage and in the open
_RETURNS_TRIED = 8  # nearest to a sample of a breakline
_ON_RETURN = 0.02  # metres; a click this near to a minimum means that one
_FOLIAGE_DEPTH = 1.0  # metres from the lowest to the highest last return of a cell
_COST_OF_DISTANCE = 0.5  # metres of height that a return must be lower by, per metre from a click
_ON_LINE, _HIGHEST_CREST = 0.3, 2.0  # metres from a breakline, and above the cell's minimum


@dataclass(frozen=True)
class FixedHeights:
    """Fixed points as the filters use them."""

    point_set: PointSet  # those that are used
    used: Ints  # their places among the fixed points
    heights: Floats  # per fixed point, in metres; NaN where it is not used
    offsets: Floats  # its given height minus the cloud's; NaN where either is missing
    returns: Ints  # the point that it coincides with, or -1

    @classmethod
    def none(cls, count: int = 0) -> FixedHeights:
        nothing, unknown = np.empty(0, np.int32), np.full(count, np.nan)
        return cls(
            PointSet(nothing, nothing, nothing), nothing, unknown, unknown, np.full(count, -1)
        )


def anchor(fixed: FixedPoints, points: Points, evidence: Evidence) -> FixedHeights:
    """Give each fixed point a height. One without moves to the lowest plausible return near it."""
    from scipy.spatial import cKDTree

    sound, minima = fixed.sound(), evidence.minima
    places = np.column_stack([fixed.x, fixed.y]) * 1.0
    places[~sound] = 0
    # Searches in the order of their places find the same part of a tree in the cache.
    order = np.lexsort((places[:, 0], places[:, 1] // _STRIP))
    chosen, gap = np.empty(len(order), np.intp), np.empty(len(order))
    chosen[order], gap[order] = _lowest_plausible(places[order], evidence)
    meant = np.column_stack([minima.plan(chosen), minima.z[chosen] / TICKS])

    corners = [places + _OWN_RETURN * np.array([i, j]) for i in (-1, 1) for j in (-1, 1)]
    nearby = in_cells_of(points.x, points.y, 1.0, np.vstack([meant[:, :2], *corners]))
    nearby = nearby[np.lexsort((points.z[nearby], points.y[nearby], points.x[nearby]))]
    returns = points.take(nearby).metres()
    tree = cKDTree(returns, balanced_tree=False)
    meant = returns[tree.query(meant)[1]]  # a minimum's own place is rounded
    if fixed.on_line is not None and fixed.on_line.any():
        on_line = np.flatnonzero(fixed.on_line)
        meant[on_line] = _on_the_line(places[on_line], meant[on_line], points.take(nearby))

    level = np.where(
        sound & (gap < max(_FARTHEST_RETURN, 3 * minima.cell_size)), meant[:, 2], np.nan
    )
    given = fixed.has_height(level)
    heights = np.where(given, fixed.z, level)
    used = order[np.isfinite(heights[order])]
    xyz = np.column_stack([np.where(given[:, None], places, meant[:, :2]), heights])[used]
    own = np.full(len(fixed), -1)
    gap, index = tree.query(xyz, distance_upper_bound=_OWN_RETURN)
    own[used] = np.where(np.isfinite(gap), nearby.take(index, mode="clip"), -1)
    point_set = PointSet(*np.rint(xyz.T * TICKS).astype(np.int32))
    return FixedHeights(point_set, used, heights, np.where(given, fixed.z - level, np.nan), own)


def _lowest_plausible(places: Floats, evidence: Evidence) -> tuple[Ints, Floats]:
    """For each place a minimum, and the distance to the nearest one.

    On a hard surface it is the nearest. Under foliage it is the lowest, some metres around.
    """
    minima, prediction, candidates = evidence.minima, evidence.prediction, evidence.candidates
    local = minima.near(places)
    is_noise = minima.of(prediction.noise)[local] > 0.5
    local = local if is_noise.all() else local[~is_noise]
    tree, z = minima.tree(local), minima.z[local] / TICKS
    is_hard = (minima.weight + prediction.roof + prediction.deck)[local] > 0.5
    is_ground = minima.weight[local] > 0.5
    is_deep = (candidates.top[local] - z > _FOLIAGE_DEPTH) | (candidates.early[local] > 0)

    def search(where: Floats, count: int) -> tuple[Floats, Ints]:
        return tree.query(where, list(range(1, min(count, len(local)) + 1)))  # type: ignore[no-any-return]

    def choose(part: slice) -> tuple[Ints, Floats]:
        away, near = search(places[part], _CELLS_BESIDE)
        is_aimed = away[:, 0] <= _ON_RETURN + minima.cell_size / 45
        own = np.where(
            is_aimed | is_ground[near[:, 0]], near[:, 0], _beside_a_bush(near, z, is_hard)
        )
        chosen = own.copy()
        # Lost rock is as uneven as foliage, but its cells are not deep, and it stops every pulse.
        is_leafy = is_deep[near].any(axis=1) | (z[own] - z[near].min(axis=1) > _FOLIAGE_DEPTH)
        wide = np.flatnonzero(is_leafy & ~is_hard[own] & ~is_aimed)
        farther, others = search(places[part][wide], _CELLS_TRIED)
        # The slope of the terrain is no reason to go downhill.
        east, north = (
            slope[local[own[wide]], None] / minima.cell_size
            for slope in (prediction.east, prediction.north)
        )
        offsets = tree.data[others] - places[part][wide, None]
        cost = (
            z[others]
            - east * offsets[..., 0]
            - north * offsets[..., 1]
            + _COST_OF_DISTANCE * farther
        )
        chosen[wide] = others[np.arange(len(wide)), cost.argmin(axis=1)]
        return local[chosen], away[:, 0]

    chosen, gaps = zip(*map_pieces(choose, len(places), _PIECE))
    return np.concatenate(chosen), np.concatenate(gaps)


def _beside_a_bush(near: Ints, z: Floats, is_hard: Bools) -> Ints:
    """The nearest of the `near` minima; or a lower one, if it is a lone bush on a hard surface.

    A bush on a lost terrace looks like a part of the roof that the terrace was taken for.
    """
    rise = z[near[:, :1]] - z[near]
    is_alone = np.count_nonzero(rise >= _FOLIAGE_DEPTH / 2, axis=1) >= 3
    is_alone &= np.count_nonzero(np.abs(rise) < _ON_LINE, axis=1) < 3
    lower = near[np.arange(len(near)), (rise >= _FOLIAGE_DEPTH / 2).argmax(axis=1)]
    return np.where(is_alone & is_hard[near[:, 0]] & is_hard[lower], lower, near[:, 0])


def _on_the_line(places: Floats, lowest: Floats, nearby: Points) -> Floats:
    """A line is drawn along a crest, so its samples mean the returns right under it.

    They stay at the `lowest` plausible return where the line only crosses foliage.
    """
    eligible = nearby.eligible()
    returns = (nearby if eligible is None else nearby.take(eligible)).metres()
    ranks = list(range(1, min(_RETURNS_TRIED, len(returns)) + 1))
    away, near = PointSet(*(returns.T * TICKS)).tree().query(places, ranks)
    rise = returns[near, 2] - lowest[:, 2:]
    is_possible = (away < np.maximum(_ON_LINE, 1.01 * away[:, :1])) & (rise > -_ON_LINE)
    best = np.where(is_possible, rise, np.inf).argmin(axis=1)
    best = near[np.arange(len(near)), best]
    is_crest = is_possible.any(axis=1) & (returns[best, 2] - lowest[:, 2] < _HIGHEST_CREST)
    # A crest goes on at its height from sample to sample, and the leaves of a bush do not.
    z = np.pad(returns[best, 2], 2, mode="reflect")
    beside = np.array([z[:-4], z[1:-3], z[3:-1], z[4:]])
    is_level = np.count_nonzero(np.abs(beside - z[2:-2]) < _ON_LINE, axis=0) >= 2
    is_crest &= is_level | (z[2:-2] - lowest[:, 2] < _ON_LINE)
    return np.where(is_crest[:, None], returns[best], lowest)
