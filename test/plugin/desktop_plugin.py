"""Runs inside the QGIS window."""

import errno
import os
import shutil
from pathlib import Path

import numpy as np
import processing
import pytest
from qgis import utils
from qgis.core import (
    QgsApplication,
    QgsPointCloudLayer,
    QgsPointXY,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QDockWidget, QToolButton
from real_qgis import ROOT, press_run, wait_until
from tool_runs import EAST, NORTH, Log, memory_layer, run_tool

from bare_earth.algorithms.host import compat
from bare_earth.algorithms.host.desktop import _layer_boxes
from bare_earth.algorithms.host.styles import GROUND_COLOUR
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.gui.hooks.refresh import is_working_on_clouds


@pytest.fixture(autouse=True)
def project():
    yield QgsProject.instance()
    QgsProject.instance().clear()


def layers(project):
    return {type(layer.renderer()).__name__: layer for layer in project.mapLayers().values()}


def height_at(layer, x, y):
    return layer.dataProvider().sample(QgsPointXY(EAST + x, NORTH + y), 1)[0]


def test_a_first_run_shows_something(village, project):
    dialog = processing.createAlgorithmDialog(
        "bareearth:movingpolynomial", {"INPUT": str(village.cloud)}
    )
    results = press_run(dialog)
    assert results["GROUND_COUNT"] == pytest.approx(village.ground.sum(), rel=0.02)
    shown = set(layers(project))
    assert ("QgsPointCloudClassifiedRenderer" in shown) == bool(compat.cloud_provider("a.copc.laz"))
    assert ("QgsHillshadeRenderer" in shown) != compat.draws_las()
    assert "not correctly generated" not in dialog.log


@pytest.mark.skipif(not compat.cloud_provider("a.copc.laz"), reason="this QGIS cannot draw COPC")
def test_the_cloud_loads_under_its_hillshade(village, project, tmp_path):
    files = {"INPUT": str(village.cloud), "OUTPUT_DTM": str(tmp_path / "dtm.tif")}
    press_run(processing.createAlgorithmDialog("bareearth:classifyground", files))
    top, bottom = project.layerTreeRoot().layerOrder()
    assert top is layers(project)["QgsHillshadeRenderer"] and isinstance(bottom, QgsPointCloudLayer)


@pytest.mark.skipif(not compat.cloud_provider("a.copc.laz"), reason="this QGIS cannot draw COPC")
def test_a_cloud_loads_coloured_by_class_and_shows_its_replacement(project):
    source = QgsPointCloudLayer(str(ROOT / "test" / "examples" / "cloud.copc.laz"), "in", "copc")
    project.addMapLayer(source)
    results = press_run(processing.createAlgorithmDialog("bareearth:movingpolynomial"))
    (layer,) = project.mapLayersByName("cloud_ground")
    colours = {
        category.value(): category.color().name() for category in layer.renderer().categories()
    }
    assert set(colours) == {1, 2} and colours[2] == GROUND_COLOUR and layer.pointCount() == 400

    run_tool("movingpolynomial", INPUT=source, OUTPUT=results["OUTPUT"], GROUND_ONLY=True)
    wait_until(lambda: layer.pointCount() == results["GROUND_COUNT"], 5)


@pytest.mark.skipif(not compat.draws_las(), reason="this QGIS cannot draw LAS")
def test_a_cloud_that_is_replaced_while_it_is_indexed_gets_a_new_index(village, project, tmp_path):
    parameters = {"INPUT": village.cloud, "OUTPUT": tmp_path / "out.las"}
    run_tool("movingpolynomial", **parameters)
    layer = project.addMapLayer(QgsPointCloudLayer(str(tmp_path / "out.las"), "out", "pdal"))
    states = layer.dataProvider().PointCloudIndexGenerationState
    assert layer.dataProvider().indexingState() == states.Indexing
    ground = run_tool("movingpolynomial", GROUND_ONLY=True, **parameters)["GROUND_COUNT"]
    wait_until(lambda: layer.pointCount() == ground)
    wait_until(lambda: layer.dataProvider().indexingState() == states.Indexed)
    assert QgsPointCloudLayer(str(tmp_path / "out.copc.laz"), "", "copc").pointCount() == ground


@pytest.mark.parametrize("tool", ["movingpolynomial", "cloudtocontours"])
def test_no_other_layer_is_offered_as_the_cloud(project, tool):
    project.addMapLayer(memory_layer("Point", "POINT(1 1)"))
    dialog = processing.createAlgorithmDialog(f"bareearth:{tool}")
    assert not dialog.mainWidget().wrappers["INPUT"].parameterValue()
    dialog.close()


@pytest.mark.parametrize("tool", ["checkpoints", "deliverdtm"])
def test_our_edits_are_not_offered_as_check_points(project, iface, tmp_path, tool):
    edits = shutil.copy(ROOT / "test" / "examples" / "cloud-2.bare-earth.gpkg", tmp_path)
    ours = project.addMapLayer(QgsVectorLayer(f"{edits}|layername=fixed_points", "Fixed points"))
    iface.setActiveLayer(ours)

    def offered_and_chosen():
        dialog = processing.createAlgorithmDialog(f"bareearth:{tool}")
        wrapper = dialog.mainWidget().wrappers["CHECK_POINTS"]
        (box,) = _layer_boxes(wrapper)
        offered = [layer.id() for layer in map(box.layer, range(box.count())) if layer]
        value = wrapper.parameterValue()
        dialog.close()
        return offered, value or None

    assert offered_and_chosen() == ([], None)
    surveyed = project.addMapLayer(memory_layer("Point", "POINT(1 1)"))
    iface.setActiveLayer(ours)
    # QGIS leaves an optional input empty.
    chosen = surveyed.id() if tool == "checkpoints" else None
    assert offered_and_chosen() == ([surveyed.id()], chosen)


def test_the_modeler_takes_no_layer_that_nobody_chose(project, iface):
    from processing.modeler.ModelerParametersDialog import ModelerParametersDialog

    layer = project.addMapLayer(memory_layer("Polygon", "POLYGON((0 0, 1 0, 1 1, 0 0))"))
    iface.setActiveLayer(layer)
    tool = QgsApplication.processingRegistry().createAlgorithmById("bareearth:movingpolynomial")
    model = QgsProcessingModelAlgorithm()
    dialog = ModelerParametersDialog(tool, model)
    step = dialog.createAlgorithm()
    values = {key: given[0].staticValue() for key, given in step.parameterSources().items()}
    sip.delete(dialog)  # before its model and the layer go
    assert "OBJECT_AREAS" in values
    assert not any(
        values.get(key) for key in ("INPUT", "OBJECT_AREAS", "HEIGHT_BOUNDS", "WATER_AREAS")
    )


def test_a_failed_run_loads_nothing_and_names_settings_by_their_labels(village, project, tmp_path):
    terrain = str(tmp_path / "earlier.tif")
    run_tool("terrainmodel", INPUT=village.truth, OUTPUT=terrain)
    parameters = {"INPUT": str(village.cloud), "OUTPUT_DTM": terrain, "UNIT": "degree"}
    dialog = processing.createAlgorithmDialog("bareearth:movingpolynomial", parameters)
    assert not press_run(dialog) and not project.mapLayers()
    assert "“Unit of x and y”" in dialog.log and "not correctly generated" not in dialog.log


def test_the_dock_is_a_tab_beside_the_toolbox(iface):
    toolbox = iface.mainWindow().findChild(QDockWidget, "ProcessingToolbox")
    toolbox.show()
    utils.plugins["bare_earth"].show_dock()
    dock = utils.plugins["bare_earth"].dock
    assert toolbox in iface.mainWindow().tabifiedDockWidgets(dock)
    wait_until(dock.isUserVisible, 5)
    assert utils.plugins["bare_earth"].action.isChecked()
    utils.plugins["bare_earth"].action.trigger()
    assert not dock.isVisible()


def test_the_file_chooser_offers_text_too():
    dialog = processing.createAlgorithmDialog("bareearth:movingpolynomial")
    offered = []

    def look():
        offered.extend(QApplication.activeModalWidget().nameFilters())
        QApplication.activeModalWidget().reject()

    QTimer.singleShot(0, look)
    dialog.mainWidget().wrappers["INPUT"].wrappedWidget().findChild(QToolButton).click()
    dialog.close()
    assert "*.LAZ" in offered[0] and "*.xyz" in offered[0]


def test_every_dialog_opens_with_the_defaults():
    for tool in QgsApplication.processingRegistry().providerById("bareearth").algorithms():
        dialog = processing.createAlgorithmDialog(tool.id())
        for key, wrapper in dialog.mainWidget().wrappers.items():
            default = dialog.algorithm().parameterDefinition(key).defaultValue()
            if isinstance(default, (bool, int, float, str)):
                assert wrapper.parameterValue() == default, (tool.id(), key)
        assert next(iter(dialog.mainWidget().wrappers), "INPUT") in ("INPUT", "REFERENCE")
        dialog.close()


@pytest.mark.parametrize("name", ["a.gpkg", "z.gpkg"])  # QGIS loads results in the order of names
def test_the_model_saves_its_contours_and_loads_them_on_top(village, project, tmp_path, name):
    files = {"contours:Contours": name, "terrain:Terrain": "m.tif", "hillshade:Hillshade": "n.tif"}
    parameters = {
        key: QgsProcessingOutputLayerDefinition(str(tmp_path / file), project)
        for key, file in files.items()
    }
    outline = "POLYGON((35 5, 55 5, 55 15, 35 15, 35 5))"
    pond = memory_layer("Polygon", (outline, 101.5), fields="&field=level:double")
    project.addMapLayer(pond, False)
    parameters.update(INPUT=str(village.cloud), WATER_AREAS=pond.id())
    press_run(processing.createAlgorithmDialog("bareearth:cloudtocontours", parameters))
    top, *below = (node.layer() for node in project.layerTreeRoot().findLayers())
    assert top.source().startswith(str(tmp_path / name)) and top.featureCount() > 1
    (terrain,) = [layer for layer in below if layer.source().endswith("m.tif")]
    assert terrain.dataProvider().sample(QgsPointXY(EAST + 45, NORTH + 10), 1)[0] == 101.5
    assert len(below) == 2


def test_the_canopy_and_the_water_load_with_their_styles(village, project):
    pond = memory_layer("Polygon", "POLYGON((40 5, 44 5, 44 25, 40 25, 40 5))")
    wanted = dict.fromkeys(["OUTPUT", "OUTPUT_CHM", "OUTPUT_WATER"], "TEMPORARY_OUTPUT")
    given = {"INPUT": str(village.truth), "WATER_AREAS": pond, **wanted}
    processing.runAndLoadResults("bareearth:terrainmodel", given)
    renderers = {
        layer.renderer().type(): layer.renderer() for layer in project.mapLayers().values()
    }
    assert 5 < renderers["singlebandpseudocolor"].classificationMax() < 8
    assert renderers["singleSymbol"].symbol().color().alpha() < 255


def test_a_survey_loads_its_tile_index(village, project):
    press_run(
        processing.createAlgorithmDialog(
            "bareearth:classifysurvey", {"INPUT": str(village.cloud.with_name("*.laz"))}
        )
    )
    assert layers(project)["QgsCategorizedSymbolRenderer"].featureCount() == 1


def test_errors_load_in_two_colours(village, project, tmp_path):
    bounds = {"MAX_HEIGHT": 102, "OUTPUT": "TEMPORARY_OUTPUT"}
    result = run_tool("movingpolynomial", INPUT=village.cloud, **bounds)["OUTPUT"]
    inputs = {"INPUT": result, "REFERENCE": str(village.truth)}
    processing.runAndLoadResults(
        "bareearth:assessaccuracy", {**inputs, "OUTPUT_ERRORS": str(tmp_path / "errors.gpkg")}
    )
    layer = layers(project)["QgsCategorizedSymbolRenderer"]
    categories = layer.renderer().categories()
    assert len({category.symbol().color().name() for category in categories}) == 2
    used = {feature[layer.renderer().classAttribute()] for feature in layer.getFeatures()}
    assert used and used <= {category.value() for category in categories}


def test_results_of_a_cloud_without_a_crs_have_none(village, project, tmp_path):
    for name, classes in (("a.las", 1 + village.ground), ("b.las", np.full(len(village.xyz), 2))):
        write_new_cloud(tmp_path / name, village.xyz, classes)
    inputs = {"INPUT": str(tmp_path / "b.las"), "REFERENCE": str(tmp_path / "a.las")}
    processing.runAndLoadResults(
        "bareearth:assessaccuracy", {**inputs, "OUTPUT_ERRORS": str(tmp_path / "errors.gpkg")}
    )
    (layer,) = project.mapLayers().values()
    assert layer.featureCount() and not layer.crs().isValid()
    assert not QgsVectorLayer(layer.source()).crs().isGeographic()


def test_the_map_shows_a_result_that_replaces_another(village, project, tmp_path):
    parameters = {"INPUT": str(village.truth), "OUTPUT": str(tmp_path / "terrain.tif")}
    processing.runAndLoadResults("bareearth:terrainmodel", dict(parameters))
    layer = layers(project)["QgsHillshadeRenderer"]
    assert height_at(layer, 27.5, 27.5) == pytest.approx(101.4, abs=0.1)

    wall = memory_layer("LineStringZ", "LINESTRING Z(22 27.5 104, 33 27.5 104)")
    run_tool("terrainmodel", BREAKLINES=wall, **parameters)
    wait_until(lambda: np.isclose(height_at(layer, 27.5, 27.5), 104, atol=0.1), 5)
    assert list(layers(project)) == ["QgsHillshadeRenderer"]


@pytest.fixture
def refusals(monkeypatch):
    """As on Windows, no file that this process has open can be replaced or moved."""
    refused, replace = [], os.replace

    def replace_if_closed(source, destination):
        held = {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()}
        if held & {os.path.realpath(source), os.path.realpath(destination)}:
            refused.append(Path(destination).name)
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, destination)

    monkeypatch.setattr(os, "replace", replace_if_closed)
    return refused


def test_results_that_are_on_the_map_are_replaced_where_open_files_cannot_be(
    village, project, tmp_path, refusals, iface
):
    names = {"OUTPUT": "out.laz", "OUTPUT_DTM": "out.tif", "OUTPUT_REVIEW": "out.gpkg"}
    parameters = {"INPUT": str(village.cloud), **{k: str(tmp_path / n) for k, n in names.items()}}
    wanted = {k: QgsProcessingOutputLayerDefinition(parameters[k], project) for k in names}
    press_run(processing.createAlgorithmDialog("bareearth:movingpolynomial", parameters | wanted))
    QTest.qWait(300)
    wait_until(lambda: not is_working_on_clouds())
    styles = layers(project)

    tool = QgsApplication.processingRegistry().algorithmById("bareearth:movingpolynomial")
    context, log, ends = QgsProcessingContext(), Log(), []
    task = QgsProcessingAlgRunnerTask(tool, {**parameters, "CELL_SIZE": 3}, context, log)
    task.executed.connect(lambda ok, _: ends.append(ok))
    QgsApplication.taskManager().addTask(task)
    wait_until(lambda: ends and not is_working_on_clouds())
    assert ends == [True] and "out.tif" in refusals and "in place of the result" not in log.text
    assert layers(project) == styles and all(layer.isValid() for layer in styles.values())
    assert "QgsCategorizedSymbolRenderer" in styles
    assert styles["QgsHillshadeRenderer"].rasterUnitsPerPixelX() == 3


def test_unloading_leaves_nothing_behind(iface):
    def traces():
        actions = [a for a in iface.pluginToolBar().actions() if "BareEarth" in a.objectName()]
        docks = iface.mainWindow().findChildren(QDockWidget)
        docks = [dock for dock in docks if type(dock).__name__ == "BareEarthDock"]
        provider = QgsApplication.processingRegistry().providerById("bareearth")
        return actions, docks, provider

    traces()[0][0].trigger()
    assert traces()[1][0].isVisible()
    assert utils.unloadPlugin("bare_earth")
    wait_until(lambda: traces() == ([], [], None), 5)
    assert utils.loadPlugin("bare_earth") and utils.startPlugin("bare_earth")
    assert len(traces()[0]) == 1 and traces()[2].algorithms()


@pytest.mark.skipif(not compat.cloud_provider("a.copc.laz"), reason="this QGIS cannot draw COPC")
def test_a_temporary_result_with_heights_becomes_a_layer(village, project):
    given = {"INPUT": str(village.truth), "HEIGHT_ABOVE_GROUND": True}
    press_run(processing.createAlgorithmDialog("bareearth:applyedits", given))
    (layer,) = project.mapLayersByName("truth_ground")
    wait_until(lambda: layer.attributes().indexOf("HeightAboveGround") >= 0)
