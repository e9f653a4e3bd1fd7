"""What all parts of a cloud must share to get one result: the origin and the point spacing."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.threads import map_pieces
from .points import FARTHEST, TICKS, Origin, Points

# Origins lie on multiples of this, as do the corners of all usual cells: 2ⁿ metres, times 3 or 5.
# The filters' grids are thus fixed to the coordinate system, however a survey is cut into files.
LATTICE = 61_440.0
_LEVELS = 1024.0  # metres between the heights that an origin can have
_BLOCK = 2048.0  # metres; points an empty block away from the rest may be strays
_STRAY_SHARE = 0.02
WIDEST_SPACING = 16.0  # metres
_SPACINGS = (0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, WIDEST_SPACING)
_SPACING_SAMPLE = 200_000

_Block = tuple[int, int]


class Census:
    """Finds the origin south-west of a cloud's main body, from chunks in any order."""

    def __init__(self) -> None:
        self._blocks: dict[_Block, list[float]] = {}  # count, least x, least y, least z

    def add(self, x: Floats, y: Floats, z: Floats) -> None:
        if not len(x):
            return
        ends = np.array([[axis.min(), axis.max()] for axis in (x, y, z)])
        if not np.abs(ends).max() < 1e12:
            sound = (np.abs(x) < 1e12) & (np.abs(y) < 1e12) & (np.abs(z) < 1e12)
            self.add(x[sound], y[sound], z[sound])
            return
        blocks = (ends[:2] // _BLOCK).astype(np.int64)
        for axis, (first, last) in zip((x, y), blocks):
            if first != last:  # halve until each part lies in one block
                before = axis < (first + last + 1) // 2 * _BLOCK
                for part in (before, ~before):
                    self.add(x[part], y[part], z[part])
                return
        self._count((int(blocks[0, 0]), int(blocks[1, 0])), [len(x), *ends[:, 0].tolist()])

    def merge(self, other: Census) -> None:
        for block, entry in other._blocks.items():
            self._count(block, entry)

    def origin(self) -> Origin:
        groups = self._groups()
        if not groups:
            return (0.0, 0.0, 0.0)
        largest = max(groups, key=lambda group: (group[:, 0].sum(), *group[:, 1:].min(axis=0)))
        corner, least = largest[:, 1:3].min(axis=0), _STRAY_SHARE * largest[:, 0].sum()
        # A smaller body far away must not carry the largest out of range.
        near = (g for g in groups if np.abs(g[:, 1:3].min(axis=0) - corner).max() < FARTHEST / 4)
        body = np.vstack([group for group in near if group[:, 0].sum() > least])
        x, y, z = body[:, 1:].min(axis=0).tolist()
        # A wild height must not carry the real ones out of range.
        level = math.trunc(z / _LEVELS) * _LEVELS if abs(z) < 1e5 else 0.0
        return (x // LATTICE * LATTICE, y // LATTICE * LATTICE, level)

    def beyond(self, origin: Origin) -> int:
        """About how many points are too far from the origin to take part."""
        entries = np.array(list(self._blocks.values())).reshape(-1, 4)
        return int(entries[(np.abs(entries[:, 1:3] - origin[:2]) >= FARTHEST).any(axis=1), 0].sum())

    def to_json(self) -> list[list[float]]:
        return [[*block, *entry] for block, entry in sorted(self._blocks.items())]

    @classmethod
    def from_json(cls, rows: Sequence[Sequence[float]]) -> Census:
        census = cls()
        for column, row, *entry in rows:
            census._count((int(column), int(row)), entry)
        return census

    def _count(self, block: _Block, entry: list[float]) -> None:
        known = self._blocks.get(block, [0, *entry[1:]])
        self._blocks[block] = [known[0] + entry[0], *map(min, known[1:], entry[1:])]

    def _groups(self) -> list[Floats]:
        """The entries of each set of touching blocks."""
        left, groups = dict(self._blocks), []
        while left:
            members = [left.popitem()]
            for (column, row), _ in members:
                around = [(column + i, row + j) for i in (-1, 0, 1) for j in (-1, 0, 1)]
                members.extend((block, left.pop(block)) for block in around if block in left)
            groups.append(np.array([entry for _, entry in members]))
        return groups


def measure_spacing(points: Points) -> float:
    """The usual distance between points in plan, in metres, rounded to a power of two.

    Coarse on purpose: two overlapping parts of one survey nearly always get the same value.
    """
    stride = 1 << (len(points) // _SPACING_SAMPLE).bit_length()

    def draw(part: slice) -> Ints:
        """By place, so that neither the order of the points nor copies of them matter."""
        x, y = points.x[part], points.y[part]
        mixed = x.astype(np.uint32) * np.uint32(0x9E3779B1) + y.astype(np.uint32) * np.uint32(
            0x85EBCA77
        )
        lucky = mixed <= 0xFFFFFFFF // stride
        drawn = np.flatnonzero(lucky if points.usable is None else lucky & points.usable[part])
        return np.asarray(x[drawn].astype(np.int64) << 32 | y[drawn].astype(np.uint32))

    sample = np.unique(np.concatenate([np.empty(0, np.int64), *map_pieces(draw, len(points))]))
    x, y = sample >> 32, sample.astype(np.int32)
    if not len(sample):
        return 1.0
    for spacing in _SPACINGS:
        # Judged over patches that hold many points, so that scan lines and gaps count for little.
        patch = 8 * max(spacing, 2.0)
        size = int(patch * TICKS)
        keys = (x // size) << 32 | (y // size).astype(np.uint32)
        counts = np.sort(np.unique(keys, return_counts=True)[1])
        usual = counts[np.searchsorted(np.cumsum(counts), 0.25 * len(sample))] * stride
        if patch**2 / usual < 2 * spacing**2:
            return spacing
    return WIDEST_SPACING
