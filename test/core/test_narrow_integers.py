"""The same results where numpy's default integer has 32 bits, as on Windows before numpy 2."""

from dataclasses import astuple

import numpy as np
import pytest
from core_runs import every_form
from narrow_integers import narrow_package, run_narrow
from water_scenes import River

import bare_earth
from bare_earth.benchmarks.landscape import Scene

SCENE = Scene(lambda x, y: 900 + 0.3 * x + 3 * np.sin(x / 14) * np.cos(y / 17), (70, 70), 1.0)
SCENE.building((20, 20, 38, 34), 5).tree(55, 55, 14)
# Two patches far apart, so that the numbers of cells and their products are large.
XYZ = np.vstack([SCENE.xyz, SCENE.xyz + np.array([90_000, 70_000, 0])]) + np.array([5e5, 54e5, 0])
KNOWN = {
    "fixed_points": XYZ[:3000:1000],
    "breaklines": [XYZ[-2:, :2]],
    "object_areas": [XYZ[10:13, :2]],
}


@pytest.fixture(scope="module")
def narrow():
    with narrow_package() as package:
        yield package


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("np.cumsum(np.ones(2, bool))", "int32"),
        ("np.ones(2, np.uint8).astype(bool).sum()", "int32"),
        ("np.arange(3) * 2", "int32"),
        ("np.zeros(2).astype(int)", "int32"),
        ("np.full(2, -1)", "int32"),
        ("np.ones(2, bool) * 5", "int32"),
        ("np.arange(3, dtype=np.int64) << 33", "int64"),
        ("np.cumsum(np.flatnonzero([1, 1]))", "int64"),
    ],
)
def test_the_rule_is_imposed(code, expected):
    assert run_narrow(f"result = {code}", {"np": np})["result"].dtype == expected


@every_form
def test_the_filters(narrow, method, published):
    xyz = XYZ if not published else XYZ[: len(SCENE.xyz)]
    settings = {"as_published": published, **KNOWN}
    expected = bare_earth.classify(xyz, method, **settings)
    assert 0.2 < np.mean(expected == 2) < 0.99
    assert np.array_equal(narrow.classify(xyz, method, **settings), expected)


def test_the_dtm(narrow):
    ground = XYZ[: len(SCENE.xyz)][SCENE.ground]
    settings = {"cell_size": 0.5, "breaklines": [ground[:2]]}
    found, expected = (package.terrain(ground, **settings) for package in (narrow, bare_earth))
    assert np.isfinite(expected.heights).mean() > 0.9
    np.testing.assert_equal(astuple(found), astuple(expected))


def test_the_water_and_the_canopy(narrow):
    river = River.winding(150, 50, 20)
    xyz, water = river.scene((150, 100), density=0.5).tree(100, 90, 20).xyz, [river.outline()]
    classes, expected = (
        package.classify(xyz, water_areas=water, more_classes=True)
        for package in (narrow, bare_earth)
    )
    assert np.array_equal(classes, expected) and 9 in classes
    found, expected = (p.surface(xyz, classes, water_areas=water) for p in (narrow, bare_earth))
    np.testing.assert_equal(found.heights, expected.heights)


def test_the_measures_of_many_points(narrow):
    found, truth = np.random.default_rng(0).random((2, 300_000)) < 0.7
    assert narrow.assess(found, truth).kappa == bare_earth.assess(found, truth).kappa
