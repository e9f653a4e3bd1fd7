"""The tool that makes a DTM from a classified cloud."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingParameterRasterDestination

from ...formats.space import ReadSettings
from ...jobs.constraints.inputs import FOR_TERRAIN
from ...jobs.terrain import RESULTS, TerrainSettings, terrain_file
from ...jobs.terrain.ground_classes import GROUND_CLASSES
from ..host.run import Run
from ..host.styles import style_hillshade
from ..host.translation import tr
from ..parameters.clouds import CloudParameter, cloud_input, read_settings
from ..parameters.constraints import constraints_parameters, read_constraints
from ..parameters.from_settings import with_help
from ..parameters.outputs import more_destinations, more_outputs
from .tool import Tool


class CreateDtm(Tool):
    tool_id = "terrainmodel"
    title = "Digital terrain model (DTM)"
    summary = (
        "Makes a DTM, a raster of the ground's elevation, from a classified cloud. It honours "
        "fixed points, breaklines and bounds, flattens water, and fills gaps up to the size that "
        "you give. It can also make a DSM, a canopy height model (CHM) and a TIN.\n"
        "The result is a compressed GeoTIFF in the cloud's CRS and vertical unit, and loads as a "
        "hillshade."
    )
    icon_name = "terrain"

    def declare(self) -> None:
        cloud = CloudParameter("INPUT", tr("Classified cloud"))
        text = tr(
            "A file or a point cloud layer whose ground is classified. For tiles, give their "
            "folder, a pattern such as tiles/*.laz, or a virtual cloud (.vpc, .vpz)."
        )
        self.add(with_help(cloud, text))
        settings = TerrainSettings.describe()
        self.add_settings(replace(s, advanced=s.name == "no_data") for s in settings)
        self.add(*constraints_parameters(FOR_TERRAIN))
        self.add_settings([GROUND_CLASSES], ReadSettings.describe())
        result = QgsProcessingParameterRasterDestination("OUTPUT", tr("DTM"))
        self.add(with_help(result, tr("A GeoTIFF whose values stand at the cells' centres.")))
        self.add(*more_destinations())
        self.add_numbers(RESULTS)

    def perform(self, run: Run) -> dict[str, Any]:
        source, constraints = cloud_input(run, "INPUT"), read_constraints(run, FOR_TERRAIN)
        summary = terrain_file(
            source,
            run.output("OUTPUT", style_hillshade) or "",
            run.settings(TerrainSettings),
            ground_class=run.value(GROUND_CLASSES.key, "String") or GROUND_CLASSES.default,
            knowledge=constraints,
            read=read_settings(run, "INPUT"),
            **more_outputs(run),
            progress=run.progress,
        )
        return summary.results()
