"""Heights above ground, which follow the ground points themselves and not only their DTM."""

from __future__ import annotations

import numpy as np

from ...core.base.arrays import Bools, Bytes, Floats
from ...core.base.progress import Progress
from ...core.base.threads import pieces
from ...core.geometry.points import Points
from ...core.terrain.fine_relief import FineRelief
from ..common.classes import ClassifySettings
from ..constraints.placed import PlacedConstraints
from .lattice import Lattice, height_terrain, terrain_cells
from .model import TerrainModel

_REACH = 1.5  # cells of the model
_PIECE = 1 << 19


class HeightsAboveGround:
    """`points` are those that the model was made from, in its frame."""

    def __init__(self, model: TerrainModel, points: Points, is_ground: Bools) -> None:
        self._model, frame = model, model.frame
        index = np.flatnonzero(is_ground if points.usable is None else is_ground & points.usable)
        ground = np.empty((len(index), 3))
        for part in pieces(len(index), _PIECE):
            ground[part] = points.take(index[part]).metres()
            above = model.height_above(*frame.file_axes(*ground[part].T))
            ground[part, 2] = np.nan_to_num(above) * frame.space.vertical
        self._relief = FineRelief(ground, _REACH * model.lattice.size)

    @classmethod
    def in_window(
        cls,
        points: Points,
        classes: Bytes,
        options: ClassifySettings,
        placed: PlacedConstraints,
        progress: Progress,
    ) -> HeightsAboveGround:
        frame = placed.frame
        lattice = Lattice(frame.space, height_terrain(frame.spacing))
        cells = terrain_cells(points, classes, options, lattice, frame)
        model = TerrainModel(lattice, cells, placed, progress)
        return cls(model, points, classes == options.ground_class)

    def of_points(self, points: Points, is_ground: Bools | None = None) -> Floats:
        """As a call, for points in the model's frame."""
        axes = self._model.frame.file_axes(*points.metres().T)
        return self(*axes, np.zeros(len(points), bool) if is_ground is None else is_ground)

    def __call__(self, x: Floats, y: Floats, z: Floats, is_ground: Bools) -> Floats:
        """Of points in the file's coordinates, in its vertical unit. The ground's own is 0."""
        frame, heights = self._model.frame, self._model.height_above(x, y, z)
        known = np.isfinite(heights + x + y)
        others = np.flatnonzero(known & ~is_ground)
        places = frame.to_local(np.column_stack([x[others], y[others], z[others]]))[:, :2]
        heights[others] -= self._relief(places.clip(-1e9, 1e9)) / frame.space.vertical
        heights[known & is_ground] = 0
        return heights
