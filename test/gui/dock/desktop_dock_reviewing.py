"""Inside the QGIS window: the settings, and the way through the spots of a cloud or a survey."""

import numpy as np
import pytest
from analyst import PLAIN, stored, write_scene
from qgis.core import QgsApplication, QgsPointXY, QgsRasterLayer
from qgis.PyQt.QtTest import QTest
from tool_runs import EAST, NORTH, classes_of

from bare_earth.benchmarks.landscape import Scene
from bare_earth.formats.clouds.vpc import Member, write_vpc

pytest_plugins = ["dock_fixtures"]


def sheds(folder, length, *lefts):
    """Tiles of 70 m, from a supplier who has left these sheds in the ground."""
    scene = Scene(lambda x, y: 10.0, (length, 50), 1.5)
    for left in lefts:
        scene.building((left, 18, left + 12, 30), 4)
    return supplied(folder, scene, length)


def supplied(folder, scene, length):
    folder.mkdir()
    xyz, tiles = scene.xyz, []
    for left in range(0, length, 70):
        scene.xyz = xyz[(xyz[:, 0] >= left) & (xyz[:, 0] < left + 70)]
        tiles.append(write_scene(scene, folder / f"{left:03}.las", classes=[2] * len(scene.xyz)))
    return tiles


def test_marks_are_counted_passed_over_undone_and_stored(analyst, tmp_path):
    (cloud,) = sheds(tmp_path / "one", 70, 4, 29, 54)
    analyst.open(cloud)
    stepper, view = analyst.dock.stepper, analyst.dock.section
    count = len(stepper.spots)
    assert analyst.dock.open_cloud.map.spots.featureCount() == count > 2
    analyst.press(stepper.next)
    assert analyst.canvas.center().distance(stepper.spots[0].x, stepper.spots[0].y) < 1
    analyst.press(stepper.marks["fine"])
    analyst.key(view, "D")
    assert stepper.left.text() == f"{count - 2} left" and stepper.list.currentIndex() == 3
    analyst.press(analyst.dock.toolbox.undo)
    assert stepper.left.text() == f"{count - 1} left"
    assert "Edits: 0" in analyst.dock.open_cloud.summary()

    analyst.open(cloud)
    assert [mark["state"] for mark in stored(cloud, "spot_marks")] == ["fine"]
    analyst.take("fixed_points")
    analyst.key(analyst.canvas, "N")
    assert stepper.list.currentIndex() == 2
    analyst.key(analyst.canvas, "P", "F")
    assert stepper.left.text() == f"{count} left"


def test_a_survey_is_walked_edited_and_applied_tile_by_tile(analyst, tmp_path):
    tiles = sheds(tmp_path / "tiles", 210, 20, 170)
    analyst.open(tiles[0])  # as surveys were once corrected
    analyst.draw("object_points", (26, 24))
    analyst.open(tmp_path / "tiles")
    dock = analyst.dock
    assert analyst.height(26, 24) == PLAIN and np.isnan(analyst.height(176, 24))
    analyst.take("object_points")
    while dock.tiles.current != tiles[-1] or dock.stepper.list.currentIndex() < 1:
        assert dock.stepper.next.isEnabled()
        analyst.key(analyst.canvas, "N")
    assert analyst.canvas.center().x() - EAST == pytest.approx(176, abs=8)
    analyst.click(176, 24)
    analyst.wait()
    assert analyst.height(176, 24) == PLAIN

    analyst.press(dock.footer.apply)
    assert len(stored(tmp_path / "tiles" / "survey", "object_points")) == 1
    removed = [(classes_of(tmp_path / "tiles_ground" / tile.name) == 1).any() for tile in tiles]
    assert removed == [True, False, True]
    terrain = QgsRasterLayer(str(tmp_path / "tiles_ground.tif"))
    assert terrain.dataProvider().sample(QgsPointXY(EAST + 176, NORTH + 24), 1)[0] == PLAIN

    members = [Member(tile.name, 1, (0, 0, 1, 1), (0, 1)) for tile in tiles[::2]]
    write_vpc(tmp_path / "tiles" / "survey.vpc", members, None)
    analyst.open(tmp_path / "tiles" / "survey.vpc")
    analyst.canvas.zoomByFactor(8)
    analyst.draw("fixed_points", (180, 10))
    assert dock.tiles.current == tiles[-1] and analyst.height(176, 24) == PLAIN
    assert analyst.counts("fixed_points") == [0], "a click in another tile only opens it"


def test_the_spots_of_a_survey_are_ranked_over_all_its_tiles(analyst, tmp_path, iface):
    scene = Scene(lambda x, y: 10.0, (420, 50), 1.5)
    scene.building((20, 18, 32, 30), 4).building((90, 18, 99, 27), 3).building(
        (370, 10, 400, 40), 6
    )
    tiles = supplied(tmp_path / "tiles", scene, 420)
    analyst.open(tmp_path / "tiles")
    dock = analyst.dock
    assert dock.tiles.current == tiles[0]
    for tile, middle in ((tiles[5], 385), (tiles[0], 26), (tiles[1], 95)):
        analyst.press(dock.stepper.next)
        assert dock.tiles.current == tile
        assert analyst.canvas.center().x() - EAST == pytest.approx(middle, abs=16)
        iface.messageBar().clearWidgets()
        analyst.draw("fixed_points", (analyst.canvas.center().x() - EAST + 18, 25))
    analyst.press(dock.stepper.again)
    assert not [item.text() for item in iface.messageBar().items() if "Fixed points" in item.text()]

    dock.tiles.alone.click()
    assert [spot.x - EAST for spot in dock.stepper.spots] == [pytest.approx(95, abs=6)]


def test_the_keys_go_on_working_after_a_button(analyst, tmp_path):
    (cloud,) = sheds(tmp_path / "one", 70, 4, 29, 54)
    analyst.open(cloud)
    stepper = analyst.dock.stepper
    QgsApplication.setActiveWindow(analyst.dock.window())
    for button, rank in ((stepper.next, 2), (stepper.back, 2), (stepper.marks["fine"], 3)):
        analyst.dock.footer.result.lineEdit().setFocus()
        analyst.press(button)
        if button is stepper.marks["fine"]:
            analyst.key(QgsApplication.focusWidget(), "P")
        analyst.key(QgsApplication.focusWidget(), "N")
        assert stepper.list.currentIndex() == rank


def test_a_discarded_click_never_returns(analyst, delivery):
    analyst.open(delivery)
    dock = analyst.dock
    analyst.draw("fixed_points", (63, 30))
    analyst.key(analyst.canvas, "Escape")
    assert not dock.toolbox.redo.isEnabled()
    analyst.draw("breaklines", (63, 10), (63, 30))
    analyst.press(dock.toolbox.undo)
    analyst.key(analyst.canvas, "N", "F")
    assert not any(layer.undoStack().canRedo() for layer in analyst.layers.values())


def test_an_area_is_filtered_again_with_other_settings(analyst, tmp_path):
    scene = Scene(lambda x, y: 10.0, (100, 60))
    scene.building((15, 20, 35, 40), 3).building((65, 20, 85, 40), 3)
    analyst.open(cloud := write_scene(scene, tmp_path / "two.las"))
    analyst.draw("settings_areas", (8, 12), (42, 12), (42, 48), (8, 48))
    dialog = QgsApplication.activeModalWidget()
    dialog.form.boxes["wall_height"].selectAll()
    QTest.keyClicks(dialog.form.boxes["wall_height"], "5\r")
    analyst.wait()
    assert [analyst.height(25, 30), analyst.height(75, 30)] == [pytest.approx(13, abs=0.3), PLAIN]
    analyst.press(analyst.dock.footer.apply)
    (area,) = stored(cloud, "settings_areas")
    assert area["wall_height"] == 5 and not area["ruggedness"]
    applied = QgsRasterLayer(str(tmp_path / "two_ground.tif"))
    for x in (25, 75):
        height = applied.dataProvider().sample(QgsPointXY(EAST + x, NORTH + 30), 1)[0]
        assert height == pytest.approx(analyst.height(x, 30), abs=0.01)


def test_the_preset_reaches_the_network_and_no_named_method(analyst, delivery):
    analyst.open(delivery)
    chooser = analyst.dock.chooser
    analyst.press(chooser.keep_classes)
    analyst.pick(chooser.methods, "network")
    analyst.pick(chooser.settings.boxes["preset"], "archaeology")
    assert analyst.dock.open_cloud.preview.recipe.settings.preset == "archaeology"
    assert chooser.tool()[1]["PRESET"] == "archaeology"
    analyst.pick(chooser.methods, "wavelet")
    assert "PRESET" not in chooser.tool()[1] and not chooser.settings.boxes["preset"].isEnabled()


def test_the_settings_under_the_spanner_reach_the_preview_and_apply(analyst, tmp_path):
    scene = Scene(lambda x, y: 10.0, (70, 50))
    scene.keep(~scene.within(20, 10, 50, 40))
    analyst.open(write_scene(scene, tmp_path / "pond.las"))
    assert analyst.height(35, 25) == PLAIN and not analyst.dock.chooser.keep_classes.isVisible()
    settings = analyst.dock.chooser.settings
    for name, text in (("tolerance", "0.4"), ("ruggedness", "2"), ("max_gap", "10")):
        settings.boxes[name].selectAll()
        QTest.keyClicks(settings.boxes[name], text + "\r")
    analyst.wait()
    used = analyst.dock.open_cloud.preview.recipe.settings
    assert (used.tolerance, used.ruggedness) == (0.4, 2) and np.isnan(analyst.height(35, 25))
    given = {"TOLERANCE": 0.4, "RUGGEDNESS": 2, "MAX_GAP": 10}
    assert given.items() <= analyst.dock.chooser.tool()[1].items()
