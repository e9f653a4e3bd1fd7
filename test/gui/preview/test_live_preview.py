import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal

from bare_earth.benchmarks.landscape import Scene, bank
from bare_earth.formats.rasters import NO_DATA, Grid, raster_writer
from bare_earth.formats.space import Space
from bare_earth.gui.preview.mosaic import Mosaic
from bare_earth.gui.preview.section import Section, cut
from bare_earth.jobs.preview import PreviewResult

SPACES = [Space(), Space(None, 0.3048, 0.3048), Space(None, 111_400, 1, (10.0, 60.0))]


@given(st.sampled_from(SPACES), st.floats(-3, 3), st.floats(1, 200))
def test_a_section_is_measured_in_metres_in_any_unit(space, angle, reach):
    x, y, _ = space.from_metres(
        500 + np.array([-1, 1]) * reach * math.cos(angle),
        np.array([-1, 1]) * reach * math.sin(angle),
        0,
    )
    section = Section.between(space, *zip(x, y))
    assert (section.reach, section.angle) == pytest.approx((reach, angle), abs=1e-3)
    along, beside = section.offsets(x, y)
    assert [*along, *beside] == pytest.approx([-reach, reach, 0, 0], abs=0.02)


@pytest.mark.parametrize("degrees", [0, 40, 90, 130])
def test_a_section_turns_across_a_bank_and_shows_the_terrain(degrees):
    east, north = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    scene = Scene(lambda x, y: bank((x - 60) * east + (y - 60) * north, 3, 6, 1))
    centres = np.arange(120) + 0.5
    heights = 0.1 * centres + 0.2 * centres[::-1, None]
    result = PreviewResult(scene.xyz, np.ones(len(scene.xyz)), heights, Grid(0, 120, 1, 120, 120))
    profile = cut(Section(Space(), 60, 60, 25), result, 1.05)
    assert abs(math.cos(profile.section.angle - math.radians(degrees))) > 0.85
    x, y = profile.section.places(np.linspace(-25, 25, len(profile.terrain)))
    assert profile.terrain == pytest.approx(0.1 * x + 0.2 * y)


def test_later_patches_cover_earlier_ones_with_their_no_data_too(tmp_path):
    for name, grid, height in (
        ("whole", Grid(0, 4, 1, 4, 4), 1),
        ("surface", Grid(0, 4, 2, 2, 2), 9),
    ):
        with raster_writer(tmp_path / f"{name}.tif", grid) as raster:
            raster.write(0, 0, np.full((grid.rows, grid.columns), float(height)))
    mosaic = Mosaic.of(tmp_path / "whole.tif", tmp_path / "surface.tif")
    mosaic = mosaic.patched(tmp_path / "a.tif", np.full((2, 3), 2.0), Grid(-1, 5, 1, 3, 2))
    mosaic = mosaic.patched(tmp_path / "b.tif", np.array([[np.nan, 3]]), Grid(1, 4, 1, 2, 1))
    terrain, objects = (gdal.Open(str(p)).ReadAsArray() for p in (mosaic.file, mosaic.objects))
    assert terrain[:2].tolist() == [[2, NO_DATA, 3, 1], [1, 1, 1, 1]]
    assert objects[0, [0, 2, 3]].tolist() == [7, 6, 8]


def test_a_patch_leaves_no_seam_when_it_is_drawn_enlarged(tmp_path):
    heights = np.random.default_rng(0).uniform(10, 11, (40, 40))
    for name in ("whole.tif", "surface.tif"):
        with raster_writer(tmp_path / name, Grid(0, 40, 1, 40, 40)) as raster:
            raster.write(0, 0, heights)
    whole = Mosaic.of(tmp_path / "whole.tif", tmp_path / "surface.tif")
    patched = whole.patched(tmp_path / "patch.tif", heights[10:20, 10:20], Grid(10, 30, 1, 10, 10))
    cubic = {"buf_xsize": 200, "buf_ysize": 200, "resample_alg": gdal.GRIORA_Cubic}
    drawn = (gdal.Open(str(one.file)).ReadAsArray(**cubic) for one in (whole, patched))
    np.testing.assert_allclose(*drawn, atol=1e-3)
