"""The analyst's layers: drawing into them, undoing, saving, and noticing any change."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsRectangle,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ...algorithms.host import compat
from ...algorithms.host.translation import tr
from ...algorithms.parameters.constraints import to_layer
from ...core.base.errors import BareEarthError
from ...core.geometry.boxes import joined
from ...formats.layers.edits_file import MARKS, ROLES, TABLES, joined_edits, read_edits
from ...formats.layers.features import Layer
from ...jobs.constraints.inputs import Constraints
from ...jobs.terrain.water.bodies import KIND_FIELD
from ..places import box_of, moved
from . import edit_store
from .history import History
from .project_layers import open_layers

FIELDS = {key: name for table in TABLES.values() for key, name in table.settings.items()}


class Drawn(NamedTuple):
    """One edit, in the cloud's coordinates."""

    shape: QgsGeometry
    values: Mapping[str, Any] = {}


class Edits(QObject):
    """Geometries are in the cloud's coordinates. A change returns the role of its layer.

    Changes are found by comparing the layers with their last state, so it does not matter which
    tool made them, or whether they were an undo or a rollback.
    """

    changed = pyqtSignal(QgsRectangle)  # around every constraint that came, went or moved
    touched = pyqtSignal()  # the marks, or what can be undone or saved, may differ

    def __init__(
        self, path: Path, crs: QgsCoordinateReferenceSystem, others: Sequence[Path] = ()
    ) -> None:
        """The edits in the `others` hold too, but cannot be changed here."""
        super().__init__()
        self.path, self._crs = path, crs
        self.others = [(other, read_edits([other]).values()) for other in others]
        self.layers = open_layers(path, crs)
        self.history = History(self.layers)
        self._read: dict[str, Layer] = {}
        self.drawn: dict[str, dict[int, Drawn]] = {role: {} for role in self.layers}  # by id
        self._known: dict[str, dict[Any, Drawn]] = {role: {} for role in self.layers}
        self._suspect = set(self.layers)
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.catch_up)
        self.catch_up()
        for layer in self.layers.values():
            for signal, slot in self._connections(layer):
                signal.connect(slot)

    def constraints(self) -> Constraints:
        layers = {role: self._read[role] for role in ROLES}
        if self.others:
            own = (replace(layer, name=role) for role, layer in layers.items())
            layers = joined_edits([(self.path, own), *self.others])
        values: dict[str, Any] = {**layers, **FIELDS}
        return Constraints(**values)

    def add(self, role: str, geometry: QgsGeometry, values: Mapping[str, Any]) -> str:
        self.change({role: [Drawn(geometry, values)]}, {})
        return role

    def change(
        self, added: Mapping[str, Sequence[Drawn]], removed: Mapping[str, Iterable[int]]
    ) -> str | None:
        """One step of undo, however many features and layers it takes."""
        roles = [role for role in {**removed, **added} if added.get(role) or removed.get(role)]
        layers = [self._editable(role) for role in roles]
        with self.history.one_step():
            for role, layer in zip(roles, layers):
                text = tr("Add to {layer}") if added.get(role) else tr("Erase from {layer}")
                layer.beginEditCommand(text.format(layer=layer.name()))
                layer.deleteFeatures(list(removed.get(role, ())))
                layer.addFeatures([self._feature(layer, one) for one in added.get(role, ())])
                layer.endEditCommand()
                layer.triggerRepaint()
        return roles[-1] if roles else None

    def erase(self, area: QgsGeometry) -> str | None:
        """Remove the topmost edit that reaches into `area`, and return its role."""
        centre = area.centroid()
        for role, drawn in self.drawn.items():
            hits = [id for id, one in drawn.items() if one.shape.intersects(area)]
            if hits:
                away = [drawn[id].shape.centroid().distance(centre) for id in hits]
                return self.change({}, {role: [min(zip(away, hits))[1]]})
        return None

    def is_modified(self) -> bool:
        return any(layer.isModified() for layer in self.layers.values())

    def save(self) -> None:
        """If the file refuses, the edits stay in their layers and a copy goes to the profile."""
        self.history.forget_undone()
        failed = [
            layer
            for layer in self.layers.values()
            if layer.isModified() and not layer.commitChanges(False)
        ]
        if not failed:
            return
        copy = edit_store.spare_folder() / f"{datetime.now():%Y%m%d-%H%M%S}-{self.path.name}"
        edit_store.prepare_store(copy, self._crs)
        for role, layer in self.layers.items():
            edit_store.write_table(copy, role, layer)
        message = tr(
            "The edits cannot be saved in {file}: {cause} A copy of them all is in {copy}. "
            "Put it in that file's place to go on from there."
        )
        cause = " ".join(" ".join(failed[0].commitErrors()).split())
        raise BareEarthError(message.format(file=self.path, cause=cause, copy=copy))

    def close(self) -> None:
        """Save, and leave the layers to the project."""
        self._timer.stop()
        self.history.detach()
        for layer in self.layers.values():
            for signal, slot in self._connections(layer):
                signal.disconnect(slot)
        self.save()
        for layer in self.layers.values():
            if layer.isEditable():
                layer.commitChanges()

    def catch_up(self) -> None:
        """Take in what has changed, which otherwise waits for Qt's next turn."""
        differing: list[QgsRectangle] = []
        while self._suspect:
            role = self._suspect.pop()
            layer, before = self.layers[role], self._known[role]
            features = [feature for feature in layer.getFeatures() if feature.hasGeometry()]
            # In the order of their drawing: those that are not yet saved count down from -1.
            features.sort(key=lambda feature: (feature.id() < 0, abs(feature.id())))
            names, now, drawn = layer.fields().names(), {}, {}
            for feature in features:
                shape = feature.geometry()
                values = dict(zip(names, map(compat.plain, feature.attributes())))
                key = (bytes(shape.asWkb()), *map(values.get, (*TABLES[role].fields, KIND_FIELD)))
                now[key] = before.get(key) or Drawn(moved(shape, layer.crs(), self._crs), values)
                drawn[feature.id()] = now[key]
            self._known[role], self.drawn[role] = now, drawn
            if role != MARKS:
                shapes = ((now.get(key) or before[key]).shape for key in now.keys() ^ before)
                differing += [shape.boundingBox() for shape in shapes if not shape.isEmpty()]
                self._read[role] = to_layer(layer.name(), layer.crs(), features)
        if differing:
            self.changed.emit(QgsRectangle(*reduce(joined, map(box_of, differing))))
        self.touched.emit()

    def _feature(self, layer: QgsVectorLayer, drawn: Drawn) -> QgsFeature:
        geometry = moved(drawn.shape, self._crs, layer.crs())
        if QgsWkbTypes.hasZ(layer.wkbType()):
            geometry.get().addZValue(math.nan)  # 0 would be a height, where the land is that low
        if QgsWkbTypes.isMultiType(layer.wkbType()):
            geometry.convertToMultiType()
        feature = QgsFeature(layer.fields())
        feature.setGeometry(geometry)
        feature.setAttributes([drawn.values.get(name) for name in layer.fields().names()])
        return feature

    def _editable(self, role: str) -> QgsVectorLayer:
        layer = self.layers[role]
        if not (layer.isEditable() or layer.startEditing()):
            message = tr("{file} cannot be edited. Make it writable, and open the cloud again.")
            raise BareEarthError(message.format(file=self.path))
        return layer

    def _connections(self, layer: QgsVectorLayer) -> list[tuple[Any, Any]]:
        changes = (
            layer.layerModified,
            layer.dataChanged,
            layer.afterCommitChanges,
            layer.afterRollBack,
            layer.subsetStringChanged,
        )
        return [(signal, self._note) for signal in changes]

    def _note(self) -> None:
        self._suspect.update(role for role, layer in self.layers.items() if layer is self.sender())
        self._timer.start(0)  # one command may send thousands of signals
