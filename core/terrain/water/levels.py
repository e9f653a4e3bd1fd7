"""The surface of a lake or a river, from the returns on it and the ground along its bank.

Places are rows of x, y and z in metres.
"""

from __future__ import annotations

import bisect
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ...geometry.polylines import Polylines
from .course import Course
from .weirs import Weir, find_weirs

LAKE, RIVER = "lake", "river"
RIPPLE = 0.25  # metres; returns this close are one surface
# The level is lowered to the lowest bank. A bank that lies more than this under the water's returns
# is an outlet, and is ignored. Without returns, so is one more than `RIPPLE` under the other banks.
_NOISE = 0.1
FEWEST = 3  # returns that make a surface
LOW_BANK = 0.1  # without returns, the water is taken to reach this share of its bank
_PER_WIDTH, _SHORTEST_REACH = 8, 4.0  # reaches, which each get one level; and metres
_BLUR = np.array([1, 2, 3, 4, 5, 4, 3, 2, 1]) / 25  # over reaches; about the width of the river
_LEAST_FALL = 0.15  # metres; two flights over one lake can differ by less
_CLEAR_FALL = 5.0  # times the scatter of the reaches
# Lengths over widths. Banks alone say less, as they may be higher at one end of a lake.
_LONG, _LONG_IF_DRY = 1.5, 4.0


@dataclass(frozen=True)
class WaterSurface:
    """A lake has one level. A river has one for each station along its course."""

    levels: Floats
    stations: Floats
    course: Course | None = None
    weirs: tuple[Weir, ...] = ()

    @classmethod
    def flat(cls, level: float) -> WaterSurface:
        return cls(np.array([level]), np.zeros(1))

    def __call__(self, x: Floats, y: Floats) -> Floats:
        along = self.course(x, y) if self.course else np.zeros(len(x))
        for weir in self.weirs:
            along = weir.stations(x, y, along)
        return np.asarray(np.interp(along, self.stations, self.levels))


def water_surface(
    rings: Polylines, returns: Floats, bank: Floats, kind: str = ""
) -> WaterSurface | None:
    """Of a lake or a river. With any other `kind`, the fall of the water decides."""
    river = None
    if kind != LAKE and len(returns) + len(bank):
        river = river_surface(Course.of(rings), returns, bank, known=kind == RIVER)
    return river or lake_surface(returns, bank)


def lake_surface(returns: Floats, bank: Floats) -> WaterSurface | None:
    """None if there are neither returns nor a bank."""
    level, slack = surface_level(returns[:, 2]), _NOISE
    if len(bank):
        if np.isnan(level):
            level, slack = np.quantile(bank[:, 2], LOW_BANK), RIPPLE
        level = min(level, np.median(bank[:, 2]))
        level = bank[bank[:, 2] > level - slack, 2].min(initial=level)
    return None if np.isnan(level) else WaterSurface.flat(level)


def river_surface(
    course: Course, returns: Floats, bank: Floats, known: bool = False
) -> WaterSurface | None:
    """None if it shows no clear fall, unless it is `known` to be a river."""
    step = max(course.width / _PER_WIDTH, _SHORTEST_REACH)
    wet, dry = course(*returns[:, :2].T), course(*bank[:, :2].T)
    numbers, reach = np.unique(np.floor(np.append(wet, dry) / step), return_inverse=True)
    if len(numbers) < 3:
        return None
    stations, bank_reach = (numbers + 0.5) * step, reach[len(wet) :]
    on_water = _by_reach(returns[:, 2], reach[: len(wet)], len(numbers))
    on_bank = _by_reach(bank[:, 2], bank_reach, len(numbers))
    water = np.array([surface_level(heights) for heights in on_water])
    low = np.array([np.quantile(z, LOW_BANK) if len(z) else np.nan for z in on_bank])
    measured = np.flatnonzero(np.isfinite(water))
    is_wet = len(measured) > 1 and np.ptp(measured) > len(numbers) / 2
    beyond = _continue_past_returns(water, low)
    used = np.isfinite(water)
    if np.count_nonzero(used) < 3:
        return None

    fits = {way: _falling(water[used][::way])[::way] for way in (1, -1)}
    way = min(fits, key=lambda way: float(np.abs(fits[way] - water[used]).sum()))
    # The tips of a lake are often bank, and a canal's bank rises to the bridge at which it ends.
    telling = ~beyond
    telling[_PER_WIDTH:-_PER_WIDTH] |= not is_wet
    clear = fits[way][telling[used]]
    fall = np.ptp(np.quantile(clear, [0.1, 0.9])) if len(clear) else 0
    scatter = np.median(np.abs(np.diff(water[used] - fits[way])))
    is_long = course.length > (_LONG if is_wet else _LONG_IF_DRY) * course.width
    if not (known or (is_long and fall > max(_LEAST_FALL, _CLEAR_FALL * scatter))):
        return None
    levels = np.interp(stations, stations[used], fits[way])
    levels = _even(_without_tip(levels[::way], beyond[::way])[::way])
    slack = np.where(beyond, RIPPLE, _NOISE)[bank_reach]
    weirs = find_weirs(stations, levels, course.width, returns, wet)
    return _under_bank(WaterSurface(levels, stations, course, weirs), bank, bank_reach, slack, way)


def _continue_past_returns(water: Floats, low: Floats) -> Bools:
    """Fills in the reaches before the first with returns and after the last, and gives which.

    The water keeps its level while the bank allows, and the bank stands no higher over it than
    elsewhere.
    """
    measured, beyond = np.flatnonzero(np.isfinite(water)), np.ones(len(water), bool)
    if not len(measured):
        water[:] = low
        return beyond
    beyond[measured[0] : measured[-1] + 1] = False
    known = (low - water)[np.isfinite(low - water)]
    freeboard = max(np.quantile(known, 0.75), 0) if len(known) else 0
    kept = np.interp(np.arange(len(water)), measured, water[measured])
    water[beyond] = np.clip(kept, low - freeboard, low)[beyond]
    return beyond


def _without_tip(levels: Floats, dry: Bools) -> Floats:
    """Nothing upstream holds down the first reaches, so a high bank there would lift them."""
    if not dry[0] or len(levels) < 3 * _PER_WIDTH:
        return levels
    usual = np.median(levels[:-_PER_WIDTH] - levels[_PER_WIDTH:]) / _PER_WIDTH
    highest = levels[_PER_WIDTH] + 2 * usual * np.arange(_PER_WIDTH, 0, -1)
    return np.append(np.minimum(levels[:_PER_WIDTH], highest), levels[_PER_WIDTH:])


def _even(levels: Floats) -> Floats:
    """The noise of the reaches would make terraces. A weir stays a step."""
    steps = np.diff(levels)
    gentle = np.abs(steps) < RIPPLE + np.median(np.abs(steps))
    steps[gentle] = _blurred(steps * gentle)[gentle] / _blurred(1.0 * gentle)[gentle]
    even = np.append(0, np.cumsum(steps))
    return np.asarray(even + np.median(levels - even))


def _under_bank(
    river: WaterSurface, bank: Floats, reach: Ints, slack: Floats, way: int
) -> WaterSurface:
    from scipy import ndimage

    freeboard, lowering = bank[:, 2] - river(*bank[:, :2].T), np.zeros(len(river.levels))
    np.minimum.at(lowering, reach, np.where(freeboard > -slack, freeboard, 0))
    levels = river.levels + _blurred(ndimage.minimum_filter(lowering, len(_BLUR) + 2))
    return replace(river, levels=np.minimum.accumulate(levels[::way])[::way])


def _blurred(values: Floats) -> Floats:
    return np.convolve(np.pad(values, len(_BLUR) // 2, "symmetric"), _BLUR, "valid")


def surface_level(heights: Floats) -> float:
    """The middle of the lowest dense layer, under boats, reeds and bridges. NaN from too few."""
    if len(heights) < FEWEST:
        return np.nan
    level = np.sort(heights)[len(heights) // 4]
    for _ in range(3):
        level = np.median(heights[np.abs(heights - level) <= RIPPLE])
    return float(level)


def _by_reach(heights: Floats, reach: Ints, count: int) -> list[Floats]:
    ends = np.cumsum(np.bincount(reach, minlength=count))[:-1]
    return np.split(heights[np.argsort(reach, kind="stable")], ends)


def _falling(heights: Floats) -> Floats:
    """The closest sequence that never rises: isotonic regression, by pooling adjacent violators.

    It pools by the median, so a bridge does not dam the river.
    """
    pools: list[list[float]] = []  # each is sorted

    def middle(pool: list[float]) -> float:
        return pool[(len(pool) - 1) // 2]

    for height in heights.tolist():
        pools.append([height])
        while len(pools) > 1 and middle(pools[-1]) > middle(pools[-2]):
            for value in pools.pop():
                bisect.insort(pools[-1], value)
    return np.repeat([middle(pool) for pool in pools], [len(pool) for pool in pools])
