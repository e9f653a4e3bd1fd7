"""The work on one tile. A task names only files, so any machine that sees them can do it."""

from __future__ import annotations

import tempfile
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from ...core.base.errors import BareEarthError
from ...core.base.progress import Progress
from ...formats.clouds import Cloud, open_cloud
from ...formats.files.output import whole_file
from ...formats.files.source import stamp
from ...formats.space import ReadSettings, Space
from ..common.returns import Frame
from ..common.writing import write_clouds
from ..terrain.from_cloud import chunk_cells
from ..terrain.lattice import Lattice
from ..terrain.stored_cells import cell_store
from ..tiling.parts import StoredResult, cell_sink, classify_stored
from ..tiling.point_store import Scan, StoredPoints, store_cloud
from ..window import Findings, Recipe


def records_path(points_file: Path) -> Path:
    """Where a compressed tile waits unpacked, from its scan until it is written."""
    return points_file.with_suffix(".records")


@dataclass(frozen=True)
class Input:
    path: Path
    stamp: list[int] | None
    read: ReadSettings
    only_classes: tuple[str, bool] | None = None  # as `Cloud.read_only_for_classes` takes it

    def open(self, progress: Progress) -> Cloud:
        """Its warnings were given when the survey first looked at it."""
        if stamp(self.path) != self.stamp:
            raise BareEarthError(f"{self.path} has changed or is out of reach. Run again.")
        cloud = open_cloud(self.path, self.read, Progress(progress.callback, end=0.0))
        if self.only_classes:
            cloud.read_only_for_classes(*self.only_classes)
        return cloud


@dataclass(frozen=True)
class ScanTask:
    input: Input
    space: Space
    points_file: Path | None
    scan_order: bool

    def __call__(self, progress: Progress) -> Scan:
        with self.input.open(progress) as cloud, ExitStack() as stack:
            if self.points_file and cloud.compressed:
                draft = stack.enter_context(whole_file(records_path(self.points_file)))
                cloud.keep_on_disk(stack.enter_context(draft.open("w+b")))
            return store_cloud(cloud, self.space, self.points_file, self.scan_order, progress)


@dataclass(frozen=True)
class ClassifyTask:
    input: Input
    target: Path
    stored: StoredPoints  # of the tile and its neighbours
    source: int  # the tile's place among them
    frame: Frame
    recipe: Recipe
    ground: tuple[Path, Lattice] | None
    normalised: Path | None = None

    def __call__(self, progress: Progress) -> tuple[Findings, list[int] | None]:
        """Gives what it found, and the stamp of the output."""
        records = records_path(self.stored.paths[self.source])
        with self.input.open(progress) as cloud, ExitStack() as stack:
            cloud.check_target(self.target)
            with suppress(OSError):  # without them, the tile is decompressed again
                cloud.keep_on_disk(stack.enter_context(records.open("rb")))
            file = stack.enter_context(tempfile.TemporaryFile(dir=records.parent))
            result = StoredResult(file, self.stored, self.source, self.recipe)
            sink = stack.enter_context(cell_sink(self.ground))
            findings = classify_stored(result, self.frame, self.recipe, sink, progress.part(0, 0.6))
            edits, options = result.edits(sink), self.recipe.options
            write_clouds(cloud, self.target, self.normalised, options, edits, progress.part(0.6, 1))
        with suppress(OSError):
            records.unlink()
        return findings, stamp(self.target)


@dataclass(frozen=True)
class GroundTask:
    """For a DTM that is asked for after the tile was classified."""

    input: Input
    ground_class: int
    lattice: Lattice
    target: Path

    def __call__(self, progress: Progress) -> None:
        with self.input.open(progress) as cloud, cell_store(self.target) as store:
            for chunk in cloud.chunks():
                progress(chunk.start / cloud.count)
                store(chunk_cells(chunk, self.lattice, self.ground_class))
