"""The foot of the dock: what is going on, where the results go, Apply, contours and delivery."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import (
    QGridLayout,
    QLabel,
    QMessageBox,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ...algorithms.host.resources import TITLE
from ...algorithms.host.translation import tr
from ...algorithms.parameters.clouds import cloud_extensions
from ...algorithms.parameters.from_settings import file_filter
from ...core.base.errors import BareEarthError
from ...jobs.common.tile_files import is_survey
from .. import memory
from ..widgets import note, paragraph, row, tool_button
from .apply import default_result, terrain_beside


class Footer(QWidget):
    apply_asked = pyqtSignal()
    contours_asked = pyqtSignal(Path)  # the DTM
    cancel_asked = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.written: set[Path] = set()  # results that Apply may replace without asking
        self.status, self._bar = note(2), QProgressBar()
        self._bar.setTextVisible(False)
        self._bar.setFixedHeight(4)
        self.cancel = tool_button("mTaskCancel", tr("Cancel"))
        for widget in (self._bar, self.cancel):
            policy = widget.sizePolicy()
            policy.setRetainSizeWhenHidden(True)
            widget.setSizePolicy(policy)
        clouds = file_filter(tr("Point clouds"), (f".{e}" for e in cloud_extensions()))
        self.result = _file_widget(tr("Classified cloud"), clouds)
        self.terrain = _file_widget(tr("DTM"), file_filter("GeoTIFF", [".tif"]))
        self._follows = Path()  # the DTM's name, for as long as the user leaves it alone
        self.apply = QPushButton(tr("Apply"))
        tip = tr(
            "Save the edits, and run the Processing tool on the whole cloud. "
            "It writes the classified cloud and the DTM."
        )
        self.apply.setToolTip(paragraph(tip))
        self.contours = QPushButton(tr("Contours…"))
        self.contours.setToolTip(tr("Draw contours of the DTM that Apply wrote."))
        self.deliver = QPushButton(tr("Deliver…"))
        tip = tr("Open the model Deliver a DTM, filled in with this cloud, its settings and edits.")
        self.deliver.setToolTip(paragraph(tip))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addWidget(self._bar)
        layout.addLayout(row(self.status, self.cancel))
        files = QGridLayout()
        files.setHorizontalSpacing(6)
        for line, widget in enumerate((self.result, self.terrain)):
            files.addWidget(QLabel((tr("Result"), tr("DTM"))[line]), line, 0)
            files.addWidget(widget, line, 1)
        layout.addLayout(files)
        layout.addLayout(row(self.contours, self.deliver, None, self.apply))

        self.cancel.clicked.connect(self.cancel_asked)
        self.apply.clicked.connect(self.apply_asked)
        self.contours.clicked.connect(lambda: self.contours_asked.emit(_path_in(self.terrain)))
        self.terrain.fileChanged.connect(self._allow_contours)
        self.result.fileChanged.connect(self._follow_result)

    def suggest(self, cloud: Path) -> None:
        """The names that were last used for this cloud, or else names beside it."""
        last, modes = memory.choices_for(cloud), QgsFileWidget.StorageMode
        self.result.setStorageMode(modes.GetDirectory if is_survey(cloud) else modes.SaveFile)
        for widget in (self.result, self.terrain):
            widget.setDefaultRoot(str(cloud.parent))
        result = Path(last.result) if last.result else default_result(cloud)
        self._follows = terrain_beside(result)
        _show_path(self.terrain, Path(last.terrain) if last.terrain else self._follows)
        _show_path(self.result, result)

    def targets(self) -> tuple[Path, Path]:
        """The cloud and the DTM that Apply is to write."""
        if not all(Path(widget.filePath()).name for widget in (self.result, self.terrain)):
            raise BareEarthError(tr("Name the files for the cloud and the DTM first."))
        return _path_in(self.result), _path_in(self.terrain)

    def may_replace(self, targets: Sequence[Path]) -> bool:
        taken = [path.name for path in targets if path.exists() and path not in self.written]
        if not taken:
            return True
        question, answers = tr("Replace {files}?"), QMessageBox.StandardButton
        text = paragraph(question.format(files=", ".join(taken)))
        return QMessageBox.question(self, TITLE, text, defaultButton=answers.No) == answers.Yes

    def allow_apply(self, is_open: bool, is_applying: bool) -> None:
        self.result.setEnabled(is_open)
        self.terrain.setEnabled(is_open)
        self.apply.setEnabled(is_open and not is_applying)
        self.deliver.setEnabled(is_open and not is_applying)
        self._allow_contours()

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

    def _allow_contours(self) -> None:
        self.contours.setEnabled(self.apply.isEnabled() and os.path.isfile(_path_in(self.terrain)))

    def _follow_result(self) -> None:
        if _path_in(self.terrain) == self._follows and Path(self.result.filePath()).name:
            self._follows = terrain_beside(_path_in(self.result))
            _show_path(self.terrain, self._follows)


def _file_widget(title: str, kinds: str) -> QgsFileWidget:
    widget = QgsFileWidget()
    widget.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
    widget.setRelativeStorage(QgsFileWidget.RelativeStorage.RelativeDefaultPath)
    widget.setConfirmOverwrite(False)
    widget.setFilter(kinds)
    widget.setAccessibleName(title)
    return widget


def _path_in(widget: QgsFileWidget) -> Path:
    return Path(os.path.abspath(Path(widget.defaultRoot(), widget.filePath())))


def _show_path(widget: QgsFileWidget, path: Path) -> None:
    widget.setFilePath(path.name if path.parent == Path(widget.defaultRoot()) else str(path))
