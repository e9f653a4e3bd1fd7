"""The optional outputs that several tools have."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from qgis.core import (
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterVectorDestination,
)

from ...formats.cad.tin_file import TIN_FORMATS
from ...jobs.terrain.rasters import MORE_OUTPUTS
from ..host import compat
from ..host.run import Run
from ..host.styles import style_canopy, style_hillshade, style_uncertainty, style_water
from ..host.translation import tr
from .from_settings import Parameter, with_help

_FILE_KINDS = {"tin": TIN_FORMATS, "normalised": {".laz": "LAZ", ".las": "LAS"}}


def terrain_destination(*, by_default: bool) -> Parameter:
    parameter = QgsProcessingParameterRasterDestination(
        "OUTPUT_DTM", tr("DTM"), optional=True, createByDefault=by_default
    )
    return with_help(parameter, tr("A GeoTIFF of the ground's elevation, shown as a hillshade."))


def more_destinations(
    outputs: Mapping[str, tuple[str, str]] = MORE_OUTPUTS, *, many_clouds: bool = False
) -> list[Parameter]:
    """What may come with a DTM."""
    parameters = []
    for name, (label, text) in outputs.items():
        key, unasked = f"OUTPUT_{name.upper()}", {"optional": True, "createByDefault": False}
        if name == "water":
            made = QgsProcessingParameterVectorDestination(
                key, tr(label), compat.POLYGON_SOURCE, **unasked
            )
        elif name == "normalised" and many_clouds:
            made = QgsProcessingParameterFolderDestination(key, tr(label), **unasked)
        elif name in _FILE_KINDS:
            kinds = ";;".join(f"{kind} (*{suffix})" for suffix, kind in _FILE_KINDS[name].items())
            made = QgsProcessingParameterFileDestination(key, tr(label), kinds, **unasked)
        else:
            made = QgsProcessingParameterRasterDestination(key, tr(label), **unasked)
        parameters.append(with_help(made, tr(text)))
    return parameters


def more_outputs(run: Run, outputs: Iterable[str] = MORE_OUTPUTS) -> dict[str, Any]:
    """Their paths, as the jobs take them."""
    styles = {
        "dsm": style_hillshade,
        "chm": style_canopy,
        "water": style_water,
        "uncertainty": style_uncertainty,
    }
    return {name: run.output(f"OUTPUT_{name.upper()}", styles.get(name)) for name in outputs}


def review_destination() -> Parameter:
    text = tr("For quality control (QC): the places most likely to be wrong, the worst first.")
    return points_destination("OUTPUT_REVIEW", tr("Review spots"), text)


def points_destination(key: str, label: str, text: str, *, by_default: bool = False) -> Parameter:
    parameter = QgsProcessingParameterVectorDestination(
        key, label, compat.POINT_SOURCE, optional=True, createByDefault=by_default
    )
    return with_help(parameter, text)


def report_destination(label: str, text: str, *, by_default: bool = False) -> Parameter:
    parameter = QgsProcessingParameterFileDestination(
        "OUTPUT_REPORT", label, tr("HTML files (*.html)"), optional=True, createByDefault=by_default
    )
    return with_help(parameter, text)
