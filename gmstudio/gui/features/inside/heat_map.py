"""A sparse matrix as a picture. Where cells share a pixel, the strongest shows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen

from gmstudio.core.arrays import Array
from gmstudio.gui.features.inside.chart import Chart
from gmstudio.gui.features.inside.scale import heat
from gmstudio.gui.qimage import to_qimage
from gmstudio.gui.widgets.theme import is_dark, line_scale, small_font
from gmstudio.gui.widgets.viewport import position

_REACH = 4.0
_FINEST = 2.0  # pixels of a drawn cell, so that a lone one is seen
_MOST_LIT = 12


def spent_colour() -> QColor:
    """Of candidates that have dropped out."""
    return QColor("#45484e" if is_dark() else "#cfd2d7")


class Cells(NamedTuple):
    places: Array  # (m, 2) column and row
    strengths: Array  # 0 to 1, or negative for one that has dropped out
    marked: Array
    extent: tuple[int, int]
    lit: tuple[Array, Array]  # columns and rows
    titles: tuple[str, str]
    name: Callable[[int, int], str]  # of a column (0) or row (1)
    describe: Callable[[int], str]  # a cell


class HeatMap(Chart):
    picked = Signal(int)  # a cell

    def __init__(self) -> None:
        super().__init__()
        self.cells: Cells | None = None
        self.setAccessibleName("Heat map of the candidates")

    def show_cells(self, cells: Cells) -> None:
        before, self.cells, self.extent = self.cells, cells, np.maximum(cells.extent, 1.0)
        if before is None or before.extent != cells.extent:
            self.fit()
        elif not self.underMouse() and not all(map(np.array_equal, before.lit, cells.lit)):
            lit = np.isin(cells.places[:, 0], cells.lit[0]) | np.isin(cells.places[:, 1], cells.lit[1])
            if lit.any():
                self.reveal(cells.places[lit][cells.strengths[lit].argmax()] + 0.5)
        self.update()

    def area(self) -> QRectF:
        line = self.fontMetrics().height()
        return QRectF(self.rect()).adjusted(int(3.4 * line), 2 * line - 3, -1, -1)

    def cell_at(self, at: Array) -> int:
        if self.cells is None or not len(self.cells.places) or not self.area().contains(QPointF(*at)):
            return -1
        apart = np.maximum(np.abs(self.to_screen(self.cells.places + 0.5) - at) - self.unit / 2, 0).max(
            axis=1
        )
        near = np.flatnonzero(apart <= (_REACH if self.unit.min() < _REACH else 0))
        return int(near[self.cells.strengths[near].argmax()]) if len(near) else -1

    def click(self, at: Array) -> None:
        if (cell := self.cell_at(at)) >= 0:
            self.picked.emit(cell)

    def hint(self, at: Array) -> str:
        return self.cells.describe(cell) if self.cells and (cell := self.cell_at(at)) >= 0 else ""

    def paintEvent(self, event: QPaintEvent) -> None:
        if (cells := self.cells) is None:
            return
        with QPainter(self) as painter:
            self._paint_axes(painter, cells)
            painter.setClipRect(area := self.area())
            self._paint_cells(painter, cells)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if (radius := min(0.22 * float(self.unit.min()), 4.0)) >= 1:
                painter.setPen(QPen(QColor("white"), 0.8))
                painter.setBrush(QColor("black"))
                for x, y in self.to_screen(cells.places[cells.marked] + 0.5).tolist():
                    painter.drawEllipse(QPointF(x, y), radius, radius)
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.setPen(QPen(QColor("#00C8E0"), 1.6 * line_scale()))
            width, height = np.maximum(self.unit, 4).tolist()
            for column in cells.lit[0][:_MOST_LIT]:
                x = self.to_screen(np.array([column + 0.5, 0]))[0]
                painter.drawRect(QRectF(x - width / 2, area.top(), width, area.height()))
            for row in cells.lit[1][:_MOST_LIT]:
                y = self.to_screen(np.array([0, row + 0.5]))[1]
                painter.drawRect(QRectF(area.left(), y - height / 2, area.width(), height))
            painter.setClipping(False)
            painter.setPen(QPen(self.palette().mid().color(), 1))
            painter.drawRect(area)

    def _paint_cells(self, painter: QPainter, cells: Cells) -> None:
        area, block = self.area(), np.ceil(_FINEST / self.unit)  # cells to a drawn one
        low = np.floor(self.from_screen(position(area.topLeft())) / block)
        size = (np.ceil(self.from_screen(position(area.bottomRight())) / block) - low).astype(int)
        if size.min() < 1:
            return
        at = (cells.places // block - low).astype(int)
        inside = ((at >= 0) & (at < size)).all(axis=1)
        strongest = np.full(size.prod(), -np.inf)
        np.maximum.at(strongest, at[inside, 1] * size[0] + at[inside, 0], cells.strengths[inside])
        pixels = heat(strongest)
        pixels[strongest < 0] = spent_colour().getRgb()[:3]  # type: ignore[index]
        pixels[strongest == -np.inf] = self.palette().base().color().getRgb()[:3]  # type: ignore[index]
        corners = self.to_screen(np.array([low, low + size]) * block)
        target = QRectF(QPointF(*corners[0]), QPointF(*corners[1]))
        painter.drawImage(target, to_qimage(pixels.reshape(size[1], size[0], 3)))

    def _paint_axes(self, painter: QPainter, cells: Cells) -> None:
        """As many names as fit."""
        area, line, align = self.area(), self.fontMetrics().height(), Qt.AlignmentFlag
        painter.setFont(small_font(self))
        painter.setPen(self.palette().placeholderText().color())
        painter.drawText(QRectF(area.left(), 0, area.width(), line), align.AlignCenter, cells.titles[0])
        painter.drawText(QRectF(0, 0, area.left() - 3, area.top()), align.AlignRight, cells.titles[1])
        painter.setPen(self.palette().text().color())
        low, high = (self.from_screen(position(corner)) for corner in (area.topLeft(), area.bottomRight()))
        room = area.left() - 3
        for axis, need in enumerate((room - 2, line - 2)):
            step = int(np.ceil(need / self.unit[axis]))
            for n in range(
                int(low[axis] + 0.5), min(int(high[axis] + 0.5), cells.extent[axis]), max(step, 1)
            ):
                x, y = self.to_screen(np.full(2, n + 0.5)).tolist()
                name = " ".join(cells.name(axis, n).splitlines())
                text = painter.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, int(room - 4))
                if axis:
                    painter.drawText(QRectF(0, y - line / 2, room, line), align.AlignRight, text)
                else:
                    box = QRectF(x - room / 2, area.top() - line, room, line)
                    painter.drawText(box, align.AlignCenter, text)
