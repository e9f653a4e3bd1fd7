"""The default active surface, on the cell minima."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Bools
from ..steps.cell_minima import CellMinima
from ..steps.filter_settings import Task
from .relaxation import pull_range, relax
from .settings import ActiveSurfaceSettings


def default(
    task: Task, settings: ActiveSurfaceSettings, minima: CellMinima, candidates: Bools
) -> Bools:
    """The same surface under the minima, each of which pulls as much as the network trusts it.

    Says which of the `minima` are ground. Only the `candidates` among them may be.
    """
    members = np.flatnonzero(candidates)
    weight, fixed = minima.weight[members], np.zeros(len(members), bool)
    ruggedness = settings.ruggedness * 2 * weight
    rise, slope = relax(task, settings, minima.subset(members), fixed, ruggedness, weight)
    ground = np.zeros(len(minima), bool)
    ground[members] = rise < 2 * weight * pull_range(settings, minima.cell_size, slope, ruggedness)
    return ground
