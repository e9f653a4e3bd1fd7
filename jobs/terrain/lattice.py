"""The grid of the rasters, and a cloud's returns on it."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core.base.arrays import Bools, Bytes, Floats
from ...core.base.class_codes import BUILDING, HIGH_NOISE, NOISE, WATER
from ...core.base.errors import BareEarthError
from ...core.base.progress import Progress
from ...core.base.settings import Settings, setting
from ...core.base.threads import map_pieces, pieces
from ...core.geometry.boxes import Box
from ...core.geometry.points import TICKS, Points
from ...core.terrain.cell_means import BLOCK, MOST_CELLS_FROM_ZERO, CellMeans, Window, cell_keys
from ...core.terrain.cloud_cells import CellTops, CloudCells, SplitCells
from ...core.terrain.interpolation import reach_of
from ...core.terrain.objects.surface import FLOOR_MARGIN, surface_margin
from ...core.terrain.water.returns import water_reach
from ...formats.rasters import NO_DATA, Grid, raster_grid
from ...formats.space import Space
from ...formats.space.units import METRES_PER
from ..common.classes import ClassifySettings
from ..common.returns import Frame

MOST_CELLS = 2_000_000_000  # in the blocks that hold ground
MOST_SPANNED = 100_000_000_000  # in the whole raster, whose empty blocks cost a few bytes each
_STRAY_DISTANCE = 1000.0  # metres
_TWO_FEET = 3e-6  # the two feet differ by less, yet shift a grid by feet at map coordinates
_HAIR = 2.0**-16  # of a cell
_PIECE = 1 << 17
_WATER_SURFACES = (WATER, 41, 42)  # the last two, measured and derived, are of bathymetric lidar
_UNDER_WATER = (40, 43, 45)  # the bed, objects on it, and the water column
_WIDE, _FINE = 1.5, 1.0  # metres: a cell that is split for the canopy, and the parts at most
_UNUSED, _GROUND, _WATER, _OBJECT, _BUILDING = range(5)
_LARGEST_FLOAT = 3.4028235e38  # of 32 bits


@dataclass(frozen=True)
class TerrainSettings(Settings):
    cell_size: float = setting(
        1.0,
        "Cell size of the DTM",
        "The width of a cell, in metres unless another unit is chosen for it. The raster's edges "
        "lie on multiples of it. Cells finer than the spacing of the ground points add no detail.",
        unit="m",
        limits=(0.01, 1000.0),
        advanced=False,
    )
    max_gap: float = setting(
        100.0,
        "Widest gap to fill",
        "Gaps in the ground up to this width are bridged, and wider ones, such as lakes, stay "
        "no-data. From 100 m up, gaps under buildings and trees may be five times as wide. With "
        "0, only cells that hold ground get a height.",
        unit="m",
        limits=(0.0, 2000.0),
    )
    cell_unit: str = setting(
        "metre",
        "Unit of the cell size",
        "For a grid in feet. In a cloud that is in feet, either foot stands for the cloud's own.",
        choices=("metre", "foot", "us-survey-foot"),
    )
    align_to: str = setting(
        "",
        "Raster to align the DTM to",
        "The DTM takes this raster's cell size and grid, in place of the cell size. It must be in "
        "the cloud's coordinate system.",
    )
    no_data: float = setting(
        NO_DATA,
        "No-data value",
        "What the rasters hold in cells without a height. The USGS asks for -999999.",
        limits=(-_LARGEST_FLOAT, _LARGEST_FLOAT),
    )
    chm_without_buildings: bool = setting(
        False,
        "Leave buildings out of the CHM",
        "The CHM passes over the points of class 6, which the cloud has or OBJECT_CLASSES gives.",
    )
    tin_tolerance: float = setting(
        0.1,
        "Tolerance of the TIN",
        "The ground points lie within this height of the TIN, which has as few vertices as that "
        "allows. Under about three times the scatter of the points, it grows very fast.",
        unit="m",
        limits=(0.001, 100.0),
    )

    def of_rasters(self) -> dict[str, Any]:
        """The values that bear on the rasters."""
        return {**self.values(), "tin_tolerance": None}

    @property
    def fills_under_objects(self) -> bool:
        """Whoever lowers the widest gap wants to see where there is no ground."""
        return self.max_gap >= TerrainSettings.max_gap

    def files(self) -> list[str]:
        return [self.align_to] if self.align_to else []


def height_terrain(spacing: float) -> TerrainSettings:
    """The model under heights above ground, whatever raster the user asks for."""
    return TerrainSettings(cell_size=max(1.0, spacing / 2), max_gap=max(100.0, 25 * spacing))


def roles_of(classes: Bytes, ground: Collection[int], unused: Bools | None = None) -> Bytes:
    """What each point is to the rasters. `ground` are the classes of the DTM."""
    table = np.full(256, _OBJECT, np.uint8)
    table[[NOISE, HIGH_NOISE, *_UNDER_WATER]], table[list(_WATER_SURFACES)] = _UNUSED, _WATER
    table[BUILDING] = _BUILDING
    table[list(ground)] = _GROUND
    return table[classes] if unused is None else table[classes] * ~unused


@dataclass(frozen=True)
class Lattice:
    """The endless grid of a DTM. Cell (0, 0) lies south-east of its `corner`."""

    space: Space
    settings: TerrainSettings
    for_canopy: bool = False  # whether wide cells come with finer ones
    parts: int = 1  # into which it divides each side of the settings' cell
    size: float = field(init=False)  # of a cell, in metres
    cell: float = field(init=False)  # the same in the file's unit
    corner: tuple[float, float] = field(init=False)

    def __post_init__(self) -> None:
        settings, unit = self.settings, self.space.horizontal
        size = settings.cell_size * METRES_PER[settings.cell_unit]
        cell, corner = size / unit, (0.0, 0.0)
        if settings.align_to:
            grid = raster_grid(settings.align_to, self.space.wkt)
            size, cell, corner = grid.cell * unit, grid.cell, (grid.left, grid.top)
        elif round(unit, 3) == 0.305 and math.isclose(cell, round(cell, 2), rel_tol=_TWO_FEET):
            cell = round(cell, 2)
        for name, value in (
            ("size", size / self.parts),
            ("cell", cell / self.parts),
            ("corner", corner),
        ):
            object.__setattr__(self, name, value)

    @property
    def gap(self) -> float:
        return self.settings.max_gap / self.size

    @property
    def reach(self) -> int:
        """The cells of returns that a window of the DTM needs around it."""
        return reach_of(self.gap, self.space.aspect)

    def surface_reach(self, with_water: bool = True) -> int:
        """The same for the DSM and the CHM. The returns of water reach further than others."""
        floor = max(self.reach, with_water * water_reach(self.size, self.gap))
        return max(floor + FLOOR_MARGIN, surface_margin(self.size))

    @property
    def split(self) -> int:
        """The finer cells along one side of a cell."""
        return math.ceil(self.size / _FINE - 1e-6) if self.for_canopy and self.size > _WIDE else 1

    @property
    def has_canopy_cells(self) -> bool:
        """Whether the CHM has cells of its own: finer ones, or ones without the buildings."""
        return self.split > 1 or (self.for_canopy and self.settings.chm_without_buildings)

    @cached_property
    def fine(self) -> Lattice:
        """The lattice of those, which also bridges the gaps within one of these cells."""
        gap = max(self.settings.max_gap, min(2 * self.size, TerrainSettings.max_gap))
        return Lattice(self.space, replace(self.settings, max_gap=gap), parts=self.split)

    def places(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return (x - self.corner[0]) / self.cell, (y - self.corner[1]) / -self.cell

    def window(self, box: Box) -> Window:
        """The cells that cover a box of file coordinates."""
        columns, rows = np.floor(self.places(np.array(box[::2]), np.array(box[1::2]))).astype(int)
        return (int(columns[0]), int(rows[1]), int(columns[1]) + 1, int(rows[0]) + 1)

    def grid(self, window: Window) -> Grid:
        left, _, _, top = self.box(window)
        size = (window[2] - window[0], window[3] - window[1])
        return Grid(left, top, self.cell, *size, self.space.wkt, self.space.height_unit)

    def box(self, window: Window) -> Box:
        """In file coordinates."""
        left, top, right, bottom = (side * self.cell for side in window)
        east, north = self.corner
        return (east + left, north - bottom, east + right, north - top)

    def frame(self, window: Window) -> tuple[Frame, Box]:
        """Local metres around a window, and its box in them."""
        left, bottom, right, top = box = self.box(window)
        x, y, _ = self.space.to_metres([(left + right) / 2], [(top + bottom) / 2], [0.0])
        frame = Frame(self.space, (float(x[0]), float(y[0]), 0.0))
        return frame, frame.box_to_local(box)

    def to_local(self, column: Floats, row: Floats, frame: Frame) -> tuple[Floats, Floats]:
        x, y = self.corner[0] + column * self.cell, self.corner[1] - row * self.cell
        east, north, _ = self.space.to_metres(x, y, np.zeros(0))
        return east - frame.origin[0], north - frame.origin[1]

    def centres(self, window: Window, frame: Frame) -> tuple[Floats, Floats]:
        """Of the window's cells, row by row, in local metres."""
        row, column = np.mgrid[window[1] : window[3], window[0] : window[2]].reshape(2, -1) + 0.5
        return self.to_local(column, row, frame)

    def means(self, x: Floats, y: Floats, z: Floats, precision: float = 1e-7) -> CellMeans:
        """Of ground points in the file's coordinates, which are true to `precision` in metres."""
        column, row, height, sound = self._placed(x, y, z, precision)
        return CellMeans.of(column[sound], row[sound], height[sound])

    def cells(
        self, axes: tuple[Floats, Floats, Floats], roles: Bytes, precision: float = 1e-7
    ) -> CloudCells:
        """As `means`, for points that each have one of the `roles_of`."""

        def reduce(part: slice) -> CloudCells:
            x, y, z = (axis[part] for axis in axes)
            *places, sound = self._placed(x, y, z, precision)

            def of(chosen: Bools) -> list[Floats]:
                index = np.flatnonzero(sound & chosen)
                return [axis[index] for axis in places]

            ground, water = (CellMeans.of(*of(roles[part] == role)) for role in (_GROUND, _WATER))
            return CloudCells(ground, CellTops.of(*of(roles[part] >= _OBJECT)), water)

        cells = CloudCells.joined([reduce(part) for part in pieces(len(roles), _PIECE)])
        if not self.has_canopy_cells:
            return cells
        if self.settings.chm_without_buildings:
            roles = roles * (roles != _BUILDING)
        fine = self.fine.cells(axes, roles, precision)
        return SplitCells(cells.ground, cells.objects, cells.water, fine=fine)

    def means_of_points(self, points: Points, ground: Bools, frame: Frame) -> CellMeans:
        return self.cells_of_points(points, ground * np.uint8(_GROUND), frame).ground

    def cells_of_points(self, points: Points, roles: Bytes, frame: Frame) -> CloudCells:
        def reduce(part: slice) -> CloudCells:
            used = roles[part] != _UNUSED
            axes = (axis[part][used] / TICKS for axis in (points.x, points.y, points.z))
            return self.cells(frame.file_axes(*axes), roles[part][used], precision=0.5 / TICKS)

        return CloudCells.joined(map_pieces(reduce, len(points), _PIECE))

    def _placed(
        self, x: Floats, y: Floats, z: Floats, precision: float
    ) -> tuple[Floats, Floats, Floats, Bools]:
        """Column, row, height in metres, and which are not wild.

        As in a survey's tiles, a cell owns its south and its west edge.
        """
        column, row = self.places(x, y)
        for places, inward in ((column, 0.0), (row, -_HAIR)):
            edges = np.rint(places)
            on_edge = np.flatnonzero(np.abs(places - edges) <= precision / self.size)
            places[on_edge] = edges[on_edge] + inward
        sound = (np.maximum(abs(column), abs(row)) < MOST_CELLS_FROM_ZERO) & (abs(z) < 1e9)
        if np.count_nonzero(sound) < np.count_nonzero(np.isfinite(column + row + z)) / 2:
            raise self.too_fine()
        return column, row, z * self.space.vertical, sound

    def check_size(self, means: CellMeans) -> None:
        """Refuse a model that would take hours. A sample of the points is enough to tell."""
        if not len(means):
            return
        column, row, _ = means.points().T
        left, top, right, bottom = means.extent()
        filled = len(np.unique(cell_keys(column / BLOCK, row / BLOCK))) * BLOCK**2
        if filled > MOST_CELLS or (right - left) * (bottom - top) > MOST_SPANNED:
            raise self.too_fine()

    def main_body(self, means: CellMeans) -> CellMeans:
        return means.without_strays(max(int(_STRAY_DISTANCE / self.size), 2))

    def checked_body(self, means: CellMeans, progress: Progress) -> CellMeans:
        """The ground of a whole cloud, without the stray points that would stretch its raster."""
        body = self.main_body(means)
        if len(body) < len(means):
            progress.warn(
                f"The DTM leaves out {means.count() - body.count():,} stray ground points "
                f"that lie over {_STRAY_DISTANCE:g} m from the rest."
            )
        self.check_size(body)
        return body

    def too_fine(self) -> BareEarthError:
        return BareEarthError(
            f"With cells of {self.size:g} m, the DTM would be "
            f"too large: the limit is {MOST_CELLS:,} cells with ground, within {MOST_SPANNED:,} "
            "in all. Raise CELL_SIZE, or model a part of the cloud."
        )


def terrain_cells(
    points: Points, classes: Bytes, options: ClassifySettings, lattice: Lattice, frame: Frame
) -> CloudCells:
    unused = None if points.usable is None else ~points.usable
    return lattice.cells_of_points(points, roles_of(classes, [options.ground_class], unused), frame)
