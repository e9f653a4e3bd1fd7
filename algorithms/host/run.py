"""One run of a tool: its parameters as the jobs take them, and its outputs as QGIS takes them."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsProviderRegistry,
)

from ...core.base.errors import BareEarthError
from ...core.base.progress import Progress
from ...core.base.settings import S, Setting
from ...formats.files.output import check_writable
from . import compat
from .desktop import for_user
from .loading import Style, load_on_completion, style_when_loaded


class Run:
    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> None:
        self.algorithm = algorithm
        self.parameters = parameters
        self.context = context
        self.progress = _progress(feedback, algorithm)
        self.inputs: list[Path] = []  # the files that no output may replace
        self._outputs: dict[str, tuple[str, Style | None]] = {}
        self._announced: set[str] = set()
        self._earlier = set(context.layersToLoadOnCompletion())  # from the other steps of a model

    def value(self, key: str, kind: str) -> Any:
        """A parameter through QGIS's own conversion, `parameterAs<kind>`."""
        convert = getattr(self.algorithm, f"parameterAs{kind}")
        return convert(self.parameters, key, self.context)

    def is_given(self, key: str) -> bool:
        return compat.plain(self.parameters.get(key)) not in (None, "")

    def optional_number(self, key: str) -> float | None:
        return self.value(key, "Double") if self.value(key, "String") else None

    def changed(self, described: Iterable[Setting]) -> dict[str, Any]:
        """The values that differ from their defaults. A dialog sends the others too."""
        given = (setting for setting in described if self.is_given(setting.key))
        values = ((setting, self._setting(setting)) for setting in given)
        return {setting.name: value for setting, value in values if value != setting.default}

    def settings(self, kind: type[S]) -> S:
        return kind().updated(self.changed(kind.describe()))

    def input_file(self, key: str) -> str | None:
        path = self.value(key, "File")
        if path:
            self.inputs.append(Path(path))
        return path or None

    def layer_file(self, key: str) -> Path | None:
        """The file behind a layer parameter, if any, which is noted as an input."""
        value = self.parameters[key]
        if hasattr(value, "selectedFeaturesOnly"):
            value = value.source.valueAsString(self.context.expressionContext())[0]
        layer = self.value(key, "Layer") or QgsProcessingUtils.mapLayerFromString(
            str(value), self.context
        )
        if layer is None:
            return None
        parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        if not parts.get("path"):
            return None
        self.inputs.append(Path(parts["path"]))
        return self.inputs[-1]

    def raster_source(self, key: str) -> str:
        """What GDAL opens for a raster parameter."""
        layer = self.value(key, "RasterLayer")
        if layer is None:
            raise BareEarthError(f"{key} cannot be opened. Choose a layer that QGIS can read.")
        if layer.providerType() != "gdal":
            raise BareEarthError(
                f"{key} is not a file. Export the part that you need as a GeoTIFF."
            )
        self.layer_file(key)
        return layer.source()

    def output(self, key: str, style: Style | None = None) -> str | None:
        """The path of an output, or None if it was not asked for. Call it after the inputs."""
        if not self.is_given(key):
            return None
        path = self.value(key, "OutputLayer" if style else "FileOutput")
        if path:
            check_writable(path, self.inputs)
            self.add_output(key, path, style)
        return path or None

    def add_output(self, key: str, path: str, style: Style | None = None) -> None:
        self._outputs[key] = (path, style)

    def can_show(self) -> bool:
        """Not without a project, and not as a step of a model."""
        return bool(self.context.project()) and not self.is_step()

    def is_step(self) -> bool:
        """Of a model."""
        return bool(self.context.expressionContext().hasVariable("model_name"))

    def forget_output(self, path: str) -> None:
        """QGIS is not to load it, as it will not be written."""
        wanted = self.context.layersToLoadOnCompletion()
        self.context.setLayersToLoadOnCompletion({p: wanted[p] for p in wanted if p != path})

    def show(self, key: str, name: str) -> None:
        """Load an output that has no "open when done" box."""
        if self.can_show():
            project = self.context.project()
            load_on_completion(self.context, project, key, self._outputs[key][0], name)

    def announce(self, path: str) -> None:
        """Tell the desktop, once, that a file has changed."""
        if path not in self._announced:
            self._announced.add(path)
            self.algorithm.provider().file_written.emit(path)

    def deliver(self) -> dict[str, str]:
        """Once the job is done: style the outputs that QGIS will load, and refresh the others."""
        for path, style in self._outputs.values():
            if style:
                style_when_loaded(self.context, path, style)
            self.announce(path)
        return {key: path for key, (path, _) in self._outputs.items()}

    def withdraw(self) -> None:
        """After a failure, QGIS would load an older file of an output's name, or miss it aloud."""
        wanted = self.context.layersToLoadOnCompletion()
        self.context.setLayersToLoadOnCompletion({path: wanted[path] for path in self._earlier})

    def _setting(self, setting: Setting) -> Any:
        if setting.name.endswith("crs"):
            crs = self.value(setting.key, "Crs")
            if crs.isValid():
                return compat.crs_text(crs)
            typed = self.parameters[setting.key]  # GDAL knows more spellings, or says why not
            return typed if isinstance(typed, str) else ""
        if setting.name == "align_to":
            return self.raster_source(setting.key)
        kinds = {bool: "Boolean", int: "Double", float: "Double", str: "String"}
        return self.value(setting.key, kinds[type(setting.default)])


def _progress(feedback: QgsProcessingFeedback, algorithm: QgsProcessingAlgorithm) -> Progress:
    lock = threading.Lock()  # the jobs call from many threads, and QGIS's log is not safe for that

    def advance(share: float) -> bool:
        with lock:
            feedback.setProgress(100 * share)
        return bool(feedback.isCanceled())

    def writer(push: Callable[[str], None]) -> Callable[[str], None]:
        def write(line: str) -> None:
            with lock:
                push(for_user(line, algorithm))

        return write

    return Progress(advance, writer(feedback.pushInfo), writer(feedback.pushWarning))
