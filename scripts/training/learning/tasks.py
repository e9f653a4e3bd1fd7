"""What is trained: the three stages of the filter, and then the click and the object stage."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Union

import numpy as np
import torch
from torch import nn

from ....core.base.arrays import Floats
from ....core.edits.corrections import Click
from ....core.network.features import CONTEXT, FEATURES, FIRST_OF_CONTEXT
from ....core.network.stages import CLICK, FINE, OBJECTS, STAGES, Stage
from ....core.network.weights import Network
from ..data.patches import Mix, Patches
from ..labelled import Random
from .blunders import Case, case_with_clicks
from .click_passes import Clicked, learn_from_clicks
from .model import new_model
from .object_passes import ObjectSample, learn_from_objects
from .passes import learn_from
from .views import ReplayBuffer

# The side of a patch in cells, the patches of a worker's batch, and the share of such batches.
_BATCHES: Any = ((128, 6, 0.45), (192, 4, 0.4), (320, 2, 0.15))
# The side of a patch and its new clicks; then the side of a window and the windows of a batch.
_CLICKED_SIDE, _NEW_CLICKS, _WINDOWS = 128, 4, ((32, 28), (48, 16), (48, 16), (88, 7))
# The side of a patch, the examples of a worker's batch, and how many of them are new at least.
_OBJECT_SIDE, _OBJECTS, _NEW_OBJECTS = 64, 10, 3
_KEPT_EXAMPLES = 300
_THEMES = {"old fields": 5, "hill town": 4, "city": 3, "industry": 3, "countryside": 4}


class FilterTask:
    mix = Mix()

    def __init__(self) -> None:
        self._replay = ReplayBuffer()

    def new_model(self) -> nn.ModuleDict:
        return new_model(STAGES)

    def learn(
        self, model: nn.ModuleDict, patches: Patches, step: int, random: Random
    ) -> dict[str, float]:
        """Adds the gradients of one batch to the model, and gives its losses."""
        sides, counts, shares = zip(*_BATCHES)
        size = np.random.default_rng(step).choice(len(sides), p=shares)  # alike for all workers
        batch = [patches.draw(random, sides[size], 5 * step) for _ in range(counts[size])]
        losses, confused = learn_from(batch, model, self._replay, random)
        for patch, was_confused in zip(batch, confused):
            patches.note(patch, was_confused)
        return {**losses, "share of patches confused": float(np.mean(confused))}


@dataclass
class _AfterTheFilter:
    """A stage that starts as a copy of the fine one, and learns from what the filter leaves."""

    weights: Mapping[str, Floats]  # the filter's
    stage: ClassVar[Stage]

    @cached_property
    def _network(self) -> Network:
        return Network(self.weights)

    @cached_property
    def _recent(self) -> deque[Any]:
        return deque(maxlen=_KEPT_EXAMPLES)

    def _with_earlier(self, new: list[Any], count: int, random: Random) -> list[Any]:
        """The filter takes longer over a patch than learning does, so examples are used again."""
        self._recent.extend(new)
        again = random.integers(len(self._recent), size=max(count - len(new), 0))
        return [*new, *(self._recent[number] for number in again)]

    def new_model(self) -> nn.ModuleDict:
        model = new_model([self.stage])
        for name, own in model[self.stage.name].state_dict().items():
            fine = torch.tensor(self.weights[f"{FINE.name}.{name}"])
            if name in ("stem.weight", "direct.weight"):  # its context is another
                fine[:, FIRST_OF_CONTEXT : FIRST_OF_CONTEXT + CONTEXT] = 0
                own[:, :FEATURES] = fine
            elif own.shape == fine.shape:
                own.copy_(fine)
        return model


@dataclass
class ClickTask(_AfterTheFilter):
    """Only the `blind` weights err on real clouds as the filter does on those of a user."""

    blind: Mapping[str, Floats]
    stage, mix = CLICK, Mix(generated=0.4, closed_forest=0.2, held_out=2)

    @cached_property
    def _blind_network(self) -> Network:
        return Network(self.blind)

    def learn(
        self, model: nn.ModuleDict, patches: Patches, step: int, random: Random
    ) -> dict[str, float]:
        new: list[tuple[Case, Click]] = []
        while len(new) < _NEW_CLICKS:
            patch = patches.draw(random, _CLICKED_SIDE, 3 * step)
            network = self._blind_network if patch.is_held_out else self._network
            case, clicks = case_with_clicks(patch, network, random)
            new += [(case, click) for click in clicks]
        side, count = _WINDOWS[step % len(_WINDOWS)]
        batch = self._with_earlier(new, count, random)
        clicked = [Clicked(case, click, side, random) for case, click in batch]
        return learn_from_clicks(clicked, model, random)


class ObjectTask(_AfterTheFilter):
    stage = OBJECTS
    mix = Mix(generated=0.45, themes=_THEMES, closed_forest=0.05, low_walls=0.6, buildings=9)

    def learn(
        self, model: nn.ModuleDict, patches: Patches, step: int, random: Random
    ) -> dict[str, float]:
        new: list[ObjectSample] = []
        while len(new) < _NEW_OBJECTS:
            patch = patches.draw(random, _OBJECT_SIDE, 3 * step)
            # Walls, cars and eaves show only in a dense cloud, and most patches are sparse.
            if random.random() < 0.2 + len(patch.cloud) / _OBJECT_SIDE**2 / 10:
                new += filter(None, [ObjectSample.of(patch, self._network, random)])
        return learn_from_objects(self._with_earlier(new, _OBJECTS, random), model)


TrainingTask = Union[FilterTask, ClickTask, ObjectTask]
