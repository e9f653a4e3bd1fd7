"""Water areas as analysts draw them: in pieces, with islands left in, and with invalid holes."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from job_runs import CORNER, UTM, layer, ring
from water_scenes import River, flooded, heights_at

import bare_earth
from bare_earth.benchmarks.landscape import Scene
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.jobs.common.filter_choice import resolve_settings
from bare_earth.jobs.constraints.inputs import Constraints
from bare_earth.jobs.preview import Preview
from bare_earth.jobs.window import Recipe

BASIN = (10, 10, 110, 50)


def basin(returned=0.5, quay=lambda x, y: 101.0):
    """Water at 100 m."""
    scene = Scene(quay, (120, 60), 1)
    return flooded(scene, scene.within(*BASIN), 100.0, returned)


def along(raster, *x, y=30.0):
    return heights_at(raster, np.array(x, float), np.full(len(x), y))


@pytest.mark.parametrize(("by", "words"), [(8, "lowers"), (-2, "raises")])
def test_ground_that_flattening_moves_far_gets_a_warning(caplog, by, words):
    scene = basin()
    scene.xyz[scene.within(70, 24, 82, 36), 2] += by
    bare_earth.terrain(scene.xyz, water_areas=[ring(*BASIN)])
    found = re.search(rf"{words} measured ground by up to (\S+) m, at (\d+), (\d+)", caplog.text)
    assert np.array(found.groups(), float) == pytest.approx([abs(by), 76, 30], abs=6.5)
    assert float(found[1]) == pytest.approx(abs(by), abs=0.3)
    caplog.clear()
    bare_earth.terrain(scene.xyz, water_areas=[[ring(*BASIN), ring(70, 24, 82, 36)]])
    assert "measured ground" not in caplog.text


@pytest.mark.parametrize("hole", [(40, 53, 60, 58), (40, 45, 60, 58)], ids=["wholly", "partly"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_hole_outside_its_shell_sinks_no_pit(caplog, hole, order):
    areas = [[ring(*BASIN), ring(*hole)][::order]]
    raster = bare_earth.terrain(basin(quay=lambda x, y: 104.0).xyz, water_areas=areas)
    assert along(raster, 50, y=55.5) == pytest.approx(104, abs=0.1)
    assert along(raster, 50) == pytest.approx(100, abs=0.1)
    assert "feature 0: a hole lies outside its polygon" in caplog.text


@settings(max_examples=6)
@given(
    st.sets(st.integers(2, 10), min_size=1, max_size=3), st.sampled_from([0, 0.3]), st.booleans()
)
def test_the_pieces_of_a_lake_have_the_level_of_the_whole(cuts, returned, overlap):
    xyz, cuts = basin(returned, lambda x, y: 100.5 + 0.004 * x).xyz, [1, *sorted(cuts), 11]
    ends = [(10 * a - overlap * (a > 1), 10 * b) for a, b in zip(cuts, cuts[1:])]
    pieces = bare_earth.terrain(xyz, water_areas=[ring(a, 10, b, 50) for a, b in ends])
    whole = bare_earth.terrain(xyz, water_areas=[ring(*BASIN)])
    (level,) = {piece.values["level"] for piece in pieces.water}
    assert level == pytest.approx(whole.water[0].values["level"], abs=0.03)


def test_a_piece_without_returns_or_without_a_level_takes_its_neighbours():
    scene, (west, east) = (
        basin(quay=lambda x, y: 103.0),
        (ring(10, 10, 60, 50), ring(60, 10, 110, 50)),
    )
    raster = bare_earth.terrain(scene.xyz, water_areas=[(west, 100.125), east])
    assert along(raster, 30, 90).tolist() == [100.125, 100.125]
    scene.keep(~scene.within(60, 10, 110, 50))
    raster = bare_earth.terrain(scene.xyz, water_areas=[west, east])
    assert np.ptp(along(raster, 30, 90)) == 0 and along(raster, 90) == pytest.approx(100, abs=0.1)


@pytest.mark.parametrize("returned", [0.5, 0])
def test_pools_that_touch_at_a_weir_keep_their_levels(caplog, returned):
    scene = basin(returned, lambda x, y: 100.05)
    scene.xyz[scene.xyz[:, 0] > 60, 2] -= 2
    raster = bare_earth.terrain(
        scene.xyz, water_areas=[ring(10, 10, 60, 50), ring(60, 10, 110, 50)]
    )
    assert along(raster, 57, 63) == pytest.approx([100, 98], abs=0.15)
    assert ("no returns show a step" in caplog.text) == (not returned)


def test_the_pieces_of_a_river_fall_as_one():
    river = River(np.column_stack([np.arange(0, 300, 0.25), np.full(1200, 30)]), slope=0.004)
    cuts = [0, 120, 150, 180, 300]
    areas = [ring(a, 15, b, 45) for a, b in zip(cuts, cuts[1:])]
    x = np.arange(5.0, 295)
    heights = along(bare_earth.terrain(river.scene((300, 60)).xyz, water_areas=areas), *x)
    assert heights == pytest.approx(river.level(x), abs=0.1)
    assert np.diff(heights).max() < 1e-5 and np.diff(heights).min() > -0.015


def test_a_river_meets_its_lake_which_stays_flat():
    def level(x):
        return 100 + 0.004 * np.maximum(x - 70, 0)

    scene = Scene(lambda x, y: level(x) + 0.5, (220, 90), 1)
    wet = scene.within(10, 10, 70, 80) | scene.within(70, 38, 220, 52)
    xyz = flooded(scene, wet, level(scene.xyz[:, 0]), 0.5).xyz
    raster = bare_earth.terrain(xyz, water_areas=[ring(10, 10, 70, 80), ring(70, 38, 220, 52)])
    assert [one.values["kind"] for one in raster.water] == ["lake", "river"]
    assert np.ptp(along(raster, 20, 69, 71, y=45)) == 0
    assert along(raster, 200, y=45) == pytest.approx(level(200), abs=0.1)


def test_the_preview_sees_the_pieces_beyond_its_window(tmp_path):
    scene = Scene(lambda x, y: 100.6 - 0.0005 * x, (420, 30), 0.5)
    scene.keep(~scene.within(10, 10, 410, 20))
    write_new_cloud(tmp_path / "a.las", scene.xyz + CORNER, crs=UTM)
    areas = [ring(a, 10, b, 20) + CORNER[:2] for a, b in ((10, 200), (200, 410))]
    known = Constraints(water_areas=layer("polygon", areas))
    cloud, recipe = Preview(tmp_path / "a.las"), Recipe(resolve_settings(), known)
    shown = cloud.run(recipe, tuple(np.add(np.tile(CORNER[:2], 2), (20, 14, 21, 15)))).heights
    whole = bare_earth.terrain(scene.xyz + CORNER, water_areas=areas)
    assert shown[0, 0] == pytest.approx(whole.heights[14, 20], abs=2e-3)
    assert cloud.water_level(recipe, areas[0]).high == pytest.approx(shown[0, 0], abs=0.02)


@pytest.mark.parametrize("height", [0.4, 1.2])
def test_nothing_on_the_waves_stays_ground_or_becomes_canopy(height):
    scene = Scene(lambda x, y: np.where(x > 40, height * np.sin(x / 3), 1.5), (100, 50), 2)
    boat = scene.within(60, 20, 68, 24)
    scene.cover(boat, 4.0)
    sea, x = [(ring(40, -9, 110, 60), 0.0)], scene.xyz[:, 0]
    classes = bare_earth.classify(scene.xyz, water_areas=sea, more_classes=True)
    assert (classes[(x > 40.01) & ~boat] == 9).all() and not (classes[(x < 40) | boat] == 9).any()
    crests = np.where((x > 40) & (scene.xyz[:, 2] > 0), 1, 2)
    canopy = bare_earth.canopy(scene.xyz, crests, water_areas=sea)
    assert along(canopy, *range(45, 95), y=40).max() == 0
    assert along(canopy, 64, y=22) == pytest.approx(4, abs=0.1)


def test_the_slope_of_an_island_is_no_wave():
    scene = Scene(lambda x, y: 100 + np.maximum(8 - 0.5 * np.hypot(x - 40, y - 30), 0), (80, 60), 1)
    scene.keep(~scene.within(10, 10, 70, 50) | (scene.xyz[:, 2] > 100.1))
    points = dict(zip("XYZ", scene.xyz.T), Classification=np.full(len(scene.xyz), 2))
    how = {"water_areas": [ring(10, 10, 70, 50)], "more_classes": True, "keep_classes": True}
    assert (bare_earth.classify(points, **how)[scene.xyz[:, 2] > 100.7] == 2).all()
