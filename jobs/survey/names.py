"""The names of a survey's outputs, and tiles that seem to be there twice."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ...core.base.errors import BareEarthError
from ...core.base.progress import Progress
from ...formats.files.suffixes import COPC_SUFFIX, stem_of
from ..common.wording import named
from .state import Tile, digest

TILE_SUFFIXES = {"copc": COPC_SUFFIX, "laz": ".laz", "las": ".las"}


def name_outputs(tiles: Sequence[Tile], folder: Path, tile_format: str, progress: Progress) -> None:
    by_name: dict[str, Tile] = {}
    for tile in tiles:
        suffix = TILE_SUFFIXES.get(tile_format)
        tile.output = stem_of(tile.path) + suffix if suffix else tile.name
        other = by_name.setdefault(tile.output.casefold(), tile)
        if other is not tile:
            raise BareEarthError(
                f"{other.path} and {tile.path} would have the same name in the output folder. "
                "Rename one."
            )
    # NAME.copc.laz may be QGIS's index of NAME.laz, so only the other way round is it a leftover.
    earlier = [
        t.name for t in tiles if t.name.casefold() not in by_name and (folder / t.name).exists()
    ]
    if earlier:
        progress.warn(
            f"The output folder also holds tiles in another format: {named(earlier)}. They are "
            "not brought up to date. Delete them, so that they do not pass for the result."
        )


def report_twins(tiles: Sequence[Tile], progress: Progress) -> None:
    seen: dict[str, Tile] = {}
    for tile in tiles:
        first = seen.setdefault(digest(tile.count, tile.scan and tile.scan.footprint), tile)
        if first is not tile:
            progress.warn(
                f"{first.name} and {tile.name} have as many points, in the same place. "
                "If one is a copy or a result of the other, move it away."
            )
