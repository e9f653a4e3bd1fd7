"""How the dock's own layers and drawings look."""

from __future__ import annotations

from qgis.core import (
    QgsLineSymbol,
    QgsProperty,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas, QgsRubberBand
from qgis.PyQt.QtGui import QColor

from ..algorithms.host import compat
from ..algorithms.host.styles import (
    AMBER,
    BLUE,
    GREEN,
    OTHER_COLOUR,
    PINK,
    VERMILION,
    area_symbol,
    dot_symbol,
    faint,
)
from ..algorithms.host.translation import tr
from ..formats.layers.edits_file import (
    CLASS_AREAS,
    CLASS_POINTS,
    MARKS,
    REACH_FIELD,
    SETTINGS_AREAS,
)
from ..jobs.common.classes import CLASS_NAMES

EDIT_COLOUR = GAINED_COLOUR = BLUE
LOST_GROUND_COLOUR = VERMILION
_WATER_COLOUR = "#56b4e9"


def style_edits(layer: QgsVectorLayer, table: str) -> None:
    symbols = {
        "fixed_points": _click_symbol(GAINED_COLOUR),
        "object_points": _click_symbol(LOST_GROUND_COLOUR),
        "breaklines": QgsLineSymbol.createSimple({"color": BLUE, "width": "0.7"}),
        MARKS: dot_symbol(GREEN, 3.0, name="diamond", outline_color="white"),
        "height_bounds": area_symbol(AMBER),
        "object_areas": area_symbol(VERMILION),
        "water_areas": area_symbol(_WATER_COLOUR),
        SETTINGS_AREAS: area_symbol(PINK),
        CLASS_AREAS: area_symbol(OTHER_COLOUR),
        CLASS_POINTS: dot_symbol(OTHER_COLOUR, 1.0, outline_style="no"),
    }
    layer.setRenderer(QgsSingleSymbolRenderer(symbols[table]))


def class_name(code: int) -> str:
    return tr(CLASS_NAMES[code]) if code in CLASS_NAMES else tr("user-defined")


def _click_symbol(colour: str) -> QgsSymbol:
    """Those of a single return are small, as a brush makes hundreds."""
    dot = dot_symbol(colour, 2.6, outline_color="white", outline_width="0.15")
    size = QgsProperty.fromExpression(f'if("{REACH_FIELD}" = 0, 1, 2.6)')
    dot.symbolLayer(0).setDataDefinedProperty(compat.SYMBOL_SIZE, size)
    return dot


def drawing_band(canvas: QgsMapCanvas, colour: str = EDIT_COLOUR) -> QgsRubberBand:
    """Shows a shape that is in no layer."""
    band = QgsRubberBand(canvas)
    band.setWidth(2)
    band.setStrokeColor(QColor(colour))
    band.setFillColor(QColor(faint(colour)))
    return band
