"""The default trend surface: one-sided weights on the cell minima, from coarse blocks to fine."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.threads import map_threads
from ..geometry.cells import lowest_in_cells, to_ticks
from ..geometry.neighbours import PointSet
from ..geometry.points import TICKS
from ..steps.cell_minima import CellMinima
from ..steps.filter_settings import Task
from .blocks import Blocks
from .robust_fit import MAD_TO_SIGMA, OneSided, Tally, iterate
from .settings import TrendSurfaceSettings

_CELLS_ACROSS = 4  # lowest points across a block of the default form: 16 for 6 unknowns
_SHIFTS = ((0, 0), (0.5, 0), (0, 0.5), (0.5, 0.5))


def default(
    task: Task, settings: TrendSurfaceSettings, minima: CellMinima, candidates: Bools
) -> Bools:
    """Each level fits what the coarser ones left, in four sets of blocks that overlap by half.

    Says which of the `minima` are ground. Only the `candidates` among them may be.
    """
    members = np.flatnonzero(candidates)
    point_set, weight = minima.subset(members), minima.weight[members]
    rise, slope, tally = point_set.z / TICKS, np.zeros((2, len(point_set))), Tally()
    cells = [settings.block_size]
    while cells[-1] / 2 >= 0.9 * minima.cell_size:
        cells.append(cells[-1] / 2)

    def allowed(cell: float) -> Floats:
        terrain = 0.3 * np.minimum(np.hypot(*slope), 2) * min(cell, 3)
        return np.asarray((0.2 + 0.08 * cell + settings.ruggedness * terrain) * 4 * weight**2)

    for level, cell in enumerate([*cells, cells[-1]]):
        task.progress(0.5 ** (len(cells) - level + 1))
        left = PointSet(point_set.x, point_set.y, (rise * TICKS).astype(np.int32))
        used = left.lowest(cell, (weight > 0.5) | (weight == weight.max()))
        # Where even the lowest point of a wide cell is above the surface, the surface is at fault.
        floors, own = lowest_in_cells(left.x, left.y, left.z, to_ticks(settings.block_size))
        sunk, near = np.maximum(rise[floors], 0)[own[used]], allowed(cell)[used]
        reach = near + 0.7 * cell + 1.5 * sunk
        limits = OneSided(
            weight[used], near, near / 2 + cell**2 / 50, reach if level else reach + np.inf
        )
        fit_set = partial(_fit_set, point_set, cell, used, rise[used], limits, settings)
        for (surface, *tilt), counted in map_threads(fit_set, _SHIFTS):
            rise, slope = rise - surface, slope + tilt
            tally.add(counted)
    tally.report(task, "kept close to the coarser surface")
    ground = np.zeros(len(minima), bool)
    ground[members] = rise < 1.25 * allowed(minima.cell_size)
    return ground


def _fit_set(
    point_set: PointSet,
    cell: float,
    used: Ints,
    heights: Floats,
    limits: OneSided,
    settings: TrendSurfaceSettings,
    shift: tuple[float, float],
) -> tuple[Floats, Tally]:
    """One set of blocks' share of the height and the slope at every point."""
    blocks, tally = Blocks(point_set, _CELLS_ACROSS * cell, shift), Tally()
    chosen = blocks.subset(used)
    centred = heights - chosen.median(heights)[chosen.number]
    deviation = MAD_TO_SIGMA * chosen.median(np.abs(centred))[chosen.number]
    start = centred <= settings.c0 * np.maximum(deviation, limits.near)
    # Where most minima are canopy or roof, so is the median. The coarser surface knows better.
    start = (start & (heights < limits.reach)) | (heights < limits.near)
    coefficients, _ = iterate(chosen, heights, start, np.zeros_like(start), settings, tally, limits)
    return blocks.blend * blocks.surface_and_slope(coefficients), tally
