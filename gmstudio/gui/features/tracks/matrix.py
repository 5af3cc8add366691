"""The matrix that shows how well each pair of a set is matched."""

import math

import numpy as np
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QWidget

from gmstudio.core.arrays import Array
from gmstudio.gui.features.tracks.marks import draw_caption
from gmstudio.gui.qimage import to_qimage
from gmstudio.gui.session.track_state import TrackState
from gmstudio.gui.widgets.painting import COLOURS, RED
from gmstudio.gui.widgets.theme import small_font
from gmstudio.project.analysis.pair_quality import PairQuality

_COLOUR_SCALE = np.array([(254, 232, 160), (126, 190, 196), (16, 78, 139)])  # RGB, from poor to good
_LEAST_SCORE_RANGE = 0.25  # that the colours span, so that slight differences look slight
_DARK_SHADE = 0.72  # above it, a cell's text is white
_MOST_CELL_WIDTH = 64
_LEAST_CELL_SIDE = 2
_LEAST_HEIGHT_FOR_LINES = 6
_LEAST_WIDTH_FOR_SCORES = 36
_MOST_ROW_NAME_WIDTH = 90
_COLUMN_NAME_WIDTH = 40
_MOST_CORNER_SIDE = 15.0
_MOST_MARKED_CELLS = 2500


def scores(quality: PairQuality) -> Array:
    """Return each pair's share of matched points, weighted by confidence: (n, n), NaN without matches."""
    return quality.share * quality.confidence


def _shades(pair_scores: Array) -> Array:
    """Rescale the scores to run from 0 for the worst pair to 1 for the best."""
    if np.isnan(pair_scores).all():
        return pair_scores
    best = max(float(np.nanmax(pair_scores)), _LEAST_SCORE_RANGE)
    score_range = max(best - float(np.nanmin(pair_scores)), _LEAST_SCORE_RANGE)
    return 1 - (best - pair_scores) / score_range


class PairMatrix(QWidget):
    """Has a row and a column per image, and colours each cell by its pair's score. A click opens the pair."""

    hover_changed = Signal()

    def __init__(self, track_state: TrackState) -> None:
        super().__init__()
        self._track_state = track_state
        self.hovered: tuple[int, int] | None = None  # the ids of the images of a row and a column
        self.setMouseTracking(True)
        self.setAccessibleName("Quality of each pair")
        track_state.changed.connect(self._refresh)
        track_state.surveyed.connect(self.update)

    def cell(self, row: int, column: int) -> QRectF:
        names = self._track_state.image_names
        metrics = self.fontMetrics()
        longest_name = max(names, key=len)
        left = min(_MOST_ROW_NAME_WIDTH, metrics.horizontalAdvance(longest_name) + 14)
        top = metrics.height()
        width = min(_MOST_CELL_WIDTH, (self.width() - left - 4) / len(names))
        height = min(width, (self.height() - top - 3) / len(names))
        return QRectF(left + column * width, top + row * height, width, height)

    def _refresh(self) -> None:
        self.hovered = None
        least_side = _LEAST_CELL_SIDE * len(self._track_state.images)
        self.setMinimumSize(least_side + 100, least_side + 20)
        self.update()

    def _pair_at(self, at: QPointF) -> tuple[int, int] | None:
        keys = self._track_state.images
        if not keys:
            return None
        first = self.cell(0, 0)
        row = int((at.y() - first.y()) // first.height())
        column = int((at.x() - first.x()) // first.width())
        if row != column and 0 <= row < len(keys) and 0 <= column < len(keys):
            return keys[row], keys[column]
        return None

    def _cells_where(self, mask: Array) -> list[tuple[int, int, QRectF]]:
        """Return the row, column and rectangle of the cells in an (n, n) mask, up to a limit."""
        first = self.cell(0, 0)
        return [
            (row, column, first.translated(column * first.width(), row * first.height()))
            for row, column in np.argwhere(mask)[:_MOST_MARKED_CELLS].tolist()
        ]

    def paintEvent(self, event: QPaintEvent) -> None:
        survey = self._track_state.survey
        if survey is None:
            return
        pair_scores = scores(survey.quality)
        shades = _shades(pair_scores)
        last = len(shades) - 1
        area = self.cell(0, 0).united(self.cell(last, last))
        with QPainter(self) as painter:
            painter.drawImage(area, to_qimage(self._cell_colours(shades)))
            self._paint_lines(painter, area, len(shades))
            self._paint_scores(painter, pair_scores, shades)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_corners(painter, survey.quality.broken)
            self._paint_names(painter)
            self._paint_outline(painter, self._track_state.state.pair, width=2)
            self._paint_outline(painter, self.hovered, width=1)

    def _cell_colours(self, shades: Array) -> Array:
        """Return an (n, n, 3) image of bytes with one pixel per cell."""
        known_shades = np.nan_to_num(shades)
        channels = [np.interp(known_shades, (0, 0.5, 1), channel) for channel in _COLOUR_SCALE.T]
        pixels = np.stack(channels, axis=-1)
        base = self.palette().base().color()
        background = np.array([base.red(), base.green(), base.blue()])
        pixels[np.isnan(shades)] = 0.75 * background + 32  # a quarter of the way to mid-grey
        pixels[np.diag_indices(len(shades))] = background
        return pixels.astype(np.uint8)

    def _paint_lines(self, painter: QPainter, area: QRectF, image_count: int) -> None:
        first = self.cell(0, 0)
        if first.height() < _LEAST_HEIGHT_FOR_LINES:
            return
        painter.setPen(self.palette().base().color())
        for i in range(1, image_count):
            x = first.x() + i * first.width()
            y = first.y() + i * first.height()
            painter.drawLine(QPointF(area.left(), y), QPointF(area.right(), y))
            painter.drawLine(QPointF(x, area.top()), QPointF(x, area.bottom()))

    def _paint_scores(self, painter: QPainter, pair_scores: Array, shades: Array) -> None:
        first = self.cell(0, 0)
        painter.setFont(small_font(self))
        if first.height() < painter.fontMetrics().ascent() or first.width() < _LEAST_WIDTH_FOR_SCORES:
            return
        for row, column, rect in self._cells_where(~np.isnan(shades)):
            painter.setPen(QColor("white" if shades[row, column] > _DARK_SHADE else "black"))
            painter.drawText(rect, Qt.AlignmentFlag.AlignCenter, f"{pair_scores[row, column]:.0%}")

    def _paint_corners(self, painter: QPainter, broken_counts: Array) -> None:
        """Give each pair with broken cycles a red corner, which grows with their number."""
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(COLOURS[RED]))
        largest_side = min(_MOST_CORNER_SIDE, self.cell(0, 0).height())
        sides = largest_side * (0.3 + 0.7 * broken_counts / max(1, broken_counts.max()))
        for row, column, rect in self._cells_where(broken_counts > 0):
            tip = rect.topRight()
            side = float(sides[row, column])
            painter.drawPolygon(QPolygonF([tip, tip - QPointF(side, 0), tip + QPointF(0, side)]))

    def _paint_names(self, painter: QPainter) -> None:
        """Name as many rows and columns as there is room for."""
        first = self.cell(0, 0)
        line_height = self.fontMetrics().height() - 3
        rows_per_name = math.ceil(line_height / first.height())
        columns_per_name = math.ceil(min(first.x(), _COLUMN_NAME_WIDTH) / first.width())
        for i, name in enumerate(self._track_state.image_names):
            if i % rows_per_name == 0:
                middle = first.center().y() + i * first.height()
                draw_caption(painter, self, QRectF(0, middle - line_height, first.x(), 2 * line_height), name)
            if i % columns_per_name == 0:
                middle = first.center().x() + i * first.width()
                width = columns_per_name * first.width()
                draw_caption(painter, self, QRectF(middle - width / 2, 0, width, first.y()), name)

    def _paint_outline(self, painter: QPainter, pair: tuple[int, int] | None, width: int) -> None:
        if pair is None:
            return
        row, column = (self._track_state.column[key] for key in pair)
        rect = self.cell(row, column)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.setPen(QPen(self.palette().base().color(), width + 2))  # a halo, for dark cells
        painter.drawRect(rect)
        painter.setPen(QPen(self.palette().text().color(), width))
        painter.drawRect(rect)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        pair = self._pair_at(event.position())
        if pair and event.button() == Qt.MouseButton.LeftButton:
            self._track_state.state.show_images(pair)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._hover(self._pair_at(event.position()))

    def leaveEvent(self, event: QEvent) -> None:
        self._hover(None)

    def _hover(self, pair: tuple[int, int] | None) -> None:
        if pair != self.hovered:
            self.hovered = pair
            self.hover_changed.emit()
            self.update()
