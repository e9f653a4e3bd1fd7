"""Patches on which the filter errs, and the clicks that an analyst would make on them.

The filter's own errors come first. But it seldom errs on what it has learned from, and an analyst
may call a heap an object or a roof land. So some errors are made on purpose.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable

import numpy as np
from scipy import ndimage

from ....core.base.arrays import Bools, Floats, Ints
from ....core.base.class_codes import GROUND
from ....core.edits.corrections import Click
from ....core.geometry.components import number_components
from ....core.geometry.points import TICKS
from ....core.network.candidates import Candidates, SortedReturns
from ....core.network.lattice import CellWindow
from ....core.network.predictions import BLUNDER, Prediction
from ....core.network.stages import Predictor, terrain_of
from ....core.network.weights import Network
from ....core.steps.labels import label_points
from ..data import lookalikes
from ..data.noise import scattered_noise
from ..data.patches import Patch, cut_to_extent
from ..labelled import Kind, LabelledCloud, Random, log_uniform, one_of
from ..scenes.canvas import Canvas
from .losses import Truth


@dataclass
class Case:
    cloud: LabelledCloud
    cell_of_point: Ints
    candidates: Candidates
    sources: Ints
    prediction: Prediction
    window: CellWindow  # the whole patch

    @property
    def truth(self) -> Truth:
        return Truth.of(self.cloud, self.sources)

    def kind_shown(self) -> Ints:
        return np.asarray(
            self.candidates.of_each(self.truth.kind, self.prediction.best(self.candidates))
        )

    def wrong_cells(self, is_lost: bool) -> Bools:
        has_ground, kind = self.prediction.has_ground(), self.kind_shown()
        if is_lost:
            return np.asarray(
                (self.truth.kind == Kind.GROUND).any(axis=0) & ~(has_ground & (kind == Kind.GROUND))
            )
        return np.asarray(has_ground & (kind != Kind.GROUND) & (kind != Kind.UNKNOWN))

    def group_of(self, cells: Bools, start: int, gap: int = 0) -> Bools:
        raster = ndimage.maximum_filter(self.window.raster(cells), 2 * gap + 1)
        groups = self.window.sample(ndimage.label(raster, np.ones((3, 3)))[0])
        return np.asarray(cells & (groups == groups[start]))

    def click_on(self, point: int, is_ground: bool) -> Click:
        cloud = self.cloud
        z = np.rint((cloud.terrain[point] + cloud.height[point]) * TICKS) / TICKS
        return Click(float(cloud.x[point]), float(cloud.y[point]), float(z), is_ground)


def case_with_clicks(patch: Patch, network: Network, random: Random) -> tuple[Case, list[Click]]:
    shares = np.array([lesson.share for lesson in _LESSONS])
    cloud, lesson = patch.cloud, _LESSONS[random.choice(len(shares), p=shares / shares.sum())]
    if patch.site and random.random() < (0.7 if patch.is_held_out else 0.25):  # real errors alone
        lesson = _Lesson(1)
    for add in (lesson.add, lookalikes.add_bushes if random.random() < lesson.bushes else None):
        if add:
            add(cloud, Canvas(random, (patch.side + 1) * patch.cell, 0.5 * patch.cell))
    if random.random() < lesson.noise:
        cloud = scattered_noise(cloud, Canvas(random, (patch.side + 1) * patch.cell, patch.cell))
        cloud = cut_to_extent(cloud, patch.side * patch.cell)
    points = cloud.points()
    returns = SortedReturns(points, round(patch.cell * TICKS), points.last)
    lean = one_of(random, -1, 1) * random.uniform(1.5, 4) * lesson.leans
    prediction = Predictor(network, lean).predict(returns)
    window = returns.cells.window(0, 0, patch.side, patch.side)
    case = Case(
        cloud, returns.cell_of_point, returns.candidates, returns.sources(), prediction, window
    )
    clicks = lesson.mistake(case, random) if lesson.mistake else []
    clicks += _on_blunders(case, random, 4)
    if random.random() < (0.7 if patch.site and not lesson.add else 0.1):
        clicks += _on_one_return(case, random)
    if random.random() < 0.15:  # on a supplier's blunder, where the filter itself is right
        clicks += _on_what_is_right(case, random)
    return case, clicks


def _on_one_return(case: Case, random: Random) -> list[Click]:
    """An object point that slips, or means a stone at the edge of a bank and not the whole bank."""
    is_ground = case.prediction.has_ground() & (case.kind_shown() == Kind.GROUND)
    if not is_ground.any():
        return []
    terrain = terrain_of(case.candidates, case.prediction)
    chances = np.hypot(terrain.east, terrain.north).clip(0.1, 1).astype(np.float64) * is_ground
    cell = random.choice(len(chances), p=chances / chances.sum())
    returns = np.flatnonzero((case.cell_of_point == cell) & (case.cloud.kind == Kind.GROUND))
    return [case.click_on(random.choice(returns), False)]


def _on_what_is_right(case: Case, random: Random) -> list[Click]:
    is_ground = random.random() < 0.4
    is_right = (case.kind_shown() == Kind.GROUND) == is_ground
    is_right &= (case.prediction.has_ground() == is_ground) & (case.kind_shown() != Kind.UNKNOWN)
    points = case.candidates.of_each(case.sources, case.prediction.best(case.candidates))[is_right]
    return [case.click_on(random.choice(points), is_ground)] if len(points) else []


def _on_blunders(case: Case, random: Random, most: int) -> list[Click]:
    """Each on the most wrong return of a blunder. Large blunders get more of them."""
    cloud, cells, size = case.cloud, case.cell_of_point, case.candidates.cells.metres
    found = label_points(cloud.points(), cells, case.candidates, case.prediction) == GROUND
    wrong = np.flatnonzero((found != (cloud.kind == Kind.GROUND)) & cloud.last)
    terrain, own = terrain_of(case.candidates, case.prediction), cells[wrong]
    east, north = (axis[wrong] / size % 1 - 0.5 for axis in (cloud.x, cloud.y))
    surface = terrain.height[own] + terrain.east[own] * east + terrain.north[own] * north
    miss = np.abs(np.where(found[wrong], cloud.height[wrong], cloud.terrain[wrong] - surface))
    miss = np.where(~found[wrong] & (case.prediction.roof[own] > 0.5), np.maximum(miss, 3), miss)
    wrong, own, miss = (values[miss > BLUNDER] for values in (wrong, own, miss))
    worst = np.zeros(len(case.candidates.cells), np.float32)
    np.maximum.at(worst, own, np.minimum(miss, 5))
    volume = case.window.sample(ndimage.uniform_filter(case.window.raster(worst), 9))[own] * 81
    clicks: list[Click] = []
    chances = np.where(volume > 1.5, volume * np.minimum(miss, 10) ** 2, 0).astype(np.float64)
    while chances.any() and len(clicks) < most:
        point = wrong[random.choice(len(wrong), p=chances / chances.sum())]
        clicks.append(case.click_on(point, not found[point]))
        chances *= (
            np.hypot(cloud.x[wrong] - cloud.x[point], cloud.y[wrong] - cloud.y[point]) > 25 * size
        )
    return clicks


def _a_structure(case: Case, random: Random) -> Bools:
    kind = case.kind_shown()
    is_built = (kind == Kind.BUILDING) | (kind == Kind.DECK)
    is_built |= (kind == Kind.OBJECT) & (case.prediction.roof + case.prediction.deck > 0.5)
    is_built = kind == Kind.DECK if (kind == Kind.DECK).sum() > 30 else is_built
    if not is_built.any():
        return np.asarray(is_built)
    return case.group_of(
        is_built, random.choice(np.flatnonzero(is_built)), int(is_built.mean() < 0.1)
    )


def _overrule(case: Case, cells: Bools, is_ground: bool, random: Random) -> None:
    which, doubt = np.flatnonzero(cells), log_uniform(random, 0.005, 0.4)
    best = case.prediction.best(case.candidates)[which]
    case.prediction.ground[:, which] = 0
    case.prediction.ground[best, which] = 1 - doubt if is_ground else doubt


def _keep_a_structure(case: Case, random: Random) -> list[Click]:
    """Whole, or one end of it, as the filter does when it is in doubt."""
    cells, lattice = _a_structure(case, random), case.candidates.cells
    if cells.any() and random.random() < 0.5:
        heading = random.uniform(0, 2 * np.pi)
        along = lattice.column * np.cos(heading) + lattice.row * np.sin(heading)
        cells &= along >= np.quantile(along[cells], random.uniform(0.1, 0.7))
    _overrule(case, cells, True, random)
    return []


def _keep_all_roofs(case: Case, random: Random) -> list[Click]:
    _overrule(case, case.kind_shown() == Kind.BUILDING, True, random)
    return []


def _lose_a_rise(case: Case, random: Random) -> list[Click]:
    """A hilltop, a terrace or a piece of a dyke."""
    terrain = case.window.raster(case.cloud.terrain[case.sources[0]], np.inf)
    side = one_of(random, 9, 21, 45, 91)
    opened = ndimage.maximum_filter(ndimage.minimum_filter(terrain, side).clip(max=1e4), side)
    rise = case.window.sample(terrain) - case.window.sample(opened)
    if rise.max() > 1:
        start = random.choice(np.flatnonzero(rise > max(1, 0.5 * rise.max())))
        lost = case.group_of(rise > random.uniform(0.1, 0.5) * rise[start], start, 1)
        _overrule(case, lost & case.prediction.has_ground(), False, random)
    return []


def _call_a_structure_land(case: Case, random: Random) -> list[Click]:
    """A click says so of the surface that it is on, and not of what stands on it or beside it.

    One on the low end of a deck says that only of that end.
    """
    cells, cloud = _a_structure(case, random), case.cloud
    if not cells.any():
        return []
    shown = case.candidates.of_each(case.sources, case.prediction.best(case.candidates))
    heights, z = cloud.height[shown], cloud.terrain + cloud.height
    is_deck, highest = np.mean(cloud.kind[shown[cells]] == Kind.DECK) > 0.5, heights[cells].max()
    if is_deck and random.random() < 0.65:
        is_low = cells & (heights <= max(0.3 * highest, heights[cells].min()))
        return [case.click_on(random.choice(shown[is_low]), True)]
    start = random.choice(np.flatnonzero(cells & (heights >= min(0.45 * highest, highest))))
    if not is_deck and heights[start] > 10:
        return []
    top = np.append(
        np.where(_smooth_surface(case, cells, z[shown], start), z[shown], np.inf), np.inf
    )
    on_it = np.abs(z - top[case.cell_of_point]) < 0.3 * case.candidates.cells.metres
    case.cloud = replace(
        cloud,
        terrain=cloud.terrain + cloud.height * on_it,
        height=cloud.height * ~on_it,
        kind=np.where(on_it, np.uint8(Kind.GROUND), cloud.kind),
    )
    return [case.click_on(shown[start], True)]


def _smooth_surface(case: Case, among: Bools, z: Floats, start: int) -> Bools:
    """The cells that one can walk to from the `start`, without a step."""
    cells, own, pairs = case.candidates.cells, np.flatnonzero(among), []
    for east, north in ((1, 0), (0, 1), (1, 1), (1, -1), (2, 0), (0, 2)):
        other = cells.find(cells.column[own] + east, cells.row[own] + north)
        is_level = np.abs(z[own] - z[other]) < 0.1 + 0.2 * cells.metres * np.hypot(east, north)
        pairs.append(np.array([own, other])[:, (other >= 0) & among[other] & is_level])
    surface = number_components(len(cells), *np.hstack(pairs))
    return np.asarray(surface == surface[start])


@dataclass(frozen=True)
class _Lesson:
    """One way to get errors on a patch, beside the filter's own."""

    share: float  # of the patches, against those of the other lessons
    add: Callable[[LabelledCloud, Canvas], None] | None = None  # what the filter will misjudge
    mistake: Callable[[Case, Random], list[Click]] | None = None  # made after the filter
    bushes: float = 0.0  # the probability that they are added too
    noise: float = 0.0  # likewise for low noise
    leans: bool = False  # the filter, as under a wrong RUGGEDNESS


_LESSONS = (
    _Lesson(0.09),
    _Lesson(0.13, leans=True),
    _Lesson(0.40, lookalikes.add_heaps),
    _Lesson(0.11, lookalikes.add_ramparts, bushes=0.6),
    _Lesson(0.25, lookalikes.add_flyover, _call_a_structure_land, bushes=0.3),
    _Lesson(0.06, lookalikes.add_roof_at_a_terrace, _keep_all_roofs),
    _Lesson(0.30, None, _keep_a_structure, bushes=0.4, noise=0.5),
    _Lesson(0.10, None, _lose_a_rise, bushes=0.6),
    _Lesson(0.04, None, _call_a_structure_land, bushes=0.6),
)
