"""The from-class and the to-class of the tool Change class."""

from __future__ import annotations

from collections.abc import Iterable

from qgis.PyQt.QtGui import QColor, QIcon, QPixmap
from qgis.PyQt.QtWidgets import QComboBox, QLabel, QWidget

from ...algorithms.host.styles import class_colour
from ...algorithms.host.translation import tr
from ...core.base.class_codes import BUILDING
from ...formats.layers.edits_file import FROM_FIELD, TO_FIELD
from ...jobs.common.classes import CLASS_NAMES
from ..styles import class_name
from ..widgets import narrow_combo, row


class ClassBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.source, self.target = narrow_combo(), narrow_combo()
        self.source.setAccessibleName(tr("From class"))
        self.target.setAccessibleName(tr("To class"))
        layout = row(QLabel(tr("From")), self.source, QLabel(tr("to")), self.target)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(6)
        self.setLayout(layout)
        self.show_classes(())
        self.hide()

    def show_classes(self, of_cloud: Iterable[int]) -> None:
        """The ASPRS classes, and any others that the cloud has."""
        codes = sorted({*CLASS_NAMES, *of_cloud})
        source, target = self.source.currentData(), self.target.currentData()
        _fill(self.source, [None, *codes], source)
        _fill(self.target, [*codes], BUILDING if target is None else target)

    def values(self) -> dict[str, int | None]:
        return {FROM_FIELD: self.source.currentData(), TO_FIELD: self.target.currentData()}


def _fill(combo: QComboBox, codes: list[int | None], chosen: int | None) -> None:
    combo.clear()
    for code in codes:
        swatch = QPixmap(10, 10)
        swatch.fill(QColor("transparent" if code is None else class_colour(code)))
        text = tr("any class") if code is None else f"{code} {class_name(code)}"
        combo.addItem(QIcon(swatch), text, code)
    combo.setCurrentIndex(codes.index(chosen) if chosen in codes else 0)
