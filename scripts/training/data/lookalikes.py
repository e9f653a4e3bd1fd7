"""Objects that look like land, and land that looks like an object. Only a click tells."""

from __future__ import annotations

import numpy as np

from ..labelled import Kind, LabelledCloud, one_of
from ..scenes.canvas import Canvas


def add_heaps(cloud: LabelledCloud, canvas: Canvas) -> None:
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


def add_ramparts(cloud: LabelledCloud, canvas: Canvas) -> None:
    """Land with sheer sides and a level top, which the filter takes for a roof."""
    for _ in range(3):
        plot = canvas.plot(
            canvas.place(0.1), canvas.heading(), canvas.size(15, 110), canvas.size(5, 30)
        )
        raised = canvas.size(1.5, 7) * (plot.inset > 0)
        canvas.ground[plot.where] = np.maximum(canvas.ground[plot.where], raised)
    cloud.terrain += canvas.value_at(canvas.ground, cloud.x, cloud.y)


def add_roof_at_a_terrace(cloud: LabelledCloud, canvas: Canvas) -> None:
    """A flat roof that juts out from the top of a bank. Nothing shows where the land begins."""
    place, heading, top = canvas.place(0.3), canvas.heading(), canvas.size(2.5, 8)
    uphill = canvas.turned(place, heading)[1]
    bank = np.clip(top + canvas.size(0.25, 1) * uphill, 0, top)
    plot = canvas.plot(place, heading, canvas.size(12, 60), canvas.size(30, 100))
    roof = np.zeros_like(bank)
    roof[plot.where] = (top - bank[plot.where]) * (plot.inset > 0)
    height = canvas.value_at(roof, cloud.x, cloud.y)
    cloud.terrain += canvas.value_at(bank, cloud.x, cloud.y)
    cloud.kind[(height > 0.2) & (cloud.kind == Kind.GROUND)] = Kind.BUILDING
    cloud.height += height


def add_flyover(cloud: LabelledCloud, canvas: Canvas) -> None:
    """A deck that climbs from near the ground, and hides all that lies under it."""
    plot = canvas.plot(
        canvas.place(0.3), canvas.heading(), canvas.size(45, 140), canvas.size(4, 16)
    )
    climb = canvas.between(0, 1.6) + canvas.size(0.04, 0.2) * (plot.along + plot.half_length)
    heights = np.zeros_like(canvas.ground)
    heights[plot.where] = np.minimum(climb, canvas.between(4, 10)) * (plot.inset > 0)
    height = canvas.value_at(heights, cloud.x, cloud.y)
    is_covered = (cloud.height < height) & (height > 0.2)
    cloud.kind[is_covered] = Kind.DECK
    cloud.height[is_covered] = height[is_covered] + canvas.random.normal(0, 0.02, is_covered.sum())


def add_bushes(cloud: LabelledCloud, canvas: Canvas) -> None:
    """Also on roofs. Without them, a click would learn to bring back all that stands on one."""
    where = canvas.field(canvas.size(8, 30)) > canvas.between(0.5, 1.3)
    is_hit = (canvas.value_at(where, cloud.x, cloud.y) > 0) & (cloud.kind != Kind.NOISE)
    is_hit &= canvas.random.random(len(cloud)) < canvas.between(0.25, 0.7)
    low = canvas.size(0.5, 1.5)
    cloud.height += is_hit * canvas.random.uniform(low, low + canvas.size(0.5, 5), len(cloud))
    cloud.kind[is_hit] = Kind.PLANT
