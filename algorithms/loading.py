"""Has QGIS load a result when the tool ends, and gives it its style."""

from __future__ import annotations

from typing import Callable

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
)

from . import compat

Style = Callable[[QgsMapLayer], None]


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self.style = style

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        self.style(layer)
        layer.triggerRepaint()


# QGIS silently skips a post-processor that Python no longer refers to.
_stylers: list[_Styler] = []


def load_on_completion(
    context: QgsProcessingContext, project: QgsProject, key: str, path: str, name: str
) -> None:
    details = QgsProcessingContext.LayerDetails(name, project, key, compat.layer_hint(path))
    context.addLayerToLoadOnCompletion(path, details)


def style_when_loaded(context: QgsProcessingContext, path: str, style: Style) -> None:
    if context.willLoadLayerOnCompletion(path):
        _stylers.append(_Styler(style))
        context.layerToLoadOnCompletionDetails(path).setPostProcessor(_stylers[-1])
