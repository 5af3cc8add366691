"""A magnified view of the pixels under the mouse, or around a point that is being moved."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter

from gmstudio.core.arrays import Array
from gmstudio.gui.canvas.scene import draw_picture
from gmstudio.gui.canvas.widget import Canvas, Layer
from gmstudio.gui.session.state import SidePoint
from gmstudio.gui.widgets.painting import WHITE, draw_lines, draw_markers, pen
from gmstudio.gui.widgets.viewport import Viewport, position
from gmstudio.project.document.picture import Picture
from gmstudio.vision.pyramid import Pyramid

_WIDEST = 132  # pixels
_MOST_OF_PANE = 0.33  # of its width
_INSET = 6
_CLEARANCE = 30  # the loupe moves to the other corner when the place on show comes this near
_MAGNIFICATION = 4  # over the pane's zoom
_LEAST_SCALE = 4
_MOST_SCALE = 16  # unless the pane is zoomed further
_MARKER_RADIUS = 2.5
_CROSSHAIR_ARMS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])


def _frame(pane: QRectF, avoided: Array) -> QRectF:
    """Place the loupe in a bottom corner of the pane, away from the widget position ``avoided``."""
    width = min(_WIDEST, int(_MOST_OF_PANE * pane.width()))
    frame = QRectF(pane.right() - width - _INSET, pane.bottom() - width - _INSET, width, width)
    surroundings = frame.adjusted(-_CLEARANCE, -_CLEARANCE, _CLEARANCE, _CLEARANCE)
    if surroundings.contains(QPointF(*avoided)):
        frame.moveLeft(pane.left() + _INSET)
    return frame


def _paint_crosshair_and_border(painter: QPainter, frame: QRectF) -> None:
    centre = position(frame.center())
    starts = centre + 6 * _CROSSHAIR_ARMS
    ends = centre + 20 * _CROSSHAIR_ARMS
    draw_lines(painter, starts, ends, pen(WHITE), outlined=True)
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.setPen(pen(WHITE, 3))
    painter.drawRect(frame)


def paint_loupe(
    painter: QPainter,
    picture: Picture,
    pyramid: Pyramid,
    pane: Viewport,
    xy: Array,
    draw_points: Callable[[Viewport], None],
) -> None:
    """Paint the surroundings of (x, y) image pixels, magnified, in a corner of a pane."""
    frame = _frame(pane.rect, pane.to_screen(xy))
    most_scale = max(_MOST_SCALE, pane.scale)
    scale = float(np.clip(_MAGNIFICATION * pane.scale, _LEAST_SCALE, most_scale))
    view = Viewport(picture.size, frame, xy, scale, fitted=False)
    painter.save()
    painter.setClipRect(frame)
    painter.fillRect(frame, Qt.GlobalColor.black)
    draw_picture(painter, picture, pyramid, view, painter.device().devicePixelRatioF())
    draw_points(view)
    _paint_crosshair_and_border(painter, frame)
    painter.restore()


class Loupe:
    """Paints a magnified square in a corner of a pane, so that points can be placed exactly."""

    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self._enabled = True
        self._watched: SidePoint | None = None
        canvas.add_overlay(self._paint, Layer.LOUPE)
        canvas.pointer_moved.connect(lambda: self.watch(None))

    def enable(self, enabled: bool) -> None:
        self._enabled = enabled
        self._canvas.update()

    def watch(self, side_point: SidePoint | None) -> None:
        """Show a selected point until the mouse moves."""
        self._watched = side_point

    def focus(self) -> tuple[int, Array] | None:
        """Return the side that the loupe shows, and the place in its image."""
        canvas = self._canvas
        side_point = self._watched or canvas.dragged_point
        if side_point and side_point in canvas.state.selection:
            n, point = side_point
            return n, canvas.overlay.sides[n].xy_of(point)
        pointer = canvas.pointer
        if pointer and canvas.is_on_image(pointer):
            return pointer.side, pointer.xy
        return None

    def _paint(self, painter: QPainter) -> None:
        focus = self.focus() if self._enabled else None
        if focus is None:
            return
        n, xy = focus
        canvas = self._canvas
        picture = canvas.state.pictures[n]
        pyramid = canvas.previews.pyramids.get(picture.pixels_digest)
        if picture.blank or pyramid is None:
            return

        def draw_points(view: Viewport) -> None:
            if canvas.layers.points:
                side = canvas.overlay.sides[n]
                places = view.to_screen(side.xy)
                seen = view.shows(places)
                draw_markers(painter, places[seen], side.shapes[seen], side.colours[seen], _MARKER_RADIUS)

        paint_loupe(painter, picture, pyramid, canvas.views[n], xy, draw_points)
