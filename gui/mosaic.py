"""The preview's terrain: the whole cloud's raster, with patches from later edits laid over it.

No file is ever changed, since the map may be drawing it on another thread. Each state is a new
GDAL virtual raster.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from html import escape
from pathlib import Path

from ..core.arrays import Floats
from ..core.paths import Box
from ..formats.backend import gdal_backend
from ..formats.rasters import NO_DATA, Grid, raster_writer
from .places import covers

_RASTER = (
    '<VRTDataset rasterXSize="{grid.columns}" rasterYSize="{grid.rows}"><SRS>{crs}</SRS>'
    "<GeoTransform>{grid.left},{grid.cell},0,{grid.top},0,-{grid.cell}</GeoTransform>"
    '<VRTRasterBand dataType="Float32" band="1"><NoDataValue>{no_data}</NoDataValue>'
    "{sources}</VRTRasterBand></VRTDataset>"
)
# A simple source also copies its no-data, so a patch can take terrain away.
_SOURCE = (
    '<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename>'
    '<SourceProperties RasterXSize="{columns}" RasterYSize="{rows}" DataType="Float32"/>'
    '<SrcRect xOff="0" yOff="0" xSize="{columns}" ySize="{rows}"/>'
    '<DstRect xOff="{column}" yOff="{row}" xSize="{columns}" ySize="{rows}"/></SimpleSource>'
)


def grid_box(grid: Grid) -> Box:
    right, bottom = grid.left + grid.columns * grid.cell, grid.top - grid.rows * grid.cell
    return (grid.left, bottom, right, grid.top)


@dataclass(frozen=True)
class Mosaic:
    path: Path  # what the map shows
    pieces: tuple[tuple[str, Grid], ...]  # the whole first, in the same folder

    @classmethod
    def of(cls, whole: Path) -> Mosaic:
        backend = gdal_backend(f"read the raster {whole}", "rasterio")
        with backend as gdal, gdal.open_band(str(whole)) as band:
            left, cell, _, top, _, _ = band.transform
            grid = Grid(left, top, cell, band.columns, band.rows, band.crs)
        return cls(whole, ((whole.name, grid),))

    @property
    def grid(self) -> Grid:
        return self.pieces[0][1]

    def patched(self, file: Path, heights: Floats, grid: Grid) -> Mosaic:
        with raster_writer(file, replace(grid, crs=None)) as raster:
            raster.write(0, 0, heights)
        whole, *patches = self.pieces
        showing = [patch for patch in patches if not covers(grid_box(grid), grid_box(patch[1]))]
        mosaic = Mosaic(file.with_suffix(".vrt"), (whole, *showing, (file.name, grid)))
        mosaic.path.write_text(mosaic._text(), encoding="utf-8")
        return mosaic

    def _text(self) -> str:
        whole = self.grid
        sources = "".join(
            _SOURCE.format(
                name=escape(name),
                columns=grid.columns,
                rows=grid.rows,
                column=round((grid.left - whole.left) / whole.cell),
                row=round((whole.top - grid.top) / whole.cell),
            )
            for name, grid in self.pieces
        )
        crs = escape(whole.crs or "", quote=False)
        return _RASTER.format(grid=whole, crs=crs, no_data=NO_DATA, sources=sources)
