"""The way of a cloud that does not fit in memory: onto the disk by place, then part by part."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from ...core.base.progress import Progress
from ...formats.clouds import Cloud
from ...formats.files.bins import merged
from ...formats.files.output import scratch_folder
from ..common.memory import PER_TERRAIN_CELL
from ..common.returns import Frame
from ..review_layer import best_spots, write_spots
from ..terrain.model import Lattice, write_stored_terrain
from ..terrain.rasters import TerrainTargets
from ..terrain.stored_cells import StoredCells
from ..tiling.part_plan import Budget
from ..tiling.parts import StoredResult, classify_stored, place_whole
from ..tiling.point_store import StoredPoints, bytes_on_disk, check_room, origin_of, store_cloud
from ..window import Findings, Recipe


class Targets(NamedTuple):
    cloud: str | Path
    dtm: TerrainTargets  # with what comes with it
    review: str | Path | None


def needs_parts(cloud: Cloud, recipe: Recipe, with_dtm: bool, spacing: float = 0.25) -> bool:
    """Until the spacing is measured, the cloud is taken to be dense."""
    budget = Budget.of(recipe.settings, recipe.options)
    filtering = budget.per_square_metre * min(spacing**2, 1)
    size = Lattice(cloud.space, recipe.terrain).size
    modelling = with_dtm * PER_TERRAIN_CELL * min(spacing / size, 1) ** 2
    return cloud.count * (budget.per_point + max(filtering, modelling)) > budget.room


def classify_in_parts(
    cloud: Cloud, recipe: Recipe, targets: Targets, progress: Progress
) -> Findings:
    options, scan_order, dtm = recipe.options, recipe.settings.uses_scan_order, targets.dtm
    lattice, end = Lattice(cloud.space, recipe.terrain, bool(dtm.chm)), 0.9 if dtm else 1.0
    progress.info(f"Working in parts, within the memory budget of {options.memory_budget:,} MiB.")
    with _scratch(cloud, targets.cloud, scan_order) as folder, open(folder / "new", "w+b") as file:
        stored = StoredPoints([folder / "points"], scan_order)
        scan = store_cloud(cloud, cloud.space, stored.paths[0], scan_order, progress.part(0, 0.2))
        spacing = stored.spacing(stored.runs(0), progress.part(0.2, 0.22))
        frame = Frame(cloud.space, origin_of([scan]), spacing)
        placed = place_whole(recipe.constraints, frame, [scan])
        if dtm:  # refused now, and not after the cloud is written
            corners = cloud.space.from_metres(*merged(stored.runs(0))["box"].T[:3])
            lattice.check_size(lattice.main_body(lattice.means(*corners)))
        result = StoredResult(file, stored, 0, options)
        findings = classify_stored(result, frame, recipe, progress.part(0.22, 0.62))
        findings.report(placed, progress)

        cells = folder / "ground"
        result.write(
            cloud, targets.cloud, (cells, lattice) if dtm else None, progress.part(0.62, end)
        )
        if dtm:
            ground, budget = StoredCells([cells]), options.memory_budget
            write_stored_terrain(
                ground, lattice, recipe.constraints, dtm, budget, progress.part(end, 1)
            )
    if targets.review:
        write_spots(targets.review, best_spots(findings.spots), cloud.space.wkt, progress)
    return findings


@contextmanager
def _scratch(cloud: Cloud, target: str | Path, scan_order: bool) -> Iterator[Path]:
    needed = bytes_on_disk(cloud.count, scan_order)
    with scratch_folder(target) as folder:
        check_room(folder, needed)
        with cloud.decompressed_once(folder, needed):
            yield folder
