"""Holds a cloud, and gives any window of the result that the full run would give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...core.base.arrays import Bools, Bytes, Floats
from ...core.base.errors import BareEarthError
from ...core.base.progress import SILENT, Progress
from ...core.base.threads import map_pieces
from ...core.edits.clicks import FULL_REACH, ObjectPoints
from ...core.edits.object_points import aim
from ...core.geometry.boxes import Box, joined, widened
from ...core.ground import GROUND
from ...core.methods import FilterSettings
from ...core.quality.review_spots import Spot
from ...core.terrain.cell_means import Window
from ...formats.clouds import open_cloud
from ...formats.rasters import Grid, check_raster_target
from ...formats.space import ReadSettings
from ..common.returns import Returns, box_of, read_returns
from ..constraints.placed import PlacedConstraints
from ..terrain.model import Lattice, TerrainModel, whole_model
from ..terrain.water.bodies import Water
from ..terrain.water.lake_outline import propose_lake
from ..terrain.water.report import WaterLevel, level_of
from ..window import Classified, Recipe, Unedited, classify_window
from .edited_labels import EditedLabels
from .tiles import ListedTile, with_rim
from .views import VIEWS
from .whole_result import Labelled, WholeResult

HELD = 0  # the label of a point that lies on the ground, but keeps another class
_MOST_CELLS = 16_000_000


@dataclass(frozen=True)
class PreviewResult:
    """The points in the window, in the file's order and coordinates, and their terrain."""

    xyz: Floats
    labels: Bytes  # GROUND only where the full run writes the ground class
    heights: Floats  # north row first, with NaN for no data
    grid: Grid
    classes: Bytes = field(default_factory=lambda: np.empty(0, np.uint8))  # as it writes them


@dataclass(frozen=True)
class Change:
    """The points that an edit makes ground, or takes out of it."""

    xyz: Floats
    gained: Bools


class Preview:
    """Places are the file's coordinates, and a box is left, bottom, right and top.

    The first call with new settings filters the whole cloud. Any number of threads may use it.
    """

    def __init__(
        self,
        source: str | Path,
        read: ReadSettings = ReadSettings(),
        progress: Progress = SILENT,
        other_tiles: Sequence[ListedTile] = (),
    ) -> None:
        own = progress.part(0, 0.3 if other_tiles else 1)
        with open_cloud(source, read, own.part(0, 0.05)) as cloud:
            self._returns, self._frame = read_returns(cloud, True, own.part(0.05, 1))
        self.source, self.space, self.count = Path(source), cloud.space, cloud.count
        self.spacing = self._frame.spacing
        self.box = self._frame.box_to_file(box_of(self._returns.points))
        classes = self._returns.classes
        counts = map_pieces(lambda part: np.bincount(classes[part], minlength=256), len(classes))
        self.classes: list[int] = np.flatnonzero(sum(counts)).tolist()  # those that the file has
        if other_tiles:
            rest = progress.part(0.3, 1)
            self._returns = with_rim(self._returns, self._frame, other_tiles, read, rest)
        self._is_tile = bool(other_tiles)
        self._whole: WholeResult | None = None

    def run(self, recipe: Recipe, window: Box, progress: Progress = SILENT) -> PreviewResult:
        cells, grid = self._cells_of(window, recipe)
        whole = self._whole_for(recipe, progress.part(0, 0))
        found = whole.label(recipe, self._frame.box_to_local(window), progress.part(0, 0.8))
        heights = whole.heights(recipe.constraints, found.cells, cells, progress.part(0.8, 1))
        xyz = self._frame.to_file(self._returns.points.take(found.index).metres())
        return PreviewResult(xyz, _shown(found, recipe), heights, grid, found.classes)

    def view(
        self, name: str, recipe: Recipe, window: Box, progress: Progress = SILENT
    ) -> tuple[Floats, Grid]:
        """One of `views.VIEWS`, on the grid of the DTM."""
        cells, grid = self._cells_of(window, recipe)
        return VIEWS[name](self._whole_for(recipe), recipe, cells, progress), grid

    def spots(self, recipe: Recipe, progress: Progress = SILENT) -> list[Spot]:
        """As `overview` gives them, without the DTM."""
        returns, recipe = self._for(recipe.settings), replace(recipe, review=True)
        return classify_window(returns, self._frame, recipe, progress, self._own()).findings.spots

    def overview(self, recipe: Recipe, dtm: str | Path, progress: Progress = SILENT) -> list[Spot]:
        """Classify the whole cloud, write its DTM, and give its review spots."""
        check_raster_target(dtm, [self.source, *recipe.constraints.files()])
        _, result, model = self._classify(recipe, progress.part(0, 0.7))
        own = PlacedConstraints(recipe.constraints, self._frame, self._frame.box_to_local(self.box))
        result.findings.report(own, progress, is_tile=self._is_tile)
        model.write(dtm, progress.part(0.7, 1))
        return result.findings.spots

    def affected(self, before: Recipe, after: Recipe, edited: Box) -> Box:
        """The box `edited`, extended over every point whose label differs between the recipes.

        This is where the network works out a new click. `run` then finds the result ready.
        """
        whole, box = self._whole_for(after), self._frame.box_to_local(edited)
        old, new = whole.edited_labels(before), whole.edited_labels(after)
        if old is not None and new is not None:
            box = new.box_of_difference(old) or box
        elif any(
            (layer := r.constraints.object_points) and layer.features for r in (before, after)
        ):
            box = widened(box, FULL_REACH)
        return joined(edited, self._frame.box_to_file(box))

    def change(
        self, before: Recipe, after: PreviewResult, window: Box, progress: Progress = SILENT
    ) -> Change:
        """`after` is what `run` gave for that window with more edits."""
        old = self._whole_for(before).label(before, self._frame.box_to_local(window), progress)
        is_ground = after.labels == GROUND
        differs = is_ground != (_shown(old, before) == GROUND)
        return Change(after.xyz[differs], is_ground[differs])

    def ground_return_at(self, recipe: Recipe, x: float, y: float) -> Floats:
        """x, y and z of the one that an object point without a height would take out."""
        whole, place = self._whole_for(recipe), self._frame.to_local(np.array([[x, y, np.nan]]))
        edited, points, index = whole.edited_labels(recipe), self._returns.points, -1
        if edited is not None and (evidence := edited.unedited.ground.evidence) is not None:
            (index,) = aim(ObjectPoints(*place.T), points, edited.labels == GROUND, evidence)
        else:
            east, north, _ = place[0]
            near = whole.label(recipe, widened((east, north) * 2, max(1.5, self.spacing)), SILENT)
            if len(found := near.index[near.labels == GROUND]):
                away = np.hypot(*(points.take(found).metres() - place)[:, :2].T)
                index = found[away.argmin()]
        if index < 0:
            raise BareEarthError(
                "No return is ground there, so there is nothing to take out. Click on the bump "
                "in the hillshade, or on its points in the section."
            )
        return np.asarray(self._frame.to_file(points.take([index]).metres())[0])

    def lake_at(self, x: float, y: float) -> list[Floats]:
        """The rings that `propose_lake` gives for a click."""
        return propose_lake(self._returns.points, self._frame, x, y)

    def water_level(self, recipe: Recipe, corners: Floats) -> WaterLevel | None:
        """Of the last water area with these corners. None if it is not in the cloud."""
        whole, (x, y) = self._whole_for(recipe), corners[0].tolist()
        cells = whole.label(recipe, self._frame.box_to_local((x, y, x, y)), SILENT).cells
        box = whole.lattice.window((*corners.min(axis=0), *corners.max(axis=0)))
        water = Water(whole.lattice, cells, recipe.constraints, whole.extent, only=box)
        for owner, body in reversed(water.bodies.items()):
            if np.array_equal(np.vstack(water.shapes.layer.features[owner].parts)[:, :2], corners):
                return level_of(water, body)
        return None

    def _cells_of(self, window: Box, recipe: Recipe) -> tuple[Window, Grid]:
        lattice = Lattice(self.space, recipe.terrain)
        cells = lattice.window(window)
        grid = lattice.grid(cells)
        if grid.columns * grid.rows > _MOST_CELLS:
            raise BareEarthError(
                "The area is too large for a preview. Zoom in, or raise CELL_SIZE."
            )
        return cells, grid

    def _own(self) -> Bools | None:
        """The points that are not from the rim of another tile."""
        count = len(self._returns.points)
        return np.arange(count) < self.count if count > self.count else None

    def _whole_for(self, recipe: Recipe, progress: Progress = SILENT) -> WholeResult:
        whole = self._whole
        return whole if whole and whole.serves(recipe) else self._classify(recipe, progress)[0]

    def _classify(
        self, recipe: Recipe, progress: Progress
    ) -> tuple[WholeResult, Classified, TerrainModel]:
        returns, frame, recipe = (
            self._for(recipe.settings),
            self._frame,
            replace(recipe, review=True),
        )
        unedited = self._unedited(returns, recipe, progress.part(0, 0.8))
        rest = progress.part(0.8 if unedited else 0, 0.93)
        result = classify_window(returns, frame, recipe, rest, self._own(), unedited)
        lattice = Lattice(self.space, recipe.terrain)
        model = whole_model(lattice, result.cells(lattice), result.placed, progress.part(0.93, 1))
        edited = EditedLabels.of(unedited, result.placed, result.labels) if unedited else None
        whole = WholeResult(returns, recipe, result.placed, lattice, model.extent())
        whole.start_from(edited, model.cells)
        self._whole = whole
        return whole, result, model

    def _unedited(self, returns: Returns, recipe: Recipe, progress: Progress) -> Unedited | None:
        """None where the classes do not follow from the filter's labels and the clicks alone."""
        options, whole = recipe.options, self._whole
        if options.names_objects or (recipe.settings.as_published and not options.keep_classes):
            return None
        if whole and whole.serves(recipe) and not len(whole.other_areas(recipe)):
            edited = whole.states[0].edited
            return edited.unedited if edited else None
        whole = self._whole = None  # before the next one takes as much memory
        return Unedited.of(returns, self._frame, recipe, progress)

    def _for(self, settings: FilterSettings) -> Returns:
        if settings.uses_scan_order:
            return self._returns
        return replace(self._returns, points=replace(self._returns.points, time=None, line=None))


def _shown(found: Labelled, recipe: Recipe) -> Bytes:
    others = np.where(found.labels == GROUND, np.uint8(HELD), found.labels)
    return np.where(found.classes == recipe.options.ground_class, np.uint8(GROUND), others)
