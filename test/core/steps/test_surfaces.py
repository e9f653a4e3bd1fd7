"""Roof or land, for whole surfaces."""

import numpy as np
from core_runs import check, every_method, ground_of

from bare_earth.benchmarks.landscape import Scene
from bare_earth.core.ground import find_ground
from bare_earth.core.methods import NETWORK


def plain(x, y):
    return 0.01 * x


@every_method
def test_a_works_on_several_levels_that_the_edge_cuts_and_a_conveyor_ties_to_the_ground(method):
    scene = Scene(plain, (260, 220), 1.5)
    for box, height in (((-1, 50, 110, 170), 8), ((110, 40, 210, 160), 9), ((60, 80, 90, 120), 11)):
        scene.building(box, height)
    scene.cover(scene.within(150, 0, 151.5, 40), 1.5 + 0.24 * scene.xyz[:, 1])
    found = check(scene, method=method)
    assert not found[scene.within(0, 55, 205, 155)].any()


def island(x, y):
    """Ragged cliffs of 10 m all round a rolling top."""
    turn = np.arctan2(y - 70, x - 70)
    inland = 38 + 6 * np.sin(3 * turn) + 2 * np.sin(11 * turn) - np.hypot(x - 70, y - 70)
    top = 10 + 0.8 * np.sin(x / 7) * np.cos(y / 9) + 0.15 * np.sin(x) * np.sin(1.3 * y)
    return np.clip(inland * (3 + np.sin(5 * turn)), 0, top)


@every_method
def test_an_island_with_cliffs_all_round_is_land(method):
    scene = Scene(island, (140, 140), 3).building((60, 60, 70, 68), 4)
    check(scene.tree(85, 75, 8), lost=0.03, kept=0.02, method=method)


def test_a_walled_terrace_stays_if_the_lowest_wall_is_raised():
    scene = Scene(plain).building((40, 40, 70, 65), 2.5)
    assert not ground_of(scene)[~scene.ground].any()
    assert ground_of(scene, wall_height=4)[~scene.ground].mean() > 0.9


def test_a_low_platform_goes_if_the_lowest_wall_is_lowered():
    scene = Scene(plain, density=4).building((40, 40, 70, 65), 0.3)
    assert not ground_of(scene, wall_height=0.25)[~scene.ground].any()
    assert ground_of(scene, wall_height=0.25)[scene.ground].mean() > 0.99


def test_the_network_says_what_is_a_roof():
    scene = Scene(plain).building((40, 40, 70, 65), 6)
    evidence = find_ground(scene.points(), NETWORK.settings()).evidence
    is_roof = (evidence.prediction.roof > 0.5)[evidence.cell_of_point]
    assert is_roof[scene.within(41, 41, 69, 64)].all() and not is_roof[scene.ground].any()
