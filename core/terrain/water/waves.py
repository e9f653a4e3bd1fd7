"""How far the returns of a water lie below and above its surface."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats

CALM = (-0.5, 0.5)  # metres; this much always counts as the water
_EDGES = np.linspace(-3, 3, 61)  # metres; no wave in a survey's weather is higher
_THIN = 0.1  # of the fullest layer; a bank or a boat puts fewer returns into one
_FEWEST = 100  # returns that can show waves
_CRESTS = 0.3  # of the waves' height, for the few that are higher or deeper than the rest


def wave_range(misfits: Floats) -> tuple[float, float]:
    """From the returns' heights above the surface.

    Waves fill every layer from their troughs to their crests. A quay or a deck has a gap below it.
    """
    counts, middles = np.histogram(misfits, _EDGES)[0], (_EDGES[:-1] + _EDGES[1:]) / 2
    fullest = int(np.where((middles > CALM[0]) & (middles < CALM[1]), counts, -1).argmax())
    thin = np.flatnonzero(counts <= _THIN * counts[fullest])
    first = thin[thin < fullest].max(initial=-1) + 1
    last = thin[thin > fullest].min(initial=len(counts))
    is_slope = first == 0 or last == len(counts)  # as of an island in water without returns
    if is_slope or counts[first:last].sum() < _FEWEST:
        return CALM
    low, high = float(_EDGES[first]), float(_EDGES[last])
    more = _CRESTS * (high - low)
    return min(low - more, CALM[0]), max(high + more, CALM[1])
