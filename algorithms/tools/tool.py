"""What every tool shares: its place in the toolbox, its checks, and how its errors are shown."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
)

from ...core.base.errors import BareEarthError, MissingPackageError
from ...core.base.imports import require_scipy
from ...core.base.settings import Setting
from ..host import packages, resources
from ..host.desktop import DesktopHooks, for_user, has_window
from ..host.run import Run
from ..host.system_advice import explained, terminal
from ..host.translation import tr, tr_message
from ..parameters.from_settings import Parameter, check_typed_value, setting_parameter

# QGIS sorts groups and tools by name. These names put Classify ground at the top.
_GROUPS = {
    "ground": "Classification",
    "filters": "Named methods",
    "tools": "Terrain and quality",
    "setup": "Setup",
}


class Tool(DesktopHooks, QgsProcessingAlgorithm):
    """A subclass sets the attributes below, declares its parameters, and runs a job."""

    tool_id = ""
    title = ""
    summary = ""
    group_id = "tools"
    needs_scipy = True

    def __init__(self) -> None:
        super().__init__()
        self._settings: list[Setting] = []

    def declare(self) -> None:
        raise NotImplementedError

    def perform(self, run: Run) -> dict[str, Any]:
        raise NotImplementedError

    def add(self, *parameters: Parameter) -> None:
        for parameter in parameters:
            self.addParameter(parameter)

    def add_settings(self, *groups: Iterable[Setting]) -> None:
        for group in groups:
            for setting in group:
                self._settings.append(setting)
                self.add(setting_parameter(setting))

    def add_numbers(self, labels: Mapping[str, str]) -> None:
        for key, label in labels.items():
            kind = QgsProcessingOutputString if key == "WARNINGS" else QgsProcessingOutputNumber
            self.addOutput(kind(key, tr(label)))

    def createInstance(self) -> Tool:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.declare()

    def name(self) -> str:
        return self.tool_id

    def displayName(self) -> str:
        return tr(self.title)

    def groupId(self) -> str:
        return self.group_id

    def group(self) -> str:
        return tr(_GROUPS[self.group_id])

    def shortDescription(self) -> str:
        return tr(self.summary).partition(". ")[0].partition("\n")[0].rstrip(".") + "."

    def shortHelpString(self) -> str:
        return tr(self.summary)

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        try:
            for setting in self._settings:
                check_typed_value(setting, parameters.get(setting.key))
        except BareEarthError as error:
            return False, tr_message(str(error))
        return super().checkParameterValues(parameters, context)

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> dict[str, Any]:
        run = Run(self, parameters, context, feedback or QgsProcessingFeedback())
        try:
            if self.needs_scipy:
                require_scipy()
            return {**self.perform(run), **run.deliver()}
        except MissingPackageError as error:
            message = self._missing(error)
        except BareEarthError as error:
            message = for_user(str(error), self)
        except MemoryError:
            advice = "The memory ran out. Work on a smaller area, or close other programs."
            if self.parameterDefinition("MEMORY_BUDGET"):
                advice = "The memory ran out. Lower MEMORY_BUDGET, or close other programs."
            message = for_user(advice, self)
        run.withdraw()
        raise QgsProcessingException(message)

    def _missing(self, error: MissingPackageError) -> str:
        if error.package not in packages.PACKAGES:
            return tr_message(explained(error))
        self.provider().package_missing.emit()
        absent = tr("{purpose} needs the Python package {package}, which is not installed.")
        broken = tr("{purpose} needs the Python package {package}, which does not load ({fault}).")
        button = tr("Press Install… in the yellow bar, and then run the tool again.")
        command = tr(
            "Run the tool 'Install missing packages' (qgis_process run bareearth:installpackages), "
            "or, in {terminal}, this command: {command}"
        )
        return f"{broken if error.fault else absent} {button if has_window() else command}".format(
            purpose=tr_message(error.purpose),
            package=error.package,
            fault=error.fault,
            terminal=terminal(),
            command=packages.command_text(error.package, resources.packages_folder()),
        )
