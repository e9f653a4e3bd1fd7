"""Buildings and vegetation, and the CHM without the buildings."""

import numpy as np
import pytest
from job_runs import columns, ring
from survey_runs import write_tiles

import bare_earth
from bare_earth.benchmarks.landscape import Scene
from bare_earth.core.base.errors import BareEarthError
from bare_earth.jobs.classify import ClassifySettings
from bare_earth.jobs.survey import classify_survey

HOUSE = (20, 20, 40, 32)


@pytest.fixture(scope="module")
def garden():
    """A house, a tree and a thicket on a slope."""
    scene = Scene(lambda x, y: 100 + 0.08 * x, (70, 50), 8).building(HOUSE, 5, pitch=0.6)
    return scene.tree(55, 35, 14).plants(scene.within(48, 5, 65, 18), 0.25, 2.5, 0.6)


@pytest.fixture(scope="module")
def classes(garden):
    return bare_earth.classify(garden.xyz, object_classes=True)


def test_they_come_only_on_request_and_leave_the_ground_alone(garden, classes):
    plain = bare_earth.classify(garden.xyz)
    assert set(plain) == {1, 2} and (plain[plain != classes] == 1).all()
    is_house = garden.within(*HOUSE)
    assert np.mean(classes[is_house] == 6) > 0.97 and np.mean(classes[~is_house] == 6) < 0.002
    assert np.isin(classes[~garden.ground & ~is_house], (3, 4, 5)).mean() > 0.9


def test_vegetation_is_split_at_the_users_heights(garden, classes):
    other = bare_earth.classify(
        garden.xyz, object_classes=True, medium_vegetation=1, high_vegetation=2
    )
    heights = bare_earth.normalise(garden.xyz, classes)
    for found, limits in ((classes, (0.5, 1.5)), (other, (1, 2))):
        plants = np.isin(found, (3, 4, 5))
        assert set(found[plants]) == {3, 4, 5}
        assert np.mean(found[plants] == 3 + np.digitize(heights[plants], limits)) > 0.995
    with pytest.raises(BareEarthError, match="above HIGH_VEGETATION"):
        ClassifySettings(medium_vegetation=3)
    with pytest.raises(BareEarthError, match="OBJECT_CLASSES writes"):
        ClassifySettings(ground_class=6, object_classes=True)


def test_a_suppliers_ground_gets_them_and_its_other_classes_stay(garden):
    given = np.select([garden.ground, garden.within(45, 25, 70, 50)], [2, 14], 1)
    points = dict(zip("XYZ", garden.xyz.T), Classification=given)
    found = bare_earth.classify(points, keep_classes=True, object_classes=True)
    assert np.array_equal(found[given != 1], given[given != 1])
    assert np.mean(found[garden.within(*HOUSE)] == 6) > 0.97


def test_a_roof_in_an_object_area_or_above_a_bound_is_still_a_building(garden):
    for known in ({"object_areas": [ring(*HOUSE)]}, {"max_height": 106}):
        found = bare_earth.classify(garden.xyz, object_classes=True, **known)
        assert np.mean(found[garden.within(*HOUSE)] == 6) > 0.97


def test_a_house_across_two_tiles_is_classed_as_in_one_cloud(garden, tmp_path):
    names = ["west.las", "east.las"]
    tiles = write_tiles(tmp_path / "tiles", garden.xyz, garden.xyz[:, 0] > 30, names)
    classify_survey(tiles, tmp_path / "out", options=ClassifySettings(object_classes=True))
    tiled = np.vstack([columns(tmp_path / "out" / n, "x", "y", "z", "classes") for n in names])
    assert np.mean(tiled[:, 3] == bare_earth.classify(tiled[:, :3], object_classes=True)) > 0.9995


@pytest.mark.parametrize("cell_size", [1, 2])
def test_the_chm_can_leave_the_buildings_out(garden, cell_size):
    known = np.select([garden.ground, garden.within(*HOUSE)], [2, 6], 5)
    usual, without = (
        bare_earth.canopy(
            garden.xyz, known, cell_size=cell_size, chm_without_buildings=wanted
        ).heights
        for wanted in (False, True)
    )
    west = slice(0, 44 // cell_size)
    assert np.nanmax(usual[:, west]) > 7 and np.nanmax(without[:, west]) == 0
    assert np.nanmax(without) == pytest.approx(np.nanmax(usual), abs=0.1)
    assert np.array_equal(np.isnan(usual), np.isnan(without))
