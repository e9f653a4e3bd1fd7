"""Coordinate systems through PROJ: GDAL's binding where it is present, else pyproj.

A definition is any text that PROJ takes, such as WKT or "EPSG:28992". x is always the easting or
the longitude.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.base.arrays import Floats
from ...core.base.errors import BareEarthError, MissingPackageError
from ..gdal.backend import has_osgeo
from .units import Units, wkt_units
from .wkt import VERTICAL, parse_wkt, wkt_codes, wkt_parts

# Without it, a GeoPackage's coordinates pass for degrees.
NO_CRS = 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]'
_BORDER = 1.0  # degrees; a system is often used a little beyond its area


@lru_cache(maxsize=64)
def to_wkt(definition: str) -> str:
    """As PROJ writes it. An irregular WKT is put together again from its parts."""
    plane, height, is_regular = wkt_parts(definition)
    if not plane:
        return _exported(definition)
    if is_regular:
        with suppress(BareEarthError):
            return _exported(definition)
    plane = _with_code(_exported(plane))
    return with_vertical(plane, height) if height else plane


def _with_code(plane: str) -> str:
    """As EPSG defines it, if it does. Esri's WKT has no codes, and GeoJSON needs them."""
    with suppress(BareEarthError):
        for code in [] if wkt_codes(plane)[0] else similar_codes(plane)[:1]:
            if same_crs(plane, f"EPSG:{code}"):
                return _exported(f"EPSG:{code}")
    return plane


def _exported(definition: str) -> str:
    with _proj(f"The coordinate system {_brief(definition)} is not known"):
        crs = _parsed(definition)
        if has_osgeo():
            return str(crs.ExportToWkt() or crs.ExportToWkt(["FORMAT=WKT2"]))
        try:
            return str(crs.to_wkt("WKT1_GDAL") or crs.to_wkt())
        except RuntimeError:  # LAS readers expect the first WKT, but it cannot say everything
            return str(crs.to_wkt())


@lru_cache(maxsize=64)
def same_crs(first: str, second: str) -> bool:
    """Whether x and y mean the same in both."""
    if first == second:
        return True
    with _proj(f"{_brief(first)} cannot be compared with {_brief(second)}"):
        one, other = _horizontal(first), _horizontal(second)
        if has_osgeo():
            if one.IsSame(other, ["IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES"]):
                return True
            codes = [crs.GetAuthorityCode(None) for crs in (one, other)]
            units = [crs.GetLinearUnits() for crs in (one, other)]
            return bool(codes[0] and codes[0] == codes[1] and np.isclose(*units))
        code = one.to_epsg()
        return bool(one.equals(other, ignore_axis_order=True) or (code and code == other.to_epsg()))


def with_vertical(crs: str, height: str) -> str:
    """Joined with a height system, as WKT or a code, if it is one and PROJ can join them."""
    with suppress(BareEarthError):
        plane, text = to_wkt(crs), height if wkt_units(height) else to_wkt(height)
        system, metres = parse_wkt(text).find(VERTICAL), (wkt_units(text) or Units()).vertical
        if system and metres:
            name = f"{parse_wkt(plane).children[0].name} + {system.name}".replace("_", " ")
            start = f'COMPD_CS["{name}",{plane}'
            with suppress(BareEarthError):
                return _exported(f"{start},{text}]")
            # Of one that PROJ cannot read, the name and the unit still count.
            plain = f'VERT_CS["{system.name}",VERT_DATUM["unknown",2005],UNIT["unit",{metres!r}]]'
            return _exported(f"{start},{plain}]")
    return crs


def similar_codes(wkt: str) -> list[int]:
    """The EPSG codes of systems that have its definition or a like name, the best first."""
    with _proj(f"The coordinate system {_brief(wkt)} is not known"):
        crs = _parsed(wkt)
        if not has_osgeo():
            return [int(match.code) for match in crs.list_authority("EPSG", min_confidence=25)]
        found = (match for match, _ in crs.FindMatches() if match.GetAuthorityName(None) == "EPSG")
        return [int(match.GetAuthorityCode(None)) for match in found]


def without_vertical(wkt: str) -> str:
    """For heights that count from the ground, and not from a datum."""
    if not wkt.startswith(("COMPD_CS", "COMPOUNDCRS")):
        return wkt
    with _proj(f"The coordinate system {_brief(wkt)} is not known"):
        plane = _horizontal(wkt)
        return to_wkt(plane.ExportToWkt() if has_osgeo() else plane.to_wkt())


def seems_swapped(wkt: str, x: float, y: float) -> bool:
    """Whether the place lies far from where the system is used, and would not with y as x."""
    code = wkt_codes(wkt)[0]
    with suppress(BareEarthError), _proj("There is no area of use"):
        crs = _parsed(f"EPSG:{code}")
        area = crs.GetAreaOfUse() if has_osgeo() else crs.area_of_use
        sides = ("west_lon_degree", "south_lat_degree", "east_lon_degree", "north_lat_degree")
        west, south, east, north = (getattr(area, s) for s in sides) if has_osgeo() else area.bounds
        # In its own datum, since the search for a way to another takes seconds.
        globe = crs.CloneGeogCS().ExportToWkt() if has_osgeo() else crs.geodetic_crs.to_wkt()
        longitude, latitude = transform_xy([x, y], [y, x], f"EPSG:{code}", globe)
        off = np.max([west - longitude, longitude - east, south - latitude, latitude - north], 0)
        return bool(west < east and off[1] < _BORDER and not off[0] < 3 * _BORDER)
    return False


def is_undefined(wkt: str) -> bool:
    """A GeoPackage says "none" with a system of such a name."""
    return wkt.partition('"')[2].startswith("Undefined ")


def transform_xy(
    x: ArrayLike, y: ArrayLike, source_crs: str | None, target_crs: str | None
) -> tuple[Floats, Floats]:
    """Unchanged if either system is unknown. A place that has no image becomes infinite."""
    east, north = np.asarray(x, np.float64), np.asarray(y, np.float64)
    if not source_crs or not target_crs or not east.size or same_crs(source_crs, target_crs):
        return east, north
    with _proj(f"There is no transformation from {_brief(source_crs)} to {_brief(target_crs)}"):
        source, target = _horizontal(source_crs), _horizontal(target_crs)
        if not has_osgeo():
            from pyproj import Transformer

            pair = Transformer.from_crs(source, target, always_xy=True).transform(east, north)
            return np.asarray(pair[0]), np.asarray(pair[1])
        from osgeo import osr

        places = np.column_stack([east.ravel(), north.ravel()]).tolist()
        moved = np.array(osr.CoordinateTransformation(source, target).TransformPoints(places))
        return moved[:, 0].reshape(east.shape), moved[:, 1].reshape(east.shape)


def geotiff_wkt(image: bytes) -> str | None:
    """The coordinate system of a GeoTIFF that is held in memory."""
    with _proj("The GeoTIFF keys cannot be read"):
        if not has_osgeo():
            from rasterio.io import MemoryFile

            with MemoryFile(image) as file, file.open() as raster:
                return str(raster.crs.to_wkt()) if raster.crs else None
        from osgeo import gdal

        name = f"/vsimem/{os.urandom(8).hex()}.tif"
        gdal.FileFromMemBuffer(name, image)
        try:
            return gdal.Open(name).GetProjection() or None
        finally:
            gdal.Unlink(name)


def _parsed(definition: str) -> Any:
    if not has_osgeo():
        from pyproj import CRS

        return CRS.from_user_input(definition)
    from osgeo import osr

    crs = osr.SpatialReference()
    # GDAL would take these for an address or a file to open.
    if definition.lstrip().startswith(("http", "/vsi")) or crs.SetFromUserInput(definition):
        raise ValueError(definition)
    return crs


def _horizontal(definition: str) -> Any:
    crs = _parsed(definition)
    if not has_osgeo():
        return crs.sub_crs_list[0] if crs.is_compound else crs
    from osgeo import osr

    if crs.IsCompound():
        crs.StripVertical()
    crs.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return crs


@contextmanager
def _proj(failure: str) -> Iterator[None]:
    """Keep the libraries quiet, and turn their many ways of failing into our error."""
    try:
        with warnings.catch_warnings(), _quiet_gdal():
            warnings.simplefilter("ignore")
            yield
    except ImportError as error:
        package = (error.name or "pyproj").partition(".")[0]
        raise MissingPackageError(package, "Working with coordinate systems") from None
    except (RuntimeError, ValueError, TypeError, AttributeError, OSError):
        raise BareEarthError(f"{failure}. Give a code such as EPSG:25832, or WKT.") from None


@contextmanager
def _quiet_gdal() -> Iterator[None]:
    if not has_osgeo():
        yield
        return
    from osgeo import gdal

    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        yield
    finally:
        gdal.PopErrorHandler()


def _brief(definition: str) -> str:
    """The name in a WKT, or the start of any other definition."""
    return repr((definition.split('"')[1] if '"' in definition else definition)[:60])
