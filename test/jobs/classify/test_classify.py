import laspy
import numpy as np
import pytest
from full_disk import file_size_limit
from job_runs import CORNER, HOUSE, UTM, Log, classes_of, columns, farm, slope

from bare_earth.core.base.errors import BareEarthError, Cancelled
from bare_earth.core.base.progress import Progress
from bare_earth.core.ground import GROUND, NOISE, OBJECT
from bare_earth.core.methods import DEFAULT_METHOD, METHODS
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.formats.layers.features import read_layer
from bare_earth.formats.rasters import sample_raster
from bare_earth.formats.settings_file import write_settings_file
from bare_earth.jobs.classify import RESULTS, ClassifySettings, classify_file
from bare_earth.jobs.common.classes import Changes
from bare_earth.jobs.common.filter_choice import resolve_settings
from bare_earth.jobs.terrain import TerrainSettings, terrain_file

SCENE = farm()


@pytest.fixture
def source(tmp_path):
    write_new_cloud(tmp_path / "in.las", SCENE.xyz + CORNER, crs=UTM)
    return tmp_path / "in.las"


def changed(source, **dimensions):
    cloud = laspy.read(source)
    for name, values in dimensions.items():
        cloud[name] = values
    cloud.write(source)


def run(source, log=None, **options):
    target = source.with_name("out.las")
    progress = (log or Log()).progress
    classify_file(source, target, options=ClassifySettings(**options), progress=progress)
    return classes_of(target)


@pytest.mark.parametrize(
    ("options", "old", "new"),  # new: when found to be an object, ground, noise; when withheld
    [
        ({}, 0, [1, 2, 7, 0]),
        ({}, 1, [1, 2, 7, 1]),
        ({}, 2, [1, 2, 7, 1]),
        ({}, 6, [6, 6, 6, 6]),
        ({"reset_classes": True}, 6, [1, 2, 7, 6]),
        ({"reset_classes": True}, 7, [7, 7, 7, 7]),
        ({"reset_classes": True}, 18, [18, 18, 18, 18]),
        ({"ground_class": 8}, 8, [1, 8, 7, 1]),
        ({"ground_class": 8}, 2, [2, 8, 2, 2]),
    ],
)
def test_the_class_rules(options, old, new):
    labels = np.array([OBJECT, GROUND, NOISE, GROUND], np.uint8)
    changes = Changes(ClassifySettings(**options))
    assert changes.apply(labels, np.full(4, old, np.uint8), np.arange(4) == 3).tolist() == new
    assert changes.changed() == sum(code != old for code in new)


def test_the_ground_is_found_and_the_log_gives_counts_settings_and_time(source, tmp_path):
    log = Log()
    results = classify_file(source, tmp_path / "out.laz", progress=log.progress).results()
    ground = classes_of(tmp_path / "out.laz") == 2
    assert np.mean(ground != SCENE.ground) < 0.01
    assert list(results) == list(RESULTS)
    assert (results["POINT_COUNT"], results["GROUND_COUNT"]) == (len(ground), ground.sum())
    assert log.noted(f"Class 2 (ground): {ground.sum():,} points")
    assert log.noted("TOLERANCE = 0.15 m") and log.noted("Learned: a neural network")
    assert log.notes[-1].endswith(" s.")
    assert (log.warnings, log.shares[-1]) == ([], 1)


def test_old_labels_have_no_say_and_the_log_tells_what_changed(source):
    fresh, log = run(source), Log()
    old = np.random.default_rng(0).choice([1, 2, 9], len(fresh)).astype(np.uint8)
    changed(source, classification=old)
    np.testing.assert_array_equal(run(source, log), np.where(old == 9, 9, fresh))
    assert log.noted(f"{np.sum((old == 2) & (fresh != 2)):,} of them are no longer ground")
    assert log.noted(f"{np.sum((old == 9) & (fresh == 2)):,} points lie on the ground but keep")
    np.testing.assert_array_equal(run(source, reset_classes=True), fresh)


def test_a_cloud_whose_classes_all_stay_gets_a_warning(source):
    log = Log()
    changed(source, classification=np.full(len(SCENE.xyz), 5, np.uint8))
    assert (run(source, log) == 5).all()
    assert log.warning("RESET_CLASSES")


def test_a_cloud_with_no_ground_runs_and_says_so(source, tmp_path):
    log, options = Log(), ClassifySettings(height_above_ground=True)
    changed(source, withheld=np.ones(len(SCENE.xyz), bool))
    extras = {"dtm": tmp_path / "dtm.tif", "review": tmp_path / "review.gpkg"}
    classify_file(source, tmp_path / "out.las", options=options, **extras, progress=log.progress)
    assert np.isnan(laspy.read(tmp_path / "out.las").HeightAboveGround).all()
    assert log.warning("No ground was found")
    assert log.warning("only no-data")


def test_withheld_points_and_known_noise_take_no_part(source):
    sunk = SCENE.within(5, 35, 25, 55) & (np.arange(len(SCENE.xyz)) % 2 == 0)
    withheld = sunk & (SCENE.xyz[:, 0] < 15)
    old = np.where(sunk & ~withheld, 7, 0).astype(np.uint8)
    changed(source, z=SCENE.xyz[:, 2] - 3 * sunk, withheld=withheld, classification=old)
    classes = run(source, reset_classes=True)
    np.testing.assert_array_equal(classes[sunk], old[sunk])
    assert np.mean((classes == 2)[~sunk] != SCENE.ground[~sunk]) < 0.01


def test_ground_only_under_another_code(source):
    ground = run(source) == 2
    assert (run(source, ground_class=11, ground_only=True) == 11).all()
    np.testing.assert_array_equal(
        columns(source.with_name("out.las"), *"xyz"), columns(source, *"xyz")[ground]
    )


def test_height_above_ground_is_true_on_roofs_whatever_the_cell_size(source, tmp_path):
    options = ClassifySettings(height_above_ground=True)
    coarse = {"dtm": tmp_path / "dtm.tif", "terrain": TerrainSettings(cell_size=20)}
    classify_file(source, tmp_path / "out.laz", options=options, **coarse)
    x, y, z = SCENE.xyz.T
    error = np.abs(laspy.read(tmp_path / "out.laz").HeightAboveGround - (z - slope(x, y)))
    assert error[SCENE.within(*HOUSE)].max() < 0.08
    assert error.max() < 0.2


@pytest.mark.pip
def test_the_terrain_is_that_of_the_written_cloud_and_the_spots_are_ranked(source, tmp_path):
    dtm, again, review = (tmp_path / name for name in ("a.tif", "b.tif", "review.gpkg"))
    scene = farm((120, 120)).building((50, 60, 110, 110), 6)
    scene.plants(scene.within(5, 70, 35, 100), 0.3, 12, 0.99)  # something to doubt
    write_new_cloud(source, scene.xyz + CORNER, crs=UTM)
    classify_file(source, tmp_path / "out.las", dtm=dtm, review=review)
    terrain_file(tmp_path / "out.las", again)
    x, y, _ = (scene.xyz[scene.within(2, 2, 118, 118)] + CORNER).T
    assert np.abs(sample_raster(dtm, x, y, UTM) - sample_raster(again, x, y, UTM)).max() < 0.05
    spots = read_layer(review).features
    assert list(spots[0].values) == ["rank", "reason", "stake", "radius"]
    assert [spot.values["rank"] for spot in spots] == list(range(1, len(spots) + 1))
    assert all((np.abs(spot.parts[0] - CORNER - (60, 60, 110)) < 61).all() for spot in spots)


def test_a_cancel_at_any_moment_leaves_the_earlier_output_whole(source, tmp_path):
    target, log = tmp_path / "out.las", Log()
    classify_file(source, target, progress=log.progress)
    target.write_bytes(b"earlier")
    for moment in (0.0, 0.3, 0.65, 0.999):
        with pytest.raises(Cancelled):
            classify_file(source, target, progress=Progress(moment.__le__))
    assert target.read_bytes() == b"earlier"
    assert sorted(tmp_path.iterdir()) == [source, target]


def test_a_full_disk_is_one_message_and_leaves_nothing(source, tmp_path):
    with file_size_limit(20_000), pytest.raises(BareEarthError, match="Cannot write"):
        classify_file(source, tmp_path / "out.las")
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"target": "in.las"}, "same file"),
        ({"target": "absent/out.las"}, "does not exist"),
        ({"target": "out.las", "dtm": "dtm.png"}, "GeoTIFF"),
        ({"target": "out.las", "review": "spots.doc"}, "gpkg"),
        ({"target": "out.csv", "review": "out.csv"}, "both"),
    ],
)
def test_a_bad_output_is_refused_before_the_work(source, tmp_path, outputs, message):
    log, paths = Log(), {key: tmp_path / name for key, name in outputs.items()}
    with pytest.raises(BareEarthError, match=message):
        classify_file(source, **paths, progress=log.progress)
    assert max(log.shares, default=0) < 0.1
    assert list(tmp_path.iterdir()) == [source]


def test_a_ground_class_that_the_format_cannot_hold_is_refused(source):
    laspy.convert(laspy.read(source), point_format_id=1).write(source)
    with pytest.raises(BareEarthError, match="up to 31"):
        run(source, ground_class=40)
    with pytest.raises(BareEarthError, match="noise"):
        ClassifySettings(ground_class=7)


def test_flags_override_the_settings_file_which_names_the_method(tmp_path):
    other = list(METHODS)[-1]
    write_settings_file(tmp_path / "s.json", METHODS[other].settings(tolerance=0.4))
    settings = resolve_settings(None, tmp_path / "s.json", {"as_published": True})
    assert settings == METHODS[other].settings(tolerance=0.4, as_published=True)
    with pytest.raises(BareEarthError, match=f"is for the method {other}"):
        resolve_settings(DEFAULT_METHOD, tmp_path / "s.json")


def test_a_setting_of_another_method_names_that_method():
    own = resolve_settings().values()
    name, value = next(i for i in METHODS["wavelet"].settings().values().items() if i[0] not in own)
    with pytest.raises(BareEarthError, match=r"choose the method .*wavelet"):
        resolve_settings(overrides={name: value})


def test_a_setting_that_the_form_does_not_read_gets_a_warning(source, tmp_path):
    log, settings = Log(), resolve_settings(overrides={"as_published": True, "tolerance": 0.4})
    classify_file(source, tmp_path / "out.las", settings, progress=log.progress)
    assert log.warning("TOLERANCE has no effect")
