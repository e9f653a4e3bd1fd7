"""The dock's drawing tools, with undo and save."""

from __future__ import annotations

from qgis.core import QgsGeometry
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QSize, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QGridLayout, QSizePolicy, QToolButton, QVBoxLayout, QWidget

from ...algorithms.host import resources
from ...algorithms.host.translation import tr
from ...formats.layers.edits_file import CLASS_AREAS
from ..edits.edit_layers import Edits
from ..map.map_tool import DrawTool
from ..tools import TOOLS
from ..widgets import heading, note, paragraph, row, tool_button
from .class_bar import ClassBar


class DrawingTools(QWidget):
    drawn = pyqtSignal(str, QgsGeometry)  # the tool's name, and the shape in the map's coordinates
    taken = pyqtSignal(str)  # the tool's name; empty when it is put down

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__()
        self.map_tool, self.active = DrawTool(canvas), ""
        self.buttons = {name: self._button(name) for name in TOOLS}
        self.undo = tool_button("mActionUndo", tr("Undo the last edit"))
        self.redo = tool_button("mActionRedo", tr("Redo"))
        self.save = tool_button("mActionSaveEdits", tr("Save the edits"))
        self.classes, self._hint = ClassBar(), note(2)
        grid = QGridLayout()
        grid.setSpacing(2)
        for column in (0, 1):
            grid.setColumnStretch(column, 1)
        for number, button in enumerate(self.buttons.values()):
            grid.addWidget(button, *divmod(number, 2))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addLayout(row(heading(tr("Edits")), None, self.undo, self.redo, self.save))
        layout.addLayout(grid)
        layout.addWidget(self.classes)
        layout.addWidget(self._hint)
        self.map_tool.drawn.connect(lambda geometry: self.drawn.emit(self.active, geometry))
        self.map_tool.deactivated.connect(lambda: self._mark(""))
        self.show_state(None)

    def show_state(self, edits: Edits | None) -> None:
        self.undo.setEnabled(bool(edits and edits.history.latest() is not None))
        self.redo.setEnabled(bool(edits and edits.history.can_redo()))
        self.save.setEnabled(bool(edits and edits.is_modified()))

    def put_down(self) -> None:
        self.map_tool.canvas().unsetMapTool(self.map_tool)

    def _button(self, name: str) -> QToolButton:
        button = QToolButton()
        button.setText(tr(TOOLS[name].title))
        button.setToolTip(paragraph(tr(TOOLS[name].hint)))
        button.setIcon(resources.icon(f"dock_{name}"))
        button.setIconSize(QSize(18, 18))
        button.setCheckable(True)
        button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        button.clicked.connect(lambda checked: self.take(name) if checked else self.put_down())
        return button

    def take(self, name: str) -> None:
        self.map_tool.draw(TOOLS[name].shape)
        self._mark(name)

    def _mark(self, active: str) -> None:
        self.active = active
        for name, button in self.buttons.items():
            button.setChecked(name == active)
        self.classes.setVisible(active == CLASS_AREAS)
        self._hint.setText(tr(TOOLS[active].hint) if active else "")
        self.taken.emit(active)
