"""The phases of a whole training, in order. Each resumes from its own checkpoint."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.base.arrays import Floats
from .data.sites import Site
from .learning.loop import Phase, checkpoint_from, stored_weights, train
from .learning.tasks import ClickTask, FilterTask, ObjectTask


@dataclass(frozen=True)
class TrainingRecipe:
    """The steps of each phase."""

    trunk: int = 14_000  # at a steady rate, without the sites that are held out
    blind: int = 1_500  # from the trunk, at a falling rate, still without them
    final: int = 7_000  # from the trunk, at a falling rate, with all sites
    click: int = 4_000  # the click stage, on the errors of the trunk
    objects: int = 2_000  # the object stage, on what the final weights leave
    seed: int = 10

    def shortened(self, share: float) -> TrainingRecipe:
        steps = {name: max(round(count * share), 1) for name, count in vars(self).items()}
        return TrainingRecipe(**{**steps, "seed": self.seed})


@dataclass(frozen=True)
class Trained:
    final: dict[str, Floats]
    blind: dict[str, Floats]  # has not seen the sites that are held out


def follow(
    recipe: TrainingRecipe, sites: Sequence[Site], folder: Path, start: Path | None = None
) -> Trained:
    """With weights to `start` from, those are the trunk."""
    trunk, blind, final, click, objects = (
        folder / f"{name}.pt" for name in list(vars(recipe))[:-1]
    )
    without, done = [site for site in sites if not site.is_held_out], recipe.trunk
    if start and not trunk.exists():
        with np.load(start) as arrays:
            checkpoint_from(arrays, FilterTask(), trunk)
    for phase, seen in (
        (Phase(FilterTask(), trunk, 0, done, cools=False), without),
        (Phase(FilterTask(), blind, done, done + recipe.blind, True, trunk), without),
        (Phase(FilterTask(), final, done, done + recipe.final, True, trunk), sites),
    ):
        train(phase, seen, recipe.seed)
    weights = stored_weights(final)
    # The trunk errs on these sites more as the final weights will on a user's own.
    clicks = ClickTask(stored_weights(trunk))
    train(Phase(clicks, click, 0, recipe.click, cools=True), sites, recipe.seed + 1)
    train(Phase(ObjectTask(weights), objects, 0, recipe.objects, True), sites, recipe.seed + 2)
    later = {**stored_weights(click), **stored_weights(objects)}
    return Trained({**weights, **later}, {**stored_weights(blind), **later})
