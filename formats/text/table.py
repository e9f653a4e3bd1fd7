"""Reads tables of points as people save them: XYZ, CSV, TXT and PTS."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, compress
from pathlib import Path
from typing import TextIO

import numpy as np

from ...core.base.arrays import Floats
from ...core.base.errors import BareEarthError
from ..files.limits import LONGEST_LINE
from ..files.source import Source
from .columns import is_longitude
from .dialect import COMMENTS, detect_encoding, is_comment, readings
from .head import ColumnsError, line_error, read_head

_HEAD_BYTES = 1 << 16
_MOST_LISTED = 5
_END_OF_FILE = "\x1a"  # of DOS, which survey instruments still write
_TOTAL = re.compile(r"\s*(?:(?:grand )?totals?|sum|summe|mean|average):?\s*", re.IGNORECASE)
_NAMED = "read as points whose names start with #. To leave one out, delete its line."
_COMMENTED = "left out as comments. If they are points, remove the # or // before them."
_BROKEN = "left out for lack of x or y. If they are points, complete them."


@dataclass(frozen=True)
class Block:
    """Some rows: either the cells of each column, or the numbers of those that were wanted."""

    columns: list[list[str]]
    lines: Sequence[int]
    values: dict[int, Floats]


@dataclass
class _Lines:
    """The first few line numbers, and how many there are."""

    first: list[int]
    count: int = 0

    def __str__(self) -> str:
        more = self.count - len(self.first)
        listed = ", ".join(map(str, self.first)) + f" and {more:,} more" * bool(more)
        return f"line{'s' * (self.count > 1)} {listed}"


class Table:
    def __init__(self, path: Path, columns: str = "", axes: str = "xyz") -> None:
        self.path, self._source = path, Source(path)
        start = self._source.read(0, _HEAD_BYTES)
        self.encoding, self.byte_order_mark = detect_encoding(start)
        self.share_read = 0.0
        self._doubts: dict[str, _Lines] = {}
        with self._open() as file:
            text = self._read(file, 1, LONGEST_LINE)
            self.newline = "\r\n" if "\r\n" in (file.newlines or ()) else "\n"
        self.head = read_head(path.name, text.split("\n"), columns.strip(), axes)
        self.degrees = is_longitude(self.head.role_names.get("x", ""))

    @property
    def errors(self) -> str:
        """The handler that carries undecodable bytes through to the output."""
        return "surrogateescape" if self.encoding in ("utf-8", "cp1252") else "replace"

    def blocks(self, wanted: Sequence[int] = ()) -> Iterator[Block]:
        """Faster if only the numbers of the `wanted` columns are needed, and no cells."""
        size = self.path.stat().st_size
        self._doubts = {}
        with self._open() as file:
            for line in range(1, self.head.skipped + 1):
                self._note_skipped(file.readline(), line)
            line = self.head.skipped + 1
            while text := self._read(file, line, LONGEST_LINE):
                block, line = self._regular(text, line, wanted) or self._irregular(text, line, file)
                self.share_read = file.buffer.tell() / size
                if block.lines:
                    self._refuse_totals(text, block.lines[-1])
                    yield block

    def warnings(self) -> list[str]:
        """About the lines that `blocks` has met which may or may not be meant as points."""
        return [f"{self.path.name}, {lines}: {doubt}" for doubt, lines in self._doubts.items()]

    def values(self, block: Block, index: int) -> Floats:
        """A column, with NaN for what is not a number."""
        if block.values:
            return block.values[index]
        return self.head.dialect.numbers(block.columns[index])

    def numbers(self, block: Block, role: str, *, blank: float | None = None) -> Floats:
        """The column with this role. A cell that is no number is an error that names its line."""
        index = self.head.roles[role]
        values = self.values(block, index)
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            cell = block.columns[index][row].strip()
            if blank is not None and cell.lower() in ("", "na", "n/a", "nan", "null", "none", "-"):
                values[row] = blank
                continue
            if len(set(readings(cell).values())) > 1:
                cause = f"{role} is {cell!r}, which may have decimals or thousands. Write every"
                cause += f" number with {self.head.dialect.decimal!r} as its decimal mark."
                raise self.error(block.lines[row], cause)
            cause = f"{role} is {cell[:40]!r}, not a number." if cell else f"{role} is missing."
            cause += " Correct or delete the line. If the columns are mistaken:"
            raise line_error(self.path.name, block.lines[row], cause, ColumnsError)
        return values

    def error(self, line: int, cause: str) -> BareEarthError:
        return line_error(self.path.name, line, cause)

    @contextmanager
    def _open(self) -> Iterator[TextIO]:
        with self._source.open() as file:
            file.seek(len(self.byte_order_mark))
            with io.TextIOWrapper(file, self.encoding, self.errors) as text:
                yield text

    def _read(self, file: TextIO, line: int, size: int) -> str:
        """About `size` characters, in whole lines of which the first has the number `line`."""
        text = file.read(size) + file.readline(LONGEST_LINE + 1)
        if "\0" in text:
            raise self.error(
                line + text.count("\n", 0, text.index("\0")),
                "this is binary data, not text. Check the file's format, or export it again.",
            )
        if len(text) - text.rfind("\n", 0, size) > LONGEST_LINE + 2:
            raise self.error(
                line + text.count("\n", 0, size),
                f"it is longer than {LONGEST_LINE:,} characters. Put one point on each line.",
            )
        # A byte-order mark comes again where files were joined.
        text = text.replace("\ufeff", "").replace(_END_OF_FILE, "")
        return text + "\n" if text and not text.endswith("\n") else text

    def _regular(self, text: str, line: int, wanted: Sequence[int]) -> tuple[Block, int] | None:
        """All lines in one go, if each is blank or a plain row of the full width."""
        head, end = self.head, line + text.count("\n")
        if any(sign in text for sign in COMMENTS) or not (text := head.dialect.unquoted(text)):
            return None
        lines: Sequence[int] = range(line, end)
        if "\n\n" in text or text[0] == "\n":
            rows = text.split("\n")
            lines, text = list(compress(lines, rows)), "\n".join([*filter(None, rows), ""])
        values = head.dialect.parse_numbers(text, len(lines), head.width, wanted)
        if values:
            return Block([], lines, values), end
        columns = head.dialect.parse_cells(text, len(lines), head.width)
        x = head.roles["x"]
        if not columns or not all(map(str.strip, columns[x])) or head.names[x] in columns[x]:
            return None
        return Block(columns, lines, {}), end

    def _irregular(self, text: str, line: int, file: TextIO) -> tuple[Block, int]:
        """Split line by line. A quoted cell that is still open draws further lines from `file`."""
        end = line + text.count("\n")
        rows, numbers = [], []
        start = line
        in_row = False

        def source() -> Iterator[str]:
            nonlocal line, start, in_row
            more = iter(lambda: self._read(file, line, 0), "")
            for text_line in chain(io.StringIO(text), more):
                line += 1
                if in_row:
                    yield text_line
                else:
                    start, in_row = line - 1, True
                    yield "" if self._passes_over(text_line, start) else text_line

        try:
            for cells in self.head.dialect.rows(source()):
                in_row = False
                if self._is_row(cells):
                    rows.append(cells if len(cells) == self.head.width else self._fit(cells, start))
                    numbers.append(start)
                if line >= end:
                    break
        except csv.Error:
            raise self.error(start, "a quotation mark is out of place. Remove it.") from None
        return Block([list(column) for column in zip(*rows)], numbers, {}), line

    def _passes_over(self, text: str, line: int) -> bool:
        """Whether it is a comment. A point behind a comment sign is noted either way."""
        if not is_comment(text):
            return False
        if self.head.is_named_row(text):
            self._note(_NAMED, line)
            return False
        if self.head.has_place(text):
            self._note(_COMMENTED, line)
        return True

    def _note_skipped(self, text: str, line: int) -> None:
        """Of a line before the first row, which may be a broken point and no title."""
        head = self.head
        if (head.header and line <= len(head.title) + 1) or self._passes_over(text, line):
            return
        cells = head.place_cells(text)
        is_blank = bool(head.header and cells) and not any(cells) and bool(text.strip(' \t,;|"\n'))
        if is_blank or (any(map(readings, cells)) and head.is_full(text)):
            self._note(_BROKEN, line)

    def _note(self, doubt: str, line: int) -> None:
        lines = self._doubts.setdefault(doubt, _Lines([]))
        lines.first += [line] * (lines.count < _MOST_LISTED)
        lines.count += 1

    def _refuse_totals(self, text: str, line: int) -> None:
        """A spreadsheet's last row may add up the others."""
        last = text.rstrip().rpartition("\n")[2]
        for cell in self.head.dialect.split(last):
            if _TOTAL.fullmatch(cell) and text.count(cell) == 1 and not is_comment(last):
                raise self.error(line, f"the row {cell.strip()!r} is not a point. Delete it.")

    def _is_row(self, cells: list[str]) -> bool:
        """Not a blank line, a repeated header, or the count of a further scan in a PTS file."""
        if len(cells) == 1 and self.head.announced is not None and cells[0].strip().isdigit():
            return False
        return bool("".join(cells).strip()) and cells != self.head.header

    def _fit(self, cells: list[str], line: int) -> list[str]:
        width = self.head.width
        while len(cells) > width and not cells[-1].strip():
            cells.pop()
        if self.head.least_width <= len(cells) <= width:
            return cells + [""] * (width - len(cells))
        if len(cells) > width and self.head.least_width < width and not readings(cells[width - 1]):
            # A remark in the last column, with separators in it.
            return [*cells[: width - 1], self.head.dialect.separator.join(cells[width - 1 :])]
        shown = self.head.dialect.separator.join(cells)[:60]
        raise self.error(
            line,
            f"{shown!r} has {len(cells)} columns where the other lines have {width}. "
            "Correct or delete the line.",
        )
