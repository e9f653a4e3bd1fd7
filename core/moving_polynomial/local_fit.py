"""A polynomial through the neighbours of each point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats
from ..geometry.least_squares import column_dot, evaluate, fit, terms
from ..geometry.neighbours import Neighbours

_LEVELLING = 0.02**2  # neighbours on one line say nothing of the slope across it
_BENDING = 0.4  # how strongly curvature is held back; free curvature shoots off at the edges


@dataclass(frozen=True)
class LocalFit:
    height: Floats  # of the surface over the point; negative where the point stands above it
    east: Floats  # slope
    north: Floats
    roughness: Floats  # root mean square of the neighbours' residuals
    radius: Floats  # their weighted distance

    @classmethod
    def of(cls, around: Neighbours, weights: Floats, degree: int = 1) -> LocalFit:
        weights = weights / np.maximum(weights.sum(axis=0), 1e-30)
        spread = column_dot(weights, around.squared) + 1e-3
        columns = terms(around.dx, around.dy, degree)
        ridge = [_LEVELLING * spread] * 2 + [(_BENDING * spread) ** 2] * 3
        coefficients = fit(columns, around.dz, weights, ridge)
        residuals = around.dz - evaluate(coefficients, columns)
        roughness = np.sqrt(column_dot(weights * residuals, residuals))
        return cls(coefficients[0], coefficients[1], coefficients[2], roughness, np.sqrt(spread))

    @property
    def slope(self) -> Floats:
        return np.asarray(np.sqrt(self.east**2 + self.north**2))
