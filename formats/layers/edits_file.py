"""The GeoPackage of an analyst's edits, which the dock writes and every filter reads."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...core.base.errors import BareEarthError
from ..files.source import refuse_address
from ..files.suffixes import stem_of
from ..gdal.backend import gdal_backend
from ..gdal.interface import GdalError
from ..space.crs import same_crs
from .features import Feature, Layer, read_layer

FORMAT_VERSION = 3
SUFFIX = ".bare-earth.gpkg"
RESULT_ENDING = "_ground"  # of the name that a cloud's result gets, unless the user gives another
ABOUT, VERSION_FIELD = "bare_earth", "format_version"
HEIGHT_FIELD, MIN_FIELD, MAX_FIELD = "height", "min_height", "max_height"
REACH_FIELD, LEVEL_FIELD, STATE_FIELD = "reach", "level", "state"
MARKS, FINE, DONE = "spot_marks", "fine", "done"
SETTINGS_AREAS, CLASS_POINTS, CLASS_AREAS = "settings_areas", "class_points", "class_areas"
FROM_FIELD, TO_FIELD, STEP_FIELD = "from_class", "to_class", "step"


@dataclass(frozen=True)
class EditTable:
    geometry: str
    fields: dict[str, type] = field(default_factory=dict)  # besides the user's note
    settings: dict[str, str] = field(default_factory=dict)  # those that name one of its fields
    since: int = 1  # the format that brought it; in an older file, such a table is the user's own


# Top layer first.
TABLES = {
    "fixed_points": EditTable(
        "PointZ", {HEIGHT_FIELD: float, REACH_FIELD: float}, {"height_field": HEIGHT_FIELD}
    ),
    "object_points": EditTable("PointZ", {REACH_FIELD: float}, since=2),
    CLASS_POINTS: EditTable("MultiPointZ", {TO_FIELD: int, STEP_FIELD: int}, since=3),
    "breaklines": EditTable("MultiLineStringZ"),
    MARKS: EditTable("Point", {STATE_FIELD: str}, since=2),
    "object_areas": EditTable("MultiPolygon"),
    "height_bounds": EditTable(
        "MultiPolygon",
        {MIN_FIELD: float, MAX_FIELD: float},
        {"min_field": MIN_FIELD, "max_field": MAX_FIELD},
    ),
    "water_areas": EditTable("MultiPolygon", {LEVEL_FIELD: float}, since=2),
    SETTINGS_AREAS: EditTable(
        "MultiPolygon",
        {
            "preset": str,
            **dict.fromkeys(("tolerance", "ruggedness", "wall_height"), float),
            "remove_bridges": int,
        },
        since=3,
    ),
    CLASS_AREAS: EditTable(
        "MultiPolygon", dict.fromkeys((FROM_FIELD, TO_FIELD, STEP_FIELD), int), since=3
    ),
}
ROLES = tuple(table for table in TABLES if table != MARKS)  # the tables that change the result


def edits_beside(cloud: Path) -> Path:
    return cloud.with_name(stem_of(cloud) + SUFFIX)


def edits_of_result(cloud: Path) -> Path | None:
    """The file of edits that the dock made this cloud with, to judge by their names."""
    stem = stem_of(cloud)
    edits = cloud.with_name(stem.removesuffix(RESULT_ENDING) + SUFFIX)
    return edits if stem.endswith(RESULT_ENDING) and edits.is_file() else None


def is_edits_file(path: Path) -> bool:
    """By its contents too, since a copy may have any name."""
    if path.name.endswith(SUFFIX) or path.suffix.lower() != ".gpkg" or not path.is_file():
        return path.name.endswith(SUFFIX)
    with gdal_backend(f"read {path}", "pyogrio") as backend, suppress(GdalError):
        return VERSION_FIELD in backend.read_records(str(path), ABOUT).columns
    return False


def check_edits(path: Path) -> int:
    """Its format. Refuses a file that this version cannot read whole."""
    if not path.is_file():
        refuse_address(path)
        raise BareEarthError(f"The file of edits {path} does not exist. Check the path.")
    versions = []
    with gdal_backend(f"read {path}", "pyogrio") as backend, suppress(GdalError):
        versions = backend.read_records(str(path), ABOUT).columns.get(VERSION_FIELD, [])
    if len(versions) != 1 or not isinstance(versions[0], int):
        raise BareEarthError(
            f"{path} is damaged, or is not a file of Bare Earth's edits. "
            f"Choose the cloud's {SUFFIX} file. If this is it, restore it, or rename it "
            "to start afresh."
        )
    if versions[0] > FORMAT_VERSION:
        raise BareEarthError(
            f"{path} was saved by a newer Bare Earth, in format {versions[0]}; this one reads up "
            f"to format {FORMAT_VERSION}. Update the plugin. The file has not been changed."
        )
    return versions[0]


def edit_files(source: Path) -> list[Path]:
    """The file itself, or those in a folder, as of a survey that was reviewed tile by tile."""
    if not source.is_dir():
        return [source]
    files = sorted(source.glob(f"*{SUFFIX}"))
    if not files:
        raise BareEarthError(f"{source} holds no {SUFFIX} file. Choose the folder of the clouds.")
    return files


def read_edits(files: Sequence[Path]) -> dict[str, Layer]:
    """The tables that hold an edit. A feature of several files is named with its cloud."""
    return joined_edits([(path, _tables(path)) for path in files])


def joined_edits(files: Sequence[tuple[Path, Iterable[Layer]]]) -> dict[str, Layer]:
    """Each layer has the name of its table."""
    firsts: dict[str, Layer] = {}
    features: dict[str, list[Feature]] = {}
    for path, layers in files:
        prefix = f"{path.name.removesuffix(SUFFIX)}:" if len(files) > 1 else ""
        for layer in (layer for layer in layers if layer.features):
            first = firsts.setdefault(layer.name, layer)
            if first.crs and layer.crs and not same_crs(first.crs, layer.crs):
                raise BareEarthError(
                    f"{path.name} is in another coordinate system than the other edits in its "
                    "folder. Move it away, or give one file."
                )
            blank = dict.fromkeys(TABLES[layer.name].fields)  # an older file lacks some
            features.setdefault(layer.name, []).extend(
                replace(one, id=prefix + one.id, values={**blank, **one.values})
                for one in layer.features
            )
    return {name: replace(first, features=features[name]) for name, first in firsts.items()}


def _tables(path: Path) -> list[Layer]:
    version = check_edits(path)
    with gdal_backend(f"read {path}", "pyogrio") as backend:
        present = backend.layer_names(str(path))
    ours = (name for name in ROLES if name in present and TABLES[name].since <= version)
    layers = [read_layer(f"{path}|layername={name}") for name in ours]
    return layers if version > 1 else list(map(_without_reach, layers))


def _without_reach(layer: Layer) -> Layer:
    """In format 1, a field of that name is the user's own, as for the reach of a river."""
    features = [
        replace(one, values={k: v for k, v in one.values.items() if k.lower() != REACH_FIELD})
        for one in layer.features
    ]
    return replace(layer, features=features)
