"""The active surface on all points, with one threshold above it."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Bools
from ..geometry.neighbours import PointSet
from ..steps.filter_settings import Task
from .relaxation import relax
from .settings import ActiveSurfaceSettings


def published(task: Task, settings: ActiveSurfaceSettings, anchors: PointSet) -> Bools:
    """Which of `task.points` are ground. `anchors` are the fixed points, and part of the fit."""
    point_set, fixed = PointSet.followed_by(task.points, anchors)
    rise, _ = relax(task, settings, point_set, fixed)
    return np.asarray(rise[: len(task.points)] < settings.threshold)
