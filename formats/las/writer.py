"""Writes a LAS or LAZ file from another's layout, changing only the bytes that have to change."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...core.base.arrays import Bytes, Floats
from ...core.base.errors import BareEarthError
from ...core.base.progress import Progress
from ..cloud import BEFORE_SORTING, ELEVATION_NAME, HEIGHT_NAME, Edit, rebatch
from ..files.source import Source
from ..files.suffixes import output_kind
from ..space import Space
from ..space.units import Units, wkt_units
from . import copc
from .class_layer import replace_classes
from .crs_records import GEOTIFF_RECORDS, crs_record
from .extra_bytes import MOST_DESCRIPTORS, Extra, all_extras, distinct, find_extra, single_values
from .layout import EXTRA_BYTES, LASZIP, WKT_FLAG, Header, Layout, Record
from .laz import (
    CHUNK_POINTS,
    Compressor,
    Decompressor,
    batch_points,
    compression_record,
    same_compression,
)
from .point_records import column, decode, set_classes
from .upgrade import upgraded_layout, upgraded_records

_QGIS_STATISTICS = b"qgis", 0  # QGIS trusts them, and would list only the old classes
_RANGES = ("x", "y", "z", "gps_time")  # that a header states
_COPY_BYTES = 8 << 20
_LARGEST_POINT = 0xFFFF  # bytes
_Z_START, _FINEST_HEIGHT = 8, 1e-5  # in a record; a finer step could not hold a tall tree


class LasWriter:
    """Writes LAS, LAZ or COPC, as the name of `draft` says.

    `source` is the file that `layout` describes, or None for a new cloud. `octree` is that of a
    COPC input, for an output that keeps it, and `laz` the compression of a LAZ input.
    """

    def __init__(
        self,
        draft: Path,
        layout: Layout,
        source: Source | None,
        with_height: bool,
        octree: copc.Octree | None = None,
        laz: Decompressor | None = None,
    ) -> None:
        self._draft, self._given, self._octree, self._laz = draft, layout, octree, laz
        self.sorts = output_kind(draft) == "copc" and not octree
        layout = upgraded_layout(layout) if self.sorts else layout
        self._layout, self._source = layout, source
        self._header = Header(bytes(layout.header.raw))
        self._records = list(layout.records)
        self._dropped = {*copc.RECORDS, _QGIS_STATISTICS}  # they describe the old file
        self._height: Extra | None = None
        self._elevation: Extra | None = None
        self._clipped_heights = 0
        if with_height or output_kind(draft) == "copc":
            self._describe_extras(with_height)
        self._by_return = np.zeros(16, np.int64)
        self._bounds = np.array([[-np.inf, np.inf]] * len(_RANGES))
        self._recount = not (layout.header["count"] or layout.header["legacy_count"])

    def name_crs(self, space: Space) -> bool:
        """For a file that has none, or a new COPC. False if it cannot be put into words."""
        record = crs_record(space, self._layout)
        if record:
            self._put(*record, b"Coordinate system")
            if self._header["version"] >= (1, 4):
                self._header.put("encoding", self._header["encoding"] | WKT_FLAG)
            named = wkt_units(space.wkt or "") or Units()
            # Without a height system, only the keys can say that heights have a unit of their own.
            if self.sorts and space.vertical == (named.vertical or named.horizontal or 1):
                self._dropped.update(GEOTIFF_RECORDS)
        return bool(record)

    def write(self, edits: Iterator[tuple[Bytes, Edit]], progress: Progress) -> None:
        draft, header, point_format = self._draft, self._header, self._layout.point_format
        compress, octree = output_kind(draft) != "las", self._octree
        first = next(edits)
        edits = chain([first], edits)
        if first[1].is_normalised:
            self._normalise()
        only_classes = first[1].keep is None and not (self._height or self._elevation or self.sorts)
        kept = self._laz if compress and only_classes else None
        kept = kept if kept and kept.has_plain_layers else None
        if self._laz and self._laz.selection and not kept:
            raise RuntimeError("These points were read only in part, and cannot be written whole.")
        if not compress:
            self._dropped.add(LASZIP)
        elif not kept:
            self._put(LASZIP, compression_record(point_format, header["point_size"]), b"by lazrs")
        dropped = self._dropped - {copc.INFO} if octree else self._dropped
        self._records = [record for record in self._records if record.key not in dropped]
        if self.sorts:
            progress.info("COPC holds the points by place, so their order is new.")
            octree = copc.NewOctree(self._layout, draft.parent, progress.part(BEFORE_SORTING, 1))
            self._records.insert(0, copc.blank_info())
            edits = ((upgraded_records(self._given, records), edit) for records, edit in edits)
        header.put("format", point_format | 0x80 * compress)
        header.put("record_count", len(self._records))
        header.put("points_start", len(self._head()))

        with open(draft, "wb") as file:
            file.write(self._head())
            batches = (self._edited(records, edit) for records, edit in edits)
            if compress:
                compressor = self._compressed(file, batches, octree, kept)
                record = compressor.finish(variable=bool(octree))
                old = self._layout.payload(*LASZIP)
                self._put(LASZIP, old if same_compression(old, record) else record)
            else:
                for batch, _ in batches:
                    file.write(batch.reshape(-1).data)
            self._copy_tail(file, progress)
            if octree:
                latest, earliest = self._ranges()[3]
                info = octree.append(file, header, compressor.table, (earliest, latest))
                self._put(copc.INFO, info)
            if self._recount:
                self._put_counts()
            file.seek(0)
            file.write(self._head())
        self._copy_waveforms(draft, progress)
        if self._clipped_heights:
            progress.warn(
                f"{self._clipped_heights:,} heights do not fit the type of the dimension "
                f"{HEIGHT_NAME} that {self._layout.path.name} already has, and get the nearest "
                "value that does. For the true heights, remove that dimension first, or write text."
            )

    def _compressed(
        self,
        file: BinaryIO,
        batches: Iterator[copc.Batch],
        octree: copc.Octree | None,
        kept: Decompressor | None,
    ) -> Compressor:
        """`kept` is the input's compression, where all its layers but the classes stay."""
        with closing(octree.chunks(batches) if octree else _even_chunks(batches)) as groups:
            if kept and self._source:
                return replace_classes(file, self._source, kept, chain.from_iterable(groups))
            compressor = Compressor(file, self._layout.point_format, self._header["point_size"])
            for chunks in groups:
                compressor.write(chunks)
        return compressor

    def _head(self) -> bytes:
        records = (record.head + record.payload for record in self._records)
        return b"".join([self._header.raw, *records, self._layout.gap])

    def _put(self, key: tuple[bytes, int], payload: bytes, description: bytes = b"") -> None:
        """Make it the only record of its kind, in the place of the first one or else last."""
        keys = [record.key for record in self._records]
        place = keys.index(key) if key in keys else len(keys)
        record = [*self._records, Record.new(key, description)][place].holding(payload)
        self._records[place:] = [record, *(r for r in self._records[place:] if r.key != key)]

    def _describe_extras(self, with_height: bool) -> None:
        """In one record, since laspy and QGIS read only the first."""
        layout, is_copc = self._layout, output_kind(self._draft) == "copc"
        extras, height = output_extras(layout, is_copc, with_height)
        if extras:
            self._put(EXTRA_BYTES, b"".join(extra.descriptor for extra in extras), b"Extra bytes")
        else:
            self._dropped.add(EXTRA_BYTES)
        if height:
            self._height = height
            self._header.put("point_size", max(height.end, layout.point_size))

    def _normalise(self) -> None:
        """From here on, the layout is that of the new Z."""
        old, extras = self._layout, all_extras(self._layout)
        self._elevation = new = Extra.new(ELEVATION_NAME, "<f8", old.point_size, "Elevation")
        if len(extras) >= MOST_DESCRIPTORS or new.end > _LARGEST_POINT:
            raise BareEarthError(
                f"The points of {old.path.name} have no room for their elevation. Remove some of "
                "their extra dimensions, or leave out OUTPUT_NORMALISED."
            )
        extras = [*distinct(extras, [new.name]), new]
        self._put(EXTRA_BYTES, b"".join(extra.descriptor for extra in extras), b"Extra bytes")
        header, scales = self._header, old.header["scales"]
        header.put("point_size", new.end)
        header.put("scales", *scales[:2], max(abs(scales[2]), _FINEST_HEIGHT))
        header.put("offsets", *old.header["offsets"][:2], 0.0)
        self._layout, self._recount = replace(old, header=Header(bytes(header.raw))), True

    def _edited(self, original: Bytes, edit: Edit) -> copc.Batch:
        records = np.empty((len(original), self._header["point_size"]), np.uint8)
        records[:, : original.shape[1]] = original
        set_classes(self._layout, records, edit.classes)
        if self._height:
            self._clipped_heights += self._height.write(records, edit.heights())
        if self._elevation:
            self._elevation.write(records, decode(self._given, original, "z"))
            steps = np.nan_to_num(edit.heights()) / self._header["scales"][2]
            column(records, _Z_START, "<i4")[:] = np.rint(steps).clip(-(2**31), 2**31 - 1)
        if edit.keep is not None:
            records = records[edit.keep]
            self._recount = True
        if len(records) and self._recount:
            returns = decode(self._layout, records, "return_number")
            self._by_return += np.bincount(returns, minlength=16)
            for bounds, name in zip(self._bounds, _RANGES):
                if (values := decode(self._layout, records, name)) is not None:
                    bounds[:] = max(bounds[0], values.max()), min(bounds[1], values.min())
        return records, np.ones(len(original), bool) if edit.keep is None else edit.keep

    def _put_counts(self) -> None:
        header, count = self._header, int(self._by_return.sum())
        header.put("count", count)
        header.put("by_return", *self._by_return[1:])
        if header["legacy_count"] or header["count"] != count or self._layout.point_format < 6:
            header.put("legacy_count", count)
            header.put("legacy_by_return", *self._by_return[1:6])
        header.put("bounds", *self._ranges()[:3].ravel())
        header.put("times", *self._ranges()[3])

    def _ranges(self) -> Floats:
        return np.where(np.isfinite(self._bounds), self._bounds, 0.0)

    def _copy_tail(self, file: BinaryIO, progress: Progress) -> None:
        """Copy what follows the points, and move the header's pointers along with it."""
        layout, header = self._layout, self._header
        superseded = {record.key for record in self._records if record not in layout.records}
        gone = [e for e in layout.extended if e.record.key in self._dropped | superseded]
        start = file.tell()

        def moved(place: int) -> int:
            skipped = sum(entry.end - entry.start for entry in gone if entry.start < place)
            return start + place - layout.tail.start - skipped

        if header["waveforms_start"] in layout.tail:
            header.put("waveforms_start", moved(header["waveforms_start"]))
        if header["extended_count"]:
            left = len(layout.extended) - len(gone)
            header.put("extended_start", moved(header["extended_start"]) if left else 0)
            header.put("extended_count", left)
        edges = [layout.tail.start, *(at for e in gone for at in e[1:]), layout.tail.stop]
        for first, last in zip(edges[::2], edges[1::2]):
            for place in range(first, last, _COPY_BYTES):
                progress(0)
                if self._source:
                    file.write(self._source.read(place, min(_COPY_BYTES, last - place)))

    def _copy_waveforms(self, draft: Path, progress: Progress) -> None:
        """Readers look for external waveforms under the cloud's own name."""
        path = self._layout.path
        if self._layout.point_format not in (4, 5, 9, 10) or self._header["encoding"] & 2:
            return
        for suffix in (".wdp", ".wdz", ".WDP", ".WDZ"):
            old, new = path.with_suffix(suffix), draft.with_suffix(suffix)
            final = draft.parent.parent / new.name
            if not old.is_file() or new.exists() or (final.exists() and final.samefile(old)):
                continue
            with open(old, "rb") as reader, open(new, "wb") as writer:
                while block := reader.read(_COPY_BYTES):
                    progress(0)
                    writer.write(block)


def output_extras(
    layout: Layout, is_copc: bool, with_height: bool
) -> tuple[list[Extra], Extra | None]:
    """The extra dimensions of an output, and the one among them that takes the heights."""
    extras, height = all_extras(layout), None
    if is_copc:  # QGIS misreads arrays and untyped bytes, and may crash on them
        extras = single_values(extras)
    if with_height:
        new = Extra.new(HEIGHT_NAME, "<f4", layout.point_size, "Height above ground")
        old = find_extra(extras, HEIGHT_NAME) or new
        height, extras = old.for_new_values(), [extra for extra in extras if extra != old]
    heights = [height] if height else []
    extras = distinct(extras, [extra.name for extra in heights]) + heights
    if len(extras) > MOST_DESCRIPTORS or (height and height.end > _LARGEST_POINT):
        remedy = "Write a .laz file instead" if is_copc else "Run without the height above ground"
        raise BareEarthError(
            f"The points of {layout.path.name} have more extra bytes than the output can describe. "
            f"{remedy}."
        )
    return sorted(extras, key=lambda extra: (extra.start, extra.end)), height


def _even_chunks(batches: Iterator[copc.Batch]) -> copc.Chunks:
    chunks = rebatch((records for records, _ in batches), CHUNK_POINTS)
    while group := list(islice(chunks, 2 * batch_points() // CHUNK_POINTS)):
        yield group
