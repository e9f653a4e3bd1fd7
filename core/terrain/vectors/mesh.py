"""A Delaunay triangulation that takes more vertices, and finds the triangle that a point lies in.

Qhull would start again for each round of vertices, which is slow. Here a new vertex splits its
triangle, and edges are flipped until all is Delaunay again (Lawson's method), many at a time.
"""

from __future__ import annotations

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ...base.threads import pieces
from ..tin import nudges

_ON_EDGE = 1e-9
_MOST_STEPS = 2000
_PLACES_AT_ONCE = 1 << 16  # so that the work stays in the processor's cache
_ROUNDING = 1e-13  # of the terms of the circle test; a smaller result is a tie


class Triangulation:
    """Of `vertices` (n, 3), in metres near the origin. All triangles turn anticlockwise.

    Edge `3 * t + i` lies across from corner `i` of triangle `t`. Its twin is the same edge in the
    triangle beside it, or -1 on the hull.
    """

    def __init__(self, vertices: Floats) -> None:
        from scipy.spatial import Delaunay

        self.vertices, self._plan = vertices, _nudged(vertices)
        found = Delaunay(self._plan.T - self._plan.mean(axis=1))
        self.triangles: Ints = np.ascontiguousarray(found.simplices, np.intp)
        beside = found.neighbors.astype(np.intp)
        faces_back = beside[beside] == np.arange(len(beside))[:, None, None]
        self._twins: Ints = np.where(beside < 0, -1, 3 * beside + faces_back.argmax(axis=2)).ravel()
        self._shapes = self._measure(self.triangles)

    @property
    def neighbours(self) -> Ints:
        """The triangle across from each corner; -1 beyond the hull."""
        return self._twins.reshape(-1, 3) // 3

    @property
    def circles(self) -> Floats:
        """Rows: x, y and radius of the circle through each triangle's corners."""
        return self._shapes[9:]

    def locate(self, x: Floats, y: Floats, starts: Ints) -> tuple[Ints, Floats]:
        """The triangle of each place within the hull, and the mesh's height there."""
        found = starts.copy()
        heights = np.zeros(len(x))
        for part in pieces(len(x), _PLACES_AT_ONCE):
            heights[part] = self._walk(x[part], y[part], found[part])
        return found, heights

    def insert(self, vertices: Floats, starts: Ints) -> tuple[Bools, Bools]:
        """Adds vertices within the hull, each in or near the triangle of `starts`.

        A triangle takes only one at a time. Says which were taken, and which triangles changed.
        """
        plan = _nudged(vertices)
        split, taken = np.unique(self.locate(plan[0], plan[1], starts)[0], return_index=True)
        numbers = len(self.vertices) + np.arange(len(taken))
        self.vertices = np.vstack([self.vertices, vertices[taken]])
        self._plan = np.hstack([self._plan, plan[:, taken]])
        suspects = self._split(split, numbers)
        is_changed = np.zeros(len(self.triangles), bool)
        is_changed[suspects // 3] = True
        while len(suspects):
            suspects, flipped = self._flip_some(suspects)
            is_changed[flipped] = True
        changed = np.flatnonzero(is_changed)
        self._shapes = np.pad(self._shapes, ((0, 0), (0, 2 * len(split))))
        self._shapes[:, changed] = self._measure(self.triangles[changed])
        return np.bincount(taken, minlength=len(vertices)) > 0, is_changed

    def _measure(self, triangles: Ints) -> Floats:
        """Rows: the first corner, what `_walk` needs of the other two, and the circle."""
        (x, bx, cx), (y, by, cy) = self._plan[:, triangles.T]
        z, bz, cz = self.vertices[:, 2][triangles.T]
        bx, by, cx, cy = bx - x, by - y, cx - x, cy - y
        spans = np.array([bx, by, cx, cy]) / np.maximum(bx * cy - by * cx, 1e-12)
        b, c = (bx * bx + by * by) / 2, (cx * cx + cy * cy) / 2
        east, north = spans[3] * b - spans[1] * c, spans[0] * c - spans[2] * b
        circle = x + east, y + north, np.hypot(east, north)
        return np.array([x, y, *spans, z, bz - z, cz - z, *circle])

    def _walk(self, x: Floats, y: Floats, found: Ints) -> Floats:
        """Moves each of `found` on, over the edge that its place lies furthest beyond."""
        heights, left, at = np.zeros(len(x)), np.arange(len(x)), found
        for _ in range(_MOST_STEPS):
            ax, ay, bx, by, cx, cy, z, bz, cz = (row.take(at) for row in self._shapes[:9])
            east, north = x - ax, y - ay
            b, c = east * cy - north * cx, north * bx - east * by
            a = 1 - b - c
            heights[left] = z + b * bz + c * cz
            least = np.minimum(np.minimum(a, b), c)
            on = np.flatnonzero(least < -_ON_EDGE)
            if not len(on):
                break
            side = (a != least) * (np.int8(1) + (c == least))
            at = self._twins.take(3 * at.take(on) + side.take(on)) // 3
            x, y, left = x.take(on), y.take(on), left.take(on)
            found[left] = at
        return heights

    def _split(self, triangles: Ints, vertices: Ints) -> Ints:
        """Each triangle becomes three around its vertex. Gives their outer edges."""
        added = len(self.triangles) + np.arange(2 * len(triangles)).reshape(2, -1)
        thirds, corner = np.vstack([triangles, added]), np.arange(3)[:, None]
        self.triangles = np.vstack([self.triangles, *[self.triangles[triangles]] * 2])
        self.triangles[thirds, corner] = vertices
        self._twins = np.pad(self._twins, (0, 3 * added.size))
        outer = (3 * thirds + corner).ravel()
        self._move_edges((3 * triangles + corner).ravel(), outer)
        for one, other in ((0, 1), (1, 2), (2, 0)):
            self._join(3 * thirds[one] + other, 3 * thirds[other] + one)
        return outer

    def _flip_some(self, suspects: Ints) -> tuple[Ints, Ints]:
        """At most one edge of a triangle. Gives the next suspects, and the changed triangles."""
        twins = self._twins[suspects]
        edges = np.unique(np.minimum(suspects, twins)[twins >= 0])
        edges = edges[self._must_flip(edges)]
        pairs = np.column_stack([edges, self._twins[edges]])
        claims = np.empty(len(self.triangles), np.intp)
        claims[pairs // 3] = edges[:, None]  # the last edge that asks for a triangle gets it
        has_both = (claims[pairs[:, 0] // 3] == edges) & (claims[pairs[:, 1] // 3] == edges)
        own, twin = pairs[has_both].T
        both, opposite, corners = np.r_[own, twin], np.r_[twin, own], self.triangles.reshape(-1)
        corners[_before(both)] = corners[opposite]
        self._move_edges(_after(opposite), both)
        self._join(_after(own), _after(twin))
        return np.r_[both, _before(both), edges[~has_both]], both // 3

    def _must_flip(self, edges: Ints) -> Bools:
        """Whether the corner beyond each edge lies in the circle of the edge's own triangle."""
        corners = self.triangles.reshape(-1)
        own, beyond = corners[np.array([edges, _after(edges), _before(edges)])], self._twins[edges]
        x, y = (axis[own] - axis[corners[beyond]] for axis in self._plan)
        lifts, following = x * x + y * y, ([1, 2, 0], [2, 0, 1])
        plus, minus = (lifts * x[i] * y[j] for i, j in (following, following[::-1]))
        size = (np.abs(plus) + np.abs(minus)).sum(axis=0)
        return np.asarray((plus - minus).sum(axis=0) > _ROUNDING * size)

    def _move_edges(self, old: Ints, new: Ints) -> None:
        """Edges get new numbers, and keep their twins, which may be moving too."""
        numbers = np.r_[np.arange(len(self._twins)), -1]
        numbers[old] = new
        self._join(new, numbers[self._twins[old]])

    def _join(self, edges: Ints, twins: Ints) -> None:
        self._twins[edges] = twins
        self._twins[twins[twins >= 0]] = edges[twins >= 0]


def _nudged(vertices: Floats) -> Floats:
    """Rows x and y. Points on a grid have many triangulations; so, all blocks take the same."""
    return np.ascontiguousarray((vertices[:, :2] + nudges(vertices) / 8).T)


def _after(edges: Ints) -> Ints:
    return np.where(edges % 3 == 2, edges - 2, edges + 1)


def _before(edges: Ints) -> Ints:
    return np.where(edges % 3 == 0, edges + 2, edges - 1)
