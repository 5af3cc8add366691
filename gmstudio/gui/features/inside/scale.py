"""The colour scale of all views, and their legend."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QLinearGradient, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from gmstudio.core.arrays import Array
from gmstudio.gui.widgets.theme import small_font

HIGHLIGHT_COLOUR = "#00C8E0"  # marks in a chart what concerns the selection

_DARKEST = 0.12  # of the plasma scale; darker colours would vanish on a dimmed image
_GRADIENT_STOPS = 9
_SCALE_HEIGHT = 1.6  # lines of text, for the colour bar with its ticks
_TICK_ALIGNMENTS = (Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignHCenter, Qt.AlignmentFlag.AlignRight)


class Key(NamedTuple):
    """One entry of a legend."""

    symbol: str  # a character that looks like the mark
    meaning: str
    colour: str = ""  # empty for the colour of the text


@cache
def _colour_table() -> Array:
    return np.asarray(pg.colormap.get("plasma").getLookupTable(_DARKEST, 1.0, 256, alpha=False))


def heat(strength: Array | float) -> Array:
    """Return red, green and blue, along a new last axis, for strengths from 0 to 1."""
    return np.asarray(_colour_table()[(np.clip(strength, 0, 1) * 255).astype(int)])


def heat_colour(strength: float) -> QColor:
    return QColor(*heat(strength).tolist())


class Legend(QWidget):
    """Shows the colour scale with three ticks, if there are any, and under it the keys."""

    def __init__(self) -> None:
        super().__init__()
        self.ticks: Sequence[str] = ()
        self.keys: Sequence[Key] = ()

    def explain(self, ticks: Sequence[str] = (), keys: Sequence[Key] = ()) -> None:
        self.ticks = ticks
        self.keys = keys
        self._fit_height()
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(200, self.height())

    def resizeEvent(self, event: object) -> None:
        self._fit_height()

    def paintEvent(self, event: QPaintEvent) -> None:
        line_height = self.fontMetrics().height()
        text_colour = self.palette().text().color()
        with QPainter(self) as painter:
            painter.setFont(small_font(self))
            painter.setPen(text_colour)
            if self.ticks:
                self._paint_scale(painter, line_height)
            for key, box in zip(self.keys, self._key_boxes(), strict=True):
                painter.setPen(QColor(key.colour) if key.colour else text_colour)
                painter.drawText(box, Qt.AlignmentFlag.AlignVCenter, key.symbol)
                painter.setPen(text_colour)
                after_symbol = box.adjusted(0.9 * line_height, 0, line_height, 0)
                painter.drawText(after_symbol, Qt.AlignmentFlag.AlignVCenter, key.meaning)

    def _paint_scale(self, painter: QPainter, line_height: int) -> None:
        gradient = QLinearGradient(QPointF(), QPointF(self.width(), 0))
        for stop in np.linspace(0, 1, _GRADIENT_STOPS).tolist():
            gradient.setColorAt(stop, heat_colour(stop))
        painter.fillRect(QRectF(0, 0, self.width(), 0.5 * line_height), gradient)
        under_bar = QRectF(0, 0.55 * line_height, self.width(), line_height)
        for tick, alignment in zip(self.ticks, _TICK_ALIGNMENTS, strict=True):
            painter.drawText(under_bar, alignment, tick)

    def _scale_height(self) -> float:
        return _SCALE_HEIGHT * self.fontMetrics().height() if self.ticks else 0.0

    def _key_boxes(self) -> list[QRectF]:
        """Place the keys side by side under the scale, wrapping them like words."""
        line_height = self.fontMetrics().height()
        trailing_space = 0.7 * line_height
        boxes = []
        x = 0.0
        y = self._scale_height()
        for key in self.keys:
            width = 0.9 * self.fontMetrics().horizontalAdvance(key.meaning) + 1.7 * line_height
            if x and x + width - trailing_space > self.width():
                x = 0.0
                y += line_height
            boxes.append(QRectF(x, y, width, line_height))
            x += width
        return boxes

    def _fit_height(self) -> None:
        boxes = self._key_boxes()
        self.setFixedHeight(int(boxes[-1].bottom() if boxes else self._scale_height()))
