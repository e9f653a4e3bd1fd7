"""From the returns that were chosen in a section to ordinary edits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsGeometry, QgsMultiPoint, QgsPoint, QgsPointXY

from ...core.base.arrays import Floats, Ints
from ...core.ground import GROUND, NOISE
from ...formats.layers.edits_file import FROM_FIELD, HEIGHT_FIELD, REACH_FIELD, TO_FIELD
from ..edits.edit_layers import Drawn
from ..preview.section import Profile
from ..tools import FIXED, OBJECTS
from .gestures import ABOVE, BELOW, CLICK
from .pins import Pins


class Proposed(NamedTuple):
    role: str
    added: list[Drawn]
    removed: dict[str, list[int]]


def on_return(role: str, xyz: Floats, reach: float | None = None) -> Drawn:
    """With its height, so that an object point is idle once that return is no longer ground."""
    x, y, z = xyz.tolist()
    if role == OBJECTS:
        return Drawn(QgsGeometry(QgsPoint(x, y, z)), {REACH_FIELD: reach})
    return Drawn(QgsGeometry.fromPointXY(QgsPointXY(x, y)), {HEIGHT_FIELD: z, REACH_FIELD: reach})


def stroke_of(profile: Profile, returns: Ints, classes: Mapping[str, Any]) -> QgsGeometry | None:
    """Those of the returns that have the from-class, and not yet the to-class."""
    now, stroke = profile.classes[returns], QgsMultiPoint()
    changes = now != classes[TO_FIELD]
    if classes[FROM_FIELD] is not None:
        changes &= now == classes[FROM_FIELD]
    for xyz in profile.xyz[returns[changes]].tolist():
        stroke.addGeometry(QgsPoint(*xyz))
    return QgsGeometry(stroke) if changes.any() else None


def edits_for(tool: str, profile: Profile, returns: Ints, way: str, pins: Pins) -> Proposed:
    """A click carries as far as its blunder. The other ways change the chosen returns alone."""
    labels, is_click = profile.labels[returns], way == CLICK
    role = tool if tool in (FIXED, OBJECTS) else OBJECTS if labels[0] == GROUND else FIXED
    wanted = (labels == GROUND) == (role == OBJECTS)
    if role == FIXED and way in (ABOVE, BELOW):  # a line is drawn without a look at what lies deep
        wanted &= labels != NOISE
    if not (is_click and role == FIXED):  # a fixed point on ground still vouches for it
        returns = returns[wanted]
    # Where the contrary was said of a return, that is taken back, and not contradicted.
    contrary = (pins.roles == (FIXED if role == OBJECTS else OBJECTS)) & (pins.alone | is_click)
    pin = pins.on_returns(profile, returns, contrary)
    added = [
        on_return(role, xyz, None if is_click else 0.0) for xyz in profile.xyz[returns[pin < 0]]
    ]
    return Proposed(role, added, pins.features(np.unique(pin[pin >= 0])))
