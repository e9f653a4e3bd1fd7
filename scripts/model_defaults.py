"""Writes each step's defaults into the files in `models/`. Usage: model_defaults

The modeler of QGIS 3.22 calls a parameter that has no value missing, even if it has a default.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qgis.core import QgsProcessingModelAlgorithm, QgsProcessingModelChildParameterSource

from ..algorithms.host import compat
from ..algorithms.models import MODELS, model_file
from ..algorithms.provider import PROVIDER_ID
from .reference import provider_in_qgis

_CHOSEN = {"RESET_CLASSES"}  # the values that the models set on purpose in our own tools


def outdated_values(model: QgsProcessingModelAlgorithm) -> Iterator[tuple[str, str, Any]]:
    """The step, the key and the default, wherever the model does not state the present default."""
    static = QgsProcessingModelChildParameterSource.fromStaticValue
    for name, step in model.childAlgorithms().items():
        is_ours = step.algorithmId().startswith(f"{PROVIDER_ID}:")
        for parameter in step.algorithm().parameterDefinitions():
            key, default = parameter.name(), compat.plain(parameter.defaultValue())
            if default is None or parameter.flags() & compat.OPTIONAL or parameter.isDestination():
                continue
            sources = step.parameterSources().get(key)
            if not sources or (
                is_ours
                and key not in _CHOSEN
                and sources[0].source() == static(default).source()
                and sources[0].staticValue() != default
            ):
                yield name, key, default


def _update(model_id: str) -> None:
    model = QgsProcessingModelAlgorithm()
    model.fromFile(str(model_file(model_id)))
    outdated = list(outdated_values(model))
    for name, key, default in outdated:
        source = QgsProcessingModelChildParameterSource.fromStaticValue(default)
        model.childAlgorithm(name).addParameterSources(key, [source])
    if outdated:
        model.toFile(str(model_file(model_id)))


if __name__ == "__main__":
    with provider_in_qgis():
        for each in MODELS:
            _update(each)
