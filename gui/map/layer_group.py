"""The group in the layer panel that holds one cloud's edits and its preview."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsLayerTreeGroup, QgsLayerTreeLayer, QgsMapLayer, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, QTimer

from ...algorithms.host.loading import move_node
from ...algorithms.host.resources import TITLE

_CLOUD_OF_GROUP = "bare_earth/cloud"


class LayerGroup(QObject):
    """The edits stay in the project. The preview is left out whenever the project is saved.

    A layer of edits joins the project when it is first used.
    """

    def __init__(self, cloud: Path, edit_layers: Sequence[QgsVectorLayer]) -> None:
        super().__init__()
        self._cloud, self._project = cloud, QgsProject.instance()
        self.edit_ids = [layer.id() for layer in edit_layers]
        self.preview_ids: list[str] = []
        self.was_in_project = self._found_group() is not None
        self._edit_layers = edit_layers
        self.show_used()
        self._newcomers: set[str] = set()
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._move_newcomers_out)
        for signal, slot in self._connections():
            signal.connect(slot)

    def holds_any(self, ids: Sequence[str]) -> bool:
        return not set(ids).isdisjoint(self.edit_ids + self.preview_ids)

    def show_used(self) -> None:
        for layer in self._edit_layers:
            if self._project.mapLayer(layer.id()) is None and layer.featureCount():
                self.show_edits(layer)

    def show_edits(self, layer: QgsVectorLayer) -> None:
        """In its place among the other layers of edits."""
        if self._project.mapLayer(layer.id()) is None:
            earlier = self.edit_ids[: self.edit_ids.index(layer.id())]
            self._add(layer, len(set(earlier) & set(self._group().findLayerIds())))

    def add_preview(self, layer: QgsMapLayer, above: int = 0) -> None:
        """At the bottom, or above this many layers."""
        self.preview_ids.append(layer.id())
        with QgsProject.blockDirtying(self._project):  # there is nothing to save
            self._add(layer, max(len(self._group().children()) - above, 0)).setExpanded(above > 0)

    def set_visible(self, layer: QgsMapLayer, visible: bool) -> None:
        if node := self._project.layerTreeRoot().findLayer(layer.id()):
            with QgsProject.blockDirtying(self._project):
                node.setItemVisibilityChecked(visible)

    def add_below(self, layer: QgsMapLayer) -> None:
        self._project.addMapLayer(layer, False)
        group = self._group()
        group.parent().insertLayer(_place_of(group) + 1, layer).setExpanded(False)

    def detach(self) -> None:
        """Leaves the layers alone, so it is safe while the project is removing them."""
        self._timer.stop()
        for signal, slot in self._connections():
            signal.disconnect(slot)

    def remove_preview(self) -> None:
        self._project.removeMapLayers([id for id in self.preview_ids if self._project.mapLayer(id)])
        group = self._found_group()
        if group is not None and not group.children():
            group.parent().removeChildNode(group)

    def _connections(self) -> list[tuple[Any, Any]]:
        return [
            (self._project.legendLayersAdded, self._note_newcomers),
            (self._project.writeProject, self._omit_from_tree),
            (self._project.writeMapLayer, self._omit_layer),
        ]

    def _found_group(self) -> QgsLayerTreeGroup | None:
        groups = self._project.layerTreeRoot().findGroups(True)
        ours = (one for one in groups if one.customProperty(_CLOUD_OF_GROUP) == self._cloud.name)
        return next(ours, None)

    def _group(self) -> QgsLayerTreeGroup:
        group = self._found_group()
        if group is None:
            group = self._project.layerTreeRoot().insertGroup(0, f"{TITLE}: {self._cloud.name}")
            group.setCustomProperty(_CLOUD_OF_GROUP, self._cloud.name)
        return group

    def _add(self, layer: QgsMapLayer, place: int) -> QgsLayerTreeLayer:
        self._project.addMapLayer(layer, False)
        node = self._group().insertLayer(place, layer)
        node.setExpanded(False)
        return node

    def _note_newcomers(self, layers: Sequence[QgsMapLayer]) -> None:
        self._newcomers.update(layer.id() for layer in layers)
        self._timer.start(0)

    def _move_newcomers_out(self) -> None:
        """QGIS puts a new layer above the active one, where a raster would hide the preview."""
        group, newcomers, self._newcomers = self._group(), self._newcomers, set()
        below = 1
        for node in [node for node in group.findLayers() if node.layerId() in newcomers]:
            is_opaque = not isinstance(node.layer(), QgsVectorLayer)
            move_node(node, group.parent(), _place_of(group) + below * is_opaque)
            below += is_opaque

    # The preview's files are temporary. A project that named them would open with broken layers.

    def _omit_from_tree(self, document: Any) -> None:
        nodes = document.elementsByTagName("layer-tree-layer")
        for element in [nodes.at(number).toElement() for number in range(nodes.count())]:
            if element.attribute("id") in self.preview_ids:
                element.parentNode().removeChild(element)

    def _omit_layer(self, layer: QgsMapLayer, element: Any, _: Any) -> None:
        if layer.id() in self.preview_ids:
            element.clear()  # QGIS then has nothing to append


def _place_of(group: QgsLayerTreeGroup) -> int:
    return group.parent().children().index(group)
