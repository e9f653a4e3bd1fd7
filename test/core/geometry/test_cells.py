import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bare_earth.benchmarks.landscape import Scene
from bare_earth.core.geometry import cells
from bare_earth.core.geometry.neighbours import GrowingSearch, PointSet
from bare_earth.core.geometry.origin import LATTICE, Census, measure_spacing
from bare_earth.core.geometry.points import Points, last_returns

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.sampled_from([5_000, 500_000_000]))
def test_sums_over_blocks_equal_a_plain_loop(seed, extent):
    random = np.random.default_rng(seed)
    x, y = random.choice(random.integers(-extent, extent, 12, dtype=np.int32), (2, 100))
    blocks, values = cells.Neighbourhoods(x, y, 1024), random.random(100)
    near = np.all([np.abs(axis[:, None] // 1024 - axis // 1024) <= 1 for axis in (x, y)], axis=0)
    np.testing.assert_allclose(blocks.of_points(blocks.sums(values)), near @ values)


@given(seeds, st.sampled_from([5_000, 500_000_000]))
def test_the_lowest_of_each_cell_equals_a_plain_loop(seed, extent):
    random = np.random.default_rng(seed)
    x, y = random.choice(random.integers(-extent, extent, 12, dtype=np.int32), (2, 400))
    z, among = random.integers(-50, 50, 400, dtype=np.int32), random.random(400) < 0.7
    lowest, place = cells.lowest_in_cells(x, y, z, 1024, among)
    keys, expected = list(zip(x // 1024, y // 1024)), {}
    for index in np.flatnonzero(among):
        expected[keys[index]] = min(z[index], expected.get(keys[index], z[index]))
    assert {keys[index]: z[index] for index in lowest} == expected
    assert among[lowest].all()
    for key, own in zip(keys, place):
        assert keys[lowest[own]] == key if key in expected else own == -1


@given(seeds)
def test_the_minimum_for_old_numpy_equals_minimum_at(seed):
    which, values = np.random.default_rng(seed).integers(0, 30, (2, 500))
    found, expected = np.full((2, 30), 99)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cells, "_FAST_MINIMUM_AT", False)
        cells.lower_to(found, which, values)
    np.minimum.at(expected, which, values)
    assert (found == expected).all()


@given(seeds, st.integers(1, 9))
def test_the_origin_ignores_strays_and_how_the_cloud_is_cut(seed, parts):
    xyz = np.random.default_rng(seed).uniform(0, 3000, (500, 3)) + np.array([4e5, 5e6, 0])
    census = Census()
    for part in np.array_split(np.vstack([xyz, [0, 0, -50], [np.nan, 1, 1]]), parts):
        alone = Census()
        alone.add(*part.T)
        census.merge(Census.from_json(alone.to_json()))
    x, y, z = xyz.min(axis=0)
    assert census.origin() == (x // LATTICE * LATTICE, y // LATTICE * LATTICE, z // 1024 * 1024)


@pytest.mark.parametrize("spacing", [0.25, 1.0, 4.0])
def test_the_spacing_of_an_even_cloud(spacing):
    scene = Scene(lambda x, y: 0.0, (200 * spacing, 200 * spacing), spacing**-2)
    assert measure_spacing(scene.points()) == spacing


def test_wild_coordinates_come_out_unusable():
    x = np.array([1.0, np.nan, np.inf, 2e6])
    points = Points.from_metres(x, np.ones(4), np.ones(4), (0, 0, 0))
    assert points.usable.tolist() == [True, False, False, False]


def test_only_sound_return_numbers_rule_a_point_out():
    found = last_returns(np.array([1, 2, 0, 3, 1]), np.array([2, 2, 2, 2, 0]))
    assert found.tolist() == [False, True, True, True, True]


@given(seeds)
def test_a_growing_search_equals_a_fresh_one(seed):
    x, y = np.random.default_rng(seed).integers(0, 10**6, (2, 1000), dtype=np.int32)
    sites, every = PointSet(x, y, x), np.arange(1000)
    search = GrowingSearch(sites, every[:800])
    search.nearest(every[990:], 5)
    search.add(every[800:990])
    assert (search.nearest(every[990:], 5) == sites.nearest(every[990:], every[:990], 5)).all()
