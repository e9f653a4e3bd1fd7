"""How the tools' results look. Each function styles a layer in place."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Callable

import numpy as np
from qgis.core import (
    Qgis,
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsFillSymbol,
    QgsHillshadeRenderer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsPointCloudCategory,
    QgsPointCloudClassifiedRenderer,
    QgsPointCloudLayer,
    QgsProperty,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsSingleBandPseudoColorRenderer,
    QgsSymbol,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ...core.base.class_codes import GROUND, NOISE, OBJECT
from ...core.quality.causes import CAUSES
from ...formats.layers.contour_file import STYLE as CONTOUR_STYLE
from ...formats.space.units import METRES_PER_DEGREE
from ...jobs.assess.checkpoints.charts import status_labels
from ...jobs.assess.checkpoints.residuals import LEFT_OUT, STATUS_COLOURS
from ...jobs.assess.report import KEPT_COLOUR, LOST_COLOUR
from ...jobs.assess.two_files import ERROR_FIELD, TYPE_I, TYPE_II
from ...jobs.common.classes import Changes
from . import compat
from .translation import tr

GROUND_COLOUR, OBJECT_COLOUR, NOISE_COLOUR = "#b5803c", "#4f9a5a", "#d7191c"
OTHER_COLOUR = "#8d7fb8"
# Of the ASPRS classes. Ground and objects lie further apart than QGIS has them.
_CLASS_COLOURS = {
    0: "#9e9e9e",
    OBJECT: OBJECT_COLOUR,
    GROUND: GROUND_COLOUR,
    NOISE: NOISE_COLOUR,
    3: "#c2d957",
    4: "#7ccb3e",
    5: "#14622e",
    6: "#e0607e",
    8: "#e6b84f",
    9: "#2b83ba",
    10: "#6b4f3a",
    11: "#555555",
    12: "#b8aed6",
    13: "#d9c400",
    14: "#ff9f1c",
    15: "#b35806",
    16: "#fdb863",
    17: "#5e3c99",
    18: "#ff5cf0",
    19: "#00a6a6",
    20: "#dfc27d",
    21: "#92c5de",
    22: "#762a83",
}

# These stay apart in the common kinds of colour blindness.
BLUE, VERMILION, AMBER, GREEN, PINK = LOST_COLOUR, KEPT_COLOUR, "#e69f00", "#009e73", "#cc79a7"

_CANOPY_COLOURS = ("#f7f4e4", "#74b266", "#0b4121")
_UNCERTAINTY_COLOURS = (
    (0.15, "#00fee391"),
    (0.5, "#90fec44f"),
    (1.5, "#a0fe9929"),
    (4, "#c0b54502"),
)
_READABLE_SLOPE = 0.45  # the light stands at a slope of 1, and a steeper face is black
_SAMPLES = 200  # along each side of a raster
_PROMINENT = 20  # review spots; all of them at full size would bury the terrain


def style_hillshade(layer: QgsRasterLayer) -> None:
    """Steep land is flattened for the shading, or its slopes would be plain black and white."""
    renderer = QgsHillshadeRenderer(layer.dataProvider(), 1, 315, 45)
    scale = 1 / METRES_PER_DEGREE if layer.crs().isGeographic() else 1.0
    steep = max(scale * _steep_slope(layer), _READABLE_SLOPE)
    renderer.setZFactor(scale * _READABLE_SLOPE / steep)
    layer.setRenderer(renderer)
    # Resample the heights, not their picture, which shows a grid of lines once reprojected.
    layer.dataProvider().setZoomedInResamplingMethod(compat.CUBIC)
    layer.dataProvider().setZoomedOutResamplingMethod(compat.BILINEAR)
    layer.setResamplingStage(Qgis.RasterResamplingStage.Provider)


def _steep_slope(layer: QgsRasterLayer) -> float:
    """The slope that a tenth of the raster exceeds, from a coarse sample."""
    columns, rows = min(layer.width(), _SAMPLES), min(layer.height(), _SAMPLES)
    if not layer.isValid() or min(columns, rows) < 2:
        return 0.0
    extent = layer.extent()
    block = layer.dataProvider().block(1, extent, columns, rows)
    if not (block.isValid() and block.convert(Qgis.DataType.Float32)):
        return 0.0
    heights = np.frombuffer(bytes(block.data()), np.float32).reshape(rows, columns)
    heights = np.where(heights == np.float32(block.noDataValue()), np.nan, heights)
    slopes = np.hypot(*np.gradient(heights, extent.height() / rows, extent.width() / columns))
    known = slopes[np.isfinite(slopes)]
    return float(np.percentile(known, 90)) if len(known) else 0.0


def colour_by_value(layer: QgsRasterLayer, stops: Sequence[tuple[float, str, str]]) -> None:
    """Each stop has a value, its colour and its label. The colours blend between them."""
    low, high = stops[0][0], stops[-1][0]
    ramp, shader = QgsColorRampShader(low, high), QgsRasterShader(low, high)
    ramp.setColorRampItemList(
        [QgsColorRampShader.ColorRampItem(z, QColor(colour), label) for z, colour, label in stops]
    )
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def style_canopy(layer: QgsRasterLayer) -> None:
    """From pale bare ground to dark green, over the heights that QGIS found on loading it."""
    stretch = layer.renderer().contrastEnhancement()
    top = max(1.0, stretch.maximumValue() if stretch else 1.0)
    colour_by_value(layer, [(z, c, f"{z:.0f}") for z, c in zip((0, top / 2, top), _CANOPY_COLOURS)])


def style_uncertainty(layer: QgsRasterLayer, metre: float = 1.0) -> None:
    """Clear where the DTM is sure, so that a hillshade below shows through; then ever redder.

    `metre` is one metre in the raster's unit.
    """
    colour_by_value(layer, [(z * metre, c, f"{z * metre:.2g}") for z, c in _UNCERTAINTY_COLOURS])


def style_water(layer: QgsVectorLayer) -> None:
    layer.renderer().setSymbol(area_symbol(BLUE))


def style_contours(layer: QgsVectorLayer) -> None:
    """A drawing has no fields, and brings its own colours."""
    if layer.fields().lookupField("is_index") >= 0:
        layer.loadNamedStyle(str(CONTOUR_STYLE))


def class_colour(code: int) -> str:
    return _CLASS_COLOURS.get(code, OTHER_COLOUR)


def style_cloud(layer: QgsPointCloudLayer, codes: Iterable[int], ground: int = GROUND) -> None:
    """A class that is not in `codes` is not drawn."""
    names = {c.value(): c.label() for c in QgsPointCloudClassifiedRenderer.defaultCategories()}
    shown = ((code, GROUND if code == ground else code) for code in sorted(codes))
    categories = [
        QgsPointCloudCategory(code, QColor(class_colour(like)), names.get(like, str(code)))
        for code, like in shown
    ]
    renderer = QgsPointCloudClassifiedRenderer()
    renderer.setAttribute("Classification")
    renderer.setCategories(categories)
    layer.setRenderer(renderer)


def classified_style(changes: Changes) -> Callable[[QgsPointCloudLayer], None]:
    """For the cloud that a run with these changes wrote."""
    return partial(style_cloud, codes=changes.classes(), ground=changes.options.ground_class)


def style_errors(layer: QgsVectorLayer) -> None:
    kinds = {
        TYPE_I: (tr("Type I: ground lost"), LOST_COLOUR),
        TYPE_II: (tr("Type II: non-ground kept"), KEPT_COLOUR),
    }
    _categorise(
        layer, ERROR_FIELD, kinds, lambda colour: dot_symbol(colour, 1.2, outline_style="no")
    )


def style_residuals(layer: QgsVectorLayer, accuracy_class: float) -> None:
    """As on the report's map. From afar, only the points that are far off or left out are named."""

    def symbol(colour: str) -> QgsSymbol:
        dot = dot_symbol(colour, 3.2, outline_color="#333333", outline_width="0.3")
        shape = f"if(status = '{LEFT_OUT}', 'cross2', if(kind = 'VVA', 'triangle', 'circle'))"
        dot.symbolLayer(0).setDataDefinedProperty(
            compat.SYMBOL_SHAPE, QgsProperty.fromExpression(shape)
        )
        return dot

    labels = status_labels(accuracy_class)
    kinds = {status: (labels[status], colour) for status, colour in STATUS_COLOURS.items()}
    _categorise(layer, "status", kinds, symbol)
    text = "concat(name, ': ', coalesce(format_number(100 * error, 1) || ' cm', remark))"
    _label(
        layer, f"if(status NOT IN ('within', 'above', 'below') OR @map_scale < 1000, {text}, NULL)"
    )


def style_review(layer: QgsVectorLayer) -> None:
    """Rings, so that the doubtful ground shows through. The worst are larger, and numbered."""
    colours = (BLUE, GREEN, VERMILION, AMBER, PINK, "#56b4e9", "#000000")
    kinds = {reason: (tr(reason), colour) for reason, colour in zip(CAUSES, colours)}
    _categorise(layer, "reason", kinds, _ring_symbol)
    _label(layer, f'if("rank" <= {_PROMINENT} OR @map_scale < 1000, "rank", NULL)')


def style_tiles(layer: QgsVectorLayer) -> None:
    kinds = {
        "classified": (tr("Classified"), GREEN),
        "waiting": (tr("Waiting"), AMBER),
        "failed": (tr("Failed"), VERMILION),
    }
    _categorise(layer, "state", kinds, area_symbol)


def dot_symbol(colour: str, size: float, **more: str) -> QgsSymbol:
    return QgsMarkerSymbol.createSimple({"color": colour, "size": str(size), **more})


def _ring_symbol(colour: str) -> QgsSymbol:
    ring = dot_symbol("transparent", 3.6, outline_color=colour, outline_width="0.6")
    size = QgsProperty.fromExpression(f'if("rank" <= {_PROMINENT}, 5, 2.5)')
    ring.symbolLayer(0).setDataDefinedProperty(compat.SYMBOL_SIZE, size)
    return ring


def faint(colour: str) -> str:
    return "#30" + colour[1:]


def area_symbol(colour: str) -> QgsSymbol:
    return QgsFillSymbol.createSimple(
        {"color": faint(colour), "outline_color": colour, "outline_width": "0.5"}
    )


def _categorise(
    layer: QgsVectorLayer,
    field: str,
    kinds: Mapping[str, tuple[str, str]],
    symbol: Callable[[str], QgsSymbol],
) -> None:
    categories = [
        QgsRendererCategory(value, symbol(colour), label)
        for value, (label, colour) in kinds.items()
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer(field, categories))


def _label(layer: QgsVectorLayer, expression: str) -> None:
    halo, text, labels = QgsTextBufferSettings(), QgsTextFormat(), QgsPalLayerSettings()
    halo.setEnabled(True)
    text.setBuffer(halo)
    text.setSize(8)
    labels.setFormat(text)
    labels.fieldName, labels.isExpression = expression, True
    labels.dist = 2.5
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
