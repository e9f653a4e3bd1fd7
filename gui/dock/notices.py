"""How the dock tells of trouble: errors in its status line, and warnings above the map."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from typing import Any

from qgis.core import QgsApplication
from qgis.gui import QgsMessageBarItem
from qgis.PyQt.QtWidgets import QTextBrowser

from ...algorithms.host import compat, packages
from ...algorithms.host.desktop import for_user
from ...algorithms.host.resources import TITLE
from ...algorithms.host.system_advice import explained
from ...algorithms.host.translation import tr
from ...algorithms.provider import PROVIDER_ID
from ...algorithms.tools.filters import filter_id
from ...core.base.errors import BareEarthError, MissingPackageError
from ...core.methods import NETWORK
from .apply import tool_named
from .footer import Footer


class Notices:
    def __init__(self, iface: Any, footer: Footer) -> None:
        self._iface, self._footer = iface, footer
        self.lacks_package = False

    @contextmanager
    def reporting(self) -> Iterator[None]:
        try:
            yield
        except BareEarthError as error:
            self.fail(error)

    def fail(self, error: BareEarthError) -> None:
        provider = QgsApplication.processingRegistry().providerById(PROVIDER_ID)
        if not isinstance(error, MissingPackageError):
            self.show_problem(str(error))
        elif error.package not in packages.PACKAGES or provider is None:
            self.show_problem(explained(error))
        else:
            self.lacks_package = True
            text = tr("The package {name} is missing. Press Install… above the map.")
            self.show_problem(text.format(name=error.package))
            provider.package_missing.emit()

    def show_problem(self, text: str) -> None:
        self._footer.show_text(_worded(text), is_problem=True)

    def warn(self, text: str, level: Any = compat.WARNING) -> None:
        seconds = 0 if level == compat.CRITICAL else 20  # 0 stays until it is dismissed
        item = QgsMessageBarItem(TITLE, escape(_worded(text)), level, seconds)
        if (lines := item.findChild(QTextBrowser)) is not None:
            # QGIS gives a message room for two lines, and hides the rest.
            lines.document().documentLayout().documentSizeChanged.connect(
                lambda size: lines.setFixedHeight(math.ceil(size.height()) + 2 * lines.frameWidth())
            )
        self._iface.messageBar().pushItem(item)


def _worded(message: str) -> str:
    return for_user(message, tool_named(filter_id(NETWORK)))
