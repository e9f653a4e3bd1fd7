"""Runs our tools in a real QGIS, on a small scene whose truth is known."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsProcessingFeedback, QgsVectorLayer

from bare_earth.benchmarks.landscape import Scene
from bare_earth.formats.clouds import open_cloud, write_new_cloud

CRS = "EPSG:32632"
EAST, NORTH = 500_000, 5_400_000


@dataclass
class Village:
    """60 m square, 100 m high in the west, with one house at x and y 20 to 35."""

    cloud: Path
    truth: Path
    xyz: np.ndarray  # from the corner
    ground: np.ndarray

    @classmethod
    def write(cls, folder, suffix=".laz"):
        scene = Scene(lambda x, y: 100 + 0.05 * x, (60, 60)).building((20, 20, 35, 35), 6)
        village = cls(folder / f"village{suffix}", folder / "truth.las", scene.xyz, scene.ground)
        placed = scene.xyz + np.array([EAST, NORTH, 0])
        write_new_cloud(village.cloud, placed, crs=CRS)
        write_new_cloud(village.truth, placed, np.where(scene.ground, 2, 1), CRS)
        return village

    def within(self, left, bottom, right, top):
        x, y, _ = self.xyz.T
        return (left < x) & (x < right) & (bottom < y) & (y < top)

    def error_of(self, result):
        return np.mean((classes_of(result) == 2) != self.ground)


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__(False)
        self.text = ""

    def pushInfo(self, line):
        self.text += line + "\n"

    pushWarning = pushInfo


def run_tool(tool, feedback=None, context=None, is_child_algorithm=False, **parameters):
    import processing

    parameters = {k: str(v) if isinstance(v, Path) else v for k, v in parameters.items()}
    return processing.run(
        f"bareearth:{tool}", parameters, None, feedback, context, is_child_algorithm
    )


def classes_of(path):
    with open_cloud(path) as cloud:
        return np.concatenate([chunk.classes for chunk in cloud.chunks()])


def memory_layer(kind, *rows, fields="", crs=CRS):
    """Each row is WKT measured from the village's corner, or a tuple of that and the values."""
    layer = QgsVectorLayer(f"{kind}?crs={crs}{fields}", "drawn", "memory")
    for row in rows:
        wkt, *values = (row,) if isinstance(row, str) else row
        geometry = QgsGeometry.fromWkt(wkt)
        geometry.translate(EAST, NORTH)
        feature = QgsFeature(layer.fields())
        feature.setGeometry(geometry)
        feature.setAttributes(values)
        assert layer.dataProvider().addFeature(feature)
    return layer
