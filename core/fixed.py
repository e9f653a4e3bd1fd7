"""Points that the analyst knows to be ground."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .arrays import Bools, Floats


@dataclass(frozen=True)
class FixedPoints:
    """Metres from the origin. A height of NaN is taken from the cloud."""

    x: Floats
    y: Floats
    z: Floats
    doubtful: Bools | None = None  # True: a digitised 0, a height only if the terrain is near it

    def __len__(self) -> int:
        return len(self.x)

    def take(self, which: Any) -> FixedPoints:
        doubtful = None if self.doubtful is None else self.doubtful[which]
        return FixedPoints(self.x[which], self.y[which], self.z[which], doubtful)
