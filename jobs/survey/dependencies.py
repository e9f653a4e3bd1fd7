"""What can change a tile's result: the tiles and the features within reach of its points."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.base.arrays import Bools, Floats, Ints
from ...core.geometry.boxes import box_around, touching, widened
from ...formats.files.source import stamp
from ..constraints.inputs import Constraints
from ..constraints.margins import Margins
from ..constraints.placed import PlacedConstraints
from .state import Tile, digest

_NO_BOXES = np.empty((0, 4))


def footprint(tile: Tile) -> Floats:
    return tile.scan.boxes() if tile.scan else _NO_BOXES


class Dependencies:
    """`placed` holds the analyst's constraints over the whole survey."""

    def __init__(self, tiles: Sequence[Tile], placed: PlacedConstraints) -> None:
        self._tiles, self._placed, self.margins = tiles, placed, Margins(placed)
        boxes = [footprint(tile) for tile in tiles]
        self._boxes = np.vstack([_NO_BOXES, *boxes])
        self._owners = np.repeat(np.arange(len(tiles)), [len(some) for some in boxes])
        self._features = {role: shapes.polylines.boxes() for role, shapes in placed.shapes.items()}
        # Breaklines count by their samples, so that an edit at one end leaves the other alone.
        kinds: list[Any] = [
            (a.fixed, a.heights(), a.on_line) for a in (placed.anchors, placed.overruled)
        ]
        objects = placed.object_points
        kinds.append((objects, objects.z, np.full(len(objects), -1)))
        self._anchors = np.vstack(
            [np.column_stack([c.x, c.y, c.z, c.reaches(), *others]) for c, *others in kinds]
        )
        self._anchor_boxes = np.tile(self._anchors[:, :2], 2)

    def tiles(self, tile: Tile) -> list[Tile]:
        """The tile and its readable neighbours, by name."""
        near = np.unique(self._owners[self._reached(self._boxes, tile, local=False)]).tolist()
        return [self._tiles[number] for number in near if self._tiles[number].scan] or [tile]

    def constraints(self, tile: Tile) -> Constraints:
        """Without the features that are far from the tile, which may be millions."""
        layers: dict[str, Any] = {}
        for role, shapes in self._placed.shapes.items():
            near = self._near(role, tile)
            layers[role] = shapes.layer.take(near) if near else None
        return replace(self._placed.constraints, **layers)

    def fingerprint(self, tile: Tile, with_water: bool) -> str:
        """Water changes the points only through more classes and heights above ground."""
        placed, known = self._placed, self._placed.constraints
        anchors = self._anchors[self._reached(self._anchor_boxes, tile)]
        features = hashlib.sha256(anchors.tobytes())
        for role in ("height_bounds", "object_areas"):
            layer, near = placed.shapes[role].layer, self._near(role, tile)
            for owner in near:
                limits = (
                    (placed.lows[owner], placed.highs[owner]) if role == "height_bounds" else ()
                )
                features.update(digest(layer.crs, limits).encode())
                for ring in layer.features[owner].parts:
                    features.update(ring[:, :2].tobytes())
        for role in (
            "settings_areas",
            "class_areas",
            "class_points",
            *["water_areas"] * with_water,
        ):
            if near := self._near(role, tile):
                features.update(self.layer_fingerprint(role, near).encode())
        coarse = known.coarse_terrain
        return digest(
            tile.key,
            [other.key for other in self.tiles(tile)],
            features.hexdigest(),
            [known.min_height, known.max_height],
            coarse and [stamp(coarse) or coarse, known.terrain_margin],
        )

    def layer_fingerprint(self, role: str, owners: Sequence[int] | None = None) -> str:
        """Of these features with their fields, or of all."""
        layer, features = self._placed.shapes[role].layer, hashlib.sha256()
        for feature in layer.features if owners is None else layer.take(owners).features:
            features.update(repr((layer.crs, feature.id, feature.values)).encode())
            for part in feature.parts:
                features.update(part.tobytes())
        return features.hexdigest()

    def _reached(self, boxes: Floats, tile: Tile, local: bool = True) -> Ints:
        """Which boxes lie within the tile's margin."""
        own = footprint(tile)
        margin = self.margins.around(box_around(own))
        own = own - self._placed.frame.origin[:2] * 2 if local else own
        near = np.flatnonzero(touching(boxes, widened(box_around(own), margin)))
        reached: Bools = np.zeros(len(near), bool)
        for box in own.tolist():
            reached |= touching(boxes[near], widened(box, margin))
        return near[reached]

    def _near(self, role: str, tile: Tile) -> list[int]:
        paths = self._placed.shapes[role].polylines
        return np.unique(paths.owners[self._reached(self._features[role], tile)]).tolist()
