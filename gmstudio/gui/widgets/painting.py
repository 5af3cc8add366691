"""Drawing many points or lines in one call."""

from enum import IntEnum
from functools import cache

import numpy as np
from pyqtgraph.Qt.internals import PrimitiveArray
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen, QPixmap, QPolygonF

from gmstudio.core.arrays import Array
from gmstudio.gui.widgets.theme import line_scale, marker_scale
from gmstudio.vision.colours import PALETTE

# Tracks need more colours than can suit every eye, so their names tell them apart too.
_MORE = (
    "#AA4499 #99DDAA #882255 #BBCC33 #7B68EE #FFAABB #117733 #00E5E5 #8C5A2B #EE3377 #332288 #FFD9A0 #C9B8FF"
)
COLOURS = (*PALETTE, "#FFFFFF", *_MORE.split())
SKY, ORANGE, GREEN, YELLOW, PINK, BLUE, RED, WHITE = range(len(PALETTE) + 1)
TRACK_COLOURS = np.delete(np.arange(len(COLOURS)), WHITE)
_INK = QColor(0, 0, 0, 200)


class Shape(IntEnum):
    """A point's state shows in its shape, so that colour is never needed to tell."""

    RING = 0  # unmatched
    DISC = 1  # suggested
    SQUARE = 2  # pinned
    CROSS = 3  # marked as having no partner
    TRIANGLE = 4  # wrong, by the ground truth
    QUERY = 5  # a question mark: Transfer only guessed this place


def pen(
    colour: int, width: float = 1.0, alpha: float = 1.0, style: Qt.PenStyle = Qt.PenStyle.SolidLine
) -> QPen:
    """Thicker in presentation mode, but for the hairline of width 0, which is for crowds."""
    ink = QColor(COLOURS[colour])
    ink.setAlphaF(alpha)
    return QPen(ink, width * line_scale(), style)


def draw_lines(painter: QPainter, starts: Array, ends: Array, stroke: QPen, outlined: bool = False) -> None:
    """An outline keeps lines visible on any image."""
    if not len(starts):
        return
    lines = PrimitiveArray(QLineF, 4)
    lines.resize(len(starts))
    lines.ndarray()[:] = np.hstack([starts, ends])
    for each in [QPen(QColor(0, 0, 0, 110), stroke.widthF() + 1.6)] * outlined + [stroke]:
        painter.setPen(each)
        painter.drawLines(*lines.drawargs())


def draw_markers(painter: QPainter, centres: Array, shapes: Array, colours: Array, radius: float) -> None:
    if not len(centres):
        return
    ratio = painter.device().devicePixelRatioF()
    atlas, cell = _atlas(round(radius * 2) / 2, ratio * marker_scale())
    fragments = PrimitiveArray(QPainter.PixmapFragment, 10)
    fragments.resize(len(centres))
    rows = fragments.ndarray()
    rows[:, :2], rows[:, 2], rows[:, 3] = centres, cell * colours, cell * shapes
    rows[:, 4:] = cell, cell, 1 / ratio, 1 / ratio, 0, 1
    painter.drawPixmapFragments(*fragments.drawargs(), atlas)  # type: ignore[call-arg]


@cache
def _atlas(radius: float, ratio: float) -> tuple[QPixmap, int]:
    """Every shape in every colour, and the side of one cell in device pixels."""
    cell = int(2 * (1.4 * radius + 3) * ratio) | 1
    atlas = QPixmap(cell * len(COLOURS), cell * len(Shape))
    atlas.fill(Qt.GlobalColor.transparent)
    with QPainter(atlas) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for shape in Shape:
            for colour in range(len(COLOURS)):
                painter.resetTransform()
                painter.translate(cell * (colour + 0.5), cell * (shape + 0.5))
                painter.scale(ratio, ratio)
                _draw_shape(painter, shape, colour, radius)
    return atlas, cell


def _draw_shape(painter: QPainter, shape: Shape, colour: int, r: float) -> None:
    painter.setBrush(QColor(COLOURS[colour]))
    painter.setPen(QPen(_INK, 1))
    if shape == Shape.DISC:
        painter.drawEllipse(QPointF(), r, r)
    elif shape == Shape.TRIANGLE:
        painter.drawPolygon(QPolygonF([QPointF(x * r, y * r) for x, y in ((0, -1.5), (1.4, 1), (-1.4, 1))]))
    elif shape == Shape.QUERY:
        hook = QPainterPath(QPointF(-0.6 * r, -0.6 * r))
        hook.cubicTo(-0.6 * r, -1.6 * r, 1.5 * r, -1.1 * r, 0.2 * r, -0.1 * r)
        hook.lineTo(0, 0.3 * r)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        for stroke in (QPen(_INK, 4), QPen(QColor(COLOURS[colour]), 2)):
            stroke.setCapStyle(Qt.PenCapStyle.RoundCap)
            painter.setPen(stroke)
            painter.drawPath(hook)
            painter.drawPoint(QPointF(0, 1.1 * r))
    elif shape == Shape.SQUARE:
        for stroke in (QPen(_INK, 3.2), QPen(QColor(COLOURS[WHITE]), 1.5)):
            painter.setPen(stroke)
            painter.drawRect(QRectF(-r, -r, 2 * r, 2 * r))
    else:
        painter.setBrush(Qt.BrushStyle.NoBrush)
        width = min(1.6, r / 3) if shape == Shape.RING else 2.0
        for stroke in (QPen(QColor(0, 0, 0, 150), width + 1.4), QPen(QColor(COLOURS[colour]), width)):
            painter.setPen(stroke)
            if shape == Shape.RING:
                painter.drawEllipse(QPointF(), 0.8 * r, 0.8 * r)
            else:
                painter.drawLines([QLineF(-r, -r, r, r), QLineF(-r, r, r, -r)])


def draw_ring(painter: QPainter, centre: Array, radius: float, stroke: QPen) -> None:
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for each in (QPen(QColor(0, 0, 0, stroke.color().alpha() * 2 // 3), stroke.widthF() + 2), stroke):
        painter.setPen(each)
        painter.drawEllipse(QPointF(*centre), radius * marker_scale(), radius * marker_scale())


def draw_tag(painter: QPainter, corner: Array, text: str, within: QRectF, colour: int = WHITE) -> None:
    """Plain text on a dark plate whose top left is near ``corner``."""
    metrics = painter.fontMetrics()
    text = metrics.elidedText(
        " ".join(text.splitlines()), Qt.TextElideMode.ElideMiddle, int(within.width()) - 24
    )
    plate = QRectF(corner[0], corner[1], metrics.horizontalAdvance(text) + 10, metrics.height() + 3)
    plate.moveRight(min(plate.right(), within.right() - 2))
    plate.moveTop(float(np.clip(plate.top(), within.top() + 2, within.bottom() - plate.height() - 2)))
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(20, 20, 20, 190))
    painter.drawRoundedRect(plate, 3, 3)
    painter.setPen(pen(colour))
    painter.drawText(plate, Qt.AlignmentFlag.AlignCenter, text)


def draw_names(painter: QPainter, places: Array, names: list[str], colours: Array, within: QRectF) -> None:
    """Names beside their places, each where it covers no marker and no other name, or not at all."""
    metrics = painter.fontMetrics()
    taken = np.hstack([places - 3, places + 3])
    for (x, y), name, colour in zip(places.tolist(), names, colours, strict=True):
        if not name:
            continue
        text = metrics.elidedText(" ".join(name.splitlines()), Qt.TextElideMode.ElideMiddle, 120)
        width, height = metrics.horizontalAdvance(text) + 6, metrics.height()
        for left, top in (
            (x + 7, y - height / 2),
            (x - 7 - width, y - height / 2),
            (x - width / 2, y - 7 - height),
            (x - width / 2, y + 7),
        ):
            plate, box = QRectF(left, top, width, height), np.array([left, top, left + width, top + height])
            if (
                within.contains(plate)
                and not ((taken[:, :2] < box[2:]) & (taken[:, 2:] > box[:2])).all(1).any()
            ):
                taken = np.vstack([taken, box])
                painter.setPen(pen(colour, 1.5))
                painter.setBrush(QColor(20, 20, 20, 170))
                painter.drawRoundedRect(plate, 3, 3)
                painter.setPen(pen(WHITE))
                painter.drawText(plate, Qt.AlignmentFlag.AlignCenter, text)
                break


def draw_badge(painter: QPainter, centre: Array, text: str, colour: int, filled: bool = True) -> None:
    """A character on a disc."""
    side = 18 * marker_scale()
    disc = QRectF(centre[0] - side / 2, centre[1] - side / 2, side, side)
    font = painter.font()
    font.setBold(True)
    painter.save()
    painter.setFont(font)
    painter.setPen(QPen(_INK, 1) if filled else pen(colour, 1.5))
    painter.setBrush(QColor(COLOURS[colour]) if filled else _INK)
    painter.drawEllipse(disc)
    painter.drawText(disc, Qt.AlignmentFlag.AlignCenter, text)
    painter.restore()
