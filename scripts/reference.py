"""Writes the reference page from the tools themselves. Usage: reference FILE"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..algorithms.host import compat
from ..algorithms.provider import BareEarthProvider

_HEAD = """\
# Reference

`make reference` writes this page from the tools' own settings.

A key is the same in the toolbox, in models and in `qgis_process`. The `bare-earth` command takes it
in lower case with hyphens: `MAX_HEIGHT` is `--max-height`. Keys in bold are required; those marked
with * are under Advanced in the dialog. A parameter that several tools share is described once.

    qgis_process run bareearth:classifyground -- INPUT=cloud.laz OUTPUT=ground.laz MAX_HEIGHT=420
"""
_KINDS = {
    "boolean": "true or false",
    "crs": "CRS",
    "field": "field",
    "layer": "cloud or raster",
    "pointcloud": "cloud",
    "raster": "raster",
    "source": "layer",
    "string": "text",
}


def reference_page(tools: list[Any]) -> str:
    """`tools` are in the order of the page."""
    lines = [_HEAD, "| Tool | Id |", "|---|---|"]
    lines += [f"| {tool.displayName()} | [`{tool.id()}`](#{tool.name()}) |" for tool in tools]
    described: set[str] = set()
    for tool in tools:
        lines += ["", *_section(tool, described)]
    return "\n".join(lines) + "\n"


def _section(tool: Any, described: set[str]) -> Iterator[str]:
    yield f"## {tool.name()}\n"
    yield tool.shortHelpString().partition("\n")[0]
    rows = {p.name(): _row(p) for p in tool.parameterDefinitions() if p.name() != "VERBOSE_LOG"}
    if tool.groupId() == "models":  # QGIS's versions order them differently
        rows = dict(sorted(rows.items()))
    shared = [f"`{key}`" for key, row in rows.items() if row in described]
    if len(shared) < len(rows):
        yield "\n| Key | Name | Takes | Default | Meaning |\n|---|---|---|---|---|"
        yield from (row for row in rows.values() if row not in described)
    described.update(rows.values())
    if shared:
        yield f"\nAs above: {', '.join(shared)}."
    results = [output for output in tool.outputDefinitions() if output.name() not in rows]
    if results:
        named = (f"`{output.name()}` ({output.description()})" for output in results)
        yield f"\nResults: {', '.join(named)}."


def _row(parameter: Any) -> str:
    key, default = f"`{parameter.name()}`", parameter.defaultValue()
    if default is None and not parameter.flags() & compat.OPTIONAL:
        key = f"**{key}**"
    if parameter.flags() & compat.ADVANCED:
        key += " *"
    if isinstance(default, float):
        default = f"{default:g}"
    shown = "" if default is None else str(default).lower()
    cells = (key, parameter.description(), _takes(parameter), shown, parameter.help())
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _takes(parameter: Any) -> str:
    if parameter.type() == "enum":
        return ", ".join(parameter.options())
    if parameter.type() == "number":
        return "whole number" if parameter.dataType() == compat.INTEGER else "number"
    return _KINDS.get(parameter.type(), "path")


@contextmanager
def provider_in_qgis() -> Iterator[BareEarthProvider]:
    from qgis.core import QgsApplication

    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    application = QgsApplication([], False)
    application.initQgis()
    sys.path.append(str(Path(application.pkgDataPath(), "python", "plugins")))
    from processing.core.Processing import Processing

    Processing.initialize()  # the models use QGIS's own tools
    provider = BareEarthProvider()
    application.processingRegistry().addProvider(provider)
    yield provider
    application.exitQgis()


if __name__ == "__main__":
    with provider_in_qgis() as ours:
        Path(sys.argv[1]).write_text(reference_page(ours.tools()), encoding="utf-8")
