"""Tells the analyst what became of their layers."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...core.base.arrays import Bools, Floats
from ...core.base.errors import BareEarthError
from ...core.base.progress import Progress
from ...formats.layers.edits_file import REACH_FIELD, edits_beside, edits_of_result, read_edits
from ...formats.rasters import undeclared_no_data
from ..common.wording import named
from .effects import Effects
from .inputs import CLICKS, Constraints
from .placed import FixedSamples, PlacedConstraints
from .shapes import fits_if_swapped, name_features

_SAME_PLACE, _OTHER_HEIGHT = 0.75, 1.0  # metres
_STEADY_OFFSET, _WILD_OFFSET = 0.25, 3.0  # metres


def report_unused_edits(
    clouds: Sequence[Path], constraints: Constraints, progress: Progress
) -> None:
    """A run reads only what it is given, and the analyst may expect their edits to be in it."""
    given = {os.path.realpath(file) for file in constraints.files()}
    unused = []
    for edits in filter(Path.is_file, dict.fromkeys(map(edits_beside, clouds))):
        with suppress(BareEarthError):  # a file that was not asked for cannot fail the run
            if os.path.realpath(edits) not in given and read_edits([edits]):
                unused.append(edits if len(clouds) == 1 else edits.parent)
    for source in dict.fromkeys(unused):
        progress.warn(f"There are edits that this run does not use. Set EDITS to {source}")
    if not constraints.files() and edits_of_result(clouds[0]) and len(clouds) == 1:
        progress.warn(
            f"{clouds[0].name} looks like an edited result, and classifying it again undoes the "
            "edits. For its DTM, use the DTM tool."
        )


def report_layers(placed: PlacedConstraints, progress: Progress, is_tile: bool = False) -> None:
    """How many features are used, and which lie outside the cloud or contradict each other.

    What lies outside a tile may belong to another one.
    """
    anchors, overruled = placed.anchors, placed.overruled
    for role, shapes in placed.shapes.items():
        if getattr(placed.constraints, role) is None:
            continue
        for warning in shapes.layer.warnings:
            progress.warn(warning)
        used = near = shapes.polylines.owners
        if role in ("fixed_points", "breaklines"):
            used, lost = (
                a.owners[a.on_line == (role == "breaklines")] for a in (anchors, overruled)
            )
            near = np.append(used, lost)
        every = shapes.ids(range(len(shapes.layer.features)))
        count = len(shapes.ids(np.unique(used).tolist()))
        progress.info(f"{shapes.title}: {count:,} of {len(every):,} features used.")
        if role in CLICKS and shapes.reaches() is None:
            progress.warn(
                f"{shapes.title}: the field {REACH_FIELD} is not used, since it holds values that "
                "are not lengths. Give metres, from 0 up, or leave them empty."
            )
        if shapes.invalid:
            outer = "is no water" if role == "water_areas" else "counts as a part of the area"
            progress.warn(
                f"{shapes.title}, {shapes.named(np.array(shapes.invalid))}: a hole lies outside "
                f"its polygon, wholly or in part. What lies outside {outer}. Correct the polygon."
            )
        inside = set(shapes.ids(np.unique(near).tolist()))
        outside = [id for id in every if id not in inside]
        if outside and not is_tile:
            hint = "" if inside else " Check the layer's coordinate system."
            if not inside and shapes.layer.crs and not placed.frame.space.wkt:
                hint = " The cloud has no coordinate system to transform the layer to: set CRS."
            if 2 * len(inside) < len(every) and fits_if_swapped(
                shapes.layer, placed.frame, placed.box
            ):
                hint = (
                    " They fit with x and y swapped, so the northing seems to come first. Give a "
                    "text file a header such as P,N,E,Z,D; in another layer, swap the coordinates."
                )
            progress.warn(f"{shapes.title}: outside the cloud: {name_features(outside)}.{hint}")
    problem = "in an object area or beyond a height bound, and not used there"
    _warn_of(placed, overruled, np.ones(len(overruled.owners), bool), problem, progress)
    problem = "contradicts another fixed point or breakline about the height of one place"
    _warn_of(placed, anchors, _at_odds(anchors), problem, progress)


def report_effects(placed: PlacedConstraints, effects: Effects, progress: Progress) -> None:
    """Raises if the bounds leave no point."""
    outside, in_areas, on_coarse_terrain, usable = effects.counts
    if outside and not in_areas and not usable:
        heights = np.divide(effects.heights, placed.frame.space.vertical)
        raise all_excluded(heights.min(), heights.max())
    if outside:
        progress.info(f"{outside:,} points lie beyond the height bounds.")
    if in_areas:
        progress.info(f"{in_areas:,} points lie in object areas.")
    if effects.idle:
        progress.info(
            f"{effects.idle:,} of the object points change nothing: no ground return is at their "
            "place and height."
        )
    if placed.constraints.coarse_terrain and not on_coarse_terrain:
        progress.warn(
            f"The coarse DTM {placed.constraints.coarse_terrain} has no heights under the cloud, "
            "so it sets no bound. Check the coordinate systems of both."
        )
    coarse = placed.constraints.coarse_terrain
    if coarse and (blank := undeclared_no_data(coarse)):
        progress.warn(
            f"The coarse DTM {coarse} has {named([f'{value:g}' for value in blank])} in "
            f"{sum(blank.values()):.1%} of its cells. That is taken for no-data, though the raster "
            "does not declare it, and sets no bound."
        )
    if len(clashing := effects.clashing_bounds(placed)):
        bounds = placed.shapes["height_bounds"]
        progress.warn(
            f"{bounds.title}: contradicts another bound, so that nothing is ground where both "
            f"hold: {bounds.named(clashing)}."
        )
    anchors, (heights, offsets, held) = placed.anchors, effects.of_fixed(placed)
    unused = np.isnan(heights)
    # A line may cross a lake; only one that finds no return at all is worth a warning.
    unused &= ~(
        anchors.on_line & np.isin(anchors.owners, anchors.owners[anchors.on_line & ~unused])
    )
    _warn_of(
        placed, anchors, unused, "no height and no usable return nearby, so not used", progress
    )
    report_datum(placed, offsets, progress)
    problem = (
        "on a point that cannot become ground (it is withheld, noise or ruled out, or has "
        "another class and RESET_CLASSES is not set)"
    )
    _warn_of(placed, anchors, held > 0, problem, progress)


def all_excluded(lowest: float, highest: float) -> BareEarthError:
    return BareEarthError(
        f"The height bounds exclude every point. The cloud's heights run from {lowest:.2f} to "
        f"{highest:.2f}. Widen the bounds, and give them in the cloud's vertical unit."
    )


def report_datum(placed: PlacedConstraints, offsets: Floats, progress: Progress) -> None:
    """From each anchor's given height minus the ground's; NaN where that is not known."""
    known = offsets[np.isfinite(offsets)]
    usual = float(np.median(known)) if len(known) >= 3 else 0.0
    steady = abs(usual) > _STEADY_OFFSET and np.mean(abs(known - usual) < abs(usual) / 2) >= 0.8
    if steady:
        progress.warn(
            f"The given heights lie a steady {abs(usual):.2f} m "
            f"{'above' if usual > 0 else 'below'} the cloud's ground. The vertical datums may "
            "differ or, on flat land, the units: correct the heights, or leave them out so that "
            "they come from the cloud."
        )
    wild = np.abs(offsets - steady * usual) > _WILD_OFFSET
    problem = f"over {_WILD_OFFSET:g} m from the cloud's ground, so check the height"
    _warn_of(placed, placed.anchors, wild, problem, progress)


def _warn_of(
    placed: PlacedConstraints, anchors: FixedSamples, which: Bools, problem: str, progress: Progress
) -> None:
    for role, of_role in (("fixed_points", ~anchors.on_line), ("breaklines", anchors.on_line)):
        if (which & of_role).any():
            shapes = placed.shapes[role]
            features = shapes.named(anchors.owners[which & of_role])
            progress.warn(f"{shapes.title}: {problem}: {features}.")


def _at_odds(anchors: FixedSamples) -> Bools:
    heights, at_odds = anchors.heights(), np.zeros(len(anchors.owners), bool)
    given = np.flatnonzero(np.isfinite(heights))
    if len(given) > 1:
        from scipy.spatial import cKDTree

        places = np.column_stack([anchors.fixed.x, anchors.fixed.y])[given]
        tree = cKDTree(places, balanced_tree=False)
        order = tree.indices  # neighbours in turn, which is several times faster
        distance, other = tree.query(places[order], 5, distance_upper_bound=_SAME_PLACE)
        row, column = np.nonzero(np.isfinite(distance))
        a, b = given[order[row]], given[other[row, column]]
        feature = anchors.owners * 2 + anchors.on_line
        at_odds[a[(abs(heights[a] - heights[b]) > _OTHER_HEIGHT) & (feature[a] != feature[b])]] = (
            True
        )
    return at_odds
