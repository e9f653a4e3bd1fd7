"""The moving planes, and the sums over each cell's smooth surface."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bare_earth.core.network.planes import MovingPlanes, spread
from bare_earth.core.network.surfaces import surface_sums

seeds = st.integers(0, 2**32 - 1)
SHAPE, LEVELS = (24, 32), 3


def on_a_plane(random):
    east, north = random.uniform(-0.5, 0.5, (2, *SHAPE))
    row, column = np.indices(SHAPE)
    slopes = random.uniform(-1, 1, 2)
    return 3000 + slopes[0] * (column + east) + slopes[1] * (row + north), east, north, slopes


@given(seeds)
def test_a_plane_is_found_again_also_under_points_without_weight(seed):
    random = np.random.default_rng(seed)
    z, east, north, slopes = on_a_plane(random)
    weight = np.ones(SHAPE)
    weight[8:16, 10:20] = 0
    planes = MovingPlanes(z + 10 * (weight == 0), east, north, weight, LEVELS).fit()
    assert np.abs(planes.at(east, north) - z).max() < 0.4  # a plane is levelled a little
    assert np.abs(planes.east - slopes[0]).mean() < 0.05
    assert np.abs(planes.north - slopes[1]).mean() < 0.05


@given(seeds)
def test_a_fit_to_the_others_equals_a_fit_without_that_point(seed):
    random = np.random.default_rng(seed)
    z, east, north, _ = on_a_plane(random)
    z += random.normal(0, 1, SHAPE)
    weight, cell = random.random(SHAPE), tuple(random.integers(SHAPE))
    others, _ = MovingPlanes(z, east, north, weight, LEVELS).fit_to_others()
    weight[cell] = 0
    without = MovingPlanes(z, east, north, weight, LEVELS).fit()
    for ours, theirs in zip(vars(others).values(), vars(without).values()):
        assert abs(ours[cell] - theirs[cell]) < 1e-3


def sums_on(z, ground):
    steps = np.zeros((2, *z.shape), np.float32)
    steps[0, :, 1:], steps[1, 1:] = np.diff(z, axis=1) + 1e-4, np.diff(z, axis=0) + 1e-4
    return surface_sums(steps, np.ones(z.shape, bool), ground.astype(np.float32), 1.0)


def test_the_ground_is_carried_up_a_ramp_but_not_up_a_wall():
    row, column = np.indices((40, 40))
    top = (np.abs(row - 20) < 6) & (np.abs(column - 20) < 6)
    ramp = 0.2 * np.clip(column, 0, 15) * (np.abs(row - 20) < 3) * (column < 15)
    shares = []
    for z in (3.0 * top, 3.0 * top + ramp):
        area, ground, down, up = sums_on(z, ~top)[:, 20, 20]
        assert down > 5 * up
        shares.append(ground / area)
    assert shares[0] < 0.05 and shares[1] > 0.15


def test_a_steep_steady_slope_has_no_walls():
    row, column = np.indices((100, 100))
    _, _, down, up = sums_on(1.5 * column + 0.8 * row, row < 0)[:, 50, 50]
    assert down == up == 0


@given(seeds, st.integers(3, 5))
def test_values_spread_into_a_gap_from_its_rim_and_not_from_the_gap(seed, levels):
    random, known = np.random.default_rng(seed), np.ones(SHAPE, bool)
    known[8:16, 10:20] = False
    values = np.where(known, random.uniform(2, 3, SHAPE), 100).astype(np.float32)
    (found,) = spread(values[None], known, levels)
    assert found.min() >= 2 and found.max() <= 3
