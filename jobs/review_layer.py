"""The layer of places that are most likely to be wrong."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.base.progress import Progress
from ..core.quality.review_spots import MOST_SPOTS, Spot
from ..formats.layers.features import Feature, Layer, write_layer
from .common.returns import Frame

FIELDS: dict[str, type] = {"rank": int, "reason": str, "stake": float, "radius": float}
_PER_TILE = 20  # spots, in a survey of many tiles


def most_spots(tiles: int) -> int:
    return max(MOST_SPOTS, _PER_TILE * tiles)


def best_spots(spots: Sequence[Spot], limit: int = MOST_SPOTS) -> list[Spot]:
    """Best first. Overlapping windows find the same spot, which is kept once."""
    best: dict[tuple[str, float, float], Spot] = {}
    for spot in sorted(spots, key=lambda spot: -spot.stake):
        best.setdefault((spot.reason, spot.x, spot.y), spot)
    return list(best.values())[:limit]


def spots_in_file_units(spots: Sequence[Spot], frame: Frame) -> list[Spot]:
    places = frame.to_file(np.array([(spot.x, spot.y, spot.z) for spot in spots]).reshape(-1, 3))
    return [replace(spot, x=x, y=y, z=z) for spot, (x, y, z) in zip(spots, places.tolist())]


def write_spots(
    target: str | Path, spots: Sequence[Spot], crs: str | None, progress: Progress
) -> None:
    """`spots` are in the file's coordinates, best first."""
    features = []
    for rank, spot in enumerate(spots, 1):
        stake = float(f"{spot.stake:.2g}")  # it is an estimate
        values = (rank, spot.reason, stake, round(float(spot.radius), 2))
        place = np.array([[spot.x, spot.y, spot.z]])
        features.append(Feature(str(rank), "point", [place], dict(zip(FIELDS, values))))
    write_layer(target, Layer("review_spots", crs, features), FIELDS, "point")
    progress.info(f"{len(spots):,} review spots.")
