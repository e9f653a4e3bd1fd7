"""Takes patches through the filter and then the object stage, as core/network/objects.py does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import nn

from ....core.base.arrays import Bools, Floats, Ints
from ....core.base.class_codes import OBJECT
from ....core.geometry.points import TICKS
from ....core.network.candidates import SortedReturns
from ....core.network.features import features_of
from ....core.network.objects import ObjectKind, ObjectView, context_of
from ....core.network.stages import OBJECTS, Predictor
from ....core.network.weights import RETURN_LAYERS, Network
from ....core.steps.labels import label_points
from ..data.patches import Patch
from ..labelled import Kind, Random
from .model import as_batch

_RETURNS, _FEWEST = 4_000, 100  # that are drawn from a patch, and that it must have
_LOW = 2.5  # metres; in a town, providers call whatever is lower a plant
_WALL_WEIGHT, _LOW_WEIGHT = 7.0, 2.5  # these are few beside the crowns
_OTHER, _PLANT, _BUILDING, _RELIEF = np.eye(len(ObjectKind), dtype=bool)
# What a return of each kind may be called. Providers do not tell them all apart.
_ALLOWED = {
    Kind.GROUND: _RELIEF,
    Kind.WALL: _RELIEF,
    Kind.OBJECT: ~_RELIEF,
    Kind.PLANT: _PLANT,
    Kind.BUILDING: _BUILDING,
    Kind.DECK: _OTHER,
    Kind.CLUTTER: _OTHER,
    Kind.NOISE: _OTHER,
}


@dataclass(frozen=True)
class ObjectSample:
    rasters: Floats
    filled: Bools
    places: Ints  # of the returns that were drawn
    features: Floats
    allowed: Bools  # (kinds, returns)
    weight: float  # a patch with few returns counts for less

    @classmethod
    def of(cls, patch: Patch, network: Network, random: Random) -> ObjectSample | None:
        """None if the filter leaves hardly any return whose kind is known."""
        cloud, points, size = patch.cloud, patch.cloud.points(), round(patch.cell * TICKS)
        returns = SortedReturns(points, size, points.last)
        prediction, candidates = Predictor(network).predict(returns), returns.candidates
        is_object = label_points(points, returns.cell_of_point, candidates, prediction) == OBJECT
        kind, height = cloud.kind[is_object], cloud.height[is_object]
        chances = np.where(height < _LOW, _LOW_WEIGHT, 1) * (kind != Kind.UNKNOWN)
        chances[kind == Kind.WALL] = _WALL_WEIGHT
        # Lost ground in a real wood is scattered, and would teach that undergrowth is relief.
        chances[kind == Kind.GROUND] *= 0.3 if patch.site else 1
        if np.count_nonzero(chances) < _FEWEST:
            return None
        window = candidates.cells.window(0, 0, patch.side, patch.side)
        features = features_of(
            candidates, prediction, context_of(prediction), window, OBJECTS.levels
        )
        view = ObjectView(points.take(is_object), window, size, features)
        drawn = random.choice(len(kind), _RETURNS, p=chances / chances.sum())
        allowed = _allowed(kind[drawn], height[drawn], patch.is_real_town)
        weight = min(np.count_nonzero(chances) / 1000, 1)
        own = (view.places[drawn], view.of_returns(drawn), allowed, weight)
        return cls(view.rasters, features.fit.exists[:1], *own)


def _allowed(kind: Ints, height: Floats, is_real_town: bool) -> Bools:
    allowed = np.array([_ALLOWED.get(each, _OTHER) for each in Kind])[kind]
    if is_real_town:
        allowed[(kind == Kind.CLUTTER) | (kind == Kind.PLANT) & (height < _LOW)] = _OTHER | _PLANT
    return np.asarray(allowed.T)


def learn_from_objects(samples: Sequence[ObjectSample], model: nn.ModuleDict) -> dict[str, float]:
    rasters = as_batch([sample.rasters for sample in samples])
    filled = as_batch([sample.filled for sample in samples]).float()
    described = model[OBJECTS.name](rasters.contiguous(memory_format=torch.channels_last), filled)
    losses = []
    for sample, cells in zip(samples, described):
        own = cells.flatten(1).T[torch.from_numpy(sample.places)]
        log_odds = model[RETURN_LAYERS](torch.from_numpy(sample.features), own)
        right = log_odds.masked_fill(torch.from_numpy(~sample.allowed), -1e4)
        losses.append(sample.weight * (log_odds.logsumexp(0) - right.logsumexp(0)).mean())
    loss = torch.stack(losses).mean()
    loss.backward()
    return {OBJECTS.name: loss.item()}
