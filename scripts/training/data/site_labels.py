"""From a provider's classes to a height above the terrain and a kind for each return."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ....benchmarks.samples import Sample, triangulated
from ....core.base.arrays import Bools, Bytes, Floats
from ..labelled import Kind, LabelledCloud

VERSION = 1  # of these rules; stored labels of another version are made anew
_LOW_NOISE, _WATER, _OVERLAP, _DECK, _STRUCTURE = (7, 18, 65), 9, 12, 17, 26
_ON_GROUND, _OFF_GROUND = 0.1, 0.2  # metres; providers differ in what they call ground between


def labelled(sample: Sample, is_wild: bool) -> LabelledCloud:
    """In a random order. On wild land, all that stands above the ground is taken for plants."""
    xyz = sample.points.metres()
    xyz -= np.median(xyz, axis=0)
    nodes = sample.cell_means(sample.truth, 0.7) - (sample.points.metres()[0] - xyz[0])
    terrain, inside = triangulated(nodes, xyz)
    is_ground = sample.truth | (sample.classes == _WATER)
    height = np.where(is_ground, 0, xyz[:, 2] - terrain)
    # At the foot of a cliff, a return can lie under the triangles and still be no noise.
    is_deep = inside & (height < -1)
    around = cKDTree(nodes[:, :2]).query(xyz[is_deep, :2], 8)[1]
    is_deep[is_deep] = xyz[is_deep, 2] < nodes[around, 2].min(axis=1) - 1
    kind = _kinds(sample, height, inside, is_ground, is_deep, is_wild)
    last = np.ones(len(xyz), bool) if sample.points.last is None else sample.points.last
    columns = (v.astype(np.float32) for v in (xyz[:, 0], xyz[:, 1], xyz[:, 2] - height, height))
    x, y, terrain, height = columns
    order = np.random.default_rng(0).permutation(len(xyz))
    return LabelledCloud(x, y, terrain, height, last, kind).take(order)


def _kinds(
    sample: Sample, height: Floats, inside: Bools, is_ground: Bools, is_deep: Bools, is_wild: bool
) -> Bytes:
    classes = sample.classes
    has_buildings = np.mean(classes == 6) > 0.002
    has_decks = has_buildings or 0 < np.mean(classes == _DECK) < 0.1  # else 17 is the overlap
    cases = (
        (is_ground, Kind.GROUND),
        (classes == _STRUCTURE, Kind.UNKNOWN),
        (is_deep | np.isin(classes, _LOW_NOISE) & (height < -0.4), Kind.NOISE),
        (np.bool_(sample.name.startswith("samp")), Kind.OBJECT),  # labelled point by point
        (has_decks & (classes == _DECK) & (height > _OFF_GROUND), Kind.DECK),
        (inside & (height < _ON_GROUND) & (height > -0.3), Kind.GROUND),
        ((classes == 6) & (height > _OFF_GROUND), Kind.BUILDING),
        (height < np.where(inside, np.where(classes == _OVERLAP, 1, _OFF_GROUND), 3), Kind.UNKNOWN),
        (is_wild | has_buildings & np.isin(classes, (3, 4, 5)), Kind.PLANT),
        (has_buildings & (classes != _OVERLAP), Kind.CLUTTER),
    )
    conditions = [np.broadcast_to(case, height.shape) for case, _ in cases]
    return np.select(conditions, [kind for _, kind in cases], Kind.OBJECT).astype(np.uint8)
