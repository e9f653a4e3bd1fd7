"""Says what the edit on trial changes, and lets the analyst adjust, keep or discard it."""

from __future__ import annotations

import math

from qgis.PyQt.QtCore import QLocale, QSignalBlocker, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QFrame,
    QLabel,
    QLineEdit,
    QPushButton,
    QSlider,
    QVBoxLayout,
)

from ...algorithms.host.translation import tr, tr_message
from ...formats.layers.edits_file import REACH_FIELD
from ...jobs.preview import Change
from ...jobs.terrain.water.report import WaterLevel
from ..edits.bound_dialog import typed_number
from ..edits.trial import EditOnTrial
from ..widgets import note, paragraph, row

_REACHES = (0, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 75, 100, 150, 200, math.inf)  # metres


class TrialBar(QFrame):
    adjusted = pyqtSignal(object)  # the reach or the level; None leaves it to the cloud

    def __init__(self) -> None:
        super().__init__()
        self.setFrameShape(QFrame.Shape.StyledPanel)
        self.text, self._name, self._value = note(2), QLabel(), QLabel()
        self._farthest = math.inf  # metres from the click to the last point that it turns
        self.reach = QSlider(Qt.Orientation.Horizontal)
        self.reach.setRange(0, len(_REACHES) - 1)
        self.reach.setPageStep(1)
        self.reach.setTracking(False)
        self.reach.setAccessibleName(tr("Reach"))
        self.reach.setToolTip(paragraph(tr("How far the click may change classes (- and +).")))
        self._value.setMinimumWidth(self.fontMetrics().horizontalAdvance(tr("one return")))
        self.level = QLineEdit()
        self.level.setPlaceholderText(tr("from the cloud"))
        self.level.setAccessibleName(tr("Level"))
        self.keep, self.discard = QPushButton(tr("Keep")), QPushButton(tr("Discard"))
        self.keep.setToolTip(tr("Enter. Going on to anything else keeps it too."))
        self.discard.setToolTip(tr("Esc"))
        self.reshape = QPushButton(tr("Change outline"))
        self.reshape.setToolTip(tr("Keep it, and move its corners with QGIS's vertex tool."))
        for button in (self.keep, self.discard, self.reshape):
            # As the bar hides, the keys would go on to the next field, and type into a file's name.
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.setSpacing(3)
        layout.addWidget(self.text)
        number = row(self._name, self.reach, self.level, self._value)
        number.setSpacing(8)
        layout.addLayout(number)
        layout.addLayout(row(self.reshape, None, self.discard, self.keep))
        self.reach.sliderMoved.connect(self._show_reach)
        self.reach.valueChanged.connect(self._set_reach)
        self.level.editingFinished.connect(self._set_level)
        self.hide()

    def show_trial(self, trial: EditOnTrial | None) -> None:
        with QSignalBlocker(self.reach), QSignalBlocker(self.level):
            self.setVisible(trial is not None)
            self.reach.setValue(self.reach.maximum())
            self.level.clear()
        if trial is None:
            return
        is_click, self._farthest = trial.field == REACH_FIELD, math.inf
        for widget in (self.reach, self.level, self.reshape):
            widget.setVisible(is_click == (widget is self.reach))
        self._name.setText(tr("Reach") if is_click else tr("Level"))
        self._value.setVisible(is_click)
        self._show_reach(self.reach.value())
        water = tr("Finding the level of this water…")
        self.text.setText(tr("Finding what this click changes…") if is_click else water)

    def show_change(self, change: Change, farthest: float) -> None:
        self._farthest = farthest
        gained = int(change.gained.sum())
        counts = {
            tr("Points brought back (blue): {count}."): gained,
            tr("Points taken out (orange): {count}."): len(change.gained) - gained,
        }
        told = [text.format(count=QLocale().toString(n)) for text, n in counts.items() if n]
        if told and farthest >= 1:
            told.append(tr("The farthest is {metres} m away.").format(metres=round(farthest)))
        self.text.setText(" ".join(told) or tr("This click changes no class."))

    def show_level(self, level: WaterLevel | None, unit: str) -> None:
        if level is None:
            self.text.setText(tr("This outline lies outside the cloud."))
            return
        text = tr("A lake at {low} {unit}.")
        if level.is_river:
            text = tr("A river that falls from {high} to {low} {unit}.")
        high, low = (QLocale().toString(end, "f", 2) for end in (level.high, level.low))
        told = [text.format(high=high, low=low, unit=unit)] * math.isfinite(level.low)
        problem = tr_message(level.problem)
        self.text.setText(" ".join([*told, problem[:1].upper() + problem[1:]]).strip())

    def widen(self, by: int) -> None:
        """Narrowing passes over the reaches that would change nothing."""
        if self.reach.isVisible():
            within = sum(reach < self._farthest for reach in _REACHES) - 1
            wanted = self.reach.value() + by
            self.reach.setValue(wanted if by > 0 else min(wanted, within))

    def _show_reach(self, place: int) -> None:
        names = {0: tr("one return"), math.inf: tr("no limit")}
        metres = _REACHES[place]
        self._value.setText(names.get(metres) or tr("{length} m").format(length=metres))

    def _set_reach(self, place: int) -> None:
        self._show_reach(place)
        self.adjusted.emit(float(_REACHES[place]) if place < self.reach.maximum() else None)

    def _set_level(self) -> None:
        if self.level.isModified():
            self.level.setModified(False)
            level = typed_number(self.level.text()) if self.level.text().strip() else None
            if level is None or math.isfinite(level):
                self.text.setText(tr("Finding the level of this water…"))
                self.adjusted.emit(level)
            else:
                self.text.setText(tr("Give a number, or leave the field empty."))
