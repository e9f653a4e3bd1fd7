"""One tool for each ground filter, and one that edits the classes as they stand."""

from __future__ import annotations

from typing import Any

from ...core.base.settings import Setting
from ...core.methods import NETWORK, Method
from ...formats.space import ReadSettings
from ...jobs.classify import RESULTS, ClassifySettings, classify_file
from ...jobs.common.classes import OF_ONE_FILE
from ...jobs.common.filter_choice import resolve_settings
from ...jobs.terrain import TerrainSettings
from ...jobs.terrain.rasters import CHECKED_OUTPUTS
from ..host import compat
from ..host.run import Run
from ..host.stale_index import retiring_indexes
from ..host.styles import classified_style, style_hillshade, style_review
from ..host.translation import tr
from ..parameters.clouds import (
    CloudParameter,
    cloud_destination,
    cloud_input,
    cloud_output,
    read_settings,
    show_cloud,
)
from ..parameters.constraints import CLICKS, constraints_parameters, read_constraints
from ..parameters.from_settings import settings_file_parameter, with_help
from ..parameters.outputs import (
    more_destinations,
    more_outputs,
    review_destination,
    terrain_destination,
)
from .tool import Tool


def filter_id(method: Method) -> str:
    return "classifyground" if method is NETWORK else method.name.replace("-", "")


class _Classifier(Tool):
    """From one cloud to the same cloud with other classes."""

    method: Method | None = None  # without one, the existing classes are kept

    def filter_settings(self) -> list[Setting]:
        described = self.method.settings.describe() if self.method else []
        return [s for s in described if self.method is not NETWORK or s.name != "as_published"]

    def declare(self) -> None:
        cloud = CloudParameter("INPUT", tr("Point cloud"))
        self.add(with_help(cloud, tr("A LAS, LAZ or text file, or a point cloud layer.")))
        own = self.filter_settings()
        self.add_settings(setting for setting in own if not setting.advanced)
        self.add(*constraints_parameters(plain=() if self.method else CLICKS))
        self.add(*([settings_file_parameter()] if own else []))
        self.add_settings(OF_ONE_FILE, TerrainSettings.describe(), ReadSettings.describe())
        self.add_settings(setting for setting in own if setting.advanced)
        result = cloud_destination("OUTPUT", tr("Classified cloud"))
        self.add(
            with_help(result, tr("The same points with new classes. The suffix sets the format.")),
            # Where QGIS cannot draw the cloud, this is all that a first run has to show.
            terrain_destination(by_default=not compat.draws_las()),
            review_destination(),
            *more_destinations(CHECKED_OUTPUTS),
        )
        self.add_numbers(RESULTS)

    def perform(self, run: Run) -> dict[str, Any]:
        source, constraints = cloud_input(run, "INPUT"), read_constraints(run)
        settings = None
        if self.method:
            file, changed = run.input_file("SETTINGS_FILE"), run.changed(self.filter_settings())
            # Classify ground takes the settings file of any method.
            settings = resolve_settings(
                None if self.method is NETWORK else self.method.name, file, changed
            )
        target = cloud_output(run, "OUTPUT", source)
        with retiring_indexes(run, lambda: [target]):
            summary = classify_file(
                source,
                target,
                settings,
                knowledge=constraints,
                options=ClassifySettings(**run.changed(OF_ONE_FILE), keep_classes=not self.method),
                read=read_settings(run, "INPUT"),
                dtm=run.output("OUTPUT_DTM", style_hillshade),
                terrain=run.settings(TerrainSettings),
                review=run.output("OUTPUT_REVIEW", style_review),
                **more_outputs(run, CHECKED_OUTPUTS),
                progress=run.progress,
            )
        run.add_output("OUTPUT", str(target), classified_style(summary.changes))
        show_cloud(run, "OUTPUT", target)
        self.provider().cloud_classified.emit(str(source))
        return summary.results()


class GroundFilter(_Classifier):
    method: Method

    def __init__(self, method: Method) -> None:
        super().__init__()
        self.method = method
        self.tool_id = filter_id(method)
        self.summary = method.summary
        self.icon_name = "bare_earth" if method is NETWORK else method.name.replace("-", "_")
        self.group_id = "ground" if method is NETWORK else "filters"

    def createInstance(self) -> GroundFilter:
        return GroundFilter(self.method)

    def displayName(self) -> str:
        if self.method is NETWORK:
            return tr("Classify ground")
        return tr("Classify ground ({method})").format(method=tr(self.method.title).lower())

    def shortHelpString(self) -> str:
        common = tr(
            "Ground gets ASPRS class 2 and low noise class 7. Nothing but the class changes. "
            "Lengths are in metres, whatever the cloud's unit.\n"
            "Start with the defaults. To find and edit what is wrong, open Plugins > Bare Earth > "
            "Review and Edit Ground."
        )
        learned = tr(
            "By default, this is not the published method alone. A neural network sets low noise "
            "aside and gives each point its a-priori weight; the method's own surface and test "
            "then decide. Tick 'As published' to run it without the network."
        )
        parts = [learned] * (self.method is not NETWORK)
        return "\n".join([super().shortHelpString(), *parts, common])


class ApplyEdits(_Classifier):
    tool_id = "applyedits"
    title = "Apply edits to a classified cloud"
    summary = (
        "Corrects the ground of a cloud that is already classified, by anyone. Only what the edits "
        "touch changes class, and without edits nothing does.\n"
        "Ask for the DTM and the review spots to check a supplier's or another program's ground."
    )
    icon_name = "dock_fixed_points"
