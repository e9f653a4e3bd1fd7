"""Everything that differs between QGIS versions and builds, and between Qt 5 and Qt 6.

Each entry tests for the capability, not for the version number.
"""

from __future__ import annotations

import tempfile
from functools import cache
from pathlib import Path
from typing import Any

from qgis import core
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsField,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProject,
    QgsProviderRegistry,
    QgsTask,
)
from qgis.PyQt import QtCore, QtGui, QtWidgets

from ...formats.clouds import Edit, open_cloud, write_new_cloud
from ...formats.space.crs import is_undefined


def _first(*names: str) -> Any:
    """The first of these dotted names that `qgis.core` has."""
    for name in names:
        found: Any = core
        for part in name.split("."):
            found = getattr(found, part, None)
        if found is not None:
            return found
    raise ImportError(f"This QGIS has none of {', '.join(names)}.")


def _moved(new: str, old: str, name: str, old_name: str = "") -> Any:
    """A member of an enumeration that has moved from its class into `Qgis`."""
    return _first(f"Qgis.{new}.{name}", f"{old}.{old_name or name}")


_FLAG = ("ProcessingParameterFlag", "QgsProcessingParameterDefinition.Flag")
ADVANCED = _moved(*_FLAG, "Advanced", "FlagAdvanced")
OPTIONAL = _moved(*_FLAG, "Optional", "FlagOptional")

HIDDEN_FROM_TOOLBOX = _moved(
    "ProcessingAlgorithmFlag",
    "QgsProcessingAlgorithm.Flag",
    "HideFromToolbox",
    "FlagHideFromToolbox",
)

_NUMBER = ("ProcessingNumberParameterType", "QgsProcessingParameterNumber.Type")
INTEGER = _moved(*_NUMBER, "Integer")
DOUBLE = _moved(*_NUMBER, "Double")

_SOURCE = ("ProcessingSourceType", "QgsProcessing.SourceType")
POINT_SOURCE = _moved(*_SOURCE, "VectorPoint", "TypeVectorPoint")
LINE_SOURCE = _moved(*_SOURCE, "VectorLine", "TypeVectorLine")
POLYGON_SOURCE = _moved(*_SOURCE, "VectorPolygon", "TypeVectorPolygon")
TABLE_SOURCE = _moved(*_SOURCE, "Vector", "TypeVector")
RASTER_SOURCE = _moved(*_SOURCE, "Raster", "TypeRaster")
CLOUD_SOURCE = _moved(*_SOURCE, "PointCloud", "TypePointCloud")

FOLDER = _moved("ProcessingFileParameterBehavior", "QgsProcessingParameterFile.Behavior", "Folder")
SKIP_VALIDITY_CHECKS = _moved(
    "ProcessingFeatureSourceFlag",
    "QgsProcessingFeatureSource.Flag",
    "SkipGeometryValidityChecks",
    "FlagSkipGeometryValidityChecks",
)

_GEOMETRY = ("GeometryType", "QgsWkbTypes.GeometryType")
LINE_GEOMETRY = _moved(*_GEOMETRY, "Line", "LineGeometry")
NO_GEOMETRY = _moved(*_GEOMETRY, "Null", "NullGeometry")

CLOUD_LAYERS = _moved("LayerFilter", "QgsMapLayerProxyModel.Filter", "PointCloudLayer")
LISTS_ONLY_CLOUDS = hasattr(core.QgsProcessing, "LayerOptionsFlag")  # QGIS 3.32

_RESAMPLING = ("RasterResamplingMethod", "QgsRasterDataProvider.ResamplingMethod")
CUBIC, BILINEAR = (_moved(*_RESAMPLING, name) for name in ("Cubic", "Bilinear"))
SYMBOL_SIZE = _first("QgsSymbolLayer.Property.Size", "QgsSymbolLayer.Property.PropertySize")
SYMBOL_SHAPE = _first("QgsSymbolLayer.Property.Name", "QgsSymbolLayer.Property.PropertyName")

INFO = Qgis.MessageLevel.Info
WARNING = Qgis.MessageLevel.Warning
CRITICAL = Qgis.MessageLevel.Critical
SUCCESS = Qgis.MessageLevel.Success

# For short work that the user did not ask for by name: no question on exit, no notification.
QUIET_TASK = (
    QgsTask.Flag.CanCancel
    | QgsTask.Flag.CancelWithoutPrompt
    | _first("QgsTask.Flag.Hidden", "QgsTask.Flag.CanCancel")
    | _first("QgsTask.Flag.Silent", "QgsTask.Flag.CanCancel")
)

QAction: Any = getattr(QtGui, "QAction", None) or QtWidgets.QAction


def field(name: str, kind: type) -> QgsField:
    """A layer field for `int`, `float` or `str` values."""
    variant, meta = {int: ("Int", "Int"), float: ("Double", "Double")}.get(
        kind, ("String", "QString")
    )
    try:
        return QgsField(name, getattr(QtCore.QMetaType.Type, meta))
    except TypeError:  # before QGIS 3.38
        return QgsField(name, getattr(QtCore.QVariant, variant))


def plain(value: Any) -> Any:
    """An attribute's value as a number or text, with None for NULL."""
    if value is None or (isinstance(value, QtCore.QVariant) and value.isNull()):
        return None
    return value if isinstance(value, (int, float, str)) else str(value)


def cloud_provider(path: str | Path) -> str | None:
    """The data provider with which this QGIS can draw the cloud, if it has one."""
    name = str(path).lower()
    if name.endswith(".copc.laz"):
        wanted = "copc"
    elif name.endswith(".vpc"):  # with or without PDAL, it draws only the tiles that are COPC
        wanted = "vpc"
    elif name.endswith((".las", ".laz")):
        wanted = "pdal"
    else:
        return None
    return wanted if wanted in QgsProviderRegistry.instance().providerList() else None


def draws_las() -> bool:
    """Whether a plain LAS or LAZ file can be a layer. In Debian's builds it cannot."""
    return "pdal" in QgsProviderRegistry.instance().providerList()


@cache
def draws_extra_bytes() -> bool:
    """Whether it can be a layer with extra dimensions too. QGIS 3.44 refuses such a file."""
    if not draws_las():
        return False
    with tempfile.TemporaryDirectory(prefix="bare-earth-") as folder:
        plain, extended = Path(folder, "plain.las"), Path(folder, "extended.las")
        write_new_cloud(plain, [[0, 0, 0], [1, 1, 1]])
        with open_cloud(plain) as cloud:
            cloud.write(extended, lambda chunk: Edit(chunk.classes), with_height=True)
        # A provider, since a layer would start to write an index.
        provider = QgsProviderRegistry.instance().createProvider("pdal", str(extended))
        return bool(provider and provider.isValid())


def cloud_destination_class() -> type | None:
    """The parameter for a cloud that QGIS's own tools can take next, where there are such tools."""
    return (
        getattr(core, "QgsProcessingParameterPointCloudDestination", None) if draws_las() else None
    )


def layer_hint(path: str) -> Any:
    unknown = "QgsProcessingUtils.LayerHint.UnknownType"
    return _first(
        "QgsProcessingUtils.LayerHint.PointCloud" if cloud_provider(path) else unknown, unknown
    )


def crs_text(crs: QgsCoordinateReferenceSystem) -> str | None:
    variant = _moved(
        "CrsWktVariant", "QgsCoordinateReferenceSystem.WktVariant", "Preferred", "WKT_PREFERRED"
    )
    text = crs.toWkt(variant) if crs.isValid() else ""
    return None if not text or is_undefined(text) else text


def before_clearing(project: QgsProject) -> Any:
    """A signal that comes while a closing project still has its layers."""
    return getattr(project, "aboutToBeCleared", project.mapThemeCollectionChanged)  # QGIS 3.34


def open_tool_dialogs() -> list[Any]:
    """From QGIS 4.2 they have another class, and may be docked."""
    kinds = ("QgsProcessingAlgorithmDialogBase", "QgsProcessingAlgorithmWidgetBase")
    widgets = QtWidgets.QApplication.allWidgets()
    return [w for w in widgets if any(map(w.inherits, kinds)) and w.isVisible()]


def add_to_history(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> None:
    """Record a run in the Processing history, as a tool's dialog does."""
    from qgis.gui import QgsGui

    command = algorithm.asPythonCommand(parameters, context)
    if hasattr(QgsGui, "historyProviderRegistry"):  # QGIS 3.24
        entry = {
            "python_command": command,
            "algorithm_id": algorithm.id(),
            "parameters": algorithm.asMap(parameters, context),
            "process_command": algorithm.asQgisProcessCommand(parameters, context)[0],
        }
        QgsGui.historyProviderRegistry().addEntry("processing", entry)
    else:
        from processing.core.ProcessingLog import ProcessingLog

        ProcessingLog.addToLog(command)
