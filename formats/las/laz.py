"""LAZ compression through lazrs, with the checks that it leaves to its caller.

lazrs trusts the sizes in a file: a wrong one makes it panic, or end the process for want of memory.
So they are checked here first, and it is given only bytes in memory.
"""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...core.base.arrays import Bools, Bytes
from ...core.base.errors import BareEarthError, NoThreadError
from ...core.base.imports import import_package
from ...core.base.threads import threads_of_all_tasks
from .layout import LASZIP, STANDARD_SIZES, Layout, damaged
from .point_records import decode

ChunkTable = list[tuple[int, int]]  # points and bytes of each chunk

CHUNK_POINTS = 50_000
_VARIABLE = 0xFFFFFFFF
_APPENDED = 16  # where the count and the place of appended records begin in the compression record
_ITEMS = 34  # where the list of (type, size, version) begins in the compression record
_POINTWISE = 1
_WAVE_PACKET, _POINT = 9, 10
_LAYERS = {_POINT: 9, 11: 1, 12: 2, 13: 1}  # by item type; extra bytes have one each
_MOST_POINTS_PER_BYTE = 500  # identical points reach about 150
_SPARE_BYTES = 8  # more than a sound chunk can do without
_LARGEST_CHUNK = 1 << 30  # bytes, decompressed


def import_lazrs() -> Any:
    return import_package("lazrs", "Reading and writing LAZ")


def batch_points() -> int:
    """Enough to occupy every thread, and few enough that Cancel answers at once."""
    return CHUNK_POINTS * max(10, 2 * threads_of_all_tasks())


class Decompressor:
    def __init__(self, file: BinaryIO, layout: Layout) -> None:
        self.layout, self._path = layout, layout.path
        self._lazrs = import_lazrs()
        self.record = layout.payload(*LASZIP)
        self.selection: Any = None  # of the layers that are decoded; None for all
        items = _items(self.record)
        expected = _items(compression_record(layout.point_format, layout.point_size))
        if [item[:2] for item in items] != [item[:2] for item in expected]:
            raise damaged(
                self._path, "its compression record is missing or does not fit its points"
            )
        # Version 4, which LASzip writes for LAS 1.5, is unknown to lazrs. It differs from version 3
        # only in the fields after the first 30 bytes, where a chunk has several scanner channels.
        self.has_plain_layers = all(version == 3 for *_, version in items)
        self._needs_one_channel = any(version == 4 for *_, version in items[1:])
        self.record = _with_items(self.record, [(k, s, 3 if v == 4 else v) for k, s, v in items])
        self.start = layout.header["points_start"]
        self.layers = sum(_LAYERS.get(kind, size) for kind, size, _ in items)
        room = layout.tail.start - self.start
        if layout.count > room * _MOST_POINTS_PER_BYTE:
            raise damaged(self._path, f"{room:,} bytes cannot hold its {layout.count:,} points")
        if self.record[0] != _POINTWISE:
            self.table = self._read_table(file)
        elif layout.point_format < 6:
            # The earliest LAZ is a single chunk with no table. lazrs takes it in this guise.
            self.record = _with_chunk_size(b"\2" + self.record[1:], _VARIABLE)
            self.table = [(layout.count, room)]
        else:
            raise damaged(self._path, "its compression does not fit its point format")
        if max(points for points, _ in self.table) * layout.point_size > _LARGEST_CHUNK:
            raise BareEarthError(
                f"{self._path.name} is compressed in pieces of more than {_LARGEST_CHUNK:,} bytes. "
                "Compress it again with a current laszip."
            )

    def skip_unneeded_layers(self, with_scan_order: bool) -> None:
        """The other fields are then wrong in the records, so only their layers may be written."""
        names = ["Z", "CLASSIFICATION", "FLAGS", *["GPS_TIME", "POINT_SOURCE_ID"] * with_scan_order]
        layers = sum(getattr(self._lazrs, f"SELECTIVE_DECOMPRESS_{name}") for name in names)
        self.selection = self._lazrs.DecompressionSelection(layers)

    def batches(self, file: BinaryIO, into: Bytes | None) -> Iterator[Bytes]:
        """Threads wait for each other after every batch, so these are longer where that is free."""
        file.seek(self.start)
        done = 0
        for group in chunk_groups(self.table, batch_points() * (1 if into is None else 4)):
            count = sum(points for points, _ in group)
            shape = count, self.layout.point_size
            records = np.empty(shape, np.uint8) if into is None else into[done : done + count]
            data = file.read(sum(size for _, size in group))
            if self.layout.point_format >= 6:
                self._check_layers(data, group)
            if self._needs_one_channel:
                self._check_channels(data, group)
            with _guarded(self._path):
                _decompress(data, self.record, group, records, self.selection)
            self._check_ends(data, group, records)
            done += count
            yield records

    def _read_table(self, file: BinaryIO) -> ChunkTable:
        count, end = self.layout.count, self.layout.tail.start
        place = _integer(file, self.start, 8)
        if place == 2**64 - 1:  # written to a stream: the table's place comes last
            place = _integer(file, end - 8, 8)
        self.start += 8
        if not self.start < place <= end - 8:
            raise damaged(self._path, f"it ends before the last of its {count:,} points")
        room = place - self.start
        if _integer(file, place + 4, 4) > room // self.layout.point_size + 1:
            raise damaged(self._path, "its table of compressed chunks is impossible")
        file.seek(place)
        with _guarded(self._path):
            table = self._lazrs.read_chunk_table_only(file, self._lazrs.LazVlr(self.record))
        each = int.from_bytes(self.record[12:16], "little")
        if each not in (0, _VARIABLE):
            table = [(min(each, count - i * each), size) for i, (_, size) in enumerate(table)]
        held = sum(max(points, 0) for points, _ in table)
        if held != count:
            raise damaged(
                self._path, f"its header promises {count:,} points, but it holds {held:,}"
            )
        if table[-1][0] == 0 and table[-1][1] <= 4 * (self.layers + 1):
            table.pop()  # some writers close with an empty chunk
        if sum(size for _, size in table) > room or not all(
            points > 0 and size >= self.layout.point_size for points, size in table
        ):
            raise damaged(self._path, "its table of compressed chunks does not fit its points")
        return list(table)

    def _check_layers(self, data: bytes, group: ChunkTable) -> None:
        """A chunk is its first point, its count, the sizes of its layers, and the layers."""
        sizes = struct.Struct(f"<{self.layout.point_size}xI{self.layers}I")
        start = 0
        for points, size in group:
            count, *layers = sizes.unpack_from(data, start) if size >= sizes.size else (0,)
            if count != points or sizes.size + sum(layers) > size:
                raise damaged(self._path, "a compressed chunk does not hold the points it should")
            start += size

    def _check_channels(self, data: bytes, group: ChunkTable) -> None:
        """From the standard fields alone: version 3 could not even reach the end of the others."""
        size, core, start = self.layout.point_size, STANDARD_SIZES[6], 0
        record = _with_items(self.record, _items(self.record)[:1])
        for points, length in group:
            chunk, start = data[start : start + length], start + length
            sizes = chunk[size : size + 4 * (1 + _LAYERS[_POINT])]
            plain = chunk[:core] + sizes + chunk[size + 4 * (1 + self.layers) :]
            records = np.empty((points, core), np.uint8)
            with _guarded(self._path):
                _decompress(plain, record, [(points, len(plain))], records)
            if np.ptp(decode(self.layout, records, "channel")):
                raise BareEarthError(
                    f"{self._path.name} has several scanner channels in version 4 of the LAZ "
                    "compression, which lazrs cannot read. The file is not damaged. Unpack it to "
                    ".las with a current LASzip (laszip -i FILE), and use that."
                )

    def _check_ends(self, data: bytes, group: ChunkTable, records: Bytes) -> None:
        """LAZ has no checksum, but a damaged chunk wanders off and leaves bytes unread.

        Wandering alone proves nothing, since the header's bounds may be wrong.
        """
        counts, sizes = np.array(group, np.int64).T
        rows, ends = np.cumsum(counts), np.cumsum(sizes)
        suspect = self._in_bounds(records[rows - counts]) & ~self._in_bounds(records[rows - 1])
        for index in np.flatnonzero(suspect):
            scratch = np.empty((counts[index], records.shape[1]), np.uint8)
            for short in self._shortened(data[ends[index] - sizes[index] : ends[index]]):
                if _decompresses(short, self.record, [(len(scratch), len(short))], scratch):
                    raise damaged(self._path, "some of its compressed points are garbled")

    def _shortened(self, chunk: bytes) -> Iterator[bytes]:
        """The chunk without the end of each stream of coordinates in turn."""
        if self.layout.point_format < 6:
            yield chunk[:-_SPARE_BYTES]
            return
        first = self.layout.point_size + 4
        end = first + 4 * self.layers
        for place in (first, first + 4):  # of the sizes of the layers of x and y, and of z
            size = int.from_bytes(chunk[place : place + 4], "little")
            end += size
            if size > _SPARE_BYTES:
                less = (size - _SPARE_BYTES).to_bytes(4, "little")
                yield chunk[:place] + less + chunk[place + 4 : end - _SPARE_BYTES] + chunk[end:]

    def _in_bounds(self, records: Bytes) -> Bools:
        xyz = np.column_stack([decode(self.layout, records, axis) for axis in "xyz"])
        high, low = np.reshape(self.layout.header["bounds"], (3, 2)).T
        return np.all((low <= xyz) & (xyz <= high), axis=1)


class Compressor:
    """Writes compressed chunks at the file's position, then their table.

    `record` is the compression record of chunks that come compressed already.
    """

    def __init__(
        self, file: BinaryIO, point_format: int, point_size: int, record: bytes = b""
    ) -> None:
        self._file, self._format = file, point_format
        self._lazrs = import_lazrs()
        self._is_given = bool(record)
        record = record or _with_chunk_size(compression_record(point_format, point_size), _VARIABLE)
        # LAStools may append an index to a file, and note its place here. That is not copied.
        self._record = record[:_APPENDED] + struct.pack("<2q", -1, -1) + record[_ITEMS - 2 :]
        self._start = file.tell()
        self.table: ChunkTable = []
        file.write(bytes(8))

    def write(self, chunks: list[Bytes]) -> None:
        data, table = self.compress(chunks)
        if self._format >= 9 and not self._restores(data, table, chunks):
            data, table = self.compress(chunks := _by_channel(chunks))
            if not self._restores(data, table, chunks):
                raise _waveforms_at_risk()
        self._file.write(data)
        self.table += table

    def write_chunk(self, count: int, chunk: bytes) -> None:
        self._file.write(chunk)
        self.table.append((count, len(chunk)))

    def finish(self, *, variable: bool) -> bytes:
        """Write the table, and return the compression record that describes the chunks."""
        is_even = all(points == CHUNK_POINTS for points, _ in self.table[:-1])
        if is_even and not (variable or self._is_given):
            self._record = _with_chunk_size(self._record, CHUNK_POINTS)
        table = io.BytesIO()
        self._lazrs.write_chunk_table(table, self.table, self._lazrs.LazVlr(self._record))
        place = self._file.tell()
        self._file.seek(self._start)
        self._file.write(place.to_bytes(8, "little"))
        self._file.seek(place)
        self._file.write(table.getvalue())
        return self._record

    def compress(self, chunks: list[Bytes]) -> tuple[bytes, ChunkTable]:
        memory, record = io.BytesIO(), self._lazrs.LazVlr(self._record)
        flat = [chunk.reshape(-1) for chunk in chunks]
        with _starting_threads():
            compressor = self._lazrs.ParLasZipCompressor(memory, record)
            for together in [flat] if threads_of_all_tasks() > 1 else [[chunk] for chunk in flat]:
                compressor.compress_chunks(together)
            compressor.done()
        memory.seek(0)
        table = self._lazrs.read_chunk_table(memory, record)[: len(chunks)]
        return memory.getvalue()[8 : 8 + sum(size for _, size in table)], table

    def _restores(self, data: bytes, table: ChunkTable, chunks: list[Bytes]) -> bool:
        original = np.concatenate(chunks)
        restored = np.empty_like(original)
        return _decompresses(data, self._record, table, restored) and np.array_equal(
            original, restored
        )


def compression_record(point_format: int, point_size: int) -> bytes:
    extra = point_size - STANDARD_SIZES[point_format]
    record = bytes(import_lazrs().LazVlr.new_for_compression(point_format, extra).record_data())
    # lazrs calls the wave packet coder version 2. It is version 1, and LASzip reads no other.
    items = [(kind, size, 1 if kind == _WAVE_PACKET else v) for kind, size, v in _items(record)]
    return _with_items(record, items)


def same_compression(one: bytes, other: bytes) -> bool:
    """Whether two compression records differ only in the version of their writer."""
    return one[:4] + one[8:] == other[:4] + other[8:]


def _by_channel(chunks: list[Bytes]) -> list[Bytes]:
    """lazrs garbles wave packets where the scanner channel changes within a chunk."""
    cuts = [np.flatnonzero(np.diff(chunk[:, 15] & 0x30)) + 1 for chunk in chunks]
    if sum(map(len, cuts)) > max(500, sum(map(len, chunks)) // 200):
        raise _waveforms_at_risk()  # such short chunks are slow, and barely compress
    return [run for chunk, at in zip(chunks, cuts) for run in np.split(chunk, at)]


def _waveforms_at_risk() -> BareEarthError:
    return BareEarthError(
        "LAZ compression would alter the waveform fields of these points. Write .las instead."
    )


def _decompress(
    data: bytes, record: bytes, table: ChunkTable, into: Bytes, selection: Any = None
) -> None:
    decompress = partial(import_lazrs().decompress_points_with_chunk_table, selection=selection)
    if threads_of_all_tasks() > 1:
        decompress(data, record, into.reshape(-1), table)
        return
    row = start = 0
    for points, size in table:
        rows = into[row : row + points].reshape(-1)
        decompress(data[start : start + size], record, rows, [(points, size)])
        row, start = row + points, start + size


def _decompresses(data: bytes, record: bytes, table: ChunkTable, into: Bytes) -> bool:
    try:
        with _guarded(Path()):
            _decompress(data, record, table, into)
    except NoThreadError:
        raise
    except BareEarthError:
        return False
    return True


def chunk_groups(table: ChunkTable, enough: int) -> Iterator[ChunkTable]:
    first = points = 0
    for last, (count, _) in enumerate(table, 1):
        points += count
        if points >= enough or last == len(table):
            yield table[first:last]
            first, points = last, 0


def _items(record: bytes) -> list[tuple[int, ...]]:
    count = int.from_bytes(record[_ITEMS - 2 : _ITEMS], "little")
    listed = record[_ITEMS : _ITEMS + 6 * count]
    return list(struct.iter_unpack("<3H", listed)) if len(listed) == 6 * count else []


def _with_items(record: bytes, items: Sequence[tuple[int, ...]]) -> bytes:
    listed = b"".join(struct.pack("<3H", *item) for item in items)
    return record[: _ITEMS - 2] + len(items).to_bytes(2, "little") + listed


def _with_chunk_size(record: bytes, points: int) -> bytes:
    return record[:12] + points.to_bytes(4, "little") + record[16:]


def _integer(file: BinaryIO, place: int, size: int) -> int:
    file.seek(place)
    return int.from_bytes(file.read(size), "little")


@contextmanager
def _starting_threads() -> Iterator[None]:
    """lazrs panics if it cannot start its own."""
    try:
        yield
    except BaseException as error:
        if "ThreadPoolBuildError" not in str(error):
            raise
        raise NoThreadError from None


@contextmanager
def _guarded(path: Path) -> Iterator[None]:
    try:
        with _starting_threads():
            yield
    except BaseException as error:  # a panic in Rust is not an Exception
        if type(error).__name__ not in ("LazrsError", "PanicException"):
            raise
        raise damaged(path, f"its points cannot be decompressed ({error})") from None
