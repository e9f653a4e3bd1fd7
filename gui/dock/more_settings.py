"""The settings under the dock's spanner."""

from __future__ import annotations

from contextlib import suppress

from qgis.gui import QgsProjectionSelectionWidget
from qgis.PyQt.QtCore import QSignalBlocker

from ...algorithms.host.translation import tr
from ...core.methods import NetworkSettings
from ...formats.space import ReadSettings
from ...jobs.terrain.model import TerrainSettings
from .. import memory
from ..edits.setting_boxes import SettingBoxes

OF_FILTER = ("preset", "tolerance", "ruggedness", "wall_height")
OF_TERRAIN = ("cell_size", "max_gap")


class MoreSettings(SettingBoxes):
    def __init__(self) -> None:
        super().__init__(
            [
                *map(NetworkSettings.described, OF_FILTER),
                *map(TerrainSettings.described, OF_TERRAIN),
            ]
        )
        self.crs = QgsProjectionSelectionWidget()
        self.crs.setOptionVisible(QgsProjectionSelectionWidget.CrsOption.CrsNotSet, True)
        self.crs.setNotSetText(tr("As the file says"))
        self.form.addRow(tr(ReadSettings.described("crs").label), self.crs)
        self.of_filter: list[str] = []  # those that the chosen filter takes
        self.hide()

    def allow_filter(self, allowed: bool, has_presets: bool) -> None:
        self.of_filter = [n for n in OF_FILTER if allowed and (has_presets or n != "preset")]
        for name in OF_FILTER:
            self.boxes[name].setEnabled(name in self.of_filter)

    def remember(self) -> None:
        memory.write_to_project(**{name: str(self.value(name)) for name in self.boxes})

    def recall(self) -> None:
        with QSignalBlocker(self):
            for name, setting in self.settings.items():
                self.show_value(name, setting.default)
                with suppress(ValueError):
                    self.show_value(name, type(setting.default)(memory.read_from_project(name)))
