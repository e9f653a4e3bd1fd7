"""Paints a cross-section: its axes, points and terrain, and the edits in it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QLineF, QLocale, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QWidget

from ...algorithms.host.styles import GROUND_COLOUR, class_colour
from ...algorithms.host.translation import tr
from ...core.base.arrays import Floats
from ...core.ground import NOISE
from ...core.quality.review_spots import Spot
from ...jobs.preview import Change
from ..preview.section import Profile
from ..styles import GAINED_COLOUR, LOST_GROUND_COLOUR, class_name
from .pins import Pins
from .viewport import Viewport

SPOT_COLOUR = "#c2185b"
_RING = 9  # pixels
_MOST_DRAWN = 20_000
_Align = Qt.AlignmentFlag


@dataclass(frozen=True)
class Picture:
    widget: QWidget
    profile: Profile
    viewport: Viewport

    @property
    def plot(self) -> QRectF:
        """Its margins do not depend on the labels, or zooming would shift the points."""
        metrics = self.widget.fontMetrics()
        left, line = metrics.horizontalAdvance("8888.88") + 6, metrics.height()
        return QRectF(self.widget.rect()).adjusted(left, line + 10, -8, -line - 6)

    def pixels(self, along: Any, heights: Any) -> tuple[Floats, Floats]:
        return self.viewport.pixels(self.plot, along, heights)

    def returns(self) -> tuple[Floats, Floats]:
        """The pixel of each. Noise far below stays in sight."""
        x, y = self.pixels(self.profile.along, self.profile.xyz[:, 2])
        return x, np.where(self.profile.labels == NOISE, np.minimum(y, self.plot.bottom() - 2), y)

    def draw_axes(self, painter: QPainter) -> None:
        plot, line, section = self.plot, self.widget.fontMetrics().height(), self.profile.section
        ticks = _ticks(self.viewport.low, self.viewport.high)
        for tick, y in zip(ticks, self.pixels(ticks, ticks)[1]):
            painter.setPen(ink(self.widget, 25))
            painter.drawLine(QLineF(plot.left(), y, plot.right(), y))
            painter.setPen(ink(self.widget, 150))
            label = QRectF(0, y - line / 2, plot.left() - 4, line)
            painter.drawText(label, _Align.AlignRight, number(tick))
        points = tr("E NE N NW W SW S SE").split()
        eighth = round(4 * (section.angle or 0.0) / math.pi)
        metres = self.viewport.right - self.viewport.left
        length = tr("{length} m").format(length=number(round(metres, int(metres < 10))))
        if section.space.vertical != 1:
            length += "; " + tr("heights in {unit}").format(unit=section.space.height_symbol)
        below = QRectF(plot.left(), plot.bottom() + 2, plot.width(), line)
        painter.drawText(below, _Align.AlignLeft, points[(eighth + 4) % len(points)])
        painter.drawText(below, _Align.AlignHCenter, length)
        painter.drawText(below, _Align.AlignRight, points[eighth % len(points)])

    def draw_legend(self, painter: QPainter, hint: str) -> None:
        metrics, left = self.widget.fontMetrics(), self.plot.left()
        base = 5 + metrics.ascent()
        painter.setPen(ink(self.widget, 190))
        for code in np.unique(self.profile.classes).tolist():
            dots(painter, [left + 4], [base - metrics.xHeight() / 2], class_colour(code), 7)
            painter.setPen(ink(self.widget, 190))
            painter.drawText(QPointF(left + 12, base), name := f"{code} {class_name(code)}")
            left += metrics.horizontalAdvance(name) + 26
        room = QRectF(left, 5, self.plot.right() - left, metrics.height())
        hint = metrics.elidedText(hint, Qt.TextElideMode.ElideRight, int(room.width()))
        painter.drawText(room, _Align.AlignRight, hint)

    def draw_change(self, painter: QPainter, change: Change) -> None:
        """A halo behind each point that the click on trial has turned."""
        along, beside = self.profile.section.offsets(*change.xyz[:, :2].T)
        for gained, colour in ((True, GAINED_COLOUR), (False, LOST_GROUND_COLOUR)):
            shown = (np.abs(beside) <= self.profile.width) & (change.gained == gained)
            pale = QColor(colour).lighter(165).name()
            dots(painter, *self.pixels(along[shown], change.xyz[shown, 2]), pale, 10)

    def draw_points(self, painter: QPainter) -> None:
        profile, (x, y) = self.profile, self.returns()
        seen = (x >= self.plot.left()) & (x <= self.plot.right())
        reach = profile.section.reach
        steps = np.linspace(-reach, reach, len(profile.terrain))
        line = np.column_stack(self.pixels(steps, profile.terrain))
        pieces = np.hstack([line[:-1], line[1:]])
        pieces = pieces[np.isfinite(pieces).all(axis=1)].tolist()
        earth = QColor(GROUND_COLOUR)
        earth.setAlpha(45)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)  # or the strips show seams
        for left, top, right, _ in pieces:
            painter.fillRect(QRectF(QPointF(left, top), QPointF(right, max(top, 4000))), earth)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        size = 4.5 if np.count_nonzero(seen) < 2 * self.plot.width() else 2.5
        for code in np.unique(profile.classes).tolist():
            shown = seen & (profile.classes == code)
            dots(painter, x[shown], y[shown], class_colour(code), size)
        painter.setPen(QPen(ink(self.widget, 210), 1.2))
        for piece in pieces:
            painter.drawLine(QLineF(*piece))

    def draw_spot(self, painter: QPainter, spot: Spot) -> None:
        """A ring around it, and a line that leads the eye there."""
        along, beside = self.profile.section.offsets(np.array([spot.x]), np.array([spot.y]))
        if abs(beside[0]) > 2 * self.profile.width:
            return
        x, y = (float(axis[0]) for axis in self.pixels(along, np.array([spot.z])))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.setPen(QPen(QColor(SPOT_COLOUR), 1, Qt.PenStyle.DashLine))
        painter.drawLine(QLineF(x, self.plot.top(), x, y - _RING))
        painter.setPen(QPen(QColor(SPOT_COLOUR), 3))
        painter.drawEllipse(QPointF(x, y), _RING, _RING)

    def draw_pins(self, painter: QPainter, pins: Pins, alone: bool) -> None:
        """Those of one return `alone` are a rim to go behind it, as a brush makes hundreds."""
        x, y = self.pixels(pins.along, pins.heights)
        is_object = pins.roles == "object_points"
        for kind, colour in ((~is_object, GAINED_COLOUR), (is_object, LOST_GROUND_COLOUR)):
            shown = kind & (pins.alone == alone)
            rim = QColor(colour).lighter(165).name()
            for ring, size in [(rim, 8)] if alone else [("white", 12), (colour, 9)]:
                dots(painter, x[shown], y[shown], ring, size)


def ink(widget: QWidget, opacity: int) -> QColor:
    colour = QColor(widget.palette().text().color())
    colour.setAlpha(opacity)
    return colour


def dots(painter: QPainter, x: Any, y: Any, colour: str, size: float) -> None:
    places = np.column_stack([x, y])[:: len(x) // _MOST_DRAWN + 1]
    places = places[np.isfinite(places).all(axis=1)].tolist()
    painter.setPen(QPen(QColor(colour), size, Qt.PenStyle.SolidLine, Qt.PenCapStyle.RoundCap))
    painter.drawPoints(QPolygonF([QPointF(*place) for place in places]))


def number(value: float) -> str:
    return QLocale().toString(float(value), "g", 8)


def _ticks(low: float, high: float) -> Floats:
    """Two to six round heights."""
    power = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = next(power * n for n in (1, 2, 5, 10) if (high - low) / (power * n) <= 6)
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step
