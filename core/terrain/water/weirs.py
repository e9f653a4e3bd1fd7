"""Where the steps of a river lie. A weir is often aslant, and then no cross-section meets it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Bools, Floats

_LEAST_STEP = 0.5  # metres
_STEEP = 0.2  # metres of fall from one reach to the next
_ZONE = 1.5  # widths of the river, to either side of a step, in which its weir may lie
_OF_POOL = 0.25  # of the step, by which a return may differ from its pool
_IN_POOLS = 0.8  # of the returns there; with fewer, the fall is a rapid
_FEWEST, _MOST = 3, 2000  # returns of each pool
_HEADINGS = np.exp(1j * np.radians(np.arange(360)))


@dataclass(frozen=True)
class Weir:
    """A straight line, with the smaller stations behind it."""

    zone: tuple[float, float]  # the stations between which it decides
    step: tuple[float, float]  # the last station of one pool, and the first of the next
    heading: complex
    offset: float

    def stations(self, x: Floats, y: Floats, along: Floats) -> Floats:
        """Moves each place to a station of the pool on its own side."""
        is_behind = ((x + 1j * y) / self.heading).real < self.offset
        moved = np.where(is_behind, along.clip(max=self.step[0]), along.clip(min=self.step[1]))
        return np.where((along > self.zone[0]) & (along < self.zone[1]), moved, along)


def find_weirs(
    stations: Floats, levels: Floats, width: float, returns: Floats, along: Floats
) -> tuple[Weir, ...]:
    """Of a river with these levels. `along` is the station of each of its returns."""
    is_steep = np.abs(np.diff(levels)) > _STEEP
    runs = np.flatnonzero(np.diff(np.pad(is_steep, 1))).reshape(-1, 2)
    runs = runs[np.abs(np.diff(levels[runs]))[:, 0] > _LEAST_STEP]
    steps = stations[runs]
    # Two weirs share the pool between them.
    limits = np.concatenate([[-np.inf], (steps[:-1, 1] + steps[1:, 0]) / 2, [np.inf]])
    weirs = []
    for number, (first, last) in enumerate(steps.tolist()):
        start = max(first - _ZONE * width, limits[number])
        end = min(last + _ZONE * width, limits[number + 1])
        near = (along > start) & (along < end)
        x, y, z = returns[near].T
        slack = _OF_POOL * np.ptp(levels[runs[number]])
        behind, ahead = (
            np.abs(z - np.interp(pool, stations, levels)) < slack
            for pool in (along[near].clip(max=first), along[near].clip(min=last))
        )
        if min(behind.sum(), ahead.sum()) >= _FEWEST and np.mean(behind | ahead) >= _IN_POOLS:
            weirs.append(Weir((start, end), (first, last), *_line(x, y, behind, ahead)))
    return tuple(weirs)


def _line(x: Floats, y: Floats, behind: Bools, ahead: Bools) -> tuple[complex, float]:
    """The line that parts two pools best; of equally good ones, that with the widest berth."""
    pools = [(x + 1j * y)[pool][:: int(pool.sum()) // _MOST + 1] for pool in (behind, ahead)]
    signs = np.repeat([1, -1], list(map(len, pools)))
    offsets = (np.concatenate(pools) / _HEADINGS[:, None]).real
    order = np.argsort(offsets, axis=1)
    offsets, scores = np.take_along_axis(offsets, order, 1), signs[order].cumsum(axis=1)[:, :-1]
    berths = np.where(scores == scores.max(), np.diff(offsets), -1)
    heading, place = np.unravel_index(berths.argmax(), berths.shape)
    return complex(_HEADINGS[heading]), float(offsets[heading, place : place + 2].mean())
