"""The filters, the assessment and the DTM on numpy arrays. No QGIS is needed.

`points` is an (n, 3) array, or a structured array or mapping with PDAL's dimension names.
Keywords are the command's flags with underscores. Bad input raises `BareEarthError`, and the log
goes to the logger "bare_earth".

The examples of the functions go on from this one: a field of 40 m, with a house of 10 m.

>>> x, y = np.mgrid[0.25:40:0.5, 0.25:40:0.5].reshape(2, -1)
>>> is_roof = (abs(x - 20) < 5) & (abs(y - 20) < 5)
>>> xyz = np.column_stack([x, y, np.where(is_roof, 108, 100.01 + 0.1 * x)])
"""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Callable

import numpy as np

from .core.base.arrays import Bools, Bytes, Floats
from .core.base.errors import BareEarthError
from .core.base.progress import SILENT, Progress
from .core.base.settings import S
from .core.base.threads import PIECE, map_threads, thread_limit
from .core.ground import GROUND, OBJECT
from .core.quality.accuracy import Confusion
from .core.terrain.cloud_cells import CloudCells
from .core.terrain.vectors.tin_surface import Tin
from .formats.cad.tin_file import check_tin_target, write_tin
from .formats.layers.contour_file import Contour
from .formats.layers.features import Feature
from .formats.rasters import array_band, open_heights
from .formats.space import ReadSettings
from .jobs.assess.checkpoints import CheckSettings, check_files
from .jobs.assess.checkpoints.from_arrays import points_layer, tin_of
from .jobs.assess.checkpoints.surfaces import DtmCells
from .jobs.classify import ClassifySettings
from .jobs.common.array_cloud import ArrayCloud
from .jobs.common.filter_choice import log_settings, resolve_settings
from .jobs.common.returns import box_of, read_returns
from .jobs.common.screening import Blanks
from .jobs.constraints.from_arrays import constraints_of
from .jobs.constraints.inputs import DESCRIPTIONS, FOR_TERRAIN
from .jobs.constraints.placed import PlacedConstraints
from .jobs.contours import FOR_CONTOURS, ContourSettings, contours_of
from .jobs.terrain.from_cloud import chunk_cells, model_of_ground
from .jobs.terrain.ground_classes import ClassCodes, ground_codes, report_left_out
from .jobs.terrain.heights import HeightsAboveGround
from .jobs.terrain.model import Lattice, TerrainSettings
from .jobs.terrain.tin.from_ground import TinJob, tin_of_chunks
from .jobs.terrain.water.report import report_water, water_outlines
from .jobs.window import Recipe, classify_window

_LOG = logging.getLogger("bare_earth")
_REPORT = Progress(info=_LOG.info, warn=_LOG.warning)
_OF_ARRAYS = (
    *("ground_class", "reset_classes", "more_classes", "keep_classes", "threads"),
    *("object_classes", "medium_vegetation", "high_vegetation"),
)


@dataclass(frozen=True)
class Raster:
    """North row first, NaN for no data. Its outer edges and cell size are in the points' unit."""

    heights: Floats
    left: float
    top: float
    cell: float
    water: list[Feature] = field(default_factory=list)  # the outlines, with their heights


def classify(
    points: Any,
    method: str | None = None,
    *,
    settings_file: str | Path | None = None,
    progress: Callable[[float], object] = SILENT.callback,
    **settings: Any,
) -> Bytes:
    """The LAS class of each point: 2 for ground, 7 for low noise and 1 for the rest.

    Points that come with a Classification keep it by the rules of the command.

    `method` is "network", the default, or "moving-polynomial", "trend-surface", "wavelet" or
    "active-surface". `settings_file` is one that tuning or the dock has written.

    `settings` are those of the method, and these. docs/reference.md has each unit and default.

    - `fixed_points`, `object_points`: rows of x and y, then perhaps z, then perhaps the reach
    - `breaklines`: a list of (n, 2) or (n, 3) arrays
    - `object_areas`: a list of polygons, each a ring or a list of rings
    - `height_bounds`: a list of (polygon, minimum, maximum), with None for no limit
    - `water_areas`: a list of polygons, or of (polygon, level); read with `more_classes`
    - `settings_areas`: a list of (polygon, settings), such as (ring, {"preset": "archaeology"})
    - `class_areas`: a list of (polygon, class or None, new class)
    - `class_points`: rows of x, y, z and the new class of the return there
    - `object_classes`, `medium_vegetation`, `high_vegetation`: for the classes 3 to 6
    - `min_height`, `max_height`, `coarse_terrain`, `terrain_margin`
    - `crs`, `unit`, `vertical_unit`, `ground_class`, `reset_classes`, `more_classes`, `threads`
    - `keep_classes`: run no filter, and change only what the edits touch

    The layers may also be paths, with `height_field`, `min_field` and `max_field`.
    `edits` is the path of the dock's file, which holds them.
    `progress` is called with the share that is done, and cancels by returning True.

    >>> np.bincount(classify(xyz)).tolist()
    [0, 400, 6000]
    >>> np.bincount(classify(xyz, "trend-surface", max_height=103)).tolist()
    [0, 2000, 4400]
    """
    report = Progress(progress, _LOG.info, _LOG.warning)
    options = ClassifySettings(**_taken(settings, _OF_ARRAYS))
    cloud = ArrayCloud(points, _settings(settings, ReadSettings), report.warn)
    constraints = constraints_of(**_taken(settings, DESCRIPTIONS))
    recipe = Recipe(resolve_settings(method, settings_file, settings), constraints, options)
    if not cloud.count:
        return np.empty(0, np.uint8)
    log_settings(recipe.settings, report, options.keep_classes)
    with thread_limit(options.threads):
        returns, frame = read_returns(cloud, recipe.settings.uses_scan_order, report.part(0, 0.1))
        result = classify_window(returns, frame, recipe, report.part(0.1, 1))
    result.findings.report(result.placed, report)
    return result.classes


def assess(found: Any, truth: Any, *, ground_class: ClassCodes = GROUND) -> Confusion:
    """Compare two labellings of the same points. Each is LAS classes, or True for ground.

    `ground_class` is the class, or the list of classes, that counts as ground in both.
    The result has the four counts, and `type_i`, `type_ii`, `total_error`, `kappa`, `alpha` and
    `beta` in percent, and `error_ratio`. A measure whose denominator is zero is None.

    >>> assess(found=[2, 2, 1, 1], truth=[2, 1, 1, 1]).total_error
    25.0
    """
    found, truth = _is_ground(found, ground_class), _is_ground(truth, ground_class)
    if found.ndim != 1 or found.shape != truth.shape:
        raise BareEarthError(
            f"The labellings have the shapes {found.shape} and {truth.shape}. "
            "Give one label for each point, in the same order in both."
        )
    return Confusion.of(found, truth)


def terrain(
    points: Any, classes: Any = None, *, ground_class: ClassCodes = GROUND, **settings: Any
) -> Raster:
    """A DTM of the ground points. Without any classes, all points are ground.

    `classes` are LAS classes, or True for ground. `ground_class` is the class, or the list of
    classes, that counts as ground. `settings` are:

    - `cell_size`, `cell_unit`, `align_to`, `max_gap`, `no_data`: the raster
    - `fixed_points`, `breaklines`, `water_areas`, `height_bounds`, `min_height`, `max_height`,
      `coarse_terrain`, `terrain_margin` and `edits`, as in `classify`
    - `crs`, `unit`, `vertical_unit`: what the points are in

    >>> dtm = terrain(xyz, ~is_roof, cell_size=2)
    >>> dtm.heights.shape, round(float(dtm.heights[10, 10]), 1)  # under the house
    ((20, 20), 102.1)
    """
    return _raster("dtm", points, classes, ground_class, settings)


def surface(
    points: Any, classes: Any = None, *, ground_class: ClassCodes = GROUND, **settings: Any
) -> Raster:
    """A DSM, on the grid of the DTM that `terrain` makes from the same arguments.

    >>> round(float(surface(xyz, ~is_roof).heights.max()))
    108
    """
    return _raster("dsm", points, classes, ground_class, settings)


def canopy(
    points: Any, classes: Any = None, *, ground_class: ClassCodes = GROUND, **settings: Any
) -> Raster:
    """A canopy height model: in each cell, the height of the tallest return above the ground.

    The arguments are those of `terrain`.

    >>> round(float(canopy(xyz, ~is_roof).heights[20, 20]))
    6
    """
    return _raster("chm", points, classes, ground_class, settings)


def normalise(
    points: Any, classes: Any = None, *, ground_class: ClassCodes = GROUND, **settings: Any
) -> Floats:
    """The height of each point above the ground, in the points' vertical unit.

    The arguments are those of `terrain`, without the settings of the raster.

    >>> round(float(normalise(xyz, ~is_roof)[is_roof].mean()))
    6
    """
    cloud, codes = _classified(points, classes, ground_class, _settings(settings, ReadSettings))
    constraints = constraints_of(**_taken(settings, FOR_TERRAIN))
    ReadSettings().updated(settings)  # refuses what is left
    returns, frame = read_returns(cloud, False, _REPORT)
    is_ground = np.isin(returns.classes, codes) | (not cloud.has_classes)
    _check_ground(bool(is_ground.any()), ground_class)
    placed = PlacedConstraints(constraints, frame, box_of(returns.points))
    classes = np.where(
        is_ground, GROUND, np.where(returns.classes == GROUND, OBJECT, returns.classes)
    )
    heights = HeightsAboveGround.in_window(
        returns.points, classes, ClassifySettings(), placed, SILENT
    )
    return np.concatenate(
        [
            heights(*Blanks().axes(c), is_ground[c.start : c.start + c.count])
            for c in cloud.chunks(PIECE)
        ]
    )


def tin(
    points: Any, classes: Any = None, *, ground_class: ClassCodes = GROUND, **settings: Any
) -> Tin:
    """A TIN of the ground: its `vertices` (n, 3), and the three vertices of each of its `faces`.

    The arguments are those of `terrain`, and `tin_tolerance` in metres. With `output_tin`, it is
    also written as LandXML (.xml), DXF, PLY or 2DM.

    >>> len(tin(xyz, ~is_roof, tin_tolerance=0.1).vertices) < len(xyz) / 20
    True
    """
    cloud, codes = _classified(points, classes, ground_class, _settings(settings, ReadSettings))
    constraints, target = (
        constraints_of(**_taken(settings, FOR_TERRAIN)),
        settings.pop("output_tin", None),
    )
    job = TinJob(codes, TerrainSettings().updated(settings), constraints)
    if target:
        check_tin_target(target, cloud.space)
    chunks = ((chunk, cloud.has_classes) for chunk in cloud.chunks(4 * PIECE))
    with tempfile.TemporaryDirectory(prefix="bare-earth-") as folder:
        surface = tin_of_chunks(
            chunks, Lattice(cloud.space, job.terrain), job, Path(folder), _REPORT
        )
    if target:
        write_tin(target, surface.vertices, surface.faces, cloud.space, _REPORT)
    return surface


def contours(dtm: Raster | str | Path, **settings: Any) -> list[Contour]:
    """Smooth contours, each with its `height`, `is_index` and its vertices `xyz`.

    `dtm` is what `terrain` gives, or the path of a raster. `settings` are `interval`,
    `index_every`, `smoothing` and `shortest`; and `water_areas`, `edits`, `crs` and the units.

    >>> [line.height for line in contours(terrain(xyz, ~is_roof), interval=1.5)]
    [100.5, 102.0, 103.5]
    """
    read, knowledge = (
        _settings(settings, ReadSettings),
        constraints_of(**_taken(settings, FOR_CONTOURS)),
    )
    drawing = ContourSettings().updated(settings)
    if isinstance(dtm, Raster):
        band, space = array_band(dtm.heights, dtm.left, dtm.top, dtm.cell, read, _REPORT.warn)
        return contours_of(band, space, drawing, knowledge, _REPORT).lines
    with open_heights(dtm, read, _REPORT.warn) as (band, space):
        return contours_of(band, space, drawing, knowledge, _REPORT).lines


def _classified(
    points: Any, classes: Any, ground_class: ClassCodes, read: ReadSettings
) -> tuple[ArrayCloud, list[int]]:
    """The cloud, and the classes of its ground."""
    codes = ground_codes(ground_class)
    if classes is not None and np.asarray(classes).dtype == bool:
        classes, codes = np.where(classes, GROUND, OBJECT), [GROUND]
    return ArrayCloud(points, read, _REPORT.warn, classes), codes


def _check_ground(has_ground: bool, ground_class: ClassCodes) -> None:
    if not has_ground:
        raise BareEarthError(f"No point is ground (class {ground_class}). Classify them first.")


def _raster(
    kind: str, points: Any, classes: Any, ground_class: ClassCodes, settings: dict[str, Any]
) -> Raster:
    report = _REPORT
    cloud, codes = _classified(points, classes, ground_class, _settings(settings, ReadSettings))
    constraints = constraints_of(**_taken(settings, FOR_TERRAIN))
    if isinstance(settings.get("align_to"), Path):
        settings["align_to"] = str(settings["align_to"])
    lattice = Lattice(cloud.space, TerrainSettings().updated(settings), kind == "chm")
    code = codes if cloud.has_classes else None
    chunks, blanks = cloud.chunks(4 * PIECE), Blanks()
    parts = map_threads(lambda chunk: chunk_cells(chunk, lattice, code, blanks), chunks)
    blanks.report(cloud.name, report)
    cells = CloudCells.joined(parts)
    _check_ground(bool(len(cells.ground)), ground_class)
    per_class = sum(np.bincount(chunk.classes, minlength=256) for chunk in chunks)
    report_left_out(np.asarray(per_class), codes, "set ground_class to [{}].", report)
    model = model_of_ground(lattice, cells, constraints, report)
    grid, tally = lattice.grid(model.extent()), model.tally()
    heights = model.array(model.extent(), raster=kind, tally=tally)
    report_water(model.water, report)
    tally.report(report)
    if "no_data" in settings:
        heights[np.isnan(heights)] = lattice.settings.no_data
    return Raster(heights, grid.left, grid.top, grid.cell, water_outlines(model.water))


def checkpoints(
    points: Any,
    check_points: Any,
    classes: Any = None,
    *,
    kinds: Any = None,
    ground_class: ClassCodes = GROUND,
    **settings: Any,
) -> SimpleNamespace:
    """The vertical accuracy at surveyed points, in metres.

    `points` and `classes` are as in `terrain`. `points` may also be the raster that it gives, or
    the path of a cloud, a survey or a DTM. `check_points` is an (n, 3) array with `kinds` such as
    "NVA" and "VVA", or a path. `settings` are the command's, such as `survey_error`, `input_dtm`
    and `output_report`.

    The result has the command's results, such as `nva`, `vva_95` and `statement`, and for each
    check point its `names`, `errors` (NaN where there is none) and `remarks`.

    >>> checkpoints(xyz, [(5, 5, 100.46), (30, 8, 103.06)], ~is_roof).errors.round(2).tolist()
    [0.05, -0.05]
    """
    report, codes = _REPORT, ground_codes(ground_class)
    read = _settings(settings, ReadSettings)
    files = {name: settings.pop(f"output_{name}", None) for name in ("residuals", "report")}
    files["dtm"] = settings.pop("input_dtm", None)
    check = CheckSettings().updated(settings)
    if isinstance(points, Raster):
        band, space = array_band(
            points.heights, points.left, points.top, points.cell, read, report.warn
        )
        points = DtmCells("the raster", space, band)
    elif not isinstance(points, (str, Path)):
        cloud, codes = _classified(points, classes, ground_class, read)
        points = tin_of(cloud, codes)
    if not isinstance(check_points, (str, Path)):
        check_points = points_layer(check_points, kinds)
    elif kinds is not None:
        raise BareEarthError("The kinds of a file's points come from its field. Give kind_field.")
    accuracy = check_files(
        points, check_points, check, ground_class=codes, read=read, progress=report, **files
    )
    first = accuracy.products[0]
    results = {key.lower(): value for key, value in accuracy.results().items()}
    return SimpleNamespace(
        **results, names=first.points.names, errors=first.errors, remarks=first.remarks()
    )


def _is_ground(labels: Any, ground_class: ClassCodes) -> Bools:
    array = np.asarray(labels)
    return array if array.dtype == bool else np.isin(array, ground_codes(ground_class))


def _taken(values: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Remove these names from `values`, and give what they held."""
    return {name: values.pop(name) for name in names if name in values}


def _settings(values: dict[str, Any], settings: type[S]) -> S:
    return settings(**_taken(values, settings().values()))
