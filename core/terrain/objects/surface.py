"""A DSM and a CHM: the highest return of each cell, without spikes of noise or pits in the crowns.

Where there is only ground, it is the DTM. The highest return of a bare slope would stand above the
cell's centre, and pass for low vegetation. For the same reason, the canopy's height counts from the
ground right under its return.
"""

from __future__ import annotations

import math

import numpy as np

from ...base.arrays import Bools, Floats
from ...geometry.boxes import widened
from ...geometry.masks import closed
from ..cell_means import Window, cell_mask, cells_within
from ..cloud_cells import CloudCells
from ..height_lookup import bilinear, extrapolated
from ..tin import nudges
from .high_noise import CUBE, ceilings

FLOOR_MARGIN = 4  # cells of the DTM that a window needs around it
_SPIKE = 3.0  # metres above every return around it that has company
_PIT = 1.0  # metres
_NEIGHBOURS = 12
_WIDEST_OPENING = np.radians(170)  # the foot of a wall is open to half of all sides
_PASSES = 2  # the second closes the pits that lay side by side
_BLANK = 2.5  # metres; half the widest blank that is a gap between pulses, and not water
_BLENDED = 4


def surface_margin(size: float) -> int:
    """The cells of returns that a window needs around it. `size` is a cell's width in metres."""
    return math.ceil(3 * _cube(size) / size)


def _cube(size: float) -> float:
    return max(CUBE, 3 * size)


def surface_heights(
    cells: CloudCells, window: Window, floor: Floats, size: float
) -> tuple[Floats, Floats]:
    """The DSM and the CHM. `floor` is the land and the water, of the window and FLOOR_MARGIN."""
    bare = floor[FLOOR_MARGIN:-FLOOR_MARGIN, FLOOR_MARGIN:-FLOOR_MARGIN]
    tops, canopy = _tops(cells, window, size), 0 * bare
    raised = np.isfinite(tops[..., 2] + bare)
    if raised.any():
        centres, (*places, z) = np.argwhere(raised)[:, ::-1] + window[:2] + 0.5, tops[raised].T
        # A return that is further away than the floor is known stands on the same slope.
        offsets = np.column_stack(places) - centres
        times = np.maximum(np.abs(offsets).max(axis=1) / (FLOOR_MARGIN - 2), 1)
        known = (centres + offsets / times[:, None]).T
        under = bilinear(extrapolated(floor.copy()), widened(window, FLOOR_MARGIN), *known)
        canopy[raised] = np.maximum(
            z - bare[raised] - np.nan_to_num(under - bare[raised]) * times, 0
        )
    return np.fmax(bare, tops[..., 2]), canopy


def _tops(cells: CloudCells, window: Window, size: float) -> Floats:
    """The column, row and height of the return that tops each cell; NaN where it is bare."""
    from scipy import ndimage
    from scipy.spatial import cKDTree

    margin = surface_margin(size)
    wide, inner = widened(window, margin), (slice(margin, -margin),) * 2
    near = cells.inside(wide)
    tops = np.full((wide[3] - wide[1], wide[2] - wide[0], 3), np.nan)
    if not len(near.objects):
        return tops[inner]
    for kind in (near.water, near.ground, near.objects):
        at, points = cells_within(kind.keys, wide), kind.points()
        tops[at] = np.where(tops[at][:, 2:] > points[:, 2:], tops[at], points)
    seen, raised = np.isfinite(tops[..., 2]), cell_mask(near.objects.keys, wide)
    places, returns, cube = np.argwhere(seen), tops[seen], _cube(size)
    centres = places[:, ::-1] + wide[:2] + 0.5
    cubes = np.column_stack([centres * size, returns[:, 2]]) / cube
    sound = ~raised[seen] | (returns[:, 2] < ceilings(cubes) * cube + _SPIKE)
    places, returns, is_object = places[sound], returns[sound], raised[seen][sound]
    if len(returns) <= _NEIGHBOURS:
        return np.where(raised[..., None], tops, np.nan)[inner]

    # Neighbours are the nearest cells with a return, so cells finer than the pulses do no harm.
    spots = centres[sound] + nudges(centres[sound])  # each window would settle ties otherwise
    tree, span = cKDTree(spots, balanced_tree=False), 2 * max(round(_BLANK / size), 1) + 1
    tallest, z = (
        ndimage.maximum_filter(np.where(raised, tops[..., 2], -np.inf), span),
        returns[:, 2],
    )
    low = np.flatnonzero(tallest[tuple(places.T)] > z + _PIT)
    around = tree.query(spots[low], _NEIGHBOURS + 1)[1][:, 1:]
    for _ in range(_PASSES):
        higher = is_object[around] & (z[around] > z[low, None] + _PIT)
        tried = np.flatnonzero(2 * higher.sum(axis=1) >= _NEIGHBOURS)
        tried = tried[_surround(places[around[tried]] - places[low[tried], None], higher[tried])]
        rims = np.argsort(np.where(higher[tried], z[around[tried]], np.inf), axis=1, kind="stable")
        middle = rims[np.arange(len(tried)), higher[tried].sum(axis=1) // 2]
        returns[low[tried]], is_object[low[tried]] = returns[around[tried, middle]], True

    tops[:], known = np.nan, np.zeros(seen.shape, bool)
    tops[tuple(places[is_object].T)], known[tuple(places.T)] = returns[is_object], True
    blank = closed(seen, span) & ~known & np.isfinite(tallest)
    nearest = tree.query(np.argwhere(blank)[:, ::-1] + wide[:2] + 0.5, _BLENDED)[1]
    # Only returns on the same surface as the nearest are blended, which keeps walls sheer.
    alike = (np.abs(z[nearest] - z[nearest[:, :1]]) < 2 * _PIT)[..., None]
    blend = (returns[nearest] * alike).sum(axis=1) / alike.sum(axis=1)
    tops[blank] = np.where(is_object[nearest[:, :1]], blend, np.nan)
    return tops[inner]


def _surround(offsets: Floats, chosen: Bools) -> Bools:
    """For each row of neighbours: whether the chosen ones lie on all sides."""
    bearings = np.arctan2(offsets[..., 0], offsets[..., 1])
    first = np.where(chosen, bearings, np.inf).min(axis=1, keepdims=True)
    bearings = np.sort(np.where(chosen, bearings, first), axis=1)
    return np.asarray(np.diff(bearings, append=first + 2 * np.pi).max(axis=1) < _WIDEST_OPENING)
