"""Goes through the tiles of a survey, of which the dock holds one at a time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QLabel, QVBoxLayout, QWidget

from ...algorithms.host.translation import tr
from ...core.geometry.boxes import Box, shared
from ...jobs.preview.tiles import ListedTile
from ..widgets import narrow_combo, paragraph, row, tool_button


class TileStepper(QWidget):
    chosen = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.tiles: Sequence[ListedTile] = ()
        self.back = tool_button("mActionArrowLeft", tr("Previous tile"))
        self.next = tool_button("mActionArrowRight", tr("Next tile"))
        self.list = narrow_combo()
        self.list.setAccessibleName(tr("Tile"))
        self.list.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.alone = QCheckBox(tr("List only this tile's spots"))
        self.alone.setToolTip(paragraph(tr("It saves the wait for another tile at each spot.")))
        self.alone.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addLayout(row(QLabel(tr("Tile")), self.back, self.list, self.next))
        layout.addWidget(self.alone)
        self.back.clicked.connect(lambda: self.step(-1))
        self.next.clicked.connect(lambda: self.step(1))
        self.list.activated.connect(lambda: self.step(0))
        self.show_tiles(())

    @property
    def current(self) -> Path:
        return self.tiles[self.list.currentIndex()].path

    @property
    def others(self) -> list[ListedTile]:
        return [tile for tile in self.tiles if tile.path != self.current]

    def show_tiles(self, tiles: Sequence[ListedTile], current: str = "") -> None:
        """`current` is the name of the tile to go on with."""
        self.tiles, names = tiles, [tile.path.name for tile in tiles]
        self.list.clear()
        self.list.addItems([self._title(number) for number in range(len(tiles))])
        self._go_to(names.index(current) if current in names else 0)
        self.setVisible(bool(tiles))

    def show_left(self, spots: Mapping[Path, int]) -> None:
        for number, tile in enumerate(self.tiles):
            if tile.path in spots:
                left = tr("spots left: {count}").format(count=spots[tile.path])
                self.list.setItemText(number, f"{self._title(number)}, {left}")

    def open(self, tile: Path) -> None:
        self.step([one.path for one in self.tiles].index(tile) - self.list.currentIndex())

    def step(self, by: int) -> None:
        if 0 <= self.list.currentIndex() + by < len(self.tiles):
            self._go_to(self.list.currentIndex() + by)
            self.chosen.emit()

    def open_at(self, place: Box) -> bool:
        """Whether another tile lies there."""
        for tile in self.tiles:
            if tile.box and shared(tile.box, place) and tile.path != self.current:
                self.open(tile.path)
                return True
        return False

    def _go_to(self, number: int) -> None:
        self.list.setCurrentIndex(number)
        self.back.setEnabled(number > 0)
        self.next.setEnabled(number < len(self.tiles) - 1)

    def _title(self, number: int) -> str:
        name, count = self.tiles[number].path.name, len(self.tiles)
        return tr("{rank} of {count}: {name}").format(rank=number + 1, count=count, name=name)
