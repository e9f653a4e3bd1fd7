"""Assess a classified cloud against a reference."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.base.progress import SILENT, Progress
from ...core.quality.accuracy import MEASURES, Confusion
from ...formats.clouds import open_cloud
from ...formats.layers.features import write_points_layer
from ...formats.space import ReadSettings
from ..common.reference_classes import LabelSettings, class_title
from .comparison import AssessSettings, ClassErrors, Comparison, compare
from .page import check_outputs, page_with
from .report import report_page

ERROR_FIELD = "error"
TYPE_I, TYPE_II = "type I", "type II"
RESULTS = {
    **{measure.name.upper(): measure.label for measure in MEASURES},
    "GROUND_KEPT": "Ground points kept",
    "GROUND_LOST": "Ground points lost",
    "OBJECTS_KEPT": "Non-ground points kept",
    "OBJECTS_REMOVED": "Non-ground points removed",
}


@dataclass(frozen=True)
class Assessment:
    confusion: Confusion
    notes: list[str]  # how the scored points were chosen
    by_class: Sequence[ClassErrors] = ()  # of the reference

    def results(self) -> dict[str, float | int | None]:
        """The measures, None where undefined, and the four counts."""
        return {key: getattr(self.confusion, key.lower()) for key in RESULTS}

    def lines(self) -> list[str]:
        table = self.confusion
        return [
            *self.notes,
            f"Ground:     {table.ground_kept:,} kept, {table.ground_lost:,} lost",
            f"Non-ground: {table.objects_kept:,} kept, {table.objects_removed:,} removed",
            *(f"{measure.label + ':':15}{measure.text(table)}" for measure in MEASURES),
            *(
                f"Reference class {class_title(row.code)}: {row.wrong:,} of {row.count:,} "
                f"{row.error}, {row.share}"
                for row in self.by_class
            ),
        ]

    def class_table(self) -> list[dict[str, int | bool]]:
        return [
            {"class": row.code, "ground": row.is_ground, "points": row.count, "wrong": row.wrong}
            for row in self.by_class
        ]


def assess_files(
    result: str | Path,
    reference: str | Path,
    assess: AssessSettings = AssessSettings(),
    labels: LabelSettings = LabelSettings(),
    *,
    read: ReadSettings = ReadSettings(),
    errors: str | Path | None = None,
    report: str | Path | None = None,
    progress: Progress = SILENT,
) -> Assessment:
    """Compare two clouds point by point; write the layer of `errors` and the HTML `report`.

    `assess` says how points are matched, and `labels` which classes of the reference are ground.

    >>> assess_files("cloud.las", "cloud.las").results()["TOTAL_ERROR"]
    0.0
    """
    check_outputs(errors, report, (result, reference))
    with (
        open_cloud(result, read, progress) as ours,
        open_cloud(reference, read, progress) as theirs,
    ):
        comparison = compare(ours, theirs, assess, labels, progress.part(0, 0.9))
    confusion = Confusion.of(comparison.found, comparison.truth)
    assessment = Assessment(confusion, comparison.notes, comparison.by_class())
    progress(0.9)
    with page_with(
        report, lambda: report_page(Path(result).name, Path(reference).name, comparison)
    ):
        if errors:
            _write_errors(errors, comparison)
    return assessment


def _write_errors(target: str | Path, comparison: Comparison) -> None:
    wrong = comparison.found != comparison.truth
    lost = comparison.truth[wrong]
    columns = {
        ERROR_FIELD: np.where(lost, TYPE_I, TYPE_II),
        "meaning": np.where(lost, "ground lost", "object kept"),
    }
    if comparison.classes is not None:
        columns["class"] = comparison.classes[wrong]
    xyz = np.column_stack(comparison.space.from_metres(*comparison.xyz[wrong].T))
    write_points_layer(target, "errors", comparison.space.wkt, xyz, columns)
