"""Bridge decks and high noise. Water is tested with the lakes."""

import numpy as np
import pytest
from job_runs import columns
from survey_runs import write_tiles

import bare_earth
from bare_earth.benchmarks.landscape import Scene
from bare_earth.core.base.errors import BareEarthError
from bare_earth.jobs.classify import ClassifySettings
from bare_earth.jobs.survey import classify_survey


def crossing():
    """A bridge over a cutting at x = 60, a flat roof, a tree and birds; and the true classes."""
    scene = Scene(lambda x, y: 100 - np.clip(0.6 * (22 - np.abs(x - 60)), 0, 6), (120, 90), 2)
    deck = scene.within(42, 40, 78, 48)
    scene.cover(scene.within(38, 40, 82, 48), 100.0).building((5, 5, 25, 30), 5).tree(100, 70, 30)
    birds = scene.chance.uniform((0, 0, 150), (120, 90, 400), (40, 3))
    return np.vstack([scene.xyz, birds]), np.append(17 * deck, [18] * 40)


def test_decks_and_high_noise_come_only_on_request_and_leave_the_ground_alone():
    xyz, truth = crossing()
    plain, more = (bare_earth.classify(xyz, more_classes=wanted) for wanted in (False, True))
    assert set(plain) == {1, 2} and (plain[plain != more] == 1).all()
    assert np.array_equal(more == 18, truth == 18)
    assert np.mean(more[truth == 17] == 17) > 0.9
    assert np.abs(xyz[more == 17, :2] - (60, 44)).max(axis=0) == pytest.approx([20, 4], abs=3)


def test_other_classes_stay_unless_they_are_reset():
    xyz = crossing()[0]
    points = dict(zip("XYZ", xyz.T), Classification=np.where(xyz[:, 2] > 99, 6, 0))
    assert not np.isin(bare_earth.classify(points, more_classes=True), (17, 18)).any()
    assert {17, 18} < set(bare_earth.classify(points, more_classes=True, reset_classes=True))
    with pytest.raises(BareEarthError, match="MORE_CLASSES writes"):
        ClassifySettings(ground_class=17, more_classes=True)


def test_a_bridge_across_two_tiles_is_classed_as_in_one_cloud(tmp_path):
    xyz, names = crossing()[0], ["west.las", "east.las"]
    tiles = write_tiles(tmp_path / "tiles", xyz, xyz[:, 0] > 60, names)
    classify_survey(tiles, tmp_path / "out", options=ClassifySettings(more_classes=True))
    tiled = np.vstack([columns(tmp_path / "out" / n, "x", "y", "z", "classes") for n in names])
    assert np.array_equal(tiled[:, 3], bare_earth.classify(tiled[:, :3], more_classes=True))
    assert {17, 18} < set(tiled[:, 3])


def test_the_deck_of_a_real_bridge(data):
    points = columns(data / "scenes" / "fr_ign_river_bridge.laz", "x", "y", "z", "classes")
    found, truth = bare_earth.classify(points[:, :3], more_classes=True) == 17, points[:, 3] == 17
    assert np.mean(found[truth]) > 0.85 and np.mean(truth[found]) > 0.85


def test_terraces_are_no_decks():
    scene = Scene(lambda x, y: 100 + 1.8 * ((x + 4 * np.sin(y / 12)) // 7), (120, 90), 4)
    assert 17 not in bare_earth.classify(scene.xyz, more_classes=True)


def test_a_lock_wall_is_no_deck(data):
    points = columns(data / "hard" / "us_frankfort_dam_town.laz", "x", "y", "z")
    points = points[(points[:, 0] < 1_577_000) & (points[:, 1] > 1_208_600)]
    assert 17 not in bare_earth.classify(points, more_classes=True)
