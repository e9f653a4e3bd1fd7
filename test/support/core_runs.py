"""Running the filters on generated scenes."""

import numpy as np
import pytest

from bare_earth.core.ground import GROUND, find_ground
from bare_earth.core.methods import FILTERS, METHODS

every_method = pytest.mark.parametrize("method", FILTERS)
every_form = pytest.mark.parametrize(
    ("method", "published"),
    [(name, published) for name in FILTERS for published in (False, True)[: 1 + (name in METHODS)]],
)


def labels_of(scene, method="network", **settings):
    return find_ground(scene.points(), FILTERS[method].settings(**settings)).labels


def ground_of(scene, method="network", **settings):
    return labels_of(scene, method, **settings) == GROUND


def check(scene, lost=0.01, kept=0.01, method="network", **settings):
    """At most these shares of the ground are lost, and of the objects kept."""
    found = ground_of(scene, method, **settings)
    missed = np.mean(~found[scene.ground])
    assert missed <= lost, f"{missed:.1%} of the ground is lost; the limit is {lost:.1%}"
    if not scene.ground.all():
        left = np.mean(found[~scene.ground])
        assert left <= kept, f"{left:.1%} of the objects are kept; the limit is {kept:.1%}"
    return found
