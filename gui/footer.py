"""The foot of the dock: what is going on, where the result goes, and Apply."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import (
    QLabel,
    QMessageBox,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ..algorithms.clouds import cloud_extensions
from ..algorithms.parameters import file_filter
from ..algorithms.resources import TITLE
from ..algorithms.translation import tr
from .apply import terrain_beside
from .widgets import note, paragraph, row, tool_button


class Footer(QWidget):
    apply_asked = pyqtSignal(object)  # the Path of the result
    cancel_asked = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.written: set[Path] = set()  # results that Apply may replace without asking
        self.status, self._bar = note(2), QProgressBar()
        self._bar.setTextVisible(False)
        self._bar.setFixedHeight(4)
        self.cancel = tool_button(QgsApplication.getThemeIcon("/mTaskCancel.svg"), tr("Cancel"))
        for widget in (self._bar, self.cancel):
            policy = widget.sizePolicy()
            policy.setRetainSizeWhenHidden(True)
            widget.setSizePolicy(policy)
        self.result = QgsFileWidget()
        self.result.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
        self.result.setRelativeStorage(QgsFileWidget.RelativeStorage.RelativeDefaultPath)
        self.result.setConfirmOverwrite(False)
        self.result.setFilter(
            file_filter(tr("Point clouds"), (f".{e}" for e in cloud_extensions()))
        )
        self.result.setAccessibleName(tr("Classified cloud"))
        self.apply = QPushButton(tr("Apply"))
        tip = tr(
            "Save the edits, and run the Processing tool on the whole cloud. "
            "It writes the classified cloud, and its terrain model beside it."
        )
        self.apply.setToolTip(paragraph(tip))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addWidget(self._bar)
        layout.addLayout(row(self.status, self.cancel))
        last = row(QLabel(tr("Result")), self.result, self.apply)
        last.setSpacing(6)
        layout.addLayout(last)
        self.cancel.clicked.connect(self.cancel_asked)
        self.apply.clicked.connect(self._ask)

    def suggest(self, result: Path) -> None:
        self.result.setDefaultRoot(str(result.parent))
        self.result.setFilePath(result.name)

    def allow_apply(self, is_open: bool, is_applying: bool) -> None:
        self.result.setEnabled(is_open)
        self.apply.setEnabled(is_open and not is_applying)

    def show_work(self, title: str) -> None:
        self.show_text(title)
        self.show_progress(0)

    def show_progress(self, percent: float) -> None:
        self._bar.setValue(round(percent))
        self._bar.show()
        self.cancel.show()

    def show_text(self, text: str, is_problem: bool = False) -> None:
        is_dark = self.palette().window().color().lightness() < 128
        red = "#ff8a80" if is_dark else "#b3261e"
        self.status.setStyleSheet(f"QLabel {{ color: {red}; }}" if is_problem else "")
        self.status.setText(text)
        self._bar.hide()
        self.cancel.hide()

    def _ask(self) -> None:
        if not Path(self.result.filePath()).name:
            self.show_text(tr("Name the file for the result first."), is_problem=True)
            return
        result = Path(self.result.defaultRoot(), self.result.filePath())
        taken = [path.name for path in (result, terrain_beside(result)) if path.exists()]
        if taken and result not in self.written:
            question = tr("Replace {files}?").format(files=", ".join(taken))
            answer = QMessageBox.question(self, TITLE, paragraph(question))
            if answer != QMessageBox.StandardButton.Yes:
                return
        self.apply_asked.emit(result)
