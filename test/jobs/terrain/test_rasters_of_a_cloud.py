"""Holes and bounds in the DTM; the DSM and the CHM; and what the files declare."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from job_runs import CORNER, UTM, Log, ring, slope
from water_scenes import heights_at, read_raster

import bare_earth
from bare_earth.benchmarks.landscape import Scene
from bare_earth.cli import main
from bare_earth.core.base.errors import BareEarthError
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.formats.rasters import raster_grid
from bare_earth.jobs.classify import ClassifySettings, classify_file
from bare_earth.jobs.constraints.from_arrays import constraints_of
from bare_earth.jobs.survey import classify_survey
from bare_earth.jobs.terrain import TerrainSettings, model, terrain_file


def centres(raster):
    row, column = np.indices(raster.heights.shape) + 0.5
    return raster.left + column * raster.cell, raster.top - row * raster.cell


def hall(box=(30, 30, 180, 160), size=(210, 190)):
    return Scene(slope, size, 0.5).building(box, 9)


def test_the_ground_under_a_removed_hall_is_filled(tmp_path):
    write_new_cloud(tmp_path / "a.las", hall().xyz + CORNER, crs=UTM)
    log = Log()
    classify_file(
        tmp_path / "a.las", tmp_path / "b.las", dtm=tmp_path / "b.tif", progress=log.progress
    )
    raster = read_raster(tmp_path / "b.tif")
    x, y = centres(raster)
    assert np.abs(raster.heights - slope(x - CORNER[0], y - CORNER[1]))[5:-5, 5:-5].max() < 0.15
    assert log.warnings == []


def test_also_where_the_edge_of_the_cloud_cuts_it(caplog):
    scene = hall((0, 0, 90, 80), (120, 110))
    heights = bare_earth.terrain(scene.xyz, scene.ground).heights
    assert np.isfinite(heights[3:-3, 3:-3]).all() and np.nanmax(heights) < 118
    (warning,) = caplog.messages  # on this slope, the far corner is metres off
    assert "beyond the last ground" in warning


def test_windows_meet_without_a_seam_under_a_hall(tmp_path, monkeypatch):
    scene = Scene(lambda x, y: 3 * np.sin(x / 50) + np.cos(y / 30), (800, 240), 0.1)
    classes = np.where(scene.building((250, 30, 700, 210), 9).ground, 2, 6)
    write_new_cloud(tmp_path / "a.las", scene.xyz + CORNER, classes, UTM)
    monkeypatch.setattr(model, "usable_memory", lambda _: 1)  # one block in each window
    terrain_file(tmp_path / "a.las", tmp_path / "a.tif", dsm=tmp_path / "b.tif")
    for name, make in (("a.tif", bare_earth.terrain), ("b.tif", bare_earth.surface)):
        stored = read_raster(tmp_path / name).heights
        assert np.isfinite(stored[10:-10, 10:-10]).all()
        np.testing.assert_allclose(stored, make(scene.xyz + CORNER, classes).heights, atol=0.01)
    dtm = read_raster(tmp_path / "a.tif").heights[30:-30]
    assert np.abs(dtm[:, 512] - dtm[:, 511]).max() < 0.1


@settings(max_examples=5)
@given(st.integers(30, 150), st.integers(30, 150), st.booleans())
def test_the_setting_that_a_warning_names_closes_the_hole(width, depth, returns):
    scene, log = hall((20, 20, 20 + width, 20 + depth), (width + 40, depth + 40)), []
    scene.keep(scene.ground | returns)

    def holes(gap):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(bare_earth.api._LOG, "handle", lambda record: log.append(record.msg))
            raster = bare_earth.terrain(scene.xyz, scene.ground, max_gap=gap)
        return np.isnan(raster.heights[5:-5, 5:-5]).sum()

    assert holes(20) > 200
    (gap,) = map(int, re.findall(r"has a hole of .* set MAX_GAP to (\d+)", log.pop()))
    assert gap < min(width, depth) + 25 and holes(gap) == 0 and log == []


def test_a_lake_stays_a_hole_and_is_reported(caplog):
    scene = hall()
    heights = bare_earth.terrain(scene.xyz, np.where(scene.ground, 2, 9)).heights
    assert np.isnan(heights[95, 105])
    assert re.search(r"a hole of 1\.[45] ha", caplog.text) and "WATER_AREAS" in caplog.text


def test_a_bound_holds_the_dtm_between_the_points():
    scene = Scene(lambda x, y: 100 + 0.5 * np.abs(x - 30), (60, 40))
    scene.plants(scene.within(20, 0, 40, 40), 3, 9, 1)
    bounds = [(ring(26, 10, 34, 30), None, 102), (ring(28, 0, 32, 20), 90, 101)]
    classes = bare_earth.classify(scene.xyz, height_bounds=bounds)
    held = bare_earth.terrain(scene.xyz, classes, height_bounds=bounds, max_height=112)
    found = heights_at(held, np.array([30, 30, 30.0]), np.array([15, 25, 36.0]))
    assert found[:2].tolist() == [101, 102] and found[2] > 102.5
    assert np.nanmax(held.heights) == 112
    assert np.nanmin(bare_earth.terrain(scene.xyz, classes, min_height=107).heights) == 107


@pytest.mark.parametrize("job", [classify_file, classify_survey])
def test_so_it_does_in_the_dtm_of_a_classification(tmp_path, job):
    scene = Scene(lambda x, y: 5000 + 0.5 * np.abs(x - 30), (60, 40))
    write_new_cloud(tmp_path / "a.las", scene.xyz + CORNER, crs=UTM)
    bound = [(ring(20, 0, 40, 40) + CORNER[:2], None, 5002)]
    known = constraints_of(height_bounds=bound)
    job(tmp_path / "a.las", tmp_path / "b.las", knowledge=known, dtm=tmp_path / "a.tif")
    heights = read_raster(tmp_path / "a.tif").heights
    assert np.nanmax(heights[:, 20:40]) == 5002 and np.nanmin(heights[:, :19]) > 5004


def wood(density):
    """A smooth crown that a fifth of the pulses pass, a house, and birds."""
    scene = Scene(lambda x, y: 100 + 0.5 * x, (70, 40), density).building((45, 10, 60, 30), 5)
    away = np.hypot(*(scene.xyz[:, :2] - 20).T)
    hit = (away < 14) & (scene.chance.random(len(away)) < 0.8)
    scene.cover(hit, 135 - 0.03 * away**2)
    birds = scene.chance.uniform((0, 0, 150), (70, 40, 250), (30, 3))
    return np.vstack([scene.xyz, birds]), np.append(scene.ground, [False] * 30)


@pytest.mark.parametrize(("density", "cell"), [(2, 1), (2, 0.3), (20, 1)])
def test_the_dsm_has_no_spikes_and_no_pits(density, cell):
    xyz, ground = wood(density)
    dtm, dsm, chm = (
        make(xyz, ground, cell_size=cell)
        for make in (bare_earth.terrain, bare_earth.surface, bare_earth.canopy)
    )
    x, y = centres(dsm)
    away = np.hypot(x - 20, y - 20)
    assert np.nanmax(dsm.heights) < 136
    assert np.mean((dsm.heights - (135 - 0.03 * away**2))[away < 12] < -1) < 0.005
    assert dsm.heights[(abs(x - 52.5) < 6) & (abs(y - 20) < 8)] == pytest.approx(135, abs=0.15)
    assert np.nanmax(chm.heights[(abs(x - 40) < 3) | (x > 63)]) == 0
    # The CHM counts from the ground under the return, which lies beside the cell's centre.
    beside = (chm.heights - (dsm.heights - dtm.heights)) / 0.5
    assert np.array_equal(np.isnan(chm.heights), np.isnan(dtm.heights))
    assert np.nanmax(np.abs(beside)) < 2.5 and abs(np.nanmean(beside)) < 0.05


@pytest.mark.pip
@pytest.mark.parametrize("no_data", ["-999999", "0", "-3.4028235e38"])
def test_the_rasters_share_a_grid_and_a_no_data_value(tmp_path, monkeypatch, no_data):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GTIFF_REPORT_COMPD_CS", "YES")
    xyz, ground = wood(2)
    kept = xyz[:, 0] + xyz[:, 1] > 15
    write_new_cloud("a.las", xyz[kept] + CORNER, 1 + ground[kept], "EPSG:25832+7837")
    words = f"terrain a.las dtm.tif --output-dsm dsm.tif --output-chm chm.tif --no-data={no_data}"
    assert main([*words.split(), "--quiet"]) == 0
    dtm, dsm, chm = (raster_grid(f"{name}.tif", None) for name in ("dtm", "dsm", "chm"))
    assert dtm == dsm and dtm.transform() == chm.transform()
    assert "DHHN2016" in dtm.crs and "DHHN2016" not in chm.crs and "UTM zone 32N" in chm.crs
    heights = read_raster("chm.tif").heights
    assert np.isnan(heights[-1, 0]) and heights[20, 40] == pytest.approx(0, abs=1e-4)
    declared = re.search(rb"(-?[\d.e+]{6,})\0", (tmp_path / "chm.tif").read_bytes()[:2000])
    assert no_data == "0" or float(declared[1]) == pytest.approx(float(no_data))


def test_a_survey_that_keeps_only_the_ground_still_gives_its_canopy(tmp_path):
    (tmp_path / "tiles").mkdir()
    write_new_cloud(tmp_path / "tiles" / "a.las", wood(1)[0] + CORNER, crs=UTM)
    job, options = (tmp_path / "tiles", tmp_path / "out"), ClassifySettings(ground_only=True)
    classify_survey(*job, options=options)
    classify_survey(*job, options=options, chm=tmp_path / "chm.tif")
    assert read_raster(tmp_path / "chm.tif").heights[20, 20] == pytest.approx(25, abs=1)


def test_outputs_that_would_replace_each_other_are_refused(tmp_path):
    write_new_cloud(tmp_path / "a.las", wood(1)[0] + CORNER, crs=UTM)
    same = dict.fromkeys(("dtm", "chm"), tmp_path / "a.tif")
    with pytest.raises(BareEarthError, match="Rename one"):
        classify_file(tmp_path / "a.las", tmp_path / "b.las", **same)
    with pytest.raises(BareEarthError, match="NO_DATA"):
        TerrainSettings(no_data=1e39)
    assert [path.name for path in tmp_path.iterdir()] == ["a.las"]
