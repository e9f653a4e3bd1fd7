"""From a DTM to contours that are fit to print."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.base.arrays import Bools, Floats
from ..core.base.errors import BareEarthError
from ..core.base.progress import SILENT, Progress
from ..core.base.settings import Settings, setting
from ..core.base.threads import map_threads, pieces, thread_count
from ..core.geometry.boxes import overlap, widened
from ..core.geometry.points import TICKS
from ..core.geometry.polygons import Polygons
from ..core.terrain.cell_means import Window, cut_into_blocks
from ..core.terrain.vectors.contours import flattened_water, joined, smoothed, smoothing_margin
from ..formats.gdal.backend import gdal_backend
from ..formats.gdal.interface import Band
from ..formats.layers.contour_file import Contour, check_contour_target, write_contours
from ..formats.rasters import open_heights
from ..formats.space import ReadSettings, Space
from .common.returns import Frame
from .common.wording import rounded_up
from .constraints.inputs import Constraints
from .constraints.shapes import place_layer

FOR_CONTOURS = ("edits", "water_areas")
_CRS, *_UNITS = ReadSettings.describe()
READING = (
    replace(_CRS, label="Coordinate system of the DTM", help="It replaces the DTM's own."),
    *_UNITS[:2],
)
RESULTS = {"LINE_COUNT": "Lines", "SPECK_COUNT": "Short lines that were left out"}
MOST_VERTICES, MOST_LEVELS = 20_000_000, 10_000
_BLOCK = 1024  # cells
_SAMPLES, _SAMPLE = 8, 96  # windows along each side of a large raster, and their cells
_WIDEST_SMOOTHING = 16.0  # cells


@dataclass(frozen=True)
class ContourSettings(Settings):
    interval: float = setting(
        1.0,
        "Contour interval",
        "The height between two contours, in the DTM's vertical unit.",
        limits=(0.0001, 10_000.0),
        advanced=False,
    )
    index_every: int = setting(
        5,
        "Index contour at every",
        "Every so many contours, one is drawn thicker and gets a label.",
        limits=(1, 100),
        advanced=False,
    )
    smoothing: float = setting(
        1.0,
        "Smoothing",
        "1 suits a map at the usual scale for the interval, and 0 follows every cell. However "
        "much it is, no contour moves by half an interval in height.",
        limits=(0.0, 10.0),
    )
    shortest: float = setting(
        15.0,
        "Shortest line",
        "Rings and loose ends that are shorter than this are left out.",
        unit="m",
        limits=(0.0, 10_000.0),
    )


@dataclass(frozen=True)
class ContourSummary:
    lines: list[Contour]
    specks: int

    def results(self) -> dict[str, Any]:
        return dict(zip(RESULTS, (len(self.lines), self.specks)))


def contour_file(
    source: str | Path,
    target: str | Path,
    settings: ContourSettings = ContourSettings(),
    *,
    knowledge: Constraints = Constraints(),
    read: ReadSettings = ReadSettings(),
    progress: Progress = SILENT,
) -> ContourSummary:
    """Writes the contours of the DTM `source`. Of the `knowledge`, it takes the water areas."""
    check_contour_target(target, [source, *knowledge.files()])
    with open_heights(source, read, progress.warn) as (band, space):
        if space.geographic and Path(target).suffix.lower() == ".dxf":
            raise BareEarthError(
                "A drawing cannot be in degrees. Reproject the DTM, or write .gpkg."
            )
        summary = contours_of(band, space, settings, knowledge, progress.part(0, 0.8))
    write_contours(target, summary.lines, space)
    progress.info(f"{len(summary.lines):,} contours; {summary.specks:,} short ones are left out.")
    if not summary.lines:
        progress.warn("The DTM gives no contours. If it has heights at all, lower INTERVAL.")
    return summary


def contours_of(
    band: Band, space: Space, settings: ContourSettings, knowledge: Constraints, progress: Progress
) -> ContourSummary:
    """From the lowest to the highest, in the coordinates of the band."""
    _check_size(band, settings.interval)
    tracer = _Tracer(band, space, settings, knowledge)
    blocks = cut_into_blocks((0, 0, band.columns - 1, band.rows - 1), size=_BLOCK)
    of_level: dict[int, list[Floats]] = defaultdict(list)
    for batch in pieces(len(blocks), thread_count()):
        progress(batch.start / len(blocks))
        # A raster can be read by one thread only.
        heights = [(block, band.read(*tracer.cells_for(block))) for block in blocks[batch]]
        for found in map_threads(lambda pair: list(tracer.trace(*pair)), heights):
            for level, piece in found:
                of_level[level].append(piece)
    lines, specks = [], 0
    for level in sorted(of_level):
        progress(1)
        height = round(level * settings.interval, 9)
        for line in joined(of_level.pop(level)):
            x, y = tracer.places(*line.T)
            east, north, _ = space.to_metres(x, y, x[:0])
            if np.hypot(np.diff(east), np.diff(north)).sum() <= settings.shortest:
                specks += 1
                continue
            xyz = np.column_stack([x, y, np.full(len(x), height)])
            lines.append(Contour(height, level % settings.index_every == 0, xyz))
    return ContourSummary(lines, specks)


class _Tracer:
    """Lines run between the centres of the cells, which lie at whole columns and rows."""

    def __init__(
        self, band: Band, space: Space, settings: ContourSettings, knowledge: Constraints
    ) -> None:
        self._band, self._space, self._interval = band, space, settings.interval
        self._whole = (0, 0, band.columns, band.rows)
        x, y = self.places(
            np.array([0, 0, band.columns, band.columns]), np.array([0, band.rows] * 2)
        )
        east, north, _ = space.to_metres(x, y, x[:0])
        cell = math.hypot(east[1] - east[0], north[1] - north[0]) / band.rows
        # The wider the interval, the smaller the map's scale, and the less detail it can show.
        sigma = max(2 * settings.interval * space.vertical / cell, 1.2)
        self._sigma = min(settings.smoothing * sigma, _WIDEST_SMOOTHING)
        self._frame = Frame(space, (float(east.mean()), float(north.mean()), 0.0))
        box = self._frame.box_to_local((x.min(), y.min(), x.max(), y.max()))
        rings = place_layer("water_areas", knowledge.water_areas, self._frame, box).polylines
        self._water = Polygons(rings) if len(rings) else None

    def places(self, column: Floats, row: Floats) -> tuple[Floats, Floats]:
        left, a, b, top, c, d = self._band.transform
        return left + a * (column + 0.5) + b * (row + 0.5), top + c * (column + 0.5) + d * (
            row + 0.5
        )

    def cells_for(self, block: Window) -> tuple[int, int, int, int]:
        """The row, the column, the rows and the columns that are read for it."""
        left, top, right, bottom = overlap(
            widened(block, smoothing_margin(self._sigma)), self._whole
        )
        return top, left, bottom - top, right - left

    def trace(self, block: Window, heights: Floats) -> Iterator[tuple[int, Floats]]:
        """Each piece of a contour in the block, with its height in intervals."""
        from scipy import ndimage

        if np.isnan(heights).all():
            return
        row, column, _, _ = self.cells_for(block)
        is_water = self._is_water(row, column, heights.shape)
        held = is_water | flattened_water(heights, self._space.vertical)
        heights = smoothed(heights, self._interval, self._sigma, held)
        heights[ndimage.minimum_filter(is_water, 3)] = np.nan  # a line ends at a river's bank
        # Its last row and column are the first of the next block.
        left, top, right, bottom = block
        steps = heights[top - row : bottom - row + 1, left - column : right - column + 1]
        if np.isnan(steps).all() or min(steps.shape) < 2:
            return
        with gdal_backend("trace the contours", "contourpy") as backend:
            for level, piece in backend.trace_contours(steps / self._interval):
                yield level, piece + np.array([left, top])

    def _is_water(self, row: int, column: int, shape: tuple[int, ...]) -> Bools:
        is_water = np.zeros(shape, bool)
        if self._water is not None:
            rows, columns = np.indices(shape).reshape(2, -1)
            x, y = self.places(columns + column, rows + row)
            ticks = np.rint(self._frame.to_local(np.column_stack([x, y, 0 * x])) * TICKS)
            is_water.ravel()[self._water.holding(*ticks.T[:2].astype(np.int64))[0]] = True
        return is_water


def _check_size(band: Band, interval: float) -> None:
    """A contour has a vertex wherever it passes between two cells."""

    def stretches(cells: int) -> list[tuple[int, int]]:
        if cells <= _SAMPLES * _SAMPLE:
            return [(0, cells)]
        return [(int(start), _SAMPLE) for start in np.linspace(0, cells - _SAMPLE, _SAMPLES)]

    samples = [
        band.read(row, column, rows, columns)
        for row, rows in stretches(band.rows)
        for column, columns in stretches(band.columns)
    ]
    heights = np.concatenate([sample[np.isfinite(sample)] for sample in samples])
    if not len(heights):
        return
    climb = sum(np.nansum(np.abs(np.diff(one, axis=axis))) for one in samples for axis in (0, 1))
    climb *= band.rows * band.columns / sum(sample.size for sample in samples)
    least = max(climb / MOST_VERTICES, np.ptp(heights) / MOST_LEVELS)
    if interval < least:
        raise BareEarthError(
            f"An interval of {interval:g} would give {np.ptp(heights) / interval:,.0f} heights and "
            f"about {climb / interval / 1e6:,.0f} million vertices. The limits are {MOST_LEVELS:,} "
            f"and {MOST_VERTICES // 10**6} million. Set INTERVAL to {rounded_up(least):g} or more, "
            "or draw the contours of a part."
        )
