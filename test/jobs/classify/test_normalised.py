"""A cloud whose Z is the height above the ground."""

import laspy
import numpy as np
import pytest
from job_runs import CORNER, UTM, farm, slope
from survey_runs import write_tiles

from bare_earth.core.base.errors import BareEarthError
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.jobs.classify import ClassifySettings, classify_file, one_file
from bare_earth.jobs.survey import classify_survey

SCENE = farm()


def check(path):
    cloud = laspy.read(path)
    x, y, z = (cloud.xyz - CORNER).T
    assert np.asarray(cloud.Zref) - z == pytest.approx(slope(x, y), abs=0.1)
    assert (z[cloud.classification == 2] == 0).all()
    assert (cloud.header.mins[2], cloud.header.maxs[2]) == pytest.approx((z.min(), z.max()))
    return cloud


@pytest.mark.parametrize("name", ["farm.laz", "farm.copc.laz", "farm.csv"])
@pytest.mark.parametrize("in_parts", [False, True])
def test_it_keeps_every_point_and_its_elevation(tmp_path, monkeypatch, name, in_parts):
    write_new_cloud(tmp_path / "raw.las", SCENE.xyz + CORNER, crs=UTM)
    classify_file(tmp_path / "raw.las", tmp_path / name)
    monkeypatch.setattr(one_file, "needs_parts", lambda *_: in_parts)
    options = ClassifySettings(ground_only=True)
    classify_file(
        tmp_path / name, tmp_path / "out.las", options=options, normalised=tmp_path / "heights.laz"
    )
    assert np.sort(check(tmp_path / "heights.laz").Zref) == pytest.approx(np.sort(SCENE.xyz[:, 2]))
    assert "Zref" not in laspy.read(tmp_path / "out.las").point_format.dimension_names


def test_a_survey_writes_one_for_each_tile_and_only_when_it_is_missing(tmp_path):
    names = ["west.las", "east.laz"]
    tiles = write_tiles(tmp_path / "tiles", SCENE.xyz, SCENE.xyz[:, 0] > 25, names)

    def run():
        return classify_survey(tiles, tmp_path / "out", normalised=tmp_path / "heights").classified

    assert len(run()) == 2 and run() == []
    (tmp_path / "heights" / "west.las").unlink()
    assert run() == ["west.las"]
    assert sum(len(check(tmp_path / "heights" / name)) for name in names) == len(SCENE.xyz)
    with pytest.raises(BareEarthError, match="would be replaced"):
        classify_survey(tiles, tmp_path / "out", normalised=tiles)


@pytest.mark.parametrize(("name", "words"), [("a.csv", r"\.laz or \.las"), ("out.las", "both")])
def test_a_bad_name_is_refused(tmp_path, name, words):
    write_new_cloud(tmp_path / "raw.las", SCENE.xyz)
    with pytest.raises(BareEarthError, match=words):
        classify_file(tmp_path / "raw.las", tmp_path / "out.las", normalised=tmp_path / name)
