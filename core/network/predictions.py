"""What the network says of each cell, and how its raw outputs become probabilities."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from .candidates import CANDIDATES, Candidates, columns_of
from .planes import Planes

# The network's outputs. For each candidate, the log odds of "under the ground" and of "above the
# ground", both against "on the ground". Then the values for the cell.
BELOW, ABOVE = slice(0, CANDIDATES), slice(CANDIDATES, 2 * CANDIDATES)
ROOF, DECK, BAND, TILT, ERROR, TOO_HIGH, TOO_LOW = range(2 * CANDIDATES, 2 * CANDIDATES + 7)
OUTPUTS = TOO_LOW + 1
BLUNDER = 0.5  # metres; a terrain that is further off has to be edited
ERROR_UNIT = 0.03  # metres; the error is predicted on a scale that is logarithmic above this
_SCATTER = 0.08  # metres between the lowest and the highest return of bare, even ground
BAND_UNIT = 0.1  # metres; the band is predicted on a scale that is logarithmic above this


@dataclass
class Prediction:
    """Arrays of the shape (CANDIDATES, cells) or (cells,)."""

    ground: Floats  # the probability that the candidate is ground
    noise: Floats  # that it lies under the ground
    roof: Floats  # that the cell shows a roof and no ground
    deck: Floats  # or the deck of a bridge
    band: Floats  # metres above the ground candidate's plane, up to which returns are ground
    east: Floats  # the rise of that plane over one cell
    north: Floats
    error: Floats  # metres that wrong verdicts move the terrain by, at most, 19 times in 20
    too_high: Floats  # the probability that they raise it by a blunder
    too_low: Floats

    @classmethod
    def at_start(cls, candidates: Candidates) -> Prediction:
        """The first fit goes through the lowest return of every cell."""
        ground = np.zeros_like(candidates.z)
        ground[0] = 1
        return cls(ground, np.zeros_like(ground), *np.zeros((8, ground.shape[1]), np.float32))

    @classmethod
    def from_outputs(cls, outputs: Floats, exists: Bools, slopes: Planes) -> Prediction:
        below, above = (np.exp(outputs[rows].clip(-30, 30)) for rows in (BELOW, ABOVE))
        ground = exists / (1 + below + above)
        roof, deck, tilt = (sigmoid(outputs[row]) for row in (ROOF, DECK, TILT))
        band = np.maximum(BAND_UNIT * np.expm1(outputs[BAND].clip(0, 8)), _SCATTER)
        plane = (band, tilt * slopes.east, tilt * slopes.north)
        error = ERROR_UNIT * np.expm1(outputs[ERROR].clip(0, 8))
        return cls(ground, ground * below, roof, deck, *plane, error, *sigmoid(outputs[TOO_HIGH:]))

    def copy(self) -> Prediction:
        return Prediction(*(values.copy() for values in vars(self).values()))

    def take(self, which: Ints | Bools) -> Prediction:
        return Prediction(*columns_of(vars(self).values(), which))

    def update(self, cells: Ints, new: Prediction) -> None:
        for values, others in zip(vars(self).values(), vars(new).values()):
            for row, new_row in zip(np.atleast_2d(values), np.atleast_2d(others)):
                row[cells] = new_row  # three times as fast as all rows at once

    def best(self, candidates: Candidates) -> Ints:
        return best_candidate(self.ground, self.noise, ~np.isnan(candidates.z))

    def has_ground(self) -> Bools:
        return np.asarray(self.ground.max(axis=0) > 0.5)

    def set_ground(self, cells: Ints, candidate: Ints, is_ground: bool) -> None:
        """Overrules the network on these cells."""
        self.ground[:, cells] = 0
        self.ground[candidate, cells] = is_ground
        for values in (self.error, self.too_high, self.too_low):
            values[cells] = 0

    def with_ground(self, candidate: Ints, is_ground: Bools) -> Prediction:
        """The same, but for one candidate of each cell that is surely ground or surely not."""
        chosen = np.arange(CANDIDATES)[:, None] == candidate
        return replace(self, ground=(chosen & is_ground).astype(np.float32))


def best_candidate(ground: Floats, noise: Floats, exists: Bools) -> Ints:
    """The first that is probably ground; else the first that is no noise; else the last."""
    best = np.maximum(exists.sum(axis=0, dtype=np.int8) - 1, 0)
    for fits in (exists & (noise < 0.5), ground > 0.5):
        for index in reversed(range(CANDIDATES)):
            best[fits[index]] = index
    return np.asarray(best)


def fit_weight(ground: Floats) -> Floats:
    """The damping function: from the probability of ground to a weight in the next fit."""
    return np.asarray(np.clip((ground - 0.25) * 2, 0, 1) ** 2 + np.float32(1e-12))


def sigmoid(log_odds: Floats) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(0.5 * log_odds))
