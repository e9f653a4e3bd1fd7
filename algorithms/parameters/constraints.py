"""The constraints, as Processing parameters and from QGIS's layers."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsRectangle,
    QgsWkbTypes,
)

from ...core.base.errors import BareEarthError
from ...formats.layers.features import Layer, read_layer
from ...formats.layers.layer import check_feature_count, layer_of
from ...jobs.constraints import inputs
from ...jobs.constraints.inputs import DESCRIPTIONS, Constraints
from ..host import compat
from ..host.run import Run
from ..host.translation import tr
from .from_settings import Parameter, file_filter, with_help

_LAYERS = {
    "fixed_points": compat.POINT_SOURCE,
    "object_points": compat.POINT_SOURCE,
    "breaklines": compat.LINE_SOURCE,
    "height_bounds": compat.POLYGON_SOURCE,
    "object_areas": compat.POLYGON_SOURCE,
    "water_areas": compat.POLYGON_SOURCE,
    "settings_areas": compat.POLYGON_SOURCE,
    "class_areas": compat.POLYGON_SOURCE,
    "class_points": compat.POINT_SOURCE,
}
_FIELDS = {
    "height_field": "FIXED_POINTS",
    "min_field": "HEIGHT_BOUNDS",
    "max_field": "HEIGHT_BOUNDS",
}
_RASTER = "coarse_terrain"
CLICKS = ("fixed_points", "object_points")
_FAR = 1e8  # beyond any height, in any unit
_GLOBE = QgsRectangle(-360, -90, 360, 90)


def constraints_parameters(
    names: Collection[str] = DESCRIPTIONS, *, many_clouds: bool = False, plain: Collection[str] = ()
) -> list[Parameter]:
    """All are under Advanced, but the file of edits and those that are named `plain`."""
    plain = ("edits", *plain)
    return [
        with_help(_parameter(name, tr(label), many_clouds), tr(text), advanced=name not in plain)
        for name, (label, text) in DESCRIPTIONS.items()
        if name in names
    ]


def _parameter(name: str, label: str, many_clouds: bool) -> Parameter:
    key = name.upper()
    if name == "edits" and many_clouds:
        return QgsProcessingParameterFile(key, label, compat.FOLDER, optional=True)
    if name == "edits":
        kinds = file_filter(tr("Bare Earth's edits"), [".gpkg"])
        return QgsProcessingParameterFile(key, label, optional=True, fileFilter=kinds)
    if name in _LAYERS:
        return QgsProcessingParameterFeatureSource(key, label, [_LAYERS[name]], optional=True)
    if name in _FIELDS:
        return QgsProcessingParameterField(key, label, None, _FIELDS[name], optional=True)
    if name == _RASTER:
        return QgsProcessingParameterRasterLayer(key, label, optional=True)
    default = getattr(Constraints, name)
    if default is None:
        return QgsProcessingParameterNumber(key, label, compat.DOUBLE, None, True, -_FAR, _FAR)
    return QgsProcessingParameterNumber(key, f"{label} (m)", compat.DOUBLE, default, False, 0, _FAR)


def read_constraints(run: Run, names: Collection[str] = DESCRIPTIONS) -> Constraints:
    known = len(run.inputs)
    values = {name: _value(run, name) for name in names if run.is_given(name.upper())}
    values["layer_files"] = run.inputs[known:]
    return inputs.read_constraints(
        **{name: value for name, value in values.items() if value is not None}
    )


def _value(run: Run, name: str) -> Any:
    key = name.upper()
    if name == "edits":
        return run.input_file(key)
    if name in _FIELDS:
        return run.value(key, "String")
    if name == _RASTER:
        return run.raster_source(key)
    if name not in _LAYERS:
        return run.optional_number(key)
    layer = layer_input(run, key)
    return layer if isinstance(layer, Layer) else read_layer(layer)


def layer_input(run: Run, key: str) -> Layer | Path:
    """The features, or the file of a CSV of points, which QGIS opens as a plain table."""
    source = run.value(key, "Source")
    if source is None:
        raise BareEarthError(f"{key} cannot be opened. Choose a layer that QGIS can read.")
    file = run.layer_file(key)
    if file and QgsWkbTypes.geometryType(source.wkbType()) == compat.NO_GEOMETRY:
        return file
    check_feature_count(source.sourceName(), source.featureCount())
    features = source.getFeatures(QgsFeatureRequest(), compat.SKIP_VALIDITY_CHECKS)
    return to_layer(source.sourceName(), source.sourceCrs(), features)


def to_layer(name: str, crs: QgsCoordinateReferenceSystem, features: Iterable[QgsFeature]) -> Layer:
    """QGIS's features as plain arrays, which any thread or machine can use."""
    ids: list[int] = []
    geometries: list[bytes | None] = []
    columns: dict[str, list[Any]] = {}
    extent = QgsRectangle()
    for feature in features:
        straight = feature.geometry()
        straight.convertToStraightSegment()
        if not ids:
            columns = {field: [] for field in feature.fields().names()}
        if not ids or extent.isNull():
            extent = straight.boundingBox()
        ids.append(feature.id())
        geometries.append(bytes(straight.asWkb()) or None)
        for column, value in zip(columns.values(), feature.attributes()):
            column.append(compat.plain(value))
    layer = layer_of(name, compat.crs_text(crs), ids, geometries, columns)
    # QGIS takes any GeoJSON for degrees, also one that a script filled with the cloud's numbers.
    mistaken = crs.isGeographic() and layer.features and not _GLOBE.contains(extent.center())
    return replace(layer, crs=None) if mistaken else layer
