"""Square patches to learn from: cut from real sites and generated scenes, and altered at random."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.ndimage import map_coordinates

from ..labelled import Kind, LabelledCloud, Random, log_uniform, one_of
from ..scenes import earthworks, landforms
from ..scenes.canvas import Canvas
from ..scenes.compose import generated_scene
from .noise import scattered_noise, with_noise
from .sites import Site

_SCENES_KEPT, _USES_OF_A_SCENE = 60, 6  # generating a scene costs more than learning from it
_HARD_KEPT, _HARD_SHARE = 30, 0.4  # scenes that the network got wrong; of the generated patches
_HARD_SITE = 5.0  # the extra weight of a site whose patches all confuse the network
_SITE_MEMORY = 15  # patches in the moving average of that
_MOST_POINTS = 330_000


@dataclass(frozen=True)
class Mix:
    """How often each kind of patch is drawn."""

    generated: float = 0.52  # of all
    themes: Mapping[str, float] | None = None  # of the generated scenes, if not the usual shares
    closed_forest: float = 0.32  # of the patches from sites
    low_walls: float = 0.08  # of those from forests
    buildings: float = 1.0  # times the weight of a site whose buildings have a class
    held_out: float = 1.0  # and of one that the blind weights have not seen


@dataclass(frozen=True)
class Patch:
    cloud: LabelledCloud  # from 0 to `side` cells in x and y
    cell: float  # metres
    side: int
    site: Site | None = None  # that it was cut from
    scene: int | None = None  # or the number of the generated scene

    @property
    def is_real_town(self) -> bool:
        return bool(self.site and self.site.is_built_up)

    @property
    def is_held_out(self) -> bool:
        return bool(self.site and self.site.is_held_out)


class Patches:
    def __init__(self, sites: Sequence[Site], seed: int, mix: Mix = Mix()) -> None:
        self._sites, self._seed, self._mix = sites, seed, mix
        self._scene = lru_cache(_SCENES_KEPT + 2)(self._generate)
        self._hard: dict[int, tuple[LabelledCloud, float]] = {}
        self._confusion = dict.fromkeys((site.name for site in sites), 0.0)

    def note(self, patch: Patch, was_confused: bool) -> None:
        """What confuses the network is drawn more often. Most patches teach little."""
        if patch.site:
            share = self._confusion[patch.site.name]
            self._confusion[patch.site.name] += (was_confused - share) / _SITE_MEMORY
        elif was_confused and patch.scene is not None and patch.scene not in self._hard:
            self._hard[patch.scene] = self._scene(patch.scene)
            if len(self._hard) > _HARD_KEPT:
                del self._hard[next(iter(self._hard))]

    def draw(self, random: Random, side: int, number: int) -> Patch:
        """`number` counts the patches so far, and says which scenes are in use."""
        while True:
            site = scene = None
            if not self._sites or random.random() < self._mix.generated:
                newest = int(number * self._mix.generated / _USES_OF_A_SCENE)
                scene = newest + int(random.integers(_SCENES_KEPT))
                if random.random() < _HARD_SHARE * len(self._hard) / _HARD_KEPT:
                    scene = one_of(random, *self._hard)
                cloud, cell = self._hard.get(scene) or self._scene(scene)
                cloud = _cut(cloud, random, side * cell, log_uniform(random, 0.9, 1.12))
            else:
                cloud, cell, site = self._from_a_site(random, side)
            if len(cloud) > 100:
                cloud = _altered(cloud, random, side * cell, cell)
                if _shows_its_ground(cloud):
                    return Patch(cloud, cell, side, site, scene)

    def _generate(self, number: int) -> tuple[LabelledCloud, float]:
        return generated_scene(np.random.default_rng([self._seed, number]), self._mix.themes)

    def _from_a_site(self, random: Random, side: int) -> tuple[LabelledCloud, float, Site]:
        # No site has steep land under closed canopy with hardly any ground, so it is put together.
        is_closed = random.random() < self._mix.closed_forest
        weights = [
            site.weight
            * (1 + _HARD_SITE * self._confusion[site.name])
            * (1e-9 + site.is_forest if is_closed else 1)
            * (self._mix.buildings if site.has_buildings else 1)
            * (self._mix.held_out if site.is_held_out else 1)
            for site in self._sites
        ]
        site = self._sites[random.choice(len(weights), p=np.divide(weights, sum(weights)))]
        scale = log_uniform(random, 0.8, 1.5 if site.is_built_up else 1.25)
        is_repeated = site.is_forest and random.random() < (0.8 if site.area < 12_000 else 0.35)
        is_repeated |= is_closed and site.is_forest and random.random() < 0.7
        native = len(site.cloud) / (site.area * scale**2)
        cell = float(
            random.choice((1, 2, 4), p=(0.62, 0.33, 0.05) if is_closed else (0.76, 0.19, 0.05))
        )
        while not is_repeated and cell > 1 and site.area * scale**2 < (60 * cell) ** 2:
            cell /= 2
        while native < 0.4 / cell**2:
            cell *= 2
        extent = side * cell
        density = log_uniform(random, 0.45, 2.2) / cell**2
        if cell == 1:
            density = one_of(random, native, log_uniform(random, min(0.5, native), native))
        covered = extent**2 if is_repeated else min(extent**2, site.area * scale**2)
        density = min(density, native, _MOST_POINTS / covered)
        cloud = site.cloud.take(slice(round(len(site.cloud) * density / native)))
        if is_repeated:
            cloud = _repeated(cloud, random, 0.6 * min(site.area**0.5, 150), 1.42 * extent / scale)
        cloud = _cut(cloud, random, extent, scale)
        canvas = Canvas(random, extent + cell, extent / min(side, 160))
        if site.is_forest and (is_closed or random.random() < 0.3):
            cloud = _under_denser_canopy(cloud, canvas, 0.04 * cell if is_closed else 1)
        if site.is_forest and cell == 1 and random.random() < self._mix.low_walls:
            _add_low_walls(cloud, Canvas(random, extent + cell, 0.4))
        if not site.is_forest and random.random() < (0.35 if site.is_built_up else 0.1):
            _add_retaining_walls(cloud, Canvas(random, extent + cell, cell / 2))
        return _reshaped(cloud, canvas, site.is_built_up, is_repeated), cell, site


def _cut(cloud: LabelledCloud, random: Random, extent: float, scale: float) -> LabelledCloud:
    """A square of this extent, turned and mirrored at random."""
    heading = one_of(random, *random.integers(4, size=2) * np.pi / 2, *random.uniform(0, 7, 3))
    cos, sin = (np.float32(scale * f(heading)) for f in (np.cos, np.sin))
    axes = [cloud.x * cos + cloud.y * sin, (cloud.y * cos - cloud.x * sin) * one_of(random, 1, -1)]
    middle = random.integers(len(cloud))
    for axis in axes:
        ends = sorted((axis.min() + 0.45 * extent, axis.max() - 0.45 * extent))
        axis -= np.clip(axis[middle], *ends) + random.uniform(-4, 4) - extent / 2
    return cut_to_extent(replace(cloud, x=axes[0], y=axes[1]), extent)


def cut_to_extent(cloud: LabelledCloud, extent: float) -> LabelledCloud:
    return cloud.take(
        (np.minimum(cloud.x, cloud.y) > 0) & (np.maximum(cloud.x, cloud.y) < extent - 0.01)
    )


def _repeated(cloud: LabelledCloud, random: Random, tile: float, extent: float) -> LabelledCloud:
    """The plants from the middle of a site, repeated over a level plain of this extent."""
    east, north = random.uniform(0.35, 0.65, 2) * tile
    cloud = cut_to_extent(
        replace(cloud, x=cloud.x + np.float32(east), y=cloud.y + np.float32(north)), tile
    )
    cloud.terrain[:], count, tiles = 0, int(extent / tile) + 1, []
    for row, column in np.ndindex(count, count):
        x, y = (tile - axis if random.random() < 0.5 else axis for axis in (cloud.x, cloud.y))
        x, y = (x, y) if random.random() < 0.5 else (y, x)
        tiles.append(replace(cloud, x=x + column * tile, y=y + row * tile))
    return LabelledCloud.joined(tiles)


def _under_denser_canopy(cloud: LabelledCloud, canvas: Canvas, most: float) -> LabelledCloud:
    """Fewer pulses reach the ground, from a share of `most` down to 1 in 300."""
    share = np.mean(cloud.kind == Kind.GROUND) if len(cloud) else 0
    if share < 0.008:
        return cloud
    thickness = np.log(share / log_uniform(canvas.random, 0.003, min(share, most)))
    spread = canvas.between(0, 0.6) * canvas.field(canvas.size(0.15, 1) * canvas.side)
    spread += canvas.between(0, 0.4) * canvas.field(canvas.size(6, 20))
    passed = canvas.value_at(thickness * np.exp(spread), cloud.x, cloud.y)
    passed *= np.clip(1 - cloud.height / canvas.size(3, 35), 0, 1)
    return cloud.take(canvas.random.exponential(size=len(cloud)) >= passed)


def _add_low_walls(cloud: LabelledCloud, canvas: Canvas) -> None:
    """Under real undergrowth. What stood where a wall is now stands on it."""
    earthworks.cairns(canvas)
    earthworks.low_walls(canvas)
    wall = canvas.value_at(np.maximum(canvas.solid - canvas.ground, 0), cloud.x, cloud.y)
    cloud.terrain += canvas.ground_at(cloud.x, cloud.y)
    cloud.kind[(wall > 0.15) & (cloud.kind == Kind.GROUND)] = Kind.WALL
    cloud.height += wall


def _add_retaining_walls(cloud: LabelledCloud, canvas: Canvas) -> None:
    """The sites have few. Ground above one looks like a roof, but for what stands on it."""
    for _ in range(canvas.random.integers(1, 4)):
        earthworks.split_levels(canvas)
    cloud.terrain += canvas.ground_at(cloud.x, cloud.y)


def _reshaped(
    cloud: LabelledCloud, canvas: Canvas, is_built_up: bool, is_level: bool
) -> LabelledCloud:
    """Other relief under the cloud, and taller or lower things on it."""
    if canvas.sometimes(0.6):
        stretch = canvas.size(0.6, 2.2 if is_built_up else 1.4)
        cloud.height += np.maximum(cloud.height - 2, 0) * np.float32(stretch - 1)
        cloud.terrain *= np.float32(canvas.size(0.7, 1.4))
    if is_built_up and canvas.sometimes(0.3):
        landforms.relief(canvas, canvas.size(0.02, 0.25))
    elif is_level or (not is_built_up and canvas.sometimes(0.45)):
        cloud.terrain *= np.float32(canvas.between(0.3, 1))
        landforms.relief(
            canvas, one_of(canvas.random, canvas.size(0.03, 0.5), *[canvas.between(0.3, 1)] * 2)
        )
        for step in (landforms.gullies, landforms.cliff, earthworks.road, earthworks.banks):
            if canvas.sometimes(0.2 if step is landforms.gullies else 0.08):
                step(canvas)
    if canvas.ground.any():
        places = np.array([cloud.y, cloud.x]) / canvas.pixel
        cloud.terrain += map_coordinates(canvas.ground, places, order=1, mode="nearest")
    return cloud


def _altered(cloud: LabelledCloud, random: Random, extent: float, cell: float) -> LabelledCloud:
    """What another sensor, or another cut of the file, would have made of it."""
    canvas = Canvas(random, extent + cell, cell * 0.7)
    if canvas.sometimes(0.25):  # a small file, a corridor or a ragged edge
        x, y = canvas.place(0.3)
        heading = one_of(random, 0, canvas.heading())
        place = (cloud.x - x + 1j * (cloud.y - y)) * np.complex64(np.exp(1j * heading))
        length, width = canvas.size(0.3, 2) * extent, canvas.size(12 * cell, 1.2 * extent)
        cloud = cloud.take((np.abs(place.real) < length / 2) & (np.abs(place.imag) < width / 2))
    if canvas.sometimes(0.05) and len(cloud) > 2 * (extent / cell) ** 2:
        cloud = _seen_from_the_ground(cloud, canvas)
    elif canvas.sometimes(0.08):  # the density varies
        share = np.exp(canvas.field(canvas.size(0.3, 2) * extent) * canvas.between(0.5, 1.5) - 0.7)
        cloud = cloud.take(random.random(len(cloud)) < canvas.value_at(share, cloud.x, cloud.y))
    elif cell == 1 and canvas.sometimes(0.1) and len(cloud) > 2 * extent**2:
        cloud = _flown_by_a_drone(cloud, canvas)
    if canvas.sometimes(0.1):
        cloud.terrain += random.normal(0, canvas.size(0.03, 0.12), len(cloud))
    if canvas.sometimes(0.15):  # no return numbers
        cloud.last = np.ones(len(cloud), bool)
    if canvas.sometimes(0.1):  # only the last returns were kept
        cloud = cloud.take(cloud.last)
    return cut_to_extent(with_noise(cloud, canvas), extent)


def _flown_by_a_drone(cloud: LabelledCloud, canvas: Canvas) -> LabelledCloud:
    """A small plot with each return many times over. A whole patch is never so dense."""
    random, times = canvas.random, round(canvas.size(4, 40))
    x, y = canvas.place(0.3)
    away = np.maximum(np.abs(cloud.x - x), np.abs(cloud.y - y))
    plot = np.flatnonzero(away <= np.quantile(away, min(_MOST_POINTS / times / len(cloud), 1)))
    cloud = cloud.take(np.tile(plot, times))
    for axis in (cloud.x, cloud.y):
        axis += random.normal(0, 0.04, len(cloud))
    cloud.terrain += random.normal(0, canvas.size(0.004, 0.02), len(cloud))
    return scattered_noise(cloud, canvas) if canvas.sometimes(0.5) else cloud


def _seen_from_the_ground(cloud: LabelledCloud, canvas: Canvas) -> LabelledCloud:
    """From a tripod or a vehicle, the ground thins out and ends long before the crowns do."""
    x, y = canvas.place(0.3)
    away, seen = (
        np.hypot(cloud.x - x, (cloud.y - y) * one_of(canvas.random, 1, 0.2)),
        canvas.size(12, 50),
    )
    reach = seen * (1 + canvas.between(0.3, 1.2) * np.clip(cloud.height / 6, 0, 1))
    shadows = canvas.random.random(120) < canvas.between(0, 0.2)
    bearing = ((np.arctan2(cloud.y - y, cloud.x - x) + np.pi) * 19).astype(np.intp)
    share = np.clip(1.05 - away / reach, 0, 1) ** canvas.between(0.5, 2)
    share *= ~shadows[bearing] | (cloud.height > 3) | (away < 8)
    return cloud.take(canvas.random.random(len(cloud)) < share)


def _shows_its_ground(cloud: LabelledCloud) -> bool:
    """A patch that is all roof would teach that a flat field is a roof."""
    counts = np.bincount(cloud.kind[cloud.last], minlength=len(Kind))
    solid = counts[Kind.BUILDING] + counts[Kind.DECK] + counts[Kind.OBJECT]
    return bool(counts[Kind.GROUND] > max(25, 0.14 * solid, 0.0015 * len(cloud)))
