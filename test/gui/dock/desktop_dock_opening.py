"""Inside the QGIS window: the ways to a cloud, and the files that are refused."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from analyst import CREST, DYKE, PLAIN, stored
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsPointCloudLayer,
    QgsProviderRegistry,
)
from real_qgis import ROOT
from tool_runs import run_tool

pytest_plugins = ["dock_fixtures"]


def test_the_cloud_that_was_just_classified_is_offered(analyst, dyke):
    run_tool("movingpolynomial", INPUT=dyke, OUTPUT="TEMPORARY_OUTPUT")
    analyst.wait()
    analyst.pick(analyst.dock.chooser.clouds, str(dyke))
    assert analyst.height(60, 42) == PLAIN


def test_edits_of_a_temporary_cloud_are_kept_in_the_profile(analyst, dyke, iface):
    analyst.open(
        Path(run_tool("movingpolynomial", INPUT=dyke, OUTPUT="TEMPORARY_OUTPUT")["OUTPUT"])
    )
    assert analyst.dock.open_cloud.edits.path.parent.name == "bare_earth_edits"
    assert any("temporary" in item.text() for item in iface.messageBar().items())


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
    assert analyst.dock.open_cloud is None
    analyst.dock.close()
    analyst.dock.chooser.reset_classes.setChecked(False)

    assert iface.addProject(str(tmp_path / "work.qgs"))
    analyst.wait()
    assert sorted(layer.name() for layer in project.mapLayers().values()) == names
    assert sorted(node.name() for node in project.layerTreeRoot().findLayers()) == names
    assert analyst.dock.open_cloud.preview.recipe.options.reset_classes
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
    assert analyst.dock.open_cloud.map.terrain.crs().authid() == "EPSG:32610"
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
        database.execute("update bare_earth set format_version = 4")
    analyst.open(dyke)
    assert "newer Bare Earth" in analyst.status and not project.mapLayers()
