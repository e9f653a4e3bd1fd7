"""Run in both environments: through GDAL's binding, and through pyogrio."""

import csv
import json
import struct
from contextlib import suppress

import numpy as np
import pytest
from full_disk import file_size_limit
from hypothesis import given
from hypothesis import strategies as st

from bare_earth.core.base.errors import BareEarthError
from bare_earth.formats.gdal import backend
from bare_earth.formats.gdal.interface import Records
from bare_earth.formats.layers import layer as layer_module
from bare_earth.formats.layers import wkb
from bare_earth.formats.layers.features import (
    Feature,
    Layer,
    read_layer,
    write_layer,
    write_points_layer,
)
from bare_earth.formats.layers.layer import features_from_wkb
from bare_earth.formats.space import transform_xy
from bare_earth.formats.text import point_table

pytestmark = pytest.mark.pip

UTM = "EPSG:32632"
PLACES = np.array([[500000.125, 5400000.5, 300.25], [500010.0, 5400020.0, -3.5]])
SUFFIXES = [".gpkg", ".geojson", ".shp", ".GPKG"]


def square(low, high):
    corners = [(low, low), (low, high), (high, high), (high, low), (low, low)]
    return np.array([(*corner, np.nan) for corner in corners])


def geojson(path, *geometries):
    features = [{"type": "Feature", "properties": {}, "geometry": shape} for shape in geometries]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def places(layer):
    return np.vstack([part for feature in layer.features for part in feature.parts])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_points_round_trip(tmp_path, suffix):
    target = tmp_path / f"点, é{suffix}"
    columns = {"rank": np.array([1, 2]), "stake": np.array([0.5, 2.0]), "reason": ["dům", "'; --"]}
    write_points_layer(target, "spots", UTM, PLACES, columns)
    layer = read_layer(target)
    assert np.array_equal(places(layer), PLACES)
    assert [feature.values for feature in layer.features] == [
        {"rank": 1, "stake": 0.5, "reason": "dům"},
        {"rank": 2, "stake": 2.0, "reason": "'; --"},
    ]
    assert np.allclose(transform_xy(*PLACES.T[:2], layer.crs, UTM), PLACES.T[:2], rtol=0, atol=1e-3)
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("suffix", SUFFIXES[:3])
def test_holes_lines_and_empty_values_round_trip(tmp_path, suffix):
    rings = [square(0, 10), square(4, 6)[::-1]]
    areas = [
        Feature("a", "polygon", rings, {"low": None}),
        Feature("b", "polygon", rings[:1], {"low": 2}),
    ]
    write_layer(tmp_path / f"a{suffix}", Layer("a", UTM, areas), {"low": float}, "polygon")
    first, second = read_layer(tmp_path / f"a{suffix}").features
    assert (first.kind, first.values, second.values) == ("polygon", {"low": None}, {"low": 2.0})
    np.testing.assert_array_equal(first.parts, rings)

    lines = [Feature("a", "line", [PLACES, PLACES + 1])]
    write_layer(tmp_path / f"b{suffix}", Layer("b", UTM, lines), {}, "line")
    (line,) = read_layer(tmp_path / f"b{suffix}").features
    assert line.kind == "line"
    np.testing.assert_array_equal(line.parts, lines[0].parts)


@pytest.mark.parametrize("suffix", SUFFIXES[:3])
def test_an_empty_layer_replaces_a_full_one(tmp_path, suffix):
    target = tmp_path / f"a{suffix}"
    write_points_layer(target, "a", UTM, PLACES, {"n": [1, 2]})
    write_points_layer(target, "a", None, np.empty((0, 3)), {"n": np.empty(0, int)})
    assert read_layer(target).features == []
    assert not target.with_suffix(".prj").exists()


def test_the_same_layer_gives_the_same_bytes(tmp_path):
    for name in ("a.gpkg", "b.gpkg"):
        write_points_layer(tmp_path / name, "a", UTM, PLACES, {})
    assert (tmp_path / "a.gpkg").read_bytes() == (tmp_path / "b.gpkg").read_bytes()


def test_geojson_keeps_its_place_in_a_system_without_a_code(tmp_path):
    custom = "+proj=tmerc +lon_0=9.3 +x_0=500000 +datum=WGS84"
    write_points_layer(tmp_path / "a.geojson", "a", custom, PLACES, {})
    layer = read_layer(tmp_path / "a.geojson")
    back = transform_xy(*places(layer).T[:2], layer.crs, custom)
    assert np.allclose(back, PLACES.T[:2], rtol=0, atol=1e-3)


@pytest.mark.parametrize(("place", "in_degrees"), [([9, 48], True), ([5e5, 54e5], False)])
def test_plain_geojson_is_in_degrees_only_if_it_can_be(tmp_path, place, in_degrees):
    layer = read_layer(geojson(tmp_path / "a.geojson", {"type": "Point", "coordinates": place}))
    assert bool(layer.crs) == in_degrees
    np.testing.assert_array_equal(places(layer), [[*place, np.nan]])


def test_multiple_parts_collections_and_missing_geometries(tmp_path):
    ring = square(0, 2)[:, :2].tolist()
    members = [
        {"type": "Point", "coordinates": [1, 2]},
        {"type": "LineString", "coordinates": ring},
    ]
    path = geojson(
        tmp_path / "a.json",
        {"type": "MultiPolygon", "coordinates": [[ring], [ring]]},
        None,
        {"type": "MultiPoint", "coordinates": ring},
        {"type": "GeometryCollection", "geometries": members},
    )
    assert [(f.id, f.kind, len(f.parts)) for f in read_layer(path).features] == [
        ("0", "polygon", 1),
        ("0", "polygon", 1),
        ("2", "point", 5),
        ("3", "point", 1),
        ("3", "line", 1),
    ]


def test_curves_are_followed(tmp_path):
    arc = struct.pack("<BII6d", 1, 8, 3, -1, 0, 0, 1, 1, 0)
    with backend.gdal_backend("write an arc", "pyogrio") as gdal:
        records = Records("arc", None, [arc], {})
        gdal.write_records(str(tmp_path / "a.gpkg"), "GPKG", records, "MultiLineString", {})
    vertices = places(read_layer(tmp_path / "a.gpkg"))
    assert len(vertices) > 20
    assert np.allclose(np.hypot(*vertices.T[:2]), 1)


def test_one_layer_of_several_is_chosen_by_name(tmp_path):
    write_points_layer(tmp_path / "dykes.shp", "dykes", UTM, PLACES, {})
    write_points_layer(tmp_path / "roofs.shp", "roofs", UTM, PLACES[:1], {})
    assert len(read_layer(f"{tmp_path}|layername=roofs").features) == 1
    with pytest.raises(BareEarthError, match=r"several layers.*dykes"):
        read_layer(tmp_path)
    with pytest.raises(BareEarthError, match=r"no layer 'banks'.*roofs"):
        read_layer(f"{tmp_path}|layername=banks")


def test_csv_is_read_as_people_save_it(tmp_path):
    path = tmp_path / "survey.csv"
    path.write_text("Id;E;N;Level\nP1;500000,5;5400000;301,25\nP2;500001;5400002;302\n", "utf-16")
    layer = read_layer(path)
    assert places(layer)[:, :2].tolist() == [[500000.5, 5400000], [500001, 5400002]]
    assert layer.features[1].values["Id"] == "P2"


def test_csv_holds_no_formulas(tmp_path):
    columns = {"name": ["=1+1", 'a,"b"'], "offset": [-1.5, 2.0]}
    write_points_layer(tmp_path / "a.csv", "a", UTM, PLACES, columns)
    header, first, second = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert header == ["x", "y", "z", "name", "offset"]
    assert (first[3:], second[2:4]) == (["'=1+1", "-1.5"], ["-3.5", 'a,"b"'])


@pytest.mark.parametrize("content", [None, b"", b"not a layer", b'{"type": "FeatureColl'])
@pytest.mark.parametrize("suffix", SUFFIXES[:3])
def test_an_unreadable_layer_is_named(tmp_path, suffix, content, capfd):
    path = tmp_path / f"broken{suffix}"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(BareEarthError, match="broken"):
        read_layer(path)
    assert not capfd.readouterr().err


@pytest.mark.parametrize("suffix", [*SUFFIXES[:3], ".csv"])
def test_a_full_disk_leaves_the_earlier_layer(tmp_path, suffix):
    target = tmp_path / f"a{suffix}"
    write_points_layer(target, "a", UTM, PLACES, {})
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    many = np.random.default_rng(0).uniform(0, 1000, (10_000, 3))
    with file_size_limit(200_000), pytest.raises(BareEarthError, match=target.name):
        write_points_layer(target, "a", UTM, many, {})
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_nearly_full_disk_gives_a_whole_geopackage_or_none(tmp_path):
    """The spatial index comes last, and the features are all there without it."""
    many = np.random.default_rng(0).uniform(0, 1000, (300, 3))
    write_points_layer(tmp_path / "whole.gpkg", "a", UTM, many, {})
    size = (tmp_path / "whole.gpkg").stat().st_size
    for room in range(size - 40_960, size, 8192):
        with file_size_limit(room), pytest.raises(BareEarthError, match="the disk has room"):
            write_points_layer(tmp_path / "a.gpkg", "a", UTM, many, {})
    assert [path.name for path in tmp_path.iterdir()] == ["whole.gpkg"]


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(BareEarthError, match=r"\.gpkg, \.geojson"):
        write_points_layer(tmp_path / "a.doc", "a", UTM, PLACES, {})


def test_measures_and_big_endian_geometries():
    (point,) = features_from_wkb("1", struct.pack(">BI4d", 0, 3001, 1, 2, 3, 4), {})
    (measured,) = features_from_wkb("1", struct.pack("<BI3d", 1, 2001, 1, 2, 4), {})
    np.testing.assert_array_equal(point.parts + measured.parts, [[[1, 2, 3]], [[1, 2, np.nan]]])


@given(st.integers(0, 180), st.binary(min_size=1, max_size=4))
def test_damaged_geometries_raise_only_our_error(start, noise):
    whole = wkb.encode_parts("polygon", [square(0, 9), square(1, 2)], with_z=False)
    with pytest.raises(BareEarthError):
        wkb.decode(whole[:start])
    with suppress(BareEarthError):
        wkb.decode(whole[:start] + noise + whole[start + len(noise) :])


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp", ".csv"])
def test_points_are_read_without_an_object_each_and_up_to_a_limit(tmp_path, monkeypatch, suffix):
    xyz, path = np.random.default_rng(0).random((50, 3)).round(3) * 1000, tmp_path / f"a{suffix}"
    write_points_layer(path, "a", None, xyz, {"rank": np.arange(50) + 7})
    with monkeypatch.context() as patched:
        patched.setattr(layer_module, "Feature", None)
        found = read_layer(path).take([3, 49])
        np.testing.assert_allclose(found.vertices()[0], xyz[[3, 49]])
    assert [int(feature.values["rank"]) for feature in found.features] == [10, 56]
    for module in (layer_module, point_table):
        monkeypatch.setattr(module, "MOST_FEATURES", 49)
    with pytest.raises(BareEarthError, match=r"(limit is|more than) 49"):
        read_layer(path)


def test_a_huge_geojson_is_refused_unread(tmp_path):
    with open(tmp_path / "a.geojson", "wb") as file:
        file.truncate(257 << 20)
    with pytest.raises(BareEarthError, match="larger than 256 MiB"):
        read_layer(tmp_path / "a.geojson")
