"""The controls that work on an open cloud: its spots, the tools, the edit on trial, the section."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsGeometry
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QVBoxLayout, QWidget

from ...core.base.arrays import Ints
from ...core.quality.review_spots import Spot
from ...formats.layers.edits_file import CLASS_AREAS, DONE, FINE
from ...jobs.preview import Change
from ..edits import spot_marks
from ..edits.trial import EditOnTrial
from ..map.view_bar import ViewBar
from ..places import box_of
from ..preview.section import Profile
from ..review.spot_list import SpotList
from ..review.spot_stepper import SpotStepper
from ..review.tile_stepper import TileStepper
from ..section.pins import Pins
from ..section.section_dock import SectionDock
from .drawing_tools import DrawingTools
from .open_cloud import OpenCloud
from .trial_bar import TrialBar

_Key = Qt.Key
_ENTER = (_Key.Key_Return, _Key.Key_Enter)


class Workbench(QWidget):
    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__()
        self.tiles, self.stepper, self.toolbox = TileStepper(), SpotStepper(), DrawingTools(canvas)
        self.trial, self.section_dock = TrialBar(), SectionDock()
        self.section = self.section_dock.view
        self.views, self.spots = ViewBar(), SpotList()
        self._cloud: OpenCloud | None = None
        self._wanted: Spot | None = None  # its tile is being opened
        self._walks_on = False  # the tile is being opened to go on to its first spot
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)  # tool buttons leave the keys to it
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(8)
        for part in (self.views, self.tiles, self.stepper, self.toolbox, self.trial):
            layout.addWidget(part)
        for signal, slot in (
            (self.spots.changed, self._show_spots),
            (self.tiles.alone.toggled, self._show_spots),
            (self.stepper.visited, self._visit),
            (self.stepper.passed_last, self._walk_on),
            (self.stepper.marked, self._mark),
            (self.toolbox.map_tool.key_pressed, self._use_key),
            (self.toolbox.drawn, self._use_drawing),
            (self.toolbox.taken, self.section_dock.follow_tool),
            (self.section_dock.tool_wanted, self.toolbox.take),
            (self.section.key_pressed, self._use_key),
            (self.section.chosen, self._use_returns),
        ):
            signal.connect(slot)

    def attach(self, cloud: OpenCloud) -> None:
        self._cloud = cloud
        cloud.choose_view(self.views.view)
        self.toolbox.classes.show_classes(cloud.preview.cloud.classes)
        self.section_dock.width_box.setValue(2 * cloud.preview.half_width)
        for signal, slot in self._connections(cloud):
            signal.connect(slot)
        self._show_edits()

    def detach(self) -> None:
        self.toolbox.put_down()
        cloud, self._cloud = self._cloud, None
        for signal, slot in self._connections(cloud) if cloud else ():
            signal.disconnect(slot)
        self._walks_on, self._wanted, self.stepper.leads_on = False, None, False
        self.section.show_spot(None)
        self.section.show_profile(None)
        self._show_trial(None)
        self._show_edits()

    def keyPressEvent(self, event: Any) -> None:
        """So that the keys go on working after a button was pressed."""
        if event.key() not in _ENTER:  # which ends the typing of a level
            self._use_key(event.key())

    def _connections(self, cloud: OpenCloud) -> list[tuple[Any, Any]]:
        return [
            (self.views.chosen, cloud.choose_view),
            (self.toolbox.taken, cloud.show_layer),
            (self.toolbox.undo.clicked, cloud.undo),
            (self.toolbox.redo.clicked, cloud.redo),
            (self.section.erased, cloud.erase),
            (self.section.stepped, cloud.preview.step_sideways),
            (self.section.outgrown, cloud.preview.lengthen),
            (self.section_dock.width_box.valueChanged, cloud.preview.set_width),
            (self.trial.adjusted, cloud.adjust),
            (self.trial.keep.clicked, cloud.keep),
            (self.trial.discard.clicked, cloud.discard),
            (self.trial.reshape.clicked, cloud.reshape),
            (cloud.tried, self._show_trial),
            (cloud.measured, self._show_change),
            (cloud.levelled, self.trial.show_level),
            (cloud.edits.touched, self._show_edits),
            (cloud.preview.spots_found, self._take_spots),
            (cloud.preview.profile_cut, self._show_profile),
        ]

    def _show_edits(self) -> None:
        cloud = self._cloud
        for part in (self.views, self.stepper, self.toolbox, self.section_dock.widget()):
            part.setEnabled(cloud is not None)
        self.toolbox.show_state(cloud.edits if cloud else None)
        if cloud is None:
            return
        self.stepper.show_states(spot_marks.states_of(self.stepper.spots, cloud.edits, cloud.space))
        if self.tiles.tiles:
            left = {
                spot for spot, state in zip(self.stepper.spots, self.stepper.states) if not state
            }
            listed = [self.tiles.current] if self.tiles.alone.isChecked() else self.spots.of_tile
            known = ((tile, self.spots.of_tile.get(tile, ())) for tile in listed)
            self.tiles.show_left({tile: len(left.intersection(spots)) for tile, spots in known})
        if self.section.profile is not None:
            self.section.show_pins(Pins.of(cloud.edits, self.section.profile))

    def _take_spots(self, spots: list[Spot]) -> None:
        if self._cloud is not None:
            preview = self._cloud.preview
            self.spots.take_in(preview.cloud.source, spots, preview.recipe)
        wanted, self._wanted = self._wanted, None
        if wanted is not None:
            self._visit(wanted)
        elif self._walks_on:
            self._walks_on = False
            QTimer.singleShot(0, self.stepper.next.click)  # it may close this tile, mid-signal

    def _show_spots(self) -> None:
        is_alone = bool(self.tiles.tiles) and self.tiles.alone.isChecked()
        self.stepper.leads_on = is_alone and self.tiles.next.isEnabled()
        spots = self.spots.ranked(self.tiles.current if is_alone else None)
        self.stepper.show_spots(spots, 0 if is_alone else self.spots.tiles_left)
        if self._cloud is not None and self._cloud.map.terrain is not None:
            self._cloud.map.show_spots(spots or ())
        self._show_edits()

    def _visit(self, spot: Spot) -> None:
        tile = self.spots.tile_of(spot)
        if self.tiles.tiles and tile is not None and tile != self.tiles.current:
            self.tiles.open(tile)
            self._wanted = spot
        elif self._cloud is not None:
            self.section.show_spot(spot)
            self._cloud.visit(spot)

    def _show_profile(self, profile: Profile) -> None:
        self.section.show_profile(profile)
        self._show_edits()

    def _show_trial(self, trial: EditOnTrial | None) -> None:
        self.trial.show_trial(trial)
        self.section.show_change(None)

    def _show_change(self, change: Change, farthest: float) -> None:
        self.trial.show_change(change, farthest)
        self.section.show_change(change)

    def _walk_on(self) -> None:
        self.tiles.step(1)
        self._walks_on = True

    def _mark(self, spot: Spot, state: str) -> None:
        if self._cloud is not None:
            stepper = self.stepper
            left = [one for one, marked in zip(stepper.spots, stepper.states) if not marked]
            self._cloud.mark(spot, state, left)

    def _use_drawing(self, tool: str, drawn: QgsGeometry) -> None:
        if self._cloud is not None:
            shape = self._cloud.map.to_cloud(drawn)
            box = box_of(shape.boundingBox())
            if self._cloud.is_near(box) or not self.tiles.open_at(box):
                self._cloud.use_drawing(tool, shape, self.toolbox.classes.values())

    def _use_returns(self, profile: Profile, returns: Ints, way: str) -> None:
        if self._cloud is not None and self.toolbox.active == CLASS_AREAS:
            self._cloud.change_class(profile, returns, self.toolbox.classes.values())
        elif self._cloud is not None:
            self._cloud.use_returns(self.toolbox.active, profile, returns, way)

    def _use_key(self, key: int) -> None:
        """Pressed in either dock, or on the map while a tool is taken."""
        if self._cloud is None:
            return
        actions = {
            (_Key.Key_N,): lambda: self.stepper.step(1),
            (_Key.Key_P,): lambda: self.stepper.step(-1),
            (_Key.Key_F,): lambda: self.stepper.mark(FINE),
            (_Key.Key_D,): lambda: self.stepper.mark(DONE),
            _ENTER: self.trial.keep.click,
            (_Key.Key_Escape,): self.trial.discard.click,
            (_Key.Key_Minus,): lambda: self.trial.widen(-1),
            (_Key.Key_Plus, _Key.Key_Equal): lambda: self.trial.widen(1),
        }
        for keys, action in actions.items():
            if key in keys:
                action()
