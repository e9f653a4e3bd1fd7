"""A seeded search for the settings that best reproduce a corrected area."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Bools
from ..base.errors import BareEarthError
from ..base.progress import Progress
from ..base.settings import Setting, Settings, setting
from ..geometry.origin import measure_spacing
from ..geometry.points import Points
from ..ground import GROUND, find_ground
from ..steps.filter_settings import FilterSettings
from .accuracy import Confusion


@dataclass(frozen=True)
class TuneSettings(Settings):
    goal: str = setting(
        "total-error",
        "Goal",
        "What to improve: the share of wrong points; kappa, which counts a rare class as much as a "
        "common one; or a weighting of lost ground against kept objects.",
        choices=("total-error", "kappa", "weighted"),
        advanced=False,
    )
    type_i_weight: float = setting(
        0.5,
        "Weight of lost ground",
        "For the weighted goal: type I errors count this much, and type II errors the rest of 1. "
        "Raise it where a cut dyke costs more than a kept bush.",
        limits=(0.0, 1.0),
    )
    budget: int = setting(
        200,
        "Budget",
        "How many settings to try. Each costs one run of the filter on the corrected area.",
        unit="runs",
        limits=(1, 100_000),
        advanced=False,
    )
    seed: int = setting(
        0, "Seed", "The same seed repeats the same search.", limits=(0, 2_000_000_000)
    )

    def cost(self, errors: Confusion) -> float:
        """Lower is better. An undefined measure has no errors to count."""
        if self.goal == "weighted":
            lost, kept = errors.type_i or 0.0, errors.type_ii or 0.0
            return self.type_i_weight * lost + (1 - self.type_i_weight) * kept
        if self.goal == "kappa":
            return 0.0 if errors.kappa is None else 100 - errors.kappa
        return errors.total_error or 0.0


@dataclass(frozen=True)
class Trial:
    settings: FilterSettings
    whole: Confusion
    seen: Confusion  # on the patches that guide the search
    unseen: Confusion  # on the others


def tune(
    points: Points,
    truth: Bools,
    scored: Bools,
    start: FilterSettings,
    options: TuneSettings,
    progress: Progress,
) -> tuple[Trial, Trial]:
    """Searches for better settings. Gives the trial of `start`, and the best one found.

    The validation patches only reject: settings that are worse there than at the outset, and a
    `start` that is worse there than the defaults.

    Args:
        points: The cloud.
        truth: Which points are ground.
        scored: Which points count.
        start: The settings to start from. Their class chooses the method.
        options: The goal, and how many settings to try.
        progress: Is told the share that is done, and may cancel.

    >>> from bare_earth.core.ground import SILENT, NetworkSettings
    >>> x, y = np.mgrid[0.25:20:0.5, 0.25:20:0.5].reshape(2, -1)
    >>> field, every = Points.from_metres(x, y, 0.01 * x, origin=(0, 0, 0)), x > 0
    >>> _, best = tune(field, every, every, NetworkSettings(), TuneSettings(budget=2), SILENT)
    >>> best.whole.total_error
    0.0
    """
    spacing, unseen = measure_spacing(points), _unseen_patches(points, scored)
    parts = (scored, scored & ~unseen, scored & unseen)

    def attempt(settings: FilterSettings, done: int) -> Trial:
        quiet = Progress(lambda _: progress(done / options.budget))
        found = find_ground(points, settings, spacing=spacing, progress=quiet).labels == GROUND
        return Trial(settings, *(Confusion.of(found[part], truth[part]) for part in parts))

    before, defaults = attempt(start, 0), type(start)(as_published=start.as_published)
    outset = [before] if start == defaults else [before, attempt(defaults, 0)]
    allowed = [t for t in outset if options.cost(t.unseen) <= options.cost(outset[-1].unseen)]
    best = min(allowed, key=lambda trial: options.cost(trial.whole))
    bar, current = best, best
    chance = np.random.default_rng(options.seed)
    change: dict[str, float] = {}
    # Each setting alone comes first, down and up, so a small budget finds the one that matters.
    sweep = [{field.name: step} for field in _searched(start) for step in (-0.2, 0.2)]
    for done in range(options.budget):
        left = 1 - done / options.budget
        change = change or (sweep.pop(0) if sweep else _random_change(start, chance, left))
        try:
            settings = _changed(current.settings, change)
        except BareEarthError:  # such as k1 below k0
            settings = current.settings
        trial = current if settings == current.settings else attempt(settings, done)
        if options.cost(trial.seen) >= options.cost(current.seen):
            change = {}  # a change that helped is tried again; one that did not is dropped
            continue
        current = trial
        if all(
            options.cost(getattr(trial, part)) <= options.cost(getattr(bar, part))
            for part in ("whole", "unseen")
        ):
            best = trial
    return before, best


def _unseen_patches(points: Points, scored: Bools) -> Bools:
    """A quarter of an 8 by 8 board over the scored points, spread evenly across it."""
    column, row = (
        np.searchsorted(np.quantile(axis[scored], np.arange(1, 8) / 8), axis)
        for axis in (points.x, points.y)
    )
    return np.asarray((column + 2 * row) % 4 == 1)


def _searched(settings: FilterSettings) -> list[Setting]:
    form = "published" if settings.as_published else "default"
    return [field for field in settings.describe() if field.search and field.form in (form, "both")]


def _random_change(settings: FilterSettings, chance: Any, left: float) -> dict[str, float]:
    """Steps for one to three settings, as shares of their ranges. They shrink with the budget."""
    names = [field.name for field in _searched(settings)]
    chosen = chance.choice(names, min(len(names), chance.integers(1, 4)), replace=False)
    return {str(name): float(chance.normal(0, 0.08 + 0.25 * left)) for name in chosen}


def _changed(settings: FilterSettings, change: dict[str, float]) -> FilterSettings:
    values: dict[str, Any] = {}
    for field in _searched(settings):
        if field.name not in change or field.search is None:
            continue
        value, (low, high) = getattr(settings, field.name), field.search
        if isinstance(value, bool):
            values[field.name] = not value
            continue
        moved = max(value, low) * math.exp(change[field.name] * math.log(high / low))
        moved = min(max(moved, low), high)
        values[field.name] = round(moved) if isinstance(value, int) else float(f"{moved:.3g}")
    return replace(settings, **values)
