"""A Delaunay triangulation that finds points, by walking from a triangle near each."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...base.arrays import Floats, Ints
from ..tin import nudges

_ON_EDGE = 1e-9
_MOST_STEPS = 2000


class Triangulation:
    """Of `vertices` (n, 3), in metres near the origin. All triangles turn anticlockwise."""

    def __init__(self, vertices: Floats) -> None:
        from scipy.spatial import Delaunay

        self.vertices = vertices
        # Points on a grid have many triangulations. With the nudges, all blocks take the same.
        self._plan = vertices[:, :2] + nudges(vertices) / 8
        found = Delaunay(self._plan - self._plan.mean(axis=0))
        self.triangles: Ints = found.simplices
        self.neighbours: Ints = found.neighbors  # across from each corner; -1 beyond the hull

    @cached_property
    def keys(self) -> Ints:
        """A number for each triangle, which it keeps as vertices are added."""
        low, middle, high = np.sort(self.triangles, axis=1).astype(np.int64).T
        return np.asarray(low << 42 | middle << 21 | high)

    @cached_property
    def at_vertex(self) -> Ints:
        """One triangle at each vertex."""
        found = np.zeros(len(self.vertices), np.intp)
        found[self.triangles] = np.arange(len(self.triangles))[:, None]
        return found

    @cached_property
    def _spans(self) -> Floats:
        """Rows: the first corner's x and y, and from there to the second and to the third."""
        x, y = self._plan[:, 0][self.triangles.T], self._plan[:, 1][self.triangles.T]
        return np.array([x[0], y[0], x[1] - x[0], y[1] - y[0], x[2] - x[0], y[2] - y[0]])

    @cached_property
    def _twice_area(self) -> Floats:
        _, _, bx, by, cx, cy = self._spans
        return np.asarray(np.maximum(bx * cy - by * cx, 1e-12))

    @cached_property
    def circles(self) -> Floats:
        """Rows: x, y and radius of the circle through each triangle's corners."""
        x, y, bx, by, cx, cy = self._spans
        b, c = bx * bx + by * by, cx * cx + cy * cy
        east, north = np.array([cy * b - by * c, bx * c - cx * b]) / (2 * self._twice_area)
        return np.array([x + east, y + north, np.hypot(east, north)])

    def locate(self, x: Floats, y: Floats, starts: Ints) -> tuple[Ints, Floats]:
        """The triangle of each place within the hull, and the mesh's height there."""
        table = np.vstack([self._spans[:2], self._spans[2:] / self._twice_area]).T.copy()
        corners = self.vertices[:, 2][self.triangles]
        found, heights, left = starts.copy(), np.zeros(len(x)), np.arange(len(x))
        at = starts
        for _ in range(_MOST_STEPS):
            ax, ay, bx, by, cx, cy = table.take(at, axis=0).T
            east, north = x - ax, y - ay
            b, c = east * cy - north * cx, north * bx - east * by
            a = 1 - b - c
            least = np.minimum(np.minimum(a, b), c)
            walks = least < -_ON_EDGE
            inside, on = np.flatnonzero(~walks), np.flatnonzero(walks)
            first, second, third = corners.take(at[inside], axis=0).T
            found[left[inside]] = at[inside]
            heights[left[inside]] = a[inside] * first + b[inside] * second + c[inside] * third
            if not len(on):
                break
            side = np.where(a[on] == least[on], 0, 1 + (c[on] == least[on]))
            at, x, y, left = self.neighbours[at[on], side], x[on], y[on], left[on]
        return found, heights
