"""The surface of water that has a class of its own, where no outline is given.

The DTM bridges such water from bank to bank, or lies on its bed. A DSM must lie on the water.
"""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats
from ...geometry.boxes import widened
from ...geometry.masks import closed
from ..cell_means import CellMeans, Window, cell_mask, cells_within
from ..cloud_cells import CloudCells

_BETWEEN = 5.0  # metres; half the widest gap between its returns that is surely water too
_OPEN = 3.0  # metres; half the narrowest blank that is no gap between pulses on land
_FARTHEST = 50.0  # metres that the water reaches from its returns, through a blank


def water_reach(size: float, gap: float) -> int:
    """The cells of returns that a window needs around it. `size` is in metres, `gap` in cells."""
    return _steps(size, gap) + 6 * _cells(_BETWEEN, size)


def under_water(
    terrain: Floats, cells: CloudCells, window: Window, size: float, gap: float
) -> Floats:
    """`terrain`, the DTM of the window, with the water's surface wherever there is water."""
    from scipy import ndimage

    margin = water_reach(size, gap)
    wide, inner = widened(window, margin), (slice(margin, -margin),) * 2
    water = _laid_out(cells.water, wide)
    if np.isnan(water).all():
        return terrain
    ground, is_water = _laid_out(cells.ground, wide), np.isfinite(water)
    level = water[tuple(ndimage.distance_transform_edt(~is_water, None, False, True))]
    water_gap, land_gap = (2 * _cells(metres, size) + 1 for metres in (_BETWEEN, _OPEN))
    between = closed(is_water, water_gap)
    wet = is_water | (between & (ground < level))  # the second is the bed
    land = np.isfinite(ground) & ~(wet & (ground < level))
    if land.any():
        between &= ndimage.distance_transform_edt(~wet) < ndimage.distance_transform_edt(~land)
    wet |= between
    blank = ~closed(land | cell_mask(cells.objects.keys, wide), land_gap)
    reached = ndimage.binary_dilation(wet, iterations=_steps(size, gap), mask=blank)
    reached |= closed(reached, water_gap) & ~closed(land, land_gap)  # boats
    # A cell with land and water takes the higher. Water does not spread where the DTM has no data.
    level = np.where(land[inner], np.fmax(terrain, level[inner]), level[inner])
    return np.where(wet[inner] | (reached[inner] & np.isfinite(terrain)), level, terrain)


def _cells(metres: float, size: float) -> int:
    return max(round(metres / size), 1)


def _steps(size: float, gap: float) -> int:
    return _cells(min(_FARTHEST, gap * size), size)


def _laid_out(means: CellMeans, window: Window) -> Floats:
    heights = np.full((window[3] - window[1], window[2] - window[0]), np.nan)
    means = means.inside(window)
    heights[cells_within(means.keys, window)] = means.points()[:, 2]
    return heights
