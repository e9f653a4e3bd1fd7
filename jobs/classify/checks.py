"""Refuses, before any work, outputs that cannot be written."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from ...core.base.errors import BareEarthError
from ...formats.clouds import Cloud
from ...formats.files.output import check_writable
from ...formats.files.suffixes import output_kind
from ...formats.layers.features import check_layer_target
from ..common.classes import ClassifySettings
from ..common.returns import Frame
from ..constraints.inputs import Constraints
from ..constraints.placed import PlacedConstraints
from ..terrain.rasters import TerrainTargets


def check_classes_fit(
    cloud: Cloud, target: str | Path, options: ClassifySettings, constraints: Constraints
) -> None:
    """The older point formats of LAS hold only the classes up to 31."""
    if output_kind(target) not in ("las", "laz") or cloud.highest_class == 255:
        return
    edits = Constraints(class_areas=constraints.class_areas, class_points=constraints.class_points)
    nowhere = PlacedConstraints(edits, Frame(cloud.space, (0, 0, 0)), (0, 0, 0, 0))
    for name, code in (
        ("Ground class (GROUND_CLASS)", options.ground_class),
        ("The class of an edit", nowhere.class_edits.highest_class()),
    ):
        if code > cloud.highest_class:
            raise BareEarthError(
                f"{name} is {code}, but the point format of {cloud.path.name} holds classes up to "
                f"{cloud.highest_class}. Choose a lower code."
            )


def check_outputs(
    target: str | Path,
    rasters: TerrainTargets,
    review: str | Path | None,
    inputs: list[str | Path],
    constraints: Constraints,
    others: Sequence[str | Path | None] = (),
) -> None:
    """Nor may one replace an input or another output, such as one of the `others`."""
    check_writable(target, inputs)
    if review and os.path.realpath(review) == os.path.realpath(target):
        raise BareEarthError(f"OUTPUT and OUTPUT_REVIEW are both {target}. Rename one.")
    rasters.check(constraints, inputs, [target, review, *others])
    if review:
        check_layer_target(review, inputs)
