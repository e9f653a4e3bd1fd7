"""A survey as the dock goes through it: one tile at a time, with the rim of its neighbours."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.base.errors import BareEarthError, Cancelled, MissingPackageError
from ...core.base.progress import SILENT, Progress
from ...core.geometry.boxes import Box, shared, widened
from ...core.geometry.points import Points
from ...core.ground import REACH
from ...formats.clouds import open_cloud
from ...formats.space import ReadSettings
from ..common.returns import Frame, Returns, box_of, chunk_returns, index_within
from ..common.tile_files import check_one_system, find_tiles, without_results


@dataclass(frozen=True)
class ListedTile:
    path: Path
    box: Box | None  # by its header, in its own coordinates; a text file states none


def list_tiles(source: Path, read: ReadSettings, progress: Progress = SILENT) -> list[ListedTile]:
    """From the headers alone. A tile that cannot be read is left out, with a warning."""
    paths, tiles, spaces = without_results(find_tiles(source), progress), [], []
    for number, path in enumerate(paths):
        progress(number / len(paths))
        try:
            with open_cloud(path, read) as cloud:
                tiles.append(ListedTile(path, cloud.stated_box))
                spaces.append(cloud.space)
        except (Cancelled, MissingPackageError):
            raise
        except BareEarthError as error:
            progress.warn(f"{path.name} is left out: {error}")
    if not tiles:
        raise BareEarthError(f"No tile of {source} can be read. Repair them, or choose others.")
    check_one_system([tile.path.name for tile in tiles], spaces, progress)
    return tiles


def with_rim(
    own: Returns, frame: Frame, others: Sequence[ListedTile], read: ReadSettings, progress: Progress
) -> Returns:
    """The tile's points, followed by those of other tiles within the filter's reach of it."""
    box, parts = widened(box_of(own.points), REACH), [own]
    near = [t for t in others if t.box is None or shared(frame.box_to_local(t.box), box)]
    for number, tile in enumerate(near):
        try:
            with open_cloud(tile.path, read) as cloud:
                for chunk in cloud.chunks():
                    progress((number + chunk.start / cloud.count) / len(near))
                    returns = chunk_returns(chunk, frame, scan_order=True)
                    parts.append(returns.take(index_within(returns.points, box)))
        except Cancelled:
            raise
        except BareEarthError as error:
            progress.warn(f"The neighbouring tile {tile.path.name} is not seen whole: {error}")
    flags = [np.zeros(len(p.classes), bool) if p.withheld is None else p.withheld for p in parts]
    withheld = np.concatenate(flags)
    return Returns(
        Points.concatenate([part.points for part in parts]),
        np.concatenate([part.classes for part in parts]),
        withheld if withheld.any() else None,
    )
