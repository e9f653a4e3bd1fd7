"""Runs inside the QGIS window."""

import ast
import shutil
import sqlite3
import sys
import traceback
import weakref
from contextlib import closing
from pathlib import Path

import numpy as np
import processing
import pytest
from analyst import LEFT, Analyst, stored, write_scene
from osgeo import gdal
from qgis import utils
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsPointCloudLayer,
    QgsProject,
    QgsProviderRegistry,
    QgsVectorLayer,
)
from qgis.gui import QgsGui
from qgis.PyQt.QtCore import QPoint, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDialogButtonBox, QMessageBox
from real_qgis import ROOT, Profile, press_run, wait_until
from tool_runs import EAST, classes_of, run_tool

from bare_earth.algorithms import compat
from bare_earth.core.landscape import Scene, kept_roof, lost_dyke
from bare_earth.core.methods import METHODS
from bare_earth.formats.settings_file import write_settings_file

CREST = [(60, y) for y in (35, 50, 70, 85)]
ROOF = [(38, 38), (82, 38), (82, 79), (38, 79)]
PLAIN, DYKE = pytest.approx(10, abs=0.3), pytest.approx(13, abs=0.3)


@pytest.fixture(autouse=True)
def project(monkeypatch):
    """Fails a test in which a slot raises, or QGIS stops to ask a question."""
    surprises = []

    def dismiss():
        box = QgsApplication.activeModalWidget()
        if isinstance(box, QMessageBox) and not box.text().startswith("<p>Replace"):
            surprises.append(box.text())
            box.reject()

    monkeypatch.setattr(
        sys, "excepthook", lambda *e: surprises.extend(traceback.format_exception(*e))
    )
    watch = QTimer(interval=200, timeout=dismiss)
    watch.start()
    yield QgsProject.instance()
    QgsProject.instance().clear()
    QTest.qWait(20)
    watch.stop()
    assert not surprises, "".join(surprises)


@pytest.fixture
def dyke(tmp_path):
    return write_scene(lost_dyke(), tmp_path / "digue é, 堤.las")


@pytest.fixture
def analyst(iface):
    iface.mainWindow().resize(1400, 880)
    analyst = Analyst()
    analyst.pick(analyst.dock.chooser.methods, "moving-polynomial")
    analyst.dock.chooser.reset_classes.setChecked(False)
    return analyst


def raster(path):
    return gdal.Open(str(path)).ReadAsArray()


def last_in_history():
    """The tool and the parameters, from the command that the history shows."""
    if hasattr(QgsGui, "historyProviderRegistry"):
        command = QgsGui.historyProviderRegistry().queryEntries()[-1].entry["python_command"]
    else:
        from processing.core.ProcessingLog import ProcessingLog

        command = ProcessingLog.getLogEntries()[-1].text.rstrip("|~")
    return ast.literal_eval(command.removeprefix("processing.run"))


def test_clicks_bring_back_the_dyke_and_undo_loses_it_again(analyst, dyke, iface):
    analyst.open(dyke)
    assert type(analyst.dock.steering.map.terrain.renderer()).__name__ == "QgsHillshadeRenderer"
    assert analyst.height(60, 42) == PLAIN
    assert analyst.height(60, 42, "objects") == pytest.approx(3, abs=0.3)

    analyst.draw("fixed_points", *CREST)
    assert analyst.height(60, 42, "objects") == pytest.approx(0, abs=0.3)
    assert [analyst.height(60, y) for y in (30, 42, 58, 78)] == [DYKE] * 4
    profile = analyst.dock.section.profile
    assert np.nanmax(profile.terrain) == DYKE and np.nanmin(profile.terrain) == PLAIN
    assert abs(np.sin(profile.section.angle)) < 0.5, "the section crosses the dyke"

    for _ in CREST:
        iface.mainWindow().findChild(type(iface.actionSaveProject()), "mActionUndo").trigger()
    analyst.wait()
    assert analyst.height(60, 42) == PLAIN
    assert np.nanmax(analyst.dock.section.profile.terrain) == PLAIN


def test_stepping_leads_to_the_dyke_and_a_click_in_the_section_mends_it(analyst, dyke):
    analyst.open(dyke)
    stepper, view = analyst.dock.stepper, analyst.dock.section
    assert analyst.dock.steering.map.spots.featureCount() == len(stepper.spots) > 1
    analyst.press(stepper.next)
    spot = stepper.spots[0]
    assert abs(spot.x - EAST - 60) < 6 and spot.reason in stepper.list.currentText()
    assert analyst.canvas.center().distance(spot.x, spot.y) < 1

    profile = view.profile
    on_crest = np.flatnonzero(np.abs(profile.xyz[:, 2] - 13) < 0.1)
    chosen = on_crest[np.abs(profile.xyz[on_crest, 0] - EAST - 60).argmin()]
    assert profile.labels[chosen] != 2
    x, y = view.pixels(profile.along[chosen], profile.xyz[chosen, 2])
    QTest.mouseClick(view, LEFT, pos=QPoint(round(x), round(y)))
    analyst.wait()
    assert [point["height"] for point in analyst.layers["fixed_points"].getFeatures()] == [DYKE]
    assert (view.profile.labels[on_crest] == 2).mean() > 0.7

    analyst.take("fixed_points")
    QTest.keyClick(analyst.canvas, Qt.Key.Key_N)
    assert analyst.canvas.center().distance(stepper.spots[1].x, stepper.spots[1].y) < 1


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

    analyst.open(write_scene(kept_roof(), tmp_path / "roof.las"))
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


@pytest.mark.parametrize("cloud_crs, map_crs", [("EPSG:32632", "EPSG:4326"), (None, "EPSG:3857")])
def test_apply_agrees_with_the_preview_and_repeats_headless(
    analyst, project, tmp_path, cloud_crs, map_crs
):
    """The cloud is long enough that the preview filters only a part of it."""
    scene = Scene(lost_dyke().terrain, (420, 120), 1.5)
    cloud = write_scene(scene, tmp_path / "long.las", cloud_crs)
    analyst.crs = QgsCoordinateReferenceSystem(cloud_crs or "")
    project.addMapLayer(QgsVectorLayer(f"Point?crs={map_crs}", "first", "memory"))
    wait_until(lambda: project.crs().authid() == map_crs)
    analyst.open(cloud)
    assert analyst.canvas.mapSettings().destinationCrs().authid() == map_crs
    analyst.draw("fixed_points", *CREST)
    analyst.draw("breaklines", (90, 20), (100, 40))
    analyst.draw("object_areas", (350, 20), (370, 20), (360, 40))
    assert analyst.height(60, 42) == DYKE

    before = analyst.status
    analyst.press(analyst.dock.footer.apply)
    assert "long_ground.las" in analyst.status
    assert project.mapLayersByName("long_ground") and ("No CRS" in before) == (not cloud_crs)
    shown = raster(analyst.dock.steering.map.terrain.source())
    np.testing.assert_allclose(shown, raster(tmp_path / "long_ground.tif"), atol=0.01)

    tool, parameters = last_in_history()
    assert tool == "bareearth:movingpolynomial"
    parameters["OUTPUT"] = tmp_path / "again.las"
    del parameters["OUTPUT_DTM"]
    Profile(tmp_path / "elsewhere").run("movingpolynomial", **parameters)
    classes = classes_of(tmp_path / "long_ground.las")
    assert (classes[scene.within(57, 30, 63, 90)] == 2).mean() > 0.8
    assert np.array_equal(classes, classes_of(tmp_path / "again.las"))


def test_apply_asks_before_it_replaces_a_file(analyst, dyke):
    def apply(answer):
        QTimer.singleShot(0, lambda: QgsApplication.activeModalWidget().button(answer).click())
        analyst.press(analyst.dock.footer.apply)

    analyst.open(dyke)
    earlier = dyke.with_name("mended.tif")
    earlier.write_bytes(b"earlier")
    analyst.dock.footer.result.setFilePath("mended.las")
    apply(QMessageBox.StandardButton.No)
    assert earlier.read_bytes() == b"earlier" and not dyke.with_name("mended.las").exists()
    apply(QMessageBox.StandardButton.Yes)
    assert raster(earlier).size > 100 and dyke.with_name("mended.las").exists()


def test_apply_refuses_bad_names_at_once_and_keeps_the_undo_history(analyst, dyke):
    analyst.open(dyke)
    analyst.draw("fixed_points", (60, 40))
    assert "Not yet saved" in analyst.status
    footer, before = analyst.dock.footer, dyke.read_bytes()
    footer.terrain.setFilePath("own name.tif")
    for name, words in ((dyke.name, "same file"), ("a.tif", "which format"), ("", "Name the")):
        footer.result.setFilePath(name)
        analyst.press(footer.apply)
        assert words in analyst.status and analyst.dock.toolbox.undo.isEnabled()
    footer.result.setFilePath("mended.las")
    analyst.press(footer.apply)
    assert dyke.with_name("own name.tif").exists() and dyke.read_bytes() == before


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


def test_the_toolbox_takes_the_edits_and_its_results_hide_nothing(analyst, dyke, project):
    def run(tool, **parameters):
        dialog = processing.createAlgorithmDialog(tool, {"INPUT": str(dyke), **parameters})
        results = press_run(dialog)
        dialog.close()
        analyst.wait()
        return results, dialog.log

    analyst.open(dyke)
    analyst.draw("fixed_points", *CREST)
    results, _ = run("bareearth:cloudtocontours", EDITS=str(analyst.dock.steering.edits.path))
    shown = raster(analyst.dock.steering.map.terrain.source())
    np.testing.assert_allclose(shown, raster(results["terrain:Terrain"]), atol=0.05)
    names = [node.name() for node in project.layerTreeRoot().children()]
    assert names[:2] == ["Contours", f"Bare Earth: {dyke.name}"] and len(names) == 4

    _, log = run("bareearth:movingpolynomial")
    assert "does not use. Set “Edits from the dock”" in log


def test_contours_are_of_the_terrain_that_apply_wrote(analyst, dyke, project):
    def run():
        dialog = next(d for d in compat.open_tool_dialogs() if d.algorithm().name() == "contour")
        press_run(dialog)
        dialog.close()

    analyst.open(dyke)
    analyst.draw("fixed_points", *CREST[:2])
    assert not analyst.dock.footer.contours.isEnabled()
    analyst.press(analyst.dock.footer.apply)
    QTimer.singleShot(0, run)
    analyst.press(analyst.dock.footer.contours)
    assert 12 in {line["ELEV"] for line in project.mapLayersByName("Contours")[0].getFeatures()}
    analyst.draw("fixed_points", CREST[3])
    assert "Apply again" in analyst.status


def test_no_edit_is_made_far_from_the_cloud_or_with_the_dock_out_of_sight(analyst, dyke, iface):
    analyst.open(dyke)
    analyst.canvas.zoomByFactor(4)
    analyst.draw("fixed_points", (200, 60))
    assert "far from the cloud" in analyst.status
    assert analyst.layers["fixed_points"].featureCount() == 0
    analyst.dock.hide()
    assert analyst.canvas.mapTool() is not analyst.dock.toolbox.map_tool


def test_the_cloud_that_was_just_classified_is_offered(analyst, dyke):
    run_tool("movingpolynomial", INPUT=dyke, OUTPUT="TEMPORARY_OUTPUT")
    analyst.wait()
    analyst.pick(analyst.dock.chooser.clouds, str(dyke))
    assert analyst.height(60, 42) == PLAIN


def test_edits_of_a_temporary_cloud_are_kept_in_the_profile(analyst, dyke, iface):
    analyst.open(
        Path(run_tool("movingpolynomial", INPUT=dyke, OUTPUT="TEMPORARY_OUTPUT")["OUTPUT"])
    )
    assert analyst.dock.steering.edits.path.parent.name == "bare_earth_edits"
    assert any("temporary" in item.text() for item in iface.messageBar().items())


def test_the_method_and_a_settings_file_reach_the_preview_and_apply(analyst, dyke, tmp_path):
    analyst.open(dyke)
    analyst.pick(analyst.dock.chooser.methods, "trend-surface")
    assert analyst.dock.steering.preview.recipe.settings == METHODS["trend-surface"].settings()
    tuned = METHODS["active-surface"].settings(as_published=True)
    write_settings_file(tmp_path / "tuned.json", tuned, {})
    analyst.dock.chooser.choose_settings_file(str(tmp_path / "tuned.json"))
    analyst.wait()
    analyst.press(analyst.dock.footer.apply)
    assert last_in_history()[0] == "bareearth:activesurface"
    shown = raster(analyst.dock.steering.map.terrain.source())
    assert np.array_equal(shown, raster(dyke.with_name(f"{dyke.stem}_ground.tif")))


def test_a_saved_project_opens_whole_and_goes_on(analyst, dyke, project, iface, tmp_path):
    analyst.open(dyke)
    analyst.draw("fixed_points", *CREST)
    names = sorted(layer.name() for layer in project.mapLayers().values())
    analyst.dock.chooser.reset_classes.setChecked(True)
    analyst.canvas.zoomByFactor(0.5)
    scale = analyst.canvas.scale()
    assert project.write(str(tmp_path / "work.qgs"))
    assert len(stored(dyke, "fixed_points")) == len(CREST)
    assert (tmp_path / "work.qgs").read_text().count(' type="raster"') == 0
    project.clear()
    analyst.wait()
    assert analyst.dock.steering is None
    analyst.dock.close()
    analyst.dock.chooser.reset_classes.setChecked(False)

    assert iface.addProject(str(tmp_path / "work.qgs"))
    analyst.wait()
    assert sorted(layer.name() for layer in project.mapLayers().values()) == names
    assert sorted(node.name() for node in project.layerTreeRoot().findLayers()) == names
    assert analyst.dock.steering.preview.recipe.options.reset_classes
    assert analyst.canvas.scale() < 1.5 * scale
    assert analyst.height(60, 42) == DYKE


def test_a_layer_is_a_cloud_with_the_crs_that_it_was_given(analyst, project, tmp_path):
    if "copc" not in QgsProviderRegistry.instance().providerList():
        pytest.skip("this QGIS cannot open a COPC file as a layer")
    cloud = Path(shutil.copy(ROOT / "test" / "examples" / "cloud.copc.laz", tmp_path))
    layer = project.addMapLayer(QgsPointCloudLayer(str(cloud), "survey", "copc"))
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:32610"))
    analyst.pick(analyst.dock.chooser.clouds, layer.id())
    assert analyst.dock.chooser.clouds.currentText() == "survey"
    assert analyst.dock.steering.map.terrain.crs().authid() == "EPSG:32610"
    assert (tmp_path / "cloud.bare-earth.gpkg").exists()


def test_bad_files_are_refused_in_words(analyst, dyke, project, tmp_path):
    (tmp_path / "cut.las").write_bytes(dyke.read_bytes()[:100])
    for name in ("cut.las", "absent.las"):
        analyst.open(tmp_path / name)
        assert name in analyst.status and not project.mapLayers()
        assert not analyst.dock.footer.apply.isEnabled()
    assert not list(tmp_path.glob("*.gpkg"))

    analyst.open(dyke)
    project.clear()
    store = dyke.with_suffix(".bare-earth.gpkg")
    with closing(sqlite3.connect(store)) as database, database:
        database.execute("update bare_earth set format_version = 2")
    analyst.open(dyke)
    assert "newer Bare Earth" in analyst.status and not project.mapLayers()


def start_a_preview(analyst, dyke):
    analyst.open(dyke)
    analyst.take("fixed_points")
    analyst.click(60, 40)
    for _ in range(100):
        if not analyst.dock.background.busy:
            QgsApplication.processEvents()
    assert analyst.dock.background.busy
    analyst.click(60, 80)


def test_closing_the_project_during_a_preview_loses_nothing(analyst, dyke, project):
    start_a_preview(analyst, dyke)
    folder = analyst.dock.steering.map.folder
    points = weakref.ref(analyst.dock.steering.preview.cloud)
    project.clear()
    analyst.wait()
    assert len(stored(dyke, "fixed_points")) == 2
    assert not project.mapLayers() and not project.layerTreeRoot().children()
    assert not folder.exists() and points() is None

    analyst.open(dyke)
    assert [analyst.height(60, y) for y in (30, 90)] == [DYKE, DYKE]
    assert analyst.layers["fixed_points"].renderer().symbol().color().name() == "#0072b2"


def test_removing_a_layer_during_a_preview_loses_nothing(analyst, dyke, project):
    start_a_preview(analyst, dyke)
    project.removeMapLayer(analyst.dock.steering.map.terrain)
    analyst.wait()
    assert len(stored(dyke, "fixed_points")) == 2 and len(project.mapLayers()) == 4
    analyst.open(dyke)
    assert analyst.height(60, 42) == DYKE and len(project.mapLayers()) == 7


def test_unloading_during_a_preview_and_an_apply_loses_nothing(analyst, dyke, project, iface):
    start_a_preview(analyst, dyke)
    analyst.dock.footer.apply.click()
    analyst.click(60, 50)
    assert analyst.dock.applier.busy
    assert utils.unloadPlugin("bare_earth")
    wait_until(lambda: not QgsApplication.taskManager().countActiveTasks())
    assert len(stored(dyke, "fixed_points")) == 3
    assert not any(layer.isEditable() for layer in project.mapLayers().values())
    assert type(iface.mapCanvas().mapTool()).__name__ != "DrawTool"

    assert utils.loadPlugin("bare_earth") and utils.startPlugin("bare_earth")
    analyst = Analyst()
    analyst.wait()
    assert analyst.height(60, 42) == DYKE and len(project.mapLayers()) == 7
