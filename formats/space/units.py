"""The units that a WKT states. Read here, because importing PROJ outlasts a small job."""

from __future__ import annotations

import re
from typing import NamedTuple

from .wkt import GLOBE, PLANE, VERTICAL, WktNode, parse_wkt

METRES_PER = {
    "metre": 1.0,
    "foot": 0.3048,
    "us-survey-foot": 1200 / 3937,
    "centimetre": 0.01,
    "millimetre": 0.001,
}

EPSG_UNITS = {  # code and name
    "metre": (9001, "metre"),
    "foot": (9002, "foot"),
    "us-survey-foot": (9003, "US survey foot"),
    "centimetre": (1033, "centimetre"),
    "millimetre": (1025, "millimetre"),
}

METRES_PER_DEGREE = 111_320.0  # near enough for a tolerance or a hillshade


class Units(NamedTuple):
    """Metres per unit; None where nothing is stated."""

    horizontal: float | None = None
    vertical: float | None = None
    degrees: bool = False
    geocentric: bool = False


def epsg_unit(metres: float) -> tuple[int, str] | None:
    return next((EPSG_UNITS[name] for name, size in METRES_PER.items() if size == metres), None)


def wkt_units(wkt: str) -> Units | None:
    """The units of a WKT of any version, or None if the text is not a coordinate system."""
    root = parse_wkt(wkt)
    main, height = root.find(PLANE | GLOBE), root.find(VERTICAL)
    vertical = _length_unit(height) if height else None
    if main is None:
        return Units(None, vertical) if height else None
    if vertical is None and len(main.named("AXIS")) == 3:
        vertical = _length_unit(main.named("AXIS")[2])
    if main.keyword in PLANE:
        return Units(_length_unit(main), vertical)
    kinds = [value.lower() for node in main.named("CS") for value in node.values]
    geocentric = main.keyword == "GEOCCS" or "cartesian" in kinds
    return Units(None, vertical, not geocentric, geocentric)


def _length_unit(node: WktNode) -> float | None:
    holders = [node, *node.named("AXIS")]
    units = [unit for holder in holders for unit in holder.named("UNIT", "LENGTHUNIT")]
    try:
        name, size = units[0].values[0].lower(), float(units[0].values[1])
    except (IndexError, ValueError):
        return None
    if size == 1 and re.search("foot|feet", name):  # some writers leave the factor at 1
        return METRES_PER["us-survey-foot" if "us" in name else "foot"]
    exact = [known for known in METRES_PER.values() if abs(size - known) < 1e-7 * known]
    return exact[0] if exact else size if 1e-6 <= size <= 1e4 else None
