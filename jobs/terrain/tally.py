"""The blocks of the rasters, and what the analyst should know of them once all have passed."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core.base.arrays import Floats
from ...core.base.progress import Progress
from ...core.terrain.cell_means import Window
from ...core.terrain.cloud_cells import CloudCells
from ...core.terrain.holes import HoleTally
from ..common.wording import place_text
from .lattice import Lattice, TerrainSettings

_HECTARE = 10_000.0
_TALLEST = 60.0  # metres; few trees and roofs are taller
_OVER_WATER, _FEWEST = 1.0, 25  # metres of the DTM above the water's returns, in so many cells


class RasterBlock(NamedTuple):
    """Its place within the raster, and its heights in the cloud's vertical unit."""

    row: int
    column: int
    dtm: Floats
    dsm: Floats | None
    chm: Floats | None
    over_water: Floats  # column, row and metres of the DTM above each cell of water
    uncertainty: Floats | None = None

    def of(self, raster: str) -> Floats:
        heights = getattr(self, raster)
        return self.dtm if heights is None else heights


class RasterTally:
    def __init__(self, lattice: Lattice, extent: Window) -> None:
        self._lattice, self._extent = lattice, extent
        self._holes = HoleTally(extent, lattice.gap)
        self._lifted = 0
        self._tallest = self._highest = (0.0, 0.0, 0.0)  # metres, column and row

    def add_returns(self, cells: CloudCells) -> None:
        self._holes.add_returns(cells)

    def add(self, block: RasterBlock) -> None:
        self._holes.add_heights(block.row, block.column, block.dtm)
        lifted = block.over_water[block.over_water[:, 2] > _OVER_WATER]
        self._lifted += len(lifted)
        if len(lifted):
            column, row, metres = lifted[lifted[:, 2].argmax()].tolist()
            self._highest = max(self._highest, (metres, column, row))
        if block.chm is not None:
            canopy = np.nan_to_num(block.chm) * self._lattice.space.vertical
            row, column = divmod(int(canopy.argmax()), canopy.shape[1])
            place = (self._extent[0] + block.column + column, self._extent[1] + block.row + row)
            self._tallest = max(self._tallest, (float(canopy.max()), *place))

    def report(self, progress: Progress) -> None:
        if self._lattice.gap >= 2:  # below that, no gap is meant to be filled
            self._report_holes(progress)
        if fringe := self._holes.fringe(self._lattice.size):
            progress.warn(
                f"About {self._area(fringe.area)} of the DTM lie under objects beyond the last "
                f"ground, up to {fringe.distance * self._lattice.size:.0f} m from it at "
                f"{self._place(fringe.column, fringe.row)}. Its heights there are a guess, and so "
                "are those above it. Add the neighbouring tiles or fixed points, or clip it."
            )
        if self._lifted >= _FEWEST:
            metres, *place = self._highest
            progress.warn(
                f"The DTM bridges water from bank to bank, up to {metres:.1f} m above its returns "
                f"at {self._place(*place)}. To bring it down to the water, give WATER_AREAS."
            )
        metres, *place = self._tallest
        if metres > _TALLEST:
            progress.warn(
                f"The DSM stands up to {metres:.0f} m above the ground, at {self._place(*place)}. "
                "Unless that is a tower, a wire or a giant tree, it is birds or a cloud: give "
                "them class 18, as MORE_CLASSES does for a flock."
            )

    def _report_holes(self, progress: Progress) -> None:
        holes, lattice = self._holes.holes(), self._lattice
        if not holes:
            return
        # At the edge there is nothing to bridge to, and only the fill under objects helps.
        widths = (
            max(h.width * lattice.size, 0 if h.enclosed else TerrainSettings.max_gap) for h in holes
        )
        closing = 10 * math.ceil(max(*widths, lattice.settings.max_gap + 1) / 10)
        limits = TerrainSettings.described("max_gap").limits or (0, closing)
        size, one = self._area(sum(hole.area for hole in holes)), len(holes) == 1
        found = f"a hole of {size} at" if one else f"{len(holes):,} holes of {size}, the largest at"
        remedy = f"To close {'it' if one else 'them'}, set MAX_GAP to {closing}."
        if closing > limits[1]:
            remedy = (
                f"MAX_GAP closes holes up to {limits[1]:g} m wide; across others, add breaklines."
            )
        place = self._place(holes[0].column, holes[0].row)
        progress.warn(f"The DTM has {found} {place}. {remedy} For a lake, give WATER_AREAS.")

    def _area(self, cells: float) -> str:
        area = cells * self._lattice.size**2 * self._lattice.space.aspect
        return f"{area / _HECTARE:,.1f} ha" if area >= _HECTARE / 10 else f"{area:,.0f} m²"

    def _place(self, column: float, row: float) -> str:
        x, y, _, _ = self._lattice.box((int(column), 0, 0, int(row)))
        return place_text(x, y, self._lattice.space)
