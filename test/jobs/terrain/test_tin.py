"""The TIN, judged by matplotlib's interpolation and by readers that we did not write."""

from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from job_runs import CORNER, UTM, ring
from matplotlib.tri import LinearTriInterpolator, Triangulation
from survey_runs import write_tiles

import bare_earth
from bare_earth.benchmarks.landscape import Scene, bank
from bare_earth.core.base.errors import BareEarthError
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.formats.layers.features import read_layer
from bare_earth.jobs.classify import classify_file
from bare_earth.jobs.survey import classify_survey
from bare_earth.jobs.terrain import TerrainSettings, terrain_file
from bare_earth.jobs.terrain.tin import from_ground, size

pytestmark = pytest.mark.pip


def land(seed=0, side=80, density=3):
    def terrain(x, y):
        return 100 + 2 * np.sin(x / 15) * np.cos(y / 20) + bank(x - 40 - 0.2 * y, 2, 3, 0.7)

    return Scene(terrain, (side, side), density, seed)


def heights_of(vertices, faces, x, y):
    """NaN where there is no face. It raises if faces overlap."""
    corner = vertices[0, :2]
    mesh = Triangulation(*(vertices[:, :2] - corner).T, faces)
    return LinearTriInterpolator(mesh, vertices[:, 2])(x - corner[0], y - corner[1]).filled(np.nan)


def errors(tin, xyz):
    return np.abs(heights_of(tin.vertices, tin.faces, *xyz[:, :2].T) - xyz[:, 2])


def landxml(path):
    root = ElementTree.parse(path).getroot()
    points, faces = (
        np.array([e.text.split() for e in root.iterfind(f".//{{*}}{tag}")], float) for tag in "PF"
    )
    return root, points[:, [1, 0, 2]], faces.astype(int) - 1


@settings(max_examples=5)
@given(seed=st.integers(0, 999), tolerance=st.sampled_from([0.1, 0.3]))
def test_the_ground_is_within_the_tolerance_of_few_vertices(seed, tolerance):
    xyz = land(seed).xyz
    tin = bare_earth.tin(xyz, tin_tolerance=tolerance)
    assert np.mean(errors(tin, xyz) <= tolerance + 1e-3) > 0.99
    assert len(tin.vertices) < 0.004 / tolerance * len(xyz)


def test_blocks_leave_no_seam_and_the_order_of_the_points_does_not_matter(monkeypatch):
    xyz = land(side=130).xyz
    whole = bare_earth.tin(xyz)
    monkeypatch.setattr(from_ground, "_BLOCK_POINTS", 1000)
    parts = bare_earth.tin(xyz)
    assert np.mean(errors(parts, xyz) <= 0.101) > 0.99
    assert len(parts.vertices) < 1.2 * len(whole.vertices)
    assert np.array_equal(bare_earth.tin(xyz[::-1]).vertices, parts.vertices)


def test_points_on_a_grid_and_copies_of_points():
    x, y = np.mgrid[:60, :60].reshape(2, -1) * 0.5
    xyz = np.column_stack([x, y, np.sin(x / 3) + 0.1 * y])
    assert np.nanmax(errors(bare_earth.tin(np.vstack([xyz, xyz + (0, 0, 0.05)])), xyz)) < 0.11  # noqa: RUF005


def test_a_real_gap_stays_open_but_not_the_land_under_a_roof():
    scene = Scene(lambda x, y: 0.01 * x, (400, 200), 0.3).building((240, 30, 370, 170), 9)
    scene.keep(np.hypot(*(scene.xyz[:, :2] - 100).T) > 65)
    tin = bare_earth.tin(scene.xyz, scene.ground)
    at = heights_of(tin.vertices, tin.faces, np.array([100, 100, 305]), np.array([100, 155, 100]))
    assert np.isnan(at[:2]).all() and at[2] == pytest.approx(3.05, abs=0.1)
    assert np.mean(errors(tin, scene.xyz[scene.ground]) <= 0.101) > 0.99


def test_it_follows_a_breakline_and_flattens_water():
    line, lake = np.array([[10, 5, 108], [15, 41, 109.0]]), ring(50, 50, 72, 70)
    tin = bare_earth.tin(land().xyz, breaklines=[line], water_areas=[(lake, 96.0)])
    assert errors(tin, np.linspace(*line, 500)).max() < 0.01
    x, y = np.mgrid[50.01:72:0.5, 50.01:70:0.5].reshape(2, -1)
    assert heights_of(tin.vertices, tin.faces, x, y) == pytest.approx(96)


@pytest.fixture
def cloud(tmp_path):
    write_new_cloud(tmp_path / "land.las", land(side=40).xyz + CORNER, crs=UTM)
    return tmp_path / "land.las"


def test_landxml_has_the_northing_first_its_units_and_its_crs_and_a_name_stays_text(cloud):
    target = cloud.with_name("a&b <'c'>.xml")
    classify_file(cloud, cloud.with_name("out.csv"), tin=target)
    root, vertices, faces = landxml(target)
    assert (root.tag, root.get("version")) == (
        "{http://www.landxml.org/schema/LandXML-1.2}LandXML",
        "1.2",
    )
    assert root.find(".//{*}Metric").get("linearUnit") == "meter"
    assert root.find("{*}CoordinateSystem").get("epsgCode") == "32632"
    assert root.find(".//{*}Surface").get("name") == target.stem
    xyz = land(side=40).xyz + CORNER
    assert np.mean(np.abs(heights_of(vertices, faces, *xyz[:, :2].T) - xyz[:, 2]) < 0.101) > 0.98


def test_feet_stay_feet_and_the_tolerance_is_in_metres(tmp_path):
    xyz = land(side=40).xyz
    metric = bare_earth.tin(xyz)
    bare_earth.tin(xyz * 3937 / 1200, crs="EPSG:2263", output_tin=tmp_path / "feet.xml")
    root, vertices, _ = landxml(tmp_path / "feet.xml")
    assert root.find(".//{*}Imperial").get("linearUnit") == "USSurveyFoot"
    assert len(vertices) == pytest.approx(len(metric.vertices), rel=0.15)
    assert vertices[:, 2].max() == pytest.approx(xyz[:, 2].max() * 3.2808, abs=0.5)


def test_gdal_reads_the_faces_of_a_dxf(tmp_path):
    tin = bare_earth.tin(land(side=40).xyz + CORNER, output_tin=tmp_path / "tin.dxf")
    faces = np.array([one.parts[0][:3] for one in read_layer(tmp_path / "tin.dxf").features])
    assert faces == pytest.approx(tin.vertices[tin.faces], abs=1e-3)


def test_a_survey_gets_the_tin_of_one_cloud(tmp_path):
    xyz = land().xyz
    tiles = write_tiles(tmp_path / "tiles", xyz, xyz[:, 0] > 37, ["west.las", "east.las"])
    classify_survey(tiles, tmp_path / "out", tin=tmp_path / "survey.xml")
    terrain_file(tmp_path / "out", tmp_path / "dtm.tif", tin=tmp_path / "later.xml")
    (_, vertices, faces), (_, later, _) = (
        landxml(tmp_path / n) for n in ("survey.xml", "later.xml")
    )
    assert np.array_equal(vertices, later)
    assert (
        np.mean(np.abs(heights_of(vertices - CORNER, faces, *xyz[:, :2].T) - xyz[:, 2]) < 0.101)
        > 0.99
    )


def test_too_fine_a_tolerance_is_refused_at_once_with_one_that_will_do(cloud, monkeypatch):
    monkeypatch.setattr(size, "MOST_VERTICES", 600)

    def run(tolerance):
        terrain = TerrainSettings(tin_tolerance=tolerance)
        classify_file(
            cloud, cloud.with_name("out.las"), terrain=terrain, tin=cloud.with_suffix(".xml")
        )

    with pytest.raises(BareEarthError, match="Set TIN_TOLERANCE to") as refusal:
        run(0.005)
    assert list(cloud.parent.iterdir()) == [cloud]
    run(float(str(refusal.value).split(" to ")[-1].split(",")[0]))
    assert len(landxml(cloud.with_suffix(".xml"))[1]) < 600


def test_other_bad_input(cloud):
    with pytest.raises(BareEarthError, match=r"End its name in \.xml"):
        classify_file(cloud, cloud.with_name("out.las"), tin=cloud.with_suffix(".gpkg"))
    with pytest.raises(BareEarthError, match="too little ground"):
        bare_earth.tin([[0, 0, 0], [1, 1, 1.0]])
    with pytest.raises(BareEarthError, match="degrees"):
        bare_earth.tin(
            land().xyz / (1e5, 1e5, 1), crs="EPSG:4326", output_tin=cloud.with_suffix(".xml")
        )
