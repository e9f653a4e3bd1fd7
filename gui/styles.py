"""How results and the analyst's own layers look. Each function styles a layer in place."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import Callable

from qgis.core import (
    QgsBilinearRasterResampler,
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsFillSymbol,
    QgsHillshadeRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsPointCloudCategory,
    QgsPointCloudClassifiedRenderer,
    QgsPointCloudLayer,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ..algorithms.translation import tr
from ..jobs.assess import ERROR_FIELD, TYPE_I, TYPE_II
from ..jobs.report import KEPT_COLOUR, LOST_COLOUR

GROUND_COLOUR, OBJECT_COLOUR, NOISE_COLOUR = "#b5803c", "#4f9a5a", "#d7191c"
# These stay apart in the common kinds of colour blindness.
_BLUE, _VERMILION, _AMBER, _GREEN, _PINK = LOST_COLOUR, KEPT_COLOUR, "#e69f00", "#009e73", "#cc79a7"
EDIT_COLOUR = _BLUE
_METRES_PER_DEGREE = 111_320


def style_hillshade(layer: QgsRasterLayer) -> None:
    renderer = QgsHillshadeRenderer(layer.dataProvider(), 1, 315, 45)
    if layer.crs().isGeographic():
        renderer.setZFactor(1 / _METRES_PER_DEGREE)
    layer.setRenderer(renderer)
    # The nearest cell would show as a grid of lines.
    layer.resampleFilter().setZoomedInResampler(QgsBilinearRasterResampler())
    layer.resampleFilter().setZoomedOutResampler(QgsBilinearRasterResampler())


def style_objects(layer: QgsRasterLayer, metre: float) -> None:
    """A tint where a raster of heights above the ground shows something standing.

    `metre` is one metre in the raster's unit.
    """
    clear, tint = QColor(OBJECT_COLOUR), QColor(OBJECT_COLOUR)
    clear.setAlpha(0)
    tint.setAlpha(110)
    stops = ((0.3 * metre, clear), (0.8 * metre, tint), (500 * metre, tint))
    ramp = QgsColorRampShader(stops[0][0], stops[-1][0])
    ramp.setColorRampItemList([QgsColorRampShader.ColorRampItem(*stop) for stop in stops])
    ramp.setClip(True)
    shader = QgsRasterShader()
    shader.setRasterShaderFunction(ramp)
    layer.setRenderer(QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader))
    layer.resampleFilter().setZoomedInResampler(QgsBilinearRasterResampler())


def style_cloud(layer: QgsPointCloudLayer) -> None:
    """The standard classes, with ground and objects further apart than QGIS has them."""
    ours = {1: OBJECT_COLOUR, 2: GROUND_COLOUR, 7: NOISE_COLOUR}
    categories = {
        category.value(): category
        for category in QgsPointCloudClassifiedRenderer.defaultCategories()
    }
    for value, colour in ours.items():
        categories[value] = QgsPointCloudCategory(value, QColor(colour), categories[value].label())
    renderer = QgsPointCloudClassifiedRenderer()
    renderer.setAttribute("Classification")
    renderer.setCategories(list(categories.values()))
    layer.setRenderer(renderer)


def style_errors(layer: QgsVectorLayer) -> None:
    kinds = {
        TYPE_I: (tr("Type I: ground lost"), LOST_COLOUR),
        TYPE_II: (tr("Type II: object kept"), KEPT_COLOUR),
    }
    _categorise(layer, ERROR_FIELD, kinds, lambda colour: _dot(colour, 1.2, outline_style="no"))


def style_review(layer: QgsVectorLayer) -> None:
    """Rings, so that the doubtful ground shows through, each with its rank."""
    from ..core.review import REASONS

    colours = cycle((_BLUE, _GREEN, _VERMILION, _AMBER, _PINK))
    kinds = {reason: (tr(reason), colour) for reason, colour in zip(REASONS, colours)}
    _categorise(layer, "reason", kinds, _ring)
    _label(layer, "rank")


def style_tiles(layer: QgsVectorLayer) -> None:
    kinds = {"classified": (tr("Classified"), _GREEN), "failed": (tr("Failed"), _VERMILION)}
    _categorise(layer, "state", kinds, _area)


def style_knowledge(layer: QgsVectorLayer, name: str) -> None:
    """`name` is one of `jobs.knowledge.LAYERS`."""
    symbols = {
        "fixed_points": _dot(_BLUE, 2.6, outline_color="white", outline_width="0.4"),
        "breaklines": QgsLineSymbol.createSimple({"color": _BLUE, "width": "0.7"}),
        "height_bounds": _area(_AMBER),
        "object_areas": _area(_VERMILION),
    }
    layer.setRenderer(QgsSingleSymbolRenderer(symbols[name]))


def _dot(colour: str, size: float, **more: str) -> QgsSymbol:
    return QgsMarkerSymbol.createSimple({"color": colour, "size": str(size), **more})


def _ring(colour: str) -> QgsSymbol:
    return _dot("transparent", 6, outline_color=colour, outline_width="0.7")


def _area(colour: str) -> QgsSymbol:
    faint = "#30" + colour[1:]
    return QgsFillSymbol.createSimple(
        {"color": faint, "outline_color": colour, "outline_width": "0.5"}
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


def _label(layer: QgsVectorLayer, field: str) -> None:
    halo, text, labels = QgsTextBufferSettings(), QgsTextFormat(), QgsPalLayerSettings()
    halo.setEnabled(True)
    text.setBuffer(halo)
    text.setSize(8)
    labels.setFormat(text)
    labels.fieldName = field
    labels.dist = 3
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
