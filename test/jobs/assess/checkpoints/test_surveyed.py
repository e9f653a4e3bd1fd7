"""Check points as surveyors save them."""

import json

import numpy as np
import pytest
from check_sites import KINDS, surveyed, write_checks
from hypothesis import example, given, settings
from hypothesis import strategies as st
from job_runs import UTM, Log

from bare_earth.core.base.errors import BareEarthError
from bare_earth.formats.layers.features import write_points_layer
from bare_earth.jobs.assess.checkpoints import CheckSettings
from bare_earth.jobs.assess.checkpoints.surveyed import read_surveyed

NAMES = [f"P{n}" for n in range(1, 41)]


def read(source, log=None, **settings):
    return read_surveyed(source, CheckSettings(**settings), (log or Log()).progress)


@pytest.mark.parametrize(
    ("head", "row", "settings"),
    [
        ("Point,Northing,Easting,Elevation,Description", "P{0},{2},{1},{3},{4}", {}),
        ("", "P{0},{2},{1},{3},{4}", {"check_columns": "other y x z"}),
        ("", "{1} {2} {3} P{0} {4}", {"check_columns": "x y z name cover"}),
        ("Site 7\n\nNr;Type;E;N;Ortho Height;Cover", "P{0};CP;{1};{2};{3};{4}", {}),
        (
            "Tag,X,Y,Z,NAVD88,Use",
            "P{0},{1},{2},7,{3},{4}",
            {"height_field": "navd88", "name_field": "Tag"},
        ),
    ],
)
def test_tables(tmp_path, head, row, settings):
    points = read(write_checks(tmp_path / "a.txt", head=head, row=row), **settings)
    assert points.xyz == pytest.approx(surveyed(), abs=1e-6)
    assert (points.names, points.kinds) == (NAMES, KINDS)


@pytest.mark.pip
@pytest.mark.parametrize("flat", [None, 0, np.nan])
def test_a_geopackage_as_usgs_delivers_it(tmp_path, flat):
    xyz = surveyed()
    fields = {"unique_identifier": NAMES, "point_type": KINDS, "source_elevation": xyz[:, 2].copy()}
    xyz[:, 2] = xyz[:, 2] if flat is None else flat
    write_points_layer(tmp_path / "a.gpkg", "checks", UTM, xyz, fields)
    points = read(tmp_path / "a.gpkg")
    assert points.xyz == pytest.approx(surveyed(), abs=1e-6) and "32N" in points.crs
    assert (points.names, points.kinds) == (NAMES, KINDS)


def test_a_feature_without_a_geometry_is_kept_to_be_named(tmp_path):
    shapes = [{"type": "Point", "coordinates": [9, 48, 100]}, None]
    features = [{"type": "Feature", "geometry": shape, "properties": {}} for shape in shapes]
    (tmp_path / "a.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    points = read(tmp_path / "a.geojson")
    assert points.names == ["0", "feature 1"] and np.isnan(points.xyz[1]).all()


def test_kinds_in_words_and_in_the_surveyors_own_codes(tmp_path):
    words = ["Non-vegetated", "bare earth", "Tall Grass", "forest", "GCP", "TR", "7"]
    checks, log = write_checks(tmp_path / "a.csv", kinds=words), Log()
    assert read(checks, log).kinds == ["NVA", "NVA", "VVA", "VVA", "Control", "NVA", "NVA"]
    assert "'TR', '7'. If some are vegetated" in log.warning("not known")
    assert read(checks, vegetated_kinds="tr, 7").kinds[-2:] == ["VVA", "VVA"]


@pytest.mark.parametrize(
    ("head", "row", "settings", "words"),
    [
        ("id,x,y", "{0},{1},{2}", {}, "not clear where a.csv has its heights"),
        ("id,x,y,Ell. height,Ortho height", "{0},{1},{2},{3},{3}", {}, "Ell. height, Ortho"),
        ("id,x,y,Antenna Height", "{0},{1},{2},1.8", {}, "not clear where a.csv has its heights"),
        ("id,x,y,z", "{0},{1},{2},{3}", {"kind_field": "cover"}, "no field 'cover'. Choose one"),
        ("id,x,y,z", "{0},{1},{2},{3}", {"vegetated_kinds": "TR"}, "VEGETATED_KINDS"),
        ("id,x,y,z", "{0},{1},{2},high", {}, r"line 2.*CHECK_COLUMNS \(--check-columns\)"),
    ],
)
def test_what_is_unclear_is_asked_for(tmp_path, head, row, settings, words):
    with pytest.raises(BareEarthError, match=words):
        read(write_checks(tmp_path / "a.csv", head=head, row=row), **settings)


@settings(max_examples=15)
@given(st.sets(st.integers(1, 40), min_size=1), st.sampled_from(",; "), st.booleans())
@example(set(range(1, 41)), ",", True)
@example({1, 2}, ",", False)
def test_a_name_may_start_with_a_hash(tmp_path_factory, marked, separator, has_header):
    names, log = [f"{'#' * (n in marked)}{n}" for n in range(1, 41)], Log()
    rows = [["id", *"xyz"]] * has_header + [[n, *p] for n, p in zip(names, surveyed().round(3))]
    path = tmp_path_factory.mktemp("names") / "a.txt"
    path.write_text("\n".join(separator.join(map(str, row)) for row in rows))
    points = read(path, log)
    assert points.xyz == pytest.approx(surveyed(), abs=1e-3) and points.names == names
    assert log.warning("names start with #")


@pytest.mark.parametrize(
    ("line", "at", "words"),
    [
        ("# P0,500001,5400001,100,NVA", 1, "line 2: left out as comments"),
        ("//P0,500001,5400001,100,NVA", 9, "line 10: left out as comments"),
        ("P0,,,,NVA", 1, "line 2: left out for lack of x or y"),
        ("# measured on 3 May, by crew 2", 9, None),
        (",m,m,m,", 1, None),
    ],
)
def test_no_row_is_left_out_in_silence(tmp_path, line, at, words):
    lines, log = write_checks(tmp_path / "a.csv").read_text().splitlines(), Log()
    (tmp_path / "a.csv").write_text("\n".join([*lines[:at], line, *lines[at:]]))
    assert read(tmp_path / "a.csv", log).names == NAMES
    assert [words in warning for warning in log.warnings] == [True] * bool(words)


@pytest.mark.parametrize("at", [1, 9])
def test_a_broken_row_with_a_hash_is_no_comment(tmp_path, at):
    lines = write_checks(tmp_path / "a.csv").read_text().splitlines()
    (tmp_path / "a.csv").write_text("\n".join([*lines[:at], "#3,n/a,5400001,100,NVA", *lines[at:]]))
    with pytest.raises(BareEarthError, match=f"line {at + 1}: x is 'n/a'"):
        read(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("other", "ground", "is_doubt"),
    [
        ("Antenna Height", "Ground Level", True),
        ("Height (antenna)", "GroundLevel", True),
        ("Stabhöhe", "Geländehöhe", True),
        ("Ell. height", "Elevation", True),
        ("Rod height", "Elevation", False),
        ("Height RMS", "Ortho height", False),
    ],
)
def test_the_height_is_the_grounds_and_a_doubt_is_told(tmp_path, other, ground, is_doubt):
    head, log = f"id,x,y,{other},{ground}", Log()
    checks = write_checks(tmp_path / "a.csv", head=head, row="{0},{1},{2},1.8,{3}")
    assert read(checks, log).xyz == pytest.approx(surveyed(), abs=1e-6)
    assert [f"from {ground}, and not from {other}" in w for w in log.warnings] == [True] * is_doubt
    read(checks, log := Log(), height_field=ground)
    assert not log.warnings
