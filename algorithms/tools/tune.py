"""The tool that searches a filter's settings."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingParameterFileDestination

from ...formats.space import ReadSettings
from ...jobs.assess import LabelSettings
from ...jobs.tune import RESULTS, TuneSettings, tune_file
from ..host.run import Run
from ..host.translation import tr
from ..parameters.clouds import CloudParameter, cloud_input, read_settings
from ..parameters.from_settings import file_filter, settings_file_parameter, with_help
from ..parameters.method_choice import CHOICE, chosen_settings
from .tool import Tool


class TuneParameters(Tool):
    tool_id = "tuneparameters"
    title = "Tune a filter's settings"
    summary = (
        "Searches a filter's settings for those that do best on a small area that you have "
        "corrected. It reports the errors before and after, also on parts that the search did not "
        "see, and never returns settings that do worse than the defaults there.\n"
        "Give the file that it writes to the filter, as its settings file."
    )
    icon_name = "tune"

    def declare(self) -> None:
        reference = CloudParameter("REFERENCE", tr("Corrected area"))
        self.add(
            with_help(reference, tr("A small cloud, typical of yours, with the right classes."))
        )
        choice = (replace(s, advanced=True) if s.name == "preset" else s for s in CHOICE)
        self.add_settings(
            choice, TuneSettings.describe(), LabelSettings.describe(), ReadSettings.describe()
        )
        result = QgsProcessingParameterFileDestination(
            "OUTPUT", tr("Tuned settings"), file_filter(tr("Settings files"), [".json"])
        )
        self.add(
            settings_file_parameter(),
            with_help(result, tr("A settings file for the filter and for surveys.")),
        )
        self.add_numbers(RESULTS)

    def perform(self, run: Run) -> dict[str, Any]:
        reference, settings = cloud_input(run, "REFERENCE"), chosen_settings(run)
        tuning = tune_file(
            reference,
            run.output("OUTPUT") or "",
            settings,
            tune=run.settings(TuneSettings),
            labels=run.settings(LabelSettings),
            read=read_settings(run, "REFERENCE"),
            progress=run.progress,
        )
        for line in tuning.lines():
            run.progress.info(line)
        return tuning.results()
