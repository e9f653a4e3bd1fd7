"""The way to GDAL: its own binding inside QGIS, the rasterio and pyogrio wheels elsewhere.

Each wheel brings a GDAL of its own, which must stay out of a process that has QGIS's.
"""

from __future__ import annotations

import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Callable

from ..core.arrays import Floats
from ..core.errors import BareEarthError, MissingPackageError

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
    ids: list[int] | None = None


@dataclass(frozen=True)
class Band:
    """The first band of an open raster."""

    columns: int
    rows: int
    transform: tuple[float, ...]  # in GDAL's order
    crs: str | None
    read: Callable[[int, int, int, int], Floats]  # (row, column, rows, columns); NaN is no data


def has_osgeo() -> bool:
    return importlib.util.find_spec("osgeo") is not None


@contextmanager
def gdal_backend(action: str, wheel: str) -> Iterator[ModuleType]:
    """The module that does the work. Its failures become one message, `Cannot <action>: ...`."""
    if has_osgeo():
        from . import backend_osgeo

        module: ModuleType = backend_osgeo
    elif importlib.util.find_spec(wheel):
        from . import backend_wheels

        module = backend_wheels
    else:
        raise MissingPackageError(wheel, f"To {action}, Bare Earth")
    try:
        yield module
    except GdalError as error:
        remedy = (
            "Check that the folder can be written to and the disk has room."
            if action.startswith("write")
            else "Check that the file is whole and that QGIS can open it."
        )
        raise BareEarthError(f"Cannot {action}: {str(error).rstrip('. ')}. {remedy}") from error
