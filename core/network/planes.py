"""Moving planes through weighted points, one point in each cell of a raster.

A plane needs nine weighted sums. They are added up in a pyramid of ever wider cells, and each level
takes in a little of the level above. So the nearest ground decides, however far away it is.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..base.arrays import Bools, Floats

_FROM_ABOVE = 1 / 32  # the weight of the next wider level
_LEVELLING = 0.02  # square cells; points on one line say nothing of the slope across it
_NO_WEIGHT = 1e-30


@dataclass(frozen=True)
class Planes:
    """One for each cell."""

    height: Floats  # at the cell's centre
    east: Floats  # the rise over one cell
    north: Floats

    def at(self, east: Floats, north: Floats) -> Floats:
        return np.asarray(self.height + self.east * east + self.north * north)


class MovingPlanes:
    """The sides of the rasters are multiples of 2 ** `levels`. Offsets are in cells."""

    def __init__(self, z: Floats, east: Floats, north: Floats, weight: Floats, levels: int) -> None:
        self._shape, self._levels = z.shape, levels
        self._x, self._y = _centres(z.shape[1])[None], _centres(z.shape[0])[:, None]
        x, y = self._x + east, self._y + north
        own = self._own = np.empty((9, *z.shape))
        own[0] = weight
        # The sums of 1, x, y, z, xx, xy, xz, yy and yz.
        factors = ((0, x), (0, y), (0, z), (1, x), (1, y), (1, z), (2, y), (2, z))
        for target, (source, factor) in zip(own[1:], factors):
            np.multiply(own[source], factor, out=target)
        self._sums = _pyramid(own, levels)

    def fit(self, level: int = 0) -> Planes:
        """Each level is twice as wide as the one before."""
        coefficients = _solve(self._sums[level], _LEVELLING * 4**level)
        for _ in range(level):
            coefficients = _both_ways(_double, coefficients)
        return self._planes(coefficients)

    def fit_to_others(self) -> tuple[Planes, Floats]:
        """Planes that leave each cell's own point out, and the mean weight that they rest on."""
        rows, columns = (_own_weights(length, self._levels) for length in self._shape)
        shares = _FROM_ABOVE ** np.arange(self._levels + 1)
        # A trace of the point stays in, for a cell that has no other within reach.
        sums = self._own * ((1e-9 - 1) * (rows.T * shares) @ columns)
        sums += self._sums[0]
        return self._planes(_solve(sums, _LEVELLING)), sums[0].astype(np.float32)

    def _planes(self, coefficients: Floats) -> Planes:
        constant, east, north = coefficients
        height = constant + east * self._x + north * self._y
        return Planes(*(values.astype(np.float32) for values in (height, east, north)))


def spread(rasters: Floats, known: Bools, levels: int) -> Floats:
    """In each cell, the mean of the `known` cells around it, the nearest first; or 0 far away."""
    halved = _both_ways(_halve, np.array([known, *(rasters * known)]))
    (_, rows, columns), step = halved.shape, 1 << levels - 1
    padded = np.pad(halved, ((0, 0), (0, -rows % step), (0, -columns % step)))
    sums = _pyramid(padded, levels - 1)[0][:, :rows, :columns]
    return _both_ways(_double, sums[1:] / np.maximum(sums[0], 1e-12))


def _pyramid(values: Floats, levels: int) -> list[Floats]:
    """Ever wider means, from the finest up. Each takes in a little of the next."""
    halved = [values]
    for _ in range(levels):
        halved.append(_both_ways(_halve, halved[-1]))
    means = [_both_ways(_blur, level) for level in halved]
    for level in reversed(range(levels)):
        means[level] += _both_ways(_double, means[level + 1] * _FROM_ABOVE)
    return means


def _centres(length: int) -> Floats:
    return np.arange(length) - (length - 1) / 2


def _solve(sums: Floats, levelling: float) -> Floats:
    """The least-squares planes, as their height at the raster's centre and their two slopes."""
    x, y, z, xx, xy, xz, yy, yz = sums[1:] * (1 / np.maximum(sums[0], _NO_WEIGHT))
    xx, yy = np.maximum(xx - x * x, 0) + levelling, np.maximum(yy - y * y, 0) + levelling
    xy, xz, yz = xy - x * y, xz - x * z, yz - y * z
    scale = 1 / np.maximum(xx * yy - xy * xy, levelling**2)
    east, north = (xz * yy - yz * xy) * scale, (yz * xx - xz * xy) * scale
    return np.array([z - east * x - north * y, east, north])


@cache
def _own_weights(length: int, levels: int) -> Floats:
    """For each level, along one axis: how much of a cell's value comes back to that cell."""
    weights, impulses = [], np.eye(length)
    for level in range(levels + 1):
        spread = _blur(impulses)
        for _ in range(level):
            spread = _double(spread)
        weights.append(np.diagonal(spread))
        impulses = _halve(impulses) if level < levels else impulses
    return np.array(weights)


def _both_ways(step: Any, values: Floats) -> Floats:
    return np.asarray(step(step(values).swapaxes(-1, -2)).swapaxes(-1, -2))


def _halve(values: Floats) -> Floats:
    halved = values[..., ::2] + values[..., 1::2]
    halved *= 0.5
    return np.asarray(halved)


def _blur(values: Floats) -> Floats:
    blurred = values + values
    blurred[..., 1:] += values[..., :-1]
    blurred[..., :-1] += values[..., 1:]
    blurred *= 0.25
    return np.asarray(blurred)


def _double(values: Floats) -> Floats:
    """Linear interpolation to twice as many cells."""
    doubled = np.empty_like(values, shape=(*values.shape[:-1], 2 * values.shape[-1]))
    change = np.diff(values)
    change *= 0.25
    np.add(values[..., :-1], change, out=doubled[..., 1:-1:2])
    np.subtract(values[..., 1:], change, out=doubled[..., 2::2])
    doubled[..., 0], doubled[..., -1] = values[..., 0], values[..., -1]
    return doubled
