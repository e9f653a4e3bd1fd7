"""Bridge decks, among what a filter has removed. What it keeps as ground is taken for a culvert.

A deck is a smooth, gentle surface in the air, onto which one can walk from the ground at both ends.
Where only one end is seen, it must be as wide as a road, and the network must take it for a deck.
"""

from __future__ import annotations

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ...base.threads import map_pieces
from ...geometry.cells import in_cells_of
from ...geometry.components import number_components
from ...geometry.neighbours import PointSet
from ...geometry.points import TICKS, Points
from ...steps.evidence import Evidence

_FEWEST_CELLS, _FEWEST_LANDINGS = 12, 4  # of a deck, and of the ground that it leads onto
_LIKELY = 0.25  # the probability of a deck, as a mean over its cells
_ROAD = 8.0  # metres; what is narrower and has one end may be a pier or the wall of a lock
_FIRM = 0.8  # the probability of ground at both ends
_CLEARANCE = 1.0  # metres from a deck down to the ground that is seen under it
_KERB, _RAMP = 0.1, 0.15  # metres and slope that one can walk up
_OPPOSITE = np.radians(200)  # with land at both ends, no wider angle around a deck is without it
_THICKNESS = 0.3  # metres; returns further from a deck are its rails and its traffic
_BESIDE, _ONTO = 1.5, 3.0  # cells to a neighbour, and from a deck to its landing


def on_decks(points: Points, evidence: Evidence) -> Bools:
    """Which points lie on a deck."""
    decks, found = _deck_cells(evidence), np.zeros(len(points), bool)
    if not len(decks):
        return found
    # At the rim, the lowest return of a cell lies under the bridge.
    reach, tree = _BESIDE * evidence.minima.cell_size, decks.tree()
    tried = in_cells_of(points.x, points.y, reach, decks.plan(), True)

    def test(part: slice) -> None:
        near = points.take(tried[part])
        distance, nearest = tree.query(near.metres()[:, :2])
        level = np.abs(near.z - decks.z[nearest]) < _THICKNESS * TICKS
        found[tried[part]] = level & (distance < reach)

    map_pieces(test, len(tried))
    return found


def _deck_cells(evidence: Evidence) -> PointSet:
    minima, size = evidence.minima, evidence.minima.cell_size
    cells, raised = _raised_cells(evidence)
    one, other = _walkable(raised, raised, 2 * _BESIDE * size)
    is_smooth = np.bincount(one, minlength=len(cells)) > 6
    is_link = is_smooth[one] & is_smooth[other]
    span = number_components(len(cells), one[is_link], other[is_link])
    count = np.bincount(span)
    is_likely = np.bincount(span, evidence.prediction.deck[cells]) > _LIKELY * count
    members, is_deck = np.flatnonzero(count[span] >= _FEWEST_CELLS), np.zeros(len(count), bool)
    ground, firm = (minima.subset(np.flatnonzero(minima.weight > least)) for least in (0.5, _FIRM))
    start, landing = _walkable(raised.subset(members), ground, _ONTO * size)
    # The network is in doubt right at an abutment, so the firm ground may lie a step further.
    is_firm = np.zeros(len(landing), bool)
    is_firm[_walkable(ground.subset(landing), firm, _ONTO * size)[0]] = True
    middles = np.array([np.bincount(span, axis) / count for axis in raised.plan().T])
    for number in np.flatnonzero(np.bincount(span[members[start]]) >= _FEWEST_LANDINGS).tolist():
        own = span[members[start]] == number
        if len(np.unique(start[own])) < count[number] / 2:  # else it lies on the ground
            landings = ground.plan(landing[own & is_firm]) - middles[:, number]
            plan = raised.plan(np.flatnonzero(span == number))
            length = np.sqrt(12 * np.linalg.eigvalsh(np.cov(plan.T))[1])
            width = len(plan) * size**2 / length
            is_deck[number] = _has_two_ends(landings) or (is_likely[number] and width > _ROAD)
    return raised.subset(np.flatnonzero(is_deck[span]))


def _raised_cells(evidence: Evidence) -> tuple[Ints, PointSet]:
    """The cells that show something built, or a hard layer over their ground; and its height."""
    minima, prediction, candidates = evidence.minima, evidence.prediction, evidence.candidates
    is_ground = minima.weight > 0.5
    with np.errstate(invalid="ignore"):
        is_clear = ~is_ground | (candidates.z - minima.z / TICKS > _CLEARANCE)
    support = np.where(is_clear & ~np.isnan(candidates.z), candidates.support, 0)
    is_built = ~is_ground & (prediction.roof + prediction.deck > 0.5)
    cells = np.flatnonzero(is_built | (2 * support.max(axis=0) > candidates.count))
    z = candidates.z[support.argmax(axis=0)[cells], cells]
    return cells, PointSet(minima.x[cells], minima.y[cells], np.rint(z * TICKS).astype(np.int32))


def _walkable(starts: PointSet, ends: PointSet, reach: float) -> tuple[Ints, Ints]:
    """The pairs, as places in the two sets, that lie near each other on one level."""
    if not len(starts) or not len(ends):
        return np.empty(0, np.intp), np.empty(0, np.intp)
    distance, nearest = ends.tree().query(starts.plan(), 13, distance_upper_bound=reach)
    steps = np.abs(ends.z.take(nearest, mode="clip") - starts.z[:, None]) / TICKS
    start, rank = np.nonzero(np.isfinite(distance) & (steps < _KERB + _RAMP * distance))
    return start, nearest[start, rank]


def _has_two_ends(landings: Floats) -> bool:
    """They are given from its middle. A roof that is flush with a terrace has land on one side."""
    if len(landings) < _FEWEST_LANDINGS:
        return False
    bearings = np.sort(np.arctan2(landings[:, 1], landings[:, 0]))
    gaps = np.sort(np.diff(bearings, append=bearings[0] + 2 * np.pi))
    return bool(gaps[-1] < _OPPOSITE and gaps[-2] > _OPPOSITE / 4)
