"""What can be laid over the hillshade. One layer shows them by turns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

from qgis.core import QgsBilinearRasterResampler, QgsRasterLayer
from qgis.PyQt.QtGui import QPainter

from ...algorithms.host.styles import colour_by_value, style_uncertainty
from ...algorithms.host.translation import tr
from ...jobs.preview.views import MEASURED, SLOPE, UNCERTAINTY

NON_GROUND = "non_ground"
_SLOPES = ((0, "#ffffff"), (5, "#e3eef6"), (15, "#fff3b0"), (35, "#fec47f"), (60, "#ef6548"))


@dataclass(frozen=True)
class Overlay:
    button: str
    title: str  # of the layer
    tip: str
    style: Callable[[QgsRasterLayer, float], None]  # is given one metre in the cloud's unit


def _style_non_ground(layer: QgsRasterLayer, metre: float) -> None:
    stops = [(0.3 * metre, "white", tr("ground")), (0.8 * metre, "#deffde", tr("non-ground"))]
    colour_by_value(layer, stops)


def _style_measured(layer: QgsRasterLayer, metre: float) -> None:
    colour_by_value(layer, [(0, "#b8ccff", tr("interpolated")), (1, "white", tr("measured"))])


def _style_slope(layer: QgsRasterLayer, metre: float) -> None:
    colour_by_value(layer, [(degrees, colour, f"{degrees}°") for degrees, colour in _SLOPES])


OVERLAYS = {
    NON_GROUND: Overlay(
        "Non-ground",
        "Non-ground",
        "Pale green where something stands on the DTM. Press again for the hillshade alone.",
        _style_non_ground,
    ),
    UNCERTAINTY: Overlay(
        "Uncertainty",
        "Uncertainty",
        "How far the DTM may be off: yellow at 0.5 m, orange at 1.5 m and brown from 4 m.",
        style_uncertainty,
    ),
    MEASURED: Overlay(
        "Measured",
        "Measured ground",
        "Blue where a cell holds no ground point, so that the DTM is interpolated.",
        _style_measured,
    ),
    SLOPE: Overlay(
        "Slope",
        "Slope",
        "The slope of the DTM: yellow at 15°, orange at 35° and red from 60°.",
        _style_slope,
    ),
}


def style_overlay(layer: QgsRasterLayer, view: str, metre: float) -> None:
    # Multiplied, a tint leaves the hillshade all its contrast, and white changes nothing.
    layer.setBlendMode(QPainter.CompositionMode.CompositionMode_Multiply)
    layer.setName(tr(OVERLAYS[view].title))
    OVERLAYS[view].style(layer, metre)
    layer.resampleFilter().setZoomedInResampler(
        None if view == MEASURED else QgsBilinearRasterResampler()
    )
