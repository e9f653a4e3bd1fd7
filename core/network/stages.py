"""The network at work: fit, weigh, and fit again, from coarse to fine.

1. The *first* stage looks at each cell and its neighbours, and sets the low noise aside.
2. The *wide* stage, on cells four times as wide, tells roofs and canopy from land.
3. The *fine* stage decides on each cell, guided by the terrain of the wide stage.

Each pass fits moving planes to what is ground so far, and a U-Net weighs the candidates anew.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.progress import SILENT, Progress
from ..base.threads import map_threads
from ..geometry.boxes import widened, within
from .candidates import Candidates, SortedReturns
from .features import Features, Fit, features_of
from .lattice import EVERYWHERE, CellBox, Cells, CellWindow
from .overview import Overview
from .planes import Planes
from .predictions import ABOVE, ROOF, Prediction, sigmoid
from .weights import Network

BLOCK = 256  # cells


@dataclass(frozen=True)
class Stage:
    name: str
    channels: tuple[int, ...]  # at each level of its U-Net
    passes: int
    margin: int  # cells around a block

    @property
    def levels(self) -> int:
        return len(self.channels) - 1


FIRST = Stage("first", (16, 24, 32, 48), passes=5, margin=16)  # later passes only in deep noise
WIDE = Stage("wide", (32, 48, 64, 64, 64), passes=3, margin=32)
FINE = Stage("fine", (16, 32, 48, 64), passes=1, margin=16)
STAGES = (FIRST, WIDE, FINE)
CLICK = Stage("click", FINE.channels, passes=16, margin=24)  # see core/edits/corrections.py
OBJECTS = Stage("objects", FINE.channels, passes=1, margin=16)  # see objects.py


@dataclass(frozen=True)
class Predictor:
    """The weights, and the loops that take a cloud through them block by block."""

    network: Network
    lean: float = 0.0  # log odds in favour of the ground, wherever no roof is seen
    crop: CellBox = EVERYWHERE  # cells far outside it keep the verdict of the first stage

    def predict(self, returns: SortedReturns, progress: Progress = SILENT) -> Prediction:
        """Runs the three stages, and gives the prediction for each cell.

        Args:
            returns: The cloud in cells. Where all candidates are noise, higher ones replace them.
            progress: Is told the share that is done, and may cancel.

        >>> from bare_earth.core.geometry.points import TICKS, Points
        >>> from bare_earth.core.network.weights import shipped_network
        >>> x, y = np.mgrid[0.25:40:0.5, 0.25:40:0.5].reshape(2, -1)
        >>> is_roof = (abs(x - 20) < 5) & (abs(y - 20) < 5)
        >>> points = Points.from_metres(x, y, np.where(is_roof, 8, 0), origin=(0, 0, 0))
        >>> returns = SortedReturns(points, size=TICKS, eligible=None)  # in cells of 1 m
        >>> prediction = Predictor(shipped_network()).predict(returns)
        >>> int(prediction.has_ground().sum()), int((prediction.roof > 0.5).sum())
        (1500, 100)
        """
        candidates = returns.candidates
        first = self._set_noise_aside(returns, progress.part(0, 0.25))
        overview = Overview(candidates, first)
        wide = self._repeat(
            WIDE, overview.candidates, overview.start, overview.context, progress.part(0.25, 0.35)
        )
        guide = overview.guide(wide, terrain_of(overview.candidates, wide, WIDE))
        return self._repeat(FINE, candidates, first, guide, progress.part(0.35, 1))

    def one_pass(
        self,
        stage: Stage,
        candidates: Candidates,
        so_far: Prediction,
        context: Floats | None,
        window: CellWindow,
        part: CellWindow | None = None,
    ) -> tuple[Prediction, Features]:
        """The prediction is for the members of the window, or for those of a `part` of it."""
        features = features_of(candidates, so_far, context, window, stage.levels)
        outputs = self.network.stages[stage.name](features.rasters, features.fit.exists[0])
        if self.lean:
            outputs[ABOVE] -= self.lean * sigmoid(-outputs[ROOF])
        return read_outputs(outputs, features, part or window), features

    def _set_noise_aside(self, returns: SortedReturns, progress: Progress) -> Prediction:
        start, moved = Prediction.at_start(returns.candidates), None
        result = Prediction.at_start(returns.candidates)
        for number in range(FIRST.passes):
            if number:
                moved = returns.move_up(result.noise.min(axis=0) > 0.5)
            share = progress.part(min(number, 1), 1)
            self._predict_blocks(FIRST, returns.candidates, start, None, result, share, moved)
        return result

    def _repeat(
        self,
        stage: Stage,
        candidates: Candidates,
        so_far: Prediction,
        context: Floats,
        progress: Progress,
    ) -> Prediction:
        """Runs the stage's passes. It overwrites `so_far`, which saves memory."""
        result = so_far.copy()
        for number in range(stage.passes):
            share = progress.part(number / stage.passes, (number + 1) / stage.passes)
            self._predict_blocks(stage, candidates, so_far, context, result, share)
            so_far, result = result, so_far
        return so_far

    def _predict_blocks(
        self,
        stage: Stage,
        candidates: Candidates,
        so_far: Prediction,
        context: Floats | None,
        result: Prediction,
        progress: Progress,
        among: Bools | None = None,
    ) -> None:
        """One pass over the blocks that hold a cell `among` these. It writes into `result`."""

        def predict(window: CellWindow, own: Bools) -> None:
            block = window.part(own)
            new, _ = self.one_pass(stage, candidates, so_far, context, window, block)
            result.update(block.members, new)

        is_cropped = stage is FINE and self.crop != EVERYWHERE
        crop = widened(self.crop, stage.margin) if is_cropped else EVERYWHERE
        in_blocks(candidates.cells, stage, predict, progress, among, crop)


def terrain_of(candidates: Candidates, prediction: Prediction, stage: Stage = FINE) -> Planes:
    """For each cell, the plane through the ground in and around it."""
    terrain = np.empty((3, len(candidates.cells)), np.float32)

    def fit(window: CellWindow, own: Bools) -> None:
        planes = Fit.of(candidates, prediction, window, stage.levels).planes.fit()
        terrain[:, window.members[own]] = window.sample(np.array([*vars(planes).values()]))[:, own]

    in_blocks(candidates.cells, stage, fit)
    return Planes(*terrain)


def read_outputs(outputs: Floats, features: Features, window: CellWindow) -> Prediction:
    """For the members of the window."""
    slopes = Planes(*map(window.sample, vars(features.planes).values()))
    exists = window.sample(features.fit.exists)
    return Prediction.from_outputs(window.sample(outputs), exists, slopes)


def in_blocks(
    cells: Cells,
    stage: Stage,
    work: Callable[[CellWindow, Bools], None],
    progress: Progress = SILENT,
    among: Bools | None = None,
    crop: CellBox = EVERYWHERE,
) -> None:
    """`work` gets each block with its margin, and which members are the block's own.

    Only blocks with a cell `among` these are visited, and only their part within the `crop`.
    """
    if crop != EVERYWHERE:
        inside = within(cells.column, cells.row, crop)
        among = inside if among is None else among & inside

    def block(corner: tuple[int, int]) -> None:
        work(*cells.around_block(corner, BLOCK, stage.margin, 1 << stage.levels, crop))

    map_threads(block, cells.blocks(BLOCK, among), progress)
