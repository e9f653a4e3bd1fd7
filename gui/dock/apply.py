"""Runs the ordinary Processing tool on the whole cloud, with the saved edits."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgorithm,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
)
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...algorithms.host import compat
from ...algorithms.host.translation import tr
from ...algorithms.parameters.clouds import cloud_extensions
from ...algorithms.provider import PROVIDER_ID
from ...formats.files.output import check_writable
from ...formats.files.suffixes import output_kind, stem_of
from ...formats.layers.edits_file import RESULT_ENDING, ROLES
from ...formats.rasters import check_raster_target
from ...jobs.common.tile_files import find_tiles, is_survey
from ..background import end_task
from ..edits.edit_layers import FIELDS, Edits


def default_result(cloud: Path) -> Path:
    if is_survey(cloud):
        return cloud.parent / f"{cloud.name if cloud.is_dir() else cloud.stem}{RESULT_ENDING}"
    suffix = ".las" if cloud.suffix.lower() == ".las" else f".{cloud_extensions()[0]}"
    return cloud.with_name(f"{stem_of(cloud)}{RESULT_ENDING}{suffix}")


def terrain_beside(result: Path) -> Path:
    return result.with_name(f"{stem_of(result)}.tif")


def check_targets(cloud: Path, result: Path, terrain: Path) -> None:
    """What the tool would refuse, before a question is asked or the undo history ends."""
    if is_survey(cloud):
        find_tiles(cloud, result)
    else:
        output_kind(result)
        check_writable(result, [cloud])
    check_raster_target(terrain, [cloud])


def tool_named(name: str) -> QgsProcessingAlgorithm | None:
    return QgsApplication.processingRegistry().algorithmById(f"{PROVIDER_ID}:{name}")


def open_tool(name: str, parameters: dict[str, Any]) -> None:
    """Its dialog, filled in with those of the `parameters` that it has."""
    import processing

    if listed := tool_named(name):
        tool = listed.create()  # only then does a model have its outputs
        known = {key: value for key, value in parameters.items() if tool.parameterDefinition(key)}
        processing.execAlgorithmDialog(tool.id(), known)


def delivery_parameters(cloud: Path, edits: Edits) -> dict[str, Any]:
    """For Deliver a DTM. Its outputs go beside the cloud, under names that Apply does not use."""
    stem = cloud.name if cloud.is_dir() else stem_of(cloud)
    suffix = default_result(cloud).suffix if cloud.is_file() else ""
    endings = {
        "ground:Classified": f"delivery{suffix or '.laz'}",
        "terrain:Terrain": "delivery_dtm.tif",
        "contours:Contours": "delivery_contours.gpkg",
    }
    outputs = {key: str(cloud.with_name(f"{stem}_{end}")) for key, end in endings.items()}
    return {"EDITS": str(edits.path.parent if edits.others else edits.path), **outputs}


def edit_parameters(edits: Edits) -> dict[str, Any]:
    """Files and not the project's layers, so that the run can be repeated without the project."""
    if edits.others:
        return {"EDITS": str(edits.path.parent)}
    sources = {role: edits.layers[role].source() for role in ROLES}
    return {name.upper(): value for name, value in {**sources, **FIELDS}.items()}


class _Feedback(QgsProcessingFeedback):
    def __init__(self) -> None:
        super().__init__(False)
        self.warnings: list[str] = []
        self.errors: list[str] = []

    def pushWarning(self, warning: str) -> None:
        self.warnings.append(warning)

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.errors.append(error)


class Applier(QObject):
    progressed = pyqtSignal(float)
    succeeded = pyqtSignal(dict, list)  # the tool's results, and its warnings
    failed = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self._task: QgsProcessingAlgRunnerTask | None = None
        # The task does not own these, and uses them until it is deleted.
        self._context, self._feedback = QgsProcessingContext(), _Feedback()

    @property
    def busy(self) -> bool:
        return self._task is not None

    def start(self, tool: str, parameters: dict[str, Any]) -> None:
        algorithm = tool_named(tool)
        if algorithm is None:
            self.failed.emit(tr("Bare Earth is not in the Processing toolbox. Restart QGIS."))
            return
        self._context, self._feedback = QgsProcessingContext(), _Feedback()
        compat.add_to_history(algorithm, parameters, self._context)
        self._task = QgsProcessingAlgRunnerTask(
            algorithm, parameters, self._context, self._feedback
        )
        self._task.progressChanged.connect(self.progressed)
        self._task.executed.connect(self._finish)
        QgsApplication.taskManager().addTask(self._task)

    def cancel(self) -> None:
        if self._task is not None:
            self._task.cancel()

    def stop(self) -> None:
        task, self._task = self._task, None
        if task is not None:
            task.executed.disconnect(self._finish)
            end_task(task)

    def _finish(self, ok: bool, results: dict[str, Any]) -> None:
        self._task = None
        self._context.temporaryLayerStore().removeAllMapLayers()  # they hold the GeoPackage open
        if ok:
            self.succeeded.emit(results, self._feedback.warnings)
        else:
            self.failed.emit(" ".join(self._feedback.errors) or tr("Cancelled."))
