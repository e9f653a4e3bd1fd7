"""What the dock puts into the project and onto the map for one cloud."""

from __future__ import annotations

import shutil
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsDataProvider,
    QgsFeature,
    QgsGeometry,
    QgsPointCloudLayer,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import QgsRubberBand
from qgis.PyQt.QtCore import QObject, Qt
from qgis.PyQt.QtGui import QColor

from ...algorithms.host import compat
from ...algorithms.host.styles import style_cloud, style_hillshade, style_review
from ...algorithms.host.translation import tr
from ...algorithms.parameters.clouds import is_refused_for_extra_bytes
from ...core.geometry.boxes import Box, outline
from ...core.quality.review_spots import Spot
from ...formats.files.suffixes import stem_of
from ...jobs.preview import Change
from ...jobs.review_layer import FIELDS
from ..places import moved
from ..preview.mosaic import Mosaic
from ..preview.section import Profile
from ..styles import GAINED_COLOUR, LOST_GROUND_COLOUR, drawing_band
from .footprint import footprint
from .layer_group import LayerGroup
from .overlays import NON_GROUND, style_overlay

_ABANDONED = 30 * 86_400  # seconds after which a preview's folder was left by a crash


class Workspace(QObject):
    def __init__(
        self,
        iface: Any,
        cloud: Path,
        crs: QgsCoordinateReferenceSystem,
        edit_layers: Sequence[QgsVectorLayer],
        metre: float,
    ) -> None:
        """`metre` is one metre in the cloud's vertical unit."""
        super().__init__()
        self.canvas = canvas = iface.mapCanvas()
        self.crs, self._bridge = crs, iface.layerTreeCanvasBridge()
        self._project = QgsProject.instance()
        self.folder = _new_folder()
        self.terrain: QgsRasterLayer | None = None
        self.overlay: QgsRasterLayer | None = None
        self.spots: QgsVectorLayer | None = None
        self.group = LayerGroup(cloud, edit_layers)
        self._metre, self._view, self._styled = metre, NON_GROUND, NON_GROUND
        self._is_awaited = False  # the overlay is hidden until the chosen view has been drawn
        self._mosaic: Mosaic | None = None

        self._outline = drawing_band(canvas)
        self._gained = drawing_band(canvas, GAINED_COLOUR)
        self._lost = drawing_band(canvas, LOST_GROUND_COLOUR)
        self._tiles = QgsRubberBand(canvas, compat.LINE_GEOMETRY)
        self._tiles.setColor(QColor("#777777"))
        self._line = QgsRubberBand(canvas, compat.LINE_GEOMETRY)
        self._line.setColor(QColor("#222222"))
        self._line.setSecondaryStrokeColor(QColor("#b0ffffff"))
        self._line.setLineStyle(Qt.PenStyle.DashLine)
        self._line.setWidth(2)
        bands = (self._outline, self._gained, self._lost, self._tiles, self._line)
        self._shapes = dict.fromkeys(bands, QgsGeometry())  # in the cloud's coordinates
        canvas.destinationCrsChanged.connect(self._redraw)

    def choose_view(self, view: str) -> None:
        """One of OVERLAYS, or none. Any but the non-ground shows once `show_view` brings it."""
        self._view = view
        if view == NON_GROUND and self._mosaic is not None:
            self._lay_over(self._mosaic.objects)
        if self.overlay is not None:
            self.group.set_visible(self.overlay, view == NON_GROUND)
        self._is_awaited = view != NON_GROUND

    def show_view(self, view: str, mosaic: Mosaic) -> None:
        if view == self._view:
            self._lay_over(mosaic.file)
        if view == self._view and self._is_awaited and self.overlay is not None:
            self.group.set_visible(self.overlay, True)
            self._is_awaited = False

    def show_terrain(self, mosaic: Mosaic) -> None:
        self._mosaic = mosaic
        if self.terrain is not None:
            _show_file(self.terrain, mosaic.file)
            if self._view == NON_GROUND:
                self._lay_over(mosaic.objects)
            return
        self.overlay = _raster(str(mosaic.objects), "")
        self.terrain = _raster(str(mosaic.file), tr("DTM preview"))
        style_overlay(self.overlay, NON_GROUND, self._metre)
        style_hillshade(self.terrain)
        extent = self.canvas.extent()
        for layer in (self.overlay, self.terrain):
            self.group.add_preview(layer)
        # QGIS zooms to a project's first layer. Let it do so now, and not after our own zoom.
        self._bridge.setCanvasLayers()
        self.group.set_visible(self.overlay, self._view == NON_GROUND)
        if not any(layer.crs().isValid() for layer in self._project.mapLayers().values()):
            self._project.setCrs(self.crs)  # or the cloud's metres would pass for degrees
        whole = QgsGeometry.fromRect(self.terrain.extent())
        if self.group.was_in_project and self._to_map(whole).intersects(extent):
            self.canvas.setExtent(extent)
        else:
            self._zoom(whole, 1.05)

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
            self.group.add_preview(self.spots, above=2)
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
        self._draw(self._line, profile.section.line())

    def show_change(self, change: Change | None, cell: float) -> None:
        """Outlines what a click on trial turns, in cells of this size."""
        for band, gained in ((self._gained, True), (self._lost, False)):
            places = change.xyz[change.gained == gained, :2] if change else None
            self._draw(band, QgsGeometry() if places is None else footprint(places, cell))

    def show_tiles(self, boxes: Sequence[Box]) -> None:
        rings = [[QgsPointXY(*corner) for corner in outline(box)] for box in boxes]
        self._draw(self._tiles, QgsGeometry.fromMultiPolylineXY(rings))

    def show_results(self, cloud: str, terrain: str, classes: Iterable[int]) -> None:
        """Below the group. A layer that is there already has been refreshed by the tool."""
        shown = {Path(layer.source()) for layer in self._project.mapLayers().values()}
        layers = []
        if Path(terrain) not in shown:
            layers.append(_raster(terrain, tr("{name} (DTM)").format(name=Path(terrain).stem)))
            style_hillshade(layers[-1])
        provider = compat.cloud_provider(cloud)
        if provider and Path(cloud) not in shown and not is_refused_for_extra_bytes(Path(cloud)):
            name = tr("{name} (edited cloud)").format(name=stem_of(Path(cloud)))
            layers.append(QgsPointCloudLayer(cloud, name, provider))
            style_cloud(layers[-1], classes)
        for layer in reversed(layers):
            self.group.add_below(layer)

    def show_outline(self, polygon: QgsGeometry | None) -> None:
        """Of an area that is drawn, but not yet an edit."""
        self._draw(self._outline, QgsGeometry() if polygon is None else polygon)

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
        self.canvas.destinationCrsChanged.disconnect(self._redraw)
        self.group.detach()
        for band in self._shapes:
            self.canvas.scene().removeItem(band)

    def remove_preview(self) -> None:
        self.group.remove_preview()
        self.canvas.refresh()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _lay_over(self, file: Path) -> None:
        if self.overlay is not None:
            _show_file(self.overlay, file)
            if self._styled != self._view:
                style_overlay(self.overlay, self._view, self._metre)
                self._styled = self._view

    def _to_map(self, geometry: QgsGeometry) -> QgsGeometry:
        return moved(geometry, self.crs, self.canvas.mapSettings().destinationCrs())

    def _zoom(self, geometry: QgsGeometry, scale: float) -> None:
        extent = self._to_map(geometry).boundingBox()
        if not extent.isEmpty():
            self.canvas.setExtent(extent.scaled(scale))
            self.canvas.refresh()

    def _draw(self, band: QgsRubberBand, shape: QgsGeometry) -> None:
        self._shapes[band] = shape
        band.setToGeometry(QgsGeometry() if shape.isEmpty() else self._to_map(shape))

    def _redraw(self) -> None:
        for band, shape in self._shapes.items():
            self._draw(band, shape)


def _new_folder() -> Path:
    """Not among the temporary files, or QGIS would warn that the layers in it will be lost."""
    home = Path(QgsApplication.qgisSettingsDirPath(), "cache", "bare_earth")
    home.mkdir(parents=True, exist_ok=True)
    for folder in home.iterdir():
        if time.time() - folder.stat().st_mtime > _ABANDONED:
            shutil.rmtree(folder, ignore_errors=True)
    return Path(tempfile.mkdtemp(dir=home))


def _show_file(layer: QgsRasterLayer, file: Path) -> None:
    layer.setDataSource(str(file), layer.name(), "gdal", QgsDataProvider.ProviderOptions())
    layer.triggerRepaint()


def _raster(path: str, name: str) -> QgsRasterLayer:
    options = QgsRasterLayer.LayerOptions(False)
    options.skipCrsValidation = True
    return QgsRasterLayer(path, name, "gdal", options)
