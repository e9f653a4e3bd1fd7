"""The coordinate system of a LAS file, from its WKT record or its GeoTIFF keys."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import Callable

from ...core.base.errors import BareEarthError
from ..space import Space
from ..space.crs import geotiff_wkt, to_wkt, with_vertical
from ..space.units import EPSG_UNITS, METRES_PER, Units, epsg_unit, wkt_units
from ..space.wkt import wkt_codes, wkt_parts
from .layout import Layout

_PROJECTION = b"LASF_Projection"
_WKT, _KEYS, _DOUBLES, _TEXTS = 2112, 34735, 34736, 34737
GEOTIFF_RECORDS = [(_PROJECTION, number) for number in (_KEYS, _DOUBLES, _TEXTS)]
_MODEL, _GEOGRAPHIC, _PROJECTED, _METHOD, _UNIT = 1024, 2048, 3072, 3075, 3076
_VERTICAL, _VERTICAL_DATUM, _VERTICAL_UNIT = 4096, 4098, 4099
_USER_DEFINED = 32767
_UTM = (range(32601, 32661), range(32701, 32761), range(25828, 25838), range(26901, 26924))
# GeoTIFF 1.0 names these height systems by the code of their datum.
_OLD_VERTICAL = {5101: 5701, 5102: 5702, 5103: 5703, 5105: 5705}
_UNIT_CODES = {code: METRES_PER[name] for name, (code, _) in EPSG_UNITS.items()}


def stated_crs(layout: Layout, warn: Callable[[str], object]) -> tuple[str | None, Units]:
    """The definition and the units. The header's flag says which record leads, if both exist."""
    crs: str | None
    record = layout.payload(_PROJECTION, _WKT) or layout.payload(b"liblas", _WKT)
    wkt = record.split(b"\0")[0].decode("utf-8", "replace").strip()
    units, (plane, height, _) = wkt_units(wkt), wkt_parts(wkt)
    if units and plane and units.vertical and layout.prefers_wkt:
        return wkt, units
    keys = _keys(layout.payload(_PROJECTION, _KEYS))
    if units and plane and (layout.prefers_wkt or not _code(keys, _PROJECTED)):
        crs = wkt if units.vertical else _with_heights(wkt, keys)
        return crs, units._replace(vertical=units.vertical or _vertical_unit(keys))
    crs, keyed = _from_keys(keys, layout)
    crs = crs and _with_heights(crs, keys, height)
    if units:
        keyed = keyed._replace(vertical=keyed.vertical or units.vertical)
        return (crs, keyed) if crs or not plane else (wkt, units)
    if not crs and (wkt or _code(keys, _PROJECTED) or _METHOD in keys):
        warn(
            f"The coordinate system in {layout.path.name} cannot be read, so it is ignored. "
            "Set CRS or UNIT if the coordinates are not in metres."
        )
    return crs, keyed


def crs_record(space: Space, layout: Layout) -> tuple[tuple[bytes, int], bytes] | None:
    """Its key and payload. Readers of LAS before 1.4 expect GeoTIFF keys, which need a code."""
    wkt = space.wkt
    if not wkt:
        return None
    plane, height = wkt_codes(wkt)
    if layout.header["version"] >= (1, 4) or not plane or plane >= _USER_DEFINED:
        return (_PROJECTION, _WKT), wkt.encode() + b"\0"
    across, up = (epsg_unit(size) or (0,) for size in (space.horizontal, space.vertical))
    keys = {_MODEL: 2, _GEOGRAPHIC: plane}
    if not space.geographic:
        keys = {_MODEL: 1, _PROJECTED: plane, _UNIT: across[0]}
    keys.update({_VERTICAL: height or 0, _VERTICAL_UNIT: up[0]})
    entries = [(key, 0, 1, value) for key, value in keys.items() if 0 < value < _USER_DEFINED]
    return (_PROJECTION, _KEYS), _directory(entries)


def _directory(entries: Sequence[tuple[int, ...]]) -> bytes:
    return b"".join(struct.pack("<4H", *row) for row in [(1, 1, 0, len(entries)), *entries])


def _entries(directory: bytes) -> list[tuple[int, ...]]:
    whole = directory[8 : len(directory) // 8 * 8]
    return sorted(entry for entry in struct.iter_unpack("<4H", whole) if entry[0])


def _keys(directory: bytes) -> dict[int, int]:
    return {key: value for key, place, _, value in _entries(directory) if place == 0}


def _code(keys: dict[int, int], key: int) -> int | None:
    return keys[key] if 1024 <= keys.get(key, 0) < _USER_DEFINED else None


def _code_units(code: int | None) -> Units | None:
    with suppress(BareEarthError):
        return wkt_units(to_wkt(f"EPSG:{code}")) if code else None
    return None


def _vertical_unit(keys: dict[int, int]) -> float | None:
    if keys.get(_VERTICAL_UNIT) in _UNIT_CODES:
        return _UNIT_CODES[keys[_VERTICAL_UNIT]]
    return (_code_units(_code(keys, _VERTICAL)) or Units()).vertical


def _with_heights(crs: str, keys: dict[int, int], otherwise: str = "") -> str:
    code = _code(keys, _VERTICAL) or _OLD_VERTICAL.get(keys.get(_VERTICAL_DATUM, 0))
    height = f"EPSG:{_OLD_VERTICAL.get(code, code)}" if code else otherwise
    return with_vertical(crs, height) if height else crs


def _from_keys(keys: dict[int, int], layout: Layout) -> tuple[str | None, Units]:
    unit, vertical = _UNIT_CODES.get(keys.get(_UNIT, 0)), _vertical_unit(keys)
    code = _code(keys, _PROJECTED)
    if keys.get(_MODEL) == 3 and not code:
        return None, Units(geocentric=True)
    if unit == 1 and any(code in codes for codes in _UTM):  # spares the import of PROJ
        return f"EPSG:{code}", Units(unit, vertical)
    coded = _code_units(code)
    if coded and (coded.degrees or unit in (None, coded.horizontal)):
        return f"EPSG:{code}", coded._replace(vertical=vertical)
    if code or _METHOD in keys or _METHOD - 1 in keys:
        # A projection spelled out key by key, or a code with another unit than its own.
        with suppress(BareEarthError):
            wkt = geotiff_wkt(_one_pixel_image(layout))
            spelled = wkt_units(wkt or "")
            if wkt and spelled and not wkt.startswith(("LOCAL_CS", "ENGCRS")):
                return wkt, Units(unit or spelled.horizontal, vertical)
    elif keys.get(_MODEL) == 2 or (_MODEL not in keys and _GEOGRAPHIC in keys and not unit):
        code = _code(keys, _GEOGRAPHIC)
        return f"EPSG:{code}" if code else None, Units(None, vertical, degrees=True)
    return None, Units(unit, vertical)


def _one_pixel_image(layout: Layout) -> bytes:
    """A TIFF that carries the file's keys, for GDAL to interpret."""
    directory = _directory(_entries(layout.payload(_PROJECTION, _KEYS)))
    texts = layout.payload(_PROJECTION, _TEXTS).replace(b"\0", b"|").ljust(8, b"|") + b"\0"
    doubles = layout.payload(_PROJECTION, _DOUBLES).ljust(8, b"\0")
    # Width, height, bits, colour model, the pixel's place and its size.
    plain = {256: 1, 257: 1, 258: 8, 262: 1, 273: 8, 279: 1}
    tags = [struct.pack("<HHII", tag, 4, 1, value) for tag, value in plain.items()]
    body = b""
    for tag, kind, size, data in (
        (_KEYS, 3, 2, directory),
        (_DOUBLES, 12, 8, doubles),
        (_TEXTS, 2, 1, texts),
    ):
        tags.append(struct.pack("<HHII", tag, kind, len(data) // size, 8 + len(body)))
        body += data + bytes(len(data) % 2)
    start = struct.pack("<2sHI", b"II", 42, 8 + len(body))
    return start + body + struct.pack("<H", len(tags)) + b"".join(tags) + bytes(4)
