"""A small text table of points with their attributes, such as fixed points."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.base.arrays import Floats
from ...core.base.errors import BareEarthError
from ..files.limits import MOST_FEATURES
from ..files.output import PathLike
from .head import Head
from .table import Table


@dataclass(frozen=True)
class PointTable:
    xyz: Floats  # z is NaN where there is none
    fields: dict[str, list[str]]  # every column, with numbers spelled as `float` reads them
    lines: list[int]
    degrees: bool  # whether the header says longitude and latitude
    head: Head
    warnings: list[str]  # about lines that may or may not be meant as points


def read_table(path: PathLike, columns: str = "") -> PointTable:
    """Heights are optional. In a table without a header, `columns` also names the fields."""
    table = Table(Path(path), columns, axes="xy")
    given = [] if table.head.header else re.findall(r"[^\s,;]+", columns)
    names = _distinct([_printable(name) for name in given + table.head.names[len(given) :]])
    fields: dict[str, list[str]] = {name: [] for name in names}
    parts: list[Floats] = []
    lines: list[int] = []
    for block in table.blocks():
        lines += block.lines
        if len(lines) > MOST_FEATURES:
            raise BareEarthError(
                f"{table.path.name} has more than {MOST_FEATURES:,} rows. Thin or split it."
            )
        x, y = table.numbers(block, "x"), table.numbers(block, "y")
        z = np.full_like(x, np.nan)
        if "z" in table.head.roles:
            z = table.numbers(block, "z", blank=np.nan)
        parts.append(np.column_stack([x, y, z]))
        for name, cells in zip(names, block.columns):
            values = table.head.dialect.numbers(cells).tolist()
            fields[name] += map(_plain, cells, values)
    xyz = np.concatenate([np.empty((0, 3)), *parts])
    return PointTable(xyz, fields, lines, table.degrees, table.head, table.warnings())


def _plain(cell: str, value: float) -> str:
    return _printable(cell.strip()) if np.isnan(value) or cell.strip().isdigit() else repr(value)


def _printable(text: str) -> str:
    return re.sub("[\udc80-\udcff]", "\ufffd", text)


def _distinct(names: list[str]) -> list[str]:
    return [
        name if name and name not in names[:index] else f"{name or 'column'}_{index + 1}"
        for index, name in enumerate(names)
    ]
