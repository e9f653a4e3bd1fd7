import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from job_runs import classes_of, columns, farm, ring, slope, write_geojson

import bare_earth
from bare_earth import BareEarthError
from bare_earth.core.base.errors import Cancelled
from bare_earth.core.methods import FILTERS
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.jobs.classify import classify_file
from bare_earth.jobs.common.filter_choice import resolve_settings

ROOT = Path(bare_earth.__file__).parent
EXAMPLES = re.findall("```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.S)
SCENE = farm().plants(np.arange(7200) % 9 == 0, 0.05, 0.6, 1)
FOOT = 0.3048


@pytest.fixture
def cloud_in_feet(tmp_path, monkeypatch):
    """cloud.laz in the working folder, where other processes can import the package too."""
    monkeypatch.chdir(tmp_path)
    write_new_cloud("cloud.laz", SCENE.xyz / FOOT, 9 * SCENE.within(0, 0, 5, 60), "EPSG:2994")
    Path("bare_earth").symlink_to(ROOT)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")


def as_the_command(**settings):
    classify_file("cloud.laz", "expected.laz", resolve_settings(overrides=settings))
    return classes_of("expected.laz")


def test_the_examples_of_the_manual():
    names = {}
    exec(EXAMPLES[0], names)
    assert names["accuracy"].total_error < 0.5
    assert names["raster"].heights[15, 15] == pytest.approx(100 + 0.05 * 31, abs=0.01)
    exec(EXAMPLES[1], names)
    yard = (np.abs(names["xyz"][:, :2] - 10) < 5).all(axis=1)
    assert bare_earth.assess(names["classes"], ~(names["roof"] | yard)).total_error < 0.5


@pytest.mark.parametrize("method", FILTERS)
def test_an_array_gets_the_classes_of_its_file(tmp_path, method):
    source, target = tmp_path / "in.las", tmp_path / "out.las"
    write_new_cloud(source, SCENE.xyz)
    classify_file(source, target, FILTERS[method].settings(tolerance=0.3))
    xyz = columns(source, *"xyz")
    xyz.flags.writeable = False
    assert (bare_earth.classify(xyz, method, tolerance=0.3) == classes_of(target)).all()


def test_pdals_dimensions_are_read_from_a_structured_array_or_a_mapping():
    kinds = [*((axis, "f8") for axis in "XYZ"), ("Classification", "u1"), ("Withheld", "u1")]
    points = np.zeros(len(SCENE.xyz), kinds)
    points["X"], points["Y"], points["Z"] = SCENE.xyz.T / FOOT
    kept = np.flatnonzero(SCENE.ground)[:2]
    points["Classification"][kept[0]], points["Withheld"][kept[1]] = 9, 1
    classes = bare_earth.classify(points, unit="foot")
    assert classes[kept].tolist() == [9, 0]
    assert np.mean(classes != bare_earth.classify(SCENE.xyz)) < 0.002
    mapping = {name: points[name] for name in ("X", "Y", "Z", "Classification")}
    mapping["ClassFlags"] = points["Withheld"] * 4
    np.testing.assert_array_equal(bare_earth.classify(mapping, unit="foot"), classes)


def test_a_layer_may_be_rings_or_a_file_and_warnings_are_logged(tmp_path, caplog):
    rings = [ring(2, 2, 18, 18)[[0, 1, 2, 3, 0]], ring(6, 6, 12, 12)[[0, 1, 2, 3, 0]]]
    classes = bare_earth.classify(SCENE.xyz, object_areas=[rings, ring(90, 0, 99, 9)])
    assert "outside the cloud: feature 1." in caplog.text
    courtyard = SCENE.within(6, 6, 12, 12)
    assert (classes[SCENE.within(2, 2, 18, 18) & ~courtyard] == 1).all()
    assert np.mean(classes[courtyard & SCENE.ground] == 2) > 0.9
    path = write_geojson(tmp_path / "areas.geojson", "Polygon", [rings])
    np.testing.assert_array_equal(bare_earth.classify(SCENE.xyz, object_areas=path), classes)


def test_points_that_are_not_numbers_are_never_ground_and_no_points_give_no_classes():
    xyz = np.vstack([SCENE.xyz, [[np.nan, 1, 100], [1, 1, -np.inf]]])
    assert bare_earth.classify(xyz).tolist() == [*bare_earth.classify(SCENE.xyz), 1, 1]
    assert bare_earth.classify(np.empty((0, 3))).shape == (0,)


def test_the_terrain_takes_a_mask_and_a_breakline():
    crest = [(20.5, 25.5, 120), (31.5, 25.5, 120)]
    raster = bare_earth.terrain(SCENE.xyz, SCENE.ground, breaklines=[crest])
    assert (raster.left, raster.cell) == (0, 1)
    assert raster.heights[int(raster.top) - 26, 25] == pytest.approx(120, abs=0.01)
    assert raster.heights[int(raster.top) - 6, 5] == pytest.approx(slope(5.5, 5.5), abs=0.06)


def test_progress_can_cancel():
    with pytest.raises(Cancelled):
        bare_earth.classify(SCENE.xyz, progress=lambda share: share > 0.2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bare_earth.classify(SCENE.xyz.T), r"shape \(n, 3\)"),
        (lambda: bare_earth.classify("cloud.laz"), r"shape \(n, 3\)"),
        (lambda: bare_earth.classify({"x": [1]}), "X, Y and Z"),
        (lambda: bare_earth.classify(SCENE.xyz, tolerence=1), "Did you mean 'tolerance'"),
        (lambda: bare_earth.classify(SCENE.xyz, fixed_points=[1, 2]), "fixed_points"),
        (lambda: bare_earth.classify(SCENE.xyz, breaklines=[(1, 2), (3, 4)]), "Item 0"),
        (lambda: bare_earth.classify(SCENE.xyz, height_bounds=[ring(0, 0, 9, 9)]), "minimum"),
        (lambda: bare_earth.classify(SCENE.xyz, max_height="high"), "MAX_HEIGHT"),
        (lambda: bare_earth.assess([2, 1], [2]), "one label for each"),
        (lambda: bare_earth.terrain(SCENE.xyz, [2]), "one value for each"),
        (lambda: bare_earth.terrain(SCENE.xyz, np.ones(7200)), "No point is ground"),
    ],
)
def test_bad_input_raises_our_own_error(call, message):
    with pytest.raises(BareEarthError, match=message):
        call()


def test_on_the_arrays_of_pdals_binding(cloud_in_feet):
    pytest.importorskip("pdal")
    names = {"bare_earth": bare_earth}
    exec(EXAMPLES[2], names)
    np.testing.assert_array_equal(names["points"]["Classification"], as_the_command())
    example = ROOT / "examples/pdal_arrays.py"
    subprocess.run([sys.executable, example, "cloud.laz", "classified.laz"], check=True)
    fields = (*"xyz", "classes")
    np.testing.assert_array_equal(
        columns("classified.laz", *fields), columns("expected.laz", *fields)
    )


def test_as_a_stage_of_the_pdal_program(cloud_in_feet):
    if not shutil.which("pdal") or b"filters.python" not in subprocess.check_output(
        ["pdal", "--drivers"]
    ):
        pytest.skip("needs the pdal program with its filters.python plugin")
    for name in ("pdal_stage.py", "pdal_stage.json"):
        shutil.copy(ROOT / "examples" / name, name)
    subprocess.run(["pdal", "pipeline", "pdal_stage.json"], check=True)
    np.testing.assert_array_equal(classes_of("classified.laz"), as_the_command(tolerance=0.2))


PLACE = st.sampled_from([-1e9, -3.0, 0.0, 10.0, 10.0001, 17.5, 30.0, 2e6])
HEIGHT = st.sampled_from([np.nan, np.inf, 0.0, 101.0, -1e12])
VERTICES = st.lists(st.tuples(PLACE, PLACE, HEIGHT), min_size=1, max_size=4)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(VERTICES, st.lists(VERTICES, max_size=2), st.lists(VERTICES, max_size=2))
def test_degenerate_and_wild_geometries_do_no_harm(points, lines, areas):
    xyz = SCENE.xyz[SCENE.within(0, 0, 30, 18)]
    bounds = [(area, None, 150) for area in areas]
    known = {"fixed_points": points, "breaklines": lines}
    classes = bare_earth.classify(xyz, object_areas=areas, height_bounds=bounds, **known)
    assert set(classes.tolist()) <= {1, 2, 7}
    assert np.nanmax(np.abs(bare_earth.terrain(xyz, **known).heights)) < 200
