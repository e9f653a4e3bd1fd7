"""The default wavelet filter: the same two passes on the cell minima, along crossing profiles."""

from __future__ import annotations

import math
from operator import methodcaller
from typing import Any

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.threads import map_threads
from ..geometry.points import TICKS
from ..steps.cell_minima import CellMinima
from ..steps.filter_settings import Task
from .profiles import Profiles, scan_profiles
from .settings import WaveletSettings
from .smoothing import Smoother, chosen_wavelet
from .transects import DIRECTIONS, transects


def default(task: Task, settings: WaveletSettings, minima: CellMinima, candidates: Bools) -> Bools:
    """Both passes at each of a shrinking number of levels, on profiles that cross each other.

    Says which of the `minima` are ground. Only the `candidates` among them may be.
    """
    wavelet = chosen_wavelet(settings)
    top = settings.levels or max(1, round(math.log2(settings.object_size / minima.cell_size)))

    def straight(direction: tuple[int, int]) -> _Family:
        east, north = direction
        along = (minima.x * float(east) + minima.y * float(north)) / math.hypot(east, north)
        return _Family(transects(minima, minima.cell_size, direction), along, minima, top)

    families = []
    scan = scan_profiles(task.points, task.spacing) if settings.uses_scan_order else None
    source = "rows, columns and diagonals, built from the coordinates"
    if scan is not None:
        families.append(_scan_family(scan, minima, minima.sources(task.points), top))
        source = f"{scan.source}, crossed by {source}"
    del scan
    families += map_threads(straight, DIRECTIONS)
    task.progress.info(f"Wavelet: {top} levels down to 1, on {source}.")

    # The first curve goes through what the network trusts, and trust widens each threshold.
    good, heights = minima.weight > 0.5, minima.z / TICKS
    for level in range(top, 0, -1):
        length = 2**level * minima.cell_size
        for threshold in (settings.first_threshold, settings.second_threshold):
            task.progress(1 - level / top)
            vote = methodcaller("vote", heights, good, wavelet, level)
            weight, rise, slope = np.asarray(sum(map_threads(vote, families)))
            rise, slope = rise / (weight + 1e-30), slope / (weight + 1e-30)
            terrain = 0.6 * settings.ruggedness * np.minimum(slope, 2) * minima.cell_size
            allowed = threshold / 2 + 0.06 * (length - 2 * minima.cell_size) + terrain
            allowed *= 2 * minima.weight
            good = np.where(weight > 0, candidates & (rise <= allowed), good)
    return good


class _Family:
    """Profiles through the minima, laid out as signals with one sample per spacing."""

    def __init__(self, profiles: Profiles, along: Floats, minima: CellMinima, levels: int) -> None:
        self.order, self.starts, self.cell_size = profiles.order, profiles.starts, minima.cell_size
        place = along[self.order] / (minima.cell_size * TICKS)
        # Signals begin at multiples of the coarsest wavelet, so a tile sees them as the whole does.
        first = np.floor(place[self.starts] / 2**levels) * 2**levels
        samples = (np.ceil(place[self.starts + profiles.lengths - 1]) - first + 1).astype(np.intp)
        self.signal_starts = np.cumsum(samples) - samples
        self.signal_ends = self.signal_starts + samples - 1
        self.place = place + np.repeat(self.signal_starts - first, profiles.lengths)
        self.smooth = Smoother(self.signal_starts, int(samples.sum()))
        self.begin, self.end = (
            np.repeat(ends.astype(np.int32), profiles.lengths)
            for ends in (self.signal_starts, self.signal_ends)
        )
        self.below = np.minimum(self.place.astype(np.int32), np.maximum(self.end - 1, self.begin))
        self.entry = np.full(len(minima), len(self.order), np.int32)  # of each minimum
        self.entry[self.order] = np.arange(len(self.order))

    def vote(self, heights: Floats, good: Bools, wavelet: Any, levels: int) -> Floats:
        """Three values per minimum: weight, weight × height above the curve, weight × slope."""
        is_known, own = good.take(self.order), heights.take(self.order)
        known, result = np.flatnonzero(is_known), np.zeros((3, len(own) + 1), np.float32)
        if len(known):
            place, counted = self.place.take(known), np.cumsum(is_known)
            curve = self.smooth(self._signal(place, own.take(known), counted), wavelet, levels)
            low = curve.take(self.below)
            slope = curve.take(np.minimum(self.below + 1, self.end)) - low
            weight = self._nearness(place, counted)
            result[0, :-1], result[2, :-1] = weight, weight * np.abs(slope) / self.cell_size
            result[1, :-1] = weight * (own - low - slope * (self.place - self.below))
        return np.asarray(result.take(self.entry, axis=1))

    def _signal(self, place: Floats, height: Floats, counted: Ints) -> Floats:
        """The paper carries the last good height forward. Meeting the next halfway keeps slopes."""
        bounds = np.append(0, counted[np.append(self.starts[1:], len(counted)) - 1])
        seen = np.flatnonzero(np.diff(bounds))
        # Each signal is level before its first good height and after its last.
        at = np.column_stack([bounds[seen], bounds[seen + 1]]).ravel()
        ends = np.column_stack([self.signal_starts[seen] - 0.25, self.signal_ends[seen] + 0.25])
        levels = height[at - np.arange(len(at)) % 2]
        samples = np.arange(self.signal_ends[-1] + 1, dtype=np.float64)
        return np.interp(samples, np.insert(place, at, ends.ravel()), np.insert(height, at, levels))

    def _nearness(self, place: Floats, counted: Ints) -> Floats:
        """The profile with ground nearest by knows best."""
        padded = np.concatenate([[-np.inf], place, [np.inf]])
        before, after = padded.take(counted), padded[1:].take(counted)
        before[before < self.begin], after[after > self.end] = -np.inf, np.inf
        spread = 1 + np.minimum(self.place - before, after - self.place).astype(np.float32)
        return np.asarray(1 / (spread * np.sqrt(spread)))


def _scan_family(scan: Profiles, minima: CellMinima, sources: Ints, levels: int) -> _Family:
    """The minima of each scan line, at their distance along it."""
    minimum_of_point = np.full(len(scan.order), -1, np.int32)
    minimum_of_point[sources] = np.arange(len(minima))
    visited = minimum_of_point[scan.order]
    places = np.flatnonzero(visited >= 0)
    order, profile = visited[places], np.searchsorted(scan.starts, places, side="right")
    steps = np.hypot(*np.diff(minima.plan(order), axis=0).T)
    breaks = (np.diff(profile) != 0) | (steps > 10 * minima.cell_size)
    profiles, run = Profiles.split(order, breaks, scan.source), np.append(0, np.cumsum(steps))
    along = np.zeros(len(minima))
    along[order] = np.rint((run - np.repeat(run[profiles.starts], profiles.lengths)) * TICKS)
    return _Family(profiles, along, minima, levels)
