"""The wavelet filter as published: two smoothings of the heights in the order of the scan."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Bools
from ..geometry.neighbours import PointSet
from ..geometry.points import TICKS
from ..steps.filter_settings import Task
from .profiles import last_good, scan_profiles, strip_profiles
from .settings import WaveletSettings
from .smoothing import chosen_wavelet, near_fixed_points, smooth


def published(task: Task, settings: WaveletSettings, anchors: PointSet) -> Bools:
    """Which of `task.points` are ground. `anchors` are the fixed points, and part of the fit."""
    wavelet, levels, points = chosen_wavelet(settings), settings.levels or 8, task.points
    point_set = PointSet(points.x, points.y, points.z)
    profiles = scan_profiles(points, task.spacing) if settings.uses_scan_order else None
    profiles = profiles or strip_profiles(point_set, task.spacing)
    task.progress.info(f"Wavelet: {levels} levels, on {profiles.source}.")
    task.progress(0.2)
    heights = points.z[profiles.order] / TICKS
    anchored = near_fixed_points(point_set, anchors, settings.second_threshold)[profiles.order]
    first = smooth(heights, profiles.starts, wavelet, levels)
    good = (heights - first <= settings.first_threshold) | anchored
    task.progress(0.6)
    second = smooth(heights[last_good(good, profiles.starts)], profiles.starts, wavelet, levels)
    ground = np.empty(len(points), bool)
    ground[profiles.order] = (heights - second <= settings.second_threshold) | anchored
    return ground
