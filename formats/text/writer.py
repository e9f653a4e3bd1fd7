"""Writes a text cloud again, as text or as LAS, with the user's own columns."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Callable

import numpy as np

from ...core.base.arrays import Bytes, Floats
from ...core.base.errors import BareEarthError
from ...core.base.progress import Progress
from ..cloud import HEIGHT_NAME, Cloud, Edit, Edits
from ..files.limits import MOST_EXTRAS
from ..files.suffixes import separator_for
from ..las.new_file import NewLas, scaling
from ..las.writer import LasWriter
from .columns import COLOURS
from .dialect import SPACES, as_texts, line_as_text
from .pts import INTENSITY_OFFSET, is_pts, needs_no_names
from .table import Table

_CODES = np.array([str(code) for code in range(256)], object)

Columns = list[list[str]]


def text_to_text(
    table: Table,
    names: list[str],
    count: int,
    draft: Path,
    edits: Edits,
    with_height: bool,
    progress: Progress,
) -> None:
    """The classes go to a column named classification, so they are never taken for labels."""
    head, separator = table.head, _separator(table, draft)
    places = [head.roles.get("classification", len(names))]
    names = names + ["classification"] * (places[0] == len(names))
    if with_height:
        names = names + [HEIGHT_NAME] * (HEIGHT_NAME not in names)
        places.append(names.index(HEIGHT_NAME))
    guard = bool(separator_for(draft))  # text must stay text in a spreadsheet

    def lines(columns: Columns) -> str:
        cells = [_quoted(column, separator, guard) for column in columns]
        return "".join(["\n".join(map(separator.join, zip(*cells))), "\n" * bool(cells[0])])

    # Programs that read bare columns of numbers pass over a comment, but not over a header.
    bare = not head.header and separator in (SPACES, "\t") and not separator_for(draft)
    mark = "# " if bare or is_pts(draft) else head.mark
    title = head.title if separator == head.dialect.separator else []
    title = [*map(line_as_text, title)] if guard else title
    is_counted = is_pts(draft) or [line.strip() for line in title] == [str(head.announced)]
    with open(
        draft, "w", encoding=table.encoding, errors=table.errors, newline=table.newline
    ) as file:
        file.write("\ufeff" * bool(table.byte_order_mark))
        start = file.tell()
        file.writelines(f"{line}\n" for line in ([count] if is_counted else title))
        if not (is_pts(draft) and not head.header and needs_no_names(names)):
            file.write(mark + lines([[name] for name in names]))
        written = 0
        for columns, edit in _aligned(table, edits, progress):
            columns += [[]] * (len(names) - len(columns))
            columns[places[0]] = _CODES[edit.classes].tolist()
            if with_height:
                heights = [f"{height:.3f}" for height in edit.heights().tolist()]
                columns[places[1]] = [text.replace(".", head.dialect.decimal) for text in heights]
            if edit.keep is not None:
                rows = np.flatnonzero(edit.keep).tolist()
                columns = [[column[row] for row in rows] for column in columns]
            file.write(lines(columns))
            written += len(columns[0])
        if is_counted:
            file.seek(start)
            file.write(str(written).ljust(len(str(count))))


def text_to_las(
    table: Table,
    names: list[str],
    cloud: Cloud,
    draft: Path,
    edits: Edits,
    with_height: bool,
    progress: Progress,
) -> None:
    """Columns that LAS knows go to its fields, and other numbers to extra dimensions."""
    head, places = table.head, las_places(table, names, progress.warn)
    ends = np.array([[(v.min(), v.max()) for v in (c.x, c.y, c.z)] for c in cloud.chunks()])
    steps = [_step(head.sample[:, head.roles[axis]]) for axis in "xyz"]
    across = min(*steps[:2], 1e-8 if cloud.space.geographic else 1)
    finest = across, across, steps[2]
    scales, offsets = scaling(ends[..., 0].min(axis=0), ends[..., 1].max(axis=0), finest)
    if max(np.divide(scales, finest)) > 1.5 and max(scales) > 0.001:
        progress.warn(f"The cloud is so wide that LAS holds it only in steps of {max(scales):g}.")
    new = NewLas(draft, list(places), scales, offsets, cloud.space.wkt)

    def packed() -> Iterator[tuple[Bytes, Edit]]:
        for columns, edit in _aligned(table, edits, progress):
            values = {name: head.dialect.numbers(columns[i]) for name, i in places.items()}
            if head.has_pts_intensity:
                values["intensity"] += INTENSITY_OFFSET
            yield new.pack(values), edit

    LasWriter(draft, new.layout, None, with_height).write(packed(), progress)


def las_places(table: Table, names: list[str], warn: Callable[[str], object]) -> dict[str, int]:
    """The column of each LAS dimension but the class. Raises if LAS has no room for them."""
    head = table.head
    known = {role: index for role, index in head.roles.items() if role != "label"}
    if not set(known) >= set(COLOURS):
        known = {role: index for role, index in known.items() if role not in COLOURS}
    places = {role: index for role, index in known.items() if role != "classification"}
    numeric = np.isfinite(head.sample).mean(axis=0) > 0.5
    others = sorted(set(range(head.width)) - set(known.values()))
    if numeric[others].sum() > MOST_EXTRAS:
        raise BareEarthError(
            f"{table.path.name} has {numeric[others].sum():,} further columns of numbers, and LAS "
            f"holds at most {MOST_EXTRAS}. Write a text file, or remove some columns."
        )
    for index in others:
        letters = unicodedata.normalize("NFKD", names[index]).encode("ascii", "ignore").decode()
        name = re.sub(r"\W+", "_", letters).strip("_")[:24] or "column"
        if numeric[index]:
            taken = name in places or NewLas.is_standard(name)
            places[f"{name}_{index + 1}" if taken else name] = index
        elif names[index]:
            warn(f"LAS holds only numbers, so the column {names[index]!r} is left out.")
    return places


def _aligned(table: Table, edits: Edits, progress: Progress) -> Iterator[tuple[Columns, Edit]]:
    """The file's cells once more, each run of rows with its part of an edit."""
    blocks = table.blocks()
    columns: Columns = [[]]
    for chunk, edit in edits:
        done = 0
        while done < chunk.count:
            if not columns[0]:
                columns = next(blocks).columns
                progress(table.share_read)
            size = min(len(columns[0]), chunk.count - done)
            parts = {k: v[done : done + size] for k, v in vars(edit).items() if np.ndim(v)}
            yield [column[:size] for column in columns], replace(edit, **parts)
            columns, done = [column[size:] for column in columns], done + size


def _separator(table: Table, draft: Path) -> str:
    """The input's, unless the new suffix calls for another."""
    dialect, wanted = table.head.dialect, separator_for(draft)
    suffix = draft.suffix.lower()
    if suffix == table.path.suffix.lower() or (wanted == "," and dialect.separator in ",;"):
        return dialect.separator
    if wanted == dialect.decimal:
        return ";"
    return wanted or (SPACES if suffix in (".xyz", ".pts") else dialect.separator)


def _quoted(cells: list[str], separator: str, guard: bool) -> list[str]:
    cells = as_texts(cells) if guard else cells
    text = "".join(cells)
    spaced = separator == SPACES

    def plain(cell: str) -> bool:
        breaks = cell.split() != [cell] if spaced else separator in cell or "\n" in cell
        return not (breaks or '"' in cell or "#" in cell)

    if plain(text) and not (spaced and "" in cells):
        return cells
    cells = [cell.strip() for cell in cells]
    return [cell if plain(cell) else '"' + cell.replace('"', '""') + '"' for cell in cells]


def _step(values: Floats) -> float:
    """The coarsest power of ten, a thousandth at most, that holds these values exactly."""
    values = values[np.isfinite(values)]
    return next((10.0**-d for d in range(3, 9) if np.array_equal(values.round(d), values)), 1e-9)
