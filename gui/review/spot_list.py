"""The review spots of one cloud, or of all the tiles of a survey, ranked together."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...algorithms.host.translation import tr
from ...core.base.errors import BareEarthError
from ...core.base.progress import Progress
from ...core.base.threads import thread_limit
from ...core.quality.review_spots import Spot
from ...formats.space import ReadSettings
from ...jobs.preview import Preview
from ...jobs.preview.tiles import ListedTile
from ...jobs.review_layer import best_spots, most_spots
from ...jobs.window import Recipe
from ..background import Background


class SpotList(QObject):
    """The open tile brings its own spots. The others are searched one by one, in the background."""

    changed = pyqtSignal()
    warned = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.background = Background()
        self.of_tile: dict[Path, list[Spot]] = {}
        self._tiles: Sequence[ListedTile] = ()
        self._read = ReadSettings()
        self._recipe: Recipe | None = None
        self._searched = Path()
        self.background.failed.connect(self._pass_over)

    @property
    def tiles_left(self) -> int:
        return sum(tile.path not in self.of_tile for tile in self._tiles)

    def start_over(self, tiles: Sequence[ListedTile], read: ReadSettings) -> None:
        """One cloud has no `tiles`."""
        self.background.stop()
        self.of_tile, self._tiles, self._read = {}, tiles, read
        self.changed.emit()

    def forget(self, tile: Path) -> None:
        self.of_tile.pop(tile, None)

    def take_in(self, tile: Path, spots: list[Spot], recipe: Recipe) -> None:
        """Known spots stay, so that the analyst keeps their place on coming back to a tile."""
        self._recipe = recipe
        self.of_tile.setdefault(tile, spots)
        self._search_next()
        self.changed.emit()

    def ranked(self, only: Path | None = None) -> list[Spot] | None:
        """None while nothing has been searched."""
        if only is not None:
            return self.of_tile.get(only)
        every = [spot for spots in self.of_tile.values() for spot in spots]
        return best_spots(every, most_spots(len(self._tiles))) if self.of_tile else None

    def tile_of(self, spot: Spot) -> Path | None:
        return next((tile for tile, spots in self.of_tile.items() if spot in spots), None)

    def _search_next(self) -> None:
        path = next((tile.path for tile in self._tiles if tile.path not in self.of_tile), None)
        recipe, read = self._recipe, self._read
        if path is None or recipe is None or self.background.busy:
            return
        others = [tile for tile in self._tiles if tile.path != path]

        def work(progress: Progress) -> list[Spot]:
            with thread_limit(1):  # the analyst is waiting for the preview, and not for this
                tile = Preview(path, read, progress.part(0, 0.3), others)
                return tile.spots(recipe, progress.part(0.3, 1))

        self._searched, title = path, tr("Finding the review spots of {file}…")
        self.background.start(title.format(file=path.name), work, self._note)

    def _note(self, spots: list[Spot]) -> None:
        self.of_tile.setdefault(self._searched, spots)
        self._search_next()
        self.changed.emit()

    def _pass_over(self, error: BareEarthError) -> None:
        text = tr("The review spots of {file} are missing from the list: {cause}")
        self.warned.emit(text.format(file=self._searched.name, cause=error))
        self._note([])
