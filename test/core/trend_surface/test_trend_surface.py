import re

import numpy as np
import pytest
from core_runs import check, ground_of

from bare_earth.benchmarks.landscape import Scene
from bare_earth.core.base.errors import BareEarthError
from bare_earth.core.base.progress import Progress
from bare_earth.core.ground import find_ground
from bare_earth.core.quality.accuracy import Confusion
from bare_earth.core.trend_surface import TrendSurfaceSettings

METHOD = "trend-surface"


def hillside(cover=0.14, low=0.05):
    scene = Scene(lambda x, y: 0.3 * x + 0.002 * (y - 40) ** 2, (80, 80), 4, noise=0.08)
    return scene.plants(scene.within(0, 0, 80, 80), low, 6, cover)


def counts(scene, **settings):
    log = []
    chosen = TrendSurfaceSettings(as_published=True, **settings)
    find_ground(scene.points(), chosen, progress=Progress(info=log.append))
    return [int(number) for number in re.findall(r"\d+", log[0])]


def test_wider_limits_remove_fewer_of_the_objects():
    scene = hillside()
    alphas = [
        Confusion.of(ground_of(scene, METHOD, as_published=True, k0=k0, k1=k1), scene.ground).alpha
        for k0, k1 in ((1.0, 1.5), (1.5, 3.0), (2.5, 6.0))
    ]
    assert alphas[0] > alphas[1] > alphas[2]


def test_the_default_holds_where_most_points_are_canopy():
    scene = hillside(cover=0.85, low=1.0)
    check(scene, lost=0.15, method=METHOD)
    assert ground_of(scene, METHOD, as_published=True)[~scene.ground].mean() > 0.3


def test_the_default_makes_no_more_errors_at_block_borders():
    scene = Scene(lambda x, y: 3 * np.sin(x / 6) * np.cos(y / 7), density=4)
    wrong = (
        ground_of(scene.plants(scene.within(0, 0, 120, 120), 0.5, 3, 0.3), METHOD) != scene.ground
    )
    border = np.abs((scene.xyz[:, :2] + 7.5) % 15 - 7.5).min(axis=1) < 1
    assert wrong[border].mean() < wrong[~border].mean() + 0.005


def test_the_log_counts_the_blocks_that_fall_back():
    scene = hillside()
    assert counts(scene, iterations=200)[:2] == [16, 0]
    assert counts(scene, iterations=2)[2] > 8
    blocks, too_few, _ = counts(scene.keep(scene.chance.random(len(scene.xyz)) < 0.003))
    assert too_few > blocks / 2


def test_k1_must_exceed_k0():
    with pytest.raises(BareEarthError, match="Raise K1"):
        TrendSurfaceSettings(k0=2.0, k1=2.0)
