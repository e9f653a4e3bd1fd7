"""The height system of a CRS: its datum, and its unit in the form that GeoTIFF can store."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import lru_cache

from ...core.base.errors import BareEarthError
from .crs import similar_codes, to_wkt
from .units import Units, epsg_unit, wkt_units
from .wkt import GLOBE, PLANE, VERTICAL, WktNode, parse_wkt

_DATUMS = {"VERT_DATUM", "VDATUM", "VERTICALDATUM", "VRF", "ENSEMBLE"}
_ELLIPSOIDAL = "2002"  # as the type of a datum in the first WKT
_EPSG_ENDINGS = {"US survey foot": "ftUS", "foot": "ft", "metre": "m"}  # as in NAVD88 height (ft)
_ELLIPSOID = "the ellipsoid"


@lru_cache(maxsize=64)
def in_height_unit(wkt: str, metres: float) -> str:
    """With a height system in this unit. `wkt` is as PROJ writes it.

    GeoTIFF stores a height system by its codes, and a reader takes a missing unit for the metre.
    But Esri's WKT has no codes, and many files give the code of a system in metres beside feet.
    """
    unit, own = epsg_unit(metres), parse_wkt(wkt).find({"VERT_CS"})
    if not (unit and own):
        return wkt
    text = wkt[own.start : own.end]
    known = _registered(text)
    if known and _unit(known) == metres:
        return wkt[: own.start] + known + wkt[own.end :]
    known = known or text
    system, (code, unit_name) = parse_wkt(known).children[0], unit
    name, stem = system.name, system.name.partition("(")[0].strip()
    if _unit(known) != metres:
        name = f"{stem} ({_EPSG_ENDINGS.get(unit_name, unit_name)})"
    datum, axis = (
        "".join("," + known[node.start : node.end] for node in system.named(keyword))
        for keyword in ("VERT_DATUM", "AXIS")
    )
    length = f'UNIT["{unit_name}",{metres!r},AUTHORITY["EPSG","{code}"]]'
    rewritten = f'VERT_CS["{name}"{datum},{length}{axis}]'
    if (twin := _registered(rewritten)) and _unit(twin) == metres:
        rewritten = twin
    # A code of the whole compound, which follows the height system, no longer holds.
    return f"{wkt[: own.start]}{rewritten}]"


def _unit(height: str) -> float | None:
    return (wkt_units(height) or Units()).vertical


def height_datum(wkt: str) -> str | None:
    """The name of what its heights count from, if it says so."""
    root = parse_wkt(wkt)
    height, plane = root.find(VERTICAL), root.find(PLANE | GLOBE)
    if height is None:
        # Such heights are a third axis, or a geographic system as the second part of a compound.
        parts = [part for whole in root.named("COMPD_CS") for part in whole.named(*PLANE, *GLOBE)]
        is_3d = len(parts) > 1 or (plane and len(plane.named("AXIS")) == 3)
        return _ELLIPSOID if is_3d else None
    datum = height.find(_DATUMS) or WktNode("")
    if _ELLIPSOIDAL in datum.values:
        return _ELLIPSOID
    names = (name.replace("_", " ") for name in (datum.name, height.name))
    return next((name for name in names if not re.match("(?i)$|unknown|unnamed", name)), None)


def _registered(height: str) -> str | None:
    """The height system as EPSG defines it, perhaps in another unit: by its code, or its datum."""
    code = parse_wkt(height).children[0].code
    with suppress(BareEarthError):
        if code and to_wkt(f"EPSG:{code}").startswith("VERT_CS"):
            return to_wkt(f"EPSG:{code}")
    with suppress(BareEarthError):
        similar = (to_wkt(f"EPSG:{code}") for code in similar_codes(height))
        return next((wkt for wkt in similar if height_datum(wkt) == height_datum(height)), None)
    return None
