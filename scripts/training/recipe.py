"""The phases of a whole training, in order. Each resumes from its own checkpoint."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.base.arrays import Floats
from .data.sites import Site
from .learning.loop import Phase, checkpoint_from, stored_weights, train
from .learning.tasks import ClickTask, FilterTask, ObjectTask, TrainingTask

_PHASES = ("pretraining", "blind", "final", "click", "objects")


@dataclass(frozen=True)
class TrainingRecipe:
    """The steps of each phase. The learning rate is steady in the first, and decays in the rest."""

    pretraining: int = 14_000  # without the sites that are held out
    blind: int = 1_500  # goes on from the pretraining, still without them
    final: int = 7_000  # goes on from the pretraining, with all sites
    click: int = 4_000  # the click stage, on the errors of the final weights
    objects: int = 2_000  # the object stage, on the returns that they leave
    rate: float = 3e-3
    seed: int = 10

    def shortened(self, share: float) -> TrainingRecipe:
        steps = {name: vars(self)[name] for name in _PHASES if vars(self)[name]}
        return replace(self, **{name: max(round(n * share), 1) for name, n in steps.items()})


FINE_TUNING = TrainingRecipe(0, blind=450, final=4_900, click=1_200, objects=1_200, rate=2e-3)


@dataclass(frozen=True)
class Trained:
    final: dict[str, Floats]
    blind: dict[str, Floats]  # their filter has not seen the sites that are held out


def follow(
    recipe: TrainingRecipe, sites: Sequence[Site], folder: Path, start: Trained | None = None
) -> Trained:
    """With weights to `start` from, each phase goes on from those and not from the pretraining."""

    def learned(
        name: str, task: TrainingTask, seen: Sequence[Site], follows: Path | None = None
    ) -> dict[str, Floats]:
        checkpoint, first = folder / f"{name}.pt", recipe.pretraining if follows else 0
        if start and not checkpoint.exists():
            checkpoint_from(start.blind if name == "blind" else start.final, task, checkpoint)
        stop, decays = first + vars(recipe)[name], name != "pretraining"
        phase = Phase(task, checkpoint, first, stop, decays, follows, recipe.rate)
        train(phase, seen, recipe.seed + _PHASES.index(name))
        return stored_weights(checkpoint)

    without, pretrained = [site for site in sites if not site.is_held_out], None
    if not start:
        learned("pretraining", FilterTask(), without)
        pretrained = folder / "pretraining.pt"
    blind = learned("blind", FilterTask(), without, pretrained)
    final = learned("final", FilterTask(), sites, pretrained)
    later = learned("click", ClickTask(final, blind), sites)
    later |= learned("objects", ObjectTask(final), sites)
    return Trained(final | later, blind | later)
