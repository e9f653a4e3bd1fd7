"""The dock in which the analyst reviews a cloud's ground and edits it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from ...algorithms.host import compat
from ...algorithms.host.resources import TITLE
from ...algorithms.host.translation import tr
from ...core.base.class_codes import GROUND, NOISE, OBJECT
from ...core.base.errors import BareEarthError
from ...formats.layers.edits_file import check_edits
from ...jobs.common.tile_files import is_survey
from ...jobs.preview.tiles import ListedTile, list_tiles
from .. import memory
from ..background import Background
from ..edits.edit_store import store_path
from ..map.workspace import Workspace
from ..preview.shown_cloud import ShownCloud
from .apply import Applier, check_targets, delivery_parameters, edit_parameters, open_tool
from .chooser import Chooser
from .footer import Footer
from .notices import Notices
from .open_cloud import OpenCloud
from .workbench import Workbench

_SECTION_LINES = 16


class BareEarthDock(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__(TITLE)
        self.setObjectName("BareEarthDock")
        self.iface = iface
        self.open_cloud: OpenCloud | None = None
        self.background, self.applier = Background(), Applier()
        self.chooser, self.footer, self.bench = Chooser(), Footer(), Workbench(iface.mapCanvas())
        self.tiles, self.stepper = self.bench.tiles, self.bench.stepper
        self.toolbox, self.section = self.bench.toolbox, self.bench.section
        self.section_dock = self.bench.section_dock
        iface.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self.section_dock)
        height = _SECTION_LINES * self.fontMetrics().height()  # or it takes half of the map
        iface.mainWindow().resizeDocks([self.section_dock], [height], Qt.Orientation.Vertical)
        self.section_dock.hide()
        self._retired: list[Workspace] = []
        self._is_outdated = False  # the edits or the filter changed after Apply
        self.notices = Notices(iface, self.footer)
        self._sweeper = QTimer(self)
        self._sweeper.setSingleShot(True)
        self._lay_out()
        self._connect()
        self._close_cloud()

    def shutdown(self) -> None:
        """End all work and save the edits, whose layers stay in the project."""
        for signal, slot in self._project_connections():
            signal.disconnect(slot)
        self.applier.stop()
        self.bench.spots.background.stop()
        self._close_cloud()
        self._sweep()
        self.toolbox.map_tool.remove()
        self.iface.removeDockWidget(self.section_dock)
        self.section_dock.deleteLater()

    def save_if_open(self, edits: str) -> None:
        """A tool is about to read this file, or those in this folder."""
        if self.open_cloud is not None:
            own = self.open_cloud.edits.path.resolve()
            if Path(edits).resolve() in (own, own.parent):
                self._save()

    def try_again(self) -> None:
        """What failed for want of a package may now work."""
        if self.notices.lacks_package:
            self.notices.lacks_package = False
            self._start_over()

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.chooser.list_clouds()
        self._resume()
        self._note_shown(True)
        self.section_dock.setVisible(self.open_cloud is not None)

    def closeEvent(self, event: Any) -> None:
        self._save()
        self._note_shown(False)
        self.section_dock.hide()
        super().closeEvent(event)

    def _lay_out(self) -> None:
        panel, scroll = QWidget(), QScrollArea()
        layout = QVBoxLayout(panel)
        layout.setSpacing(8)
        layout.addWidget(self.chooser)
        layout.addWidget(self.bench)
        layout.addStretch()
        layout.addWidget(self.footer)
        scroll.setWidget(panel)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        bar = scroll.verticalScrollBar().sizeHint().width()
        scroll.setMinimumWidth(
            max(22 * self.fontMetrics().height(), layout.minimumSize().width() + bar)
        )
        self.setWidget(scroll)

    def _connect(self) -> None:
        for signal, slot in (
            *self._project_connections(),
            (self.visibilityChanged, self._put_down_unseen),
            (self._sweeper.timeout, self._sweep),
            (self.chooser.cloud_chosen, self._load_source),
            (self.tiles.chosen, self._change_tile),
            (self.chooser.filter_chosen, self._change_filter),
            (self.stepper.again.clicked, self._find_spots_again),
            (self.toolbox.save.clicked, self._save),
            (self.background.started, self.footer.show_work),
            (self.background.progressed, self.footer.show_progress),
            (self.background.warned, self.notices.warn),
            (self.bench.spots.warned, self.notices.warn),
            (self.background.failed, self.notices.fail),
            (self.footer.apply_asked, self._apply),
            (self.footer.contours_asked, self._draw_contours),
            (self.footer.deliver.clicked, self._deliver),
            (self.footer.cancel_asked, self._cancel),
            (self.applier.progressed, self.footer.show_progress),
            (self.applier.succeeded, self._show_results),
            (self.applier.failed, self._end_applying),
        ):
            signal.connect(slot)

    def _project_connections(self) -> list[tuple[Any, Any]]:
        project = QgsProject.instance()
        return [
            (compat.before_clearing(project), self._let_go),
            (project.layersWillBeRemoved["QStringList"], self._note_removal),
            (project.layersAdded, self.chooser.list_clouds),
            (project.layersRemoved, self.chooser.list_clouds),
            (project.projectSaved, self._save),
            (self.iface.projectRead, self._resume),
        ]

    def _cloud_connections(self, open_cloud: OpenCloud) -> list[tuple[Any, Any]]:
        return [
            (open_cloud.preview.refused, self.notices.fail),
            (open_cloud.failed, self.notices.fail),
            (open_cloud.edits.changed, self._note_outdated),
            (open_cloud.preview.settled, self._show_rest),
        ]

    # Opening and closing a cloud

    def _load_source(self) -> None:
        self._close_cloud()
        self.tiles.show_tiles(())
        source, read = self.chooser.cloud, self.chooser.read()
        self.bench.spots.start_over((), read)
        if source is None:
            self.section_dock.hide()
            return

        def go_on(tiles: list[ListedTile]) -> None:
            self.tiles.show_tiles(tiles, memory.choices_for(source).tile)
            self.bench.spots.start_over(tiles, read)
            self._load_cloud(source)

        with self.notices.reporting():
            store = store_path(source)
            if store.exists():  # refused now, and not after the wait
                check_edits(store)
            if is_survey(source):
                title = tr("Reading {file}…").format(file=source.name)
                self.background.start(title, lambda done: list_tiles(source, read, done), go_on)
            else:
                self._load_cloud(source)

    def _change_tile(self) -> None:
        tool = self.toolbox.active
        self._close_cloud()
        if self.chooser.cloud is not None:
            memory.note_cloud(self.chooser.cloud, tile=self.tiles.current.name)
            self._load_cloud(self.chooser.cloud, tool)

    def _load_cloud(self, source: Path, tool: str = "") -> None:
        self._sweep()
        file, others = (self.tiles.current, self.tiles.others) if self.tiles.tiles else (source, [])
        read = self.chooser.read()
        self.background.start(
            tr("Reading {file}…").format(file=file.name),
            lambda done: ShownCloud(file, read, done, others),
            lambda cloud: self._begin(source, cloud, tool),
        )

    def _begin(self, source: Path, cloud: ShownCloud, tool: str) -> None:
        with self.notices.reporting():
            store, tiles = store_path(source), self.tiles.tiles
            self.chooser.show_classes(cloud.classes, store.exists() and check_edits(store) == 1)
            recipe = self.chooser.recipe()
            open_cloud = OpenCloud(self.iface, source, tiles, cloud, recipe, self.background)
            self.open_cloud, self._is_outdated = open_cloud, False
            self.bench.attach(open_cloud)
            self.section_dock.setVisible(self.isVisible())
            for signal, slot in self._cloud_connections(open_cloud):
                signal.connect(slot)
            self.footer.suggest(source)
            if tiles:
                open_cloud.map.look_at(cloud.box)
            if tool:
                self.toolbox.take(tool)
            if memory.is_temporary(source):
                text = tr("This cloud is temporary, and goes when QGIS closes. Edit the original.")
                self.notices.warn(text)
            elif store.parent not in (source, source.parent):
                text = tr("The cloud's folder cannot be written to, so the edits are in {file}.")
                self.notices.warn(text.format(file=store))
            self._start_over()

    def _close_cloud(self) -> None:
        self.background.stop()
        self.bench.detach()
        open_cloud, self.open_cloud = self.open_cloud, None
        if open_cloud is not None:
            for signal, slot in self._cloud_connections(open_cloud):
                signal.disconnect(slot)
            self._retired.append(open_cloud.map)
            self._sweeper.start(0)  # the project may be in the middle of removing layers
            try:
                open_cloud.close()
            except BareEarthError as error:
                self.notices.warn(str(error), compat.CRITICAL)
        self.footer.show_text(tr("Choose a cloud to see its ground."))
        self._show_state()

    def _sweep(self) -> None:
        while self._retired:
            self._retired.pop().remove_preview()

    def _let_go(self) -> None:
        self.chooser.choose(None)

    def _note_removal(self, ids: list[str]) -> None:
        if self.open_cloud is not None and self.open_cloud.map.group.holds_any(ids):
            self._let_go()
            self.chooser.remember()
            text = tr("The cloud is closed, as one of its layers was removed. Choose it again.")
            self.footer.show_text(text)

    def _put_down_unseen(self, visible: bool) -> None:
        if not visible:  # behind another tab, nothing would show that clicks still make edits
            self.toolbox.put_down()

    def _note_shown(self, shown: bool) -> None:
        if self.chooser.cloud is not None:
            memory.write_to_project(shown="true" if shown else "false")

    def _resume(self) -> None:
        if self.isVisible() and self.chooser.cloud is None:
            self.chooser.recall()

    def _find_spots_again(self) -> None:
        if self.open_cloud is not None:
            self.bench.spots.forget(self.open_cloud.preview.cloud.source)
        self._start_over()

    def _change_filter(self) -> None:
        self.bench.spots.start_over(self.tiles.tiles, self.chooser.read())
        if self.open_cloud is not None or not self.background.busy:  # else it is still being read
            self._note_outdated()
            self._start_over()

    def _start_over(self) -> None:
        if self.open_cloud is None:
            self._load_source()
            return
        self.chooser.remember()
        self._show_state()
        with self.notices.reporting():
            self.open_cloud.preview.start_over(self.chooser.recipe())

    # While a cloud is open

    def _show_state(self) -> None:
        self.footer.allow_apply(self.open_cloud is not None, self.applier.busy)

    def _note_outdated(self) -> None:
        self._is_outdated = self.footer.contours.isEnabled() or self.applier.busy

    def _show_rest(self) -> None:
        if self.open_cloud is None or self.applier.busy:
            return
        if self.section.profile is not None and self.open_cloud.is_held_back(self.section.profile):
            text = (
                "The ground at this edit keeps another class. To bring it back, tick RESET_CLASSES."
            )
            self.notices.show_problem(text)
        else:
            outdated = "\n" + tr("Apply again to update the results.") if self._is_outdated else ""
            self.footer.show_text(self.open_cloud.summary() + outdated)

    def _save(self) -> None:
        if self.open_cloud is not None:
            with self.notices.reporting():
                self.open_cloud.edits.save()
                if not self.background.busy:
                    self._show_rest()

    # Applying

    def _apply(self) -> None:
        if self.open_cloud is None:
            return
        with self.notices.reporting():
            tool, choices = self.chooser.tool()
            cloud, (result, terrain) = self.open_cloud.source, self.footer.targets()
            check_targets(cloud, result, terrain)
            if not self.footer.may_replace([result, terrain]):
                return
            self.open_cloud.edits.save()
            memory.note_cloud(cloud, result=str(result), terrain=str(terrain))
            key = "OUTPUT_FOLDER" if self.tiles.tiles else "OUTPUT"
            outputs = {key: str(result), "OUTPUT_DTM": str(terrain)}
            inputs = {**choices, **edit_parameters(self.open_cloud.edits)}
            self._is_outdated = False
            self.footer.show_work(tr("Applying to the whole cloud…"))
            self.applier.start(tool, {**inputs, **outputs})
        self._show_state()

    def _draw_contours(self, terrain: Path) -> None:
        edits = edit_parameters(self.open_cloud.edits) if self.open_cloud else {}
        open_tool("contours", {"INPUT": str(terrain), **edits})

    def _deliver(self) -> None:
        if self.open_cloud is not None:
            with self.notices.reporting():
                self.open_cloud.edits.save()
                delivery = delivery_parameters(self.open_cloud.source, self.open_cloud.edits)
                open_tool("deliverdtm", {**self.chooser.choices(), **delivery})

    def _cancel(self) -> None:
        self.applier.cancel()
        self.background.cancel()

    def _show_results(self, results: dict[str, Any], warnings: list[str]) -> None:
        cloud, terrain = results.get("OUTPUT_FOLDER") or results["OUTPUT"], results["OUTPUT_DTM"]
        text = tr("Wrote {cloud} and {terrain}. The run is in the Processing history.")
        self.footer.show_text(text.format(cloud=Path(cloud).name, terrain=Path(terrain).name))
        self.footer.written |= {Path(cloud), Path(terrain)}
        for warning in warnings:
            self.notices.warn(warning)
        if self.open_cloud is not None:
            classes = {*self.open_cloud.preview.cloud.classes, GROUND, OBJECT, NOISE}
            self.open_cloud.map.show_results(cloud, terrain, classes)
        self._show_state()

    def _end_applying(self, cause: str) -> None:
        self.notices.show_problem(cause)
        self._show_state()
