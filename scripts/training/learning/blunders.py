"""Patches on which the filter errs, and the clicks that an analyst would make on them.

The filter's own errors come first. But it seldom errs on what it has learned from, and an analyst
may call a heap an object or a roof land. So some errors are made on purpose.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ....core.base.arrays import Bools, Ints
from ....core.base.class_codes import GROUND
from ....core.edits.corrections import Click
from ....core.geometry.points import TICKS
from ....core.network.candidates import Candidates, SortedReturns
from ....core.network.lattice import CellWindow
from ....core.network.predictions import BLUNDER, Prediction
from ....core.network.stages import Predictor, terrain_of
from ....core.network.weights import Network
from ....core.steps.labels import label_points
from ..data.patches import Patch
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
    cloud, kind = patch.cloud, random.random()
    if kind < 0.12 or 0.68 < kind < 0.78:
        _add_heaps(cloud, Canvas(random, (patch.side + 1) * patch.cell, 0.5 * patch.cell))
    if 0.5 < kind < 0.68:
        _add_ramparts(cloud, Canvas(random, (patch.side + 1) * patch.cell, 0.5 * patch.cell))
    if 0.12 < kind < 0.68 and random.random() < 0.7:
        _add_bushes(cloud, Canvas(random, (patch.side + 1) * patch.cell, patch.cell))
    points = cloud.points()
    returns = SortedReturns(points, round(patch.cell * TICKS), points.last)
    lean = one_of(random, -1, 1) * random.uniform(1.5, 4) * (kind > 0.85)
    prediction = Predictor(network, lean).predict(returns)
    window = returns.cells.window(0, 0, patch.side, patch.side)
    case = Case(
        cloud, returns.cell_of_point, returns.candidates, returns.sources(), prediction, window
    )
    clicks = []
    if 0.12 < kind < 0.5:
        clicks = one_of(
            random, _keep_a_structure, _lose_a_rise, _lose_a_rise, _call_a_structure_land
        )(case, random)
    clicks += _on_blunders(case, random, 4)
    if random.random() < 0.15:  # a click that slips, or one whose blunder a later run does not have
        point = random.choice(np.flatnonzero(cloud.kind == Kind.GROUND))
        clicks += [case.click_on(point, False)] * bool(case.cell_of_point[point] >= 0)
    if random.random() < 0.15:  # on a supplier's blunder, where the filter itself is right
        clicks += _on_what_is_right(case, random)
    return case, clicks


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
    wrong = np.flatnonzero(
        (found != (cloud.kind == Kind.GROUND)) & (cloud.kind != Kind.UNKNOWN) & cloud.last
    )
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


def _add_heaps(cloud: LabelledCloud, canvas: Canvas) -> None:
    """Silage, rubbish and thickets that look like terrain, and pits of noise that do too."""
    heights = np.zeros_like(canvas.ground)
    for _ in range(3):
        is_pit = canvas.sometimes(0.25)
        radius = canvas.size(1.5, 5 if is_pit else 12)
        length = 2 * radius + one_of(canvas.random, 0, canvas.size(2, 5 if is_pit else 60))
        plot = canvas.plot(canvas.place(0.1), canvas.heading(), length, 2 * radius)
        inward = radius - np.hypot(
            np.maximum(np.abs(plot.along) - length / 2 + radius, 0), plot.across
        )
        inward = one_of(canvas.random, inward, inward, plot.inset)
        slope, top = (
            (20, -canvas.size(1, 8)) if is_pit else (canvas.size(0.4, 2), canvas.size(0.8, 5))
        )
        heights[plot.where] += np.sign(top) * np.clip(inward * slope, 0, abs(top))
    height = canvas.value_at(heights, cloud.x, cloud.y)
    is_moved = (np.abs(height) > 0.2) & (cloud.kind == Kind.GROUND)
    cloud.kind[is_moved] = np.where(height[is_moved] > 0, Kind.CLUTTER, Kind.NOISE)
    cloud.height += np.where(is_moved | (height > 0), height, 0)


def _add_ramparts(cloud: LabelledCloud, canvas: Canvas) -> None:
    """Land with sheer sides and a level top, which the filter takes for a roof."""
    for _ in range(3):
        plot = canvas.plot(
            canvas.place(0.1), canvas.heading(), canvas.size(15, 110), canvas.size(5, 30)
        )
        raised = canvas.size(1.5, 7) * (plot.inset > 0)
        canvas.ground[plot.where] = np.maximum(canvas.ground[plot.where], raised)
    cloud.terrain += canvas.value_at(canvas.ground, cloud.x, cloud.y)


def _add_bushes(cloud: LabelledCloud, canvas: Canvas) -> None:
    """Also on roofs. Without them, a click would learn to bring back all that stands on one."""
    where = canvas.field(canvas.size(8, 30)) > canvas.between(0.5, 1.3)
    is_hit = (canvas.value_at(where, cloud.x, cloud.y) > 0) & (cloud.kind != Kind.NOISE)
    is_hit &= canvas.random.random(len(cloud)) < canvas.between(0.25, 0.7)
    low = canvas.size(0.5, 1.5)
    cloud.height += is_hit * canvas.random.uniform(low, low + canvas.size(0.5, 5), len(cloud))
    cloud.kind[is_hit] = Kind.PLANT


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
    _overrule(case, _a_structure(case, random), True, random)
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
    """A click on it says so. One on the low end of a deck says that only of that end."""
    cells, cloud = _a_structure(case, random), case.cloud
    if not cells.any():
        return []
    points = case.candidates.of_each(case.sources, case.prediction.best(case.candidates))[cells]
    heights, is_deck = cloud.height[points], np.mean(cloud.kind[points] == Kind.DECK) > 0.5
    if is_deck and random.random() < 0.65:
        low = points[heights <= max(0.3 * heights.max(), heights.min())]
        return [case.click_on(random.choice(low), True)]
    if not is_deck and (np.median(heights) > 10 or np.std(heights) > 2.5):
        return []
    shown = np.zeros(len(cells) + 1, np.float32)
    shown[:-1][cells] = cloud.terrain[points] + heights
    on_it = np.append(cells, False)[case.cell_of_point] & (cloud.kind != Kind.PLANT)
    on_it &= (
        np.abs(cloud.terrain + cloud.height - shown[case.cell_of_point])
        < 0.4 * case.candidates.cells.metres
    )
    case.cloud = replace(
        cloud,
        terrain=cloud.terrain + cloud.height * on_it,
        height=cloud.height * ~on_it,
        kind=np.where(on_it, np.uint8(Kind.GROUND), cloud.kind),
    )
    return [case.click_on(random.choice(points[heights >= 0.45 * heights.max()]), True)]
