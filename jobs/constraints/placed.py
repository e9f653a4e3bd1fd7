"""The constraints, applied to a whole cloud or to any window of it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.base.arrays import Bools, Floats, Ints
from ...core.base.errors import BareEarthError
from ...core.base.progress import SILENT, Progress
from ...core.base.threads import map_pieces
from ...core.edits.clicks import FixedPoints, ObjectPoints
from ...core.geometry.boxes import Box, widened
from ...core.geometry.points import TICKS, Points
from ...core.geometry.polygons import Polygons
from ...formats.rasters import sample_raster
from ..common.returns import Frame
from .class_edits import ClassEdits
from .inputs import LAYERS, Constraints
from .shapes import Shapes, place_layer, plausible

_BREAKLINE_STEP = 1.0  # metres between the fixed points of a breakline
_BREAKLINE_REACH = 32.0  # metres; a line is drawn along all that it is to bring back
EDGE = 5.0  # metres outside the cloud within which a feature still counts
_PIECE = 1 << 18


@dataclass(frozen=True)
class FixedSamples:
    """The fixed points, then the samples of the breaklines."""

    fixed: FixedPoints
    heading: Floats  # along the line; zero for a point
    owners: Ints  # the feature's place in its layer

    @property
    def on_line(self) -> Bools:
        return np.asarray(self.fixed.on_line)

    def take(self, which: Bools) -> FixedSamples:
        return FixedSamples(self.fixed.take(which), self.heading[which], self.owners[which])

    def heights(self) -> Floats:
        """NaN where none is given, or it is in doubt."""
        doubtful = self.fixed.doubtful
        return self.fixed.z if doubtful is None else np.where(doubtful, np.nan, self.fixed.z)


class PlacedConstraints:
    """Constraints in local metres, for the points within `box`."""

    def __init__(self, constraints: Constraints, frame: Frame, box: Box) -> None:
        self.constraints, self.frame, self.box = constraints, frame, widened(box, EDGE)
        self.shapes = {
            role: place_layer(role, getattr(constraints, role), frame, self.box) for role in LAYERS
        }
        self.lows, self.highs = self._bound_heights(self.shapes["height_bounds"])
        self.bounds = Polygons(self.shapes["height_bounds"].polylines)
        self.objects = Polygons(self.shapes["object_areas"].polylines)
        self.class_edits = ClassEdits(self.shapes["class_areas"], self.shapes["class_points"])
        self._field_heights = self._local(
            plausible(self.shapes["fixed_points"].numbers(constraints.height_field))
        )
        self.anchors, self.overruled = self.sample(_BREAKLINE_STEP)
        x, y, z = self.shapes["object_points"].polylines.xyz.T
        at_zero = z == self._local(0.0)
        self.object_points = ObjectPoints(x, y, z, at_zero, self._reaches("object_points"))

    def _reaches(self, role: str) -> Floats:
        reaches, owners = self.shapes[role].reaches(), self.shapes[role].polylines.owners
        return np.full(len(owners), np.nan) if reaches is None else reaches[owners]

    def sample(self, step: float) -> tuple[FixedSamples, FixedSamples]:
        """The anchors that hold, and those that a bound or an object area overrules."""
        points, lines = self.shapes["fixed_points"].polylines, self.shapes["breaklines"].polylines
        from_field = self._field_heights[points.owners]
        has_field = np.isfinite(from_field)
        samples = lines.sampled(step, self.box)
        zero = self._local(0.0)  # what digitising leaves in Z
        ends_at_zero = lines.xyz[samples.before, 2] == zero
        ends_at_zero |= lines.xyz[samples.after, 2] == zero
        x, y, z = np.vstack([points.xyz, samples.xyz]).T
        z[: len(points)][has_field] = from_field[has_field]
        doubtful = np.append(~has_field & (points.xyz[:, 2] == zero), ends_at_zero)
        reach = np.append(
            self._reaches("fixed_points"), np.full(len(ends_at_zero), _BREAKLINE_REACH)
        )
        anchors = FixedSamples(
            FixedPoints(x, y, z, doubtful, reach, np.arange(len(x)) >= len(points)),
            np.vstack([np.zeros((len(points), 2)), samples.heading]),
            np.append(points.owners, lines.vertex_owners()[samples.before]),
        )
        if not len(x):
            return anchors, anchors
        ticks = Points.from_metres(x, y, np.zeros(len(x)), (0, 0, 0))
        overruled = self._out_of_bounds(ticks.x, ticks.y, anchors.heights())[0]
        overruled[self.objects.holding(ticks.x, ticks.y)[0]] = True
        return anchors.take(~overruled), anchors.take(overruled)

    def restrict(
        self, points: Points, counted: Bools | None = None, progress: Progress = SILENT
    ) -> tuple[Points, Ints]:
        """The points, with what is ruled out made unusable.

        Also gives how many of the `counted` lie beyond a bound, in an object area, and on the
        coarse terrain.
        """
        if not (self.has_bounds() or len(self.shapes["object_areas"].polylines)):
            return points, np.zeros(3, np.int64)
        usable = np.ones(len(points), bool) if points.usable is None else points.usable.copy()

        def mask(part: slice) -> Ints:
            progress(part.start / len(points))
            x, y, kept = points.x[part], points.y[part], usable[part]
            outside, covered = self._out_of_bounds(x, y, points.z[part] / TICKS)
            in_area = np.zeros(len(x), bool)
            in_area[self.objects.holding(x, y)[0]] = True
            kinds = np.array([kept & outside, kept & ~outside & in_area, covered])
            kept &= ~(outside | in_area)
            return np.count_nonzero(kinds if counted is None else kinds & counted[part], axis=1)

        counts = sum(map_pieces(mask, len(points), _PIECE), np.zeros(3, np.int64))
        return replace(points, usable=usable), counts

    def clashes(self, x: Ints, y: Ints) -> tuple[Ints, Ints]:
        """Pairs of a place and a polygon whose range of heights misses another bound's there."""
        point, polygon = self.bounds.holding(x, y)
        lows, highs = self.lows[polygon], self.highs[polygon]
        floor, ceiling = (
            np.full(len(x), np.nan if end is None else self._local(end))
            for end in (self.constraints.min_height, self.constraints.max_height)
        )
        np.fmax.at(floor, point, lows)
        np.fmin.at(ceiling, point, highs)
        clashing = (lows > ceiling[point]) | (highs < floor[point])
        return point[clashing], polygon[clashing]

    def has_bounds(self) -> bool:
        known = self.constraints
        everywhere = known.min_height is not None or known.max_height is not None
        return bool(
            everywhere or known.coarse_terrain or len(self.shapes["height_bounds"].polylines)
        )

    def limits(self, x: Ints, y: Ints) -> tuple[Floats, Floats, Bools]:
        """The least and the greatest height of the ground, and if the coarse terrain has a say."""
        known, covered = self.constraints, np.zeros(len(x), bool)
        floor = np.full(
            len(x), -np.inf if known.min_height is None else self._local(known.min_height)
        )
        ceiling = np.full(
            len(x), np.inf if known.max_height is None else self._local(known.max_height)
        )
        point, polygon = self.bounds.holding(x, y)
        for limit, ends, tighter in (
            (floor, self.lows, np.greater),
            (ceiling, self.highs, np.less),
        ):
            at, values = point, ends[polygon]
            while (left := tighter(values, limit[at])).any():  # again where bounds overlap
                at, values = at[left], values[left]
                limit[at] = values
        if known.coarse_terrain:
            east, north, _ = self.frame.file_axes(x / TICKS, y / TICKS, np.zeros(0))
            coarse = self._local(
                sample_raster(known.coarse_terrain, east, north, self.frame.space.wkt)
            )
            floor = np.fmax(floor, coarse - known.terrain_margin)
            ceiling = np.fmin(ceiling, coarse + known.terrain_margin)
            covered = np.isfinite(coarse)
        return floor, ceiling, covered

    def _out_of_bounds(self, x: Ints, y: Ints, z: Floats) -> tuple[Bools, Bools]:
        """Which heights break a bound (NaN breaks none), and which lie on the coarse terrain."""
        floor, ceiling, covered = self.limits(x, y)
        slack = 0.51 / TICKS  # a height exactly on a bound is within it
        return (z < floor - slack) | (z > ceiling + slack), covered

    def _local(self, heights: Floats | float) -> Floats:
        return np.asarray(heights) * self.frame.space.vertical - self.frame.origin[2]

    def _bound_heights(self, bounds: Shapes) -> tuple[Floats, Floats]:
        fields = [self.constraints.min_field or None, self.constraints.max_field or None]
        if not any(fields):
            fields = [bounds.field(f"{end}_height", end) for end in ("min", "max")]
        if bounds.layer.features and not any(fields):
            raise BareEarthError(
                f"{bounds.title}: no field gives the heights. Set MIN_FIELD, MAX_FIELD or both."
            )
        lows, highs = (bounds.numbers(field) for field in fields)
        if (lows > highs).any():
            raise BareEarthError(
                f"{bounds.title}: the minimum is above the maximum in "
                f"{bounds.named(np.flatnonzero(lows > highs))}. Swap them, or leave one empty."
            )
        return self._local(lows), self._local(highs)
