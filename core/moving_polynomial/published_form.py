"""The moving polynomial as published: Borkowski and Jóźków (2008), sections 2 and 3."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.progress import Progress
from ..base.threads import pieces
from ..geometry.least_squares import evaluate, fit, terms
from ..geometry.neighbours import Neighbours, PointSet
from ..geometry.points import FARTHEST, TICKS
from ..steps.filter_settings import Task
from ..steps.robust_weights import kraus_damping
from .settings import MovingPolynomialSettings

_SOLVABLE = [1e-9] * 5  # keeps a fit to too few points finite


def published(task: Task, settings: MovingPolynomialSettings, anchors: PointSet) -> Bools:
    """Which of `task.points` are ground. `anchors` are the fixed points, and part of the fit."""
    point_set, fixed = PointSet.followed_by(task.points, anchors)
    kept = np.ones(len(point_set), bool)
    buffers = np.geomspace(settings.first_buffer, settings.last_buffer, settings.stages)
    for stage, buffer in enumerate(buffers):
        progress = task.progress.part(0.5 * stage / len(buffers), 0.5 * (stage + 1) / len(buffers))
        lowest = point_set.lowest(settings.seed_cell / 2**stage, kept & ~fixed)
        chosen = np.concatenate([lowest, np.flatnonzero(fixed)])
        # The trend is the surface through the heights that the fit gives the chosen points.
        trend = PointSet(point_set.x, point_set.y, point_set.z.copy())
        heights = _fit_robustly(point_set, chosen, chosen, fixed, settings, progress.part(0, 0.2))
        trend.z[chosen] += np.rint(heights.clip(-FARTHEST, FARTHEST) * TICKS).astype(np.int32)
        tried, plain = np.flatnonzero(kept & ~fixed), replace(settings, iterations=1)
        rise = -_fit_robustly(trend, tried, chosen, fixed, plain, progress.part(0.2, 1))
        rise += (point_set.z[tried] - trend.z[tried]) / TICKS
        kept[tried] = (rise < buffer) & (rise > -settings.buffer_below * buffer)
    left = np.flatnonzero(kept)
    rise = -_fit_robustly(point_set, left, left, fixed, settings, task.progress.part(0.5, 1))
    kept[left] = rise < settings.threshold
    return kept[: len(task.points)]


def _fit_robustly(
    point_set: PointSet,
    centres: Ints,
    among: Ints,
    fixed: Bools,
    settings: MovingPolynomialSettings,
    progress: Progress,
) -> Floats:
    """The height over each centre of its own polynomial, fitted to its neighbours `among` these."""
    sigma = settings.damping_sigma

    def robust(around: Neighbours) -> list[Floats]:
        radius = np.maximum(around.distance[-1], 0.01).astype(np.float64)
        columns = np.array(terms(around.dx / radius, around.dy / radius, 2))
        nearness = np.minimum(settings.distance_scale / np.maximum(around.distance, 1e-6), 1)
        undamped = fixed[around.neighbours]
        original = np.where(undamped, settings.fixed_weight, nearness**settings.distance_power)
        coefficients = np.array(fit(list(columns), around.dz, original, _SOLVABLE))
        moving = np.arange(len(radius))
        for _ in range(settings.iterations - 1):
            local, heights = list(columns[:, :, moving]), around.dz[:, moving]
            rise = heights - evaluate(list(coefficients[:, moving]), local)
            # Equation (11) as printed: where |v| > σ, damp by |v + σ|.
            off = np.where(np.abs(rise) > sigma, np.abs(rise + sigma), 0)
            damping = kraus_damping(off, 0.0, settings.damping_alpha, settings.damping_beta)
            weights = original[:, moving] * np.where(undamped[:, moving], 1, damping)
            refitted = np.array(fit(local, heights, weights, _SOLVABLE))
            change = np.abs(refitted - coefficients[:, moving]).max(axis=0)
            coefficients[:, moving] = refitted
            moving = moving[change > settings.convergence]
        return [coefficients[0]]

    result = np.empty(len(centres), np.float32)
    if len(among):
        search = point_set.search(among)
        for part in pieces(len(centres), 1 << 17):
            progress(part.start / len(centres))
            near = search(centres[part], settings.neighbours)
            (result[part],) = point_set.judge(centres[part], near, robust)
    return result
