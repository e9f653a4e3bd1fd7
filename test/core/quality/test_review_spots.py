import numpy as np
import pytest
from job_runs import window_of

from bare_earth.benchmarks.landscape import Scene, crags, lost_dyke
from bare_earth.core.ground import find_ground
from bare_earth.core.methods import NETWORK
from bare_earth.core.quality import causes
from bare_earth.core.quality.review_spots import review_spots
from bare_earth.core.quality.uncertainty import find_uncertainty


def spots_of(scene, **others):
    return window_of(scene, **others).findings.spots


@pytest.mark.xfail(reason="The network is sure that a level top with sheer sides is a roof.")
def test_a_lost_dyke_comes_first():
    spot = spots_of(lost_dyke())[0]
    assert spot.reason == causes.RIDGE_CUT
    assert abs(spot.x - 60) < 5 and 25 < spot.y < 95


def hall():
    """The published wavelet filter follows a roof this long."""
    return Scene(lambda x, y: 0.0, (200, 60)).building((20, 20, 195, 40), 4)


PUBLISHED = {"method": "wavelet", "as_published": True, "levels": 4}


def test_a_roof_that_a_published_form_kept_comes_first():
    spot = spots_of(hall(), **PUBLISHED)[0]
    assert spot.reason == causes.ROOF_REMAINS
    assert 19 < spot.x < 196 and 19 < spot.y < 41


def test_a_kept_roof_gets_one_spot_with_the_ground_at_its_foot():
    scene = Scene(lambda x, y: 0.0, density=4).building((25, 35, 95, 80), 8)
    first, *others = spots_of(scene, classes=np.full(len(scene.xyz), 2), keep=True)
    assert first.reason == causes.ROOF_REMAINS and first.z > 7
    assert sum(spot.stake for spot in others) < first.stake / 20


def test_a_surface_with_a_fixed_point_or_with_a_class_of_its_own_is_not_doubted():
    scene = hall()

    def doubted(**known):
        spots = spots_of(scene, **PUBLISHED, **known)
        return any(s.reason == causes.ROOF_REMAINS and 19 < s.y < 41 for s in spots)

    assert doubted(fixed=[[100, 10]])
    assert not doubted(fixed=[[100, 30]]) and not doubted(classes=6 * ~scene.ground)


@pytest.mark.xfail(reason="The network keeps some of its lowest leaves, and the spot names those.")
def test_a_thicket_without_ground_comes_first():
    scene = Scene(lambda x, y: 0.0, density=6)
    spot = spots_of(scene.plants(scene.within(40, 40, 80, 80), 3, 15, 1.0))[0]
    assert spot.reason == causes.NO_RETURNS
    assert 40 < spot.x < 80 and 40 < spot.y < 80


def test_spots_are_ranked_limited_and_apart():
    points = crags().points()
    ground = find_ground(points, NETWORK.settings())
    lowest, _ = ground.evidence.ground_range(points, points.z >= 0)  # with all its trees
    minima = ground.evidence.minima
    uncertainty = find_uncertainty(ground.evidence, lowest, ground.settled)
    every, spots = (
        review_spots(minima, minima.cell_size, uncertainty, np.ones(len(minima), bool), *limit)
        for limit in ((), (3,))
    )
    assert len(every) > 3 and spots == every[:3]
    assert spots[0].stake >= spots[1].stake >= spots[2].stake
    assert np.hypot(spots[0].x - spots[1].x, spots[0].y - spots[1].y) >= spots[0].radius


def test_a_bare_plain_raises_no_doubt():
    assert spots_of(Scene(lambda x, y: 0.02 * x)) == []
