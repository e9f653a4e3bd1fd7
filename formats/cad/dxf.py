"""DXF of release 12, which every CAD program reads. GDAL's driver cannot write faces."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ...core.base.arrays import Floats, Ints
from ...core.base.threads import pieces
from ..files.output import whole_file
from .rows import write_rows

_UNITS = {1.0: 6, 0.3048: 2, 0.304801: 21}  # by their metres; the last is the US survey foot
_TIN_LAYER, _GREEN = "TIN", 3
_CLOSED, _LINE_IN_SPACE, _VERTEX_IN_SPACE = 1, 8, 32


def write_faces(target: str | Path, vertices: Floats, faces: Ints, unit: float) -> None:
    """`unit` is that of the coordinates, in metres."""
    pattern = f"0\n3DFACE\n8\n{_TIN_LAYER}\n" + "".join(map(_corner, range(4)))
    with _drawing(target, {_TIN_LAYER: _GREEN}, unit) as file:
        for part in pieces(len(faces)):
            # A triangle is a face whose last two corners are one.
            write_rows(file, pattern, vertices[faces[part][:, [0, 1, 2, 2]]])


def write_lines(
    target: str | Path, lines: Iterable[tuple[str, Floats]], colours: Mapping[str, int], unit: float
) -> None:
    """Each line has the name of its layer. `colours` gives each layer's AutoCAD colour."""
    with _drawing(target, colours, unit) as file:
        for layer, xyz in lines:
            is_ring = bool((xyz[0] == xyz[-1]).all())
            flags = _LINE_IN_SPACE | _CLOSED * is_ring
            file.write(f"0\nPOLYLINE\n8\n{layer}\n66\n1\n10\n0\n20\n0\n30\n0\n70\n{flags}\n")
            pattern = f"0\nVERTEX\n8\n{layer}\n{_corner(0)}70\n{_VERTEX_IN_SPACE}\n"
            write_rows(file, pattern, xyz[: len(xyz) - is_ring])
            file.write(f"0\nSEQEND\n8\n{layer}\n")


def _corner(number: int) -> str:
    return f"1{number}\n%.4f\n2{number}\n%.4f\n3{number}\n%.4f\n"


@contextmanager
def _drawing(target: str | Path, colours: Mapping[str, int], unit: float) -> Iterator[TextIO]:
    """Its only text is the names of our own layers."""
    with whole_file(target) as draft, draft.open("w", encoding="ascii", newline="\r\n") as file:
        file.write("0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1009\n")
        file.write(f"9\n$INSUNITS\n70\n{_UNITS.get(round(unit, 6), 0)}\n0\nENDSEC\n")
        file.write(f"0\nSECTION\n2\nTABLES\n0\nTABLE\n2\nLAYER\n70\n{len(colours)}\n")
        for layer, colour in colours.items():
            file.write(f"0\nLAYER\n2\n{layer}\n70\n0\n62\n{colour}\n6\nCONTINUOUS\n")
        file.write("0\nENDTAB\n0\nENDSEC\n0\nSECTION\n2\nENTITIES\n")
        yield file
        file.write("0\nENDSEC\n0\nEOF\n")
