"""Which filter runs with which settings, from a method's name, a file and single values."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...core.base.errors import BareEarthError
from ...core.base.progress import Progress
from ...core.methods import (
    DEFAULT_METHOD,
    FILTERS,
    NETWORK,
    FilterSettings,
    method_named,
    method_of,
)
from ...formats.settings_file import read_settings_file


def resolve_settings(
    method: str | None = None,
    settings_file: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> FilterSettings:
    """The method's defaults, then the file's values, then the overrides.

    Without a method or a file the network runs, unless the overrides are for a named method.
    """
    overrides, named = overrides or {}, method_named(DEFAULT_METHOD)
    of_named = set(named.settings().values()) - set(NETWORK.settings().values())
    is_named = overrides.get("as_published") or of_named & set(overrides)
    chosen = method_named(method) if method else named if is_named else NETWORK
    settings = read_settings_file(settings_file) if settings_file else chosen.settings()
    if method and method_of(settings) is not chosen:
        raise BareEarthError(
            f"The settings file {settings_file} is for the method {method_of(settings).name}, "
            f"not {method}. Run that method, or tune this one."
        )
    for name in set(overrides) - set(settings.values()):
        owners = [other.name for other in FILTERS.values() if name in other.settings().values()]
        if owners:
            raise BareEarthError(
                f"The method {method_of(settings).name} has no setting {name.upper()}. "
                f"Leave it out, or choose the method {' or '.join(owners)}."
            )
    return settings.updated(overrides)


def log_settings(settings: FilterSettings, progress: Progress, unused: bool = False) -> None:
    if unused:
        progress.info("The existing classes are kept, except where an edit changes them.")
        return
    unread = "default" if settings.as_published else "published"
    used = []
    for setting in settings.describe():
        value = getattr(settings, setting.name)
        if setting.name == "as_published" and method_of(settings) is NETWORK:
            continue
        if setting.form != unread:
            used.append(f"{setting.key} = {value} {setting.unit}".rstrip())
        elif value != setting.default:
            progress.warn(f"{setting.key} has no effect: only the {unread} form reads it.")
    method = method_of(settings)
    progress.info(f"{method.title}: {', '.join(used)}.")
    progress.info(what_is_learned(settings))


def what_is_learned(settings: FilterSettings) -> str:
    """For the log, so that nobody cites a paper for the network."""
    if method_of(settings) is NETWORK:
        return "Learned: a neural network decides which points are ground. It follows no paper."
    if settings.as_published:
        return "Nothing in this filter is learned: it takes the published steps alone."
    return (
        "Learned in part: a neural network sets low noise aside and gives the a-priori weights. "
        "The method's own surface and test then decide. AS_PUBLISHED runs without the network."
    )
