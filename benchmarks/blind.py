"""The default on clouds that its weights have not seen. These are the figures that count."""

from __future__ import annotations

from dataclasses import replace
from typing import Callable

import numpy as np

from ..core.geometry.points import TICKS
from .accuracy import Filter, ours
from .bench import Bench, heading, row
from .samples import Sample, samples

_SHIFT = round(13.4 * TICKS)  # so that every cell and block falls elsewhere on the cloud


def _shifted(sample: Sample) -> Sample:
    points = sample.points
    return replace(sample, points=replace(points, x=points.x + _SHIFT, y=points.y + _SHIFT))


def summary(clouds: list[Sample], run: Filter) -> list[float]:
    """The mean RMSE, the mean share of blunders, and the worst RMSE."""
    _, _, rmse, blunders = np.array([cloud.scores(run(cloud)) for cloud in clouds]).T
    return [rmse.mean(), blunders.mean(), rmse.max()]


def blind(bench: Bench) -> None:
    unseen, landforms = samples(bench.data / "unseen"), samples(bench.landforms)
    changes: dict[str, Callable[[Sample], Sample]] = {
        "Unseen surveys": lambda sample: sample,
        "The same, moved by 13.4 m": _shifted,
        "The same, with 2% of low noise": Sample.with_low_noise,
    }
    heading("Clouds", "Count", "RMSE m", "Blunders %", "Worst m")
    for name, change in changes.items() if unseen else ():
        row(name, len(unseen), *summary(list(map(change, unseen)), ours))
    if landforms:
        row("Rare landforms", len(landforms), *summary(landforms, ours))
    print()
    heading("Cloud", "RMSE m", "Blunders %")
    for sample in (*unseen, *landforms):
        row(sample.name, *sample.scores(ours(sample))[2:])
