"""Check points as surveyors deliver them: which field is the name, the height and the kind."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ....core.base.arrays import Bools, Floats
from ....core.base.errors import BareEarthError
from ....core.base.progress import Progress
from ....formats.files.limits import MOST_CHECK_POINTS
from ....formats.files.suffixes import TEXT_SUFFIXES
from ....formats.layers.edits_file import is_edits_file
from ....formats.layers.features import Layer, layer_path, read_layer, table_layer
from ....formats.space.crs import to_wkt
from ....formats.space.units import METRES_PER, Units, wkt_units
from ....formats.text.columns import named_unit
from ....formats.text.point_table import read_table
from ...common.wording import named
from ...constraints.shapes import field_named, field_numbers, plausible
from .height_field import height_field_of
from .settings import CheckSettings

NVA, VVA, CONTROL = "NVA", "VVA", "Control"
BVA = "BVA"  # under water; it is neither NVA nor VVA

# Of a value's letters alone. The first that fits counts, so "non-vegetated" is not vegetated.
_KINDS = {
    CONTROL: "(ground)?control.*|gcp|calibration.*",
    BVA: "bva.*|bathy.*|submerged.*|underwater.*|(river|sea|lake)bed",
    NVA: "nva.*|no[nt]?veg.*|unveg.*|open.*|urban.*|bare.*|hard.*|paved|pavement|asphalt|concrete"
    "|gravel|road|shortgrass|lowgrass",
    VVA: "vva.*|veg.*|.*forest.*|wood.*|trees?|brush.*|shrub.*|scrub.*|crops?|.*weeds.*"
    "|(tall|high)(grass|veg).*",
}
_KIND_FIELDS = "(point|pt|check(point)?)?(type|kind)|(land)?cover(type|class)?|category"
_NAME_FIELDS = (
    "uniqueid(entifier)?|(check)?(point|pt|punkt)(id|name|no|nr|num|number|nummer)|name",
    "id|(check)?point|pt|p|punkt|station|no|nr|number|column1?|other",
)


@dataclass(frozen=True)
class Surveyed:
    """A row for each point, with NaN for a place or a height that it lacks."""

    title: str
    crs: str | None
    xyz: Floats
    unit: float | None  # metres per unit of height, where something says so
    names: list[str]
    kinds: list[str]
    kind_field: str | None
    swapped_columns: str  # the order that exchanges x and y, for a text file

    def are(self, kind: str) -> Bools:
        return np.array(self.kinds) == kind

    @property
    def are_tests(self) -> Bools:
        """Which are of a kind that counts."""
        return self.are(NVA) | self.are(VVA)

    def named(self, which: Bools) -> str:
        return named([self.names[row] for row in np.flatnonzero(which)])


def read_surveyed(source: str | Path | Layer, check: CheckSettings, progress: Progress) -> Surveyed:
    z_name, swapped_columns = "", ""
    if isinstance(source, Layer):
        layer, title = source, source.name
    elif (path := layer_path(source)).suffix.lower() in TEXT_SUFFIXES and path.exists():
        try:
            table = read_table(path, check.check_columns)
        except BareEarthError as error:  # COLUMNS is the cloud's
            message = re.sub(r"\bCOLUMNS\b", "CHECK_COLUMNS", str(error))
            raise BareEarthError(message.replace("--columns", "--check-columns")) from None
        layer, title = table_layer(path.stem, table), path.name
        z_name, swapped_columns = table.head.role_names.get("z", ""), table.head.swapped_columns
    else:
        refuse_layer_of_edits(path)
        layer, title = read_layer(source), path.name
    _check_layer(layer, title)
    for warning in layer.warnings:
        progress.warn(warning)

    xyz, lengths, owners = layer.vertices()
    rows = np.repeat(owners, lengths).tolist()  # a feature may have several points
    fields = list(layer.features[0].values)
    height_field = height_field_of(layer, title, z_name, check, progress)
    if height_field:
        xyz[:, 2] = field_numbers(layer, height_field, title)[rows]
    xyz[:, 2] = plausible(xyz[:, 2])
    xyz[~np.isfinite(xyz[:, :2]).all(axis=1)] = np.nan

    def texts(field: str | None) -> list[str]:
        column = layer.column(field) if field else [None] * len(layer.features)
        return [_text(column[row]) for row in rows]

    name_field = field_named(layer, check.name_field, title) or _first_like(_NAME_FIELDS, fields)
    kind_field = field_named(layer, check.kind_field, title) or _kind_field(layer, fields, check)
    unnamed = "line {}" if swapped_columns else "{}"
    names = [name or unnamed.format(id) for name, id in zip(texts(name_field), layer.ids(rows))]
    kinds = _kinds(texts(kind_field), kind_field, check, progress) if kind_field else None
    if not kinds and check.vegetated_kinds.strip():
        raise BareEarthError(
            f"No field of {title} holds the VEGETATED_KINDS. Set KIND_FIELD, or correct them."
        )

    given_crs = check.check_crs.strip() or layer.crs
    crs = to_wkt(given_crs) if given_crs else None
    unit = METRES_PER.get(check.check_unit) or named_unit(height_field or z_name)
    absent = len(layer.without_geometry)
    return Surveyed(
        title,
        crs,
        np.concatenate([xyz, np.full((absent, 3), np.nan)]),
        unit or (wkt_units(crs or "") or Units()).vertical,
        names + [f"feature {id}" for id in layer.without_geometry],
        (kinds or [NVA] * len(rows)) + [NVA] * absent,
        kind_field,
        swapped_columns,
    )


def in_metres(points: Surveyed, product_unit: float) -> Surveyed:
    """A plain "ft" beside a product in feet is that product's foot: the two differ by 2 ppm."""
    unit = points.unit or product_unit
    unit = product_unit if math.isclose(unit, product_unit, rel_tol=1e-5) else unit
    return replace(points, xyz=points.xyz * (1, 1, unit), unit=unit)


def refuse_layer_of_edits(path: Path) -> None:
    if is_edits_file(path):
        raise BareEarthError(
            f"{path.name} holds Bare Earth's edits. They shape the product, so they cannot test "
            "it. Set CHECK_POINTS to surveyed points that had no part in making it."
        )


def _check_layer(layer: Layer, title: str) -> None:
    if not layer.features:
        raise BareEarthError(f"{title} holds no points. Choose the layer of the check points.")
    if feature := layer.first_other_than(["point"]):
        raise BareEarthError(
            f"{title}: feature {feature.id} is a {feature.kind}. Choose a layer of points."
        )
    if len(layer.features) > MOST_CHECK_POINTS:
        raise BareEarthError(
            f"{title} has {len(layer.features):,} points, and the limit is {MOST_CHECK_POINTS:,}. "
            "Thin them or, if it is a labelled cloud, assess the classes against it."
        )


def _letters(text: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text)).casefold()


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.15g}"
    return "" if value is None else str(value).strip()


def _first_like(patterns: Sequence[str], fields: list[str]) -> str | None:
    return next((f for like in patterns for f in fields if re.fullmatch(like, _letters(f))), None)


def _kind(value: str, check: CheckSettings) -> str | None:
    letters = _letters(value)
    if letters and letters in map(_letters, re.split("[,;]", check.vegetated_kinds)):
        return VVA
    return next((kind for kind, like in _KINDS.items() if re.fullmatch(like, letters)), None)


def _kind_field(layer: Layer, fields: list[str], check: CheckSettings) -> str | None:
    """The field that says NVA and VVA, else one named for the kind, else one of known words."""

    def rank(field: str) -> tuple[bool, bool, float]:
        values = [_text(value) for value in layer.column(field)]
        spelled_out = np.mean([_letters(value) in ("nva", "vva", "bva") for value in values])
        known = float(np.mean([_kind(value, check) is not None for value in values]))
        is_named = bool(re.fullmatch(_KIND_FIELDS, _letters(field)))
        least = 0.0 if check.vegetated_kinds.strip() else 0.25  # a stray remark is not a kind
        return bool(spelled_out > 0.5), is_named, known * (known > least)

    best = max(fields, key=rank, default=None)
    return best if best and any(rank(best)) else None


def _kinds(values: list[str], field: str, check: CheckSettings, progress: Progress) -> list[str]:
    known = {value: _kind(value, check) for value in values}
    unknown = [repr(value) for value, kind in known.items() if not kind]
    if check.vegetated_kinds.strip():
        if VVA not in known.values():
            raise BareEarthError(
                f"The field {field} holds none of the VEGETATED_KINDS, but {named(unknown)}. "
                "Correct them, or set KIND_FIELD."
            )
    elif unknown:
        progress.warn(
            f"The field {field} holds kinds that are not known, which count for NVA: "
            f"{named(unknown)}. If some are vegetated, list those in VEGETATED_KINDS."
        )
    return [known[value] or NVA for value in values]
