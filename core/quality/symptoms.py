"""The uncertainty, summed block by block. The warnings of a run are made from these sums."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools
from ..geometry.cells import number_cells, to_ticks
from ..steps.cell_minima import CellMinima
from .causes import CAUSES
from .uncertainty import Uncertainty

_BLOCK = 32.0  # cells
_LEAST_SHARE = 0.02  # of a block that is expected to be blunders


@dataclass(frozen=True)
class Symptom:
    """The blunders of one cause that are to be expected in one block."""

    kind: str
    x: float
    y: float
    area: float  # square metres
    size: float = 0.0  # metres, as a root mean square


def symptoms(minima: CellMinima, uncertainty: Uncertainty, wanted: Bools) -> list[Symptom]:
    """Only the `wanted` cells count, so that windows add up."""
    cells = np.flatnonzero(wanted & (uncertainty.risk > _LEAST_SHARE))
    if not len(cells):
        return []
    blocks, _ = number_cells(minima.x[cells], minima.y[cells], to_ticks(_BLOCK * minima.cell_size))
    keys, group = np.unique(
        blocks.astype(np.int64) * len(CAUSES) + uncertainty.cause[cells], return_inverse=True
    )
    risk = uncertainty.risk[cells]
    count = np.bincount(group, risk)
    terms = (*minima.plan(cells).T, uncertainty.size[cells] ** 2)
    x, y, square = (np.bincount(group, risk * values) / count for values in terms)
    rows = np.column_stack([x, y, count * minima.cell_size**2, np.sqrt(square)])
    listed = np.flatnonzero(count > _LEAST_SHARE * _BLOCK**2 / len(CAUSES))
    return [Symptom(CAUSES[keys[n] % len(CAUSES)], *rows[n].round(2).tolist()) for n in listed]
