"""The Bare Earth entry of the Processing toolbox."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameters,
    QgsProcessingProvider,
)
from qgis.PyQt.QtCore import pyqtSignal

from ..core.methods import FILTERS
from ..formats.files.suffixes import RASTER_SUFFIXES, WRITABLE_SUFFIXES
from .host.resources import TITLE, WithIcon
from .models import MODELS, ShippedModel
from .parameters.clouds import cloud_extensions
from .tools.any_cloud import ClassifyAnyCloud
from .tools.assess import AssessAccuracy
from .tools.checkpoints import CheckHeights
from .tools.contours import DrawContours
from .tools.filters import ApplyEdits, GroundFilter
from .tools.install import InstallPackages
from .tools.survey import ClassifySurvey
from .tools.terrain import CreateDtm
from .tools.tune import TuneParameters

PROVIDER_ID = "bareearth"
_ALSO_SUPPORTED = {
    # QGIS takes all after the first dot for a cloud's suffix, and would refuse tile_0.5m.laz.
    "pointCloudDestination": WRITABLE_SUFFIXES,
    # One tool writes each of these. The others refuse them in their own words.
    "vectorDestination": (".dxf",),
    "rasterDestination": (".vrt",),
}


def _tools() -> list[QgsProcessingAlgorithm]:
    return [
        *map(GroundFilter, FILTERS.values()),
        ClassifySurvey(),
        ApplyEdits(),
        ClassifyAnyCloud(),
        CreateDtm(),
        DrawContours(),
        AssessAccuracy(),
        CheckHeights(),
        TuneParameters(),
        InstallPackages(),
        *map(ShippedModel, MODELS),
    ]


class BareEarthProvider(WithIcon, QgsProcessingProvider):
    # Tools run on worker threads. These signals take their news to the desktop, if there is one.
    package_missing = pyqtSignal()
    file_written = pyqtSignal(str)
    cloud_classified = pyqtSignal(str)  # the input
    edits_wanted = pyqtSignal(str)

    def id(self) -> str:
        return PROVIDER_ID

    def name(self) -> str:
        return TITLE

    def loadAlgorithms(self) -> None:
        for tool in _tools():
            self.addAlgorithm(tool)

    def tools(self) -> list[QgsProcessingAlgorithm]:
        """Fresh copies, with the filters first. QGIS's own list is alphabetical."""
        return [self.algorithm(tool.name()).create() for tool in _tools()]

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return [suffix[1:] for suffix in RASTER_SUFFIXES]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """QGIS 4 asks this in place of the above."""
        return [("GTiff", suffix[1:]) for suffix in RASTER_SUFFIXES]

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return ["gpkg", "geojson", "shp", "csv"]

    def supportedOutputPointCloudLayerExtensions(self) -> list[str]:
        return cloud_extensions()

    def isSupportedOutputValue(self, value: Any, parameter: Any, context: Any) -> tuple[bool, str]:
        if suffixes := _ALSO_SUPPORTED.get(parameter.type()):
            path = value.sink if isinstance(value, QgsProcessingOutputLayerDefinition) else value
            text = QgsProcessingParameters.parameterAsString(parameter, path, context)
            if text.strip().lower().endswith(suffixes):
                return True, ""
        return super().isSupportedOutputValue(value, parameter, context)
