"""Proposes the outline of a lake from the cloud and one click in it."""

from __future__ import annotations

import numpy as np

from ....core.base.arrays import Floats
from ....core.base.errors import BareEarthError
from ....core.geometry.boxes import widened
from ....core.geometry.cells import lowest_in_cells, to_ticks
from ....core.geometry.points import TICKS, Points
from ....core.terrain.water.outline import rings_of, water_around
from ...common.returns import Frame, index_within

_FARTHEST = 2000  # cells from the click
_SMALLEST_ISLAND = 100.0  # square metres; less is a boat or a clump of reeds


def propose_lake(points: Points, frame: Frame, x: float, y: float) -> list[Floats]:
    """Closed rings of x and y, the shore first and then its islands; all in the file's units.

    It needs no classes. The outline ends at a bridge and at the edge of the cloud.
    """
    size = to_ticks(max(1.0, 2 * frame.spacing))  # so that a cell of land has a return
    east, north, _ = frame.to_local(np.array([[x, y, 0.0]]))[0].tolist()
    near = points.take(index_within(points, widened((east, north) * 2, _FARTHEST * size / TICKS)))
    near = near.take(lowest_in_cells(near.x, near.y, near.z, size, near.usable)[0])
    cells = np.column_stack([near.y, near.x]) // size
    click = np.floor(np.array([north, east]) * TICKS / size)
    if not len(cells) or (click < cells.min(axis=0)).any() or (click > cells.max(axis=0)).any():
        raise BareEarthError("That place lies outside the cloud. Click in a lake within it.")
    first = cells.min(axis=0)
    lowest = np.full(cells.max(axis=0) - first + 1, np.nan, np.float32)
    lowest[tuple((cells - first).T)] = near.z / TICKS
    water = water_around(lowest, *(click - first).astype(int).tolist())
    if not water.any():
        raise BareEarthError(
            "The cloud shows no water there: its returns are neither missing nor level. "
            "Click in open water, or draw the outline."
        )
    rings = rings_of(water, _SMALLEST_ISLAND / (size / TICKS) ** 2)
    metres = (np.pad((ring + first[::-1]) * size / TICKS, ((0, 0), (0, 1))) for ring in rings)
    return [frame.to_file(ring)[:, :2] for ring in metres]
