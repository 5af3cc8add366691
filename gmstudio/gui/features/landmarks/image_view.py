"""One large image with its landmarks."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QEvent, QRectF, Qt, Signal
from PySide6.QtGui import (
    QKeyEvent,
    QMouseEvent,
    QNativeGestureEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QWidget

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.gui.canvas.loupe import paint_loupe
from gmstudio.gui.canvas.scene import backdrop
from gmstudio.gui.features.landmarks.cursor import Cursor
from gmstudio.gui.features.landmarks.editor import LandmarkEditor
from gmstudio.gui.features.landmarks.image_painting import (
    Background,
    draw_caption,
    draw_landmarks,
    draw_ruler,
)
from gmstudio.gui.features.landmarks.marks import draw_slots
from gmstudio.gui.session.session import Session
from gmstudio.gui.widgets.gestures import CLICK_SLACK, GRAB_RADIUS, arrow_nudge, wheel_zoom
from gmstudio.gui.widgets.viewport import Viewport, position
from gmstudio.project.document.picture import Picture
from gmstudio.project.edits.template import set_skeleton_edges

_STILL_RADIUS = 40.0  # pixels around the mouse, within which no prediction moves
_Modifier = Qt.KeyboardModifier


@dataclass
class _Press:
    """A mouse button that is down."""

    start: Array  # in the widget
    landmark: int | None  # whose marker it is on
    dragged: bool = False


class ImageView(QWidget):
    """A click places the current landmark, and a drag moves a landmark or pans. The wheel zooms."""

    ruler_marked = Signal(object, object)  # its two points, in image pixels
    ruler_changed = Signal()
    menu_wanted = Signal()

    def __init__(self, session: Session, cursor: Cursor, editor: LandmarkEditor) -> None:
        super().__init__()
        self.view = Viewport((1, 1))
        self.ruler: list[Array] | None = None  # the points clicked so far, while a scale is being set
        self.shows_names = False
        self.shows_loupe = True
        self._state = session.state
        self._previews = session.previews
        self._cursor = cursor
        self._editor = editor
        self._mouse: Array | None = None  # in the widget
        self._press: _Press | None = None
        self._loupe_on_landmark = False  # after a key, until the mouse moves
        self._background = Background(self, session.previews)
        self._last_middle: Array | None = None  # of the landmarks of the image before
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.setAccessibleName("The image and its landmarks")
        cursor.image_changed.connect(self._show_new_image)
        cursor.changed.connect(self._follow)
        cursor.landmark_chosen.connect(self._reveal_landmark)
        self._previews.changed.connect(self.update)
        self._previews.thumbnails.changed.connect(self.update)

    def places(self) -> Array:
        """Return the (n, 2) landmarks in the widget, with the dragged one at the mouse, and NaN for none."""
        project = self._state.project
        if self._cursor.key is None or self._cursor.key not in project.pictures:
            return np.empty((0, 2))
        places = self.view.to_screen(project.landmark_xy(self._cursor.key))
        press = self._press
        dragged = press.landmark if press and press.dragged else None
        if press and dragged is not None and dragged in project.template and self._mouse is not None:
            places[project.template.row(dragged)] += self._mouse - press.start
        return places

    def under_cursor(self, key: int) -> list[int]:
        """List the landmarks of an image that the user is dragging or may be reaching for."""
        if key != self._cursor.key or self._mouse is None or not self.isVisible():
            return []
        near = np.linalg.norm(self.places() - self._mouse, axis=1) <= _STILL_RADIUS
        ids = self._state.project.template.ids
        return [ids[row] for row in np.flatnonzero(near)]

    def fit(self) -> None:
        self.view.fit()
        self.update()

    def zoom(self, factor: float) -> None:
        """Zoom about the current landmark, or else about the middle."""
        place = self._current_place()
        self.view.zoom(factor, position(self.view.rect.center()) if place is None else place)
        self.update()

    def set_ruler(self, measuring: bool) -> None:
        self.ruler = [] if measuring else None
        self.ruler_changed.emit()
        self.update()

    def cancel_gesture(self) -> None:
        """Cancel the drag or the ruler in progress."""
        self._press = None
        self.set_ruler(False)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.view.place(QRectF(self.rect()))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._mouse = position(event.position())
        if self._press:  # a second button cancels the gesture
            self._press = None
        else:
            grabs = event.button() != Qt.MouseButton.MiddleButton and self.ruler is None
            self._press = _Press(self._mouse, self._landmark_at(self._mouse) if grabs else None)
        self.update()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """Ignore the second click, which would put the next landmark on top of the last."""

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        before = self._mouse
        self._mouse = position(event.position())
        self._loupe_on_landmark = False
        press = self._press
        if press and before is not None:
            last = before if press.dragged else press.start
            press.dragged |= bool(np.abs(self._mouse - press.start).sum() > CLICK_SLACK)
            if press.dragged and press.landmark is None:
                self.view.pan(self._mouse - last)
            elif press.dragged and press.landmark != self._cursor.landmark:
                self._cursor.choose(press.landmark, reveal=False)
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        press = self._press
        places = self.places()
        self._press = None
        if press is None or self._cursor.key is None:
            return
        try:
            if event.button() == Qt.MouseButton.RightButton and not press.dragged:
                if press.landmark is not None:
                    self._cursor.choose(press.landmark, reveal=False)
                self.menu_wanted.emit()
            elif event.button() == Qt.MouseButton.LeftButton and not press.dragged:
                self._click(press, event.modifiers())
            elif event.button() == Qt.MouseButton.LeftButton and press.landmark is not None:
                place = places[self._state.project.template.row(press.landmark)]
                self._editor.move(self._cursor.key, press.landmark, self.view.to_image(place))
        except InputError as error:
            self._state.noticed.emit(str(error))
        self.update()

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self._press is None:
            self.view.zoom(wheel_zoom(event), position(event.position()))
            self.update()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        step = arrow_nudge(event)
        if step is None or self._cursor.landmark is None:
            event.ignore()
            return
        self._loupe_on_landmark = True
        self._editor.nudge(step)

    def leaveEvent(self, event: QEvent) -> None:
        if self._press is None:
            self._mouse = None
            self.update()

    def event(self, event: QEvent) -> bool:
        if (
            isinstance(event, QNativeGestureEvent)
            and event.gestureType() == Qt.NativeGestureType.ZoomNativeGesture
        ):
            self.view.zoom(1 + event.value(), position(event.position()))
            self.update()
            return True
        return super().event(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        picture = self._cursor.picture
        with QPainter(self) as painter:
            if picture is None:
                painter.fillRect(self.rect(), backdrop())
                return
            painter.drawPixmap(0, 0, self._background.pixmap(picture, self.view))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            template = self._state.project.template
            if template:
                slots = [picture.slot(landmark) for landmark in template.ids]
                current = self._cursor.landmark
                draw_landmarks(painter, self.view, template, slots, self.places(), current, self.shows_names)
            if self.ruler:
                draw_ruler(painter, self.view.to_screen(np.array(self.ruler)), self._mouse)
            draw_caption(painter, self.view, picture)
            self._paint_loupe(painter, picture)

    def _click(self, press: _Press, modifiers: Qt.KeyboardModifier) -> None:
        cursor = self._cursor
        other = press.landmark if press.landmark != cursor.landmark else None
        xy = self.view.to_image(press.start)
        if self.ruler is not None:
            self._mark_ruler(self.ruler, xy)
        elif modifiers & _Modifier.ControlModifier:
            if other is not None and cursor.landmark is not None:
                self._toggle_edge(cursor.landmark, other)
            cursor.choose(press.landmark, reveal=False)
        elif other is not None and not modifiers & _Modifier.ShiftModifier and not self._awaits_click(press):
            cursor.choose(other, reveal=False)
        elif self.view.on_image(press.start):
            self._editor.click(xy)

    def _awaits_click(self, press: _Press) -> bool:
        """Whether a click near another marker places a landmark: one that has no place yet, beside it."""
        cursor = self._cursor
        needs_place = cursor.grows_template or (cursor.landmark is not None and cursor.slot.point is None)
        return needs_place and self._landmark_at(press.start, CLICK_SLACK + 1) is None

    def _toggle_edge(self, one: int, other: int) -> None:
        project = self._state.project
        present = (min(one, other), max(one, other)) in project.template.edges
        self._state.document.edit("Change skeleton", set_skeleton_edges(project, [(one, other)], not present))

    def _mark_ruler(self, ruler: list[Array], xy: Array) -> None:
        ruler.append(xy)
        self.ruler_changed.emit()
        if len(ruler) == 2:
            self.ruler_marked.emit(*ruler)
            self.set_ruler(False)

    def _landmark_at(self, place: Array, reach: float = GRAB_RADIUS) -> int | None:
        distance = np.nan_to_num(np.linalg.norm(self.places() - place, axis=1), nan=np.inf)
        if not len(distance) or distance.min() > reach:
            return None
        return self._state.project.template.ids[int(distance.argmin())]

    def _current_place(self) -> Array | None:
        landmark = self._cursor.landmark
        if landmark is None or self._cursor.slot.point is None:
            return None
        place: Array = self.places()[self._state.project.template.row(landmark)]
        return place

    def _middle(self) -> Array | None:
        """Return the mean of the landmarks in image pixels, if there are any."""
        places = self.places()
        places = places[np.isfinite(places[:, 0])]
        return self.view.to_image(places.mean(axis=0)) if len(places) else None

    def _follow(self) -> None:
        picture = self._cursor.picture
        if picture and picture.size != self.view.size:  # another file was located for it
            self._show_new_image()
        press = self._press
        if (
            press
            and press.landmark is not None
            and (picture is None or picture.slot(press.landmark).point is None)
        ):
            self._press = None  # what was being dragged is gone
        self._last_middle = self._middle()
        self.update()

    def _show_new_image(self) -> None:
        """Keep the user's zoom on the new specimen, unless that would hide one of its landmarks."""
        self.cancel_gesture()
        picture = self._cursor.picture
        if picture is None:
            return
        before = self.view
        self.view = Viewport(picture.size)
        self.view.place(QRectF(self.rect()))
        middle = self._middle()
        if before.fitted or middle is None or self._last_middle is None:
            return
        self.view.look_at(before.centre + middle - self._last_middle, before.scale)
        places = self.places()
        if not self.view.shows(places[np.isfinite(places[:, 0])]).all():
            self.view.fit()

    def _reveal_landmark(self) -> None:
        self._loupe_on_landmark = True
        place = self._current_place()
        if place is not None and not self.view.shows(place):
            self.view.look_at(self.view.to_image(place), self.view.scale)
        self.update()

    def _paint_loupe(self, painter: QPainter, picture: Picture) -> None:
        dragging = self._press is not None and self._press.dragged and self._press.landmark is not None
        place = self._current_place() if dragging or self._loupe_on_landmark else self._mouse
        pyramid = self._previews.pyramids.get(picture.pixels_digest)
        if not self.shows_loupe or place is None or pyramid is None or not self.view.on_image(place):
            return

        def draw_points(loupe: Viewport) -> None:
            if self._cursor.key is not None and self._state.project.template:
                places = loupe.to_screen(self.view.to_image(self.places()))
                draw_slots(painter, places, self._state.project.slots(self._cursor.key), scale=0.7)

        paint_loupe(painter, picture, pyramid, self.view, self.view.to_image(place), draw_points)
