"""The result of the whole cloud, kept for the last few sets of clicks.

A preview starts from it, and recomputes only the window around an edit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from ...core.base.arrays import Bytes, Floats, Ints
from ...core.base.progress import Progress
from ...core.geometry.boxes import Box, box_around, joined, touching, widened
from ...core.ground import REACH
from ...core.terrain.cell_means import CellMeans, Window, index_inside
from ...core.terrain.cloud_cells import CellTops, CloudCells
from ...core.terrain.objects.cover import FarGround
from ..common.classes import Changes
from ..common.returns import Frame, Returns, index_within
from ..constraints.inputs import Constraints
from ..constraints.margins import Margins
from ..constraints.placed import PlacedConstraints
from ..terrain.lattice import Lattice, terrain_cells
from ..terrain.model import TerrainModel, placed_over
from ..terrain.water.bodies import Water
from ..window import Recipe, classify_window
from .edited_labels import EditedLabels

_REMEMBERED = 3  # sets of clicks: before the latest click, with it, and with another reach
_TRUSTED = REACH / 3  # metres around a refiltered window in which the DTM's cells are replaced


_Cells = TypeVar("_Cells", CellMeans, CellTops)


class _State(NamedTuple):
    edited: EditedLabels | None  # None where clicks cannot be made after the filter
    cells: CloudCells


@dataclass(frozen=True)
class Labelled:
    """The points of a window, and the cells of the whole cloud."""

    index: Ints
    labels: Bytes
    classes: Bytes
    cells: CloudCells


@dataclass
class WholeResult:
    """Boxes are local metres. A recipe may differ from its own in the layers, and nothing else."""

    returns: Returns
    recipe: Recipe
    placed: PlacedConstraints
    lattice: Lattice
    extent: Window
    states: tuple[_State, ...] = ()  # the latest first; replaced whole, so threads may share it

    def start_from(self, edited: EditedLabels | None, cells: CloudCells) -> None:
        self.states = (_State(edited, cells),)

    @property
    def frame(self) -> Frame:
        return self.placed.frame

    def serves(self, recipe: Recipe) -> bool:
        return _without_layers(recipe) == _without_layers(self.recipe)

    def edited_labels(self, recipe: Recipe) -> EditedLabels | None:
        return self._state(self._place(recipe)).edited

    def other_areas(self, recipe: Recipe) -> Floats:
        """The boxes of the areas and bounds that were added or removed since the filter ran."""
        return self._other_areas(self._place(recipe))

    def label(self, recipe: Recipe, box: Box, progress: Progress) -> Labelled:
        placed = self._place(recipe)
        (edited, cells), areas = self._state(placed), self._other_areas(placed)
        areas = areas[touching(areas, widened(box, REACH))]
        shown = index_within(self.returns.points, box)
        if edited is not None and not len(areas):
            labels = edited.labels_of(shown)
            return Labelled(shown, labels, self._classes(labels, shown, placed), cells)
        box = joined(box, box_around(areas)) if len(areas) else box
        index = self._with_surroundings(box, placed)
        result = classify_window(self.returns.take(index), self.frame, recipe, progress)
        trusted = self._cells_of(widened(box, _TRUSTED))
        cells = _spliced(cells, result.cells(self.lattice), trusted)
        place = np.searchsorted(index, shown)
        return Labelled(shown, result.labels[place], result.classes[place], cells)

    def bounds(self, recipe: Recipe, box: Box, progress: Progress) -> CellMeans:
        """The uncertainty of the cells in and around the box."""
        placed, recipe = self._place(recipe), replace(recipe, uncertainty=True)
        index, edited = self._with_surroundings(box, placed), self.states[0].edited
        returns, unedited = self.returns, None
        if edited and len(index) > len(returns.points) / 4 and not len(self._other_areas(placed)):
            unedited = edited.unedited  # going over all cells is faster than filtering so many
        else:
            returns = returns.take(index)
        result = classify_window(returns, self.frame, recipe, progress, unedited=unedited)
        return result.bound_cells(self.lattice)

    def heights(
        self, constraints: Constraints, cells: CloudCells, window: Window, progress: Progress
    ) -> Floats:
        """Lakes and the ground around a wide roof are seen whole, as in the full run."""
        lattice, wide = self.lattice, widened(window, self.lattice.reach)
        placed = placed_over(wide, lattice, constraints)
        water = Water(lattice, cells, constraints, self.extent, only=wide)
        whole = water, FarGround(cells.ground.inside, lattice.gap)
        part = cells.inside(wide)
        model = TerrainModel(lattice, part, placed, progress.part(0, 0.5), whole)
        return model.array(window, progress.part(0.5, 1))

    def _with_surroundings(self, box: Box, placed: PlacedConstraints) -> Ints:
        shifted = np.add(box, self.frame.origin[:2] * 2).tolist()
        return index_within(self.returns.points, widened(box, Margins(placed).around(shifted)))

    def _place(self, recipe: Recipe) -> PlacedConstraints:
        return PlacedConstraints(recipe.constraints, self.frame, self.placed.box)

    def _other_areas(self, placed: PlacedConstraints) -> Floats:
        now, seen = _areas(placed), _areas(self.placed)
        return np.reshape([{**now, **seen}[key] for key in now.keys() ^ seen], (-1, 4))

    def _state(self, placed: PlacedConstraints) -> _State:
        states = self.states
        latest, cells = states[0]
        if latest is None:
            return states[0]
        known = (one for one in states if one.edited and one.edited.has_clicks_of(placed))
        state = next(known, None) or self._following(latest, cells, placed)
        self.states = (state, *(other for other in states if other is not state))[:_REMEMBERED]
        return state

    def _following(
        self, earlier: EditedLabels, cells: CloudCells, placed: PlacedConstraints
    ) -> _State:
        edited = earlier.with_clicks_of(placed)
        box = edited.box_of_difference(earlier)
        if box is None:
            return _State(edited, cells)
        index = index_within(self.returns.points, widened(box, 2 * self.lattice.size))
        classes = self._classes(edited.labels_of(index), index, placed)
        points, options = self.returns.points.take(index), self.recipe.options
        fresh = terrain_cells(points, classes, options, self.lattice, self.frame)
        return _State(edited, _spliced(cells, fresh, self._cells_of(box)))

    def _classes(self, labels: Bytes, index: Ints, placed: PlacedConstraints) -> Bytes:
        some = self.returns.take(index)
        classes = Changes(self.recipe.options).apply(labels, some.classes, some.withheld)
        return placed.class_edits.applied(some.points, classes, some.withheld)

    def _cells_of(self, box: Box) -> Window:
        return self.lattice.window(self.frame.box_to_file(box))


def _without_layers(recipe: Recipe) -> tuple[object, ...]:
    known = recipe.constraints
    everywhere = (known.min_height, known.max_height, known.coarse_terrain, known.terrain_margin)
    return (recipe.settings, recipe.options, recipe.terrain, *everywhere)


def _areas(placed: PlacedConstraints) -> dict[tuple[object, ...], Floats]:
    """The box of each ring that changes what the filter sees, by all that defines it."""
    found: dict[tuple[object, ...], Floats] = {}
    for role in ("object_areas", "height_bounds", "settings_areas"):
        rings = placed.shapes[role].polylines
        corners = np.split(rings.xyz[:, :2], np.cumsum(rings.lengths)[:-1])
        for ring, owner, box in zip(corners, rings.owners, rings.boxes()):
            ends = (placed.lows[owner], placed.highs[owner]) if role == "height_bounds" else ()
            said = (
                placed.shapes[role].layer.features[owner].values if role == "settings_areas" else ""
            )
            found[role, ring.tobytes(), np.array(ends).tobytes(), repr(said)] = box
    return found


def _spliced(old: CloudCells, new: CloudCells, window: Window) -> CloudCells:
    """The old cells, but within the window the new."""

    def splice(before: _Cells, after: _Cells) -> _Cells:
        gone = index_inside(before.keys, window)
        keys, values = (np.delete(column, gone, axis=-1) for column in vars(before).values())
        new_keys, new_values = vars(after.inside(window)).values()
        places = np.searchsorted(keys, new_keys)
        keys, values = np.insert(keys, places, new_keys), np.insert(values, places, new_values, -1)
        return type(before)(keys, values)

    pairs = zip(vars(old).values(), vars(new).values())
    return CloudCells(*(splice(before, after) for before, after in pairs))
