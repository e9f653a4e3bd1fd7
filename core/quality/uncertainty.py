"""How far the terrain may be off in each cell, and why. Review spots and warnings both read this.

To the errors that are predicted for the network's ground, it adds where the classes differ from
that ground, and where there is a second surface. docs/uncertainty.md has the method.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..geometry.components import number_components
from ..network.lattice import CellWindow
from ..network.predictions import BLUNDER, Prediction
from ..network.stages import FINE, in_blocks
from ..steps.evidence import Evidence
from .causes import causes_of
from .error_model import Errors, error_features, predict_errors
from .ground_shape import GroundShape, distance_to

_MAY_BE_BUILT = 0.1  # a probability
_IN_DOUBT = 0.25  # a roof with this probability of ground is wholly in doubt


@dataclass(frozen=True)
class Uncertainty(Errors):
    """For each cell of the evidence."""

    need: Floats  # the probability of a blunder that a review can find and mend
    cause: Ints  # the likeliest kind of blunder, as a place in `causes.CAUSES`


def find_uncertainty(evidence: Evidence, lowest: Floats | None, settled: Ints) -> Uncertainty:
    """The uncertainty of each cell of the evidence.

    Args:
        evidence: From `find_ground`.
        lowest: The height of the ground class in each cell, or NaN. None for the network's own.
        settled: The cells that clicks have decided. The analyst is taken to be right.

    >>> from bare_earth.core.geometry.points import Points
    >>> from bare_earth.core.ground import NetworkSettings, find_ground
    >>> x, y = np.mgrid[0.25:40:0.5, 0.25:40:0.5].reshape(2, -1)
    >>> field = find_ground(Points.from_metres(x, y, 0.01 * x, (0, 0, 0)), NetworkSettings())
    >>> bool(find_uncertainty(field.evidence, None, field.settled).bound.max() < 0.2)
    True
    """
    prediction, own = evidence.prediction, own_ground(evidence)
    trusted = np.zeros(len(own), bool)
    trusted[settled] = True
    if lowest is not None:
        trusted[_called_land(evidence, lowest, trusted)] = True
        own = np.where(trusted, lowest, own)
    errors, gap, off, is_open = _measured(evidence, own, lowest, trusted)
    # The network's word against the classes counts only as far as it is sure of it.
    sureness = 0.9 * (1 - prediction.too_high - prediction.too_low).clip(0.3)
    against = sureness * (np.abs(off) > BLUNDER)
    is_too_high = np.where(against > 0, off > 0, prediction.too_high > prediction.too_low)
    cause, least_risk, least_bound = causes_of(
        evidence, gap, off, is_too_high, own if lowest is None else lowest
    )
    least_risk = np.maximum(against, least_risk * ~trusted)
    least_size = np.maximum(np.abs(off), least_bound * ~trusted)
    risk = errors.risk * is_open * (1 - _plain_roof(prediction))
    # No edit helps where the verdicts are sure, as on a bare cliff.
    need = np.minimum(risk, 2 * (prediction.too_high + prediction.too_low))
    return Uncertainty(
        bound=np.maximum(errors.bound + np.abs(off), least_size),
        risk=np.maximum(risk, least_risk),
        size=np.maximum(errors.size, least_size),
        need=np.maximum(need, least_risk),
        cause=cause,
    )


def own_ground(evidence: Evidence) -> Floats:
    """The height of the network's ground in each cell, or NaN."""
    minima = evidence.minima
    return np.where(minima.weight > 0.5, minima.of(evidence.candidates.z), np.float32("nan"))


def _plain_roof(prediction: Prediction) -> Floats:
    """From 0 to 1. The terrain under it is a guess for any filter, and nothing to warn of."""
    sureness = (1 - prediction.ground.max(axis=0) / _IN_DOUBT).clip(0)
    return np.asarray(np.minimum(prediction.roof + prediction.deck, 1) * sureness)


def _called_land(evidence: Evidence, lowest: Floats, trusted: Bools) -> Ints:
    """The cells of each doubtful roof in the ground class that has a fixed point on it."""
    minima, built = evidence.minima, evidence.prediction.roof + evidence.prediction.deck
    cells = np.flatnonzero(~np.isnan(lowest) & (built > _MAY_BE_BUILT))
    if not trusted[cells].any():
        return cells[:0]
    one, other = minima.tree(cells).query_pairs(3 * minima.cell_size, output_type="ndarray").T
    is_level = np.abs(lowest[cells[one]] - lowest[cells[other]]) < minima.cell_size
    surface = number_components(len(cells), one[is_level], other[is_level])
    return np.asarray(cells[np.isin(surface, surface[trusted[cells]])])


def _measured(
    evidence: Evidence, own: Floats, lowest: Floats | None, trusted: Bools
) -> tuple[Errors, Floats, Floats, Bools]:
    """For each cell: the predicted errors; the metres to the ground class; the metres by which its
    terrain lies above the network's; and whether no click has decided there.
    """
    candidates, network = evidence.candidates, evidence.predictor.network
    minima, columns = evidence.minima.of(candidates.z), np.zeros((5, len(own)), np.float32)
    is_open = np.ones(len(own), bool)

    def measure(window: CellWindow, is_own: Bools) -> None:
        classed = ours = GroundShape.of(candidates, window, own, minima)
        off, is_free = np.zeros(window.shape, np.float32), np.ones(window.shape, bool)
        if lowest is not None:
            classed = GroundShape.of(candidates, window, lowest, minima)
            off = classed.above(ours)
        if trusted[window.members].any():
            is_free = distance_to(window.raster(trusted) > 0) > np.maximum(classed.gap, 1.5)
        block = window.part(is_own)
        features = error_features(evidence, window, is_own, ours, is_free)
        errors = vars(predict_errors(features, network)).values()
        gap = block.sample(classed.gap) * candidates.cells.metres
        for column, values in zip(columns, (*errors, gap, block.sample(off * is_free))):
            column[block.members] = values
        is_open[block.members] = block.sample(is_free)

    in_blocks(candidates.cells, FINE, measure, crop=evidence.predictor.crop)
    return Errors(*columns[:3]), columns[3], columns[4], is_open
