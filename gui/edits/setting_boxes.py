"""A form with a box for each of some settings, made from their descriptions."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QFormLayout, QWidget

from ...algorithms.host.translation import tr
from ...core.base.settings import Setting
from ..widgets import paragraph

_STEPS = {"tolerance": 0.05, "cell_size": 0.25, "max_gap": 25.0}  # of a spin box; else 0.5


class SettingBoxes(QWidget):
    changed = pyqtSignal()

    def __init__(self, settings: Sequence[Setting]) -> None:
        super().__init__()
        self.settings = {setting.name: setting for setting in settings}
        self.form = QFormLayout(self)
        self.form.setContentsMargins(0, 0, 0, 0)
        self.form.setVerticalSpacing(3)
        self.form.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
        self.boxes = {setting.name: self._box(setting) for setting in settings}
        for setting in settings:
            self.boxes[setting.name].setToolTip(paragraph(tr(setting.help)))
            self.form.addRow(tr(setting.label), self.boxes[setting.name])

    def value(self, name: str) -> Any:
        box = self.boxes[name]
        if isinstance(box, QComboBox):
            return box.currentData()
        return box.isChecked() if isinstance(box, QCheckBox) else box.value()

    def show_value(self, name: str, value: Any) -> None:
        box = self.boxes[name]
        if isinstance(box, QComboBox):
            box.setCurrentIndex(max(box.findData(value), 0))
        elif isinstance(box, QCheckBox):
            box.setChecked(value)
        else:
            box.setValue(value)

    def values(self, names: Iterable[str]) -> dict[str, Any]:
        """Those that differ from their defaults, which as in the tools win over a settings file."""
        values = {name: self.value(name) for name in names}
        return {name: v for name, v in values.items() if v != self.settings[name].default}

    def _box(self, setting: Setting) -> Any:
        if setting.choices:
            combo = QComboBox()
            for choice in setting.choices:
                combo.addItem(tr(choice), choice)
            combo.currentIndexChanged.connect(self.changed)
            return combo
        if isinstance(setting.default, bool):
            tick = QCheckBox()
            tick.setChecked(setting.default)
            tick.toggled.connect(self.changed)
            return tick
        box = QDoubleSpinBox()
        box.setRange(*setting.limits or ())
        box.setValue(setting.default)
        box.setSingleStep(_STEPS.get(setting.name, 0.5))
        box.setSuffix(f" {tr(setting.unit)}" if setting.unit else "")
        box.setKeyboardTracking(False)
        box.valueChanged.connect(self.changed)
        return box
