"""Image by image: how well each pair is matched. A click opens the pair."""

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

_SCALE = np.array([(254, 232, 160), (126, 190, 196), (16, 78, 139)])  # poor to good; darker all the way
_LEAST_RANGE = 0.25  # of quality that the colours span, so that slight differences stay slight
_WIDEST, _LOWEST = 64, 2
_MOST_MARKS = 2500


def scores(quality: PairQuality) -> Array:
    """The share of points that are matched, weighted by confidence; NaN for a pair without matches."""
    return quality.share * quality.confidence


def _shades(quality: Array) -> Array:
    """From 0 for the worst pair to 1 for the best."""
    if np.isnan(quality).all():
        return quality
    best = max(float(np.nanmax(quality)), _LEAST_RANGE)
    return 1 - (best - quality) / max(best - float(np.nanmin(quality)), _LEAST_RANGE)


class PairMatrix(QWidget):
    pointed = Signal()

    def __init__(self, track_state: TrackState) -> None:
        super().__init__()
        self._track_state = track_state
        self.hovered: tuple[int, int] | None = None  # the ids of the images of a row and a column
        self.setMouseTracking(True)
        self.setAccessibleName("Quality of each pair")
        track_state.changed.connect(self._refresh)
        track_state.surveyed.connect(self.update)

    def cell(self, row: int, column: int) -> QRectF:
        names, metrics = self._track_state.image_names, self.fontMetrics()
        left, top = min(90, metrics.horizontalAdvance(max(names, key=len)) + 14), metrics.height()
        width = min(_WIDEST, (self.width() - left - 4) / len(names))
        height = min(width, (self.height() - top - 3) / len(names))
        return QRectF(left + column * width, top + row * height, width, height)

    def _refresh(self) -> None:
        self.hovered = None
        least = _LOWEST * len(self._track_state.images)
        self.setMinimumSize(least + 100, least + 20)
        self.update()

    def _pair_at(self, at: QPointF) -> tuple[int, int] | None:
        keys = self._track_state.images
        if not keys:
            return None
        first = self.cell(0, 0)
        row, column = int((at.y() - first.y()) // first.height()), int((at.x() - first.x()) // first.width())
        inside = row != column and min(row, column) >= 0 and max(row, column) < len(keys)
        return (keys[row], keys[column]) if inside else None

    def paintEvent(self, event: QPaintEvent) -> None:
        track_state, survey = self._track_state, self._track_state.survey
        if survey is None:
            return
        with QPainter(self) as painter:
            self._paint_cells(painter, survey.quality)
            self._paint_names(painter)
            painter.setBrush(Qt.BrushStyle.NoBrush)
            for pair, width in ((track_state.state.pair, 2), (self.hovered, 1)):
                if pair:
                    rect = self.cell(*(track_state.column[key] for key in pair))
                    for colour, extra in ((self.palette().base(), 2), (self.palette().text(), 0)):
                        painter.setPen(QPen(colour.color(), width + extra))
                        painter.drawRect(rect)

    def _paint_cells(self, painter: QPainter, quality: PairQuality) -> None:
        score = scores(quality)
        count, first, shades = len(score), self.cell(0, 0), _shades(score)
        pixels = np.stack([np.interp(np.nan_to_num(shades), (0, 0.5, 1), part) for part in _SCALE.T], axis=-1)
        base = np.array(self.palette().base().color().getRgb()[:3])  # type: ignore[index]
        pixels[np.isnan(shades)] = 0.75 * base + 32
        pixels[np.diag_indices(count)] = base
        whole = first.united(self.cell(count - 1, count - 1))
        painter.drawImage(whole, to_qimage(pixels.astype(np.uint8)))

        def cells(mask: Array) -> list[tuple[int, int, QRectF]]:
            return [
                (row, column, first.translated(column * first.width(), row * first.height()))
                for row, column in np.argwhere(mask)[:_MOST_MARKS].tolist()
            ]

        painter.setPen(self.palette().base().color())
        for n in range(1, count) if first.height() >= 6 else ():
            corner = first.topLeft() + QPointF(n * first.width(), n * first.height())
            painter.drawLine(QPointF(whole.left(), corner.y()), QPointF(whole.right(), corner.y()))
            painter.drawLine(QPointF(corner.x(), whole.top()), QPointF(corner.x(), whole.bottom()))
        painter.setFont(small_font(self))
        if first.height() >= painter.fontMetrics().ascent() and first.width() >= 36:
            for row, column, rect in cells(~np.isnan(shades)):
                painter.setPen(QColor("white" if shades[row, column] > 0.72 else "black"))
                painter.drawText(rect, Qt.AlignmentFlag.AlignCenter, f"{score[row, column]:.0%}")
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(COLOURS[RED]))
        sides = min(15.0, first.height()) * (0.3 + 0.7 * quality.broken / max(1, quality.broken.max()))
        for row, column, rect in cells(quality.broken > 0):
            tip, side = rect.topRight(), float(sides[row, column])
            painter.drawPolygon(QPolygonF([tip, tip - QPointF(side, 0), tip + QPointF(0, side)]))

    def _paint_names(self, painter: QPainter) -> None:
        """Every name that there is room for."""
        names, first, line = self._track_state.image_names, self.cell(0, 0), self.fontMetrics().height() - 3
        rows, columns = int(np.ceil(line / first.height())), int(np.ceil(min(first.x(), 40) / first.width()))
        for n, name in enumerate(names):
            if n % rows == 0:
                middle = first.center().y() + n * first.height()
                draw_caption(painter, self, QRectF(0, middle - line, first.x(), 2 * line), name)
            if n % columns == 0:
                middle, width = first.center().x() + n * first.width(), columns * first.width()
                draw_caption(painter, self, QRectF(middle - width / 2, 0, width, first.y()), name)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (pair := self._pair_at(event.position())):
            self._track_state.state.show_images(pair)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._hover(self._pair_at(event.position()))

    def leaveEvent(self, event: QEvent) -> None:
        self._hover(None)

    def _hover(self, pair: tuple[int, int] | None) -> None:
        if pair != self.hovered:
            self.hovered = pair
            self.pointed.emit()
            self.update()
