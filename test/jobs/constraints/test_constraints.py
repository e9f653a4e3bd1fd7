import numpy as np
import pytest
from core_runs import every_form
from job_runs import CORNER, UTM, Log, classes_of, farm, layer, ring, slope

from bare_earth.benchmarks.landscape import kept_roof, lost_dyke
from bare_earth.core.base.errors import BareEarthError
from bare_earth.core.methods import FILTERS
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.formats.rasters import Grid, raster_writer
from bare_earth.formats.space import Space, transform_xy
from bare_earth.jobs.classify import classify_file
from bare_earth.jobs.common.returns import Frame
from bare_earth.jobs.constraints.inputs import Constraints
from bare_earth.jobs.constraints.placed import PlacedConstraints

SCENE = farm()
X, Y, Z = SCENE.xyz.T
FOOT = 0.3048


@pytest.fixture
def run(tmp_path):
    def run(xyz=SCENE.xyz, crs=None, classes=None, settings=None, **known):
        log, source, target = Log(), tmp_path / "in.las", tmp_path / "out.las"
        write_new_cloud(source, xyz, classes, crs)
        classify_file(
            source, target, settings, knowledge=Constraints(**known), progress=log.progress
        )
        return classes_of(target) == 2, log

    return run


def anchors(vertical=1.0, **known):
    frame = Frame(Space(vertical=vertical), (0.0, 0.0, 50.0))
    return PlacedConstraints(Constraints(**known), frame, (0, 0, 60, 60)).anchors.fixed


def on_slope(*places):
    return [(x, y, slope(x, y)) for x, y in places]


def test_a_height_comes_from_the_field_else_from_z_else_from_the_cloud():
    places = [(1, 1, 200), (2, 2, 200), (3, 3, np.nan), (4, 4, 0), (5, 5, 0)]
    values = [{"Level": value} for value in ("300,5", None, "", None, 0)]
    fixed = anchors(FOOT, fixed_points=layer("point", places, values), height_field="level")
    np.testing.assert_allclose(fixed.z + 50, np.array([300.5, 200, np.nan, 0, 0]) * FOOT)
    assert fixed.doubtful.tolist() == [False, False, False, True, False]


def test_a_breakline_is_sampled_along_its_length_and_a_digitised_zero_is_in_doubt():
    fixed = anchors(breaklines=layer("line", [[(0, 0, 100), (10, 0, 110), (10, 5, 0)]]))
    np.testing.assert_allclose(fixed.z[:11] + 50, np.arange(100, 111))
    assert fixed.doubtful.tolist() == [False] * 11 + [True] * 5


@pytest.mark.parametrize("method", FILTERS)
@pytest.mark.parametrize("kind", ["clicks", "digitised", "line", "line with heights"])
def test_a_lost_dyke_comes_back_without_its_bushes(run, method, kind):
    scene, rows = lost_dyke(), np.arange(28, 95, 8.0)
    known = {
        "clicks": {"fixed_points": layer("point", [(60, y) for y in rows])},
        "digitised": {"fixed_points": layer("point", [(60, y, 0) for y in rows])},
        "line": {"breaklines": layer("line", [[(60, 27), (60, 93)]])},
        "line with heights": {"breaklines": layer("line", [[(60, 27, 13), (60, 93, 13)]])},
    }[kind]
    ground, log = run(scene.xyz, settings=FILTERS[method].settings(), **known)
    assert ground[scene.within(56, 25, 64, 95) & scene.ground].mean() > 0.8
    assert ground[~scene.ground].mean() < 0.05
    assert log.warnings == []


@every_form
def test_a_bound_removes_a_roof_and_a_fixed_return_is_ground(run, method, published):
    scene = kept_roof()
    bounds = layer("polygon", [ring(40, 40, 80.001, 80.001)], [{"top": 13.5}])
    terrace = np.flatnonzero(scene.within(0, 80, 30, 84))[::40]
    ground, _ = run(
        scene.xyz,
        settings=FILTERS[method].settings(as_published=published),
        height_bounds=bounds,
        max_field="top",
        fixed_points=layer("point", scene.xyz[terrace]),
    )
    assert not ground[~scene.ground].any()
    assert ground[terrace].all()


def test_two_numbers_bound_the_ground_in_the_clouds_own_unit(run):
    ground, log = run(SCENE.xyz / FOOT, "EPSG:2994", min_height=102 / FOOT, max_height=105 / FOOT)
    between = (Z > 101.998) & (Z < 105.002)
    assert not ground[~between].any()
    assert ground[between & SCENE.ground].mean() > 0.97
    assert log.noted("beyond the height bounds")


def test_where_bounds_overlap_the_tighter_holds_and_an_empty_field_sets_no_limit(run):
    values = [{"min": None, "max": 104.0}, {"min": 102.0, "max": 150.0}]
    bounds = layer("polygon", [ring(-1, -1, 40, 61), ring(10, -1, 61, 61)], values)
    ground, log = run(height_bounds=bounds)
    ruled_out = ((X < 40) & (Z > 104.001)) | ((X > 10) & (Z < 101.999))
    assert not ground[ruled_out].any()
    assert ground[~ruled_out & SCENE.ground].mean() > 0.97
    assert log.warnings == []


@pytest.mark.pip
def test_layers_in_degrees_land_on_a_projected_cloud(run):
    def degrees(xy):
        return np.column_stack(transform_xy(*(xy + CORNER[:2]).T, UTM, "EPSG:4326"))

    shapes = [degrees(ring(5, 35, 20, 50)), degrees(ring(900, 0, 950, 50)), ring(-100, 0, -99, 1)]
    areas = layer("polygon", shapes, crs="EPSG:4326")
    ground, log = run(SCENE.xyz + CORNER, UTM, object_areas=areas)
    assert np.mean(ground != (SCENE.ground & ~SCENE.within(5, 35, 20, 50))) < 0.005
    assert log.noted('Object areas "edits": 1 of 3 features used.')
    assert log.warning("outside the cloud: features 2, 3.")
    assert "set CRS" in run(SCENE.xyz + CORNER, object_areas=areas)[1].warning("outside")


@pytest.mark.pip
def test_a_coarse_terrain_bounds_the_ground_except_where_it_has_no_data(run, tmp_path):
    heights = slope(*np.meshgrid(np.arange(-5, 70, 10), np.arange(65, -10, -10)))
    heights[:, :3], heights[:2] = heights[:, :3] - 20, np.nan
    grid = Grid(CORNER[0] - 10, CORNER[1] + 70, 10, 8, 8, UTM)
    with raster_writer(tmp_path / "coarse.tif", grid) as raster:
        raster.write(0, 0, heights)
    known = {"coarse_terrain": str(tmp_path / "coarse.tif"), "terrain_margin": 2}
    ground, _ = run(SCENE.xyz + CORNER, UTM, **known)
    assert not ground[SCENE.within(0, 0, 20, 49)].any()
    assert ground[((X > 26) | (Y > 51)) & SCENE.ground].mean() > 0.97
    assert run(SCENE.xyz + CORNER + (5000, 0, 0), UTM, **known)[1].warning("sets no bound")


def test_features_that_contradict_each_other_are_named(run):
    places = [*on_slope((5, 5), (50, 10), (10, 50)), (10.2, 50, 105.5), (50, 30, 107)]
    values = [{"min": None, "max": 106.5}, {"min": 107, "max": None}, {"min": 0, "max": 200}]
    boxes = [ring(45, 25, 55, 35), ring(52, 32, 58, 38), ring(0, 0, 60, 60)]
    ground, log = run(
        fixed_points=layer("point", places),
        object_areas=layer("polygon", [ring(0, 0, 10, 10)]),
        height_bounds=layer("polygon", boxes, values),
    )
    assert log.warning("in an object area or beyond").endswith("features 1, 5.")
    assert log.warning("contradicts another fixed point").endswith("features 3, 4.")
    assert log.warning("contradicts another bound").endswith("features 1, 2.")
    assert log.noted('Fixed points "edits": 3 of 5 features used.')
    assert not ground[SCENE.within(0, 0, 10, 10)].any()


@pytest.mark.parametrize("offset", [0.0, -0.6, 45.0])
def test_a_steady_offset_warns_of_the_vertical_datum(run, offset):
    places = np.array(on_slope((5, 5), (50, 10), (10, 50), (38, 12), (8, 28))) + np.r_[0, 0, offset]
    _, log = run(fixed_points=layer("point", places))
    assert len(log.warnings) == bool(offset)
    if offset:
        assert ("above" if offset > 0 else "below") in log.warning("vertical datums may differ")


def test_a_fixed_point_whose_return_keeps_another_class_is_not_lost_in_silence(run):
    own = np.flatnonzero(SCENE.ground)[:3]
    classes = np.zeros(len(X), np.uint8)
    classes[own] = (1, 5, 7)
    ground, log = run(classes=classes, fixed_points=layer("point", SCENE.xyz[own]))
    assert ground[own].tolist() == [True, False, False]
    assert log.warning("cannot become ground").endswith("features 2, 3.")


def test_a_click_where_there_are_no_returns_is_named(run):
    xyz = SCENE.xyz[np.hypot(X - 30, Y - 30) > 25]
    assert run(xyz, fixed_points=layer("point", [(30, 30)]))[1].warning("no usable return nearby")


def test_empty_layers_change_nothing(run):
    empty = dict.fromkeys(("fixed_points", "breaklines", "height_bounds"), layer("point", []))
    ground, log = run(**empty, min_field="low", height_field="level")
    np.testing.assert_array_equal(ground, run()[0])
    assert log.warnings == []


def bound(**values):
    return {"height_bounds": layer("polygon", [ring(-1, -1, 61, 61)], [values])}


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"min_height": 5, "max_height": 4}, "is above the highest"),
        ({"max_height": float("nan")}, "not a number"),
        ({"terrain_margin": 0}, "TERRAIN_MARGIN"),
        ({"max_height": 50}, "exclude every point. The cloud's heights run from 100"),
        (bound(min=500), "exclude every point"),
        (bound(min=9, max=8), "minimum is above the maximum in feature 1"),
        (bound(max="tall"), "max of feature 1 is 'tall'"),
        (bound(top=3), "Set MIN_FIELD"),
        ({**bound(top=3), "max_field": "tip"}, "no field 'tip'. Choose one of: top"),
        ({"object_areas": layer("line", [ring(0, 0, 9, 9)])}, "is a line"),
        ({"coarse_terrain": "absent.tif"}, "absent.tif"),
    ],
)
def test_bad_constraints_are_refused_with_their_cause(run, tmp_path, known, message):
    with pytest.raises(BareEarthError, match=message):
        run(**known)
    assert not (tmp_path / "out.las").exists()
