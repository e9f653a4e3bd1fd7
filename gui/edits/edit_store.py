"""Where the file of a cloud's edits is; making it, and bringing it up to the present format."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Sequence
from itertools import count
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsException,
    QgsFeature,
    QgsProviderConnectionException,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from ...algorithms.host import compat
from ...algorithms.host.translation import tr
from ...core.base.errors import BareEarthError
from ...formats.files.output import check_writable, whole_file
from ...formats.files.suffixes import stem_of
from ...formats.layers.edits_file import (
    ABOUT,
    FORMAT_VERSION,
    REACH_FIELD,
    SUFFIX,
    TABLES,
    VERSION_FIELD,
    check_edits,
    edit_files,
    edits_beside,
)
from ...formats.space.crs import NO_CRS
from ...jobs.common.tile_files import is_survey
from ...jobs.survey.products import VPC_NAME
from ..memory import is_temporary


def spare_folder() -> Path:
    """In the QGIS profile, for edits that cannot be kept beside their cloud."""
    folder = Path(QgsApplication.qgisSettingsDirPath(), "bare_earth_edits")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def store_path(cloud: Path) -> Path:
    """A survey has one file for all its tiles: in their folder, or beside its virtual cloud."""
    cloud = cloud / VPC_NAME if cloud.is_dir() and is_survey(cloud) else cloud
    beside = edits_beside(cloud)
    if beside.exists():
        return beside
    place = hashlib.sha256(bytes(cloud.resolve().parent)).hexdigest()[:8]
    spare = spare_folder() / f"{stem_of(cloud)}-{place}{SUFFIX}"
    if is_temporary(cloud):
        return spare
    try:
        check_writable(beside)
    except BareEarthError:
        return spare
    return spare if spare.exists() else beside


def edits_of_tiles(store: Path, tiles: Sequence[Path]) -> list[Path]:
    """Where tiles beside a survey's file were edited one by one: all other files in that folder."""
    own = (path for path in map(edits_beside, tiles) if path.parent == store.parent)
    if not any(path.is_file() for path in own):
        return []
    return [path for path in edit_files(store.parent) if path != store]


def open_table(path: Path, table: str) -> QgsVectorLayer:
    options = QgsVectorLayer.LayerOptions()
    options.skipCrsValidation = True
    return QgsVectorLayer(f"{path}|layername={table}", table, "ogr", options)


def prepare_store(path: Path, crs: QgsCoordinateReferenceSystem) -> dict[str, str]:
    """Make the file, or what it lacks. Gives the new names of the user's tables that made way."""
    if path.exists():
        version = check_edits(path)
        renamed = _upgrade(path, version) if version < FORMAT_VERSION else {}
        for table in TABLES:
            _complete(path, table, crs)
        return renamed
    about = QgsVectorLayer(f"None?field={VERSION_FIELD}:integer", ABOUT, "memory")
    version = QgsFeature(about.fields())
    version.setAttributes([FORMAT_VERSION])
    about.dataProvider().addFeature(version)
    with whole_file(path) as temporary:
        write_table(temporary, ABOUT, about)
        for table in TABLES:
            write_table(temporary, table, _empty(table, crs))
    return {}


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


def _upgrade(path: Path, version: int) -> dict[str, str]:
    """In place, as a project may have it open. Cut short anywhere, it is still a sound file."""
    file = QgsProviderRegistry.instance().providerMetadata("ogr").createConnection(str(path), {})
    points, renamed = open_table(path, "fixed_points"), {}
    try:
        tables = [table.tableName() for table in file.tables()]
        for name in tables:
            if name.lower() in TABLES and TABLES[name.lower()].since > version:
                renamed[name] = _own_name(name, tables)
                file.renameVectorTable("", name, renamed[name])
        for index, name in enumerate(fields := points.fields().names() if version == 1 else []):
            new = {index: _own_name(name, fields)}
            if name.lower() == REACH_FIELD and not points.dataProvider().renameAttributes(new):
                raise _not_upgraded(path)
        file.executeSql("update bare_earth set format_version = 3")
    except (QgsProviderConnectionException, QgsException):
        raise _not_upgraded(path) from None
    return renamed


def _own_name(name: str, taken: Collection[str]) -> str:
    names = (f"own_{name}" if number == 1 else f"own_{name}_{number}" for number in count(1))
    return next(free for free in names if free.lower() not in map(str.lower, taken))


def _complete(path: Path, table: str, crs: QgsCoordinateReferenceSystem) -> None:
    layer = open_table(path, table)
    if not layer.isValid():
        write_table(path, table, _empty(table, crs))
        return
    fields = TABLES[table].fields.items()
    missing = [compat.field(*one) for one in fields if layer.fields().lookupField(one[0]) < 0]
    if missing and not layer.dataProvider().addAttributes(missing):
        raise _not_upgraded(path)


def _not_upgraded(path: Path) -> BareEarthError:
    message = tr(
        "{file} cannot be brought up to the present format. Make it and its folder writable, "
        "close it in other programs, and choose the cloud again. Its edits are still in it."
    )
    return BareEarthError(message.format(file=path))


def _empty(table: str, crs: QgsCoordinateReferenceSystem) -> QgsVectorLayer:
    options = QgsVectorLayer.LayerOptions()
    options.skipCrsValidation = True
    layer = QgsVectorLayer(TABLES[table].geometry, table, "memory", options)
    layer.setCrs(crs if crs.isValid() else QgsCoordinateReferenceSystem.fromWkt(NO_CRS))
    fields = {**TABLES[table].fields, "note": str}
    layer.dataProvider().addAttributes([compat.field(*one) for one in fields.items()])
    layer.updateFields()
    return layer
