"""The outline of the water around one cell, from a grid of the lowest returns.

Water sends no pulse back, or sends it from one level. Places are counted in cells.
"""

from __future__ import annotations

import numpy as np

from ...base.arrays import Bools, Floats
from .levels import FEWEST, surface_level

_CALM = 0.15  # metres by which returns on one water differ
_NEAR = 4  # cells around the click that show its level
_QUAY, _STREET = 0.2, 1.5  # metres: the least and the most that a quay stands above the water
_PATCHY = 0.2  # of 5 by 5 cells: so many more are without a return than on land
_GAP = 21  # cells; the widest strip of returns that is taken to lie within the water
_WASH = 0.6  # metres by which such a strip may lie lower, as at the foot of a weir
_COMPANY = 6  # the nearest returns on the water, of which some must agree with each
_MOST_RETURNS = 100_000
_SQUARE = np.ones((3, 3), bool)  # anything narrower is a shadow, a ditch or a leak
_TOLERANCE = 0.6  # cells by which the outline may cut a corner


def water_around(lowest: Floats, row: int, column: int) -> Bools:
    """The cells of the water at this one, if there is any. `lowest` is NaN without a return.

    Only returns on the water give its level. The rim of a blank is often a quay, and at that level
    the water would flood the streets.
    """
    from scipy import ndimage

    seen = np.isfinite(lowest)
    blank = ~seen & (_between(seen) | _between(seen.T).T)

    voids = _solid(blank)
    row, column = _nearest(voids, row, column)

    def flood(calm: Bools) -> Bools:
        groups = ndimage.label(_solid(blank | calm))[0]
        return np.asarray((groups == groups[row, column]) & (groups > 0))

    water = flood(blank)
    if not water.any():
        water = flood(np.abs(lowest - _level_at(lowest, row, column)) < _CALM)
    if not water.any():
        return water
    rim = ndimage.binary_dilation(water, _SQUARE) & ~water & seen
    missed = ndimage.uniform_filter(1.0 * (blank & ~voids), 5)
    is_patchy = missed >= _PATCHY + np.quantile(missed[seen], 0.25)
    patches = is_patchy & seen & ndimage.maximum_filter(water, 2 * _NEAR + 1)
    levels = _levels_shown(lowest, ndimage.binary_erosion(water, _SQUARE) & seen)
    if levels is None:
        water |= flood(_closed(voids) & (lowest < _below_quay(lowest[rim])))
        levels = _levels_shown(lowest, patches & (lowest < _low_rim(lowest[rim]) + _STREET))
        if levels is not None:
            water |= flood(water | (_closed(is_patchy) & (np.abs(lowest - levels) < _CALM)))
        levels = _levels_shown(lowest, ndimage.binary_erosion(water, _SQUARE) & seen)
    if levels is not None:
        is_deep_enough = lowest > levels.min() - _WASH
        # Another flight may have met the same water a little higher or lower.
        others = _levels_shown(lowest, patches & is_deep_enough & (lowest < levels.max() + _CALM))
        for shown in [levels] if others is None else [levels, others]:
            water |= flood(water | (np.abs(lowest - shown) < _CALM))
            water |= flood(water | (_closed(water) & (lowest < shown) & is_deep_enough))
    water |= ndimage.binary_fill_holes(water) & ~seen  # at the cloud's edge, not all is `blank`
    # A cell at the edge that has returns holds some of the bank too.
    within = ndimage.binary_erosion(water, border_value=1) | (water & ~seen)
    groups = ndimage.label(ndimage.binary_opening(within, _SQUARE))[0]
    largest = np.bincount(groups[groups > 0], minlength=2).argmax()
    return np.asarray(groups == largest) if groups.any() else water


def _solid(cells: Bools) -> Bools:
    """Without specks, and without what is too narrow."""
    from scipy import ndimage

    most = ndimage.uniform_filter(cells.astype(np.float32), 3) > 0.5
    return np.asarray(ndimage.binary_opening(most, _SQUARE))


def _closed(cells: Bools) -> Bools:
    """With their narrow gaps."""
    from scipy import ndimage

    return np.asarray(ndimage.minimum_filter(ndimage.maximum_filter(cells, _GAP), _GAP))


def _nearest(voids: Bools, row: int, column: int) -> tuple[int, int]:
    """A click just beside a blank is meant for it, and not for the level quay."""
    first = np.maximum([row - _NEAR, column - _NEAR], 0)
    cells = np.argwhere(voids[first[0] : row + _NEAR + 1, first[1] : column + _NEAR + 1]) + first
    if len(cells):
        row, column = cells[np.hypot(*(cells - (row, column)).T).argmin()].tolist()
    return row, column


def _level_at(lowest: Floats, row: int, column: int) -> float:
    """NaN unless the returns around this cell are level."""
    near = lowest[max(row - _NEAR, 0) : row + _NEAR + 1, max(column - _NEAR, 0) :]
    heights = near[:, : min(column, _NEAR) + _NEAR + 1]
    heights = heights[np.isfinite(heights)]
    level = surface_level(heights)
    return level if len(heights) and np.mean(np.abs(heights - level) < _CALM) > 2 / 3 else np.nan


def _low_rim(rim: Floats) -> float:
    return float(np.sort(rim)[FEWEST - 1]) if len(rim) >= FEWEST else np.nan


def _below_quay(rim: Floats) -> float:
    """The height that parts the water among the rim's returns from the quay. NaN if none does."""
    low = _low_rim(rim)
    quay = np.median(rim[rim < low + _STREET]) if len(rim) >= FEWEST else np.nan
    return min(low + _CALM, (low + quay) / 2) if quay > low + _QUAY else np.nan


def _levels_shown(lowest: Floats, returns: Bools) -> Floats | None:
    """For each cell, the level of the nearest returns on the water that agree with each other.

    Each pool has its own. Leaves, birds and posts agree with none.
    """
    from scipy import ndimage
    from scipy.spatial import cKDTree

    places = np.argwhere(returns)
    if len(places) > _MOST_RETURNS:  # thinned by place, which spares the few of a dark pool
        side = int(np.sqrt(len(places) / _MOST_RETURNS)) + 1
        places = places[np.unique(places // side @ (lowest.shape[1], 1), return_index=True)[1]]
    if len(places) < FEWEST:
        return None
    heights = lowest[tuple(places.T)]
    around = heights[cKDTree(places).query(places, min(_COMPANY, len(places)))[1]]
    middle = np.median(around, axis=1)
    agree = np.abs(around - middle[:, None]) < _CALM / 2
    sound = (np.abs(heights - middle) < _CALM / 2) & (agree.sum(axis=1) >= FEWEST)
    if not sound.any():
        return None
    levels = np.full(lowest.shape, np.nan, np.float32)
    levels[tuple(places[sound].T)] = middle[sound]
    nearest = ndimage.distance_transform_edt(np.isnan(levels), None, False, True)
    return np.asarray(levels[tuple(nearest)])


def rings_of(water: Bools, smallest_island: float) -> list[Floats]:
    """Column and row of the shore, and then of each island of at least so many cells."""
    from scipy import ndimage

    land = ndimage.label(np.pad(~water, 1, constant_values=True), _SQUARE)[0]
    rings = [_traced(land != land[0, 0]) - 1]
    for number, (rows, columns) in enumerate(ndimage.find_objects(land), 1):
        island = land[rows, columns] == number
        if number != land[0, 0] and np.count_nonzero(island) >= smallest_island:
            rings.append(_traced(island)[::-1] + np.array([columns.start, rows.start]) - 1)
    return [ring for ring in map(_simplified, rings) if len(ring) > 3]


def _between(seen: Bools) -> Bools:
    """The cells that have a return to both sides in their row, and so lie within the cloud."""
    return (
        np.maximum.accumulate(seen, axis=1) & np.maximum.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
    )


def _traced(shape: Bools) -> Floats:
    """A closed ring through the middles of the outer edges of connected cells."""
    padded = np.pad(shape, 1)
    row, column = divmod(int(padded.argmax()), padded.shape[1])
    corner, way = start = complex(column, row), 1 + 0j
    ring: list[complex] = []
    while not ring or (corner, way) != start:
        ring.append(corner + way / 2)
        corner += way
        for turn in (-1j, 1, 1j):  # the shape stays on one hand, and holds on across a corner
            cell = corner + way * turn * (1 + 1j) / 2
            if padded[int(cell.imag), int(cell.real)]:
                way *= turn
                break
    places = np.array([*ring, ring[0]])
    return np.column_stack([places.real, places.imag]) - 1


def _simplified(ring: Floats) -> Floats:
    """By Douglas and Peucker's rule."""
    places, kept = ring @ (1, 1j), np.zeros(len(ring), bool)
    stretches = [(0, len(ring) // 2), (len(ring) // 2, len(ring) - 1)]
    while stretches:
        first, last = stretches.pop()
        kept[[first, last]] = True
        chord = places[last] - places[first]
        along = (places[first:last] - places[first]) / chord
        off = np.abs(along - along.real.clip(0, 1)) * abs(chord)
        if off.max() > _TOLERANCE:
            middle = first + int(off.argmax())
            stretches += [(first, middle), (middle, last)]
    return ring[kept]
