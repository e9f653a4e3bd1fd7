"""The one way from points to labels, whatever the method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Bytes, Floats
from .cells import lowest_in_cells
from .filter_settings import FilterSettings
from .fitting import fit
from .fixed import FixedPoints
from .points import TICKS, Points
from .progress import SILENT, Progress
from .sites import Around, Sites

OBJECT, GROUND, NOISE = 1, 2, 7
REACH = 96.0  # metres of neighbouring points that a tile or a preview needs


@dataclass(frozen=True)
class Ground:
    labels: Bytes
    fixed_heights: Floats
    fixed_offsets: Floats


def _plane(around: Around) -> list[Floats]:
    weights = 1 / (around.squared + 0.25 * around.squared[0] + 0.05)
    return [*fit([around.dx, around.dy], around.dz, weights, [0.01, 0.01]), around.distance[0]]


def find_ground(
    points: Points,
    settings: FilterSettings,
    fixed: FixedPoints | None = None,
    *,
    spacing: float | None = None,
    progress: Progress = SILENT,
) -> Ground:
    among = np.ones(len(points), bool)
    for mask in (points.usable, points.last):
        if mask is not None:
            among &= mask
    labels = np.full(len(points), OBJECT, np.uint8)
    heights = np.empty(0) if fixed is None else fixed.z.copy()
    offsets = np.full(len(heights), np.nan)
    if not among.any():
        return Ground(labels, heights, offsets)
    index, cell = lowest_in_cells(points.x, points.y, points.z, TICKS, among)
    lows = Sites(points.x[index], points.y[index], points.z[index])
    ground = np.zeros(len(lows), bool)
    ground[lows.lowest(32)] = True
    if fixed is not None and len(fixed):
        near = lows.tree().query(np.column_stack([fixed.x, fixed.y]))[1]
        ground[near] = True
        heights = np.where(np.isnan(heights), lows.z[near] / TICKS, heights)
    for step, size in enumerate((16, 8, 4, 2, 1)):
        progress(step / 6)
        for _ in range(3):
            tried = lows.lowest(size)
            tried = tried[~ground[tried]]
            near = lows.nearest(tried, np.flatnonzero(ground), 10)
            height, _, _, distance = lows.judge(tried, near, _plane)
            ground[tried[-height < 0.3 + np.minimum(0.1 * distance, 2)]] = True
    every = np.arange(len(lows))
    height, east, north, _ = lows.judge(every, lows.nearest(every, every[ground], 9), _plane)
    rise = points.z - lows.z[cell] - east[cell] * (points.x - lows.x[cell])
    rise = (rise - north[cell] * (points.y - lows.y[cell])) / TICKS - height[cell]
    labels[among & (rise < 0.25)] = GROUND
    return Ground(labels, heights, offsets)
