"""From a cloud to the same cloud with its ground classified."""

from __future__ import annotations

import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

from ...core.base.arrays import Bytes
from ...core.base.errors import BareEarthError
from ...core.base.progress import SILENT, Progress
from ...core.base.threads import thread_limit
from ...core.ground import NOISE
from ...core.methods import FilterSettings
from ...formats.clouds import Chunk, Cloud, Edit, open_cloud
from ...formats.files.output import check_writable
from ...formats.files.suffixes import output_kind
from ...formats.layers.features import check_layer_target
from ...formats.space import ReadSettings
from ..common.classes import Changes, ClassifySettings
from ..common.filter_choice import log_settings, resolve_settings
from ..common.returns import read_returns
from ..common.wording import report_missing_crs
from ..constraints.inputs import Constraints
from ..constraints.report import report_unused_edits
from ..review_layer import write_spots
from ..terrain.ground_classes import report_kept_classes
from ..terrain.heights import HeightsAboveGround
from ..terrain.lattice import Lattice, TerrainSettings, height_terrain
from ..terrain.model import TerrainModel, whole_model
from ..terrain.rasters import TerrainTargets
from ..window import Findings, Recipe, classify_window
from .large_file import Targets, classify_in_parts, needs_parts

RESULTS = {
    "POINT_COUNT": "Points",
    "GROUND_COUNT": "Ground points",
    "NOISE_COUNT": "Points of low noise",
    "CHANGED_COUNT": "Points whose class changed",
    "SECONDS": "Time in seconds",
    "WARNING_COUNT": "Warnings of an implausible result",
    "WARNINGS": "Their text, one to a line",
}
_SAMPLE = 50_000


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
    progress: Progress = SILENT,
) -> Summary:
    """Write `source` to `target` with new classes, and on request its rasters and review spots."""
    started = time.perf_counter()
    settings, rasters = settings or resolve_settings(), TerrainTargets(dtm, dsm, chm, water)
    with thread_limit(options.threads), open_cloud(source, read, progress.part(0, 0.02)) as cloud:
        check_ground_class(cloud, target, options)
        cloud.check_target(target)
        inputs = [source, *knowledge.files(), *terrain.files()]
        check_outputs(target, rasters, review, inputs, knowledge)
        progress.info(f"{cloud.path.name}: {cloud.count:,} points.")
        log_settings(settings, progress, options.keep_classes)
        report_unused_edits([cloud.path], knowledge, progress)
        if rasters or review:
            report_missing_crs(cloud.path.name, cloud.space, progress)
        recipe = Recipe(settings, knowledge, options, terrain, bool(review))
        job = (cloud, recipe, Targets(target, rasters, review), progress.part(0.02, 1))
        found = None
        if not needs_parts(cloud, recipe, bool(rasters)):
            with cloud.decompressed_once():
                found = _classify_in_memory(*job)
        found = found or classify_in_parts(*job)
    if rasters:
        report_kept_classes(found.changes, progress)
    summary = Summary(
        found.changes, time.perf_counter() - started, tuple(found.alarms(cloud.space))
    )
    progress.info(f"Wrote {target} in {summary.seconds:.1f} s.")
    return summary


def check_ground_class(cloud: Cloud, target: str | Path, options: ClassifySettings) -> None:
    if options.ground_class > cloud.highest_class and output_kind(target) in ("las", "laz"):
        raise BareEarthError(
            f"Ground class (GROUND_CLASS) is {options.ground_class}, but the point format of "
            f"{cloud.path.name} holds classes up to {cloud.highest_class}. Choose a lower code."
        )


def check_outputs(
    target: str | Path,
    rasters: TerrainTargets,
    review: str | Path | None,
    inputs: list[str | Path],
    constraints: Constraints,
) -> None:
    """Refuse, before any work, outputs that cannot be written or would replace one another."""
    check_writable(target, inputs)
    rasters.check(constraints, inputs, [target, review])
    if review:
        check_layer_target(review, inputs)
        if os.path.realpath(review) == os.path.realpath(target):
            raise BareEarthError(f"OUTPUT and OUTPUT_REVIEW are both {target}. Rename one.")


def editor(
    classes: Bytes, options: ClassifySettings, model: HeightsAboveGround | None
) -> Callable[[Chunk], Edit]:
    """What `Cloud.write` needs to give each point its class, and its height above the model."""

    def edit(chunk: Chunk) -> Edit:
        new = classes[chunk.start : chunk.start + chunk.count]
        keep = options.written(new)
        is_ground = new == options.ground_class
        return Edit(new, keep, model(chunk.x, chunk.y, chunk.z, is_ground) if model else None)

    return edit


def _classify_in_memory(
    cloud: Cloud, recipe: Recipe, targets: Targets, progress: Progress
) -> Findings | None:
    """None, with nothing written, if the cloud proves too sparse for the memory budget."""
    options, scan_order = recipe.options, recipe.settings.uses_scan_order
    returns, frame = read_returns(cloud, scan_order, progress.part(0, 0.25))
    points, raster = returns.points, Lattice(cloud.space, recipe.terrain, bool(targets.dtm.chm))
    if targets.dtm:
        sample = points.take(slice(None, None, len(points) // _SAMPLE + 1))
        raster.check_size(raster.main_body(raster.means(*frame.to_file(sample.metres()).T)))
    if needs_parts(cloud, recipe, bool(targets.dtm), frame.spacing):
        return None
    result = classify_window(returns, frame, recipe, progress.part(0.25, 0.6))
    result.findings.report(result.placed, progress)

    def model(lattice: Lattice, part: Progress) -> TerrainModel:
        return whole_model(lattice, result.cells(lattice), result.placed, part)

    # All that can still be refused comes before the first output is replaced.
    surface = model(raster, progress.part(0.6, 0.63)) if targets.dtm else None
    below, fine = surface if options.height_above_ground else None, height_terrain(frame.spacing)
    if options.height_above_ground and (not surface or recipe.terrain != fine):
        below = model(Lattice(cloud.space, fine), progress.part(0.63, 0.66))

    heights = None
    if below:
        heights = HeightsAboveGround(below, points, result.classes == options.ground_class)
    edit, end = editor(result.classes, options, heights), 0.85 if targets.dtm else 1.0
    cloud.write(targets.cloud, edit, progress.part(0.66, end), with_height=below is not None)
    if targets.dtm and surface:
        surface.write(targets.dtm, progress.part(end, 1))
    if targets.review:
        write_spots(targets.review, result.findings.spots, cloud.space.wkt, progress)
    return result.findings
