"""Asks for the heights of a bound that has just been drawn."""

from __future__ import annotations

import math

from qgis.PyQt.QtCore import QLocale
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLabel, QLineEdit, QWidget

from ...algorithms.host.translation import tr
from ...formats.layers.edits_file import MAX_FIELD, MIN_FIELD

_Button = QDialogButtonBox.StandardButton


class BoundDialog(QDialog):
    def __init__(self, outline: tuple[float, float] | None, unit: str, parent: QWidget) -> None:
        """`outline` is the lowest and the highest terrain along the bound's edge."""
        super().__init__(parent)
        self.setWindowTitle(tr("Height Limit"))
        self.fields = {MAX_FIELD: QLineEdit(), MIN_FIELD: QLineEdit()}
        self._problem, self._outline = QLabel(), outline
        self._buttons = QDialogButtonBox(_Button.Ok | _Button.Cancel)
        text = tr("Heights are in {unit}, as in the cloud.").format(unit=unit)
        if outline:
            low, high = (QLocale().toString(end, "f", 2) for end in outline)
            hint = tr("Along this outline, the DTM is now at {low} to {high}.")
            text = f"{hint.format(low=low, high=high)}\n{text}"
        form = QFormLayout(self)
        form.addRow(QLabel(text))
        form.addRow(tr("No ground above"), self.fields[MAX_FIELD])
        form.addRow(tr("No ground below"), self.fields[MIN_FIELD])
        form.addRow(self._problem)
        form.addRow(self._buttons)
        for field in self.fields.values():
            field.setPlaceholderText(tr("no limit"))
            field.textChanged.connect(self._check)
        self._buttons.accepted.connect(self.accept)
        self._buttons.rejected.connect(self.reject)
        self._check()

    def values(self) -> dict[str, float]:
        """Those that are given; NaN for what is not a number."""
        texts = {name: field.text().strip() for name, field in self.fields.items()}
        return {name: typed_number(text) for name, text in texts.items() if text}

    def _check(self) -> None:
        values, problem = self.values(), ""
        if not all(map(math.isfinite, values.values())):
            problem = tr("Give a number, or leave the field empty.")
        elif values.get(MIN_FIELD, -math.inf) > values.get(MAX_FIELD, math.inf):
            problem = tr("That leaves no height for the ground. Swap the two.")
        self._buttons.button(_Button.Ok).setEnabled(bool(values) and not problem)
        low, high = self._outline or (-math.inf, math.inf)
        if values.get(MAX_FIELD, math.inf) < low or values.get(MIN_FIELD, -math.inf) > high:
            problem = problem or tr("That rules out all the terrain along the outline.")
        self._problem.setText(problem)


def typed_number(text: str) -> float:
    """NaN for what is not one."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan
