"""Applies clicks to a classification, ours or anyone else's. Nothing else about it changes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Bools, Bytes, Floats, Ints
from ..base.class_codes import GROUND, NOISE, OBJECT
from ..geometry.cells import number_cells, to_ticks
from ..geometry.neighbours import PointSet
from ..geometry.points import TICKS, Points
from ..geometry.ranges import expand_ranges
from ..steps.evidence import Evidence
from ..steps.labels import label_points
from .corrections import Click, Corrector

_AGREEING = 0.3  # metres between a fixed point and the ground class, within which they agree
_UNDER = 0.5  # metres; a surveyed point that lies deeper under the ground class shows a thicket
_SAME_LEVEL, _BESIDE = 0.15, 0.75  # metres from a fixed point, in height and in plan
_ONE_CLICK = 8  # cells; of the fixed points in such a square, one asks the network
_CROWD, _FIRST_CLICK = 16, 64  # with so many in that square, one in this wider square asks first
_LENIENCE = 0.2  # metres above the network's band, up to which an object point spares ground


@dataclass(frozen=True)
class Relabelled:
    """The points that one click changes."""

    points: Ints
    labels: Bytes


class Editor:
    """Edits copies of the `labels`. It remembers what each click did, for the next call."""

    def __init__(self, points: Points, labels: Bytes, evidence: Evidence) -> None:
        self.points, self.labels, self.evidence = points, labels, evidence
        self._known: dict[Click, Relabelled] = {}

    def edited(
        self, fixed: PointSet, fixed_reach: Floats, objects: Ints, object_reach: Floats
    ) -> tuple[Bytes, Ints]:
        """The new labels, and the cells that the clicks have settled.

        `objects` are ground returns. Fixed points come last, so no object point undoes one.
        """
        labels, settled = (
            self.labels.copy(),
            np.zeros(len(self.evidence.candidates.cells) + 1, bool),
        )
        returns = PointSet(self.points.x, self.points.y, self.points.z)
        removing = _clicks(returns.subset(objects), object_reach, is_ground=False)
        wide = np.flatnonzero(fixed_reach > 0)
        thickets, adding = self._of_fixed_points(fixed.subset(wide), fixed_reach[wide])
        # A click's arrays are small, so threads would only queue for Python's lock.
        changes = list(map(self._relabelled, [*removing, *thickets, *adding]))
        count = len(removing) + len(thickets)
        kept = labels[objects] == NOISE
        changes.insert(count, Relabelled(objects, np.where(kept, NOISE, OBJECT).astype(np.uint8)))
        level = self._level_with(fixed.subset(wide), fixed_reach[wide])
        for change in (*changes, Relabelled(level, np.full(len(level), GROUND, np.uint8))):
            labels[change.points] = change.labels
            settled[self.evidence.cell_of_point[change.points]] = True
        settled[self._cells_of(fixed)] = True
        return labels, np.flatnonzero(settled[:-1])

    @cached_property
    def _corrector(self) -> Corrector:
        evidence, ground = self.evidence, self.labels == GROUND
        ends = evidence.ground_range(self.points, ground)
        return Corrector(evidence.predictor, evidence.candidates, evidence.prediction, *ends)

    @cached_property
    def _by_cell(self) -> tuple[Ints, Ints]:
        """The points in the order of their cells, and where those of each cell start."""
        cells = self.evidence.cell_of_point
        packed = np.sort(cells.astype(np.int64) << 32 | np.arange(len(cells)))
        firsts = np.arange(len(self.evidence.candidates.cells) + 1, dtype=np.int64) << 32
        return packed.astype(np.uint32), np.searchsorted(packed, firsts)

    def points_in(self, cells: Ints) -> tuple[Ints, Ints]:
        """For each point of these cells: its cell's place in the list, and the point."""
        order, starts = self._by_cell
        owner, places = expand_ranges(starts[cells], starts[cells + 1])
        return owner, order[places].astype(np.intp)

    def _of_fixed_points(self, fixed: PointSet, reach: Floats) -> tuple[list[Click], list[Click]]:
        """Clicks for the thickets that lie over fixed points, and for those on lost ground.

        A dense survey or a breakline has thousands of fixed points. There the network runs for a
        few first, and is spared those whose cells have changed by then.
        """
        if not len(fixed):
            return [], []
        own, is_under, is_lost = self._contradicting(fixed)
        size = self.evidence.minima.cell_size
        tops = PointSet(fixed.x, fixed.y, np.nan_to_num(self._corrector.lowest[own] * TICKS))

        def clicks(chosen: Bools, side: float) -> tuple[list[Click], list[Click]]:
            thickets, lost = (
                _one_per_square(fixed, reach, chosen & among, side) for among in (is_under, is_lost)
            )
            return (
                _clicks(tops.subset(thickets), reach[thickets], is_ground=False),
                _clicks(fixed.subset(lost), reach[lost], is_ground=True),
            )

        squares, _ = number_cells(fixed.x, fixed.y, to_ticks(_ONE_CLICK * size))
        is_crowded = np.bincount(squares, is_lost)[squares] >= _CROWD
        first = clicks(is_crowded & (reach >= _FIRST_CLICK * size), _FIRST_CLICK * size)
        is_changed = np.zeros(len(self.evidence.candidates.cells) + 1, bool)
        for change in map(self._relabelled, [*first[0], *first[1]]):
            is_changed[self.evidence.cell_of_point[change.points]] = True
        thickets, lost = clicks(~(is_crowded & is_changed[own]), _ONE_CLICK * size)
        return first[0] + thickets, first[1] + lost

    def _contradicting(self, fixed: PointSet) -> tuple[Ints, Bools, Bools]:
        """Each one's cell; whether it lies under the ground class; and whether it lies off it."""
        minima, corrector, z = self.evidence.minima, self._corrector, fixed.z / TICKS
        local = minima.near(fixed.plan())
        ranks = list(range(1, min(9, len(local)) + 1))
        away, around = minima.tree(local).query(fixed.plan(), ranks)
        own, around = self._cells_of(fixed), local[around]
        own = np.where(own < 0, around[:, 0], own)
        with np.errstate(invalid="ignore"):
            agrees = (corrector.lowest[own] < z + _AGREEING) & (
                corrector.highest[own] > z - _AGREEING
            )
            # At the foot of a wall, the ground at the fixed point's height lies in the next cell.
            is_under = (corrector.lowest[own] > z + _UNDER) & (away[:, 0] < 2 * minima.cell_size)
            is_under &= ~(corrector.lowest[around] < z[:, None] + _UNDER).any(axis=1)
        return own, is_under, ~agrees

    def _cells_of(self, places: PointSet) -> Ints:
        cells = self.evidence.candidates.cells
        return cells.find(places.x // cells.size, places.y // cells.size)

    def _level_with(self, fixed: PointSet, reach: Floats) -> Ints:
        """The returns right beside the fixed points and at their height, if those were lost."""
        if not len(fixed):
            return np.empty(0, np.intp)
        steps = (-round(_BESIDE * TICKS), 0, round(_BESIDE * TICKS))
        moved = (PointSet(fixed.x + i, fixed.y + j, fixed.z) for i in steps for j in steps)
        cells = np.unique(np.concatenate([self._cells_of(places) for places in moved]))
        _, near = self.points_in(cells[cells >= 0])
        points = self.points.take(near)
        away, nearest = fixed.tree().query(points.metres()[:, :2], distance_upper_bound=_BESIDE)
        nearest[~np.isfinite(away)] = 0
        level = (away <= reach[nearest]) & (
            np.abs(points.z - fixed.z[nearest]) < _SAME_LEVEL * TICKS
        )
        eligible = points.eligible()
        return np.asarray(near[level if eligible is None else level & eligible])

    def _relabelled(self, click: Click) -> Relabelled:
        if click not in self._known:
            self._known[click] = self._relabel(click)
        return self._known[click]

    def _relabel(self, click: Click) -> Relabelled:
        correction = self._corrector.correct(click)
        if correction is None:
            return Relabelled(np.empty(0, np.intp), np.empty(0, np.uint8))
        cell_of_point, members = self.points_in(correction.cells)
        points, old, verdict = self.points.take(members), self.labels[members], correction.verdict
        if not click.is_ground:  # the classes may count early returns as ground, and be right
            points, verdict = (
                replace(points, last=None),
                replace(verdict, band=verdict.band + _LENIENCE),
            )
        new = label_points(points, cell_of_point, correction.candidates, verdict)
        if click.is_ground:
            changes = (new == GROUND) & (old != GROUND)
        else:
            changes = (old == GROUND) & (new != GROUND)
            # Where the old ground was low noise, the true ground above it takes its place.
            was_noise = np.bincount(cell_of_point, changes & (new == NOISE))[cell_of_point] > 0
            changes |= was_noise & (new == GROUND) & (old != GROUND)
        changes &= np.hypot(points.x / TICKS - click.x, points.y / TICKS - click.y) <= click.reach
        return Relabelled(members[changes], new[changes])


def _clicks(places: PointSet, reach: Floats, is_ground: bool) -> list[Click]:
    rows = np.column_stack([places.plan(), places.z / TICKS, reach])[reach > 0]
    return [
        Click(x, y, z, is_ground, metres) for x, y, z, metres in np.unique(rows, axis=0).tolist()
    ]


def _one_per_square(places: PointSet, reach: Floats, among: Bools, side: float) -> Ints:
    """Of the places `among`: the lowest of each square, and all whose reach is under `side`."""
    return np.union1d(
        places.lowest(side, among & (reach >= side)), np.flatnonzero(among & (reach < side))
    )
