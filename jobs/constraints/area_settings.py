"""Polygons within which the filter runs with other settings."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from ...core.base.arrays import Ints
from ...core.base.errors import BareEarthError
from ...core.base.settings import Setting
from ...core.geometry.boxes import box_around, widened
from ...core.geometry.points import Points
from ...core.geometry.polygons import Polygons
from ...core.ground import REACH, Refiltering
from ...core.methods import FILTERS, NETWORK, FilterSettings, method_named, method_of
from ..common.returns import index_within
from .shapes import Shapes

_METHOD = "method"
_SHAPEFILE_NAME = 10  # letters, to which a Shapefile cuts the name of a field
_WORDS = {**dict.fromkeys(("true", "yes", "1"), True), **dict.fromkeys(("false", "no", "0"), False)}


def refilterings(shapes: Shapes, settings: FilterSettings, points: Points) -> list[Refiltering]:
    """One for each set of settings. Where polygons overlap, the later one holds."""
    rings = shapes.polylines
    if not len(rings):
        return []
    chosen = settings_of_areas(shapes, settings)
    distinct = list(dict.fromkeys(chosen.values()))
    number_of_owner = np.zeros(len(shapes.layer.features), np.intp)
    number_of_owner[list(chosen)] = [distinct.index(one) for one in chosen.values()]
    near = index_within(points, box_around(rings.boxes()))
    point, owner = Polygons(rings).holding(points.x[near], points.y[near])
    order = np.lexsort((owner, point))
    last = order[np.diff(point[order], append=-1) != 0]
    inside, numbers = near[point[last]], number_of_owner[owner[last]]

    def seen_by(number: int) -> Ints:
        boxes = rings.boxes()[number_of_owner[rings.owners] == number].tolist()
        boxes = boxes if len(boxes) < 20 else [box_around(np.array(boxes))]
        return np.unique(np.concatenate([index_within(points, widened(b, REACH)) for b in boxes]))

    return [
        Refiltering(distinct[number], inside[numbers == number], seen_by(number))
        for number in np.unique(numbers).tolist()
    ]


def settings_of_areas(shapes: Shapes, settings: FilterSettings) -> dict[int, FilterSettings]:
    """By the place of each polygon in its layer. What one leaves empty is as in `settings`."""
    described = {s.name: s for method in FILTERS.values() for s in method.settings.describe()}
    names = {name: shapes.field(name, name[:_SHAPEFILE_NAME]) for name in (_METHOD, *described)}
    fields = {name: field for name, field in names.items() if field}
    if shapes.layer.features and not fields:
        raise BareEarthError(
            f"{shapes.title}: no field gives a setting. Add the field preset, or fields that are "
            "named as the settings, such as ruggedness."
        )
    found = {}
    for owner in np.unique(shapes.polylines.owners).tolist():
        feature = shapes.layer.features[owner]
        given = {name: feature.values.get(field) for name, field in fields.items()}
        values = {name: _typed(value, described.get(name)) for name, value in given.items()}
        try:
            found[owner] = _updated(settings, {n: v for n, v in values.items() if v is not None})
        except BareEarthError as error:
            raise BareEarthError(f"{shapes.title}, feature {feature.id}: {error}") from None
    return found


def _updated(settings: FilterSettings, values: dict[str, Any]) -> FilterSettings:
    """A preset is one of the network's, whatever filter the rest of the cloud has."""
    method = method_of(settings)
    if _METHOD in values or "preset" in values:
        method = method_named(values.pop(_METHOD, NETWORK.name))
    if method is not method_of(settings):
        common = {s.name: getattr(settings, s.name) for s in FilterSettings.describe()}
        settings = method.settings(**{**common, "as_published": False})
    return settings.updated(values)


def _typed(value: Any, setting: Setting | None) -> Any:
    """Tables hold numbers and ticks as text or as numbers. None stands for an empty field."""
    text = "" if value is None or value != value else str(value).strip().lower()
    if not text or setting is None or isinstance(setting.default, str):
        return text or None
    if isinstance(setting.default, bool):
        return _WORDS.get(text.removesuffix(".0"), value)
    with suppress(ValueError):
        return float(text.replace(",", "."))
    return value
