"""The cells, their blocks, and the returns that stand for each cell."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bare_earth.core.geometry.points import TICKS, Points
from bare_earth.core.network.candidates import CANDIDATES, LAYER, SortedReturns
from bare_earth.core.network.lattice import Cells

seeds = st.integers(0, 2**32 - 1)
extents = st.sampled_from([4 * TICKS, 500_000 * TICKS])


def scattered(seed, extent, count=300):
    """A few dozen cells, near each other or very far apart, with several layers in each."""
    random = np.random.default_rng(seed)
    x, y = random.choice(random.integers(-extent, extent, 6), (2, count))
    x, y = (axis + random.integers(0, TICKS, count) for axis in (x, y))
    z = random.permutation(3 * TICKS)[:count] - TICKS
    return Points(*(axis.astype(np.int32) for axis in (x, y, z))), random.random(count) < 0.8


def layers_by_a_plain_loop(heights):
    layers = []
    for z in sorted(heights):
        if layers and z < layers[-1][0] + LAYER:
            layers[-1].append(z)
        else:
            layers.append([z])
    return layers


def layers_of_each_cell(points, eligible, cells):
    for column, row in zip(cells.column, cells.row):
        inside = eligible & (points.x // TICKS == column) & (points.y // TICKS == row)
        yield layers_by_a_plain_loop(points.z[inside])


def assert_candidates_are(candidates, cell, layers):
    missing = CANDIDATES - len(layers)
    lowest = [layer[0] / TICKS for layer in layers] + [np.nan] * missing
    np.testing.assert_array_equal(candidates.z[:, cell], lowest)
    assert candidates.support[:, cell].tolist() == [*map(len, layers), *[0] * missing]


@given(seeds, extents)
def test_the_candidates_are_the_lowest_returns_of_the_lowest_layers(seed, extent):
    points, eligible = scattered(seed, extent)
    candidates = SortedReturns(points, TICKS, eligible).candidates
    assert candidates.count.sum() == eligible.sum()
    for cell, layers in enumerate(layers_of_each_cell(points, eligible, candidates.cells)):
        assert_candidates_are(candidates, cell, layers[:CANDIDATES])
        assert candidates.top[cell] == layers[-1][-1] / TICKS


@given(seeds)
def test_candidates_move_up_only_where_more_layers_wait(seed):
    points, eligible = scattered(seed, TICKS)
    returns = SortedReturns(points, TICKS, eligible)
    chosen = np.arange(len(returns.cells)) % 3 > 0
    moved = returns.move_up(chosen)
    for cell, layers in enumerate(layers_of_each_cell(points, eligible, returns.cells)):
        assert moved[cell] == (chosen[cell] and len(layers) > CANDIDATES)
        first = (CANDIDATES - 1) * moved[cell]
        assert_candidates_are(returns.candidates, cell, layers[first : first + CANDIDATES])


@given(seeds, extents)
def test_each_candidate_leads_back_to_its_point(seed, extent):
    points, eligible = scattered(seed, extent)
    returns = SortedReturns(points, TICKS, eligible)
    candidates, sources = returns.candidates, returns.sources()
    exists = sources >= 0
    assert (exists == ~np.isnan(candidates.z)).all() and eligible[sources[exists]].all()
    assert (points.z[sources] / TICKS == candidates.z)[exists].all()
    east = points.x[sources] / TICKS - (candidates.cells.column + 0.5)
    assert np.abs(east - candidates.east)[exists].max() <= 1 / 64


@given(seeds)
def test_neither_the_order_of_the_points_nor_copies_of_them_matter(seed):
    points, _ = scattered(seed, 4 * TICKS)
    shuffled = np.random.default_rng(seed).permutation(2 * len(points)) % len(points)
    once, twice = (
        SortedReturns(p, TICKS, None).candidates for p in (points, points.take(shuffled))
    )
    for name in ("z", "east", "north", "support", "top", "count"):
        np.testing.assert_array_equal(getattr(once, name), getattr(twice, name))


@given(seeds, extents)
def test_every_cell_belongs_to_one_block_and_lies_in_its_place_there(seed, extent):
    points, _ = scattered(seed, extent)
    cells, owned = Cells.of(points.x, points.y, TICKS // 8)[0], []
    for corner in cells.blocks(16):
        window, own = cells.around_block(corner, 16, 8, 4)
        owned += window.members[own].tolist()
        row, column = np.divmod(window.places, window.shape[1])
        for inside, axis in ((row, cells.row), (column, cells.column)):
            (start,) = set(axis[window.members] - inside)
            assert start % 4 == 0  # so the U-Net's coarser cells are the same in every block
    assert sorted(owned) == list(range(len(cells)))
