"""The top of the dock: which cloud, and how to filter it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsPointCloudLayer,
    QgsProject,
    QgsSettings,
)
from qgis.PyQt.QtCore import QSignalBlocker, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QGridLayout,
    QLabel,
    QWidget,
)

from ...algorithms.host import compat
from ...algorithms.host.translation import tr
from ...algorithms.parameters.clouds import assigned_crs
from ...algorithms.parameters.from_settings import file_filter
from ...algorithms.tools.filters import ApplyEdits, filter_id
from ...algorithms.tools.survey import ClassifySurvey
from ...core.base.class_codes import GROUND
from ...core.methods import FILTERS, NETWORK, method_named, method_of
from ...formats.clouds import READABLE_SUFFIXES
from ...formats.clouds.vpc import VPC_SUFFIXES
from ...formats.space import ReadSettings
from ...jobs.classify import ClassifySettings
from ...jobs.common.classes import other_classes
from ...jobs.common.filter_choice import resolve_settings
from ...jobs.common.tile_files import is_survey
from ...jobs.terrain.model import TerrainSettings
from ...jobs.window import Recipe
from .. import memory
from ..widgets import narrow_combo, paragraph, tool_button
from .more_settings import OF_TERRAIN, MoreSettings

_LAST_FOLDER = "bare_earth/last_folder"
_RECENT_SHOWN = 5
_FROM_FILE, _FOLDER = "file", "folder"
_TIP = Qt.ItemDataRole.ToolTipRole


class Chooser(QWidget):
    cloud_chosen = pyqtSignal()
    filter_chosen = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.cloud: Path | None = None
        self._method, self._settings_file = NETWORK.name, ""
        self.clouds, self.methods = narrow_combo(), narrow_combo()
        self.settings, self.reset_classes = MoreSettings(), QCheckBox()
        self.crs, keep = self.settings.crs, ClassifySettings.described("keep_classes")
        self.keep_classes = QCheckBox(tr(keep.label))
        self.keep_classes.setToolTip(paragraph(tr(keep.help)))
        self._keeps: bool | None = None  # None until the analyst or the cloud has decided
        browse = tool_button("mActionFileOpen", tr("Open a file"))
        more = tool_button("mActionOptions", tr("More settings"))
        more.setCheckable(True)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        rows = ((tr("Cloud"), self.clouds, browse), (tr("Method"), self.methods, more))
        for row, (title, combo, button) in enumerate(rows):
            combo.setAccessibleName(title)
            for column, widget in enumerate((QLabel(title), combo, button)):
                grid.addWidget(widget, row, column)
        for row, widget in enumerate((self.settings, self.keep_classes, self.reset_classes), 2):
            grid.addWidget(widget, row, 0, 1, 3)
        grid.setVerticalSpacing(3)
        self.show_classes(())
        grid.setColumnStretch(1, 1)
        for method in FILTERS.values():
            _add_item(self.methods, tr(method.title), method.name, tr(method.summary))
        _add_item(self.methods, tr("Settings file…"), _FROM_FILE, tr("As tuning writes it."))
        self.list_clouds()
        more.toggled.connect(self.settings.setVisible)
        browse.clicked.connect(self._browse)
        self.clouds.activated.connect(self._pick_cloud)
        self.methods.activated.connect(self._pick_method)
        self.settings.changed.connect(self.filter_chosen)
        self.keep_classes.clicked.connect(self._pick_keeping)
        self.reset_classes.toggled.connect(self.filter_chosen)
        self.crs.crsChanged.connect(self.cloud_chosen)

    def choose(
        self,
        cloud: Path | None,
        crs: Any = None,
        reset_classes: bool | None = None,
        keep_classes: bool | None = None,
    ) -> None:
        """`crs` replaces the file's own. What is not given is as it last was for this cloud."""
        self.cloud, last = cloud, memory.choices_for(cloud)
        self._keeps = last.keep_classes if keep_classes is None else keep_classes
        with QSignalBlocker(self.crs), QSignalBlocker(self.reset_classes):
            self.crs.setCrs(QgsCoordinateReferenceSystem(last.crs) if crs is None else crs)
            self.reset_classes.setChecked(
                last.reset_classes if reset_classes is None else reset_classes
            )
        self.show_classes(())
        self.list_clouds()
        self.cloud_chosen.emit()

    def show_classes(self, codes: Sequence[int], has_edits: bool = False) -> None:
        """The cloud's own classes. Only where edits cannot change some is there a choice.

        Its ground is kept at first, unless it `has_edits` that were made on a filter's ground.
        """
        if self._keeps is None and codes:
            self._keeps = GROUND in codes and not has_edits
        self.keep_classes.setChecked(bool(self._keeps))
        self.keep_classes.setVisible(GROUND in codes or bool(self._keeps))
        self._allow_filter()
        reset, others = ClassifySettings.described("reset_classes"), other_classes(codes)
        listed = tr("This cloud has the other classes {codes}.")
        tip = f"{listed.format(codes=', '.join(map(str, others)))} {tr(reset.help)}"
        self.reset_classes.setText(tr(reset.label))
        self.reset_classes.setToolTip(paragraph(tip))
        self.reset_classes.setVisible(bool(others))

    def choose_settings_file(self, path: str) -> None:
        self._method, self._settings_file = _FROM_FILE, path
        self._show_method()
        self.filter_chosen.emit()

    def recipe(self) -> Recipe:
        keeps, reset = self.keep_classes.isChecked(), self.reset_classes.isChecked()
        is_file = self._method == _FROM_FILE
        method, file = (None, self._settings_file) if is_file else (self._method, None)
        changed = self.settings.values(self.settings.of_filter)
        return Recipe(
            resolve_settings() if keeps else resolve_settings(method, file, changed),
            terrain=TerrainSettings(**self.settings.values(OF_TERRAIN)),
            options=ClassifySettings(reset_classes=reset, keep_classes=keeps),
        )

    def read(self) -> ReadSettings:
        return ReadSettings(crs=compat.crs_text(self.crs.crs()) or "")

    def tool(self) -> tuple[str, dict[str, Any]]:
        """The Processing tool that does the same, and the choices as it takes them."""
        choices = self.choices()
        if self.cloud is not None and is_survey(self.cloud):
            return ClassifySurvey.tool_id, choices
        if choices.pop("KEEP_CLASSES", False):
            return ApplyEdits.tool_id, choices
        return filter_id(method_named(choices.pop("METHOD"))), choices

    def choices(self) -> dict[str, Any]:
        """For a tool that can use any filter, or none."""
        method, keeps = method_of(self.recipe().settings), self.keep_classes.isChecked()
        chosen = self.settings.values([*self.settings.of_filter, *OF_TERRAIN])
        chosen.update({"keep_classes": True} if keeps else {"method": method.name})
        if self.reset_classes.isChecked():
            chosen["reset_classes"] = True
        if self._method == _FROM_FILE and not keeps:
            chosen["settings_file"] = self._settings_file
        if self.crs.crs().isValid():
            chosen["crs"] = self.crs.crs()
        return {"INPUT": str(self.cloud), **{key.upper(): chosen[key] for key in chosen}}

    def list_clouds(self) -> None:
        """The project's point cloud layers, the file that is open, and the latest others."""
        self.clouds.clear()
        layers = QgsProject.instance().mapLayers().values()
        clouds = [layer for layer in layers if isinstance(layer, QgsPointCloudLayer)]
        if self.cloud is None:
            _add_item(self.clouds, tr("Choose a point cloud…"), "", "")
        elif not any(Path(layer.source()) == self.cloud for layer in clouds):
            _add_item(self.clouds, self.cloud.name, None, str(self.cloud))
        for layer in clouds:
            _add_item(self.clouds, layer.name(), layer.id(), layer.source())
            if Path(layer.source()) == self.cloud:
                self.clouds.setCurrentIndex(self.clouds.count() - 1)
        listed = {self.cloud, *(Path(layer.source()) for layer in clouds)}
        for path in islice(memory.recent_clouds(), _RECENT_SHOWN):
            if path not in listed:
                _add_item(self.clouds, path.name, str(path), str(path))
        _add_item(self.clouds, tr("Open a file…"), "", "")
        _add_item(self.clouds, tr("Open a folder of tiles…"), _FOLDER, "")

    def remember(self) -> None:
        project, crs, reset = QgsProject.instance(), self.read().crs, self.reset_classes.isChecked()
        memory.write_to_project(
            cloud=project.writePath(str(self.cloud or "")),
            settings_file=project.writePath(self._settings_file),
            method=self._method,
            crs=crs,
            reset_classes="true" if reset else "false",
            keep_classes="true" if self._keeps else "false",
            shown="true" if self.isVisible() else "false",
        )
        self.settings.remember()
        if self.cloud is not None:
            memory.note_cloud(self.cloud, crs=crs, reset_classes=reset, keep_classes=self._keeps)

    def recall(self) -> None:
        """Go on with what the project was saved with."""
        project, read = QgsProject.instance(), memory.read_from_project
        if read("cloud"):
            method = read("method")
            self._method = method if method in (*FILTERS, _FROM_FILE) else NETWORK.name
            self._settings_file = project.readPath(read("settings_file"))
            self._show_method()
            self.settings.recall()
            cloud, crs = project.readPath(read("cloud")), QgsCoordinateReferenceSystem(read("crs"))
            ticks = (read(key) == "true" for key in ("reset_classes", "keep_classes"))
            self.choose(Path(cloud), crs, *ticks)

    def _pick_keeping(self, keeps: bool) -> None:
        self._keeps = keeps
        self._allow_filter()
        self.filter_chosen.emit()

    def _allow_filter(self) -> None:
        self.methods.setEnabled(not self.keep_classes.isChecked())
        has_presets = self._method in (NETWORK.name, _FROM_FILE)
        self.settings.allow_filter(not self.keep_classes.isChecked(), has_presets)

    def _pick_cloud(self, index: int) -> None:
        chosen = self.clouds.itemData(index)
        layer = QgsProject.instance().mapLayer(chosen or "")
        if layer is not None:
            self.choose(Path(layer.source()), assigned_crs(layer))
        elif chosen == "":
            self._browse()
        elif chosen == _FOLDER:
            self.list_clouds()
            start = QgsSettings().value(_LAST_FOLDER, "")
            if folder := QFileDialog.getExistingDirectory(self, tr("Tiles"), start):
                self.choose(Path(folder))
        elif chosen:
            self.choose(Path(chosen))
        else:
            self.cloud_chosen.emit()

    def _browse(self) -> None:
        self.list_clouds()
        path = self._ask(tr("Point clouds"), [*READABLE_SUFFIXES, *VPC_SUFFIXES])
        if path:
            self.choose(Path(path))

    def _pick_method(self, index: int) -> None:
        method = self.methods.itemData(index)
        if method == _FROM_FILE:
            self._show_method()
            path = self._ask(tr("Settings files"), [".json"])
            if path:
                self.choose_settings_file(path)
        elif method != self._method:
            self._method = method
            self._show_method()
            self.filter_chosen.emit()

    def _show_method(self) -> None:
        name = Path(self._settings_file).name if self._method == _FROM_FILE else ""
        self.methods.setItemText(len(FILTERS), name or tr("Settings file…"))
        self.methods.setCurrentIndex(self.methods.findData(self._method))
        self._allow_filter()

    def _ask(self, kind: str, suffixes: Any) -> str:
        kinds = f"{file_filter(kind, suffixes)};;{tr('All files (*)')}"
        folder = QgsSettings().value(_LAST_FOLDER, "")
        path, _ = QFileDialog.getOpenFileName(self, kind, folder, kinds)
        if path:
            QgsSettings().setValue(_LAST_FOLDER, str(Path(path).parent))
        return path


def _add_item(combo: QComboBox, text: str, data: str | None, tip: str) -> None:
    combo.addItem(text, data)
    combo.setItemData(combo.count() - 1, paragraph(tip), _TIP)
