"""Bare Earth finds the ground in lidar point clouds.

The functions in `__all__` work on numpy arrays. Importing the package loads neither numpy nor QGIS.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import former_paths
from .core.base.errors import BareEarthError
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .api import (
        assess,
        canopy,
        checkpoints,
        classify,
        contours,
        normalise,
        surface,
        terrain,
        tin,
    )

__all__ = [
    "BareEarthError",
    "assess",
    "canopy",
    "checkpoints",
    "classify",
    "contours",
    "normalise",
    "surface",
    "terrain",
    "tin",
]

former_paths.install(__name__)


def __getattr__(name: str) -> Any:
    if name in __all__:
        from . import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def classFactory(iface: Any) -> Any:
    """QGIS calls this to load the plugin."""
    from .plugin import BareEarthPlugin

    return BareEarthPlugin(iface)
