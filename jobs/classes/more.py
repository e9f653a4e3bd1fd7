"""Water, bridge decks and high noise, among the points that a filter has labelled."""

from __future__ import annotations

import numpy as np

from ...core.base.arrays import Bytes
from ...core.base.class_codes import BRIDGE_DECK, GROUND, HIGH_NOISE, OBJECT, WATER
from ...core.base.threads import map_pieces
from ...core.geometry.points import TICKS, Points
from ...core.ground import Ground
from ...core.terrain.objects.decks import on_decks
from ...core.terrain.objects.high_noise import high_noise
from ..common.returns import Returns
from ..constraints.placed import PlacedConstraints
from ..terrain.lattice import Lattice, height_terrain, roles_of
from ..terrain.water.bodies import Water

_PIECE = 1 << 18


def refined_labels(returns: Returns, ground: Ground, placed: PlacedConstraints) -> Bytes:
    points, labels = returns.points, ground.labels.copy()
    usable = np.ones(len(points), bool) if points.usable is None else points.usable
    labels[high_noise(points, placed.frame.spacing) & (labels == OBJECT) & usable] = HIGH_NOISE
    if ground.evidence is not None:
        decks = on_decks(points, ground.evidence)
        labels[decks & (labels == OBJECT) & usable] = BRIDGE_DECK
    if len(placed.shapes["water_areas"].polylines):
        _label_water(points, labels, placed)
    return labels


def _label_water(points: Points, labels: Bytes, placed: PlacedConstraints) -> None:
    """Boats, bridges and the branches over the water keep their label."""
    frame = placed.frame
    lattice = Lattice(frame.space, height_terrain(frame.spacing))
    # A filter may take the crests of the waves for objects.
    unused = None if points.usable is None else ~points.usable
    cells = lattice.cells_of_points(points, roles_of(labels, [GROUND], unused), frame)
    if not len(cells.ground):
        return
    left, bottom, right, top = placed.box
    x, y, _ = frame.file_axes(np.array([left, right]), np.array([bottom, top]), np.zeros(0))
    extent = lattice.window((x[0], y[0], x[1], y[1]))
    # A given level may be that of another day than the flight.
    water = Water(lattice, cells, placed.constraints, extent, given_levels=False)
    shift = np.subtract(frame.origin, water.frame.origin)

    def label(part: slice) -> None:
        x, y, z = (
            axis[part] / TICKS + by for axis, by in zip((points.x, points.y, points.z), shift)
        )
        wet = water.within_waves(x, y, z)
        labels[part][wet if points.usable is None else wet & points.usable[part]] = WATER

    map_pieces(label, len(points), _PIECE)
