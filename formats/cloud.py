"""What every cloud offers, whatever its format."""

from __future__ import annotations

import os
import shutil
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO, Callable, Generic, Optional, TypeVar

import numpy as np

from ..core.base.arrays import Bools, Bytes, Floats, Ints
from ..core.base.errors import BareEarthError
from ..core.base.progress import SILENT, Progress
from ..core.base.threads import ThreadPool, threads_of_all_tasks
from ..core.geometry.boxes import Box
from .files.limits import MOST_POINTS
from .files.output import PathLike, check_writable, whole_file
from .files.suffixes import output_kind
from .las.laz import import_lazrs
from .no_data import blank_rows
from .space import Space

CHUNK = 500_000
HEIGHT_NAME = "HeightAboveGround"
ELEVATION_NAME = "Zref"  # of a normalised cloud, as lidR names it
BEFORE_SORTING = 0.25  # of the time that a new COPC file takes

T = TypeVar("T")
C = TypeVar("C", bound="Cloud")


class _Field(Generic[T]):
    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, chunk: Chunk, owner: type) -> T:
        return chunk.decode(chunk.records, self._name)


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive points. Each access decodes a field into a new array."""

    start: int
    records: Bytes  # a row of bytes for each point
    decode: Callable[[Bytes, str], Any]

    x = _Field[Floats]()
    y = _Field[Floats]()
    z = _Field[Floats]()
    classes = _Field[Bytes]()
    withheld = _Field[Bools]()
    return_number = _Field[Optional[Ints]]()
    number_of_returns = _Field[Optional[Ints]]()
    gps_time = _Field[Optional[Floats]]()
    flight_line = _Field[Optional[Ints]]()
    channel = _Field[Optional[Ints]]()

    @property
    def count(self) -> int:
        return len(self.records)


@dataclass(frozen=True)
class Edit:
    """What becomes of the points of one chunk. Each array has a value for every one of them."""

    classes: Bytes
    keep: Bools | None = None
    height: Floats | None = None  # above the ground, in the file's vertical unit
    is_normalised: bool = False  # the height becomes Z, and Z an extra dimension. Only in LAS, LAZ

    def heights(self) -> Floats:
        return np.full(len(self.classes), np.nan) if self.height is None else self.height


Edits = Iterator[tuple[Chunk, Edit]]


class Cloud(ABC):
    """A point cloud file, open for reading. Made by `open_cloud`."""

    path: Path
    count: int
    space: Space
    record_size: int
    has_classes = True
    isprs_labels = False
    highest_class = 255  # that a LAS output can hold
    compressed = False
    stated_box: Box | None = None  # by its header, which may be wrong
    _is_copc = False
    _scratch: BinaryIO | None = None
    _scratch_is_full = False
    _loaded: Bytes | None = None

    @property
    def name(self) -> str:
        return self.path.name

    def __enter__(self: C) -> C:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.unload()

    def unload(self) -> None:
        """Give up what `load` and `keep_on_disk` hold. The cloud can still be streamed."""
        self._loaded = self._scratch = None

    def read_only_for_classes(self, target: PathLike, with_scan_order: bool) -> None:
        """Promises that nothing will be written but `target`, and there only new classes.

        A format that can copy its other fields unread then no longer decodes them.
        """
        return

    def keep_on_disk(self, scratch: BinaryIO) -> None:
        """Decompress only once: the next whole pass fills `scratch`, and later ones read it.

        It may be full already, from the same file. It must stay open until `unload` or `close`, and
        passes must not overlap meanwhile.
        """
        self._scratch = scratch if self.compressed else None
        self._scratch_is_full = scratch.seek(0, os.SEEK_END) == self.count * self.record_size

    @contextmanager
    def decompressed_once(self, folder: Path | None = None, reserve: int = 0) -> Iterator[None]:
        """`keep_on_disk` in a temporary file, if its disk has room to spare beside `reserve`."""
        with suppress(OSError):  # without it, the work is only slower
            free = shutil.disk_usage(folder or tempfile.gettempdir()).free
            if self.compressed and 2 * (reserve + self.count * self.record_size) < free:
                self.keep_on_disk(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
        scratch = self._scratch
        try:
            yield
        finally:
            self.unload()
            with suppress(OSError):  # what a full disk did not take is not needed
                if scratch:
                    scratch.close()

    def load(self, progress: Progress = SILENT) -> None:
        """Keep the records in memory, so that nothing is read or decompressed again."""
        if self._loaded is not None:
            return
        try:
            records = np.empty((self.count, self.record_size), np.uint8)
        except MemoryError:
            raise BareEarthError(
                f"The {self.count:,} points of {self.path.name} do not fit in memory. "
                "Work on a part of the cloud, or close other programs."
            ) from None
        done = 0
        for batch in self._batches(records):
            done += len(batch)
            progress(done / self.count)
        records.flags.writeable = False
        self._loaded = records

    def chunks(self, size: int = CHUNK) -> Iterator[Chunk]:
        """The points in file order; every chunk but the last has `size` of them."""
        batches = self._streamed() if self._loaded is None else iter([self._loaded])
        for index, records in enumerate(rebatch(batches, size)):
            yield Chunk(index * size, records, self._decode)

    def check_target(self, target: PathLike) -> None:
        """Refuse an output that `write` would refuse, before the work is done."""
        kind = output_kind(target)
        check_writable(target, [self.path])
        if kind in ("laz", "copc"):
            import_lazrs()

    def write(
        self,
        target: PathLike,
        edit: Callable[[Chunk], Edit],
        progress: Progress = SILENT,
        *,
        with_height: bool = False,
    ) -> None:
        """Write the cloud with new classes, whole or not at all, in the format of the suffix.

        `edit` is called once for each chunk, in order. It gives `keep` for all or for none.
        """

        sorts = output_kind(target) == "copc" and not self._is_copc
        furthest, end = 0.0, BEFORE_SORTING if sorts else 1.0

        def advance(share: float) -> None:
            nonlocal furthest
            furthest = max(furthest, share)
            progress(furthest)

        def edits() -> Edits:
            for chunk in self.chunks():
                advance(end * chunk.start / self.count)
                yield chunk, _without_blank_heights(chunk, edit(chunk))
            advance(end)

        self.check_target(target)
        with whole_file(target, [self.path]) as draft:
            self._write(
                draft, edits(), with_height, Progress(advance, progress.info, progress.warn)
            )

    def _streamed(self) -> Iterator[Bytes]:
        scratch = self._scratch
        if scratch is None:
            yield from self._batches(None)
            return
        scratch.seek(0)
        if self._scratch_is_full:
            yield from self._plain_batches(scratch, None)
            return
        if threads_of_all_tasks() == 1:
            is_stored = True
            for records in self._batches(None):
                is_stored = is_stored and _store(scratch, records)
                yield records
            self._scratch_is_full = is_stored
            return
        # The disk takes one batch while the next is decompressed.
        with ThreadPool(1) as disk:
            stored = disk.submit(bool, True)
            for records in self._batches(None):
                if stored.result():
                    stored = disk.submit(_store, scratch, records)
                yield records
        self._scratch_is_full = stored.result()

    def _plain_batches(self, file: Any, into: Bytes | None) -> Iterator[Bytes]:
        """Uncompressed records, from the file's position on."""
        for start in range(0, self.count, CHUNK):
            shape = min(CHUNK, self.count - start), self.record_size
            records = np.empty(shape, np.uint8) if into is None else into[start : start + CHUNK]
            if file.readinto(records.reshape(-1).data) != records.size:
                raise BareEarthError(f"{self.path} changed while it was in use. Run again.")
            yield records

    def _sample(self) -> Floats:
        """Some coordinates from the start of the file."""
        records = next(self._batches(None))
        records = records[:: len(records) // 5000 + 1].copy()
        return np.column_stack([self._decode(records, axis) for axis in "xyz"])

    @abstractmethod
    def _batches(self, into: Bytes | None) -> Iterator[Bytes]:
        """The records from the file, as slices of `into` where that is given."""

    @abstractmethod
    def _decode(self, records: Bytes, field: str) -> Any:
        """One of the fields of `Chunk`."""

    @abstractmethod
    def _write(self, draft: Path, edits: Edits, with_height: bool, progress: Progress) -> None:
        """Write the edited chunks. `progress` never goes back, so 0 only asks about Cancel."""


def _without_blank_heights(chunk: Chunk, edit: Edit) -> Edit:
    """A point whose coordinates stand for "nothing" has no height above the ground."""
    if edit.height is None:
        return edit
    x, y, z = chunk.x, chunk.y, chunk.z
    heights = np.where(np.isfinite(x + y + z), edit.height, np.nan)
    heights[blank_rows(x, y, z)] = np.nan
    return replace(edit, height=heights)


def _store(scratch: BinaryIO, records: Bytes) -> bool:
    """False if the disk is full after all. Then its space is given back."""
    try:
        scratch.write(records.reshape(-1).data)
        scratch.flush()
    except OSError:
        with suppress(OSError):
            scratch.truncate(0)
        return False
    return True


def rebatch(batches: Iterator[Bytes], size: int) -> Iterator[Bytes]:
    """The same rows in runs of `size`, copied only where a run spans batches."""
    waiting: list[Bytes] = []
    missing = size
    for batch in batches:
        while len(batch):
            waiting.append(batch[:missing])
            batch, missing = batch[missing:], missing - len(waiting[-1])
            if not missing:
                yield waiting[0] if len(waiting) == 1 else np.concatenate(waiting)
                waiting, missing = [], size
    if waiting:
        yield waiting[0] if len(waiting) == 1 else np.concatenate(waiting)


def check_count(name: str, count: int) -> None:
    if count == 0:
        raise BareEarthError(f"{name} holds no points. Choose another file.")
    if count > MOST_POINTS:
        raise BareEarthError(
            f"{name} has more than {MOST_POINTS:,} points, the limit for one file. "
            "Split it into tiles and classify them as a survey."
        )
