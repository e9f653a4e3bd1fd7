"""Where a survey's rasters go: whole, tile by tile, or both."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ...core.base.errors import BareEarthError
from ...core.base.progress import Progress
from ...formats.files.output import check_writable
from ...formats.files.suffixes import stem_of
from ...formats.space import Space
from ..terrain.rasters import TerrainTargets
from .products import file_box
from .state import WORKING_FOLDER, Tile
from .tile_rasters import MOSAIC_SUFFIX, cut_into_tiles

_RASTERS = ("dtm", "dsm", "chm", "uncertainty")
DEFAULT_MOSAIC = f"dtm{MOSAIC_SUFFIX}"


class TiledRasters:
    """The tiles are cut from the whole raster. For a mosaic alone, that is a working file."""

    def __init__(self, named: TerrainTargets, folder: Path, per_tile: bool) -> None:
        targets = {name: Path(path) for name in _RASTERS if (path := getattr(named, name))}
        mosaics = [name for name, path in targets.items() if path.suffix.lower() == MOSAIC_SUFFIX]
        if mosaics and not per_tile:
            raise BareEarthError(
                f"{targets[mosaics[0]]} would be a mosaic of tiles. Set RASTER_PER_TILE, or end "
                "its name in .tif."
            )
        if per_tile and not targets:
            targets, mosaics = {"dtm": folder / DEFAULT_MOSAIC}, ["dtm"]
        self._targets = targets if per_tile else {}
        working = {name: folder / WORKING_FOLDER / f"{name}.tif" for name in mosaics}
        self.whole = named._replace(**working)

    def check(self, inputs: Sequence[str | Path]) -> None:
        mosaics = [target.with_suffix(MOSAIC_SUFFIX) for target in self._targets.values()]
        for number, mosaic in enumerate(mosaics):
            check_writable(mosaic, inputs)
            if mosaic in mosaics[:number]:
                raise BareEarthError(f"Two outputs are both {mosaic}. Rename one.")

    def cut(self, tiles: Sequence[Tile], space: Space, no_data: float, progress: Progress) -> None:
        boxes = {stem_of(tile.path): box for tile in tiles if (box := file_box(tile, space))}
        for name, target in self._targets.items() if boxes else ():
            whole = Path(getattr(self.whole, name))
            cut_into_tiles(whole, target, boxes, space.height_unit, no_data, progress)
