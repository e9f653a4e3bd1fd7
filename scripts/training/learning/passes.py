"""Takes a batch of patches through the three stages, as core/network/stages.py does a cloud.

The features come from the product's own code. Only the U-Nets run in PyTorch.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ....core.base.arrays import Floats
from ....core.geometry.points import TICKS
from ....core.network.candidates import SortedReturns
from ....core.network.features import Features, features_of
from ....core.network.overview import FACTOR, Overview
from ....core.network.predictions import Prediction
from ....core.network.stages import FINE, FIRST, WIDE, Stage, read_outputs, terrain_of
from ..data.patches import Patch
from ..labelled import Kind, Random
from .losses import BandReturns, Truth, candidate_loss, error_loss, targets, terrain_errors
from .model import as_batch, run
from .views import ReplayBuffer, View

# The wide stage must see far, and the others need not. They learn from a part of each patch.
_PART = 80  # cells


def learn_from(
    patches: Sequence[Patch], model: nn.ModuleDict, replay: ReplayBuffer, random: Random
) -> tuple[dict[str, float], list[bool]]:
    """Adds the gradients to the model. Gives the losses, and which patches confused it."""
    side, losses = patches[0].side, {}
    returns, sources = zip(*(_sorted(patch, random) for patch in patches))
    whole = [
        View(
            r.candidates,
            Prediction.at_start(r.candidates),
            None,
            r.cells.window(0, 0, side, side),
            Truth.of(p.cloud, s),
        )
        for p, r, s in zip(patches, returns, sources)
    ]
    with torch.no_grad():
        features, _ = _one_pass(FIRST, model, whole)
    corners = [_hard_corner(view, side, random) for view in whole]
    parts = [np.s_[..., row : row + _PART, column : column + _PART] for column, row in corners]
    features = [_part_of(each, part) for each, part in zip(features, parts)]
    truths = (_part_of(view.truth.in_window(view.window), part) for view, part in zip(whole, parts))
    wanted = as_batch(list(map(targets, truths, features)))
    losses[FIRST.name] = _backward(candidate_loss(run(model[FIRST.name], features), wanted))

    overviews = [Overview(view.candidates, view.so_far) for view in whole]
    wide = [_wide_view(view, overview, side // FACTOR) for view, overview in zip(whole, overviews)]
    losses.update(_learn_wide(wide, model, replay, random))

    for view, overview, seen, corner in zip(whole, overviews, wide, corners):
        view.context = overview.guide(seen.so_far, terrain_of(seen.candidates, seen.so_far, WIDE))
        view.window = view.candidates.cells.window(*corner, _PART, _PART)
    features, outputs = _one_pass(FINE, model, whole)
    bands = (
        BandReturns.of(patch.cloud, own.cell_of_point, own.candidates, source, view.window, random)
        for patch, own, source, view in zip(patches, returns, sources, whole)
    )
    truths = (view.truth.in_window(view.window) for view in whole)
    band = torch.stack(list(map(BandReturns.loss, bands, outputs.contiguous(), features, truths)))
    fine = {
        FINE.name: candidate_loss(outputs, as_batch(_targets(whole, features))),
        "band": band.mean() / _PART**2,
        "error": error_loss(outputs, as_batch(list(map(_terrain_errors, whole, features)))),
    }
    _backward(torch.stack(list(fine.values())).sum())
    confused = [any(map(View.is_confused, views)) for views in zip(wide, whole)]
    return {**losses, **{name: loss.item() for name, loss in fine.items()}}, confused


def _learn_wide(
    new: Sequence[View], model: nn.ModuleDict, replay: ReplayBuffer, random: Random
) -> dict[str, float]:
    at_start, losses = [replace(view, so_far=view.so_far.copy()) for view in new], {}
    views = [*new, *replay.draw(new[0].window.shape, len(new), random)]
    for number in range(WIDE.passes - (random.random() < 0.5)):
        features, outputs = _one_pass(WIDE, model, views)
        losses[f"{WIDE.name} {number + 1}"] = _backward(
            candidate_loss(outputs, as_batch(_targets(views, features, envelope=3)))
        )
    for before, after in zip(at_start, new):
        replay.note(before, after.is_confused(), random)
    return losses


def _sorted(patch: Patch, random: Random) -> tuple[SortedReturns, Floats]:
    """The candidates, moved up past the noise as the first stage would do, and their sources."""
    points = patch.cloud.points()
    returns = SortedReturns(points, round(patch.cell * TICKS), points.last)
    sources = returns.sources()
    for _ in range(FIRST.passes - 1 if random.random() < 0.6 else random.integers(2)):
        if not returns.move_up(
            (Truth.of(patch.cloud, sources).kind == Kind.NOISE).all(axis=0)
        ).any():
            break
        sources = returns.sources()
    return returns, sources


def _one_pass(
    stage: Stage, model: nn.ModuleDict, views: Sequence[View]
) -> tuple[list[Features], Tensor]:
    features = [
        features_of(v.candidates, v.so_far, v.context, v.window, stage.levels) for v in views
    ]
    outputs = run(model[stage.name], features)
    for view, each, values in zip(views, features, outputs.detach().contiguous().numpy()):
        view.so_far.update(view.window.members, read_outputs(values, each, view.window))
    return features, outputs


def _wide_view(fine: View, overview: Overview, side: int) -> View:
    kind, height = (
        fine.candidates.of_each(values, overview.best)[overview.chosen]
        for values in (fine.truth.kind, fine.truth.height)
    )
    window = overview.candidates.cells.window(0, 0, side, side)
    return View(
        overview.candidates,
        overview.start,
        overview.context,
        window,
        Truth(kind, height),
    )


def _hard_corner(view: View, side: int, random: Random) -> tuple[int, int]:
    """Of a part around a cell that is drawn at random, more often where the first stage erred."""
    kind, cells = view.truth.kind[0], view.candidates.cells
    weight = np.abs(view.so_far.ground[0] - (kind == Kind.GROUND)) * (kind != Kind.UNKNOWN) + 0.01
    weight += kind == Kind.DECK  # they are few, and have a class of their own
    cell = random.choice(len(cells), p=weight / weight.sum(dtype=np.float64))
    column, row = (
        int(np.clip(axis[cell] - random.integers(_PART // 4, 3 * _PART // 4), 0, side - _PART))
        for axis in (cells.column, cells.row)
    )
    return column, row


def _targets(
    views: Sequence[View], features: Sequence[Features], envelope: int = 7
) -> list[Floats]:
    return [
        targets(view.truth.in_window(view.window), each, envelope)
        for view, each in zip(views, features)
    ]


def _terrain_errors(view: View, features: Features) -> Floats:
    ground = view.window.raster(view.so_far.ground)
    return terrain_errors(view.truth.in_window(view.window), ground, features)


def _part_of(rasters: Any, part: Any) -> Any:
    """The same dataclass, with this part of each of its rasters."""
    if isinstance(rasters, np.ndarray):
        return rasters[part]
    kind: Any = type(rasters)
    if not is_dataclass(rasters):
        return rasters
    return kind(*(_part_of(values, part) for values in vars(rasters).values()))


def _backward(loss: Tensor) -> float:
    loss.backward()
    return loss.item()
