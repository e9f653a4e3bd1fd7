"""Small clouds and layers for the tests of the jobs, and the log that a job writes."""

import json
from dataclasses import dataclass, field

import numpy as np

from bare_earth.benchmarks.landscape import Scene
from bare_earth.core.base.progress import Progress
from bare_earth.core.geometry.points import Points
from bare_earth.core.methods import FILTERS
from bare_earth.formats.clouds import open_cloud
from bare_earth.formats.layers.features import Feature, Layer
from bare_earth.formats.space import Space
from bare_earth.jobs.common.classes import ClassifySettings
from bare_earth.jobs.common.returns import Frame, Returns
from bare_earth.jobs.constraints.from_arrays import constraints_of
from bare_earth.jobs.window import Recipe, classify_window

UTM = "EPSG:32632"
CORNER = np.array([500_000.0, 5_400_000.0, 0.0])
HOUSE = (20, 20, 32, 30)


def slope(x, y):
    return 100 + 0.1 * x + 0.05 * y


def farm(size=(60, 60), density=2.0):
    """A house and a tree on a gentle slope."""
    return Scene(slope, size, density).building(HOUSE, 5).tree(45, 45, 12)


def ring(left, bottom, right, top):
    return np.array([[left, bottom], [right, bottom], [right, top], [left, top]], float)


def layer(kind, shapes, values=None, crs=None):
    """One feature for each array of vertices, numbered from 1."""
    features = []
    for index, shape in enumerate(shapes):
        xyz = np.pad(np.atleast_2d(shape).astype(float), ((0, 0), (0, 1)), constant_values=np.nan)
        features.append(
            Feature(str(index + 1), kind, [xyz[:, :3]], values[index] if values else {})
        )
    return Layer("edits", crs, features)


def write_geojson(path, kind, geometries, properties=None):
    features = [
        {
            "type": "Feature",
            "geometry": {"type": kind, "coordinates": np.asarray(geometry).tolist()},
            "properties": properties or {},
        }
        for geometry in geometries
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def columns(path, *names):
    with open_cloud(path) as cloud:
        chunks = list(cloud.chunks())
        return np.column_stack([np.concatenate([getattr(c, n) for c in chunks]) for n in names])


def classes_of(path):
    return columns(path, "classes")[:, 0]


@dataclass
class Log:
    notes: list = field(default_factory=list)
    warnings: list = field(default_factory=list)
    shares: list = field(default_factory=list)

    @property
    def progress(self):
        return Progress(self.shares.append, self.notes.append, self.warnings.append)

    def noted(self, words):
        return any(words in line for line in self.notes)

    def warning(self, words):
        """The one warning that has these words."""
        (line,) = [line for line in self.warnings if words in line]
        return line


def window_of(scene, method="network", fixed=None, classes=None, keep=False, **settings):
    """The result with its review spots and alarms, in the scene's own coordinates."""
    classes = np.zeros(len(scene.xyz)) if classes is None else classes
    returns = Returns(Points.from_metres(*scene.xyz.T, (0, 0, 0)), classes.astype(np.uint8))
    known = constraints_of(fixed_points=fixed)
    recipe = Recipe(
        FILTERS[method].settings(**settings),
        known,
        ClassifySettings(keep_classes=keep),
        review=True,
    )
    return classify_window(returns, Frame(Space(), (0, 0, 0)), recipe)
