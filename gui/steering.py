"""One open cloud: its edits, its live preview and its place on the map, tied together."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsRectangle
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QLocale, QObject

from ..algorithms.translation import tr
from ..core.arrays import Floats
from ..core.methods import FilterSettings
from ..core.review import Spot
from ..jobs.preview import Preview
from ..jobs.terrain_model import TerrainSettings
from .background import Background
from .edit_store import store_path
from .edits import Edits
from .live_preview import LivePreview, Recipe
from .places import box_of, grown
from .section import Profile, Section
from .workspace import Workspace

_REACH = 25.0  # metres to either end of a section through a spot or an edit
_LONGEST_REACH = 80.0
_NEAR = 10.0  # metres from an edit within which the section stays where it is


class Steering(QObject):
    def __init__(
        self,
        canvas: QgsMapCanvas,
        cloud: Preview,
        settings: FilterSettings,
        terrain: TerrainSettings,
        background: Background,
    ) -> None:
        super().__init__()
        self.space = cloud.space
        crs = QgsCoordinateReferenceSystem.fromWkt(cloud.space.wkt or "")
        self.edits = Edits(store_path(cloud.source), crs)
        self.map = Workspace(canvas, cloud.source, crs, list(self.edits.layers.values()))
        recipe = Recipe(settings, terrain, self.edits.knowledge())
        self.preview = LivePreview(cloud, recipe, background, self.map.folder)
        self._reach = max(_REACH, 15 * cloud.spacing)
        self.edits.changed.connect(self._follow)
        self.preview.terrain_changed.connect(self.map.show_terrain)
        self.preview.spots_found.connect(self.map.show_spots)

    def summary(self) -> str:
        text = tr("Points: {points}. Edits: {edits}, kept in {file}.")
        edits = sum(len(self.edits.shapes(role)) for role in self.edits.layers)
        points = QLocale().toString(self.preview.cloud.count)
        return text.format(points=points, edits=edits, file=self.edits.path.name)

    def visit(self, spot: Spot) -> None:
        section = Section(self.space, spot.x, spot.y, max(self._reach, 2 * spot.radius))
        self.map.look_at(section.box(section.reach))
        self.preview.show(section)

    def cut_along(self, line: QgsGeometry) -> None:
        start, end = ((vertex.x(), vertex.y()) for vertex in line.vertices())
        self.preview.show(Section.between(self.space, start, end))

    def pins(self, profile: Profile) -> Floats:
        """How far along a section its fixed points lie, and the breaklines that cross it."""
        section = profile.section
        line = section.line()
        crossings = (shape.intersection(line) for shape in self.edits.shapes("breaklines"))
        shapes = [*self.edits.shapes("fixed_points"), *crossings]
        places = [(vertex.x(), vertex.y()) for shape in shapes for vertex in shape.vertices()]
        along, beside = section.offsets(*np.reshape(places, (-1, 2)).T)
        return along[(np.abs(along) <= section.reach) & (np.abs(beside) <= 2 * profile.width)]

    def _follow(self, edited: QgsRectangle) -> None:
        box, section = box_of(edited), self.preview.section
        near = QgsRectangle(*grown(box, _NEAR, self.space))
        if section is None or (section.angle is not None and not section.line().intersects(near)):
            across = Section.between(self.space, box[:2], box[2:])
            reach = max(self._reach, min(1.2 * across.reach, _LONGEST_REACH))
            section = Section(self.space, across.x, across.y, reach)
        self.preview.follow(self.edits.knowledge(), box, section)
