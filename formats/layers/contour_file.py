"""Contours as a vector layer with its style, or as a drawing."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...core.base.arrays import Floats
from ...core.base.errors import BareEarthError
from ..cad.dxf import write_lines
from ..files.output import check_writable, whole_file
from ..space import Space
from .features import Feature, Layer, check_layer_target, write_layer

FIELDS: dict[str, type] = {"height": float, "is_index": int}
SUFFIXES = (".gpkg", ".shp", ".geojson", ".dxf")
STYLE = Path(__file__).with_name("contours.qml")
_LAYERS = {"CONTOUR": 33, "CONTOUR_INDEX": 34}  # of a drawing, in two of AutoCAD's browns


class Contour(NamedTuple):
    height: float
    is_index: bool
    xyz: Floats  # a ring ends where it starts


def check_contour_target(target: str | Path, protect: Sequence[str | Path] = ()) -> None:
    """Refuse, before any work, contours that could not be written."""
    suffix = Path(target).suffix.lower()
    if suffix not in (*SUFFIXES, ".json"):
        raise BareEarthError(
            f"Cannot write contours to {target}. End its name in one of {', '.join(SUFFIXES)}."
        )
    (check_writable if suffix == ".dxf" else check_layer_target)(target, protect)


def write_contours(target: str | Path, lines: Sequence[Contour], space: Space) -> None:
    """QGIS finds the style beside the layer. One that is there already may be the user's own."""
    if Path(target).suffix.lower() == ".dxf":
        names = list(_LAYERS)
        write_lines(
            target, ((names[one.is_index], one.xyz) for one in lines), _LAYERS, space.horizontal
        )
        return
    features = [
        Feature(str(number), "line", [line.xyz], dict(zip(FIELDS, line)))
        for number, line in enumerate(lines, 1)
    ]
    write_layer(target, Layer("contours", space.wkt, features), FIELDS, "line")
    style = Path(target).with_suffix(".qml")
    if not style.exists():
        with suppress(BareEarthError), whole_file(style) as draft:  # the lines are whole without it
            draft.write_bytes(STYLE.read_bytes())
