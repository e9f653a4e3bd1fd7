"""Generated lakes and rivers with noisy returns, whose true surface is known."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.spatial import cKDTree

from bare_earth.api import Raster
from bare_earth.benchmarks.landscape import Scene
from bare_earth.formats.gdal.backend import gdal_backend

LAKE_LEVEL = 100.0


def circle(x, y, radius, stretch=1.0):
    turn = np.linspace(0, 2 * np.pi, 90)
    return np.column_stack([x + stretch * radius * np.cos(turn), y + radius * np.sin(turn)])


def flooded(scene, wet, level, returned):
    """Only a share of the pulses come back from the water, and those scatter by 6 cm."""
    scene.xyz[wet, 2] = (level + scene.chance.normal(0, 0.06, len(wet)))[wet].round(3)
    return scene.keep(~wet | (scene.chance.random(len(wet)) < returned))


def lake(returned=0.3, radius=40, stretch=1.5, density=1.0):
    """The scene and the rings of an oval lake, with an island of 10 m radius in its middle."""
    east, north = stretch * radius + 20, radius + 20

    def land(x, y):
        shore = np.hypot((x - east) / stretch, y - north) - radius
        return np.maximum(shore, 10 - np.hypot(x - east, y - north))

    scene = Scene(lambda x, y: LAKE_LEVEL + 0.2 * land(x, y), (2 * east, 2 * north), density)
    rings = [circle(east, north, radius, stretch), circle(east, north, 10)]
    return flooded(scene, land(*scene.xyz[:, :2].T) < 0, LAKE_LEVEL, returned), rings


@dataclass
class River:
    """It flows along `line`, whose vertices lie close together, and falls by `slope`."""

    line: np.ndarray
    width: float = 30.0
    slope: float = 0.005

    def __post_init__(self):
        self.along = np.append(0, np.cumsum(np.hypot(*np.diff(self.line, axis=0).T)))
        heading = np.gradient(self.line, self.along, axis=0)
        self.left = heading[:, ::-1] * (-1, 1)

    @classmethod
    def winding(cls, length=390, middle=130, swing=45, **others):
        x = np.arange(-20, length + 20, 0.25)
        return cls(np.column_stack([x, middle + swing * np.sin(x / 45)]), **others)

    def level(self, along):
        return 100 - self.slope * along

    def outline(self):
        banks = (self.line + side * self.width / 2 * self.left for side in (1, -1))
        return np.vstack([bank[::8][::way] for bank, way in zip(banks, (1, -1))])

    def scene(self, size, returned=0.3, density=1.0, seed=0):
        scene = Scene(lambda x, y: 0, size, density, seed)
        away, nearest = cKDTree(self.line).query(scene.xyz[:, :2])
        level = self.level(self.along[nearest])
        scene.xyz[:, 2] += (level + 2 * np.tanh((away - self.width / 2) / 10)).round(3)
        return flooded(scene, away < self.width / 2, level, returned)

    def sections(self):
        """x and y, with a row for each cross-section from the source down."""
        across = np.linspace(-1, 1, 7) * (self.width / 2 - 2.5)
        places = self.line[::8, None] + across[:, None] * self.left[::8, None]
        return places[..., 0], places[..., 1]


def heights_at(raster, x, y):
    """Bilinear, and NaN outside."""
    cells = np.array([raster.top - y, x - raster.left]) / raster.cell - 0.5
    return map_coordinates(raster.heights.astype(float), cells, order=1, cval=np.nan)


def read_raster(path):
    with gdal_backend("read it", "rasterio") as backend, backend.open_band(str(path)) as band:
        left, cell, _, top, _, _ = band.transform
        return Raster(band.read(0, 0, band.rows, band.columns), left, top, cell)
