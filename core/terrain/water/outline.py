"""The outline of the water around one cell, from a grid of the lowest returns.

Water sends no pulse back, or sends it from one level. Places are counted in cells.
"""

from __future__ import annotations

import numpy as np

from ...base.arrays import Bools, Floats
from ...geometry.masks import closed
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
    flood = _Flood(lowest, row, column)
    water = flood.start()
    if not water.any():
        return water
    patches = flood.patches_beside(water)
    if flood.levels_within(water) is None:
        water = flood.up_to_the_quay(water, patches)
    if (levels := flood.levels_within(water)) is not None:
        water = flood.at_levels(water, levels, patches)
    return _without_the_bank(water, flood.seen)


class _Flood:
    """Grows the water from the clicked cell, through blanks and over returns at its level."""

    def __init__(self, lowest: Floats, row: int, column: int) -> None:
        from scipy import ndimage

        self.lowest, self.seen = lowest, np.isfinite(lowest)
        self.blank = ~self.seen & (_between(self.seen) | _between(self.seen.T).T)
        self.voids = _solid(self.blank)
        self.click = _nearest(self.voids, row, column)
        # Rough water returns some pulses and not others, more often than land does.
        missed = ndimage.uniform_filter(1.0 * (self.blank & ~self.voids), 5)
        usual = np.quantile(missed[self.seen], 0.25) if self.seen.any() else 0
        self.is_patchy = missed >= _PATCHY + usual

    def over(self, cells: Bools) -> Bools:
        """The blanks and `cells` that hang together with the click."""
        from scipy import ndimage

        groups = ndimage.label(_solid(self.blank | cells))[0]
        return np.asarray((groups == groups[self.click]) & (groups > 0))

    def start(self) -> Bools:
        """The blank at the click, or else the returns at the click's level."""
        water = self.over(self.blank)
        if water.any():
            return water
        return self.over(np.abs(self.lowest - _level_at(self.lowest, *self.click)) < _CALM)

    def patches_beside(self, water: Bools) -> Bools:
        from scipy import ndimage

        return np.asarray(self.is_patchy & self.seen & ndimage.maximum_filter(water, 2 * _NEAR + 1))

    def levels_within(self, water: Bools) -> Floats | None:
        from scipy import ndimage

        return _levels_shown(self.lowest, ndimage.binary_erosion(water, _SQUARE) & self.seen)

    def up_to_the_quay(self, water: Bools, patches: Bools) -> Bools:
        """For a blank without returns of its own: those that lie lower than its rim are water."""
        from scipy import ndimage

        lowest = self.lowest
        rim = lowest[ndimage.binary_dilation(water, _SQUARE) & ~water & self.seen]
        water = water | self.over(closed(self.voids, _GAP) & (lowest < _below_quay(rim)))
        levels = _levels_shown(lowest, patches & (lowest < _low_rim(rim) + _STREET))
        if levels is not None:
            is_level = np.abs(lowest - levels) < _CALM
            water |= self.over(water | (closed(self.is_patchy, _GAP) & is_level))
        return water

    def at_levels(self, water: Bools, levels: Floats, patches: Bools) -> Bools:
        """With the returns at these levels, and the strips of lower ones between them."""
        lowest = self.lowest
        is_deep_enough = lowest > levels.min() - _WASH
        # Another flight may have met the same water a little higher or lower.
        others = _levels_shown(lowest, patches & is_deep_enough & (lowest < levels.max() + _CALM))
        for shown in [levels] if others is None else [levels, others]:
            water = water | self.over(water | (np.abs(lowest - shown) < _CALM))
            water |= self.over(water | (closed(water, _GAP) & (lowest < shown) & is_deep_enough))
        return water


def _without_the_bank(water: Bools, seen: Bools) -> Bools:
    from scipy import ndimage

    water = water | (ndimage.binary_fill_holes(water) & ~seen)  # as at the cloud's edge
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
