"""Turns the symptoms of an uncertain result into warnings: where, how far off, and what helps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.base.arrays import Floats
from ...core.quality import causes
from ...core.quality.symptoms import Symptom
from ...formats.space import Space

_HECTARE = 10_000.0
_ONE_PLACE = 100.0  # metres
_LARGE_ERROR = 0.35  # metres: the RMSE that is to be expected of a cloud, or of its worst 25 ha
_JUDGED_AREA = 25 * _HECTARE  # so that a survey gets no warning for being wide, and loses none
_LEAST_SHARE = 0.25  # of that error, for a cause to be named
_LEAST_OF_TWO_SURFACES = 60.0  # square metres

_WARNINGS = {
    causes.NO_RETURNS: (
        "Hardly any ground was found under the plants on {where}. The DTM is interpolated there, "
        "and may be off by {size}. No setting helps: add surveyed heights as fixed points."
    ),
    causes.OBJECTS_REMAIN: (
        "Plants or other objects may remain in the ground on {where}, where the DTM may be off by "
        "{size}. Go through the review spots, or lower RUGGEDNESS."
    ),
    causes.ROOF_REMAINS: (
        "A roof may remain in the ground on {where}, where the DTM may be off by {size}. If it is "
        "a roof, put an object point on it. If it is land, put a fixed point on it."
    ),
    causes.NOISE_REMAINS: (
        "Low noise may remain in the ground on {where}, where the DTM may be off by {size}. Set "
        "MIN_HEIGHT or a height bound, or put an object point into each pit."
    ),
    causes.RIDGE_CUT: (
        "Ridges and steep ground may be cut off on {where}, where the DTM may be off by {size}. Go "
        "through the review spots, or raise RUGGEDNESS."
    ),
    causes.GROUND_LOST: (
        "Ground may be lost on {where}, where the DTM may be off by {size}. Go through the review "
        "spots. If walled terraces are lost, raise WALL_HEIGHT."
    ),
    causes.TWO_SURFACES: (
        "Two surfaces lie one above the other on {where}, {size} apart. It may be a tunnel, a "
        "mirror image or a strip that is out of level. If the wrong one is the ground, draw a "
        "height bound there."
    ),
}


def alarms(symptoms: Sequence[Symptom], whole_area: float, space: Space) -> list[str]:
    """The symptoms are placed in the metres of `space`. The largest cause comes first."""
    rows = np.array([(s.x, s.y, s.area, s.size) for s in symptoms]).reshape(-1, 4)
    kinds, squares = np.array([s.kind for s in symptoms], str), rows[:, 2] * rows[:, 3] ** 2
    is_certain = kinds != causes.TWO_SURFACES
    totals = {
        kind: squares[kinds == kind].sum() for kind in _WARNINGS if kind != causes.TWO_SURFACES
    }
    named = []
    if expected_error(rows[is_certain], whole_area) > _LARGE_ERROR:
        least = min(_LEAST_SHARE * sum(totals.values()), max(totals.values()))
        named = sorted((k for k in totals if totals[k] >= least > 0), key=lambda k: -totals[k])
    if rows[~is_certain, 2].sum() > _LEAST_OF_TWO_SURFACES:
        named.append(causes.TWO_SURFACES)
    return [_warning(kind, rows[kinds == kind], space) for kind in named]


def expected_error(rows: Floats, whole_area: float) -> float:
    """The RMSE to expect from rows of x, y, area and size; in a wide cloud, of its worst part."""
    squares = rows[:, 2] * rows[:, 3] ** 2
    if whole_area <= _JUDGED_AREA or not len(rows):
        return float(np.sqrt(squares.sum() / max(whole_area, 1)))
    worst = _sums_around(rows, squares, np.sqrt(_JUDGED_AREA / np.pi)).max()
    return float(np.sqrt(worst / _JUDGED_AREA))


def _warning(kind: str, rows: Floats, space: Space) -> str:
    rows = rows[np.lexsort(rows.T)]
    area, squares = rows[:, 2].sum(), rows[:, 2] * rows[:, 3] ** 2
    x, y, _, _ = rows[np.argmax(_sums_around(rows, squares, _ONE_PLACE) + squares)]
    east, north, _ = space.from_metres([x], [y], [0.0])
    digits, size = 5 if space.geographic else 0, np.sqrt(squares.sum() / area)
    extent = f"{area / _HECTARE:.1f} ha" if area >= _HECTARE else f"{round(area, -1):,.0f} m²"
    where = f"about {extent}, most of all near x = {east[0]:.{digits}f}, y = {north[0]:.{digits}f}"
    return _WARNINGS[kind].format(where=where, size=f"{size:.{int(size < 3)}f} m")


def _sums_around(rows: Floats, values: Floats, radius: float) -> Floats:
    """Over 3 by 3 squares that together cover as much as a circle of this radius."""
    side = radius * np.sqrt(np.pi) / 3
    squares, own = np.unique(np.floor(rows[:, :2] / side) @ np.array([1, 1j]), return_inverse=True)
    sums, total = np.bincount(own, values), np.zeros(len(squares))
    for step in (east + 1j * north for east in (-1, 0, 1) for north in (-1, 0, 1)):
        other = np.searchsorted(squares, squares + step).clip(max=len(squares) - 1)
        total += sums[other] * (squares[other] == squares + step)
    return np.asarray(total[own])
