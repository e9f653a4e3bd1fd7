"""What a DTM leaves out of the ground points: ditches, kerbs and walls finer than its cells."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats
from ..base.threads import map_pieces

_NEIGHBOURS = 6
_NEAR = 0.02  # of the reach; nearer points weigh about the same
_LEVELLING = 1e-3  # keeps the plane level in a direction that the points do not show
_PIECE = 1 << 16


class FineRelief:
    """From rows of x, y and the height above the DTM of the ground points, in metres.

    It fades to 0 within `reach` of the last of them, where the DTM knows as much as they do.
    """

    def __init__(self, ground: Floats, reach: float) -> None:
        from scipy.spatial import cKDTree

        self._ground = np.vstack([ground, np.zeros(3)])  # the last stands for "none in reach"
        self._tree = cKDTree(ground[:, :2], balanced_tree=False, compact_nodes=False)
        self._reach = reach

    def __call__(self, places: Floats) -> Floats:
        parts = map_pieces(lambda part: self._at(places[part]), len(places), _PIECE)
        return np.concatenate([np.empty(0), *parts])

    def _at(self, places: Floats) -> Floats:
        """By a plane through the nearest points, held between the lowest and the highest."""
        distance, index = self._tree.query(places, _NEIGHBOURS, distance_upper_bound=self._reach)
        relief, found = np.zeros(len(places)), np.isfinite(distance[:, 0])
        away, near = np.minimum(distance[found] / self._reach, 1), self._ground[index[found]]
        weights = ((1 - away) / (away + _NEAR)) ** 2
        weights /= weights.sum(axis=1, keepdims=True) + 1e-300
        z = np.where(away < 1, near[..., 2], near[:, :1, 2])
        offsets = (near[..., 0] - places[found, :1], near[..., 1] - places[found, 1:], z)

        def mean(values: Floats) -> Floats:
            return np.asarray(np.einsum("ij,ij->i", weights, values))

        mx, my, mz = means = [mean(values) for values in offsets]
        dx, dy, dz = (values - middle[:, None] for values, middle in zip(offsets, means))
        xx, xy, yy, xz, yz = map(mean, (dx * dx, dx * dy, dy * dy, dx * dz, dy * dz))
        slack = _LEVELLING * (xx + yy) + 1e-9
        xx, yy = xx + slack, yy + slack
        east, north = np.array([yy * xz - xy * yz, xx * yz - xy * xz]) / (xx * yy - xy * xy)
        plane = np.clip(mz - east * mx - north * my, z.min(axis=1), z.max(axis=1))
        relief[found] = plane * np.minimum(2 * (1 - away[:, 0]), 1)
        return relief
