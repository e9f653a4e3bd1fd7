"""The uncertainty on the grid of a DTM. Places are counted in cells, as in `cell_means`."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats
from ..geometry.boxes import widened
from .cell_means import CellMeans, Window, cells_within

MARGIN = 48  # cells around a window that are looked at
_PER_METRE = 0.02  # metres of uncertainty for each metre from the nearest return


def bounds_in(window: Window, bounds: CellMeans, cell_size: float) -> Floats:
    """In metres. `bounds` hold the uncertainty of the filter's cells in place of heights."""
    from scipy.ndimage import distance_transform_edt

    wide = widened(window, MARGIN)
    known, raster = bounds.inside(wide), np.full((wide[3] - wide[1], wide[2] - wide[0]), np.nan)
    raster[cells_within(known.keys, wide)] = known.points()[:, 2]
    away = np.full(raster.shape, MARGIN, float)
    if len(known):
        away, nearest = distance_transform_edt(np.isnan(raster), return_indices=True)
        raster = raster[tuple(nearest)]
    # Beyond the margin the nearest return may lie outside the window, and must not count.
    raster = np.where(away < MARGIN, raster, 0)
    inner = np.hypot(raster, _PER_METRE * cell_size * np.minimum(away, MARGIN))
    return np.asarray(inner[MARGIN:-MARGIN, MARGIN:-MARGIN], np.float32)
