"""What the views of a set draw alike: pictures, captions, and the names of images."""

from itertools import pairwise

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen
from PySide6.QtWidgets import QWidget

from gmstudio.core.arrays import Array, as_complex
from gmstudio.gui.canvas.scene import backdrop, draw_reduced
from gmstudio.gui.session.previews import Previews
from gmstudio.gui.widgets.painting import RED, draw_lines, pen
from gmstudio.gui.widgets.theme import small_font
from gmstudio.gui.widgets.viewport import Viewport
from gmstudio.project.document.picture import Picture


def draw_picture(painter: QPainter, previews: Previews, picture: Picture, view: Viewport) -> None:
    """What a view shows of an image, from a reduced copy."""
    painter.fillRect(view.rect, backdrop())
    wanted = max(picture.size) * view.scale * painter.device().devicePixelRatioF()
    if (image := previews.thumbnails.get(picture, wanted)) is None:
        painter.setPen(QColor("#808080"))
        painter.drawText(
            view.rect, Qt.AlignmentFlag.AlignCenter, "unreadable" if previews.error(picture) else "…"
        )
    else:
        draw_reduced(painter, image, view)


def draw_caption(painter: QPainter, widget: QWidget, rect: QRectF, text: str, bold: bool = False) -> None:
    painter.setFont(small_font(widget, bold))
    painter.setPen(widget.palette().text().color())
    text = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, int(rect.width()))
    flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextSingleLine | Qt.TextFlag.TextDontClip
    painter.drawText(rect, flags, text)


def draw_frame(painter: QPainter, rect: QRectF, colour: QColor) -> None:
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.setPen(QPen(colour, 2))
    painter.drawRect(rect.adjusted(-1, -1, 1, 1))


def draw_break(painter: QPainter, start: Array, end: Array, width: float = 2.0) -> None:
    """The step that a broken cycle lacks."""
    draw_lines(painter, start[None], end[None], pen(RED, width, 1.0, Qt.PenStyle.DotLine), outlined=True)


def draw_arrows(painter: QPainter, places: Array, stroke: QPen, bend: float = 0.0) -> None:
    """A path through places, with a head before each. Bent steps keep the way out and the way back apart."""
    path = QPainterPath()
    for start, end in pairwise(as_complex(places)):
        control = (start + end) / 2 - 1j * bend * (end - start)
        along = (end - control) / max(abs(end - control), 1.0)
        tip = end - 6 * along
        first, middle, last, *barbs = (
            QPointF(z.real, z.imag)
            for z in (start, control, tip, tip - (8 + 4j) * along, tip - (8 - 4j) * along)
        )
        path.moveTo(first)
        path.quadTo(middle, last)
        for barb in barbs:
            path.moveTo(last)
            path.lineTo(barb)
    for each in (QPen(QColor(0, 0, 0, 130), stroke.widthF() + 1.6), stroke):
        painter.strokePath(path, each)
