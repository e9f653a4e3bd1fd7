"""A TIN of ground that need not fit in memory. Places and heights are metres near the origin.

The vertices are chosen block by block, and each block starts from those of its neighbours. Then
they are all triangulated as one, so there is no seam.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ...base.progress import Progress
from ...base.threads import map_threads
from ...geometry.boxes import Box, widened, within
from ..cell_means import cell_keys
from ..objects.cover import WIDER
from ..planes import Neighbourhood
from .greedy import greedy_vertices
from .mesh import Triangulation

LINE_STEP = 2.0  # metres between the vertices of a breakline or a shore, at most
_MARGIN = 4.0  # metres of its neighbours' points that a block checks again
_BESIDE_LINE = 0.2  # metres; nearer ground is left out, as it would cut the line into splinters
_HALVINGS = 6
_WIDEST_SCAFFOLD = 33.0  # metres
_ROW = 2.0  # metres; points are sorted along rows of this width
_INSIDE = np.array([(2, 2, 2), (4, 1, 1), (1, 4, 1), (1, 1, 4)]) / 6  # places in a triangle


@dataclass(frozen=True)
class Tin:
    vertices: Floats  # (n, 3)
    faces: Ints  # (m, 3), anticlockwise


@dataclass(frozen=True)
class HardLines:
    """Vertices that the TIN must have, and the pairs of them that an edge must join."""

    vertices: Floats  # a height of NaN is taken from the ground
    edges: Ints


@dataclass(frozen=True)
class TinGround:
    blocks: Sequence[tuple[int, int]]  # the column and row of each that holds ground
    side: float  # of a block
    inside: Callable[[Box], Floats]  # the ground points in a box, without those under water
    is_water: Callable[[Floats], Bools]  # for rows of x and y
    is_covered: Callable[[Floats], Bools]  # by a roof or a crown

    def box(self, block: tuple[int, int]) -> Box:
        left, bottom = block[0] * self.side, block[1] * self.side
        return left, bottom, left + self.side, bottom + self.side


def tin_of(
    ground: TinGround,
    lines: HardLines,
    tolerance: float,
    gap: float,
    progress: Progress,
    count: Callable[[int, float], None],
) -> Tin:
    """Gaps wider than `gap` stay open. `count` is told the vertices so far, and the share done."""
    lines = _draped(lines, ground)
    beside_lines = _near_edges(lines)

    def points_in(box: Box) -> Floats:
        points = ground.inside(box)
        points = points[~beside_lines(points)]
        return points[np.lexsort((points[:, 2], points[:, 0], points[:, 1] // _ROW))]

    def scaffold(block: tuple[int, int]) -> Floats:
        """It keeps all triangles on the ground smaller than a gap, whatever a block knows."""
        progress(0)
        points = ground.inside(ground.box(block))
        points = _one_per_square(points, min(gap / 3, _WIDEST_SCAFFOLD))
        return points[~beside_lines(points)]

    def vertices_of(block: tuple[int, int]) -> Floats:
        points = points_in(widened(ground.box(block), _MARGIN))
        if not len(points):
            return points
        near = within(vertices[:, 0], vertices[:, 1], widened(ground.box(block), gap))
        still = progress.part(done, done)
        return points[greedy_vertices(points, vertices[near], tolerance, gap, still)]

    vertices, done = np.vstack([lines.vertices, *map_threads(scaffold, ground.blocks)]), 0.0
    # Blocks that do not touch can work side by side.
    for parity in np.ndindex(2, 2):
        apart = [block for block in ground.blocks if (block[0] % 2, block[1] % 2) == parity]
        for start in range(0, len(apart), 8):
            found = map_threads(vertices_of, apart[start : start + 8])
            vertices, done = np.vstack([vertices, *found]), done + len(found) / len(ground.blocks)
            count(len(vertices), done)
    return _without_gaps(_conforming(vertices, lines.edges), ground, gap)


def _one_per_square(points: Floats, side: float) -> Floats:
    """The one nearest to its middle."""
    places = points[:, :2] / side
    away = np.abs(places - np.floor(places) - 0.5).max(axis=1)
    keys = cell_keys(*places.T)
    is_central = np.isin(keys, np.unique(keys[away < 0.1]))  # spares sorting most of them
    tried = np.flatnonzero((away < 0.1) | ~is_central)
    order = tried[np.lexsort((*points[tried].T, away[tried], keys[tried]))]
    return points[order[np.unique(keys[order], return_index=True)[1]]]


def _draped(lines: HardLines, ground: TinGround) -> HardLines:
    """A vertex that has no height and no ground beside it goes."""
    vertices = lines.vertices.copy()
    bare = np.flatnonzero(np.isnan(vertices[:, 2]))
    blocks = np.floor(vertices[bare, :2] / ground.side).astype(np.int64)
    for column, row in np.unique(blocks, axis=0).tolist():
        own = bare[(blocks == (column, row)).all(axis=1)]
        if len(points := ground.inside(widened(ground.box((column, row)), _MARGIN))):
            vertices[own, 2] = Neighbourhood(points).nearest(vertices[own, :2], _MARGIN)
    is_kept = np.isfinite(vertices[:, 2])
    # Lines that meet share their vertex, and so does a ring's end with its start.
    places = vertices[is_kept, :2].round(2) @ np.array([1, 1j])
    _, first, number = np.unique(places, return_index=True, return_inverse=True)
    edges = number[(np.cumsum(is_kept) - 1)[lines.edges[is_kept[lines.edges].all(axis=1)]]]
    return HardLines(vertices[is_kept][first], edges[edges[:, 0] != edges[:, 1]])


def _near_edges(lines: HardLines) -> Callable[[Floats], Bools]:
    from scipy.spatial import cKDTree

    if not len(lines.vertices):
        return lambda points: np.zeros(len(points), bool)
    start, end = lines.vertices[lines.edges.T, :2]
    shares = np.arange(0, 1, _BESIDE_LINE / LINE_STEP)[1:, None, None]
    places = np.vstack([lines.vertices[:, :2], *(start + shares * (end - start))])
    tree = cKDTree(places, balanced_tree=False)
    return lambda points: np.isfinite(
        tree.query(points[:, :2], distance_upper_bound=_BESIDE_LINE)[0]
    )


def _conforming(vertices: Floats, edges: Ints) -> Floats:
    """An edge is in the triangulation if its circle holds no other vertex. Else it is halved."""
    from scipy.spatial import cKDTree

    for _ in range(_HALVINGS if len(edges) and len(vertices) > 2 else 0):
        start, end = vertices[edges.T]
        middles, radius = (start + end) / 2, np.hypot(*(end - start)[:, :2].T) / 2
        away = cKDTree(vertices[:, :2], balanced_tree=False).query(middles[:, :2], 3)[0]
        is_cut = away[:, 2] < radius + 1e-3
        if not is_cut.any():
            break
        added = np.arange(np.count_nonzero(is_cut)) + len(vertices)
        halves = (np.column_stack([ends, added]) for ends in edges[is_cut].T)
        vertices, edges = (
            np.vstack([vertices, middles[is_cut]]),
            np.vstack([edges[~is_cut], *halves]),
        )
    return vertices


def _without_gaps(vertices: Floats, ground: TinGround, gap: float) -> Tin:
    """As in the DTM, water is drawn however wide it is, and so is the land under a wide roof."""
    try:
        mesh = Triangulation(vertices)
    except (RuntimeError, ValueError):  # fewer than three, or all on one line
        return Tin(np.empty((0, 3)), np.empty((0, 3), np.intp))
    widths = 2 * mesh.circles[2]
    is_drawn, wide = widths <= gap, np.flatnonzero(widths > gap)
    places = (_INSIDE @ vertices[mesh.triangles[wide], :2]).reshape(-1, 2)
    is_water, is_covered = (
        test(places).reshape(-1, len(_INSIDE)) for test in (ground.is_water, ground.is_covered)
    )
    is_drawn[wide] = is_water.all(axis=1) | is_covered.all(axis=1) & (widths[wide] < WIDER * gap)
    used, faces = np.unique(mesh.triangles[is_drawn], return_inverse=True)
    return Tin(vertices[used], faces.reshape(-1, 3))
