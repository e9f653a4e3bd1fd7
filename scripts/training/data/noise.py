"""Noise of the kinds that sensors and image matching make. Clouds have their corner at 0, 0."""

from __future__ import annotations

import numpy as np

from ....core.base.arrays import Bools, Floats
from ..labelled import Kind, LabelledCloud, Random, log_uniform, one_of
from ..scenes.canvas import Canvas

_SHALLOWEST = 0.25  # metres; a return that is nearer to the ground does it no harm


def with_noise(cloud: LabelledCloud, canvas: Canvas) -> LabelledCloud:
    """Most clouds stay as they are."""
    is_dense = np.count_nonzero(cloud.last) > 6 * (0.7 * canvas.count) ** 2
    is_ground_rare = np.count_nonzero(cloud.kind == Kind.GROUND) < 0.04 * len(cloud)
    chances = {
        scattered_noise: 0.24 if is_ground_rare else 0.16,
        _blotches: 0.2 if is_dense else 0.05,  # image matching makes most of them
        _mirror: 0.07,
        _passage: 0.025,
        _in_the_air: 0.05,
    }
    for kind, chance in chances.items():
        if canvas.sometimes(chance) and len(cloud):
            cloud = kind(cloud, canvas)
    return cloud


def scattered_noise(cloud: LabelledCloud, canvas: Canvas) -> LabelledCloud:
    """Late echoes: under the ground returns or under any, evenly or in swarms."""
    random = canvas.random
    under = np.flatnonzero(cloud.kind == Kind.GROUND if canvas.sometimes(0.55) else cloud.last)
    if not len(under):
        return cloud
    share = one_of(random, log_uniform(random, 1e-4, 0.02), log_uniform(random, 0.004, 0.06))
    is_heavy = canvas.sometimes(0.35)
    share = log_uniform(random, 0.04, 0.4) if is_heavy else share
    count = min(round(share * len(cloud)), 5 * len(under))
    noise = cloud.take(random.choice(under, count))
    if canvas.sometimes(0.4):
        swarms = canvas.field(canvas.size(5, 200)) * canvas.size(0.5, 3) + canvas.between(-2, 0)
        noise = noise.take(random.random(count) < np.exp(canvas.value_at(swarms, noise.x, noise.y)))
    deepest = one_of(random, canvas.size(0.8, 8), canvas.size(8, 30), canvas.size(15, 120))
    deepest = canvas.size(15, 120) if is_heavy and canvas.sometimes(0.5) else deepest
    shallowest = min(canvas.size(0.15, 4), deepest / 2)
    depth = random.random(len(noise)) ** one_of(random, 1, 1, 2)
    _scatter(noise, random, one_of(random, 0, 0.5, 2))
    return LabelledCloud.joined([cloud, _sunk(noise, shallowest + (deepest - shallowest) * depth)])


def _in_the_air(cloud: LabelledCloud, canvas: Canvas) -> LabelledCloud:
    """As a single-photon sensor sees daylight. Its ranges also scatter more."""
    random, reach = canvas.random, canvas.size(10, 100)
    cloud.terrain += random.normal(0, canvas.between(0, 0.07), len(cloud))
    noise = cloud.take(
        random.integers(len(cloud), size=round(canvas.size(0.005, 0.3) * len(cloud)))
    )
    _scatter(noise, random, 0.7)
    return LabelledCloud.joined([cloud, _sunk(noise, random.uniform(-reach, reach, len(noise)))])


def _blotches(cloud: LabelledCloud, canvas: Canvas) -> LabelledCloud:
    """Small patches that lie under the surface, or in its place."""
    depths, random = np.zeros_like(canvas.ground), canvas.random
    deep = canvas.size(0.7, one_of(random, 3, 12))
    (x, y), spread = canvas.place(0.2), canvas.size(8, canvas.side)
    share = one_of(random, 1, 1, canvas.between(0.2, 0.9))
    widest = 3.6 if share == 1 else 8
    for place in random.normal((x, y), spread, (round(canvas.size(3, 200)), 2)):
        length, width = random.uniform(1.2, widest, 2)
        plot = canvas.plot(tuple(place), canvas.heading(), length, width)
        depths[plot.where][plot.inset > 0] = deep * canvas.between(0.8, 1.25)
    depth = canvas.value_at(depths, cloud.x, cloud.y)
    chosen = (depth > 0) & (cloud.kind == Kind.GROUND) & (random.random(len(cloud)) < share)
    depth = depth[chosen] + random.normal(0, min(canvas.size(0.08, 0.6), deep / 5), chosen.sum())
    return LabelledCloud.joined([cloud.take(~chosen), _sunk(cloud.take(chosen), depth)])


def _mirror(cloud: LabelledCloud, canvas: Canvas) -> LabelledCloud:
    """Sheets under ground that is itself complete: images in wet roads and glass, and cellars."""
    parts, random = [cloud], canvas.random
    ground = cloud.take((cloud.kind == Kind.GROUND) | (cloud.kind == Kind.BUILDING))
    for _ in range(round(canvas.size(2, 14)) if len(ground) else 0):
        middle, heading = random.integers(len(ground)), canvas.heading()
        place = (ground.x - ground.x[middle] + 1j * (ground.y - ground.y[middle])) * np.exp(
            1j * heading
        )
        length = canvas.size(3, 45)
        within = _box(place, length, min(length, canvas.size(2, 14)))
        if np.mean(ground.kind[within] == Kind.GROUND) < 0.7 and canvas.sometimes(0.7):
            continue
        share = one_of(random, canvas.size(0.1, 1), canvas.between(0.5, 1))
        within[within] = random.random(within.sum()) < share
        image = ground.take(within)
        _scatter(image, random, one_of(random, 0, 0.2, 0.2))
        depth = canvas.size(0.8, 20) + one_of(random, 0, 0, 0.5) * np.abs(place.imag[within])
        thickness = one_of(random, 0.02, canvas.size(0.02, 2))
        parts.append(_sunk(image, depth + thickness * np.abs(random.normal(size=len(image)))))
    return LabelledCloud.joined(parts)


def _passage(cloud: LabelledCloud, canvas: Canvas) -> LabelledCloud:
    """The level floor of a tunnel or a cave, where a scan from the ground was merged in."""
    place = (cloud.x + 1j * cloud.y - complex(*canvas.place(0.3))) * np.exp(1j * canvas.heading())
    within = _box(place, canvas.size(60, 250), canvas.size(3, 12)) & (cloud.kind == Kind.GROUND)
    floor = cloud.take(within & (canvas.random.random(len(cloud)) < canvas.between(0.3, 1)))
    if not len(floor):
        return cloud
    _scatter(floor, canvas.random, 0.2)
    depth = floor.terrain - np.quantile(floor.terrain, canvas.between(0.05, 0.4))
    depth += canvas.random.normal(0, 0.02, len(floor))
    return LabelledCloud.joined([cloud, _sunk(floor, depth).take(depth > _SHALLOWEST)])


def _box(place: Floats, length: float, width: float) -> Bools:
    return np.asarray((np.abs(place.real) < length / 2) & (np.abs(place.imag) < width / 2))


def _scatter(noise: LabelledCloud, random: Random, metres: float) -> None:
    for axis in (noise.x, noise.y):
        axis += random.normal(0, metres, len(noise))


def _sunk(noise: LabelledCloud, depth: Floats) -> LabelledCloud:
    noise.height, noise.last = -depth.astype(np.float32), np.ones(len(noise), bool)
    kinds = np.select([depth > _SHALLOWEST, depth < -_SHALLOWEST], [Kind.NOISE, Kind.CLUTTER])
    noise.kind = kinds.astype(np.uint8)
    return noise
