"""Flat lakes and falling rivers, in every way to a DTM."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from job_runs import CORNER, UTM, Log, classes_of, columns, layer, ring, write_geojson
from scipy import ndimage
from survey_runs import NAMES, write_tiles
from water_scenes import LAKE_LEVEL, River, circle, heights_at, lake, read_raster

import bare_earth
from bare_earth.benchmarks.landscape import Scene
from bare_earth.cli import main
from bare_earth.core.base.errors import BareEarthError
from bare_earth.core.geometry.points import TICKS
from bare_earth.core.geometry.polygons import Polygons
from bare_earth.core.geometry.polylines import Polylines
from bare_earth.core.terrain.water.course import area_of
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.formats.layers.features import read_layer
from bare_earth.jobs.constraints.inputs import Constraints
from bare_earth.jobs.preview import Preview
from bare_earth.jobs.survey import classify_survey
from bare_earth.jobs.terrain import model, terrain_file

FOOT = 0.3048


def in_lake(raster, radius=40, stretch=1.5):
    """The cells of the water, a hair's breadth clear of its outline."""
    row, column = np.indices(raster.heights.shape) + 0.5
    x = raster.left + column * raster.cell - stretch * radius - 20
    y = raster.top - row * raster.cell - radius - 20
    return (np.hypot(x / stretch, y) < radius - 0.05) & (np.hypot(x, y) > 10.05)


@pytest.mark.parametrize(("returned", "radius"), [(0.5, 40), (0, 70)], ids=["noisy", "no returns"])
def test_a_lake_has_one_height_under_its_bank_and_keeps_its_island(returned, radius, caplog):
    scene, rings = lake(returned, radius)
    raster = bare_earth.terrain(scene.xyz, water_areas=[rings])
    wet = in_lake(raster, radius)
    assert np.ptp(raster.heights[wet]) < 0.001
    assert raster.heights[wet][0] == pytest.approx(LAKE_LEVEL, abs=0.1)
    assert raster.heights[ndimage.binary_dilation(wet)].min() == raster.heights[wet][0]
    assert np.isfinite(raster.heights[3:-3, 3:-3]).all()
    assert heights_at(raster, *rings[1].mean(axis=0)[:, None]) > LAKE_LEVEL + 1.5
    plain, land = bare_earth.terrain(scene.xyz), ~ndimage.binary_dilation(wet, iterations=6)
    land[:3] = land[-3:] = land[:, :3] = land[:, -3:] = False
    assert np.abs(raster.heights - plain.heights)[land].max() < 0.01
    assert not caplog.records


@settings(max_examples=6)
@given(st.floats(0, 2 * np.pi), st.sampled_from([-0.003, 0.002, 0.004]), st.sampled_from([0, 0.3]))
def test_a_winding_river_falls_and_is_level_across(turn, slope, returned):
    river = River.winding(250, 70, 35, slope=slope)
    xyz = river.scene((250, 140), returned, density=0.7).xyz

    def turned(x, y):
        place = (x + 1j * y) * np.exp(1j * turn)
        return place.real, place.imag

    outline = np.column_stack(turned(*river.outline().T))
    cloud = np.column_stack([*turned(*xyz.T[:2]), xyz[:, 2]])
    raster = bare_earth.terrain(cloud, water_areas=[outline])
    x, y = river.sections()
    seen = ((x > 2) & (x < 248)).all(axis=1)
    heights = heights_at(raster, *turned(x[seen], y[seen]))
    assert (np.sign(slope) * np.diff(heights, axis=0)).max() < 1e-5
    assert np.ptp(heights, axis=1).max() < 0.02
    assert heights[:, 3] == pytest.approx(river.level(river.along[::8][seen]), abs=0.1)


def test_a_weir_stays_a_step_and_a_bridge_does_not_dam_the_river():
    river = River(np.column_stack([np.arange(0, 300, 0.25), np.full(1200, 30)]), slope=0)
    xyz = river.scene((300, 60)).xyz
    xyz[xyz[:, 0] > 200, 2] -= 2
    xyz[np.abs(xyz[:, 0] - 100) < 8, 2] = 102
    raster = bare_earth.terrain(xyz, water_areas=[river.outline()])
    along = heights_at(raster, np.array([20, 100, 190, 210, 280.0]), np.full(5, 30.0))
    assert along == pytest.approx([100, 100, 100, 98, 98], abs=0.1)


@pytest.mark.parametrize("slant", [-0.8, 0.6])
def test_the_step_lies_at_a_weir_that_is_aslant(slant, caplog):
    river = River(np.column_stack([np.arange(0, 300, 0.25), np.full(1200, 40)]), 60, 0)
    xyz = river.scene((300, 80), 0.1, 0.5).xyz
    xyz[xyz[:, 0] > 160 + slant * (xyz[:, 1] - 40), 2] -= 3
    raster = bare_earth.terrain(xyz, water_areas=[river.outline()])
    y = np.arange(14.0, 70, 4)
    for side, level in ((-6, 100), (6, 97)):
        found = heights_at(raster, 160 + side + slant * (y - 40), y)
        assert found == pytest.approx(level, abs=0.15)
    assert not caplog.records


def test_the_level_or_the_kind_that_is_given_holds(caplog):
    scene, rings = lake()
    raster = bare_earth.terrain(
        scene.xyz / FOOT, unit="foot", water_areas=[([r / FOOT for r in rings], 327.5)]
    )
    assert heights_at(raster, np.array([45 / FOOT]), np.array([60 / FOOT])) == 327.5
    assert raster.water[0].values["level"] == pytest.approx(327.5) and not caplog.records
    bare_earth.terrain(scene.xyz, water_areas=[(rings, 103)])
    assert "feature 0: its level lies above the bank" in caplog.text
    river = River.winding(200, 60, 20, slope=0.0006)
    xyz = river.scene((200, 120)).xyz
    areas = (river.outline(), (river.outline(), "river"))
    found = [bare_earth.terrain(xyz, water_areas=[area]).water[0].values["kind"] for area in areas]
    assert found == ["lake", "river"]


def test_outlines_that_are_not_of_water_are_named(caplog):
    hill = Scene(lambda x, y: 20 - 0.3 * np.hypot(x - 40, y - 40), (80, 80), 1)
    hill.keep(~hill.within(0, 0, 30, 30))
    areas = [circle(40, 40, 12), ring(2, 2, 12, 12), ring(500, 0, 510, 10), [(60, 60), (70, 70)]]
    bare_earth.terrain(hill.xyz, water_areas=areas)
    assert "feature 0: the cloud does not show one surface" in caplog.text
    assert "feature 1: there is no ground in it or beside it" in caplog.text
    assert "outside the cloud: feature 2" in caplog.text


@pytest.mark.pip
def test_the_command_classifies_the_water_and_saves_outlines_that_serve_again(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    scene, rings = lake()
    scene.cover(scene.within(30, 55, 38, 59), LAKE_LEVEL + 1.5)  # a boat
    write_new_cloud("in.las", scene.xyz + CORNER, crs=UTM)
    write_geojson(tmp_path / "w.geojson", "Polygon", [[r + CORNER[:2] for r in rings]])
    words = "in.las out.las --water-areas w.geojson --more-classes --output-dtm a.tif"
    assert main(["classify", *words.split(), "--output-water", "w.gpkg"]) == 0
    assert "feature 0 is a lake at" in capsys.readouterr().err
    x, y = (scene.xyz[:, :2] - rings[1].mean(axis=0)).T
    shore = np.maximum(np.hypot(x / 1.5, y) - 40, 10 - np.hypot(x, y))
    is_water = classes_of("out.las") == 9
    assert is_water[(shore < -0.2) & scene.ground].all()
    assert not is_water[(shore > 0.2) | ~scene.ground].any()

    (outline,) = read_layer("w.gpkg").features
    level = read_raster("a.tif").heights[60, 45]
    assert len(outline.parts) == 2 and outline.values["level"] == pytest.approx(level)
    assert np.vstack(outline.parts)[:, 2] == pytest.approx(level)
    assert main(["terrain", "out.las", "b.tif", "--water-areas", "w.gpkg"]) == 0
    assert read_raster("b.tif").heights[60, 45] == level
    assert main(["terrain", "out.las", "c.tif", "--output-water", "c.gpkg"]) == 1
    assert "Give WATER_AREAS" in capsys.readouterr().err and not (tmp_path / "c.tif").exists()


def test_a_river_crosses_tiles_and_windows_without_a_seam(tmp_path, monkeypatch):
    river = River.winding()
    scene = river.scene((390, 260), density=0.25).tree(130, 60, 20)
    write_tiles(tmp_path / "tiles", scene.xyz)
    known = Constraints(water_areas=layer("polygon", [river.outline() + CORNER[:2]]))
    monkeypatch.setattr(model, "usable_memory", lambda _: 1)  # one block in each window

    def run(known):
        rasters = {name: tmp_path / f"{name}.tif" for name in ("dtm", "chm")}
        summary = classify_survey(tmp_path / "tiles", tmp_path / "out", knowledge=known, **rasters)
        return summary.classified, *map(read_raster, rasters.values())

    _, dry, _ = run(Constraints())
    classified, dtm, chm = run(known)
    assert classified == [] and not np.array_equal(dry.heights, dtm.heights, equal_nan=True)
    x, y = (axis[20:-20] + start for axis, start in zip(river.sections(), CORNER))
    heights = heights_at(dtm, x, y)
    assert np.diff(heights, axis=0).max() < 1e-5 and np.ptp(heights, axis=1).max() < 0.02

    tiles = [columns(tmp_path / "out" / name, "x", "y", "z", "classes") for name in NAMES]
    points = np.vstack(tiles)
    for make, tiled in ((bare_earth.terrain, dtm), (bare_earth.canopy, chm)):
        whole = make(points[:, :3], points[:, 3], water_areas=known.water_areas)
        np.testing.assert_allclose(tiled.heights, whole.heights, atol=1e-4)


def test_the_sea_along_one_side_stays_in_the_raster(tmp_path):
    scene = Scene(lambda x, y: np.maximum(0.1 * (x - 150), 0), (200, 30), 1)
    write_new_cloud(
        tmp_path / "a.las", scene.xyz + CORNER, np.where(scene.xyz[:, 0] < 150, 9, 2), UTM
    )
    sea, log = layer("polygon", [ring(-9000, -9000, 150, 9000) + CORNER[:2]]), Log()
    known = Constraints(water_areas=sea)
    terrain_file(tmp_path / "a.las", tmp_path / "a.tif", knowledge=known, progress=log.progress)
    heights = read_raster(tmp_path / "a.tif").heights
    assert heights.shape == (30, 200) and np.ptp(heights[:, :150]) == 0 and not log.warnings


@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(-20, 60), st.integers(-20, 60)), min_size=1, max_size=6))
@example([(0, 0), (40, 40), (40, 0), (0, 40)])
def test_any_scribble_gives_heights_of_the_cloud(outline):
    xyz = Scene(lambda x, y: 100 + 0.02 * x, (40, 40), 1).xyz
    heights = bare_earth.terrain(xyz, water_areas=[(outline, "river")]).heights
    assert np.nanmin(heights) > 99.7 and np.nanmax(heights) < 101


def lines(rings):
    xyz = np.pad(np.vstack(rings), ((0, 0), (0, 1)))
    return Polylines(xyz, np.array(list(map(len, rings))), np.zeros(len(rings), int))


def area(rings):
    return area_of(lines(rings))


@pytest.mark.parametrize("returned", [0, 0.1, 0.3, 1])
def test_one_click_proposes_the_lake_with_its_island(tmp_path, returned):
    scene, rings = lake(returned, density=4)
    write_new_cloud(tmp_path / "a.las", scene.xyz + CORNER, crs=UTM)
    cloud = Preview(tmp_path / "a.las")
    shore, island = cloud.lake_at(*(CORNER[:2] + np.array([45, 60])))
    x, y = (shore - CORNER[:2] - (80, 60)).T
    assert np.hypot(x / 1.5, y) == pytest.approx(40, abs=2) and len(shore) < 150
    assert area([shore, island]) == pytest.approx(area(rings), rel=0.07)
    for place, words in (((5, 5), "shows no water"), ((-50, 5), "outside the cloud")):
        with pytest.raises(BareEarthError, match=words):
            cloud.lake_at(*(CORNER[:2] + place))


def test_a_canal_without_returns_does_not_flood_its_streets(tmp_path):
    scene = Scene(lambda x, y: 1.0, (80, 80), 4)
    write_new_cloud(
        tmp_path / "a.las", scene.keep(~scene.within(30, 0, 42, 80)).xyz + CORNER, crs=UTM
    )
    rings = Preview(tmp_path / "a.las").lake_at(*(CORNER[:2] + 36))
    assert area(rings) == pytest.approx(12 * 80, rel=0.2)


def test_the_frankfort_river_steps_down_at_its_weir(data, tmp_path):
    points = columns(data / "hard" / "us_frankfort_dam_town.laz", "x", "y", "z")[::4]
    points = points[(points[:, 0] < 1_577_000) & (points[:, 1] > 1_208_600)]
    write_new_cloud(tmp_path / "river.las", points)
    rings = Preview(tmp_path / "river.las").lake_at(1_576_870, 1_208_930)
    raster = bare_earth.terrain(points, bare_earth.classify(points), water_areas=[rings])
    x, y = np.array([[1_576_700, 1_576_850, 1_576_870], [1_208_650, 1_208_780, 1_208_930.0]])
    assert heights_at(raster, x, y) == pytest.approx([143.5, 143.5, 140.55], abs=0.2)


def test_a_click_on_its_upper_pool_leaves_the_step_at_the_weir(data, tmp_path):
    points = columns(data / "hard" / "us_frankfort_dam_town.laz", "x", "y", "z")
    points = points[(points[:, 0] < 1_577_000) & (points[:, 1] > 1_208_600)]
    write_new_cloud(tmp_path / "river.las", points)
    rings = Preview(tmp_path / "river.las").lake_at(1_576_793, 1_208_735)
    low = points[points[:, 2] < 145]
    raster, x = bare_earth.terrain(low, water_areas=[rings]), np.arange(1_576_820.0, 1_576_940, 10)
    crest = 1_208_851 - 0.29 * (x - 1_576_810)
    assert heights_at(raster, x, crest - 6) == pytest.approx(143.5, abs=0.2)
    assert heights_at(raster, x, crest + 12) == pytest.approx(140.5, abs=0.2)


def test_the_canals_of_delft_stop_at_their_quays(data):
    source = data / "scenes" / "nl_ahn3_delft.laz"
    cloud, points = Preview(source), columns(source, "x", "y", "classes")
    streets = np.rint((points[points[:, 2] == 2, :2] - cloud.box[:2]) * TICKS).astype(np.int64)
    for click in ((84_890, 447_494), (84_835, 447_530), (84_905, 447_427), (84_898, 447_426)):
        rings = [shore - cloud.box[:2] for shore in cloud.lake_at(*click)]
        assert area(rings) > 400 and len(Polygons(lines(rings)).holding(*streets.T)[0]) < 20
