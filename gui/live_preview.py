"""Keeps the terrain, the review spots and the cross-section in step with the edits."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..algorithms.translation import tr
from ..core.ground import GROUND, REACH
from ..core.methods import FilterSettings
from ..core.paths import Box
from ..core.progress import Progress
from ..core.review import Spot
from ..jobs.knowledge import Knowledge
from ..jobs.preview import Preview, PreviewResult
from ..jobs.terrain_model import TerrainSettings
from .background import Background
from .mosaic import Mosaic, grid_box
from .places import covers, grown, joined, shared
from .section import Profile, Section, cut, half_width

_LARGEST_PATCH = 4_000_000  # cells; beyond this, the whole cloud is filtered again


@dataclass(frozen=True)
class Recipe:
    """All that decides a result. A task keeps its own, whatever the analyst does meanwhile."""

    settings: FilterSettings
    terrain: TerrainSettings
    knowledge: Knowledge


class LivePreview(QObject):
    """Notes what is out of date, and works it off one background task at a time."""

    terrain_changed = pyqtSignal(str)
    spots_found = pyqtSignal(list)
    profile_cut = pyqtSignal(object)
    settled = pyqtSignal()

    def __init__(
        self, cloud: Preview, recipe: Recipe, background: Background, folder: Path
    ) -> None:
        super().__init__()
        self.cloud, self.recipe, self._background = cloud, recipe, background
        self._files = (folder / f"terrain{number}.tif" for number in count())
        self.mosaic: Mosaic | None = None
        self.section: Section | None = None
        self._needs_whole = self._needs_spots = True
        self._needs_profile = False
        self._edited: list[Box] = []
        self._latest: tuple[Recipe, Box, PreviewResult] | None = None

    def start_over(self, settings: FilterSettings, terrain: TerrainSettings) -> None:
        self._background.stop()
        self.recipe = replace(self.recipe, settings=settings, terrain=terrain)
        self._needs_whole = self._needs_spots = True
        self._needs_profile = self.section is not None
        self._go_on()

    def follow(self, knowledge: Knowledge, edited: Box, section: Section | None) -> None:
        self.recipe = replace(self.recipe, knowledge=knowledge)
        self._edited.append(grown(edited, REACH, self.cloud.space))
        self.show(section or self.section)

    def show(self, section: Section | None) -> None:
        self.section, self._needs_profile = section, section is not None
        self._go_on()

    def _go_on(self) -> None:
        """An edit is struck off only once the map shows it, so a failed step loses none."""
        if self._background.busy:
            return
        if self._needs_whole or self.mosaic is None:
            self._filter_whole()
        elif self._edited:
            self._filter_edited(self.mosaic)
        elif self._needs_profile and self.section:
            self._cut(self.section)
        else:
            self.settled.emit()

    def _filter_whole(self) -> None:
        recipe, file, edits = self.recipe, next(self._files), len(self._edited)

        def work(progress: Progress) -> tuple[list[Spot], Mosaic]:
            spots = self.cloud.overview(
                recipe.settings, recipe.knowledge, file, progress, terrain=recipe.terrain
            )
            return spots, Mosaic.of(file)

        def then(done: tuple[list[Spot], Mosaic]) -> None:
            wanted, self._needs_whole, self._needs_spots = self._needs_spots, False, False
            self._show_terrain(done[1], edits)
            if wanted:
                self.spots_found.emit(done[0])
            self._go_on()

        self._background.start(tr("Filtering the whole cloud…"), work, then)

    def _filter_edited(self, mosaic: Mosaic) -> None:
        recipe, file, edits = self.recipe, next(self._files), len(self._edited)
        whole, window = grid_box(mosaic.grid), self._edited[0]
        for box in self._edited:
            window = joined(window, box)
        on_cloud = shared(window, grown(whole, REACH, self.cloud.space))
        if on_cloud is None:
            self._edited.clear()
            self._go_on()
            return
        window = on_cloud
        if (window[2] - window[0]) * (window[3] - window[1]) > _LARGEST_PATCH * mosaic.grid.cell**2:
            self._filter_whole()
            return

        def work(progress: Progress) -> tuple[PreviewResult, Mosaic]:
            result = self._run(recipe, window, progress)
            return result, mosaic.patched(file, result.heights, result.grid)

        def then(done: tuple[PreviewResult, Mosaic]) -> None:
            self._latest = (recipe, window, done[0])
            self._needs_whole = _has_ground_beyond(done[0], whole, mosaic.grid.cell)
            self._show_terrain(done[1], edits)
            self._go_on()

        self._background.start(tr("Filtering around the edit…"), work, then)

    def _cut(self, section: Section) -> None:
        recipe, latest, spacing = self.recipe, self._latest, self.cloud.spacing
        window = section.box(half_width(spacing) + 2 * recipe.terrain.cell_size)

        def work(progress: Progress) -> Profile:
            is_fresh = latest is not None and latest[0] is recipe and covers(latest[1], window)
            result = latest[2] if latest and is_fresh else self._run(recipe, window, progress)
            return cut(section, result, spacing)

        def then(profile: Profile) -> None:
            if self.section is section:
                self.section = profile.section
                self.profile_cut.emit(profile)
            self._go_on()

        self._needs_profile = False
        self._background.start(tr("Cutting the cross-section…"), work, then)

    def _run(self, recipe: Recipe, window: Box, progress: Progress) -> PreviewResult:
        quiet = Progress(progress.callback)  # the whole cloud's warnings have been given
        return self.cloud.run(
            recipe.settings, recipe.knowledge, window, quiet, terrain=recipe.terrain
        )

    def _show_terrain(self, mosaic: Mosaic, edits: int) -> None:
        self.mosaic = mosaic
        del self._edited[:edits]
        self.terrain_changed.emit(str(mosaic.path))


def _has_ground_beyond(result: PreviewResult, box: Box, slack: float) -> bool:
    """Ground that has come back at the cloud's edge needs a larger raster."""
    places = result.xyz[result.labels == GROUND, :2]
    return bool(((places < np.subtract(box[:2], slack)) | (places > np.add(box[2:], slack))).any())
