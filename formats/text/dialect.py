"""How a text table is spelled: its encoding, its separator and its numbers."""

from __future__ import annotations

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.base.arrays import Floats

COMMENTS = ("#", "//")
SPACES = " "  # as a separator, any run of white space

_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_BREAK = "\0"  # marks the end of a line among its cells; no text file holds it
_FAST_LOADTXT = np.lib.NumpyVersion(np.__version__) >= "1.23.0"  # before, `float` is faster
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_TWO_NUMBERS = re.compile(r"(?:^|,)\d+\s+[-+]?\d+(?:,|$)")
_SPREADSHEET_ERROR = re.compile(r"\s*#(?:N/[AD]|NV|[A-Z][A-Z/0]+[!?])")
_NUMBERED = re.compile(r"\s*#[\w-]*\d[\w-]*[\s,;|]")
_FORMULA = re.compile(r"[\t\r]|\s*(?:[=@]|[-+]\s*\S)")
_MAYBE_FORMULA = re.compile(r"\n(?:[\s=@+]|-(?![\d.,]+$))", re.MULTILINE)
_TYPOGRAPHY = str.maketrans("−–’", "--'")
_NUMBER = r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:[G' ]\d{3})+)(?:D\d+|\.(?!\d))?|D\d+)(?:[eE][-+]?\d+)?"
_NUMBERS = {
    ".": re.compile(_NUMBER.replace("G", ",").replace("D", r"\.")),
    ",": re.compile(_NUMBER.replace("G", ".").replace("D", ",")),
}


def detect_encoding(start: bytes) -> tuple[str, bytes]:
    """The encoding and the byte-order mark. Any code page passes unharmed as Windows-1252."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding, mark
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be", b""
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252", b""
    return "utf-8", b""


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(COMMENTS) and not _SPREADSHEET_ERROR.match(line)


def starts_with_name(line: str) -> bool:
    """Whether what seems a comment may be a point with a name such as #3."""
    return bool(_NUMBERED.match(line))


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number."""
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)
    text = text.strip().lstrip("'")
    return {
        mark: float(re.sub("[' ,]" if mark == "." else "[' .]", "", text).replace(",", "."))
        for mark, pattern in _NUMBERS.items()
        if pattern.fullmatch(text)
    }


@dataclass(frozen=True)
class Dialect:
    separator: str
    decimal: str = "."
    grouped: bool = False  # whether thousands are seen to be set apart by the other mark

    @classmethod
    def detect(cls, lines: Sequence[str]) -> Dialect:
        """From some lines without comments."""
        rows = {s: [cls(s).split(line) for line in lines] for s in _SEPARATORS if _used(s, lines)}
        counts = {s: [sum(bool(readings(c)) for c in row) for row in rows[s]] for s in rows}
        if "," in counts:  # "1,5 2,5" has decimal commas
            counts[","] = [0 if _TWO_NUMBERS.search(t) else n for n, t in zip(counts[","], lines)]
        three, two = ({s: sum(n >= k for n in counts[s]) for s in rows} for k in (3, 2))
        votes = three if 2 * max(three.values()) > max(two.values()) else two
        separator = next(s for s in rows if votes[s] >= 0.6 * max(votes.values()))
        widths = {s: {len(r) for r, n in zip(rows[s], counts[s]) if n > 1} for s in rows}
        if separator == "\t" and len(widths["\t"]) > len(widths[SPACES]) == 1:
            separator = SPACES  # the tabs only line the columns up

        cells = [c for row, n in zip(rows[separator], counts[separator]) if n > 1 for c in row]
        marked = [(cell, readings(cell)) for cell in cells if "." in cell or "," in cell]
        sure = [mark for _, values in marked if len(values) == 1 for mark in values]
        # Where every number could be read both ways, as 1,234 can, its mark is the decimal one.
        marks = sure or ["," if "," in cell else "." for cell, values in marked if values]
        decimal = "," if marks.count(",") > marks.count(".") else "."
        grouped = any("." in cell and "," in cell and decimal in values for cell, values in marked)
        return cls(separator, decimal, grouped)

    def split(self, line: str) -> list[str]:
        try:
            return next(self.rows([line]), [])
        except csv.Error:
            return line.split(self.separator)

    def rows(self, lines: Iterable[str]) -> Iterator[list[str]]:
        """A quoted cell may take several lines. Raises `csv.Error` where quotes do not close."""
        if self.separator == SPACES:
            return map(_words, lines)
        padded = re.compile(f'" +(?={re.escape(self.separator)}|$)')
        lines = (padded.sub('"', line) if '" ' in line else line for line in lines)
        return csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True)

    def unquoted(self, text: str) -> str:
        """The lines without quotation marks; empty if some cell needs them."""
        if '"' not in text:
            return text
        parts = text.split('"')
        inside, framed = "".join(parts[1::2]), "\n" + text.replace(self.separator, "\n")
        whole_cells = framed.count('\n"') == framed.count('"\n') == (len(parts) - 1) / 2
        needed = re.search(r"\s" if self.separator == SPACES else f"[\n{self.separator}]", inside)
        return "".join(parts) if whole_cells and not needed and '""' not in text else ""

    def parse_cells(self, text: str, rows: int, width: int) -> list[list[str]]:
        """The columns of lines without quotes; none unless each line has `width` cells."""
        separator, step = self.separator, width + 1
        marked = text.replace("\n", separator + _BREAK + separator)
        cells = marked.split() if separator == SPACES else marked.split(separator)[:-1]
        if len(cells) != rows * step or cells[width::step].count(_BREAK) != rows:
            return []
        return [cells[index::step] for index in range(width)]

    def parse_numbers(
        self, text: str, rows: int, width: int, wanted: Sequence[int]
    ) -> dict[int, Floats]:
        """The wanted columns of lines without quotes; none unless all are plain numbers."""
        if not (_FAST_LOADTXT and wanted and text.strip()):
            return {}
        if self.decimal == ",":
            if "." in text or self.separator == ",":
                return {}
            text = text.replace(",", ".")
        row = np.dtype([(str(i), "f8" if i in wanted else "U1") for i in range(width)])
        delimiter = None if self.separator == SPACES else self.separator
        try:
            table = np.loadtxt(text.split("\n"), row, comments=None, delimiter=delimiter, ndmin=1)
        except ValueError:
            return {}
        values = {index: table[str(index)] for index in wanted}
        sound = len(table) == rows and all(np.isfinite(v).all() for v in values.values())
        return values if sound else {}

    def number(self, cell: str) -> float:
        """NaN if the cell is not a number, or is one only by a guess."""
        values = readings(cell)
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        if values and (self.grouped or self.decimal in cell):
            return values[self.decimal]
        return np.nan

    def numbers(self, cells: list[str]) -> Floats:
        """`number` for a whole column, at the speed of `float` wherever that gives the same."""
        text = "\n".join(cells)
        other = "." if self.decimal == "," else ","
        if "_" not in text and (other not in text or self.decimal == "."):
            plain = text.replace(",", ".").split("\n") if self.decimal == "," else cells
            with suppress(ValueError):
                if len(plain) == len(cells):
                    return np.fromiter(map(float, plain), np.float64, len(cells))
        return np.array([self.number(cell) for cell in cells], np.float64)


def _used(separator: str, lines: Sequence[str]) -> bool:
    return separator == SPACES or any(separator in line for line in lines)


def _words(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [plain or quoted.replace('""', '"') for quoted, plain in _WORD.findall(line)]


def as_text(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    risky = isinstance(value, str) and _FORMULA.match(value)
    return "'" + value if risky and not readings(value) else value


def as_texts(cells: list[str]) -> list[str]:
    """`as_text` for a column, at no cost for one of plain numbers."""
    return [*map(as_text, cells)] if _MAYBE_FORMULA.search("\n" + "\n".join(cells)) else cells


def line_as_text(line: str) -> str:
    """For a title, whichever separator the spreadsheet takes."""
    return re.sub(r'([\s"]*)([^,;\t]+)', lambda cell: cell[1] + as_text(cell[2]), line)
