"""Inside the QGIS window: edits, and how the preview follows them."""

import numpy as np
import pytest
from analyst import CREST, DYKE, LEFT, PLAIN, stored, write_scene
from qgis.core import (
    QgsApplication,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDialogButtonBox
from tool_runs import EAST

from bare_earth.benchmarks.landscape import kept_roof, lost_dyke

pytest_plugins = ["dock_fixtures"]

ROOF = [(38, 38), (82, 38), (82, 79), (38, 79)]


def test_clicks_bring_back_the_dyke_and_undo_loses_it_again(analyst, dyke, iface):
    analyst.open(dyke)
    assert type(analyst.dock.open_cloud.map.terrain.renderer()).__name__ == "QgsHillshadeRenderer"
    assert analyst.height(60, 42) == PLAIN
    assert analyst.height(60, 42, "overlay") == pytest.approx(3, abs=0.3)

    analyst.draw("fixed_points", *CREST)
    assert analyst.height(60, 42, "overlay") == pytest.approx(0, abs=0.3)
    assert [analyst.height(60, y) for y in (30, 42, 58, 78)] == [DYKE] * 4
    profile = analyst.dock.section.profile
    assert np.nanmax(profile.terrain) == DYKE and np.nanmin(profile.terrain) == PLAIN
    assert abs(np.sin(profile.section.angle)) < 0.5, "the section crosses the dyke"

    for _ in CREST:
        iface.mainWindow().findChild(type(iface.actionSaveProject()), "mActionUndo").trigger()
    analyst.wait()
    assert analyst.height(60, 42) == PLAIN
    assert np.nanmax(analyst.dock.section.profile.terrain) == PLAIN


def test_a_click_in_the_section_brings_back_the_dyke_and_erase_takes_it_back(analyst, dyke):
    analyst.open(dyke)
    analyst.draw("section", (40, 42), (80, 42))
    view = analyst.dock.section
    on_crest = np.abs(view.profile.xyz[:, 2] - 13) < 0.1
    assert not (view.profile.labels[on_crest] == 2).any()
    analyst.drag((60, 13))
    (point,) = analyst.layers["fixed_points"].getFeatures()
    assert point["height"] == DYKE and (view.profile.labels[on_crest] == 2).mean() > 0.7

    analyst.take("erase")
    analyst.drag((45, 10))
    assert analyst.counts("fixed_points", "object_points") == [1, 0]
    analyst.drag((point.geometry().asPoint().x() - EAST, 13))
    assert analyst.counts("fixed_points") == [0] and analyst.height(60, 42) == PLAIN


def test_a_breakline_with_a_slip_taken_back(analyst, dyke):
    analyst.open(dyke)
    analyst.take("breaklines")
    analyst.click(10, 10)
    QTest.keyClick(analyst.canvas, Qt.Key.Key_Escape)
    analyst.click(60, 30)
    analyst.click(100, 100)
    QTest.keyClick(analyst.canvas, Qt.Key.Key_Backspace)
    analyst.click(60, 90)
    QTest.keyClick(analyst.canvas, Qt.Key.Key_Return)
    analyst.wait()
    (line,) = analyst.layers["breaklines"].getFeatures()
    assert line.geometry().length() == pytest.approx(60, abs=1)
    assert analyst.height(60, 42) == DYKE

    analyst.draw("erase", (60, 75))
    assert analyst.height(60, 42) == PLAIN


def test_a_double_click_adds_one_point(analyst, dyke):
    analyst.open(dyke)
    analyst.take("fixed_points")
    window = analyst.canvas.window()
    place = analyst.canvas.viewport().mapTo(window, analyst.pixel(60, 40))
    QTest.mouseDClick(window.windowHandle(), LEFT, pos=place)
    analyst.wait()
    assert analyst.layers["fixed_points"].featureCount() == 1


def test_an_area_and_a_bound_remove_a_roof_and_undo_keeps_their_order(analyst, tmp_path):
    def roof_is_ground():
        profile = analyst.dock.section.profile
        return (profile.labels[np.abs(profile.along) < 15] == 2).any()

    scene = kept_roof()
    analyst.open(write_scene(scene, tmp_path / "roof.las", classes=[2] * len(scene.xyz)))
    analyst.draw("section", (20, 65), (100, 65))
    assert analyst.dock.section.profile.section.reach == pytest.approx(40, abs=0.5)
    assert roof_is_ground()
    analyst.draw("object_areas", *ROOF)
    assert not roof_is_ground()
    analyst.press(analyst.dock.toolbox.undo)
    assert roof_is_ground()

    analyst.draw("height_bounds", *ROOF)
    dialog = QgsApplication.activeModalWidget()
    ok = dialog.findChild(QDialogButtonBox).button(QDialogButtonBox.StandardButton.Ok)
    QTest.keyClicks(dialog.fields["max_height"], "11,5")
    QTest.keyClicks(dialog.fields["min_height"], "12")
    assert not ok.isEnabled()
    dialog.fields["min_height"].clear()
    analyst.press(ok)
    assert not roof_is_ground()

    analyst.draw("fixed_points", (10, 10))
    analyst.draw("object_areas", (5, 20), (15, 20), (10, 30))
    counts = []
    for button in [analyst.dock.toolbox.undo] * 3 + [analyst.dock.toolbox.redo] * 2:
        analyst.press(button)
        roles = ("height_bounds", "fixed_points", "object_areas")
        counts.append(tuple(analyst.layers[role].featureCount() for role in roles))
    assert counts == [(1, 1, 0), (1, 0, 0), (0, 0, 0), (1, 0, 0), (1, 1, 0)]


def test_edits_with_the_tools_of_qgis_are_followed(analyst, dyke, iface):
    analyst.open(dyke)
    analyst.draw("fixed_points", (60, 40))
    analyst.press(analyst.dock.toolbox.save)
    assert len(stored(dyke, "fixed_points")) == 1 and analyst.height(60, 42) == DYKE

    iface.actionMoveFeature().trigger()
    analyst.click(60, 40)
    analyst.click(20, 40)
    analyst.wait()
    assert not analyst.dock.toolbox.buttons["fixed_points"].isChecked()
    assert analyst.height(60, 42) == PLAIN
    analyst.layers["fixed_points"].rollBack()
    analyst.wait()
    assert analyst.height(60, 42) == DYKE


def test_an_edit_made_while_a_bound_is_wrong_shows_once_it_is_right(analyst, dyke):
    analyst.open(dyke)
    analyst.draw("height_bounds", (5, 5), (15, 5), (10, 15))
    dialog = QgsApplication.activeModalWidget()
    QTest.keyClicks(dialog.fields["max_height"], "11\r")
    bounds = analyst.layers["height_bounds"]
    (bound,) = bounds.getFeatures()
    bounds.changeAttributeValue(bound.id(), bounds.fields().indexOf("min_height"), 20.0)
    analyst.draw("fixed_points", (60, 85))
    assert "the minimum is above the maximum" in analyst.status
    bounds.undoStack().undo()
    analyst.wait()
    assert analyst.height(60, 80) == DYKE and "Edits: 2" in analyst.status


def test_ground_that_keeps_its_class_is_explained_and_the_choice_stays_with_its_cloud(
    analyst, dyke, tmp_path
):
    scene, tick = lost_dyke(), analyst.dock.chooser.reset_classes
    walled = write_scene(scene, tmp_path / "b.las", classes=np.where(scene.xyz[:, 2] > 11, 26, 1))
    analyst.open(walled)
    assert all(abs(spot.x - EAST - 60) > 4 for spot in analyst.dock.stepper.spots)
    analyst.draw("fixed_points", (60, 40))
    assert analyst.height(60, 42) == PLAIN
    assert tick.isVisible() and tick.text() in analyst.status
    tick.click()
    analyst.wait()
    assert analyst.height(60, 42) == DYKE and tick.text() not in analyst.status

    analyst.open(dyke)
    assert not tick.isChecked() and not tick.isVisible()
    analyst.pick(analyst.dock.chooser.clouds, str(walled))
    assert tick.isChecked() and analyst.height(60, 42) == DYKE


def test_no_edit_is_made_far_from_the_cloud_or_with_the_dock_out_of_sight(analyst, dyke, iface):
    analyst.open(dyke)
    analyst.canvas.zoomByFactor(4)
    analyst.draw("fixed_points", (200, 60))
    assert "far from the cloud" in analyst.status
    assert analyst.layers["fixed_points"].featureCount() == 0
    analyst.dock.hide()
    assert analyst.canvas.mapTool() is not analyst.dock.toolbox.map_tool
