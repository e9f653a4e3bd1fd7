"""Rasters that help to judge a DTM. Each has its north row first, and NaN for no data."""

from __future__ import annotations

import numpy as np

from ...core.base.arrays import Floats
from ...core.base.progress import Progress
from ...core.geometry.boxes import Box, widened
from ...core.terrain.cell_means import Window, cell_mask
from ...core.terrain.error_bounds import bounds_in
from ..window import Recipe
from .whole_result import WholeResult

UNCERTAINTY, MEASURED, SLOPE = "uncertainty", "measured", "slope"


def uncertainty(whole: WholeResult, recipe: Recipe, window: Window, progress: Progress) -> Floats:
    """In the cloud's vertical unit."""
    bounds, lattice = whole.bounds(recipe, _box(whole, window), progress), whole.lattice
    return np.asarray(bounds_in(window, bounds, lattice.size) / lattice.space.vertical)


def measured(whole: WholeResult, recipe: Recipe, window: Window, progress: Progress) -> Floats:
    """1 where a cell holds a ground point, and 0 where the DTM is interpolated."""
    ground = whole.label(recipe, _box(whole, window), progress).cells.ground
    return cell_mask(ground.inside(window).keys, window).astype(np.float32)


def slope(whole: WholeResult, recipe: Recipe, window: Window, progress: Progress) -> Floats:
    """In degrees."""
    cells, lattice = (
        whole.label(recipe, _box(whole, window), progress.part(0, 0.5)).cells,
        whole.lattice,
    )
    heights = whole.heights(recipe.constraints, cells, widened(window, 1), progress.part(0.5, 1))
    spacings = (lattice.size, lattice.size * lattice.space.aspect)
    south, east = np.gradient(heights * lattice.space.vertical, *spacings)
    return np.asarray(np.degrees(np.arctan(np.hypot(south, east)))[1:-1, 1:-1])


VIEWS = {UNCERTAINTY: uncertainty, MEASURED: measured, SLOPE: slope}


def _box(whole: WholeResult, window: Window) -> Box:
    return whole.frame.box_to_local(whole.lattice.box(window))
