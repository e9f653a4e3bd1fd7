"""The way of a cloud that fits in memory: as one window."""

from __future__ import annotations

from ...core.base.arrays import Bytes
from ...core.base.progress import Progress
from ...formats.clouds import Chunk, Cloud, Edit
from ..common.classes import ClassifySettings
from ..common.returns import read_returns
from ..common.writing import ChunkEdits, Editing
from ..terrain.heights import HeightsAboveGround
from ..terrain.lattice import Lattice, height_terrain
from ..terrain.model import TerrainModel, whole_model
from ..terrain.rasters import TerrainTargets
from ..window import Recipe, classify_window
from .result import ClassifiedFile, needs_parts

_SAMPLE = 50_000  # points that are enough to tell the size of the DTM


def classified_in_memory(
    cloud: Cloud, recipe: Recipe, rasters: TerrainTargets, progress: Progress
) -> ClassifiedFile | None:
    """None if the cloud proves too sparse for the memory budget."""
    options, scan_order = recipe.options, recipe.settings.uses_scan_order
    returns, frame = read_returns(cloud, scan_order, progress.part(0, 0.35))
    points, raster = returns.points, Lattice(cloud.space, recipe.terrain, bool(rasters.chm))
    if rasters:
        sample = points.take(slice(None, None, len(points) // _SAMPLE + 1))
        raster.check_size(raster.main_body(raster.means(*frame.to_file(sample.metres()).T)))
    if needs_parts(cloud, recipe, bool(rasters), frame.spacing):
        return None
    window = classify_window(returns, frame, recipe, progress.part(0.35, 0.9))
    window.findings.report(window.placed, progress)

    def model(lattice: Lattice, part: Progress) -> TerrainModel:
        return whole_model(lattice, window.cells(lattice), window.placed, part)

    surface, heights = model(raster, progress.part(0.9, 0.95)) if rasters else None, None
    if recipe.needs_heights:
        fine = height_terrain(frame.spacing)
        below = surface if recipe.terrain == fine else None
        below = below or model(Lattice(cloud.space, fine), progress.part(0.95, 1))
        heights = HeightsAboveGround(below, points, window.classes == options.ground_class)
    edits = ChunkEdits(
        _editing(window.classes, options, heights if options.height_above_ground else None),
        _editing(window.classes, options, heights),
    )
    return ClassifiedFile(
        window.findings, edits, lambda part: surface.write(rasters, part) if surface else None
    )


def _editing(
    classes: Bytes, options: ClassifySettings, heights: HeightsAboveGround | None
) -> Editing:
    def edit(chunk: Chunk) -> Edit:
        new = classes[chunk.start : chunk.start + chunk.count]
        is_ground = new == options.ground_class
        above = heights(chunk.x, chunk.y, chunk.z, is_ground) if heights else None
        return Edit(new, options.written(new), above)

    return edit
