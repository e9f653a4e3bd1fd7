"""From a cloud to the same cloud with its ground classified."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core.base.progress import SILENT, Progress
from ...core.base.threads import thread_limit
from ...core.ground import NOISE
from ...core.methods import FilterSettings
from ...formats.cad.tin_file import check_tin_target
from ...formats.clouds import Cloud, open_cloud
from ...formats.space import ReadSettings
from ..common.classes import Changes, ClassifySettings
from ..common.filter_choice import log_settings, resolve_settings
from ..common.memory import report_small_budget
from ..common.wording import report_missing_crs
from ..common.writing import as_written, check_normalised_target, write_clouds
from ..constraints.inputs import Constraints
from ..constraints.report import report_unused_edits
from ..review_layer import write_spots
from ..terrain.ground_classes import report_kept_classes, report_no_buildings
from ..terrain.lattice import TerrainSettings
from ..terrain.rasters import TerrainTargets
from ..terrain.tin.from_ground import TinJob, tin_file
from ..terrain.tin.size import check_tin_size
from ..window import Recipe
from .checks import check_classes_fit, check_outputs
from .in_memory import classified_in_memory
from .large_file import classified_in_parts
from .result import ClassifiedFile, needs_parts

RESULTS = {
    "POINT_COUNT": "Points",
    "GROUND_COUNT": "Ground points",
    "NOISE_COUNT": "Points of low noise",
    "CHANGED_COUNT": "Points whose class changed",
    "SECONDS": "Time in seconds",
    "WARNING_COUNT": "Warnings of an implausible result",
    "WARNINGS": "Their text, one to a line",
}


@dataclass(frozen=True)
class Summary:
    changes: Changes
    seconds: float
    alarms: tuple[str, ...] = ()  # the warnings of an implausible result

    def results(self) -> dict[str, Any]:
        totals = self.changes.per_class().tolist()
        counts = (sum(totals), totals[self.changes.options.ground_class], totals[NOISE])
        others = (self.changes.changed(), round(self.seconds, 3), len(self.alarms))
        return dict(zip(RESULTS, (*counts, *others, "\n".join(self.alarms))))


def classify_file(
    source: str | Path,
    target: str | Path,
    settings: FilterSettings | None = None,
    *,
    knowledge: Constraints = Constraints(),
    options: ClassifySettings = ClassifySettings(),
    read: ReadSettings = ReadSettings(),
    dtm: str | Path | None = None,
    terrain: TerrainSettings = TerrainSettings(),
    review: str | Path | None = None,
    dsm: str | Path | None = None,
    chm: str | Path | None = None,
    water: str | Path | None = None,
    uncertainty: str | Path | None = None,
    tin: str | Path | None = None,
    normalised: str | Path | None = None,
    progress: Progress = SILENT,
) -> Summary:
    """Write `source` to `target` with new classes, and whichever other outputs have a path.

    `settings` choose the filter, and `knowledge` holds the analyst's edits and bounds. `options`
    say which classes may change, `read` what the file does not say about itself, and `terrain`
    what the rasters and the TIN are like.

    >>> classify_file("cloud.las", "ground.las", dtm="dtm.tif").results()["GROUND_COUNT"]
    6000
    """
    started, rasters = time.perf_counter(), TerrainTargets(dtm, dsm, chm, water, uncertainty)
    wanted = map(bool, (review, uncertainty, normalised))
    recipe = Recipe(settings or resolve_settings(), knowledge, options, terrain, *wanted)
    of_tin, progress = progress.part(0.6, 1), progress.part(0, 0.6 if tin else 1)
    with thread_limit(options.threads), open_cloud(source, read, progress.part(0, 0.02)) as cloud:
        check_classes_fit(cloud, target, options, knowledge)
        cloud.check_target(target)
        inputs = [source, *knowledge.files(), *terrain.files()]
        check_outputs(target, rasters, review, inputs, knowledge, [tin, normalised])
        if normalised:
            check_normalised_target(normalised, inputs)
        if tin:
            check_tin_target(tin, cloud.space, inputs)
            check_tin_size(cloud, cloud.count, terrain.tin_tolerance)
        progress.info(f"{cloud.path.name}: {cloud.count:,} points.")
        log_settings(recipe.settings, progress, options.keep_classes)
        report_small_budget(options.memory_budget, progress)
        report_unused_edits([cloud.path], knowledge, progress)
        if rasters or review:
            report_missing_crs(cloud.path.name, cloud.space, progress)
        if recipe.writes_only_classes:
            cloud.read_only_for_classes(target, recipe.settings.uses_scan_order)

        with _classified(cloud, recipe, rasters, target, progress.part(0.02, 0.66)) as result:
            found, end = result.findings, 0.85 if rasters else 1.0
            write_clouds(cloud, target, normalised, options, result.edits, progress.part(0.66, end))
            if rasters:
                result.write_rasters(progress.part(end, 1))
        del result  # before the TIN takes its memory
        if review:
            write_spots(review, found.spots, cloud.space.wkt, progress)
        if tin:
            surface = TinJob([options.ground_class], terrain, knowledge)
            tin_file([Path(target)], tin, surface, as_written(read, cloud.space), of_tin)
    if rasters or tin:
        report_kept_classes(found.changes, progress)
    if chm:
        report_no_buildings(found.changes.per_class(), terrain, progress)
    seconds = time.perf_counter() - started
    progress.info(f"Wrote {target} in {seconds:.1f} s.")
    return Summary(found.changes, seconds, tuple(found.alarms(cloud.space)))


@contextmanager
def _classified(
    cloud: Cloud, recipe: Recipe, rasters: TerrainTargets, target: str | Path, progress: Progress
) -> Iterator[ClassifiedFile]:
    if not needs_parts(cloud, recipe, bool(rasters)):
        with cloud.decompressed_once():
            if result := classified_in_memory(cloud, recipe, rasters, progress):
                yield result
                return
    with classified_in_parts(cloud, recipe, rasters, target, progress) as result:
        yield result
