"""The two inputs of a check: a cloud or a raster, and points that may be a plain text file."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterMapLayer,
    QgsRasterLayer,
)

from ...core.base.progress import SILENT
from ...formats.clouds import open_cloud
from ...formats.clouds.vpc import VPC_SUFFIXES
from ...formats.files.suffixes import RASTER_SUFFIXES, READABLE_SUFFIXES, TEXT_SUFFIXES
from ...formats.layers.features import Layer
from ...formats.space import ReadSettings
from ...jobs.assess.checkpoints import CheckSettings
from ...jobs.assess.checkpoints.edits import ROLES, refuse_edits_among
from ...jobs.assess.checkpoints.surveyed import read_surveyed, refuse_layer_of_edits
from ...jobs.common.tile_files import input_files
from ..host import compat
from ..host.run import Run
from ..host.translation import tr
from .clouds import AnyFile, chosen_layer, cloud_input, read_settings
from .constraints import layer_input, read_constraints
from .from_settings import Cloneable, file_filter


class ProductParameter(AnyFile, QgsProcessingParameterMapLayer):
    """A point cloud layer, a raster layer, or any file or folder."""

    def __init__(self, key: str, label: str) -> None:
        super().__init__(key, label, types=[compat.CLOUD_SOURCE, compat.RASTER_SOURCE])

    def createFileFilter(self) -> str:
        suffixes = (*READABLE_SUFFIXES, *VPC_SUFFIXES, *RASTER_SUFFIXES)
        return file_filter(tr("Point clouds and rasters"), suffixes) + ";;" + tr("All files (*)")


class CheckPointsParameter(Cloneable, QgsProcessingParameterFeatureSource):
    """We read more kinds of text than QGIS, which opens a CSV file without its geometry."""

    def __init__(self, key: str, label: str) -> None:
        super().__init__(key, label, [compat.TABLE_SOURCE])

    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        return _is_text_file(value) or super().checkValueIsAcceptable(value, context)


def _is_text_file(value: Any) -> bool:
    is_path = isinstance(value, (str, os.PathLike))
    return is_path and os.fspath(value).lower().endswith(TEXT_SUFFIXES) and os.path.isfile(value)


def product_input(run: Run, key: str) -> tuple[str | Path, ReadSettings]:
    """A CRS that the user has given the layer counts, unless the tool is given another."""
    raster = chosen_layer(run.parameters.get(key), run.context, QgsRasterLayer)
    if raster is None:
        return cloud_input(run, key), read_settings(run, key)
    read = run.settings(ReadSettings)
    if not read.crs and raster.crs() != raster.dataProvider().crs():
        read = replace(read, crs=compat.crs_text(raster.crs()) or "")
    return run.raster_source(key), read


def check_points_input(run: Run, key: str) -> Layer | Path:
    if not _is_text_file(run.parameters[key]):
        if file := run.layer_file(key):
            refuse_layer_of_edits(file)
        return layer_input(run, key)
    run.inputs.append(Path(run.parameters[key]))
    return run.inputs[-1]


def refuse_edits_as_checks(run: Run) -> None:
    """For a model that makes a product and then tests it. This comes before its first step."""
    check_points, given = check_points_input(run, "CHECK_POINTS"), ("edits", *ROLES)
    if any(run.is_given(name.upper()) for name in given):
        points = read_surveyed(check_points, run.settings(CheckSettings), SILENT)
        first, *_ = input_files(cloud_input(run, "INPUT"), (), SILENT)
        with open_cloud(first, read_settings(run, "INPUT")) as cloud:
            refuse_edits_among(points, read_constraints(run, given), cloud.space)
