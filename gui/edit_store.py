"""The GeoPackage that keeps the analyst's edits of one cloud."""

from __future__ import annotations

import hashlib
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from ..algorithms import compat
from ..algorithms.translation import tr
from ..core.errors import BareEarthError
from ..formats.output import check_writable, whole_file
from ..formats.suffixes import stem_of

FORMAT_VERSION = 1
SUFFIX = ".bare-earth.gpkg"
HEIGHT_FIELD, MIN_FIELD, MAX_FIELD = "height", "min_height", "max_height"
# Top to bottom, as they are drawn.
TABLES = {
    "fixed_points": ("PointZ", (HEIGHT_FIELD,)),
    "breaklines": ("MultiLineStringZ", ()),
    "object_areas": ("MultiPolygon", ()),
    "height_bounds": ("MultiPolygon", (MIN_FIELD, MAX_FIELD)),
}
# Without it, a GeoPackage's coordinates pass for degrees.
_NO_CRS = 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]'
_ABOUT, _VERSION_FIELD = "bare_earth", "format_version"


def spare_folder() -> Path:
    """In the QGIS profile, for edits that cannot be kept beside their cloud."""
    folder = Path(QgsApplication.qgisSettingsDirPath(), "bare_earth_edits")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def store_path(cloud: Path) -> Path:
    beside = cloud.with_name(stem_of(cloud) + SUFFIX)
    if beside.exists():
        return beside
    place = hashlib.sha256(bytes(cloud.resolve().parent)).hexdigest()[:8]
    spare = spare_folder() / f"{stem_of(cloud)}-{place}{SUFFIX}"
    try:
        check_writable(beside)
    except BareEarthError:
        return spare
    return spare if spare.exists() else beside


def open_table(path: Path, table: str) -> QgsVectorLayer:
    options = QgsVectorLayer.LayerOptions()
    options.skipCrsValidation = True
    return QgsVectorLayer(f"{path}|layername={table}", table, "ogr", options)


def prepare_store(path: Path, crs: QgsCoordinateReferenceSystem) -> None:
    """Make the file, or the tables that it lacks."""
    if path.exists():
        check_store(path)
        missing = [table for table in TABLES if not open_table(path, table).isValid()]
        for table in missing:
            write_table(path, table, _empty(table, crs))
        return
    about = QgsVectorLayer(f"None?field={_VERSION_FIELD}:integer", _ABOUT, "memory")
    version = QgsFeature(about.fields())
    version.setAttributes([FORMAT_VERSION])
    about.dataProvider().addFeature(version)
    with whole_file(path) as temporary:
        write_table(temporary, _ABOUT, about)
        for table in TABLES:
            write_table(temporary, table, _empty(table, crs))


def write_table(path: Path, table: str, layer: QgsVectorLayer) -> None:
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName = "GPKG", table
    if path.exists():
        actions = QgsVectorFileWriter.ActionOnExistingFile
        options.actionOnExistingFile = actions.CreateOrOverwriteLayer
    context = QgsCoordinateTransformContext()
    error, cause, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(path), context, options)
    if error != QgsVectorFileWriter.WriterError.NoError:
        message = tr("Cannot write {file}: {cause} Check that its folder can be written to.")
        raise BareEarthError(message.format(file=path.name, cause=cause))


def _empty(table: str, crs: QgsCoordinateReferenceSystem) -> QgsVectorLayer:
    kind, heights = TABLES[table]
    options = QgsVectorLayer.LayerOptions()
    options.skipCrsValidation = True
    layer = QgsVectorLayer(kind, table, "memory", options)
    layer.setCrs(crs if crs.isValid() else QgsCoordinateReferenceSystem.fromWkt(_NO_CRS))
    fields = [*(compat.field(name, float) for name in heights), compat.field("note", str)]
    layer.dataProvider().addAttributes(fields)
    layer.updateFields()
    return layer


def check_store(path: Path) -> None:
    """Refuse a file that this version cannot keep whole."""
    if not path.exists():
        return
    about = open_table(path, _ABOUT)
    has_version = about.isValid() and _VERSION_FIELD in about.fields().names()
    versions = [row[_VERSION_FIELD] for row in about.getFeatures()] if has_version else []
    if len(versions) != 1 or not isinstance(versions[0], int):
        message = tr(
            "{file} is damaged, or is not a file of Bare Earth's edits. "
            "Restore it, or rename it to start afresh."
        )
        raise BareEarthError(message.format(file=path))
    if versions[0] > FORMAT_VERSION:
        message = tr(
            "{file} was saved by a newer Bare Earth, in format {found}; this one reads up to "
            "format {known}. Update the plugin. The file has not been changed."
        )
        raise BareEarthError(message.format(file=path, found=versions[0], known=FORMAT_VERSION))
