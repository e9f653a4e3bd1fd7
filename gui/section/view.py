"""Shows a cross-section, and turns the mouse and the keys into zooming, stepping and choosing."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter, QPen
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

from ...algorithms.host.translation import tr
from ...core.base.arrays import Floats, Ints
from ...core.quality.review_spots import Spot
from ...jobs.preview import HELD, Change
from ..preview.section import Profile
from ..styles import EDIT_COLOUR
from .gestures import ABOVE, BELOW, BRUSH, CLICK, Gesture
from .picture import Picture, dots, ink, number
from .pins import Pins
from .viewport import Viewport

_ZOOM = 1.25  # for each notch of the wheel
_RADII = (3.0, 120.0)  # of the brush, in pixels
_Key, _Button = Qt.Key, Qt.MouseButton


class SectionView(QWidget):
    chosen = pyqtSignal(object, object, str)  # the Profile, the index of its returns, and the way
    erased = pyqtSignal(object)  # the ids of features, by their layer's role
    stepped = pyqtSignal(int)  # sideways: away from the viewer, or back
    outgrown = pyqtSignal(float)  # the view reaches so many metres, beyond the section's end
    key_pressed = pyqtSignal(int)  # one that it has no use for itself

    def __init__(self) -> None:
        super().__init__()
        self.picture: Picture | None = None
        self.way, self.hint, self.is_erasing = CLICK, "", False
        self._pins: Pins | None = None
        self._change: Change | None = None
        self.spot: Spot | None = None
        self._is_zoomed, self._radius = False, 14.0
        self._gesture: Gesture | None = None
        self._mouse: complex | None = None
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.WheelFocus)
        self.setMinimumHeight(9 * self.fontMetrics().height())
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setAccessibleName(tr("Cross-section"))

    @property
    def profile(self) -> Profile | None:
        return self.picture.profile if self.picture else None

    def show_profile(self, profile: Profile | None) -> None:
        """The view holds still through an edit, and once zoomed also through a step sideways."""
        old, self.picture, self._pins = self.picture, None, None
        if profile is not None:
            viewport = Viewport.around(profile)
            self._is_zoomed &= bool(old and old.profile.section.is_beside(profile.section))
            if old and (self._is_zoomed or old.profile.section == profile.section):
                viewport = old.viewport
            self.picture = Picture(self, profile, viewport)
        self.update()

    def show_pins(self, pins: Pins) -> None:
        self._pins = pins
        self.update()

    def show_change(self, change: Change | None) -> None:
        self._change = change
        self.update()

    def show_spot(self, spot: Spot | None) -> None:
        self.spot = spot
        self.update()

    def work(self, way: str, hint: str, is_erasing: bool) -> None:
        self.way, self.hint, self.is_erasing, self._gesture = way, hint, is_erasing, None
        self.update()

    def fit(self) -> None:
        if self.picture:
            self._look(Viewport.around(self.picture.profile))
            self._is_zoomed = False

    def wheelEvent(self, event: Any) -> None:
        if self.picture:
            factor, at = _ZOOM ** (event.angleDelta().y() / 120), event.position()
            across = 1 if event.modifiers() & Qt.KeyboardModifier.ControlModifier else factor
            plot = self.picture.plot
            self._look(self.picture.viewport.zoomed(plot, at.x(), at.y(), across, factor))

    def mousePressEvent(self, event: Any) -> None:
        self._mouse = _place(event)
        if event.button() != _Button.LeftButton:
            self._gesture = None
        elif self._gesture is None:  # else this is the second click of a line
            self._gesture = Gesture(self.way, self._radius, [self._mouse])
        self.update()

    def mouseDoubleClickEvent(self, event: Any) -> None:
        """Its first click has been taken, and the second would undo it."""

    def mouseMoveEvent(self, event: Any) -> None:
        before, self._mouse = self._mouse, _place(event)
        gesture = self._gesture
        if gesture is not None:
            gesture.path.append(self._mouse)
        pans = event.buttons() & (_Button.MiddleButton | _Button.RightButton)
        if pans or (gesture and gesture.way == CLICK and gesture.has_moved):
            moved = 0j if before is None else self._mouse - before
            self._drag(moved.real, moved.imag)
        self.update()

    def mouseReleaseEvent(self, event: Any) -> None:
        gesture, picture = self._gesture, self.picture
        if gesture is None or event.button() != _Button.LeftButton:
            return
        gesture.path.append(_place(event))
        if gesture.way in (ABOVE, BELOW) and not gesture.has_moved:
            return
        self._gesture = None
        self.update()
        if picture is None or (gesture.way == CLICK and gesture.has_moved):
            return
        if not len(index := self._chosen_by(gesture, picture)):
            return
        if not self.is_erasing:
            self.chosen.emit(picture.profile, index, gesture.way)
        elif self._pins is not None:
            self.erased.emit(self._pins.features(index))

    def leaveEvent(self, event: Any) -> None:
        self._mouse = None
        self.update()

    def keyPressEvent(self, event: Any) -> None:
        key = event.key()
        if key in (_Key.Key_Up, _Key.Key_Down):
            self.stepped.emit(1 if key == _Key.Key_Up else -1)
        elif key in (_Key.Key_Left, _Key.Key_Right):
            self._drag(self.width() / (5 if key == _Key.Key_Left else -5), 0)
        elif key == _Key.Key_Home:
            self.fit()
        elif key in (_Key.Key_BracketLeft, _Key.Key_BracketRight):
            factor = _ZOOM if key == _Key.Key_BracketRight else 1 / _ZOOM
            self._radius = float(np.clip(self._radius * factor, *_RADII))
        elif key == _Key.Key_Escape and self._gesture is not None:
            self._gesture = None
        else:
            self.key_pressed.emit(key)
        self.update()

    def paintEvent(self, event: Any) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(ink(self, 50))
            painter.setBrush(self.palette().base())
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), 3, 3)
            if self.picture is not None and len(self.picture.profile.xyz):
                self._draw(painter, self.picture)
                return
            text = tr("Go to a review spot, make an edit or draw a section to see the points.")
            painter.setPen(ink(self, 150))
            painter.drawText(
                self.rect().adjusted(20, 0, -20, 0),
                Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap,
                tr("There are no points here.") if self.picture else text,
            )

    def _drag(self, x: float, y: float) -> None:
        if self.picture:
            self._look(self.picture.viewport.dragged(self.picture.plot, x, y))

    def _look(self, viewport: Viewport) -> None:
        if self.picture:
            self.picture, self._is_zoomed = replace(self.picture, viewport=viewport), True
            if viewport.reach > self.picture.profile.section.reach:
                self.outgrown.emit(viewport.reach)
            self.update()

    def _targets(self, picture: Picture) -> tuple[Floats, Floats]:
        """The pixels of what the mouse chooses among."""
        if not self.is_erasing:
            return picture.returns()
        pins = self._pins
        return picture.pixels(*((pins.along, pins.heights) if pins else np.empty((2, 0))))

    def _chosen_by(self, gesture: Gesture, picture: Picture) -> Ints:
        return np.flatnonzero(gesture.chooses(*self._targets(picture)))

    def _draw(self, painter: QPainter, picture: Picture) -> None:
        gesture, hint = self._gesture, self.hint
        if gesture is None and self._mouse is not None and self.way in (CLICK, BRUSH):
            gesture = Gesture(self.way, self._radius, [self._mouse])
        index = self._chosen_by(gesture, picture) if gesture else np.empty(0, np.intp)
        if self.way == CLICK and len(index) and not self.is_erasing:
            height = number(round(picture.profile.xyz[index[0], 2], 2))
            if picture.profile.labels[index[0]] == HELD:
                hint = tr("Ground, but it keeps its class.")
            hint = f"{tr('Height {height}.').format(height=height)} {hint}"
        picture.draw_axes(painter)
        picture.draw_legend(painter, hint)
        painter.setClipRect(picture.plot)
        if self._pins is not None:
            picture.draw_pins(painter, self._pins, alone=True)
        if self._change is not None:
            picture.draw_change(painter, self._change)
        x, y = (axis[index] for axis in self._targets(picture))
        dots(painter, x, y, "#ffd54f", 14 if self.way == CLICK else 8)
        picture.draw_points(painter)
        if self.spot is not None:
            picture.draw_spot(painter, self.spot)
        if self._pins is not None:
            picture.draw_pins(painter, self._pins, alone=False)
        if gesture is not None and gesture.way != CLICK:
            first, last = (QPointF(at.real, at.imag) for at in (gesture.path[0], gesture.path[-1]))
            painter.setPen(QPen(QColor(EDIT_COLOUR), 1.5))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            if gesture.way == BRUSH:
                painter.drawEllipse(last, gesture.radius, gesture.radius)
            else:
                painter.drawLine(QLineF(first, last))


def _place(event: Any) -> complex:
    return complex(event.pos().x(), event.pos().y())
