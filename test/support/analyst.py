"""Works the dock inside the QGIS window as a user does: with the mouse and the keyboard."""

import pytest
from qgis import utils
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsPointXY,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QEvent, QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QMouseEvent, QWheelEvent
from qgis.PyQt.QtTest import QTest
from real_qgis import wait_until
from tool_runs import CRS, EAST, NORTH

from bare_earth.formats.clouds import write_new_cloud

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
NO_BUTTON, NO_KEY = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier

# In the scene of the lost dyke
CREST = [(60, y) for y in (35, 50, 70, 85)]
PLAIN, DYKE = pytest.approx(10, abs=0.3), pytest.approx(13, abs=0.3)


def write_scene(scene, path, crs=CRS, classes=None):
    write_new_cloud(path, scene.xyz + [EAST, NORTH, 0], classes, crs)  # noqa: RUF005
    return path


def stored(cloud, table):
    """The features in the file beside the cloud."""
    path = cloud.with_suffix(".bare-earth.gpkg")
    layer = QgsVectorLayer(f"{path}|layername={table}", table, "ogr")
    assert layer.isValid()
    return list(layer.getFeatures())


class Analyst:
    """Places are metres from the corner of the scene."""

    def __init__(self):
        plugin = utils.plugins["bare_earth"]
        plugin.show_dock()
        self.dock, self.canvas = plugin.dock, utils.iface.mapCanvas()
        self.crs = QgsCoordinateReferenceSystem(CRS)

    @property
    def layers(self):
        return self.dock.open_cloud.edits.layers

    @property
    def status(self):
        return self.dock.footer.status.text()

    def open(self, cloud):
        self.dock.chooser.choose(cloud)
        self.wait()

    def wait(self):
        QTest.qWait(20)
        workers = (self.dock.background, self.dock.applier, self.dock.bench.spots.background)
        wait_until(lambda: not any(worker.busy for worker in workers))

    def press(self, button):
        assert button.isEnabled()
        QTest.mouseClick(button, LEFT)
        self.wait()

    def pick(self, combo, data):
        assert combo.findData(data) >= 0
        combo.setCurrentIndex(combo.findData(data))
        combo.activated.emit(combo.currentIndex())
        self.wait()

    def take(self, tool):
        button = self.dock.toolbox.buttons[tool]
        if not button.isChecked():
            self.press(button)

    def pixel(self, x, y):
        target = self.canvas.mapSettings().destinationCrs()
        to_map = QgsCoordinateTransform(self.crs, target, QgsProject.instance())
        place = to_map.transform(QgsPointXY(EAST + x, NORTH + y))
        pixel = self.canvas.getCoordinateTransform().transform(place)
        pixel = QPoint(round(pixel.x()), round(pixel.y()))
        assert self.canvas.viewport().rect().contains(pixel), "that place is not on the screen"
        return pixel

    def click(self, x, y, button=LEFT):
        QTest.mouseClick(self.canvas.viewport(), button, pos=self.pixel(x, y))

    def draw(self, tool, *places):
        self.take(tool)
        for place in places:
            self.click(*place)
        self.click(*places[-1], RIGHT)
        self.wait()

    def key(self, widget, *names):
        for name in names:
            QTest.keyClick(widget, getattr(Qt.Key, f"Key_{name}"))
            self.wait()

    def counts(self, *roles):
        return [self.layers[role].featureCount() for role in roles]

    def in_section(self, x, z):
        """The pixel of a height, in a section that runs from west to east."""
        picture = self.dock.section.picture
        pixel = picture.pixels(EAST + x - picture.profile.section.x, z)
        return QPoint(*map(round, pixel))

    def drag(self, *places, button=LEFT):
        """In the section. One place is a click."""
        view, pixels = self.dock.section, [self.in_section(*place) for place in places]
        QTest.mousePress(view, button, pos=pixels[0])
        for pixel in pixels[1:]:  # QTest's own moves forget the button that is held
            move = QMouseEvent(QEvent.Type.MouseMove, QPointF(pixel), NO_BUTTON, button, NO_KEY)
            QgsApplication.sendEvent(view, move)
        QTest.mouseRelease(view, button, pos=pixels[-1])
        self.wait()

    def turn_wheel(self, x, z, notches, key=NO_KEY):
        at, turn = QPointF(self.in_section(x, z)), QPoint(0, 120 * notches)
        event = QWheelEvent(at, at, QPoint(), turn, NO_BUTTON, key, Qt.ScrollPhase(0), False)
        QgsApplication.sendEvent(self.dock.section, event)
        self.wait()

    def height(self, x, y, of="terrain"):
        """In a layer of the preview."""
        provider = getattr(self.dock.open_cloud.map, of).dataProvider()
        return provider.sample(QgsPointXY(EAST + x, NORTH + y), 1)[0]
