"""What the tools do otherwise where there is a window."""

from __future__ import annotations

import re
from typing import Any

from qgis import utils
from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext, QgsProject
from qgis.PyQt import sip

from ...formats.layers.edits_file import SUFFIX
from . import compat
from .resources import WithIcon
from .translation import tr, tr_message

# A word in capitals, but not in a path, in brackets after its label, or with its value.
_KEY = re.compile(r"(?<!\S)[A-Z][A-Z_0-9]+(?=[.,;:]?(?:\s|$))(?! =)")


def has_window() -> bool:
    return utils.iface is not None


def for_user(message: str, algorithm: QgsProcessingAlgorithm | None) -> str:
    """In the user's language and, as a dialog shows no keys, with the label for each key."""

    def label(key: re.Match[str]) -> str:
        parameter = algorithm.parameterDefinition(key[0]) if algorithm else None
        is_word = key[0] == "CRS" and not key.string[: key.start()].lower().endswith("set ")
        return key[0] if parameter is None or is_word else f"“{parameter.description()}”"

    message = tr_message(message)
    return _KEY.sub(label, message) if has_window() else message


def _layers_of_edits() -> list[Any]:
    layers = QgsProject.instance().mapLayers().values()
    return [layer for layer in layers if layer.source().split("|")[0].endswith(SUFFIX)]


def _layer_boxes(wrapper: Any) -> list[Any]:
    from qgis.gui import QgsMapLayerComboBox

    children = wrapper.wrappedWidget().children()  # Python sees only their base classes
    boxes = (child for child in children if child.inherits("QgsMapLayerComboBox"))
    return [sip.cast(box, QgsMapLayerComboBox) for box in boxes]


class DesktopHooks(WithIcon):
    """For our tools and our models alike. QGIS calls these on the main thread."""

    def tags(self) -> list[str]:
        words = tr("ground,lidar,DTM,DEM,terrain,point cloud,LAS,LAZ,classify,bare earth,QC")
        return words.split(",")

    def createCustomParametersWidget(self: Any, parent: Any = None) -> Any:
        """None for QGIS's usual dialog.

        An older one offers any layer as the cloud, and each offers our edits as check points.
        """
        edits = _layers_of_edits() if self.parameterDefinition("CHECK_POINTS") else []
        if compat.LISTS_ONLY_CLOUDS and not edits:
            return None
        from processing.gui.AlgorithmDialog import AlgorithmDialog

        dialog = AlgorithmDialog(self, False, parent)
        for key, wrapper in dialog.mainWidget().wrappers.items():
            if key == "CHECK_POINTS":
                for box in _layer_boxes(wrapper):
                    box.setExceptedLayerList(edits)
            elif wrapper.parameterDefinition().type() == "pointcloud":
                for box in [] if compat.LISTS_ONLY_CLOUDS else _layer_boxes(wrapper):
                    box.setFilters(compat.CLOUD_LAYERS)
        return dialog

    def prepareAlgorithm(
        self: Any, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Any
    ) -> bool:
        """Have the dock save the edits that this run is about to read."""
        if self.parameterDefinition("EDITS") and self.provider():
            path = self.parameterAsFile(parameters, "EDITS", context)
            if path:
                self.provider().edits_wanted.emit(path)
        return True
