"""The list of filters. A new method is a folder with settings and two forms, and an entry here."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable

from . import active_surface, moving_polynomial, trend_surface, wavelet
from .base.arrays import Bools
from .base.errors import BareEarthError
from .geometry.neighbours import PointSet
from .steps.cell_minima import CellMinima
from .steps.filter_settings import FilterSettings, NetworkSettings, Task

__all__ = [
    "DEFAULT_METHOD",
    "FILTERS",
    "METHODS",
    "NETWORK",
    "FilterSettings",
    "Method",
    "NetworkSettings",
    "method_named",
    "method_of",
]


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    summary: str
    settings: type[FilterSettings]
    default: Callable[[Task, Any, CellMinima, Bools], Bools]  # which candidate minima are ground
    published: Callable[[Task, Any, PointSet], Bools]  # which points are, given the fixed points
    point_bytes: tuple[int, int]  # working memory per point, in the default and the published form
    low_bytes: tuple[int, int]  # and per square metre that holds a point

    def bytes_per_point(self, settings: FilterSettings, spacing: float = 0.25) -> int:
        """Working memory. In a sparse cloud every point is a minimum, and costs far more."""
        form = int(settings.as_published)
        return round(self.point_bytes[form] + self.low_bytes[form] * min(1.0, 1.3 * spacing**2))


def _trusted(task: Task, settings: Any, minima: CellMinima, candidates: Bools) -> Bools:
    return minima.weight > 0.5


def _unpublished(task: Task, settings: Any, anchors: PointSet) -> Bools:
    raise BareEarthError("The network has no published form. Choose one of the named methods.")


# The filter that runs unless another is asked for.
NETWORK = Method(
    "network",
    "Network",
    "Finds the ground with a small neural network, which was trained on lidar surveys of many "
    "countries and on generated scenes. It is the most accurate filter here: start with it. It "
    "follows no paper.",
    NetworkSettings,
    _trusted,
    _unpublished,
    (20, 20),
    (220, 220),
)
# The named method that runs when no method is given, but a setting that the network lacks.
DEFAULT_METHOD = "moving-polynomial"

METHODS = {
    method.name: method
    for method in (
        Method(
            DEFAULT_METHOD,
            "Moving polynomial",
            "Tests each point against a polynomial through its neighbours, which weigh less the "
            "higher they stand. It suits most terrain. After Borkowski and Jóźków.",
            moving_polynomial.MovingPolynomialSettings,
            moving_polynomial.default,
            moving_polynomial.published,
            (20, 70),
            (400, 50),
        ),
        Method(
            "trend-surface",
            "Robust trend surface",
            "Fits one quadratic surface per block, and takes the weight from points that stand "
            "above it. Made for terrestrial scans of hillsides; it suits smooth terrain. After "
            "Wang, Zhang and Wang.",
            trend_surface.TrendSurfaceSettings,
            trend_surface.default,
            trend_surface.published,
            (20, 35),
            (600, 0),
        ),
        Method(
            "wavelet",
            "Wavelet",
            "Takes heights along profiles as signals, and the smooth part of each as the ground. "
            "It suits open, gentle land such as river valleys. After Borkowski and Sośnica.",
            wavelet.WaveletSettings,
            wavelet.default,
            wavelet.published,
            (30, 80),
            (700, 0),
        ),
        Method(
            "active-surface",
            "Active surface",
            "Settles a stiff, elastic surface on the lowest points; those above it pull less and "
            "less. It suits rolling and wooded land. Our own reconstruction of the kind of model "
            "that Borkowski proposed; we have not read his paper on it.",
            active_surface.ActiveSurfaceSettings,
            active_surface.default,
            active_surface.published,
            (20, 25),
            (1200, 1200),
        ),
    )
}
FILTERS = {NETWORK.name: NETWORK, **METHODS}


def method_named(name: str) -> Method:
    if name not in FILTERS:
        raise BareEarthError(f"There is no method {name!r}. Use one of: {', '.join(FILTERS)}.")
    return FILTERS[name]


def method_of(settings: FilterSettings) -> Method:
    return next((one for one in METHODS.values() if isinstance(settings, one.settings)), NETWORK)
