"""Fits the factors of the uncertainty, on clouds that the weights have not seen."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from ...benchmarks.quality.uncertainty import JudgedTerrain
from ...benchmarks.samples import Sample
from ...core.base.arrays import Floats
from ...core.network.predictions import ERROR_UNIT
from ...core.network.weights import Network

START = np.array([0.04, 1.0, 0.5, 0.03, 0.02, 0.3], np.float32)  # in the order of `Terms.scaled`
_QUANTILE = 0.975  # with room to spare, since providers differ more than these few clouds show
_PLACES = 20_000  # of each cloud, so that all count alike
_TO_START = 0.001  # holds a factor that the clouds say little about


def calibrate(clouds: Sequence[Sample], network: Network) -> Floats:
    """A quantile regression. Its scale is logarithmic, so that rough clouds do not decide alone."""
    random, columns = np.random.default_rng(0), []
    for cloud in clouds:
        judged = JudgedTerrain.of(cloud, network)
        if len(known := np.flatnonzero(np.isfinite(judged.errors))):  # a short trial finds none
            drawn = random.choice(known, _PLACES)
            terms = np.array(judged.uncertainty.terms.scaled())[:, judged.cells[drawn]]
            columns.append(np.vstack([judged.errors[drawn], terms]))
    if not columns:
        return START
    table = np.hstack(columns)
    errors, squares = np.log(table[0] + ERROR_UNIT), table[1:] ** 2

    def loss(change: Floats) -> float:
        bound = np.sqrt((START * np.exp(change)) ** 2 @ squares)
        miss = errors - np.log(bound + ERROR_UNIT)
        pinball = np.maximum(_QUANTILE * miss, (_QUANTILE - 1) * miss)
        return float(pinball.mean() + _TO_START * change @ change)

    return np.asarray(START * np.exp(minimize(loss, np.zeros(len(START))).x), np.float32)
