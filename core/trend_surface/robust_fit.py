"""The IGG III iteration of Wang, Zhang and Wang, in all blocks at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats
from ..steps.filter_settings import Task
from ..steps.robust_weights import igg3_weights
from .blocks import Blocks
from .settings import TrendSurfaceSettings

MAD_TO_SIGMA = 1 / 0.6745
LEAST_SIGMA = 0.005  # metres; without it, a perfect fit would reject rounding errors
_SETTLED = 0.01  # metres
_FIXED_WEIGHT = 1000.0


@dataclass(frozen=True)
class OneSided:
    """The default form spares the points below the surface. Per point; heights in metres."""

    a_priori: Floats  # multiplies its weight
    near: Floats  # up to this height over the coarser surface, it starts with its whole weight
    least_deviation: Floats  # what a quadratic may miss of real terrain
    reach: Floats  # above this it starts with no weight, and above twice this it gets none


@dataclass
class Tally:
    blocks: int = 0
    too_few: int = 0
    unsettled: int = 0

    def add(self, other: Tally) -> None:
        self.blocks += other.blocks
        self.too_few += other.too_few
        self.unsettled += other.unsettled

    def report(self, task: Task, fallback: str) -> None:
        task.progress.info(
            f"Trend surface: {self.blocks:,} blocks; {self.too_few:,} had too few points and "
            f"{fallback}; {self.unsettled:,} did not converge and kept the mean of their last two "
            "surfaces."
        )


def iterate(
    blocks: Blocks,
    heights: Floats,
    start: Bools,
    fixed: Bools,
    settings: TrendSurfaceSettings,
    tally: Tally,
    one_sided: OneSided | None = None,
) -> tuple[Floats, Floats]:
    """IGG III iteration in all blocks at once. Returns their coefficients and the last weights."""
    a_priori = np.ones(len(heights)) if one_sided is None else one_sided.a_priori
    weights = np.where(fixed, _FIXED_WEIGHT, start * a_priori)
    coefficients = np.zeros((6, blocks.count))
    too_few = np.zeros(blocks.count, bool)
    moving, active = np.arange(len(heights)), blocks
    change = coefficients
    for step in range(settings.iterations):
        present = active.present
        fitted, few = active.fit(heights[moving], weights[moving], stiff=one_sided is not None)
        change = np.where(present, fitted - coefficients, 0)
        coefficients, too_few = coefficients + change, np.where(present, few, too_few)
        rise = heights[moving] - active.surface(coefficients)
        if one_sided is None:
            deviation = MAD_TO_SIGMA * active.median(np.abs(rise))[active.number]
            distance = np.abs(rise) / np.maximum(deviation, LEAST_SIGMA)
        else:
            # Objects may be the majority, so only the points that carry weight give the deviation.
            deviation = active.spread(rise, np.minimum(weights[moving], 1))[active.number]
            distance = rise / np.maximum(deviation, one_sided.least_deviation[moving])
            distance[heights[moving] > 2 * one_sided.reach[moving]] = np.inf
        robust = igg3_weights(distance, settings.k0, settings.k1) * a_priori[moving]
        weights[moving] = np.where(fixed[moving], _FIXED_WEIGHT, robust)
        change[:, np.abs(change).max(axis=0) < _SETTLED] = 0
        if step:
            moving = moving[np.asarray(change.any(axis=0))[active.number]]
            if not len(moving):
                break
            active = blocks.subset(moving)
    tally.blocks += int(blocks.present.sum())
    tally.too_few += int(too_few.sum())
    tally.unsettled += int(change.any(axis=0).sum())
    return coefficients - change / 2 * (settings.iterations > 1), weights
