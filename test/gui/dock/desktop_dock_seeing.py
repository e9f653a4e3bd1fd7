"""Inside the QGIS window: what the dock shows, and that it can be read."""

import numpy as np
import pytest
from analyst import write_scene
from qgis.core import QgsMapRendererSequentialJob, QgsMapSettings
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QScrollArea, QTextBrowser

from bare_earth.benchmarks.landscape import Scene
from bare_earth.gui.section.picture import SPOT_COLOUR

pytest_plugins = ["dock_fixtures"]


def names(project):
    return [node.name() for node in project.layerTreeRoot().findLayers()]


def test_the_views_follow_a_click(analyst, delivery, project):
    def views():
        values = []
        for name, x in (("slope", 15), ("measured", 30), ("uncertainty", 30)):
            analyst.press(buttons[name])
            values.append(np.mean([analyst.height(x, y + 0.5, "overlay") for y in range(28, 42)]))
        return values

    analyst.open(delivery)
    buttons, overlay = analyst.dock.bench.views.buttons, analyst.dock.open_cloud.map.overlay
    slope, measured, uncertainty = views()
    assert slope > 45 and measured > 0.6 and uncertainty > 3
    assert analyst.height(55, 10, "overlay") < 0.2 and "Uncertainty" in names(project)
    analyst.draw("object_points", (30, 35))
    assert analyst.height(30, 35, "overlay") < 1
    slope, measured, uncertainty = views()
    assert slope < 5 and measured == 0 and uncertainty < 1

    analyst.press(buttons["uncertainty"])
    assert not project.layerTreeRoot().findLayer(overlay).isVisible()
    analyst.press(buttons["non_ground"])
    assert project.layerTreeRoot().findLayer(overlay).isVisible()
    assert analyst.height(30, 35, "overlay") == pytest.approx(6, abs=0.3)


def test_the_hillshade_of_steep_land_is_neither_black_nor_white(analyst, tmp_path):
    scene = Scene(lambda x, y: -1.1 * np.hypot(x - 40, y - 40), (80, 80))
    analyst.open(write_scene(scene, tmp_path / "peak.las", classes=[2] * len(scene.xyz)))
    terrain, settings = analyst.dock.open_cloud.map.terrain, QgsMapSettings()
    settings.setLayers([terrain])
    settings.setOutputSize(QSize(40, 40))
    settings.setExtent(terrain.extent().scaled(0.8))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    greys = [job.renderedImage().pixelColor(x, y).red() for x, y in np.ndindex(40, 40)]
    dark, light = np.percentile(greys, [3, 97])
    assert 40 < dark < 140 and 200 < light < 248


def test_the_section_marks_the_spot(analyst, delivery):
    analyst.open(delivery)
    analyst.press(analyst.dock.stepper.next)
    view, spot = analyst.dock.section, analyst.dock.stepper.spots[0]
    image = view.grab().toImage()
    pixels = np.ndindex(image.width(), image.height())
    ring = [pixel for pixel in pixels if image.pixelColor(*pixel) == QColor(SPOT_COLOUR)]
    x, y = view.picture.pixels(0.0, spot.z)
    assert sum(abs(complex(*pixel) - complex(x, y)) < 12 for pixel in ring) > 20


def test_a_layer_of_edits_appears_when_it_is_first_used(analyst, delivery, project):
    analyst.open(delivery)
    preview = ["Review spots", "Non-ground", "DTM preview"]
    assert names(project) == preview
    analyst.draw("object_areas", (5, 5), (12, 5), (8, 12))
    analyst.draw("fixed_points", (63, 30))
    assert names(project) == ["Fixed points", "Object areas", *preview]
    project.clear()
    analyst.open(delivery)
    assert names(project) == ["Fixed points", "Object areas", *preview]


def test_nothing_is_clipped(analyst, delivery, iface):
    analyst.open(delivery)
    analyst.draw("object_points", (30, 35))
    scroll = analyst.dock.findChild(QScrollArea)
    assert scroll.widget().width() <= scroll.viewport().width()
    buttons = [*analyst.dock.toolbox.buttons.values(), *analyst.dock.bench.views.buttons.values()]
    assert [b.text() for b in buttons if b.width() < b.sizeHint().width()] == []

    analyst.dock.notices.warn("A long warning has many words. " * 20)
    QTest.qWait(50)
    lines = iface.messageBar().currentItem().findChild(QTextBrowser)
    assert lines.visibleRegion().boundingRect().height() >= lines.document().size().height() > 60
