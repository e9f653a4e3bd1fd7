"""The rasters that the network sees. All heights are differences, so altitude does not matter.

The weights fit only the code that they were trained with. Train again after any change here.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.threads import pieces
from .candidates import CANDIDATES, Candidates
from .lattice import CellWindow
from .planes import MovingPlanes, Planes
from .predictions import Prediction, best_candidate, fit_weight
from .surfaces import surface_sums

CONTEXT = 6  # features that differ from stage to stage
FIRST_OF_CONTEXT = 38
FEATURES = FIRST_OF_CONTEXT + CONTEXT + 4
_OPENINGS = (1, 3, 9)  # the steps that widen a square to 3, 9 and 27 cells
_CELLS_AT_ONCE = 4096
_SIGN_BIT = np.int32(-(2**31))
_FAR = np.float32(1e6)  # metres; stands for "no return" in a minimum or a maximum


@dataclass(frozen=True)
class Fit:
    """A window's best candidates so far, and the moving planes through them."""

    z: Floats  # of all candidates: (CANDIDATES, rows, columns)
    east: Floats
    north: Floats
    ground: Floats
    noise: Floats
    exists: Bools
    best: tuple[Floats, Floats, Floats]  # z, east and north of the best candidate
    planes: MovingPlanes

    @classmethod
    def of(cls, candidates: Candidates, so_far: Prediction, window: CellWindow, levels: int) -> Fit:
        z = window.raster(candidates.z, np.nan)
        exists = ~np.isnan(z)
        z[~exists] = 0
        east, north, ground, noise = map(
            window.raster, (candidates.east, candidates.north, so_far.ground, so_far.noise)
        )
        chosen = best_candidate(ground, noise, exists)
        height, x, y, probability = (_pick(values, chosen) for values in (z, east, north, ground))
        planes = MovingPlanes(height, x, y, fit_weight(probability) * exists[0], levels)
        return cls(z, east, north, ground, noise, exists, (height, x, y), planes)


@dataclass(frozen=True)
class Features:
    rasters: Floats  # (FEATURES, rows, columns)
    fit: Fit
    planes: Planes  # through the ground around each cell
    rise: Floats  # of each candidate above those planes, in metres
    prominence: Floats  # of the best candidate, above the widest opening or above its walls


def features_of(
    candidates: Candidates,
    so_far: Prediction,
    context: Floats | None,
    window: CellWindow,
    levels: int,
) -> Features:
    """Without a `context`, the network sees how well the neighbours support each candidate."""
    fit, cell = Fit.of(candidates, so_far, window, levels), candidates.cells.metres
    (z, east, north), exists, filled = fit.best, fit.exists, fit.exists[0]
    planes, density = fit.planes.fit_to_others()
    rise = (fit.z - planes.at(fit.east, fit.north)) * exists
    above_openings = _above_openings(z, filled)
    steps = _steps(z, filled)
    area, ground, down, up = surface_sums(steps, filled, fit.ground.max(axis=0), cell)
    per_cell = filled / np.maximum(area, np.float32(1))

    def heights() -> Iterator[Floats]:
        yield from rise
        yield from np.diff(fit.z, axis=0) * exists[1:]
        yield from steps
        for level in (1, 2, levels):
            yield (z - fit.planes.fit(level).at(east, north)) * filled
        yield from (values * filled for values in above_openings)
        yield _above_openings(-z, filled, _OPENINGS[:1])[0] * filled  # the depth of a pit
        yield window.raster(candidates.top) - z
        per_metre = filled / np.float32(cell)
        yield from (planes.east * per_metre, planes.north * per_metre)
        yield np.sqrt(planes.east**2 + planes.north**2) * per_metre

    def others() -> Iterator[Any]:
        yield from exists
        yield from np.log(window.raster(candidates.support, 1).clip(1)) / 2
        yield from (*fit.ground, *fit.noise[:-1], 2 * east, 2 * north)
        yield np.log(window.raster(candidates.count, 1)) / 3
        yield 2 * window.raster(candidates.early)
        yield (1 + np.log(density.clip(1e-8)) / 6) * filled
        yield np.float32(np.log2(cell) / 2) * filled
        yield from _support(fit.z, exists, cell) if context is None else window.raster(context)
        yield np.log(np.maximum(area, np.float32(1))) * filled / 4
        yield (2 * ground - area) * per_cell
        yield from (squashed(4 * walls * per_cell) for walls in (down, up))

    rasters = np.empty((FEATURES, *window.shape), np.float32)
    for raster, values in zip(rasters, chain(map(squashed, heights()), others())):
        raster[:] = values
    walled = np.minimum(12 * np.maximum(down - up, 0) * per_cell, 4)
    return Features(rasters, fit, planes, rise, np.maximum(above_openings[-2] * filled, walled))


def squashed(metres: Floats) -> Floats:
    """About linear up to a decimetre either way, and logarithmic beyond."""
    metres = np.asarray(metres, np.float32)
    scaled = np.abs(metres)
    scaled *= 8
    scaled += 1
    np.log(scaled, out=scaled)
    scaled *= 0.5
    # np.copysign is several times slower than taking the sign's bit.
    bits = scaled.view(np.int32)
    bits |= metres.view(np.int32) & _SIGN_BIT
    return np.asarray(scaled)


def _pick(values: Floats, chosen: Any) -> Floats:
    picked = values[0].copy()
    for index in range(1, CANDIDATES):
        np.copyto(picked, values[index], where=chosen == index)
    return np.asarray(picked)


def _steps(z: Floats, filled: Bools) -> Floats:
    """From each cell to the four beside it. An empty cell stands at the mean of its neighbours."""
    total, count = (_over_square(np.add, np.pad(v, 1), 1) for v in (z, filled.astype(np.float32)))
    z, known = np.where(filled, z, total / np.maximum(count, 1)), count > 0
    steps = np.zeros((4, *z.shape), np.float32)
    # A step is 0 only where nothing is known.
    steps[0, :, 1:] = (z[:, 1:] - z[:, :-1] + np.float32(1e-4)) * (known[:, 1:] & known[:, :-1])
    steps[1, 1:] = (z[1:] - z[:-1] + np.float32(1e-4)) * (known[1:] & known[:-1])
    steps[2, :, :-1], steps[3, :-1] = -steps[0, :, 1:], -steps[1, 1:]
    return steps


def _above_openings(z: Floats, filled: Bools, steps: tuple[int, ...] = _OPENINGS) -> list[Floats]:
    """The height above each morphological opening, and above the lowest cell of the widest."""
    edge = 2 * sum(steps)
    lowest, heights = np.pad(np.where(filled, z, _FAR), edge, constant_values=_FAR), []
    for count, step in enumerate(steps, 1):
        opened = lowest = _over_square(np.minimum, lowest, step)
        for earlier in steps[:count]:
            opened = _over_square(np.maximum, opened, earlier)
        heights.append(z - _middle(opened, z.shape))
    return [*heights, z - _middle(lowest, z.shape)]


def _over_square(combine: Any, values: Floats, step: int) -> Floats:
    """Combines 3 by 3 values that lie `step` apart. The result lacks `step` cells on each side."""
    rows = combine(combine(values[: -2 * step], values[step:-step]), values[2 * step :])
    return combine(combine(rows[:, : -2 * step], rows[:, step:-step]), rows[:, 2 * step :])


def _middle(values: Floats, shape: tuple[int, ...]) -> Floats:
    edge = (len(values) - shape[0]) // 2
    return values[edge : edge + shape[0], edge : edge + shape[1]]


def _support(z: Floats, exists: Bools, cell: float) -> Floats:
    """How many of the eight cells around have a candidate at the same height, and near it."""
    rows, columns = z.shape[1:]
    around = np.pad(np.where(exists, z, _FAR), ((0, 0), (1, 1), (1, 1)), constant_values=_FAR)
    support = np.zeros((2, *z.shape), np.float32)
    steps = np.array([-1, 1, *(row * (columns + 2) + n for row in (-1, 1) for n in (-1, 0, 1))])
    for rank in range(CANDIDATES):
        # Few cells have a second or a third candidate, so only those that do are worked on.
        cells = np.flatnonzero(exists[rank])
        own, places = z[rank].take(cells), cells + 2 * (cells // columns) + columns + 3
        for part in pieces(len(cells), _CELLS_AT_ONCE):
            gaps = around.reshape(CANDIDATES, -1).take(places[part] + steps[:, None], axis=1)
            gaps -= own[part]
            gap = np.abs(gaps, out=gaps).min(axis=0)
            for total, scale in zip(support[:, rank], (0.15 * cell, cell)):
                shares = np.float32(scale / 4) / (np.float32(scale) + gap)
                total.ravel()[cells[part]] = shares.sum(axis=0)
    return support.reshape(CONTEXT, rows, columns)
