"""The products that are checked: a TIN of the ground points of a cloud or a survey, and a DTM."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Callable

import numpy as np

from ....core.base.arrays import Floats, Ints
from ....core.base.errors import BareEarthError, Cancelled, MissingPackageError
from ....core.base.progress import SILENT, Progress
from ....core.geometry.boxes import Box, covers, joined, outline, widened, within
from ....core.terrain.spot_heights import PATCH_RADIUS, SEARCH_RADIUS, SpotHeights
from ....formats.cloud import CHUNK
from ....formats.clouds import READABLE_SUFFIXES, Cloud, open_cloud
from ....formats.clouds.vpc import VPC_SUFFIXES
from ....formats.files.source import Source
from ....formats.gdal.interface import Band
from ....formats.rasters import open_heights, sample_band
from ....formats.space import ReadSettings, Space
from ....formats.space.units import Units, wkt_units
from ...common.reference_classes import unlisted_ground
from ...common.screening import Blanks
from ...common.tile_files import check_one_system

_NO_BOX = (math.inf, math.inf, -math.inf, -math.inf)


@dataclass(frozen=True)
class ProductHeights:
    """What a product says at some places."""

    heights: Floats  # metres; NaN outside the data
    slopes: Floats  # degrees
    density: float | None = None  # pulses per square metre; the median over the places


class Surface(ABC):
    name: str
    label: str  # what it is, in a table's head
    method: str  # how its heights are found, in sentences
    space: Space
    boxes: list[Box]  # around its data, in metres; whole only once it has been sampled
    cell: float | None = None  # metres

    @abstractmethod
    def sample(self, places: Floats, progress: Progress) -> ProductHeights:
        """`places` are (n, 2) and finite, in the metres of `space`."""

    def box_in_metres(self, corners: Floats) -> Box:
        x, y, _ = self.space.to_metres(corners[:, 0], corners[:, 1], 0)
        return x.min(), y.min(), x.max(), y.max()


@dataclass(frozen=True)
class GroundSource:
    """A file or an array, with the box that its header states, in its own coordinates."""

    open: Callable[[], AbstractContextManager[Any]]
    box: Box | None = None


class GroundTin(Surface):
    label = "Ground points"

    def __init__(
        self, name: str, space: Space, sources: Sequence[GroundSource], codes: list[int]
    ) -> None:
        self.name, self.space, self._sources, self._codes = name, space, sources, codes
        self._stated = [s.box and self.box_in_metres(np.array(outline(s.box))) for s in sources]
        self.boxes = [box or _NO_BOX for box in self._stated]
        self.method = (
            f"The height of {name} at a check point is interpolated linearly in a Delaunay TIN of "
            f"its ground points (class {', '.join(map(str, codes))}, not withheld) within "
            f"{SEARCH_RADIUS:g} m. The slope is that of a plane through the ground within "
            f"{PATCH_RADIUS:g} m, or through the nearest ground all around."
        )

    def sample(self, places: Floats, progress: Progress) -> ProductHeights:
        """Tiles that lie far from every place are not read, unless a header proves wrong."""
        spots, per_class = SpotHeights(places), np.zeros(256, np.int64)
        tiles = range(len(self._sources))
        x, y = places.T
        is_near = [
            not box or within(x, y, widened(box, SEARCH_RADIUS)).any() for box in self._stated
        ]
        near = [tile for tile in tiles if is_near[tile]] or [0]
        for done, tile in enumerate(near):
            per_class += self._read(
                tile, spots, progress.part(done / len(near), (done + 1) / len(near))
            )
        if not all(map(self._is_as_stated, near)):
            for tile in sorted(set(tiles) - set(near)):
                per_class += self._read(tile, spots, progress.part(1, 1))
        self._check_classes(per_class, progress)
        heights = spots.heights()
        densities = spots.densities()[np.isfinite(heights)]
        return ProductHeights(
            heights, spots.slopes(), float(np.median(densities)) if len(densities) else None
        )

    def _is_as_stated(self, tile: int) -> bool:
        stated = self._stated[tile]
        return not stated or covers(widened(stated, 1.0), self.boxes[tile])

    def _read(self, tile: int, spots: SpotHeights, progress: Progress) -> Ints:
        """Gives the number of points in each class."""
        per_class, box, blanks = np.zeros(256, np.int64), _NO_BOX, Blanks()
        with self._sources[tile].open() as cloud:
            if not cloud.has_classes:
                progress.warn(f"{cloud.name} has no classes, so all its points count as ground.")
            for chunk in cloud.chunks(CHUNK):
                progress(chunk.start / cloud.count)
                x, y, z = self.space.to_metres(*blanks.axes(chunk))
                classes = chunk.classes if cloud.has_classes else np.full(len(x), self._codes[0])
                usable = ~chunk.withheld & np.isfinite(x + y + z)
                if not usable.any():
                    continue
                per_class += np.bincount(classes[usable], minlength=256)
                east, north = x[usable], y[usable]
                box = joined(box, (east.min(), north.min(), east.max(), north.max()))
                near = spots.near(x, y)
                near = near[usable[near]]
                xyz, returns = np.column_stack([x[near], y[near], z[near]]), chunk.return_number
                spots.add_ground(xyz[np.isin(classes[near], self._codes)])
                spots.add_pulses(xyz[:, :2] if returns is None else xyz[returns[near] <= 1, :2])
        self.boxes[tile] = box
        return per_class

    def _check_classes(self, per_class: Ints, progress: Progress) -> None:
        if not per_class[self._codes].any():
            raise BareEarthError(
                f"{self.name} has no ground in class {' or '.join(map(str, self._codes))}; its "
                f"classes are {', '.join(map(str, np.flatnonzero(per_class))) or 'all withheld'}. "
                "Classify it first, or set GROUND_CLASS to those that are the ground."
            )
        if left_out := unlisted_ground(per_class, self._codes):
            progress.warn(
                f"The TIN leaves out {' and '.join(left_out.values())}. "
                "If they are terrain, add them to GROUND_CLASS."
            )


class DtmCells(Surface):
    label = "DTM"

    def __init__(self, name: str, space: Space, band: Band) -> None:
        self.name, self.space, self._band = name, space, band
        self.boxes = [self.box_in_metres(_corners(band))]
        _, a, b, _, c, d = band.transform
        self.cell = max(math.hypot(a, c) * space.aspect, math.hypot(b, d)) * space.horizontal
        self._step = max(self.cell, PATCH_RADIUS / 2)
        self.method = (
            f"The height of {name} at a check point is interpolated bilinearly between the centres "
            f"of the four nearest cells, which are {self.cell:.3g} m wide. A point in a no-data "
            f"cell lies outside the data. The slope comes from the heights {self._step:.3g} m to "
            "each side."
        )

    def sample(self, places: Floats, progress: Progress) -> ProductHeights:
        progress(0)
        steps = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)]) * self._step
        x, y = (places + steps[:, None]).reshape(-1, 2).T
        x, y, _ = self.space.from_metres(x, y, 0)
        found = sample_band(self._band, x, y) * self.space.vertical
        centre, east, west, north, south = found.reshape(5, -1)

        def rise(ahead: Floats, behind: Floats) -> Floats:
            """At the edge of the data, from the one side that there is."""
            one_side = np.where(np.isnan(ahead), centre - behind, ahead - centre)
            return np.where(np.isnan(ahead + behind), one_side, (ahead - behind) / 2)

        slopes = np.arctan(np.hypot(rise(east, west), rise(north, south)) / self._step)
        return ProductHeights(centre, np.degrees(slopes))


def _corners(band: Band) -> Floats:
    left, a, b, top, c, d = band.transform
    return np.array(outline((0, 0, band.columns, band.rows))) @ [[a, c], [b, d]] + (left, top)


def is_raster(source: str | Path, read: ReadSettings) -> bool:
    """Any file that is not a cloud is left to GDAL. Both kinds may end in .asc."""
    path = Path(source)
    if not path.is_file() or path.suffix.lower() in VPC_SUFFIXES:
        return False
    start = Source(path).read(0, 5).lower()
    is_cloud = path.suffix.lower() in READABLE_SUFFIXES or read.columns or start[:4] == b"lasf"
    return start == b"ncols" or not is_cloud


@contextmanager
def open_dtm(
    source: str | Path, read: ReadSettings, progress: Progress, cloud: Space | None = None
) -> Iterator[DtmCells]:
    """What the raster does not say about its units and its CRS, it shares with its `cloud`."""
    with open_heights(source, read, progress.warn) as (band, space):
        units = wkt_units(band.crs or "") or Units()
        if cloud and not band.crs:
            space = cloud
        elif cloud and not units.vertical and math.isclose(space.horizontal, cloud.horizontal):
            space = replace(space, vertical=cloud.vertical)
        yield DtmCells(Path(source).name, space, band)


@contextmanager
def open_ground(
    name: str, files: list[Path], codes: list[int], read: ReadSettings, progress: Progress
) -> Iterator[GroundTin]:
    if len(files) == 1:  # it stays open, since text is parsed on opening
        with open_cloud(files[0], read, progress) as cloud:
            yield GroundTin(name, cloud.space, [GroundSource(lambda: nullcontext(cloud))], codes)
        return
    tiles: list[Cloud] = []
    faults = []
    for done, file in enumerate(files):
        progress(done / len(files))
        try:
            with open_cloud(file, read, progress.part(0, 0)) as cloud:
                tiles.append(cloud)
        except (Cancelled, MissingPackageError):
            raise
        except BareEarthError as error:
            faults.append(error)
    if not tiles:
        raise faults[0]
    for fault in faults:
        progress.warn(f"A tile is left out, so check points in it lie outside the data. {fault}")
    check_one_system([tile.name for tile in tiles], [tile.space for tile in tiles], progress)
    sources = [GroundSource(partial(open_cloud, t.path, read, SILENT), t.stated_box) for t in tiles]
    yield GroundTin(name, tiles[0].space, sources, codes)
