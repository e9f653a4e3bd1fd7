"""What the tests of the dock share, inside the QGIS window."""

import sys
import traceback

import numpy as np
import pytest
from analyst import Analyst, write_scene
from qgis.core import (
    QgsApplication,
    QgsProject,
)
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QMessageBox

from bare_earth.benchmarks.landscape import Scene, lost_dyke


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
def delivery(tmp_path):
    """A supplier has put the western of two roofs into the ground, and a strip of plain out of it.

    The roofs stand at 16 m on a plain at 10 m, from y = 20 to 50. The strip is x = 60 to 66.
    """
    scene = Scene(lambda x, y: 10.0, (100, 70))
    scene.building((15, 20, 45, 50), 6).building((75, 20, 90, 50), 6)
    classes = np.where(scene.ground | scene.within(0, 0, 50, 70), 2, 6)
    classes[scene.within(60, 0, 66, 70)] = 1
    return write_scene(scene, tmp_path / "delivery.las", classes=classes)


@pytest.fixture
def analyst(iface):
    iface.mainWindow().resize(1400, 880)
    analyst = Analyst()
    analyst.pick(analyst.dock.chooser.methods, "moving-polynomial")
    analyst.dock.chooser.reset_classes.setChecked(False)
    analyst.dock.chooser.settings.recall()  # the defaults, as the project is empty
    analyst.dock.bench.views.choose("non_ground")
    analyst.dock.tiles.alone.setChecked(False)
    return analyst
