"""What the first lines of a text table say: title, header, columns, and where the rows begin."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...core.base.arrays import Floats
from ...core.base.errors import BareEarthError
from ..files.limits import MOST_COLUMNS
from .columns import BRACKETS, Roles, by_position, candidates, is_numbering, split_at_decimal_commas
from .dialect import SPACES, Dialect, is_comment, readings, starts_with_name
from .pts import is_pts, pts_roles

_SAMPLE_LINES = 200
_HEADER_MARK = re.compile(r"^\s*(?:#+|//) *")


class ColumnsError(BareEarthError):
    """It is not clear which column is which. The remedy is that for a cloud, unless given."""

    def __init__(
        self,
        cause: str,
        remedy: str = 'Set COLUMNS (--columns) to their order, such as "id x y z".',
    ) -> None:
        super().__init__(cause, remedy)
        self.cause = cause

    def __str__(self) -> str:
        return " ".join(self.args)


@dataclass(frozen=True)
class Head:
    dialect: Dialect
    title: list[str]  # the lines above the header
    mark: str  # the comment sign that the header begins with
    header: list[str]  # empty if there is none
    skipped: int  # lines before the first row
    width: int
    least_width: int
    roles: Roles
    role_names: dict[str, str]  # as the file or the user spelled them
    sample: Floats  # the first rows, NaN where a cell is not a number
    announced: int | None  # the count of points that PTS and CloudCompare put before them

    @property
    def names(self) -> list[str]:
        known = {index: role for role, index in self.roles.items()}
        made_up = [known.get(index, f"column_{index + 1}") for index in range(self.width)]
        return self.header + made_up[len(self.header) :]

    @property
    def swapped_columns(self) -> str:
        """What COLUMNS must be to exchange x and y."""
        exchanged = {"x": "y", "y": "x", "z": "z"}
        names = {self.roles[axis]: name for axis, name in exchanged.items() if axis in self.roles}
        return " ".join(names.get(index, "other") for index in range(max(names) + 1))

    @property
    def has_pts_intensity(self) -> bool:
        return "intensity" in self.roles and not (self.header or "intensity" in self.role_names)

    def place_cells(self, line: str) -> list[str]:
        """The cells for x and y, after any comment sign. None if the line has another width."""
        cells = self.dialect.split(_HEADER_MARK.sub("", line.rstrip("\n")))
        fits = self.least_width <= len(cells) <= self.width
        return [cells[self.roles[axis]].strip() for axis in "xy"] if fits else []

    def has_place(self, line: str) -> bool:
        return sum(bool(readings(cell)) for cell in self.place_cells(line)) == 2

    def is_full(self, line: str) -> bool:
        return len(self.dialect.split(line)) == self.width

    def is_named_row(self, line: str) -> bool:
        """Whether the # that it starts with belongs to a point's name."""
        has_names = all(self.roles.get(axis) != 0 for axis in "xyz")
        cells = self.place_cells(line) if has_names and starts_with_name(line) else []
        return bool(cells) and (any(map(readings, cells)) or not any(cells))  # perhaps a broken one


def line_error(
    name: str, line: int, cause: str, kind: type[BareEarthError] = BareEarthError
) -> BareEarthError:
    return kind(f"{name}, line {line}: {cause}")


def read_head(name: str, lines: list[str], columns: str, axes: str) -> Head:
    """`axes` are the roles that must be found: "xyz", or "xy" where heights may be absent."""
    try:
        head = _read_head(name, lines, columns, axes, with_names=False)
    except BareEarthError:
        if not any(map(starts_with_name, lines)):
            raise
        head = _read_head(name, lines, columns, axes, with_names=True)  # every row may have one
    # The first rows may have a name where the others have a number.
    for first in range(len(head.title) + 1 if head.header else 0, head.skipped):
        line = lines[first]
        is_plain_row = not is_comment(line) and head.is_full(line) and head.has_place(line)
        if is_plain_row or head.is_named_row(line):
            return replace(head, skipped=first, title=head.title[:first])
    return head


def _read_head(name: str, lines: list[str], columns: str, axes: str, with_names: bool) -> Head:
    filled = (
        i
        for i, line in enumerate(lines)
        if line.strip(' \t,;|"')
        and (not is_comment(line) or (with_names and starts_with_name(line)))
    )
    places = list(islice(filled, _SAMPLE_LINES))
    if not places:
        raise BareEarthError(f"{name} holds no points. Choose another file.")
    if lines[places[0]].lower().split()[:1] == ["ncols"]:
        raise BareEarthError(f"{name} is an ASCII raster, not a list of points. Export it as XYZ.")
    dialect = Dialect.detect([lines[i] for i in places])
    rows = {i: dialect.split(lines[i]) for i in places}
    widest = max(rows, key=lambda i: len(rows[i]))
    if len(rows[widest]) > MOST_COLUMNS:
        cause = f"there are more than {MOST_COLUMNS:,} columns. Put one point on each line."
        raise line_error(name, widest + 1, cause)
    numeric = {i: {c for c, cell in enumerate(row) if readings(cell)} for i, row in rows.items()}
    full = [i for i in places if len(numeric[i]) >= len(axes)]
    if not full:
        raise BareEarthError(
            f"{name} holds no points: no line has numbers for {', '.join(axes)}. "
            f"Line {places[-1] + 1} reads {lines[places[-1]][:60]!r}. Check the file."
        )

    # A title may hold numbers too, but not in the columns where the rows have them.
    leading = Counter(tuple(sorted(numeric[i])[: len(axes)]) for i in full[::-1]).most_common(1)
    usual = Counter(len(rows[i]) for i in full[::-1]).most_common(1)[0][0]
    alike = [i for i in places if len(numeric[i] & set(leading[0][0])) >= 2]
    alike = [i for i in alike if len(rows[i]) >= usual or min(numeric[i]) == leading[0][0][0]]
    first = alike[0]
    place, mark, header = _find_header(lines[: alike[:3][-1]], first, dialect, usual)
    counts = lines[:first] if not header else lines[:place]
    if header:  # below a header, only a row of units or a count may stand before the points
        below = [i for i in places if i > place and numeric[i]]
        if len(below) > 1 and _count_in(lines[below[0]]) is not None:
            counts = [lines[below.pop(0)]]
        first = below[0]
    announced = _count_in(counts[0]) if len(counts) == 1 else None
    body = [rows[i] for i in places if i >= first]
    # Cells beyond the usual ones may hold a remark; numbers there mean that the row is broken.
    remarks = [len(row) for row in body if not all(map(readings, row[usual:]))]
    width = max(usual, len(header), *remarks)
    sample = np.full((len(body), width), np.nan)
    for values, row in zip(sample, body):
        values[: len(row)] = [dialect.number(cell) for cell in row[:width]]

    if header and len(header) + 1 == usual > 3 and is_numbering(sample[:, :4]):
        header = ["", *header]  # R leaves its row numbers without a name
    unnamed = np.isfinite(sample[:, len(header) :]).any()
    if dialect.separator == "," and unnamed and not columns and split_at_decimal_commas(body):
        cause = "commas seem to mark both columns and decimals. Save it with semicolons."
        raise line_error(name, first + 1, f"{cause} If the numbers are whole:", ColumnsError)
    roles, role_names = _find_roles(name, place if header else first, header, columns, sample, axes)
    is_bare = not (header or columns) and [roles.get(axis) for axis in "xyz"] == [0, 1, 2]
    # Without a count, a fourth column is more likely a label than an intensity.
    if is_bare and is_pts(name) and (announced is not None or width > 4):
        roles = {**roles, **pts_roles(sample)}
    least_width = max(roles[axis] for axis in axes) + 1
    if dialect.separator == SPACES and "z" in axes:  # a missing cell would shift those after it
        filled_columns = np.flatnonzero(np.isfinite(sample).mean(axis=0) > 0.5)
        least_width = max([least_width, *(filled_columns + 1).tolist()])
    title = lines[: place if header else first]
    layout = (first, width, least_width, roles, role_names, sample)
    return Head(dialect, title, mark, header, *layout, announced)


def _count_in(line: str) -> int | None:
    alone = re.fullmatch(r'[\s"]*([0-9]{1,12})[\s",;|]*', line)
    return int(alone[1]) if alone else None


def _find_header(
    lines: list[str], first: int, dialect: Dialect, width: int
) -> tuple[int, str, list[str]]:
    """The last line that names the axes, else the last before `first` with a word per column."""
    fallback = None
    for place in range(len(lines) - 1, max(len(lines) - _SAMPLE_LINES, 0) - 1, -1):
        text = _HEADER_MARK.sub("", lines[place])
        mark = lines[place][: len(lines[place]) - len(text)]
        glued = BRACKETS.sub(lambda unit: "".join(unit[0].split()), text)
        own = dialect.split(glued if dialect.separator == SPACES else text)
        if mark.strip() == "#" and len(own) == width and not own[0].strip():
            own, mark = ["#", *own[1:]], ""  # the name of a column of numbers, not a comment sign
        loose = [re.split(gap, glued.strip()) for gap in (r"\s{2,}|\t", r"[\s,;|]+")]
        fitting = [names for names in (own, *loose) if len(names) == width]
        if dialect.separator != SPACES or len(own) < width:
            fitting.append(own)
        for names in fitting:
            if {"x", "y"} <= set(candidates(names)):
                return place, mark, [cell.strip() for cell in names]
        words = sum(bool(cell.strip()) and not readings(cell) for cell in own)
        if (
            not (fallback or mark)
            and place < first
            and len(own) == width
            and words >= max(width - 1, 2)
        ):
            fallback = place, mark, [cell.strip() for cell in own]
    return fallback or (0, "", [])


def _find_roles(
    name: str, line: int, header: list[str], columns: str, sample: Floats, axes: str
) -> tuple[Roles, dict[str, str]]:
    named = candidates(header)
    roles = {
        role: index
        for role, indices in named.items()
        for index in indices
        if role not in ("x", "y", "z") and _fits(role, sample[:, index])
    }

    names = header
    if columns:
        names = re.split(r"[\s,;]+", columns.strip(" ,;"))
        given = candidates(names)
        if len(names) > sample.shape[1] or any(len(given.get(axis, [])) != 1 for axis in axes):
            raise BareEarthError(
                f"COLUMNS is {columns!r}, and {name} has {sample.shape[1]} columns. Give at most "
                f'that many names, with each of {", ".join(axes)} once, such as "id x y z".'
            )
        chosen = {role: indices[0] for role, indices in given.items()}
    elif "x" in named and "y" in named:
        for axis in "xyz":
            if len(named.get(axis, [])) > 1:
                cause = f"several columns are named {header[named[axis][0]]!r}."
                raise line_error(name, line + 1, cause, ColumnsError)
        chosen = {axis: named[axis][0] for axis in "xyz" if axis in named}
        if "z" in axes and "z" not in chosen:
            after = max(chosen.values()) + 1
            spare = set(np.flatnonzero(np.isfinite(sample).any(axis=0))) - set(roles.values())
            if {index for index in spare if index >= after} != {after}:
                raise line_error(name, line + 1, "no column is named as the height.", ColumnsError)
            chosen["z"] = after
    else:
        free = sample.copy()
        free[:, list(roles.values())] = np.nan
        chosen = by_position(free) or {}
        contradicted = any(chosen.get(a) not in named[a] for a in "xyz" if a in named)
        if contradicted or not set(axes) <= set(chosen):
            cause = f"it is not clear which columns are {', '.join(axes)}."
            raise line_error(name, line + 1, cause, ColumnsError)
    roles = {role: index for role, index in roles.items() if index not in chosen.values()}
    spelled = {role: names[index] for role, index in chosen.items() if index < len(names)}
    return {**roles, **chosen}, spelled


def _fits(role: str, values: Floats) -> bool:
    """A name alone is not enough: a column called "class" may hold words."""
    numbers = values[np.isfinite(values)]
    if 2 * len(numbers) <= len(values):
        return False
    most = 255 if role in ("classification", "label") else 65535
    return role == "gps_time" or bool((numbers == np.clip(np.rint(numbers), 0, most)).all())
