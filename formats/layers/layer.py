"""A vector layer in memory. A million points are a few arrays, and not a million objects."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.base.arrays import Floats, Ints
from ...core.base.errors import BareEarthError
from ..files.limits import MOST_FEATURES
from . import wkb
from .wkb import Kind


@dataclass(frozen=True)
class Feature:
    """Parts are (n, 3) arrays, with z NaN where there is none. A polygon's parts are its rings."""

    id: str
    kind: Kind
    parts: list[Floats]
    values: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class PointFeatures(Sequence[Feature]):
    """Features of one point each, which are made only when they are asked for."""

    ids: Sequence[Any]
    xyz: Floats
    columns: Mapping[str, Sequence[Any]]

    def __len__(self) -> int:
        return len(self.xyz)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return [self[index] for index in range(len(self))[row]]
        values = {name: column[row] for name, column in self.columns.items()}
        return Feature(str(self.ids[row]), "point", [self.xyz[[row]]], values)


@dataclass(frozen=True)
class Layer:
    name: str
    crs: str | None
    features: Sequence[Feature]
    without_geometry: Sequence[str] = ()  # the ids of the rows that gave no feature
    warnings: Sequence[str] = ()  # from reading it

    def ids(self, rows: Sequence[int]) -> list[str]:
        if isinstance(self.features, PointFeatures):
            return [str(self.features.ids[row]) for row in rows]
        return [self.features[row].id for row in rows]

    def column(self, name: str) -> Sequence[Any]:
        if isinstance(self.features, PointFeatures):
            return self.features.columns[name]
        return [feature.values.get(name) for feature in self.features]

    def vertices(self) -> tuple[Floats, Ints, Ints]:
        """A copy of them all; and for each part, its length and the row of its feature."""
        features, rows = self.features, np.arange(len(self.features))
        if isinstance(features, PointFeatures):
            return features.xyz.copy(), np.ones(len(rows), np.intp), rows
        parts = [part for feature in features for part in feature.parts]
        lengths = np.array([len(part) for part in parts], np.intp)
        owners = np.repeat(rows, [len(feature.parts) for feature in features])
        return np.concatenate([np.empty((0, 3)), *parts]), lengths, owners

    def first_other_than(self, kinds: Sequence[str]) -> Feature | None:
        features = self.features[:1] if isinstance(self.features, PointFeatures) else self.features
        return next((feature for feature in features if feature.kind not in kinds), None)

    def take(self, rows: Sequence[int]) -> Layer:
        old = self.features
        if not isinstance(old, PointFeatures):
            return replace(self, features=[old[row] for row in rows])
        columns = {name: [column[row] for row in rows] for name, column in old.columns.items()}
        return replace(self, features=PointFeatures(self.ids(rows), old.xyz[list(rows)], columns))


def check_feature_count(name: str, count: int) -> None:
    if count > MOST_FEATURES:
        raise BareEarthError(
            f"The layer {name} has {count:,} features, and the limit is {MOST_FEATURES:,}. "
            "Clip it to the cloud, or thin it."
        )


def layer_of(
    name: str,
    crs: str | None,
    ids: Sequence[Any],
    geometries: Sequence[bytes | None],
    columns: Mapping[str, Sequence[Any]],
) -> Layer:
    """From well-known binary, with a list for each attribute."""
    xyz = wkb.decode_points(geometries)
    if xyz is not None and np.isfinite(xyz[:, :2]).all():
        return Layer(name, crs, PointFeatures(ids, xyz, columns))
    features: list[Feature] = []
    empty = []
    for row, geometry in enumerate(geometries):
        values = {field: column[row] for field, column in columns.items()}
        found = features_from_wkb(str(ids[row]), geometry, values)
        features += found
        empty += [] if found else [str(ids[row])]
    return Layer(name, crs, features, tuple(empty))


def features_from_wkb(id: str, geometry: bytes | None, values: dict[str, Any]) -> list[Feature]:
    """One feature per polygon, one for all the lines and one for all the points; none if empty."""
    features: list[Feature] = []
    for kind, parts in wkb.decode(geometry) if geometry else []:
        parts = [part[np.isfinite(part[:, :2]).all(axis=1)] for part in parts]
        parts = [part for part in parts if len(part)]
        if features and features[-1].kind == kind != "polygon":
            features[-1].parts.extend(parts)
        elif parts:
            features.append(Feature(id, kind, parts, values))
    return features
