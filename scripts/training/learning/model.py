"""The network in PyTorch. core/network/unet.py runs the same layers in numpy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ....core.base.arrays import Floats
from ....core.network.features import FEATURES, Features
from ....core.network.objects import CELL_FEATURES, RETURN_FEATURES, ObjectKind
from ....core.network.predictions import OUTPUTS
from ....core.network.stages import CLICK, OBJECTS, STAGES, Stage
from ....core.network.weights import ERROR_LAYERS, RETURN_LAYERS, Network
from ....core.quality.error_model import ERROR_FEATURES, Errors

_HIDDEN = 32
_HAS_BFLOAT16 = torch.cpu._is_avx512_bf16_supported()  # then the layers take half the time


class TrainedUNet(nn.Module):
    def __init__(
        self, channels: Sequence[int], inputs: int = FEATURES, outputs: int = OUTPUTS
    ) -> None:
        super().__init__()
        pairs, hidden = list(zip(channels, channels[1:])), max(_HIDDEN, channels[0] * 3 // 2)
        self.stem = nn.Conv2d(inputs, channels[0], 1)
        self.encode = nn.ModuleList(nn.Conv2d(n, n, 3, padding=1) for n in channels)
        self.down = nn.ModuleList(nn.Conv2d(fine, coarse, 2, 2) for fine, coarse in pairs)
        self.decode = nn.ModuleList(nn.Conv2d(n, n, 3, padding=1) for n in channels)
        self.up = nn.ModuleList(nn.Conv2d(coarse, fine, 1) for fine, coarse in pairs)
        self.hidden = nn.Conv2d(channels[0], hidden, 1)
        self.direct = nn.Conv2d(inputs, hidden, 1)
        self.head = nn.Conv2d(hidden, outputs, 1)

    def forward(self, features: Tensor, filled: Tensor) -> Tensor:
        """`filled` has one channel, which is 1 where a cell holds returns."""
        masks = [functional.max_pool2d(filled, 1 << len(self.down))]
        is_full = bool(masks[0].all())
        for _ in self.down:
            masks.insert(0, functional.interpolate(masks[0], scale_factor=2))

        def convolve(layers: nn.ModuleList, level: int, values: Tensor) -> Tensor:
            values = values if is_full else values * masks[level].to(values.dtype)
            return values + layers[level](values).relu_()

        values, skipped = self.stem(features).relu_(), []
        for level, down in enumerate(self.down):
            skipped.append(convolve(self.encode, level, values))
            values = down(skipped[-1]).relu_()
        values = convolve(self.encode, len(self.down), values)
        for level in reversed(range(len(self.up))):
            coarse = self.up[level](convolve(self.decode, level + 1, values))
            values = skipped.pop() + functional.interpolate(coarse, scale_factor=2)
        values = self.hidden(convolve(self.decode, 0, values)) + self.direct(features)
        return self.head(values.relu_())


class TrainedPerceptron(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.own = nn.Conv2d(inputs, _HIDDEN, 1)
        self.hidden = nn.Conv2d(_HIDDEN, _HIDDEN // 2, 1)
        self.head = nn.Conv2d(_HIDDEN // 2, outputs, 1)

    def forward(self, features: Tensor, context: Tensor | None = None) -> Tensor:
        values = self.own(features[..., None])
        if context is not None:
            values = values + context.T[..., None]
        return self.head(self.hidden(values.relu()).relu())[..., 0]


def new_model(stages: Sequence[Stage]) -> nn.ModuleDict:
    model = nn.ModuleDict()
    for stage in stages:
        if stage is OBJECTS:
            model[stage.name] = TrainedUNet(stage.channels, CELL_FEATURES, _HIDDEN)
            model[RETURN_LAYERS] = TrainedPerceptron(RETURN_FEATURES, len(ObjectKind))
        else:
            model[stage.name] = TrainedUNet(stage.channels)
    return model.to(memory_format=torch.channels_last)  # type: ignore[call-overload]


def new_error_model() -> TrainedPerceptron:
    return TrainedPerceptron(ERROR_FEATURES, len(fields(Errors)))


def run(unet: nn.Module, features: Sequence[Features]) -> Tensor:
    """On a batch of windows."""
    rasters = torch.from_numpy(np.array([each.rasters.transpose(1, 2, 0) for each in features]))
    filled = as_batch([each.fit.exists[:1].astype(np.float32) for each in features])
    with torch.autocast("cpu", torch.bfloat16, enabled=_HAS_BFLOAT16):
        return unet(rasters.permute(0, 3, 1, 2), filled).float()


def as_batch(rasters: Sequence[Floats]) -> Tensor:
    return torch.from_numpy(np.array(rasters))


def in_pytorch(weights: Mapping[str, Floats]) -> Network:
    """A network for the product's own code, whose U-Nets run in PyTorch."""
    model, network = new_model([*STAGES, CLICK, OBJECTS]), Network(weights)
    model[ERROR_LAYERS] = new_error_model()
    model.load_state_dict({name: torch.tensor(weights[name]) for name in model.state_dict()})

    @torch.no_grad()
    def call(unet: nn.Module, features: Floats, filled: Any) -> Floats:
        if isinstance(unet, TrainedPerceptron):
            context = None if filled is None else torch.from_numpy(filled)
            return np.asarray(unet(torch.from_numpy(features), context).numpy())
        return np.asarray(unet(as_batch([features]), as_batch([filled[None]]).float())[0].numpy())

    stages: Any = {name: partial(call, unet) for name, unet in model.items()}
    network.stages = stages
    return network
