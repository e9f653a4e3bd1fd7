"""The scenes and patches that the network learns from. These tests need no PyTorch."""

import numpy as np
import pytest

from bare_earth.scripts.training.data.patches import Patches
from bare_earth.scripts.training.data.sites import FOLDERS
from bare_earth.scripts.training.labelled import Kind
from bare_earth.scripts.training.scenes.compose import generated_scene


def scene(seed):
    return generated_scene(np.random.default_rng(seed))[0]


@pytest.mark.parametrize("seed", range(6))
def test_the_labels_of_a_scene_fit_its_heights(seed):
    cloud = scene(seed)
    assert all(np.isfinite(values).all() for values in vars(cloud).values())
    assert np.percentile(np.abs(cloud.height[cloud.kind == Kind.GROUND]), 99) < 0.5
    stands = np.isin(cloud.kind, (Kind.BUILDING, Kind.DECK, Kind.PLANT))
    assert (cloud.height[stands] > -0.3).all()


def test_a_seed_gives_the_same_scene_again():
    first, again, other = scene(1), scene(1), scene(2)
    assert np.array_equal(first.height, again.height)
    assert not np.array_equal(first.height, other.height)


def test_a_patch_fills_its_square_at_most_and_has_ground():
    patch = Patches([], 0).draw(np.random.default_rng(0), 64, 0)
    places = np.array([patch.cloud.x, patch.cloud.y])
    assert places.min() > 0 and places.max() < 64 * patch.cell
    assert (patch.cloud.kind == Kind.GROUND).sum() > 25


def test_the_clouds_to_measure_on_are_not_learned_from():
    assert "unseen" not in FOLDERS
