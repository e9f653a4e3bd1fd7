"""Vehicles, walls, wires, solar panels and glass."""

from __future__ import annotations

import numpy as np

from ..labelled import Kind, one_of
from .canvas import Canvas

_ALL = (slice(None), slice(None))
_VEHICLES = ((4.4, 1.8, 1.4), (4.4, 1.8, 1.4), (6, 2.1, 2.4), (12, 2.5, 2.7), (16, 2.6, 3.9))


def vehicles(canvas: Canvas) -> None:
    """Cars, lorries and containers, alone and in rows."""
    for _ in range(round(canvas.size(2, 25))):
        (x, y), heading = canvas.place(), canvas.heading()
        length, width, height = one_of(canvas.random, *_VEHICLES)
        is_queue, gap = canvas.sometimes(0.4), canvas.size(0.2, 2)
        step = (length + gap) if is_queue else (width + gap) * 1j
        for number in range(round(canvas.size(1, 12))):
            place = complex(x, y) + number * step * np.exp(1j * heading)
            plot = canvas.plot((place.real, place.imag), heading, length, width)
            ground, slab = canvas.ground[plot.where], canvas.slab[plot.where]
            if np.ptp(ground) < 0.25 * length:
                top = height * np.minimum(1, 0.65 + 0.3 * (length / 2 - np.abs(plot.along)))
                canvas.build(plot.where, plot.inset > 0, ground + top, Kind.CLUTTER)
                on_deck = (plot.inset > 0) & (canvas.slab_kind[plot.where] == Kind.DECK)
                canvas.hang(plot.where, on_deck, slab + top, Kind.CLUTTER)


def traffic(canvas: Canvas) -> None:
    """Trains and lorries along whatever is paved."""
    along, across = canvas.turned((0, 0), canvas.heading())
    period = canvas.size(12, 80)
    chosen = (along % period < canvas.between(0.2, 0.95) * period) & (across % 17 < 2.8)
    chosen &= canvas.paved & (canvas.dark == 0) & (canvas.field(120) > 0.6)
    canvas.build(_ALL, chosen, canvas.ground + canvas.between(2.5, 4.2), Kind.CLUTTER)


def fences(canvas: Canvas) -> None:
    heading = canvas.heading()
    for _ in range(round(canvas.size(1, 20))):
        turn = heading + one_of(canvas.random, 0, np.pi / 2)
        plot = canvas.plot(canvas.place(), turn, canvas.size(8, 90), canvas.size(0.3, 0.9))
        height = canvas.size(0.8, 3.5)
        kind = Kind.WALL if height < 1.6 else Kind.CLUTTER
        canvas.build(plot.where, plot.inset > 0, canvas.ground[plot.where] + height, kind)


def wires(canvas: Canvas) -> None:
    along, across = canvas.turned(canvas.place(), canvas.heading())
    gap, span = canvas.size(1.5, 7), canvas.size(50, 300)
    on_wire = (np.abs(across) < 1.6 * gap) & (across % gap < 2 * canvas.pixel)
    top = canvas.ground + canvas.size(6, 30) * (1 + (along % span / span - 0.5) ** 2)
    canvas.hang(_ALL, on_wire, top, Kind.CLUTTER, clear=canvas.between(0.6, 0.95))


def solar_panels(canvas: Canvas) -> None:
    length = canvas.size(30, 260)
    plot = canvas.plot(
        canvas.place(0.25), canvas.heading(), length, length * canvas.between(0.5, 1)
    )
    depth, lane, block = canvas.size(2, 8), canvas.size(1.2, 6), canvas.size(12, 200)
    across = plot.across % (depth + lane)
    chosen = (plot.inset > 0) & (across < depth) & (plot.along % block > canvas.size(0.2, 3))
    chosen &= canvas.is_free()[plot.where]
    top = canvas.between(0.5, 1.4) + canvas.between(0.1, 0.6) * across
    canvas.hang(plot.where, chosen, canvas.ground[plot.where] + top, Kind.CLUTTER)
    canvas.paved[plot.where] |= plot.inset > 0


def glass(canvas: Canvas) -> None:
    """Greenhouses, plastic tunnels and open shelters, with the ground in sight below."""
    for _ in range(round(canvas.size(1, 5))):
        place, length = canvas.place(0.1), canvas.size(8, 200)
        plot = canvas.plot(place, canvas.heading(), length, length * canvas.between(0.2, 1))
        inside, ground = plot.inset > 0, canvas.ground[plot.where]
        ridges = canvas.between(0, 2) * np.abs(plot.across / canvas.size(2, 5) % 2 - 1)
        top = ground[inside].max(initial=-1e3) + canvas.size(2.2, 7) + ridges
        clear = one_of(canvas.random, 0, canvas.size(0.02, 0.8), canvas.between(0.2, 0.7))
        canvas.hang(plot.where, inside, top, Kind.BUILDING, clear)
        canvas.paved[plot.where] |= inside
        if canvas.sometimes(0.6):  # rows of plants or benches
            rows = inside & (plot.along / canvas.size(1.2, 4) % 1 < canvas.between(0.3, 0.75))
            growth = canvas.random.uniform(canvas.between(0.3, 1), 1, ground.shape)
            canvas.build(plot.where, rows, ground + canvas.size(0.6, 2.2) * growth, Kind.PLANT)
