"""The classes belong to the place, and not to the file that holds it."""

import numpy as np
import pytest
from core_runs import every_method
from job_runs import CORNER

import bare_earth
from bare_earth.benchmarks.landscape import Scene


@pytest.fixture(scope="module")
def woods():
    scene = Scene(lambda x, y: 100 + 0.3 * x + 5 * np.sin(y / 14) * np.cos(x / 19), (240, 60), 3)
    scene.plants(scene.within(0, 0, 240, 60), 0.2, 9, 0.85)
    return scene.xyz + CORNER


@every_method
def test_cropping_changes_nothing_far_from_the_cut(woods, method):
    inward = woods[:, 0] - CORNER[0] - 37.3
    whole, cropped = (bare_earth.classify(xyz, method) for xyz in (woods, woods[inward > 0]))
    assert np.mean((cropped == whole[inward > 0])[inward[inward > 0] > 150]) >= 0.9995


def test_doubling_every_point_changes_nothing(woods):
    sparse = woods[::8]
    for xyz in (woods, sparse):
        doubled = bare_earth.classify(np.repeat(xyz, 2, axis=0)).reshape(-1, 2)
        assert np.mean(doubled == bare_earth.classify(xyz)[:, None]) > 0.999


@pytest.mark.parametrize("side", [-1, 1])
def test_the_largest_body_is_classified_on_whichever_side_the_rest_lies(side, caplog):
    xyz = Scene(lambda x, y: 100.0, (40, 40)).xyz + CORNER
    classes = bare_earth.classify(np.vstack([xyz, xyz[:500] + np.array([0, side * 3e6, 0])]))
    assert (classes[:-500] == 2).all() and not (classes[-500:] == 2).any()
    assert "500 points lie over 1,000 km" in caplog.text
