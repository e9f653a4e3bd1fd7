"""Processing parameters, made from the settings' own descriptions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ...core.base.settings import Setting
from ..host import compat
from ..host.translation import tr, tr_message

if TYPE_CHECKING:
    from typing import TypeAlias

Parameter: TypeAlias = QgsProcessingParameterDefinition


class Cloneable:
    """For our subclasses of QGIS's parameters, which QGIS would otherwise copy as its own."""

    def clone(self: Any) -> Parameter:
        copy = type(self)(self.name(), self.description())
        copy.setHelp(self.help())
        copy.setFlags(self.flags())
        return copy


def with_help(parameter: Parameter, text: str, *, advanced: bool = False) -> Parameter:
    parameter.setHelp(text)
    if advanced:
        parameter.setFlags(parameter.flags() | compat.ADVANCED)
    return parameter


def file_filter(title: str, suffixes: Iterable[str]) -> str:
    patterns = (f"*{case}" for suffix in suffixes for case in (suffix, suffix.upper()))
    return f"{title} ({' '.join(patterns)})"


def setting_parameter(setting: Setting) -> Parameter:
    """A default of None makes a number that may be left empty."""
    key, default = setting.key, setting.default
    label = tr(setting.label) + (f" ({tr(setting.unit)})" if setting.unit else "")
    if isinstance(default, bool):
        parameter = QgsProcessingParameterBoolean(key, label, default)
    elif setting.choices:
        # Stored by name, as the command takes them, so saved models survive a new choice.
        parameter = QgsProcessingParameterEnum(
            key, label, list(setting.choices), defaultValue=default, usesStaticStrings=True
        )
    elif setting.name.endswith("crs"):
        parameter = QgsProcessingParameterCrs(key, label, optional=True)
    elif setting.name == "align_to":
        parameter = QgsProcessingParameterRasterLayer(key, label, optional=True)
    elif isinstance(default, str):
        parameter = QgsProcessingParameterString(key, label, default or None, optional=not default)
    else:
        kind = compat.INTEGER if isinstance(default, int) else compat.DOUBLE
        parameter = QgsProcessingParameterNumber(key, label, kind, default, default is None)
        if setting.limits:
            parameter.setMinimum(setting.limits[0])
            parameter.setMaximum(setting.limits[1])
        if kind == compat.DOUBLE:
            parameter.setMetadata({"widget_wrapper": {"decimals": _decimals(setting)}})
    return with_help(parameter, _help(setting), advanced=setting.advanced)


def settings_file_parameter(*, advanced: bool = True) -> Parameter:
    parameter = QgsProcessingParameterFile(
        "SETTINGS_FILE",
        tr("Settings file"),
        optional=True,
        fileFilter=file_filter(tr("Settings files"), [".json"]),
    )
    text = tr(
        "The filter's settings, as tuning writes them. "
        "A value that you change from its default here wins over the file."
    )
    return with_help(parameter, text, advanced=advanced)


def check_typed_value(setting: Setting, value: Any) -> None:
    """Refuse a number or a choice in words that say what is allowed, which QGIS's do not."""
    if isinstance(setting.default, bool) or not isinstance(value, (str, int, float)) or value == "":
        return
    if setting.choices:
        setting.checked(value)
    elif setting.limits:
        try:
            number = float(value)
            value = int(number) if number.is_integer() else number
        except ValueError:
            value = str(value)
        (replace(setting, default=0.0) if setting.default is None else setting).checked(value)


def _decimals(setting: Setting) -> int:
    """Enough that the spin box rounds neither the default nor a limit."""
    shown = (setting.default or 0, *(setting.limits or ()))
    return next((n for n in range(3, 9) if all(round(value, n) == value for value in shown)), 9)


def _help(setting: Setting) -> str:
    sentences = [tr_message(setting.help)]
    if setting.limits:
        low, high = (f"{limit:.10g}" for limit in setting.limits)
        sentences.append(tr("From {low} to {high}.").format(low=low, high=high))
    if setting.form == "published":
        sentences.append(tr("Only the published form reads it."))
    elif setting.form == "default":
        sentences.append(tr("The published form does not read it."))
    return " ".join(sentences)
