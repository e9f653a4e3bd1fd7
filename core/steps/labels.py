"""From the verdict on each cell to a label for each point."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Bytes, Floats, Ints
from ..base.class_codes import NOISE, OBJECT
from ..base.threads import map_pieces
from ..geometry.points import TICKS, Points
from ..network.candidates import LAYER, Candidates
from ..network.predictions import Prediction

_THINNEST_BAND = 0.03  # metres
_ROUNDING = 1 / 32  # cells, by which a candidate's place may be off
# The columns of the table of cells, in ticks. The ceiling is a plane, given at the cell's corner.
_FLOOR, _CEILING, _EAST, _NORTH = range(4)


def label_points(
    points: Points,
    cell_of_point: Ints,
    candidates: Candidates,
    prediction: Prediction,
) -> Bytes:
    """In each cell, noise lies under a floor, and the ground between that and a ceiling."""
    table, size = _floors_and_ceilings(candidates, prediction), candidates.cells.size
    labels, eligible = np.empty(len(points), np.uint8), points.eligible()

    def label(part: slice) -> None:
        rows, z = table.take(cell_of_point[part], axis=0), points.z[part].astype(np.float32)
        ceiling = rows[:, _CEILING] + rows[:, _EAST] * (points.x[part] & size - 1).astype(
            np.float32
        )
        ceiling += rows[:, _NORTH] * (points.y[part] & size - 1).astype(np.float32)
        is_low = z < rows[:, _FLOOR]
        found = (~is_low & (z < ceiling)).view(np.uint8) + np.uint8(OBJECT)
        found[is_low & (rows[:, _CEILING] != -np.inf)] = NOISE
        labels[part] = found if eligible is None else np.where(eligible[part], found, OBJECT)

    map_pieces(label, len(points))
    return labels


def _floors_and_ceilings(candidates: Candidates, prediction: Prediction) -> Floats:
    """The last row is for points whose cell has no candidate."""
    best = prediction.best(candidates)
    z, east, north, ground, noise = (
        candidates.of_each(values, best)
        for values in (
            candidates.z,
            candidates.east,
            candidates.north,
            prediction.ground,
            prediction.noise,
        )
    )
    slack = _ROUNDING * (np.abs(prediction.east) + np.abs(prediction.north))
    ceiling = z + np.maximum(prediction.band, _THINNEST_BAND) + slack
    ceiling -= prediction.east * (east + 0.5) + prediction.north * (north + 0.5)
    table = np.full((len(z) + 1, 4), -np.inf, np.float32)
    table[:-1, _FLOOR] = z * TICKS + LAYER * ((noise > 0.5) & (ground <= 0.5))
    table[:-1, _CEILING] = np.where(ground > 0.5, ceiling * TICKS, -1e30)
    table[:, _EAST:] = 0
    table[:-1, _EAST], table[:-1, _NORTH] = (
        s / candidates.cells.metres for s in (prediction.east, prediction.north)
    )
    return table
