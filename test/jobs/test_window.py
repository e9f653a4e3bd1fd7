"""Every way in gives the same warnings."""

import logging

import numpy as np
import pytest
from job_runs import CORNER, UTM, Log, layer, ring
from survey_runs import NAMES, district, tile_numbers

import bare_earth
from bare_earth.core.base.errors import BareEarthError
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.jobs.classify import ClassifySettings, classify_file, one_file
from bare_earth.jobs.common.filter_choice import resolve_settings
from bare_earth.jobs.constraints.inputs import Constraints
from bare_earth.jobs.preview import Preview
from bare_earth.jobs.survey import classify_survey
from bare_earth.jobs.window import Recipe

SCENE = district()
SCENE.keep(~SCENE.within(235, 0, 290, 60))  # a lake on the border of two tiles
XYZ = SCENE.xyz + CORNER
BUILDING = np.flatnonzero(SCENE.within(300, 200, 310, 210) & SCENE.ground)[0]
CLASSES = np.where(np.arange(len(XYZ)) == BUILDING, 6, 1)
EAST_NORTH = CORNER[:2]
TROUBLE = {
    "fixed_points": layer(
        "point",
        [XYZ[BUILDING], [*EAST_NORTH + np.array([260, 25])], [*EAST_NORTH + 30, 130], [0, 0]],
    ),
    "height_bounds": layer(
        "polygon",
        [ring(60, 180, 140, 220) + EAST_NORTH, ring(120, 190, 170, 230) + EAST_NORTH],
        [{"min": None, "max": 104}, {"min": 105, "max": None}],
    ),
}


@pytest.fixture(params=["array", "preview", "parts", "survey", "resumed survey"])
def other_way(request, tmp_path, monkeypatch, caplog):
    source, tiles = tmp_path / "cloud.laz", tmp_path / "tiles"
    write_new_cloud(source, XYZ, CLASSES, UTM)
    tiles.mkdir()
    for number, name in enumerate(NAMES):
        own = tile_numbers(SCENE.xyz) == number
        write_new_cloud(tiles / name, XYZ[own], CLASSES[own], UTM)

    def warnings(layers):
        known, log = Constraints(**layers), Log()
        if request.param == "array":
            with caplog.at_level(logging.WARNING):
                bare_earth.classify(dict(zip("XYZ", XYZ.T), Classification=CLASSES), **layers)
            return caplog.messages
        if request.param == "preview":
            recipe = Recipe(resolve_settings(), known)
            Preview(source).overview(recipe, tmp_path / "dtm.tif", log.progress)
        elif request.param == "parts":
            monkeypatch.setattr(one_file, "needs_parts", lambda *_: True)
            small = {"options": ClassifySettings(memory_budget=64), "progress": log.progress}
            classify_file(source, tmp_path / "parts.laz", knowledge=known, **small)
            log.warnings.remove(log.warning("MEMORY_BUDGET is 64 MiB"))
        else:
            if request.param == "resumed survey":
                classify_survey(tiles, tmp_path / "out", knowledge=known)
            classify_survey(tiles, tmp_path / "out", knowledge=known, progress=log.progress)
        return log.warnings

    return warnings


def test_the_warnings_are_those_of_a_small_file(other_way, tmp_path):
    log, known = Log(), Constraints(**TROUBLE)
    classify_file(
        tmp_path / "cloud.laz", tmp_path / "a.laz", knowledge=known, progress=log.progress
    )
    assert log.warning("contradicts another bound").endswith("features 1, 2.")
    problems = ["cannot become ground", "no usable return", "check the height", "outside the cloud"]
    for feature, problem in enumerate(problems, 1):
        assert f"feature {feature}." in log.warning(problem)
    assert other_way(TROUBLE) == log.warnings


def test_bounds_that_leave_no_point_are_refused(other_way):
    bound = layer("polygon", [ring(-9, -9, 999, 999) + EAST_NORTH], [{"max": 0}])
    with pytest.raises(BareEarthError, match=f"heights run from {XYZ[:, 2].min():.2f} to"):
        other_way({"height_bounds": bound})
