"""Fits the perceptron of the uncertainty to the true errors of whole surveys.

Patches will not do here. They are made hard on purpose, so they would teach it to cry wolf.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ...benchmarks.quality.uncertainty import JudgedTerrain
from ...benchmarks.samples import Sample
from ...core.base.arrays import Bools, Floats
from ...core.network.lattice import CellWindow
from ...core.network.predictions import BLUNDER, ERROR_UNIT
from ...core.network.stages import FINE, in_blocks
from ...core.network.weights import ERROR_LAYERS, Network
from ...core.quality.error_model import BOUND, ERROR_FEATURES, RISK, SIZE, error_features
from ...core.quality.ground_shape import GroundShape
from ...core.quality.uncertainty import own_ground
from .learning.model import new_error_model

_QUANTILE = 0.96  # with room to spare, since providers differ more than these few clouds show
_PLACES = 15_000  # of each cloud, so that all count alike
_STEPS, _BATCH, _RATE, _WEIGHT_DECAY = 2500, 2048, 1e-2, 0.03


@dataclass(frozen=True)
class Examples:
    """Places of one cloud."""

    features: Floats  # (ERROR_FEATURES, places)
    errors: Floats  # metres, without their sign

    @classmethod
    def of(cls, cloud: Sample, network: Network) -> Examples:
        judged = JudgedTerrain.of(cloud, network)
        evidence, candidates = judged.evidence, judged.evidence.candidates
        own, minima = own_ground(evidence), evidence.minima.of(candidates.z)
        features = np.empty((ERROR_FEATURES, len(own)), np.float32)

        def describe(window: CellWindow, is_own: Bools) -> None:
            shape, every = (
                GroundShape.of(candidates, window, own, minima),
                np.ones(window.shape, bool),
            )
            features[:, window.members[is_own]] = error_features(
                evidence, window, is_own, shape, every
            )

        in_blocks(candidates.cells, FINE, describe)
        drawn = np.random.default_rng(0).integers(len(judged.errors), size=_PLACES)
        # The weights of a short trial may find no terrain at all.
        errors = np.nan_to_num(judged.errors[drawn], nan=100, posinf=100).astype(np.float32)
        return cls(features[:, judged.cells[drawn]], errors)


def calibrate(seen: Sequence[Examples], blind: Sequence[Examples]) -> dict[str, Floats]:
    """The perceptron's weights.

    All clouds teach it where errors lie. But the filter errs less on those that it has `seen`, so
    only the `blind` ones say how wide the bound has to be.
    """
    torch.manual_seed(0)
    model, (features, errors) = new_error_model(), _joined([*seen, *blind])
    mean, scale = features.mean(dim=0), features.std(dim=0) + 0.01
    optimiser = torch.optim.AdamW(model.parameters(), _RATE, weight_decay=_WEIGHT_DECAY)
    for step in range(_STEPS):
        optimiser.param_groups[0]["lr"] = _RATE * (1 - step / _STEPS)
        drawn = torch.randint(len(errors), (_BATCH,))
        optimiser.zero_grad()
        outputs = model(((features[drawn] - mean) / scale).T)
        _loss(outputs, errors[drawn]).backward()  # type: ignore[no-untyped-call]
        optimiser.step()
    weights = model.state_dict()  # it shares the model's memory
    weights["own.weight"] /= scale[:, None, None]  # the first layer takes over the scaling
    weights["own.bias"] -= weights["own.weight"][..., 0, 0] @ mean
    if blind:
        features, errors = _joined(blind)
        with torch.no_grad():
            misses = _scaled(errors) - model(features.T)[BOUND]
        weights["head.bias"][BOUND] += misses.quantile(_QUANTILE)
    return {f"{ERROR_LAYERS}.{name}": values.numpy() for name, values in weights.items()}


def _joined(clouds: Sequence[Examples]) -> tuple[Tensor, Tensor]:
    features = np.concatenate([cloud.features.T for cloud in clouds])
    return torch.from_numpy(features), torch.from_numpy(np.hstack([c.errors for c in clouds]))


def _scaled(errors: Tensor) -> Tensor:
    """Logarithmic, so that rough clouds do not decide alone."""
    return (errors / ERROR_UNIT).log1p()


def _loss(outputs: Tensor, errors: Tensor) -> Tensor:
    """A quantile regression for the bound, and a gamma regression for the size of a blunder."""
    miss, is_blunder = _scaled(errors) - outputs[BOUND], (errors > BLUNDER).float()
    bound = torch.maximum(_QUANTILE * miss, (_QUANTILE - 1) * miss)
    risk = functional.binary_cross_entropy_with_logits(outputs[RISK], is_blunder)
    size = is_blunder * (errors / BLUNDER * (-outputs[SIZE]).exp() + outputs[SIZE])
    return 4 * bound.mean() + 2 * risk + size.mean()
