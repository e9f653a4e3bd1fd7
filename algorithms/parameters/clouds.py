"""Clouds as inputs and outputs, on a QGIS that can draw them and on one that cannot."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsPointCloudLayer,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterPointCloudLayer,
    QgsProcessingUtils,
    QgsProject,
)

from ...core.base.errors import BareEarthError
from ...formats.cloud import HEIGHT_NAME
from ...formats.clouds import READABLE_SUFFIXES, WRITABLE_SUFFIXES, open_cloud
from ...formats.files.output import check_writable
from ...formats.files.source import Source
from ...formats.files.suffixes import COPC_SUFFIX, LAS_SUFFIXES, stem_of
from ...formats.las.layout import EXTRA_BYTES, read_layout
from ...formats.layers.edits_file import RESULT_ENDING
from ...formats.space import ReadSettings
from ..host import compat, packages
from ..host.desktop import has_window
from ..host.loading import load_on_completion
from ..host.run import Run
from ..host.translation import tr
from .from_settings import Cloneable, Parameter, file_filter

_PROVIDER = re.compile(r"^(?:pdal|copc|ept|vpc)://")  # as QGIS records a layer
_Base: Any = object  # so that the checker lets a mixin call QGIS's methods


class AnyFile(Cloneable, _Base):
    """For a layer parameter that takes any file. QGIS's own refuses one that it cannot draw."""

    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        if isinstance(value, (str, os.PathLike)):
            return value != ""  # the job says what is wrong with a file, and in better words
        return super().checkValueIsAcceptable(value, context)

    # To record a run, QGIS would open a file as a layer, and start to write an index beside it.

    def valueAsPythonString(self, value: Any, context: Any) -> str:
        path = _path_of(value, context)
        if path is None:
            return super().valueAsPythonString(value, context)
        return QgsProcessingUtils.stringToPythonLiteral(path)

    def valueAsString(self, value: Any, context: Any) -> tuple[str, bool]:
        path = _path_of(value, context)
        return super().valueAsString(value, context) if path is None else (path, True)

    def valueAsJsonObject(self, value: Any, context: Any) -> Any:
        path = _path_of(value, context)
        return super().valueAsJsonObject(value, context) if path is None else path


class CloudParameter(AnyFile, QgsProcessingParameterPointCloudLayer):
    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        """The modeler asks without a context. Before QGIS 3.32, it fills in any layer at all."""
        if context is None and isinstance(value, str):
            for layer in QgsProject.instance().mapLayers().values():
                if value in (layer.id(), f"{layer.name()} [{layer.crs().authid()}]"):
                    return isinstance(layer, QgsPointCloudLayer)
        return super().checkValueIsAcceptable(value, context)

    def createFileFilter(self) -> str:
        return file_filter(tr("Point clouds"), READABLE_SUFFIXES) + ";;" + tr("All files (*)")


def cloud_destination(key: str, label: str) -> Parameter:
    native = compat.cloud_destination_class()
    if native:
        return native(key, label)
    filters = (f"{suffix.upper()} (*.{suffix})" for suffix in cloud_extensions())
    return QgsProcessingParameterFileDestination(key, label, ";;".join(filters))


def cloud_extensions() -> list[str]:
    """The default comes first, and is one that needs no further package."""
    default = "laz" if packages.is_usable("lazrs") else "las"
    return list(dict.fromkeys([default, *(suffix.lstrip(".") for suffix in WRITABLE_SUFFIXES)]))


def cloud_input(run: Run, key: str) -> Path:
    given, project = _given(run, key), run.context.project()
    layer = project.mapLayer(given) if project and isinstance(given, str) else None
    if layer is not None and not isinstance(layer, QgsPointCloudLayer):
        raise BareEarthError(
            f"{key} is the layer {layer.name()}, which is not a point cloud. Choose a cloud's file."
        )
    path = Path(_path_of(given, run.context) or "")
    run.inputs.append(path)
    return path


def read_settings(run: Run, key: str) -> ReadSettings:
    """A CRS that the user has given the layer counts, unless the tool is given another."""
    read, layer = run.settings(ReadSettings), chosen_layer(_given(run, key), run.context)
    assigned = assigned_crs(layer) if layer and not read.crs else None
    return read if assigned is None else replace(read, crs=compat.crs_text(assigned) or "")


def assigned_crs(layer: QgsPointCloudLayer) -> QgsCoordinateReferenceSystem | None:
    """The layer's CRS, where it is not the file's own."""
    return layer.crs() if layer.isValid() and layer.crs() != layer.dataProvider().crs() else None


def cloud_output(run: Run, key: str, source: Path) -> Path:
    wanted, text = _definition(run, key), run.value(key, "FileOutput")
    if not text:
        raise BareEarthError(f"{key} is empty. Name the cloud to write.")
    path = Path(text)
    if (wanted.sink.staticValue() if wanted else run.parameters.get(key)) == "TEMPORARY_OUTPUT":
        path = _named_after(run, source, path)
    check_writable(path, run.inputs)
    run.add_output(key, str(path))
    return path


def show_cloud(run: Run, key: str, path: Path) -> None:
    """Have QGIS load the cloud that was written, or say why it cannot."""
    wanted = _definition(run, key)
    project = wanted and wanted.destinationProject
    if not compat.cloud_provider(path):
        return
    if is_refused_for_extra_bytes(path):
        if project or has_window():
            run.progress.warn(
                f"{path.name} is complete, but this QGIS cannot open a LAS or LAZ file that has "
                f"extra dimensions, such as {HEIGHT_NAME}. To see the result as a layer, end the "
                f"output's name in {COPC_SUFFIX}."
            )
    elif not compat.draws_las():
        run.show(key, stem_of(path))
    elif wanted and project:
        name = wanted.destinationName or stem_of(path)
        load_on_completion(run.context, project, key, str(path), name)


def is_refused_for_extra_bytes(path: Path, with_height: bool = False) -> bool:
    """Whether they alone keep QGIS from opening this cloud, as it is or with heights added."""
    if compat.cloud_provider(path) != "pdal":
        return False
    with suppress(BareEarthError), Source(path).open() as file:
        described = read_layout(file, path, lambda _: None).payloads(*EXTRA_BYTES)
        return (with_height or any(described)) and not compat.draws_extra_bytes()
    return False


def _definition(run: Run, key: str) -> QgsProcessingOutputLayerDefinition | None:
    value = run.parameters.get(key)
    return value if isinstance(value, QgsProcessingOutputLayerDefinition) else None


def _named_after(run: Run, source: Path, temporary: Path) -> Path:
    """A temporary output with the input's name. It has its format too, unless only COPC shows."""
    stem, suffix = stem_of(source) + RESULT_ENDING, source.suffix.lower()
    copc, use_copc = (
        temporary.with_name(stem + COPC_SUFFIX),
        compat.cloud_provider(source) == "copc",
    )
    if run.can_show() and has_window() and compat.cloud_provider(copc) and suffix in LAS_SUFFIXES:
        with_height = run.value("HEIGHT_ABOVE_GROUND", "Boolean")
        use_copc |= not compat.draws_las() or is_refused_for_extra_bytes(source, with_height)
    if use_copc:
        with suppress(BareEarthError), open_cloud(source) as cloud:
            cloud.check_target(copc)
            return copc
    return temporary.with_name(stem + (suffix if suffix in WRITABLE_SUFFIXES else temporary.suffix))


def _given(run: Run, key: str) -> Any:
    """A layer, or the text that names a layer or a file."""
    value = run.parameters.get(key)
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        return value.sink.valueAsString(run.context.expressionContext())[0]
    return (
        value if isinstance(value, (QgsPointCloudLayer, os.PathLike)) else run.value(key, "String")
    )


def _path_of(value: Any, context: QgsProcessingContext) -> str | None:
    """The file of a layer or of a text; None for anything else, such as an expression."""
    layer = chosen_layer(value, context)
    if layer is not None:
        return layer.source()
    return _PROVIDER.sub("", os.fspath(value)) if isinstance(value, (str, os.PathLike)) else None


def chosen_layer(value: Any, context: QgsProcessingContext, kind: Any = QgsPointCloudLayer) -> Any:
    """The layer that was chosen. A file is never opened as one: QGIS would start to index it."""
    found = [value]
    if isinstance(value, str):
        project = context.project()
        found = [context.getMapLayer(value)]
        found += [project.mapLayer(value), *project.mapLayersByName(value)] if project else []
    return next((layer for layer in found if isinstance(layer, kind)), None)
