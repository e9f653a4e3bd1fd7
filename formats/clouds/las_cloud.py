"""LAS, LAZ and COPC files as clouds."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...core.base.arrays import Bytes
from ...core.base.progress import Progress
from ..cloud import Cloud, Edits, check_count
from ..files.output import PathLike
from ..files.source import Source
from ..files.suffixes import output_kind
from ..las.copc import KeptOctree, is_copc
from ..las.crs_records import stated_crs
from ..las.extra_bytes import described_extras
from ..las.layout import read_layout
from ..las.laz import Decompressor
from ..las.point_records import decode
from ..las.upgrade import upgraded_layout
from ..las.writer import LasWriter, output_extras
from ..space import ReadSettings, Space, resolve_space

_FINE_SCALE = 1e-5  # about a metre in degrees; a coarser file cannot be in them


class LasCloud(Cloud):
    def __init__(self, path: Path, read: ReadSettings, progress: Progress) -> None:
        self.path, self._source = path, Source(path)
        with self._source.open() as file:
            self.layout = layout = read_layout(file, path, progress.warn)
            check_count(path.name, layout.count)
            self._laz = Decompressor(file, layout) if layout.compressed else None
        self.count, self.record_size = layout.count, layout.point_size
        self.highest_class = 255 if layout.point_format >= 6 else 31
        self.compressed, self._is_copc = layout.compressed, is_copc(layout)
        right, left, top, bottom = layout.header["bounds"][:4]
        if -1e12 < left < right < 1e12 and -1e12 < bottom < top < 1e12:
            self.stated_box = left, bottom, right, top
        if not described_extras(layout)[1]:
            progress.warn(
                f"The extra-bytes record of {path.name} does not fit its points. "
                "The bytes are kept as they are."
            )
        crs, units = stated_crs(layout, progress.info if read.crs else progress.warn)
        across = units.horizontal or 1.0
        self._own_space = Space(crs, across, units.vertical or across)  # whatever the user states
        self._gains_crs = not crs and bool(read.crs.strip())
        fine = abs(layout.header["scales"][0]) <= _FINE_SCALE
        self.space = resolve_space(
            path.name, crs, units, read, self._sample, progress.warn, may_be_degrees=fine
        )

    def check_target(self, target: PathLike) -> None:
        if output_kind(target) == "copc":
            layout = self.layout if self._is_copc else upgraded_layout(self.layout)
            output_extras(layout, is_copc=True, with_height=False)
        super().check_target(target)

    def read_only_for_classes(self, target: PathLike, with_scan_order: bool) -> None:
        header, kind = self.layout.header, output_kind(target)
        is_copied = kind == "laz" or (kind == "copc" and self._is_copc)
        is_counted = header["count"] or header["legacy_count"]  # else the header is made anew
        if self._laz and self._laz.has_plain_layers and is_copied and is_counted:
            self._laz.skip_unneeded_layers(with_scan_order)

    def _batches(self, into: Bytes | None) -> Iterator[Bytes]:
        with self._source.open() as file:
            if self._laz:
                yield from self._laz.batches(file, into)
                return
            file.seek(self.layout.header["points_start"])
            yield from self._plain_batches(file, into)

    def _decode(self, records: Bytes, field: str) -> Any:
        return decode(self.layout, records, field)

    def _write(self, draft: Path, edits: Edits, with_height: bool, progress: Progress) -> None:
        kind = output_kind(draft)
        if kind == "text":
            from .convert import las_to_text

            las_to_text(self.layout, draft, edits, with_height)
            if self.space.horizontal != 1 or self.space.vertical != 1:
                progress.warn(
                    f"Text holds no coordinate system and no unit, and {draft.name} is not in "
                    f"metres (its heights are in {self.space.height_symbol}). Set CRS or the units "
                    "when you read it, or write LAS or LAZ."
                )
            elif self.space.crs:
                progress.info(f"Text holds no coordinate system, so {draft.name} has none.")
            return
        octree = None
        if kind == "copc" and self._is_copc and self._laz:
            octree = KeptOctree(self._source, self.layout, self._laz.table)
        writer = LasWriter(draft, self.layout, self._source, with_height, octree, self._laz)
        if self._gains_crs and writer.name_crs(self.space):
            progress.info(
                f"{self.path.name} has no coordinate system. The output gets the given one."
            )
        elif writer.sorts:
            writer.name_crs(self._own_space)
        writer.write(((chunk.records, edit) for chunk, edit in edits), progress)
