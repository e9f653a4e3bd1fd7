"""Labelled clouds, and the scores of a result on them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import cKDTree

from ..core.base.arrays import Bools, Bytes, Floats
from ..core.base.class_codes import NOISE
from ..core.geometry.points import TICKS, Points
from ..core.quality.accuracy import Confusion
from ..formats.clouds import open_cloud
from ..jobs.common.returns import read_returns

BLUNDER = 0.5  # metres; a DTM that is further off has to be edited
_SUFFIXES = (".las", ".laz", ".txt")
_MADE_UP = 66  # points that a provider added
_UNSCORED = (9, 12, 26)  # water, overlap and civil structures are ground only by some conventions
_THINNED = ("quebec", "autzen", "thinned")  # only some ground is labelled, so only the DTM counts


class Scores(NamedTuple):
    error: float  # percent of the points
    kappa: float
    rmse: float  # metres, between the triangulated ground of the result and of the labels
    blunders: float  # percent of that terrain


@dataclass(frozen=True)
class Sample:
    name: str
    points: Points
    classes: Bytes

    @property
    def truth(self) -> Bools:
        return np.asarray(self.classes == 2)

    @cached_property
    def scored(self) -> Bools:
        return ~np.isin(self.classes, _UNSCORED)

    def take(self, which: Any) -> Sample:
        return Sample(self.name, self.points.take(which), self.classes[which])

    def moved(self, matrix: Floats) -> Sample:
        x, y, z = matrix @ self.points.metres().T
        moved = Points.from_metres(x, y, z, (x.min(), y.min(), z.min()))
        return replace(self, points=replace(self.points, x=moved.x, y=moved.y, z=moved.z))

    @property
    def is_thinned(self) -> bool:
        return any(word in self.name for word in _THINNED)

    def with_low_noise(self, share: float = 0.02) -> Sample:
        """This share of the points again, 2 to 20 m under the ground."""
        chance, count = np.random.default_rng(0), len(self.points)
        copies = chance.choice(np.flatnonzero(self.truth), int(share * count))
        noisy = self.take(np.append(np.arange(count), copies))
        noisy.points.z[count:] -= (chance.uniform(2, 20, len(copies)) * TICKS).astype(np.int32)
        noisy.classes[count:] = NOISE
        return noisy

    def scores(self, found: Bools) -> Scores:
        table = Confusion.of(found[self.scored], self.truth[self.scored])
        errors = self.dtm_errors(found)
        return Scores(
            np.nan if self.is_thinned else table.total_error or 0.0,
            np.nan if self.is_thinned else table.kappa or 0.0,
            float(np.sqrt(np.mean(errors**2))),
            100 * float(np.mean(np.abs(errors) > BLUNDER)),
        )

    def dtm_errors(self, found: Bools) -> Floats:
        cell, places, expected = self.terrain
        nodes = self.cell_means(found, cell)
        if len(nodes) < 3:  # no terrain at all
            return np.full(len(places), np.inf)
        return np.asarray(triangulated(nodes, places)[0] - expected)

    @cached_property
    def terrain(self) -> tuple[float, Floats, Floats]:
        """The size of a cell, a place in each, and the true height there."""
        cell = 1.0 if len(self.cell_means(self.scored, 1.0)) < 150_000 else 3.0
        places = self.cell_means(self.scored, cell)
        heights, inside = triangulated(self.cell_means(self.truth, cell), places)
        return cell, places[inside], heights[inside]

    def cell_means(self, which: Bools, cell: float) -> Floats:
        """On a grid from the cloud's own corner."""
        xyz = self.points.take(which & self.scored).metres()
        corner = np.array([self.points.x.min(), self.points.y.min()]) / TICKS
        _, cells, counts = np.unique(
            ((xyz[:, :2] - corner) // cell) @ [2.0**26, 1], return_inverse=True, return_counts=True
        )
        return np.column_stack([np.bincount(cells, axis) / counts for axis in xyz.T])


def triangulated(nodes: Floats, places: Floats) -> tuple[Floats, Bools]:
    """The heights of a TIN, or beyond it of the nearest node; and which places lie within it."""
    plan, places = nodes[:, :2] - nodes[0, :2], places[:, :2] - nodes[0, :2]
    strip = places[:, 1] // 4
    order = np.lexsort(
        (places[:, 0] * (strip % 2 - 0.5), strip)
    )  # each search starts from the last
    heights = np.empty(len(places))
    heights[order] = LinearNDInterpolator(plan, nodes[:, 2])(places[order])
    beyond = np.isnan(heights)
    heights[beyond] = nodes[cKDTree(plan).query(places[beyond])[1], 2]
    return heights, ~beyond


def read_sample(path: Path) -> Sample:
    with open_cloud(path) as cloud:
        cloud.load()
        returns, _ = read_returns(cloud, scan_order=True)
    # The noise class is a label too, but a withheld point stays out.
    points = replace(returns.points, usable=None if returns.withheld is None else ~returns.withheld)
    return Sample(path.stem, points, returns.classes).take(returns.classes != _MADE_UP)


def clouds_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*") if path.suffix.lower() in _SUFFIXES)


@cache
def samples(folder: Path) -> list[Sample]:
    return list(map(read_sample, clouds_in(folder)))
