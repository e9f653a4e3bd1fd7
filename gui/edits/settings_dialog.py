"""Asks for the settings of an area that has just been drawn."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QLabel, QVBoxLayout, QWidget

from ...algorithms.host.translation import tr
from ...core.methods import FilterSettings, NetworkSettings
from ...formats.layers.edits_file import SETTINGS_AREAS, TABLES
from .setting_boxes import SettingBoxes

_Button = QDialogButtonBox.StandardButton


class SettingsDialog(QDialog):
    def __init__(self, settings: FilterSettings, parent: QWidget) -> None:
        """It starts from the `settings` of the rest of the cloud."""
        super().__init__(parent)
        self.setWindowTitle(tr("Other Settings"))
        self.form = SettingBoxes([*map(NetworkSettings.described, TABLES[SETTINGS_AREAS].fields)])
        for name, setting in self.form.settings.items():
            self.form.show_value(name, getattr(settings, name, setting.default))
        self._before = {name: self.form.value(name) for name in self.form.boxes}
        buttons = QDialogButtonBox(_Button.Ok | _Button.Cancel)
        layout = QVBoxLayout(self)
        layout.addWidget(QLabel(tr("Filter this area again, with these settings.")))
        layout.addWidget(self.form)
        layout.addWidget(buttons)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)

    def values(self) -> dict[str, Any]:
        """Only what was changed, so that the others go on following the rest of the cloud."""
        now = {name: self.form.value(name) for name in self._before}
        changed = {name: value for name, value in now.items() if value != self._before[name]}
        return {name: int(v) if isinstance(v, bool) else v for name, v in changed.items()}
