"""What comes before and after the tracing of contours. Places are counted in cells.

The DTM is smoothed, and not the lines: the contours of one surface cannot cross.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from ...base.arrays import Bools, Floats

_ALLOWANCE = 0.4  # intervals by which smoothing may move a height
_ROUNDS, _TRUNCATE = 3, 3.0
_LEVEL, _PLANE = 0.02, 2e-4  # metres: the rise and the bend over three cells of flattened water
_HAIR = 1e-4  # intervals
_SAME_END = 1e5  # steps per cell


def smoothing_margin(sigma: float) -> int:
    """The cells that a block needs around it."""
    return _ROUNDS * (math.ceil(_TRUNCATE * sigma / math.sqrt(_ROUNDS)) + 1) + 4


def flattened_water(heights: Floats, metres: float) -> Bools:
    """The cells that lie in an exact and nearly level plane. `metres` is the unit of height."""
    from scipy import ndimage

    padded, is_flat = np.pad(heights * metres, 1, "edge"), np.ones(heights.shape, bool)
    middle = padded[1:-1, 1:-1]
    with np.errstate(invalid="ignore"):
        for before, after in (
            (padded[:-2, 1:-1], padded[2:, 1:-1]),
            (padded[1:-1, :-2], padded[1:-1, 2:]),
        ):
            is_flat &= np.abs(after - before) < _LEVEL
            is_flat &= np.abs(after + before - 2 * middle) < _PLANE
    cores = ndimage.minimum_filter(is_flat, 3)
    near = ndimage.maximum_filter(np.where(cores, heights, -np.inf), 7)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.abs(heights - near) * metres < _LEVEL)


def smoothed(heights: Floats, interval: float, sigma: float, held: Bools) -> Floats:
    """Blurred over `sigma` cells, but never far from the DTM, and not at all where it is `held`.

    No cell ends exactly at the height of a contour, which would leave the line's course open.
    """
    from scipy import ndimage

    is_known = np.isfinite(heights)
    own = result = np.where(is_known, heights, 0)
    if sigma > 0:

        def blurred(values: Floats) -> Floats:
            width = sigma / math.sqrt(_ROUNDS)
            return ndimage.gaussian_filter(values, width, mode="constant", truncate=_TRUNCATE)

        weights = blurred(is_known.astype(np.float64))
        # At the edge of the data, the blur would pull a slope towards the inside.
        allowance = _ALLOWANCE * interval * ~held * np.clip(20 * (weights - 0.95), 0, 1)
        for _ in range(_ROUNDS):
            result = blurred(result * is_known) / np.maximum(weights, 1e-9)
            result = np.clip(result, own - allowance, own + allowance)
    steps = result / interval
    is_on_level = np.abs(steps - np.rint(steps)) < _HAIR
    result = np.where(is_on_level, (np.rint(steps) - _HAIR) * interval, result)
    return np.where(is_known, result, np.nan)


def joined(pieces: Iterable[Floats]) -> Iterator[Floats]:
    """The lines of one height, from the pieces that neighbouring blocks have traced."""
    open_: list[Floats | None] = []
    at_place: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for piece in pieces:
        if _place(piece[0]) == _place(piece[-1]):
            yield piece
            continue
        for end in (piece[0], piece[-1]):
            at_place[_place(end)].append(len(open_))
        open_.append(piece)

    def going_on(end: Floats) -> Iterator[Floats]:
        while left := [n for n in at_place[_place(end)] if open_[n] is not None]:
            piece, open_[left[0]] = np.asarray(open_[left[0]]), None
            piece = piece if _place(piece[0]) == _place(end) else piece[::-1]
            yield piece[1:]
            end = piece[-1]

    for number, first in enumerate(open_):
        if first is not None:
            open_[number] = None
            after = list(going_on(first[-1]))
            before = [piece[::-1] for piece in going_on(first[0])]
            line = np.vstack([*before[::-1], first, *after])
            if _place(line[0]) == _place(line[-1]):
                line[-1] = line[0]
            yield line


def _place(vertex: Floats) -> tuple[int, ...]:
    return tuple(round(axis * _SAME_END) for axis in vertex.tolist())
