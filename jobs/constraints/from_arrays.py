"""Constraints that are given as arrays, dressed as the layers that the jobs take."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.base.errors import BareEarthError
from ...formats.layers.edits_file import FROM_FIELD, REACH_FIELD, TO_FIELD
from ...formats.layers.features import Feature, Layer
from ...formats.layers.layer import PointFeatures
from ..common.array_cloud import vertices
from .inputs import CLICKS, LAYERS, Constraints, read_constraints

_FORMS = {
    "height_bounds": "(polygon, minimum, maximum)",
    "settings_areas": "(polygon, settings)",
    "class_areas": "(polygon, class or None, new class)",
}


def constraints_of(**values: Any) -> Constraints:
    """As `read_constraints`, and a layer may also be arrays in the cloud's coordinates."""
    for role in LAYERS:
        given = values.get(role)
        if given is not None and not isinstance(given, (str, os.PathLike, Layer)):
            values[role] = Layer(role, None, _features(role, given))
    return read_constraints(**values)


def _features(role: str, given: Sequence[Any]) -> Sequence[Feature]:
    """Features are named by their index."""
    if role in CLICKS:
        rows = vertices(given, role, (2, 3, 4))
        fields = {REACH_FIELD: rows[:, 3].tolist()} if rows.shape[1] == 4 else {}
        return PointFeatures(range(len(rows)), rows[:, :3], fields)
    if role == "class_points":
        rows = vertices(given, role, (4,))
        return PointFeatures(range(len(rows)), rows[:, :3], {TO_FIELD: rows[:, 3].tolist()})
    features = []
    for index, shape in enumerate(given):
        what = f"Item {index} of {role}"
        values: dict[str, Any] = dict.fromkeys(("level", "kind") * (role == "water_areas"))
        try:
            if role == "height_bounds":
                shape, values["min_height"], values["max_height"] = shape
            if role == "class_areas":
                shape, values[FROM_FIELD], values[TO_FIELD] = shape
            if role == "settings_areas":
                shape, given_settings = shape
                values = {name: None for one in given for name in one[1]} | dict(given_settings)
            if role == "water_areas" and len(shape) == 2 and np.ndim(shape[1]) == 0:
                shape, said = shape
                values["kind" if isinstance(said, str) else "level"] = said
            parts = shape if np.ndim(shape[0]) == 2 else [shape]
        except (TypeError, ValueError, IndexError):
            form = _FORMS.get(role, "a list of vertices")
            raise BareEarthError(f"{what} must be {form}.") from None
        arrays = [vertices(part, what) for part in parts]
        features.append(
            Feature(str(index), "line" if role == "breaklines" else "polygon", arrays, values)
        )
    return features
