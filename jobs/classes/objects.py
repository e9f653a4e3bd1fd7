"""Buildings and vegetation, among the points that a filter has left as objects."""

from __future__ import annotations

import numpy as np

from ...core.base.arrays import Bytes
from ...core.base.class_codes import BUILDING, LOW_VEGETATION, OBJECT
from ...core.base.progress import Progress
from ...core.base.threads import pieces
from ...core.network.objects import ObjectKind
from ...core.steps.evidence import Evidence
from ..common.classes import Changes, ClassifySettings
from ..common.returns import Returns
from ..constraints.placed import PlacedConstraints
from ..terrain.heights import HeightsAboveGround

_PIECE = 1 << 19


def with_objects(
    returns: Returns,
    labels: Bytes,
    evidence: Evidence,
    placed: PlacedConstraints,
    options: ClassifySettings,
    progress: Progress,
) -> Bytes:
    """The `labels`, with buildings and with vegetation by its height above the ground."""
    points, labels = returns.points, labels.copy()
    classes = Changes(options).apply(labels, returns.classes, returns.withheld)
    classes = placed.class_edits.applied(points, classes, returns.withheld)
    kinds = evidence.kinds(points, labels, progress.part(0, 0.6))
    # The filter sees further than the object stage, and knows a deck from a roof.
    is_deck = np.append(evidence.prediction.deck > 0.5, False)[evidence.cell_of_point]
    labels[(kinds == ObjectKind.BUILDING) & ~is_deck] = BUILDING
    plants = np.flatnonzero(kinds == ObjectKind.PLANT)
    if not len(plants):
        return labels
    heights = HeightsAboveGround.in_window(points, classes, options, placed, progress.part(1, 1))
    limits = np.array([options.medium_vegetation, options.high_vegetation])
    for part in pieces(len(plants), _PIECE):
        progress(1)
        which = plants[part]
        above = heights.of_points(points.take(which)) * placed.frame.space.vertical
        labels[which] = np.where(
            np.isnan(above), OBJECT, LOW_VEGETATION + np.digitize(above, limits)
        )
    return labels
