"""What users bring, from file to file, for every method."""

import functools

import numpy as np
import pytest
from job_runs import CORNER, UTM, Log, classes_of, columns, farm, slope

import bare_earth
from bare_earth.benchmarks.landscape import Scene
from bare_earth.core.base.errors import BareEarthError
from bare_earth.core.methods import FILTERS
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.formats.files.suffixes import LAS_SUFFIXES, TEXT_SUFFIXES
from bare_earth.formats.space import transform_xy
from bare_earth.jobs.assess import assess_files
from bare_earth.jobs.classify import ClassifySettings, classify_file
from bare_earth.jobs.terrain import TerrainSettings

SCENE = Scene(lambda x, y: 100 + 0.1 * x + 2 * np.sin(x / 14) * np.cos(y / 17), (80, 80))
SCENE.building((20, 20, 38, 34), 5).tree(55, 55, 14).plants(
    SCENE.within(50, 5, 75, 25), 0.5, 2, 0.5
)
XYZ = SCENE.xyz + CORNER
FOOT, SURVEY_FOOT = 0.3048, 1200 / 3937
DAMAGED = {
    "count_but_no_points.las": "promises 1,065 points",
    "count_too_high.las": "promises 1,065 points",
    "zero_points.las": "no points",
}

pytestmark = pytest.mark.parametrize("method", FILTERS)


def in_degrees():
    return np.column_stack([*transform_xy(*XYZ.T[:2], UTM, "EPSG:4326"), XYZ[:, 2]])


def with_noise():
    """Single low points, and two tight clusters."""
    random = np.random.default_rng(0)
    singles = XYZ[SCENE.ground][::900] - (0, 0, 12)
    clusters = [XYZ[SCENE.ground][i] - (0, 0, 8) + random.normal(0, 0.3, (12, 3)) for i in (7, 70)]
    return np.vstack([XYZ, singles, *clusters])


# The cloud's own points come first in each.
VARIANTS = {
    "feet": lambda: (XYZ / FOOT, "EPSG:2994"),
    "metres across and feet up": lambda: (XYZ / (1, 1, SURVEY_FOOT), "EPSG:26910+6360"),
    "degrees": lambda: (in_degrees(), "EPSG:4326"),
    "below zero": lambda: (SCENE.xyz - (40, 40, 500), None),
    "doubled": lambda: (np.vstack([XYZ, XYZ]), UTM),
    "low noise": lambda: (with_noise(), UTM),
    "a stray to the south": lambda: (np.vstack([XYZ, XYZ[0] - (0, 1e6, 50)]), UTM),
    "a stray to the north-east": lambda: (np.vstack([XYZ, XYZ[0] + (7e5, 7e5, 0)]), UTM),
}


@functools.cache
def plain(method):
    return bare_earth.classify(XYZ, method)


@pytest.fixture
def run(tmp_path, method):
    def run(xyz, crs=None, names=("in.las", "out.las"), published=False, **others):
        source, target = (tmp_path / name for name in names)
        write_new_cloud(source, xyz, crs=crs)
        classify_file(source, target, FILTERS[method].settings(as_published=published), **others)
        return classes_of(target)

    return run


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_same_ground_in_another_guise(run, method, tmp_path, variant):
    classes = run(*VARIANTS[variant](), dtm=tmp_path / "dtm.tif")
    assert np.mean(classes[: len(XYZ)] != plain(method)) < 0.01
    assert np.mean((classes[: len(XYZ)] == 2) != SCENE.ground) < 0.03
    if variant == "low noise":
        assert (classes[len(XYZ) :] == 7).all()
    if variant == "doubled":
        np.testing.assert_array_equal(*classes.reshape(2, -1))


def test_degrees_without_a_crs_are_recognised(method, tmp_path):
    log, source, target = Log(), tmp_path / "in.xyz", tmp_path / "out.xyz"
    np.savetxt(source, in_degrees(), "%.9f")
    classify_file(source, target, FILTERS[method].settings(), progress=log.progress)
    assert log.warning("look like degrees")
    assert np.mean(classes_of(target) != plain(method)) < 0.01


@pytest.mark.parametrize("numbers", [(0, 0), (1, 0), (3, 2), (0, 4), (1, 2)])
def test_unsound_return_numbers_do_not_matter(method, numbers):
    points = dict(zip("XYZ", XYZ.T))
    for name, value in zip(("ReturnNumber", "NumberOfReturns"), numbers):
        points[name] = np.full(len(XYZ), value)
    assert np.mean(bare_earth.classify(points, method) != plain(method)) < 0.01


def test_any_number_of_threads_gives_the_same_bytes(run, tmp_path):
    xyz, found = farm((130, 130), 5).xyz, set()
    for threads in (1, 3):
        run(xyz, options=ClassifySettings(threads=threads, height_above_ground=True))
        found.add((tmp_path / "out.las").read_bytes())
    assert len(found) == 1


def test_odd_paths(run, method, tmp_path):
    (tmp_path / "Łódź, 100% 点云").mkdir()
    names = ("Łódź, 100% 点云/été [1].LAZ", "Łódź, 100% 点云/-résultat $1.LAZ")
    dtm = tmp_path / "Łódź, 100% 点云/地形 é.TIF"
    np.testing.assert_array_equal(run(XYZ, UTM, names, dtm=dtm), plain(method))
    assert dtm.stat().st_size > 1000
    assert assess_files(tmp_path / names[1], tmp_path / names[1]).results()["TOTAL_ERROR"] == 0


@pytest.mark.parametrize("published", [False, True])
def test_a_few_points_duplicates_and_lines(run, method, tmp_path, published):
    if published and method == "network":
        pytest.skip("the network has no published form")
    along = np.arange(60.0)
    clouds = [XYZ[SCENE.ground][:count] for count in range(1, 6)]
    clouds += [np.tile(XYZ[0], (30, 1)), np.column_stack([along, 2 * along, 0.1 * along])]
    extras = {"options": ClassifySettings(height_above_ground=True), "dtm": tmp_path / "dtm.tif"}
    for xyz in clouds:
        classes = run(xyz, published=published, review=tmp_path / "review.csv", **extras)
        assert len(classes) == len(xyz)
        assert 2 in classes
    with pytest.raises(BareEarthError, match="no points"):
        run(np.empty((0, 3)))


def test_a_long_diagonal_corridor_with_a_lake(run):
    scene = Scene(slope, (3000, 12), 0.5).tree(45, 6, 12)
    scene.keep(np.abs(scene.xyz[:, 0] - 1500) > 150)
    turn = np.array([[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]])
    assert np.mean((run(scene.xyz @ turn) == 2) != scene.ground) < 0.02


def test_every_sample_format_is_classified_intact_or_refused_with_the_cause(
    odd_files, method, tmp_path
):
    suffixes, fields = (*LAS_SUFFIXES, *TEXT_SUFFIXES), (*"xyz", "withheld")
    sources = [path for path in odd_files.iterdir() if path.suffix in suffixes]
    assert len(sources) > 20
    extras = {"dtm": tmp_path / "dtm.tif", "terrain": TerrainSettings(cell_size=20)}
    for source in sources:
        target = tmp_path / source.name
        run = functools.partial(classify_file, source, target, FILTERS[method].settings(), **extras)
        if source.name in DAMAGED:
            with pytest.raises(BareEarthError, match=DAMAGED[source.name]):
                run()
            assert not target.exists()
            continue
        run()
        np.testing.assert_array_equal(columns(target, *fields), columns(source, *fields))
        old, new = classes_of(source), classes_of(target)
        assert (new == old)[old > 2].all(), source.name
        assert 2 in new or np.mean(old > 2) > 0.5, source.name
