"""The accuracy at the check points as one page, for a client who has nothing else."""

from __future__ import annotations

import math
from collections.abc import Iterator
from html import escape

import numpy as np

from ....core.quality.vertical_accuracy import (
    BIAS_SHARE,
    FAR_OFF,
    QUALITY_LEVELS,
    STEEPEST,
    ErrorStatistics,
)
from ....core.terrain.spot_heights import PATCH_RADIUS
from ....formats.space import Space
from ....version import __version__
from ..page import page, text_table
from .charts import histogram, residual_map
from .summary import EDITION, STANDARD, VerticalAccuracy
from .surveyed import NVA, VVA

_ROWS = {
    "accuracy": "Accuracy by Edition 2 (RMSE, with the survey's)",
    "confidence_95": "NVA by Edition 1 (1.96 × fit)",
    "percentile_95": "95th percentile (for VVA, Edition 1)",
    "fit": "Fit (RMSE)",
    "mean": "Mean",
    "median": "Median",
    "deviation": "Standard deviation",
    "lowest": "Lowest",
    "highest": "Highest",
}


def report_page(accuracy: VerticalAccuracy) -> str:
    products = accuracy.products
    names = " and ".join(f"<b>{escape(product.surface.name)}</b>" for product in products)
    warnings = "".join(f"<li>{escape(warning)}</li>\n" for warning in accuracy.warnings)
    pictures = "\n".join(
        f"<h2>{product.surface.label}: map and histogram</h2>\n"
        f"{residual_map(product)}\n{histogram(product)}"
        for product in products
    )
    method = "\n".join(f"<p>{escape(paragraph)}</p>" for paragraph in _method(accuracy))
    body = f"""<h1>Vertical accuracy at check points</h1>
<p>{names}, compared with <b>{escape(products[0].points.title)}</b>.</p>
<h2>Statement</h2>
<blockquote>{escape(accuracy.statement())}</blockquote>
{f"<h2>To look into</h2><ul>{warnings}</ul>" if warnings else ""}
<h2>Figures</h2>
{_figures(accuracy)}
<h2>Quality level</h2>
<p>{accuracy.level_text()}</p>
{_levels(accuracy)}
{pictures}
<h2>Method</h2>
{method}
<h2>Every point</h2>
{_every_point(accuracy)}"""
    return page(f"Vertical accuracy of {products[0].surface.name}", body)


def _number(value: float | None, spelled: str, factor: float = 1.0) -> str:
    return "–" if value is None or math.isnan(value) else format(value * factor, spelled)


def _figures(accuracy: VerticalAccuracy) -> str:
    columns = [(p, kind, p.statistics(kind)) for p in accuracy.products for kind in (NVA, VVA)]

    def cell(kind: str, figures: ErrorStatistics | None, name: str) -> str:
        applies = figures and (kind, name) != (VVA, "confidence_95")
        return _number(getattr(figures, name) if applies else None, ".2f", 100)

    head = ["In cm", *(f"{product.surface.label}, {kind}" for product, kind, _ in columns)]
    rows = [["Points used", *(f"{each.count if each else 0:,}" for _, _, each in columns)]]
    for name, label in _ROWS.items():
        rows.append([label, *(cell(kind, figures, name) for _, kind, figures in columns)])
    return text_table(head, rows, numbers=range(1, len(head)))


def _levels(accuracy: VerticalAccuracy) -> str:
    known = accuracy.level_figures()
    if not known:
        return ""
    rows = []
    for level in QUALITY_LEVELS:
        short = " and ".join(level.shortfalls(*known))
        limits = f"{100 * level.accuracy:g}", f"{level.density:g}", level.cell_text
        passed = "not ruled out" if level in accuracy.testable_levels() else "survey too coarse"
        rows.append([level.name, *limits, f"missed in {short}" if short else passed])
    nva, density, cell = known
    measured = [
        f"{100 * nva:.2f}",
        "not judged" if density is None else f"{density:.1f}",
        "not judged" if cell is None else f"{cell:.3g} m",
    ]
    head = ["Level", "NVA in cm, at most", "Pulses per m², at least", "Cell, at most", "Outcome"]
    return text_table(head, [*rows, ["These data", *measured, ""]], numbers=range(1, 4))


def _crs_name(crs: str | None) -> str:
    return (crs.split('"')[1] if '"' in crs else crs) if crs else "no stated coordinate system"


def _method(accuracy: VerticalAccuracy) -> Iterator[str]:
    first = accuracy.products[0]
    points, space = first.points, first.surface.space
    yield (
        f"The figures are computed as in the {STANDARD}, {EDITION}. "
        "The quality levels are those of the USGS Lidar Base Specification. "
        "Neither body has reviewed them, and both documents ask for "
        "more than is tested here. An error is the product's height minus the check point's, and "
        "the fit is the root of their mean square. Edition 2 adds the survey's RMSE to the fit, as "
        "squares; NVA must meet the class, and VVA is only reported. Edition 1 takes 1.96 times "
        "the fit for NVA, and for VVA the 95th percentile of the errors' sizes, interpolated "
        "between ranks."
    )
    yield from (product.surface.method for product in accuracy.products)
    if first.sample.density is not None:
        yield (
            f"The pulse density is that of the first returns within {PATCH_RADIUS:g} m of a check "
            "point, as the median over the points. It is too low for a cloud that was thinned or "
            "that holds only its ground."
        )
    kinds = (
        f"The kind of each point comes from the field {points.kind_field}."
        if points.kind_field
        else "No field gives the kind of the points, so all count for NVA."
    )
    theirs = f"are in {_crs_name(points.crs)}" if points.crs else "are taken to be in the same"
    yield (
        f"{kinds} {first.surface.name} is in {_crs_name(space.crs)}, with heights in "
        f"{space.height_symbol}. The check points {theirs}, with heights in "
        f"{Space(vertical=points.unit or 1.0).height_symbol}. Height datums are not converted."
    )
    yield (
        f"No point is left out for its error. Those over {FAR_OFF:g} times the class or on a slope "
        f"over {STEEPEST:g}° are named and count, and a mean error over {BIAS_SHARE:.0%} of the "
        f"class is pointed out. Computed by Bare Earth {__version__}."
    )


def _every_point(accuracy: VerticalAccuracy) -> str:
    first, *others = accuracy.products
    points, space = first.points, first.surface.space
    x, y, z = first.xyz.T
    across = ".7f" if space.geographic else ".2f"
    columns = {
        "x": [_number(value, across) for value in x],
        "y": [_number(value, across) for value in y],
        f"Surveyed, {space.height_symbol}": [_number(value, ".3f") for value in z],
        "Slope, °": [_number(value, ".1f") for value in first.sample.slopes],
    }
    remarks = first.remarks()
    for title, product in zip(("Error, cm", "DTM's error, cm"), accuracy.products):
        columns[title] = [_number(value, "+.1f", 100) for value in product.errors]
    for other in others:
        remarks = [
            own
            if own == its
            else "; ".join(filter(None, [own and f"TIN: {own}", its and f"DTM: {its}"]))
            for own, its in zip(remarks, other.remarks())
        ]
    rows = np.array([points.names, points.kinds, *columns.values(), remarks], object).T.tolist()
    head = ["Point", "Kind", *columns, "Remark"]
    return f'<div class="small">{text_table(head, rows, numbers=range(2, len(head) - 1))}</div>'
