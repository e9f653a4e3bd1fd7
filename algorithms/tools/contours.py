"""The tool that draws contours from a DTM."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterRasterLayer, QgsProcessingParameterVectorDestination

from ...formats.layers.contour_file import SUFFIXES
from ...jobs.contours import FOR_CONTOURS, READING, RESULTS, ContourSettings, contour_file
from ..host import compat
from ..host.run import Run
from ..host.styles import style_contours
from ..host.translation import tr
from ..parameters.check_inputs import product_input
from ..parameters.constraints import constraints_parameters, read_constraints
from ..parameters.from_settings import Cloneable, with_help
from .tool import Tool


class ContourDestination(Cloneable, QgsProcessingParameterVectorDestination):
    def __init__(self, key: str, label: str) -> None:
        super().__init__(key, label, compat.LINE_SOURCE)

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return [suffix[1:] for suffix in SUFFIXES]


class DrawContours(Tool):
    tool_id = "contours"
    title = "Contours"
    summary = (
        "Draws smooth contours from a DTM, without specks. They never cross, stay within half an "
        "interval of the DTM, and keep out of flattened water.\n"
        "The lines have Z and the fields height and is_index, and load with their labels. A DXF "
        "file has the index contours on a layer of their own."
    )
    icon_name = "contours"

    def declare(self) -> None:
        dtm = QgsProcessingParameterRasterLayer("INPUT", tr("DTM"))
        self.add(with_help(dtm, tr("A raster of heights, such as a GeoTIFF.")))
        self.add_settings(ContourSettings.describe())
        self.add(*constraints_parameters(FOR_CONTOURS))
        self.add_settings(READING)
        lines = ContourDestination("OUTPUT", tr("Contours"))
        self.add(with_help(lines, tr("A GeoPackage, a Shapefile, GeoJSON or DXF.")))
        self.add_numbers(RESULTS)

    def perform(self, run: Run) -> dict[str, Any]:
        source, read = run.raster_source("INPUT"), product_input(run, "INPUT")[1]
        knowledge = read_constraints(run, FOR_CONTOURS)
        summary = contour_file(
            source,
            run.output("OUTPUT", style_contours) or "",
            run.settings(ContourSettings),
            knowledge=knowledge,
            read=read,
            progress=run.progress,
        )
        return summary.results()
