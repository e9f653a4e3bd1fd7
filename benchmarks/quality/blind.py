"""The default on clouds that its weights have not seen. These are the figures that count."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.base.arrays import Floats
from ...core.geometry.points import TICKS
from ..bench import Bench, heading, row
from ..samples import Sample, samples
from .accuracy import ours

_SHIFT = round(13.4 * TICKS)  # so that every cell and block falls elsewhere on the cloud


def _shifted(sample: Sample) -> Sample:
    points = sample.points
    return replace(sample, points=replace(points, x=points.x + _SHIFT, y=points.y + _SHIFT))


def _errors(clouds: list[Sample]) -> Floats:
    """The RMSE and the share of blunders of each."""
    return np.array([cloud.scores(ours(cloud))[2:] for cloud in clouds]).reshape(-1, 2)


def blind(bench: Bench) -> None:
    unseen, landforms = samples(bench.data / "unseen"), samples(bench.landforms)
    of_unseen, of_landforms = _errors(unseen), _errors(landforms)
    heading("Clouds", "Count", "RMSE m", "Blunders %", "Worst m")
    for name, errors in (
        ("Unseen surveys", of_unseen),
        ("The same, moved by 13.4 m", _errors([_shifted(sample) for sample in unseen])),
        ("The same, with 2% of low noise", _errors([sample.with_low_noise() for sample in unseen])),
        ("Rare landforms", of_landforms),
    ):
        if len(errors):
            row(name, len(errors), *errors.mean(axis=0), errors[:, 0].max())
    print()
    heading("Cloud", "RMSE m", "Blunders %")
    for sample, errors in zip((*unseen, *landforms), (*of_unseen, *of_landforms)):
        row(sample.name, *errors)
