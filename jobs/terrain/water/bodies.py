"""The water areas on a DTM's grid. Each is levelled as a whole, so no window shows a seam."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ....core.base.arrays import Bools, Floats, Ints
from ....core.base.progress import SILENT, Progress
from ....core.geometry.boxes import Box, box_around, overlap, touching, widened, within
from ....core.geometry.points import TICKS
from ....core.geometry.polygons import Polygons
from ....core.geometry.polylines import Polylines
from ....core.geometry.rings import shells_of
from ....core.terrain.cell_means import BLOCK, CellMeans, Window, key_cells
from ....core.terrain.cloud_cells import CellTops, CloudCells
from ....core.terrain.water.course import area_of, cells_under
from ....core.terrain.water.joins import Piece, contacts, groups_of, joined_surfaces
from ....core.terrain.water.levels import WaterSurface, water_surface
from ....core.terrain.water.waves import CALM, wave_range
from ....formats.layers.edits_file import LEVEL_FIELD
from ...constraints.inputs import Constraints
from ...constraints.shapes import place_layer, plausible
from ..lattice import Lattice
from ..stored_cells import AnyCells

KIND_FIELD = "kind"
_BANK_REACH = 10.0  # metres from the outline, as under the trees of a bank
_BANK_STRETCH = 5.0  # metres; the median over this much bank is free of the returns' noise
_EDGE = 1.5  # metres
_FAR = 1.0  # metres by which flattening may move measured ground without a word
_FEW_CELLS, _SMALL_AREA = 10, 10.0  # less than both, in cells and square metres, is noise
_MOST_RETURNS = 1_000_000  # cells of one body; more would not change its level


@dataclass(frozen=True)
class WaterBody:
    """In the local metres of its `Water`, with heights in metres."""

    owner: int  # its feature's place in the layer
    rings: Polylines
    surface: WaterSurface | None  # None where the cloud tells nothing of it
    is_given: bool  # its level comes from the field
    shore: Floats  # places on the outline that lie a little way off the nearest ground
    # Quantiles from 0 to 100% of the height above the surface: of the bank, and of the returns.
    freeboard: Floats
    misfit: Floats
    waves: tuple[float, float]  # how far below and above the surface a return is of the water
    moved: Floats  # x, y and the height above the surface, of the ground that flattening moves far
    has_doubtful_step: bool  # to a polygon that it touches


class _Seen(NamedTuple):
    """What the cloud shows of one polygon."""

    returns: Floats  # of the ground and the water, clear of the outline
    clear: Bools  # which of them lie a whole cell from it
    tops: Floats  # of the objects
    bank: Floats
    shore: Floats


class Water:
    """`extent` holds the cells of the cloud. Without `given_levels`, all come from the cloud.

    With `only`, it has just the water that reaches into that window, and all that is joined to it.
    """

    def __init__(
        self,
        lattice: Lattice,
        cells: AnyCells,
        constraints: Constraints,
        extent: Window,
        progress: Progress = SILENT,
        given_levels: bool = True,
        only: Window | None = None,
    ) -> None:
        self.lattice, self.extent = lattice, extent
        self.frame, self._box = lattice.frame(extent)
        self.shapes = place_layer("water_areas", constraints.water_areas, self.frame, self._box)
        field = self.shapes.field(LEVEL_FIELD) if given_levels else None
        levels = plausible(self.shapes.numbers(field)) * lattice.space.vertical
        paths = self.shapes.polylines
        self._polygons, self._boxes = Polygons(paths), paths.boxes()
        self._shells = Polygons(paths.take(shells_of(paths))) if self.shapes.invalid else None
        outlines = self._joined_to(dict(_closed_rings(paths)), only)
        pieces, seen = [], []
        for owner, rings in outlines.items():
            progress(owner / len(levels))
            seen.append(self._seen(owner, rings, cells))
            pieces.append(self._piece(owner, rings, levels[owner], seen[-1]))
        surfaces, doubtful = joined_surfaces(pieces, contacts([*outlines.values()], self._box))
        self.bodies = {
            owner: self._body(owner, replace(piece, surface=surface), own, number in doubtful)
            for number, (owner, piece, surface, own) in enumerate(
                zip(outlines, pieces, surfaces, seen)
            )
        }

    def areas(self) -> list[Window]:
        """Where the water gives heights, also far from any ground."""
        bodies = (body for body in self.bodies.values() if body.surface)
        return [block for body in bodies for block in self._blocks(body.rings)]

    def marks(self, window: Window) -> Floats:
        """Column, row and height of the shore, which the land's triangles must come down to."""
        found = [np.empty((0, 3))]
        for body in self.bodies.values():
            if body.surface and len(body.shore):
                x, y = body.shore.T
                marks = np.column_stack([*self._places(x, y), body.surface(x, y)])
                found.append(marks[within(marks[:, 0], marks[:, 1], window)])
        return np.vstack(found)

    def levels_at(self, x: Floats, y: Floats) -> tuple[Floats, Bools]:
        """NaN on land, and the lower where two areas overlap; and which levels were given."""
        levels, given = np.full(len(x), np.nan), np.zeros(len(x), bool)
        for body, surface, at in self._bodies_at(x, y):
            levels[at] = np.fmin(levels[at], surface(x[at], y[at]))
            given[at] |= body.is_given
        return levels, given

    def within_waves(self, x: Floats, y: Floats, z: Floats) -> Bools:
        """Which returns are of the water. Boats, bridges and the branches over it are not."""
        wet = np.zeros(len(x), bool)
        for body, surface, at in self._bodies_at(x, y):
            above = z[at] - surface(x[at], y[at])
            wet[at] |= (above > body.waves[0]) & (above < body.waves[1])
        return wet

    def calmed(self, cells: CloudCells) -> CloudCells:
        """With the returns of the flattened water as ground, so that no wave becomes canopy."""
        if not self.bodies:
            return cells
        is_wave = self.within_waves(*self._local(cells.objects).T)
        is_flat = np.isfinite(self.levels_at(*self._local(cells.water)[:, :2].T)[0])
        waves = CellMeans.of(*cells.objects.take(is_wave).points().T)
        ground = CellMeans.joined([cells.ground, waves, cells.water.take(is_flat)])
        return CloudCells(ground, cells.objects.take(~is_wave), cells.water.take(~is_flat))

    def levels_around(self, window: Window) -> tuple[Floats, Bools]:
        """As `levels_at`, for the cells of a window and those beside it. Empty far from water."""
        wide = widened(window, 1)
        if not touching(self._boxes, self.frame.box_to_local(self.lattice.box(wide))).any():
            return np.empty(0), np.empty(0, bool)
        return self.levels_at(*self.lattice.centres(wide, self.frame))

    def flatten(self, heights: Floats, window: Window) -> None:
        """Put the water into a window of the DTM."""
        from scipy import ndimage

        levels, given = self.levels_around(window)
        if not len(levels):
            return
        shape = (len(heights) + 2, -1)
        # The level lies under the bank as a whole, but single cells of the bank are noisy.
        measured = np.where(given | np.isnan(levels), -np.inf, levels).reshape(shape)
        np.maximum(heights, ndimage.maximum_filter(measured, 3)[1:-1, 1:-1], out=heights)
        levels = levels.reshape(shape)[1:-1, 1:-1]
        np.copyto(heights, levels, where=np.isfinite(levels))

    def _bodies_at(self, x: Floats, y: Floats) -> Iterator[tuple[WaterBody, WaterSurface, Ints]]:
        """Each body that has a surface, and the index of the places in it."""
        place, owner = self._holding(x, y)
        order = np.argsort(owner, kind="stable")
        owners, starts = np.unique(owner[order], return_index=True)
        for number, at in zip(owners.tolist(), np.split(place[order], starts[1:])):
            body = self.bodies.get(number)
            if body and body.surface:
                yield body, body.surface, at

    def _joined_to(
        self, outlines: dict[int, Polylines], window: Window | None
    ) -> dict[int, Polylines]:
        if window is None or not outlines:
            return outlines
        near = touching(self._boxes, self.frame.box_to_local(self.lattice.box(window)))
        is_near = np.isin(list(outlines), self.shapes.polylines.owners[near])
        if is_near.all() or not is_near.any():
            return outlines if is_near.all() else {}
        groups = groups_of(len(outlines), list(contacts([*outlines.values()], self._box)))
        return dict(compress(outlines.items(), np.isin(groups, groups[is_near])))

    def _piece(self, owner: int, rings: Polylines, level: float, seen: _Seen) -> Piece:
        field, is_given = self.shapes.field(KIND_FIELD), not np.isnan(level)
        kind = str(self.shapes.layer.features[owner].values.get(field or "")).strip().casefold()
        surface = (
            WaterSurface.flat(level)
            if is_given
            else water_surface(rings, seen.returns, seen.bank, kind)
        )
        return Piece(rings, seen.returns, seen.bank, kind, is_given, surface)

    def _body(self, owner: int, piece: Piece, seen: _Seen, has_doubtful_step: bool) -> WaterBody:
        surface = piece.surface

        def above(places: Floats) -> Floats:
            if not (surface and len(places)):
                return np.full(len(places), np.nan)
            return places[:, 2] - surface(*places[:, :2].T)

        bank, misfits = above(seen.bank), above(seen.returns)
        waves = wave_range(np.append(misfits, above(seen.tops))) if surface else CALM
        is_far = seen.clear & ((misfits < min(waves[0], -_FAR)) | (misfits > max(waves[1], _FAR)))
        moved = np.column_stack([seen.returns[is_far, :2], misfits[is_far]])
        if len(moved) < _FEW_CELLS and len(moved) * self.lattice.size**2 < _SMALL_AREA:
            moved = moved[:0]
        freeboard, misfit = (
            np.percentile(heights, range(101)) if len(heights) else np.full(101, np.nan)
            for heights in (bank, misfits)
        )
        known = (owner, piece.rings, surface, piece.is_given, seen.shore)
        return WaterBody(*known, freeboard, misfit, waves, moved, has_doubtful_step)

    def _seen(self, owner: int, rings: Polylines, cells: AnyCells) -> _Seen:
        from scipy import ndimage
        from scipy.spatial import cKDTree

        step = self.lattice.size
        outline = rings.sampled(step, widened(self._box, _BANK_REACH)).xyz[:, :2]
        returns, tops, distance, heights = self._gather(owner, rings, outline, cells)
        clear = np.ones(len(returns), bool)
        if len(returns) and len(outline):
            # No outline is exact, and what lies just within it is often the quay.
            inset = cKDTree(outline).query(returns[:, :2], distance_upper_bound=max(_EDGE, step))[0]
            returns, clear = returns[inset >= _EDGE], np.isinf(inset[inset >= _EDGE])
        near = np.isfinite(distance)
        # scipy 1.15 reads beyond a row that is shorter than the filter.
        half = min(max(round(_BANK_STRETCH / step / 2), 1), max(int(near.sum()) - 1, 0) // 2)
        bank = np.column_stack([outline[near], ndimage.median_filter(heights[near], 2 * half + 1)])
        return _Seen(returns, clear, tops, bank, outline[near & (distance > 1.5 * step)])

    def _gather(
        self, owner: int, rings: Polylines, outline: Floats, cells: AnyCells
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The returns and the tops in it; along the outline, the nearest land and its height."""
        from scipy.spatial import cKDTree

        size, returns, tops = self.lattice.size, [np.empty((0, 3))], [np.empty((0, 3))]
        distance, heights = np.full((2, len(outline)), np.inf)
        cells_seen = (self.extent[2] - self.extent[0]) * (self.extent[3] - self.extent[1])
        stride = int(min(area_of(rings) / size**2, cells_seen) / _MOST_RETURNS) + 1
        reach = max(_BANK_REACH, 2 * size)
        margin = int(reach / size / self.lattice.space.aspect) + 1
        column, row = self._places(*outline.T)
        for block in self._blocks(rings):
            ground = self._local(cells.ground.inside(widened(block, margin)))
            place, holder = self._holding(*ground[:, :2].T)
            land = np.delete(ground, place, axis=0)
            here = np.flatnonzero(within(column, row, block))
            if len(land) and len(here):
                tree = cKDTree(land[:, :2], balanced_tree=False)
                distance[here], nearest = tree.query(outline[here], distance_upper_bound=reach)
                heights[here] = land[:, 2].take(nearest, mode="clip")
            # A filter takes water for ground, and a supplier gives it a class of its own.
            both = CellMeans.joined([cells.ground.inside(block), cells.water.inside(block)])
            for found, kind in ((returns, both), (tops, cells.objects.inside(block))):
                places = self._local(kind)
                place, holder = self._holding(*places[:, :2].T)
                found.append(places[np.sort(place[holder == owner])[::stride]])
        return np.vstack(returns), np.vstack(tops), distance, heights

    def _blocks(self, rings: Polylines) -> list[Window]:
        """Those parts of the extent's blocks that the polygon reaches into."""
        places = np.column_stack([*self._places(*rings.xyz[:, :2].T), rings.xyz[:, 2]])
        rings = replace(rings, xyz=places)
        left, top, right, bottom = np.floor(box_around(rings.boxes())).astype(np.int64).tolist()
        box = overlap((left, top, right + 1, bottom + 1), widened(self.extent, 1))
        around: Box = widened(box, BLOCK)
        # Smaller squares and their neighbours, as the outline may cut a corner unseen.
        side, found = BLOCK // 4, set()
        for x, y in np.column_stack(key_cells(cells_under(rings, side, around))).tolist():
            found |= {((x + i) // 4, (y + j) // 4) for i in (-1, 1) for j in (-1, 1)}
        blocks = (
            overlap((x * BLOCK, y * BLOCK, (x + 1) * BLOCK, (y + 1) * BLOCK), box)
            for x, y in sorted(found)
        )
        return [block for block in blocks if block[0] < block[2] and block[1] < block[3]]

    def _holding(self, x: Floats, y: Floats) -> tuple[Ints, Ints]:
        ticks = [np.rint(axis * TICKS).astype(np.int64) for axis in (x, y)]
        place, owner = self._polygons.holding(*ticks)
        if self._shells is None:
            return place, owner
        # The part of a hole that reaches out of its shell is no water.
        in_shell, shell = self._shells.holding(*ticks)
        is_water = np.isin(owner * np.int64(len(x)) + place, shell * np.int64(len(x)) + in_shell)
        return place[is_water], owner[is_water]

    def _places(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self.lattice.places(*self.frame.file_axes(x, y, np.zeros(0))[:2])

    def _local(self, means: CellMeans | CellTops) -> Floats:
        column, row, height = means.points().T
        return np.column_stack([*self.lattice.to_local(column, row, self.frame), height])


def _closed_rings(paths: Polylines) -> Iterator[tuple[int, Polylines]]:
    """Each polygon's place in its layer, and its rings, which end where they start."""
    rings = np.split(paths.xyz, np.cumsum(paths.lengths)[:-1])
    owners, starts = np.unique(paths.owners, return_index=True)
    for owner, start, stop in zip(owners.tolist(), starts, [*starts[1:], len(paths)]):
        own = [
            ring if (ring[0, :2] == ring[-1, :2]).all() else np.vstack([ring, ring[:1]])
            for ring in rings[start:stop]
        ]
        lengths = np.array([len(ring) for ring in own])
        yield owner, Polylines(np.vstack(own), lengths, paths.owners[start:stop])
