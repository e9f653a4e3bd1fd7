"""Has QGIS load a result when the tool ends, and gives it its style and its place."""

from __future__ import annotations

from functools import partial
from typing import Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsLayerTreeGroup,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsVectorLayer,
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
        if layer.crs().isValid() and not compat.crs_text(layer.crs()):
            layer.setCrs(QgsCoordinateReferenceSystem())  # or QGIS tries to transform from it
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
        details = context.layerToLoadOnCompletionDetails(path)
        details.setPostProcessor(_stylers[-1])
        if compat.cloud_provider(path):
            details.layerSortKey = -1  # it would hide the hillshade; QGIS before 3.32 ignores this


def vectors_on_top(context: QgsProcessingContext) -> None:
    """QGIS loads a model's results in no fixed order, so a raster could hide the contours."""
    loaded: list[str] = []

    def arrange(style: Style | None, layer: QgsMapLayer) -> None:
        if style:
            style(layer)
        loaded.append(layer.id())
        nodes = QgsProject.instance().layerTreeRoot().findLayers()
        ours = [node for node in nodes if node.layerId() in loaded]
        for node in ours[1:]:
            if isinstance(node.layer(), QgsVectorLayer):
                group = ours[0].parent()
                move_node(node, group, group.children().index(ours[0]))

    for path, details in context.layersToLoadOnCompletion().items():
        style = getattr(details.postProcessor(), "style", None)
        style_when_loaded(context, path, partial(arrange, style))


def move_node(node: QgsLayerTreeNode, group: QgsLayerTreeGroup, index: int) -> None:
    """The copy goes in first, since a layer that has no node leaves the project."""
    group.insertChildNode(index, node.clone())
    node.parent().removeChildNode(node)
