"""How the tools' results look. Each function styles a layer in place."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import Callable

from qgis.core import (
    QgsBilinearRasterResampler,
    QgsCategorizedSymbolRenderer,
    QgsFillSymbol,
    QgsHillshadeRenderer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsPointCloudCategory,
    QgsPointCloudClassifiedRenderer,
    QgsPointCloudLayer,
    QgsRasterLayer,
    QgsRendererCategory,
    QgsSymbol,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ..core.review import REASONS
from ..formats.units import METRES_PER_DEGREE
from ..jobs.assess import ERROR_FIELD, TYPE_I, TYPE_II
from ..jobs.report import KEPT_COLOUR, LOST_COLOUR
from .translation import tr

GROUND_COLOUR, OBJECT_COLOUR, NOISE_COLOUR = "#b5803c", "#4f9a5a", "#d7191c"

# These stay apart in the common kinds of colour blindness.
BLUE, VERMILION, AMBER, GREEN, PINK = LOST_COLOUR, KEPT_COLOUR, "#e69f00", "#009e73", "#cc79a7"


def style_hillshade(layer: QgsRasterLayer) -> None:
    renderer = QgsHillshadeRenderer(layer.dataProvider(), 1, 315, 45)
    if layer.crs().isGeographic():
        renderer.setZFactor(1 / METRES_PER_DEGREE)
    layer.setRenderer(renderer)
    # The nearest cell would show as a grid of lines.
    layer.resampleFilter().setZoomedInResampler(QgsBilinearRasterResampler())
    layer.resampleFilter().setZoomedOutResampler(QgsBilinearRasterResampler())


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
    _categorise(
        layer, ERROR_FIELD, kinds, lambda colour: dot_symbol(colour, 1.2, outline_style="no")
    )


def style_review(layer: QgsVectorLayer) -> None:
    """Rings, so that the doubtful ground shows through, each with its rank."""
    colours = cycle((BLUE, GREEN, VERMILION, AMBER, PINK))
    kinds = {reason: (tr(reason), colour) for reason, colour in zip(REASONS, colours)}
    _categorise(layer, "reason", kinds, _ring_symbol)
    _label(layer, "rank")


def style_tiles(layer: QgsVectorLayer) -> None:
    kinds = {"classified": (tr("Classified"), GREEN), "failed": (tr("Failed"), VERMILION)}
    _categorise(layer, "state", kinds, area_symbol)


def dot_symbol(colour: str, size: float, **more: str) -> QgsSymbol:
    return QgsMarkerSymbol.createSimple({"color": colour, "size": str(size), **more})


def _ring_symbol(colour: str) -> QgsSymbol:
    return dot_symbol("transparent", 6, outline_color=colour, outline_width="0.7")


def area_symbol(colour: str) -> QgsSymbol:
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
