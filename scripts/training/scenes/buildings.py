"""Houses, halls, towers, stands and dense towns."""

from __future__ import annotations

import numpy as np

from ....core.base.arrays import Bools, Floats, Ints
from ..labelled import Kind, one_of
from .canvas import Canvas, Plot, ramp
from .earthworks import level_plot

_ALL = (slice(None), slice(None))


def houses(canvas: Canvas) -> None:
    """A suburb, a village or a few sheds."""
    heading, scatter = canvas.heading(), one_of(canvas.random, 0, 0.1, 3)
    tallest, is_levelled = canvas.size(5, 25), canvas.sometimes(0.6)
    for _ in range(min(round(canvas.side**2 / canvas.size(400, 10_000)) + 1, 150)):
        place, length = canvas.place(), canvas.size(3.5, 35)
        if canvas.value_at(canvas.paved, *place):
            continue
        width, turn = length * canvas.between(0.4, 1), heading + scatter * canvas.random.normal()
        if is_levelled and canvas.sometimes(0.6):
            level_plot(canvas, place, turn, length + canvas.size(1, 14), width + canvas.size(1, 9))
        height = canvas.size(2.2, min(tallest, 1 + length))
        _building(canvas, place, turn, length, width, height, one_of(canvas.random, 0, 0, 1, 2))


def halls(canvas: Canvas) -> None:
    """Factories and stores of up to several hectares. The edge of the file cuts many of them."""
    heading = canvas.heading()
    for _ in range(round(canvas.size(1, 5))):
        place, length = canvas.place(0.1), canvas.size(30, min(1.2 * canvas.side, 380))
        width = min(length * canvas.between(0.3, 1), 0.7 * canvas.side)
        if canvas.sometimes(0.4):
            level_plot(canvas, place, heading, length + canvas.size(5, 60), width + 20)
        height, wings = canvas.size(3, 22), one_of(canvas.random, 0, 0, 1, 3, 7)
        _building(canvas, place, heading, length, width, height, wings)
        if canvas.sometimes(0.35):
            _ramp(canvas, place, heading, length, width)


def barns(canvas: Canvas) -> None:
    """Wide roofs on low walls, which look like a ridge or a terrace but for those walls."""
    for _ in range(canvas.random.integers(1, 3)):
        width = canvas.size(25, 110)
        length = width * canvas.size(0.9, 4)
        plot = canvas.plot(canvas.place(0.05), canvas.heading(), length, width)
        inside, ground = plot.inset > 0, canvas.ground[plot.where]
        to_eaves = one_of(canvas.random, plot.inset, *[width / 2 - np.abs(plot.across)] * 3)
        eaves = ground[inside].max(initial=0) + canvas.size(2.5, 7)
        canvas.build(
            plot.where, inside, eaves + max(canvas.between(-0.4, 0.8), 0) * to_eaves, Kind.BUILDING
        )


def corner_hall(canvas: Canvas) -> None:
    """A bare flat roof of which one corner shows. The rest of it lies outside the file."""
    heading, (x, y) = canvas.heading(), canvas.place(0.38)
    middle = complex(x, y) + (1 + 1j) * canvas.side / 2 * np.exp(1j * heading)
    plot = canvas.plot((middle.real, middle.imag), heading, canvas.side, canvas.side)
    inside = plot.inset > 0
    roof = canvas.ground[plot.where][inside].max(initial=0) + canvas.size(2.5, 10)
    canvas.build(plot.where, inside, roof + 0 * plot.inset, Kind.BUILDING)


def monument(canvas: Canvas) -> None:
    """A cathedral, a palace or a tower: tall, in many tiers, with wide roofs below higher ones."""
    length = canvas.size(30, 160)
    width, height = length * canvas.between(0.4, 1), canvas.size(8, 45)
    wings = int(canvas.random.integers(5, 30))
    _building(canvas, canvas.place(0.2), canvas.heading(), length, width, height, wings)


def roof_in_slope(canvas: Canvas) -> None:
    """A flat roof or a parking deck that the hillside meets on its upper side."""
    heading = canvas.heading()
    uphill = canvas.turned(canvas.place(0.4), heading)[1]
    canvas.ground += canvas.between(0.1, 0.45) * np.minimum(uphill, one_of(canvas.random, 30, 999))
    for _ in range(canvas.random.integers(1, 5)):
        turn = heading + one_of(canvas.random, 0, canvas.between(-0.6, 0.6))
        plot = canvas.plot(canvas.place(0.1), turn, canvas.size(12, 80), canvas.size(14, 70))
        inside, ground = plot.inset > 0, canvas.ground[plot.where]
        if inside.any():
            top = np.quantile(ground[inside], canvas.between(0.8, 1))
            top = max(top, ground[inside].min() + 4)
            canvas.build(plot.where, inside, top + 0 * ground, Kind.BUILDING)


def stands(canvas: Canvas) -> None:
    """Rows of seats that rise from the pitch to a high outer wall."""
    place, heading = canvas.place(0.3), canvas.heading()
    length, depth = canvas.size(40, 120), canvas.size(10, 45)
    width = length * canvas.between(0.5, 0.8)
    level_plot(canvas, place, heading, length + 2 * depth + 10, width + 2 * depth + 10)
    along, across = canvas.turned(place, heading)
    corner = canvas.between(0, 0.5) * width
    beyond = (np.abs(along) - length / 2 + corner, np.abs(across) - width / 2 + corner)
    outward = np.hypot(*(np.maximum(side, 0) for side in beyond)) - corner
    inside = (outward > 0) & (outward < depth)
    if canvas.sometimes(0.35):
        inside &= beyond[0] < 0
    row = one_of(canvas.random, 0.1, 0.8, 2.0)
    top = canvas.between(0.5, 3) + canvas.between(0.35, 0.75) * (outward // row * row)
    top = top + canvas.ground_at(*place)
    canvas.build(_ALL, inside, top, Kind.BUILDING)
    canvas.paved |= outward < depth
    if canvas.sometimes(0.3):
        roofed = inside & (outward > depth * canvas.between(0.2, 0.7))
        canvas.hang(_ALL, roofed, top[inside].max(initial=0) + 3 + 0 * top, Kind.BUILDING)


def old_town(canvas: Canvas) -> None:
    """Blocks of joined houses, with narrow streets between them and courtyards within."""
    random, (along, across) = canvas.random, canvas.turned((0, 0), canvas.heading())
    if canvas.sometimes(0.6):
        along, across = (
            axis + canvas.between(2, 9) * canvas.field(130) for axis in (along, across)
        )
    block, from_street, *_ = _bricks(canvas, along, across, canvas.size(25, 100))
    parcel, from_wall, sideways, middle = _bricks(canvas, along, across, canvas.size(6, 28))
    blocks, parcels = int(block.max()) + 1, int(parcel.max()) + 1
    street = canvas.size(1.2, 9) * random.uniform(0.6, 1.5, blocks)[block]
    is_built = (from_street > street) & ~canvas.paved & (canvas.region(1e-3) > 0)
    is_built &= random.random(blocks)[block] > canvas.between(0, 0.2)  # squares
    is_inner = from_street > street + canvas.size(6, 16)
    is_built &= ~is_inner | (random.random(parcels)[parcel] > canvas.size(0.05, 1.5))
    if canvas.sometimes(0.5):  # patios
        is_built &= (random.random(parcels)[parcel] > 0.3) | (from_wall < canvas.size(2, 6))
    storeys = canvas.size(4, 28) * np.exp(random.normal(0, canvas.between(0, 0.35), blocks))[block]
    storeys *= np.exp(random.normal(0, canvas.between(0, 0.4), parcels))[parcel]
    if canvas.sometimes(0.5):  # low workshops fill the inside of the block
        storeys = np.where(is_inner, random.uniform(2.5, 7, parcels)[parcel], storeys)
    is_pitched = random.random(parcels) < one_of(random, 0.05, 0.5, 0.95)
    pitch = (is_pitched * random.uniform(0.25, 1.1, parcels))[parcel]
    foot = np.bincount(parcel.ravel(), canvas.ground.ravel()) / np.bincount(parcel.ravel()).clip(1)
    top = np.maximum(foot[parcel] + np.maximum(storeys, 2.5), canvas.ground + 1.5)
    top += pitch * np.minimum(middle - np.abs(sideways), 6)
    top += one_of(random, 0, 0.9) * (pitch == 0) * (from_wall < canvas.pixel)  # parapets
    canvas.build(_ALL, is_built, top + _fittings(canvas, _ALL), Kind.BUILDING)
    canvas.dark[is_built & (random.random(parcels)[parcel] < canvas.size(0.002, 0.1))] = 0.95


def _bricks(
    canvas: Canvas, along: Floats, across: Floats, size: float
) -> tuple[Ints, Floats, Floats, Floats]:
    """Uneven rectangles in rows. Gives their numbers, and metres to the nearest edge.

    Also the metres from the middle of the row, and half the row's width.
    """

    def divide(axis: Floats, mean: float) -> tuple[Ints, Floats, Floats]:
        axis = axis - axis.min()
        widths = mean * canvas.random.uniform(0.5, 1.5, int(2 * axis.max() / mean) + 2)
        ends = np.cumsum(widths)
        number = np.searchsorted(ends, axis)
        return number, axis - (ends - widths / 2)[number], widths[number] / 2

    row, sideways, half_width = divide(across, size)
    shift = canvas.random.uniform(0, size, row.max() + 1)[row]
    column, lengthways, half_length = divide(along + shift, size * canvas.between(0.7, 1.6))
    inset = np.minimum(half_width - np.abs(sideways), half_length - np.abs(lengthways))
    return row * (column.max() + 1) + column, inset, sideways, half_width


def _building(
    canvas: Canvas,
    place: tuple[float, float],
    heading: float,
    length: float,
    width: float,
    height: float,
    wings: int,
) -> None:
    plot = canvas.plot(place, heading, length, width, margin=0.3 * length * (wings > 0))
    ground, inside = canvas.ground[plot.where], _outline(canvas, plot)
    if not inside.any():
        return
    foot = max(float(np.median(ground[inside])), ground[inside].max() + 1 - height)
    top = np.where(inside, foot + height + _roof(canvas, plot), -np.inf)
    for _ in range(wings):
        along, across, wing_length, wing_width = canvas.random.uniform(
            (-0.55, -0.6, 0.04, 0.06), (0.55, 0.6, 0.3, 0.4)
        ) * (length, width, length, width)
        wing = Plot(plot.where, plot.along - along, plot.across - across, wing_length, wing_width)
        level = foot + max(height * canvas.size(0.35, 2.0), 2.3) + _roof(canvas, wing)
        # A lower wing inside the outline is a roofed court, which looks much like ground.
        within = _outline(canvas, wing) & (level > ground + 1)
        top = np.where(within, level if canvas.sometimes(0.5) else np.maximum(top, level), top)
    inside = np.isfinite(top)
    for _ in range(one_of(canvas.random, 0, 0, 1, 3) if width > 18 else 0):
        along, across = canvas.random.uniform(-0.3, 0.3, 2) * (length, width)
        half_length, half_width = (canvas.size(2, 0.3 * side) for side in (length, width))
        court = Plot(plot.where, plot.along - along, plot.across - across, half_length, half_width)
        inside &= court.inset < 0
    fittings = _fittings(canvas, plot.where) if width > 12 else 0
    canvas.build(plot.where, inside, np.maximum(top + fittings, ground + 1), Kind.BUILDING)
    if canvas.sometimes(0.06):
        canvas.dark[plot.where][inside] = canvas.between(0.5, 1)


def _outline(canvas: Canvas, plot: Plot) -> Bools:
    if canvas.sometimes(0.07):
        return np.asarray(
            np.hypot(plot.along / plot.half_length, plot.across / plot.half_width) < 1
        )
    return np.asarray(plot.inset > 0)


def _roof(canvas: Canvas, plot: Plot) -> Floats:
    """Metres above the eaves."""
    is_wide = plot.half_width > 12
    form = one_of(canvas.random, "flat", "flat", "flat", "gable", "gable", "hip", "shed", "other")
    pitch = canvas.size(0.015, 0.6 if plot.half_width < 40 else 0.15)
    pitch = pitch if is_wide else canvas.between(0.1, 1.1)
    to_eaves = np.maximum(plot.half_width - np.abs(plot.across), 0)
    if form == "flat":
        parapet = one_of(canvas.random, 0, 0, 0.4, 1.1) * (plot.inset < canvas.pixel)
        return np.asarray(parapet + one_of(canvas.random, 0, 0.01) * plot.along)
    if form in ("gable", "hip"):
        return pitch * (to_eaves if form == "gable" else np.maximum(plot.inset, 0))
    if form == "shed":
        return np.asarray(pitch / 2 * (plot.across + plot.half_width))
    if is_wide and canvas.sometimes(0.6):  # saw teeth, or a row of gables
        phase = plot.along / canvas.size(4, 20) % 1
        return canvas.size(0.6, 4) * one_of(canvas.random, phase, np.abs(2 * phase - 1))
    bulge = 1 - (plot.across / plot.half_width) ** 2  # a vault or a dome
    bulge = bulge - one_of(canvas.random, 0, 1) * (plot.along / plot.half_length) ** 2
    return np.asarray(canvas.between(0.15, 0.9) * min(plot.half_width, 25) * np.sqrt(ramp(bulge)))


def _fittings(canvas: Canvas, where: tuple[slice, slice]) -> Floats:
    """Chimneys, vents, cars and light wells on a roof."""
    rows, columns = canvas.ground[where].shape
    size = max(round(canvas.size(1, 4) / canvas.pixel), 1)
    shape = (rows // size + 1, columns // size + 1)
    heights = canvas.random.uniform(one_of(canvas.random, 0.3, 0.3, -2), 2.5, shape)
    heights *= canvas.random.random(shape) < one_of(canvas.random, 0, canvas.size(0.003, 0.15))
    return np.asarray(heights.repeat(size, 0).repeat(size, 1)[:rows, :columns])


def _ramp(
    canvas: Canvas, place: tuple[float, float], heading: float, length: float, width: float
) -> None:
    """A ramp or a conveyor that ties the roof to the ground."""
    along, across = canvas.turned(place, heading)
    roof, ground = canvas.value_at(canvas.solid, *place), canvas.ground_at(*place)
    half_width, run = canvas.size(0.7, 4), max(roof - ground, 1) / canvas.between(0.1, 0.35)
    if canvas.sometimes(0.5):  # along the wall
        way, sideways = along + length / 2 - 5, across - width / 2 - half_width
    else:
        way, sideways = along - length / 2, across - canvas.between(-0.4, 0.4) * width
    on_ramp = (np.abs(sideways) < half_width) & (way > -3) & (way < run)
    canvas.build(_ALL, on_ramp, roof + (ground - roof) * ramp(way / run), Kind.BUILDING)
