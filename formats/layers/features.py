"""Vector layers: GeoPackage, GeoJSON, Shapefile and CSV, as plain arrays."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.base.arrays import Floats
from ...core.base.errors import BareEarthError
from ..files.limits import LARGEST_GEOJSON
from ..files.output import check_writable, whole_file
from ..files.source import refuse_address
from ..files.suffixes import TEXT_SUFFIXES
from ..gdal.backend import gdal_backend
from ..gdal.interface import GdalError, Records
from ..space.crs import NO_CRS, is_undefined
from ..text.dialect import as_text
from ..text.head import ColumnsError
from ..text.point_table import PointTable, read_table
from . import wkb
from .layer import Feature as Feature
from .layer import Layer as Layer
from .layer import PointFeatures, check_feature_count, layer_of
from .wkb import Kind

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".json": "GeoJSON", ".shp": "ESRI Shapefile"}
_NAME_COLUMNS = "Name the columns in a first line, with x, y and z once each, such as id,x,y,z."
_GEOMETRY_TYPES = {"point": "Point", "line": "MultiLineString", "polygon": "MultiPolygon"}


def layer_path(source: str | Path) -> Path:
    """The file of a source such as `edits.gpkg|layername=dykes`."""
    return Path(str(source).split("|layername=")[0])


def read_layer(source: str | Path) -> Layer:
    path, name = layer_path(source), str(source).partition("|layername=")[2]
    if not path.exists():
        refuse_address(path)
        raise BareEarthError(f"The layer {path} does not exist. Check the path.")
    if path.suffix.lower() in TEXT_SUFFIXES:
        try:
            return table_layer(path.stem, read_table(path))
        except ColumnsError as error:  # COLUMNS is the cloud's
            raise ColumnsError(error.cause, _NAME_COLUMNS) from None
    is_geojson = _DRIVERS.get(path.suffix.lower()) == "GeoJSON"
    if is_geojson and path.stat().st_size > LARGEST_GEOJSON:  # even to count it, all is parsed
        raise BareEarthError(
            f"{path.name} is larger than {LARGEST_GEOJSON >> 20} MiB, the limit for GeoJSON. "
            "Clip it to the cloud, or save it as a GeoPackage."
        )
    with gdal_backend(f"read the layer {path}", "pyogrio") as backend:
        names = backend.layer_names(str(path))
        if not names:
            raise GdalError("it holds no geometries")
        if name not in names and (name or len(names) > 1):
            problem = f"has no layer {name!r}" if name else "has several layers"
            raise BareEarthError(
                f'{path} {problem}. Give it as "{path}|layername=NAME", '
                f"with one of: {', '.join(names)}."
            )
        check_feature_count(path.name, backend.count_records(str(path), name or names[0]))
        records = backend.read_records(str(path), name or names[0])
    crs = None if is_undefined(records.crs or "") else records.crs
    layer = layer_of(records.name, crs, records.ids, records.geometries, records.columns)
    # GeoJSON stands for degrees, but scripts often fill it with the cloud's own coordinates.
    if is_geojson and (np.abs(layer.vertices()[0][:, :2]) > (360, 90)).any():
        return layer if _names_its_crs(path) else replace(layer, crs=None)
    return layer


def table_layer(name: str, table: PointTable) -> Layer:
    """Each feature is named by its line."""
    features = PointFeatures(table.lines, table.xyz, table.fields)
    return Layer(name, "EPSG:4326" if table.degrees else None, features, (), table.warnings)


def _names_its_crs(path: Path) -> bool:
    with path.open("rb") as stream:
        return any(b'"crs"' in line for line in stream)


def check_layer_target(target: str | Path, protect: Sequence[str | Path] = ()) -> None:
    """Refuse, before any work, a layer that could not be written."""
    suffix = Path(target).suffix.lower()
    if suffix != ".csv":
        if suffix not in _DRIVERS:
            raise BareEarthError(
                f"Cannot write the layer {target}. End its name in .gpkg, .geojson, .shp or .csv."
            )
        with gdal_backend(f"write the layer {target}", "pyogrio"):
            pass  # entering it refuses a missing package
    check_writable(target, protect)


def write_layer(target: str | Path, layer: Layer, fields: dict[str, type], kind: Kind) -> None:
    """`fields` gives each attribute's type: int, float or str. CSV takes points only."""
    rows = [
        (feature, parts)
        for feature in layer.features
        for parts in ([[part] for part in feature.parts] if kind == "point" else [feature.parts])
    ]
    columns = {name: [feature.values.get(name) for feature, _ in rows] for name in fields}
    xyz = np.concatenate([np.empty((0, 3)), *(part for _, parts in rows for part in parts)])
    records = Records(layer.name, layer.crs, [], columns, fields=fields)
    if kind == "point":
        _write_points(Path(target), records, xyz)
    elif Path(target).suffix.lower() == ".csv":
        raise BareEarthError(f"Cannot write {kind}s to {target}. Use .gpkg, .geojson or .shp.")
    else:
        with_z = _has_z(xyz)
        shapes = [wkb.encode_parts(kind, parts, with_z) if parts else None for _, parts in rows]
        _write(Path(target), replace(records, geometries=shapes), kind, with_z)


def write_points_layer(
    target: str | Path, name: str, crs: str | None, xyz: Floats, columns: Mapping[str, Any]
) -> None:
    """Many points, with one array per attribute."""
    arrays = {key: np.asarray(values) for key, values in columns.items()}
    kinds: dict[str, type] = {"i": int, "u": int, "b": int, "f": float}
    fields = {key: kinds.get(values.dtype.kind, str) for key, values in arrays.items()}
    lists = {key: values.tolist() for key, values in arrays.items()}
    _write_points(Path(target), Records(name, crs, [], lists, fields=fields), xyz)


def _has_z(xyz: Floats) -> bool:
    return not np.isnan(xyz[:, 2]).any()


def _write_points(target: Path, records: Records, xyz: Floats) -> None:
    if target.suffix.lower() != ".csv":
        records = replace(records, geometries=wkb.encode_points(xyz, _has_z(xyz)))
        _write(target, records, "point", _has_z(xyz))
        return
    axes = xyz.T[: 2 + _has_z(xyz)].round(9).tolist()
    with whole_file(target) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(map(as_text, [*"xyz"[: len(axes)], *records.columns]))
        table.writerows(zip(*axes, *(map(as_text, values) for values in records.columns.values())))


def _write(target: Path, records: Records, kind: Kind, with_z: bool) -> None:
    check_layer_target(target)
    driver = _DRIVERS[target.suffix.lower()]
    options = {"ENCODING": "UTF-8"} if driver == "ESRI Shapefile" else {}
    if driver == "GPKG" and not records.crs:
        records = replace(records, crs=NO_CRS)
    action = f"write the layer {target}"
    with gdal_backend(action, "pyogrio") as backend, whole_file(target) as temporary:
        draft = temporary.with_suffix(target.suffix.lower())  # as GDAL would name it
        job = (str(draft), driver, records, _GEOMETRY_TYPES[kind] + " Z" * with_z)
        backend.write_records(*job, options)
        if driver == "GeoJSON" and records.crs and not _names_its_crs(draft):
            draft.unlink()  # GeoJSON can only name a system that has a code; go to degrees
            backend.write_records(*job, {"RFC7946": "YES", "COORDINATE_PRECISION": "9"})
        # Not every driver reports a full disk.
        if backend.count_records(str(draft)) != len(records.geometries):
            raise GdalError("not every feature was stored")
        draft.replace(temporary)
