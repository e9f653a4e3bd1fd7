"""What is known of the smooth surface that each cell lies on, as far as the next walls.

A roof and a terrace look alike at their edge. They differ in what one can walk to from there, and
convolutions learn that only slowly. So sums are carried along rows and columns, and stop at walls.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Bools, Floats

_FADING = np.float32(0.914)  # per cell
_KERB, _KERB_PER_METRE = 0.25, 0.12  # metres; a smaller step, for a cell of this size, is no wall
_TALLEST = 6.0  # metres; a higher wall says no more


def surface_sums(steps: Floats, filled: Bools, ground: Floats, cell: float) -> Floats:
    """Over each cell's surface: its cells, their ground, and the metres of walls down and up.

    `steps` lead to each cell from the one to its west and from the one to its south.
    """
    along_rows, walls_of_rows = _walls(np.ascontiguousarray(steps[0].T), cell)
    along_columns, walls = _walls(steps[1], cell)
    walls += walls_of_rows.swapaxes(1, 2)
    by_row = np.stack([filled, ground, *walls], axis=1)
    # Both ways round a corner. A pass runs down the first axis, with the four sums side by side.
    sums = _carried(_turned(_carried(_turned(by_row), along_rows)), along_columns)
    sums += _turned(_carried(_turned(_carried(by_row, along_columns)), along_rows))
    return sums.swapaxes(0, 1)


def _walls(step: Floats, cell: float) -> tuple[Floats, Floats]:
    """Along the first axis: the share of a sum that is carried to the next cell, and the walls."""
    # On a steady slope, a step is like the steps before and after it.
    before, after = np.roll(step, 1, axis=0), np.roll(step, -1, axis=0)
    before, after = before + after * (before == 0), after + before * (after == 0)  # at an edge
    usual = np.minimum(np.maximum(np.minimum(before, after), 0), np.maximum(before, after))
    jump = step - usual
    wall = np.minimum(
        np.maximum(np.abs(jump) - np.float32(_KERB + _KERB_PER_METRE * cell), 0), _TALLEST
    )
    wall *= step != 0  # no step leads into the first row, or into a hole
    up = wall * (jump > 0)
    walls = np.array([up, wall - up])
    walls[:, :-1] += walls[::-1, 1:].copy()
    return _FADING / (1 + 16 * wall * wall) * (step != 0), walls


def _turned(rasters: Floats) -> Floats:
    turned = np.empty(rasters.shape[::-1], np.float32)
    for index in range(rasters.shape[1]):  # one at a time stays in the processor's cache
        turned[:, index] = rasters[:, index].T
    return turned


def _carried(values: Floats, passing: Floats) -> Floats:
    """`passing` is the share that gets from each row to the one before it, and back."""
    # Forwards and backwards in one loop, which is short beside the work in each of its steps.
    both = np.stack([values, values[::-1]], axis=1)
    shares = np.stack([passing[1:], passing[:0:-1]], axis=1)[:, :, None]
    for before, row, share in zip(both, both[1:], shares):
        row += share * before
    total = both[:, 0] + both[::-1, 1]
    total -= values
    return np.asarray(total)
