"""Cuts a stored cloud into parts that fit in memory with their surroundings.

The cuts depend on the points and the budget alone, never on threads or machines.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.base.arrays import Bools, Floats
from ...core.geometry.boxes import box_around, touching, widened
from ...core.ground import REACH
from ...core.methods import FilterSettings, method_of
from ...formats.files.bins import Runs, is_placed, merged
from ..common.classes import ClassifySettings
from ..common.memory import PER_TERRAIN_CELL, usable_memory
from ..constraints.margins import Margins
from .point_store import BIN

_HELD = 20  # bytes per point for its coordinates, flags and classes
_HELD_FOR_ORDER = 28
_HELD_FOR_MORE_CLASSES = 12
# With smaller parts, nearly all the work would go into their surroundings.
_NARROWEST_TO_CUT = 3 * REACH
_THINNINGS = (0.125, 0.25, 0.5, 1.0)  # metres; the filters start from the lowest point per metre


@dataclass(frozen=True)
class Budget:
    """In bytes."""

    room: float
    per_point: float
    per_square_metre: float  # that holds a point

    @classmethod
    def of(cls, settings: FilterSettings, options: ClassifySettings) -> Budget:
        held = _HELD + _HELD_FOR_ORDER * settings.uses_scan_order
        held += _HELD_FOR_MORE_CLASSES * options.names_objects
        dense, sparse = (method_of(settings).bytes_per_point(settings, gap) for gap in (0.0, 1e3))
        # The filter's memory is given back before the terrain takes its own.
        per_area = max(
            sparse - dense,
            PER_TERRAIN_CELL * (options.height_above_ground or options.object_classes),
        )
        return cls(usable_memory(options.memory_budget), held + dense, per_area)

    def need(self, runs: Runs) -> float:
        area = np.minimum(merged(runs)["count"], BIN**2).sum()
        return float(runs["count"].sum() * self.per_point + area * self.per_square_metre)


@dataclass(frozen=True)
class Part:
    own: Runs  # to be classified
    around: Runs  # only to be seen
    thinning: float = 0.0  # metres; if set, `around` gives only its lowest point in such cells


def plan_parts(own: Runs, others: Runs, budget: Budget, margins: Margins) -> Iterator[Part]:
    box = box_around(own["box"])
    around = others[touching(others["box"], widened(box, margins.around(box)))]
    both = np.concatenate([own, around])
    need = budget.need(both)
    if need <= budget.room:
        yield Part(own, around)
        return
    narrow = not max(box[2] - box[0], box[3] - box[1]) > _NARROWEST_TO_CUT
    area = max(len(merged(both)), 1) * BIN**2
    if len(own) == 1 or (narrow and budget.need(own) <= budget.room / 2):
        fitting = (c for c in _THINNINGS if area / c**2 * budget.per_point <= budget.room / 4)
        yield Part(own, around, next(fitting, _THINNINGS[-1]))
        return
    widest = math.sqrt(area * budget.room / need) - 2 * REACH
    first = _first_half(own, widest)
    for half in (first, ~first):
        yield from plan_parts(own[half], np.concatenate([own[~half], around]), budget, margins)


def _first_half(runs: Runs, widest: float) -> Bools:
    """One side of a cut across the longer side, placed so that both sides cut into whole parts."""
    if not is_placed(runs).all() and is_placed(runs).any():
        return is_placed(runs)
    ends = [_quantiles(runs[axis], runs["count"], [0.05, 0.95]) for axis in ("column", "row")]
    lengths = [(high - low) * BIN / 0.9 for low, high in ends]
    # The outer parts have surroundings on one side only, which leaves room for more of their own.
    parts = max(math.ceil((max(lengths) - 2 * REACH) / max(widest, REACH)), 2)
    for axis in ("column", "row") if lengths[0] >= lengths[1] else ("row", "column"):
        (cut,) = _quantiles(runs[axis], runs["count"], [parts // 2 / parts])
        for first in (runs[axis] < cut, runs[axis] <= cut):
            if first.any() and not first.all():
                return first
    return np.arange(len(runs)) < len(runs) // 2  # all in one bin


def _quantiles(values: Floats, weights: Floats, shares: list[float]) -> list[int]:
    order = np.argsort(values, kind="stable")
    total = np.cumsum(weights[order])
    return values[order[np.searchsorted(total, total[-1] * np.array(shares))]].tolist()
