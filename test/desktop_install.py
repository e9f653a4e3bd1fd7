"""Runs inside a QGIS window that lacks lazrs and PyWavelets."""

import os

import processing
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication, QMessageBox, QPushButton
from real_qgis import press_run, wait_until

from bare_earth.algorithms import packages

Answer = QMessageBox.StandardButton


def press_install(bar, answer):
    wait_until(lambda: bar.currentItem() and bar.currentItem().findChild(QPushButton))
    QTimer.singleShot(0, lambda: QApplication.activeModalWidget().button(answer).click())
    bar.currentItem().findChild(QPushButton).click()


def test_one_button_installs_what_laz_needs_after_asking():
    dialog = processing.createAlgorithmDialog("bareearth:wavelet", {"INPUT": os.environ["VILLAGE"]})
    assert not press_run(dialog)
    assert "lazrs" in dialog.log and "Traceback" not in dialog.log
    bar = dialog.messageBar()

    press_install(bar, Answer.No)
    assert "lacks" in bar.currentItem().text()
    assert packages.missing() == ["lazrs", "PyWavelets"]

    press_install(bar, Answer.Yes)
    wait_until(lambda: "Installing" not in bar.currentItem().text(), 180)
    assert "are installed" in bar.currentItem().text()
    assert press_run(dialog)["GROUND_COUNT"] > 0
