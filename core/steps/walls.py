"""The settings about walls and bridges, which overrule the network on whole surfaces."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..geometry.components import number_components
from ..geometry.neighbours import Neighbours
from ..network.predictions import Prediction
from .cell_minima import CellMinima
from .filter_settings import FilterSettings

_NEIGHBOURS, _AROUND = 10, 24
_WIDEST_JOINT = 4.0  # cells between a deck and its abutment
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
    surface, walls = _surfaces(minima, built, ground, _STEEPEST_ROOF * minima.cell_size)
    kept = built & (walls < wall_height) & (wall_height > usual)
    if not settings.remove_bridges:
        kept |= _can_be_reached(minima, surface, built, ground) | built & (prediction.deck > 0.5)
    prediction.set_ground(np.flatnonzero(kept), minima.candidate[kept], True)
    if wall_height < usual:
        step = 0.7 * wall_height
        _, walls = _surfaces(minima, ground, ground, step)
        removed = np.flatnonzero(ground & (walls >= wall_height) & (walls < usual))
        prediction.set_ground(removed, minima.candidate[removed], False)
        if len(removed):  # a cell at the foot of the wall also holds returns from its top
            foot = minima.nearest(removed, np.arange(len(minima)), _NEIGHBOURS).ravel()
            prediction.band[foot] = np.minimum(prediction.band[foot], step)
            prediction.east[foot] = prediction.north[foot] = 0


def _surfaces(minima: CellMinima, among: Bools, ground: Bools, step: float) -> tuple[Ints, Floats]:
    """Joins minima `among` these that differ by less than `step` into surfaces.

    Gives for each minimum its surface, and the median drop from that surface to the ground. The
    drop is NaN where no ground borders on it.
    """
    members = np.flatnonzero(among)
    if not len(members):
        return np.arange(len(minima)), np.full(len(minima), np.nan)
    near = Neighbours(minima, members, minima.nearest(members, np.arange(len(minima)), _NEIGHBOURS))
    starts, ends = np.broadcast_to(members, near.dz.shape), near.neighbours
    joined = among[ends] & (np.abs(near.dz) < step)
    surface = number_components(len(minima), starts[joined], ends[joined])
    on_rim = ground[ends] & (surface[ends] != surface[starts])
    owner, drop = surface[starts[on_rim]], -near.dz[on_rim]
    return surface, _medians(owner, drop, np.bincount(owner, minlength=len(minima)))[surface]


def _can_be_reached(minima: CellMinima, surface: Ints, built: Bools, ground: Bools) -> Bools:
    """The `built` minima whose surface has ground at its own level beside a part of its rim."""
    members = np.flatnonzero(built)
    if not (len(members) and ground.any()):
        return np.zeros(len(minima), bool)
    near = Neighbours(minima, members, minima.nearest(members, np.flatnonzero(ground), _AROUND))
    is_beside = near.distance < _WIDEST_JOINT * minima.cell_size
    rim, level = (
        np.bincount(surface[members], pairs.any(axis=0), len(minima))
        for pairs in (is_beside, is_beside & (np.abs(near.dz) < _KERB))
    )
    return np.asarray(built & (level > _REACHED_SHARE * rim)[surface])


def _medians(groups: Ints, values: Floats, counts: Ints) -> Floats:
    ordered = np.append(values[np.lexsort((values, groups))], np.nan)
    return np.asarray(ordered[np.where(counts, np.cumsum(counts) - (counts + 1) // 2, -1)])
