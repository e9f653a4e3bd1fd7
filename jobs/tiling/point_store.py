"""A cloud's points on disk, binned by place, so that its parts and its neighbours can read them."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.base.arrays import Floats, Ints
from ...core.base.errors import BareEarthError
from ...core.base.progress import Progress
from ...core.base.threads import map_threads
from ...core.geometry.origin import Census, measure_spacing
from ...core.geometry.points import Origin, Points
from ...formats.clouds import Chunk, Cloud
from ...formats.files.bins import (
    PLACE,
    Runs,
    bin_writer,
    is_placed,
    merged,
    places_path,
    read_runs,
    read_table,
)
from ...formats.space import Space
from ..common.returns import Frame, Returns, chunk_returns
from ..common.screening import Blanks, report_doubtful_axes

BIN = 32.0  # metres
GIB = 1 << 30
_FOOTPRINT_BINS = 16
_PIECE = 1 << 17
_SPACING_POINTS = 3_000_000
_SPACING_BINS = 2  # the side of the squares in which the spacing is measured
_AXES = [(axis, "<f8") for axis in "xyz"]  # metres, as the origin is not known before the end
_FLAGS = [
    ("classes", "u1"),
    ("withheld", "?"),
    ("return_number", "u1"),
    ("number_of_returns", "u1"),
]
_SCAN_ORDER = [("gps_time", "<f8"), ("flight_line", "<u2"), ("channel", "u1")]


def _record(scan_order: bool) -> np.dtype[Any]:
    return np.dtype(_AXES + _FLAGS + _SCAN_ORDER * scan_order)


def bytes_on_disk(count: int, scan_order: bool) -> int:
    return count * (_record(scan_order).itemsize + PLACE.itemsize)


def check_room(folder: Path, needed: int) -> None:
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise BareEarthError(
            f"The working files need {_size_text(needed)} in {folder.parent}, which has "
            f"{_size_text(free)} free. Free some space, or write the output to another disk."
        )


def _size_text(size: int) -> str:
    units = (("TiB", 1 << 40), ("GiB", GIB), ("MiB", 1 << 20), ("KiB", 1 << 10))
    return next((f"{size / unit:.1f} {name}" for name, unit in units if size >= unit), f"{size} B")


@dataclass(frozen=True)
class Scan:
    """What one pass over a cloud found, in metres. It is plain enough to store as JSON."""

    census: list[list[float]]
    footprint: list[list[float]]  # a few tight boxes that hold every point
    heights: list[float]  # lowest and highest

    def boxes(self) -> Floats:
        return np.array(self.footprint).reshape(-1, 4)


def origin_of(scans: Sequence[Scan]) -> Origin:
    return Census.from_json([row for scan in scans for row in scan.census]).origin()


def store_cloud(
    cloud: Cloud, space: Space, path: Path | None, scan_order: bool, progress: Progress
) -> Scan:
    """Scan a cloud and, given a path, store its points there."""
    record, census, blanks, heights = _record(scan_order), Census(), Blanks(), []
    with bin_writer(path, record, BIN, with_places=True) as writer:
        for chunk in cloud.chunks():
            progress(chunk.start / cloud.count)
            if not chunk.start:
                report_doubtful_axes(cloud.name, chunk, cloud.space, progress)
            x, y, z = space.to_metres(*blanks.axes(chunk))
            census.add(x, y, z)
            heights += [np.fmin.reduce(z), np.fmax.reduce(z)]
            columns = {"x": x, "y": y, "z": z}
            for name, kind in _FLAGS + _SCAN_ORDER * scan_order:
                values = getattr(chunk, name)
                absent = np.nan if name == "gps_time" else 0
                columns[name] = np.full(chunk.count, absent, kind) if values is None else values
            writer.add(columns)
    blanks.report(cloud.name, progress)
    finite = [float(height) for height in heights if np.isfinite(height)] or [0.0]
    footprint = merged(writer.runs(), _FOOTPRINT_BINS)["box"].tolist()
    return Scan(census.to_json(), footprint, [min(finite), max(finite)])


@dataclass(frozen=True)
class StoredPoints:
    """The stored points of some clouds. A run's source is its cloud's place in `paths`."""

    paths: Sequence[Path]
    scan_order: bool

    def runs(self, source: int) -> Runs:
        return read_table(self.paths[source], source)

    def pieces(self, runs: Runs) -> list[Runs]:
        """The same runs in groups that are small and have one source."""
        group = (np.cumsum(runs["count"]) - 1) // _PIECE
        cuts = np.flatnonzero((np.diff(group) != 0) | (np.diff(runs["source"]) != 0)) + 1
        return np.split(runs, cuts) if len(runs) else []

    def read(self, piece: Runs, origin: Origin) -> Gathered:
        source = int(piece["source"][0])
        records = read_runs(self.paths[source], piece, _record(self.scan_order))
        chunk = Chunk(0, records, _field)
        returns = chunk_returns(chunk, Frame(Space(), origin), self.scan_order)
        if not self.scan_order:
            return Gathered(returns, None)
        return Gathered(returns, self.places(source, piece).astype(np.int64) + (source << 32))

    def places(self, source: int, runs: Runs) -> Ints:
        """Where the points of these runs stand in their file."""
        return read_runs(places_path(self.paths[source]), runs, PLACE)

    def gather(self, runs: Runs, origin: Origin, progress: Progress) -> list[Gathered]:
        def read(piece: Runs) -> Gathered:
            progress(0)
            return self.read(piece, origin)

        return map_threads(read, self.pieces(runs))

    def spacing(self, runs: Runs, progress: Progress) -> float:
        """Measured on whole squares, drawn from all over these runs."""
        runs = runs[is_placed(runs)]
        if not len(runs):
            return 1.0
        squares = np.column_stack([runs["column"], runs["row"]]) // _SPACING_BINS
        places, square = np.unique(squares, axis=0, return_inverse=True)
        square = square.ravel()
        draw = np.argsort(np.arange(len(places)) * 0.6180339887 % 1)  # evenly, without a pattern
        counts = np.bincount(square, runs["count"])[draw]
        chosen = runs[np.isin(square, draw[np.cumsum(counts) - counts < _SPACING_POINTS])]
        # One square of a terrestrial scan can hold more than the memory does.
        chosen = chosen[np.cumsum(chosen["count"]) <= 2 * _SPACING_POINTS]
        east, north = np.sort(places, axis=0)[len(places) // 2] * _SPACING_BINS * BIN
        sample = Gathered.joined(self.gather(chosen, (east, north, 0.0), progress))
        return measure_spacing(sample.returns.points)


def _field(records: Any, name: str) -> Any:
    values = records[name]
    if name == "gps_time" and np.isnan(values).all():
        return None
    return values if name in ("x", "y", "z") else values.copy()  # or the records stay in memory


@dataclass(frozen=True)
class Gathered:
    returns: Returns
    rank: Ints | None  # rises with the order of the files and their points, where that matters

    def __len__(self) -> int:
        return len(self.returns.points)

    def take(self, which: Any) -> Gathered:
        return Gathered(self.returns.take(which), None if self.rank is None else self.rank[which])

    @classmethod
    def joined(cls, parts: Sequence[Gathered]) -> Gathered:
        every = [part.returns for part in parts]
        withheld = None
        if any(returns.withheld is not None for returns in every):
            flags = (
                np.zeros(len(r.classes), bool) if r.withheld is None else r.withheld for r in every
            )
            withheld = np.concatenate(list(flags))
        points = Points.concatenate([returns.points for returns in every])
        classes = np.concatenate([returns.classes for returns in every])
        ranks = [part.rank for part in parts if part.rank is not None]
        return cls(Returns(points, classes, withheld), np.concatenate(ranks) if ranks else None)
