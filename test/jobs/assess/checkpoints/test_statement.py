"""A client relies on the statement, so it says no more than the points show."""

import re
import shutil

import numpy as np
import pytest
from check_sites import ERRORS, KINDS, site_points, surveyed, write_checks, write_site
from job_runs import CORNER
from source_tree import ROOT

import bare_earth
from bare_earth.core.base.errors import BareEarthError
from bare_earth.formats.layers.features import read_layer

EDITS = ROOT / "test" / "examples" / "cloud-2.bare-earth.gpkg"
FOOT = 0.3048


def check(points=None, kinds=KINDS, **settings):
    xyz, classes = site_points()
    points = surveyed() if points is None else points
    return bare_earth.checkpoints(xyz, points, classes, kinds=kinds[: len(points)], **settings)


def test_heights_never_meet_a_quality_level():
    xyz, classes = site_points()
    dtm = bare_earth.terrain(xyz, classes, cell_size=0.5)
    alone, cloud = bare_earth.checkpoints(dtm, surveyed(), kinds=KINDS), check()
    assert (alone.quality_level, cloud.quality_level) == ("", "QL2")
    for statement in (alone.statement, cloud.statement):
        assert "limit of 5 cm that the USGS sets for QL0. That alone does not give" in statement
        assert not re.search(r"meets? (USGS|QL)", statement) and "Version 2 (2024)" in statement
    assert "QL0 is missed in density" in cloud.statement and "bias" not in cloud.statement


@pytest.mark.parametrize("rows", [[0], [0, 1], range(29), [0, 1] * 16])
def test_too_few_points_give_no_level_and_no_verdict(rows):
    result = check(surveyed()[list(rows)])
    assert result.quality_level == "" and "QL" not in result.statement
    assert "too few to judge the class" in result.statement and "meets" not in result.statement


def test_a_bias_is_in_the_statement():
    result = check(surveyed() - (0, 0, 0.078))
    assert re.search(r"bias: on average it lies 7\.8\d? cm above the NVA points", result.statement)


def test_a_survey_must_be_twice_as_accurate_as_the_class():
    good, poor = check(survey_error=0.05), check(survey_error=0.09)
    assert "which meets the class" in good.statement and "twice" not in good.warnings
    assert "9 cm is too large to test a class of 10 cm" in poor.warnings
    assert "not twice as accurate" in poor.statement and "meets" not in poor.statement
    assert (good.quality_level, poor.quality_level) == ("QL2", "QL3")


def test_points_under_water_count_for_nothing():
    points = surveyed()
    points[:2, 2] -= 2
    result = check(points, ["BVA", "bathymetric", *KINDS[2:]])
    assert (result.nva_count, result.vva_count, result.left_out_count) == (30, 8, 2)
    assert result.nva == pytest.approx(0.03, abs=5e-4)
    assert "bathymetric point: 2" in result.statement and "(BVA): 0, 1." in result.warnings


def test_points_that_the_product_passes_through_get_a_warning():
    assert "they test nothing" in check(surveyed() + np.outer(ERRORS, (0, 0, 0.98))).warnings


@pytest.mark.pip
def test_our_edits_are_no_check_points(tmp_path):
    cloud, copy = write_site(tmp_path / "a_ground.las"), shutil.copy(EDITS, tmp_path / "b.gpkg")
    for edits in (EDITS, copy):
        with pytest.raises(BareEarthError, match="holds Bare Earth's edits"):
            bare_earth.checkpoints(cloud, f"{edits}|layername=fixed_points")

    shutil.copy(EDITS, tmp_path / "a.bare-earth.gpkg")
    points, fixed = surveyed(), read_layer(f"{EDITS}|layername=fixed_points")
    points[0, :2] = fixed.vertices()[0][0, :2]
    with pytest.raises(BareEarthError, match=r"also among the fixed points.*: P1\."):
        bare_earth.checkpoints(cloud, write_checks(tmp_path / "a.csv", points))
    checks = write_checks(tmp_path / "a.csv", points, ["Control", *KINDS[1:]])
    assert bare_earth.checkpoints(cloud, checks).nva_count == 31


@pytest.mark.parametrize(
    ("slope", "theirs", "named", "unnamed"),
    [
        (0.0002, lambda z: z + 30, "in feet.*Or the units are the same.* by 30.0.*geoid", "too"),
        (0.1, lambda z: z / FOOT, "in feet", "datum"),
        (0.1, lambda z: (z + 30) / FOOT, "in feet.*30.00 m remain.*geoid", "Or the units"),
    ],
)
def test_every_cause_of_an_offset_is_named(slope, theirs, named, unnamed):
    xyz, points = site_points()[0] - CORNER, surveyed() - CORNER
    xyz[:, 2], points[:, 2] = 13 + slope * xyz[:, 0], theirs(13 + slope * points[:, 0])
    with pytest.raises(BareEarthError, match=named) as refusal:
        bare_earth.checkpoints(xyz, points)
    assert unnamed not in str(refusal.value)


def test_two_points_cannot_tell_a_datum_from_a_blunder():
    assert re.search("blunder.*geoid", check(surveyed()[:2] + np.array([0, 0, 30])).warnings)
