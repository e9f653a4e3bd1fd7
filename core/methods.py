"""The list of filters."""

from __future__ import annotations

from dataclasses import dataclass

from .errors import BareEarthError
from .filter_settings import FilterSettings

__all__ = ["DEFAULT_METHOD", "METHODS", "FilterSettings", "Method", "method_named", "method_of"]


@dataclass(frozen=True)
class MovingPolynomialSettings(FilterSettings):
    pass


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    summary: str
    settings: type[FilterSettings]

    def bytes_per_point(self, settings: FilterSettings) -> int:
        return 60


DEFAULT_METHOD = "moving-polynomial"
METHODS = {
    DEFAULT_METHOD: Method(
        DEFAULT_METHOD, "Moving polynomial", "Grows the ground.", MovingPolynomialSettings
    )
}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise BareEarthError(f"There is no method {name!r}. Use one of: {', '.join(METHODS)}.")
    return METHODS[name]


def method_of(settings: FilterSettings) -> Method:
    return next(method for method in METHODS.values() if isinstance(settings, method.settings))
