"""How far the terrain is off in each cell, as a small perceptron has learned it from real surveys.

The filter's network says how sure it is of each verdict. But it has learned mostly from hard,
made-up cases, and it knows nothing of the errors of interpolation. The perceptron sees its doubts
beside the shape of the ground that was kept. Calibrate it again after any change to the features.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain

import numpy as np

from ..base.arrays import Bools, Floats
from ..network.features import squashed
from ..network.lattice import CellWindow
from ..network.planes import spread
from ..network.predictions import BLUNDER, ERROR_UNIT, sigmoid
from ..network.stages import FINE
from ..network.weights import ERROR_LAYERS, Network
from ..steps.evidence import Evidence
from .ground_shape import GroundShape, mean_over

ERROR_FEATURES = 30
BOUND, RISK, SIZE = range(3)  # the outputs: on a logarithmic scale, as log odds, and as a logarithm
_NEAR, _FAR = 5, 15  # cells across
_TALLEST = 5.0  # metres; a lost return counts no more for lying higher


@dataclass(frozen=True)
class Errors:
    """For each cell."""

    bound: Floats  # metres that the terrain is off by at most, in at least nine cells of ten
    risk: Floats  # the probability of a blunder
    size: Floats  # the metres to expect of a blunder, if there is one


def predict_errors(features: Floats, network: Network) -> Errors:
    """From (ERROR_FEATURES, cells)."""
    outputs = network.stages[ERROR_LAYERS](features, None)
    return Errors(
        ERROR_UNIT * np.expm1(outputs[BOUND].clip(0.5, 8)),
        sigmoid(outputs[RISK]),
        BLUNDER * np.exp(outputs[SIZE].clip(0, 5)),
    )


def error_features(
    evidence: Evidence, window: CellWindow, own: Bools, shape: GroundShape, is_open: Bools
) -> Floats:
    """Of the window's `own` members. The network's doubts count only where the raster `is_open`."""
    prediction, candidates = evidence.prediction.take(window.members), evidence.candidates
    is_ground, is_filled, off = shape.is_ground, shape.is_filled, np.abs(shape.rise)
    likeliest = prediction.ground.max(axis=0)
    error, too_high, too_low, doubt, noise = is_open * window.of_members(
        prediction.error,
        prediction.too_high,
        prediction.too_low,
        np.minimum(likeliest, 1 - likeliest),
        prediction.noise.max(axis=0),
    )
    roof, deck, band = window.of_members(prediction.roof, prediction.deck, prediction.band)
    # The terrain in a gap rests on the ground at its rim, and shares the doubts about it.
    at_rim = np.array([off, error, 4 * doubt * off, band, doubt, too_high, too_low])
    at_rim = spread(at_rim, is_ground, FINE.levels)
    lost = 8 * doubt * ~is_ground * np.minimum(off, _TALLEST)
    near = mean_over(np.array([error, lost, too_high, too_low]), is_filled, _NEAR)
    far = mean_over(np.array([error, lost]), is_filled, _FAR)
    relief = (shape.relief(FINE.levels), shape.relief(FINE.levels + 2))

    metres = (error, shape.rise, shape.slope, band, *at_rim[:4], *near[:2], *far, *relief)
    probabilities = (too_high, too_low, doubt, noise, *at_rim[4:], *near[2:])
    others = (
        is_ground,
        roof,
        deck,
        window.raster(candidates.early),
        np.log1p(shape.gap),
        np.full(window.shape, np.log2(candidates.cells.metres), np.float32),
        mean_over(is_filled, np.ones_like(is_filled), _NEAR),
    )
    sample = window.part(own).sample
    scaled = chain(
        map(squashed, map(sample, metres)),
        (1 + np.log(sample(values) + np.float32(1e-3)) / 3 for values in probabilities),
        map(sample, others),
    )
    features = np.empty((ERROR_FEATURES, np.count_nonzero(own)), np.float32)
    for row, values in zip(features, scaled):
        row[:] = values
    return features
