"""A result that may be far off is announced, and a sound one is not."""

import re
from functools import partial

import numpy as np
import pytest
from job_runs import CORNER, UTM, Log, window_of

from bare_earth.benchmarks.landscape import Scene, crags, demo_landscape, noisy_meadow
from bare_earth.core.geometry.cells import lowest_in_cells
from bare_earth.core.geometry.points import TICKS
from bare_earth.core.ground import GROUND
from bare_earth.core.quality.causes import TWO_SURFACES
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.formats.layers.features import read_layer
from bare_earth.formats.space import Space
from bare_earth.jobs.classify import classify_file
from bare_earth.jobs.survey import classify_survey


def plain(x, y):
    return 50 + 0.02 * x


def noisy(share, density=2):
    scene = Scene(plain, (140, 140), density)
    return scene.low_noise(scene.chance.random(len(scene.xyz)) < share, 2, 20)


def hall():
    return Scene(plain, (200, 200), 1).building((30, 40, 180, 170), 7)


def tunnel():
    """A mound from the air, and the floor of a passage through it along y = 30."""
    scene = Scene(lambda x, y: 50 + 12 * np.exp(-(((x - 50) / 20) ** 2)), (100, 60), 10)
    floor = scene.within(0, 26, 100, 34) & (scene.chance.random(len(scene.xyz)) < 0.6)
    scene.xyz[floor, 2] = 50
    return scene


def mirror_image():
    """Of 24 by 8 m, and 4 m under a road that is itself complete."""
    scene = Scene(plain, (100, 60), 10)
    return np.vstack([scene.xyz, scene.xyz[scene.within(38, 26, 62, 34)] - (0, 0, 4)])


def place_in(alarm):
    return np.array(re.search(r"x = (\d+), y = (\d+)", alarm).groups(), float)


def lowest_returns(scene):
    """What a filter without any defence makes of it."""
    points, classes = scene.points(), np.ones(len(scene.xyz))
    classes[lowest_in_cells(points.x, points.y, points.z, TICKS)[0]] = GROUND
    return classes


@pytest.mark.parametrize(
    ("make", "words", "metres"),
    [
        (partial(noisy, 0.03), "Low noise", 11),
        (partial(noisy, 0.03, 30), "Low noise", 13),
        (hall, "If it is a roof", 8),
    ],
)
def test_a_disaster_is_announced_with_its_size_and_its_cure_is_not(make, words, metres):
    scene = make()
    assert window_of(scene).findings.alarms(Space()) == []
    alarm, *_ = window_of(scene, classes=lowest_returns(scene), keep=True).findings.alarms(Space())
    assert words in alarm
    assert metres / 2 < float(re.search(r"off by ([\d.]+) m", alarm)[1]) < 2 * metres


def test_a_tunnel_gets_a_warning_and_a_review_spot():
    findings = window_of(tunnel()).findings
    (alarm,) = (text for text in findings.alarms(Space()) if "Two surfaces" in text)
    assert (np.abs(place_in(alarm) - (50, 30)) < (25, 5)).all()
    assert findings.spots[0].reason == TWO_SURFACES


def test_a_canopy_that_lets_nothing_through_is_announced():
    scene = Scene(plain, (150, 150), 4)
    scene.plants(scene.within(20, 20, 135, 135), 8, 25, 0.9995)
    assert window_of(scene).findings.alarms(Space())


@pytest.mark.parametrize("make", [demo_landscape, noisy_meadow, crags])
def test_a_sound_result_is_not(make):
    assert window_of(make()).findings.alarms(Space()) == []


_WALLED = pytest.mark.xfail(reason="Above a straight wall of 4 m, the road is taken for a roof.")


@pytest.mark.parametrize("rise", [2, pytest.param(-2, marks=_WALLED)], ids=["level", "walled"])
def test_it_reaches_the_log_the_results_and_a_surveys_index(tmp_path, rise):
    tiles, log = tmp_path / "tiles", Log()
    tiles.mkdir()
    write_new_cloud(tiles / "road.laz", mirror_image() + CORNER, crs=UTM)
    write_new_cloud(
        tiles / "plain.laz", Scene(plain, (50, 60)).xyz + CORNER + (100, 0, rise), crs=UTM
    )
    results = classify_file(tiles / "road.laz", tmp_path / "a.laz", progress=log.progress).results()
    assert results["WARNINGS"].splitlines() == log.warnings and results["WARNING_COUNT"] >= 1
    assert (np.abs(place_in(log.warning("Two surfaces")) - CORNER[:2] - (50, 30)) < 25).all()
    for _ in ("first", "resumed"):
        survey = classify_survey(tiles, tmp_path / "out")
        assert "Two surfaces" in survey.results()["WARNINGS"]
        flat, road = (feature.values["warning"] for feature in read_layer(survey.index).features)
        assert "Two surfaces" in road and not flat
