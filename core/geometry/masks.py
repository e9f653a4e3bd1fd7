"""Morphology on rasters of True and False."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Bools


def closed(mask: Bools, side: int) -> Bools:
    """With the gaps filled that are narrower than `side` cells. The raster's edge is no gap."""
    from scipy import ndimage

    return np.asarray(ndimage.minimum_filter(ndimage.maximum_filter(mask, side), side))
