"""The training loop: two processes that share their gradients, and a checkpoint to resume from."""

from __future__ import annotations

import copy
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, multiprocessing, nn

from ....core.base.threads import thread_limit
from ..data.patches import Patches
from ..data.sites import Site
from .optimiser import Optimiser
from .tasks import TrainingTask

WORKERS = 2  # part of the recipe, like the size of a batch
_WARM_UP = 100  # steps until the learning rate is reached
_MEMORY = 250  # steps over which the stored weights are averaged
_CHECKPOINT_STEPS = 100


@dataclass(frozen=True)
class Phase:
    """The steps from `start` to `stop`, at a learning rate that is steady or decays to 0."""

    task: TrainingTask
    checkpoint: Path
    start: int
    stop: int
    decays: bool
    follows: Path | None = None  # the checkpoint that it starts from
    highest_rate: float = 3e-3

    def rate(self, step: int) -> float:
        left = (self.stop - step) / (self.stop - self.start) if self.decays else 1.0
        return self.highest_rate * min(left, (step + 1) / _WARM_UP)


def train(phase: Phase, sites: Sequence[Site], seed: int) -> None:
    """Goes on from the phase's checkpoint, if there is one."""
    if phase.checkpoint.exists() and torch.load(phase.checkpoint)["step"] >= phase.stop:
        return
    print(f"Phase {phase.checkpoint.stem}, up to step {phase.stop}", flush=True)
    context = multiprocessing.get_context("fork")
    torch.set_num_threads(1)
    size = sum(weight.numel() for weight in phase.task.new_model().parameters())
    shared = torch.zeros(2, WORKERS, size).share_memory_()  # for even and for odd steps
    arguments = (phase, sites, seed, shared, context.Barrier(WORKERS))
    multiprocessing.start_processes(_work, arguments, WORKERS, start_method="fork")


def checkpoint_from(weights: Mapping[str, Any], task: TrainingTask, target: Path) -> None:
    """Writes a checkpoint at step 0 that holds these weights."""
    model = task.new_model()
    model.load_state_dict({name: torch.tensor(weights[name]) for name in model.state_dict()})
    _save(target, model, model, Optimiser(model), 0)


def stored_weights(checkpoint: Path) -> dict[str, Any]:
    return {name: values.numpy() for name, values in torch.load(checkpoint)["average"].items()}


def _work(
    worker: int, phase: Phase, sites: Sequence[Site], seed: int, shared: Tensor, barrier: Any
) -> None:
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    model = phase.task.new_model()
    average, optimiser, step = copy.deepcopy(model), Optimiser(model), phase.start
    source = phase.checkpoint if phase.checkpoint.exists() else phase.follows
    if source:
        state = torch.load(source)
        model.load_state_dict(state["model"])
        average.load_state_dict(state["average"])
        optimiser.restore(state["optimiser"])
        step = state["step"]
    patches, losses = Patches(sites, seed * WORKERS + worker, phase.task.mix), defaultdict(list)
    started = time.monotonic()
    while step < phase.stop:
        with thread_limit(1):
            random = np.random.default_rng([seed, step, worker + 1])
            for name, loss in phase.task.learn(model, patches, step, random).items():
                losses[name].append(loss)
        _share_gradients(model, shared[step % 2], worker, barrier)
        optimiser.step(phase.rate(step))
        model.zero_grad()
        step += 1
        with torch.no_grad():
            for mean, weight in zip(average.parameters(), model.parameters()):
                mean.lerp_(weight, 1 / min(_MEMORY, step / 8 + 1))
        if worker == 0 and (step % _CHECKPOINT_STEPS == 0 or step == phase.stop):
            _save(phase.checkpoint, model, average, optimiser, step)
            means = ", ".join(f"{name} {np.mean(losses.pop(name)):.3f}" for name in list(losses))
            print(f"Step {step}, {(time.monotonic() - started) / 60:.0f} min: {means}", flush=True)


def _save(
    target: Path, model: nn.Module, average: nn.Module, optimiser: Optimiser, step: int
) -> None:
    parts = {"model": model.state_dict(), "average": average.state_dict()}
    partial = target.with_suffix(".part")
    torch.save({**parts, "optimiser": optimiser.state(), "step": step}, partial)
    partial.replace(target)


def _share_gradients(model: nn.ModuleDict, shared: Tensor, worker: int, barrier: Any) -> None:
    gradients: list[Any] = [weight.grad for weight in model.parameters()]
    shared[worker] = torch.cat([gradient.flatten() for gradient in gradients]).nan_to_num(0, 0, 0)
    barrier.wait()
    for gradient, mean in zip(gradients, shared.mean(dim=0).split([g.numel() for g in gradients])):
        gradient.copy_(mean.view(gradient.shape))
    for stage in model.values():
        nn.utils.clip_grad_norm_(stage.parameters(), 2.0)
