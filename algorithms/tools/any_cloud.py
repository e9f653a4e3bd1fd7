"""The first step of a model that takes one file or a survey, raw or classified."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from ...formats.files.suffixes import output_kind, stem_of
from ...formats.space import ReadSettings
from ...jobs.classify import RESULTS, ClassifySettings, classify_file
from ...jobs.common.tile_files import names_tiles
from ...jobs.survey import SurveySettings, classify_survey
from ...jobs.survey.names import TILE_SUFFIXES
from ...jobs.terrain import TerrainSettings
from ...jobs.terrain.rasters import CHECKED_OUTPUTS
from ..host import compat
from ..host.run import Run
from ..host.stale_index import retiring_indexes
from ..host.styles import classified_style
from ..host.translation import tr
from ..parameters.clouds import (
    CloudParameter,
    cloud_destination,
    cloud_input,
    cloud_output,
    read_settings,
    show_cloud,
)
from ..parameters.constraints import constraints_parameters, read_constraints
from ..parameters.from_settings import settings_file_parameter, with_help
from ..parameters.method_choice import CHOICE, chosen_settings
from ..parameters.outputs import more_destinations, more_outputs
from .tool import Tool

_OUTPUTS = {"uncertainty": CHECKED_OUTPUTS["uncertainty"]}  # the DTM tool makes the others


class ClassifyAnyCloud(Tool):
    tool_id = "classifyanycloud"
    title = "Classify a file or a survey"
    summary = (
        "For models that take either. It does what Classify ground or Apply edits does for a "
        "file, and what the survey tool does for tiles.\n"
        "For tiles, the output's name without its suffix is their folder, and the suffix is their "
        "format. The next step then gets their virtual point cloud."
    )
    icon_name = "survey"
    group_id = "ground"

    def flags(self) -> Any:
        return super().flags() | compat.HIDDEN_FROM_TOOLBOX

    def declare(self) -> None:
        cloud = CloudParameter("INPUT", tr("Point cloud or tiles"))
        text = tr("A file or a point cloud layer; or a folder, a pattern or a .vpc of tiles.")
        self.add(with_help(cloud, text))
        self.add_settings(CHOICE)
        self.add(settings_file_parameter(), *constraints_parameters())
        for group in (ClassifySettings, TerrainSettings, ReadSettings):
            self.add_settings(replace(setting, advanced=True) for setting in group.describe())
        result = cloud_destination("OUTPUT", tr("Classified cloud"))
        text = tr("The suffix sets the format. Tiles go into a folder of this name.")
        self.add(with_help(result, text), *more_destinations(_OUTPUTS))
        self.add_numbers(RESULTS)

    def perform(self, run: Run) -> dict[str, Any]:
        source, knowledge = cloud_input(run, "INPUT"), read_constraints(run)
        settings, target = chosen_settings(run), Path(run.value("OUTPUT", "FileOutput"))
        common = {
            "knowledge": knowledge,
            "options": run.settings(ClassifySettings),
            "read": read_settings(run, "INPUT"),
            "terrain": run.settings(TerrainSettings),
            "progress": run.progress,
            **more_outputs(run, _OUTPUTS),
        }
        if not names_tiles(source):
            target = cloud_output(run, "OUTPUT", source)
            with retiring_indexes(run, lambda: [target]):
                summary = classify_file(source, target, settings, **common)
            run.add_output("OUTPUT", str(target), classified_style(summary.changes))
            show_cloud(run, "OUTPUT", target)
            return summary.results()
        kind = output_kind(target) if target.suffix else "same"
        survey = SurveySettings(tile_format=kind if kind in TILE_SUFFIXES else "same")
        folder = target.with_name(stem_of(target))
        run.forget_output(str(target))
        with retiring_indexes(run, lambda: folder.glob("*")):
            tiles = classify_survey(source, folder, settings, survey=survey, **common)
        tiles.raise_failures()
        run.add_output("OUTPUT", str(tiles.vpc))
        return tiles.points.results()
