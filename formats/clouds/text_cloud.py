"""Text files as clouds."""

from __future__ import annotations

import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ...core.base.arrays import Bytes, Floats
from ...core.base.errors import BareEarthError
from ...core.base.progress import SILENT, Progress
from ..cloud import CHUNK, Cloud, Edits, check_count
from ..files.output import PathLike
from ..files.suffixes import output_kind
from ..space import ReadSettings, resolve_space
from ..space.crs import seems_swapped
from ..space.units import Units
from ..text.columns import named_unit
from ..text.pts import is_pts
from ..text.table import Block, Table
from ..text.writer import las_places, text_to_las, text_to_text

_IN_MEMORY = 64 << 20  # bytes of parsed points; more go to a temporary file
_OPTIONAL = {  # field of a chunk: the column's role and its type
    "withheld": ("withheld", "u1"),
    "return_number": ("return_number", "u1"),
    "number_of_returns": ("number_of_returns", "u1"),
    "gps_time": ("gps_time", "f8"),
    "flight_line": ("point_source_id", "u2"),
}
_NOT_A_CLASS = 255
_MOST_CLASSES = 12  # an unnamed column with more values than this is something else


class TextCloud(Cloud):
    """Parsed once, when it is opened, so that every fault shows before any work."""

    def __init__(self, path: Path, read: ReadSettings, progress: Progress) -> None:
        self.path, self._table = path, Table(path, read.columns)
        head = self._table.head
        optional = [(f, kind) for f, (role, kind) in _OPTIONAL.items() if role in head.roles]
        self._dtype = np.dtype([*((axis, "f8") for axis in "xyz"), ("classes", "u1"), *optional])
        self.record_size = self._dtype.itemsize
        self._class_role = next((r for r in ("classification", "label") if r in head.roles), None)
        # An unnamed last number right after z may hold labels. In PTS it is the intensity.
        unnamed = not (head.header or read.columns or head.announced is not None)
        self._after_z = head.roles["z"] + 1
        filled = np.flatnonzero(np.isfinite(head.sample).any(axis=0))
        unnamed = unnamed and len(head.roles) == 3
        self._may_be_labels = unnamed and filled[-1:].tolist() == [self._after_z]
        self._lock = threading.Lock()
        with ExitStack() as undo:
            self._parsed = undo.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY))
            self._interpret_classes(self._parse(progress), progress)
            across, up = (named_unit(head.role_names.get(axis, "")) for axis in "xz")
            units = Units(across, up, self._table.degrees)
            self.space = resolve_space(path.name, None, units, read, self._sample, progress.warn)
            undo.pop_all()
        if not read.columns and [head.roles[axis] for axis in "xyz"] != [0, 1, 2]:
            places = ", ".join(str(head.roles[axis] + 1) for axis in "xyz")
            progress.info(f"In {path.name}, x, y and z are read from columns {places}.")

        if read.crs and not read.columns:
            self._report_swap(progress)

    def _report_swap(self, progress: Progress) -> None:
        """Surveyors put the northing first, and in some countries they call it X."""
        head, wkt = self._table.head, self.space.wkt
        x, y = np.median(self._sample()[:, :2], axis=0)
        if wkt and seems_swapped(wkt, x, y):
            progress.warn(
                f"{self.name} lies far outside the area of its CRS, and would fit with x and y "
                f'swapped. If the northing comes first, set COLUMNS to "{head.swapped_columns}".'
            )

    def close(self) -> None:
        super().close()
        self._parsed.close()

    def check_target(self, target: PathLike) -> None:
        super().check_target(target)
        if output_kind(target) != "text":
            las_places(self._table, self._table.head.names, SILENT.warn)

    def _parse(self, progress: Progress) -> set[int]:
        """Store the records and count them. Returns the values seen in the class column."""
        self.count = 0
        seen = np.zeros(256, bool)
        roles = self._table.head.roles
        used = ("x", "y", "z", self._class_role, *(role for role, _ in _OPTIONAL.values()))
        wanted = [index for role, index in roles.items() if role in used]
        for block in self._table.blocks(wanted + [self._after_z] * self._may_be_labels):
            progress(self._table.share_read)
            records = self._records(block)
            seen[records["classes"]] = True
            self.count += len(records)
            check_count(self.path.name, self.count)
            try:
                self._parsed.write(records.tobytes())
            except OSError as error:
                raise BareEarthError(
                    f"Cannot keep the points of {self.path.name} in {tempfile.gettempdir()}: "
                    f"{error.strerror}. Free some space, or set TMPDIR to another folder."
                ) from None
        check_count(self.path.name, self.count)
        for warning in self._table.warnings():
            progress.warn(warning)
        announced = self._table.head.announced or 0
        # Above the points of another file, a lone number may be a year or the name of a tile.
        is_count = is_pts(self.path) or self._table.head.mark.startswith("//")
        if announced > self.count and is_count:
            progress.warn(
                f"{self.path.name} announces {announced:,} points but holds {self.count:,}. "
                "It may be cut off."
            )
        return set(np.flatnonzero(seen).tolist())

    def _records(self, block: Block) -> Any:
        table, head = self._table, self._table.head
        records = np.zeros(len(block.lines), self._dtype)
        for axis in "xyz":
            records[axis] = table.numbers(block, axis)
        if self._class_role:
            blank = 0 if self._class_role == "classification" else None
            codes = table.numbers(block, self._class_role, blank=blank)
            for row in np.flatnonzero(~_is_class(codes))[:1]:
                cause = f"the class is {codes[row]:g}. Use whole numbers from 0 to 255."
                raise table.error(block.lines[row], cause)
            records["classes"] = codes
        elif self._may_be_labels:
            codes = table.values(block, self._after_z)
            records["classes"] = np.where(_is_class(codes), codes, _NOT_A_CLASS)
            self._may_be_labels = _NOT_A_CLASS not in records["classes"]
        for field in set(_OPTIONAL) & set(self._dtype.names or ()):
            values = table.values(block, head.roles[_OPTIONAL[field][0]])
            most = np.inf if field == "gps_time" else np.iinfo(self._dtype[field]).max
            records[field] = np.where(np.isfinite(values) & (values <= most), values, 0)
        return records

    def _interpret_classes(self, seen: set[int], progress: Progress) -> None:
        labelled = self._class_role == "label" or self._may_be_labels
        self.isprs_labels = labelled and seen <= {0, 1}
        guessed = self._may_be_labels and 2 in seen and len(seen) <= _MOST_CLASSES
        self.has_classes = bool(self._class_role or self.isprs_labels or guessed)
        if self._may_be_labels and self.has_classes:
            meaning = "labels, 0 ground and 1 non-ground" if self.isprs_labels else "LAS classes"
            progress.info(f"In {self.path.name}, the column after z is read as {meaning}.")

    def _batches(self, into: Bytes | None) -> Iterator[Bytes]:
        for start in range(0, self.count, CHUNK):
            with self._lock:
                self._parsed.seek(start * self.record_size)
                data = self._parsed.read(CHUNK * self.record_size)
            records = np.frombuffer(data, np.uint8).reshape(-1, self.record_size)
            if into is not None:
                into[start : start + CHUNK] = records
            yield records

    def _decode(self, records: Bytes, field: str) -> Any:
        if field not in (self._dtype.names or ()):
            return np.zeros(len(records), bool) if field == "withheld" else None
        values = records.reshape(-1).view(self._dtype)[field].copy()
        if field == "classes" and (self.isprs_labels or not self.has_classes):
            return 2 - values if self.isprs_labels else np.zeros_like(values)
        return values != 0 if field == "withheld" else values

    def _write(self, draft: Path, edits: Edits, with_height: bool, progress: Progress) -> None:
        names = self._table.head.names
        if self._may_be_labels and self.has_classes:
            names[self._after_z] = "label"
        if output_kind(draft) == "text":
            text_to_text(self._table, names, self.count, draft, edits, with_height, progress)
        else:
            text_to_las(self._table, names, self, draft, edits, with_height, progress)


def _is_class(codes: Floats) -> Any:
    return codes == np.clip(np.rint(codes), 0, 255)
