"""Generated landscapes whose ground is known, for the demonstration and for tests."""

from __future__ import annotations

from typing import Callable, Union

import numpy as np

from ..core.base.arrays import Bools, Floats
from ..core.geometry.points import Points

Terrain = Callable[[Floats, Floats], Union[Floats, float]]


class Scene:
    """A scan of a terrain, onto which objects are placed. Lengths are metres."""

    def __init__(
        self,
        terrain: Terrain,
        size: tuple[float, float] = (120.0, 120.0),
        density: float = 2.0,
        seed: int = 0,
        noise: float = 0.02,
    ) -> None:
        self.chance = np.random.default_rng(seed)
        self.terrain = terrain
        count = round(size[0] * size[1] * density)
        x, y = self.chance.uniform(0, size, (count, 2)).round(3).T
        z = terrain(x, y) + self.chance.normal(0, noise, count)
        self.xyz: Floats = np.column_stack([x, y, z.round(3)])
        self.ground: Bools = np.ones(count, bool)

    def points(self) -> Points:
        x, y, z = self.xyz.T
        return Points.from_metres(x, y, z, (x.min(), y.min(), z.min()))

    def within(self, left: float, bottom: float, right: float, top: float) -> Bools:
        x, y, _ = self.xyz.T
        return np.asarray((x >= left) & (x < right) & (y >= bottom) & (y < top))

    def cover(self, where: Bools, heights: Floats | float) -> Scene:
        """Stop the pulses `where` at these heights, unless something already stops them sooner."""
        heights = np.round(heights + self.chance.normal(0, 0.02, len(self.xyz)), 3)
        hit = where & (heights > self.xyz[:, 2])
        self.xyz[hit, 2] = heights[hit]
        self.ground[hit] = False
        return self

    def building(
        self, box: tuple[float, float, float, float], height: float, pitch: float = 0.0
    ) -> Scene:
        """Eaves stand `height` above the highest ground under the roof; the ridge runs along x."""
        inside = self.within(*box)
        x, y, _ = self.xyz.T
        eaves = np.max(self.terrain(x[inside], y[inside])) + height
        return self.cover(inside, eaves + pitch * np.minimum(y - box[1], box[3] - y))

    def plants(self, where: Bools, low: float, high: float, cover: float) -> Scene:
        """Foliage between two heights above the terrain, which stops this share of the pulses."""
        x, y, _ = self.xyz.T
        heights = self.terrain(x, y) + self.chance.uniform(low, high, len(x))
        return self.cover(where & (self.chance.random(len(x)) < cover), heights)

    def tree(self, x: float, y: float, height: float) -> Scene:
        away = np.hypot(self.xyz[:, 0] - x, self.xyz[:, 1] - y) / (0.3 * height)
        crown = 1 - 0.5 * away**2 - 0.25 * self.chance.random(len(away))
        foot = self.terrain(np.array([x]), np.array([y]))
        return self.cover((away < 1) & (self.chance.random(len(away)) < 0.8), foot + height * crown)

    def low_noise(self, where: Bools, shallowest: float = 4.0, deepest: float = 20.0) -> Scene:
        where = where & self.ground
        self.xyz[where, 2] -= self.chance.uniform(shallowest, deepest, where.sum()).round(3)
        self.ground[where] = False
        return self

    def keep(self, where: Bools) -> Scene:
        self.xyz, self.ground = self.xyz[where], self.ground[where]
        return self


def bank(across: Floats, height: float, crest: float, slope: float) -> Floats:
    """The profile of a dyke, by the distance from its middle."""
    return np.asarray(np.clip(height - slope * (np.abs(across) - crest / 2), 0, height))


def demo_landscape(seed: int = 0) -> Scene:
    """300 m by 200 m: hills with a wood, a winding dyke, a village and some low noise."""

    def terrain(x: Floats, y: Floats) -> Floats:
        hills = 16 * np.exp(-((x - 235) ** 2 + (y - 145) ** 2) / 3200)
        hills += 9 * np.exp(-((x - 265) ** 2 + (y - 45) ** 2) / 1500)
        dyke = bank(x - 45 - 14 * np.sin(y / 40), 3.5, 4, 0.5)
        return np.asarray(100 + 0.01 * x + 0.4 * np.sin(x / 17) * np.cos(y / 23) + hills + dyke)

    scene = Scene(terrain, (300, 200), 4, seed)
    scene.building((95, 20, 165, 62), 8)
    for left in (92, 116, 140):
        for bottom in (85, 120, 155):
            scene.building((left, bottom, left + 14, bottom + 10), 4, pitch=0.7)
    for x, y, height in scene.chance.uniform((175, 70, 9), (295, 195, 20), (110, 3)):
        scene.tree(x, y, height)
    scene.plants(scene.within(5, 30, 18, 120), 0.6, 2.0, 0.6)
    return scene.low_noise(scene.chance.random(len(scene.xyz)) < 1e-4)


def tutorial_landscape() -> Scene:
    """The same with a lake, and with two things that no filter can tell by their shape.

    A walled rampart west of the hall looks like a roof, and a silage heap north of it like a bank.
    """
    scene = demo_landscape()
    x, y, z = scene.xyz.T
    scene.xyz[scene.within(76, 20, 85, 70), 2] += 3
    heap = np.minimum(0.6 * (7 - np.hypot(x - 79, np.maximum(np.abs(y - 135) - 12, 0))), 2.5)
    scene.cover(heap > 0.3, z + heap)
    from_shore = np.hypot(x - 200, 1.3 * (y - 28)) - 18
    scene.xyz[:, 2] = np.minimum(z, (100.5 + np.maximum(0.25 * from_shore, 0) ** 1.5).round(3))
    return scene.keep(from_shore > 0)


def lost_dyke() -> Scene:
    """A steep-sided dyke along x = 60, from y = 25 to 95, whose flat crest looks like a roof.

    The crest is 8 m wide and stands at 13 m, on a plain at 10 m. Bushes grow on it at y = 55 to 62.
    """

    def terrain(x: Floats, y: Floats) -> Floats:
        return np.asarray(10 + np.minimum(bank(x - 60, 3, 8, 20), bank(y - 60, 3, 70, 20)))

    scene = Scene(terrain)
    return scene.plants(scene.within(56, 55, 64, 62), 1.0, 2.5, 0.5)


def kept_roof() -> Scene:
    """A flat roof at 14 m, x and y 40 to 80, flush with a terrace to its north.

    The plain to the south lies at 10 m.
    """
    scene = Scene(lambda x, y: 10 + np.clip(0.5 * (y - 72), 0, 4))
    return scene.cover(scene.within(40, 40, 80, 80), 14.0)


def old_fields(
    density: float = 20, height: float = 0.8, width: float = 1.0, seed: int = 0
) -> tuple[Scene, dict[str, Bools]]:
    """Field walls, a bank and mounds of this height, under a forest with undergrowth and bushes.

    Also gives the returns on each kind, from 0.2 m above the land around.
    """

    def raised(x: Floats, y: Floats) -> dict[str, Floats]:
        to_wall = np.minimum(np.abs((x + 0.2 * y) % 30 - 15), np.abs(y - 40 - 0.1 * x))
        return {
            "walls": height * (to_wall < width / 2),
            "banks": bank(y - 75 + 0.15 * x, height, 0.8, 0.8),
            "mounds": height * np.maximum(1 - ((x % 24 - 8) ** 2 + (y - 18) ** 2) / 4, 0),
        }

    def terrain(x: Floats, y: Floats) -> Floats:
        return np.asarray(0.08 * x + 1.5 * np.sin(y / 25) + np.max([*raised(x, y).values()], 0))

    scene = Scene(terrain, (100, 100), density, seed, noise=0.03)
    everywhere = scene.within(0, 0, 101, 101)
    scene.plants(everywhere, 6, 22, 0.6).plants(everywhere, 0.2, 2, 0.15)
    for place in scene.chance.uniform(5, 95, (25, 2)):
        scene.plants(np.hypot(*(scene.xyz[:, :2] - place).T) < 1.5, 0.5, 1.6, 0.7)
    heights = raised(*scene.xyz[:, :2].T)
    return scene, {kind: scene.ground & (above > 0.2) for kind, above in heights.items()}


def crags(seed: int = 0) -> Scene:
    """Bare, broken rock at about 40 degrees, with sharp crests, cliff bands and a few trees."""
    chance = np.random.default_rng(seed)
    lengths = np.geomspace(150, 4, 30)
    headings, phases = chance.uniform(0, 2 * np.pi, (2, len(lengths)))

    def terrain(x: Floats, y: Floats) -> Floats:
        height = np.zeros(np.shape(x))
        for length, heading, phase in zip(lengths, headings, phases):
            along = (x * np.cos(heading) + y * np.sin(heading)) / length
            height -= 0.02 * length**1.25 * np.abs(np.sin(np.pi * along + phase))
        height += 0.3 * x
        return np.asarray(height + 2.5 * np.tanh(5 * np.sin(height / 4)))

    scene = Scene(terrain, (150, 150), 3, seed)
    for x, y, height in scene.chance.uniform((0, 0, 6), (150, 150, 10), (15, 3)):
        scene.plants(np.hypot(*(scene.xyz[:, :2] - (x, y)).T) < 2.5, 2, height, 0.7)
    return scene


def noisy_meadow() -> Scene:
    """A drone's scan: 150 points per square metre that scatter by 8 cm, with one shed."""
    scene = Scene(lambda x, y: 0.05 * x + np.sin(y / 9), (40, 40), 150, noise=0.08)
    return scene.building((10, 10, 18, 16), 3)
