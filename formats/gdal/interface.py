"""What the two ways to GDAL take, give and raise."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Callable

from ...core.base.arrays import Floats

# GeoPackages carry the time of writing. A fixed one makes the same run give the same bytes.
REPRODUCIBLE = {"OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z"}


class GdalError(Exception):
    """A failure in GDAL's own words."""


@dataclass(frozen=True)
class Records:
    """A vector layer as GDAL has it. When writing, `columns` hold arrays or lists with None."""

    name: str
    crs: str | None
    geometries: list[bytes | None]  # well-known binary
    columns: dict[str, Any]
    ids: list[int] | None = None  # when read
    fields: dict[str, type] = field(default_factory=dict)  # to write: int, float or str


@dataclass(frozen=True)
class Grid:
    """North up, in the units of the cloud's file. `left` and `top` are the outer edges."""

    left: float
    top: float
    cell: float
    columns: int
    rows: int
    crs: str | None = None
    unit: str | None = field(default=None, compare=False)  # of the heights; a CRS may not say it

    def transform(self) -> tuple[float, ...]:
        return self.left, self.cell, 0.0, self.top, 0.0, -self.cell


@dataclass(frozen=True)
class Band:
    """The first band of an open raster."""

    columns: int
    rows: int
    transform: tuple[float, ...]  # in GDAL's order
    crs: str | None
    read: Callable[[int, int, int, int], Floats]  # (row, column, rows, columns); NaN is no data
