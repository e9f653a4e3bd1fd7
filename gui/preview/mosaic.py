"""A raster of the preview: that of the whole cloud, with patches from later edits laid over it.

No file is ever changed, since the map may be drawing it on another thread. Each state is a new
GDAL virtual raster.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from html import escape
from pathlib import Path

from ...core.base.arrays import Floats
from ...core.geometry.boxes import Box, covers
from ...formats.files.output import whole_file
from ...formats.gdal.backend import gdal_backend
from ...formats.rasters import NO_DATA, Grid, raster_writer

_RASTER = (
    '<VRTDataset rasterXSize="{grid.columns}" rasterYSize="{grid.rows}"><SRS>{crs}</SRS>'
    "<GeoTransform>{grid.left},{grid.cell},0,{grid.top},0,-{grid.cell}</GeoTransform>"
    '<VRTRasterBand dataType="Float32" band="1"{kind}<NoDataValue>{no_data}</NoDataValue>'
    "{sources}</VRTRasterBand></VRTDataset>"
)
_LAID_OVER = ">"
_DIFFERENCE = ' subClass="VRTDerivedRasterBand"><PixelFunctionType>diff</PixelFunctionType>'
# A simple source also copies its no-data, so a patch can take terrain away.
_SOURCE = (
    '<SimpleSource{resampling}><SourceFilename relativeToVRT="1">{name}</SourceFilename>'
    '<SourceProperties RasterXSize="{columns}" RasterYSize="{rows}" DataType="Float32"/>'
    '<SrcRect xOff="0" yOff="0" xSize="{columns}" ySize="{rows}"/>'
    '<DstRect xOff="{column}" yOff="{row}" xSize="{width}" ySize="{height}"/></SimpleSource>'
)


def grid_box(grid: Grid) -> Box:
    right, bottom = grid.left + grid.columns * grid.cell, grid.top - grid.rows * grid.cell
    return (grid.left, bottom, right, grid.top)


Piece = tuple[Path, Grid]


@dataclass(frozen=True)
class Mosaic:
    """All its files lie in one folder."""

    pieces: tuple[Piece, ...]  # the whole first
    surface: Piece | None = None  # the cloud with its objects, if the pieces are the DTM

    @classmethod
    def of(cls, whole: Path, surface: Path) -> Mosaic:
        return cls((_piece(whole),), _piece(surface))._written()

    @classmethod
    def of_values(cls, file: Path, values: Floats, grid: Grid) -> Mosaic:
        with raster_writer(file, grid) as raster:
            raster.write(0, 0, values)
        return cls(((file, grid),))._written()

    @property
    def grid(self) -> Grid:
        return self.pieces[0][1]

    @property
    def file(self) -> Path:
        return self.pieces[-1][0].with_suffix(".vrt")

    @property
    def objects(self) -> Path:
        """The height of the surface above the terrain."""
        return self.file.with_suffix(".objects.vrt")

    def patched(self, file: Path, heights: Floats, grid: Grid) -> Mosaic:
        # GDAL resamples piece by piece, which shows seams, unless their no-data values differ.
        with raster_writer(file, replace(grid, crs=None), declared=math.nan) as raster:
            raster.write(0, 0, heights)
        whole, *patches = self.pieces
        showing = [patch for patch in patches if not covers(grid_box(grid), grid_box(patch[1]))]
        return replace(self, pieces=(whole, *showing, (file, grid)))._written()

    def _written(self) -> Mosaic:
        self._write(self.file, _LAID_OVER, self.pieces)
        if self.surface is not None:
            self._write(self.objects, _DIFFERENCE, (self.surface, (self.file, self.grid)))
        return self

    def _write(self, target: Path, kind: str, pieces: tuple[Piece, ...]) -> None:
        whole = self.grid

        def cells(length: float) -> float:
            return round(length / whole.cell, 3)

        sources = "".join(
            _SOURCE.format(
                name=escape(file.name),
                columns=grid.columns,
                rows=grid.rows,
                column=cells(grid.left - whole.left),
                row=cells(whole.top - grid.top),
                width=cells(grid.columns * grid.cell),
                height=cells(grid.rows * grid.cell),
                resampling="" if cells(grid.cell) == 1 else ' resampling="bilinear"',
            )
            for file, grid in pieces
        )
        crs = escape(whole.crs or "", quote=False)
        text = _RASTER.format(grid=whole, crs=crs, kind=kind, no_data=NO_DATA, sources=sources)
        with whole_file(target) as temporary:
            temporary.write_text(text, encoding="utf-8")


def _piece(file: Path) -> Piece:
    backend = gdal_backend(f"read the raster {file}", "rasterio")
    with backend as gdal, gdal.open_band(str(file)) as band:
        left, cell, _, top, _, _ = band.transform
        return file, Grid(left, top, cell, band.columns, band.rows, band.crs)
