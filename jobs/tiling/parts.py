"""Classifies a stored cloud part by part, in bounded memory: a large file, or a survey's tile."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, Callable, NamedTuple

import numpy as np

from ...core.base.progress import Progress
from ...core.base.threads import pieces
from ...core.geometry.boxes import box_around, touching, widened
from ...core.geometry.cells import lowest_in_cells, to_ticks
from ...core.geometry.origin import LATTICE
from ...core.geometry.points import Origin
from ...core.terrain.cell_means import CellMeans
from ...core.terrain.cloud_cells import CloudCells
from ...formats.clouds import Chunk, Edit
from ...formats.files.bins import RUN, Runs, is_placed, merged, stretch, write_runs
from ..common.classes import Changes
from ..common.returns import Frame
from ..common.screening import Blanks
from ..common.writing import ChunkEdits
from ..constraints.inputs import Constraints
from ..constraints.margins import Margins
from ..constraints.placed import PlacedConstraints
from ..constraints.report import all_excluded
from ..terrain.heights import HeightsAboveGround
from ..terrain.lattice import Lattice, roles_of
from ..terrain.stored_cells import cell_store
from ..window import Classified, Findings, Recipe, classify_window
from .part_plan import Budget, Part, plan_parts
from .point_store import BIN, Gathered, Scan, StoredPoints

_LEAP = 8 * LATTICE
_PIECE = 1 << 19


class CellSink(NamedTuple):
    """Where the cells for the rasters go."""

    lattice: Lattice
    store: Callable[[CloudCells], None]


@contextmanager
def cell_sink(ground: tuple[Path, Lattice] | None) -> Iterator[CellSink | None]:
    with cell_store(ground[0] if ground else None) as store:
        yield CellSink(ground[1], store) if ground else None


class StoredResult:
    """New classes and heights in a scratch file, laid out like the stored points."""

    def __init__(self, file: IO[bytes], stored: StoredPoints, source: int, recipe: Recipe) -> None:
        self.file, self.stored, self.source, self.options = file, stored, source, recipe.options
        self.record = np.dtype([("class", "u1"), *[("height", "<f4")] * recipe.needs_heights])

    def edit(self, chunk: Chunk) -> Edit:
        """Chunks are stored one after the other, so each needs only its own order restored."""
        self.file.seek(chunk.start * self.record.itemsize)
        stored = np.frombuffer(self.file.read(chunk.count * self.record.itemsize), self.record)
        places = self.stored.places(self.source, stretch(chunk.start, chunk.count)) - chunk.start
        columns = {}
        for name in self.record.names or ():
            columns[name] = np.empty(chunk.count, self.record[name])
            columns[name][places] = stored[name]
        keep = self.options.written(columns["class"])
        return Edit(columns["class"], keep, columns.get("height"))

    def edits(self, cells: CellSink | None) -> ChunkEdits:
        """On request, writing the cloud also stores its cells for the rasters."""

        def edit(chunk: Chunk) -> Edit:
            change = self.edit(chunk)
            if cells:
                roles = roles_of(change.classes, [self.options.ground_class], chunk.withheld)
                cells.store(cells.lattice.cells(Blanks().axes(chunk), roles))
            return change

        return ChunkEdits(edit, self.edit)


def classify_stored(
    result: StoredResult, frame: Frame, recipe: Recipe, cells: CellSink | None, progress: Progress
) -> Findings:
    """Classify one source of the stored points, with the others as its surroundings."""
    box = box_around(result.stored.runs(result.source)["box"])
    margins = Margins.near(box, recipe.constraints, frame)
    own, around = own_and_around(result.stored, result.source, margins)
    findings, done, total = Findings(Changes(recipe.options)), 0, int(own["count"].sum())
    for part in plan_parts(own, around, Budget.of(recipe.settings, recipe.options), margins):
        start, done = done, done + int(part.own["count"].sum())
        near, share = _frame_near(frame, part.own), progress.part(start / total, done / total)
        window = _classify_part(part, result, near, recipe, share)
        findings.add(window.findings)
        if cells and recipe.uncertainty:
            cells.store(CloudCells(CellMeans.joined([]), bounds=window.bound_cells(cells.lattice)))
        del window  # before the next one takes as much memory
    return findings


def own_and_around(stored: StoredPoints, source: int, margins: Margins) -> tuple[Runs, Runs]:
    """The surroundings follow the true outline, which for a slanting strip is far from a box."""
    own = stored.runs(source)
    others = [stored.runs(n) for n in range(len(stored.paths)) if n != source]
    runs = np.concatenate([np.empty(0, RUN), *others])
    box = box_around(own["box"])
    runs = runs[touching(runs["box"], widened(box, margin := margins.around(box)))]
    if not len(runs):
        return own, runs
    from scipy.spatial import cKDTree

    bins, places = (np.column_stack([r["column"], r["row"]]) for r in (merged(own), runs))
    distance = cKDTree(bins).query(
        places, p=np.inf, distance_upper_bound=np.ceil(margin / BIN) + 0.5
    )
    return own, runs[np.isfinite(distance[0])]


def _classify_part(
    part: Part, result: StoredResult, frame: Frame, recipe: Recipe, progress: Progress
) -> Classified:
    gathered = _gather(part, result.stored, frame.origin, progress.part(0, 0.1))
    own: Any = slice(0, int(part.own["count"].sum()))
    if gathered.rank is not None:
        order = np.argsort(gathered.rank, kind="stable")
        gathered, own = Gathered(gathered.returns.take(order), None), np.argsort(order)[own]
    is_own = np.zeros(len(gathered), bool)
    is_own[own] = True
    window = classify_window(gathered.returns, frame, recipe, progress.part(0.1, 1), is_own)

    records = np.empty(np.count_nonzero(is_own), result.record)
    records["class"] = window.classes[own]
    if recipe.needs_heights:
        heights = HeightsAboveGround.in_window(
            gathered.returns.points,
            window.classes,
            recipe.options,
            window.placed,
            progress.part(1, 1),
        )
        points = gathered.returns.points.take(own)
        for piece in pieces(len(records), _PIECE):
            progress(1)
            is_ground = records["class"][piece] == recipe.options.ground_class
            records["height"][piece] = heights.of_points(points.take(piece), is_ground)
    write_runs(result.file, part.own, records)
    return window


def _frame_near(frame: Frame, runs: Runs) -> Frame:
    """A national survey is wider than the coordinates of a filter reach."""
    boxes = runs["box"][is_placed(runs)]
    if not len(boxes):
        return frame
    leaps = np.trunc((np.median(boxes[:, :2], axis=0) - frame.origin[:2]) / _LEAP)
    x, y = (leaps * _LEAP + frame.origin[:2]).tolist()
    return replace(frame, origin=(x, y, frame.origin[2]))


def _gather(part: Part, stored: StoredPoints, origin: Origin, progress: Progress) -> Gathered:
    """The part's own points first, in the order of its runs."""
    around = part.around[np.lexsort((part.around["start"], part.around["source"]))]
    if not part.thinning:
        return Gathered.joined(stored.gather(np.concatenate([part.own, around]), origin, progress))
    thinned: list[Gathered] = []
    for piece in stored.pieces(around):
        progress(0)
        thinned.append(_lowest(stored.read(piece, origin), part.thinning))
        if sum(map(len, thinned)) > 2 * len(thinned[0]) + _PIECE:
            thinned = [_lowest(Gathered.joined(thinned), part.thinning)]
    thinned = [_lowest(Gathered.joined(thinned), part.thinning)] if thinned else []
    return Gathered.joined([*stored.gather(part.own, origin, progress), *thinned])


def _lowest(gathered: Gathered, cell: float) -> Gathered:
    points = gathered.returns.points
    among = points.eligible()
    return gathered.take(lowest_in_cells(points.x, points.y, points.z, to_ticks(cell), among)[0])


def place_whole(constraints: Constraints, frame: Frame, scans: Sequence[Scan]) -> PlacedConstraints:
    """The constraints over all the points. Plain mistakes are refused before any part is done."""
    heights = [height / frame.space.vertical for scan in scans for height in scan.heights]
    low, high = constraints.min_height, constraints.max_height
    if (low is not None and low > max(heights)) or (high is not None and high < min(heights)):
        raise all_excluded(min(heights), max(heights))
    boxes = np.vstack([scan.boxes() for scan in scans])
    corners = np.nan_to_num(np.array(box_around(boxes)) - frame.origin[:2] * 2)
    left, bottom, right, top = corners.tolist()
    return PlacedConstraints(constraints, frame, (left, bottom, right, top))
