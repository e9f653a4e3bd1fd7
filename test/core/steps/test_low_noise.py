"""The ground is what many returns support, for any seed."""

from dataclasses import replace

import numpy as np
import pytest
from core_runs import check, every_method, labels_of
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from bare_earth.benchmarks.landscape import Scene
from bare_earth.core.ground import GROUND, NOISE, find_ground
from bare_earth.core.methods import NETWORK

any_seed = given(seed=st.integers(0, 10_000))
DEFAULT = NETWORK.settings()


def field(side, density, seed):
    return Scene(lambda x, y: 50 + 0.04 * y + 0.5 * np.cos(x / 11), (side, side), density, seed)


def some(scene, share):
    return scene.chance.random(len(scene.xyz)) < share


@every_method
@pytest.mark.parametrize(("side", "density"), [(200, 0.3), (110, 1.5), (40, 20)])
@settings(max_examples=2)
@any_seed
def test_scattered_noise(method, side, density, seed):
    scene = field(side, density, seed).building((10, 10, 25, 22), 5)
    check(scene.low_noise(some(scene, 0.05), 2, 20), kept=0.02, method=method)


@settings(max_examples=4)
@any_seed
def test_shallow_noise_in_a_dense_cloud(seed):
    scene = field(20, 120, seed)
    check(scene.low_noise(some(scene, 0.03), 0.3, 1.5), kept=0.02)


@settings(max_examples=4)
@any_seed
def test_noise_all_through_the_air(seed):
    scene = field(45, 14, seed)
    scene.plants(scene.within(0, 0, 45, 45), 1, 50, 0.08).low_noise(some(scene, 0.06), 1, 50)
    check(scene, kept=0.005)
    sunk = scene.xyz[:, 2] < 48.5
    assert np.mean(labels_of(scene)[sunk] == NOISE) > 0.99


@pytest.mark.xfail(reason="A few percent of the returns in the blotches stay ground.")
@settings(max_examples=4, phases=[Phase.generate])
@any_seed
def test_blotches(seed):
    scene = field(40, 20, seed)
    for x, y in scene.chance.uniform(5, 35, (12, 2)):
        scene.low_noise(np.hypot(*(scene.xyz[:, :2] - (x, y)).T) < 1.1, 1.4, 2.2)
    check(scene, kept=0)


@settings(max_examples=4)
@any_seed
def test_a_house_mirrored_in_a_wet_road(seed):
    scene = field(60, 10, seed).building((10, 20, 50, 30), 7)
    check(scene.low_noise(scene.within(10, 30, 50, 36) & some(scene, 0.2), 3, 7), kept=0.002)


@pytest.mark.parametrize(("density", "share"), [(4, 1), (10, 0.3), (20, 1)])
def test_a_thin_mirror_image_under_a_complete_road_digs_no_pit(density, share):
    scene = field(60, density, 0)
    image = scene.xyz[scene.within(25, 27, 33, 33) & some(scene, share)]
    image += scene.chance.normal((0, 0, -3), (0.1, 0.1, 0.02), image.shape)
    scene.xyz = np.vstack([scene.xyz, image])
    scene.ground = np.append(scene.ground, np.zeros(len(image), bool))
    assert check(scene, kept=0)[scene.within(25, 27, 33, 33) & scene.ground].mean() > 0.95


@settings(max_examples=3)
@any_seed
def test_lone_returns_under_a_closed_canopy_are_no_noise(seed):
    scene = Scene(lambda x, y: 0.4 * x + 3 * np.sin(y / 20), (90, 90), 8, seed)
    scene.plants(scene.within(0, 0, 90, 90), 8, 25, 0.99)
    check(scene, lost=0.1, kept=0.001)


@pytest.mark.parametrize("offset", [0.3, 1.2])
def test_a_lower_strip_that_keeps_its_class_does_not_displace_the_ground(offset):
    scene = field(70, 8, 0)
    strip = scene.within(20, 0, 50, 70) & some(scene, 0.5)
    scene.xyz[strip, 2] -= offset
    labels = find_ground(replace(scene.points(), locked=strip), DEFAULT).labels
    assert np.mean(labels[~strip] == GROUND) > 0.99


def test_a_canopy_does_not_displace_ground_that_keeps_its_class():
    scene = field(70, 8, 0)
    scene.plants(scene.within(0, 0, 70, 70), 4, 15, 0.7)
    labels = find_ground(replace(scene.points(), locked=scene.ground), DEFAULT).labels
    assert np.mean((labels == GROUND) == scene.ground) > 0.995
