"""Arrays in memory as the products and the check points of a check."""

from __future__ import annotations

from contextlib import nullcontext
from typing import Any

import numpy as np

from ....core.base.errors import BareEarthError
from ....formats.layers.layer import Layer, PointFeatures
from ...common.array_cloud import ArrayCloud, vertices
from .surfaces import GroundSource, GroundTin


def tin_of(cloud: ArrayCloud, codes: list[int]) -> GroundTin:
    if not cloud.count:
        raise BareEarthError("The array holds no points. Give the classified points.")
    return GroundTin(cloud.name, cloud.space, [GroundSource(lambda: nullcontext(cloud))], codes)


def points_layer(check_points: Any, kinds: Any) -> Layer:
    """Each point is named by its index."""
    xyz = vertices(check_points, "The check points", widths=(3,))
    columns = {} if kinds is None else {"kind": np.ravel(kinds).tolist()}
    if any(len(column) != len(xyz) for column in columns.values()):
        raise BareEarthError(f"There are {len(xyz):,} check points: give one kind for each.")
    return Layer("the check points", None, PointFeatures(range(len(xyz)), xyz, columns))
