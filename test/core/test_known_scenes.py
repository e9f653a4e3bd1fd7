"""The default filter, with no settings, on one generated scene for each kind of error."""

import numpy as np
import pytest
from core_runs import check, every_method, ground_of, labels_of

from bare_earth.benchmarks.landscape import (
    Scene,
    bank,
    crags,
    demo_landscape,
    noisy_meadow,
    old_fields,
)
from bare_earth.core.ground import NOISE


def plain(x, y):
    return 0.01 * x


def everywhere(scene):
    return np.ones(len(scene.xyz), bool)


@every_method
@pytest.mark.parametrize("pitch", [0, 0.1])
def test_a_roof_of_five_hectares(method, pitch):
    check(Scene(plain, (300, 300), 0.5).building((30, 40, 280, 250), 6, pitch), method=method)


@pytest.mark.parametrize(
    "box",
    [(4, 4, 9, 8), (30, 60, 100, 121), (50, 45, 121, 121), (-1, -1, 75, 70), (-1, 30, 121, 90)],
    ids=["shed", "on an edge", "in a corner", "in the first corner", "right across"],
)
@pytest.mark.parametrize("pitch", [0, 0.6])
def test_roofs_that_the_edge_of_the_file_cuts(box, pitch):
    check(Scene(plain).building(box, 4, pitch))


def test_a_roof_that_meets_a_slope():
    scene = Scene(lambda x, y: 0.3 * y)
    found = check(scene.cover(scene.within(40, 40, 80, 70), 21.0), kept=0.4)
    assert found[scene.within(40, 40, 80, 62)].mean() < 0.1  # where it is over 2 m high


def test_a_low_roof_around_a_tower():
    check(Scene(plain).building((20, 20, 100, 100), 4).building((35, 35, 85, 85), 20))


@pytest.mark.parametrize("side", [8, 30])
def test_a_courtyard_is_ground(side):
    scene = Scene(plain)
    yard = scene.within(45, 45, 45 + side, 45 + side)
    found = check(scene.cover(scene.within(15, 15, 105, 105) & ~yard, 13.0))
    assert found[yard].mean() > 0.95


def bridge():
    """A road on an embankment along y = 60, carried over a valley by a deck 10 m wide."""

    def terrain(x, y):
        road = bank(y - 60, 6, 10, 0.6) - bank(x - 100, 6, 40, 2.0)
        return np.minimum(np.maximum(road, 0), np.minimum(x, 200 - x) * 0.1)

    scene = Scene(terrain, (200, 120))
    return scene.cover(scene.within(79, 55, 121, 65), 6.0)


def test_a_bridge_goes_and_its_ramps_stay():
    scene = bridge()
    found = check(scene, kept=0.1)
    assert found[scene.within(5, 56, 70, 64)].mean() > 0.98


def test_a_bridge_over_water_that_returns_nothing():
    scene = Scene(lambda x, y: np.clip(0.5 * (np.abs(x - 60) - 30), 0, 4), density=6)
    scene.cover(scene.within(22, 56, 98, 62), 4.0)
    check(scene.keep((np.abs(scene.xyz[:, 0] - 60) > 30) | ~scene.ground), kept=0.2)


def test_a_gutter_in_a_wide_roof_is_not_ground():
    scene = Scene(plain, (160, 160))
    gutter = scene.within(80, 80, 82, 82)
    scene.cover(scene.within(20, 20, 140, 140) & ~gutter, 9.0).cover(gutter, 7.0)
    check(scene, kept=0)


def test_a_bridge_can_be_kept():
    scene = bridge()
    assert ground_of(scene, remove_bridges=False)[~scene.ground].mean() > 0.3


TERRAINS = {
    "sharp ridge": lambda x, y: -1.0 * np.abs(x - 60 + 0.2 * y),
    "pointed hill": lambda x, y: -0.8 * np.hypot(x - 60, y - 55),
    "dyke": lambda x, y: bank(x - 50 - 0.2 * y, 4, 3, 0.7),
    "narrow steep dyke": lambda x, y: bank(x - 50 - 0.2 * y, 2.5, 2, 1.0),
    "broad steep dyke": lambda x, y: bank(x - 50, 3, 7, 1.5),
    "terraces": lambda x, y: 2.0 * ((x + 0.3 * y) // 14),
    "cliff": lambda x, y: 25.0 * (x + 10 * np.sin(y / 20) > 60),
    "quarry": lambda x, y: 8.0 * np.clip(np.hypot(x - 60, y - 60) // 12, 1, 4),
    "pit in a plain": lambda x, y: -6.0 * (np.hypot(x - 60, y - 60) < 15),
    "cutting": lambda x, y: -bank(y - 40 - 0.3 * x, 9, 8, 1.5),
    "ditches": lambda x, y: -bank((x + 0.1 * y) % 25 - 12, 1.2, 0.5, 1.0),
}


@pytest.mark.parametrize("name", TERRAINS)
def test_sharp_terrain_keeps_its_shape_and_loses_its_trees(name):
    scene = Scene(TERRAINS[name], density=4)
    for x, y in ((20, 20), (95, 100), (30, 90)):
        scene.plants(scene.within(x, y, x + 6, y + 6), 2, 9, 0.7)
    check(scene, lost=0.02, kept=0.02)


def test_crags():
    check(crags(), lost=0.06, kept=0.1)


def test_steep_forest_with_three_percent_ground():
    scene = Scene(lambda x, y: 0.7 * x + 6 * np.sin(y / 18), density=8)
    check(scene.plants(everywhere(scene), 1, 25, 0.97), lost=0.1, kept=0.005)


def test_low_scrub():
    scene = Scene(lambda x, y: 0.1 * x + np.sin(y / 12), density=8)
    check(scene.plants(scene.within(20, 20, 100, 100), 0.4, 1.2, 0.6))


def test_a_lake_that_returns_almost_nothing():
    scene = Scene(lambda x, y: np.clip(0.1 * (np.hypot(x - 80, y - 80) - 55), 0, 3), (160, 160))
    lake = np.hypot(*(scene.xyz[:, :2] - 80).T) < 55
    scene.keep(~lake | (scene.chance.random(len(lake)) < 0.002))
    check(scene.tree(80, 22, 16))


@every_method
@pytest.mark.parametrize("slope", [0, 0.5])
def test_low_noise_single_and_in_clusters(method, slope):
    scene = Scene(lambda x, y: slope * x, density=4)
    scene.low_noise(scene.chance.random(len(scene.xyz)) < 0.001)
    for x, y in ((30, 31), (78, 63)):
        cluster = scene.within(x, y, x + 4, y + 4) & (scene.chance.random(len(scene.xyz)) < 0.5)
        scene.low_noise(cluster, 7, 7.6)
    check(scene, kept=0.02, method=method)
    assert np.mean(labels_of(scene, method)[~scene.ground] == NOISE) > 0.95


def village(density, side):
    scene = Scene(lambda x, y: 0.05 * x + 2 * np.sin(y / 25), (side, side), density)
    scene.building((0.3 * side, 0.3 * side, 0.55 * side, 0.5 * side), 5, pitch=0.3)
    return scene.plants(scene.within(0.6 * side, 0.1 * side, 0.9 * side, 0.9 * side), 2, 15, 0.7)


@pytest.mark.parametrize(("density", "side"), [(0.1, 400), (1, 150), (20, 60), (500, 25)])
def test_any_density(density, side):
    check(village(density, side))


def test_density_that_varies_within_one_file():
    scene = village(40, 120)
    check(scene.keep(scene.chance.random(len(scene.xyz)) < np.exp(-scene.xyz[:, 1] / 22)))


def test_the_preset_archaeology_keeps_low_walls_banks_and_mounds_without_the_plants():
    scene, raised = old_fields(seed=1)
    found = ground_of(scene, preset="archaeology")
    assert min(found[returns].mean() for returns in raised.values()) > 0.75
    above = scene.xyz[:, 2] - scene.terrain(*scene.xyz[:, :2].T)
    assert found[above > 0.5].mean() < 0.02


def test_a_noisy_sensor():
    check(noisy_meadow(), lost=0.02)


@every_method
def test_the_demonstration_landscape(method):
    check(demo_landscape(), method=method)
