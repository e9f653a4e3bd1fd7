"""The phases of a whole training, in order. Each resumes from its own checkpoint."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...core.base.arrays import Floats
from .data.sites import Site
from .learning.loop import Phase, stored_weights, train
from .learning.tasks import ClickTask, FilterTask, ObjectTask


@dataclass(frozen=True)
class TrainingRecipe:
    """The steps of each phase."""

    trunk: int = 14_000  # at a steady rate, without the sites that are held out
    blind: int = 1_500  # from the trunk, at a falling rate, still without them
    final: int = 7_000  # from the trunk, at a falling rate, with all sites
    click: int = 4_000  # the click stage, on the errors of the final weights
    objects: int = 2_000  # the object stage, on what they leave
    seed: int = 0

    def shortened(self, share: float) -> TrainingRecipe:
        steps = {name: max(round(count * share), 1) for name, count in vars(self).items()}
        return TrainingRecipe(**{**steps, "seed": self.seed})


@dataclass(frozen=True)
class Trained:
    final: dict[str, Floats]
    blind: dict[str, Floats]  # has not seen the sites that are held out


def follow(recipe: TrainingRecipe, sites: Sequence[Site], folder: Path) -> Trained:
    trunk, blind, final, click, objects = (
        folder / f"{name}.pt" for name in list(vars(recipe))[:-1]
    )
    without, start = [site for site in sites if not site.is_held_out], recipe.trunk
    for phase, seen in (
        (Phase(FilterTask(), trunk, 0, start, cools=False), without),
        (Phase(FilterTask(), blind, start, start + recipe.blind, True, trunk), without),
        (Phase(FilterTask(), final, start, start + recipe.final, True, trunk), sites),
    ):
        train(phase, seen, recipe.seed)
    weights = stored_weights(final)
    train(Phase(ClickTask(weights), click, 0, recipe.click, cools=True), sites, recipe.seed + 1)
    train(Phase(ObjectTask(weights), objects, 0, recipe.objects, True), sites, recipe.seed + 2)
    later = {**stored_weights(click), **stored_weights(objects)}
    return Trained({**weights, **later}, {**stored_weights(blind), **later})
