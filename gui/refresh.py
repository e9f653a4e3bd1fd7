"""Makes the map show a file that has just been replaced."""

from __future__ import annotations

from pathlib import Path

from qgis import utils
from qgis.core import (
    QgsApplication,
    QgsDataProvider,
    QgsMapLayer,
    QgsPointCloudDataProvider,
    QgsPointCloudLayer,
    QgsProject,
)
from qgis.PyQt.QtCore import QTimer

from ..algorithms.stale_index import indexes_of, move_aside

_CLOUD_TASKS = ("QgsPdalIndexingTask", "QgsPointCloudStatsCalculationTask")
_RETRY = 100  # milliseconds


def refresh_layers(path: str) -> None:
    """Reopen the project's layers of this file. They keep their styles."""
    written = Path(path).resolve()
    for layer in QgsProject.instance().mapLayers().values():
        source = Path(layer.source().partition("|")[0])
        if source.name == Path(path).name and source.resolve() == written:
            if isinstance(layer, QgsPointCloudLayer):
                _reopen_cloud(layer.id(), _is_being_indexed(layer))
            else:
                _reopen(layer)


def _reopen(layer: QgsMapLayer) -> None:
    options = QgsDataProvider.ProviderOptions()
    layer.reload()  # closes the connections that GDAL keeps to the old file
    layer.setDataSource(layer.source(), layer.name(), layer.providerType(), options)
    layer.triggerRepaint()


def _reopen_cloud(layer_id: str, was_being_indexed: bool) -> None:
    """Waits for QGIS's own work on clouds, which crashes if its provider goes meanwhile."""
    layer = QgsProject.instance().mapLayer(layer_id)
    if layer is None:
        return
    tasks = QgsApplication.taskManager().activeTasks()
    is_busy = any(task.inherits(kind) for task in tasks for kind in _CLOUD_TASKS)
    if is_busy or any(canvas.isDrawing() for canvas in utils.iface.mapCanvases()):
        QTimer.singleShot(_RETRY, lambda: _reopen_cloud(layer_id, was_being_indexed))
        return
    if was_being_indexed:  # that index is of the old points, and QGIS would keep it for good
        for index in indexes_of(Path(layer.source())):
            move_aside(index)
    _reopen(layer)


def _is_being_indexed(layer: QgsPointCloudLayer) -> bool:
    indexing = QgsPointCloudDataProvider.PointCloudIndexGenerationState.Indexing
    return layer.isValid() and layer.dataProvider().indexingState() == indexing
