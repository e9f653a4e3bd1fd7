"""Cuts a survey's raster into one for each tile. They neither overlap nor leave a gap."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.base.arrays import Floats
from ...core.base.progress import Progress
from ...core.geometry.boxes import Box, joined, overlap
from ...core.terrain.cell_means import Window, cut_into_blocks
from ...formats.files.output import make_folder
from ...formats.gdal.backend import gdal_backend
from ...formats.gdal.interface import Band
from ...formats.rasters import Grid, raster_writer, write_mosaic

MOSAIC_SUFFIX = ".vrt"
_BLOCK = 1024  # cells
_ROUND = (1000, 500, 100, 50, 10, 5, 1)  # where tiles usually end, in the raster's unit


def tiles_folder(target: str | Path) -> Path:
    return Path(target).with_name(f"{Path(target).stem}_tiles")


def cut_into_tiles(
    whole: Path,
    target: str | Path,
    boxes: Mapping[str, Box],
    unit: str | None,
    no_data: float,
    progress: Progress,
) -> None:
    """Writes NAME_tiles/ and NAME.vrt beside the `target`. `boxes` are around the tiles' points."""
    folder = tiles_folder(target)
    written: dict[Path, Window] = {}
    make_folder(folder)
    with (
        gdal_backend(f"read {whole}", "rasterio") as backend,
        backend.open_band(str(whole)) as band,
    ):
        left, cell, _, top, _, _ = band.transform
        grid = Grid(left, top, cell, band.columns, band.rows, band.crs, unit)
        own = {
            name: np.array([west - left, top - north, east - left, top - south]) / cell
            for name, (west, south, east, north) in boxes.items()
        }
        for name, share in sorted(_shares(own, (0, 0, grid.columns, grid.rows), grid)):
            progress(len(written) / len(boxes))
            if window := _trimmed(band, share, own[name]):
                written[folder / f"{name}.tif"] = window
                _copy(band, window, folder / f"{name}.tif", grid, no_data)
    write_mosaic(Path(target).with_suffix(MOSAIC_SUFFIX), grid, written, no_data)
    progress.info(f"{len(written):,} rasters are in {folder}.")


def _shares(boxes: dict[str, Floats], window: Window, grid: Grid) -> Iterator[tuple[str, Window]]:
    """Halves the window again and again, along the line that runs through the fewest tiles."""
    if len(boxes) == 1:
        yield next(iter(boxes)), window
        return
    names, table, cuts = list(boxes), np.array(list(boxes.values())), []
    for axis in (0, 1):
        order = np.argsort(table[:, axis] + table[:, axis + 2], kind="stable")
        ends = np.maximum.accumulate(table[order, axis + 2])[:-1]
        starts = np.minimum.accumulate(table[order[::-1], axis])[::-1][1:]
        shared = np.maximum(ends - starts - 1, 0) / max(
            np.median(table[:, axis + 2] - table[:, axis]), 1
        )
        for count in range(1, len(order)):
            rank = (round(shared[count - 1], 1), abs(2 * count - len(order)), axis, count)
            cuts.append((rank, order, ends[count - 1], starts[count - 1]))
    (_, _, axis, count), order, end, start = min(cuts, key=lambda cut: cut[0])
    line = int(np.clip(_roundest(end, start, axis, grid), window[axis], window[axis + 2]))
    for members, side in ((order[:count], axis + 2), (order[count:], axis)):
        left, top, right, bottom = (line if n == side else edge for n, edge in enumerate(window))
        yield from _shares({names[n]: table[n] for n in members}, (left, top, right, bottom), grid)


def _roundest(end: float, start: float, axis: int, grid: Grid) -> int:
    """The roundest edge of a cell that lies between two tiles, or within their overlap."""
    corner, cell = (grid.top, -grid.cell) if axis else (grid.left, grid.cell)
    middle, slack = corner + cell * (end + start) / 2, grid.cell * (abs(end - start) / 2 + 0.01)
    near = (round(middle / step) * step for step in _ROUND)
    return round(
        (next((one for one in near if abs(one - middle) <= slack), middle) - corner) / cell
    )


def _trimmed(band: Band, share: Window, points: Floats) -> Window | None:
    """A tile beside a missing one would take half of its room. It keeps what it has heights for."""
    left, top, right, bottom = (
        np.append(np.floor(points[:2]), np.ceil(points[2:])).astype(int).tolist()
    )
    kept = (left, top, right, bottom)
    for block in (overlap(one, share) for one in cut_into_blocks(share, size=_BLOCK)):
        if overlap(block, kept) != block:
            rows, columns = np.nonzero(np.isfinite(_read(band, block)))
            if len(rows):
                low = block[0] + columns.min(), block[1] + rows.min()
                kept = joined(kept, (*low, block[0] + columns.max() + 1, block[1] + rows.max() + 1))
    left, top, right, bottom = map(int, overlap(kept, share))
    return (left, top, right, bottom) if left < right and top < bottom else None


def _copy(band: Band, window: Window, target: Path, whole: Grid, no_data: float) -> None:
    left, top, right, bottom = window
    west, north = whole.left + left * whole.cell, whole.top - top * whole.cell
    grid = replace(whole, left=west, top=north, columns=right - left, rows=bottom - top)
    with raster_writer(target, grid, no_data=no_data) as writer:
        for block in cut_into_blocks(window, left, top, _BLOCK):
            writer.write(block[1] - top, block[0] - left, _read(band, overlap(block, window)))


def _read(band: Band, window: Window) -> Floats:
    return band.read(window[1], window[0], window[3] - window[1], window[2] - window[0])
