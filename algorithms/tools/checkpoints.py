"""The tool that tests heights against surveyed check points."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import (
    QgsProcessingOutputString,
    QgsProcessingParameterField,
    QgsProcessingParameterRasterLayer,
)

from ...core.base.errors import BareEarthError
from ...formats.space import ReadSettings
from ...jobs.assess.checkpoints import (
    FILES,
    RESULTS,
    TEXT_RESULTS,
    TIN_CLASSES,
    CheckSettings,
    check_files,
)
from ..host.run import Run
from ..host.styles import style_residuals
from ..host.translation import tr
from ..parameters.check_inputs import (
    CheckPointsParameter,
    ProductParameter,
    check_points_input,
    product_input,
)
from ..parameters.from_settings import with_help
from ..parameters.outputs import points_destination, report_destination
from .tool import Tool


class CheckHeights(Tool):
    tool_id = "checkpoints"
    title = "Vertical accuracy at check points"
    summary = (
        "Tests the heights of a classified cloud, a survey or a DTM against surveyed points. It "
        "gives the accuracy on open ground (NVA) and under vegetation (VVA), computed as in both "
        "editions of the ASPRS standard, and a report for the client.\n"
        "No point is dropped silently: those outside the data, on a slope or far off are named. "
        "The results are in metres, and empty where no point gives them."
    )
    icon_name = "checkpoints"

    def declare(self) -> None:
        texts = {key: (tr(label), tr(text)) for key, (label, text) in FILES.items()}
        for key, kind in (
            ("INPUT", ProductParameter),
            ("CHECK_POINTS", CheckPointsParameter),
            ("INPUT_DTM", partial(QgsProcessingParameterRasterLayer, optional=True)),
        ):
            self.add(with_help(kind(key, texts[key][0]), texts[key][1]))
        for setting in CheckSettings.describe():
            if setting.name.endswith("_field"):
                field = QgsProcessingParameterField(
                    setting.key, tr(setting.label), None, "CHECK_POINTS", optional=True
                )
                self.add(with_help(field, tr(setting.help), advanced=setting.advanced))
            else:
                self.add_settings([setting])
        self.add_settings([TIN_CLASSES], ReadSettings.describe())
        self.add(
            points_destination("OUTPUT_RESIDUALS", *texts["OUTPUT_RESIDUALS"], by_default=True),
            report_destination(*texts["OUTPUT_REPORT"], by_default=True),
        )
        self.add_numbers(RESULTS)
        for key, label in TEXT_RESULTS.items():
            self.addOutput(QgsProcessingOutputString(key, tr(label)))

    def perform(self, run: Run) -> dict[str, Any]:
        if not run.is_given("CHECK_POINTS"):
            if not run.is_step():
                raise BareEarthError("CHECK_POINTS is empty. Give the surveyed points.")
            run.progress.info("There are no check points, so the accuracy is not tested.")
            return {}
        (source, read), check = product_input(run, "INPUT"), run.settings(CheckSettings)
        style = partial(style_residuals, accuracy_class=check.accuracy_class)
        accuracy = check_files(
            source,
            check_points_input(run, "CHECK_POINTS"),
            check,
            dtm=run.raster_source("INPUT_DTM") if run.is_given("INPUT_DTM") else None,
            ground_class=run.value(TIN_CLASSES.key, "String") or TIN_CLASSES.default,
            read=read,
            residuals=run.output("OUTPUT_RESIDUALS", style),
            report=run.output("OUTPUT_REPORT"),
            progress=run.progress,
        )
        for line in accuracy.lines():
            run.progress.info(line)
        return accuracy.results()
