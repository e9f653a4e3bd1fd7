"""The DTM and the DSM in a cloud's own coordinates."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.base.arrays import Floats, Ints
from ...core.base.progress import SILENT, Progress
from ...core.base.threads import map_threads, pieces, thread_count
from ...core.geometry.boxes import Box, covers, joined, widened, within
from ...core.geometry.points import Points
from ...core.terrain.cell_means import (
    BLOCK,
    MOST_CELLS_FROM_ZERO,
    CellMeans,
    Window,
    blocks_of,
    blocks_within,
    cells_within,
    key_cells,
)
from ...core.terrain.cloud_cells import CloudCells, SplitCells
from ...core.terrain.error_bounds import MARGIN, bounds_in
from ...core.terrain.height_lookup import HeightLookup
from ...core.terrain.interpolation import MARK_STEP, SMOOTHING, Marks, Terrain
from ...core.terrain.objects.cover import Cover, FarGround
from ...core.terrain.objects.surface import FLOOR_MARGIN, surface_heights
from ...core.terrain.water.returns import under_water
from ...formats.rasters import Grid
from ..common.memory import PER_TERRAIN_CELL, usable_memory
from ..common.returns import Frame
from ..constraints.inputs import Constraints
from ..constraints.placed import PlacedConstraints
from .canopy import FineCanopy
from .kept_blocks import Heights, KeptBlocks, digest_of
from .lattice import MOST_CELLS
from .lattice import Lattice as Lattice
from .lattice import TerrainSettings as TerrainSettings
from .rasters import TerrainTargets, write_rasters
from .stored_cells import AnyCells, StoredCells
from .tally import RasterBlock, RasterTally
from .water.bodies import Water

_NEAR = 500.0  # metres from the ground, within which no return is a stray
_LAYERS = 3  # of a block with a surface: the DTM, the DSM and the CHM


class TerrainModel:
    """Gives heights in the cloud's vertical unit.

    Where `cells` are a window of a cloud, `whole` has the water and the far ground of all of it.
    """

    def __init__(
        self,
        lattice: Lattice,
        cells: CloudCells,
        placed: PlacedConstraints,
        progress: Progress = SILENT,
        whole: tuple[Water, FarGround] | None = None,
    ) -> None:
        self.lattice, self.cells, self._placed = lattice, cells, placed
        if whole is None:
            x, y, _ = placed.frame.to_file(np.zeros((1, 3)))[0]
            extent = _extent(lattice, cells.ground, cells.objects.keys, cells.water.keys)
            extent = extent or lattice.window((x, y, x, y))
            water = Water(lattice, cells, placed.constraints, extent, progress.part(0, 0))
            whole = water, FarGround(cells.ground.inside, lattice.gap)
        self.water, self._far = whole
        self._marks = self._place_marks()
        filling = lattice.settings.fills_under_objects and len(cells.objects)
        cover, aspect = Cover(cells.objects, self._far) if filling else None, lattice.space.aspect
        self._terrain = Terrain(cells.ground, lattice.gap, self._marks, aspect, progress, cover)
        self._lookup = HeightLookup(self._heights, cells.ground)

    def extent(self) -> Window:
        """The cells around the returns, or one cell if there is no ground."""
        return self.water.extent

    def blocks(
        self,
        extent: Window,
        progress: Progress = SILENT,
        with_surface: bool = False,
        kept: KeptBlocks | None = None,
    ) -> Iterator[RasterBlock]:
        """Those of `extent` that have any height."""
        areas = [*self._terrain.reached(), *blocks_of(self.cells.objects.keys), *self.water.areas()]
        areas += blocks_of(self.cells.water.keys)
        windows, vertical = blocks_within(extent, areas), self.lattice.space.vertical

        def compute(number: int) -> RasterBlock:
            progress(number / len(windows))
            window = windows[number]
            made = (
                self._recall(window, with_surface, kept)
                if kept
                else self._layers(window, with_surface)
            )
            dtm, dsm, chm = made / vertical if with_surface else (made[0] / vertical, None, None)
            place = (window[1] - extent[1], window[0] - extent[0])
            bounds = None
            if len(self.cells.bounds):
                bounds = (
                    bounds_in(window, self.cells.bounds, self.lattice.size) / vertical + 0 * dtm
                )
            return RasterBlock(*place, dtm, dsm, chm, self._over_water(window, made[0]), bounds)

        for batch in pieces(len(windows), 4 * thread_count()):
            blocks = map_threads(compute, range(batch.start, batch.stop))
            yield from (block for block in blocks if np.isfinite(block.of("dsm")).any())
        progress(1)

    def array(
        self,
        extent: Window,
        progress: Progress = SILENT,
        raster: str = "dtm",
        tally: RasterTally | None = None,
    ) -> Floats:
        """The "dtm", "dsm" or "chm": north row first, with NaN for no data."""
        shape = (extent[3] - extent[1], extent[2] - extent[0])
        if shape[0] * shape[1] > MOST_CELLS // 4:
            raise self.lattice.too_fine()
        whole = np.full(shape, np.nan, np.float32)
        for block in self._finished(extent, progress, raster != "dtm"):
            rows, columns = block.dtm.shape
            whole[block.row : block.row + rows, block.column : block.column + columns] = block.of(
                raster
            )
            if tally:
                tally.add(block)
        return whole

    def height_above(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """Of points in the file's coordinates; NaN if there is no ground at all."""
        places = (np.nan_to_num(axis) for axis in self.lattice.places(x, y))
        column, row = (axis.clip(-MOST_CELLS_FROM_ZERO, MOST_CELLS_FROM_ZERO) for axis in places)
        return z - self._lookup(column, row) / self.lattice.space.vertical

    @property
    def frame(self) -> Frame:
        return self._placed.frame

    def tally(self) -> RasterTally:
        tally = RasterTally(self.lattice, self.extent())
        tally.add_returns(self.cells)
        return tally

    def write(
        self, target: str | Path | TerrainTargets, progress: Progress = SILENT
    ) -> tuple[Grid, int]:
        """A path stands for the DTM alone."""
        targets = target if isinstance(target, TerrainTargets) else TerrainTargets(target)
        blocks = self._finished(self.extent(), progress, targets.need_surface)
        return write_rasters(targets, self.water, blocks, self.tally(), progress)

    def _finished(
        self, extent: Window, progress: Progress, with_surface: bool
    ) -> Iterator[RasterBlock]:
        if not (with_surface and isinstance(self.cells, SplitCells)):
            return self.blocks(extent, progress, with_surface)
        fine = _fine_canopy(self.lattice, self.cells.fine, self._placed.constraints, extent, BLOCK)
        return fine.added_to(lambda still: self.blocks(extent, still, True), progress)

    def _place_marks(self) -> Marks:
        lattice, placed = self.lattice, self._placed
        anchors = placed.sample(MARK_STEP * lattice.size * lattice.space.aspect)[0]
        # A fixed point without a height has done its work in the filter.
        anchors = anchors.take(anchors.on_line | np.isfinite(anchors.heights()))
        x, y, z = placed.frame.file_axes(anchors.fixed.x, anchors.fixed.y, anchors.heights())
        places = np.column_stack([*lattice.places(x, y), z * lattice.space.vertical])
        shore = self.water.marks(widened(extent_of(self.cells.ground), lattice.reach))
        heading = anchors.heading * (1 / lattice.space.aspect, -1)
        return Marks(np.vstack([places, shore]), np.vstack([heading, np.zeros((len(shore), 2))]))

    def _layers(self, window: Window, with_surface: bool) -> Floats:
        if not with_surface:
            return self._heights(window)[None]
        wide, cells = widened(window, FLOOR_MARGIN), self._for_surface(window)
        dtm, size = self._heights(wide), self.lattice.size
        floor = under_water(dtm, cells, wide, size, self.lattice.gap)
        inner = dtm[FLOOR_MARGIN:-FLOOR_MARGIN, FLOOR_MARGIN:-FLOOR_MARGIN]
        return np.array([inner, *surface_heights(cells, window, floor, size)])

    def _for_surface(self, window: Window) -> CloudCells:
        """All cells that the window's DSM and CHM are made from."""
        reach = self.lattice.surface_reach
        with_water = bool(len(self.cells.water.inside(widened(window, reach()))))
        return self.water.calmed(self.cells.inside(widened(window, reach(with_water))))

    def _over_water(self, window: Window, dtm: Floats) -> Floats:
        """Column, row and the DTM's height above each cell of water that no area flattens."""
        if not len(self.cells.water):
            return np.empty((0, 3))
        cells = self.water.calmed(self.cells.inside(window))
        water = cells.water.take(~np.isin(cells.water.keys, cells.ground.keys))
        column, row, z = water.points().T
        return np.column_stack([column, row, dtm[cells_within(water.keys, window)] - z])

    def _recall(self, window: Window, with_surface: bool, kept: KeptBlocks) -> Floats:
        """As `_layers`, but only computed if any of what they are made from has changed."""
        modelled = widened(window, with_surface * FLOOR_MARGIN)
        wide, bridged = widened(modelled, self.lattice.reach), widened(modelled, SMOOTHING)
        near = within(self._marks.places[:, 0], self._marks.places[:, 1], wide)
        own = self._for_surface(window) if with_surface else self.cells.inside(wide)
        cells = (array for kind in vars(own).values() for array in vars(kind).values())
        marks = self._marks.places[near], self._marks.heading[near]
        others = (*self._bounds(modelled), *self.water.levels_around(modelled))
        key = digest_of([(*window, _LAYERS * with_surface), *cells, *marks, *others])

        def far_ground() -> str:
            return digest_of([self._far.nodes(bridged, self.lattice.space.aspect)])

        heights = kept.get(key)
        if heights is None or (heights.far_ground and heights.far_ground != far_ground()):
            layers = self._layers(window, with_surface)
            heights = Heights(layers, far_ground() if bridged in self._far.asked else "")
            kept.put(key, heights)
        return heights.layers

    def _bounds(self, window: Window) -> list[Floats]:
        """The floor and the ceiling of each cell, if there are any."""
        if not self._placed.has_bounds():
            return []
        frame = self._placed.frame
        x, y = self.lattice.centres(window, frame)
        centres = Points.from_metres(x, y, np.zeros(len(x)), (0, 0, 0))
        limits = self._placed.limits(centres.x, centres.y)[:2]
        shaped = [limit.reshape(window[3] - window[1], -1) + frame.origin[2] for limit in limits]
        return shaped if np.isfinite(limits).any() else []

    def _heights(self, window: Window) -> Floats:
        """The DTM in metres, within its bounds and with flat water."""
        heights = self._terrain.heights(window)
        if bounds := self._bounds(window):
            floor, ceiling = bounds
            # Bounds that contradict each other have had their warning.
            np.copyto(heights, heights.clip(floor, ceiling), where=floor <= ceiling)
        self.water.flatten(heights, window)
        return heights


def whole_model(
    lattice: Lattice,
    cells: CloudCells | CellMeans,
    placed: PlacedConstraints,
    progress: Progress = SILENT,
) -> TerrainModel:
    cells = cells if isinstance(cells, CloudCells) else CloudCells(cells)
    body = replace(cells, ground=lattice.checked_body(cells.ground, progress))
    return TerrainModel(lattice, body, placed, progress)


def write_stored_terrain(
    cells: StoredCells,
    lattice: Lattice,
    constraints: Constraints,
    targets: TerrainTargets,
    memory_budget: int,
    progress: Progress,
    kept: KeptBlocks | None = None,
) -> tuple[Grid, int]:
    """A window at a time, the same rasters as from all cells at once. Gives as `write_rasters`."""
    body = lattice.checked_body(cells.ground.sketch(), progress)
    others = cells.objects.sketch().keys, cells.water.sketch().keys
    extent = _extent(lattice, body, *others) or extent_of(body)
    water = Water(lattice, cells, constraints, extent, progress.part(0, 0))
    reach = lattice.surface_reach() if targets.need_surface else lattice.reach
    reach = max(reach, MARGIN) if targets.uncertainty else reach
    room = math.sqrt(usable_memory(memory_budget) / PER_TERRAIN_CELL)
    areas = [widened(block, lattice.reach) for block in blocks_of(body.keys)]
    areas += [*blocks_of(np.concatenate(others)), *water.areas()]
    windows = blocks_within(extent, areas, max(int((room - 2 * reach) // BLOCK), 1) * BLOCK)
    tally = RasterTally(lattice, extent)

    def blocks(progress: Progress) -> Iterator[RasterBlock]:
        for number, window in enumerate(windows):
            share = progress.part(number / len(windows), (number + 1) / len(windows))
            model = _model_of(widened(window, reach), cells, constraints, water, share.part(0, 0.3))
            tally.add_returns(model.cells)
            for block in model.blocks(window, share.part(0.3, 1), targets.need_surface, kept):
                row, column = (
                    block.row + window[1] - extent[1],
                    block.column + window[0] - extent[0],
                )
                yield block._replace(row=row, column=column)
            del model  # before the next one is built

    if not lattice.has_canopy_cells:
        return write_rasters(targets, water, blocks(progress), tally, progress)
    side = int(np.clip(room / 2, BLOCK, 2 * BLOCK))  # beside the model of the wide cells
    made = _fine_canopy(lattice, cells.fine, constraints, extent, side).added_to(blocks, progress)
    return write_rasters(targets, water, made, tally, progress)


def _model_of(
    window: Window, cells: AnyCells, constraints: Constraints, water: Water, progress: Progress
) -> TerrainModel:
    """From the cells of a window. `water` is that of the whole cloud."""
    lattice = water.lattice
    placed = placed_over(window, lattice, replace(constraints, water_areas=None))
    whole = water, FarGround(cells.ground.inside, lattice.gap)
    return TerrainModel(lattice, cells.inside(window), placed, progress, whole)


def _fine_canopy(
    lattice: Lattice, cells: AnyCells, constraints: Constraints, extent: Window, side: int
) -> FineCanopy:
    """`cells` are the finer ones, of which about `side` by `side` are modelled at once."""
    fine, split = lattice.fine, lattice.split
    left, top, right, bottom = (split * end for end in extent)
    water = Water(fine, cells, constraints, (left, top, right, bottom))

    def canopy(window: Window, progress: Progress) -> Floats | None:
        if not len(cells.objects.inside(window)):
            return None
        model = _model_of(
            widened(window, fine.surface_reach()), cells, constraints, water, progress
        )
        return model.array(window, progress, "chm")

    return FineCanopy(extent, split, side, canopy, lattice.settings.chm_without_buildings)


def extent_of(means: CellMeans) -> Window:
    return means.extent() if len(means) else (0, 0, 1, 1)


def placed_over(window: Window, lattice: Lattice, constraints: Constraints) -> PlacedConstraints:
    return PlacedConstraints(constraints, *lattice.frame(window))


def _extent(lattice: Lattice, ground: CellMeans, *others: Ints) -> Window | None:
    """Around the ground and the cells with these keys, but for strays. None without ground."""
    if not len(ground):
        return None
    keys = np.concatenate(others)
    if not len(keys):
        return ground.extent()
    (column, row), own = key_cells(keys), ground.extent()
    box: Box = (column.min(), row.min(), column.max() + 1, row.max() + 1)
    if not covers(widened(own, _NEAR / lattice.size), box):
        rest = CellMeans(keys, np.vstack([np.ones(len(keys)), np.zeros((3, len(keys)))]))
        body = lattice.main_body(CellMeans.joined([ground, rest]))
        lattice.check_size(body)
        box = body.extent()
    left, top, right, bottom = map(int, joined(own, box))
    return left, top, right, bottom
