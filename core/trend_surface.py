"""The robust trend surface of Wang, Zhang and Wang: a quadratic per block, with IGG III weights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Floats
from .blocks import Blocks
from .errors import BareEarthError
from .filter_settings import FilterSettings, Task
from .lows import Lows
from .points import TICKS
from .settings import setting
from .sites import Sites
from .threads import map_threads
from .weights import igg3_weights

_MAD_TO_SIGMA = 1 / 0.6745
_LEAST_SIGMA = 0.005  # metres; without it, a perfect fit would reject rounding errors
_SETTLED = 0.01  # metres
_FIXED_WEIGHT = 1000.0
_CELLS_ACROSS = 6  # lowest points across a block of the default form: 36 for 6 unknowns
C = dict(a=.2,b=.03,c=.3,d=.25,e=.25,f=.08,g=.5,w=3.5)


@dataclass(frozen=True)
class TrendSurfaceSettings(FilterSettings):
    block_size: float = setting(
        20.0,
        "Block size",
        "About the width of the largest object. The default form starts from the lowest point of "
        "each such block, and halves the blocks down to a few point spacings.",
        unit="m",
        limits=(2.0, 500.0),
        search=(8.0, 60.0),
    )
    c0: float = setting(
        1.5,
        "Strong rejection c0",
        "At the start, a point gets no weight if it lies more than c0 robust deviations from the "
        "median of its block.",
        limits=(0.1, 20.0),
        search=(0.8, 4.0),
    )
    k0: float = setting(
        1.0,
        "IGG III k0",
        "Residuals up to k0 deviations keep their whole weight.",
        limits=(0.1, 20.0),
        search=(0.5, 3.0),
    )
    k1: float = setting(
        1.5,
        "IGG III k1",
        "Residuals beyond k1 deviations get no weight. It must exceed k0.",
        limits=(0.2, 40.0),
        search=(1.0, 6.0),
    )
    iterations: int = setting(
        30,
        "Most iterations",
        "A block that has not settled by then keeps the mean of its last two surfaces.",
        limits=(1, 500),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.k1 <= self.k0:
            raise BareEarthError(
                f"K1 is {self.k1:g}, which does not exceed K0, {self.k0:g}. Raise K1 or lower K0."
            )


@dataclass
class _Tally:
    blocks: int = 0
    too_few: int = 0
    unsettled: int = 0

    def report(self, task: Task, fallback: str) -> None:
        task.progress.info(
            f"Trend surface: {self.blocks:,} blocks; {self.too_few:,} had too few points and "
            f"{fallback}; {self.unsettled:,} did not converge and kept the mean of their last two "
            "surfaces."
        )


def published(task: Task, settings: TrendSurfaceSettings, anchors: Sites) -> Bools:
    sites, fixed = Sites.joined(task.points, anchors)
    ground, tally = np.zeros(len(sites), bool), _Tally()
    batches = Blocks.batches(sites, settings.block_size)
    for done, members in enumerate(batches):
        task.progress(done / len(batches))
        blocks = Blocks(sites.subset(members), settings.block_size)
        heights = sites.z[members] / TICKS
        heights -= blocks.median(heights)[blocks.number]
        deviation = np.maximum(_MAD_TO_SIGMA * blocks.median(np.abs(heights)), _LEAST_SIGMA)
        start = np.abs(heights) <= settings.c0 * deviation[blocks.number]
        _, weights = _iterate(blocks, heights, start, fixed[members], settings, tally)
        ground[members] = weights > 0
    tally.report(task, "were fitted with a plane or a level")
    return ground[: len(task.points)]


def default(task: Task, settings: TrendSurfaceSettings, lows: Lows, candidates: Bools) -> Bools:
    """Each level fits what the coarser ones left, in four sets of blocks that overlap by half."""
    members = np.flatnonzero(candidates | lows.fixed)
    sites, fixed, foliage = lows.subset(members), lows.fixed[members], lows.foliage[members]
    rise, slope = sites.z / TICKS, np.zeros((2, len(sites)))
    sizes = [_CELLS_ACROSS * settings.block_size]
    while sizes[-1] / 2 >= C["w"] * lows.width:
        sizes.append(sizes[-1] / 2)
    tally = _Tally()

    def allowed(cell: float) -> Floats:
        terrain = C["c"] * np.minimum(np.hypot(*slope), 2) * min(cell, 3) * (1 - 0.7 * foliage)
        return np.asarray(C["a"] + C["f"] * cell + settings.ruggedness * terrain)

    for level, size in enumerate([*sizes, sizes[-1]]):
        task.progress(0.5 ** (len(sizes) - level + 1))
        cell = size / _CELLS_ACROSS
        lowest = Sites(sites.x, sites.y, (rise * TICKS).astype(np.int32)).lowest(cell, ~fixed)
        used = np.concatenate([lowest, np.flatnonzero(fixed)])
        limit = allowed(cell)[used] + C["g"] * cell * np.sqrt(foliage[used] + 0.3) if level else None

        def one_set(shift: tuple[float, float]) -> tuple[Floats, _Tally]:
            blocks, counted = Blocks(sites, size, shift), _Tally()
            chosen, heights = blocks.subset(used), rise[used]
            centred = heights - chosen.median(heights)[chosen.number]
            deviation = _MAD_TO_SIGMA * chosen.median(np.abs(centred))[chosen.number]
            start = centred <= settings.c0 * np.maximum(deviation, allowed(cell)[used])
            if limit is not None:  # where most lows are canopy or roof, the median is too
                start = (start & (heights < limit)) | (heights < allowed(cell)[used])
            bounds = (C["d"] * allowed(cell)[used] * 2, limit)
            coefficients, _ = _iterate(chosen, heights, start, fixed[used], settings, counted, bounds)
            return blocks.blend * blocks.surface_and_slope(coefficients), counted

        for (surface, *tilt), counted in map_threads(one_set, [(0, 0), (0.5, 0), (0, 0.5), (0.5, 0.5)]):
            rise, slope = rise - surface, slope + tilt
            tally = _Tally(*(a + b for a, b in zip(vars(tally).values(), vars(counted).values())))
    tally.report(task, "kept close to the coarser surface")
    ground = np.zeros(len(lows), bool)
    ground[members] = (rise < C["e"] / C["a"] * allowed(lows.width)) & (rise > -3)
    return ground


def _iterate(
    blocks: Blocks,
    heights: Floats,
    start: Bools,
    fixed: Bools,
    settings: TrendSurfaceSettings,
    tally: _Tally,
    one_sided: tuple[Floats, Floats | None] | None = None,
) -> tuple[Floats, Floats]:
    """IGG III iteration in all blocks at once. Returns their coefficients and the last weights.

    `one_sided` gives the least deviation and the greatest height of each point, and spares the
    points below the surface.
    """
    weights = np.where(fixed, _FIXED_WEIGHT, start)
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
            deviation = _MAD_TO_SIGMA * active.median(np.abs(rise))[active.number]
            distance = np.abs(rise) / np.maximum(deviation, _LEAST_SIGMA)
        else:
            # Objects may be the majority, so only the points that carry weight give the deviation.
            deviation = active.spread(rise, np.minimum(weights[moving], 1))[active.number]
            least, greatest = one_sided
            distance = rise / np.maximum(deviation, least[moving])
            if greatest is not None:
                distance[heights[moving] > 2 * greatest[moving]] = np.inf
        robust = igg3_weights(distance, settings.k0, settings.k1)
        weights[moving] = np.where(fixed[moving], _FIXED_WEIGHT, robust)
        change[:, np.abs(change).max(axis=0) < _SETTLED] = 0
        if step:
            moving = moving[change.any(axis=0)[active.number]]
            if not len(moving):
                break
            active = blocks.subset(moving)
    tally.blocks += int(blocks.present.sum())
    tally.too_few += int(too_few.sum())
    tally.unsettled += int(change.any(axis=0).sum())
    return coefficients - change / 2 * (settings.iterations > 1), weights
