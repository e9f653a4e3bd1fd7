"""Contours, through GDAL's tracer in QGIS's Python and through contourpy elsewhere."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from job_runs import UTM, Log, ring
from scipy import ndimage
from scipy.spatial import cKDTree

import bare_earth
from bare_earth.api import Raster
from bare_earth.core.base.errors import BareEarthError
from bare_earth.formats.layers.features import read_layer
from bare_earth.formats.rasters import Grid, raster_writer
from bare_earth.jobs import contours
from bare_earth.jobs.contours import ContourSettings, contour_file

pytestmark = pytest.mark.pip

ROW, COLUMN = np.mgrid[:120, :150] + 0.5
HILL = 110.3 - 0.12 * np.hypot(COLUMN - 70, ROW - 60)


def lines_of(heights, **drawing):
    return bare_earth.contours(Raster(heights, 0, 0, 1.0), **drawing)


def rough(seed):
    """A hill with noise, a wall of 4 m and a hole."""
    heights = HILL + np.random.default_rng(seed).normal(0, 0.15, HILL.shape) + 4 * (COLUMN > 100)
    heights[20:35, 30:50] = np.nan
    return heights


def length(line):
    return np.hypot(*np.diff(line.xyz[:, :2], axis=0).T).sum()


def crossings(lines):
    starts, ends = (
        np.vstack([line.xyz[part, :2] for line in lines]) @ [1, 1j]
        for part in (np.s_[:-1], np.s_[1:])
    )
    middles = (starts + ends) / 2
    a, b = (
        cKDTree(np.column_stack([middles.real, middles.imag]))
        .query_pairs(1.5, output_type="ndarray")
        .T
    )

    def straddles(one, other):
        sides = [
            ((end[other] - starts[one]) * (ends - starts)[one].conj()).imag
            for end in (starts, ends)
        ]
        return sides[0] * sides[1] < -1e-18

    return np.count_nonzero(straddles(a, b) & straddles(b, a))


@settings(max_examples=5)
@given(seed=st.integers(0, 999), interval=st.sampled_from([0.25, 1, 2]))
def test_they_are_free_of_specks_near_the_dtm_and_never_cross(seed, interval):
    heights = rough(seed)
    lines = lines_of(heights, interval=interval)
    x, y, z = np.vstack([line.xyz for line in lines]).T
    under = ndimage.map_coordinates(heights, [-y - 0.5, x - 0.5], order=1, mode="nearest")
    assert np.mean(np.abs(under - z)[np.isfinite(under)] < interval / 2) > 0.995
    assert min(map(length, lines)) > 15 and crossings(lines) == 0
    assert all(line.is_index == (round(line.height / interval) % 5 == 0) for line in lines)


def test_the_check_for_crossings_finds_one():
    one, other = (lines_of(np.roll(HILL, by, axis=1), shortest=0)[-2] for by in (0, 4))
    assert crossings([one, other]) == 2


def test_a_noisy_hill_gets_round_rings():
    (line,) = (one for one in lines_of(rough(0)) if one.height == 108 and one.xyz[0, 0] < 95)
    assert np.array_equal(line.xyz[0], line.xyz[-1])
    assert length(line) == pytest.approx(2 * np.pi * 2.3 / 0.12, rel=0.03)


def test_blocks_leave_no_seam(monkeypatch):
    def summary():
        return sorted((one.height, round(length(one), 4)) for one in lines_of(rough(1)))

    whole = summary()
    monkeypatch.setattr(contours, "_BLOCK", 32)
    assert summary() == whole


@pytest.mark.parametrize("level", [104.0, 103.95, 104.05])
def test_none_enters_a_flattened_lake(level):
    away = np.hypot(COLUMN - 70, ROW - 60)
    heights = np.where(away < 30, level, level + 1.5 + 0.2 * (away - 30))
    x, y, _ = np.vstack([line.xyz for line in lines_of(heights)]).T
    assert 29 < np.hypot(x - 70, y + 60).min() < 30.5


def test_they_end_at_the_banks_of_a_given_river():
    heights = 100 + 0.05 * COLUMN + 0.2 * np.maximum(np.abs(ROW - 60) - 10, 0)
    for water, is_crossed in ((None, True), ([ring(-5, -70, 155, -50)], False)):
        y = np.vstack([line.xyz for line in lines_of(heights, water_areas=water)])[:, 1]
        assert (np.abs(y + 60) < 8).any() == is_crossed


@pytest.fixture
def dtm(tmp_path):
    with raster_writer(tmp_path / "dtm.tif", Grid(5e5, 54e5, 1.0, 150, 120, UTM)) as writer:
        writer.write(0, 0, HILL)
    return tmp_path / "dtm.tif"


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".dxf"])
def test_gdal_reads_each_format(dtm, suffix):
    summary = contour_file(dtm, dtm.with_suffix(suffix))
    layer = read_layer(dtm.with_suffix(suffix))
    assert len(layer.features) == len(summary.lines) == summary.results()["LINE_COUNT"] > 8
    for feature, line in zip(layer.features, summary.lines):
        assert feature.parts[0] == pytest.approx(line.xyz, abs=1e-3)
        if suffix == ".dxf":
            assert feature.values["Layer"] == "CONTOUR" + "_INDEX" * line.is_index
        else:
            assert feature.values == {"height": line.height, "is_index": line.is_index}


def test_the_users_own_style_stays(dtm):
    dtm.with_suffix(".qml").write_text("mine")
    contour_file(dtm, dtm.with_suffix(".gpkg"))
    assert dtm.with_suffix(".qml").read_text() == "mine"


def test_bad_input_is_refused_and_a_level_dtm_gets_a_warning(dtm):
    with pytest.raises(BareEarthError, match=r"Set INTERVAL to 0\.002 or more"):
        contour_file(dtm, dtm.with_suffix(".gpkg"), ContourSettings(interval=0.0001))
    with pytest.raises(BareEarthError, match=r"one of \.gpkg"):
        contour_file(dtm, dtm.with_suffix(".csv"))
    assert [path.name for path in dtm.parent.iterdir()] == ["dtm.tif"]
    log = Log()
    contour_file(
        dtm, dtm.with_suffix(".gpkg"), ContourSettings(interval=500), progress=log.progress
    )
    assert log.warning("no contours")
