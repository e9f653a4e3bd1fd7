"""A DTM from ground points, for any window of an endless grid.

Where the ground is dense and smooth, a small plane gives each cell its height at the centre. Gaps,
steps and the cells beside breaklines are triangulated, and the creases across gaps rounded off.
Nothing depends on points further than `reach_of`, but for the far ground of a `Cover`, so windows
and tiles meet without a seam.
Places are counted in cells, as in `cell_means`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.progress import SILENT, Progress
from ..base.threads import map_threads
from ..geometry.boxes import widened
from .cell_means import CellMeans, Window, blocks_of, cell_keys, cut_into_blocks
from .objects.cover import Cover
from .planes import REACH_IN_CELLS, Neighbourhood, centre_heights, grown
from .tin import triangle_heights

MARK_STEP = 0.5  # cells between the marks of a breakline, so that no triangle crosses it
_BESIDE = 0.05  # cells from a breakline without heights to the marks on its two sides
_BLURS = (12, 6, 3, 2, 1, 1)  # radii in cells; each blur hides the edge of the one before
SMOOTHING = sum(_BLURS)


@dataclass(frozen=True)
class Marks:
    """Places that the surface must pass through: column, row and height.

    Where the height is NaN, the ground on each side of the `heading` is extended up to the mark,
    which keeps a crest or a step sharp.
    """

    places: Floats
    heading: Floats


NO_MARKS = Marks(np.empty((0, 3)), np.empty((0, 2)))


@dataclass(frozen=True)
class _Patch:
    """What one block contributes."""

    settled: Floats  # column, row and height of the cells that a plane settles
    nodes: Floats  # corners of the triangles
    unsettled: Floats  # the nodes whose own cell still needs a height


def reach_of(gap: float, aspect: float = 1.0) -> int:
    """The distance in cells beyond which a point cannot change a height."""
    return _margin(gap, aspect) + SMOOTHING + REACH_IN_CELLS + 2


def _margin(gap: float, aspect: float) -> int:
    return max(math.ceil(gap / min(aspect, 1)), REACH_IN_CELLS)


class Terrain:
    """The surface through the ground. `heights` gives any window of it.

    Args:
        means: The ground points, as one mean for each cell.
        gap: The widest gap to fill, in cells.
        marks: Fixed points and breaklines, which the surface passes through.
        aspect: A cell's true width over its height; 1 unless the grid is in degrees.
        progress: Is told the share that is done, and may cancel.
        cover: What stands on the ground. Under it, wider gaps are filled too.

    >>> column, row = np.mgrid[0.5:20, 0.5:20].reshape(2, -1)
    >>> is_seen = (abs(column - 10) > 3) | (abs(row - 10) > 3)
    >>> means = CellMeans.of(column[is_seen], row[is_seen], 0.2 * column[is_seen])
    >>> round(float(Terrain(means, gap=10).heights((0, 0, 20, 20))[10, 10]), 1)  # in the gap
    2.1
    """

    def __init__(
        self,
        means: CellMeans,
        gap: float,
        marks: Marks = NO_MARKS,
        aspect: float = 1.0,
        progress: Progress = SILENT,
        cover: Cover | None = None,
    ) -> None:
        marked = cell_keys(*marks.places[:, :2].T)
        # The mean of a cell that a breakline crosses mixes its two sides.
        self._means = means.take(~np.isin(means.keys, marked)) if len(marked) else means
        self._marks, self._gap, self._aspect = marks, gap, aspect
        self._margin, self._cover = _margin(gap, aspect), cover
        self._known = np.union1d(means.keys, marked) if len(marked) else means.keys
        blocks = blocks_of(self._known)

        def patch(number: int) -> _Patch:
            progress(number / len(blocks))
            return self._patch(blocks[number])

        self._patches = dict(zip(blocks, map_threads(patch, range(len(blocks)))))

    def reached(self) -> list[Window]:
        """The areas that may hold a height, apart from those under objects."""
        return [widened(block, self._margin) for block in self._patches]

    def heights(self, window: Window) -> Floats:
        """The height at each cell's centre, first row first; NaN where there is none."""
        wide = widened(window, SMOOTHING)
        nodes = self._gathered("nodes", widened(wide, self._margin))
        heights = triangle_heights(nodes, wide, self._gap, self._aspect)
        settled, unsettled = self._gathered("settled", wide), self._gathered("unsettled", wide)
        heights[_cells(settled, wide)] = settled[:, 2]
        # A cell with points at the very edge of the ground has its centre in no triangle.
        bare = np.floor(unsettled[np.isnan(heights[_cells(unsettled, wide)]), :2]) + 0.5
        heights[_cells(bare, wide)] = _beyond(nodes, bare)
        if self._cover and np.isnan(heights).any():
            self._fill_covered(self._cover, heights, wide, nodes)
        known = np.zeros(heights.shape, bool)
        known[_cells(settled, wide)] = known[_cells(unsettled, wide)] = True
        return _smoothed(heights, known)[SMOOTHING:-SMOOTHING, SMOOTHING:-SMOOTHING]

    def _fill_covered(self, cover: Cover, heights: Floats, window: Window, nodes: Floats) -> None:
        covered = np.isnan(heights) & cover.over(window, self._known)
        if covered.any():
            heights[covered] = cover.far.heights(window, self._aspect)[covered]
            # An object that the edge of the cloud cuts has no ground behind it.
            rest = np.argwhere(covered & np.isnan(heights))[:, ::-1] + window[:2] + 0.5
            heights[_cells(rest, window)] = _beyond(nodes, rest, self._gap)

    def _gathered(self, kind: str, window: Window) -> Floats:
        patches = (self._patches[b] for b in cut_into_blocks(window) if b in self._patches)
        return np.vstack([np.empty((0, 3)), *(_in(getattr(p, kind), window) for p in patches)])

    def _patch(self, block: Window) -> _Patch:
        means = self._means.inside(widened(block, 2))
        marks = _in(self._marks.places, widened(block, 2))
        places = np.vstack([means.points(), marks])
        low, high = np.floor(places[:, :2].min(axis=0)), np.floor(places[:, :2].max(axis=0)) + 1
        window = widened((int(low[0]), int(low[1]), int(high[0]), int(high[1])), 1)

        heights = centre_heights(means, window, fill_holes=self._gap >= 2)
        crossed = np.zeros(heights.shape, bool)
        crossed[_cells(marks, window)] = True
        heights[grown(crossed)] = np.nan
        missing = np.isnan(heights)
        row, column = np.nonzero(~missing)
        settled = np.column_stack(
            [column + window[0] + 0.5, row + window[1] + 0.5, heights[~missing]]
        )
        rim = _in(settled[grown(missing)[row, column]], block)
        own = _in(means.points(), block)
        unsettled = np.vstack([own[missing[_cells(own, window)]], self._marks_with_heights(block)])
        return _Patch(_in(settled, block), np.vstack([rim, unsettled]), unsettled)

    def _marks_with_heights(self, block: Window) -> Floats:
        places, heading = self._marks.places, self._marks.heading
        here = _inside(places, block)
        draped = here & np.isnan(places[:, 2])
        found = [places[here & ~draped]]
        if draped.any():
            ground = Neighbourhood(self._means.inside(widened(block, REACH_IN_CELLS)).points())
            on_line, across = places[draped, :2], heading[draped, ::-1] * (1, -1)
            for side in (across, -across):
                beside = np.column_stack([on_line + _BESIDE * side, ground.extended(on_line, side)])
                found.append(beside[~np.isnan(beside[:, 2])])
        return np.vstack(found)


def _beyond(nodes: Floats, places: Floats, reach: float = np.inf) -> Floats:
    """Heights outside the triangles, up to `reach` from a node."""
    if not len(places) or not len(nodes):
        return np.full(len(places), np.nan)
    around = Neighbourhood(nodes)
    extended = around.extended(places)
    return np.where(np.isnan(extended), around.nearest(places, reach), extended)


def _smoothed(heights: Floats, known: Bools) -> Floats:
    """Blur the gaps, more widely where they are wide. A plane stays as it is."""
    from scipy import ndimage

    missing = np.isnan(heights)
    if (known | missing).all():
        return heights
    room = ndimage.distance_transform_cdt(np.pad(~(known | missing), 1))[1:-1, 1:-1]
    heights[missing] = 0
    for radius in _BLURS:
        if room.max() > radius:
            np.copyto(heights, ndimage.uniform_filter(heights, 2 * radius + 1), where=room > radius)
    heights[missing] = np.nan
    return heights


def _inside(places: Floats, window: Window) -> Bools:
    x, y = places[:, 0], places[:, 1]
    return (x >= window[0]) & (y >= window[1]) & (x < window[2]) & (y < window[3])


def _in(places: Floats, window: Window) -> Floats:
    return places[_inside(places, window)]


def _cells(places: Floats, window: Window) -> tuple[Ints, Ints]:
    column, row = np.floor(places[:, :2].T).astype(np.int64)
    return row - window[1], column - window[0]
