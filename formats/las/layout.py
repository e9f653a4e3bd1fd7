"""Everything in a LAS file but its points, kept as raw bytes so that it can be written back as is.

header | variable-length records | gap | points | tail (waveforms and extended records)
"""

from __future__ import annotations

import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Callable, NamedTuple

from ...core.base.errors import BareEarthError
from ..files.limits import LONGEST_CRS, MOST_HEADER_BYTES, MOST_RECORDS

SIGNATURE = b"LASF"
STANDARD_SIZES = (20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67)  # of a point, by format
LASZIP = b"laszip encoded", 22204
EXTRA_BYTES = b"LASF_Spec", 4
WKT_FLAG = 16  # in the header's encoding

_FIELDS = {
    "encoding": (6, "<H"),
    "version": (24, "<2B"),
    "created": (90, "<2H"),
    "header_size": (94, "<H"),
    "points_start": (96, "<I"),
    "record_count": (100, "<I"),
    "format": (104, "<B"),
    "point_size": (105, "<H"),
    "legacy_count": (107, "<I"),
    "legacy_by_return": (111, "<5I"),
    "scales": (131, "<3d"),
    "offsets": (155, "<3d"),
    "bounds": (179, "<6d"),
    "waveforms_start": (227, "<Q"),
    "extended_start": (235, "<Q"),
    "extended_count": (243, "<I"),
    "count": (247, "<Q"),
    "by_return": (255, "<15Q"),
    "times": (375, "<2d"),  # the latest and the earliest
}
_WAVEFORMS = 65535  # the number of their record
_HEADER_SIZES = (227, 227, 227, 235, 375, 393)  # by minor version
_PLAIN, _EXTENDED = struct.Struct("<H16sHH32s"), struct.Struct("<H16sHQ32s")


class Header:
    """The public header block. A field that this version lacks reads as 0 and ignores writes."""

    def __init__(self, raw: bytes) -> None:
        self.raw = bytearray(raw)
        self._known = min(len(raw), _HEADER_SIZES[min(raw[25], 5)])

    def __getitem__(self, name: str) -> Any:
        place, code = _FIELDS[name]
        if place + struct.calcsize(code) > self._known:
            return 0
        values = struct.unpack_from(code, self.raw, place)
        return values if len(values) > 1 else values[0]

    def put(self, name: str, *values: float) -> None:
        place, code = _FIELDS[name]
        if place + struct.calcsize(code) <= self._known:
            struct.pack_into(code, self.raw, place, *values)


class Record(NamedTuple):
    """A variable-length record."""

    head: bytes
    payload: bytes

    @classmethod
    def new(cls, key: tuple[bytes, int], description: bytes, *, extended: bool = False) -> Record:
        return cls((_EXTENDED if extended else _PLAIN).pack(0, *key, 0, description), b"")

    @property
    def key(self) -> tuple[bytes, int]:
        return self.head[2:18].split(b"\0")[0], int.from_bytes(self.head[18:20], "little")

    def holding(self, payload: bytes) -> Record:
        size = len(payload).to_bytes(len(self.head) - 52, "little")
        return Record(self.head[:20] + size + self.head[-32:], payload)


class Extended(NamedTuple):
    """An extended record and its place in the file. A large payload is left there."""

    record: Record
    start: int
    end: int


@dataclass(frozen=True)
class Layout:
    path: Path
    header: Header
    records: list[Record]
    gap: bytes
    extended: list[Extended]
    count: int
    compressed: bool
    tail: range  # of bytes in the file

    @property
    def point_format(self) -> int:
        return int(self.header["format"] & 0x3F)

    @property
    def point_size(self) -> int:
        return int(self.header["point_size"])

    @property
    def prefers_wkt(self) -> bool:
        return bool(self.header["encoding"] & WKT_FLAG) or self.point_format >= 6

    def payload(self, owner: bytes, number: int) -> bytes:
        """Of the last record of this kind, which supersedes earlier ones; empty if absent."""
        return [b"", *self.payloads(owner, number)][-1]

    def payloads(self, owner: bytes, number: int) -> list[bytes]:
        records = [*self.records, *(extended.record for extended in self.extended)]
        return [record.payload for record in records if record.key == (owner, number)]


def damaged(path: Path, cause: str) -> BareEarthError:
    return BareEarthError(
        f"{path.name} is cut off or damaged: {cause}. Copy, download or export it again."
    )


def read_layout(file: BinaryIO, path: Path, warn: Callable[[str], object]) -> Layout:
    size = file.seek(0, os.SEEK_END)
    header = _read_header(file, path, size)
    start, point_size = header["points_start"], header["point_size"]
    records, gap = _split_records(file.read(start - len(header.raw)), header["record_count"])
    if len(records) < header["record_count"]:
        warn(
            f"The header of {path.name} announces {header['record_count']:,} variable-length "
            f"records, but {len(records)} are there. The points are read all the same."
        )
    extended = list(_read_extended(file, header, path, size, warn))
    marks = [entry.start for entry in extended[:1]]
    file.seek(min(header["waveforms_start"], size))  # which is often stale
    if Record(file.read(_EXTENDED.size), b"").key[1] == _WAVEFORMS:
        marks.append(header["waveforms_start"])
    end = min((mark for mark in marks if mark > start), default=size)
    compressed = _is_compressed(file, header, records, size)
    if compressed != bool(header["format"] & 0xC0):
        truth = "compressed" if compressed else "not compressed"
        warn(f"The points of {path.name} are {truth}, though its header says otherwise.")

    count = header["count"] or header["legacy_count"]
    if compressed:
        return Layout(path, header, records, gap, extended, count, True, range(end, size))
    room, rest = divmod(end - start, point_size)
    if count > room:
        raise damaged(path, f"its header promises {count:,} points, but it holds {room:,}")
    if count < room and not rest and not header["encoding"] & 2:
        claim = (
            f"The header of {path.name} counts {count:,} points, but there is room for {room:,}."
        )
        count = count or room  # a writer that was stopped leaves the count at 0
        warn(f"{claim} {count:,} are read.")
    tail = range(start + count * point_size, size)
    return Layout(path, header, records, gap, extended, count, False, tail)


def _read_header(file: BinaryIO, path: Path, size: int) -> Header:
    file.seek(0)
    raw = file.read(_HEADER_SIZES[0])
    if not raw.startswith(SIGNATURE):
        raise BareEarthError(
            f"{path.name} is not a LAS or LAZ file: it does not begin with LASF. "
            "Check that it is the right file, and that its suffix fits its format."
        )
    if len(raw) < _HEADER_SIZES[0]:
        raise damaged(path, "it ends within its header")
    header = Header(raw)
    major, minor = header["version"]
    point_format = header["format"] & 0x3F
    if major != 1 or minor > 5 or point_format >= len(STANDARD_SIZES):
        raise BareEarthError(
            f"{path.name} claims to be LAS {major}.{minor} with point format {point_format}. "
            "Export it as LAS 1.0 to 1.5, with a point format from 0 to 10."
        )
    if header["point_size"] < STANDARD_SIZES[point_format]:
        raise damaged(path, f"its points are too short for point format {point_format}")
    if not len(raw) <= header["header_size"] <= header["points_start"] <= size:
        raise damaged(path, "its points do not begin between its header and its end")
    if header["points_start"] > MOST_HEADER_BYTES:
        raise damaged(path, f"its header takes more than the limit of {MOST_HEADER_BYTES:,} bytes")
    scales, offsets = header["scales"], header["offsets"]
    if not all(0 < abs(v) < 1e9 for v in scales) or not all(abs(v) < 1e15 for v in offsets):
        raise damaged(path, f"its scales {scales} or offsets {offsets} are impossible")
    return Header(raw + file.read(header["header_size"] - len(raw)))


def _split_records(area: bytes, count: int) -> tuple[list[Record], bytes]:
    records: list[Record] = []
    start = 0
    while len(records) < min(count, MOST_RECORDS) and start + _PLAIN.size <= len(area):
        body = start + _PLAIN.size
        end = body + _PLAIN.unpack_from(area, start)[3]
        if end > len(area):
            break
        records.append(Record(area[start:body], area[body:end]))
        start = end
    return records, area[start:]


def _read_extended(
    file: BinaryIO, header: Header, path: Path, size: int, warn: Callable[[str], object]
) -> Iterator[Extended]:
    start, count = header["extended_start"], header["extended_count"]
    if count and (start < header["points_start"] or count > MOST_RECORDS):
        warn(f"The header of {path.name} announces extended records that are not there.")
        return
    for _ in range(count):
        file.seek(min(start, size))
        head = file.read(_EXTENDED.size)
        length = int.from_bytes(head[20:28], "little")
        end = start + _EXTENDED.size + length
        if end > size:
            raise damaged(path, "it ends before the records that should follow its points")
        key = Record(head, b"").key
        wanted = key[0] in (b"LASF_Projection", b"liblas") or key == EXTRA_BYTES
        payload = file.read(length) if wanted and length <= LONGEST_CRS else b""
        yield Extended(Record(head, payload), start, end)
        start = end


def _is_compressed(file: BinaryIO, header: Header, records: list[Record], size: int) -> bool:
    """Where the flag and the compression record disagree, the points decide."""
    flagged, start = bool(header["format"] & 0xC0), header["points_start"]
    if flagged == any(record.key == LASZIP for record in records):
        return flagged
    file.seek(start)  # compressed points begin with the place of their chunk table
    leads_on = start < int.from_bytes(file.read(8), "little") < size
    count = header["count"] or header["legacy_count"]
    return bool(size - start < count * header["point_size"] or (leads_on and not flagged))
