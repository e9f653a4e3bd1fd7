"""Heights above the ground, in the CHM and the cloud: on slopes, at walls, on water, at edges."""

import re

import laspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from job_runs import CORNER, UTM
from water_scenes import read_raster

import bare_earth
from bare_earth.benchmarks.landscape import Scene
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.formats.space import Space
from bare_earth.jobs.classify import ClassifySettings, classify_file, one_file
from bare_earth.jobs.constraints.inputs import Constraints
from bare_earth.jobs.survey import classify_survey
from bare_earth.jobs.terrain import TerrainSettings, model, terrain_file
from bare_earth.jobs.terrain.from_cloud import model_of_ground
from bare_earth.jobs.terrain.lattice import Lattice, roles_of


def heath(land, size=(40, 40), density=4):
    """Plants of 0.3 to 0.5 m; the points and their classes."""
    scene = Scene(land, size, density)
    plants = scene.chance.random(len(scene.xyz)) < 0.4
    scene.xyz[:, 2] += plants * scene.chance.uniform(0.3, 0.5, len(plants))
    return scene.xyz, np.where(plants, 3, 2)


def valley(x, y):
    return 100 + 0.6 * np.hypot(x - 17, 6) + 0.2 * y


@settings(max_examples=8)
@given(st.sampled_from([0.5, 1, 1.4, 2.5, 10, 30]), st.floats(-1, 1))
def test_a_slope_is_no_canopy_in_cells_of_any_size(cell, slope):
    xyz, classes = heath(lambda x, y: valley(x, y) + slope * y)
    heights = bare_earth.canopy(xyz, classes, cell_size=cell).heights
    assert np.nanmedian(heights[heights > 0]) == pytest.approx(0.45, abs=0.17)
    assert np.nanpercentile(heights, 98) < 0.7


def test_wide_cells_have_one_canopy_from_a_file_its_parts_and_tiles(tmp_path, monkeypatch):
    xyz, classes = heath(valley, (600, 12), 1)
    write_new_cloud(cloud := tmp_path / "a.las", xyz + CORNER, classes, UTM)
    (tmp_path / "tiles").mkdir()
    for name, side in (("a.las", xyz[:, 0] < 302), ("b.las", xyz[:, 0] >= 302)):
        write_new_cloud(tmp_path / "tiles" / name, xyz[side] + CORNER, classes[side], UTM)
    terrain, kept = TerrainSettings(cell_size=5), ClassifySettings(keep_classes=True)
    how = {"terrain": terrain, "options": kept}
    classify_file(cloud, tmp_path / "b.las", chm=tmp_path / "file.tif", **how)
    monkeypatch.setattr(model, "usable_memory", lambda _: 1)  # one block in each window
    terrain_file(cloud, tmp_path / "dtm.tif", terrain, chm=tmp_path / "stored.tif")
    for raster in ("dtm", "chm"):  # the canopy is asked for later
        classify_survey(tmp_path / "tiles", tmp_path / "out", **{raster: tmp_path / "s.tif"}, **how)
    monkeypatch.setattr(one_file, "needs_parts", lambda *_: True)
    classify_file(cloud, tmp_path / "b.las", chm=tmp_path / "parts.tif", **how)
    whole = bare_earth.canopy(xyz + CORNER, classes, cell_size=5).heights
    assert np.nanmedian(whole) == pytest.approx(0.5, abs=0.1)
    for name in ("file", "stored", "s", "parts"):
        np.testing.assert_allclose(read_raster(tmp_path / f"{name}.tif").heights, whole, atol=0.05)


@pytest.mark.parametrize("in_parts", [False, True])
def test_heights_above_ground_follow_a_ditch_and_a_wall(tmp_path, monkeypatch, in_parts):
    def land(x, y):
        return 100 - np.clip(1 - abs(x - 3.2), 0, 1) + 2 * (x > 7.4)

    xyz, classes = heath(land, (10, 6), 150)
    write_new_cloud(tmp_path / "a.las", xyz + CORNER, classes, UTM)
    monkeypatch.setattr(one_file, "needs_parts", lambda *_: in_parts)
    options = ClassifySettings(keep_classes=True, height_above_ground=True)
    classify_file(tmp_path / "a.las", tmp_path / "b.las", options=options)
    heights = np.asarray(laspy.read(tmp_path / "b.las").HeightAboveGround)
    assert not heights[classes == 2].any()
    errors = (heights - xyz[:, 2] + land(*xyz.T[:2]))[abs(xyz[:, 0] - 7.4) > 0.2]
    assert np.percentile(np.abs(errors), 99.8) < 0.12


def harbour(returned, code):
    """Water at 100 m from x = 20 to 60, between quays at 103 m, with a boat."""
    scene = Scene(lambda x, y: np.where(abs(x - 40) < 20, 100, 103), (80, 40), 2)
    wet, boat = abs(scene.xyz[:, 0] - 40) < 20, scene.within(30, 5, 36, 12)
    scene.cover(boat, 101.5)
    kept = ~wet | boat | returned(scene)
    return scene.xyz[kept], np.where(boat, 1, np.where(wet, code, 2))[kept]


@pytest.mark.parametrize(
    ("code", "returned"),
    [
        (9, lambda scene: scene.ground),
        (41, lambda scene: scene.chance.random(len(scene.xyz)) < 0.03),
        (9, lambda scene: scene.within(45, 0, 49, 40)),
    ],
    ids=["dense", "sparse", "below the aircraft"],
)
def test_the_dsm_lies_on_the_water(caplog, code, returned):
    xyz, classes = harbour(returned, code)
    dsm, chm = bare_earth.surface(xyz, classes), bare_earth.canopy(xyz, classes)
    assert dsm.heights[3:22, 23:57] == pytest.approx(100, abs=0.15)
    assert not chm.heights[3:22, 23:57].any()
    assert dsm.heights[3:-3, 2:19] == pytest.approx(103, abs=0.15)
    assert dsm.heights[31, 33] == pytest.approx(101.5, abs=0.15)
    assert re.search(r"bridges water .* up to 3\.\d m above its returns.*WATER_AREAS", caplog.text)


@pytest.mark.parametrize("ground", ["2", "2,40"])
def test_the_bed_and_the_water_column_are_no_canopy(ground):
    xyz, classes = harbour(lambda scene: scene.ground, 41)
    depth = np.random.default_rng(0).choice([0, 1, 4], len(xyz), p=[0.2, 0.3, 0.5]) * (
        classes == 41
    )
    xyz[:, 2] -= depth
    classes[depth == 1], classes[depth == 4] = 45, 40
    dsm, chm = (
        make(xyz, classes, ground_class=ground) for make in (bare_earth.surface, bare_earth.canopy)
    )
    assert dsm.heights[3:22, 24:56] == pytest.approx(100, abs=0.15)
    assert not chm.heights[3:22, 24:56].any()


@pytest.mark.parametrize(
    ("slope", "depth", "is_guess"), [(0, 10, False), (0.5, 12, True), (0, 40, True)]
)
def test_the_dsm_covers_the_canopy_beyond_the_last_ground(tmp_path, caplog, slope, depth, is_guess):
    scene = Scene(lambda x, y: 100 + slope * x, (40 + depth, 30), 4)
    closed = scene.xyz[:, 0] > 40
    scene.xyz[closed, 2] += 20
    dsm = bare_earth.surface(scene.xyz + CORNER, ~closed)
    assert np.isfinite(dsm.heights[1:29, 1 : 39 + depth]).all()
    assert dsm.heights[15, 38 + depth] == pytest.approx(120 + slope * (38.5 + depth), abs=0.4)
    assert ("beyond the last ground" in caplog.text) == is_guess
    write_new_cloud(tmp_path / "a.las", scene.xyz + CORNER, np.where(closed, 5, 2), UTM)
    terrain_file(tmp_path / "a.las", tmp_path / "dtm.tif", dsm=tmp_path / "dsm.tif")
    np.testing.assert_allclose(read_raster(tmp_path / "dsm.tif").heights, dsm.heights, atol=0.01)


def field():
    """With a tower of 90 m and a wire at 45 m, which are no noise."""
    scene = Scene(lambda x, y: 100 + 0.02 * x, (100, 60), 4).building((70, 30, 82, 42), 90)
    x = np.arange(0, 100, 0.4)
    return np.vstack([scene.xyz, np.column_stack([x, 0 * x + 5, 0 * x + 146])])


@settings(max_examples=5)
@given(st.integers(15, 600), st.floats(1, 5), st.floats(55, 400))
def test_a_flock_is_high_noise(count, spread, height):
    xyz, flock = (
        field(),
        np.random.default_rng(count).normal((30, 35, 100 + height), spread, (count, 3)),
    )
    points = dict(zip("XYZ", np.vstack([xyz, flock]).T))
    points["Classification"] = np.where(points["Z"] < 110, 2, 1)
    classes = bare_earth.classify(points, more_classes=True, keep_classes=True)
    assert (classes[len(xyz) :] == 18).all() and not (classes[: len(xyz)] == 18).any()


def test_a_cloud_that_stays_in_the_dsm_gets_a_warning(caplog):
    scene = Scene(lambda x, y: 100.0, (60, 60), 2)
    haze = scene.chance.uniform((10, 10, 295), (50, 50, 300), (3000, 3))
    bare_earth.canopy(np.vstack([scene.xyz, haze]), np.append(scene.ground, [False] * 3000))
    assert "The DSM stands up to 200 m above the ground" in caplog.text


@pytest.mark.parametrize("raster", ["dsm", "chm"])
def test_windows_meet_without_a_seam_on_water_and_in_the_canopy(raster):
    xyz, classes = heath(valley, (90, 40), 0.8)
    wet = (abs(xyz[:, 0] - 50) < 25) & (abs(xyz[:, 1] - 20) < 8)
    xyz[wet, 2], classes[wet] = 98, 9
    kept, lattice = ~wet | (xyz[:, 0] < 35), Lattice(Space(), TerrainSettings())
    cells = lattice.cells(tuple(xyz[kept].T), roles_of(classes[kept], [2]))
    terrain = model_of_ground(lattice, cells, Constraints())
    whole = terrain.array((0, -40, 90, 0), raster=raster)
    strips = [terrain.array((x, -40, x + 30, 0), raster=raster) for x in (0, 30, 60)]
    np.testing.assert_allclose(np.hstack(strips), whole, atol=1e-3)
    assert whole[20, 30:70] == pytest.approx(98 if raster == "dsm" else 0, abs=0.01)


def test_wide_cells_in_feet_give_the_canopy_in_feet():
    xyz, classes = heath(valley)
    metres = bare_earth.canopy(xyz, classes, cell_size=30, cell_unit="foot").heights
    feet = bare_earth.canopy(xyz / 0.3048, classes, unit="foot", cell_size=30, cell_unit="foot")
    np.testing.assert_allclose(feet.heights * 0.3048, metres, atol=0.01)
