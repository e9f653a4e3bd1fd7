"""The panel under the map that holds the section and its controls."""

from __future__ import annotations

from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QDoubleSpinBox, QLabel, QToolButton, QVBoxLayout, QWidget

from ...algorithms.host import resources
from ...algorithms.host.translation import tr
from ...formats.layers.edits_file import CLASS_AREAS
from ..tools import ERASE, FIXED, OBJECTS
from ..widgets import paragraph, row, tool_button
from .gestures import ABOVE, BELOW, BRUSH, CLICK
from .view import SectionView

# Each way's title and tip, and the tool that it takes unless the analyst chooses another.
_WAYS = {
    CLICK: ("Click", "Click on one return. Dragging moves the view.", ""),
    BRUSH: ("Brush", "Drag over returns. The keys [ and ] change the brush's size.", OBJECTS),
    ABOVE: ("Above line", "Draw a line, to choose all the returns above it.", OBJECTS),
    BELOW: ("Below line", "Draw a line, to choose all the returns below it.", FIXED),
}
_HINTS = {
    FIXED: "What you choose becomes ground.",
    OBJECTS: "What you choose becomes non-ground.",
    CLASS_AREAS: "What you choose changes its class.",
    ERASE: "The edits that you choose are erased.",
}
_EITHER = "A click turns ground to non-ground, or back."


class SectionDock(QgsDockWidget):
    tool_wanted = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__(tr("Bare Earth section"))
        self.setObjectName("BareEarthSectionDock")
        self.view, self._tool = SectionView(), ""
        self.ways = {way: self._button(way) for way in _WAYS}
        self.width_box = QDoubleSpinBox()
        self.width_box.setRange(0.1, 50)
        self.width_box.setDecimals(1)
        self.width_box.setSingleStep(0.5)
        self.width_box.setSuffix(f" {tr('m')}")
        self.width_box.setKeyboardTracking(False)
        self.width_box.setAccessibleName(tr("Width"))
        self.width_box.setToolTip(tr("How wide a strip of the cloud is shown and edited."))
        forth = tool_button("mActionArrowUp", tr("Step sideways by one width (Up)"))
        back = tool_button("mActionArrowDown", tr("Step back by one width (Down)"))
        zooming = tr("Show all (Home). The wheel zooms; with Ctrl, only the heights.")
        fit = tool_button("mActionZoomFullExtent", zooming)
        panel = QWidget()
        layout = QVBoxLayout(panel)
        layout.setContentsMargins(4, 0, 4, 2)
        layout.setSpacing(2)
        width = (QLabel(tr("Width")), self.width_box)
        layout.addLayout(row(*self.ways.values(), None, *width, forth, back, fit))
        layout.addWidget(self.view)
        self.setWidget(panel)
        forth.clicked.connect(lambda: self.view.stepped.emit(1))
        back.clicked.connect(lambda: self.view.stepped.emit(-1))
        fit.clicked.connect(self.view.fit)
        for button in (*self.ways.values(), forth, back, fit):
            button.clicked.connect(lambda: self.view.setFocus())  # so that the keys go on working
        self._work(CLICK)

    def follow_tool(self, tool: str) -> None:
        """Only a click can do without a tool, as the return under it says what is meant."""
        self._tool = tool
        self._work(self.view.way if tool in _HINTS else CLICK)

    def _button(self, way: str) -> QToolButton:
        button = QToolButton()
        button.setText(tr(_WAYS[way][0]))
        button.setToolTip(paragraph(tr(_WAYS[way][1])))
        button.setIcon(resources.icon(f"section_{way}"))
        button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        button.setCheckable(True)
        button.setAutoRaise(True)
        button.clicked.connect(lambda: self._pick(way))
        return button

    def _pick(self, way: str) -> None:
        keeps_tool = way == CLICK or self._tool in (ERASE, CLASS_AREAS)
        keeps_tool |= way == BRUSH and self._tool in _HINTS
        if not keeps_tool:
            self.tool_wanted.emit(_WAYS[way][2])
        self._work(way)

    def _work(self, way: str) -> None:
        for name, button in self.ways.items():
            button.setChecked(name == way)
        self.view.work(way, tr(_HINTS.get(self._tool, _EITHER)), self._tool == ERASE)
