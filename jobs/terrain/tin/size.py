"""Refuses a TIN that no CAD program could open, if possible before any work is done."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ....core.base.errors import BareEarthError
from ....core.geometry.origin import Census
from ....core.ground import GROUND, find_ground
from ....core.methods import NETWORK
from ....core.terrain.vectors.greedy import greedy_vertices
from ....formats.clouds import Cloud, open_cloud
from ....formats.space import ReadSettings
from ...common.returns import Frame, chunk_returns
from ...common.screening import Blanks
from ...common.wording import rounded_up

MOST_VERTICES = 1_000_000  # there are twice as many faces
_CHUNK, _SAMPLE = 250_000, 40_000  # points
_SURELY = 1.5  # times the limit; a lower estimate may be wrong, and the TIN itself will tell
_WIDE = 1e4  # metres


def check_vertices(vertices: float, expected: float, tolerance: float) -> None:
    """Halving the tolerance about doubles the vertices, or more."""
    if vertices > MOST_VERTICES:
        raise _too_many(expected, tolerance, tolerance * 1.2 * expected / MOST_VERTICES)


def check_tin_size_of(files: Sequence[Path], read: ReadSettings, tolerance: float) -> None:
    """All files are taken to hold as many points per byte as the largest."""
    sizes = {file: file.stat().st_size for file in files}
    largest = max(sizes, key=sizes.__getitem__)
    if sum(sizes.values()) > MOST_VERTICES:
        with open_cloud(largest, read) as cloud:
            check_tin_size(cloud, cloud.count * sum(sizes.values()) // sizes[largest], tolerance)


def check_tin_size(cloud: Cloud, total: int, tolerance: float) -> None:
    """Judges by a patch from the start of the `cloud`, which may be one tile of `total` points."""
    if total < 2 * MOST_VERTICES:
        return
    chunk, census = next(iter(cloud.chunks(_CHUNK))), Census()
    census.add(*cloud.space.to_metres(*Blanks().axes(chunk)))
    points = chunk_returns(chunk, Frame(cloud.space, census.origin())).points
    away = np.maximum(*(np.abs(axis - np.median(axis)) for axis in (points.x, points.y)))
    points = points.take(np.sort(np.argsort(away)[:_SAMPLE]))
    ground = points.metres()[find_ground(points, NETWORK.settings()).labels == GROUND]
    if not len(ground):
        return
    ground -= ground.mean(axis=0)
    times = total / len(points)
    if cloud.stated_box:  # the start of a COPC file is a thin sample, all of whose points count
        left, bottom, right, top = (side * cloud.space.horizontal for side in cloud.stated_box)
        patch = max(float(np.prod(np.ptp(points.metres()[:, :2], axis=0))), 1)
        times = min(times, (right - left) * (top - bottom) * total / cloud.count / patch)

    def expected(tolerance: float) -> float:
        return times * len(greedy_vertices(ground, ground[:0], tolerance, _WIDE))

    if (vertices := expected(tolerance)) > _SURELY * MOST_VERTICES:
        enough = tolerance * math.sqrt(2)
        while enough < 100 and expected(enough) > MOST_VERTICES / _SURELY:
            enough *= math.sqrt(2)
        raise _too_many(vertices, tolerance, enough)


def _too_many(vertices: float, tolerance: float, enough: float) -> BareEarthError:
    return BareEarthError(
        f"With a tolerance of {tolerance:g} m, the TIN would have about {2e-6 * vertices:.0f} "
        f"million faces. The limit is {2e-6 * MOST_VERTICES:g} million, as CAD programs open no "
        f"more. Set TIN_TOLERANCE to {rounded_up(enough):g}, or make the TIN of a part."
    )
