"""What holds for every filter in both forms."""

from dataclasses import replace

import numpy as np
import pytest
from core_runs import check, every_form, every_method, ground_of
from hypothesis import given, settings
from hypothesis import strategies as st

from bare_earth.benchmarks.landscape import Scene, kept_roof, lost_dyke
from bare_earth.core.base.errors import BareEarthError, Cancelled
from bare_earth.core.base.progress import Progress
from bare_earth.core.base.threads import thread_limit
from bare_earth.core.edits.clicks import FixedPoints
from bare_earth.core.geometry.points import Points
from bare_earth.core.ground import GROUND, NOISE, OBJECT, find_ground
from bare_earth.core.methods import FILTERS, NETWORK


def hamlet(side=70):
    scene = Scene(lambda x, y: 0.02 * x + np.sin(y / 15), (side, side))
    return scene.building((20, 20, 27, 26), 5).tree(50, 45, 12)


def points_of(xyz):
    return Points.from_metres(*xyz.T, origin=tuple(xyz.min(axis=0)) if len(xyz) else (0, 0, 0))


def clicks(scene, places, heights=np.nan):
    x, y, z = scene.xyz.min(axis=0)
    places = np.array(places, float)
    return FixedPoints(places[:, 0] - x, places[:, 1] - y, np.full(len(places), heights - z))


@every_form
def test_a_house_and_a_tree_are_removed(method, published):
    # The published trend surface cuts both tails of the ground's own scatter.
    lost = 0.4 if published and method == "trend-surface" else 0.02
    check(hamlet(), lost, 0.02, method, as_published=published)


@every_form
@settings(max_examples=3)
@given(shift=st.tuples(*[st.floats(-6e6, 6e6)] * 2, st.floats(-400, 4000)), seed=st.integers(0, 99))
def test_moving_or_shuffling_the_cloud_leaves_the_classes_alone(method, published, shift, seed):
    xyz, chosen = hamlet().xyz, FILTERS[method].settings(as_published=published)
    expected = find_ground(points_of(xyz), chosen).labels
    order = np.random.default_rng(seed).permutation(len(xyz))
    assert (find_ground(points_of(xyz + shift), chosen).labels == expected).all()
    assert (find_ground(points_of(xyz[order]), chosen).labels == expected[order]).all()


@every_form
def test_any_number_of_threads_gives_the_same_labels(method, published):
    scene, results = hamlet(190), []
    for threads in (1, 3):
        with thread_limit(threads):
            results.append(ground_of(scene, method, as_published=published))
    assert (results[0] == results[1]).all()


@every_form
@given(
    st.lists(st.tuples(*[st.sampled_from([0, 0.3, 1, 7, 40, 3e5])] * 3), max_size=14),
    st.booleans(),
)
def test_a_handful_of_points_anywhere_gets_labels(method, published, rows, with_fixed):
    xyz = np.array(rows, float).reshape(-1, 3)
    fixed = FixedPoints(np.array([0.0, 5]), np.array([1.0, 5]), np.array([np.nan, 1]))
    chosen = FILTERS[method].settings(as_published=published)
    with np.errstate(invalid="raise", divide="raise"):
        labels = find_ground(points_of(xyz), chosen, fixed if with_fixed else None).labels
    assert len(labels) == len(xyz)
    assert set(labels) <= {OBJECT, GROUND, NOISE}


@every_method
@pytest.mark.parametrize("count", [1, 2, 5, 300])
def test_level_points_on_a_line_are_ground(method, count):
    along = np.arange(count) * 0.7
    xyz = np.repeat(np.column_stack([along, along, 0 * along]), 2, axis=0)
    assert (find_ground(points_of(xyz), FILTERS[method].settings()).labels == GROUND).all()


@every_form
def test_unusable_points_take_no_part(method, published):
    scene = kept_roof()
    points, chosen = scene.points(), FILTERS[method].settings(as_published=published)
    labels = find_ground(replace(points, usable=scene.ground), chosen, spacing=1).labels
    assert (labels[~scene.ground] == OBJECT).all()
    alone = find_ground(points.take(scene.ground), chosen, spacing=1).labels
    assert (labels[scene.ground] == alone).all()


def test_early_returns_are_never_ground_unless_all_are():
    scene, chosen = hamlet(), NETWORK.settings()
    last = scene.chance.random(len(scene.xyz)) < 0.8
    assert GROUND not in find_ground(replace(scene.points(), last=last), chosen).labels[~last]
    none_last = replace(scene.points(), last=np.zeros_like(last))
    assert ((find_ground(none_last, chosen).labels == GROUND) == ground_of(scene)).all()


@every_form
def test_fixed_points_bring_back_a_dyke_without_its_bushes(method, published):
    scene, chosen = lost_dyke(), FILTERS[method].settings(as_published=published)
    crest = scene.within(56, 25, 64, 95) & scene.ground
    fixed = clicks(scene, [(x, y) for x in (58, 62) for y in range(27, 95, 3)])
    before = ground_of(scene, method, as_published=published)
    after = find_ground(scene.points(), chosen, fixed).labels == GROUND
    gained, enough = after[crest].mean() - before[crest].mean(), 0.15 if published else 0.7
    assert gained > enough
    assert after[~scene.ground].mean() < 0.1


def test_a_click_on_a_bush_or_on_noise_takes_the_ground_beside_it():
    scene = Scene(lambda x, y: 10.0, density=20)
    scene.plants(scene.within(28, 28, 32, 32), 1, 2, 0.8).low_noise(scene.within(60, 60, 61, 60.2))
    chosen = NETWORK.settings()
    result = find_ground(scene.points(), chosen, clicks(scene, [(30, 30), (60.5, 60.1), (900, 9)]))
    heights = result.fixed_heights + scene.xyz[:, 2].min()
    assert np.allclose(heights, [10, 10, np.nan], atol=0.1, equal_nan=True)


@every_form
def test_progress_moves_forward_and_can_cancel(method, published):
    points, chosen, shares = hamlet().points(), FILTERS[method].settings(as_published=published), []
    find_ground(points, chosen, progress=Progress(shares.append))
    assert np.all(np.diff(shares) > -1e-9)
    assert shares[-1] == 1
    with pytest.raises(Cancelled):
        find_ground(points, chosen, progress=Progress(lambda share: bool(0.3 < share < 1)))


@every_method
def test_settings_out_of_range_are_refused_by_name(method):
    kind = FILTERS[method].settings
    for field in kind.describe():
        assert field.label and field.help
        if field.limits:
            for wrong in (field.limits[0] - 1, field.limits[1] + 1, float("nan"), "3", True):
                with pytest.raises(BareEarthError, match=field.key):
                    kind(**{field.name: wrong})
