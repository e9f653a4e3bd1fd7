"""The settings about walls and bridges, which overrule the network on whole surfaces."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..geometry.components import number_components
from ..geometry.neighbours import Neighbours
from ..network.predictions import Prediction
from .cell_minima import CellMinima
from .filter_settings import FilterSettings

_NEIGHBOURS = 10
_STEEPEST_ROOF = 1.0  # a slope
_KERB = 0.3  # metres
_REACHED_SHARE = 0.05  # of its rim is level with the ground, for a surface that one can walk onto


def apply_wall_settings(
    minima: CellMinima, prediction: Prediction, settings: FilterSettings
) -> None:
    """Changes the `prediction`. The network itself takes a wall from about 1 m for a building's."""
    usual, wall_height = FilterSettings.wall_height, settings.wall_height
    ground = minima.weight > 0.5
    built = ~ground & (prediction.roof + prediction.deck > 0.5)
    walls, reached = _rims(minima, built, ground, _STEEPEST_ROOF * minima.cell_size)
    kept = built & (walls < wall_height) & (wall_height > usual)
    if not settings.remove_bridges:
        kept |= built & ((reached > _REACHED_SHARE) | (prediction.deck > 0.5))
    prediction.set_ground(np.flatnonzero(kept), minima.candidate[kept], True)
    if wall_height < usual:
        walls, _ = _rims(minima, ground, ground, 0.7 * wall_height)
        removed = ground & (walls >= wall_height) & (walls < usual)
        prediction.set_ground(np.flatnonzero(removed), minima.candidate[removed], False)


def _rims(minima: CellMinima, among: Bools, ground: Bools, step: float) -> tuple[Floats, Floats]:
    """Joins minima `among` these that differ by less than `step` into surfaces.

    Gives for each minimum the median drop from its surface to the ground, and the share of the
    rim that is level with the ground. Both are NaN where no ground borders on the surface.
    """
    members = np.flatnonzero(among)
    walls, reached = np.full((2, len(minima)), np.nan)
    if not len(members):
        return walls, reached
    near = Neighbours(minima, members, minima.nearest(members, np.arange(len(minima)), _NEIGHBOURS))
    starts, ends = np.broadcast_to(members, near.dz.shape), near.neighbours
    joined = among[ends] & (np.abs(near.dz) < step)
    surface = number_components(len(minima), starts[joined], ends[joined])
    on_rim = ground[ends] & (surface[ends] != surface[starts])
    owner, drop = surface[starts[on_rim]], -near.dz[on_rim]
    counts = np.bincount(owner, minlength=len(minima))
    level = np.bincount(owner, np.abs(drop) < _KERB, len(minima)) / np.where(counts, counts, np.nan)
    return _medians(owner, drop, counts)[surface], level[surface]


def _medians(groups: Ints, values: Floats, counts: Ints) -> Floats:
    ordered = np.append(values[np.lexsort((values, groups))], np.nan)
    return np.asarray(ordered[np.where(counts, np.cumsum(counts) - (counts + 1) // 2, -1)])
