"""Points that an analyst has set: on the ground, or on something that is not."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from ..base.arrays import Bools, Floats
from ..geometry.points import FARTHEST

FULL_REACH = 300.0  # metres from a click without a reach of its own: across the largest hall
_ZERO_IS_NEAR = 0.5  # metres between a digitised 0 and a return, for it to be a height

_Kind = TypeVar("_Kind", bound="Clicks")


@dataclass(frozen=True)
class Clicks:
    """Metres from the origin. A height of NaN is taken from the cloud."""

    x: Floats
    y: Floats
    z: Floats
    doubtful: Bools | None = None  # True: a digitised 0, a height only if the terrain is near it
    reach: Floats | None = None  # metres within which it changes classes; NaN sets no limit

    def __len__(self) -> int:
        return len(self.x)

    def take(self: _Kind, which: Any) -> _Kind:
        columns = (getattr(self, field.name) for field in fields(self))
        taken: list[Any] = [None if column is None else column[which] for column in columns]
        return type(self)(*taken)

    def sound(self) -> Bools:
        near = (np.abs(self.x) < FARTHEST) & (np.abs(self.y) < FARTHEST)
        return np.asarray(near & ~(np.abs(self.z) >= FARTHEST))

    def has_height(self, level: Floats) -> Bools:
        """`level` is the height of the cloud at each."""
        given = self.sound() & np.isfinite(self.z)
        if self.doubtful is not None:
            given &= ~self.doubtful | (np.abs(self.z - level) < _ZERO_IS_NEAR)
        return np.asarray(given)

    def reaches(self) -> Floats:
        given = np.full(len(self), np.nan) if self.reach is None else self.reach
        return np.asarray(np.fmin(given, FULL_REACH))


@dataclass(frozen=True)
class FixedPoints(Clicks):
    """Known to be ground."""

    on_line: Bools | None = None  # True: a sample of a breakline


class ObjectPoints(Clicks):
    """Known not to be ground."""
