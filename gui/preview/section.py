"""A vertical slice through the preview's points and terrain."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY

from ...core.base.arrays import Bytes, Floats
from ...core.geometry.boxes import Box, within
from ...core.ground import NOISE
from ...formats.space import Space
from ...jobs.preview import PreviewResult
from ..places import box_of, grown

_DIRECTIONS = np.radians(np.arange(-75, 91, 15))  # so that west is on the left, as on the map
_LINE_SAMPLES = 400


@dataclass(frozen=True)
class Section:
    """`x` and `y` are its middle, in the cloud's coordinates. Lengths are metres."""

    space: Space
    x: float
    y: float
    reach: float  # to either end
    angle: float | None = None  # from east, anticlockwise; None: across whatever stands there

    @classmethod
    def between(cls, space: Space, start: tuple[float, float], end: tuple[float, float]) -> Section:
        x, y = np.array([start, end]).T
        east, north, _ = (float(np.diff(axis)[0]) for axis in space.to_metres(x, y, x))
        reach, angle = math.hypot(east, north) / 2, math.atan2(north, east)
        return cls(space, float(x.mean()), float(y.mean()), reach, angle)

    def box(self, margin: float) -> Box:
        if self.angle is None:
            return grown((self.x, self.y, self.x, self.y), self.reach + margin, self.space)
        return grown(box_of(self.line().boundingBox()), margin, self.space)

    def line(self) -> QgsGeometry:
        ends = zip(*self.places(np.array([-self.reach, self.reach])))
        return QgsGeometry.fromPolylineXY([QgsPointXY(*end) for end in ends])

    def stepped(self, metres: float) -> Section:
        """Moved sideways, away from whoever looks at it."""
        across = replace(self, angle=(self.angle or 0.0) + math.pi / 2)
        x, y = across.places(np.array([metres]))
        return replace(self, x=float(x[0]), y=float(y[0]))

    def is_beside(self, other: Section) -> bool:
        """Whether the other is this one, moved sideways or made longer."""
        along, _ = self.offsets(np.array([other.x]), np.array([other.y]))
        return self.angle == other.angle and bool(abs(along[0]) < 0.01)

    def places(self, along: Floats) -> tuple[Floats, Floats]:
        """The cloud's coordinates at these distances from the middle."""
        east, north, _ = self.space.to_metres(self.x, self.y, 0)
        angle = self.angle or 0.0
        east, north = east + along * math.cos(angle), north + along * math.sin(angle)
        return self.space.from_metres(east, north, along)[:2]

    def offsets(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """How far these places lie along the section from its middle, and beside it."""
        east, north, _ = self.space.to_metres(x, y, 0)
        middle = self.space.to_metres(self.x, self.y, 0)
        east, north = east - middle[0], north - middle[1]
        cosine, sine = math.cos(self.angle or 0.0), math.sin(self.angle or 0.0)
        return east * cosine + north * sine, north * cosine - east * sine


@dataclass(frozen=True)
class Profile:
    """What a section shows. Heights are in the cloud's vertical unit."""

    section: Section
    width: float  # metres to either side
    xyz: Floats
    labels: Bytes
    along: Floats
    terrain: Floats  # at even steps from end to end; NaN where there is none
    classes: Bytes


def half_width(spacing: float) -> float:
    return max(1.0, 1.5 * spacing)


def cut(section: Section, result: PreviewResult, width: float) -> Profile:
    """`width` is metres to either side."""
    from scipy.ndimage import map_coordinates

    near = within(result.xyz[:, 0], result.xyz[:, 1], section.box(width))
    xyz, labels, grid = result.xyz[near], result.labels[near], result.grid
    classes = result.classes[near] if len(result.classes) else labels

    def sliced(turned: Section) -> Profile:
        along, beside = turned.offsets(xyz[:, 0], xyz[:, 1])
        shown = (np.abs(along) <= turned.reach) & (np.abs(beside) <= width)
        x, y = turned.places(np.linspace(-turned.reach, turned.reach, _LINE_SAMPLES))
        cells = [(grid.top - y) / grid.cell - 0.5, (x - grid.left) / grid.cell - 0.5]
        terrain = map_coordinates(result.heights, cells, order=1, cval=np.nan)
        return Profile(
            turned, width, xyz[shown], labels[shown], along[shown], terrain, classes[shown]
        )

    if section.angle is not None:
        return sliced(section)
    return max((sliced(replace(section, angle=float(a))) for a in _DIRECTIONS), key=_relief)


def _relief(profile: Profile) -> float:
    """How far the lowest points differ from those in the middle: most across a bank or a ditch."""
    real = profile.labels != NOISE
    steps = np.rint(profile.along[real] / (2 * profile.width)).astype(int)
    if not len(steps):
        return -1.0
    known, step_of_point = np.unique(steps, return_inverse=True)
    lowest = np.full(len(known), np.inf)
    np.minimum.at(lowest, step_of_point, profile.xyz[real, 2])
    return float(np.abs(lowest - lowest[np.abs(known).argmin()]).mean())
