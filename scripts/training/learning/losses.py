"""What the network should say of a patch, and what each wrong answer would cost the terrain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from scipy.ndimage import distance_transform_edt, maximum_filter, minimum_filter, uniform_filter
from torch import Tensor
from torch.nn import functional

from ....core.base.arrays import Bools, Floats, Ints
from ....core.network.candidates import CANDIDATES, Candidates
from ....core.network.features import Features
from ....core.network.lattice import CellWindow
from ....core.network.planes import MovingPlanes
from ....core.network.predictions import (
    ABOVE,
    BAND,
    BAND_UNIT,
    BELOW,
    BLUNDER,
    DECK,
    ERROR,
    ERROR_UNIT,
    ROOF,
    TILT,
    TOO_HIGH,
    TOO_LOW,
)
from ..labelled import Kind, LabelledCloud, Random

_LEAST_COST, _PER_METRE, _MOST_METRES = 0.5, 1.5, 5.0
_FURTHER_UP = 0.15
_PIT = 2.0  # the least leverage of low noise, since one kept return digs a pit
_HIGHEST_STAND_IN = 3.5  # metres above the ground
_LOWEST_WALL = 1.2  # metres
_SOLVED = 0.1  # a loss, below which a patch needs no more attention
SOLID = (Kind.BUILDING, Kind.DECK, Kind.CLUTTER, Kind.OBJECT)
_WALL_FOOT = 3.5  # metres above the ground, up to which a wall may be taken for ground
_MOST_CARRIED = 40  # covered cells that are counted for one cell of ground
_MARGIN = 0.15  # between a return and the band's edge, on its logarithmic scale
_BAND_SHARE, _THINNESS = 3.0, 0.15  # the weights of the band's misses, and of its thickness
_MOST_RETURNS = 12_000
CANDIDATE_WEIGHTS = slice(0, CANDIDATES)  # among the rasters that `targets` gives
_LOST_WHOLE = 3.0  # metres
_QUANTILE, _ERROR_SHARE = 0.95, 0.3


@dataclass(frozen=True)
class Truth:
    """Of each candidate."""

    kind: Floats
    height: Floats

    @classmethod
    def of(cls, cloud: LabelledCloud, sources: Ints) -> Truth:
        return cls(np.where(sources < 0, Kind.UNKNOWN, cloud.kind[sources]), cloud.height[sources])

    def in_window(self, window: CellWindow) -> Truth:
        return Truth(window.raster(self.kind, Kind.UNKNOWN), window.raster(self.height))


def targets(truth: Truth, features: Features, envelope: int = 7) -> Floats:
    """The rasters that `candidate_loss` takes. The `truth` is laid out as the features are."""
    kind, filled = truth.kind, features.fit.exists[0]
    is_ground, is_noise = kind == Kind.GROUND, kind == Kind.NOISE
    has_ground, height = is_ground.any(axis=0), np.abs(truth.height)
    # Where ground is rare, the terrain of many cells rests on each point.
    share_filled = uniform_filter(filled.astype(np.float32), 9, mode="constant")
    density = uniform_filter(has_ground.astype(np.float32), 9, mode="constant") + 1 / 40
    leverage = np.sqrt(np.maximum(share_filled / density, 1))
    is_built = (kind == Kind.BUILDING) | (kind == Kind.DECK)
    leverage = np.where(is_built, 0.7, leverage)
    at_wall_foot = np.isin(kind, SOLID) & (height < _WALL_FOOT)
    leverage = np.maximum(leverage, at_wall_foot * leverage_of_rims(truth) + _PIT * is_noise)

    # Where no ground is near, the lowest plants are far better than a bridge over a valley.
    gain = np.abs(truth.height - features.rise) - height
    is_plant = (kind == Kind.PLANT) | (kind == Kind.UNKNOWN) & features.fit.exists
    lowest = np.where(is_ground | is_plant, height, np.inf).min(axis=0)
    is_near = is_plant & (height < _HIGHEST_STAND_IN) & (gain > 1 + height / 2)
    stands_in = is_near & (height <= minimum_filter(lowest, envelope) + 0.1)
    is_wanted = is_ground | stands_in

    whole = np.maximum(0.6 * features.prominence, _above_walls(truth, features, envelope))
    lost = np.where(stands_in, gain, np.maximum(np.abs(features.rise), whole))
    metres = np.minimum(np.where(is_wanted, lost, height * (1 - 0.7 * is_near)), _MOST_METRES)
    weight = (_LEAST_COST + _PER_METRE * metres) * leverage * (stands_in | (kind != Kind.UNKNOWN))
    # Beyond the last ground of a file, the terrain is only a guess.
    at_edge = uniform_filter(maximum_filter(filled, 3).astype(np.float32), 7, mode="constant") < 0.8
    weight *= 1 + (is_wanted & at_edge) * (leverage > 1.5)
    # A candidate above the lowest one that is not noise is seldom chosen, so it weighs less.
    is_first = is_wanted & (np.cumsum(is_wanted, axis=0) == 1)
    weight *= np.where(is_first | (np.cumsum(~is_noise, axis=0) <= 1), 1, _FURTHER_UP)

    shown = np.take_along_axis(kind, (~is_noise).argmax(axis=0)[None], axis=0)[0]
    shown = np.where(has_ground, Kind.GROUND, shown)
    is_named = ~np.isin(shown, (Kind.UNKNOWN, Kind.OBJECT, Kind.NOISE))
    of_cells = (shown == Kind.BUILDING, shown == Kind.DECK, is_named, filled)
    return np.array([*weight, *is_noise, *(~is_noise & ~is_wanted), *of_cells], np.float32)


def leverage_of_rims(truth: Truth) -> Floats:
    """The terrain under a building rests on the ground at its rim, and on any wall kept there."""
    has_ground = (truth.kind == Kind.GROUND).any(axis=0)
    if not has_ground.any():
        return np.ones(has_ground.shape, np.float32)
    nearest = np.ravel_multi_index(_nearest_outside(~has_ground), has_ground.shape)
    is_covered = ~has_ground & np.isin(truth.kind[0], SOLID)
    carried = np.bincount(nearest[is_covered], minlength=has_ground.size).reshape(has_ground.shape)
    carried = maximum_filter(uniform_filter(carried.astype(np.float32), 3), 3) * 3
    return np.asarray(np.minimum(1 + carried.clip(0), _MOST_CARRIED) ** 0.6)


def _above_walls(truth: Truth, features: Features, envelope: int) -> Floats:
    """Metres by which the terrain would sink, if the terrace that a cell lies on were lost whole.

    A kept roof costs its height. If a lost terrace cost less, every doubt would end as a roof.
    """
    known = features.fit.exists[0] & (truth.kind[0] != Kind.NOISE)
    terrain, reach = features.fit.z[0] - truth.height[0], 6 * envelope + 1
    floor = np.where(known, terrain, np.inf)
    step, above = (np.where(known, terrain - minimum_filter(floor, n), 0) for n in (3, reach))
    cells = uniform_filter(known.astype(np.float32), 9).clip(0.01)
    is_wall = step > _LOWEST_WALL + 2.5 * uniform_filter(step, 9) / cells  # and no steep slope
    # Scattered ground among plants is never taken for a roof.
    is_open = uniform_filter((truth.kind[0] == Kind.GROUND).astype(np.float32), 9) > 0.3 * cells
    return np.asarray(np.minimum(maximum_filter(step * is_wall, reach), above) * is_open)


def candidate_loss(outputs: Tensor, target: Tensor) -> Tensor:
    """For a batch of the rasters that `targets` gives.

    Like an RMSE, it takes the root for each patch, so that hard patches do not drown the others.
    """
    outputs = outputs.contiguous()
    weight, is_noise, is_object = target[:, :-4].chunk(3, dim=1)
    is_roof, is_deck, is_named, filled = target[:, -4:].unbind(dim=1)
    below, above = outputs[:, BELOW], outputs[:, ABOVE]
    most = torch.maximum(below, above).detach().clamp(min=0)
    total = most + ((-most).exp() + (below - most).exp() + (above - most).exp()).log()
    loss = (weight * (total - is_noise * below - is_object * above)).sum(dim=1)
    for row, wanted, share in ((ROOF, is_roof, 0.3), (DECK, is_deck, 2 + 8 * is_deck)):
        loss = loss + functional.binary_cross_entropy_with_logits(
            outputs[:, row], wanted, is_named * share, reduction="none"
        )
    cells = filled.sum(dim=(1, 2)).clamp(min=0.25 * filled[0].numel())
    return (loss.sum(dim=(1, 2)) / cells + _SOLVED).sqrt().mean()


def terrain_errors(truth: Truth, ground: Floats, features: Features) -> Floats:
    """The rasters that `error_loss` takes: how far these probabilities move the terrain."""
    fit, is_found = features.fit, ground > 0.5
    is_true = np.where(
        truth.kind == Kind.UNKNOWN,
        is_found & (np.abs(truth.height) < 0.3),
        truth.kind == Kind.GROUND,
    )
    has_found, has_true = is_found.any(axis=0), is_true.any(axis=0)
    z, east, north, kept = _of_first(is_found, fit.z, fit.east, fit.north, truth.height)
    true_z, *true_place = _of_first(is_true, fit.z, fit.east, fit.north)
    planes = MovingPlanes(z, east, north, has_found + 1e-12 * fit.exists[0], 3).fit()
    errors = np.where(has_true, np.where(has_found, z, planes.at(*true_place)) - true_z, kept)
    # Far from all ground that was found, the planes mean nothing, and true ground is lost whole.
    is_bare = uniform_filter(has_found.astype(np.float32), 21) < 1e-4
    errors = np.where(is_bare & has_true, -_LOST_WHOLE, errors)
    # Under a roof or a crown, the terrain is as far off as the nearest ground.
    is_covered = np.asarray(~has_found & ~has_true)
    errors = 0 * errors if is_covered.all() else errors[_nearest_outside(is_covered)]
    return np.array([errors, (truth.kind[0] != Kind.UNKNOWN) & fit.exists[0]], np.float32)


def _of_first(chosen: Bools, *of_candidates: Floats) -> list[Floats]:
    first = chosen.argmax(axis=0)[None]
    return [np.take_along_axis(values, first, axis=0)[0] for values in of_candidates]


def _nearest_outside(cells: Bools) -> tuple[Ints, ...]:
    return tuple(distance_transform_edt(cells, return_distances=False, return_indices=True))


def error_loss(outputs: Tensor, target: Tensor) -> Tensor:
    errors, is_known = target.unbind(dim=1)
    miss = (errors.abs() / ERROR_UNIT).log1p() - outputs[:, ERROR]
    loss = torch.maximum(_QUANTILE * miss, (_QUANTILE - 1) * miss)
    for row, wanted in ((TOO_HIGH, errors > BLUNDER), (TOO_LOW, errors < -BLUNDER)):
        loss = loss + 0.7 * functional.binary_cross_entropy_with_logits(
            outputs[:, row], wanted.float(), reduction="none"
        )
    return (
        _ERROR_SHARE * (loss * is_known).sum() / is_known.sum().clamp(min=0.25 * is_known.numel())
    )


@dataclass(frozen=True)
class BandReturns:
    """Some returns from the cells of a window that have a ground candidate, at or above it."""

    places: Ints  # in the flattened window
    offsets: Floats  # from that candidate: cells east, cells north and metres up
    is_ground: Floats
    weight: Floats

    @classmethod
    def of(
        cls,
        cloud: LabelledCloud,
        cell_of_point: Ints,
        candidates: Candidates,
        sources: Ints,
        window: CellWindow,
        random: Random,
    ) -> BandReturns:
        is_ground = (sources >= 0) & (cloud.kind[sources] == Kind.GROUND)
        lowest = np.where(
            is_ground.any(axis=0), candidates.of_each(sources, is_ground.argmax(axis=0)), -1
        )
        place = np.full(len(lowest) + 1, -1)
        place[window.members] = np.where(lowest[window.members] < 0, -1, window.places)
        which = np.flatnonzero(
            (place[cell_of_point] >= 0) & cloud.last & (cloud.kind != Kind.UNKNOWN)
        )
        cells, z = cell_of_point[which], cloud.terrain + cloud.height
        above = (z[which] >= z[lowest[cells]]) & (which != lowest[cells])
        which, cells = which[above], cells[above]
        # The returns of a cell share its weight, as they share its height in a DTM.
        weight = 1 / (np.bincount(cells, minlength=len(lowest))[cells] + 1.0)
        share = min(_MOST_RETURNS / max(len(which), 1), 1)
        drawn = random.random(len(which)) < share
        which, cells, size = which[drawn], cells[drawn], candidates.cells.metres
        offsets = np.array(
            [(axis[which] - axis[lowest[cells]]) for axis in (cloud.x / size, cloud.y / size, z)]
        )
        wanted = cloud.kind[which] == Kind.GROUND
        metres = np.where(wanted, 0, np.minimum(np.abs(cloud.height[which]), _MOST_METRES))
        weight = weight[drawn] / share * (1 + _PER_METRE * metres)
        return cls(place[cells], offsets, wanted.astype(np.float32), weight.astype(np.float32))

    def loss(self, outputs: Tensor, features: Features, truth: Truth) -> Tensor:
        """Summed over the returns, for the outputs of one patch.

        It is a hinge. With a smooth loss, the many ground returns would push the band far up.
        """
        east, north = (
            slope.ravel()[self.places] for slope in (features.planes.east, features.planes.north)
        )
        tilted = east * self.offsets[0] + north * self.offsets[1]
        # Ground far off the plane is a cliff or a wall, and losing it moves the DTM as far.
        off = np.minimum(
            np.minimum(np.abs(self.offsets[2] - tilted), self.offsets[2]), _MOST_METRES
        )
        leverage = leverage_of_rims(truth).ravel()[self.places]
        weight = self.weight * np.where(self.is_ground, 1 + _PER_METRE * off, leverage)
        up, tilted, wanted, weight = (
            torch.from_numpy(values.astype(np.float32))
            for values in (self.offsets[2], tilted, self.is_ground, weight)
        )
        band, tilt = outputs[BAND : TILT + 1].flatten(1)[:, torch.from_numpy(self.places)]
        rise = (up - tilt.sigmoid() * tilted) / BAND_UNIT
        scaled = rise.clamp(min=0).log1p() + rise.clamp(-2, 0)
        beyond = (_MARGIN + (2 * wanted - 1) * (scaled - band)).clamp(min=0)
        # A return far on the wrong side costs little more than one near the edge.
        misses = _BAND_SHARE * weight * (beyond / (2 * _MARGIN)).log1p()
        return (misses + _THINNESS * torch.from_numpy(self.weight) * band.clamp(min=0)).sum()
