"""Inside the QGIS window: a supplier's classes, corrected on the map and in the section."""

import numpy as np
import pytest
from analyst import PLAIN, RIGHT, stored, write_scene
from qgis.core import QgsRasterLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from tool_runs import EAST, NORTH, classes_of

from bare_earth.benchmarks.landscape import Scene, bank

pytest_plugins = ["dock_fixtures"]

ROOF = pytest.approx(16, abs=0.3)


def test_an_object_point_is_tried_narrowed_discarded_kept_and_applied(analyst, delivery):
    analyst.open(delivery)
    dock, canvas = analyst.dock, analyst.canvas
    assert dock.chooser.keep_classes.isChecked() and not dock.chooser.methods.isEnabled()
    assert analyst.height(40, 45) == ROOF
    analyst.take("object_points")
    analyst.click(82, 35)
    analyst.wait()
    assert "nothing to take out" in analyst.status and not dock.bench.trial.isVisible()

    analyst.click(20, 25)
    analyst.wait()
    assert "taken out" in dock.bench.trial.text.text() and analyst.height(40, 45) == PLAIN
    analyst.key(canvas, "Minus", "Minus")
    (point,) = analyst.layers["object_points"].getFeatures()
    assert (point["reach"], point.geometry().constGet().z()) == (20, ROOF)
    assert [analyst.height(40, 45), analyst.height(18, 23)] == [ROOF, pytest.approx(10, abs=2)]
    analyst.key(dock.bench.trial.reach, "Escape")
    assert analyst.height(18, 23) == ROOF and not dock.toolbox.undo.isEnabled()

    analyst.press(dock.stepper.next)
    analyst.click(30, 35)
    analyst.wait()
    analyst.press(dock.bench.trial.keep)
    assert not dock.bench.trial.isVisible()
    analyst.press(dock.stepper.marks["done"])
    assert dock.stepper.spots[0].z == ROOF and dock.stepper.states == ["done"]
    analyst.press(dock.footer.apply)
    before, after = classes_of(delivery), classes_of(delivery.with_name("delivery_ground.las"))
    assert set(zip(before, after)) == {(1, 1), (2, 2), (2, 1), (6, 6)}
    assert np.count_nonzero(before != after) == pytest.approx(2 * 30 * 30, rel=0.1)

    analyst.press(dock.chooser.keep_classes)
    analyst.open(delivery)
    assert not dock.open_cloud.preview.recipe.options.keep_classes


def test_done_marks_every_spot_that_the_last_click_turned(analyst, tmp_path):
    scene = Scene(lambda x, y: 10 + np.minimum(bank(x - 60, 3, 8, 1), bank(y - 60, 3, 70, 1)))
    classes = np.where(scene.xyz[:, 2] < 10.3, 2, 1)  # a supplier has lost the dyke
    analyst.open(write_scene(scene, tmp_path / "dyke.las", classes=classes))
    stepper = analyst.dock.stepper
    analyst.press(stepper.next)
    analyst.draw("fixed_points", (60, 40))
    analyst.press(analyst.dock.bench.trial.keep)
    analyst.press(stepper.marks["done"])
    on_crest = [state for spot, state in zip(stepper.spots, stepper.states) if spot.z > 12]
    assert len(on_crest) > 1 and set(on_crest) == {"done"}


def test_the_section_zooms_pans_widens_and_steps(analyst, delivery):
    analyst.open(delivery)
    analyst.draw("section", (5, 47), (55, 47))
    view, width = analyst.dock.section, analyst.dock.section_dock.width_box
    eaves, ridge = analyst.in_section(15, 16), analyst.in_section(30, 16)
    analyst.turn_wheel(15, 16, 3)
    assert (analyst.in_section(15, 16) - eaves).manhattanLength() <= 2
    assert (analyst.in_section(30, 16) - eaves).x() == pytest.approx(
        1.95 * (ridge - eaves).x(), 0.02
    )
    target = analyst.in_section(20, 14)
    analyst.drag((15, 16), (20, 14))
    assert (analyst.in_section(15, 16) - target).manhattanLength() <= 3
    assert analyst.counts("fixed_points", "object_points") == [0, 0]

    width.selectAll()
    QTest.keyClicks(width, "4\r")
    analyst.wait()
    zoomed = view.picture.viewport
    assert np.ptp(view.profile.xyz[:, 1]) == pytest.approx(4, abs=0.2)
    analyst.key(view, "Up", "Up")
    assert view.profile.section.y - NORTH == pytest.approx(55, abs=0.3)
    assert view.profile.xyz[:, 2].max() == PLAIN and view.picture.viewport == zoomed
    analyst.key(view, "Down", "Down", "Home")
    assert view.profile.xyz[:, 2].max() == ROOF
    analyst.turn_wheel(30, 12, -5)
    assert view.profile.xyz[:, 0].max() - EAST > 95, "zooming out makes the section longer"


def test_the_brush_and_the_lines_change_just_what_they_cover(analyst, delivery):
    def ground(left, right):
        x = view.profile.xyz[:, 0] - EAST
        return set(view.profile.labels[(x > left) & (x < right)] == 2)

    analyst.open(delivery)
    analyst.draw("section", (5, 35), (70, 35))
    view, ways = analyst.dock.section, analyst.dock.section_dock.ways
    analyst.press(ways["brush"])
    analyst.drag((20, 16), (30, 16))
    assert [ground(20, 30), ground(5, 18), ground(32, 58)] == [{False}, {True}, {True}]
    brushed = analyst.counts("object_points")

    analyst.press(ways["above"])
    analyst.drag((8, 12))
    analyst.drag((52, 13))
    assert [ground(15, 45), ground(5, 14.9), ground(45.1, 58)] == [{False}, {True}, {True}]
    assert analyst.height(30, 45) == ROOF, "beside the section, nothing changes"
    analyst.press(analyst.dock.toolbox.undo)
    assert analyst.counts("object_points") == brushed and ground(32, 58) == {True}

    # The line takes in the roof too, where it takes back what the brush said.
    analyst.press(ways["below"])
    analyst.drag((10, 16.4), (68, 16.4))
    assert ground(5, 68) == {True} and analyst.counts("object_points") == [0]
    analyst.press(analyst.dock.toolbox.undo)
    assert analyst.counts("object_points", "fixed_points") == [*brushed, 0]
    analyst.press(analyst.dock.toolbox.redo)

    analyst.take("erase")
    analyst.press(ways["brush"])
    analyst.drag((58, 10), (62, 10))
    assert [ground(60, 62), ground(64, 68)] == [{False}, {True}]
    analyst.press(analyst.dock.toolbox.save)
    assert {point["reach"] for point in stored(delivery, "fixed_points")} == {0}


def test_one_click_proposes_a_lake_whose_level_and_outline_can_change(analyst, tmp_path):
    scene = Scene(lambda x, y: 10 + 0.5 * np.maximum(np.hypot(x - 40, y - 40) - 20, 0), (80, 80))
    scene.keep(np.hypot(*(scene.xyz[:, :2] - 40).T) > 20)
    analyst.open(write_scene(scene, tmp_path / "lake.las"))
    trial = analyst.dock.bench.trial
    analyst.draw("lake", (66, 66))
    assert "no water there" in analyst.status
    analyst.click(40, 40)
    analyst.wait()
    (lake,) = analyst.layers["water_areas"].getFeatures()
    assert lake.geometry().area() == pytest.approx(np.pi * 20**2, rel=0.15)
    assert analyst.height(30, 40) == analyst.height(50, 45) == PLAIN
    assert trial.text.text() == f"A lake at {analyst.height(30, 40):.2f} m."

    QTest.keyClicks(trial.level, "9,25\r")
    analyst.wait()
    assert analyst.height(30, 40) == 9.25 and analyst.counts("water_areas") == [1]
    assert trial.text.text() == "A lake at 9.25 m."
    analyst.press(trial.reshape)
    assert analyst.canvas.mapTool().inherits("QgsVertexTool") and not trial.isVisible()

    analyst.take("water_areas")
    for corner in ((2, 2), (14, 2), (14, 14), (2, 14)):
        analyst.click(*corner)
    analyst.click(2, 14, RIGHT)
    analyst.wait()
    assert "does not show one surface" in trial.text.text()
    QTest.keyClicks(trial.level, "8")
    QTest.keyClick(trial.level, Qt.Key.Key_Return)
    analyst.wait()
    analyst.press(analyst.dock.footer.apply)
    applied = QgsRasterLayer(str(tmp_path / "lake_ground.tif"))
    inside = [
        water.geometry().centroid().asPoint()
        for water in stored(tmp_path / "lake.las", "water_areas")
    ]
    assert [applied.dataProvider().sample(place, 1)[0] for place in inside] == [9.25, 8]


def test_an_area_and_the_brush_change_one_class_to_another(analyst, delivery):
    analyst.open(delivery)
    analyst.take("class_areas")
    bar, section = analyst.dock.toolbox.classes, analyst.dock.section
    analyst.pick(bar.source, 6)
    analyst.pick(bar.target, 17)
    analyst.draw("class_areas", (70, 15), (95, 15), (95, 55), (70, 55))
    analyst.draw("section", (55, 35), (98, 35))
    assert set(section.profile.classes) == {1, 2, 17}

    analyst.take("class_areas")
    analyst.pick(bar.source, 17)
    analyst.pick(bar.target, 19)
    analyst.press(analyst.dock.section_dock.ways["above"])
    analyst.drag((70, 13), (82, 13))
    assert set(section.profile.classes) == {1, 2, 17, 19}
    analyst.drag((57, 9.9), (70, 9.9))
    assert "None of those returns" in analyst.status
    changed = np.count_nonzero(section.profile.classes == 19)

    analyst.press(analyst.dock.footer.apply)
    before, after = classes_of(delivery), classes_of(delivery.with_name("delivery_ground.las"))
    assert set(zip(before, after)) == {(1, 1), (2, 2), (6, 17), (6, 19)}
    assert np.count_nonzero(after == 19) == changed
    assert [stored(delivery, t)[0]["step"] for t in ("class_areas", "class_points")] == [1, 2]
