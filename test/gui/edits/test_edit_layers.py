import shutil
import sqlite3
from contextlib import closing

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsProject
from source_tree import ROOT

from bare_earth.core.base.errors import BareEarthError
from bare_earth.formats.layers.edits_file import ROLES, TABLES, check_edits
from bare_earth.gui.edits import edit_store
from bare_earth.gui.edits.edit_layers import Edits
from bare_earth.jobs.constraints.inputs import read_constraints

pytestmark = pytest.mark.usefixtures("qgis_app")

DRAWN = {
    "fixed_points": ("POINT(500010 5400020)", {"height": 12.5, "reach": 0}),
    "object_points": ("POINT Z(500020 5400020 17)", {"reach": 7.5}),
    "water_areas": ("POLYGON((500000 5400000, 500008 5400000, 500000 5400008))", {"level": 3}),
    "spot_marks": ("POINT(500010 5400020)", {"state": "fine"}),
    "breaklines": ("LINESTRING(500000 5400000, 500030 5400040)", {}),
    "object_areas": ("POLYGON((500000 5400000, 500009 5400000, 500000 5400009))", {}),
    "settings_areas": (
        "POLYGON((500000 5400000, 500007 5400000, 500000 5400007))",
        {"preset": "archaeology", "remove_bridges": 0},
    ),
    "class_areas": ("POLYGON((500000 5400000, 500006 5400000, 500000 5400006))", {"to_class": 9}),
    "class_points": ("MULTIPOINT Z((500020 5400020 17))", {"to_class": 6}),
    "height_bounds": (
        "POLYGON((500000 5400000, 500005 5400000, 500000 5400005))",
        {"max_height": 9},
    ),
}


@pytest.fixture
def path(tmp_path):
    return edit_store.store_path(tmp_path / "tile.1.copc.laz")


def edits_in(path, crs="EPSG:32632"):
    return Edits(path, QgsCoordinateReferenceSystem(crs))


def drawn_in(path, crs="EPSG:32632"):
    edits = edits_in(path, crs)
    for role, (wkt, values) in DRAWN.items():
        edits.add(role, QgsGeometry.fromWkt(wkt), values)
    return edits


def counts(constraints):
    return [len(getattr(constraints, role).features) for role in ROLES]


def execute(path, *statements):
    with closing(sqlite3.connect(path)) as database, database:
        for statement in statements:
            database.execute(statement)


def test_the_command_reads_what_the_dock_saves(path):
    drawn_in(path).close()
    assert path.name == "tile.1.bare-earth.gpkg"
    constraints = read_constraints(**{role: f"{path}|layername={role}" for role in ROLES})
    assert counts(constraints) == counts(edits_in(path).constraints()) == [1] * 9
    (point,), (bound,) = constraints.fixed_points.features, constraints.height_bounds.features
    assert str(point.parts[0].tolist()) == "[[500010.0, 5400020.0, nan]]"
    assert (point.values["height"], bound.values["max_height"]) == (12.5, 9)
    (taken,) = read_constraints(path).object_points.features
    assert (taken.parts[0][0, 2], taken.values["reach"]) == (17, 7.5)


@pytest.fixture
def first_format(path):
    """With a user's own fields and tables, some under names that format 2 has taken."""
    from osgeo import ogr

    shutil.copy(ROOT / "test" / "examples" / "cloud.bare-earth.gpkg", path)
    file = ogr.Open(str(path), update=1)
    for table in ("Water_Areas", "own_water_areas", "visits"):
        layer = file.CreateLayer(table, geom_type=ogr.wkbPoint)
        layer.CreateField(ogr.FieldDefn("who"))
        feature = ogr.Feature(layer.GetLayerDefn())
        feature["who"] = table
        feature.SetGeometry(ogr.CreateGeometryFromWkt("POINT(1 2)"))
        layer.CreateFeature(feature)
    file.ExecuteSQL("alter table fixed_points add column Reach real")
    file.ExecuteSQL("alter table fixed_points add column surveyor text")
    file.ExecuteSQL("update fixed_points set Reach = 12, surveyor = 'Zoë', note = 'pin'")
    return path


def rows(path):
    with closing(sqlite3.connect(path)) as database:
        tables = database.execute("select table_name from gpkg_contents").fetchall()
        return {name: database.execute(f'select * from "{name}"').fetchall() for (name,) in tables}


def test_a_run_reads_the_first_format_as_it_was_meant_and_leaves_it_alone(first_format):
    before = first_format.read_bytes()
    constraints = read_constraints(first_format)
    (point,) = constraints.fixed_points.features
    assert (point.values["height"], point.values["reach"]) == (100, None)
    assert "Reach" not in point.values and constraints.water_areas is None
    assert first_format.read_bytes() == before


def test_the_first_format_becomes_the_present_one_and_loses_nothing(first_format):
    before = rows(first_format)
    edits_in(first_format).close()
    after = rows(first_format)
    assert check_edits(first_format) == 3 and set(TABLES) < set(after)
    assert after["own_Water_Areas_2"] == before.pop("Water_Areas")
    assert after["fixed_points"] == [(*row, None) for row in before.pop("fixed_points")]
    assert all(after[table] == before[table] for table in before.keys() - {"bare_earth"})
    (point,) = read_constraints(first_format).fixed_points.features
    assert {"own_Reach": 12, "reach": None, "surveyor": "Zoë"}.items() <= point.values.items()
    edits_in(first_format).close()
    assert rows(first_format) == after


def test_the_second_format_becomes_the_present_one_and_loses_nothing(path):
    from osgeo import ogr

    shutil.copy(ROOT / "test" / "examples" / "cloud-2.bare-earth.gpkg", path)
    file = ogr.Open(str(path), update=1)
    own = file.CreateLayer("settings_areas", geom_type=ogr.wkbPoint)
    feature = ogr.Feature(own.GetLayerDefn())
    feature.SetGeometry(ogr.CreateGeometryFromWkt("POINT(1 2)"))
    own.CreateFeature(feature)
    del own, file
    before = rows(path)
    assert read_constraints(path).settings_areas is None
    edits_in(path).close()
    after = rows(path)
    assert check_edits(path) == 3 and after["settings_areas"] == []
    assert after["own_settings_areas"] == before.pop("settings_areas")
    assert all(after[table] == before[table] for table in before.keys() - {"bare_earth"})
    assert read_constraints(path).fixed_points.column("reach") == [0]


def test_areas_keep_the_order_of_their_drawing_whether_saved_or_not(path):
    edits = edits_in(path)
    for ruggedness in (1, 2, 3, 4):
        shape = QgsGeometry.fromWkt(DRAWN["settings_areas"][0])
        edits.add("settings_areas", shape, {"ruggedness": ruggedness})
        if ruggedness == 2:
            edits.save()
    edits.catch_up()
    assert edits.constraints().settings_areas.column("ruggedness") == [1, 2, 3, 4]
    edits.close()
    assert read_constraints(path).settings_areas.column("ruggedness") == [1, 2, 3, 4]


def test_a_project_that_has_the_first_format_open_follows_it(first_format):
    tables = [edit_store.open_table(first_format, name) for name in ("fixed_points", "Water_Areas")]
    points, own = QgsProject.instance().addMapLayers(tables)
    edits = drawn_in(first_format)
    assert edits.layers["fixed_points"] is points and edits.layers["water_areas"] is not own
    edits.close()
    assert [feature["who"] for feature in own.getFeatures()] == ["Water_Areas"]
    QgsProject.instance().clear()
    stored = read_constraints(first_format).fixed_points
    assert (stored.column("reach"), stored.column("own_Reach")) == ([None, 0], [12, None])


def test_a_file_that_refuses_the_present_format_keeps_its_edits(first_format):
    refusal = "begin select raise(abort, 'the disk is full'); end"
    execute(first_format, f"create trigger refuse before update on bare_earth {refusal}")
    with pytest.raises(BareEarthError, match="Its edits are still in it"):
        edits_in(first_format)
    assert read_constraints(first_format).fixed_points.column("height") == [100]


def test_edits_keep_their_place_when_the_cloud_is_given_another_crs(path):
    drawn_in(path).close()
    edits = edits_in(path, "EPSG:4326")
    (point,) = edits.drawn["fixed_points"].values()
    assert point.shape.asPoint().x() == pytest.approx(9.0001, abs=1e-4)
    edits.add("fixed_points", QgsGeometry.fromWkt("POINT(9 48.75)"), {})
    eastings = sorted(
        f.geometry().asPoint().x() for f in edits.layers["fixed_points"].getFeatures()
    )
    assert eastings == pytest.approx([500_000, 500_010], abs=0.01)


def test_edits_made_without_a_crs_take_the_one_that_the_cloud_is_given(path):
    drawn_in(path, "").close()
    assert edits_in(path, "").constraints().fixed_points.crs is None
    assert read_constraints(path).fixed_points.crs is None
    edits = edits_in(path)
    assert edits.layers["fixed_points"].crs().authid() == "EPSG:32632"
    (point,) = edits.drawn["fixed_points"].values()
    assert point.shape.asPoint().x() == 500_010


def test_a_missing_table_is_made_again(path):
    from osgeo import ogr

    drawn_in(path).close()
    ogr.Open(str(path), update=1).DeleteLayer("breaklines")
    assert counts(edits_in(path).constraints()) == [role != "breaklines" for role in ROLES]


@pytest.mark.parametrize(
    "statement, words",
    [
        ("update bare_earth set format_version = 4", "newer Bare Earth, in format 4"),
        ("delete from bare_earth", "not a file of Bare Earth's edits"),
    ],
)
def test_a_newer_or_foreign_file_is_refused_and_left_alone(path, statement, words):
    edit_store.prepare_store(path, QgsCoordinateReferenceSystem())
    execute(path, statement)
    before = path.read_bytes()
    with pytest.raises(BareEarthError, match=words):
        edits_in(path)
    assert path.read_bytes() == before


def test_edits_that_the_file_refuses_are_copied_to_the_profile(path):
    edit_store.prepare_store(path, QgsCoordinateReferenceSystem("EPSG:32632"))
    refusal = "begin select raise(abort, 'the disk is full'); end"
    execute(path, f"create trigger refuse before insert on breaklines {refusal}")
    edits = drawn_in(path)
    with pytest.raises(BareEarthError, match="cannot be saved") as raised:
        edits.save()
    (copy,) = edit_store.spare_folder().glob(f"*-{path.name}")
    assert str(copy) in str(raised.value) and edits.is_modified()
    assert counts(edits_in(copy).constraints()) == [1] * 9


def test_edits_go_to_the_profile_if_they_cannot_be_beside_the_cloud(tmp_path):
    first, second = (edit_store.store_path(tmp_path / gone / "tile.laz") for gone in "ab")
    assert first != second and first.parent == second.parent == edit_store.spare_folder()
