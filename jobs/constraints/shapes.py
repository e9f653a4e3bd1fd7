"""A layer's features as arrays in a cloud's local metres."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.base.arrays import Floats, Ints
from ...core.base.errors import BareEarthError
from ...core.geometry.boxes import Box, within
from ...core.geometry.points import FARTHEST
from ...core.geometry.polylines import Polylines
from ...core.geometry.rings import stray_holes
from ...formats.layers.edits_file import REACH_FIELD
from ...formats.layers.features import Feature, Layer
from ...formats.no_data import is_no_data
from ...formats.space import transform_xy
from ..common.returns import Frame
from ..common.wording import named
from .inputs import CLICKS, DESCRIPTIONS

# A polygon's outline, such as a lake's, serves as a breakline.
_KINDS = {
    **dict.fromkeys((*CLICKS, "class_points"), ("point",)),
    "breaklines": ("line", "polygon"),
    "height_bounds": ("polygon",),
    "object_areas": ("polygon",),
    "water_areas": ("polygon",),
    "settings_areas": ("polygon",),
    "class_areas": ("polygon",),
}


@dataclass(frozen=True)
class Shapes:
    """The owner of each path is its feature's place in the layer."""

    role: str
    layer: Layer
    polylines: Polylines  # only those near the cloud
    invalid: Sequence[int] = ()  # the owners of holes that reach out of their shell

    @property
    def title(self) -> str:
        return f'{DESCRIPTIONS[self.role][0]} "{self.layer.name}"'

    def ids(self, owners: Sequence[int]) -> list[str]:
        return list(dict.fromkeys(self.layer.ids(owners)))

    def named(self, owners: Ints) -> str:
        return name_features(self.ids(np.unique(owners).tolist()))

    def field(self, *names: str) -> str | None:
        return _first_field(self.layer, names)

    def numbers(self, field: str | None) -> Floats:
        return field_numbers(self.layer, field, self.title)

    def reaches(self) -> Floats | None:
        """Per feature, in metres. None if the field holds text or a negative number."""
        with suppress(BareEarthError):
            reaches = self.numbers(self.field(REACH_FIELD))
            return None if (reaches < 0).any() else reaches
        return None


def _first_field(layer: Layer, names: Sequence[str]) -> str | None:
    """The first of these fields that the layer has, in any letter case."""
    known = list(layer.features[0].values) if layer.features else []
    folded = {name.casefold(): name for name in known}
    found = (name if name in known else folded.get(name.casefold()) for name in names)
    return next(filter(None, found), None)


def field_named(layer: Layer, field: str | None, title: str) -> str | None:
    """The field that the user has chosen, as the layer spells it. None if none is chosen."""
    if not field or not layer.features:
        return None
    name = _first_field(layer, [field])
    if name is None:
        known = ", ".join(layer.features[0].values)
        remedy = f"Choose one of: {known}." if known else "It has no fields at all."
        raise BareEarthError(f"{title} has no field {field!r}. {remedy}")
    return name


def field_numbers(layer: Layer, field: str | None, title: str) -> Floats:
    """Each feature's value; NaN where it is empty, and everywhere without a field."""
    name, features = field_named(layer, field, title), layer.features
    if name is None:
        return np.full(len(features), np.nan)
    with suppress(TypeError, ValueError):
        return np.array(layer.column(name), np.float64).reshape(len(features))
    return np.array([_number(feature, name, title) for feature in features])


def _number(feature: Feature, field: str, title: str) -> float:
    value: Any = feature.values.get(field)
    if isinstance(value, str):
        value = value.strip().replace(",", ".") or None
    try:
        return math.nan if value is None else float(value)
    except (TypeError, ValueError):
        raise BareEarthError(
            f"{title}: {field} of feature {feature.id} is {feature.values[field]!r}. "
            "Give a number, or leave it empty."
        ) from None


def name_features(ids: list[str]) -> str:
    return f"feature{'s' * (len(ids) != 1)} {named(ids)}"


def plausible(heights: Floats) -> Floats:
    """Some programs write -9999 or a huge number for a missing height."""
    return np.where((np.abs(heights) < FARTHEST) & ~is_no_data(heights), heights, np.nan)


def place_layer(role: str, layer: Layer | None, frame: Frame, box: Box) -> Shapes:
    """The features that reach into `box`. No layer gives no shapes."""
    layer = layer or Layer("", None, [])
    xyz, lengths, owners = layer.vertices()
    xyz[:, 2] = plausible(xyz[:, 2])
    if _KINDS[role] == ("point",):
        owners, lengths = np.repeat(owners, lengths), np.ones(len(xyz), np.intp)
    paths = Polylines(_local(xyz, layer, frame), lengths[lengths > 0], owners[lengths > 0])
    # What cannot be transformed lies in another part of the world.
    lost = paths.vertex_owners()[~(np.abs(paths.xyz[:, :2]) < 1e10).all(axis=1)]
    paths = paths.take(~np.isin(paths.owners, lost))
    near, invalid = paths.touching(box), []
    if _KINDS[role] == ("polygon",) and len(paths) > len(layer.features):
        paths = paths.take(np.isin(paths.owners, paths.owners[near]))
        (reaching, outside), near = stray_holes(paths), paths.touching(box)
        invalid = np.unique(paths.owners[reaching]).tolist()
        if role == "water_areas":  # there, it would sink a pit into dry land
            near &= ~outside
    shapes = Shapes(role, layer, paths.take(near), invalid)
    if feature := layer.first_other_than(_KINDS[role]):
        raise BareEarthError(
            f"{shapes.title}: feature {feature.id} is a {feature.kind}. "
            f"Choose a layer of {_KINDS[role][0]}s."
        )
    return shapes


def fits_if_swapped(layer: Layer, frame: Frame, box: Box) -> bool:
    """Whether most of it would lie in `box` with x and y exchanged."""
    x, y, _ = _local(layer.vertices()[0][:, [1, 0, 2]], layer, frame).T
    return bool(2 * np.count_nonzero(within(x, y, box)) > len(x))


def _local(xyz: Floats, layer: Layer, frame: Frame) -> Floats:
    x, y = transform_xy(xyz[:, 0], xyz[:, 1], layer.crs, layer.crs and frame.space.wkt)
    return frame.to_local(np.column_stack([x, y, xyz[:, 2]]))
