"""Writes the DTM, the DSM and the CHM on one grid, a block at a time."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.base.errors import BareEarthError
from ...core.base.progress import Progress
from ...formats.layers.features import check_layer_target
from ...formats.rasters import Grid, check_raster_target, raster_writer
from ...formats.space.crs import without_vertical
from ..constraints.inputs import Constraints
from .tally import RasterBlock, RasterTally
from .water.bodies import Water
from .water.report import report_water, write_outlines

# Label and help of the outputs that may come with a DTM, for the dialogs and the command.
MORE_OUTPUTS = {
    "dsm": (
        "Digital surface model (DSM)",
        "A GeoTIFF of the top of the roofs, the crowns and the bare ground, on the DTM's grid.",
    ),
    "chm": (
        "Canopy height model (CHM)",
        "A GeoTIFF of the height of the crowns and roofs above the ground under them, in the "
        "cloud's vertical unit.",
    ),
    "water": (
        "Water outlines with heights",
        "The water areas as polygons whose Z is the height of the water in the DTM.",
    ),
    "tin": (
        "TIN for CAD",
        "Triangles within TIN_TOLERANCE of the ground points, which follow the breaklines and the "
        "water. The suffix sets the format: .xml for LandXML, .dxf, or .ply or .2dm for a mesh.",
    ),
}
# Those that only a run which looks at the classes can give.
CHECKED_OUTPUTS = {
    **MORE_OUTPUTS,
    "uncertainty": (
        "Uncertainty of the DTM",
        "A GeoTIFF on the DTM's grid, in its unit. 95 in 100 cells of the DTM are off by less than "
        "their value here.",
    ),
    "normalised": (
        "Normalised cloud",
        "A LAS or LAZ file whose Z is the height above the ground. The extra dimension Zref keeps "
        "the elevation, as in lidR. For a survey, it is a folder with a file for each tile.",
    ),
}


class TerrainTargets(NamedTuple):
    dtm: str | Path | None = None
    dsm: str | Path | None = None
    chm: str | Path | None = None
    water: str | Path | None = None
    uncertainty: str | Path | None = None

    def __bool__(self) -> bool:
        return any(self)

    @property
    def need_surface(self) -> bool:
        return bool(self.dsm or self.chm)

    def check(
        self,
        constraints: Constraints,
        inputs: Sequence[str | Path],
        others: Iterable[str | Path | None] = (),
    ) -> None:
        """Refuse, before any work, what cannot be written. `others` are the run's other outputs."""
        for raster in filter(None, (*self[:3], self.uncertainty)):
            check_raster_target(raster, inputs)
        if self.water:
            if constraints.water_areas is None:
                raise BareEarthError(
                    "OUTPUT_WATER needs outlines. Give WATER_AREAS, or leave it out."
                )
            if Path(self.water).suffix.lower() == ".csv":
                raise BareEarthError(
                    f"Cannot write polygons to {self.water}. Use .gpkg, .geojson or .shp."
                )
            check_layer_target(self.water, inputs)
        taken = set()
        for target in filter(None, (*others, *self)):
            if os.path.realpath(target) in taken:
                raise BareEarthError(f"Two outputs are both {target}. Rename one.")
            taken.add(os.path.realpath(target))


def write_rasters(
    targets: TerrainTargets,
    water: Water,
    blocks: Iterable[RasterBlock],
    tally: RasterTally,
    progress: Progress,
) -> tuple[Grid, int]:
    """Over the extent of `water`. Gives the grid, and how many cells of the DTM have a height."""
    lattice = water.lattice
    grid, filled = lattice.grid(water.extent), 0
    grids = {"dtm": grid, "dsm": grid}
    for name in ("chm", "uncertainty"):  # differences of heights, which have no datum
        if getattr(targets, name):
            grids[name] = replace(grid, crs=grid.crs and without_vertical(grid.crs))
    with ExitStack() as stack:
        no_data = lattice.settings.no_data
        writers = {
            name: stack.enter_context(raster_writer(target, own, no_data=no_data))
            for name, own in grids.items()
            if (target := getattr(targets, name))
        }
        for block in blocks:
            for name, writer in writers.items():
                writer.write(block.row, block.column, block.of(name))
            tally.add(block)
            filled += int(np.count_nonzero(np.isfinite(block.dtm)))
    if targets.water:
        write_outlines(targets.water, water)
    progress.info(
        f"DTM: {grid.columns:,} × {grid.rows:,} cells of "
        f"{lattice.size:g} m, {filled:,} of them with a height."
    )
    if not filled:
        progress.warn("There is no ground, so the DTM holds only no-data.")
    report_water(water, progress)
    tally.report(progress)
    return grid, filled
