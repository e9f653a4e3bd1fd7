"""The outcome of a check: its figures, the quality level, and the statement for the client."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ....core.quality.vertical_accuracy import ENOUGH_POINTS, FAR_OFF, QUALITY_LEVELS, QualityLevel
from .residuals import FAR, Residuals, centimetres
from .surveyed import NVA, VVA

STANDARD = "ASPRS Positional Accuracy Standards for Digital Geospatial Data"
EDITION = "Edition 2, Version 2 (2024)"
_SECOND = "DTM_"  # before the keys of a DTM that is checked beside its cloud
_FIGURES = {  # the end of a key: its label, and what it is for NVA and for VVA
    "": ("{} by Edition 2 (m)", "accuracy", "accuracy"),
    "_FIT": ("RMSE at the {} points (m)", "fit", "fit"),
    "_95": ("{} by Edition 1 (m)", "confidence_95", "percentile_95"),
    "_MEAN": ("Mean error at the {} points (m)", "mean", "mean"),
    "_COUNT": ("{} points used", "count", "count"),
}
RESULTS = {
    **{
        prefix + kind + end: label.format(kind)
        + (", of the DTM beside the cloud" if prefix else "")
        for prefix in ("", _SECOND)
        for kind in (NVA, VVA)
        for end, (label, _, _) in _FIGURES.items()
    },
    "LEFT_OUT_COUNT": "Points that do not count",
    "WARNING_COUNT": "Warnings",
}
TEXT_RESULTS = {
    "QUALITY_LEVEL": "Strictest quality level that the figures allow",
    "STATEMENT": "Statement for the client",
    "WARNINGS": "The warnings, one to a line",
}


@dataclass(frozen=True)
class VerticalAccuracy:
    products: list[Residuals]  # the input, and then its DTM if one was given
    warnings: list[str]

    def results(self) -> dict[str, Any]:
        """A figure is None where no point gives it."""
        results: dict[str, Any] = dict.fromkeys(RESULTS)
        for prefix, product in zip(("", _SECOND), self.products):
            for column, kind in enumerate((NVA, VVA)):
                figures = product.statistics(kind)
                for end, (_, *names) in _FIGURES.items():
                    results[prefix + kind + end] = getattr(figures, names[column], None)
                results[f"{prefix}{kind}_COUNT"] = figures.count if figures else 0
        level = self.quality_level()
        return {
            **results,
            "LEFT_OUT_COUNT": int((~self.products[0].used).sum()),
            "WARNING_COUNT": len(self.warnings),
            "QUALITY_LEVEL": level.name if level else "",
            "STATEMENT": self.statement(),
            "WARNINGS": "\n".join(self.warnings),
        }

    def level_figures(self) -> tuple[float, float | None, float | None] | None:
        """The worse NVA, the pulse density and the cell size. None from too few points."""
        if any(product.distinct(NVA) < ENOUGH_POINTS for product in self.products):
            return None
        figures = [product.statistics(NVA) for product in self.products]
        nva = max(each.accuracy for each in figures if each)
        return nva, self.products[0].sample.density, self.products[-1].surface.cell

    def testable_levels(self) -> list[QualityLevel]:
        """Those that the survey is accurate enough for, the strictest first."""
        return [one for one in QUALITY_LEVELS if self.products[0].survey_can_test(one.accuracy)]

    def quality_level(self) -> QualityLevel | None:
        """None for a DTM alone, since its heights and cells say nothing of the pulses."""
        known = self.level_figures()
        if not known or known[1] is None:
            return None
        return next((one for one in self.testable_levels() if not one.shortfalls(*known)), None)

    def level_text(self) -> str:
        """A level has more rules than heights can test, so none is ever said to be met."""
        known, levels = self.level_figures(), self.testable_levels()
        if not known:
            return "There are too few points for NVA to compare it with the USGS quality levels."
        if not levels:
            return "The survey is too coarse to compare the NVA with the USGS quality levels."
        level = next((one for one in levels if known[0] <= one.accuracy), None)
        if not level:
            return "The NVA is over the limit of every USGS quality level."
        alike = [one for one in levels if one.accuracy == level.accuracy]
        text = (
            f"The NVA is within the limit of {centimetres(level.accuracy)} that the USGS sets for "
            f"{' and '.join(one.name for one in alike)}. That alone does not give a quality level, "
            "which also has rules for the pulse density, the cell size and more."
        )
        for one in alike:
            if short := one.shortfalls(*known):
                text += f" {one.name} is missed in {' and '.join(short)}."
        return text

    def statement(self) -> str:
        check = self.products[0].check
        survey = (
            f"The figures include the survey's own RMSE of {centimetres(check.survey_error)}."
            if check.survey_error
            else "No error of the survey was stated, so the figures include none."
        )
        if not self.products[0].survey_can_test(check.accuracy_class):
            survey += " The check points are not twice as accurate as the class, as they must be."
        return " ".join(
            [
                "Vertical accuracy was tested against surveyed check points, and computed as in "
                f"the {STANDARD}, {EDITION}, for a class of "
                f"{centimetres(check.accuracy_class)} RMSE.",
                survey,
                *map(_sentences, self.products),
                self.level_text(),
            ]
        )

    def lines(self) -> list[str]:
        lines = []
        for product in self.products:
            lines.append(f"{product.surface.label}, {product.surface.name}:")
            for kind in (NVA, VVA):
                if figures := product.statistics(kind):
                    older = figures.confidence_95 if kind == NVA else figures.percentile_95
                    lines.append(
                        f"  {kind} {figures.accuracy:.4f} m at {_points(figures.count)}: fit "
                        f"{figures.fit:.4f} m, mean {figures.mean:+.4f} m; "
                        f"by Edition 1 {older:.4f} m"
                    )
        return [*lines, self.statement()]


def _points(count: int) -> str:
    return f"{count:,} point{'s' * (count != 1)}"


def _verdict(product: Residuals, nva: float) -> str:
    wanted = product.check.accuracy_class
    if nva > wanted:
        return "which does not meet the class"
    if product.distinct(NVA) < ENOUGH_POINTS:
        return "too few to judge the class"
    if not product.survey_can_test(wanted):
        return "too coarsely surveyed to judge the class"
    return "which meets the class"


def _sentences(product: Residuals) -> str:
    nva, vva, surface = product.statistics(NVA), product.statistics(VVA), product.surface
    newer, older = [], []
    if nva:
        newer.append(
            f"the non-vegetated vertical accuracy (NVA) is {centimetres(nva.accuracy)} RMSE at "
            f"{_points(nva.count)}, {_verdict(product, nva.accuracy)}"
        )
        older.append(f"NVA is {centimetres(nva.confidence_95)} at 95% confidence")
    if vva:
        newer.append(
            f"the vegetated vertical accuracy (VVA) is {centimetres(vva.accuracy)} RMSE at "
            f"{_points(vva.count)}"
        )
        older.append(f"VVA is {centimetres(vva.percentile_95)} at the 95th percentile")
    what = "the DTM" if surface.cell else "a TIN of the ground points of"
    sentences = [
        f"For {what} {surface.name}, {'; '.join(newer)}.",
        f"Computed as in Edition 1 (2014), {' and '.join(older)}.",
    ]
    for kind, figures in ((NVA, nva), (VVA, vva)):
        if not figures:
            sentences.append(f"{kind} was not tested.")
        elif (count := product.distinct(kind)) < ENOUGH_POINTS:
            sentences.append(
                f"{kind} rests on only {_points(count)}, where the standard asks for "
                f"{ENOUGH_POINTS}."
            )
    if biased := product.bias():
        sentences.append(
            f"There is a bias: on average it lies {centimetres(abs(biased.mean))} "
            f"{'above' if biased.mean > 0 else 'below'} the {NVA if nva else VVA} points, which is "
            "over a quarter of the class."
        )
    if far := int(product.doubts()[FAR].sum()):
        sentences.append(f"At {_points(far)}, the error is over {FAR_OFF:g} times the class.")
    causes = [
        f"{cause}: {which.sum():,}" for cause, which in product.left_out().items() if which.any()
    ]
    if causes:
        count = int((~product.used).sum())
        sentences.append(f"{_points(count)} did not count ({'; '.join(causes)}).")
    return " ".join(sentences)
