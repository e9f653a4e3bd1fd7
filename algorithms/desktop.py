"""What the tools do otherwise where there is a window."""

from __future__ import annotations

import re
from typing import Any

from qgis import utils
from qgis.core import QgsProcessingAlgorithm
from qgis.PyQt import sip

from . import compat
from .translation import tr_message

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


def dialog_for(algorithm: QgsProcessingAlgorithm, parent: Any) -> Any:
    """None for QGIS's usual dialog. An older one offers any layer as a cloud, and preselects it."""
    if compat.LISTS_ONLY_CLOUDS:
        return None
    from processing.gui.AlgorithmDialog import AlgorithmDialog
    from qgis.gui import QgsMapLayerComboBox

    dialog = AlgorithmDialog(algorithm, False, parent)
    for wrapper in dialog.mainWidget().wrappers.values():
        if wrapper.parameterDefinition().type() == "pointcloud":
            for child in wrapper.wrappedWidget().children():
                if child.inherits("QgsMapLayerComboBox"):  # Python sees only its base class
                    sip.cast(child, QgsMapLayerComboBox).setFilters(compat.CLOUD_LAYERS)
    return dialog
