"""The uncertainty, against the true errors on generated land that its weights have not seen."""

import numpy as np
import pytest

from bare_earth.benchmarks.landscape import Scene, crags
from bare_earth.core.ground import NetworkSettings, find_ground
from bare_earth.core.quality.causes import CAUSES, ROOF_REMAINS
from bare_earth.core.quality.review_spots import review_spots
from bare_earth.core.quality.uncertainty import find_uncertainty

NO_CLICKS = np.empty(0, np.intp)


def judged(scene):
    pytest.importorskip("laspy")  # the benchmarks need it
    from bare_earth.benchmarks.quality.uncertainty import JudgedTerrain
    from bare_earth.benchmarks.samples import Sample

    terrain = JudgedTerrain.of(Sample("scene", scene.points(), 1 + scene.ground.astype(np.uint8)))
    bound = find_uncertainty(terrain.evidence, None, NO_CLICKS).bound
    return terrain.errors, bound[terrain.cells]


@pytest.mark.parametrize("seed", [1, 2])
def test_it_covers_the_errors_on_crags_and_is_widest_where_they_are(seed):
    errors, bound = judged(crags(seed))
    assert np.mean(errors <= bound) > 0.9
    assert errors[bound > np.quantile(bound, 0.9)].mean() > 2 * errors.mean()


def test_it_is_narrow_on_a_field_and_wider_under_a_closed_canopy():
    scene = Scene(lambda x, y: 0.05 * x + np.sin(y / 9), density=4)
    scene.plants(scene.within(40, 40, 70, 70), 8, 20, 0.98)
    ground = find_ground(scene.points(), NetworkSettings())
    bound = find_uncertainty(ground.evidence, None, NO_CLICKS).bound
    away = np.abs(ground.evidence.minima.plan() - 55).max(axis=1)
    assert np.median(bound[away > 25]) < 0.1
    assert np.median(bound[away < 10]) > 3 * np.median(bound[away > 25])


def test_a_roof_that_is_gone_needs_no_review_and_is_not_said_to_remain():
    scene = Scene(lambda x, y: 0.02 * x, density=4).building((30, 30, 80, 70), 7)
    ground = find_ground(scene.points(), NetworkSettings())
    uncertainty = find_uncertainty(ground.evidence, None, NO_CLICKS)
    roof = ground.evidence.prediction.roof > 0.5
    assert roof.sum() > 1500 and review_spots(ground.evidence.minima, 1, uncertainty, roof) == []
    assert (uncertainty.cause[roof] != CAUSES.index(ROOF_REMAINS)).all()


def test_a_wanted_box_gets_the_labels_and_the_uncertainty_of_a_whole_run():
    points, box = crags().points(), (20, 30, 70, 60)
    whole, part = (find_ground(points, NetworkSettings(), wanted=each) for each in (None, box))

    def inside(places):
        return ((places > box[:2]) & (places < box[2:])).all(axis=1)

    same, own = whole.labels == part.labels, inside(points.metres()[:, :2])
    assert same[own].mean() > 0.999
    assert not same.all()  # or the fine stage ran everywhere, and nothing was saved
    bounds = [find_uncertainty(each.evidence, None, NO_CLICKS).bound for each in (whole, part)]
    cells = inside(whole.evidence.minima.plan())
    assert np.isclose(*bounds, rtol=0.1)[cells].mean() > 0.99
