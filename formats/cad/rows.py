"""Writes a table of numbers as text, one row by one pattern."""

from __future__ import annotations

from typing import Any, TextIO

from ...core.base.threads import pieces

_AT_ONCE = 20_000


def write_rows(file: TextIO, pattern: str, rows: Any) -> None:
    for part in pieces(len(rows), _AT_ONCE):
        file.write(pattern * (part.stop - part.start) % tuple(rows[part].ravel().tolist()))
