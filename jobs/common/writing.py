"""Writes the classified cloud, and on request a normalised one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Callable, NamedTuple

from ...core.base.errors import BareEarthError
from ...core.base.progress import Progress
from ...formats.clouds import Chunk, Cloud, Edit
from ...formats.files.output import check_writable
from ...formats.files.suffixes import LAS_SUFFIXES, output_kind
from ...formats.space import ReadSettings, Space
from ...formats.space.units import METRES_PER
from .classes import ClassifySettings

Editing = Callable[[Chunk], Edit]


class ChunkEdits(NamedTuple):
    """What becomes of each chunk of a cloud."""

    classified: Editing
    with_heights: Editing


def check_normalised_target(target: str | Path, protect: Sequence[str | Path]) -> None:
    if Path(target).suffix.lower() not in LAS_SUFFIXES or output_kind(target) == "copc":
        raise BareEarthError(
            f"Cannot write the normalised cloud {target}. End its name in .laz or .las."
        )
    check_writable(target, protect)


def as_written(read: ReadSettings, space: Space) -> ReadSettings:
    """To read an output again. Text names its columns, and has lost the system and the units."""
    unit, vertical = (
        next((name for name, metres in METRES_PER.items() if math.isclose(metres, own)), "auto")
        for own in (space.horizontal, space.vertical)
    )
    return ReadSettings(read.crs or space.wkt or "", unit, vertical)


def write_clouds(
    cloud: Cloud,
    target: str | Path,
    normalised: str | Path | None,
    options: ClassifySettings,
    edits: ChunkEdits,
    progress: Progress,
) -> None:
    """The normalised cloud has all points, also where the other has only the ground."""
    end = 0.5 if normalised else 1.0
    cloud.write(
        target, edits.classified, progress.part(0, end), with_height=options.height_above_ground
    )
    if normalised:
        cloud.write(
            normalised,
            lambda chunk: replace(edits.with_heights(chunk), keep=None, is_normalised=True),
            progress.part(end, 1),
        )
