"""Roofs and bridges: smooth surfaces that end in a sheer drop. Neither test limits a roof's size."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Floats, Ints
from .lines import Lines
from .lows import Lows
from .threads import map_threads

WALL_SLOPE = 0.4  # what a bank can fall between two lows without being a wall
ROOF_SHARE = 0.45  # of the lines that leave a segment; a roof in a corner of the file has half
SMALLEST_DECK = 20.0  # square metres
BRIDGE_DROP = 1.8  # metres: the least headroom that is worth a bridge
BRIDGE_SPAN = 40.0  # metres across the deck
BRIDGE_LINES = 1.0


@dataclass(frozen=True)
class _Stretches:
    """The smooth stretches of some lines. An end is +1 at a wall down, -1 at a wall up, else 0."""

    lows: Ints
    counts: Ints
    first_end: Floats
    last_end: Floats
    length: Floats

    @classmethod
    def of(cls, lines: Lines, lows: Lows, drop: float, cap: float=4) -> _Stretches:
        rough = np.flatnonzero(~lines.smooth)
        rise = np.where(lines.continues[rough], lines.rise[rough], 0)
        sheer = np.abs(rise) > drop + WALL_SLOPE * np.minimum(lines.length[rough], cap)
        # A wall has level ground at its foot, where a crag goes on falling.
        way, falls_on = np.sign(rise), np.ones(len(rough), bool)
        for beyond in (1, 2):
            step = np.clip(rough - beyond * way.astype(np.intp), 0, len(lines.rise) - 1)
            falls_on &= way * lines.rise[step] > V * lines.length[step] + 0.2
        sheer &= ~falls_on
        before, after = lines.order[rough], lines.order[rough + 1]
        # A ridge, a valley or a chimney does not end a roof.
        within = lows.segment[before] == lows.segment[after]
        ends = sheer | ~lines.continues[rough] | ~within
        cuts, wall = rough[ends], (np.sign(rise) * sheer)[ends]
        starts = np.concatenate([[0], cuts + 1])
        length = np.add.reduceat(np.append(lines.length, 0), starts)
        length[:-1] -= lines.length[cuts]
        counts = np.diff(np.append(starts, len(lines.order)))
        return cls(lines.order, counts, np.append(0, wall), np.append(-wall, 0), length)

    def spread(self, values: Floats, size: int) -> Floats:
        """Give each low the value of its stretch."""
        result = np.zeros(size, np.float32)
        result[self.lows] = np.repeat(values.astype(np.float32), self.counts)
        return result


def wall_share(lows: Lows, among: Bools | None, drop: float) -> Floats:
    """The share of the eight ways out of each low's surface that end at a wall down.

    A wall up counts half against it, since that is how a terrace or a courtyard ends.
    """

    def direction(lines: Lines) -> Floats:
        found = _Stretches.of(lines if among is None else lines.only(lows, among), lows, drop)
        score = sum(np.maximum(end, 0.5 * end) for end in (found.first_end, found.last_end))
        return found.spread(np.asarray(score) / 8, len(lows))

    return np.asarray(sum(map_threads(direction, lows.lines)))


def find_roofs(lows: Lows, drop: float) -> Bools:
    """Segments that mostly end in a drop, and then the lower roofs that those lean on."""
    size = np.bincount(lows.segment)

    def raised(among: Bools | None) -> Bools:
        share = np.bincount(lows.segment, wall_share(lows, among, drop))
        return np.asarray((share > ROOF_SHARE * size)[lows.segment])

    roofs = raised(None)
    if roofs.all():  # only possible in a handful of points, and something must be ground
        return ~roofs
    return roofs | (raised(~roofs) & (lows.area >= SMALLEST_DECK))


def find_bridges(lows: Lows, ground: Bools) -> Bools:
    """Ground that drops to other ground on two opposite sides. Its ends meet the road smoothly."""
    if not ground[~lows.fixed].any():
        return np.zeros(len(lows), bool)

    def direction(lines: Lines) -> Floats:
        found = _Stretches.of(lines.only(lows, ground), lows, BRIDGE_DROP, CAP)
        spans = (found.first_end > 0) & (found.last_end > 0)
        return found.spread(spans & (found.length > 1.5) & (found.length < BRIDGE_SPAN), len(lows))

    crossings = np.asarray(sum(map_threads(direction, lows.lines)))
    # One line alone can mislead, so the ground beside a low votes with it.
    near = np.flatnonzero(ground & (lows.area > SMALLEST_DECK) & lows.touches(crossings > 0))
    beside = lows.beside[:, near]
    votes = crossings[near] + crossings[beside].sum(axis=0)
    bridges = np.zeros(len(lows), bool)
    bridges[near] = votes >= BRIDGE_LINES * (1 + ground[beside].sum(axis=0))
    return bridges

V=.5
CAP=12
