"""Chooses what is laid over the hillshade."""

from __future__ import annotations

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QSizePolicy, QToolButton, QWidget

from ...algorithms.host.translation import tr
from ..widgets import paragraph, row
from .overlays import NON_GROUND, OVERLAYS


class ViewBar(QWidget):
    chosen = pyqtSignal(str)  # one of OVERLAYS; empty for the hillshade alone

    def __init__(self) -> None:
        super().__init__()
        self.view = NON_GROUND
        self.buttons = {name: self._button(name) for name in OVERLAYS}
        layout = row(*self.buttons.values())
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)

    def _button(self, name: str) -> QToolButton:
        button = QToolButton()
        button.setText(tr(OVERLAYS[name].button))
        button.setToolTip(paragraph(tr(OVERLAYS[name].tip)))
        button.setCheckable(True)
        button.setChecked(name == self.view)
        button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        button.clicked.connect(lambda checked: self.choose(name if checked else ""))
        return button

    def choose(self, view: str) -> None:
        self.view = view
        for name, button in self.buttons.items():
            button.setChecked(name == view)
        self.chosen.emit(view)
