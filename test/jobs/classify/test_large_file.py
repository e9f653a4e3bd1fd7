import laspy
import numpy as np
import pytest
from job_runs import CORNER, UTM, Log, classes_of, layer, ring
from survey_runs import SIDE, district, hills

from bare_earth.benchmarks.landscape import Scene
from bare_earth.core.base.errors import BareEarthError, Cancelled
from bare_earth.core.base.progress import Progress
from bare_earth.core.geometry.boxes import box_around, touching
from bare_earth.core.ground import REACH
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.formats.files import bins
from bare_earth.formats.layers.features import read_layer
from bare_earth.formats.rasters import sample_raster
from bare_earth.formats.space import Space
from bare_earth.jobs.classify import ClassifySettings, classify_file
from bare_earth.jobs.common.returns import Frame
from bare_earth.jobs.constraints.inputs import Constraints
from bare_earth.jobs.constraints.margins import Margins
from bare_earth.jobs.terrain import TerrainSettings, model, terrain_file
from bare_earth.jobs.tiling.part_plan import Budget, plan_parts
from bare_earth.jobs.tiling.point_store import BIN

FRAME = Frame(Space(), (0, 0, 0))


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """With buildings, noise and a stray point, to be kept or set aside in parts as in the whole."""
    xyz = np.vstack([district().xyz, (5e4, 5e4, 100)])
    classes = np.random.default_rng(0).choice([0, 2, 6, 7], len(xyz), p=[0.9, 0.06, 0.02, 0.02])
    path = tmp_path_factory.mktemp("large") / "source.laz"
    write_new_cloud(path, xyz + CORNER, classes, UTM)
    return path


@pytest.fixture
def room_for(monkeypatch):
    """Shrinks the budget to a number of points, so that a cloud need not be large to exceed it."""

    def shrink(points):
        monkeypatch.setattr(Budget, "of", lambda *_: Budget(points * 100, 100, 0))
        monkeypatch.setattr(model, "usable_memory", lambda _: 100 * points)

    return shrink


def heights_of(raster):
    x, y = np.mgrid[-5 : 3 * SIDE + 5 : 1.3, -5 : 2 * SIDE + 5 : 1.3].reshape(2, -1)
    return sample_raster(raster, x + CORNER[0], y + CORNER[1], None)


def runs_of(x, y, batch=5000):
    with bins.bin_writer(None, np.dtype([("x", "f8"), ("y", "f8")]), BIN) as writer:
        for start in range(0, len(x), batch):
            writer.add({"x": x[start : start + batch], "y": y[start : start + batch]})
    return writer.runs()


@pytest.mark.parametrize("shape", ["square", "corridor", "scanner"])
def test_parts_fit_and_hold_each_point_once(shape):
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 1500, (2, 100_000))
    if shape == "corridor":
        x, y = 20 * x, 20 * x + y / 20
    elif shape == "scanner":
        x, y = random.normal(16, 3, (2, 100_000))
    x[:2] = 9e5, np.nan
    runs, budget = runs_of(x, y), Budget(25_000, 1, 0)
    parts = list(
        plan_parts(runs, runs[:0], budget, Margins.near((0, 0, 0, 0), Constraints(), FRAME))
    )
    assert sorted(np.concatenate([part.own["start"] for part in parts])) == runs["start"].tolist()
    assert len(parts) <= 16
    for part in parts:
        seen = np.concatenate([part.own, part.around])
        assert budget.need(part.own if part.thinning else seen) <= budget.room
        assert shape == "scanner" or not part.thinning
        left, bottom, right, top = box_around(part.own["box"])
        near = touching(runs["box"], (left - REACH, bottom - REACH, right + REACH, top + REACH))
        assert set(runs["start"][near]) <= set(seen["start"])


def test_parts_give_what_the_whole_gives(source, tmp_path, room_for):
    line = np.array([[20, 20, 104], [370, 60, 110]]) + CORNER
    known = Constraints(
        breaklines=layer("line", [line[:, :2]]),
        object_areas=layer("polygon", [ring(180, 200, 220, 230) + CORNER[:2]]),
    )

    def run(name):
        folder, log = tmp_path / name, Log()
        folder.mkdir()
        summary = classify_file(
            source,
            folder / "a.laz",
            knowledge=known,
            options=ClassifySettings(height_above_ground=True),
            dtm=folder / "a.tif",
            review=folder / "a.gpkg",
            progress=log.progress,
        )
        assert sorted(path.name for path in folder.iterdir()) == ["a.gpkg", "a.laz", "a.tif"]
        assert log.noted("in parts") == (name == "parts")
        cloud = laspy.read(folder / "a.laz")
        assert summary.results()["GROUND_COUNT"] == np.sum(cloud.classification == 2)
        return cloud, heights_of(folder / "a.tif"), read_layer(folder / "a.gpkg").features

    whole = run("whole")
    room_for(22_000)
    parts = run("parts")
    assert np.array_equal(parts[0].xyz, whole[0].xyz)
    assert np.mean(np.array(parts[0].classification) == whole[0].classification) >= 0.999
    assert np.mean(abs(parts[0].HeightAboveGround - whole[0].HeightAboveGround) < 0.01) >= 0.995
    assert np.isclose(parts[1], whole[1], rtol=0, atol=0.01, equal_nan=True).mean() >= 0.995
    assert [spot.values for spot in parts[2][:1]] == [spot.values for spot in whole[2][:1]]


def test_the_smallest_budget_takes_a_dense_cloud(tmp_path):
    """Too dense for any part to fit with its whole surroundings, which are then thinned."""
    scene = Scene(hills, (100, 100), 80).building((30, 30, 70, 60), 6)
    write_new_cloud(tmp_path / "a.las", scene.xyz + CORNER)
    log = Log()
    classify_file(tmp_path / "a.las", tmp_path / "whole.las")
    options = ClassifySettings(memory_budget=64)
    classify_file(
        tmp_path / "a.las", tmp_path / "parts.las", options=options, progress=log.progress
    )
    assert log.noted("in parts") and log.warning("the least that a run can keep to is 512 MiB")
    assert (
        np.mean(classes_of(tmp_path / "parts.las") == classes_of(tmp_path / "whole.las")) >= 0.999
    )


def test_ground_only_in_parts(source, tmp_path, room_for):
    room_for(22_000)
    summary = classify_file(source, tmp_path / "a.las", options=ClassifySettings(ground_only=True))
    assert classes_of(tmp_path / "a.las").tolist() == [2] * summary.results()["GROUND_COUNT"]


def test_a_terrain_model_in_windows_is_the_same(source, tmp_path, room_for):
    classify_file(source, tmp_path / "a.las")
    known = Constraints(
        breaklines=layer("line", [np.array([[9, 9, 104], [370, 60, 110]]) + CORNER])
    )
    fine = TerrainSettings(cell_size=0.6, max_gap=60)
    whole = terrain_file(tmp_path / "a.las", tmp_path / "whole.tif", fine, knowledge=known)
    room_for(1000)
    parts = terrain_file(tmp_path / "a.las", tmp_path / "parts.tif", fine, knowledge=known)
    assert parts == whole
    np.testing.assert_allclose(
        *(heights_of(tmp_path / n) for n in ("whole.tif", "parts.tif")), 0, 1e-4
    )


@pytest.mark.parametrize("stop", [0.1, 0.4, 0.99])
def test_a_cancel_leaves_nothing(source, tmp_path, room_for, stop):
    room_for(22_000)
    with pytest.raises(Cancelled):
        classify_file(source, tmp_path / "a.laz", progress=Progress(lambda share: share >= stop))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["number", "layer"])
def test_bounds_that_exclude_every_point_are_refused(source, tmp_path, room_for, kind):
    room_for(22_000)
    bounds = layer("polygon", [ring(-1e5, -1e5, 1e5, 1e5) + CORNER[:2]], [{"max": 5}])
    known = Constraints(max_height=5) if kind == "number" else Constraints(height_bounds=bounds)
    with pytest.raises(BareEarthError, match="exclude every point"):
        classify_file(source, tmp_path / "a.laz", knowledge=known)
    assert not list(tmp_path.iterdir())


def test_a_large_file_becomes_copc(source, tmp_path, room_for):
    room_for(20_000)
    log = Log()
    classify_file(source, tmp_path / "a.laz")
    classify_file(source, tmp_path / "b.copc.laz", progress=log.progress)
    assert log.noted("Working in parts") and log.shares[-1] == 1
    with laspy.CopcReader.open(tmp_path / "b.copc.laz") as reader:
        clouds = laspy.read(tmp_path / "a.laz").points, reader.query()
    plain, indexed = (sorted(zip(c.X, c.Y, c.Z, c.classification)) for c in clouds)
    assert plain == indexed
