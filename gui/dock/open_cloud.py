"""One open cloud: its edits, its live preview and its place on the map, tied together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsPointXY, QgsRectangle
from qgis.PyQt.QtCore import QLocale, QObject, pyqtSignal

from ...algorithms.host.translation import tr
from ...core.base.arrays import Floats, Ints
from ...core.base.class_codes import GROUND
from ...core.base.errors import BareEarthError
from ...core.geometry.boxes import Box, shared
from ...core.quality.review_spots import Spot
from ...formats.layers.edits_file import (
    CLASS_AREAS,
    CLASS_POINTS,
    DONE,
    ROLES,
    SETTINGS_AREAS,
    STEP_FIELD,
)
from ...jobs.constraints.inputs import CLICKS
from ...jobs.preview import HELD, Change
from ...jobs.preview.tiles import ListedTile
from ...jobs.terrain.water.report import WaterLevel
from ...jobs.window import Recipe
from ..background import Background
from ..edits import spot_marks
from ..edits.bound_dialog import BoundDialog
from ..edits.edit_layers import Drawn, Edits
from ..edits.edit_store import edits_of_tiles, store_path
from ..edits.settings_dialog import SettingsDialog
from ..edits.trial import EditOnTrial
from ..map.workspace import Workspace
from ..places import box_of, grown
from ..preview.live_preview import LivePreview
from ..preview.section import Profile, Section
from ..preview.shown_cloud import ShownCloud
from ..section.chosen_returns import edits_for, on_return, stroke_of
from ..section.gestures import CLICK
from ..section.pins import Pins
from ..tools import BOUNDS, ERASE, FIXED, LAKE, OBJECTS, SECTION, WATER

_REACH = 25.0  # metres to either end of a section through a spot or an edit
_LONGEST_REACH = 80.0


class OpenCloud(QObject):
    failed = pyqtSignal(object)  # a BareEarthError
    tried = pyqtSignal(object)  # the EditOnTrial that has begun, or None as it ends
    measured = pyqtSignal(object, float)  # its Change, and the metres to the farthest point
    levelled = pyqtSignal(object, str)  # the WaterLevel of the water on trial, and its unit

    def __init__(
        self,
        iface: Any,
        source: Path,
        tiles: Sequence[ListedTile],
        cloud: ShownCloud,
        recipe: Recipe,
        background: Background,
    ) -> None:
        """`source` is the cloud's file, or the survey of which it is one of the `tiles`."""
        super().__init__()
        self._iface, self.source, self.space = iface, source, cloud.space
        crs, store = QgsCoordinateReferenceSystem.fromWkt(cloud.space.wkt or ""), store_path(source)
        self.edits = Edits(store, crs, edits_of_tiles(store, [tile.path for tile in tiles]))
        layers = list(self.edits.layers.values())
        self.map = Workspace(iface, source, crs, layers, 1 / cloud.space.vertical)
        self.map.show_tiles([tile.box for tile in tiles if tile.box])
        self._dialog: BoundDialog | SettingsDialog | None = None
        self.trial: EditOnTrial | None = None
        self._turned: tuple[int | None, Floats] = (None, np.empty((0, 3)))  # by a step of undo
        recipe = replace(recipe, constraints=self.edits.constraints())
        self.preview = LivePreview(cloud, recipe, background, self.map.folder)
        self._reach = max(_REACH, 15 * cloud.spacing)
        self.edits.changed.connect(self._follow)
        self.edits.touched.connect(self._end_past_trial)
        self.edits.touched.connect(self.map.group.show_used)
        self.preview.terrain_changed.connect(self.map.show_terrain)
        self.preview.profile_cut.connect(self.map.show_profile)
        self.preview.view_changed.connect(self.map.show_view)
        self.preview.compared.connect(self._show_change)

    def summary(self) -> str:
        edits = sum(len(self.edits.drawn[role]) for role in ROLES)
        points = QLocale().toString(self.preview.cloud.count)
        text = tr("Points: {points}. Edits: {edits}.").format(points=points, edits=edits)
        if not self.space.crs:
            text += " " + tr("No CRS.")
        kept = tr("Not yet saved in {file}") if self.edits.is_modified() else tr("Kept in {file}")
        return f"{text}\n{kept.format(file=self.edits.path.name)}"

    def is_held_back(self, profile: Profile) -> bool:
        """Whether the ground at an edit in this section stays out because it has another class."""
        pins = Pins.of(self.edits, profile)
        fixed = np.unique(pins.along[pins.roles != OBJECTS].round())
        away = np.abs(profile.along[:, None] - fixed).min(axis=1, initial=np.inf)
        labels = profile.labels[away < 2 * profile.width]
        return bool((labels == HELD).sum() > (labels == GROUND).sum())

    def is_near(self, box: Box) -> bool:
        return bool(shared(grown(self.preview.cloud.box, self._reach, self.space), box))

    def visit(self, spot: Spot) -> None:
        self.keep()
        section = Section(self.space, spot.x, spot.y, max(self._reach, 2 * spot.radius))
        self.map.look_at(section.box(section.reach))
        self.preview.show(section)

    def choose_view(self, view: str) -> None:
        self.map.choose_view(view)
        self.preview.show_view(view)

    def show_layer(self, tool: str) -> None:
        """That of the tool, if it has one, so that QGIS's own tools can work on it too."""
        if tool in self.edits.layers:
            self.map.group.show_edits(self.edits.layers[tool])

    def use_drawing(self, tool: str, shape: QgsGeometry, classes: Mapping[str, Any]) -> None:
        """`shape` is in the cloud's coordinates. `classes` are for the tool that changes them."""
        cloud, (x, y, _, _) = self.preview.cloud, box_of(shape.boundingBox())
        if shape.isEmpty() or not (tool == ERASE or self.is_near(box_of(shape.boundingBox()))):
            problem = tr("That is far from the cloud. Zoom to the DTM preview.")
            self.failed.emit(BareEarthError(problem))
        elif tool == SECTION:
            start, end = ((vertex.x(), vertex.y()) for vertex in shape.asPolyline())
            self.preview.show(Section.between(self.space, start, end))
        elif tool == BOUNDS:
            heights, unit = self.map.heights_along(shape), self.space.height_symbol
            self._ask(BoundDialog(heights, unit, self._iface.mainWindow()), tool, shape)
        elif tool == SETTINGS_AREAS:
            dialog = SettingsDialog(self.preview.recipe.settings, self._iface.mainWindow())
            self._ask(dialog, tool, shape)
        elif tool == CLASS_AREAS:
            self._edit(lambda: self.edits.add(tool, shape, self._as_next_step(classes)))
        elif tool == ERASE:
            self._edit(lambda: self.edits.erase(shape))
        elif tool == OBJECTS:
            self.preview.ask(
                lambda recipe: cloud.ground_return_at(recipe, x, y),
                lambda xyz: self._try(OBJECTS, on_return(OBJECTS, xyz)),
            )
        elif tool == LAKE:
            self.preview.ask(lambda _: cloud.lake_at(x, y), self._try_lake)
        elif tool in (FIXED, WATER):
            self._try(tool, Drawn(shape))
        else:
            self._edit(lambda: self.edits.add(tool, shape, {}))

    def use_returns(self, tool: str, profile: Profile, returns: Ints, way: str) -> None:
        self.edits.catch_up()
        role, added, removed = edits_for(tool, profile, returns, way, Pins.of(self.edits, profile))
        if way == CLICK and added:
            self._try(role, *added)
        elif added or removed:
            self._edit(lambda: self.edits.change({role: added}, removed))
        else:
            lacking = tr("None of those returns is ground. Add ground makes them ground.")
            done = tr("Those returns are ground already. Remove from ground takes them out.")
            self.failed.emit(BareEarthError(lacking if role == OBJECTS else done))

    def change_class(self, profile: Profile, returns: Ints, classes: Mapping[str, Any]) -> None:
        if (stroke := stroke_of(profile, returns, classes)) is None:
            self.failed.emit(BareEarthError(tr("None of those returns has a class to change.")))
        else:
            self._edit(lambda: self.edits.add(CLASS_POINTS, stroke, self._as_next_step(classes)))

    def erase(self, features: Mapping[str, list[int]]) -> None:
        self._edit(lambda: self.edits.change({}, features))

    def mark(self, spot: Spot, state: str, left: Sequence[Spot]) -> None:
        """One dyke may hold many spots. Those `left` that the last click turned are done too."""
        step, turned = self._turned
        is_last = state == DONE and step == self.edits.history.latest()
        others = [one for one in left if is_last and one is not spot]
        spots = [spot, *spot_marks.spots_on(others, turned)]
        self._edit(lambda: spot_marks.mark(spots, state, self.edits, self.space))

    def undo(self) -> None:
        self._edit(self.edits.history.undo)

    def redo(self) -> None:
        self._edit(self.edits.history.redo)

    def adjust(self, value: float | None) -> None:
        if self.trial is not None:
            self.trial.adjust(value)
            self._ask_level(self.trial)

    def discard(self) -> None:
        if self.trial is not None:
            self.trial.discard()
            self.keep()

    def keep(self) -> None:
        """Ends the trial. Its edit is in its layer already."""
        self.trial = None
        self.preview.compare(None)
        self.map.show_change(None, 0)
        self.tried.emit(None)

    def reshape(self) -> None:
        self.keep()
        self._activate(WATER)
        self._iface.actionVertexToolActiveLayer().trigger()

    def close(self) -> None:
        """Safe while the project removes layers. `map.remove_preview` is left for afterwards."""
        if self._dialog is not None:
            self._dialog.reject()
        self.map.detach()
        self.edits.close()

    def _as_next_step(self, classes: Mapping[str, Any]) -> dict[str, Any]:
        self.edits.catch_up()
        earlier = (self.edits.drawn[role].values() for role in (CLASS_AREAS, CLASS_POINTS))
        steps = (drawn.values.get(STEP_FIELD) or 0 for table in earlier for drawn in table)
        return {**classes, STEP_FIELD: max(steps, default=0) + 1}

    def _try(self, role: str, drawn: Drawn) -> None:
        def begin() -> str:
            self.keep()
            self.trial = trial = EditOnTrial(self.edits, role, drawn)
            self.tried.emit(trial)
            self.edits.catch_up()
            if role in CLICKS:
                self.preview.compare((trial.before, box_of(drawn.shape.boundingBox())))
            self._ask_level(trial)
            return role

        self._edit(begin)

    def _try_lake(self, rings: Sequence[Floats]) -> None:
        shores = [[QgsPointXY(*corner) for corner in ring.tolist()] for ring in rings]
        self._try(WATER, Drawn(QgsGeometry.fromPolygonXY(shores)))

    def _ask_level(self, trial: EditOnTrial) -> None:
        if trial.role != WATER:
            return
        drawn, cloud = trial.drawn, self.preview.cloud
        corners = np.array([(corner.x(), corner.y()) for corner in drawn.shape.vertices()])

        def show(level: WaterLevel | None) -> None:
            if self.trial is trial and trial.drawn is drawn:
                self.levelled.emit(level, self.space.height_symbol)

        self.edits.catch_up()
        self.preview.ask(lambda recipe: cloud.water_level(recipe, corners), show)

    def _end_past_trial(self) -> None:
        if self.trial is not None and not self.trial.is_open():
            self.keep()

    def _show_change(self, change: Change) -> None:
        if self.trial is not None:
            self._turned = (self.edits.history.latest(), change.xyz)
            click = self.trial.drawn.shape.vertexAt(0)
            around = Section(self.space, click.x(), click.y(), 0)
            farthest = np.hypot(*around.offsets(*change.xyz[:, :2].T)).max(initial=0)
            cell = max(1.0, 2 * self.preview.cloud.spacing) / self.space.horizontal
            self.map.show_change(change, cell)
            self.measured.emit(change, float(farthest))

    def _ask(self, dialog: BoundDialog | SettingsDialog, role: str, shape: QgsGeometry) -> None:
        """The area becomes an edit once the dialog has given it its values."""
        self._dialog = dialog
        dialog.accepted.connect(
            lambda: self._edit(lambda: self.edits.add(role, shape, dialog.values()))
        )
        dialog.finished.connect(self._drop_dialog)
        self.map.show_outline(shape)
        dialog.open()

    def _edit(self, change: Callable[[], str | None]) -> None:
        """QGIS's own undo acts on the active layer, so the one that changed becomes it."""
        try:
            role = change()
        except BareEarthError as error:
            self.failed.emit(error)
            return
        if role:
            self._activate(role)

    def _activate(self, role: str) -> None:
        self.show_layer(role)
        self._iface.setActiveLayer(self.edits.layers[role])

    def _drop_dialog(self) -> None:
        if self._dialog is not None:
            self._dialog.deleteLater()
            self.map.show_outline(None)
        self._dialog = None

    def _follow(self, edited: QgsRectangle) -> None:
        box, section = box_of(edited), self.preview.section
        # The section stays where it is for as long as it shows the edit.
        near = QgsRectangle(*grown(box, self.preview.half_width, self.space))
        if self.is_near(box) and (section is None or not section.line().intersects(near)):
            across = Section.between(self.space, box[:2], box[2:])
            reach = max(self._reach, min(1.2 * across.reach, _LONGEST_REACH))
            section = Section(self.space, across.x, across.y, reach)
        try:
            self.preview.follow(self.edits.constraints(), box, section)
        except BareEarthError as error:
            self.failed.emit(error)
