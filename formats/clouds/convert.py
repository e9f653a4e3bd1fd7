"""Outputs whose format is not that of their input."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ...core.base.arrays import Bytes, Floats
from ...core.base.progress import SILENT
from ..cloud import HEIGHT_NAME, Edit, Edits
from ..files.suffixes import separator_for
from ..las.extra_bytes import all_extras, distinct, find_extra, single_values
from ..las.layout import STANDARD_SIZES, Layout
from ..las.new_file import NewLas, import_laspy, scaling
from ..las.point_records import decode
from ..las.writer import LasWriter
from ..space.crs import to_wkt
from ..space.units import Units, wkt_units
from ..text.columns import COLOURS
from ..text.dialect import as_text
from ..text.pts import from_las, is_pts, needs_no_names

_ROWS = 20_000  # formatted at a time

Column = tuple[str, str, Any]  # name, format, values


def las_to_text(layout: Layout, draft: Path, edits: Edits, with_height: bool) -> None:
    """Every dimension becomes a column: x, y, z and the class first. PTS has its own columns."""
    laspy = import_laspy()
    point_format = laspy.PointFormat(layout.point_format)
    others = [n for n in list(point_format.dimension_names)[3:] if n != "classification"]
    extras = single_values(all_extras(layout))
    replaced = find_extra(extras, HEIGHT_NAME) if with_height else None
    taken = [*"xyz", "classification", *others, *[HEIGHT_NAME] * with_height]
    extras = distinct([e.renamed(_column_name(e.name)) for e in extras if e != replaced], taken)
    numbers = zip(layout.header["scales"], layout.header["offsets"])
    formats = [f"%.{max(_decimals(scale), _decimals(offset))}f" for scale, offset in numbers]

    is_wide: dict[tuple[str, ...], bool] = {}  # by the first chunk, so that all are alike

    def pts_columns(points: Any) -> Iterator[Column]:
        for names, most in ((("intensity",), 4095), (COLOURS, 255)):
            fields = {name: np.asarray(points[name]) for name in names if name in others}
            wide = is_wide.setdefault(names, any(v.max() > most for v in fields.values()))
            yield from ((name, "%d", from_las(name, v, wide)) for name, v in fields.items())

    def columns(records: Bytes, edit: Edit) -> Iterator[Column]:
        standard = np.ascontiguousarray(records[:, : STANDARD_SIZES[layout.point_format]])
        points = laspy.PackedPointRecord(standard.ravel().view(point_format.dtype()), point_format)
        for axis, form in zip("xyz", formats):
            yield axis, form, decode(layout, records, axis)
        if is_pts(draft):
            yield from pts_columns(points)
            if edit.keep is None or with_height:  # ground alone needs no class
                yield "classification", "%d", edit.classes
        else:
            yield "classification", "%d", edit.classes
            yield from ((name, "%r", np.asarray(points[name])) for name in others)
            yield from ((extra.name, "%r", extra.read(records)) for extra in extras)
        if with_height:
            yield HEIGHT_NAME, "%.3f", edit.heights()

    parts = ((list(columns(chunk.records, edit)), edit) for chunk, edit in edits)
    _write_text(draft, parts, layout.count)


def arrays_to_text(draft: Path, xyz: Floats, classes: Bytes | None) -> None:
    columns: list[Column] = [(axis, "%r", values) for axis, values in zip("xyz", xyz.T)]
    if classes is not None:
        columns.append(("classification", "%d", classes))
    _write_text(draft, [(columns, Edit(np.zeros(len(xyz), np.uint8)))], len(xyz))


def arrays_to_las(draft: Path, xyz: Floats, classes: Bytes | None, crs: str | None) -> None:
    wkt = crs and (crs if wkt_units(crs) else to_wkt(crs))
    across = 1e-9 if (wkt_units(wkt or "") or Units()).degrees else 1e-3
    ends = xyz if len(xyz) else np.zeros((1, 3))
    new = NewLas(draft, [], *scaling(ends.min(0), ends.max(0), (across, across, 1e-3)), wkt)
    edit = Edit(np.zeros(len(xyz), np.uint8) if classes is None else classes)
    edits = iter([(new.pack(dict(zip("xyz", xyz.T))), edit)])
    LasWriter(draft, new.layout, None, with_height=False).write(edits, SILENT)


def _write_text(draft: Path, parts: Iterable[tuple[list[Column], Edit]], most: int) -> None:
    separator, written = separator_for(draft) or " ", 0
    with open(draft, "w", encoding="utf-8", newline="") as file:
        for columns, edit in parts:
            if not file.tell():
                names = [as_text(name) for name, _, _ in columns]
                is_bare = is_pts(draft) and needs_no_names(names)
                if is_pts(draft):
                    file.write(f"{most}\n" + "# " * (not is_bare))
                if not is_bare:
                    csv.writer(file, delimiter=separator, lineterminator="\n").writerow(names)
            line = separator.join(form for _, form, _ in columns) + "\n"
            arrays = [v if edit.keep is None else v[edit.keep] for _, _, v in columns]
            for start in range(0, len(arrays[0]), _ROWS):
                values = [array[start : start + _ROWS].tolist() for array in arrays]
                file.write(line * len(values[0]) % tuple(chain.from_iterable(zip(*values))))
            written += len(arrays[0])
        if is_pts(draft):
            file.seek(0)
            file.write(str(written).ljust(len(str(most))))


def _column_name(name: str) -> str:
    return "_".join(name.split()) or "extra"


def _decimals(number: float) -> int:
    return next((d for d in range(10) if abs(round(number, d) - number) <= abs(number) * 1e-14), 10)
