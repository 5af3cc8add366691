"""The colour scale of all views, and their legend."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QLinearGradient, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from gmstudio.core.arrays import Array
from gmstudio.gui.widgets.theme import small_font

Key = tuple[str, str, str]  # a character, its colour (empty for the text's), and what it stands for


@cache
def _table() -> Array:
    """Plasma, without its darkest part, which would vanish on a dimmed image."""
    return np.asarray(pg.colormap.get("plasma").getLookupTable(0.12, 1.0, 256, alpha=False))


def heat(strength: Array | float) -> Array:
    """Red, green and blue for strengths from 0 to 1."""
    return np.asarray(_table()[(np.clip(strength, 0, 1) * 255).astype(int)])


def heat_colour(strength: float) -> QColor:
    return QColor(*heat(strength).tolist())


class Legend(QWidget):
    """The scale with its ticks, if it has any, and under it the keys."""

    def __init__(self) -> None:
        super().__init__()
        self.ticks: Sequence[str] = ()
        self.keys: Sequence[Key] = ()

    def explain(self, ticks: Sequence[str] = (), keys: Sequence[Key] = ()) -> None:
        self.ticks, self.keys = ticks, keys
        self._fit()
        self.update()

    def _places(self) -> list[QRectF]:
        """Of the keys, which wrap."""
        line, places = self.fontMetrics().height(), []
        x, y = 0.0, 1.6 * line * bool(self.ticks)
        for _, _, text in self.keys:
            width = 0.9 * self.fontMetrics().horizontalAdvance(text) + 1.7 * line
            if x and x + width - 0.7 * line > self.width():
                x, y = 0.0, y + line
            places.append(QRectF(x, y, width, line))
            x += width
        return places

    def _fit(self) -> None:
        bottoms = [place.bottom() for place in self._places()]
        self.setFixedHeight(int(max([1.6 * self.fontMetrics().height() * bool(self.ticks), *bottoms])))

    def sizeHint(self) -> QSize:
        return QSize(200, self.height())

    def resizeEvent(self, event: object) -> None:
        self._fit()

    def paintEvent(self, event: QPaintEvent) -> None:
        line, ink, align = self.fontMetrics().height(), self.palette().text().color(), Qt.AlignmentFlag
        with QPainter(self) as painter:
            painter.setFont(small_font(self))
            painter.setPen(ink)
            if self.ticks:
                gradient = QLinearGradient(QPointF(), QPointF(self.width(), 0))
                for stop in np.linspace(0, 1, 9).tolist():
                    gradient.setColorAt(stop, heat_colour(stop))
                painter.fillRect(QRectF(0, 0, self.width(), 0.5 * line), gradient)
                sides = align.AlignLeft, align.AlignHCenter, align.AlignRight
                for tick, side in zip(self.ticks, sides, strict=True):
                    painter.drawText(QRectF(0, 0.55 * line, self.width(), line), side, tick)
            for (mark, colour, text), place in zip(self.keys, self._places(), strict=True):
                painter.setPen(QColor(colour) if colour else ink)
                painter.drawText(place, align.AlignVCenter, mark)
                painter.setPen(ink)
                painter.drawText(place.adjusted(0.9 * line, 0, line, 0), align.AlignVCenter, text)
