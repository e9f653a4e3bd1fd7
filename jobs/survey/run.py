"""From a folder of tiles to a folder of classified tiles."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.base.errors import BareEarthError, Cancelled, MissingPackageError
from ...core.base.progress import SILENT, Progress
from ...core.base.settings import Settings, setting
from ...core.base.threads import thread_limit
from ...core.methods import FilterSettings
from ...formats.cad.tin_file import check_tin_target
from ...formats.clouds import open_cloud
from ...formats.files.output import make_folder
from ...formats.files.suffixes import output_kind
from ...formats.layers.features import check_layer_target
from ...formats.space import ReadSettings
from ...version import __version__
from ..classify import Summary
from ..classify.checks import check_classes_fit, check_outputs
from ..common.classes import ClassifySettings
from ..common.filter_choice import log_settings, resolve_settings
from ..common.memory import report_small_budget
from ..common.returns import Frame
from ..common.tile_files import check_one_system, find_tiles, without_results
from ..common.wording import report_missing_crs
from ..common.writing import as_written
from ..constraints.inputs import Constraints
from ..constraints.report import report_unused_edits
from ..review_layer import write_spots
from ..terrain.ground_classes import report_kept_classes, report_no_buildings
from ..terrain.lattice import Lattice, TerrainSettings
from ..terrain.rasters import TerrainTargets
from ..terrain.tin.from_ground import TinJob, tin_file
from ..terrain.tin.size import check_tin_size_of
from ..tiling.parts import place_whole
from ..tiling.point_store import origin_of
from ..window import Recipe
from .classifier import Classifier
from .dependencies import Dependencies
from .names import TILE_SUFFIXES, name_outputs, report_twins
from .products import (
    INDEX_NAME,
    VPC_NAME,
    SurveySummary,
    failure_lines,
    findings_of,
    write_lists,
)
from .rasters import TiledRasters
from .runners import open_runner
from .state import State, Tile
from .store import Store


@dataclass(frozen=True)
class SurveySettings(Settings):
    """Where the work is done, and what holds its result. None of it changes a class."""

    scheduler: str = setting(
        "",
        "Dask scheduler",
        "The address of a running Dask scheduler, such as tcp://host:8786, whose workers see the "
        "input and the output folder under the same paths. Use only one that you trust. Leave it "
        "empty to work on this machine.",
    )
    work_space: float = setting(
        0.0,
        "Disk space for working files",
        "The tiles are unpacked into the output folder while they are needed. With less room than "
        "the whole survey takes, each is read once more. 0 means half of the free space.",
        unit="GiB",
        limits=(0.0, 1e7),
    )
    tile_format: str = setting(
        "same",
        "Format of the classified tiles",
        "With same, each tile keeps its own. QGIS draws the points of a virtual point cloud only "
        "if its tiles are COPC.",
        choices=("same", *TILE_SUFFIXES),
    )
    raster_per_tile: bool = setting(
        False,
        "Write a raster for each tile",
        "Each raster NAME.tif is also cut into the folder NAME_tiles, with the virtual mosaic "
        "NAME.vrt. Name it NAME.vrt to get only those. Without any raster, it writes dtm.vrt "
        "into the output folder.",
    )


def classify_survey(
    source: str | Path,
    folder: str | Path,
    settings: FilterSettings | None = None,
    *,
    knowledge: Constraints = Constraints(),
    options: ClassifySettings = ClassifySettings(),
    read: ReadSettings = ReadSettings(),
    terrain: TerrainSettings = TerrainSettings(),
    survey: SurveySettings = SurveySettings(),
    dtm: str | Path | None = None,
    review: str | Path | None = None,
    dsm: str | Path | None = None,
    chm: str | Path | None = None,
    water: str | Path | None = None,
    uncertainty: str | Path | None = None,
    tin: str | Path | None = None,
    normalised: str | Path | None = None,
    progress: Progress = SILENT,
) -> SurveySummary:
    """Classify the tiles of a folder, a pattern or a .vpc into `folder`, where out of date.

    A tile that fails does not stop the others, and is named in the summary's `failed`.
    `survey` says how it is run. The other arguments are those of `classify_file`.

    >>> classify_survey("cloud*.las", "survey").results()["GROUND_COUNT"]
    6000
    """
    started, settings = time.perf_counter(), settings or resolve_settings()
    folder, of_tin = Path(os.path.abspath(folder)), progress.part(0.7, 1)
    named = TerrainTargets(dtm, dsm, chm, water, uncertainty)
    tiled = TiledRasters(named, folder, survey.raster_per_tile)
    rasters, progress = tiled.whole, progress.part(0, 0.7 if tin else 1)
    end = 0.9 if rasters else 1.0
    if knowledge.coarse_terrain and os.path.exists(knowledge.coarse_terrain):  # for the workers
        knowledge = replace(knowledge, coarse_terrain=os.path.abspath(knowledge.coarse_terrain))
    state, paths = State(folder), without_results(find_tiles(source, folder), progress)
    tiles = [state.tile(path, (read.values(), __version__)) for path in paths]
    name_outputs(tiles, folder, survey.tile_format, progress)
    _read_headers(tiles, read, options, knowledge, progress.part(0, 0.02))
    spaces = [tile.space for tile in _sound(tiles) if tile.space]
    check_one_system([tile.name for tile in _sound(tiles)], spaces, progress)
    # The frame of the finished tiles holds, or a tile added at one end would redo the other.
    kept = state.frame() if any(tile.done for tile in tiles) else None
    space = kept.space if kept else spaces[0]
    runner_of = open_runner(state, survey.scheduler.strip(), options.threads, progress)

    with thread_limit(options.threads), runner_of as runner:
        others = [*knowledge.files(), *terrain.files()]
        inputs = [source, *(tile.path for tile in tiles), *others]
        _check_outputs(folder, rasters, review, inputs, knowledge, tin)
        tiled.check(inputs)
        heights = _normalised_folder(normalised, folder, tiles)
        if tin:
            check_tin_target(tin, space, inputs)
            check_tin_size_of([tile.path for tile in _sound(tiles)], read, terrain.tin_tolerance)
        lattice = Lattice(space, terrain, bool(rasters.chm)) if rasters else None
        progress.info(f"{len(tiles):,} tiles, {sum(tile.count for tile in tiles):,} points.")
        log_settings(settings, progress, options.keep_classes)
        report_small_budget(options.memory_budget, progress)
        if read.crs:
            progress.info("LAS tiles that have no coordinate system get the given one.")
        places = [path for tile in tiles for path in (tile.path, folder / tile.output)]
        report_unused_edits(places, knowledge, progress)
        if rasters or review:
            report_missing_crs(_sound(tiles)[0].name, space, progress)
        wanted = map(bool, (review, uncertainty, normalised))
        recipe = Recipe(settings, knowledge, options, terrain, *wanted)
        store = Store(state, runner, space, read, recipe, survey.work_space)
        store.scan(_sound(tiles), progress.part(0.02, 0.2))
        report_twins(_sound(tiles), progress)
        scans = [tile.scan for tile in _sound(tiles) if tile.scan]
        frame = kept or Frame(
            space, origin_of(scans), store.spacing(_sound(tiles), progress.part(0.2, 0.21))
        )
        placed = place_whole(knowledge, frame, scans)
        state.keep_frame(frame)

        reach = Dependencies(tiles, placed)
        work = Classifier(state, runner, store, reach, frame, recipe, read, lattice, heights)
        try:
            work.classify(_sound(tiles), progress.part(0.21, end))
            store.clear()
        finally:  # also after a cancel, some tiles have changed
            write_lists(folder, tiles, space, options, work.waiting)
        findings = findings_of(_sound(tiles), options)
        findings.report(placed, progress)
        if review:
            write_spots(review, findings.spots, space.wkt, progress)
        if rasters:
            report_kept_classes(findings.changes, progress)
            work.write_terrain(_sound(tiles), rasters, progress.part(end, 1))
            tiled.cut(_sound(tiles), space, terrain.no_data, progress.part(1, 1))
        if chm:
            report_no_buildings(findings.changes.per_class(), terrain, progress)
        if tin:
            outputs = [folder / tile.output for tile in _sound(tiles)]
            surface = TinJob([options.ground_class], terrain, knowledge)
            tin_file(outputs, tin, surface, as_written(read, space), of_tin)
    points = Summary(findings.changes, time.perf_counter() - started, tuple(findings.alarms(space)))
    return _summary(folder, tiles, set(work.classified), points, progress)


def _read_headers(
    tiles: Sequence[Tile],
    read: ReadSettings,
    options: ClassifySettings,
    constraints: Constraints,
    progress: Progress,
) -> None:
    for number, tile in enumerate(tiles):
        if tile.space is not None:
            continue
        share = progress.part(number / len(tiles), (number + 1) / len(tiles))
        share(0)
        try:
            with open_cloud(tile.path, read, share) as cloud:
                output_kind(tile.output)
                check_classes_fit(cloud, tile.output, options, constraints)
                tile.space, tile.count = cloud.space, cloud.count
                tile.unpacked_size = cloud.compressed * cloud.count * cloud.record_size
        except (Cancelled, MissingPackageError):
            raise
        except BareEarthError as error:
            tile.error = str(error)
            progress.warn(f"{tile.name} failed: {tile.error}")


def _sound(tiles: Sequence[Tile]) -> list[Tile]:
    """The tiles that have not failed so far. Without any, there is nothing to go on with."""
    sound = [tile for tile in tiles if not tile.error]
    if not sound:
        raise BareEarthError(failure_lines({tile.name: tile.error for tile in tiles}))
    return sound


def _check_outputs(
    folder: Path,
    rasters: TerrainTargets,
    review: str | Path | None,
    inputs: list[str | Path],
    constraints: Constraints,
    tin: str | Path | None,
) -> None:
    check_outputs(folder / VPC_NAME, rasters, review, inputs, constraints, [tin])
    check_layer_target(folder / INDEX_NAME, inputs)
    for key, layer in (("OUTPUT_REVIEW", review), ("OUTPUT_WATER", rasters.water)):
        if layer and Path(layer).resolve() == (folder / INDEX_NAME).resolve():
            raise BareEarthError(f"{layer} is the name of the tile index. Rename {key}.")


def _normalised_folder(
    given: str | Path | None, folder: Path, tiles: Sequence[Tile]
) -> Path | None:
    if not given:
        return None
    own = Path(os.path.realpath(given))
    if own in {folder.resolve(), *(tile.path.parent.resolve() for tile in tiles)}:
        raise BareEarthError(
            f"OUTPUT_NORMALISED is {given}, whose tiles would be replaced. Name another folder."
        )
    make_folder(own)
    return own


def _summary(
    folder: Path,
    tiles: Sequence[Tile],
    classified: set[str],
    points: Summary,
    progress: Progress,
) -> SurveySummary:
    names = [tile.name for tile in _sound(tiles)]
    summary = SurveySummary(
        [name for name in names if name in classified],
        [name for name in names if name not in classified],
        {tile.name: tile.error for tile in tiles if tile.error},
        points,
        folder / VPC_NAME,
        folder / INDEX_NAME,
    )
    progress.info(
        f"{len(summary.classified):,} tiles classified, {len(summary.unchanged):,} up to date and "
        f"{len(summary.failed):,} failed, in {summary.points.seconds:.1f} s. Open {summary.vpc}."
    )
    if summary.failed:
        progress.warn(failure_lines(summary.failed))
    return summary
