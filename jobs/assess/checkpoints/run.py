"""Check a cloud, a survey or a DTM at surveyed points; write the residuals and the report."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....core.base.errors import BareEarthError
from ....core.base.progress import SILENT, Progress
from ....formats.layers.features import Feature, Layer, layer_path, write_layer
from ....formats.space import ReadSettings
from ...common.tile_files import input_files
from ...terrain.ground_classes import ClassCodes, ground_codes
from ..page import check_outputs, page_with
from .edits import edits_behind, refuse_edits_among
from .misfits import refuse_misfit
from .report import report_page
from .residuals import Residuals, places_on, sample_at
from .settings import CheckSettings
from .summary import VerticalAccuracy
from .surfaces import Surface, is_raster, open_dtm, open_ground
from .surveyed import Surveyed, in_metres, read_surveyed


def check_files(
    source: str | Path | Surface,
    check_points: str | Path | Layer,
    check: CheckSettings = CheckSettings(),
    *,
    dtm: str | Path | None = None,
    ground_class: ClassCodes = 2,
    read: ReadSettings = ReadSettings(),
    residuals: str | Path | None = None,
    report: str | Path | None = None,
    progress: Progress = SILENT,
) -> VerticalAccuracy:
    """`source` is a cloud, a survey or a raster. `dtm` is the raster of a cloud or a survey.

    `check` says what the client asks for. `residuals` and `report` are written if they have a path.

    >>> _ = Path("points.csv").write_text("x,y,z\\n5,5,0.1\\n30,8,-0.1\\n")
    >>> round(check_files("cloud.las", "points.csv").results()["NVA"], 2)
    0.1
    """
    progress, warnings = _keeping_warnings(progress)
    codes = ground_codes(ground_class)
    others = [] if isinstance(check_points, Layer) else [layer_path(check_points)]
    others += [Path(dtm)] if dtm else []
    given = [] if isinstance(source, Surface) else [source]
    files = input_files(given[0], others, progress) if given else []
    check_outputs(residuals, report, [*given, *files, *others])
    points = read_surveyed(check_points, check, progress)
    with ExitStack() as stack:
        if isinstance(source, Surface):
            first = source
        elif not is_raster(source, read):
            first = stack.enter_context(
                open_ground(_name(source), files, codes, read, progress.part(0, 0.1))
            )
        else:
            first = stack.enter_context(open_dtm(source, read, progress))
        if dtm and first.cell:
            raise BareEarthError(
                f"{first.name} is a raster. Leave INPUT_DTM empty, or check its cloud."
            )
        for edits in edits_behind([*files, *filter(None, [dtm])]):
            refuse_edits_among(points, edits, first.space)
        beside = [stack.enter_context(open_dtm(dtm, read, progress, first.space))] if dtm else []
        products = _compare([first, *beside], points, check, progress.part(0.1, 0.95))
    accuracy = VerticalAccuracy(products, warnings)
    with page_with(report, lambda: report_page(accuracy)):
        if residuals:
            _write_residuals(residuals, products)
    progress(1)
    return accuracy


def _keeping_warnings(progress: Progress) -> tuple[Progress, list[str]]:
    """The report holds them too. Two products may give the same one."""
    warnings: list[str] = []

    def warn(line: str) -> None:
        if line not in warnings:
            warnings.append(line)
            progress.warn(line)

    return replace(progress, warn=warn), warnings


def _compare(
    surfaces: Sequence[Surface], points: Surveyed, check: CheckSettings, progress: Progress
) -> list[Residuals]:
    first = surfaces[0]
    if first.space.unit_is_assumed:
        progress.warn(
            f"{first.name} names no coordinate system, so it is taken to be in metres. "
            "Set CRS or UNIT to confirm or correct that."
        )
    points, products = in_metres(points, first.space.vertical), []
    for surface in surfaces:
        share = progress.part(0, 0.9) if surface is first else progress.part(0.9, 1)
        crs = points.crs or (None if surface is first else first.space.wkt)
        places = places_on(surface, points.xyz[:, :2], crs)
        sample = sample_at(surface, places, share)
        products.append(Residuals(surface, replace(points, crs=crs), places, sample, check))
        refuse_misfit(products[-1], share.part(1, 1))
        for warning in products[-1].warnings():
            progress.warn(warning)
    return products


def _name(source: str | Path) -> str:
    """A pattern, or the usual name of a survey's list, says little without its folder."""
    path = Path(source).absolute()
    says_little = path.name in ("survey.vpc", "ept.json") or not path.exists()
    return f"{path.parent.name}/{path.name}" if says_little else path.resolve().name


def _write_residuals(target: str | Path, products: list[Residuals]) -> None:
    """In the input's CRS. Heights are in its vertical unit, and errors in metres."""
    first, space = products[0], products[0].surface.space
    xyz = first.xyz
    columns: dict[str, Any] = {
        "name": first.points.names,
        "kind": first.points.kinds,
        "surveyed": xyz[:, 2].round(4),
    }
    for prefix, product in zip(("", "dtm_"), products):
        columns[f"{prefix}height"] = (product.sample.heights / space.vertical).round(4)
        columns[f"{prefix}error"] = product.errors.round(4)
        columns[f"{prefix}slope"] = product.sample.slopes.round(1)
        columns[f"{prefix}status"] = product.statuses()
        columns[f"{prefix}remark"] = product.remarks()
    fields: dict[str, type] = {
        name: str if isinstance(v, list) else float for name, v in columns.items()
    }

    def value(cell: Any) -> Any:
        return cell if isinstance(cell, str) else None if math.isnan(cell) else float(cell)

    features = [
        Feature(str(row), "point", [xyz[[row]]], {n: value(v[row]) for n, v in columns.items()})
        for row in np.flatnonzero(np.isfinite(xyz[:, 0]))
    ]
    write_layer(target, Layer("residuals", space.wkt, features), fields, "point")
