"""Low noise: returns from below the ground, which would drag any lowest-point surface down."""

from __future__ import annotations

import numpy as np

from .arrays import Bools
from .cells import lowest_in_cells, to_ticks
from .lows import Lows
from .points import TICKS
from .sites import Around
from .walls import SMALLEST_DECK

LARGEST_CLUSTER = 40.0  # square metres of smooth surface; anything larger is a real floor
HOLE_DEPTH = 1.0  # metres
_STRAY_DISTANCE = 500.0  # metres from any other point
_PATCH = 8.0  # metres
_PATCHES_AROUND = 48  # those within about 30 m


def find_noise(lows: Lows, roofs: Bools) -> Bools:
    noise = _holes(lows)
    return noise | _depths(lows, ~noise & ~(roofs & (lows.area > SMALLEST_DECK)))


def _holes(lows: Lows) -> Bools:
    """Specks under a broad, hard surface, which no pulse can have passed. Works on any slope."""
    specks = np.flatnonzero(lows.area < 12 * lows.width)
    beside = lows.beside[:, specks]
    outside = lows.segment[beside] != lows.segment[specks]
    hard = (lows.area > 100) & (lows.links >= 4)
    covered = outside & hard[beside] & (lows.z[beside] - lows.z[specks] > HOLE_DEPTH * TICKS)
    votes = covered.sum(axis=0) - 0.7 * outside.sum(axis=0)
    return np.asarray((np.bincount(lows.segment[specks], votes, len(lows)) > 0)[lows.segment])


def _depths(lows: Lows, among: Bools) -> Bools:
    """Points and clusters far below the lowest points of nearly all the patches around them."""

    def depth(around: Around) -> list[np.ndarray]:
        above = np.sort(around.dz - 0.1 * around.distance, axis=0)
        # A cluster may fill a few patches, and then must be deeper. Under a closed canopy, the few
        # pulses that reach the ground look just like one.
        cluster = above[len(above) // 4] - 8 - 20 * lows.foliage[around.centres]
        stray = around.distance[0] > _STRAY_DISTANCE
        return [np.where(stray, 1, np.maximum(above[2] - 2, cluster))]

    noise = np.zeros(len(lows), bool)
    small = lows.area < LARGEST_CLUSTER
    floors, patch = lowest_in_cells(lows.x, lows.y, lows.z, to_ticks(_PATCH), among)
    tried = np.flatnonzero(small[floors])
    for _ in range(8):  # noise can hide more noise above it
        if len(floors) < 12 or not len(tried):
            break
        centres = floors[tried]
        (excess,) = lows.judge(centres, lows.nearest(centres, floors, _PATCHES_AROUND, 1), depth)
        tried, excess = tried[excess > 0], excess[excess > 0]
        ceiling = np.full(len(floors) + 1, -np.inf)
        ceiling[tried] = lows.z[floors[tried]] + excess * TICKS
        inside = np.flatnonzero(np.isfinite(ceiling)[patch] & among & ~noise)
        noise[inside] = small[inside] & (lows.z[inside] <= ceiling[patch[inside]])
        inside = inside[~noise[inside]]
        inside = inside[np.argsort(lows.z[inside], kind="stable")]
        tried, first = np.unique(patch[inside], return_index=True)
        floors[tried] = inside[first]
        tried = tried[small[floors[tried]]]
    return noise
