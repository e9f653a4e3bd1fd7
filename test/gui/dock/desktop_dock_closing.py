"""Inside the QGIS window: no edit is lost when something goes while the dock is at work."""

import weakref

from analyst import DYKE, Analyst, stored
from qgis import utils
from qgis.core import (
    QgsApplication,
)
from real_qgis import wait_until

pytest_plugins = ["dock_fixtures"]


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
    folder = analyst.dock.open_cloud.map.folder
    points = weakref.ref(analyst.dock.open_cloud.preview.cloud)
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
    project.removeMapLayer(analyst.dock.open_cloud.map.terrain)
    analyst.wait()
    assert len(stored(dyke, "fixed_points")) == 2 and len(project.mapLayers()) == 1
    analyst.open(dyke)
    assert analyst.height(60, 42) == DYKE and len(project.mapLayers()) == 1 + 3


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
    assert analyst.height(60, 42) == DYKE and len(project.mapLayers()) == 1 + 3
