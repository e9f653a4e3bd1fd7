"""From a classified cloud to a terrain raster."""

from __future__ import annotations

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.cell_means import CellMeans
from ..core.errors import BareEarthError
from ..core.progress import SILENT, Progress
from ..formats.clouds import Chunk, Cloud, open_cloud
from ..formats.rasters import Grid, check_raster_target
from ..formats.space import ReadSettings
from .classes import ClassifySettings
from .knowledge import Knowledge
from .knowledge_placed import PlacedKnowledge
from .knowledge_report import report_layers
from .points import Frame
from .terrain_model import Lattice, TerrainModel, TerrainSettings, whole_model

__all__ = ["RESULTS", "TerrainSettings", "TerrainSummary", "chunk_means", "terrain_file"]

RESULTS = {
    "GROUND_COUNT": "Ground points",
    "COLUMNS": "Columns",
    "ROWS": "Rows",
    "FILLED_CELLS": "Cells with a height",
}
_CHUNKS_UNJOINED = 16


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
    ground_class: int = 2,
    knowledge: Knowledge = Knowledge(),
    read: ReadSettings = ReadSettings(),
    progress: Progress = SILENT,
) -> TerrainSummary:
    """The cloud streams through, so memory follows the cells with ground and not the points."""
    started = time.perf_counter()
    ground_class = ClassifySettings(ground_class=ground_class).ground_class
    check_raster_target(target, [source, *knowledge.files()])
    with open_cloud(source, read, progress.part(0, 0.05)) as cloud:
        lattice = Lattice(cloud.space, terrain)
        means = _read_ground(cloud, lattice, ground_class, progress.part(0.05, 0.6))
    model = model_of_ground(lattice, means, knowledge, progress.part(0.6, 0.7))
    grid, filled = model.write(target, progress.part(0.7, 1))
    progress.info(f"{means.count():,} ground points, {time.perf_counter() - started:.1f} s.")
    return TerrainSummary(means.count(), grid, filled)


def model_of_ground(
    lattice: Lattice, means: CellMeans, knowledge: Knowledge, progress: Progress = SILENT
) -> TerrainModel:
    """For ground that was found earlier, of which only the extent is known."""
    left, top, right, bottom = means.extent() if len(means) else (0, 0, 1, 1)
    box = (left * lattice.cell, -bottom * lattice.cell, right * lattice.cell, -top * lattice.cell)
    centre = lattice.space.to_metres([(box[0] + box[2]) / 2], [(box[1] + box[3]) / 2], [0.0])
    frame = Frame(lattice.space, (float(centre[0][0]), float(centre[1][0]), 0.0))
    placed = PlacedKnowledge(knowledge, frame, frame.box_to_local(box))
    report_layers(placed, progress)
    return whole_model(lattice, means, placed, progress)


def chunk_means(chunk: Chunk, lattice: Lattice, ground_class: int | None) -> CellMeans:
    """Without a class, every point that is not withheld is ground."""
    ground = np.ones(chunk.count, bool) if ground_class is None else chunk.classes == ground_class
    index = np.flatnonzero(ground & ~chunk.withheld)
    return lattice.means(chunk.x[index], chunk.y[index], chunk.z[index])


def _read_ground(
    cloud: Cloud, lattice: Lattice, ground_class: int, progress: Progress
) -> CellMeans:
    if not cloud.has_classes:
        progress.warn(f"{cloud.path.name} has no classes, so all its points are taken for ground.")
    parts: list[CellMeans] = []
    codes: set[int] = set()
    for chunk in cloud.chunks():
        progress(chunk.start / cloud.count)
        parts.append(chunk_means(chunk, lattice, ground_class if cloud.has_classes else None))
        if not any(parts):
            codes.update(np.unique(chunk.classes).tolist())
        elif len(parts) == 1:
            lattice.check_size(lattice.main_body(parts[0]))
        # Joining pays once the parts outweigh what was joined before, as in a shuffled file.
        if len(parts) > _CHUNKS_UNJOINED and sum(map(len, parts)) > 2 * len(parts[0]):
            parts = [CellMeans.joined(parts)]
    means = CellMeans.joined(parts)
    if not len(means):
        absent = f"{cloud.path.name} has no ground in class {ground_class}"
        if codes <= {0, 1}:
            raise BareEarthError(f"{absent}: it is not classified. Classify it first.")
        progress.warn(
            f"{absent}; its classes are {', '.join(map(str, sorted(codes)))}. "
            "Set GROUND_CLASS if one of those is the ground."
        )
    return means
