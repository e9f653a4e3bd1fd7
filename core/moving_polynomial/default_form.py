"""The default moving polynomial: the paper's robust fit, started from the network's weights."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..base.arrays import Bools, Floats
from ..geometry.neighbours import Neighbours
from ..steps.cell_minima import CellMinima
from ..steps.filter_settings import Task
from ..steps.robust_weights import kraus_damping
from .local_fit import LocalFit
from .settings import MovingPolynomialSettings

_ROUNDS = 3
_DAMPING = (2.0, 2.0)  # α and β of the paper's damping function
# A minimum may stand above the fit by a setting and these terms, the last two times the ruggedness.
_PER_GAP = 0.1  # per metre to the neighbours
_PER_ROUGHNESS, _PER_SLOPE = 1.8, 0.2
_SLOPE_RUN = 3.0  # metres over which an error of the slope is allowed for
_STEP, _STEP_PER_METRE = 0.25, 0.15  # between neighbours that lie at a like height


def default(
    task: Task, settings: MovingPolynomialSettings, minima: CellMinima, candidates: Bools
) -> Bools:
    """Tests each candidate against a polynomial through the others, damps it, and fits again.

    Says which of the `minima` are ground. Only the `candidates` among them may be.
    """
    members = np.flatnonzero(candidates)
    if len(members) <= settings.neighbours:
        return np.asarray(minima.weight > 0.5)
    near = minima.nearest(members, members, settings.neighbours, skip=1)
    # The lowest likely point of each of the largest cells is never damped.
    seeds, weight = minima.lowest(settings.seed_cell, minima.weight > 0.5), minima.weight.copy()
    for number in range(_ROUNDS):
        task.progress(number / _ROUNDS)
        (excess,) = minima.judge(members, near, partial(_excess, settings, minima.weight, weight))
        weight[members] = minima.weight[members] * kraus_damping(excess, 0.0, *_DAMPING)
        weight[seeds] = minima.weight[seeds]
    ground = np.zeros(len(minima), bool)
    ground[members], ground[seeds] = excess < 0, True
    return ground


def _excess(
    settings: MovingPolynomialSettings, a_priori: Floats, weight: Floats, around: Neighbours
) -> list[Floats]:
    """Metres by which each centre stands higher above its polynomial than is allowed."""
    weights = weight[around.neighbours] ** 2 / (around.squared + around.squared[2] / 2 + 0.05)
    fit, trust = LocalFit.of(around, weights, degree=2), a_priori[around.centres]
    terrain = _PER_ROUGHNESS * fit.roughness
    terrain += _PER_SLOPE * fit.slope * np.minimum(fit.radius, _SLOPE_RUN)
    allowed = np.where(trust > 0.5, settings.spike_tolerance, settings.growth_tolerance)
    allowed = allowed + trust * (_PER_GAP * fit.radius + settings.ruggedness * terrain)
    # At a step, a fit to both levels suits neither. Fit again, to the ground at a like height.
    unlike = np.minimum((around.dz / (_STEP + _STEP_PER_METRE * around.distance)) ** 2, 1e4)
    edge = np.abs(LocalFit.of(around, weights / (1 + unlike**2) ** 2).height)
    is_supported = ((unlike < 1) * weight[around.neighbours]).sum(axis=0) > 1.5
    at_edge = np.where(is_supported, edge - settings.edge_tolerance, np.inf)
    return [np.minimum(-fit.height - allowed, at_edge)]
