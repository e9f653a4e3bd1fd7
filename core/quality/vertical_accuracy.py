"""Vertical accuracy as the ASPRS Positional Accuracy Standards define it, and USGS's levels."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats

ENOUGH_POINTS = 30  # of each kind
STEEPEST = 10.0  # degrees, under a check point
BIAS_SHARE, FAR_OFF = 0.25, 3.0  # of the accuracy class: for the mean error, and for any one
SURVEY_SHARE = 0.5  # of the accuracy class: the most that the check points' own RMSE may be


@dataclass(frozen=True)
class ErrorStatistics:
    """Of the errors at one kind of check point, in metres.

    >>> round(ErrorStatistics.of(np.array([0.05, -0.05]), survey_error=0.02).accuracy, 4)
    0.0539
    """

    count: int
    mean: float
    median: float
    deviation: float | None  # of a sample, so one point has none
    lowest: float
    highest: float
    fit: float  # the RMSE
    accuracy: float  # by Edition 2: the fit and the survey's own error, added as squares
    percentile_95: float  # of the errors' sizes: Edition 1's VVA

    @classmethod
    def of(cls, errors: Floats, survey_error: float = 0.0) -> ErrorStatistics:
        fit = math.sqrt(np.mean(errors**2))
        return cls(
            len(errors),
            float(errors.mean()),
            float(np.median(errors)),
            float(errors.std(ddof=1)) if len(errors) > 1 else None,
            float(errors.min()),
            float(errors.max()),
            fit,
            math.hypot(fit, survey_error),
            float(np.percentile(np.abs(errors), 95)),
        )

    @property
    def confidence_95(self) -> float:
        """Edition 1's NVA, which takes the errors to be normal and without bias."""
        return 1.96 * self.fit


@dataclass(frozen=True)
class QualityLevel:
    name: str
    accuracy: float  # the largest NVA, in metres
    density: float  # the fewest pulses per square metre
    cell: float  # the widest cell, in metres
    cell_text: str

    def shortfalls(self, nva: float, density: float | None, cell: float | None) -> list[str]:
        """What keeps a product from this level. What is None is not known, and not judged."""
        failed = {
            "accuracy": nva > self.accuracy,
            "density": density is not None and density < self.density,
            "cell size": cell is not None and round(cell, 3) > self.cell,
        }
        return [name for name, fails in failed.items() if fails]


# The strictest first.
QUALITY_LEVELS = (
    QualityLevel("QL0", 0.05, 8.0, 0.5, "0.5 m or 1 ft"),
    QualityLevel("QL1", 0.10, 8.0, 0.5, "0.5 m or 1 ft"),
    QualityLevel("QL2", 0.10, 2.0, 1.0, "1 m or 2 ft"),
    QualityLevel("QL3", 0.20, 0.5, 2.0, "2 m or 5 ft"),
)
