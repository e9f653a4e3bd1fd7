"""DTM rasters. Values stand at cell centres, and no-data is never a height."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from html import escape
from pathlib import Path
from types import ModuleType
from typing import Any, Callable

import numpy as np

from ..core.base.arrays import Floats
from ..core.base.errors import BareEarthError
from ..core.base.threads import pieces
from .files.output import check_writable, whole_file
from .files.source import stamp
from .files.suffixes import RASTER_SUFFIXES
from .gdal.backend import gdal_backend
from .gdal.interface import Band, GdalError
from .gdal.interface import Grid as Grid
from .no_data import is_no_data, zero_is_no_data
from .space import ReadSettings, Space, resolve_space
from .space.crs import same_crs, transform_xy
from .space.units import Units, wkt_units

BLOCK = 256  # cells; windows that start and end at multiples of it give the smallest file
NO_DATA = -9999.0
_WINDOW = 1024  # cells read at a time, each way
_OPTIONS = {
    "TILED": "YES",
    "BLOCKXSIZE": str(BLOCK),
    "BLOCKYSIZE": str(BLOCK),
    "COMPRESS": "DEFLATE",
    "PREDICTOR": "3",
    "ZLEVEL": "3",
    "SPARSE_OK": "TRUE",  # blocks that are never written take no room
    "BIGTIFF": "IF_SAFER",
}


@dataclass(frozen=True)
class RasterWriter:
    _store: Callable[[int, int, Any], None]
    _no_data: float
    _is_declared: bool
    _checksums: list[tuple[tuple[int, ...], int]] = field(default_factory=list)

    def write(self, row: int, column: int, heights: Floats) -> None:
        """Store a window that overlaps no other. NaN, and what is never written, is no data."""
        if self._is_declared:  # a height that happens to be that value, as 0 may, must not vanish
            step = 1e-5 * max(abs(self._no_data), 1)
            clashing = np.abs(heights - np.float64(self._no_data)) < step / 2
            heights = np.where(clashing, self._no_data + step, heights)
        values = self._stored(heights)
        self._store(row, column, values)
        self._checksums.append(((row, column, *values.shape), zlib.crc32(values.data)))

    def verify(self, backend: ModuleType, path: Path) -> None:
        """GDAL does not always report a full disk, so read everything back."""
        for batch in pieces(len(self._checksums), 32):  # closing the file empties GDAL's cache
            with backend.open_band(str(path)) as band:
                for window, checksum in self._checksums[batch]:
                    if zlib.crc32(self._stored(band.read(*window)).data) != checksum:
                        raise GdalError("not every cell was stored")

    def _stored(self, heights: Floats) -> Floats:
        values = np.where(np.isfinite(heights), heights, self._no_data).astype("f4", order="C")
        return values + np.float32(0)  # turns -0 into 0, as reading does


def check_raster_target(target: str | Path, protect: Sequence[str | Path] = ()) -> None:
    """Refuse, before any work, a raster that could not be written."""
    if Path(target).suffix.lower() not in RASTER_SUFFIXES:
        raise BareEarthError(f"Cannot write {target}: rasters are GeoTIFF. End its name in .tif.")
    with gdal_backend(f"write the raster {target}", "rasterio"):
        check_writable(target, protect)


@contextmanager
def raster_writer(
    target: str | Path, grid: Grid, declared: float | None = None, no_data: float = NO_DATA
) -> Iterator[RasterWriter]:
    """A compressed, tiled GeoTIFF that appears whole or not at all. Use it from one thread.

    Empty cells hold `no_data`, whatever value is `declared` for them.
    """
    check_raster_target(target)
    action, no_data = f"write the raster {target}", float(np.float32(no_data))
    declared = no_data if declared is None else declared
    with gdal_backend(action, "rasterio") as backend, whole_file(target) as temporary:
        with backend.create_geotiff(str(temporary), grid, declared, _OPTIONS) as store:
            writer = RasterWriter(store, no_data, declared == no_data)
            yield writer
        writer.verify(backend, temporary)


def write_mosaic(
    target: Path, grid: Grid, tiles: Mapping[Path, Sequence[int]], no_data: float
) -> None:
    """A virtual raster. Each tile has its first column and row, and those after its last."""
    empty = f"{float(np.float32(no_data)):.17g}"
    lines = [
        f'<VRTDataset rasterXSize="{grid.columns}" rasterYSize="{grid.rows}">',
        f"<SRS>{escape(grid.crs or '')}</SRS>",
        f"<GeoTransform>{', '.join(f'{n:.17g}' for n in grid.transform())}</GeoTransform>",
        '<VRTRasterBand dataType="Float32" band="1">',
        f"<NoDataValue>{empty}</NoDataValue><UnitType>{escape(grid.unit or '')}</UnitType>",
    ]
    for path, (left, top, right, bottom) in tiles.items():
        size, name = (
            f'xSize="{right - left}" ySize="{bottom - top}"',
            path.relative_to(target.parent),
        )
        lines += [
            "<SimpleSource>",
            f'<SourceFilename relativeToVRT="1">{escape(name.as_posix())}</SourceFilename>',
            f'<SourceBand>1</SourceBand><SrcRect xOff="0" yOff="0" {size}/>',
            f'<DstRect xOff="{left}" yOff="{top}" {size}/></SimpleSource>',
        ]
    with whole_file(target) as draft:
        draft.write_text(
            "\n".join([*lines, "</VRTRasterBand>", "</VRTDataset>\n"]), encoding="utf-8"
        )


@contextmanager
def open_heights(
    source: str | Path, read: ReadSettings, warn: Callable[[str], object]
) -> Iterator[tuple[Band, Space]]:
    """Anyone's DTM, with NaN also for the values that it holds for no data without saying so."""
    action = f"read the raster {source}"
    with gdal_backend(action, "rasterio") as backend, backend.open_band(str(source)) as band:
        check_placed(band, source)
        left, a, b, top, c, d = band.transform
        east, north = a * band.columns + b * band.rows, c * band.columns + d * band.rows
        middle, units = np.array([[left + east / 2, top + north / 2]]), wkt_units(band.crs or "")
        space = resolve_space(
            Path(source).name, band.crs, units or Units(), read, lambda: middle, warn
        )
        without_zeros = 0 in undeclared_no_data(source)

        def heights(*window: int) -> Floats:
            cells = band.read(*window)
            is_blank = ~np.isfinite(cells) | is_no_data(cells) | (without_zeros & (cells == 0))
            return np.where(is_blank, np.nan, cells)

        yield replace(band, read=heights), space


def array_band(
    heights: Floats,
    left: float,
    top: float,
    cell: float,
    read: ReadSettings,
    warn: Callable[[str], object],
) -> tuple[Band, Space]:
    """As `open_heights` gives them, for an array whose first row is the northern one."""
    grid, corner = Grid(left, top, cell, *heights.shape[::-1]), np.array([[left, top, 0.0]])

    def window(row: int, column: int, rows: int, columns: int) -> Floats:
        cells = heights[row : row + rows, column : column + columns].astype(np.float64)
        return np.where(is_no_data(cells), np.nan, cells)

    band = Band(grid.columns, grid.rows, grid.transform(), None, window)
    return band, resolve_space("The raster", None, Units(), read, lambda: corner, warn)


def raster_grid(source: str | Path, crs: str | None) -> Grid:
    """The grid of a raster that a DTM in `crs` can share."""
    action = f"read the raster {source}"
    with gdal_backend(action, "rasterio") as backend, backend.open_band(str(source)) as band:
        left, width, turn, top, shear, height = band.transform
    if turn or shear or not (width > 0 and math.isclose(width, -height, rel_tol=1e-9)):
        raise BareEarthError(
            f"The cells of {source} are not square and north up, as those of a DTM are. "
            "Choose another raster for ALIGN_TO, or set CELL_SIZE."
        )
    if crs and band.crs and not same_crs(crs, band.crs):
        raise BareEarthError(
            f"{source} is in another coordinate system than the cloud, so no DTM can share its "
            "grid. Reproject one of them, or leave ALIGN_TO empty."
        )
    return Grid(left, top, width, band.columns, band.rows, band.crs)


def sample_raster(source: str | Path, x: Floats, y: Floats, crs: str | None) -> Floats:
    """Bilinear heights at places given in `crs`; NaN in no-data cells and outside the raster."""
    action = f"read the raster {source}"
    with gdal_backend(action, "rasterio") as backend, backend.open_band(str(source)) as band:
        check_placed(band, source)
        if crs and band.crs and crs != band.crs:
            x, y = transform_xy(x, y, crs, band.crs)
        return sample_band(band, x, y, 0 in undeclared_no_data(source))


def check_placed(band: Band, source: str | Path) -> None:
    _, a, b, _, c, d = band.transform
    if tuple(band.transform) == (0, 1, 0, 0, 0, 1) or a * d == b * c:
        raise BareEarthError(f"The raster {source} has no place on the map. Georeference it.")


def sample_band(band: Band, x: Floats, y: Floats, without_zeros: bool = False) -> Floats:
    """As `sample_raster`, at places in the band's own CRS. Only the cells around them are read."""
    left, a, b, top, c, d = band.transform
    with np.errstate(invalid="ignore"):  # places that could not be transformed are infinite
        east, north = np.asarray(x) - left, np.asarray(y) - top
        column = (d * east - b * north) / (a * d - b * c)
        row = (a * north - c * east) / (a * d - b * c)
    inside = (column >= 0) & (column <= band.columns) & (row >= 0) & (row <= band.rows)
    index = np.flatnonzero(inside)
    window = (row[index] // _WINDOW) * band.columns + column[index] // _WINDOW
    order = np.argsort(window, kind="stable")
    heights = np.full(len(column), np.nan)
    for members in np.split(index[order], np.flatnonzero(np.diff(window[order])) + 1):
        if len(members):
            heights[members] = _bilinear(band, row[members], column[members], without_zeros)
    return heights


def undeclared_no_data(source: str | Path) -> dict[float, float]:
    """Each such value, with its share of the cells. A large raster is judged by a sample."""
    return _undeclared(str(source), tuple(stamp(source) or ()))


@lru_cache(maxsize=8)
def _undeclared(source: str, _state: tuple[int, ...]) -> dict[float, float]:
    def stretches(cells: int) -> list[tuple[int, int]]:
        if cells <= _WINDOW:
            return [(0, cells)]
        return [(int(start), _WINDOW // 8) for start in np.linspace(0, cells - _WINDOW // 8, 8)]

    action = f"read the raster {source}"
    with gdal_backend(action, "rasterio") as backend, backend.open_band(source) as band:
        parts = [
            band.read(row, column, rows, columns).ravel()
            for row, rows in stretches(band.rows)
            for column, columns in stretches(band.columns)
        ]
    cells = np.concatenate(parts)
    heights = cells[np.isfinite(cells)]
    blank = is_no_data(heights)
    if zero_is_no_data(heights[~blank]):
        blank |= heights == 0
    values, counts = np.unique(heights[blank], return_counts=True)
    return dict(zip(values.tolist(), (counts / len(cells)).tolist()))


def _bilinear(band: Band, row: Floats, column: Floats, without_zeros: bool) -> Floats:
    """Beside no-data, the valid neighbours share the weight."""
    row = np.clip(row - 0.5, 0, band.rows - 1)
    column = np.clip(column - 0.5, 0, band.columns - 1)
    top, left = int(row.min()), int(column.min())
    bottom, right = min(int(row.max()) + 2, band.rows), min(int(column.max()) + 2, band.columns)
    cells = np.pad(band.read(top, left, bottom - top, right - left), (0, 1), "edge")
    valid = np.isfinite(cells) & ~is_no_data(cells) & ~(without_zeros & (cells == 0))
    cells[~valid] = 0
    i, j = row.astype(np.intp) - top, column.astype(np.intp) - left
    down, across = row % 1, column % 1
    total, weights = np.zeros(len(row)), np.zeros(len(row))
    for step_i, step_j in ((0, 0), (0, 1), (1, 0), (1, 1)):
        weight = (down if step_i else 1 - down) * (across if step_j else 1 - across)
        weight *= valid[i + step_i, j + step_j]
        total += weight * cells[i + step_i, j + step_j]
        weights += weight
    in_valid_cell = valid[i + (down >= 0.5), j + (across >= 0.5)]
    heights: Floats = total / np.where(in_valid_cell, weights, np.nan)
    return heights
