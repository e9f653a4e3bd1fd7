"""Phrases and messages that several jobs share."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...core.base.progress import Progress
from ...formats.space import Space

_MOST_NAMED = 10


def named(names: Sequence[str]) -> str:
    """The first few, and how many more there are."""
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def report_missing_crs(name: str, space: Space, progress: Progress) -> None:
    """For a job that writes a raster or a layer, which then has no place on the map."""
    if not space.crs:
        progress.warn(
            f"{name} names no coordinate system, so the results have none. "
            "Set CRS to give them one."
        )
    elif not space.wkt:
        progress.warn(
            f"The coordinate system of {name} is not known to PROJ, so the rasters and layers have "
            "none. Its units still count. Set CRS to give them one."
        )


def place_text(x: float, y: float, space: Space) -> str:
    """In the file's coordinates, to about a metre."""
    return f"{x:.5f}, {y:.5f}" if space.geographic else f"{x:.0f}, {y:.0f}"


def rounded_up(value: float) -> float:
    """To a round number, such as 0.2, 0.25, 0.5 or 1, for a value that a message proposes."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(float(f"{n * power:.3g}") for n in (1, 2, 2.5, 5, 10) if n * power >= value * 0.999)
