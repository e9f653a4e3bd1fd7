"""A raster for each tile, with a virtual mosaic."""

import numpy as np
import pytest
from job_runs import CORNER, UTM
from survey_runs import hills

from bare_earth.benchmarks.landscape import Scene
from bare_earth.core.base.errors import BareEarthError
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.formats.rasters import open_heights, raster_grid
from bare_earth.formats.space import ReadSettings
from bare_earth.jobs.survey import SurveySettings, classify_survey

pytestmark = pytest.mark.pip

PER_TILE = SurveySettings(raster_per_tile=True)


def tiles_of(folder, corners, buffer=0):
    scene = Scene(hills, (149.9, 99.9), 0.3)
    folder.mkdir()
    for x, y in corners:
        own = scene.xyz[scene.within(x - buffer, y - buffer, x + 50 + buffer, y + 50 + buffer)]
        write_new_cloud(folder / f"{x}&{y}.las", own + CORNER, crs=UTM)
    return folder


def heights(path):
    with open_heights(path, ReadSettings(), print) as (band, _):
        return band.read(0, 0, band.rows, band.columns)


@pytest.mark.parametrize("buffer", [0, 7])
def test_they_follow_the_tiles_and_the_mosaic_is_the_whole_raster(tmp_path, buffer):
    corners = [(x, y) for x in (0, 50, 100) for y in (0, 50)]
    tiles = tiles_of(tmp_path / "tiles", corners, buffer)
    classify_survey(tiles, tmp_path / "out", survey=PER_TILE, dtm=tmp_path / "dtm.tif")
    for x, y in corners:
        grid = raster_grid(tmp_path / "dtm_tiles" / f"{x}&{y}.tif", UTM)
        assert (grid.left, grid.top, grid.columns, grid.rows) == (5e5 + x, 54e5 + y + 50, 50, 50)
    np.testing.assert_array_equal(heights(tmp_path / "dtm.vrt"), heights(tmp_path / "dtm.tif"))


def test_a_missing_tile_loses_no_cell_and_a_mosaic_alone_needs_no_name(tmp_path):
    tiles = tiles_of(tmp_path / "tiles", [(0, 0), (50, 0), (100, 0), (0, 50), (100, 50)])
    classify_survey(tiles, tmp_path / "out", dtm=tmp_path / "whole.tif")
    classify_survey(tiles, tmp_path / "out", survey=PER_TILE)
    whole = heights(tmp_path / "whole.tif")
    np.testing.assert_array_equal(heights(tmp_path / "out" / "dtm.vrt"), whole)
    parts = list((tmp_path / "out" / "dtm_tiles").iterdir())
    assert sum(np.isfinite(heights(part)).sum() for part in parts) == np.isfinite(whole).sum()
    with pytest.raises(BareEarthError, match="Set RASTER_PER_TILE"):
        classify_survey(tiles, tmp_path / "out", dtm=tmp_path / "dtm.vrt")
