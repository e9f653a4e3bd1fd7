"""Fields of LAS point records, read and written in place in their rows of bytes."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.base.arrays import Bytes
from ...core.base.errors import BareEarthError
from .layout import Layout

# (first byte, type, shift, mask) in point formats 0 to 5, and in 6 to 10.
_OLD = {
    "return_number": (14, "u1", 0, 7),
    "number_of_returns": (14, "u1", 3, 7),
    "classes": (15, "u1", 0, 31),
    "withheld": (15, "u1", 7, 1),
    "flight_line": (18, "<u2", 0, 0),
    "gps_time": (20, "<f8", 0, 0),
}
_NEW = {
    "return_number": (14, "u1", 0, 15),
    "number_of_returns": (14, "u1", 4, 15),
    "withheld": (15, "u1", 2, 1),
    "channel": (15, "u1", 4, 3),
    "classes": (16, "u1", 0, 255),
    "flight_line": (20, "<u2", 0, 0),
    "gps_time": (22, "<f8", 0, 0),
}


def column(records: Bytes, start: int, kind: str) -> Any:
    """A view of one field of contiguous records."""
    row = {"names": ["f"], "formats": [kind], "offsets": [start], "itemsize": records.shape[1]}
    return records.reshape(-1).view(np.dtype(row))["f"]  # type: ignore[call-overload]


def decode(layout: Layout, records: Bytes, field: str) -> Any:
    if field in ("x", "y", "z"):
        axis = "xyz".index(field)
        values = column(records, 4 * axis, "<i4") * float(layout.header["scales"][axis])
        values += layout.header["offsets"][axis]
        return values
    fields = _NEW if layout.point_format >= 6 else _OLD
    if field not in fields or (field == "gps_time" and layout.point_format in (0, 2)):
        return None
    start, kind, shift, mask = fields[field]
    values = column(records, start, kind).copy()
    if mask:
        values >>= shift
        values &= mask
    return values.view(bool) if field == "withheld" else values


def set_classes(layout: Layout, records: Bytes, classes: Bytes) -> None:
    start, _, _, mask = (_NEW if layout.point_format >= 6 else _OLD)["classes"]
    if classes.max(initial=0) > mask:
        raise BareEarthError(
            f"Point format {layout.point_format} of {layout.path.name} holds classes up to {mask}, "
            f"not {classes.max()}. Choose a lower class."
        )
    records[:, start] = records[:, start] & (255 - mask) | classes
