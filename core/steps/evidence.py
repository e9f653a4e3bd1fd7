"""What the network says of each cell of a cloud, under the user's settings."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Bools, Bytes, Floats, Ints
from ..base.class_codes import OBJECT
from ..base.progress import SILENT, Progress
from ..geometry.boxes import Box
from ..geometry.cells import NO_FLOOR, floors_of_cells, lower_to, number_cells, to_ticks
from ..geometry.origin import WIDEST_SPACING
from ..geometry.points import TICKS, Points
from ..network.candidates import LAYER, Candidates, SortedReturns
from ..network.lattice import Cells
from ..network.objects import object_kinds
from ..network.predictions import Prediction
from ..network.stages import Predictor, terrain_of
from ..network.weights import Network
from .cell_minima import CellMinima
from .filter_settings import FilterSettings
from .labels import label_points
from .walls import apply_wall_settings

SMALLEST_CELL, _WIDEST_CELL = 1.0, 1024.0  # metres
_FEW_SQUARES = 500  # of 8 by 8 cells
_SAME_LAYER, _GIVES_WAY = 0.08, 2.0  # metres
_LAYER_WIDTH = 4  # cells
_LEAN = 1.5  # log odds, times the logarithm of the ruggedness
_LEAST_RUGGEDNESS = 0.1
_SURE = 0.97  # a probability that a lower tolerance does not overrule


@dataclass(frozen=True)
class Evidence:
    """The cells of a cloud, and the network's prediction for each."""

    candidates: Candidates
    cell_of_point: Ints  # -1 where the cell has no candidate
    prediction: Prediction
    predictor: Predictor

    @cached_property
    def minima(self) -> CellMinima:
        return CellMinima(self.candidates, self.prediction, self.cell_of_point)

    def labels(self, points: Points, verdict: Prediction | None = None) -> Bytes:
        """By the network's prediction, or by another `verdict` on the same candidates."""
        return label_points(points, self.cell_of_point, self.candidates, verdict or self.prediction)

    def kinds(self, points: Points, labels: Bytes, progress: Progress = SILENT) -> Bytes:
        """The `ObjectKind` of each usable point that is labelled as an object."""
        among = labels == OBJECT if points.usable is None else (labels == OBJECT) & points.usable
        network = self.predictor.network
        return object_kinds(points, among, self.candidates, self.prediction, network, progress)

    def adopt(self, other: Evidence, cells: Ints) -> None:
        """Takes over these cells from the evidence of a part of the same cloud."""
        theirs = other.candidates.cells.take(cells)
        own = self.candidates.cells.find(theirs.column, theirs.row)
        for name in ("z", "east", "north", "support"):
            getattr(self.candidates, name)[:, own] = getattr(other.candidates, name)[:, cells]
        self.prediction.update(own, other.prediction.take(cells))
        vars(self).pop("minima", None)

    def ground_range(self, points: Points, ground: Bools) -> tuple[Floats, Floats]:
        """The lowest and the highest of these points in each cell, in metres; else NaN."""
        which = np.flatnonzero(ground)
        cells, ends = self.cell_of_point[which].astype(np.intp), []
        for sign in (1, -1):
            least = np.full(len(self.candidates.cells) + 1, NO_FLOOR)
            lower_to(least, cells, sign * points.z[which])
            ends.append(np.where(least == NO_FLOOR, np.nan, sign * least / TICKS)[:-1])
        return ends[0].astype(np.float32), ends[1].astype(np.float32)


def find_evidence(
    points: Points,
    spacing: float,
    settings: FilterSettings,
    network: Network,
    progress: Progress,
    wanted: Box | None = None,
) -> Evidence:
    """Runs the network on a cloud, and applies the user's settings to its prediction.

    Args:
        points: The cloud.
        spacing: The point spacing in metres, which sets the size of the cells.
        settings: Those of any method. Only the settings that all methods share are read.
        network: The weights.
        progress: Is told the share that is done, and may cancel.
        wanted: A box in metres. The cells far outside it get only a rough prediction.

    >>> from bare_earth.core.network.weights import shipped_network
    >>> x, y = np.mgrid[0.25:20:0.5, 0.25:20:0.5].reshape(2, -1)
    >>> field = Points.from_metres(x, y, 0.01 * x, origin=(0, 0, 0))
    >>> evidence = find_evidence(field, 0.5, FilterSettings(), shipped_network(), SILENT)
    >>> int(evidence.prediction.has_ground().sum()), np.bincount(evidence.labels(field)).tolist()
    (400, [0, 0, 1600])
    """
    size = _cell_size(points, spacing)
    returns = SortedReturns(points, size, _may_be_ground(points, size))
    lean = _LEAN * math.log(max(settings.ruggedness, _LEAST_RUGGEDNESS))
    predictor = Predictor(network, lean)
    if wanted:
        left, bottom, right, top = (int(side * TICKS // size) for side in wanted)
        predictor = replace(predictor, crop=(left, bottom, right, top))
    prediction = predictor.predict(returns, progress.part(0.15, 1))
    candidates, cell_of_point = returns.candidates, returns.cell_of_point
    del returns
    if (settings.wall_height, settings.remove_bridges) != (FilterSettings.wall_height, True):
        apply_wall_settings(CellMinima(candidates, prediction, cell_of_point), prediction, settings)
    if settings.tolerance != FilterSettings.tolerance:
        _apply_tolerance(candidates, prediction, settings.tolerance)
    return Evidence(candidates, cell_of_point, prediction, predictor)


def _cell_size(points: Points, spacing: float) -> int:
    """In ticks. Points may lie further apart than a spacing is measured, as in a wrong unit."""
    size = to_ticks(2.0 ** round(math.log2(max(spacing, SMALLEST_CELL))))
    while spacing >= WIDEST_SPACING and size < to_ticks(_WIDEST_CELL):
        squares, _ = Cells.of(points.x, points.y, 8 * size)
        if len(squares) < max(len(points) / 4, _FEW_SQUARES):
            break
        size *= 2  # or nearly all the work would go into empty cells
    return size


def _may_be_ground(points: Points, size: int) -> Bools | None:
    """Which returns may be candidates; None for all.

    A layer of returns whose class is locked, such as overlap, is left out if it lies just under
    the other returns. Else it would take their place as the ground.
    """
    eligible = points.eligible()
    if points.locked is None or not points.locked.any():
        return eligible
    eligible = np.ones(len(points), bool) if eligible is None else eligible.copy()
    free, cells = floors_of_cells(points.x, points.y, points.z, size, eligible & ~points.locked)
    locked = np.flatnonzero(points.locked & eligible & (free != NO_FLOOR)[cells])
    if len(locked):
        under = (free[cells[locked]] - points.z[locked]) / TICKS
        is_under = (under > _SAME_LAYER) & (under < _GIVES_WAY)
        # A lone one may be true ground under a plant, so most of its block must lie lower too.
        block, _ = number_cells(points.x[locked], points.y[locked], _LAYER_WIDTH * size)
        share = np.bincount(block, is_under) / np.bincount(block, under > -_GIVES_WAY).clip(
            _LAYER_WIDTH**2 / 2
        )
        eligible[locked[is_under & (share[block] > 0.5)]] = False
    return eligible


def _apply_tolerance(candidates: Candidates, prediction: Prediction, tolerance: float) -> None:
    """The network has learned the usual tolerance. Another moves its limit up or down."""
    best, change = prediction.best(candidates), tolerance - FilterSettings.tolerance
    z, east, north, ground = (
        candidates.of_each(values, best)
        for values in (candidates.z, candidates.east, candidates.north, prediction.ground)
    )
    sure = prediction.with_ground(best, ground > (0.5 if change > 0 else _SURE))
    terrain = terrain_of(candidates, sure)
    rise = z - terrain.at(east, north)
    if change > 0:
        prediction.band += change
        # Inside a wide roof there is no ground in reach, and the planes lie on the roof itself.
        is_low = (rise > -LAYER / TICKS) & (rise < tolerance) & (prediction.roof < 0.5)
        changed = np.flatnonzero((ground <= 0.5) & is_low)
        prediction.band[changed] = tolerance - rise[changed]
    else:
        prediction.band *= tolerance / FilterSettings.tolerance
        allowed = tolerance + 0.5 * np.hypot(terrain.east, terrain.north)
        changed = np.flatnonzero((ground > 0.5) & (ground <= _SURE) & (rise > allowed))
    prediction.set_ground(changed, best[changed], change > 0)
