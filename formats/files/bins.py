"""Working files whose records are grouped by place, so that a window is read without the rest.

Records are added a batch at a time. Each batch is sorted into square bins, and the records of one
batch in one bin make a run. A second file can hold each record's place in the order of adding.
The table of runs is a third, written last. It ends with a checksum of each of the three.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...core.base.arrays import Bools, Ints
from ...core.base.errors import BareEarthError
from .output import whole_file

Runs = Any  # an array of RUN
RUN = np.dtype(
    [
        ("column", "<i4"),
        ("row", "<i4"),
        ("start", "<i8"),
        ("count", "<i8"),
        ("box", "<f8", (4,)),  # around its records; NaN for those that have no place
        ("source", "<i4"),  # tells files apart once their tables are joined
    ]
)
PLACE = np.dtype("<u4")
_SEAL = np.dtype([("mark", "S4"), ("records", "<u4"), ("places", "<u4"), ("table", "<u4")])
_MARK = b"bins"
_READ_BYTES = 4 << 20
_NOWHERE = 2**30  # the column and row of records that have no place


class BinWriter:
    def __init__(self, files: list[IO[bytes]], record: np.dtype[Any], size: float) -> None:
        self._files, self._record, self._size = files, record, size
        self._runs: list[Runs] = [np.empty(0, RUN)]
        self._count = 0
        self._checksums = [0, 0]  # of the records and of the places

    def add(self, columns: Mapping[str, Any]) -> None:
        """`columns` has each field of the record, x and y among them."""
        if not len(columns["x"]):
            return
        column, row, keys = _bins(columns["x"] / self._size, columns["y"] / self._size)
        order = np.argsort(keys, kind="stable")
        records = np.empty(len(order), self._record)
        keys = keys[order]
        starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
        runs = np.zeros(len(starts), RUN)
        runs["column"], runs["row"] = column[order[starts]], row[order[starts]]
        runs["start"], runs["count"] = self._count + starts, np.diff(starts, append=len(order))
        for name in self._record.names or ():
            records[name] = values = columns[name].take(order, axis=0)
            if name in ("x", "y"):
                ends = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
                runs["box"][:, "xy".index(name) :: 2] = np.column_stack(ends)
        runs["box"][runs["row"] == _NOWHERE] = np.nan
        for number, file in enumerate(self._files):
            stored = (order + self._count).astype(PLACE) if number else records
            file.write(stored.view(np.uint8).data)
            self._checksums[number] = zlib.crc32(
                stored.view(np.uint8).data, self._checksums[number]
            )
        self._runs.append(runs)
        self._count += len(order)

    def runs(self) -> Runs:
        return np.concatenate(self._runs)

    def sealed_table(self) -> bytes:
        table: bytes = self.runs().tobytes()
        return table + np.array((_MARK, *self._checksums, zlib.crc32(table)), _SEAL).tobytes()


def _bins(column: Any, row: Any) -> tuple[Any, Any, Ints]:
    """Whole columns and rows, and a key that rises row by row."""
    column, row = np.floor(column), np.floor(row)
    ends = np.array([column.min(), row.min(), column.max(), row.max()])
    if not np.abs(ends).max() < _NOWHERE:
        lost = ~((np.abs(column) < _NOWHERE) & (np.abs(row) < _NOWHERE))
        column[lost] = row[lost] = _NOWHERE
    elif (ends[2:] - ends[:2] + 1).prod() <= 2**16:  # keys of 16 bits sort in linear time
        keys = (row - ends[1]) * (ends[2] - ends[0] + 1) + (column - ends[0])
        return column, row, keys.astype(np.uint16)
    return column, row, (row.astype(np.int64) << 32) + column.astype(np.int64)


@contextmanager
def bin_writer(
    path: Path | None, record: np.dtype[Any], size: float, *, with_places: bool = False
) -> Iterator[BinWriter]:
    """The files appear together. Without a path, only the table is made, in memory."""
    if path is None:
        yield BinWriter([], record, size)
        return
    with whole_file(table_path(path)) as table, ExitStack() as stack:
        names = [path.name, *[places_path(path).name] * with_places]
        files: list[IO[bytes]] = [stack.enter_context(table.with_name(n).open("wb")) for n in names]
        writer = BinWriter(files, record, size)
        yield writer
        table.write_bytes(writer.sealed_table())


def places_path(path: Path) -> Path:
    return path.with_suffix(".places")


def table_path(path: Path) -> Path:
    return path.with_suffix(".runs")


def read_table(path: Path, source: int = 0) -> Runs:
    runs = np.frombuffer(_unsealed(path)[0], RUN).copy()
    runs["source"] = source
    return runs


def is_whole(path: Path) -> bool:
    """Whether the files are there, and hold what was written. It reads all of them."""
    with suppress(BareEarthError):
        seal = _unsealed(path)[1]
        if seal["places"] and _checksum(places_path(path)) != seal["places"]:
            return False
        return bool(_checksum(path) == seal["records"])
    return False


def _unsealed(path: Path) -> tuple[bytes, Any]:
    with _opened(table_path(path)) as file:
        content = file.read()
        table = content[: -_SEAL.itemsize]
        seal = np.frombuffer(content[-_SEAL.itemsize :].ljust(_SEAL.itemsize), _SEAL)[0]
        if (seal["mark"], seal["table"]) != (_MARK, zlib.crc32(table)):
            raise OSError("it is damaged")
    return table, seal


def _checksum(path: Path) -> int:
    checksum = 0
    with _opened(path) as file:
        while block := file.read(_READ_BYTES):
            checksum = zlib.crc32(block, checksum)
    return checksum


def stretch(start: int, count: int) -> Runs:
    """Consecutive records as one run."""
    runs = np.zeros(1, RUN)
    runs["start"], runs["count"] = start, count
    return runs


def read_runs(path: Path, runs: Runs, record: Any) -> Any:
    """The records of these runs, in their order."""
    records = np.empty(int(runs["count"].sum()), record)
    with _opened(path) as file:
        for start, part in _stretches(runs):
            file.seek(start * records.itemsize)
            if file.readinto(records[part].view(np.uint8).data) != records[part].nbytes:
                raise OSError("it is cut short")
    return records


def write_runs(file: IO[bytes], runs: Runs, records: Any) -> None:
    """Put new records for these runs in a file that is laid out like theirs."""
    for start, part in _stretches(runs):
        file.seek(start * records.itemsize)
        file.write(records[part].view(np.uint8).data)


def _stretches(runs: Runs) -> Iterator[tuple[int, slice]]:
    """For runs that adjoin in the file: where they start, and which records they are."""
    starts, counts = runs["start"], runs["count"]
    first = np.flatnonzero(starts != np.append(-1, (starts + counts)[:-1]))
    edges = np.append((np.cumsum(counts) - counts)[first], counts.sum()).tolist()
    return zip(starts[first].tolist(), map(slice, edges, edges[1:]))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise BareEarthError(
            f"Cannot read the working file {path}: {error.strerror or error}. Run again."
        ) from None


def is_placed(runs: Runs) -> Bools:
    return runs["row"] != _NOWHERE


def merged(runs: Runs, bins: int = 1) -> Runs:
    """One run for each square of this many bins each way. It tells of them, but cannot be read."""
    runs = runs[is_placed(runs)]
    keys = ((runs["row"] // bins).astype(np.int64) << 32) + runs["column"] // bins
    order = np.argsort(keys, kind="stable")
    runs, starts = runs[order], np.unique(keys[order], return_index=True)[1]
    squares = runs[starts]
    if len(squares):
        squares["count"] = np.add.reduceat(runs["count"], starts)
        squares["box"][:, :2] = np.minimum.reduceat(runs["box"][:, :2], starts)
        squares["box"][:, 2:] = np.maximum.reduceat(runs["box"][:, 2:], starts)
    return squares
