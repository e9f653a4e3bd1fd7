"""Between the map's coordinates, a layer's and the cloud's."""

from __future__ import annotations

import math

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsProject,
    QgsRectangle,
)

from ..core.paths import Box
from ..formats.space import Space


def moved(
    geometry: QgsGeometry,
    source: QgsCoordinateReferenceSystem,
    target: QgsCoordinateReferenceSystem,
) -> QgsGeometry:
    """A copy in the target system; empty if it has no place there.

    Where either system is unknown the numbers stay, which is also how QGIS draws such a layer.
    """
    copy = QgsGeometry(geometry.constGet().clone())
    try:
        copy.transform(QgsCoordinateTransform(source, target, QgsProject.instance()))
    except QgsCsException:
        return QgsGeometry()
    return copy


def box_of(rectangle: QgsRectangle) -> Box:
    return (rectangle.xMinimum(), rectangle.yMinimum(), rectangle.xMaximum(), rectangle.yMaximum())


def grown(box: Box, metres: float, space: Space) -> Box:
    north = metres / space.horizontal
    east = north / max(math.cos(math.radians(space.centre[1])), 0.05) if space.centre else north
    return (box[0] - east, box[1] - north, box[2] + east, box[3] + north)


def joined(a: Box, b: Box) -> Box:
    return (min(a[0], b[0]), min(a[1], b[1]), max(a[2], b[2]), max(a[3], b[3]))


def shared(a: Box, b: Box) -> Box | None:
    box = (max(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), min(a[3], b[3]))
    return box if box[0] <= box[2] and box[1] <= box[3] else None


def covers(outer: Box, inner: Box) -> bool:
    return joined(outer, inner) == outer
