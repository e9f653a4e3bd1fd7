"""The canopy of wide cells. The ground changes within one, so it is measured in finer cells."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ...core.base.arrays import Floats
from ...core.base.progress import Progress
from ...core.geometry.boxes import overlap
from ...core.terrain.cell_means import Window, cut_into_blocks
from .tally import RasterBlock


@dataclass
class FineCanopy:
    """Each cell of the extent has `split` by `split` parts."""

    extent: Window
    split: int
    side: int  # of the windows that `of_parts` is asked for, in parts
    of_parts: Callable[[Window, Progress], Floats | None]  # None where there is no canopy
    without_buildings: bool = False  # so the blocks' own CHM, which has them, is of no use
    _done: int = 0  # cells

    def added_to(
        self, blocks: Callable[[Progress], Iterator[RasterBlock]], progress: Progress
    ) -> Iterator[RasterBlock]:
        """The blocks, with the tallest of its parts in each cell."""
        cells = (self.extent[2] - self.extent[0]) * (self.extent[3] - self.extent[1])
        # The parts take nearly all of the time, so they alone move the progress.
        still = replace(progress, callback=lambda _: progress(self._done / cells))
        for block in blocks(still):
            tallest = self._tallest(block, still)
            otherwise = block.of("chm") * (not self.without_buildings)
            yield block._replace(chm=np.where(np.isnan(tallest + block.dtm), otherwise, tallest))
        progress(1)

    def _tallest(self, block: RasterBlock, progress: Progress) -> Floats:
        left, top, split = self.extent[0] + block.column, self.extent[1] + block.row, self.split
        tallest = np.full(block.dtm.shape, np.nan)
        own = (left, top, left + block.dtm.shape[1], top + len(tallest))
        for piece in cut_into_blocks(own, left, top, max(self.side // split, 1)):
            west, north, east, south = overlap(piece, own)
            parts = self.of_parts(
                (west * split, north * split, east * split, south * split), progress
            )
            if parts is not None:
                parts = parts.reshape(south - north, split, east - west, split)
                found = np.fmax.reduce(np.fmax.reduce(parts, axis=3), axis=1)
                tallest[north - top : south - top, west - left : east - left] = found
            self._done += (east - west) * (south - north)
        return tallest
