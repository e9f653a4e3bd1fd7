"""Takes clicks through the click stage, as core/edits/corrections.py does."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from scipy import ndimage
from torch import nn

from ....core.base.arrays import Bools, Floats
from ....core.edits.corrections import Click, Surroundings
from ....core.network.features import Features, features_of
from ....core.network.stages import CLICK, read_outputs
from ..labelled import Kind, Random, log_uniform
from .blunders import Case
from .losses import CANDIDATE_WEIGHTS, BandReturns, candidate_loss, targets
from .model import as_batch, run

_PASSES = 2
_LEAKS = 0.3  # the share of the clicks that start from a correction which has gone too far
_WITH_PLANTS = 0.5  # of the fixed points, those that start with plants in their correction
# To spoil a right cell costs so many times as much as to leave a wrong one: for a fixed point, and
# for an object point, which can strip a whole bank.
_HARM = {True: 2.0, False: 3.0}
_GAP = 2  # cells to either side, by which the wrong cells of one blunder may lie apart


class Clicked:
    """One click on one case, and the cells that have changed so far."""

    def __init__(self, case: Case, click: Click, side: int, random: Random) -> None:
        """`side` is that of its windows, in cells."""
        self.case, self.click, self._side, self._random = case, click, side, random
        cells = case.candidates.cells
        self._away = np.hypot(
            cells.column + 0.5 - click.x / cells.metres, cells.row + 0.5 - click.y / cells.metres
        )
        self._centre = int(self._away.argmin())
        self._wrong = case.wrong_cells(click.is_ground)
        clicked = self._wrong | (self._away == self._away.min())
        self.blunder = self._wrong & case.group_of(clicked, self._centre, _GAP + click.is_ground)
        self.so_far, self.changed = case.prediction.copy(), np.zeros(len(cells), bool)
        farthest = self._away[self.blunder].max(initial=0)
        if random.random() < _LEAKS / (1 + click.is_ground):
            self._start_too_far_out(log_uniform(random, 2, 30))
        elif click.is_ground and random.random() < _WITH_PLANTS:
            self._start_with_the_plants(random.uniform(0.5, 1.5) * farthest)
        elif farthest > CLICK.margin and random.random() < 0.5:
            self._start_far_out(random.uniform(8, farthest))

    def look(self) -> tuple[Surroundings, Features]:
        cells, side = self.case.candidates.cells, self._side
        shift = self._random.integers(-4, 4, 2) - side // 2
        self.window = cells.window(
            cells.column[self._centre] + shift[0], cells.row[self._centre] + shift[1], side, side
        )
        near = Surroundings(self.case.candidates, self.so_far, self.window, self.click)
        near.changed = self.changed[near.members]
        return near, features_of(
            near.candidates, near.so_far, near.context(), near.window, CLICK.levels
        )

    def wanted(self, near: Surroundings, features: Features) -> Floats:
        """Other blunders in the window are no business of this click."""
        target = targets(self.case.truth.in_window(self.window), features)
        is_other = (self._wrong | self.case.wrong_cells(not self.click.is_ground)) & ~self.blunder
        is_other[near.members[near.cell]] = True
        cost = np.where(self.blunder, 1, _HARM[self.click.is_ground])
        target[CANDIDATE_WEIGHTS] *= self.window.raster(cost * ~is_other)
        return target

    def go_on(self, near: Surroundings, outputs: Floats, features: Features) -> None:
        verdict, prediction = (
            read_outputs(outputs, features, near.window),
            self.case.prediction.take(near.members),
        )
        near.hold_click(verdict)
        differs = verdict.has_ground() != prediction.has_ground()
        differs &= verdict.has_ground() == self.click.is_ground
        start = near.cell if near.away[near.cell] < 1 else int(near.changed.argmax())
        changed = near.joined(differs | near.changed, start)
        self.so_far.update(near.members[changed], verdict.take(changed))
        self.changed[near.members[changed]] = True
        self._move_to_the_front(self.changed)

    def _start_far_out(self, radius: float) -> None:
        """As after some passes over a large blunder."""
        self.changed = self.blunder & (self._away < radius)
        which = np.flatnonzero(self.changed)
        is_true = self.case.truth.kind[:, which] == Kind.GROUND
        self.so_far.ground[:, which] = is_true * self._random.uniform(0.7, 1)
        self._move_to_the_front(self.changed)

    def _start_with_the_plants(self, radius: float) -> None:
        """Starts with bushes in the ground, so that the network learns to take them out again."""
        case, random = self.case, self._random
        self._start_far_out(radius)
        is_near = case.window.sample(ndimage.maximum_filter(case.window.raster(self.changed), 5))
        is_low = np.abs(case.truth.height) < log_uniform(random, 1.5, 8)
        is_taken = (case.truth.kind == Kind.PLANT) & is_low & (is_near > 0)
        is_taken &= random.random(len(is_near)) < random.uniform(0.2, 1)
        self.so_far.ground[is_taken] = random.uniform(0.5, 1, np.count_nonzero(is_taken))
        self.changed |= is_taken[0]

    def _start_too_far_out(self, cells: float) -> None:
        """Starts from a correction that has spread too far, so that the network learns to stop."""
        case, is_ground = self.case, self.click.is_ground
        inside = case.window.raster(self.blunder | (self._away == self._away.min())) > 0
        beyond = case.window.sample(ndimage.distance_transform_edt(~inside))
        is_open = case.prediction.has_ground() != is_ground
        is_open &= self._away < self._random.uniform(0.5, 1.5) * (self._away[beyond < cells].max())
        self.changed = self.blunder | is_open & (beyond < cells)
        which = np.flatnonzero(self.changed)
        self.so_far.ground[:, which] = 0
        self.so_far.ground[0, which] = abs(is_ground - log_uniform(self._random, 0.01, 0.45))
        self._move_to_the_front(self.changed & ~self.blunder)

    def _move_to_the_front(self, changed: Bools) -> None:
        which = np.flatnonzero(changed)
        if len(which) and self._away[which].max() > CLICK.margin / 2:
            outer = which[self._away[which] > 0.8 * self._away[which].max()]
            self._centre = int(self._random.choice(outer))


def learn_from_clicks(
    clicks: Sequence[Clicked], model: nn.ModuleDict, random: Random
) -> dict[str, float]:
    losses = {}
    for number in range(_PASSES):
        surroundings, features = zip(*(click.look() for click in clicks))
        outputs = run(model[CLICK.name], features)
        wanted = as_batch(
            [c.wanted(near, each) for c, near, each in zip(clicks, surroundings, features)]
        )
        loss, band = candidate_loss(outputs, wanted), torch.zeros(())
        for click, near, each, values in zip(clicks, surroundings, features, outputs.contiguous()):
            case = click.case
            returns = BandReturns.of(
                case.cloud, case.cell_of_point, case.candidates, case.sources, click.window, random
            )
            truth = case.truth.in_window(click.window)
            band = band + returns.loss(values, each, truth) / outputs[:, 0].numel()
            click.go_on(near, values.detach().numpy(), each)
        (loss + band).backward()
        losses[f"click {number + 1}"], losses["band"] = loss.item(), band.item()
    return losses
