"""An assessment as one HTML page that needs no other file, script or network."""

from __future__ import annotations

import base64
from html import escape

import numpy as np

from ...core.base.arrays import Bytes, Floats, Ints
from ...core.quality.accuracy import MEASURES, Confusion
from ...formats.files.png import png_bytes
from ..common.reference_classes import class_title
from .comparison import Comparison
from .page import page, round_length, text_table

# Blue and vermilion stay apart in every common kind of colour blindness.
LOST_COLOUR, KEPT_COLOUR = "#0072b2", "#d55e00"
_GROUND_COLOUR, _OBJECT_COLOUR = "#ece7dc", "#b4b8b4"
_MAP_SIZE = 720  # pixels along the longer side
_POINTS_PER_PIXEL = 2.5  # with fewer, the map is full of holes


def report_page(result_name: str, reference_name: str, comparison: Comparison) -> str:
    table = Confusion.of(comparison.found, comparison.truth)
    measures = "\n".join(
        f'<tr><th>{measure.label}</th><td class="number">{measure.text(table)}</td>'
        f"<td>{measure.meaning}</td></tr>"
        for measure in MEASURES
    )
    undefined = any(measure.value(table) is None for measure in MEASURES)
    footnote = '<p class="note">A measure is undefined where it would divide by zero.</p>'
    body = f"""<h1>Accuracy of the ground classification</h1>
<p><b>{escape(result_name)}</b> compared with the reference <b>{escape(reference_name)}</b>.</p>
<p class="note">{escape(" ".join(comparison.notes))}</p>
<h2>Measures</h2>
<table>
{measures}
</table>
{footnote if undefined else ""}
<h2>Confusion table</h2>
{_confusion_table(table)}
{_class_table(comparison)}
<h2>Map of the errors</h2>
{_figure(comparison)}"""
    return page(f"Accuracy of {result_name}", body)


def _key(colour: str) -> str:
    return f'<span class="key" style="background: {colour}"></span>'


def _confusion_table(table: Confusion) -> str:
    def row(title: str, cells: list[str], tag: str = "td") -> str:
        numbers = "".join(f'<{tag} class="number">{cell}</{tag}>' for cell in cells)
        return f"<tr><th>{title}</th>{numbers}</tr>\n"

    kept = table.ground_kept + table.objects_kept
    lost_cell = f"{_key(LOST_COLOUR)}{table.ground_lost:,}"
    kept_cell = f"{_key(KEPT_COLOUR)}{table.objects_kept:,}"
    removed = f"{table.objects_removed:,}"
    return (
        "<table>\n"
        + row("Points", ["Result: ground", "Result: non-ground", "All"], "th")
        + row("Reference: ground", [f"{table.ground_kept:,}", lost_cell, f"{table.ground:,}"])
        + row("Reference: non-ground", [kept_cell, removed, f"{table.objects:,}"])
        + row("All", [f"{kept:,}", f"{table.count - kept:,}", f"{table.count:,}"])
        + "</table>"
    )


def _class_table(comparison: Comparison) -> str:
    classes = comparison.by_class()
    errors = max(sum(row.wrong for row in classes), 1)
    rows = [
        [
            class_title(r.code),
            r.error,
            f"{r.count:,}",
            f"{r.wrong:,}",
            r.share,
            f"{r.wrong / errors:.0%}",
        ]
        for r in classes
    ]
    head = ["Class", "Wrong if", "Points", "Wrong", "Of the class", "Of all errors"]
    return (
        f"<h2>Errors by the reference's class</h2>\n{text_table(head, rows, range(2, 6))}"
        * bool(rows)
    )


def _figure(comparison: Comparison) -> str:
    pixels, cell = error_map(comparison)
    width = pixels.shape[1] * cell
    bar = round_length(width / 3)
    shown = round(_MAP_SIZE * pixels.shape[1] / max(pixels.shape[:2]))
    legend = "\n".join(
        f'<span class="entry">{_key(colour)}{text}</span>'
        for colour, text in (
            (LOST_COLOUR, "Type I: ground lost"),
            (KEPT_COLOUR, "Type II: non-ground kept"),
            (_GROUND_COLOUR, "Ground kept"),
            (_OBJECT_COLOUR, "Non-ground removed"),
        )
    )
    picture = base64.b64encode(png_bytes(pixels)).decode()
    return f"""<figure>
<div style="max-width: {shown}px">
<img alt="Map of the errors" src="data:image/png;base64,{picture}">
<div class="bar" style="width: {100 * bar / width:.1f}%">{bar:g} m</div>
</div>
<figcaption><p>{legend}</p>
<p class="note">North is up. A pixel is {cell:.2g} m wide, and the more of its points are wrong,
the stronger its colour.</p></figcaption>
</figure>"""


def error_map(comparison: Comparison) -> tuple[Bytes, float]:
    """The picture, and the width of its pixels in metres."""
    xy = comparison.xyz[:, :2]
    # A stray point must not shrink the map to a dot.
    inner = np.quantile(xy[:: len(xy) // 100_000 + 1], (0.02, 0.98), axis=0)
    slack = max(float(np.ptp(inner, axis=0).max()), 1.0)
    shown = ((xy >= inner[0] - slack) & (xy <= inner[1] + slack)).all(axis=1)
    xy = xy[shown]
    low, size = xy.min(axis=0), np.maximum(np.ptp(xy, axis=0), 1.0)
    cell = float(max(size.max() / _MAP_SIZE, np.sqrt(size.prod() * _POINTS_PER_PIXEL / len(xy))))
    columns, rows = (size / cell).astype(int) + 1
    column, row = ((xy - low) / cell).astype(np.int64).T
    outcome = (2 * comparison.truth + comparison.found)[shown]
    slot = ((rows - 1 - row) * columns + column) * 4 + outcome
    counts = np.bincount(slot, minlength=rows * columns * 4).reshape(rows, columns, 4, 1)
    removed, kept, lost, ground = (counts[:, :, number] for number in range(4))

    def blend(first: Ints, first_colour: str, second: Ints, second_colour: str) -> Floats:
        one, other = (np.array(list(bytes.fromhex(c[1:]))) for c in (first_colour, second_colour))
        return np.where(
            first + second > 0, (first * one + second * other) / np.maximum(first + second, 1), 255
        )

    right = blend(ground, _GROUND_COLOUR, removed, _OBJECT_COLOUR)
    wrong = blend(lost >= kept, LOST_COLOUR, lost < kept, KEPT_COLOUR)
    # The root keeps a single error among many right points visible.
    strength = np.sqrt((lost + kept) / np.maximum(counts.sum(axis=2), 1))
    return np.rint(right + strength * (wrong - right)).astype(np.uint8), cell
