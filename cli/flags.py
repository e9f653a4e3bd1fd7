"""Flags made from the settings classes, and settings made from the flags that were given."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ..core.base.settings import S, Setting, Settings
from ..core.methods import DEFAULT_METHOD, FILTERS, NETWORK, FilterSettings
from ..jobs.common.filter_choice import resolve_settings
from ..jobs.constraints.inputs import DESCRIPTIONS, LAYERS, Constraints, read_constraints

_FILES = {"edits": "PATH", "coarse_terrain": "RASTER", "align_to": "RASTER"}
_NUMBERS = {"min_height": "HEIGHT", "max_height": "HEIGHT", "terrain_margin": "METRES"}


def add_settings(parser: argparse.ArgumentParser, title: str, *classes: type[Settings]) -> None:
    group = parser.add_argument_group(title)
    for settings in classes:
        for setting in settings.describe():
            add_setting(group, setting)


def add_setting(group: Any, setting: Setting, help: str = "", negatable: bool = False) -> None:
    """A flag that is not given leaves no value, so that a settings file can supply it."""
    details: dict[str, Any]
    if isinstance(setting.default, bool):
        both_ways = negatable or setting.default
        details = {"action": argparse.BooleanOptionalAction if both_ways else "store_true"}
    elif isinstance(setting.default, str):
        details = {"metavar": "NAME" if setting.choices else _FILES.get(setting.name, "TEXT")}
    else:
        details = {"metavar": "METRES" if setting.unit == "m" else "NUMBER"}
        details["type"] = _one_class if setting.name == "ground_class" else number
    text = (help or _help(setting)).replace("%", "%%")
    group.add_argument(setting.flag, default=argparse.SUPPRESS, help=text, **details)


def number(text: str) -> float:
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def _one_class(text: str) -> float:
    with suppress(ValueError):
        return number(text)
    raise argparse.ArgumentTypeError(
        f"{text!r} is not one class, which is what this command writes. For a DTM of several, "
        "from one file or from tiles, use: bare-earth terrain INPUT DTM --ground-class 2,40"
    )


def settings_from(arguments: argparse.Namespace, settings: type[S]) -> S:
    return settings(**_given(arguments, (setting.name for setting in settings.describe())))


def add_filter(parser: argparse.ArgumentParser) -> None:
    """A setting that several methods share is one flag."""
    common = parser.add_argument_group("filter")
    common.add_argument(
        "--method",
        metavar="NAME",
        help=f"One of {', '.join(FILTERS)}. Default: that of the settings file, else "
        f"{NETWORK.name}; with --as-published or one of its own flags, {DEFAULT_METHOD}.",
    )
    common.add_argument(
        "--settings-file",
        "--settings",
        metavar="FILE",
        help="Settings that `bare-earth tune` wrote. Flags override them.",
    )
    groups = {tuple(FILTERS): common}
    for by_method in _filter_settings().values():
        owners = tuple(by_method)
        if owners not in groups:
            groups[owners] = parser.add_argument_group(f"--method {' or '.join(owners)}")
        readers: dict[str, list[str]] = {}
        for method, setting in by_method.items():
            readers.setdefault(_help(setting), []).append(method)
        texts = (f"[{', '.join(methods)}] {text}" for text, methods in readers.items())
        help = " ".join(texts if len(readers) > 1 else readers)
        add_setting(groups[owners], by_method[owners[0]], help, negatable=True)


def filter_from(arguments: argparse.Namespace) -> FilterSettings:
    overrides = _given(arguments, _filter_settings())
    return resolve_settings(arguments.method, arguments.settings_file, overrides)


def add_constraints(parser: argparse.ArgumentParser, names: Iterable[str] = DESCRIPTIONS) -> None:
    group = parser.add_argument_group(
        "edits and constraints",
        'A LAYER is a GeoJSON, GeoPackage, Shapefile or CSV file, or "FILE.gpkg|layername=NAME".',
    )
    for name in names:
        kind = "LAYER" if name in LAYERS else _FILES.get(name, "FIELD")
        default = getattr(Constraints, name, None)
        group.add_argument(
            "--" + name.replace("_", "-"),
            default=argparse.SUPPRESS,
            metavar=_NUMBERS.get(name, kind),
            type=number if name in _NUMBERS else str,
            help=DESCRIPTIONS[name][1] + (f" Default: {default:g}." if default else ""),
        )


def constraints_from(arguments: argparse.Namespace) -> Constraints:
    return read_constraints(**_given(arguments, DESCRIPTIONS))


def _given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names if hasattr(arguments, name)}


def _filter_settings() -> dict[str, dict[str, Setting]]:
    """For each setting's name, how each method that has it describes it."""
    found: dict[str, dict[str, Setting]] = {}
    for method in FILTERS.values():
        for setting in method.settings.describe():
            found.setdefault(setting.name, {})[method.name] = setting
    return found


def _help(setting: Setting) -> str:
    words = [f"{setting.label}.", setting.help]
    if setting.form != "both":
        words.append(f"Only {'with' if setting.form == 'published' else 'without'} --as-published.")
    if setting.choices:
        shown = setting.choices if len(setting.choices) <= 12 else (*setting.choices[:12], "...")
        words.append(f"One of {', '.join(shown)}.")
    if setting.limits:
        low, high = setting.limits
        words.append(f"From {low:.10g} to {high:.10g} {setting.unit}".rstrip() + ".")
    if setting.default != "" and setting.default is not False:
        words.append(f"Default: {setting.default}.")
    return " ".join(words)
