"""What the dock puts into the project and onto the map for one cloud."""

from __future__ import annotations

import shutil
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsDataProvider,
    QgsFeature,
    QgsGeometry,
    QgsMapLayer,
    QgsPointCloudLayer,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas, QgsRubberBand
from qgis.PyQt.QtCore import QObject, Qt
from qgis.PyQt.QtGui import QColor

from ..algorithms import compat
from ..algorithms.styles import style_cloud, style_hillshade, style_review
from ..algorithms.translation import tr
from ..core.boxes import Box
from ..core.review import Spot
from ..formats.suffixes import stem_of
from ..jobs.review import FIELDS
from .mosaic import Mosaic
from .places import moved
from .section import Profile, Section
from .styles import style_objects

_CLOUD_OF_GROUP = "bare_earth/cloud"
_ABANDONED = 30 * 86_400  # seconds after which a preview's folder was left by a crash


class Workspace(QObject):
    """A group of layers: the edits, which stay in the project, and the preview, which does not."""

    def __init__(
        self,
        canvas: QgsMapCanvas,
        cloud: Path,
        crs: QgsCoordinateReferenceSystem,
        edit_layers: Sequence[QgsVectorLayer],
    ) -> None:
        super().__init__()
        self.canvas, self.crs, self._cloud = canvas, crs, cloud
        self._project = QgsProject.instance()
        self.folder = _new_folder()
        self.terrain: QgsRasterLayer | None = None
        self.objects: QgsRasterLayer | None = None
        self.spots: QgsVectorLayer | None = None
        self.edit_ids = [layer.id() for layer in edit_layers]
        self.preview_ids: list[str] = []
        for layer in edit_layers:
            if self._project.mapLayer(layer.id()) is None:
                self._add(layer)
        self._section: Section | None = None
        self._line = QgsRubberBand(canvas, compat.LINE_GEOMETRY)
        self._line.setColor(QColor("#222222"))
        self._line.setSecondaryStrokeColor(QColor("#b0ffffff"))
        self._line.setLineStyle(Qt.PenStyle.DashLine)
        self._line.setWidth(2)
        canvas.destinationCrsChanged.connect(self._draw_section)
        self._project.writeProject.connect(self._omit_from_tree)
        self._project.writeMapLayer.connect(self._omit_layer)

    def show_terrain(self, mosaic: Mosaic, metre: float) -> None:
        if self.terrain is not None and self.objects is not None:
            for layer, path in ((self.terrain, mosaic.terrain), (self.objects, mosaic.objects)):
                options = QgsDataProvider.ProviderOptions()
                layer.setDataSource(str(path), layer.name(), "gdal", options)
                layer.triggerRepaint()
            return
        self.objects = _raster(str(mosaic.objects), tr("Removed objects"))
        self.terrain = _raster(str(mosaic.terrain), tr("Terrain preview"))
        style_objects(self.objects, metre)
        style_hillshade(self.terrain)
        for layer in (self.objects, self.terrain):
            self.preview_ids.append(layer.id())
            self._add(layer)
        self._zoom(QgsGeometry.fromRect(self.terrain.extent()), 1.05)

    def show_spots(self, spots: Sequence[Spot]) -> None:
        if self.spots is None:
            options = QgsVectorLayer.LayerOptions()
            options.skipCrsValidation = True
            self.spots = QgsVectorLayer("Point", tr("Review spots"), "memory", options)
            self.spots.setCrs(self.crs)
            self.spots.setReadOnly()
            self.spots.setCustomProperty("skipMemoryLayersCheck", 1)
            self.spots.dataProvider().addAttributes([compat.field(*f) for f in FIELDS.items()])
            self.spots.updateFields()
            self.preview_ids.append(self.spots.id())
            self._add(self.spots, -2)
        features = [QgsFeature(self.spots.fields()) for _ in spots]
        for rank, (feature, spot) in enumerate(zip(features, spots), 1):
            feature.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(spot.x, spot.y)))
            feature.setAttributes([rank, spot.reason, round(float(spot.stake), 2), spot.radius])
        self.spots.dataProvider().truncate()
        self.spots.dataProvider().addFeatures(features)
        self.spots.updateExtents()
        style_review(self.spots)
        self.spots.triggerRepaint()

    def show_profile(self, profile: Profile) -> None:
        self._section = profile.section
        self._draw_section()

    def show_results(self, cloud: str, terrain: str) -> None:
        """Below the group. A layer that is there already has been refreshed by the tool."""
        shown = {Path(layer.source()) for layer in self._project.mapLayers().values()}
        layers = []
        if Path(terrain) not in shown:
            layers.append(_raster(terrain, Path(terrain).stem))
            style_hillshade(layers[-1])
        provider = compat.cloud_provider(cloud)
        if provider and Path(cloud) not in shown:
            layers.append(QgsPointCloudLayer(cloud, stem_of(Path(cloud)), provider))
            style_cloud(layers[-1])
        group = self._group()
        for layer in reversed(layers):
            self._project.addMapLayer(layer, False)
            group.parent().insertLayer(group.parent().children().index(group) + 1, layer)

    def look_at(self, box: Box) -> None:
        self._zoom(QgsGeometry.fromRect(QgsRectangle(*box)), 1)

    def to_cloud(self, geometry: QgsGeometry) -> QgsGeometry:
        return moved(geometry, self.canvas.mapSettings().destinationCrs(), self.crs)

    def heights_along(self, polygon: QgsGeometry) -> tuple[float, float] | None:
        """The lowest and the highest terrain on its outline."""
        if self.terrain is None:
            return None
        places = polygon.densifyByCount(20).asPolygon()[0]
        samples = (self.terrain.dataProvider().sample(place, 1) for place in places)
        heights = [height for height, found in samples if found]
        return (min(heights), max(heights)) if heights else None

    def detach(self) -> None:
        """Leaves the layers alone, so it is safe while the project is removing them."""
        self.canvas.destinationCrsChanged.disconnect(self._draw_section)
        self._project.writeProject.disconnect(self._omit_from_tree)
        self._project.writeMapLayer.disconnect(self._omit_layer)
        self.canvas.scene().removeItem(self._line)

    def remove_preview(self) -> None:
        self._project.removeMapLayers([id for id in self.preview_ids if self._project.mapLayer(id)])
        self.canvas.refresh()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _group(self) -> Any:
        root = self._project.layerTreeRoot()
        for group in root.findGroups(True):
            if group.customProperty(_CLOUD_OF_GROUP) == self._cloud.name:
                return group
        group = root.insertGroup(0, f"Bare Earth: {self._cloud.name}")
        group.setCustomProperty(_CLOUD_OF_GROUP, self._cloud.name)
        return group

    def _add(self, layer: QgsMapLayer, from_end: int = 0) -> None:
        self._project.addMapLayer(layer, False)
        group = self._group()
        node = group.insertLayer(max(len(group.children()) + from_end, 0), layer)
        node.setExpanded(layer is self.spots)

    def _to_map(self, geometry: QgsGeometry) -> QgsGeometry:
        return moved(geometry, self.crs, self.canvas.mapSettings().destinationCrs())

    def _zoom(self, geometry: QgsGeometry, scale: float) -> None:
        extent = self._to_map(geometry).boundingBox()
        if not extent.isEmpty():
            self.canvas.setExtent(extent.scaled(scale))
            self.canvas.refresh()

    def _draw_section(self) -> None:
        self._line.reset(compat.LINE_GEOMETRY)
        if self._section is not None:
            self._line.setToGeometry(self._to_map(self._section.line()))

    # The preview's files are temporary. A project that named them would open with broken layers.

    def _omit_from_tree(self, document: Any) -> None:
        nodes = document.elementsByTagName("layer-tree-layer")
        for element in [nodes.at(number).toElement() for number in range(nodes.count())]:
            if element.attribute("id") in self.preview_ids:
                element.parentNode().removeChild(element)

    def _omit_layer(self, layer: QgsMapLayer, element: Any, _: Any) -> None:
        if layer.id() in self.preview_ids:
            element.setTagName("bare-earth-preview")  # QGIS reads only the "maplayer" elements
            while element.hasChildNodes():
                element.removeChild(element.firstChild())


def _new_folder() -> Path:
    """Not among the temporary files, or QGIS would warn that the layers in it will be lost."""
    home = Path(QgsApplication.qgisSettingsDirPath(), "cache", "bare_earth")
    home.mkdir(parents=True, exist_ok=True)
    for folder in home.iterdir():
        if time.time() - folder.stat().st_mtime > _ABANDONED:
            shutil.rmtree(folder, ignore_errors=True)
    return Path(tempfile.mkdtemp(dir=home))


def _raster(path: str, name: str) -> QgsRasterLayer:
    options = QgsRasterLayer.LayerOptions(False)
    options.skipCrsValidation = True
    return QgsRasterLayer(path, name, "gdal", options)
