"""The robust trend surface as published: strong rejection by the median, then IGG III."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Bools
from ..geometry.neighbours import PointSet
from ..geometry.points import TICKS
from ..steps.filter_settings import Task
from .blocks import Blocks
from .robust_fit import LEAST_SIGMA, MAD_TO_SIGMA, Tally, iterate
from .settings import TrendSurfaceSettings


def published(task: Task, settings: TrendSurfaceSettings, anchors: PointSet) -> Bools:
    """Which of `task.points` are ground. `anchors` are the fixed points, and part of the fit."""
    point_set, fixed = PointSet.followed_by(task.points, anchors)
    ground, tally = np.zeros(len(point_set), bool), Tally()
    batches = Blocks.batches(point_set, settings.block_size)
    for done, members in enumerate(batches):
        blocks = Blocks(point_set.subset(members), settings.block_size)
        heights = point_set.z[members] / TICKS
        heights -= blocks.median(heights)[blocks.number]
        deviation = np.maximum(MAD_TO_SIGMA * blocks.median(np.abs(heights)), LEAST_SIGMA)
        start = np.abs(heights) <= settings.c0 * deviation[blocks.number]  # (3)
        _, weights = iterate(blocks, heights, start, fixed[members], settings, tally)
        ground[members] = weights > 0
        task.progress((done + 1) / len(batches))
    tally.report(task, "were fitted with a plane or a level")
    return ground[: len(task.points)]
