"""Inside the QGIS window: from the edits to results, by Apply or by the toolbox."""

import ast

import numpy as np
import processing
import pytest
from analyst import CREST, DYKE, write_scene
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsVectorLayer,
)
from qgis.gui import QgsGui
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QMessageBox
from real_qgis import Profile, press_run, wait_until
from tool_runs import classes_of

from bare_earth.algorithms.host import compat
from bare_earth.benchmarks.landscape import Scene, lost_dyke
from bare_earth.core.methods import METHODS
from bare_earth.formats.settings_file import write_settings_file

pytest_plugins = ["dock_fixtures"]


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
    assert project.mapLayersByName("long_ground (DTM)") and ("No CRS" in before) == (not cloud_crs)
    shown = raster(analyst.dock.open_cloud.map.terrain.source())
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
    earlier = dyke.with_name("edited.tif")
    earlier.write_bytes(b"earlier")
    analyst.dock.footer.result.setFilePath("edited.las")
    apply(QMessageBox.StandardButton.No)
    assert earlier.read_bytes() == b"earlier" and not dyke.with_name("edited.las").exists()
    apply(QMessageBox.StandardButton.Yes)
    assert raster(earlier).size > 100 and dyke.with_name("edited.las").exists()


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
    footer.result.setFilePath("edited.las")
    analyst.press(footer.apply)
    assert dyke.with_name("own name.tif").exists() and dyke.read_bytes() == before


def test_the_toolbox_takes_the_edits_and_its_results_hide_nothing(analyst, dyke, project):
    def run(tool, **parameters):
        dialog = processing.createAlgorithmDialog(tool, {"INPUT": str(dyke), **parameters})
        results = press_run(dialog)
        dialog.close()
        analyst.wait()
        return results, dialog.log

    analyst.open(dyke)
    analyst.draw("fixed_points", *CREST)
    results, _ = run("bareearth:cloudtocontours", EDITS=str(analyst.dock.open_cloud.edits.path))
    shown = raster(analyst.dock.open_cloud.map.terrain.source())
    np.testing.assert_allclose(shown, raster(results["terrain:Terrain"]), atol=0.05)
    names = [node.name() for node in project.layerTreeRoot().children()]
    assert names[:2] == ["Contours", f"Bare Earth: {dyke.name}"] and len(names) == 4

    _, log = run("bareearth:movingpolynomial")
    assert "does not use. Set “Edits from the dock”" in log


def test_contours_are_of_the_terrain_that_apply_wrote(analyst, dyke, project):
    def run():
        dialog = next(d for d in compat.open_tool_dialogs() if d.algorithm().name() == "contours")
        press_run(dialog)
        dialog.close()

    analyst.open(dyke)
    analyst.draw("fixed_points", *CREST[:2])
    assert not analyst.dock.footer.contours.isEnabled()
    analyst.press(analyst.dock.footer.apply)
    QTimer.singleShot(0, run)
    analyst.press(analyst.dock.footer.contours)
    assert 12 in {line["height"] for line in project.mapLayersByName("Contours")[0].getFeatures()}
    analyst.draw("fixed_points", CREST[3])
    assert "Apply again" in analyst.status


def test_deliver_opens_the_model_with_the_settings_and_the_edits(analyst, dyke, project):
    def run():
        (dialog,) = compat.open_tool_dialogs()
        press_run(dialog)
        dialog.close()

    analyst.open(dyke)
    analyst.pick(analyst.dock.chooser.methods, "trend-surface")
    analyst.draw("object_areas", (10, 10), (40, 10), (40, 40), (10, 40))
    QTimer.singleShot(0, run)
    analyst.press(analyst.dock.footer.deliver)
    analyst.press(analyst.dock.footer.apply)
    delivered, applied = (dyke.with_stem(f"{dyke.stem}_{end}") for end in ("delivery", "ground"))
    assert np.array_equal(classes_of(delivered), classes_of(applied))
    assert project.mapLayersByName("Contours")[0].labelsEnabled()


def test_the_method_and_a_settings_file_reach_the_preview_and_apply(analyst, dyke, tmp_path):
    analyst.open(dyke)
    analyst.pick(analyst.dock.chooser.methods, "trend-surface")
    assert analyst.dock.open_cloud.preview.recipe.settings == METHODS["trend-surface"].settings()
    tuned = METHODS["active-surface"].settings(as_published=True)
    write_settings_file(tmp_path / "tuned.json", tuned, {})
    analyst.dock.chooser.choose_settings_file(str(tmp_path / "tuned.json"))
    analyst.wait()
    analyst.press(analyst.dock.footer.apply)
    assert last_in_history()[0] == "bareearth:activesurface"
    shown = raster(analyst.dock.open_cloud.map.terrain.source())
    assert np.array_equal(shown, raster(dyke.with_name(f"{dyke.stem}_ground.tif")))
