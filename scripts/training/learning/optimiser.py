"""Muon (Jordan and others, 2024) for the inner convolutions, and AdamW for the rest.

PyTorch's own Muon takes only matrices, and works in bfloat16, which most processors lack.
"""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor, nn

_MOMENTUM, _DECAY = 0.93, 0.04
_POLYNOMIAL = (3.4445, -4.7750, 2.0315)  # five rounds of it bring all singular values near 1


class Optimiser:
    def __init__(self, model: nn.Module) -> None:
        named = dict(model.named_parameters())
        inner = [n for n, p in named.items() if p.ndim > 1 and ".head." not in n]
        self._inner = [named.pop(name) for name in inner]
        self._momenta = [torch.zeros_like(weight) for weight in self._inner]
        self._adam = torch.optim.AdamW(named.values(), betas=(0.9, 0.98), weight_decay=0)

    @torch.no_grad()
    def step(self, rate: float) -> None:
        self._adam.param_groups[0]["lr"] = rate
        self._adam.step()
        for weight, momentum in zip(self._inner, self._momenta):
            if weight.grad is not None:
                momentum.lerp_(weight.grad, 1 - _MOMENTUM)
                matrix = _orthogonalised(weight.grad.lerp(momentum, _MOMENTUM).flatten(1))
                weight.mul_(1 - rate * _DECAY)
                weight.sub_(matrix.view(weight.shape), alpha=rate * 0.2 * max(matrix.shape) ** 0.5)

    def state(self) -> dict[str, Any]:
        return {"adam": self._adam.state_dict(), "momenta": self._momenta}

    def restore(self, state: dict[str, Any]) -> None:
        self._adam.load_state_dict(state["adam"])
        self._momenta = state["momenta"]


def _orthogonalised(matrix: Tensor) -> Tensor:
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T.contiguous()
    matrix, (a, b, c) = matrix / (matrix.norm() + 1e-12), _POLYNOMIAL
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=b, alpha=c), matrix, beta=a)
    return matrix
