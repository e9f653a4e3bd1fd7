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
from ..cell_means import Window, cell_mask, cells_within
from ..cloud_cells import CellTops, CloudCells
from ..height_lookup import bilinear, extrapolated
from .high_noise import CUBE, ceilings

_SPIKE = 3.0  # metres above every return around it that has company
_PIT = 1.0  # metres
_NEIGHBOURS = 12
_WIDEST_OPENING = np.radians(170)  # the foot of a wall is open to half of all sides
_PASSES = 2  # the second closes the pits that lay side by side
_BLANK = 2.5  # metres; half the widest blank that is a gap between pulses, and not water
_BLENDED = 4


def surface_margin(size: float) -> int:
    """The cells that a window needs around it. `size` is a cell's width in metres."""
    return math.ceil(3 * _cube(size) / size)


def _cube(size: float) -> float:
    return max(CUBE, 3 * size)


def surface_heights(
    cells: CloudCells, window: Window, floor: Floats, size: float
) -> tuple[Floats, Floats]:
    """The DSM and the CHM. `floor` is the land and the water, of the window and its margin."""
    from scipy import ndimage
    from scipy.spatial import cKDTree

    margin = surface_margin(size)
    wide, inner = widened(window, margin), (slice(margin, -margin),) * 2
    heights, bare = np.full(floor.shape, np.nan), 0 * floor[inner]
    for returns in (
        cells.water.inside(wide),
        cells.ground.inside(wide),
        cells.objects.inside(wide),
    ):
        at = cells_within(returns.keys, wide)
        heights[at] = np.fmax(heights[at], returns.points()[:, 2])
    seen, raised = np.isfinite(heights), cell_mask(cells.objects.keys, wide)
    if not raised.any():
        return floor[inner], bare

    canopy = _above(floor, cells.objects.inside(wide), wide)
    places, z, tall, cube = np.argwhere(seen), heights[seen], canopy[seen], _cube(size)
    cubes = np.column_stack([(places[:, ::-1] + wide[:2] + 0.5) * size, z]) / cube
    sound = ~raised[seen] | (z < ceilings(cubes) * cube + _SPIKE)
    places, z, tall, is_object = places[sound], z[sound], tall[sound], raised[seen][sound]
    if len(z) <= _NEIGHBOURS:
        tops = np.where(raised, heights, np.nan)
        return np.fmax(floor, tops)[inner], bare + np.fmax(canopy[inner], 0)

    # Neighbours are the nearest cells with a return, so cells finer than the pulses do no harm.
    tree, span = cKDTree(places, balanced_tree=False), 2 * max(round(_BLANK / size), 1) + 1
    tallest = ndimage.maximum_filter(np.where(raised, heights, -np.inf), span)
    low = np.flatnonzero(tallest[tuple(places.T)] > z + _PIT)
    around = tree.query(places[low], _NEIGHBOURS + 1)[1][:, 1:]
    for _ in range(_PASSES):
        higher = is_object[around] & (z[around] > z[low, None] + _PIT)
        tried = np.flatnonzero(2 * higher.sum(axis=1) >= _NEIGHBOURS)
        tried = tried[_surround(places[around[tried]] - places[low[tried], None], higher[tried])]
        middle = (np.arange(len(tried)), higher[tried].sum(axis=1) // 2)
        for values in (z, tall):
            rims = np.sort(np.where(higher[tried], values[around[tried]], np.inf), axis=1)
            values[low[tried]] = rims[middle]
        is_object[low[tried]] = True

    known = np.zeros(heights.shape, bool)
    known[tuple(places.T)] = True
    closed = ndimage.minimum_filter(ndimage.maximum_filter(seen, span), span)
    blank = closed & ~known & np.isfinite(tallest)
    near = tree.query(np.argwhere(blank), _BLENDED)[1]
    # Only returns on the same surface as the nearest are blended, which keeps walls sheer.
    alike = np.abs(z[near] - z[near[:, :1]]) < 2 * _PIT

    def laid_out(values: Floats) -> Floats:
        grid = np.full(heights.shape, np.nan)
        grid[tuple(places.T)] = np.where(is_object, values, np.nan)
        blend = np.where(alike, values[near], 0).sum(axis=1) / alike.sum(axis=1)
        grid[blank] = np.where(is_object[near[:, 0]], blend, np.nan)
        return np.asarray(grid[inner])

    return np.fmax(floor[inner], laid_out(z)), bare + np.fmax(laid_out(tall), 0)


def _above(floor: Floats, tops: CellTops, window: Window) -> Floats:
    """The height of each cell's top above the floor right under it; 0 in the other cells."""
    (column, row, z), at = tops.points().T, cells_within(tops.keys, window)
    padded = extrapolated(np.pad(floor, 1, constant_values=np.nan))
    under, above = bilinear(padded, widened(window, 1), column, row), np.zeros(floor.shape)
    above[at] = z - np.where(np.isnan(under), floor[at], under)
    return above


def _surround(offsets: Floats, chosen: Bools) -> Bools:
    """For each row of neighbours: whether the chosen ones lie on all sides."""
    bearings = np.arctan2(offsets[..., 0], offsets[..., 1])
    first = np.where(chosen, bearings, np.inf).min(axis=1, keepdims=True)
    bearings = np.sort(np.where(chosen, bearings, first), axis=1)
    return np.asarray(np.diff(bearings, append=first + 2 * np.pi).max(axis=1) < _WIDEST_OPENING)
