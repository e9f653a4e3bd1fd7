"""What the clicks have changed in a whole cloud."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.base.arrays import Bytes, Floats, Ints
from ...core.geometry.boxes import Box, box_around
from ...core.geometry.points import TICKS
from ..constraints.placed import PlacedConstraints
from ..window import Unedited


@dataclass(frozen=True)
class EditedLabels:
    """The labels under one set of clicks. Places are local metres."""

    unedited: Unedited
    clicks: bytes
    labels: Bytes
    class_edits: dict[bytes, Floats]  # their boxes

    @classmethod
    def of(cls, unedited: Unedited, placed: PlacedConstraints, labels: Bytes) -> EditedLabels:
        return cls(unedited, _clicks(placed), labels, placed.class_edits.boxes())

    def has_clicks_of(self, placed: PlacedConstraints) -> bool:
        same_edits = placed.class_edits.boxes().keys() == self.class_edits.keys()
        return same_edits and _clicks(placed) == self.clicks

    def with_clicks_of(self, placed: PlacedConstraints) -> EditedLabels:
        """The network is asked only about the clicks that it has not seen."""
        edited = self.unedited.edited(placed.anchors, placed.object_points)
        return EditedLabels.of(self.unedited, placed, edited.labels)

    def labels_of(self, index: Ints) -> Bytes:
        return np.asarray(self.labels[index])

    def box_of_difference(self, other: EditedLabels) -> Box | None:
        index, points = np.flatnonzero(self.labels != other.labels), self.unedited.points
        places: Floats = np.column_stack([points.x[index], points.y[index]]) / TICKS
        both = {**self.class_edits, **other.class_edits}
        edits = (both[key] for key in self.class_edits.keys() ^ other.class_edits)
        boxes = np.vstack([np.tile(places, 2), *edits])
        return box_around(boxes) if len(boxes) else None


def _clicks(placed: PlacedConstraints) -> bytes:
    kinds = (placed.anchors.fixed, placed.object_points)
    return b"|".join(np.column_stack([*vars(clicks).values()]).tobytes() for clicks in kinds)
