"""The settings of the moving polynomial, in both forms."""

from __future__ import annotations

from dataclasses import dataclass

from ..base.settings import setting
from ..steps.filter_settings import FilterSettings


@dataclass(frozen=True)
class MovingPolynomialSettings(FilterSettings):
    seed_cell: float = setting(
        32.0,
        "Largest cell",
        "The hierarchy starts from the lowest point of each cell of this size. Most such cells "
        "should hold some ground. In the default form, that point is never damped.",
        unit="m",
        limits=(2.0, 500.0),
        search=(8.0, 64.0),
    )
    neighbours: int = setting(
        12,
        "Neighbours in a fit",
        "How many of the nearest points each polynomial is fitted to.",
        limits=(6, 100),
        search=(7, 24),
    )
    growth_tolerance: float = setting(
        0.2,
        "Growth tolerance",
        "How far above the polynomial a point that the network doubts may lie and still be ground, "
        "before the allowances for distance, slope and roughness.",
        unit="m",
        limits=(0.0, 5.0),
        form="default",
        search=(0.05, 1.0),
    )
    edge_tolerance: float = setting(
        0.22,
        "Edge tolerance",
        "The same, where the fit is only to ground at a like height. This carries the ground out "
        "to the edges of terraces and embankments.",
        unit="m",
        limits=(0.0, 5.0),
        form="default",
        search=(0.03, 1.0),
    )
    spike_tolerance: float = setting(
        0.3,
        "Spike tolerance",
        "How far above the polynomial a point that the network trusts may stand before it is "
        "dropped.",
        unit="m",
        limits=(0.0, 5.0),
        form="default",
        search=(0.03, 1.5),
    )
    stages: int = setting(
        4,
        "Stages",
        "How many times the points are thinned to a buffer around a trend. Each halves the cell.",
        limits=(1, 10),
        form="published",
        search=(2, 5),
    )
    first_buffer: float = setting(
        8.0,
        "First buffer",
        "Points farther above the first trend than this are dropped.",
        unit="m",
        limits=(0.1, 500.0),
        form="published",
        search=(2.0, 25.0),
    )
    last_buffer: float = setting(
        1.5,
        "Last buffer",
        "The same for the last trend. The buffers between shrink by a steady factor.",
        unit="m",
        limits=(0.05, 500.0),
        form="published",
        search=(0.4, 5.0),
    )
    buffer_below: float = setting(
        3.0,
        "Buffer below the trend",
        "The buffer's depth below each trend, as a multiple of its height above.",
        limits=(0.1, 100.0),
        form="published",
        search=(1.0, 10.0),
    )
    distance_scale: float = setting(
        1.0,
        "Distance constant c",
        "A neighbour at distance d weighs (c/d)^r, and 1 where it is nearer than c.",
        unit="m",
        limits=(0.01, 100.0),
        form="published",
        search=(0.3, 5.0),
    )
    distance_power: float = setting(
        1.0,
        "Distance power r",
        "A higher power makes the polynomial more local.",
        limits=(0.0, 6.0),
        form="published",
        search=(0.3, 3.0),
    )
    damping_sigma: float = setting(
        0.2,
        "Damping σ",
        "Points within this distance of the polynomial, above or below, keep their whole weight.",
        unit="m",
        limits=(0.0, 10.0),
        form="published",
        search=(0.03, 0.6),
    )
    damping_alpha: float = setting(
        2.0,
        "Damping α",
        "Beyond σ, the weight is halved at 1/α from a level that lies σ below the polynomial.",
        unit="1/m",
        limits=(0.01, 100.0),
        form="published",
        search=(0.5, 10.0),
    )
    damping_beta: float = setting(
        2.0,
        "Damping β",
        "How steeply the weight falls there.",
        limits=(0.5, 10.0),
        form="published",
        search=(1.0, 5.0),
    )
    iterations: int = setting(
        10,
        "Most iterations",
        "A fit is repeated until it settles, but no more often than this.",
        limits=(1, 200),
        form="published",
    )
    convergence: float = setting(
        0.01,
        "Convergence",
        "A fit has settled when its coefficients move the surface by less than this.",
        unit="m",
        limits=(0.0, 1.0),
        form="published",
    )
    threshold: float = setting(
        0.4,
        "Final threshold",
        "A point that lies higher above its own polynomial in the last fit is non-ground.",
        unit="m",
        limits=(0.01, 10.0),
        form="published",
        search=(0.1, 1.2),
    )
    fixed_weight: float = setting(
        1000.0,
        "Weight of a fixed point",
        "Constant and never damped. The other weights are at most 1.",
        limits=(1.0, 100000.0),
        form="published",
    )
