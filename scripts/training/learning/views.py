"""What one stage sees of one patch, and the wide views that are learned from again."""

from __future__ import annotations

from collections import defaultdict, deque
from dataclasses import dataclass, replace

import numpy as np

from ....core.base.arrays import Floats
from ....core.network.candidates import Candidates
from ....core.network.lattice import Cells, CellWindow
from ....core.network.predictions import BLUNDER, Prediction
from ..labelled import Kind, Random
from .losses import SOLID, Truth

_CONFUSED = 0.025  # of the cells
_KEPT_VIEWS = 400  # of each size
_EASY_SHARE = 0.4  # of the views that did not confuse the network, this share is kept
_MOST_SHIFT = 3  # cells


@dataclass
class View:
    candidates: Candidates
    so_far: Prediction
    context: Floats | None
    window: CellWindow
    truth: Truth

    def is_confused(self) -> bool:
        """Whether it takes land for a roof, or the reverse. Under plants, some errors must stay."""
        cells = self.window.members
        kind, height, said = self.truth.kind[0, cells], self.truth.height[0, cells], self.so_far
        is_built = np.isin(kind, SOLID) & (height > BLUNDER)
        is_kept = said.ground[0, cells] > 0.5
        is_lost = (kind == Kind.GROUND) & ~is_kept & (said.roof[cells] + said.deck[cells] > 0.3)
        return bool(np.count_nonzero(is_built & is_kept | is_lost) > _CONFUSED * len(cells))

    def turned(self, random: Random) -> View:
        """A copy that is turned, mirrored and shifted at random. Its window must be a square."""
        old, side = self.candidates, self.window.shape[0]
        axes = [
            (places, offsets) if random.random() < 0.5 else (side - 1 - places, -offsets)
            for places, offsets in ((old.cells.column, old.east), (old.cells.row, old.north))
        ]
        (column, east), (row, north) = axes if random.random() < 0.5 else axes[::-1]
        order = np.lexsort((column, row))
        column, row = (
            axis[order] + random.integers(-_MOST_SHIFT, _MOST_SHIFT + 1) for axis in (column, row)
        )
        candidates = replace(old, east=east, north=north).take(order)
        candidates.cells = Cells(column, row, old.cells.size)
        return View(
            candidates,
            self.so_far.take(order),
            None if self.context is None else self.context[:, order],
            candidates.cells.window(0, 0, side, side),
            Truth(self.truth.kind[:, order], self.truth.height[:, order]),
        )


class ReplayBuffer:
    """Earlier examples for the wide stage. They take longer to make than to learn from."""

    def __init__(self) -> None:
        self._by_shape: dict[tuple[int, int], deque[View]] = defaultdict(
            lambda: deque(maxlen=_KEPT_VIEWS)
        )

    def note(self, view: View, was_confused: bool, random: Random) -> None:
        """Give the `view` as it was before the first pass."""
        if was_confused or random.random() < _EASY_SHARE:
            self._by_shape[view.window.shape].append(view)

    def draw(self, shape: tuple[int, int], count: int, random: Random) -> list[View]:
        views = self._by_shape[shape]
        drawn = random.choice(len(views), min(count, len(views) // 10), replace=False)
        turned = (views[number].turned(random) for number in drawn)
        return [view for view in turned if len(view.window.members)]
