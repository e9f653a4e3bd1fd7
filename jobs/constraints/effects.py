"""What the constraints did to some points. The windows of a cloud add up to the whole."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...core.base.arrays import Bools, Floats, Ints
from ...core.geometry.points import TICKS, Points
from .placed import PlacedConstraints

_SAMPLE = 200_000  # points among which bounds that contradict each other are looked for


@dataclass
class Effects:
    """Plain enough to store as JSON. Places are metres, the same from any window's origin."""

    # Points beyond a bound, in an object area and on the coarse terrain; then those left usable.
    counts: list[int] = field(default_factory=lambda: [0] * 4)
    heights: list[float] = field(default_factory=list)  # extremes, where none is left usable
    clashes: list[list[float]] = field(default_factory=list)  # places with contrary bounds
    # Per fixed point: its place, the height used, its offset, and if its return is not ground.
    fixed: list[list[float]] = field(default_factory=list)
    idle: int = 0  # object points on something that is not ground anyway

    @classmethod
    def on(
        cls, points: Points, counts: Ints, placed: PlacedConstraints, fixed: Floats, seen: Bools
    ) -> Effects:
        """`fixed` has a row for each fixed point, without its place. The `seen` rows are kept."""
        usable = len(points) if points.usable is None else int(np.count_nonzero(points.usable))
        ends = [] if usable or not len(points) else [points.z.min(), points.z.max()]
        sample = points.take(slice(None, None, len(points) // _SAMPLE + 1))
        point, polygon = placed.clashes(sample.x, sample.y)
        clashes = sample.take(point[np.unique(polygon, return_index=True)[1]]).metres()
        origin = placed.frame.origin
        return cls(
            [*counts.tolist(), usable],
            [int(end) / TICKS + origin[2] for end in ends],
            (clashes + origin).tolist(),
            np.hstack([_places(placed), fixed])[seen].tolist(),
        )

    def add(self, other: Effects) -> None:
        self.counts = [ours + theirs for ours, theirs in zip(self.counts, other.counts)]
        self.heights += other.heights
        self.clashes += other.clashes
        self.fixed += other.fixed
        self.idle += other.idle

    def clashing_bounds(self, placed: PlacedConstraints) -> Ints:
        x, y, z = np.reshape(self.clashes, (-1, 3)).T
        places = Points.from_metres(x, y, z, placed.frame.origin)
        return np.unique(placed.clashes(places.x, places.y)[1])

    def of_fixed(self, placed: PlacedConstraints) -> Floats:
        """Rows of height, offset and whether its return is not ground, in the order of `placed`.

        A fixed point that no window saw has no return near it.
        """
        given = placed.anchors.heights()
        found = np.array([given, np.full(len(given), np.nan), np.zeros(len(given))])
        if self.fixed and len(given):
            from scipy.spatial import cKDTree

            table = np.array(self.fixed)
            distance, nearest = cKDTree(table[:, :3], balanced_tree=False).query(_places(placed))
            found = np.where(distance < 1 / TICKS, table[nearest, 3:].T, found)
        return found


def _places(placed: PlacedConstraints) -> Floats:
    fixed = placed.anchors.fixed
    return np.nan_to_num(np.column_stack([fixed.x, fixed.y, fixed.z]) + placed.frame.origin)
