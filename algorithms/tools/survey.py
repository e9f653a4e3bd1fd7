"""The tool that classifies many tiles as one cloud."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsPointCloudLayer,
    QgsProcessingOutputFile,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
)

from ...core.base.errors import BareEarthError
from ...formats.files.suffixes import output_kind
from ...formats.space import ReadSettings
from ...jobs.classify import ClassifySettings
from ...jobs.survey import RESULTS, SurveySettings, classify_survey
from ...jobs.survey.products import INDEX_NAME, VPC_NAME
from ...jobs.terrain import TerrainSettings
from ...jobs.terrain.rasters import CHECKED_OUTPUTS
from ..host import compat
from ..host.run import Run
from ..host.stale_index import retiring_indexes
from ..host.styles import classified_style, style_hillshade, style_review, style_tiles
from ..host.translation import tr
from ..parameters.clouds import cloud_input, read_settings
from ..parameters.constraints import constraints_parameters, read_constraints
from ..parameters.from_settings import Cloneable, settings_file_parameter, with_help
from ..parameters.method_choice import CHOICE, chosen_settings
from ..parameters.outputs import (
    more_destinations,
    more_outputs,
    review_destination,
    terrain_destination,
)
from .tool import Tool


class _Tiles(Cloneable, QgsProcessingParameterFile):
    def __init__(self, key: str, label: str) -> None:
        super().__init__(key, label, compat.FOLDER)

    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        is_layer = isinstance(value, QgsPointCloudLayer)
        return is_layer or super().checkValueIsAcceptable(value, context)


class _Folder(Cloneable, QgsProcessingParameterFolderDestination):
    """It may be left out for OUTPUT, the name that the other tools use."""

    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        return value is None or super().checkValueIsAcceptable(value, context)


class ClassifySurvey(Tool):
    tool_id = "classifysurvey"
    title = "Classify ground in a survey of tiles"
    summary = (
        "Classifies the ground in many tiles, without seams. It writes one file for each tile, a "
        "virtual point cloud, and an index with each tile's counts and state.\n"
        "Run it again into the same folder, and it does only what is left or what a change can "
        "reach. A bad tile does not stop the others, but the run ends as failed and names it.\n"
        "To correct it, open the input tiles' folder in Review and Edit Ground."
    )
    icon_name = "survey"
    group_id = "ground"

    def declare(self) -> None:
        tiles = tr("A folder, a pattern such as tiles/*.laz, or a virtual cloud (.vpc, .vpz).")
        self.add(with_help(_Tiles("INPUT", tr("Tiles")), tiles))
        self.add_settings(CHOICE)
        self.add(settings_file_parameter(advanced=False), *constraints_parameters(many_clouds=True))
        for group in (ClassifySettings, TerrainSettings, SurveySettings, ReadSettings):
            self.add_settings(replace(setting, advanced=True) for setting in group.describe())
        folder = tr("It also keeps what a later run needs to resume. OUTPUT means the same.")
        self.add(
            with_help(_Folder("OUTPUT_FOLDER", tr("Folder for the classified tiles")), folder),
            terrain_destination(by_default=False),
            review_destination(),
            *more_destinations(CHECKED_OUTPUTS, many_clouds=True),
        )
        self.addOutput(QgsProcessingOutputFile("OUTPUT_VPC", tr("Virtual point cloud")))
        self.addOutput(QgsProcessingOutputVectorLayer("OUTPUT_INDEX", tr("Tile index")))
        self.add_numbers(RESULTS)

    def perform(self, run: Run) -> dict[str, Any]:
        if not run.is_given("OUTPUT_FOLDER"):
            if not run.is_given("OUTPUT"):
                raise BareEarthError("OUTPUT_FOLDER is empty. Name the folder for the tiles.")
            run.parameters["OUTPUT_FOLDER"] = run.parameters["OUTPUT"]
        folder = Path(run.value("OUTPUT_FOLDER", "FileOutput"))
        survey = run.settings(SurveySettings)
        with retiring_indexes(run, lambda: folder.glob("*")), ExitStack() as at_the_end:
            for name in (INDEX_NAME, VPC_NAME):  # a cancelled or failed run writes them too
                at_the_end.callback(run.announce, str(folder / name))
            summary = classify_survey(
                cloud_input(run, "INPUT"),
                folder,
                chosen_settings(run),
                knowledge=read_constraints(run),
                options=run.settings(ClassifySettings),
                read=read_settings(run, "INPUT"),
                terrain=run.settings(TerrainSettings),
                survey=survey,
                dtm=run.output("OUTPUT_DTM", style_hillshade),
                review=run.output("OUTPUT_REVIEW", style_review),
                **more_outputs(run, CHECKED_OUTPUTS),
                progress=run.progress,
            )
        summary.raise_failures()
        run.add_output("OUTPUT_INDEX", str(summary.index), style_tiles)
        run.add_output("OUTPUT_VPC", str(summary.vpc), classified_style(summary.points.changes))
        run.show("OUTPUT_INDEX", tr("Tile index"))
        tiles = [*summary.classified, *summary.unchanged]
        stay_copc = survey.tile_format == "same" and any(output_kind(n) == "copc" for n in tiles)
        if not (stay_copc or survey.tile_format == "copc"):
            run.progress.info(
                "The virtual point cloud is not loaded: QGIS draws only the outlines of tiles that "
                "are not COPC. To see the result, set TILE_FORMAT to copc, or ask for OUTPUT_DTM."
            )
        elif compat.cloud_provider(summary.vpc):
            run.show("OUTPUT_VPC", folder.name)
        return {"OUTPUT_FOLDER": str(folder), **summary.results()}
