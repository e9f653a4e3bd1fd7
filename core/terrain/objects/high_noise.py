"""Birds, haze and false echoes: returns that hang alone or in a flock, far above the rest."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ...geometry.cells import lowest_in_cells
from ...geometry.components import number_components
from ...geometry.points import TICKS, Points
from ..cell_means import cell_keys

CUBE = 4.0  # metres; 3 by 3 by 3 such cubes are a return's surroundings
_COMPANY = 0.05  # of the tops around; a wire or the tip of a tree has more at its own height
_CLEARANCE = 15.0  # metres; higher than a lamp post or a pole, which also give lone returns
_LAYERS = 1 << 20
_FLOCK_CUBE = 8.0  # metres; the returns of a flock lie in such cubes that touch
_WIDEST_FLOCK = 8  # cubes; a wire or a cliff is longer
_ALOFT = 30.0  # metres above all below it; no crown stands so far above the rest
_SEEN_THROUGH = 0.75  # of a flock's cells have a return below it; a tower hides the ground


def ceilings(cubes: Floats) -> Floats:
    """For the top of each cell: the highest top nearby that has others at about its height.

    The rows are x, y and z in cubes, and so is the result. It is infinite if there is none.
    """
    columns, column = np.unique(cell_keys(*cubes[:, :2].T), return_inverse=True)
    steps = itertools.product((-(1 << 32), 0, 1 << 32), (-1, 0, 1))
    around = np.array([_find(columns, columns + north + east) for north, east in steps])
    layer = np.floor(cubes[:, 2]).clip(2 - _LAYERS // 2, _LAYERS // 2 - 2).astype(np.int64)
    voxels, voxel = np.unique(column.astype(np.int64) * _LAYERS + layer, return_inverse=True)
    own = (voxels + _LAYERS // 2) // _LAYERS
    before, company = np.append(0, np.cumsum(np.bincount(voxel))), np.zeros(len(voxels), np.int64)
    for other in around[:, own]:
        level = voxels + (other - own) * _LAYERS
        first, last = np.searchsorted(voxels, [level - 1, level + 2])
        company += before[last] - before[first]
    total = np.append(np.bincount(column), 0)[around].sum(axis=0)
    held = np.flatnonzero((company - 1 >= _COMPANY * (total[own] - 1))[voxel])
    held = held[np.argsort(cubes[held, 2])]
    highest = np.full(len(columns) + 1, -np.inf)
    highest[column[held]] = cubes[held, 2]  # the last one stays
    ceiling = highest[around].max(axis=0)
    return np.where(np.isfinite(ceiling), ceiling, np.inf)[column]


def high_noise(points: Points, spacing: float) -> Bools:
    """Which points are high noise. `spacing` is the distance between them in metres."""
    tops, cell = lowest_in_cells(points.x, points.y, -points.z, TICKS, points.usable)
    if not len(tops):
        return np.zeros(len(points), bool)
    side, xyz = max(CUBE, 3 * spacing), points.take(tops).metres()
    limits = ceilings(xyz / side) * side + _CLEARANCE
    for flock, bottom in _flocks(xyz):
        is_open = limits[flock].max() > bottom  # else it is noise already
        if is_open and _is_seen_through(points, xyz[flock], bottom - _ALOFT, max(1.0, 2 * spacing)):
            limits[flock] = bottom - _ALOFT + _CLEARANCE
    return np.asarray(points.z > (np.append(limits, np.inf) * TICKS).astype(np.float32)[cell])


def _flocks(tops: Floats) -> Iterator[tuple[Ints, float]]:
    """Each small group of tops that hangs far above those around it, and its lowest height."""
    from scipy import ndimage
    from scipy.spatial import cKDTree

    cubes = np.floor(tops / _FLOCK_CUBE).astype(np.int64)
    columns = np.unique(cell_keys(*cubes[:, :2].T), return_inverse=True)[1].astype(np.int64)
    layers = cubes[:, 2].clip(1 - _LAYERS // 2, _LAYERS // 2 - 1)
    _, first, cube = np.unique(columns * _LAYERS + layers, True, True)
    cubes = cubes[first]
    pairs = cKDTree(cubes).query_pairs(1, np.inf, output_type="ndarray")
    group = number_components(len(cubes), *pairs.T)
    numbers = np.arange(group.max() + 1)
    lows, highs = (
        np.column_stack([end(axis, group, numbers) for axis in cubes.T])
        for end in (ndimage.minimum, ndimage.maximum)
    )
    is_small = (highs - lows)[:, :2].max(axis=1) < _WIDEST_FLOCK
    land = np.flatnonzero(~is_small[group] | (group == np.bincount(group[cube]).argmax()))
    highest = np.asarray(ndimage.maximum(tops[:, 2], cube, np.arange(len(cubes))))
    tree, order = cKDTree(cubes[land, :2]), np.argsort(group[cube], kind="stable")
    for number, members in enumerate(np.split(order, np.cumsum(np.bincount(group[cube]))[:-1])):
        if is_small[number] and len(members) > 1:
            near = tree.query_ball_point(cubes[np.unique(cube[members]), :2], 1, np.inf)
            below = land[[index for some in near for index in some]]
            bottom = float(tops[members, 2].min())
            if len(below) and bottom > highest[below].max() + _ALOFT:
                yield members, bottom


def _is_seen_through(points: Points, tops: Floats, below: float, size: float) -> bool:
    low, high = (tops.min(axis=0) - size) * TICKS, (tops.max(axis=0) + size) * TICKS
    near = np.flatnonzero((points.x >= low[0]) & (points.x <= high[0]))
    near = near[(points.y[near] >= low[1]) & (points.y[near] <= high[1])]
    x, y, _ = points.take(near[points.z[near] < below * TICKS]).metres().T / size
    cells = np.unique(cell_keys(*(tops[:, :2] / size).T))
    return bool(np.isin(cells, cell_keys(x, y)).mean() >= _SEEN_THROUGH)


def _find(keys: Ints, wanted: Ints) -> Ints:
    """Each one's place among the sorted keys, or the place after the last."""
    place = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    return np.where(keys[place] == wanted, place, len(keys)).astype(np.int64)
