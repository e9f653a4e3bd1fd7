"""The choice of filter, for the tools that can use any."""

from __future__ import annotations

from ...core.base.settings import Setting
from ...core.methods import DEFAULT_METHOD, FILTERS, NETWORK, FilterSettings
from ...jobs.common.filter_choice import resolve_settings
from ..host.run import Run

METHOD = Setting(
    "method",
    NETWORK.name,
    "Filter",
    "The ground filter. A settings file brings its own, and all of that filter's settings.",
    choices=tuple(FILTERS),
    advanced=False,
)
# Each filter's other settings come from a settings file.
CHOICE = (METHOD, *NETWORK.settings.describe())


def chosen_settings(run: Run) -> FilterSettings:
    changed, file = run.changed(CHOICE), run.input_file("SETTINGS_FILE")
    method = changed.pop("method", None)
    # Saved models hold the moving polynomial wherever nobody chose, and a file overrules that.
    return resolve_settings(None if file and method == DEFAULT_METHOD else method, file, changed)
