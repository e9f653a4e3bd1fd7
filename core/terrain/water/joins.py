"""Polygons that touch, on one water, get one surface. At a weir or a lock they keep their own."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Ints
from ...geometry.boxes import Box, box_around, widened
from ...geometry.components import number_components
from ...geometry.polylines import Polylines
from ..cell_means import key_cells
from .course import Course, area_of, cells_under
from .levels import FEWEST, LAKE, LOW_BANK, RIPPLE, RIVER, WaterSurface, water_surface
from .outline import rings_of

_STEP, _TOUCH = 1.0, 0.75  # metres between places on an outline, and between two that touch
_BANKS_ALIKE = 1.0  # metres; without returns, only a larger difference shows a step
# Metres by which a common surface may fit a polygon worse than its own does.
_WORSE_RIVER, _WORSE_LAKE = 0.1, 0.35
_WIDER = 2.0  # times the river, from which flat water beside it is a lake and no part of it
_AT_END = 1.5  # widths
_MOST_CELLS = 4_000_000


@dataclass(frozen=True)
class Piece:
    """One polygon, and the surface that it would have alone."""

    rings: Polylines
    returns: Floats
    bank: Floats
    kind: str  # as the user gave it
    is_given: bool  # the level is the user's too
    surface: WaterSurface | None

    @property
    def is_river(self) -> bool:
        return bool(self.surface and self.surface.course)

    @property
    def is_measured(self) -> bool:
        return self.is_given or len(self.returns) >= FEWEST

    def width(self) -> float:
        sides = self.rings.xyz[self.rings.successors(closed=True)] - self.rings.xyz
        return 2 * area_of(self.rings) / max(float(np.hypot(*sides[:, :2].T).sum()), 1e-9)

    def misfit(self, surface: WaterSurface) -> float:
        x, y, z = self.returns.T
        return float(np.median(np.abs(z - surface(x, y)))) if self.is_measured else 0.0


def contacts(outlines: Sequence[Polylines], box: Box) -> dict[tuple[int, int], Floats]:
    """For each two outlines that touch within the box, the places where they do."""
    from scipy.spatial import cKDTree

    if len(outlines) < 2:
        return {}
    samples = [rings.sampled(_STEP, box).xyz[:, :2] for rings in outlines]
    places, owner = np.vstack(samples), np.repeat(np.arange(len(samples)), list(map(len, samples)))
    pairs = cKDTree(places).query_pairs(_TOUCH, output_type="ndarray")
    found: dict[tuple[int, int], list[int]] = {}
    for first, second in pairs[owner[pairs[:, 0]] != owner[pairs[:, 1]]].tolist():
        found.setdefault((int(owner[first]), int(owner[second])), []).append(first)
    return {pair: places[np.unique(found[pair])] for pair in sorted(found)}


def groups_of(count: int, pairs: Sequence[tuple[int, int]]) -> Ints:
    return number_components(count, *np.array(pairs, np.intp).reshape(-1, 2).T)


def joined_surfaces(
    pieces: Sequence[Piece], touching: dict[tuple[int, int], Floats]
) -> tuple[list[WaterSurface | None], list[int]]:
    """The surface of each piece; and the pieces beside a step that no returns confirm."""
    links = [(a, b) for (a, b), xy in touching.items() if _is_one_water(pieces[a], pieces[b], xy)]
    steps = set(touching) - set(links)
    doubtful = [n for pair in steps if not all(pieces[n].is_measured for n in pair) for n in pair]
    pieces = list(pieces)
    for group in _groups(len(pieces), [(a, b) for a, b in links if _alike(pieces[a], pieces[b])]):
        if surface := _common_surface([pieces[number] for number in group]):
            for number in (number for number in group if not pieces[number].is_given):
                pieces[number] = replace(pieces[number], surface=surface)
    for pair in links:
        # A river follows a lake, and a tributary its river.
        a, b = sorted(pair, key=lambda n: (not pieces[n].is_river, pieces[n].width()))
        own, other = pieces[a].surface, pieces[b].surface
        if own and own.course and other and own is not other:
            xy = touching[pair].T
            met = _meeting(own, own.course, own.course(*xy), float(np.median(other(*xy))))
            pieces = [replace(one, surface=met) if one.surface is own else one for one in pieces]
    return [piece.surface for piece in pieces], doubtful


def _groups(count: int, links: list[tuple[int, int]]) -> Iterator[list[int]]:
    numbers = groups_of(count, links)
    for number in np.flatnonzero(np.bincount(numbers) > 1):
        yield np.flatnonzero(numbers == number).tolist()


def _is_one_water(a: Piece, b: Piece, places: Floats) -> bool:
    if not (a.surface and b.surface):
        return True
    step = np.median(np.abs(a.surface(*places.T) - b.surface(*places.T)))
    if a.is_measured and b.is_measured:
        return bool(step <= RIPPLE)
    if len(a.bank) and len(b.bank):  # without returns, the water seems as high as its quay
        banks = [np.quantile(piece.bank[:, 2], LOW_BANK) for piece in (a, b)]
        step = min(step, np.ptp(banks))
    return bool(step <= _BANKS_ALIKE)


def _alike(a: Piece, b: Piece) -> bool:
    """Whether both are lake, or both river. A short piece of a river shows no fall of its own."""
    if a.is_river == b.is_river:
        return True
    river, flat = (a, b) if a.is_river else (b, a)
    return not (flat.is_given or flat.kind == LAKE or flat.width() > _WIDER * river.width())


def _common_surface(pieces: list[Piece]) -> WaterSurface | None:
    """As if the polygons were dissolved. None if that fits one of them badly, as a tributary."""
    given = [piece.surface for piece in pieces if piece.is_given]
    if given:
        return None if any(piece.is_river for piece in pieces) else given[0]
    kinds = {piece.kind for piece in pieces}
    kind = LAKE if LAKE in kinds else RIVER if any(piece.is_river for piece in pieces) else ""
    returns, bank = np.vstack([p.returns for p in pieces]), np.vstack([p.bank for p in pieces])
    surface = water_surface(_dissolved(pieces), returns, bank, kind)
    if surface is None:
        return None
    worse = max(piece.misfit(surface) - piece.misfit(piece.surface or surface) for piece in pieces)
    return surface if worse <= (_WORSE_RIVER if surface.course else _WORSE_LAKE) else None


def _dissolved(pieces: list[Piece]) -> Polylines:
    """Traced on a grid, which is exact enough for a course."""
    box = box_around(np.vstack([piece.rings.boxes() for piece in pieces]))
    width, height = box[2] - box[0], box[3] - box[1]
    side = max(math.sqrt(width * height / _MOST_CELLS), (width + height) / _MOST_CELLS, _STEP)
    keys = [cells_under(piece.rings, side, widened(box, side)) for piece in pieces]
    cells = np.column_stack(key_cells(np.concatenate(keys)))
    first = cells.min(axis=0)
    wet = np.zeros((cells.max(axis=0) - first + 1)[::-1], bool)
    wet[tuple((cells - first).T[::-1])] = True
    rings = [np.pad((ring + first) * side, ((0, 0), (0, 1))) for ring in rings_of(wet, 1)]
    if not rings:
        return pieces[0].rings
    return Polylines(np.vstack(rings), np.array(list(map(len, rings))), np.zeros(len(rings), int))


def _meeting(river: WaterSurface, course: Course, along: Floats, level: float) -> WaterSurface:
    """The river with this level from these stations to its end, if they lie at an end."""
    stations, reach = river.stations, _AT_END * course.width
    if along.max() - stations[0] < min(reach, stations[-1] - along.min()):
        end, beyond = 0, np.arange(len(stations)) <= np.searchsorted(stations, along.max())
    elif stations[-1] - along.min() < reach:
        end, beyond = -1, np.arange(len(stations)) >= np.searchsorted(stations, along.min()) - 1
    else:
        return river
    is_mouth = river.levels[end] <= river.levels[-1 - end]
    levels = (np.maximum if is_mouth else np.minimum)(river.levels, level)
    return replace(river, levels=np.where(beyond, level, levels))
