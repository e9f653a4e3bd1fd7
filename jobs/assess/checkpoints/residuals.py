"""One product's errors at the check points, and what is doubtful about them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core.base.arrays import Bools, Floats
from ....core.base.progress import Progress
from ....core.quality.vertical_accuracy import (
    BIAS_SHARE,
    ENOUGH_POINTS,
    FAR_OFF,
    STEEPEST,
    SURVEY_SHARE,
    ErrorStatistics,
)
from ....formats.space import transform_xy
from .settings import CheckSettings
from .surfaces import ProductHeights, Surface
from .surveyed import BVA, CONTROL, NVA, VVA, Surveyed

# Where the product lies from the point, by the accuracy class, and the colour of each.
LEFT_OUT = "left out"
STATUS_COLOURS = {
    "far above": "#b2182b",
    "above": "#ef8a62",
    "within": "#f7f7f7",
    "below": "#67a9cf",
    "far below": "#2166ac",
    LEFT_OUT: "#555555",
}
NO_PLACE, NO_HEIGHT, OUTSIDE = "no place", "no height", "outside the data"
FAR, SLOPING, REPEATED = "far off", "on a slope", "listed twice"
BATHYMETRIC = "bathymetric point"
_TOO_CLOSE, _TOO_CLOSE_SHARE = 0.005, 0.1  # the median error: in metres, and of the class
_FEWEST = 3  # points that can tell a bias from a blunder


def places_on(surface: Surface, xy: Floats, crs: str | None) -> Floats:
    """In the surface's metres; NaN for a point that has no place there."""
    places = np.full((len(xy), 2), np.nan)
    given = np.isfinite(xy).all(axis=1)
    x, y = transform_xy(xy[given, 0], xy[given, 1], crs, crs and surface.space.wkt)
    places[given] = np.column_stack(surface.space.to_metres(x, y, 0)[:2])
    return np.where((np.abs(places) < 1e10).all(axis=1, keepdims=True), places, np.nan)


def sample_at(surface: Surface, places: Floats, progress: Progress) -> ProductHeights:
    heights, slopes = np.full((2, len(places)), np.nan)
    placed = np.isfinite(places[:, 0])
    if not placed.any():
        return ProductHeights(heights, slopes)
    sample = surface.sample(places[placed], progress)
    heights[placed], slopes[placed] = sample.heights, sample.slopes
    return ProductHeights(heights, np.where(np.isnan(heights), np.nan, slopes), sample.density)


@dataclass(frozen=True)
class Residuals:
    """Everything is in metres. An error is the product's height minus the check point's."""

    surface: Surface
    points: Surveyed
    places: Floats
    sample: ProductHeights
    check: CheckSettings

    @property
    def errors(self) -> Floats:
        return self.sample.heights - self.points.xyz[:, 2]

    @property
    def xyz(self) -> Floats:
        """The check points in the product's own coordinates and units."""
        x, y = self.places.T
        return np.column_stack(self.surface.space.from_metres(x, y, self.points.xyz[:, 2]))

    @property
    def used(self) -> Bools:
        return np.isfinite(self.errors) & self.points.are_tests

    def statistics(self, kind: str) -> ErrorStatistics | None:
        errors = self.errors[self.used & self.points.are(kind)]
        return ErrorStatistics.of(errors, self.check.survey_error) if len(errors) else None

    def distinct(self, kind: str) -> int:
        """The points of this kind that count, without their copies."""
        return int((self.used & self.points.are(kind) & ~self.doubts()[REPEATED]).sum())

    def bias(self) -> ErrorStatistics | None:
        """The figures whose mean is too large for the class, if it is.

        Vegetation lifts a surface by itself, so open ground is the judge where there is some.
        """
        figures = self.statistics(NVA) or self.statistics(VVA)
        is_large = figures and abs(figures.mean) > BIAS_SHARE * self.check.accuracy_class
        return figures if is_large else None

    def survey_can_test(self, accuracy: float) -> bool:
        return self.check.survey_error <= SURVEY_SHARE * accuracy

    def statuses(self) -> list[str]:
        sizes = np.abs(self.errors) / self.check.accuracy_class
        sides = np.where(self.errors > 0, "above", "below")
        return [
            LEFT_OUT if not used else "within" if size <= 1 else "far " * (size > FAR_OFF) + side
            for used, size, side in zip(self.used.tolist(), sizes.tolist(), sides.tolist())
        ]

    def left_out(self) -> dict[str, Bools]:
        """Each point that does not count, under its one cause."""
        no_place, no_height = np.isnan(self.points.xyz[:, 0]), np.isnan(self.points.xyz[:, 2])
        return {
            NO_PLACE: no_place,
            NO_HEIGHT: no_height & ~no_place,
            OUTSIDE: np.isnan(self.sample.heights) & ~no_height & ~no_place,
            "control point": self.points.are(CONTROL) & np.isfinite(self.errors),
            BATHYMETRIC: self.points.are(BVA) & np.isfinite(self.errors),
        }

    def doubts(self) -> dict[str, Bools]:
        """The points that count, and are to be looked into."""
        _, first = np.unique(np.nan_to_num(self.points.xyz), axis=0, return_index=True)
        return {
            FAR: self.used & (np.abs(self.errors) > FAR_OFF * self.check.accuracy_class),
            SLOPING: self.used & (self.sample.slopes > STEEPEST),
            REPEATED: self.used & ~np.isin(np.arange(len(self.errors)), first),
        }

    def remarks(self) -> list[str]:
        found = {**self.left_out(), **self.doubts()}
        rows = range(len(self.errors))
        return [", ".join(remark for remark, which in found.items() if which[row]) for row in rows]

    def warnings(self) -> list[str]:
        name, limit = self.surface.name, centimetres(FAR_OFF * self.check.accuracy_class)
        found = {**self.left_out(), **self.doubts()}
        around_names = {
            NO_PLACE: ("Left out for lack of a geometry", ""),
            NO_HEIGHT: ("Left out for lack of a height", ""),
            OUTSIDE: (f"Left out for lying outside the ground of {name}", ""),
            BATHYMETRIC: ("Left out for lying under water (BVA)", ""),
            FAR: (
                f"Over {limit} from {name}, three times the class",
                " Such points count: look into the survey and the ground there.",
            ),
            SLOPING: (
                f"On a slope over {STEEPEST:g}° in {name}",
                " Such points count, but an error in their position becomes one in height.",
            ),
            REPEATED: ("Listed twice, and counted twice", " Delete the copies."),
        }
        named = [
            f"{cause}: {self.points.named(found[remark])}.{advice}"
            for remark, (cause, advice) in around_names.items()
            if found[remark].any()
        ]
        return [*self._bias(), *self._too_close(), *self._poor_survey(), *named, *self._too_few()]

    def _bias(self) -> list[str]:
        figures = self.bias()
        if not figures:
            return []
        side = "above" if figures.mean > 0 else "below"
        # One blunder moves the mean by about its standard error, however large the blunder is.
        chance = (figures.deviation or 0.0) / np.sqrt(figures.count)
        steady = (
            "check that both have the same vertical datum and geoid model, and the height of the "
            "antenna or the pole."
        )
        if figures.count < _FEWEST:
            advice = f"It may be a blunder or a steady bias: look into the points, and {steady}"
        elif abs(figures.mean) > 2 * chance:
            advice = f"The bias is steady: {steady}"
        else:
            advice = "Scatter or a few points may cause it: look into the largest errors."
        return [
            f"{self.surface.name} lies {centimetres(abs(figures.mean))} {side} the check points on "
            f"average, over a quarter of the class. {advice}"
        ]

    def _too_close(self) -> list[str]:
        """A product does not say what it was made with, but it passes through its fixed points."""
        sizes = np.abs(self.errors[self.used])
        limit = min(_TOO_CLOSE, _TOO_CLOSE_SHARE * self.check.accuracy_class)
        return [
            f"Most check points lie within {centimetres(limit)} of {self.surface.name}, which is "
            "closer than independent surveys agree. If they were fixed points, or were picked "
            "from the cloud, they test nothing: use others."
        ] * bool(len(sizes) >= _FEWEST and np.median(sizes) < limit)

    def _poor_survey(self) -> list[str]:
        check = self.check
        return [
            f"The survey's RMSE of {centimetres(check.survey_error)} is too large to test a class "
            f"of {centimetres(check.accuracy_class)}: check points must be at least twice as "
            "accurate as the class. Survey them more accurately, or raise ACCURACY_CLASS."
        ] * (not self.survey_can_test(check.accuracy_class))

    def _too_few(self) -> list[str]:
        counts = {kind: self.distinct(kind) for kind in (NVA, VVA)}
        # A site may have no vegetation, but every one owes an NVA.
        few = [
            f"{count} for {kind}"
            for kind, count in counts.items()
            if count < ENOUGH_POINTS and (count or kind == NVA)
        ]
        return [
            f"Too few check points: {' and '.join(few)}, where the standard asks for "
            f"{ENOUGH_POINTS} of each kind. The figures are less sure; survey more points."
        ] * bool(few)


def centimetres(metres: float) -> str:
    return f"{round(100 * metres, 2):g} cm" if metres < 1 else f"{metres:.2f} m"
