"""Refuses check points whose figures would mean nothing: in another place, order or unit."""

from __future__ import annotations

import numpy as np

from ....core.base.arrays import Floats
from ....core.base.errors import BareEarthError
from ....core.base.progress import Progress
from ....core.geometry.boxes import box_around, within
from ....core.quality.vertical_accuracy import FAR_OFF
from ....formats.space.units import METRES_PER
from .residuals import Residuals, places_on, sample_at

_FOOT = METRES_PER["foot"]
_OTHER_UNITS = ((_FOOT, "feet", "metres"), (1 / _FOOT, "metres", "feet"))
_CLEARLY = 5  # times smaller, that the errors of another reading must be
_FEWEST = 5  # points that can tell two orders of the axes apart by their heights


def refuse_misfit(residuals: Residuals, progress: Progress) -> None:
    found = np.isfinite(residuals.sample.heights)
    if not found.any():
        raise BareEarthError(_why_outside(residuals))
    if not residuals.used.any():
        raise BareEarthError(
            f"No point of {residuals.points.title} within the data is a check point with a height. "
            "Control and BVA points do not count. Check HEIGHT_FIELD and KIND_FIELD."
        )
    if doubt := _other_unit(residuals):
        if residuals.check.check_unit == "auto":
            raise BareEarthError(doubt)
        progress.warn(doubt)
    if _fits_better_swapped(residuals, progress):
        raise BareEarthError(_swapped(residuals))


def _most_lie_within(residuals: Residuals, xy: Floats) -> bool:
    x, y = places_on(residuals.surface, xy, residuals.points.crs).T
    inside = np.any([within(x, y, box) for box in residuals.surface.boxes], axis=0)
    return bool(2 * inside.sum() > len(x))


def _swapped(residuals: Residuals) -> str:
    points = residuals.points
    remedy = (
        f'If the northing comes first, set CHECK_COLUMNS to "{points.swapped_columns}".'
        if points.swapped_columns
        else "Exchange them, as with QGIS's tool Swap X and Y coordinates."
    )
    return (
        f"The points of {points.title} do not fit {residuals.surface.name}, but would with x and y "
        f"swapped. {remedy}"
    )


def _why_outside(residuals: Residuals) -> str:
    points, surface = residuals.points, residuals.surface
    xy = points.xyz[np.isfinite(points.xyz[:, 0]), :2]
    none = f"No point of {points.title} lies on the ground of {surface.name}"
    if _most_lie_within(residuals, xy[:, ::-1]):
        return _swapped(residuals)
    if _most_lie_within(residuals, xy):
        return f"{none}, though they lie within its extent. Check that both have the same CRS."
    for factor, theirs, ours in _OTHER_UNITS:
        if any(_most_lie_within(residuals, axes * factor) for axes in (xy, xy[:, ::-1])):
            return (
                f"{none}. Their x and y seem to be in {theirs}, and its own in {ours}. "
                "Set CHECK_CRS to their coordinate system."
            )
    x, y = np.median(xy, axis=0)
    where = f"They lie around {x:.7g}, {y:.7g}"
    left, bottom, right, top = box_around(np.array(surface.boxes))
    if left <= right:
        east, north, _ = surface.space.from_metres((left + right) / 2, (bottom + top) / 2, 0)
        where += f", and it lies around {east:.7g}, {north:.7g}"
    advice = "Set CHECK_CRS to their coordinate system"
    if not surface.space.crs:
        advice += ", and set CRS to that of the input, which names none"
    return f"{none}. {where}. {advice}."


def _spread(errors: Floats) -> float:
    return float(np.median(np.abs(errors - np.median(errors))))


def _other_unit(residuals: Residuals) -> str | None:
    """Another datum shifts all heights alike. Another unit also stretches the relief.

    On flat land both fit, and then both are named.
    """
    used, points = residuals.used, residuals.points
    heights, surveyed, errors = (
        values[used] for values in (residuals.sample.heights, points.xyz[:, 2], residuals.errors)
    )
    size = np.median(np.abs(errors))
    if size <= FAR_OFF * residuals.check.accuracy_class:
        return None
    name = residuals.surface.name
    for factor, theirs, ours in _OTHER_UNITS:
        others = heights - surveyed * factor
        is_smaller = 2 * _CLEARLY * np.median(np.abs(others)) < size
        is_tighter = len(errors) >= _FEWEST and _CLEARLY * _spread(others) + 0.01 < _spread(errors)
        if not (is_tighter or (is_smaller and _spread(others) <= 1.5 * _spread(errors) + 0.01)):
            continue
        unit = "foot or us-survey-foot" if theirs == "feet" else "metre"
        doubt = (
            f"The heights of {points.title} seem to be in {theirs}, and those of {name} in {ours}: "
            f"{'they are' if is_smaller else 'their relief is'} {1 / factor:.2f} times as large. "
            f"Set CHECK_UNIT to {unit} or, if the input's unit is mistaken, set VERTICAL_UNIT."
        )
        datum = "as between heights above the ellipsoid and above the geoid"
        shift = abs(np.median(others))
        if not is_tighter:
            doubt += (
                f" Or the units are the same, and the vertical datums differ by {size:.2f} m, "
                f"{datum}. Then convert the heights of one of them."
            )
        elif shift > FAR_OFF * residuals.check.accuracy_class:
            doubt += f" Then {shift:.2f} m remain, so the vertical datums differ too, {datum}."
        return doubt
    return None


def _fits_better_swapped(residuals: Residuals, progress: Progress) -> bool:
    """On a site's own grid, swapped points may still land on the data."""
    points, errors = residuals.points, residuals.errors[residuals.used]
    swapped = points.xyz[:, 1::-1]
    is_poor = _spread(errors) > residuals.check.accuracy_class
    if not ((is_poor or 2 * len(errors) < len(swapped)) and _most_lie_within(residuals, swapped)):
        return False
    places = places_on(residuals.surface, swapped, points.crs)
    quiet = Progress(progress.callback, start=progress.start, end=progress.end)
    others = sample_at(residuals.surface, places, quiet).heights - points.xyz[:, 2]
    others = others[np.isfinite(others)]
    if len(others) < max(len(errors), _FEWEST):
        return False
    lands_better = (
        len(others) > 2 * len(errors) and _spread(others) < residuals.check.accuracy_class
    )
    return lands_better or _CLEARLY * _spread(others) < _spread(errors)
