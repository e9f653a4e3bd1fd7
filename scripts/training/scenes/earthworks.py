"""Terrain that people have shaped: terraces, pits, banks, roads, canals and their crossings."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from ....core.base.arrays import Floats
from ..labelled import Kind, one_of
from .canvas import Canvas, ramp

_ALL = (slice(None), slice(None))


def terraces(canvas: Canvas) -> None:
    """Level fields or benches on a hillside, with banks or walls between them."""
    hill = gaussian_filter(canvas.ground[::4, ::4], 2 / canvas.pixel, mode="nearest")
    hill = gaussian_filter(hill.repeat(4, 0).repeat(4, 1), 2)[: canvas.count, : canvas.count]
    slope = float(np.hypot(*np.gradient(hill[::8, ::8])).mean()) / (8 * canvas.pixel)
    if canvas.sometimes(0.25):  # straight ones
        hill, slope = 0.1 * hill, 0
        canvas.ground *= 0.1
    if slope < 0.1:
        slope = canvas.between(0.1, 0.5)
        tilt = slope * canvas.line(canvas.place(), canvas.heading())[1]
        hill, canvas.ground = hill + tilt, canvas.ground + tilt
    width = canvas.size(3.5, 25)
    step = min(width * slope, 12)
    riser = one_of(canvas.random, 0.01, canvas.between(0.03, 0.15), canvas.between(0.1, 0.45))
    number, part = np.divmod(hill / step, 1)
    stairs = step * (number + ramp((part - 1 + riser) / riser))
    if canvas.sometimes(0.5):  # a bund holds the water on each field
        stairs += canvas.between(0.1, 0.45) * (part < canvas.between(0.4, 1.2) / width)
    level = canvas.region(0.1) * one_of(canvas.random, 1, 1, canvas.between(0.7, 1))
    canvas.ground += (stairs - canvas.ground) * level


def open_pit(canvas: Canvas) -> None:
    """Benches that go down into a mine, or up a spoil heap. A pillar may be left standing."""
    along, across = canvas.turned(canvas.place(0.3), canvas.heading())
    radius, step, berm = canvas.size(12, 140), canvas.size(3, 16), canvas.size(3, 18)
    power = one_of(canvas.random, 2, 2, 4)
    inward = radius - (np.abs(along) ** power + np.abs(1.3 * across) ** power) ** (1 / power)
    inward += radius * canvas.between(0, 0.12) * canvas.field(radius)
    inward += canvas.size(0.03, 0.8) * canvas.field(9)
    is_heap = canvas.sometimes(0.25)
    face = step / (
        canvas.between(0.6, 1)
        if is_heap
        else one_of(canvas.random, canvas.size(1.2, 6), canvas.size(3, 60))
    )
    if not is_heap and canvas.sometimes(0.4):
        pillar = np.hypot(*(canvas.turned(canvas.place(0.35), 0))) - canvas.size(5, 20)
        inward = np.minimum(inward, (pillar + canvas.field(12)) * canvas.size(1, 5))
    number, part = np.divmod(np.maximum(inward, 0), face + berm)
    depth = step * np.minimum(number + ramp(part / face), canvas.random.integers(1, 7))
    canvas.ground += depth if is_heap else -depth
    canvas.paved |= (depth > 0) & canvas.sometimes(0.7)


def sheer_steps(canvas: Canvas) -> None:
    """Level land above a sheer face. Only its outline and its trees tell it from a roof."""
    place, heading = canvas.place(0.3), canvas.heading()
    along, across = canvas.turned(place, heading)
    if canvas.sometimes(0.65):  # an escarpment that winds
        length = canvas.size(60, 250)
        outward = across + canvas.between(0.05, 0.14) * length * np.sin(along * 2 * np.pi / length)
    else:  # a pit
        radius = canvas.size(4, 45)
        outward = np.hypot(along, across * one_of(canvas.random, 1, canvas.size(1, 2))) - radius
        outward += one_of(canvas.random, 0, 0.1) * radius * canvas.field(2 * radius)
    benches, berm = one_of(canvas.random, 1, 1, 2, 3, 4), canvas.size(7, 20)
    height = one_of(canvas.random, canvas.size, canvas.between)(2.5, 32 / benches**0.7)
    canvas.ground += height * np.clip(outward // berm + 1, 0, benches)


def basin(canvas: Canvas) -> None:
    """A round pit with sheer sides. The plain around it is no roof around a courtyard."""
    along, across = canvas.turned(canvas.place(0.35), canvas.heading())
    outward = np.hypot(along, across * one_of(canvas.random, 1, canvas.size(1, 1.6)))
    canvas.ground -= canvas.size(2.5, 14) * (outward < canvas.size(7, 35))


def escarpment(canvas: Canvas) -> None:
    """One face as tall as a tower block. A building's wall would not wind as it does."""
    along, across = canvas.turned(canvas.place(0.35), canvas.heading())
    length = canvas.size(50, 170)
    across = across + canvas.between(0.04, 0.13) * length * np.sin(along * 2 * np.pi / length)
    across += one_of(canvas.random, 0, canvas.size(0.2, 3)) * canvas.field(canvas.size(15, 60))
    canvas.ground += canvas.between(8, 45) * (across > 0)


def banks(canvas: Canvas) -> None:
    """Dykes, ditches, field banks and the ramparts of a fort."""
    is_ring = canvas.sometimes(0.2)
    along, across = canvas.line(canvas.place(0.2), canvas.heading())
    if is_ring:
        across = np.hypot(along, across) - canvas.size(15, 70)
    is_repeated = not is_ring and canvas.sometimes(0.3)
    if is_repeated:
        period = canvas.size(10, 60)
        across = across % period - period / 2
    offset, sign = 0.0, one_of(canvas.random, 1, 1, -1)
    for _ in range(1 if is_repeated else canvas.random.integers(1, 4)):
        height = canvas.size(0.4, 2 if is_repeated else 8)
        crest, slope = canvas.size(0.5, 3 if is_repeated else 10), canvas.size(0.35, 1.7)
        half = crest / 2 + height / slope
        offset += half
        profile = np.clip((half - np.abs(across - offset + 4)) * slope, 0, height)
        if canvas.sometimes(0.2):  # it has an end, or gaps
            profile = np.minimum(profile, np.maximum(canvas.field(90) + 1, 0) * 15 * slope)
        canvas.ground += sign * profile
        offset, sign = offset + half + canvas.between(0, 6), -sign


def cairns(canvas: Canvas) -> None:
    """Small mounds and hollows, as of graves, charcoal hearths and fallen trees."""
    for _ in range(round(canvas.side**2 / canvas.size(300, 4000))):
        radius = canvas.size(1.3, 6)
        plot = canvas.plot(canvas.place(), 0, 2 * radius, 2 * radius)
        bulge = ramp(1 - (plot.along**2 + plot.across**2) / radius**2) ** canvas.between(0.8, 2)
        height = one_of(canvas.random, 1, 1, 1, -0.7) * min(canvas.size(0.3, 1.6), 0.5 * radius)
        canvas.ground[plot.where] += height * bulge


def low_walls(canvas: Canvas) -> None:
    """Field walls and the footings of houses, whole or fallen."""
    heading, ruin = canvas.heading(), np.exp(canvas.between(0, 0.35) * canvas.field(5))
    for _ in range(round(canvas.side**2 / canvas.size(400, 3000)) + 1):
        turn, length = heading + canvas.random.normal(0, 0.4), canvas.size(5, 120)
        plot = canvas.plot(canvas.place(), turn, length, length * canvas.between(0, 0.8), margin=2)
        half_width, height = canvas.size(0.3, 1.1), canvas.size(0.35, 1.6)
        steepness = one_of(canvas.random, 20, canvas.size(1.5, 6))
        profile = np.clip((half_width - np.abs(plot.inset)) * steepness + height / 2, 0, height)
        top = canvas.ground[plot.where] + profile * ruin[plot.where]
        canvas.build(plot.where, profile > 0, top, Kind.WALL)


def road(canvas: Canvas) -> None:
    """A road or a railway, in cuttings and on embankments."""
    place, heading = canvas.place(0.15), canvas.heading()
    along, across = canvas.turned(place, heading)
    level = _level_along(canvas, place, heading, along)
    level += one_of(canvas.random, 0, 0, canvas.between(-9, 9))
    outside = np.maximum(np.abs(across) - canvas.size(1.5, 12), 0)
    cut = one_of(canvas.random, canvas.size(0.5, 3), canvas.size(0.5, 3), 20)
    fill = canvas.between(0.4, 1.1)
    if canvas.sometimes(0.15):  # a retaining wall on one side
        fill = np.where(across > 0, 20, fill)  # type: ignore[assignment]
    _grade(canvas, level - fill * outside, level + cut * outside, ramp(3 - outside / 10))
    canvas.paved |= outside == 0


def split_levels(canvas: Canvas) -> None:
    """A town on two levels. A wall parts them, and dies out where a slope joins them."""
    along, across = canvas.line(canvas.place(0.25), canvas.heading())
    height, run = canvas.size(1.5, 10), canvas.size(20, 160)
    is_upper = across > 0
    if canvas.sometimes(0.5):  # a corner, or a cutting between two walls
        is_upper = one_of(
            canvas.random, is_upper & (along < 40), np.abs(across) > canvas.size(4, 30)
        )
    canvas.ground += (
        height * (is_upper - 0.5) * ramp((along + canvas.between(0.5, 1.5) * run) / run)
    )


def stepped_gardens(canvas: Canvas) -> None:
    """A hillside of plots, each nearly level, with retaining walls between them."""
    place, heading = canvas.place(), canvas.heading()
    along, across = canvas.turned(place, heading)
    length, width = canvas.size(15, 70), canvas.size(8, 35)
    middle_across = (across // width + 0.5) * width
    stagger = middle_across * canvas.between(0, 1)
    middle_along = ((along + stagger) // length + 0.5) * length - stagger
    cos, sin = np.cos(heading), np.sin(heading)
    level = canvas.ground_at(
        place[0] + middle_along * cos - middle_across * sin,
        place[1] + middle_along * sin + middle_across * cos,
    )
    canvas.ground += (level - canvas.ground) * canvas.region() * canvas.between(0.6, 1)


def canal(canvas: Canvas) -> None:
    """Water or a road between quay walls."""
    place, heading = canvas.place(0.15), canvas.heading()
    inside = np.abs(canvas.line(place, heading)[1]) < canvas.size(3, 30)
    canvas.ground[inside] -= canvas.size(0.7, 7)
    canvas.paved |= inside
    canvas.dark[inside] = one_of(canvas.random, 0, 0.8, 0.98, 1)


def crossing(canvas: Canvas) -> None:
    """A road over a river or another road: on a bridge, or on a bank with a culvert."""
    place, heading = canvas.place(0.25), canvas.heading()
    along, across = canvas.turned(place, heading)
    level, is_culvert = _level_along(canvas, place, heading, along), canvas.sometimes(0.22)
    clearance = canvas.size(1.2, 5) if is_culvert else canvas.size(2.2, 14)
    depth = clearance * one_of(canvas.random, 0, 1, 1, canvas.between(0, 1))
    bed = canvas.size(0.5, 2.5) if is_culvert else canvas.size(2, 35)
    side = one_of(canvas.random, canvas.size(0.3, 1.5), canvas.size(0.3, 1.5), 20)
    off_axis = np.abs(along + canvas.between(-0.5, 0.5) * across) - bed
    canvas.ground -= np.clip(depth - side * off_axis, 0, depth)
    canvas.paved |= off_axis < 0
    canvas.dark[off_axis < 0] = one_of(canvas.random, 0, 0, 0.7, 0.98, 1)

    span = -bed if is_culvert else depth / side * canvas.between(0.3, 1) + canvas.size(0.3, 6)
    span += canvas.size(20, 200) if not is_culvert and canvas.sometimes(0.15) else 0  # a viaduct
    ramps = np.maximum(np.abs(along) - bed - span, 0) * canvas.between(0.02, 0.08)
    level += np.maximum(clearance - depth - ramps, 0)
    half_width = canvas.size(2, 8) if is_culvert else canvas.size(1.3, 14)
    outside, fill = np.maximum(np.abs(across) - half_width, 0), canvas.between(0.4, 1.0)
    abutment = np.maximum(span - off_axis, 0) * one_of(canvas.random, 0.7, 20, 20)
    floor = level - fill * outside - abutment
    if is_culvert and canvas.sometimes(0.6):  # head walls
        floor -= 20 * (off_axis < depth / side) * np.maximum(outside - canvas.between(0, 5), 0)
    _grade(canvas, floor, level + outside, ramp(3 - outside / 10))
    canvas.paved |= outside == 0
    canvas.dark[outside == 0] = 0 if is_culvert else canvas.dark[outside == 0] * 0.9
    on_deck = (outside == 0) & (level > canvas.ground + 0.1)
    canvas.hang(_ALL, on_deck, level, Kind.DECK)
    if canvas.sometimes(0.6):
        railing = on_deck & (np.abs(across) > half_width - canvas.pixel * canvas.between(0.3, 1))
        canvas.hang(_ALL, railing, level + 1.1, Kind.DECK)


def platforms(canvas: Canvas) -> None:
    """Yards that are cut into a slope or sunk into a plain, often behind walls."""
    heading = canvas.heading()
    for _ in range(round(canvas.size(1, 12))):
        place, length = canvas.place(), canvas.size(8, 90)
        sunk = canvas.size(0.5, 6) if canvas.sometimes(0.3) else 0
        level_plot(canvas, place, heading, length, length * canvas.between(0.3, 1), sunk)


def level_plot(
    canvas: Canvas,
    place: tuple[float, float],
    heading: float,
    length: float,
    width: float,
    sunk: float = 0.0,
) -> None:
    plot = canvas.plot(place, heading, length, width, margin=14)
    ground, level = canvas.ground[plot.where], canvas.ground_at(*place) - sunk
    outside = np.maximum(-plot.inset, 0)
    if not (outside == 0).any():
        return
    cut, fill = (one_of(canvas.random, canvas.size(0.5, 1.5), 20) for _ in range(2))
    if level - ground[outside == 0].min() > 3.5:  # a higher wall would be that of a building
        fill = canvas.between(0.6, 1.1)
    graded = np.clip(ground, level - fill * outside, level + cut * outside)
    ground += (graded - ground) * ramp(2 - outside / 6)


def _level_along(
    canvas: Canvas, place: tuple[float, float], heading: float, along: Floats
) -> Floats:
    """The smoothed height of the ground along a straight line, for every pixel beside it."""
    stations = np.arange(-1.5 * canvas.side, 1.5 * canvas.side, 2.0)
    x, y = place[0] + stations * np.cos(heading), place[1] + stations * np.sin(heading)
    profile = gaussian_filter1d(canvas.ground_at(x, y), canvas.size(4, 25), mode="nearest")
    return np.asarray(np.interp(along, stations, profile), np.float32)


def _grade(canvas: Canvas, floor: Floats, ceiling: Floats, share: Floats) -> None:
    canvas.ground += (np.clip(canvas.ground, floor, ceiling) - canvas.ground) * share
