"""A magnified view of the pixels under the mouse, or around a point that is being moved."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter

from gmstudio.core.arrays import Array
from gmstudio.gui.canvas.scene import Raster
from gmstudio.gui.canvas.widget import Canvas, Layer
from gmstudio.gui.session.state import SidePoint
from gmstudio.gui.widgets.painting import WHITE, draw_lines, draw_markers, pen
from gmstudio.gui.widgets.viewport import Viewport, position
from gmstudio.vision.pyramid import adjust

_SIDE, _INSET = 132, 6
_ARMS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])


class Loupe:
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
        """The side and the place on show."""
        canvas = self._canvas
        side_point = self._watched or canvas.dragged_point
        if side_point and side_point in canvas.state.selection:
            side = canvas.overlay.sides[side_point[0]]
            return side_point[0], side.xy[side.points.row(side_point[1])]
        at = canvas.pointer
        return (
            (at.side, at.xy)
            if at and canvas.views[at.side].image_rect().contains(QPointF(*at.screen))
            else None
        )

    def _paint(self, painter: QPainter) -> None:
        canvas = self._canvas
        if not self._enabled or (focus := self.focus()) is None:
            return
        (n, xy), pane = focus, canvas.pane(focus[0])
        picture, main = canvas.state.pictures[n], canvas.views[n]
        if picture.blank or (pyramid := canvas.previews.pyramids.get(picture.digest)) is None:
            return
        width = min(_SIDE, int(0.33 * pane.width()))
        frame = QRectF(pane.right() - width - _INSET, pane.bottom() - width - _INSET, width, width)
        if frame.adjusted(-30, -30, 30, 30).contains(QPointF(*main.to_screen(xy))):
            frame.moveLeft(pane.left() + _INSET)
        view = Viewport(
            picture.size, frame, xy, float(np.clip(4 * main.scale, 4, max(16, main.scale))), False
        )
        painter.save()
        painter.setClipRect(frame)
        painter.fillRect(frame, Qt.GlobalColor.black)
        if raster := Raster.of(view, canvas.devicePixelRatioF()):
            pixels = pyramid.view(raster.origin, raster.scale, raster.size)
            raster.draw(painter, adjust(pixels, picture.brightness, picture.contrast))
        side = canvas.overlay.sides[n]
        places = view.to_screen(side.xy)
        seen = view.shows(places) & canvas.layers.points
        draw_markers(painter, places[seen], side.shapes[seen], side.colours[seen], 2.5)
        centre = position(frame.center())
        draw_lines(painter, centre + 6 * _ARMS, centre + 20 * _ARMS, pen(WHITE), outlined=True)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.setPen(pen(WHITE, 3))
        painter.drawRect(frame)
        painter.restore()
