"""From classified clouds to one TIN. Their ground waits on disk, so any size fits in memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....core.base.arrays import Bools, Floats, Ints
from ....core.base.class_codes import HIGH_NOISE, NOISE, WATER
from ....core.base.errors import BareEarthError
from ....core.base.progress import Progress
from ....core.geometry.boxes import Box, box_around, touching, widened, within
from ....core.terrain.cell_means import cell_keys, distinct_keys
from ....core.terrain.vectors.tin_surface import LINE_STEP, HardLines, Tin, TinGround, tin_of
from ....formats.cad.tin_file import write_tin
from ....formats.clouds import Chunk
from ....formats.files.bins import bin_writer, is_placed, merged, read_runs
from ....formats.files.output import scratch_folder
from ....formats.space import ReadSettings
from ...common.screening import Blanks
from ...common.tile_files import opened_in_turn
from ...constraints.inputs import Constraints
from ...constraints.placed import PlacedConstraints
from ..lattice import Lattice, TerrainSettings, roles_of
from ..model import extent_of
from ..stored_cells import StoredCells, cell_store
from ..water.bodies import Water
from .size import check_vertices

_RECORD = np.dtype([(axis, "<f8") for axis in "xyz"])
_BIN = 16.0  # metres
_BLOCK_POINTS, _MOST_BINS = 300_000, 64  # of a block, and along its side
_LEAST_GAP = 5.0  # metres
_COVER_CELL = 8.0  # metres


@dataclass(frozen=True)
class TinJob:
    ground_classes: Sequence[int]
    terrain: TerrainSettings
    constraints: Constraints


def tin_file(
    files: Sequence[Path], target: str | Path, job: TinJob, read: ReadSettings, progress: Progress
) -> None:
    """The reader's warnings are left to whoever has read these files before."""
    with opened_in_turn(files, read, Progress(progress.callback, end=0.0)) as (space, clouds):

        def chunks() -> Iterator[tuple[Chunk, bool]]:
            for done, opening in enumerate(clouds):
                with opening as cloud:
                    for chunk in cloud.chunks():
                        progress(0.25 * (done + chunk.start / cloud.count) / len(clouds))
                        yield chunk, cloud.has_classes

        with scratch_folder(target) as folder:
            lattice = Lattice(space, job.terrain)
            tin = tin_of_chunks(chunks(), lattice, job, folder, progress.part(0.25, 0.9))
    write_tin(target, tin.vertices, tin.faces, space, progress)
    progress.info(f"TIN: {len(tin.vertices):,} vertices and {len(tin.faces):,} faces.")


def tin_of_chunks(
    chunks: Iterable[tuple[Chunk, bool]],
    lattice: Lattice,
    job: TinJob,
    folder: Path,
    progress: Progress,
) -> Tin:
    """In the cloud's coordinates. Each chunk comes with whether it has classes at all."""
    stored, tolerance = _StoredGround(chunks, lattice, job, folder), job.terrain.tin_tolerance
    tin = None
    if len(stored.runs):
        ground, gap = stored.for_tin(), max(job.terrain.max_gap, _LEAST_GAP)

        def count(vertices: int, share: float) -> None:
            check_vertices(vertices, vertices / share, tolerance)

        tin = tin_of(ground, stored.hard_lines(), tolerance, gap, progress, count)
    if not (tin and len(tin.faces)):
        raise BareEarthError(
            "There is too little ground for a TIN. Check GROUND_CLASS, or raise MAX_GAP."
        )
    return Tin(stored.water.frame.to_file(tin.vertices), tin.faces)


class _StoredGround:
    """Its own places are those of the water's frame: metres from the middle of the ground."""

    def __init__(
        self, chunks: Iterable[tuple[Chunk, bool]], lattice: Lattice, job: TinJob, folder: Path
    ) -> None:
        self._path, self._job, covered = folder / "points", job, [np.empty(0, np.int64)]
        has_water = bool(job.constraints.water_areas and job.constraints.water_areas.features)
        with bin_writer(self._path, _RECORD, _BIN) as writer, cell_store(folder / "cells") as store:
            for chunk, has_classes in chunks:
                codes, axes = (
                    job.ground_classes if has_classes else range(256),
                    Blanks().axes(chunk),
                )
                x, y, z = lattice.space.to_metres(*axes)
                is_used = ~chunk.withheld & (np.abs(x) + np.abs(y) + np.abs(z) < 1e9)
                is_ground = np.isin(range(256), codes)[chunk.classes]
                ground = np.flatnonzero(is_used & is_ground)
                writer.add({"x": x[ground], "y": y[ground], "z": z[ground]})
                is_object = ~np.isin(range(256), (NOISE, HIGH_NOISE, WATER))[chunk.classes]
                objects = np.flatnonzero(is_used & ~is_ground & is_object)
                covered.append(distinct_keys(_cover_keys(x[objects], y[objects]))[0])
                if has_water:
                    store(lattice.cells(axes, roles_of(chunk.classes, codes, chunk.withheld)))
            self.runs = writer.runs()[is_placed(writer.runs())]
        self._covered, cells = np.unique(np.concatenate(covered)), StoredCells([folder / "cells"])
        extent = extent_of(cells.ground.sketch())
        if len(self.runs):
            ends = np.reshape(box_around(self.runs["box"]), (2, 2)).T
            (left, right), (bottom, top), _ = lattice.space.from_metres(
                ends[0], ends[1], np.zeros(2)
            )
            extent = lattice.window((left, bottom, right, top))
        self.water = Water(lattice, cells, job.constraints, extent)
        self._origin, self._box = np.array(self.water.frame.origin), lattice.frame(extent)[1]

    def for_tin(self) -> TinGround:
        bins = _MOST_BINS
        while bins > 2 and merged(self.runs, bins)["count"].max() > _BLOCK_POINTS:
            bins = bins * 3 // 4
        corners = (self.runs["box"] - np.tile(self._origin[:2], 2)) // (bins * _BIN)
        pairs = (corners[:, [x, y]] for x in (0, 2) for y in (1, 3))
        blocks = np.unique(np.vstack(list(pairs)).astype(np.int64), axis=0).tolist()
        return TinGround(
            [(x, y) for x, y in blocks], bins * _BIN, self._inside, self._is_water, self._is_covered
        )

    def hard_lines(self) -> HardLines:
        """The shores, and on land the breaklines and the fixed points that have a height."""
        placed = PlacedConstraints(self._job.constraints, self.water.frame, self._box)
        marks = placed.sample(LINE_STEP)[0]
        marks = marks.take(marks.on_line | np.isfinite(marks.heights()))
        marks = marks.take(~self._is_water(np.column_stack([marks.fixed.x, marks.fixed.y])))
        vertices = [np.column_stack([marks.fixed.x, marks.fixed.y, marks.heights()])]
        goes_on = [marks.on_line & (np.diff(marks.owners, append=-1) == 0)]
        for body in self.water.bodies.values():
            if body.surface:
                shore = body.rings.sampled(LINE_STEP, widened(self._box, LINE_STEP))
                x, y, _ = shore.xyz.T
                ring = np.searchsorted(np.cumsum(body.rings.lengths), shore.before, "right")
                vertices.append(np.column_stack([x, y, body.surface(x, y)]))
                goes_on.append(np.diff(ring, append=-1) == 0)
        xyz, starts = np.vstack(vertices), np.flatnonzero(np.concatenate(goes_on))
        starts = starts[np.hypot(*(xyz[starts + 1] - xyz[starts])[:, :2].T) < 1.01 * LINE_STEP]
        return HardLines(xyz, np.column_stack([starts, starts + 1]))

    def _inside(self, box: Box) -> Floats:
        left, bottom, right, top = np.add(box, np.tile(self._origin[:2], 2)).tolist()
        near = self.runs[touching(self.runs["box"], (left, bottom, right, top))]
        points = read_runs(self._path, near, _RECORD).view("<f8").reshape(-1, 3) - self._origin
        points = points[within(points[:, 0], points[:, 1], box)]
        return np.asarray(points[~self._is_water(points)])

    def _is_water(self, places: Floats) -> Bools:
        if not self.water.bodies:
            return np.zeros(len(places), bool)
        return np.isfinite(self.water.levels_at(places[:, 0], places[:, 1])[0])

    def _is_covered(self, places: Floats) -> Bools:
        keys = _cover_keys(*(places + self._origin[:2]).T)
        return np.isin(keys, self._covered) & self._job.terrain.fills_under_objects


def _cover_keys(x: Floats, y: Floats) -> Ints:
    return cell_keys(x / _COVER_CELL, y / _COVER_CELL)
