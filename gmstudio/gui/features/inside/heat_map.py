"""Draws a sparse matrix as a picture. Where cells share a pixel, the strongest shows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen

from gmstudio.core.arrays import Array
from gmstudio.gui.features.inside.chart import Chart
from gmstudio.gui.features.inside.scale import HIGHLIGHT_COLOUR, heat
from gmstudio.gui.qimage import to_qimage
from gmstudio.gui.widgets.theme import is_dark, line_scale, small_font
from gmstudio.gui.widgets.viewport import position

ACROSS = 0
DOWN = 1

_REACH = 4.0  # pixels within which a click finds a cell that is smaller than this
_SMALLEST_BLOCK = 2.0  # pixels of a drawn cell, so that a lone one is seen
_DOT_SHARE = 0.22  # a dot's radius, as a share of its cell
_LARGEST_DOT = 4.0  # pixels of radius
_NARROWEST_HIGHLIGHT = 4  # pixels
_MOST_HIGHLIGHTS = 12  # along each axis


def dropped_colour() -> QColor:
    """Return the colour of candidates that are ruled out, or next to zero."""
    return QColor("#45484e" if is_dark() else "#cfd2d7")


def _rgb(colour: QColor) -> tuple[int, int, int]:
    return colour.red(), colour.green(), colour.blue()


class Cells(NamedTuple):
    """What a heat map shows. Each pair is across, then down."""

    places: Array  # (m, 2) column and row
    strengths: Array  # (m,) from 0 to 1, or negative for a cell that has dropped out
    marked: Array  # (m,) whether the cell gets a dot
    extent: tuple[int, int]
    highlighted: tuple[Array, Array]  # columns and rows
    titles: tuple[str, str]
    name: Callable[[int, int], str]  # takes the axis, and the index of a column or row
    describe: Callable[[int], str]  # takes the index of a cell


class HeatMap(Chart):
    """Shows Cells with the names of their rows and columns, and reports the cell that is clicked."""

    picked = Signal(int)  # the index of a cell

    def __init__(self) -> None:
        super().__init__()
        self.cells: Cells | None = None
        self.setAccessibleName("Heat map of the candidates")

    def show_cells(self, cells: Cells) -> None:
        previous = self.cells
        self.cells = cells
        self.extent = np.maximum(cells.extent, 1.0)
        if previous is None or previous.extent != cells.extent:
            self.fit()
        elif not self.underMouse() and not all(map(np.array_equal, previous.highlighted, cells.highlighted)):
            self._reveal_strongest_highlighted(cells)
        self.update()

    def area(self) -> QRectF:
        line_height = self.fontMetrics().height()
        return QRectF(self.rect()).adjusted(int(3.4 * line_height), 2 * line_height - 3, -1, -1)

    def cell_at(self, pixel: Array) -> int:
        """Return the index of the strongest cell at a pixel, or -1."""
        if self.cells is None or not len(self.cells.places) or not self.area().contains(QPointF(*pixel)):
            return -1
        from_centres = np.abs(self.to_screen(self.cells.places + 0.5) - pixel)
        distances = np.maximum(from_centres - self.cell_size / 2, 0).max(axis=1)
        reach = _REACH if self.cell_size.min() < _REACH else 0
        near = np.flatnonzero(distances <= reach)
        return int(near[self.cells.strengths[near].argmax()]) if len(near) else -1

    def click(self, pixel: Array) -> None:
        cell = self.cell_at(pixel)
        if cell >= 0:
            self.picked.emit(cell)

    def hint(self, pixel: Array) -> str:
        cell = self.cell_at(pixel)
        return self.cells.describe(cell) if self.cells and cell >= 0 else ""

    def paintEvent(self, event: QPaintEvent) -> None:
        cells = self.cells
        if cells is None:
            return
        with QPainter(self) as painter:
            painter.setFont(small_font(self))
            self._paint_titles(painter, cells)
            self._paint_names(painter, cells)
            painter.setClipRect(self.area())
            self._paint_cells(painter, cells)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_dots(painter, cells)
            painter.setBrush(Qt.BrushStyle.NoBrush)
            self._paint_highlights(painter, cells)
            painter.setClipping(False)
            painter.setPen(QPen(self.palette().mid().color(), 1))
            painter.drawRect(self.area())

    def _reveal_strongest_highlighted(self, cells: Cells) -> None:
        columns, rows = cells.highlighted
        highlighted = np.isin(cells.places[:, ACROSS], columns) | np.isin(cells.places[:, DOWN], rows)
        if highlighted.any():
            strongest = cells.strengths[highlighted].argmax()
            self.reveal(cells.places[highlighted][strongest] + 0.5)

    def _corners_in_view(self) -> tuple[Array, Array]:
        area = self.area()
        return self.from_screen(position(area.topLeft())), self.from_screen(position(area.bottomRight()))

    def _paint_cells(self, painter: QPainter, cells: Cells) -> None:
        """Draw the cells in view as one image, which has a pixel for each block of cells."""
        cells_per_block = np.ceil(_SMALLEST_BLOCK / self.cell_size)
        top_left, bottom_right = self._corners_in_view()
        first_block = np.floor(top_left / cells_per_block)
        size = (np.ceil(bottom_right / cells_per_block) - first_block).astype(int)
        if size.min() < 1:
            return
        width, height = size
        blocks = (cells.places // cells_per_block - first_block).astype(int)
        in_view = ((blocks >= 0) & (blocks < size)).all(axis=1)
        flat_indices = blocks[in_view, DOWN] * width + blocks[in_view, ACROSS]
        strongest = np.full(width * height, -np.inf)
        np.maximum.at(strongest, flat_indices, cells.strengths[in_view])
        pixels = heat(strongest)
        pixels[strongest < 0] = _rgb(dropped_colour())
        pixels[strongest == -np.inf] = _rgb(self.palette().base().color())
        corners = self.to_screen(np.array([first_block, first_block + size]) * cells_per_block)
        target = QRectF(QPointF(*corners[0]), QPointF(*corners[1]))
        painter.drawImage(target, to_qimage(pixels.reshape(height, width, 3)))

    def _paint_dots(self, painter: QPainter, cells: Cells) -> None:
        radius = min(_DOT_SHARE * float(self.cell_size.min()), _LARGEST_DOT)
        if radius < 1:
            return
        painter.setPen(QPen(QColor("white"), 0.8))
        painter.setBrush(QColor("black"))
        for x, y in self.to_screen(cells.places[cells.marked] + 0.5).tolist():
            painter.drawEllipse(QPointF(x, y), radius, radius)

    def _paint_highlights(self, painter: QPainter, cells: Cells) -> None:
        area = self.area()
        columns, rows = cells.highlighted
        width, height = np.maximum(self.cell_size, _NARROWEST_HIGHLIGHT).tolist()
        painter.setPen(QPen(QColor(HIGHLIGHT_COLOUR), 1.6 * line_scale()))
        for column in columns[:_MOST_HIGHLIGHTS]:
            x, _ = self.to_screen(np.array([column + 0.5, 0]))
            painter.drawRect(QRectF(x - width / 2, area.top(), width, area.height()))
        for row in rows[:_MOST_HIGHLIGHTS]:
            _, y = self.to_screen(np.array([0, row + 0.5]))
            painter.drawRect(QRectF(area.left(), y - height / 2, area.width(), height))

    def _paint_titles(self, painter: QPainter, cells: Cells) -> None:
        area = self.area()
        above = QRectF(area.left(), 0, area.width(), self.fontMetrics().height())
        corner = QRectF(0, 0, area.left() - 3, area.top())
        painter.setPen(self.palette().placeholderText().color())
        painter.drawText(above, Qt.AlignmentFlag.AlignCenter, cells.titles[ACROSS])
        painter.drawText(corner, Qt.AlignmentFlag.AlignRight, cells.titles[DOWN])

    def _paint_names(self, painter: QPainter, cells: Cells) -> None:
        """Name as many columns and rows as fit."""
        area = self.area()
        width = area.left() - 3
        height = self.fontMetrics().height()
        top_left, bottom_right = self._corners_in_view()
        painter.setPen(self.palette().text().color())
        for axis, spacing in ((ACROSS, width - 2), (DOWN, height - 2)):
            first = int(top_left[axis] + 0.5)
            stop = min(int(bottom_right[axis] + 0.5), cells.extent[axis])
            step = max(int(np.ceil(spacing / self.cell_size[axis])), 1)
            for n in range(first, stop, step):
                x, y = self.to_screen(np.full(2, n + 0.5)).tolist()
                name = " ".join(cells.name(axis, n).splitlines())
                text = painter.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, int(width - 4))
                if axis == ACROSS:
                    box = QRectF(x - width / 2, area.top() - height, width, height)
                    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
                else:
                    box = QRectF(0, y - height / 2, width, height)
                    painter.drawText(box, Qt.AlignmentFlag.AlignRight, text)
