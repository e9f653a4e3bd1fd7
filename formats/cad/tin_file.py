"""A TIN as LandXML 1.2, as DXF faces, or as a mesh that QGIS opens."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TextIO

import numpy as np

from ...core.base.arrays import Floats, Ints
from ...core.base.errors import BareEarthError
from ...core.base.progress import Progress
from ...version import __version__
from ..files.output import check_writable, whole_file
from ..space import Space
from ..space.crs import without_vertical
from .dxf import write_faces
from .rows import write_rows

TIN_FORMATS = {".xml": "LandXML", ".dxf": "DXF", ".ply": "PLY", ".2dm": "2DM"}
_METRIC = (
    'Metric areaUnit="squareMeter" linearUnit="meter" volumeUnit="cubicMeter" '
    'temperatureUnit="celsius" pressureUnit="milliBars"'
)
_IMPERIAL = (
    'Imperial areaUnit="squareFoot" linearUnit="{}" volumeUnit="cubicYard" '
    'temperatureUnit="fahrenheit" pressureUnit="inHG"'
)
_UNITS = {
    1.0: _METRIC,
    0.3048: _IMPERIAL.format("foot"),
    0.304801: _IMPERIAL.format("USSurveyFoot"),
}
_NOT_IN_XML = re.compile("[^\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_OWN_CODE = re.compile(r'(?:ID|AUTHORITY)\["EPSG",\s*"?(\d+)"?[^\]]*\]\]$')


def check_tin_target(target: str | Path, space: Space, protect: Sequence[str | Path] = ()) -> None:
    """Refuse, before any work, a TIN that could not be written."""
    suffix = Path(target).suffix.lower()
    if suffix not in TIN_FORMATS:
        raise BareEarthError(
            f"Cannot write the TIN {target}. End its name in .xml for LandXML, in .dxf, or in .ply "
            "or .2dm for a mesh."
        )
    if space.geographic:
        raise BareEarthError("A TIN cannot be in degrees. Reproject the cloud to a map projection.")
    if suffix == ".xml" and round(space.horizontal, 6) not in _UNITS:
        raise BareEarthError(
            f"LandXML has no unit of {space.horizontal:g} m. Reproject the cloud to metres or "
            "feet, or write the TIN as .dxf."
        )
    check_writable(target, protect)


def write_tin(
    target: str | Path, vertices: Floats, faces: Ints, space: Space, progress: Progress
) -> None:
    """The vertices are in the coordinates of `space`."""
    suffix, crs = Path(target).suffix.lower(), space.wkt
    if suffix in (".xml", ".dxf") and not np.isclose(space.vertical, space.horizontal, rtol=1e-5):
        progress.warn(
            f"A drawing has one unit, so the heights of {Path(target).name} are converted from "
            f"{space.height_symbol} to the unit of x and y."
        )
        vertices = vertices * (1, 1, space.vertical / space.horizontal)
        crs = crs and without_vertical(crs)
    if suffix == ".dxf":
        write_faces(target, vertices, faces, space.horizontal)
        return
    with whole_file(target) as draft, draft.open("w", encoding="utf-8", newline="\n") as file:
        if suffix == ".xml":
            head = _landxml_head(Path(target).stem, space.horizontal, crs)
            _write_landxml(file, head, vertices, faces)
        elif suffix == ".ply":
            _write_ply(file, crs, vertices, faces)
        else:
            file.write("MESH2D\n")
            write_rows(file, "E3T %d %d %d %d 1\n", _numbered(faces + 1))
            write_rows(file, "ND %d %.4f %.4f %.4f\n", _numbered(vertices))


def _numbered(rows: Floats) -> Floats:
    return np.column_stack([np.arange(1, len(rows) + 1), rows])


def _landxml_head(name: str, unit: float, crs: str | None) -> str:
    system, now = "", datetime.now()
    if crs:
        code = _OWN_CODE.search(without_vertical(crs).strip())
        system = f"<CoordinateSystem name={_quoted(crs.split(chr(34))[1])}"
        system += f' epsgCode="{code[1]}"' if code else ""
        system += f" ogcWktCode={_quoted(crs)}/>\n"
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2" version="1.2" '
        f'date="{now:%Y-%m-%d}" time="{now:%H:%M:%S}">\n'
        f"<Units><{_UNITS[round(unit, 6)]}/></Units>\n{system}"
        f'<Application name="Bare Earth" version="{__version__}"/>\n'
        f'<Surfaces>\n<Surface name={_quoted(name)}>\n<Definition surfType="TIN">\n'
    )


def _write_landxml(file: TextIO, head: str, vertices: Floats, faces: Ints) -> None:
    file.write(f"{head}<Pnts>\n")
    write_rows(file, '<P id="%d">%.4f %.4f %.4f</P>\n', _numbered(vertices[:, [1, 0, 2]]))
    file.write("</Pnts>\n<Faces>\n")
    write_rows(file, "<F>%d %d %d</F>\n", faces + 1)
    file.write("</Faces>\n</Definition>\n</Surface>\n</Surfaces>\n</LandXML>\n")


def _write_ply(file: TextIO, crs: str | None, vertices: Floats, faces: Ints) -> None:
    lines = [
        "ply",
        "format ascii 1.0",
        *([f"comment crs: {' '.join(crs.split())}"] if crs else []),  # as QGIS reads it
        f"element vertex {len(vertices)}",
        *(f"property double {axis}" for axis in "xyz"),
        f"element face {len(faces)}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    file.write("\n".join(lines))
    write_rows(file, "%.4f %.4f %.4f\n", vertices)
    write_rows(file, "3 %d %d %d\n", faces)


def _quoted(text: str) -> str:
    return f'"{html.escape(_NOT_IN_XML.sub(" ", text))}"'
