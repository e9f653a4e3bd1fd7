"""Casts pulses at a canvas, so that walls get returns, and tall things cast shadows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core.base.arrays import Bools, Bytes, Floats, Ints
from ..labelled import Kind, LabelledCloud, one_of
from .canvas import NOTHING, Canvas

_ON_GROUND = 0.1  # metres; a wall or a plant that is lower is ground for any provider
_DEAD_ZONE = 1.5  # metres; a sensor cannot tell two returns apart that are closer


@dataclass(frozen=True)
class _Strip:
    """All pulses of a strip are parallel, and lean along the rows of the canvas."""

    lean: float  # metres along the row for each metre that a pulse descends
    aims: Floats  # where each would meet the height 0, in pixels along its row
    rows: Floats
    hits_walls: bool


def scan(canvas: Canvas, density: float) -> LabelledCloud:
    """`density` is in pulses per square metre."""
    canvas.ground, canvas.solid, canvas.slab = (
        np.where(raster > NOTHING, raster - canvas.ground.mean(), NOTHING)
        for raster in (canvas.ground, canvas.solid, canvas.slab)
    )
    strips, parts = one_of(canvas.random, 1, 1, 2, 3), []
    pattern, hits_walls = canvas.size(0.5, 6), canvas.sometimes(0.65)
    scatter, misfit = canvas.size(0.008, 0.07), one_of(canvas.random, 0, canvas.size(0.01, 0.08))
    echoes = one_of(canvas.random, 0, canvas.size(0.2, 2), canvas.size(0.2, 2), 1)
    for number in range(strips):
        lean = one_of(canvas.random, 0.02, canvas.between(0.02, 0.45), canvas.between(0.02, 0.25))
        strip = _Strip(lean, *_pulses(canvas, density / strips, lean, pattern), hits_walls)
        cloud = _returns(canvas, strip, echoes, is_mirrored=number % 2 == 1)
        cloud.height += canvas.random.normal(misfit * canvas.random.normal(), scatter, len(cloud))
        if number and canvas.sometimes(0.5):  # the strips overlap only in part
            cloud = cloud.take(cloud.y > canvas.between(0, 0.7) * canvas.side)
        parts.append(cloud)
    return LabelledCloud.joined(parts)


def _pulses(canvas: Canvas, density: float, lean: float, pattern: float) -> tuple[Floats, Floats]:
    """Scan lines lie `pattern` times as far apart as their pulses. Under 1, there are none."""
    random, reach = canvas.random, lean * float(np.abs(canvas.ground).max()) + 5
    half = np.hypot(canvas.side / 2 + reach, canvas.side / 2)
    step, gap = (density * max(pattern, 1)) ** -0.5, (max(pattern, 1) / density) ** 0.5
    along, across = np.meshgrid(np.arange(-half, half, step), np.arange(-half, half, gap))
    jitter = 2.0 if pattern < 1 else canvas.size(0.03, 0.4)
    across[::2] += one_of(random, 0, 0.5) * gap * along[::2] / half  # a swinging mirror
    place = (along + 1j * across).ravel()
    place += jitter * step * (random.normal(size=place.size) + 1j * random.normal(size=place.size))
    place *= np.exp(1j * canvas.heading())
    place = place[
        (np.abs(place.real) < canvas.side / 2 + reach) & (abs(place.imag) < canvas.side / 2)
    ]
    place = (place + canvas.side / 2 * (1 + 1j)) / canvas.pixel
    place = place[np.argsort(place.imag.astype(np.int16), kind="stable")]
    return place.real, place.imag


def _returns(canvas: Canvas, strip: _Strip, echoes: float, is_mirrored: bool) -> LabelledCloud:
    """`echoes` says how readily foliage gives a return that does not stop the pulse."""
    random, view = canvas.random, np.s_[:, ::-1] if is_mirrored else np.s_[:, :]
    surface = np.maximum(canvas.ground, canvas.solid)
    kinds = np.where(canvas.solid > canvas.ground, canvas.solid_kind, np.uint8(Kind.GROUND))
    column, z, kind, _ = _cast(surface[view], kinds[view], strip, canvas.pixel)
    is_inside = (column > 0) & (column < canvas.count - 1)
    lean, y = -strip.lean if is_mirrored else strip.lean, strip.rows * canvas.pixel
    x = canvas.side - column * canvas.pixel if is_mirrored else column * canvas.pixel
    aims = x + lean * z
    early: list[tuple[Bools, Floats, Bytes | Kind]] = []
    is_dark = random.random(len(x)) < canvas.value_at(canvas.dark, x, y)

    if (canvas.slab > surface).any():
        kinds = np.where(canvas.slab > surface, canvas.slab_kind, np.uint8(0))
        _, top, of_slab, on_top = _cast(
            np.maximum(surface, canvas.slab)[view], kinds[view], strip, canvas.pixel
        )
        meets = on_top & (of_slab > 0) & (top > z)
        stops = meets & (
            random.random(len(x)) >= canvas.value_at(canvas.clear, aims - lean * top, y)
        )
        early.append((meets & ~stops & (random.random(len(x)) < echoes / 2), top, of_slab))
        z, kind = np.where(stops, top, z), np.where(stops, of_slab, kind)
        is_dark &= ~stops
    for layer in canvas.foliage:
        middle = canvas.ground_at(x, y) + layer.top.mean() * 0.7
        top, base, thickness, ground = (
            canvas.value_at(raster, aims - lean * middle, y)
            for raster in (layer.top, layer.base, layer.thickness, canvas.ground)
        )
        path = random.exponential(size=len(x)) / (thickness + 1e-9)
        depth = random.random(len(x)) if layer.is_even else np.minimum(path, 1)
        height = ground + top + (base - top) * depth
        stops = (path < 1) & (height > z)
        z, kind, is_dark = (
            np.where(stops, height, z),
            np.where(stops, Kind.PLANT, kind),
            is_dark & ~stops,
        )
        passes = random.exponential(size=len(x)) < echoes * np.minimum(thickness, 1.5)
        early.append((passes, ground + top + (base - top) * random.random(len(x)) ** 2, Kind.PLANT))

    def returns(chosen: Bools, z: Floats, kind: Bytes | Kind, last: bool) -> LabelledCloud:
        kinds = np.broadcast_to(kind, z.shape)[chosen].astype(np.uint8)
        return _labelled(canvas, (aims - lean * z)[chosen], y[chosen], z[chosen], kinds, last)

    before = [
        returns(is_inside & some & (top > z + _DEAD_ZONE), top, of, False)
        for some, top, of in early
    ]
    return LabelledCloud.joined([returns(is_inside & ~is_dark, z, kind, True), *before])


def _cast(
    surface: Floats, kinds: Bytes, strip: _Strip, pixel: float
) -> tuple[Floats, Floats, Bytes, Bools]:
    """Where each pulse first meets the surface: its column, height and kind, and if on no edge."""
    count = len(surface)
    # Seen along the pulses, a pixel lies at its `aim`, and hides all later ones with a lower aim.
    aim = np.arange(count) + surface * (strip.lean / pixel)
    row = np.rint(strip.rows).astype(np.intp)
    apart = 8 * (count + np.abs(aim).max())
    horizon = np.maximum.accumulate(aim, axis=1) + apart * np.arange(count)[:, None]
    after = np.searchsorted(horizon.ravel(), strip.aims + apart * row)
    after = np.clip(after, row * count + 1, row * count + count - 1)
    (aim_0, aim_1), (z_0, z_1), (kind_0, kind_1) = (
        np.ascontiguousarray(raster).take([after - 1, after]) for raster in (aim, surface, kinds)
    )
    share = np.clip((strip.aims - aim_0) / np.maximum(aim_1 - aim_0, 1e-6), 0, 1)
    column = after - 1 - row * count + share
    if not strip.hits_walls:
        share = np.where(np.abs(z_1 - z_0) > 3 * pixel, z_1 > z_0, share)
    z = z_0 + share * (z_1 - z_0) + (strip.rows - row) * _slope_across(surface, after)
    return column, z, np.where(z_1 > z_0, kind_1, kind_0), kind_0 == kind_1


def _slope_across(surface: Floats, at: Ints) -> Floats:
    """The gentler of the slopes to the two rows beside, so that a wall there does not count."""
    before, own, after = np.ascontiguousarray(surface).take(
        [at - len(surface), at, at + len(surface)], mode="clip"
    )
    return np.asarray(np.clip(0, *np.sort([own - before, after - own], axis=0)))


def _labelled(
    canvas: Canvas, x: Floats, y: Floats, z: Floats, kind: Bytes, last: bool
) -> LabelledCloud:
    from scipy.ndimage import map_coordinates

    terrain = map_coordinates(
        canvas.ground, np.array([y, x]) / canvas.pixel, order=1, mode="nearest"
    )
    terrain = np.where(kind == Kind.GROUND, z, np.minimum(terrain, z))
    kind[z - terrain < _ON_GROUND] = Kind.GROUND
    x, y, height, terrain = (values.astype(np.float32) for values in (x, y, z - terrain, terrain))
    return LabelledCloud(x, y, terrain, height, np.full(len(x), last), kind)
