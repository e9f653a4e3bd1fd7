"""Makes the map show a file that has just been replaced."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsDataProvider, QgsProject


def refresh_layers(path: str) -> None:
    """Reopen the project's layers of this file. They keep their styles."""
    written = Path(path).resolve()
    for layer in QgsProject.instance().mapLayers().values():
        source = Path(layer.source().partition("|")[0])
        if source.name == Path(path).name and source.resolve() == written:
            options = QgsDataProvider.ProviderOptions()
            layer.reload()  # closes the connections that GDAL keeps to the old file
            layer.setDataSource(layer.source(), layer.name(), layer.providerType(), options)
            layer.triggerRepaint()
