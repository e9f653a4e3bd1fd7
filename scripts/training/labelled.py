"""A cloud whose every return has a known height above the terrain, and a kind."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from ...core.base.arrays import Bools, Bytes, Floats
from ...core.geometry.points import Points

Random = np.random.Generator


class Kind(IntEnum):
    UNKNOWN = 0  # providers disagree, or gave no label
    GROUND = 1
    NOISE = 2  # under the ground
    OBJECT = 3  # above the ground; the provider does not say what it is
    PLANT = 4
    BUILDING = 5
    DECK = 6
    CLUTTER = 7  # cars, fences, panels, wires and noise in the air
    WALL = 8  # a low wall of stone, which is ground to an archaeologist


@dataclass
class LabelledCloud:
    """In metres. The terrain can be reshaped, and all that stands on it follows."""

    x: Floats
    y: Floats
    terrain: Floats
    height: Floats
    last: Bools
    kind: Bytes

    def __len__(self) -> int:
        return len(self.x)

    def take(self, which: Any) -> LabelledCloud:
        which = np.flatnonzero(which) if getattr(which, "dtype", None) == np.bool_ else which
        return LabelledCloud(*(values[which] for values in vars(self).values()))

    @staticmethod
    def joined(parts: Sequence[LabelledCloud]) -> LabelledCloud:
        return LabelledCloud(*map(np.concatenate, zip(*(vars(part).values() for part in parts))))

    def points(self) -> Points:
        z = self.terrain + self.height
        return Points.from_metres(self.x, self.y, z, (0, 0, 0), last=self.last)


def log_uniform(random: Random, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def one_of(random: Random, *choices: Any) -> Any:
    return choices[random.integers(len(choices))]
