"""Functions that paint lines, markers and tags, many in one call.

Places are (x, y) in the widget's pixels, and a colour is an index into ``COLOURS``.
"""

from enum import IntEnum
from functools import cache

import numpy as np
from pyqtgraph.Qt.internals import PrimitiveArray
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetrics, QPainter, QPainterPath, QPen, QPixmap, QPolygonF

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
_LINE_OUTLINE = QColor(0, 0, 0, 110)
_LINE_OUTLINE_WIDTH = 1.6  # added to the line's
_TRIANGLE_CORNERS = ((0, -1.5), (1.4, 1), (-1.4, 1))  # in radii
TAG_MARGINS = 24  # pixels by which a tag's text is narrower than its room
_WIDEST_NAME = 120
_NAME_GAP = 7  # between a point and its name
_MARKER_CLEARANCE = 3  # around a point, where no name may lie
_BADGE_DIAMETER = 18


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
    """Make a pen, which is thicker in presentation mode. Width 0 stays a hairline, for dense drawings."""
    ink = QColor(COLOURS[colour])
    ink.setAlphaF(alpha)
    return QPen(ink, width * line_scale(), style)


def draw_lines(painter: QPainter, starts: Array, ends: Array, stroke: QPen, outlined: bool = False) -> None:
    """Draw lines from ``starts`` to ``ends``, both (n, 2). An outline keeps them visible on any image."""
    if not len(starts):
        return
    lines = PrimitiveArray(QLineF, 4)
    lines.resize(len(starts))
    lines.ndarray()[:] = np.hstack([starts, ends])
    if outlined:
        painter.setPen(QPen(_LINE_OUTLINE, stroke.widthF() + _LINE_OUTLINE_WIDTH))
        painter.drawLines(*lines.drawargs())
    painter.setPen(stroke)
    painter.drawLines(*lines.drawargs())


def draw_markers(painter: QPainter, centres: Array, shapes: Array, colours: Array, radius: float) -> None:
    """Draw a marker at each of the (n, 2) ``centres``, with (n,) ``shapes`` and ``colours``."""
    if not len(centres):
        return
    ratio = painter.device().devicePixelRatioF()
    rounded_radius = round(radius * 2) / 2  # so that few atlases are made
    atlas, cell = _atlas(rounded_radius, ratio * marker_scale())
    fragments = PrimitiveArray(QPainter.PixmapFragment, 10)
    fragments.resize(len(centres))
    rows = fragments.ndarray()
    rows[:, :2] = centres
    rows[:, 2] = cell * colours  # the left of the atlas's cell
    rows[:, 3] = cell * shapes  # its top
    rows[:, 4:] = (cell, cell, 1 / ratio, 1 / ratio, 0, 1)  # size, scale, rotation and opacity
    painter.drawPixmapFragments(*fragments.drawargs(), atlas)  # type: ignore[call-arg]


def draw_equal_markers(painter: QPainter, centres: Array, shape: Shape, colour: int, radius: float) -> None:
    """Draw the same marker at each of the (n, 2) ``centres``."""
    count = len(centres)
    draw_markers(painter, centres, np.full(count, shape), np.full(count, colour), radius)


@cache
def _atlas(radius: float, ratio: float) -> tuple[QPixmap, int]:
    """Return a pixmap of every shape in every colour, and the side of one cell in device pixels."""
    cell = int(2 * (1.4 * radius + 3) * ratio) | 1  # odd, so that a pixel lies at the centre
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


def _draw_shape(painter: QPainter, shape: Shape, colour: int, radius: float) -> None:
    """Draw one marker around the painter's origin."""
    fill = QColor(COLOURS[colour])
    painter.setBrush(fill)
    painter.setPen(QPen(_INK, 1))
    if shape == Shape.DISC:
        painter.drawEllipse(QPointF(), radius, radius)
    elif shape == Shape.TRIANGLE:
        corners = [QPointF(x * radius, y * radius) for x, y in _TRIANGLE_CORNERS]
        painter.drawPolygon(QPolygonF(corners))
    elif shape == Shape.QUERY:
        _draw_question_mark(painter, fill, radius)
    elif shape == Shape.SQUARE:
        for stroke in (QPen(_INK, 3.2), QPen(QColor(COLOURS[WHITE]), 1.5)):
            painter.setPen(stroke)
            painter.drawRect(QRectF(-radius, -radius, 2 * radius, 2 * radius))
    elif shape == Shape.RING:
        painter.setBrush(Qt.BrushStyle.NoBrush)
        for stroke in _outline_and_pen(fill, min(1.6, radius / 3)):
            painter.setPen(stroke)
            painter.drawEllipse(QPointF(), 0.8 * radius, 0.8 * radius)
    else:
        diagonals = [QLineF(-radius, -radius, radius, radius), QLineF(-radius, radius, radius, -radius)]
        for stroke in _outline_and_pen(fill, 2.0):
            painter.setPen(stroke)
            painter.drawLines(diagonals)


def _outline_and_pen(colour: QColor, width: float) -> tuple[QPen, QPen]:
    return QPen(QColor(0, 0, 0, 150), width + 1.4), QPen(colour, width)


def _draw_question_mark(painter: QPainter, colour: QColor, radius: float) -> None:
    hook = QPainterPath(QPointF(-0.6, -0.6) * radius)
    hook.cubicTo(QPointF(-0.6, -1.6) * radius, QPointF(1.5, -1.1) * radius, QPointF(0.2, -0.1) * radius)
    hook.lineTo(0, 0.3 * radius)
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for stroke in (QPen(_INK, 4), QPen(colour, 2)):
        stroke.setCapStyle(Qt.PenCapStyle.RoundCap)
        painter.setPen(stroke)
        painter.drawPath(hook)
        painter.drawPoint(QPointF(0, 1.1 * radius))


def draw_ring(painter: QPainter, centre: Array, radius: float, stroke: QPen) -> None:
    """Draw a circle with a dark outline."""
    outline_alpha = stroke.color().alpha() * 2 // 3
    outline = QPen(QColor(0, 0, 0, outline_alpha), stroke.widthF() + 2)
    radius = radius * marker_scale()
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for each in (outline, stroke):
        painter.setPen(each)
        painter.drawEllipse(QPointF(*centre), radius, radius)


def _one_line(metrics: QFontMetrics, text: str, width: int) -> str:
    """Join the lines of a text, and leave out its middle if it is wider than ``width``."""
    return metrics.elidedText(" ".join(text.splitlines()), Qt.TextElideMode.ElideMiddle, width)


def draw_tag(painter: QPainter, corner: Array, text: str, within: QRectF, colour: int = WHITE) -> None:
    """Draw plain text on a dark plate, whose top left is as near ``corner`` as ``within`` allows."""
    metrics = painter.fontMetrics()
    text = _one_line(metrics, text, int(within.width()) - TAG_MARGINS)
    plate = QRectF(corner[0], corner[1], metrics.horizontalAdvance(text) + 10, metrics.height() + 3)
    plate.moveRight(min(plate.right(), within.right() - 2))
    plate.moveTop(float(np.clip(plate.top(), within.top() + 2, within.bottom() - plate.height() - 2)))
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(20, 20, 20, 190))
    painter.drawRoundedRect(plate, 3, 3)
    painter.setPen(pen(colour))
    painter.drawText(plate, Qt.AlignmentFlag.AlignCenter, text)


def draw_names(painter: QPainter, places: Array, names: list[str], colours: Array, within: QRectF) -> None:
    """Draw names beside their (n, 2) places. A name that would cover a marker or a name is left out."""
    metrics = painter.fontMetrics()
    taken = np.hstack([places - _MARKER_CLEARANCE, places + _MARKER_CLEARANCE])
    for (x, y), name, colour in zip(places.tolist(), names, colours, strict=True):
        if not name:
            continue
        text = _one_line(metrics, name, _WIDEST_NAME)
        plate = _free_plate(x, y, metrics.horizontalAdvance(text) + 6, metrics.height(), taken, within)
        if plate is None:
            continue
        taken = np.vstack([taken, (plate.left(), plate.top(), plate.right(), plate.bottom())])
        painter.setPen(pen(colour, 1.5))
        painter.setBrush(QColor(20, 20, 20, 170))
        painter.drawRoundedRect(plate, 3, 3)
        painter.setPen(pen(WHITE))
        painter.drawText(plate, Qt.AlignmentFlag.AlignCenter, text)


def _free_plate(x: float, y: float, width: int, height: int, taken: Array, within: QRectF) -> QRectF | None:
    """Find room beside (x, y) that overlaps none of the (n, 4) boxes ``taken``: left, top, right, bottom."""
    to_the_right = (x + _NAME_GAP, y - height / 2)
    to_the_left = (x - _NAME_GAP - width, y - height / 2)
    centred = x - width / 2
    if within.left() <= x <= within.right():
        centred = min(max(centred, within.left()), within.right() - width)
    above = (centred, y - _NAME_GAP - height)
    below = (centred, y + _NAME_GAP)
    for left, top in (to_the_right, to_the_left, above, below):
        plate = QRectF(left, top, width, height)
        if not within.contains(plate):
            continue
        overlaps = (taken[:, :2] < (left + width, top + height)) & (taken[:, 2:] > (left, top))
        if not overlaps.all(axis=1).any():
            return plate
    return None


def draw_badge(painter: QPainter, centre: Array, text: str, colour: int, filled: bool = True) -> None:
    """Draw a bold character on a disc."""
    side = _BADGE_DIAMETER * marker_scale()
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
