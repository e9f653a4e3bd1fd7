"""One click corrects the blunder that it lands on, and nothing else."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bare_earth.benchmarks.landscape import Scene, bank, kept_roof, lost_dyke
from bare_earth.core.edits.clicks import FixedPoints, ObjectPoints
from bare_earth.core.edits.corrections import Corrector
from bare_earth.core.geometry.points import Points
from bare_earth.core.ground import GROUND, edit_ground, editor_of, find_ground
from bare_earth.core.methods import NETWORK

DEFAULT = NETWORK.settings()


def plain(x, y):
    return 10 + 0.02 * x


def points_of(scene):
    return Points.from_metres(*scene.xyz.T, (0, 0, 0))


def on(scene, among, x, y):
    """The one of these returns that is nearest to a place."""
    return scene.xyz[among][np.hypot(*(scene.xyz[among, :2] - (x, y)).T).argmin()]


def edited(scene, existing=None, fixed=(), objects=(), reach=np.nan, chosen=DEFAULT):
    fixed, objects = (
        kind(*np.reshape(rows, (-1, 3)).T.astype(float), None, np.full(len(rows), reach))
        for kind, rows in ((FixedPoints, fixed), (ObjectPoints, objects))
    )
    result = find_ground(points_of(scene), chosen, fixed, objects=objects, existing=existing)
    return result.labels == GROUND


def hall():
    scene = Scene(plain, (220, 180), 1).building((30, 25, 180, 155), 7)
    return scene.building((60, 60, 90, 90), 11), (175, 150)


def house():
    return Scene(plain, (70, 70), 6).building((25, 25, 43, 37), 3, pitch=0.7), (30, 28)


def deck():
    scene = Scene(lambda x, y: 10 - bank(x - 50, 5, 24, 0.8), (100, 70), 3)
    return scene.cover(scene.within(33, 30, 67, 38), 10.0), (50, 34)


def hedge():
    """Over ground that the pulses reach as well."""
    scene = Scene(plain, (90, 50), 10)
    return scene.plants(scene.within(10, 24, 80, 27), 1.0, 2.0, 0.7), (45, 25)


def noise():
    scene = Scene(plain, (60, 60), 6)
    return scene.low_noise(scene.within(28, 28, 34, 34), 4, 4.4), (30, 30)


def silage():
    """As smooth as a dyke, and with no wall."""
    scene = Scene(plain, (110, 90), 3)
    x, y, z = scene.xyz.T
    height = np.minimum(0.6 * (7 - np.hypot(x - 55, np.maximum(np.abs(y - 45) - 15, 0))), 2.5)
    return scene.cover(height > 0.3, z + height), (55, 38)


@pytest.mark.parametrize("make", [hall, house, deck, hedge, noise, silage])
def test_one_object_point_takes_a_whole_object_out_of_a_suppliers_ground(make):
    (scene, place), every = (made := make()), np.ones(len(made[0].xyz), bool)
    ground = edited(scene, every, objects=[on(scene, ~scene.ground, *place)])
    assert ground[~scene.ground].mean() < 0.1
    assert ground[scene.ground].mean() > 0.998


def test_it_takes_out_a_deck_that_the_filter_kept():
    scene, place = deck()
    keeping = DEFAULT.updated({"remove_bridges": False})
    assert edited(scene, chosen=keeping)[~scene.ground].mean() > 0.8
    ground = edited(scene, objects=[on(scene, ~scene.ground, *place)], chosen=keeping)
    assert ground[~scene.ground].mean() < 0.2 and ground[scene.ground].mean() > 0.99


@pytest.mark.xfail(reason="The click runs on into the terrace.")
def test_it_takes_out_a_roof_that_runs_into_a_terrace_and_leaves_the_terrace():
    scene = kept_roof()
    every = np.ones(len(scene.xyz), bool)
    ground = edited(scene, every, objects=[on(scene, ~scene.ground, 60, 50)])
    assert ground[scene.within(40, 40, 80, 70)].mean() < 0.1
    assert ground[scene.ground].mean() > 0.99


@pytest.mark.parametrize("height", [np.nan, 13.0])
def test_an_object_point_is_idle_once_its_roof_is_gone(height):
    scene = Scene(plain, (60, 60), 4).building((20, 20, 40, 40), 2.2)
    np.testing.assert_array_equal(edited(scene, objects=[(20.8, 30, height)]), edited(scene))


def test_with_a_reach_of_0_no_other_return_stands_in_for_one_that_is_not_ground():
    scene = Scene(plain, (30, 30), 4)
    others = np.arange(len(scene.xyz)) > 0
    np.testing.assert_array_equal(edited(scene, others, objects=scene.xyz[:1], reach=0), others)


def test_an_object_point_on_open_land_takes_next_to_nothing():
    scene = Scene(lambda x, y: 10 + bank(x - 30, 3, 200, 0.4), (160, 80))
    assert np.count_nonzero(~edited(scene, objects=[on(scene, scene.ground, 70, 40)])) < 20


def test_one_fixed_point_brings_back_a_whole_dyke_without_its_bushes():
    scene = lost_dyke()
    crest = scene.within(56, 25, 64, 95) & scene.ground
    before = scene.ground & ~crest
    ground = edited(scene, before, [on(scene, crest, 60, 30)])
    assert ground[crest].mean() > 0.9 and ground[~scene.ground].mean() < 0.05
    assert ground[before].all()


@pytest.mark.parametrize("east, share", [(22, 0), (80, 1)])
def test_a_flyover_follows_a_fixed_point_on_it_and_not_one_at_its_foot(east, share):
    scene = Scene(lambda x, y: 0.0, (140, 70), 3)
    scene.cover(scene.within(20, 31, 120, 39), np.clip(0.15 * scene.xyz[:, 0] - 1.6, 0, 7))
    ground = edited(scene, scene.ground, [on(scene, ~scene.ground, east, 35)])
    assert ground[scene.within(70, 31, 120, 39)].mean() == pytest.approx(share, abs=0.1)


def test_one_fixed_point_brings_back_a_hilltop_in_a_wood():
    scene = Scene(lambda x, y: 14 * np.exp(-((x - 45) ** 2 + (y - 45) ** 2) / 500), (90, 90), 6)
    scene.plants(scene.within(0, 0, 90, 90), 2, 18, 0.85)
    top = scene.ground & (scene.xyz[:, 2] > 8)
    ground = edited(scene, scene.ground & ~top, [on(scene, top, 45, 45)])
    assert ground[top].mean() > 0.8 and ground[~scene.ground].mean() < 0.002


def test_a_dense_survey_takes_out_the_thicket_over_it_with_few_searches(monkeypatch):
    scene, searches, under = Scene(plain, (60, 60), 4), [], Corrector.correct
    scene.cover(scene.within(20, 20, 40, 40), scene.xyz[:, 2] + 1.5)
    monkeypatch.setattr(Corrector, "correct", lambda *a: searches.append(1) or under(*a))
    fixed = [(x, y, plain(x, y)) for x in np.arange(0.5, 60) for y in np.arange(0.5, 60)]
    ground = edited(scene, np.ones(len(scene.xyz), bool), fixed)
    assert ground[~scene.ground].mean() < 0.1 and ground[scene.ground].mean() > 0.99
    assert len(searches) <= 4


def test_a_fixed_point_on_ground_that_was_found_changes_nothing():
    scene, _ = house()
    fixed = [on(scene, scene.ground, *place) for place in ((24, 30), (10, 10))]
    np.testing.assert_array_equal(edited(scene, fixed=fixed), edited(scene))


@settings(max_examples=12)
@given(st.sampled_from([0, 0.5, 3, 12]), st.floats(15, 55), st.floats(15, 55), st.booleans())
def test_a_click_changes_classes_one_way_and_within_its_reach(reach, x, y, is_fixed):
    scene = Scene(plain, (70, 70), 2).building((25, 25, 45, 45), 4)
    before = scene.xyz[:, 1] > 35
    click = on(scene, before != is_fixed, x, y)
    after = edited(scene, before, **{"fixed" if is_fixed else "objects": [click]}, reach=reach)
    assert (after[after != before] == is_fixed).all()
    assert np.hypot(*(scene.xyz[after != before, :2] - click[:2]).T).max(initial=0) <= reach + 0.002


def test_the_unedited_result_can_be_edited_another_way():
    scene, place = house()
    points, every = points_of(scene), np.ones(len(scene.xyz), bool)
    unedited = find_ground(points, DEFAULT, with_evidence=True, existing=every)
    click = ObjectPoints(*on(scene, ~scene.ground, *place)[:, None])
    first, second = (edit_ground(editor_of(points, unedited), None, click).labels for _ in range(2))
    assert (unedited.labels == GROUND).all() and (first == second).all() and (first != GROUND).any()
