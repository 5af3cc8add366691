"""Two images side by side. One widget paints both, so that lines can cross between them."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import (
    QKeyEvent,
    QMouseEvent,
    QNativeGestureEvent,
    QPainter,
    QPaintEvent,
    QPixmap,
    QWheelEvent,
)
from PySide6.QtWidgets import QWidget

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.gui.canvas.overlay import build_overlay
from gmstudio.gui.canvas.scene import Layers, Raster, backdrop, draw_reduced, paint_overlay
from gmstudio.gui.session.session import Session
from gmstudio.gui.session.state import SidePoint
from gmstudio.gui.widgets.painting import draw_tag
from gmstudio.gui.widgets.viewport import Viewport, position
from gmstudio.project.document.pairing import Link
from gmstudio.vision.pyramid import adjust

GRAB_RADIUS = 11.0  # device-independent pixels, at any zoom
_GAP = 6
_ZOOM_HINT = "; zoom in for the rest"
_CLICK_SLACK = 4.0


@dataclass(frozen=True, eq=False)
class Pointer:
    """Where the mouse is, in the widget and in one side's image."""

    side: int
    screen: Array
    xy: Array
    side_point: SidePoint | None  # the point within reach
    modifiers: Qt.KeyboardModifier


class Tool:
    """What the left button does. By default it pans."""

    cursor = Qt.CursorShape.ArrowCursor
    moves_points = False

    def press(self, at: Pointer) -> bool:
        """Return True to receive the drag; otherwise dragging pans."""
        return False

    def drag(self, start: Pointer, at: Pointer) -> None:
        """The button is down and has moved; ``at`` is measured in the image where it started."""

    def drop(self, start: Pointer, at: Pointer) -> None:
        """A drag has ended; ``at`` is measured in the image under the mouse."""

    def click(self, at: Pointer) -> None:
        """The button went down and up in one place."""

    def double_click(self, at: Pointer) -> bool:
        """Return True if it means something; otherwise it is another press."""
        return False

    def cancel(self) -> None:
        """Forget whatever is half done."""

    def paint(self, painter: QPainter) -> None:
        """Draw whatever is half done."""


class Layer(IntEnum):
    """Where an overlay is painted, from the bottom up.

    The first two layers are painted only after a ``redraw``, and the others for every frame.
    """

    UNDER_POINTS = auto()
    OVER_POINTS = auto()
    UNDER_SELECTION = auto()
    SELECTION = auto()
    OVER_SELECTION = auto()
    LOUPE = auto()


class Canvas(QWidget):
    pointer_moved = Signal()
    view_moved = Signal(int)  # the side that the user zoomed or panned
    menu_wanted = Signal(Pointer)
    overlay_built = Signal()  # its colours and shapes may be changed before it is drawn
    rebuilt = Signal()
    key_pressed = Signal(QKeyEvent)

    def __init__(self, session: Session) -> None:
        super().__init__()
        state = session.state
        self.state = state
        self.previews = session.previews
        self._timeline = session.timeline
        self.layers = Layers()
        self.tool = Tool()
        self.pointer: Pointer | None = None
        self.overlay = build_overlay(state, {}, None)
        self.dimmed = False  # by an overlay, so that no later one need do it again
        self._overlays: dict[Layer, list[Callable[[QPainter], None]]] = {layer: [] for layer in Layer}
        self._views: dict[tuple[int, tuple[int, int]], Viewport] = {}
        self._live: list[Link] | None = None
        self._backdrop: QPixmap | None = None
        self._pressed: Pointer | None = None
        self._dragged = self._tool_drags = False
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumSize(320, 200)
        self.setAccessibleName("Images and matches")
        state.changed.connect(self._follow_document)
        state.replaced.connect(self._views.clear)
        state.selection_changed.connect(self.update)
        self.previews.changed.connect(self.rebuild)
        self._timeline.changed.connect(self._follow_solver)

    @property
    def views(self) -> list[Viewport]:
        """One per image on show. Each image keeps its own, also while another is shown."""
        views = []
        for side, (key, picture) in enumerate(zip(self.state.shown, self.state.pictures, strict=True)):
            if (view := self._views.get((key, picture.size))) is None:
                view = self._views[key, picture.size] = Viewport(picture.size)
            if view.rect != (pane := self.pane(side)):
                view.place(pane)
            views.append(view)
        return views

    @property
    def dragged_point(self) -> SidePoint | None:
        start, at = self._pressed, self.pointer
        moving = start and at and self._dragged and self._tool_drags and self.views[at.side].shows(at.screen)
        return start.side_point if start and moving and self.tool.moves_points else None

    def add_overlay(self, paint: Callable[[QPainter], None], layer: Layer) -> None:
        self._overlays[layer].append(paint)

    def pane(self, side: int) -> QRectF:
        width = (self.width() - _GAP) // 2
        return QRectF(side * (self.width() - width), 0, width, self.height())

    def place_of(self, side_point: SidePoint) -> Array:
        """Where a point is in the widget."""
        side = self.overlay.sides[side_point[0]]
        return self.views[side_point[0]].to_screen(side.xy[side.points.row(side_point[1])])

    def rebuild(self) -> None:
        self._live = self._timeline.live_links
        self.overlay = build_overlay(self.state, self.previews.edges, self._live, self._timeline.past_tracks)
        self.overlay_built.emit()
        self.redraw()
        self.rebuilt.emit()

    def redraw(self) -> None:
        if self.pointer:
            self.pointer = self.locate(self.pointer.screen, self.pointer.modifiers)
        self._backdrop = None
        self.update()

    def use(self, tool: Tool) -> None:
        self.abandon()
        self.tool = tool
        self.setCursor(tool.cursor)

    def abandon(self) -> None:
        """Cancel the gesture in progress."""
        self._pressed = None
        self.tool.cancel()
        self.update()

    def fit(self) -> None:
        for view in self.views:
            view.fit()
        self.redraw()

    def zoom(self, factor: float) -> None:
        for view in self.views:
            view.look_at(view.centre, view.scale * factor)
        self.redraw()

    def locate(
        self, screen: Array, modifiers: Qt.KeyboardModifier, side: int | None = None
    ) -> Pointer | None:
        side = int(screen[0] > self.width() / 2) if side is None else side
        if side >= min(len(self.overlay.sides), len(self.state.shown)):  # they differ during a replacement
            return None
        view, shown = self.views[side], self.overlay.sides[side]
        xy, side_point = view.to_image(screen), None
        if len(shown.xy) and self.layers.points:
            distance = np.linalg.norm(shown.xy - xy, axis=1)
            if distance.min() * view.scale <= GRAB_RADIUS:
                side_point = side, int(shown.points.ids[distance.argmin()])
        return Pointer(side, screen, xy, side_point, modifiers)

    def _follow_document(self) -> None:
        start, sides = self._pressed, [picture.points for picture in self.state.pictures]
        if start and (
            start.side >= len(sides)
            or (start.side_point and start.side_point[1] not in sides[start.side].id_set)
        ):
            self.abandon()  # what was being dragged is gone
        self.rebuild()

    def _follow_solver(self) -> None:
        if self._timeline.live_links is not self._live:
            self.rebuild()

    def _moved_view(self, side: int) -> None:
        self.view_moved.emit(side)
        self.redraw()

    def paintEvent(self, event: QPaintEvent) -> None:
        ratio = self.devicePixelRatioF()
        if self._backdrop is None or self._backdrop.size() != self.size() * ratio:
            self._backdrop = QPixmap(self.size() * ratio)
            self._backdrop.setDevicePixelRatio(ratio)
            with QPainter(self._backdrop) as painter:
                self._paint_backdrop(painter)
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._backdrop)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self.tool.paint(painter)
            for layer in Layer:
                if layer > Layer.OVER_POINTS:
                    self._paint_layer(painter, layer)

    def _paint_layer(self, painter: QPainter, layer: Layer) -> None:
        for paint in self._overlays[layer]:
            paint(painter)

    def _paint_backdrop(self, painter: QPainter) -> None:
        painter.setFont(self.font())
        painter.fillRect(self.rect(), self.palette().window())
        views, pictures = self.views, self.state.pictures
        for side in range(2):
            painter.fillRect(self.pane(side), backdrop())
            if side >= len(views):
                self._paint_message(painter, side, "Open or drop a second image.")
            elif (pyramid := self.previews.pyramids.get((picture := pictures[side]).digest)) is None:
                error = self.previews.error(picture)
                if not error and (reduced := self.previews.thumbnails.at_hand(picture)):
                    draw_reduced(painter, reduced, views[side])
                else:
                    self._paint_message(painter, side, error or "Loading…")
            elif raster := Raster.of(views[side], self.devicePixelRatioF()):
                pixels = pyramid.view(raster.origin, raster.scale, raster.size)
                raster.draw(painter, adjust(pixels, picture.brightness, picture.contrast))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self._paint_layer(painter, Layer.UNDER_POINTS)
        drawn, total = paint_overlay(painter, self.overlay, views, self.layers)
        self.dimmed = False
        self._paint_layer(painter, Layer.OVER_POINTS)
        for name, view, picture in zip("AB", views, pictures, strict=False):
            caption = f"{name}  {picture.path.name}  ·  {len(picture.points):,} points  ·  {view.scale:.0%}"
            draw_tag(painter, position(view.rect.topLeft()) + 6, caption, view.rect)
        if drawn < total:
            note = f"Lines for {drawn} of {total:,} matches"
            if painter.fontMetrics().horizontalAdvance(note + _ZOOM_HINT) < views[0].rect.width() - 24:
                note += _ZOOM_HINT
            lift = painter.fontMetrics().height() + 8 if self._timeline.past else 0  # above the past's button
            room = views[0].rect.adjusted(0, 0, 0, -lift)
            draw_tag(painter, position(room.bottomLeft()) + 6, note, room)

    def _paint_message(self, painter: QPainter, side: int, text: str) -> None:
        painter.setPen(self.palette().text().color())
        flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
        painter.drawText(self.pane(side).adjusted(20, 0, -20, 0), flags, text)

    def _pointer_of(self, event: QMouseEvent | QWheelEvent, side: int | None = None) -> Pointer | None:
        return self.locate(position(event.position()), event.modifiers(), side)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self._pressed:  # a second button cancels the gesture
            self.abandon()
            return
        self.pointer = self._pressed = at = self._pointer_of(event)
        self._dragged = False
        self._tool_drags = bool(at and event.button() == Qt.MouseButton.LeftButton and self.tool.press(at))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        start, before = self._pressed, self.pointer
        self.pointer = at = self._pointer_of(event, start.side if start else None)
        if start and at and before:
            last = before.screen if self._dragged else start.screen
            self._dragged |= bool(np.abs(at.screen - start.screen).sum() > _CLICK_SLACK)
            if self._dragged and self._tool_drags:
                self.tool.drag(start, at)
            elif self._dragged:
                self.views[start.side].pan(at.screen - last)
                self._moved_view(start.side)
        self.pointer_moved.emit()
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        start, self._pressed = self._pressed, None
        if start and event.button() == Qt.MouseButton.LeftButton:
            try:
                if not self._dragged:
                    self.tool.click(start)
                elif self._tool_drags:
                    self.tool.drop(start, self._pointer_of(event) or start)
            except InputError as error:
                self.state.failed.emit(str(error))
        elif start and event.button() == Qt.MouseButton.RightButton and not self._dragged:
            self.menu_wanted.emit(start)
        self.update()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        at = self._pointer_of(event)
        if not (at and event.button() == Qt.MouseButton.LeftButton and self.tool.double_click(at)):
            self.mousePressEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if at := self._pointer_of(event):
            self.views[at.side].zoom(1.25 ** (event.angleDelta().y() / 120), at.screen)
            self._moved_view(at.side)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        event.ignore()
        self.key_pressed.emit(event)

    def leaveEvent(self, event: QEvent) -> None:
        if not self._pressed:
            self.pointer = None
            self.pointer_moved.emit()
            self.update()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() in (QEvent.Type.PaletteChange, QEvent.Type.FontChange):
            self.redraw()

    def event(self, event: QEvent) -> bool:
        if (
            isinstance(event, QNativeGestureEvent)
            and event.gestureType() == Qt.NativeGestureType.ZoomNativeGesture
        ):
            if at := self.locate(position(QPointF(event.position())), event.modifiers()):
                self.views[at.side].zoom(1 + event.value(), at.screen)
                self._moved_view(at.side)
            return True
        return super().event(event)
