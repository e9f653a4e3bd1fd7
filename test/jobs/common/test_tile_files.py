"""Tiles that are classified already, as the input of every job that takes several."""

import numpy as np
import pytest
from job_runs import Log

from bare_earth.cli import main
from bare_earth.core.base.errors import BareEarthError
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.formats.clouds.vpc import Member, write_vpc
from bare_earth.formats.rasters import sample_raster
from bare_earth.formats.space import ReadSettings
from bare_earth.jobs.assess.checkpoints import check_files
from bare_earth.jobs.preview.tiles import list_tiles
from bare_earth.jobs.survey import classify_survey
from bare_earth.jobs.terrain import terrain_file

pytestmark = pytest.mark.pip

CORNER, NAVD88 = np.array([5e5, 54e5, 0]), "EPSG:26910+5703"


def river(x):
    return 101 - 5 * np.exp(-(((x - 20) / 9) ** 2))


def write_tiles(folder, west=NAVD88, east=NAVD88):
    """The bed of the river, on their border, is in class 40. Gives all points as one file too."""
    x, y = np.random.default_rng(0).uniform(0, (40, 10), (1500, 2)).T
    xyz, classes = np.column_stack([x, y, river(x)]) + CORNER, np.where(river(x) < 100, 40, 2)
    (folder / "tiles").mkdir()
    for name, part, crs in (("a.las", x < 20.3, west), ("b.las", x >= 20.3, east)):
        write_new_cloud(folder / "tiles" / name, xyz[part], classes[part], crs)
    write_new_cloud(folder / "whole.las", xyz, classes, west)
    return folder / "tiles"


def profile(path):
    return sample_raster(path, np.arange(1.5, 39) + CORNER[0], np.full(38, CORNER[1] + 5.5), None)


@pytest.mark.parametrize("source", ["tiles", "tiles/*.las", "tiles/list.vpc"])
def test_a_list_of_classes_gives_the_same_dtm_for_tiles_as_for_one_file(tmp_path, source):
    members = [Member(name, 1, (0, 0, 1, 1), (0, 1)) for name in ("a.las", "b.las")]
    write_vpc(write_tiles(tmp_path) / "list.vpc", members, None)
    summary = terrain_file(tmp_path / source, tmp_path / "tiles.tif", ground_class="2,40")
    terrain_file(tmp_path / "whole.las", tmp_path / "whole.tif", ground_class="2,40")
    assert summary.ground_count == 1500
    np.testing.assert_allclose(profile(tmp_path / "tiles.tif"), profile(tmp_path / "whole.tif"))
    assert np.abs(profile(tmp_path / "tiles.tif") - river(np.arange(1.5, 39))).max() < 0.1


def test_a_class_that_the_tiles_dtm_leaves_out_is_named_once(tmp_path):
    log = Log()
    terrain_file(write_tiles(tmp_path), tmp_path / "dtm.tif", progress=log.progress)
    assert sum("set GROUND_CLASS to 2,40" in line for line in log.warnings) == 1


def test_a_bad_tile_leaves_no_dtm_with_a_hole(tmp_path):
    (write_tiles(tmp_path) / "b.las").write_bytes(b"LASF")
    with pytest.raises(BareEarthError, match=r"b\.las is cut off"):
        terrain_file(tmp_path / "tiles", tmp_path / "dtm.tif")
    assert not (tmp_path / "dtm.tif").exists()


JOBS = {
    "survey": lambda tiles: classify_survey(tiles, tiles.parent / "out"),
    "terrain": lambda tiles: terrain_file(tiles, tiles.parent / "dtm.tif"),
    "dock": lambda tiles: list_tiles(tiles, ReadSettings()),
    "check points": lambda tiles: check_files(tiles, tiles.parent / "checks.csv"),
}


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_two_height_datums_are_refused_by_name(tmp_path, job):
    (tmp_path / "checks.csv").write_text("x,y,z\n500005,5400005,100\n")
    names = r"North American Vertical Datum 1988: a\.las; National Geodetic .* 1929: b\.las"
    with pytest.raises(BareEarthError, match=names):
        job(write_tiles(tmp_path, east="EPSG:26910+7968"))


def test_heights_above_the_ellipsoid_are_another_datum(tmp_path):
    with pytest.raises(BareEarthError, match=r"the ellipsoid: b\.las"):
        JOBS["dock"](write_tiles(tmp_path, east="EPSG:26910+4269"))


def test_a_given_crs_overrules_the_labels(tmp_path):
    tiles = write_tiles(tmp_path, east="EPSG:26910+7968")
    assert len(list_tiles(tiles, ReadSettings(crs=NAVD88))) == 2


def test_a_tile_that_names_no_datum_is_a_warning(tmp_path):
    log = Log()
    list_tiles(write_tiles(tmp_path, east="EPSG:26910"), ReadSettings(), log.progress)
    assert log.warning("Datum 1988: a.las; None stated: b.las")


def test_a_list_of_classes_for_a_survey_leads_to_the_command_that_takes_one(capsys):
    with pytest.raises(SystemExit):
        main(["survey", "tiles", "out", "--keep-classes", "--ground-class", "2,40"])
    assert "bare-earth terrain INPUT DTM --ground-class 2,40" in capsys.readouterr().err
