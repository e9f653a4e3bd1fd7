"""The models in `models/`, as tools of the provider."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingException, QgsProcessingModelAlgorithm

from ..core.base.errors import BareEarthError, MissingPackageError
from .host import compat, resources
from .host.desktop import DesktopHooks, for_user
from .host.loading import vectors_on_top
from .host.run import Run
from .host.translation import tr
from .parameters.check_inputs import CheckPointsParameter, refuse_edits_as_checks
from .parameters.clouds import CloudParameter
from .parameters.from_settings import with_help

# The icon of each, by its id, which is also its file's name.
MODELS = {"cloudtocontours": "terrain", "deliverdtm": "checkpoints", "comparefilters": "assess"}
_OUR_OWN = {
    "INPUT": CloudParameter,
    "REFERENCE": CloudParameter,
    "CHECK_POINTS": CheckPointsParameter,
}


def model_file(model_id: str) -> Path:
    return resources.ROOT / "models" / f"{model_id}.model3"


class ShippedModel(DesktopHooks, QgsProcessingModelAlgorithm):
    """Each copy reads the file anew, and so finds the tools of providers that loaded after ours."""

    def __init__(self, model_id: str) -> None:
        super().__init__()
        self.model_id, self.icon_name = model_id, MODELS[model_id]
        self.fromFile(str(model_file(model_id)))
        self.setSourceFilePath(str(model_file(model_id)))  # or the history has no Python command
        for stored in self.parameterDefinitions():
            stored.setDescription(tr(stored.description()))
            stored.setHelp(tr(stored.help()))
        # A model file cannot hold the parameters that take both files and layers. A parameter
        # that is replaced goes to the end of the dialog, so all are, in their order.
        for component in self.orderedParameters():
            stored = self.parameterDefinition(component.parameterName())
            if kind := _OUR_OWN.get(stored.name()):
                ours = kind(stored.name(), stored.description())
                ours.setFlags(stored.flags())
                self.updateModelParameter(with_help(ours, stored.help()))
            else:
                self.updateModelParameter(stored.clone())

    def createInstance(self) -> ShippedModel:
        return ShippedModel(self.model_id)

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Any
    ) -> dict[str, Any]:
        """For a value that is left out, QGIS would take the step's default and not the model's."""
        defaults = {p.name(): p.defaultValue() for p in self.parameterDefinitions()}
        stated = {key: value for key, value in defaults.items() if compat.plain(value) is not None}
        run = Run(self, parameters, context, feedback)
        if self.parameterDefinition("CHECK_POINTS") and run.is_given("CHECK_POINTS"):
            self._refuse_edits_as_checks(run)
        return super().processAlgorithm({**stated, **parameters}, context, feedback)

    def _refuse_edits_as_checks(self, run: Run) -> None:
        try:
            refuse_edits_as_checks(run)
        except MissingPackageError:
            pass  # the first step says how to install it
        except BareEarthError as error:
            raise QgsProcessingException(for_user(str(error), self)) from None

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: Any) -> dict[str, Any]:
        vectors_on_top(context)
        return {}

    def name(self) -> str:
        return self.model_id

    def displayName(self) -> str:
        return tr(super().name())

    def shortHelpString(self) -> str:
        return tr(self.helpContent().get("ALG_DESC", ""))

    def groupId(self) -> str:
        return "models"

    def group(self) -> str:
        return tr("Models")
