"""A stored example of each format that we write must open for ever. Add examples; change none.

They come from 400 points on a plain at 100 m, with one house.
"""

import shutil

import numpy as np
import pytest
from source_tree import ROOT

from bare_earth.formats.clouds import open_cloud
from bare_earth.formats.clouds.vpc import read_vpc
from bare_earth.formats.layers.edits_file import ROLES
from bare_earth.formats.layers.features import read_layer
from bare_earth.formats.rasters import sample_raster
from bare_earth.formats.settings_file import read_settings_file
from bare_earth.jobs.constraints.inputs import read_constraints
from bare_earth.jobs.survey.state import State

pytestmark = pytest.mark.pip

EXAMPLES = ROOT / "test" / "examples"


@pytest.fixture
def examples(tmp_path):
    """A copy, because opening a GeoPackage may touch it."""
    return shutil.copytree(EXAMPLES, tmp_path / "examples")


@pytest.mark.parametrize("name", ["cloud.las", "cloud.csv", "cloud.copc.laz", "survey/tile.laz"])
def test_clouds(name):
    with open_cloud(EXAMPLES / name) as cloud:
        (chunk,) = cloud.chunks()
        assert chunk.count == 400
        assert np.array_equal(chunk.classes == 2, chunk.z < 101)


def test_terrain():
    x, y = np.array([500_008.0]), np.array([5_400_008.0])
    assert sample_raster(EXAMPLES / "terrain.tif", x, y, "EPSG:32632") == pytest.approx(
        100, abs=0.1
    )


def test_settings():
    assert read_settings_file(EXAMPLES / "settings.json").tolerance == 0.25


@pytest.mark.parametrize(
    ("source", "values"),
    [
        ("errors.geojson", {"error": "type II"}),
        ("review.geojson", {"rank": 1, "reason": "roof may remain"}),
        ("survey/tiles.gpkg", {"name": "tile.laz", "state": "classified", "points": 400}),
        ("cloud.bare-earth.gpkg|layername=fixed_points", {"height": 100}),
    ],
)
def test_layers(examples, source, values):
    assert values.items() <= read_layer(examples / source).features[0].values.items()


def test_a_folder_of_edits_in_formats_1_and_2(examples):
    known = read_constraints(examples)
    assert known.fixed_points.column("height") == [100, 100]
    assert known.fixed_points.column("reach") == [0, None]
    assert known.object_points.column("reach") == [20]
    assert known.water_areas.column("level") == [99.5]
    marks = read_layer(examples / "cloud-2.bare-earth.gpkg|layername=spot_marks")
    assert marks.column("state") == ["done"]


def test_edits_in_format_3(examples):
    known = read_constraints(examples / "edits-3" / "cloud.bare-earth.gpkg")
    assert [len(getattr(known, role).features) for role in ROLES] == [1] * 9
    assert known.settings_areas.column("preset") == ["archaeology"]
    assert known.class_areas.column("from_class") == [1]
    assert known.class_points.column("to_class") == [6]


def test_a_surveys_virtual_cloud_and_state(examples):
    folder = examples / "survey"
    assert read_vpc(folder / "survey.vpc") == [folder / "tile.laz"]
    frame = State(folder).frame()
    assert (frame.origin[0], frame.spacing) == (500_000.124, 2.0)
