"""What the network is given and what it answers on one small scene, in a few numbers.

Training stores them from PyTorch. A test makes them again in numpy, and so finds any change to the
features that the weights were not trained for, and any difference between the two programs.
"""

from __future__ import annotations

import copy
from functools import partial
from typing import Any

import numpy as np

from ...core.base.arrays import Bools, Floats
from ...core.edits.clicks import ObjectPoints
from ...core.geometry.points import Points
from ...core.ground import find_ground
from ...core.methods import NetworkSettings
from ...core.network.weights import PERCEPTRONS, Network
from ...core.quality.uncertainty import find_uncertainty


def probe(network: Network) -> dict[str, list[float]]:
    """For the first pass of each stage, a weighted mean of each feature and of each output."""
    found: dict[str, list[float]] = {}

    def record(name: str, unet: Any, features: Floats, filled: Bools) -> Floats:
        outputs = unet(features, filled)
        shown = features, outputs
        if name in PERCEPTRONS:  # a column of returns or cells
            shown, filled = (
                (features[..., None], outputs[..., None]),
                np.ones((features.shape[1], 1), bool),
            )
        # Weights that differ from cell to cell also show a raster that is turned or shifted.
        row, column = np.nonzero(filled)
        weights = 1 + np.sin(0.37 * row + 0.23 * column**1.1)
        for kind, rasters in zip(("features", "outputs"), shown):
            means = np.average(np.tanh(rasters[:, filled] / 4 + 0.3), axis=1, weights=weights)
            found.setdefault(f"{name} {kind}", means.round(5).tolist())
        return outputs

    recording: Any = copy.copy(network)
    recording.stages = {name: partial(record, name, unet) for name, unet in network.stages.items()}
    points = _scene()
    click = ObjectPoints(*points.take([1003]).metres().T)
    every = np.ones(len(points), bool)
    find_ground(points, NetworkSettings(), objects=click, existing=every, network=recording)
    ground = find_ground(points, NetworkSettings(preset="archaeology"), network=recording)
    if ground.evidence:
        find_uncertainty(ground.evidence, None, ground.settled)
    return found


def _scene() -> Points:
    """A hill, a house, a wood and low noise. No random generator, whose numbers might change."""
    number = np.arange(20_000)
    x, y, a, b = (
        number * step % 1 for step in (0.7548776662, 0.5698402910, 0.6180339887, 0.4142135624)
    )
    x, y = 90 * x, 70 * y
    z = 0.15 * x + 2 * np.sin(y / 11) + 0.04 * a
    z = np.where((np.abs(x - 25) < 9) & (np.abs(y - 30) < 7), 12 + 0.04 * a, z)
    is_leaf = (x > 50) & (b < 0.8)
    z += is_leaf * (1 + 14 * a) - (b > 0.99) * (2 + 9 * a)
    return Points.from_metres(x, y, z, (0, 0, 0), last=~is_leaf | (b < 0.5))
