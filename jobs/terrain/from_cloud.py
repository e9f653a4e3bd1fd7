"""From a classified cloud to a DTM raster."""

from __future__ import annotations

import time
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.base.errors import BareEarthError
from ...core.base.progress import SILENT, Progress
from ...core.terrain.cell_means import CellMeans
from ...core.terrain.cloud_cells import CloudCells
from ...core.terrain.planes import Neighbourhood
from ...formats.cad.tin_file import check_tin_target
from ...formats.clouds import Chunk, Cloud
from ...formats.files.output import scratch_folder
from ...formats.rasters import Grid, check_raster_target
from ...formats.space import ReadSettings
from ..common.classes import ClassifySettings
from ..common.screening import Blanks
from ..common.tile_files import input_files, opened_in_turn
from ..common.wording import report_missing_crs
from ..constraints.inputs import Constraints
from ..constraints.placed import PlacedConstraints
from ..constraints.report import report_datum, report_layers
from .ground_classes import ClassCodes, ground_codes, report_left_out, report_no_buildings
from .lattice import Lattice, TerrainSettings, roles_of
from .model import TerrainModel, extent_of, placed_over, whole_model, write_stored_terrain
from .rasters import TerrainTargets
from .stored_cells import AnyCells, StoredCells, cell_store
from .tin.from_ground import TinJob, tin_file
from .tin.size import check_tin_size_of

RESULTS = {
    "GROUND_COUNT": "Ground points",
    "COLUMN_COUNT": "Columns",
    "ROW_COUNT": "Rows",
    "FILLED_CELLS": "Cells with a height",
}
_HEIGHTS_COMPARED = 60
_CLOSE = 1.0  # metres


@dataclass(frozen=True)
class TerrainSummary:
    ground_count: int
    grid: Grid
    filled_cells: int

    def results(self) -> dict[str, Any]:
        values = (self.ground_count, self.grid.columns, self.grid.rows, self.filled_cells)
        return dict(zip(RESULTS, values))


def terrain_file(
    source: str | Path,
    target: str | Path,
    terrain: TerrainSettings = TerrainSettings(),
    *,
    ground_class: ClassCodes = 2,
    knowledge: Constraints = Constraints(),
    read: ReadSettings = ReadSettings(),
    dsm: str | Path | None = None,
    chm: str | Path | None = None,
    water: str | Path | None = None,
    tin: str | Path | None = None,
    progress: Progress = SILENT,
) -> TerrainSummary:
    """`source` is a cloud, or a folder, a pattern or a .vpc of tiles.

    The points stream through and their ground waits on disk, so any size fits in memory.
    `target` is the DTM. The other outputs are written if they have a path.

    >>> terrain_file("cloud.las", "dtm.tif", TerrainSettings(cell_size=2)).results()["ROW_COUNT"]
    20
    """
    started = time.perf_counter()
    codes = ground_codes(ground_class)
    targets = TerrainTargets(target, dsm, chm, water)
    check_raster_target(target)
    files = input_files(source, knowledge.files(), progress)
    inputs = [source, *files, *knowledge.files(), *terrain.files()]
    targets.check(knowledge, inputs, [tin])
    of_tin, progress = progress.part(0.5, 1), progress.part(0, 0.5 if tin else 1)
    with scratch_folder(target) as folder:
        with opened_in_turn(files, read, progress.part(0, 0.05)) as (space, clouds):
            name = files[0].name if len(files) == 1 else Path(source).name
            report_missing_crs(name, space, progress)
            if tin:
                check_tin_target(tin, space, inputs)
                check_tin_size_of(files, read, terrain.tin_tolerance)
            lattice = Lattice(space, terrain, bool(chm))
            count = _store_ground(
                name, clouds, lattice, codes, folder / "ground", progress.part(0.05, 0.6)
            )
        cells, budget = StoredCells([folder / "ground"]), ClassifySettings().memory_budget
        placed = placed_over(extent_of(cells.ground.sketch()), lattice, knowledge)
        _report(placed, lattice, cells, progress)
        grid, filled = write_stored_terrain(
            cells, lattice, knowledge, targets, budget, progress.part(0.6, 1)
        )
    if tin:
        tin_file(files, tin, TinJob(codes, terrain, knowledge), read, of_tin)
    progress.info(f"{count:,} ground points, {time.perf_counter() - started:.1f} s.")
    return TerrainSummary(count, grid, filled)


def model_of_ground(
    lattice: Lattice, cells: CloudCells, constraints: Constraints, progress: Progress = SILENT
) -> TerrainModel:
    """For ground that was found earlier, of which only the extent is known."""
    placed = placed_over(extent_of(cells.ground), lattice, constraints)
    _report(placed, lattice, cells, progress)
    return whole_model(lattice, cells, placed, progress)


def _report(
    placed: PlacedConstraints, lattice: Lattice, cells: AnyCells, progress: Progress
) -> None:
    """Also compares a sample of the given heights with the ground, where there is some close by."""
    report_layers(placed, progress)
    fixed, heights = placed.anchors.fixed, placed.anchors.heights()
    x, y, z = placed.frame.file_axes(fixed.x, fixed.y, heights)
    places = np.column_stack(lattice.places(x, y))
    given, offsets = np.flatnonzero(np.isfinite(heights)), np.full(len(heights), np.nan)
    for index in given[:: len(given) // _HEIGHTS_COMPARED + 1]:
        column, row = np.floor(places[index]).astype(int).tolist()
        near = cells.ground.inside((column - 2, row - 2, column + 3, row + 3)).points()
        if (np.hypot(*(near[:, :2] - places[index]).T) * lattice.size < _CLOSE).any():
            level = Neighbourhood(near).extended(places[index : index + 1])[0]
            offsets[index] = z[index] * lattice.space.vertical - level
    report_datum(placed, offsets, progress)


def chunk_means(
    chunk: Chunk, lattice: Lattice, ground_class: ClassCodes | None, blanks: Blanks | None = None
) -> CellMeans:
    """The ground alone."""
    return chunk_cells(chunk, lattice, ground_class, blanks).ground


def chunk_cells(
    chunk: Chunk, lattice: Lattice, ground_class: ClassCodes | None, blanks: Blanks | None = None
) -> CloudCells:
    """Without a class, every point that is not withheld is ground."""
    ground = range(256) if ground_class is None else ground_codes(ground_class)
    roles = roles_of(chunk.classes, ground, chunk.withheld)
    return lattice.cells((blanks or Blanks()).axes(chunk), roles)


def _store_ground(
    name: str,
    clouds: list[AbstractContextManager[Cloud]],
    lattice: Lattice,
    codes: list[int],
    path: Path,
    progress: Progress,
) -> int:
    """Gives the number of ground points."""
    count, per_class, blanks = 0, np.zeros(256, np.int64), Blanks()
    with cell_store(path) as store:
        for done, opening in enumerate(clouds):
            with opening as cloud:
                if not cloud.has_classes:
                    progress.warn(
                        f"{cloud.name} has no classes, so all its points are taken for ground."
                    )
                for chunk in cloud.chunks():
                    progress((done + chunk.start / cloud.count) / len(clouds))
                    cells = chunk_cells(
                        chunk, lattice, codes if cloud.has_classes else None, blanks
                    )
                    per_class += np.bincount(chunk.classes[~chunk.withheld], minlength=256)
                    if not count:
                        lattice.check_size(lattice.main_body(cells.ground))
                    store(cells)
                    count += cells.ground.count()
    blanks.report(name, progress)
    if lattice.for_canopy:
        report_no_buildings(per_class, lattice.settings, progress)
    if count:
        report_left_out(per_class, codes, "set GROUND_CLASS to {}.", progress)
        return count
    absent = f"{name} has no ground in class {' or '.join(map(str, codes))}"
    present = ",".join(map(str, np.flatnonzero(per_class).tolist()))
    if not per_class[2:].any():
        raise BareEarthError(
            f"{absent}: it is not classified. Classify it first or, if all its points are ground, "
            f"set GROUND_CLASS to {present or 0}."
        )
    progress.warn(
        f"{absent}; its classes are {present.replace(',', ', ')}. "
        "Set GROUND_CLASS to those that are the ground."
    )
    return count
