"""How far the terrain may be off in each cell, and why. Review spots and warnings both read this.

It adds up the error that the network predicts, where the network disagrees with the classes, how
far away the measured ground is, and how rough. docs/uncertainty.md says how they are weighed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..geometry.components import number_components
from ..geometry.points import TICKS
from ..network.candidates import Candidates
from ..network.lattice import CellWindow
from ..network.planes import MovingPlanes
from ..network.predictions import BLUNDER, Prediction
from ..network.stages import FINE, in_blocks
from ..steps.evidence import Evidence
from .causes import causes_of

_PER_DOUBT = 25.0  # metres of error under a roof, per probability of ground: 2.5 m at 0.1
_MAY_BE_BUILT = 0.1  # a probability
_SHARED = 5  # cells across, which share their predicted errors
_FARTHEST = 24  # cells; the distance to the ground is measured up to here


@dataclass(frozen=True)
class Terms:
    """What the uncertainty is made of, for each cell. All are metres."""

    predicted_error: Floats
    roughness: Floats  # by which the ground around stands off its own moving planes
    slope: Floats
    gap: Floats
    disagreement: Floats  # the terrain of the classes, minus that of the network

    def scaled(self) -> list[Floats]:
        """Those that have a factor. The first stands for the sensor's own scatter."""
        rough_gap = self.roughness * np.sqrt(self.gap)
        return [
            np.ones_like(self.gap),
            self.predicted_error,
            self.roughness,
            self.slope,
            self.gap,
            rough_gap,
        ]

    def bound(self, factors: Floats) -> Floats:
        """The root of the sum of the squares of the terms, each times its calibrated factor."""
        squares = sum((factor * term) ** 2 for factor, term in zip(factors, self.scaled()))
        return np.asarray(np.sqrt(squares) + np.abs(self.disagreement))


@dataclass(frozen=True)
class Uncertainty:
    """For each cell of the evidence."""

    terms: Terms
    bound: Floats  # metres that the terrain is off by at most, in at least nine cells of ten
    risk: Floats  # the probability of a blunder
    cause: Ints  # the likeliest kind of that blunder, as a place in `causes.CAUSES`

    def blunder_size(self) -> Floats:
        """The metres to expect of a blunder in each cell, if there is one."""
        return np.asarray(np.maximum(self.bound * (1 - 0.3 * self.risk), 1.4 * BLUNDER))


def find_uncertainty(evidence: Evidence, lowest: Floats | None, settled: Ints) -> Uncertainty:
    """The uncertainty of each cell of the evidence.

    Args:
        evidence: From `find_ground`.
        lowest: The height of the ground class in each cell, or NaN. None for the network's own.
        settled: The cells that clicks have decided. The analyst is taken to be right.

    >>> from bare_earth.core.geometry.points import Points
    >>> from bare_earth.core.ground import NetworkSettings, find_ground
    >>> x, y = np.mgrid[0.25:40:0.5, 0.25:40:0.5].reshape(2, -1)
    >>> field = find_ground(Points.from_metres(x, y, 0.01 * x, (0, 0, 0)), NetworkSettings())
    >>> bool(find_uncertainty(field.evidence, None, field.settled).bound.max() < 0.2)
    True
    """
    prediction, minima = _capped_under_roofs(evidence.prediction), evidence.minima
    own = np.where(minima.weight > 0.5, minima.of(evidence.candidates.z), np.float32("nan"))
    trusted = np.zeros(len(minima), bool)
    trusted[settled] = True
    if lowest is not None:
        trusted[_called_land(evidence, lowest, trusted)] = True
        own = np.where(trusted, lowest, own)
    terms = _terms(evidence, prediction.error, own, lowest, trusted)
    off = terms.disagreement
    # The network's word against the classes counts only as far as it is sure of it.
    against = (
        (np.abs(off) > BLUNDER) * (1 - prediction.too_high - prediction.too_low).clip(0.3) * 0.9
    )
    is_open = terms.predicted_error > 0
    too_high = np.maximum(prediction.too_high * is_open, against * (off > 0))
    too_low = np.maximum(prediction.too_low * is_open, against * (off < 0))
    cause, least_risk, least_bound = causes_of(
        evidence, terms.gap, off, too_high > too_low, own if lowest is None else lowest
    )
    risk = np.maximum(np.minimum(too_high + too_low, 1), least_risk * ~trusted)
    bound = terms.bound(evidence.predictor.network.calibration)
    return Uncertainty(terms, np.maximum(bound, least_bound * ~trusted), risk, cause)


def _capped_under_roofs(prediction: Prediction) -> Prediction:
    """Under a removed roof, the terrain is far off only if that roof is land.

    Training shows the network far more lost terraces than a survey has, and its estimate of its
    error reflects that. Its probability of ground is the better guide here.
    """
    doubt = prediction.ground.max(axis=0)
    is_roof = (prediction.roof > 0.5) & (doubt <= 0.5)
    risk, error = (np.where(is_roof, most, np.inf) for most in (doubt, 0.3 + _PER_DOUBT * doubt))
    return replace(
        prediction,
        too_high=np.minimum(prediction.too_high, risk),
        too_low=np.minimum(prediction.too_low, 2 * risk),
        error=np.minimum(prediction.error, error),
    )


def _called_land(evidence: Evidence, lowest: Floats, trusted: Bools) -> Ints:
    """The cells of each doubtful roof in the ground class that has a fixed point on it."""
    minima, built = evidence.minima, evidence.prediction.roof + evidence.prediction.deck
    cells = np.flatnonzero(~np.isnan(lowest) & (built > _MAY_BE_BUILT))
    if not trusted[cells].any():
        return cells[:0]
    one, other = minima.tree(cells).query_pairs(3 * minima.cell_size, output_type="ndarray").T
    is_level = np.abs(lowest[cells[one]] - lowest[cells[other]]) < minima.cell_size
    surface = number_components(len(cells), one[is_level], other[is_level])
    return np.asarray(cells[np.isin(surface, surface[trusted[cells]])])


def _terms(
    evidence: Evidence, error: Floats, own: Floats, lowest: Floats | None, trusted: Bools
) -> Terms:
    candidates, size = evidence.candidates, evidence.candidates.cells.metres
    columns = np.zeros((5, len(own)), np.float32)
    ours = _with_places(candidates, own)
    classed = ours if lowest is None else _with_places(candidates, lowest)
    z = evidence.minima.z / np.float32(TICKS)

    def measure(window: CellWindow, is_own: Bools) -> None:
        planes, point, is_ground = _fit(window, classed, z)
        others = planes.fit_to_others()[0]
        off = np.where(is_ground, np.abs(point[0] - others.at(*point[1:])), 0)
        gap = _distance_to(is_ground)
        near, far = (_mean_over(off, is_ground, side) for side in (3, 15))
        roughness = np.where(gap <= 1, near, far)
        disagreement = np.zeros(window.shape, np.float32)
        if lowest is not None:
            disagreement = _disagreement(window, planes, point, is_ground, ours, z)
        # The network is often a cell or two off about where it errs, so half is shared out.
        own_error, is_filled = window.raster(error), ~np.isnan(window.raster(z, np.nan))
        predicted_error = (own_error + _mean_over(own_error, is_filled, _SHARED)) / 2 + 1e-6
        if trusted[window.members].any():
            is_free = _distance_to(window.raster(trusted) > 0) > np.maximum(gap, 1.5)
            predicted_error, disagreement = predicted_error * is_free, disagreement * is_free
        rasters = (
            predicted_error,
            roughness,
            np.hypot(others.east, others.north),
            gap * size,
            disagreement,
        )
        columns[:, window.members[is_own]] = window.sample(np.array(rasters))[:, is_own]

    in_blocks(candidates.cells, FINE, measure)
    return Terms(*columns)


def _with_places(candidates: Candidates, heights: Floats) -> Floats:
    """Height, east and north in each cell, by the candidate that lies nearest to that height."""
    nearest = np.nan_to_num(np.abs(candidates.z - heights), nan=np.inf).argmin(axis=0)
    east, north = (
        candidates.of_each(axis, nearest) for axis in (candidates.east, candidates.north)
    )
    return np.array([heights, east, north])


def _fit(window: CellWindow, ground: Floats, minima: Floats) -> tuple[MovingPlanes, Floats, Bools]:
    """Where no ground is within reach, the planes lie on the `minima`."""
    point, rest = window.raster(ground, np.nan), window.raster(minima, np.nan)
    is_ground, is_filled = ~np.isnan(point[0]), ~np.isnan(rest)
    point[0] = np.where(is_ground, point[0], rest)
    z, east, north = point = np.nan_to_num(point)
    return (
        MovingPlanes(z, east, north, is_ground + 1e-12 * is_filled, FINE.levels),
        point,
        is_ground,
    )


def _disagreement(
    window: CellWindow,
    planes: MovingPlanes,
    point: Floats,
    is_ground: Bools,
    ours: Floats,
    minima: Floats,
) -> Floats:
    our_planes, our_point, is_ours = _fit(window, ours, minima)
    theirs = np.where(is_ground, point[0], planes.fit().at(*our_point[1:]))
    own = np.where(is_ours, our_point[0], our_planes.fit().at(*point[1:]))
    # The middle of a wide roof is out of reach of our ground, and at least a storey above it.
    is_far = is_ground & (_distance_to(is_ours) > 12)
    off = np.where(is_far, np.maximum(theirs - own, 3), theirs - own)
    return np.asarray(
        np.sign(off) * np.where(np.abs(off) > BLUNDER, np.abs(off), (np.abs(off) - 0.1).clip(0))
    )


def _distance_to(cells: Bools) -> Floats:
    from scipy import ndimage

    if not cells.any():
        return np.full(cells.shape, _FARTHEST, np.float32)
    return np.asarray(np.minimum(ndimage.distance_transform_edt(~cells), _FARTHEST), np.float32)


def _mean_over(values: Floats, counted: Bools, side: int) -> Floats:
    from scipy import ndimage

    total, count = (
        ndimage.uniform_filter(v.astype(np.float32), side, mode="constant")
        for v in (values, counted)
    )
    return np.asarray(total.clip(0) / np.maximum(count, 0.5 / side**2))
