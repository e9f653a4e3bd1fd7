"""What a survey gives besides its tiles: the summary, the virtual cloud and the tile index."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.base.errors import BareEarthError
from ...core.geometry.boxes import Box, box_around, outline
from ...core.ground import NOISE
from ...core.quality.review_spots import Spot
from ...core.quality.symptoms import Symptom
from ...formats.clouds.vpc import Member, write_vpc
from ...formats.layers.features import Feature, Layer, write_layer
from ...formats.space import Space
from ..classify import RESULTS as FILE_RESULTS
from ..classify import Summary
from ..common.classes import Changes, ClassifySettings
from ..constraints.effects import Effects
from ..review_layer import best_spots, most_spots
from ..window import Findings
from .state import Done, Tile

VPC_NAME, INDEX_NAME = "survey.vpc", "tiles.gpkg"
INDEX_FIELDS: dict[str, type] = {
    "name": str,
    "state": str,
    "points": int,
    "ground": int,
    "noise": int,
    "error": str,
    "warning": str,
}
RESULTS = {
    "TILE_COUNT": "Tiles",
    "CLASSIFIED_TILES": "Tiles classified in this run",
    "UNCHANGED_TILES": "Tiles that were up to date",
    "FAILED_TILES": "Tiles that failed",
    **FILE_RESULTS,
}
_MOST_NAMED = 20


@dataclass(frozen=True)
class SurveySummary:
    classified: list[str]  # names of tiles
    unchanged: list[str]
    failed: dict[str, str]  # name and cause
    points: Summary  # of every tile that did not fail
    vpc: Path
    index: Path

    def results(self) -> dict[str, Any]:
        counts = [len(self.classified), len(self.unchanged), len(self.failed)]
        return {**dict(zip(RESULTS, [sum(counts), *counts])), **self.points.results()}

    def raise_failures(self) -> None:
        if self.failed:
            advice = "Repair or remove them and run again; the other tiles are done."
            raise BareEarthError(f"{failure_lines(self.failed)}\n{advice}")


def failure_lines(failed: dict[str, str]) -> str:
    lines = [f"{name}: {cause}" for name, cause in failed.items()]
    more = [f"and {len(lines) - _MOST_NAMED:,} more."] * (len(lines) > _MOST_NAMED)
    title = f"{len(lines):,} tile{'s' * (len(lines) > 1)} failed."
    return "\n".join([title, *lines[:_MOST_NAMED], *more])


def record_of(findings: Findings, fingerprint: str, output: list[int] | None, review: bool) -> Done:
    counts = findings.changes.counts
    changes = np.column_stack([*np.nonzero(counts), counts[counts > 0]]).tolist()
    spots = [
        {key: value if isinstance(value, str) else float(value) for key, value in asdict(s).items()}
        for s in best_spots(findings.spots)
    ]
    checks = (vars(findings.effects), list(map(asdict, findings.symptoms)), findings.area)
    return Done(fingerprint, output, changes, spots if review else None, *checks)


def findings_of(tiles: Sequence[Tile], options: ClassifySettings) -> Findings:
    """Of the tiles that are done, in this run or an earlier one."""
    findings = Findings(Changes(options))
    for done in (tile.done for tile in tiles if tile.done and not tile.error):
        for label, old, count in done.changes:
            findings.changes.counts[label, old] += count
        findings.effects.add(Effects(**done.effects or {}))
        findings.spots += [Spot(**values) for values in done.spots or ()]
        findings.symptoms += [Symptom(**values) for values in done.symptoms or ()]
        findings.area += done.area
    findings.spots = best_spots(findings.spots, most_spots(len(tiles)))
    return findings


def write_lists(
    folder: Path, tiles: Sequence[Tile], space: Space, options: ClassifySettings, waiting: set[str]
) -> None:
    """The virtual cloud and the tile index. Both go by the points, never by the headers."""
    members, features = [], []
    for tile in tiles:
        findings = findings_of([tile], options)
        totals = findings.changes.per_class()
        state = "failed" if tile.error else "waiting" if tile.name in waiting else "classified"
        is_done = state == "classified"
        counts = totals[[options.ground_class, NOISE]].tolist() if is_done else [None, None]
        member = _member(
            tile, space, totals[options.ground_class] if options.ground_only else tile.count
        )
        if member and member.count and is_done:
            members.append(member)
        rings = [np.insert(outline(member.box), 2, np.nan, axis=1)] if member else []
        notes = (tile.error or None, (is_done and " ".join(findings.alarms(space))) or None)
        values = (tile.name, state, tile.count or None, *counts, *notes)
        features.append(Feature(tile.name, "polygon", rings, dict(zip(INDEX_FIELDS, values))))
    write_vpc(folder / VPC_NAME, members, space.wkt)
    write_layer(folder / INDEX_NAME, Layer("tiles", space.wkt, features), INDEX_FIELDS, "polygon")


def file_box(tile: Tile, space: Space) -> Box | None:
    """Around its points, in the file's coordinates."""
    if not (tile.scan and tile.scan.footprint):
        return None
    east, north = np.array(outline(box_around(tile.scan.boxes()))).T
    x, y, _ = (axis.round(9).tolist() for axis in space.from_metres(east, north, east))
    return min(x), min(y), max(x), max(y)


def _member(tile: Tile, space: Space, count: int) -> Member | None:
    if not (tile.scan and (box := file_box(tile, space))):
        return None
    low, high = np.multiply(tile.scan.heights, 1 / space.vertical).round(9).tolist()
    return Member(tile.output, int(count), box, (low, high))
