"""Numbers that stand for nothing, and clouds in another unit or with another axis up."""

import re

import numpy as np
import pytest
from job_runs import CORNER, UTM, Log, classes_of, farm, slope

import bare_earth
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.formats.no_data import blank_rows
from bare_earth.formats.rasters import Grid, raster_writer, sample_raster
from bare_earth.formats.space import ReadSettings
from bare_earth.jobs.classify import classify_file, one_file
from bare_earth.jobs.constraints.inputs import Constraints
from bare_earth.jobs.terrain import terrain_file

FARM = farm()
XYZ = (FARM.xyz + CORNER).round(3)


def classified(folder, xyz, **others):
    log = Log()
    write_new_cloud(folder / "in.xyz", xyz)
    classify_file(folder / "in.xyz", folder / "out.xyz", progress=log.progress, **others)
    return classes_of(folder / "out.xyz"), log


def blanks(value, count):
    places = XYZ[np.arange(count) % len(XYZ)] + (0.01, 0, 0)
    return np.zeros((count, 3)) if value == 0 else places * (1, 1, 0) + (0, 0, value)


@pytest.mark.parametrize("in_parts", [False, True])
@pytest.mark.parametrize(
    ("value", "count", "words"),
    [
        (0, 400, "x and y of 0"),
        (0, 20_000, "x and y of 0"),
        (-9999, 900, "-9999"),
        (-3.4028235e38, 5, "-3.40282e+38"),
    ],
)
def test_no_data_is_left_out_and_counted(tmp_path, monkeypatch, value, count, words, in_parts):
    monkeypatch.setattr(one_file, "needs_parts", lambda *_: in_parts)
    others = {"dtm": tmp_path / "dtm.tif", "read": ReadSettings(crs=UTM)}
    classes, log = classified(tmp_path, np.vstack([blanks(value, count), XYZ]), **others)
    assert np.array_equal(classes[count:], bare_earth.classify(XYZ)) and set(classes[:count]) == {1}
    assert words in log.warning(f"{count:,} points of in.xyz") and len(log.warnings) == 1
    assert sample_raster(
        tmp_path / "dtm.tif", [CORNER[0] + 9], [CORNER[1] + 9], None
    ) == pytest.approx(slope(9, 9), abs=0.1)


def test_no_data_in_a_list_of_ground_points_stays_out_of_the_dtm(tmp_path):
    ground, log = XYZ[FARM.ground], Log()
    write_new_cloud(tmp_path / "in.xyz", np.vstack([ground, blanks(-9999, 50)]))
    summary = terrain_file(tmp_path / "in.xyz", tmp_path / "dtm.tif", progress=log.progress)
    assert summary.ground_count == len(ground) and log.warning("50 points of in.xyz")


def test_real_points_at_such_values_stay():
    grid = np.array([[x, y, 0.0] for x in range(9) for y in range(9)])
    sea_bed = grid + np.outer(grid[:, 0], (0, 0, 1)) - (0, 0, 1003)
    assert -999 in sea_bed[:, 2]
    assert [len(blank_rows(*xyz.T)) for xyz in (grid, grid * 500, sea_bed, grid[:1])] == [0] * 4
    assert blank_rows(*np.vstack([grid[1:], np.zeros((3, 3))]).T).tolist() == [80, 81, 82]


@pytest.mark.pip
@pytest.mark.parametrize("value", [0, -9999, -32768, -3.4028235e38])
def test_undeclared_no_data_in_a_coarse_dtm_sets_no_bound(tmp_path, value):
    x, y = np.meshgrid(np.arange(5, 60, 10), np.arange(55, 0, -10))
    with raster_writer(
        tmp_path / "coarse.tif", Grid(CORNER[0], CORNER[1] + 60, 10, 6, 6), -1
    ) as raster:
        raster.write(0, 0, np.where(x < 30, value, slope(x, y)))
    known = Constraints(coarse_terrain=str(tmp_path / "coarse.tif"))
    classes, log = classified(tmp_path, XYZ, knowledge=known)
    assert np.mean((classes == 2) != FARM.ground) < 0.01
    assert log.warning(f"has {value:g} in 50.0% of its cells")


@pytest.mark.parametrize(("unit", "per_metre"), [("millimetre", 1000), ("centimetre", 100)])
def test_another_unit_is_suspected(tmp_path, unit, per_metre):
    assert "Set UNIT" in classified(tmp_path, FARM.xyz * per_metre)[1].warning(f"{unit}s")
    classes, log = classified(tmp_path, FARM.xyz * per_metre, read=ReadSettings(unit=unit))
    assert np.mean((classes == 2) != FARM.ground) < 0.01 and log.warnings == []


@pytest.mark.parametrize("order", ["x z y", "z x y"])
def test_another_axis_as_the_height_is_suspected(tmp_path, order):
    turned = FARM.xyz[:, ["xyz".index(axis) for axis in order.split()]]
    assert classified(tmp_path, turned)[1].warning(f'set COLUMNS to "{order}"')
    classes, log = classified(tmp_path, turned, read=ReadSettings(columns=order))
    assert np.mean((classes == 2) != FARM.ground) < 0.01 and log.warnings == []


def test_a_forest_transect_and_a_sparse_scan_are_not(tmp_path):
    transect = np.random.default_rng(0).random((5000, 3)) * (100, 3, 30)
    for xyz in (transect, transect * (1, 0, 1)):  # they have no ground, and warnings say so
        assert not re.search("UNIT|COLUMNS", " ".join(classified(tmp_path, xyz)[1].warnings))
    for xyz in (FARM.xyz[FARM.ground] * (10, 10, 1), FARM.xyz):
        assert classified(tmp_path, xyz)[1].warnings == []
