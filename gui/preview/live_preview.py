"""Keeps the terrain, the review spots and the cross-section in step with the edits."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce
from itertools import count
from pathlib import Path
from typing import Any, Callable

import numpy as np
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...algorithms.host.translation import tr
from ...core.base.errors import BareEarthError, Cancelled
from ...core.base.progress import SILENT, Progress
from ...core.geometry.boxes import Box, covers, joined, shared
from ...core.ground import GROUND, REACH
from ...core.quality.review_spots import Spot
from ...jobs.constraints.inputs import CLICKS, Constraints
from ...jobs.preview import Change, PreviewResult
from ...jobs.preview.views import VIEWS
from ...jobs.window import Recipe
from ..background import Background, Work
from ..places import grown
from .mosaic import Mosaic, grid_box
from .section import Profile, Section, cut, half_width
from .shown_cloud import ShownCloud

NEAR = 32.0  # metres around what an edit changes that are shown first; the rest follows
_LARGEST_PATCH = 4_000_000  # cells; beyond this, the whole cloud is filtered again
_HAIR = 0.001  # metres, so that the edge of a raster does not count as one more cell
_Run = tuple[Recipe, Box, PreviewResult]


class LivePreview(QObject):
    """Notes what is out of date, and works it off one background task at a time."""

    terrain_changed = pyqtSignal(object)  # the Mosaic
    view_changed = pyqtSignal(str, object)  # one of VIEWS, and its Mosaic
    spots_found = pyqtSignal(list)
    profile_cut = pyqtSignal(object)
    compared = pyqtSignal(object)  # a Change
    refused = pyqtSignal(object)  # the BareEarthError that answers a question
    settled = pyqtSignal()

    def __init__(
        self, cloud: ShownCloud, recipe: Recipe, background: Background, folder: Path
    ) -> None:
        super().__init__()
        self.cloud, self.recipe, self._background = cloud, recipe, background
        self._files = (folder / f"terrain{number}.tif" for number in count())
        self.mosaic: Mosaic | None = None
        self.section: Section | None = None
        self._needs_whole = self._needs_spots = True
        self._needs_profile = self._needs_change = False
        self.half_width = half_width(cloud.spacing)  # of the section, in metres
        self._shown = recipe  # that the map has followed
        self._near: list[Box] = []  # edited since, and the analyst is waiting for them
        self._far: list[Box] = []  # seldom changed, so done when there is nothing else to do
        self._questions: list[tuple[Callable[[Recipe], Any], Callable[[Any], None]]] = []
        self._refusal: BareEarthError | None = None
        self._trial: tuple[Constraints, Box] | None = None
        self._latest: _Run | None = None
        self._view = ""
        self._viewed: Mosaic | None = None
        self._outdated: list[Box] = []  # parts of the view

    def start_over(self, recipe: Recipe) -> None:
        self._background.stop()
        self.recipe = replace(recipe, constraints=self.recipe.constraints)
        self._needs_whole = self._needs_spots = True
        self._needs_profile, self._needs_change = self.section is not None, True
        self._go_on()

    def follow(self, constraints: Constraints, edited: Box, section: Section | None) -> None:
        self.recipe = replace(self.recipe, constraints=constraints)
        self._near.append(edited)
        self._needs_change = True
        self.show(section or self.section)

    def show(self, section: Section | None) -> None:
        self.section, self._needs_profile = section, section is not None
        self._hurry()

    def show_view(self, name: str) -> None:
        """From now on, keep this raster in step too, if it is one of VIEWS."""
        self._view, self._viewed, self._outdated = name if name in VIEWS else "", None, []
        if self.mosaic is not None:
            self._outdate(grid_box(self.mosaic.grid))
            self._hurry()

    def set_width(self, metres: float) -> None:
        self.half_width = metres / 2
        self.show(self.section)

    def step_sideways(self, by: int) -> None:
        if self.section is not None and self.section.angle is not None:
            self.show(self.section.stepped(2 * by * self.half_width))

    def lengthen(self, reach: float) -> None:
        if self.section is not None and reach > self.section.reach:
            self.show(replace(self.section, reach=1.25 * reach))

    def compare(self, trial: tuple[Constraints, Box] | None) -> None:
        """Keep telling what a click in that box changes, from the clicks of these constraints."""
        self._trial, self._needs_change = trial, True
        if trial is not None:
            self._hurry()

    def ask(self, question: Callable[[Recipe], Any], then: Callable[[Any], None]) -> None:
        """Have a click looked up in the cloud, off the main thread and in its turn."""
        self._questions.append((question, then))
        self._hurry()

    def _hurry(self) -> None:
        self._background.give_way(self._go_on)
        self._go_on()

    def _go_on(self) -> None:
        """An edit is struck off only once the map shows it, so a failed step loses none."""
        if self._background.busy:
            return
        if self._needs_whole or self.mosaic is None:
            self._filter_whole()
        elif self._questions:
            self._answer(*self._questions.pop(0))
        elif self._near:
            self._patch(self.mosaic, self._near)
        elif self._needs_change and self._trial:
            self._compare(self._trial)
        elif self._needs_profile and self.section:
            self._cut(self.section)
        elif self._far:
            self._patch(self.mosaic, self._far)
        elif self._outdated:
            self._renew_view(self.mosaic)
        else:
            self.settled.emit()
            refusal, self._refusal = self._refusal, None
            if refusal is not None:  # last, so that no other news takes its place
                self.refused.emit(refusal)

    def _filter_whole(self) -> None:
        recipe, file, edited = self.recipe, next(self._files), self._near + self._far

        def work(progress: Progress) -> tuple[list[Spot], Mosaic]:
            first, rest = progress.part(0, 0.8), progress.part(0.8, 1)
            spots = self.cloud.overview(recipe, file, first)
            surface = file.with_name(f"surface{recipe.terrain.cell_size}.tif")
            if not surface.exists():
                self.cloud.write_surface(surface, recipe.terrain, _quiet(rest))
            return spots, Mosaic.of(file, surface)

        def then(done: tuple[list[Spot], Mosaic]) -> None:
            wanted, self._needs_whole, self._needs_spots = self._needs_spots, False, False
            self._shown, self._viewed = recipe, None
            self._outdate(grid_box(done[1].grid))
            self._show_terrain(done[1], edited)
            if wanted:
                self.spots_found.emit(done[0])
            self._go_on()

        self._background.start(tr("Filtering the whole cloud…"), work, then)

    def _patch(self, mosaic: Mosaic, queue: list[Box]) -> None:
        """All edits that are waited for at once, since their effects are found by comparing."""
        recipe, shown, file, space = self.recipe, self._shown, next(self._files), self.cloud.space
        is_near, whole = queue is self._near, grid_box(mosaic.grid)
        wanted = reduce(joined, queue) if is_near else queue[-1]
        done = [box for box in queue if covers(wanted, box)]

        def work(progress: Progress) -> tuple[Box, Box | None, tuple[PreviewResult, Mosaic] | None]:
            changed = self.cloud.affected(shown, recipe, wanted) if is_near else wanted
            window = shared(grown(changed, NEAR * is_near, space), grown(whole, REACH, space))
            if window is None or _area(window) > _LARGEST_PATCH * mosaic.grid.cell**2:
                return changed, window, None
            result = self.cloud.run(recipe, window, _quiet(progress))
            return changed, window, (result, mosaic.patched(file, result.heights, result.grid))

        def then(found: tuple[Box, Box | None, tuple[PreviewResult, Mosaic] | None]) -> None:
            changed, window, patch = found
            if window is None:
                self._strike_off(done)
            elif patch is None:
                self._needs_whole = True
            else:
                self._latest = (recipe, window, patch[0])
                self._needs_whole = _has_ground_beyond(patch[0], whole, mosaic.grid.cell)
                self._outdate(window)
                self._show_terrain(patch[1], done)
                if is_near:
                    self._shown = recipe
                    self._far.append(grown(changed, REACH, space))
            self._go_on()

        self._background.start(tr("Following the edit…"), work, then, can_wait=not is_near)

    def _outdate(self, box: Box) -> None:
        if self._view:
            self._outdated.append(box)

    def _renew_view(self, terrain: Mosaic) -> None:
        name, viewed, recipe, file = self._view, self._viewed, self.recipe, next(self._files)
        outdated, whole = self._outdated, grown(grid_box(terrain.grid), -_HAIR, self.cloud.space)
        window = (viewed and shared(reduce(joined, outdated), whole)) or whole

        def work(progress: Progress) -> Mosaic:
            values, grid = self.cloud.view(name, recipe, window, _quiet(progress))
            return (viewed.patched if viewed else Mosaic.of_values)(file, values, grid)

        def then(mosaic: Mosaic | None) -> None:
            if self._outdated is outdated:  # else another view was chosen in the meantime
                self._viewed, self._outdated = mosaic, []
                if mosaic is not None:
                    self.view_changed.emit(name, mosaic)

        self._ask_now(tr("Drawing the map…"), work, then, can_wait=True)

    def _answer(self, question: Callable[[Recipe], Any], then: Callable[[Any], None]) -> None:
        recipe = self.recipe

        def answered(answer: Any) -> None:
            if self._refusal is None:
                then(answer)

        self._ask_now(tr("Looking at the click…"), lambda _: question(recipe), answered)

    def _ask_now(
        self, title: str, work: Work, then: Callable[[Any], None], can_wait: bool = False
    ) -> None:
        """A refusal must not hold up the work after it. It is kept, and `then` is given None."""

        def attempt(progress: Progress) -> Any:
            try:
                return work(progress)
            except Cancelled:
                raise
            except BareEarthError as error:
                return error.with_traceback(None)

        def answered(answer: Any) -> None:
            self._refusal = answer if isinstance(answer, BareEarthError) else None
            then(None if self._refusal else answer)
            self._go_on()

        self._background.start(title, attempt, answered, can_wait)

    def _compare(self, trial: tuple[Constraints, Box]) -> None:
        recipe, latest = self.recipe, self._latest
        clicks = {role: getattr(trial[0], role) for role in CLICKS}
        before = replace(recipe, constraints=replace(recipe.constraints, **clicks))

        def work(progress: Progress) -> Change:
            window = grown(
                self.cloud.affected(before, recipe, trial[1]), NEAR / 2, self.cloud.space
            )
            window, result = self._covering(window, recipe, latest, progress)
            return self.cloud.change(before, result, window, _quiet(progress))

        def then(change: Change) -> None:
            if self._trial is trial and self.recipe is recipe:
                self.compared.emit(change)
            self._go_on()

        self._needs_change = False
        self._background.start(tr("Following the edit…"), work, then)

    def _cut(self, section: Section) -> None:
        recipe, latest, width = self.recipe, self._latest, self.half_width
        window = section.box(width + 2 * recipe.terrain.cell_size)

        def work(progress: Progress) -> Profile:
            return cut(section, self._covering(window, recipe, latest, progress)[1], width)

        def then(profile: Profile) -> None:
            if self.section is section:
                self.section = profile.section
            if self.section is not None and self.section.is_beside(profile.section):
                self.profile_cut.emit(profile)  # also while a key that is held steps on
            self._go_on()

        self._needs_profile = False
        self._background.start(tr("Cutting the cross-section…"), work, then)

    def _covering(
        self, window: Box, recipe: Recipe, latest: _Run | None, progress: Progress
    ) -> tuple[Box, PreviewResult]:
        if latest is not None and latest[0] is recipe and covers(latest[1], window):
            return latest[1:]
        return window, self.cloud.run(recipe, window, _quiet(progress))

    def _strike_off(self, boxes: list[Box]) -> None:
        """By identity: the same place may have been edited again in the meantime."""
        for queue in (self._near, self._far):
            queue[:] = [box for box in queue if not any(box is other for other in boxes)]

    def _show_terrain(self, mosaic: Mosaic, edited: list[Box]) -> None:
        self.mosaic = mosaic
        self._strike_off(edited)
        self.terrain_changed.emit(mosaic)


def _area(box: Box) -> float:
    return (box[2] - box[0]) * (box[3] - box[1])


def _quiet(progress: Progress) -> Progress:
    """Warnings are given once, for the whole cloud's terrain."""
    return replace(progress, warn=SILENT.warn)


def _has_ground_beyond(result: PreviewResult, box: Box, slack: float) -> bool:
    """Ground that has come back at the cloud's edge needs a larger raster."""
    places = result.xyz[result.labels == GROUND, :2]
    return bool(((places < np.subtract(box[:2], slack)) | (places > np.add(box[2:], slack))).any())
