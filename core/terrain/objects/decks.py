"""Bridge decks, among what a filter has removed. What it keeps as ground is taken for a culvert."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Bools
from ...base.threads import map_pieces
from ...geometry.cells import in_cells_of
from ...geometry.components import number_components
from ...geometry.points import TICKS, Points
from ...steps.evidence import Evidence

_FEWEST_CELLS = 12  # of a deck
_SURE = 0.65  # the probability of a deck, as a mean over its cells
_THICKNESS = 0.3  # metres; returns further from a deck are its rails and its traffic
_BESIDE = 1.5  # cells


def on_decks(points: Points, evidence: Evidence) -> Bools:
    """Which points lie on a surface that the network takes for a deck."""
    minima, found = evidence.minima, np.zeros(len(points), bool)
    decks = np.flatnonzero((evidence.prediction.deck > 0.5) & (minima.weight <= 0.5))
    reach = _BESIDE * minima.cell_size
    pairs = minima.tree(decks).query_pairs(2 * reach, output_type="ndarray")
    span = number_components(len(decks), *pairs.T)
    size, sureness = np.bincount(span), np.bincount(span, evidence.prediction.deck[decks])
    decks = decks[((size >= _FEWEST_CELLS) & (sureness > _SURE * size))[span]]
    # At the rim, the lowest return of a cell lies under the bridge.
    tried, tree = (
        in_cells_of(points.x, points.y, reach, minima.plan(decks), True),
        minima.tree(decks),
    )

    def test(part: slice) -> None:
        near = points.take(tried[part])
        distance, nearest = tree.query(near.metres()[:, :2])
        level = np.abs(near.z - minima.z[decks[nearest]]) < _THICKNESS * TICKS
        found[tried[part]] = level & (distance < reach)

    map_pieces(test, len(tried))
    return found
