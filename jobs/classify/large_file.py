"""The way of a cloud that does not fit in memory: onto the disk by place, then part by part."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ...core.base.progress import Progress
from ...formats.clouds import Cloud
from ...formats.files.bins import merged
from ...formats.files.output import scratch_folder
from ..common.returns import Frame
from ..review_layer import best_spots
from ..terrain.model import Lattice, write_stored_terrain
from ..terrain.rasters import TerrainTargets
from ..terrain.stored_cells import StoredCells
from ..tiling.parts import StoredResult, cell_sink, classify_stored, place_whole
from ..tiling.point_store import StoredPoints, bytes_on_disk, check_room, origin_of, store_cloud
from ..window import Recipe
from .result import ClassifiedFile


@contextmanager
def classified_in_parts(
    cloud: Cloud, recipe: Recipe, rasters: TerrainTargets, beside: str | Path, progress: Progress
) -> Iterator[ClassifiedFile]:
    """Its working files lie `beside` that output, and go with the block."""
    budget, scan_order = recipe.options.memory_budget, recipe.settings.uses_scan_order
    lattice = Lattice(cloud.space, recipe.terrain, bool(rasters.chm))
    progress.info(f"Working in parts, within the memory budget of {budget:,} MiB.")
    with (
        _scratch(cloud, beside, scan_order) as folder,
        open(folder / "new", "w+b") as file,
        ExitStack() as storing,
    ):
        stored = StoredPoints([folder / "points"], scan_order)
        scan = store_cloud(cloud, cloud.space, stored.paths[0], scan_order, progress.part(0, 0.3))
        spacing = stored.spacing(stored.runs(0), progress.part(0.3, 0.33))
        frame = Frame(cloud.space, origin_of([scan]), spacing)
        placed = place_whole(recipe.constraints, frame, [scan])
        if rasters:
            corners = cloud.space.from_metres(*merged(stored.runs(0))["box"].T[:3])
            lattice.check_size(lattice.main_body(lattice.means(*corners)))
        result, cells = StoredResult(file, stored, 0, recipe), folder / "ground"
        sink = storing.enter_context(cell_sink((cells, lattice) if rasters else None))
        findings = classify_stored(result, frame, recipe, sink, progress.part(0.33, 1))
        findings.report(placed, progress)
        findings.spots = best_spots(findings.spots)

        def write_rasters(part: Progress) -> None:
            storing.close()  # the cells were stored as the cloud was written
            ground, known = StoredCells([cells]), recipe.constraints
            write_stored_terrain(ground, lattice, known, rasters, budget, part)

        yield ClassifiedFile(findings, result.edits(sink), write_rasters)


@contextmanager
def _scratch(cloud: Cloud, target: str | Path, scan_order: bool) -> Iterator[Path]:
    needed = bytes_on_disk(cloud.count, scan_order)
    with scratch_folder(target) as folder:
        check_room(folder, needed)
        with cloud.decompressed_once(folder, needed):
            yield folder
