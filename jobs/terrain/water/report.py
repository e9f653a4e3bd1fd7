"""What became of the water areas: in the log, and as outlines with their heights."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....core.base.arrays import Floats
from ....core.base.progress import Progress
from ....core.geometry.boxes import box_around, widened
from ....core.geometry.polylines import Polylines
from ....core.terrain.water.levels import LAKE, RIVER
from ....formats.layers.edits_file import LEVEL_FIELD
from ....formats.layers.features import Feature, Layer, write_layer
from ...common.wording import place_text
from .bodies import KIND_FIELD, Water, WaterBody

FIELDS: dict[str, type] = {
    "feature": str,
    KIND_FIELD: str,
    LEVEL_FIELD: float,
    "upstream": float,
    "downstream": float,
}
_VERTEX_STEP = 5.0  # metres along a river's outline
_MOST_LISTED = 10
_OVER_BANK, _BANK_PERCENT = 0.25, 10  # metres, along so much of the bank
_OFF_RETURNS, _RETURNS_PERCENT = 0.5, 25  # metres, from so many of the returns


@dataclass(frozen=True)
class WaterLevel:
    """What became of one polygon. Heights are in the cloud's vertical unit."""

    is_river: bool
    high: float  # NaN where it is not flattened
    low: float
    problem: str


def level_of(water: Water, body: WaterBody) -> WaterLevel:
    problem = _problem(body) or (_moved(water, [body]) if len(body.moved) else "")
    if not body.surface:
        return WaterLevel(False, np.nan, np.nan, problem)
    levels = body.surface.levels
    if body.surface.course:  # several polygons may share a river
        levels = body.surface(*body.rings.xyz[:, :2].T)
    high, low = (float(end(levels)) / water.lattice.space.vertical for end in (np.max, np.min))
    return WaterLevel(bool(body.surface.course), high, low, problem)


def report_water(water: Water, progress: Progress) -> None:
    space, shapes = water.lattice.space, water.shapes
    levelled = [body for body in water.bodies.values() if body.surface]
    for body in levelled[:_MOST_LISTED]:
        level, name = level_of(water, body), shapes.named(np.array([body.owner]))
        what = f"a river that falls from {level.high:.2f} to" if level.is_river else "a lake at"
        progress.info(f"{shapes.title}: {name} is {what} {level.low:.2f} {space.height_symbol}.")
    if len(levelled) > _MOST_LISTED:
        progress.info(f"{shapes.title}: OUTPUT_WATER has the heights of all {len(levelled):,}.")
    problems: dict[str, list[int]] = {}
    for body in water.bodies.values():
        problems.setdefault(_problem(body), []).append(body.owner)
    # Of a level that is wrong as a whole, that is said already.
    moving = [b for b in levelled if len(b.moved) and not (b.is_given and _problem(b))]
    if moving:
        problems[_moved(water, moving)] = [body.owner for body in moving]
    for problem, owners in problems.items():
        if problem:
            progress.warn(f"{shapes.title}, {shapes.named(np.array(owners))}: {problem}")


def _moved(water: Water, bodies: Sequence[WaterBody]) -> str:
    moved, space = np.vstack([body.moved for body in bodies]), water.lattice.space
    farthest = moved[np.abs(moved[:, 2]).argmax()]
    x, y, _ = water.frame.to_file(farthest[None])[0]
    return (
        f"flattening {'lowers' if farthest[2] > 0 else 'raises'} measured ground by up to "
        f"{abs(farthest[2]) / space.vertical:.1f} {space.height_symbol}, at "
        f"{place_text(x, y, space)}. Unless that is a bridge or the bed, cut it out of the outline."
    )


def _problem(body: WaterBody) -> str:
    if not body.surface:
        return (
            "there is no ground in it or beside it, so it is not flattened. "
            f"Give it a height in the field {LEVEL_FIELD}."
        )
    over_bank = body.freeboard[_BANK_PERCENT] < -(_OVER_BANK if body.is_given else _OFF_RETURNS)
    off = np.abs(body.misfit[[_RETURNS_PERCENT, -1 - _RETURNS_PERCENT]]) > _OFF_RETURNS
    if body.is_given and (over_bank or off.all()):
        where = "above the bank" if over_bank else "far from the water"
        return f"its {LEVEL_FIELD} lies {where}. Check the unit and the datum, or leave it empty."
    if not body.is_given and (over_bank or off.any()):
        return (
            "the cloud does not show one surface of water within it. Draw the outline along the "
            "water's edge, cut out the islands, and give each pool and each tributary its own."
        )
    if body.has_doubtful_step:
        return (
            "it touches water at another level, and no returns show a step. If both are one "
            f"water, dissolve them or give them one {LEVEL_FIELD}."
        )
    return ""


def water_outlines(water: Water) -> list[Feature]:
    """In the file's coordinates. The level of a river is empty, so the layer can be used again."""
    features = []
    for body in water.bodies.values():
        if not body.surface:
            continue
        rings = np.split(body.rings.xyz, np.cumsum(body.rings.lengths)[:-1])
        is_river = body.surface.course is not None
        rings = [_dense(ring) for ring in rings] if is_river else rings
        parts = [np.column_stack([ring[:, :2], body.surface(*ring[:, :2].T)]) for ring in rings]
        level = level_of(water, body)
        high, low = level.high, level.low
        (name,) = water.shapes.ids([body.owner])
        values = (name, *((RIVER, None, high, low) if is_river else (LAKE, low, None, None)))
        parts = [water.frame.to_file(part) for part in parts]
        features.append(Feature(name, "polygon", parts, dict(zip(FIELDS, values))))
    return features


def write_outlines(target: str | Path, water: Water) -> None:
    layer = Layer("water", water.lattice.space.wkt, water_outlines(water))
    write_layer(target, layer, FIELDS, "polygon")


def _dense(ring: Floats) -> Floats:
    path = Polylines(ring, np.array([len(ring)]), np.zeros(1, np.intp))
    return path.sampled(_VERTEX_STEP, widened(box_around(path.boxes()), 1.0)).xyz
