"""Linear interpolation on Delaunay triangles, onto the centres of raster cells."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Ints
from ..geometry.ranges import expand_ranges
from .cell_means import Window

_NUDGE = 1e-3  # cells
_ON_EDGE = 1e-7


def triangle_heights(nodes: Floats, window: Window, gap: float, aspect: float = 1.0) -> Floats:
    """Heights from nodes (column, row, height); NaN where an empty circle wider than `gap` fits.

    A triangle depends on nothing outside its circle, so windows that are given the nodes within
    `gap` of them agree exactly. `aspect` is a cell's width over its height, on the ground.
    """
    from scipy.spatial import Delaunay

    heights = np.full((window[3] - window[1], window[2] - window[0]), np.nan)
    if len(nodes) < 3:
        return heights
    local = nodes - (window[0] + 0.5, window[1] + 0.5, 0)
    try:
        mesh = Delaunay((local[:, :2] + nudges(nodes)) * (aspect, 1))
    except RuntimeError:  # all on one line
        return heights
    corners = local[mesh.simplices]
    sides = corners[:, [1, 2, 0]] - corners
    normals = np.cross(sides[:, 0], sides[:, 1])
    lengths = np.hypot(sides[..., 0] * aspect, sides[..., 1])
    # The circle through the corners is abc / 2A wide.
    small = lengths.prod(axis=1) < gap * aspect * np.abs(normals[:, 2])
    corners, normals = corners[small], normals[small]
    triangle, column, row = _covered_cells(corners, heights.shape)
    x, y, z = corners[:, 0].T
    east, south = (-normals[:, :2] / normals[:, 2:]).T
    heights[row, column] = (
        z[triangle]
        + east[triangle] * (column - x[triangle])
        + south[triangle] * (row - y[triangle])
    )
    return heights


def nudges(nodes: Floats) -> Floats:
    """Tiny shifts that depend on the place alone. They settle the ties of a regular grid."""
    column, row = np.rint(nodes[:, :2].T * 64).astype(np.int64).astype(np.uint64)
    mixed = (column * np.uint64(0x9E3779B97F4A7C15)) ^ (row * np.uint64(0xC2B2AE3D27D4EB4F))
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    halves = np.column_stack([mixed >> np.uint64(48), (mixed >> np.uint64(32)) & np.uint64(0xFFFF)])
    return halves * (_NUDGE / 0xFFFF)


def _covered_cells(corners: Floats, shape: tuple[int, ...]) -> tuple[Ints, Ints, Ints]:
    """Triangle, column and row of each whole-numbered place in a triangle, scanned row by row."""
    by_row = np.argsort(corners[..., 1], axis=1)
    x, y = (np.take_along_axis(corners[..., axis], by_row, axis=1).T for axis in (0, 1))
    triangle, row = _whole_numbers(y[0], y[2], shape[0])
    x, y = x[:, triangle], y[:, triangle]

    def crossing(start: int, end: int) -> Floats:
        share = (row - y[start]) / np.maximum(y[end] - y[start], 1e-12)
        return x[start] + np.clip(share, 0, 1) * (x[end] - x[start])

    long, short = crossing(0, 2), np.where(row < y[1], crossing(0, 1), crossing(1, 2))
    line, column = _whole_numbers(np.minimum(long, short), np.maximum(long, short), shape[1])
    return triangle[line], column, row[line]


def _whole_numbers(low: Floats, high: Floats, count: int) -> tuple[Ints, Ints]:
    first, last = np.ceil(low - _ON_EDGE), np.floor(high + _ON_EDGE)
    return expand_ranges(np.maximum(first, 0), np.minimum(last + 1, count))
