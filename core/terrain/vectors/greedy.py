"""Chooses the vertices of a TIN by greedy insertion (Garland and Heckbert, 1995).

The point that lies furthest from the surface becomes a vertex, until none is further than the
tolerance. Here many triangles take their worst points in the same round, which suits numpy.
"""

from __future__ import annotations

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ...base.progress import SILENT, Progress
from ...geometry.boxes import within
from ...geometry.cells import lower_to
from .mesh import Triangulation

_POINTS_PER_VERTEX = 12  # that the early rounds look at, at least
_FAR = 20.0  # times the points' extent, to the corners of the frame that holds them all
_LEFT_OVER, _WORST = 0.007, 2.0  # the share of points that may stay outside; tolerances by how far
_FEWEST_LEFT_OVER = 20  # a small cloud can afford the last rounds
_SAME_PLACE = 0.02  # metres; a point right above or below a vertex cannot be one too
_CLOSE = 1.0  # radii of a triangle; of two points that lie nearer, the lesser waits a round
_MANY = 200  # new vertices; of more than these, the half with the smaller errors waits
_MOST_ROUNDS = 200


def greedy_vertices(
    points: Floats, known: Floats, tolerance: float, gap: float, progress: Progress = SILENT
) -> Ints:
    """Which `points` become vertices, beside the `known` ones. All are (n, 3), in metres.

    The points are sorted by place. A triangle whose circle is wider than `gap` is not to be
    drawn, so it also takes a vertex for as long as it holds any point.
    """
    x, y, z = (np.ascontiguousarray(axis) for axis in points.T)
    mesh = Triangulation(np.vstack([_frame(np.vstack([points, known]), gap), known]))
    triangle, errors = np.zeros(len(x), np.intp), np.zeros(len(x))
    is_chosen, is_moved = np.zeros(len(x), bool), np.ones(len(x), bool)
    # Only the vertices among the points count; the others are the neighbouring blocks'.
    is_own = within(known[:, 0], known[:, 1], (x.min(), y.min(), x.max(), y.max()))
    own = 2 + int(is_own.sum())
    stride = 1 << max(len(x) // (_POINTS_PER_VERTEX * own), 1).bit_length() - 1
    for _ in range(_MOST_ROUNDS):
        progress(0)
        moved = np.flatnonzero(is_moved[::stride]) * stride
        triangle[moved], heights = mesh.locate(x[moved], y[moved], triangle[moved])
        errors[moved] = np.abs(z[moved] - heights) / tolerance
        new, is_good = _worst(mesh, points, triangle, errors, is_chosen, stride, gap)
        if stride == 1 and (is_good or not len(new)):
            break
        is_taken, is_changed = mesh.insert(points[new], triangle[new])
        is_chosen[new[is_taken]] = True
        is_moved[::stride] = is_changed[triangle[::stride]]
        own += int(is_taken.sum())
        if stride > 1 and (is_good or len(x) < stride * _POINTS_PER_VERTEX * own):
            stride //= 2
            added = triangle[stride :: 2 * stride]
            added[:] = triangle[:: 2 * stride][: len(added)]
    return np.flatnonzero(is_chosen)


def _frame(points: Floats, gap: float) -> Floats:
    low, high = points.min(axis=0), points.max(axis=0)
    reach = _FAR * max(high[0] - low[0], high[1] - low[1], 1) + gap
    corners = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)])
    return np.asarray((low + high) / 2 + reach * corners)


def _worst(
    mesh: Triangulation,
    points: Floats,
    triangle: Ints,
    errors: Floats,
    is_chosen: Bools,
    stride: int,
    gap: float,
) -> tuple[Ints, bool]:
    """The points to insert next, and whether the mesh is good enough without them."""
    *centres, radius = mesh.circles
    is_wide = 2 * radius > gap
    seen = slice(None, None, stride)
    tried = np.flatnonzero(((errors[seen] > 1) | is_wide[triangle[seen]]) & ~is_chosen[seen])
    tried *= stride
    corners = mesh.triangles.T.take(triangle[tried], axis=1)
    east, north = (np.abs(mesh.vertices[:, i][corners] - points[:, i][tried]) for i in (0, 1))
    tried = tried[np.maximum(east, north).min(axis=0) > _SAME_PLACE]
    own, scores = triangle[tried], errors[tried]
    wide = np.flatnonzero(is_wide[own])
    is_good = not len(wide) and scores.max(initial=0) < _WORST
    is_good &= len(tried) <= _LEFT_OVER * len(errors[seen]) - _FEWEST_LEFT_OVER or not len(tried)
    # The point nearest to the middle of the empty circle lies on the rim of the gap.
    away = np.hypot(*(points[tried[wide], i] - centres[i][own[wide]] for i in (0, 1)))
    scores[wide] = 1e6 + radius[own[wide]] - away
    least = np.zeros(len(radius) + 1)
    lower_to(least, own, -scores)
    best = np.full(len(radius) + 1, -1)
    is_best = -scores == least[own]
    best[own[is_best]] = tried[is_best]
    taking = np.flatnonzero(best >= 0)
    beside = mesh.neighbours[taking]
    apart = np.hypot(*(points[best[beside], i] - points[best[taking], i, None] for i in (0, 1)))
    is_close = apart < _CLOSE * np.minimum(radius[taking], gap / 2)[:, None]
    waits = (is_close & (least[beside] < least[taking, None])).any(axis=1)
    if len(taking) > _MANY:  # as in Garland's queue: a large error mended often mends small ones
        waits |= (least[taking] > np.median(least[taking])) & ~is_wide[taking]
    return best[taking[~waits]], bool(is_good)
